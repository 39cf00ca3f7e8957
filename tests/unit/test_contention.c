/* Senders and control processors that get in each other's way. */
#include "rig.h"

#include <string.h>

#define WGC "eiki-lc-wgc500"
#define XL8U "mitsubishi-xl8u"

static void start_muted(void)
{
    rig_start_on(XL8U, "");
    assert_done(write_to("p", "{'video_mute':true}"));
    forget_heard();
}

static void a_value_behind_keys_is_not_done_before_its_turn(void **state)
{
    rig_start_on(WGC, "");
    write_as("a", "p", "{'menu_up':true}");
    write_as("a", "p", "{'video_mute':false}");
    write_as("a", "p", "{'menu_up':true}");
    write_as("a", "p", "{'video_mute':true}");
    write_as("b", "p", "{'video_mute':true}");
    pass(SECONDS(20));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_macro_that_is_sent_twice_runs_twice(void **state)
{
    rig_start_on(WGC, "");
    for (int i = 0; i < 2; i++) {
        write_to("p", "{'menu':true}");
        write_to("p", "{'menu_down':true}");
        write_to("p", "{'menu':false}");
    }
    pass(SECONDS(20));
    assert_true(nth_heard("C1C", 1)->at < nth_heard("C3D", 1)->at);
}

static void the_newest_value_outlasts_anothers_sequence(void **state)
{
    rig_start_on(WGC, "");
    write_as("a", "p", "{'input':'input2','auto_adjust':true}");
    write_as("a", "p", "{'input':'input3','auto_adjust':true}");
    write_as("a", "p", "{'input':'input2','auto_adjust':true}");
    write_as("b", "p", "{'input':'input1'}");
    pass(SECONDS(60));
    assert_string_equal(simulated_value(0, "input"), "input1");
}

static void the_newest_object_outlasts_older_fields(void **state)
{
    rig_start_on(XL8U, "");
    write_as("a", "p", "{'volume':3}");
    write_as("a", "p", "{'contrast':{'red':1}}");
    write_as("a", "p", "{'contrast':{'main':5}}");
    write_as("b", "p", "{'contrast':{'red':2,'main':6}}");
    pass(SECONDS(30));
    assert_string_equal(simulated_value(0, "contrast"), "{'red':2,'main':6,'blue':0}");
}

static void a_newer_value_that_is_refused_does_not_spoil_the_older(void **state)
{
    start_muted();
    struct operation *older = write_to("p", "{'video_mute':true,'input':'video1'}");
    write_to("p", "{'input':'video2'}");
    assert_int_not_equal(await(older)->state, OPERATION_FAILED);
}

static void a_later_mute_does_not_spoil_an_unmute_with_an_input(void **state)
{
    start_muted();
    struct operation *older = write_to("p", "{'video_mute':false,'input':'video1'}");
    write_to("p", "{'video_mute':true}");
    await(older);
    assert_string_equal(simulated_value(0, "input"), "video1");
}

static void blank_does_not_wait_for_a_value_that_will_not_take(void **state)
{
    rig_start_one(XL8U, "");
    assert_done(write_to("p", "{'power':'on','video_mute':true}"));
    order("disregard tint");
    write_as("a", "p", "{'video_mute':true,'tint':3}");
    pass(SECONDS(10));
    write_as("b", "p", "{'video_mute':true}");
    pass(SECONDS(15));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void six_presses_lift_the_mute_once(void **state)
{
    start_muted();
    for (int i = 0; i < 6; i++) {
        write_to("p", "{'video_mute':true,'input':'video1'}");
        pass(SECONDS(1));
    }
    pass(SECONDS(90));
    assert_int_equal(count_heard("MUTE0"), 1);
}

static void a_processor_that_repeats_power_on_shuts_no_write_out(void **state)
{
    rig_start_on(WGC, "");
    raw_flood(raw_client(), "C00");
    pass(SECONDS(3));
    assert_done(write_to("p", "{'video_mute':true}"));
}

static void a_processor_that_repeats_its_input_shuts_no_write_out(void **state)
{
    rig_start_on(WGC, "");
    struct client *processor = raw_client();
    raw_ask(processor, "C05");
    struct operation *off = write_to("p", "{'power':'off'}");
    for (int i = 0; i < 100 && off->state == OPERATION_PENDING; i++) {
        pass(SECONDS(3));
        raw_ask(processor, "C05");
    }
    assert_done(off);
}

static void a_lost_acknowledgement_leaves_a_groups_lenses_alike(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("power on");
    pass(SECONDS(30));
    for (int i = 0; i < 10; i++) {
        write_to("all", "{'zoom_in':{'hold_ms':2000}}");
        pass(SECONDS(1));
        if (i == 0)
            order("2 drop 1");
    }
    pass(SECONDS(10));
    json_int_t left = json_integer_value(json_object_get(unit(0)->events, "zoom_in"));
    json_int_t right = json_integer_value(json_object_get(unit(1)->events, "zoom_in"));
    assert_in_range(left, right, right + 2);
}

static void a_power_off_that_was_carried_out_ends_when_cooling_shows(void **state)
{
    rig_start_on(WGC, "");
    struct operation *off = write_to("p", "{'power':'off'}");
    while (!count_heard("C01"))
        pass(MILLISECONDS(1));
    pass(SECONDS(1));
    write_to("p", "{'power':'on'}");
    pass(SECONDS(10));
    assert_int_not_equal(off->state, OPERATION_PENDING);
}

static void a_reload_that_renames_the_projector_puts_a_lifted_mute_back(void **state)
{
    start_muted();
    write_to("p", "{'video_mute':true,'input':'video1'}");
    while (!count_heard("MUTE0"))
        pass(MILLISECONDS(1));
    rig_reload("ports: {line: {device: simulated}}\nprojectors: {q: {model: " XL8U
               ", port: line}}");
    pass(SECONDS(60));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_lifted_mute_is_put_back_when_the_jobs_time_is_up(void **state)
{
    start_muted();
    order("disregard tint");
    struct operation *operation = write_to("p", "{'video_mute':true,'tint':3}");
    struct client *processor = raw_client();
    for (int i = 0; i < 16; i++) {
        raw_ask(processor, i % 2 ? "00_v1" : "00_v2"); /* which renews the patience */
        pass(SECONDS(20));
    }
    assert_failed(operation, "not_applied");
    assert_non_null(strstr(operation_error(operation).message, "5 minutes"));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_late_request_does_not_rest_on_an_old_write_that_cannot_be_read_back(void **state)
{
    rig_start_on(XL8U, "");
    write_as("a", "p", "{'tint':3}");
    while (!count_heard("S+03"))
        pass(MILLISECONDS(1));
    pass(MILLISECONDS(500));
    order("set tint 1");
    order("reply 00S");
    struct operation *late = write_as("b", "p", "{'tint':3}");
    assert_done(late);
    assert_string_equal(simulated_value(0, "tint"), "3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_value_behind_keys_is_not_done_before_its_turn),
        RIG_TEST(a_macro_that_is_sent_twice_runs_twice),
        RIG_TEST(the_newest_value_outlasts_anothers_sequence),
        RIG_TEST(the_newest_object_outlasts_older_fields),
        RIG_TEST(a_newer_value_that_is_refused_does_not_spoil_the_older),
        RIG_TEST(a_later_mute_does_not_spoil_an_unmute_with_an_input),
        RIG_TEST(blank_does_not_wait_for_a_value_that_will_not_take),
        RIG_TEST(six_presses_lift_the_mute_once),
        RIG_TEST(a_processor_that_repeats_power_on_shuts_no_write_out),
        RIG_TEST(a_processor_that_repeats_its_input_shuts_no_write_out),
        RIG_TEST(a_lost_acknowledgement_leaves_a_groups_lenses_alike),
        RIG_TEST(a_power_off_that_was_carried_out_ends_when_cooling_shows),
        RIG_TEST(a_reload_that_renames_the_projector_puts_a_lifted_mute_back),
        RIG_TEST(a_lifted_mute_is_put_back_when_the_jobs_time_is_up),
        RIG_TEST(a_late_request_does_not_rest_on_an_old_write_that_cannot_be_read_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
