/* One wanted value per control: joining, superseding, order, and what is put back. */
#include "rig.h"

#include <stdlib.h>
#include <string.h>

static size_t load(void)
{
    return rig.site->ports[0]->load;
}

static void a_scene_pressed_six_times_is_set_once_and_a_mute_follows_within_7_s(void **state)
{
    /* Each time the picture comes at another point between the polls. */
    for (int shift_ms = 0; shift_ms < 15000; shift_ms += 170) {
        struct operation *presses[6];
        char timing[48] = "";
        text_append(timing, sizeof(timing), ", timing: {warm_up: %dms}", 20000 + shift_ms);
        rig_start_one("eiki-lc-wgc500", timing);
        pass(SECONDS(5));
        for (size_t i = 0; i < COUNT_OF(presses); i++) {
            presses[i] = write_to("p", "{'power':'on','input':'input2'}");
            pass(SECONDS(1));
        }
        assert_int_equal(load(), 1);
        assert_done(write_to("p", "{'video_mute':true}"));
        assert_in_range(nth_heard("C0D", 0)->at - unit(0)->power_since, 0, SECONDS(7));
        for (size_t i = 0; i < COUNT_OF(presses); i++)
            assert_true(await(presses[i])->verified);
        assert_int_equal(count_heard("C00"), 1);
        assert_int_equal(count_heard("C06"), 1);
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        rig_stop();
    }
}

static void six_presses_are_one_switch_when_the_projector_is_on_too(void **state)
{
    const char *cases[][3] = {
        {"eiki-lc-wgc500", "{'power':'on','input':'input2'}", "C06"},
        {"eiki-lc-wgc500", "{'input':'input1_hdmi','auto_adjust':true}", "C4F"},
        {"mitsubishi-xl8u", "{'power':'on','input':'video1','video_mute':true}", "_v1"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct operation *last = NULL;
        rig_start_on(cases[i][0], "");
        for (int press = 0; press < 6; press++) {
            last = write_to("p", cases[i][1]);
            pass(MILLISECONDS(900));
        }
        assert_done(last);
        assert_int_equal(count_heard(cases[i][2]), 1);
        assert_int_equal(chain()->ignored.count, 0);
        rig_stop();
    }
}

static void the_same_value_takes_no_place_even_on_a_full_port(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *first = operation_ref(write_to("p", "{'power':'on','input':'input2'}"));
    while (load() < PORT_LOAD_MAX)
        write_as("keys", "p", "{'power':'on','menu_up':true}");
    for (int i = 0; i < 500; i++)
        write_as(i % 2 ? "a" : "b", "p", i % 3 ? "{'input':'input2'}" : "{'power':'on'}");
    assert_int_equal(load(), PORT_LOAD_MAX);
    assert_done(first);
    assert_int_equal(count_heard("C06"), 1);
    operation_unref(first);
}

static void power_off_gets_through_a_full_queue(void **state)
{
    const char *senders[] = {"keys", "other"};
    for (size_t i = 0; i < COUNT_OF(senders); i++) {
        rig_start_on("eiki-lc-wgc500", "");
        while (load() < PORT_LOAD_MAX)
            write_as("keys", "p", "{'menu_up':{'repeat':100}}");
        usec asked_at = now();
        assert_done(write_as(senders[i], "p", "{'power':'off'}"));
        assert_in_range(now() - asked_at, 0, SECONDS(10));
        assert_int_equal(load(), 0);
        rig_stop();
    }
}

static void power_off_does_not_run_out_of_time_behind_older_work(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    for (int i = 0; i < 100; i++)
        write_to("p", "{'menu_up':{'repeat':100}}");
    assert_done(write_to("p", "{'power':'off'}"));
}

static void reopen_port_by_reload(int baud)
{
    char yaml[256] = "";
    text_append(yaml, sizeof(yaml),
                "ports: {line: {device: simulated, baud: %d}}\n"
                "projectors: {p: {model: eiki-lc-wgc500, port: line}}",
                baud);
    rig_reload(yaml);
    assert_true(line_is_starting(projector("p")->port->line));
}

static void a_request_waits_for_a_port_that_a_reload_has_just_added(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    reopen_port_by_reload(9600);
    assert_string_equal(read_control("p", "power", 0), "off");
    reopen_port_by_reload(4800);
    assert_string_equal(raw_ask(raw_client(), "CR0"), "80");
    reopen_port_by_reload(2400);
    assert_done(write_to("p", "{'power':'on'}"));
}

static void cancelling_one_request_leaves_the_value_to_those_that_share_it(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *first = write_as("a", "p", "{'power':'on','input':'input2'}");
    struct operation *second = write_as("b", "p", "{'input':'input2'}");
    pass(SECONDS(5));
    operation_cancel(first);
    assert_true(await(second)->verified);
}

static void a_slider_that_is_dragged_sends_few_values_and_ends_on_the_last(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    raw_flood(raw_client(), "00vSM");
    struct operation *last = NULL;
    for (int i = 0; i <= 31; i++) {
        char json[32] = "";
        text_append(json, sizeof(json), "{'volume':%d}", i);
        last = write_to("p", json);
        assert_in_range(load(), 0, 3); /* the flood's two, and one value */
        pass(MILLISECONDS(150));
    }
    assert_true(await(last)->verified);
    size_t written = 0;
    for (size_t i = 0; i < rig.heard_count; i++)
        written += text_starts_with(rig.heard[i].text, "VL") && rig.heard[i].text[2];
    assert_in_range(written, 2, 5);
    assert_string_equal(simulated_value(0, "volume"), "31");
}

static void going_back_to_a_value_joins_the_request_that_first_asked_for_it(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *first = write_to("p", "{'power':'on','input':'input2'}");
    struct operation *second = write_to("p", "{'input':'input3'}");
    assert_string_equal(shown("p", "target"), "{'power':'on','input':'input3'}");
    assert_done(write_to("p", "{'input':'input2'}"));
    assert_done(first);
    assert_ended(second, OPERATION_SUPERSEDED, "superseded");
    assert_int_equal(count_heard("C07"), 0);
}

static void a_senders_keys_keep_the_values_around_them(void **state)
{
    rig_start_on("eiki-lc-wgc500", ", poll: off");
    read_control("p", "power", 0);
    const char *macro[] = {"{'menu':true}", "{'menu_down':true}", "{'menu':false}",
                           "{'menu_up':true}", "{'menu':true}"};
    const char *expected[] = {"CR0", "C1C", "C3D", "C1D", "C3C", "C1C"};
    for (size_t i = 0; i < COUNT_OF(macro); i++)
        write_to("p", macro[i]);
    pass(SECONDS(5));
    assert_int_equal(rig.heard_count, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_string_equal(rig.heard[i].text, expected[i]);
}

static void a_value_after_a_step_does_not_join_the_value_before_it(void **state)
{
    rig_start_on("eiki-lc-hdt2000", "");
    write_to("p", "{'brightness':20}");
    write_to("p", "{'brightness':{'step':1}}");
    assert_done(write_to("p", "{'brightness':20}"));
    pass(SECONDS(5));
    assert_string_equal(simulated_value(0, "brightness"), "20");
    assert_int_equal(count_heard("CF BRIGHT UP"), 1);
}

static void nothing_is_enforced_once_it_has_been_reached(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    assert_done(write_to("p", "{'input':'input2'}"));
    pass(SECONDS(3));
    order("remote input input3");
    pass(SECONDS(60));
    assert_string_equal(shown("p", "input"), "input3");
    assert_int_equal(count_heard("C06"), 1);
}

static void a_raw_command_that_is_ignored_refused_or_lost_supersedes_nothing(void **state)
{
    const char *cases[][3] = {{"eiki-lc-wgc500", "C07", "report"},
                              {"eiki-lc-hdt2000", "CF INPUT 3", "report"},
                              {"eiki-lc-hdt2000", "CF POWER OFF", "report"},
                              {"eiki-lc-wgc500", "C01", "silence"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], "");
        struct operation *operation = write_to("p", "{'power':'on','input':'input2'}");
        pass(SECONDS(10));
        order(cases[i][2]);
        raw_ask(raw_client(), cases[i][1]);
        order("silence off");
        assert_true(await(operation)->verified);
        rig_stop();
    }
}

static void a_raw_command_that_is_taken_supersedes_a_value(void **state)
{
    rig_start_on("eiki-lc-hdt2000", "");
    order("reply 301");
    struct operation *operation = write_to("p", "{'brightness':9}");
    pass(MILLISECONDS(500));
    raw_ask(raw_client(), "CF BRIGHT 020");
    assert_ended(operation, OPERATION_SUPERSEDED, "superseded");
    pass(SECONDS(10));
    assert_string_equal(simulated_value(0, "brightness"), "20");
}

static void an_older_value_comes_back_if_the_newer_is_refused_or_cancelled(void **state)
{
    rig_start_one("eiki-lc-hdt2000", "");
    struct operation *older = write_as("a", "p", "{'power':'on','input':'input2'}");
    struct operation *newer = write_as("b", "p", "{'input':'input3'}");
    pass(SECONDS(5));
    operation_cancel(newer);
    assert_true(await(older)->verified);
    rig_stop();

    rig_start_on("eiki-lc-hdt2000", ", poll: off");
    read_control("p", "power", 0);
    order("reply 103");
    older = write_as("a", "p", "{'input':'input2'}");
    assert_failed(write_as("b", "p", "{'input':'input4'}"), "unsupported");
    assert_true(await(older)->verified);
}

static void an_on_from_before_an_off_does_not_come_back_when_the_off_gets_no_answer(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("eco waking");
    pass(SECONDS(30));
    struct operation *on = write_as("a", "p", "{'power':'on'}");
    assert_failed(write_as("b", "p", "{'power':'off'}"), "no_reply");
    assert_ended(on, OPERATION_SUPERSEDED, "superseded");
    pass(SECONDS(60));
    assert_int_equal(unit(0)->power, POWER_OFF);
}

static void an_off_that_is_taken_back_in_time_costs_the_scene_nothing(void **state)
{
    rig_start_one("sanyo-pdg-dht100l", "");
    struct operation *scene = write_to("p", "{'power':'on','input':'input2'}");
    pass(SECONDS(10));
    struct operation *off = write_to("p", "{'power':'off'}");
    assert_string_equal(shown("p", "target"), "{'power':'off'}");
    pass(SECONDS(2));
    write_to("p", "{'power':'on'}");
    assert_true(await(scene)->verified);
    assert_ended(off, OPERATION_SUPERSEDED, "superseded");
    assert_int_equal(count_heard("C01"), 0);
}

static void start_muted_mitsubishi(void)
{
    rig_start_on("mitsubishi-xl8u", "");
    assert_done(write_to("p", "{'video_mute':true}"));
    forget_heard();
}

static void pass_until_unmuted(void)
{
    while (count_heard("MUTE0") == 0)
        virtual_clock_step(&rig.clock, NEVER);
}

static void a_lifted_mute_is_back_before_a_failure_is_reported(void **state)
{
    start_muted_mitsubishi();
    order("disregard tint");
    assert_failed(write_to("p", "{'video_mute':true,'tint':3}"), "not_applied");
    assert_int_equal(count_heard("MUTE0"), 1);
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_lifted_mute_is_put_back_whenever_the_job_is_cancelled(void **state)
{
    for (int after_ms = 0; after_ms < 6000; after_ms += 150) {
        start_muted_mitsubishi();
        struct operation *operation = write_to("p", "{'video_mute':true,'tint':3,'color':2}");
        pass(MILLISECONDS(after_ms));
        operation_cancel(operation);
        assert_int_equal(operation->state, OPERATION_CANCELLED);
        pass(SECONDS(5));
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        assert_string_equal(shown("p", "target"), "{}");
        rig_stop();
    }
}

static void a_lifted_mute_is_put_back_after_silence_or_a_lost_link(void **state)
{
    const char *cases[][3] = {{"silence", "silence off", "no_reply"},
                              {"unplug", "plug", "port_down"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start_muted_mitsubishi();
        struct operation *operation = write_to("p", "{'video_mute':true,'tint':3}");
        pass_until_unmuted();
        order(cases[i][0]);
        assert_failed(operation, cases[i][2]);
        pass(SECONDS(30));
        order(cases[i][1]);
        pass(SECONDS(20));
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        rig_stop();
    }
}

static void a_lifted_mute_is_put_back_before_the_daemon_stops(void **state)
{
    start_muted_mitsubishi();
    struct operation *operation = write_to("p", "{'video_mute':true,'tint':3}");
    pass_until_unmuted();
    usec stopped_at = now();
    site_stop(rig.site, false);
    assert_int_equal(operation_error(operation).code, ERROR_PORT_DOWN);
    while (!site_is_quiet(rig.site))
        virtual_clock_step(&rig.clock, NEVER);
    assert_in_range(now() - stopped_at, 0, SECONDS(5));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_lifted_mute_is_not_put_back_against_a_newer_wish(void **state)
{
    start_muted_mitsubishi();
    struct operation *operation = write_as("a", "p", "{'video_mute':true,'tint':3}");
    pass_until_unmuted();
    operation_cancel(operation);
    assert_done(write_as("b", "p", "{'video_mute':false}"));
    pass(SECONDS(20));
    assert_string_equal(simulated_value(0, "video_mute"), "false");
}

static void anothers_mute_does_not_spoil_what_came_before_it(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    struct operation *scene = write_as("a", "p", "{'power':'on','input':'video2','tint':3}");
    assert_done(write_as("b", "p", "{'video_mute':true}"));
    assert_true(await(scene)->verified);
    assert_int_equal(chain()->ignored.count, 0);
}

static void the_pin_goes_after_power_on_and_before_all_else(void **state)
{
    rig_start_one("eiki-lc-hdt2000", "");
    order("pin_lock 1234");
    struct operation *operation = write_to("p", "{'input':'input2','unlock':'1234','power':'on'}");
    assert_done(operation);
    assert_int_equal(count_heard("CF INPUT 2"), 1);
    assert_int_equal(count_heard("CF PJPINCODE 1234"), 1);
    assert_string_equal(json_string_value(json_object_get(operation->values, "unlock")), "****");
}

static void a_pin_that_is_sent_later_or_by_another_still_goes_first(void **state)
{
    for (int i = 0; i < 4; i++) {
        rig_start_one("eiki-lc-hdt2000", "");
        order("pin_lock 1234");
        struct operation *scene = write_as("a", "p", "{'power':'on','input':'input2'}");
        pass(SECONDS(i % 2 ? 10 : 40));
        assert_done(write_as(i / 2 ? "a" : "b", "p", "{'unlock':'1234'}"));
        assert_true(await(scene)->verified);
        rig_stop();
    }
}

static void a_control_goes_before_those_that_require_it(void **state)
{
    rig_start_on("eiki-lc-hdt2000", "");
    assert_done(write_to("p", "{'menu_up':true,'v_scale':3,'menu':true,'screen':'custom'}"));
    assert_done(write_to("p", "{'screen':'normal'}"));
    write_as("a", "p", "{'brightness':1,'contrast':2,'screen':'custom'}");
    assert_true(await(write_as("b", "p", "{'v_scale':5}"))->verified);
    assert_int_equal(chain()->ignored.count, 0);
}

static void requirements_are_followed_to_any_depth_and_a_circle_does_no_harm(void **state)
{
    struct error error;
    struct catalog *catalog = catalog_create();
    catalog_add(catalog, "m.yaml",
                "extend: eiki-lc-hdt2000\ncontrols:\n"
                "  brightness: {requires: {contrast: [1]}}\n"
                "  contrast: {requires: {freeze: [true]}}\n"
                "  tint: {requires: {color: [1]}}\n"
                "  color: {requires: {tint: [1]}}\n",
                &error);
    json_t *settings = json_pack("{si si sb si si}", "brightness", 1, "contrast", 1, "freeze", true,
                                 "tint", 1, "color", 1);
    struct changes changes;
    assert_true(
        changes_parse(&changes, catalog_find(catalog, "m", &error), settings, true, &error));
    char order[128] = "";
    for (size_t i = 0; i < changes.count; i++)
        text_append(order, sizeof(order), "%s ", changes.at[i].control->name);
    assert_int_equal(changes.count, 5);
    assert_non_null(strstr(order, "freeze contrast brightness "));
    changes_finish(&changes);
    json_decref(settings);
    catalog_destroy(catalog);
}

static void ids_are_decimal_and_not_used_again_after_a_restart(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    char *end;
    unsigned long long before = strtoull(write_to("p", "{'power':'off'}")->id, &end, 10);
    assert_string_equal(end, "");
    rig_restart();
    assert_true(strtoull(write_to("p", "{'power':'on'}")->id, NULL, 10) > before);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_scene_pressed_six_times_is_set_once_and_a_mute_follows_within_7_s),
        RIG_TEST(six_presses_are_one_switch_when_the_projector_is_on_too),
        RIG_TEST(the_same_value_takes_no_place_even_on_a_full_port),
        RIG_TEST(power_off_gets_through_a_full_queue),
        RIG_TEST(power_off_does_not_run_out_of_time_behind_older_work),
        RIG_TEST(a_request_waits_for_a_port_that_a_reload_has_just_added),
        RIG_TEST(cancelling_one_request_leaves_the_value_to_those_that_share_it),
        RIG_TEST(a_slider_that_is_dragged_sends_few_values_and_ends_on_the_last),
        RIG_TEST(going_back_to_a_value_joins_the_request_that_first_asked_for_it),
        RIG_TEST(a_senders_keys_keep_the_values_around_them),
        RIG_TEST(a_value_after_a_step_does_not_join_the_value_before_it),
        RIG_TEST(nothing_is_enforced_once_it_has_been_reached),
        RIG_TEST(a_raw_command_that_is_ignored_refused_or_lost_supersedes_nothing),
        RIG_TEST(a_raw_command_that_is_taken_supersedes_a_value),
        RIG_TEST(an_older_value_comes_back_if_the_newer_is_refused_or_cancelled),
        RIG_TEST(an_on_from_before_an_off_does_not_come_back_when_the_off_gets_no_answer),
        RIG_TEST(an_off_that_is_taken_back_in_time_costs_the_scene_nothing),
        RIG_TEST(a_lifted_mute_is_back_before_a_failure_is_reported),
        RIG_TEST(a_lifted_mute_is_put_back_whenever_the_job_is_cancelled),
        RIG_TEST(a_lifted_mute_is_put_back_after_silence_or_a_lost_link),
        RIG_TEST(a_lifted_mute_is_put_back_before_the_daemon_stops),
        RIG_TEST(a_lifted_mute_is_not_put_back_against_a_newer_wish),
        RIG_TEST(anothers_mute_does_not_spoil_what_came_before_it),
        RIG_TEST(the_pin_goes_after_power_on_and_before_all_else),
        RIG_TEST(a_pin_that_is_sent_later_or_by_another_still_goes_first),
        RIG_TEST(a_control_goes_before_those_that_require_it),
        RIG_TEST(requirements_are_followed_to_any_depth_and_a_circle_does_no_harm),
        RIG_TEST(ids_are_decimal_and_not_used_again_after_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
