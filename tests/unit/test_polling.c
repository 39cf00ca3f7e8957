/* What is polled when, and what the state makes of it. */
#include "rig.h"

#include <string.h>

static void polls_keep_their_default_intervals(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    pass(SECONDS(10));
    forget_heard();
    pass(SECONDS(600));
    assert_in_range(count_heard("CR0"), 185, 200);
    assert_in_range(count_heard("CR1"), 57, 60);
    assert_in_range(count_heard("CR6"), 38, 40);
    assert_in_range(count_heard("CR3"), 1, 2);
}

static void what_standby_cannot_answer_is_not_polled_in_it(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    pass(SECONDS(120));
    assert_int_equal(count_heard("vP") + count_heard("vPK"), rig.heard_count);
    assert_int_equal(count_heard("vPK"), 1);
    assert_string_equal(read_control("p", "tint", 0), "(wrong_state)");
}

static void each_poll_can_be_turned_off(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", poll: {status: off, input: off, lamps: off}");
    pass(SECONDS(60));
    assert_int_equal(count_heard("CR6"), rig.heard_count);
    assert_in_range(rig.heard_count, 4, 5);
}

static void with_no_polls_nothing_wakes(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", poll: off");
    assert_done(write_to("p", "{'power':'on'}"));
    pass(SECONDS(1));
    assert_null(rig.clock.first);
}

static void status_is_polled_faster_during_a_change(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power cooling");
    pass(SECONDS(5));
    usec since = now();
    pass(SECONDS(60));
    assert_in_range(longest_without("CR0", 1, since), 0, MILLISECONDS(1600));
}

static void a_clients_read_counts_as_the_poll(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    pass(SECONDS(5));
    forget_heard();
    for (int i = 0; i < 30; i++) {
        read_control("p", "status", 0);
        pass(SECONDS(2));
    }
    assert_int_equal(count_heard("CR0"), 30);
}

static void under_a_flood_status_is_still_read_every_ten_seconds(void **state)
{
    const char *cases[][3] = {{"eiki-lc-wgc500", "C3A", "CR0"},
                              {"eiki-lc-wgc500", "C47", "CR0"},
                              {"eiki-lc-hdt2000", "CF KEYEMU UP", "CR STATUS"},
                              {"mitsubishi-xl8u", "00r53", "vP"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], "");
        order("power on");
        pass(SECONDS(7));
        usec since = now();
        forget_heard();
        raw_flood(raw_client(), cases[i][1]);
        raw_flood(raw_client(), cases[i][1]);
        pass(SECONDS(120));
        assert_in_range(longest_without(cases[i][2], 1, since), SECONDS(5), SECONDS(10));
        assert_in_range(count_heard(cases[i][2]), 12, 16);
        rig_stop();
    }
}

static void a_processor_that_polls_keeps_no_other_reading_from_being_made(void **state)
{
    static const char *const asked[] = {"CR0", "CR3"};
    rig_start_on("eiki-lc-wgc500", "");
    raw_poll(raw_client(), asked, 2, MILLISECONDS(450));
    pass(SECONDS(1));
    order("set temperatures [31.5, 71.5, 33.4]");
    order("remote input input3");
    pass(SECONDS(42));
    assert_string_equal(shown("p", "input"), "input3");
    assert_non_null(strstr(shown("p", "temperatures"), "71.5"));
}

static void however_busy_the_line_each_poll_comes_within_three_intervals(void **state)
{
    const struct {
        const char *model, *flood, *polls[4];
        int bounds[4];
    } cases[] = {
        {"eiki-lc-wgc500", "C3A", {"CR0", "CR1", "CR6", "CR3"}, {9, 30, 45, 900}},
        {"eiki-lc-hdt2000", "CF KEYEMU UP", {"CR STATUS", "CR VMUTE", "CR TEMP"}, {9, 30, 45}},
        {"mitsubishi-xl8u", "00r53", {"vP", "vI", "vSM", "MUTE"}, {10, 30, 30, 30}},
        {"mitsubishi-xl8u", "00nonsense", {"vP", "vI", "vSM", "MUTE"}, {10, 30, 30, 30}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on(cases[i].model, "");
        usec since = now();
        raw_flood(raw_client(), cases[i].flood);
        raw_flood(raw_client(), cases[i].flood);
        pass(SECONDS(i == 0 ? 2000 : 200));
        for (size_t j = 0; j < 4 && cases[i].polls[j]; j++)
            assert_in_range(longest_without(cases[i].polls[j], 1, since), 0,
                            SECONDS(cases[i].bounds[j]));
        rig_stop();
    }
}

static void polls_that_are_always_overdue_do_not_shut_clients_out(void **state)
{
    rig_start_on("eiki-lc-wgc500", ", poll: {status: 100ms, input: 100ms, temperature: 100ms}");
    usec since = now();
    for (int i = 0; i < 10; i++)
        raw_ask(raw_client(), "CR4");
    assert_in_range(now() - since, 0, 10 * 3 * MILLISECONDS(530));
    assert_true(count_heard("CR0") > 2 && count_heard("CR1") > 2 && count_heard("CR6") > 2);
}

static void polls_do_not_pile_up_behind_a_flood(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    struct client *client = raw_client();
    raw_flood(client, "C3A");
    pass(SECONDS(300));
    client->flood = NULL;
    raw_await(client);
    forget_heard();
    pass(SECONDS(5));
    assert_int_equal(count_heard("CR6"), 1);
    assert_int_equal(count_heard("CR1"), 1);
    assert_in_range(count_heard("CR0"), 1, 2);
}

static void max_age_takes_a_recent_reading_unless_something_was_written(void **state)
{
    rig_start_one("eiki-lc-hdt2000", ", poll: off");
    order("power on");
    order("set brightness 5");
    assert_string_equal(read_control("p", "brightness", SECONDS(5)), "5");
    order("set brightness 6");
    pass(SECONDS(4));
    assert_string_equal(read_control("p", "brightness", SECONDS(5)), "5");
    pass(SECONDS(2));
    assert_string_equal(read_control("p", "brightness", SECONDS(5)), "6");
    raw_ask(raw_client(), "CF IMAGE CINEMA");
    order("set brightness 7");
    assert_string_equal(read_control("p", "brightness", SECONDS(5)), "7");
}

static void assumed_values_are_forgotten_at_power_off_and_lamp_hours_are_not(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    assert_done(
        write_to("p", "{'power':'on','input':'input1_hdmi','video_mute':true,'audio_mute':false}"));
    assert_string_equal(shown("p", "assumed"), "['source','video_mute','audio_mute']");
    assert_string_equal(shown("p", "source"), "hdmi");
    assert_string_equal(shown("p", "lamps"), "[{'hours':410,'lit':true},{'hours':410,'lit':true}]");
    order("remote off");
    pass(SECONDS(5));
    assert_string_equal(shown("p", "assumed"), "[]");
    assert_string_equal(shown("p", "video_mute"), "null");
    assert_string_equal(shown("p", "lamps"),
                        "[{'hours':410,'lit':false},{'hours':410,'lit':false}]");
}

static void a_raw_mute_that_would_be_ignored_is_not_assumed(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    pass(SECONDS(5));
    struct client *client = raw_client();
    raw_ask(client, "C06");
    raw_ask(client, "C0D");
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    assert_string_equal(shown("p", "video_mute"), "null");
}

static void the_temperature_history_holds_six_hours(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", poll: {status: off}");
    pass(SECONDS(7 * 3600));
    json_t *history = temperature_history_to_json(&projector("p")->temperatures);
    assert_int_equal(json_array_size(history), 360);
    assert_true(json_number_value(json_array_get(
                    json_object_get(json_array_get(history, 359), "celsius"), 1)) == 35.2);
    json_decref(history);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(polls_keep_their_default_intervals),
        RIG_TEST(what_standby_cannot_answer_is_not_polled_in_it),
        RIG_TEST(each_poll_can_be_turned_off),
        RIG_TEST(with_no_polls_nothing_wakes),
        RIG_TEST(status_is_polled_faster_during_a_change),
        RIG_TEST(a_clients_read_counts_as_the_poll),
        RIG_TEST(under_a_flood_status_is_still_read_every_ten_seconds),
        RIG_TEST(a_processor_that_polls_keeps_no_other_reading_from_being_made),
        RIG_TEST(however_busy_the_line_each_poll_comes_within_three_intervals),
        RIG_TEST(polls_that_are_always_overdue_do_not_shut_clients_out),
        RIG_TEST(polls_do_not_pile_up_behind_a_flood),
        RIG_TEST(max_age_takes_a_recent_reading_unless_something_was_written),
        RIG_TEST(assumed_values_are_forgotten_at_power_off_and_lamp_hours_are_not),
        RIG_TEST(a_raw_mute_that_would_be_ignored_is_not_assumed),
        RIG_TEST(the_temperature_history_holds_six_hours),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
