/* Whether a projector would take a write, what proves one, and how long it is given. */
#include "rig.h"

#include <string.h>

static void assert_mute_takes(void)
{
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    assert_string_equal(shown("p", "video_mute"), "true");
    assert_int_equal(chain()->ignored.count, 0);
}

static void pass_until_shown(const char *field, const char *value)
{
    for (usec deadline = now() + SECONDS(60); !text_equal(shown("p", field), value);)
        assert_true(virtual_clock_step(&rig.clock, deadline));
}

/* Each of these makes a first contact. */
static void restart(void)
{
    rig_restart();
}

static void reload_as_a_sibling(void)
{
    rig_reload("ports: {new: {device: simulated}}\n"
               "projectors: {p: {model: sanyo-pdg-dht100l, port: new}}");
    pass(MILLISECONDS(1));
}

static void lose_the_link_while_the_remote_is_used(void)
{
    pass(SECONDS(6));
    order("unplug");
    pass(MILLISECONDS(150));
    order("remote input input3");
    order("plug");
    pass(MILLISECONDS(100));
}

static void after_a_first_contact_the_gap_is_kept_and_a_mute_takes(void **state)
{
    void (*const breaks[])(void) = {restart, reload_as_a_sibling,
                                    lose_the_link_while_the_remote_is_used};
    for (size_t i = 0; i < COUNT_OF(breaks); i++) {
        rig_start_on("eiki-lc-wgc500", "");
        raw_ask(raw_client(), "C06");
        pass(MILLISECONDS(100));
        breaks[i]();
        assert_mute_takes();
        rig_stop();
    }
}

static void after_a_first_contact_keys_and_values_that_can_be_read_go_at_once(void **state)
{
    const char *cases[][2] = {{"{'menu_up':true}", "C3C"},
                              {"{'zoom_in':{'hold_ms':2000}}", "C47"},
                              {"{'input':'input2'}", "C06"},
                              {"{'power':'off'}", "C01"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on("eiki-lc-wgc500", "");
        rig_restart();
        usec asked_at = now();
        assert_done(write_to("p", cases[i][0]));
        assert_in_range(nth_heard(cases[i][1], 0)->at - asked_at, 0, SECONDS(2));
        rig_stop();
    }
}

static void an_input_that_no_reading_can_prove_waits_like_a_mute(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    raw_ask(raw_client(), "C50");
    rig_restart();
    assert_done(write_to("p", "{'input':'input1_hdmi'}"));
    assert_string_equal(simulated_value(0, "source"), "hdmi");
}

static void a_switch_by_the_remote_control_that_a_poll_found_makes_writes_wait(void **state)
{
    for (int shift_ms = 0; shift_ms < 10000; shift_ms += 700) {
        rig_start_on("eiki-lc-wgc500", "");
        order("lag 0s");
        pass(MILLISECONDS(shift_ms));
        order("remote input input3");
        pass_until_shown("input", "input3");
        assert_done(write_as("keys", "p", "{'menu_up':true}"));
        assert_mute_takes();
        rig_stop();
    }
}

static void
a_mute_is_no_longer_shown_once_a_switch_is_found_that_may_have_swallowed_it(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    order("remote input input3");
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    pass_until_shown("input", "input3");
    assert_string_equal(shown("p", "video_mute"), "null");
}

static void status_02_makes_writes_wait_however_long_it_lasts(void **state)
{
    const char *spells[] = {"occupied busy 1s", "occupied busy 20s"};
    for (size_t i = 0; i < COUNT_OF(spells); i++) {
        rig_start_on("sanyo-pdg-dht100l", ", poll: off");
        order(spells[i]);
        assert_string_equal(raw_ask(raw_client(), "CR0"), "02");
        assert_done(write_as("keys", "p", "{'menu_up':true}"));
        assert_mute_takes();
        rig_stop();
    }
}

static void a_key_is_not_kept_for_minutes_for_a_projector_that_is_busy(void **state)
{
    rig_start_on("sanyo-pdg-dht100l", "");
    order("occupied busy 100s");
    pass(SECONDS(4));
    struct operation *mute = write_as("a", "p", "{'video_mute':true}");
    assert_failed(write_as("b", "p", "{'menu_up':true}"), "busy");
    assert_done(mute);
    assert_int_equal(count_heard("C3C"), 0);
}

static void a_mitsubishi_that_is_deaf_while_it_switches_takes_what_follows(void **state)
{
    const char *followers[] = {"{'input':'video2','video_mute':true}",
                               "{'input':'video2','freeze_toggle':true}"};
    for (size_t i = 0; i < COUNT_OF(followers); i++) {
        rig_start_on("mitsubishi-xl8u", "");
        order("after_input ignoring 4s");
        unit(0)->timing.after_input = 0;
        assert_done(write_to("p", followers[i]));
        assert_int_equal(chain()->ignored.count, 0);
        rig_stop();
    }
}

static void an_old_reading_that_happens_to_agree_proves_nothing(void **state)
{
    const char *cases[][2] = {{"eiki-lc-wgc500", ""}, {"eiki-lc-wgc500", ", poll: off"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on(cases[i][0], cases[i][1]);
        order("remote input input3");
        assert_true(await(write_to("p", "{'input':'input1'}"))->verified);
        assert_string_equal(simulated_value(0, "input"), "input1");
        assert_int_equal(count_heard("C05"), 2);
        rig_stop();
    }
}

static void a_reading_that_has_changed_proves_a_switch_at_once(void **state)
{
    rig_start_on("eiki-lc-hdt2000", "");
    const char *inputs[] = {"{'input':'input2'}", "{'input':'input2_video'}"};
    for (size_t i = 0; i < COUNT_OF(inputs); i++) {
        pass(SECONDS(10));
        usec asked_at = now();
        assert_true(await(write_to("p", inputs[i]))->verified);
        assert_in_range(now() - asked_at, 0, MILLISECONDS(500));
    }
}

static void a_later_mitsubishi_is_given_time_after_power_on_and_after_a_switch(void **state)
{
    const char *habits[] = {"after_power_on silent 20s",    "after_power_on refusing 20s",
                            "after_power_on refusing 110s", "after_power_on ignoring 40s",
                            "after_input silent 10s",       "after_input refusing 25s"};
    for (size_t i = 0; i < COUNT_OF(habits); i++) {
        rig_start_one("mitsubishi-xl8u", "");
        pass(SECONDS(15));
        order(habits[i]);
        assert_true(
            await(write_to("p", "{'power':'on','input':'video2','video_mute':true}"))->verified);
        assert_string_equal(simulated_value(0, "input"), "video2");
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        assert_null(strstr(rig.powers, "unknown"));
        assert_in_range(count_heard("_v2"), 1, 6); /* calmly */
        rig_stop();
    }
}

static void a_processor_that_polls_into_a_long_switch_does_not_spoil_the_read_back(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    order("after_input silent 10s");
    struct client *processor = raw_client();
    struct operation *operation = write_to("p", "{'input':'video2'}");
    while (operation->state == OPERATION_PENDING)
        raw_ask(processor, "00vI");
    assert_true(operation->verified);
    assert_int_equal(count_heard("_v2"), 1);
}

static void patience_runs_out(void **state)
{
    const struct {
        const char *habit, *request, *error;
        int seconds;
    } cases[] = {{"after_power_on silent 600s", "{'power':'on'}", "no_reply", 120},
                 {"after_power_on refusing 600s", "{'power':'on'}", "rejected", 120},
                 {"eco answering", "{'power':'on'}", "not_applied", 120},
                 {"after_input silent 600s", "{'input':'video2'}", "no_reply", 30}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        (cases[i].seconds == 30 ? rig_start_on : rig_start_one)("mitsubishi-xl8u", "");
        pass(SECONDS(15));
        order(cases[i].habit);
        usec asked_at = now();
        assert_failed(write_to("p", cases[i].request), cases[i].error);
        assert_in_range(now() - asked_at, SECONDS(cases[i].seconds),
                        SECONDS(cases[i].seconds + 35));
        rig_stop();
    }
}

static void with_no_excuse_a_refusal_is_final_and_with_one_a_key_is_still_sent_once(void **state)
{
    rig_start_on("mitsubishi-xl8u", ", poll: off");
    read_control("p", "power", 0);
    read_control("p", "video_mute", 0);
    order("reply 00S+03:N");
    assert_failed(write_to("p", "{'tint':3}"), "rejected");
    assert_done(write_to("p", "{'input':'video2'}"));
    pass(SECONDS(6));
    read_control("p", "power", 0);
    order("reply 00ra4:N");
    assert_failed(write_to("p", "{'freeze_toggle':true}"), "rejected");
    assert_int_equal(count_heard("S+03") + count_heard("ra4"), 2);
}

static void a_value_that_is_slow_to_take_does_not_hold_up_its_senders_mute(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    assert_done(write_to("p", "{'power':'on'}"));
    order("disregard tint");
    struct operation *tint = write_to("p", "{'tint':3}");
    usec asked_at = now();
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_in_range(now() - asked_at, 0, SECONDS(15));
    assert_int_equal(await(tint)->state, OPERATION_FAILED);
}

static void an_operation_outlives_a_lost_link_of_up_to_15_s_at_any_moment(void **state)
{
    for (int at_ms = 0; at_ms < 36000; at_ms += 253) {
        rig_start_one("eiki-lc-wgc500", "");
        pass(SECONDS(10));
        struct operation *scene = write_to("p", "{'power':'on','input':'input2','freeze':true}");
        pass(MILLISECONDS(at_ms));
        order("unplug");
        pass(at_ms % 2 ? SECONDS(15) : MILLISECONDS(200));
        order("plug");
        assert_done(scene);
        assert_string_equal(simulated_value(0, "input"), "input2");
        assert_string_equal(simulated_value(0, "freeze"), "true");
        assert_int_equal(count_heard("C00"), 1);
        rig_stop();
    }
}

static void a_frame_that_a_lost_link_cut_off_is_sent_again_only_if_it_is_a_value(void **state)
{
    const char *cases[][3] = {{"{'menu_up':true}", "C3C", "no_reply"},
                              {"{'freeze':true}", "C43", "none"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on("eiki-lc-wgc500", "");
        struct operation *operation = write_to("p", cases[i][0]);
        while (count_heard(cases[i][1]) == 0)
            virtual_clock_step(&rig.clock, NEVER);
        order("unplug");
        order("plug");
        assert_string_equal(error_code_name(operation_error(await(operation)).code), cases[i][2]);
        assert_int_equal(count_heard(cases[i][1]), 1 + i);
        rig_stop();
    }
}

static void nothing_is_refused_on_a_reading_from_before_the_request(void **state)
{
    const char *cases[][4] = {
        {"eiki-lc-wgc500", "power off", "power on", "{'video_mute':true}"},
        {"eiki-lc-wgc500", "power warming", "power on", "{'menu_up':true}"},
        {"eiki-lc-wgc500", "power_failure", "power off", "{'power':'on'}"},
        {"mitsubishi-xl8u", "set video_mute true", "remote video_mute off", "{'tint':3}"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on(cases[i][0], "");
        order(cases[i][1]);
        pass(SECONDS(12));
        read_control("p", "power", 0);
        order(cases[i][2]);
        assert_done(write_to("p", cases[i][3]));
        rig_stop();
    }
    rig_start_one("mitsubishi-xl8u", "");
    read_control("p", "power", 0);
    order("power on");
    assert_string_equal(read_control("p", "tint", 0), "0");
}

static void a_request_that_joins_late_is_not_refused_on_the_reading_in_flight(void **state)
{
    rig_start_one("mitsubishi-xl8u", ", poll: off");
    read_control("p", "power", 0);
    pass(SECONDS(60));
    forget_heard();
    struct operation *early = write_as("a", "p", "{'tint':3}");
    while (count_heard("vP") == 0)
        virtual_clock_step(&rig.clock, NEVER);
    pass(MILLISECONDS(100));
    order("power on");
    struct operation *late = write_as("b", "p", "{'tint':3}");
    assert_failed(early, "wrong_state");
    assert_true(await(late)->verified);
}

static void power_on_is_tried_once_a_power_failure_has_lasted_its_minute(void **state)
{
    for (int since_s = 2; since_s <= 62; since_s += 30) {
        rig_start_on("eiki-lc-hdt2000", "");
        order("power_failure");
        usec failed_at = now();
        pass(SECONDS(since_s));
        assert_true(await(write_to("p", "{'power':'on'}"))->verified);
        assert_in_range(count_heard("CF POWER ON"), 1, 2);
        assert_in_range(now() - failed_at, SECONDS(60 + 25), SECONDS(65 + 25));
        rig_stop();
    }
    rig_start_one("eiki-lc-hdt2000", "");
    order("power_failure");
    pass(SECONDS(62));
    rig_restart();
    usec asked_at = now();
    assert_done(write_to("p", "{'power':'on'}"));
    assert_in_range(now() - asked_at, 0, SECONDS(27));
}

static void a_mute_waits_after_a_status_that_says_busy(void **state)
{
    rig_start_on("eiki-lc-wgc500", ", poll: off");
    order("reply 02");
    raw_ask(raw_client(), "CR0");
    usec busy_at = now();
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_true(nth_heard("C0D", 0)->at >= busy_at + MILLISECONDS(4500));
}

static void a_start_by_the_remote_control_opens_its_window(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", timing: {warm_up: 1s}");
    pass(SECONDS(20));
    order("remote on");
    while (projector("p")->state.power != POWER_ON)
        pass(MILLISECONDS(10));
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_switch_by_the_remote_control_earns_patience(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    order("remote input video2");
    while (!text_equal(shown("p", "input"), "video2"))
        pass(MILLISECONDS(100));
    order("occupied refusing 20s");
    assert_true(await(write_to("p", "{'tint':3}"))->verified);
}

static void an_input_goes_before_what_requires_its_source(void **state)
{
    rig_start_on("eiki-lc-hdt2000", "");
    order("set source video");
    write_as("a", "p", "{'freeze':false,'brightness':1}");
    write_as("a", "p", "{'input':'input1_analog'}");
    assert_done(write_as("b", "p", "{'total_dots':1344}"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(after_a_first_contact_the_gap_is_kept_and_a_mute_takes),
        RIG_TEST(after_a_first_contact_keys_and_values_that_can_be_read_go_at_once),
        RIG_TEST(an_input_that_no_reading_can_prove_waits_like_a_mute),
        RIG_TEST(a_switch_by_the_remote_control_that_a_poll_found_makes_writes_wait),
        RIG_TEST(a_mute_is_no_longer_shown_once_a_switch_is_found_that_may_have_swallowed_it),
        RIG_TEST(status_02_makes_writes_wait_however_long_it_lasts),
        RIG_TEST(a_key_is_not_kept_for_minutes_for_a_projector_that_is_busy),
        RIG_TEST(a_mitsubishi_that_is_deaf_while_it_switches_takes_what_follows),
        RIG_TEST(an_old_reading_that_happens_to_agree_proves_nothing),
        RIG_TEST(a_reading_that_has_changed_proves_a_switch_at_once),
        RIG_TEST(a_later_mitsubishi_is_given_time_after_power_on_and_after_a_switch),
        RIG_TEST(a_processor_that_polls_into_a_long_switch_does_not_spoil_the_read_back),
        RIG_TEST(patience_runs_out),
        RIG_TEST(with_no_excuse_a_refusal_is_final_and_with_one_a_key_is_still_sent_once),
        RIG_TEST(a_value_that_is_slow_to_take_does_not_hold_up_its_senders_mute),
        RIG_TEST(an_operation_outlives_a_lost_link_of_up_to_15_s_at_any_moment),
        RIG_TEST(a_frame_that_a_lost_link_cut_off_is_sent_again_only_if_it_is_a_value),
        RIG_TEST(nothing_is_refused_on_a_reading_from_before_the_request),
        RIG_TEST(a_request_that_joins_late_is_not_refused_on_the_reading_in_flight),
        RIG_TEST(power_on_is_tried_once_a_power_failure_has_lasted_its_minute),
        RIG_TEST(a_mute_waits_after_a_status_that_says_busy),
        RIG_TEST(a_start_by_the_remote_control_opens_its_window),
        RIG_TEST(a_switch_by_the_remote_control_earns_patience),
        RIG_TEST(an_input_goes_before_what_requires_its_source),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
