/* A projector that is left alone is switched off, and one that is in use is not. */
#include "rig.h"

#include "rooms/auto_off.h"

#define MINUTES(count) SECONDS(60 * (count))

static struct auto_off *auto_off;
static struct error error;

static void start(const char *model, const char *rules)
{
    char extra[128] = "";
    text_append(extra, sizeof(extra), ", auto_off: {%s}", rules);
    rig_start_one(model, extra);
    auto_off = auto_off_create(rig.site);
    order("power on");
    pass(SECONDS(15));
}

static int stop(void **state)
{
    auto_off_destroy(auto_off);
    return rig_teardown(state);
}

static void assert_off_after(int minutes)
{
    pass(MINUTES(minutes - 1));
    assert_int_equal(unit(0)->power, POWER_ON);
    assert_string_not_equal(shown("p", "auto_off_at"), "null");
    pass(MINUTES(2));
    assert_int_not_equal(unit(0)->power, POWER_ON);
    assert_string_equal(shown("p", "auto_off_at"), "null");
}

static void idle_time_starts_again_with_any_write_or_change_or_when_put_off(void **state)
{
    start("eiki-lc-wgc500", "idle: 10m");
    pass(MINUTES(8));
    assert_done(write_to("p", "{'volume_up':true}"));
    pass(MINUTES(8));
    raw_ask(raw_client(), "C09");
    pass(MINUTES(8));
    assert_done(write_to("p", "{'power':'on'}")); /* which needs no frame */
    pass(MINUTES(8));
    order("set input input3");
    pass(MINUTES(8));
    assert_true(auto_off_postpone(projector("p"), "test", &error));
    raw_poll(raw_client(), (const char *const[]){"CR0"}, 1, SECONDS(5));
    assert_off_after(10);
    assert_int_equal(count_heard("C01"), 1);
}

static void a_group_is_put_off_also_at_the_last_moment(void **state)
{
    rig_start("ports: {line: {device: simulated}}\ngroups: {g: [p]}\nprojectors:\n"
              "  p: {model: eiki-lc-wgc500, port: line, auto_off: {idle: 10m}}");
    auto_off = auto_off_create(rig.site);
    order("power on");
    pass(MINUTES(8));
    pass(projector("p")->idle.due - now() - MILLISECONDS(1));
    assert_true(
        auto_off_postpone_group(rig.site, site_find_group(rig.site, "g", NULL), "test", &error));
    assert_off_after(10);
}

/* Starts "p" and "q" in the group "g", both on. Orders go to "p". */
static void start_pair(const char *group, const char *p_keys, const char *q_keys)
{
    rig_start("ports: {a: {device: simulated}, b: {device: simulated}}\ngroups: {g: %s}\n"
              "projectors:\n  p: {model: eiki-lc-hdt2000, port: a, %s}\n"
              "  q: {model: eiki-lc-hdt2000, port: b, %s}",
              group, p_keys, q_keys);
    auto_off = auto_off_create(rig.site);
    assert_done(write_to("g", "{'power':'on'}"));
}

static void assert_pair_after(usec span, const char *p_power, const char *q_power)
{
    pass(span);
    assert_string_equal(shown("p", "power"), p_power);
    assert_string_equal(shown("q", "power"), q_power);
}

#define IDLE_10 "auto_off: {idle: 10m}"

static void use_of_one_member_keeps_the_whole_room_on(void **state)
{
    start_pair("[p, q]", IDLE_10, IDLE_10);
    pass(MINUTES(8));
    order("remote input input2");
    pass(MINUTES(1));
    assert_int_equal(projector("q")->idle.shown_due, projector("p")->idle.shown_due);
    pass(MINUTES(7));
    assert_done(write_to("q", "{'brightness':5}"));
    assert_pair_after(MINUTES(9), "on", "on");
    assert_pair_after(MINUTES(5), "off", "off");
}

static void a_member_without_rules_keeps_the_room_on_too(void **state)
{
    start_pair("{members: ['*'], room: true}", "", "auto_off: {muted: 10m}");
    assert_done(write_to("q", "{'video_mute':true}"));
    pass(MINUTES(8));
    order("remote input input2");
    assert_pair_after(MINUTES(9), "on", "on");
    assert_pair_after(MINUTES(5), "on", "off");
}

static void a_room_waits_for_the_last_reading_of_every_member(void **state)
{
    start_pair("[p, q]", IDLE_10 ", poll: {input: 1h}, timing: {gap: 3s}", IDLE_10);
    pass(MINUTES(8));
    order("remote input input2");
    assert_pair_after(MINUTES(9), "on", "on");
}

static void a_group_that_is_no_room_lets_each_member_go_off_alone(void **state)
{
    const char *const groups[] = {"['*']", "{members: [p, q], room: false}"};
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        if (i > 0)
            stop(state);
        start_pair(groups[i], IDLE_10, IDLE_10);
        pass(MINUTES(8));
        order("remote input input2");
        assert_pair_after(MINUTES(6), "on", "off");
    }
}

static void no_signal_counts_only_while_it_lasts(void **state)
{
    start("mitsubishi-xl8u", "no_signal: 5m");
    assert_string_equal(shown("p", "auto_off_at"), "null");
    order("set signal false");
    pass(MINUTES(4));
    order("set signal true");
    pass(MINUTES(10));
    order("set signal false");
    assert_off_after(5);
}

static void the_first_rule_to_run_out_wins(void **state)
{
    start("eiki-lc-hdt2000", "idle: 1h, muted: 5m");
    order("set video_mute true");
    assert_off_after(5);
}

static void a_short_loss_of_contact_does_not_start_the_time_again_but_a_long_one_does(void **state)
{
    start("eiki-lc-hdt2000", "idle: 10m");
    pass(MINUTES(5));
    order("unplug");
    pass(MINUTES(20));
    order("plug");
    pass(MINUTES(5) - SECONDS(20));
    order("unplug");
    pass(SECONDS(20));
    order("plug");
    assert_off_after(5);
}

static void a_projector_that_stays_on_is_told_again_later(void **state)
{
    start("eiki-lc-hdt2000", "idle: 10m");
    order("ignore 1000");
    pass(MINUTES(14));
    size_t tries = count_heard("CF POWER OFF");
    assert_true(tries > 0);
    order("ignore 0");
    pass(SECONDS(30));
    assert_int_equal(count_heard("CF POWER OFF"), tries);
    pass(MINUTES(1));
    assert_int_not_equal(unit(0)->power, POWER_ON);
}

static void await_heard(const char *text)
{
    for (usec end = now() + MINUTES(20); count_heard(text) == 0;)
        assert_true(virtual_clock_step(&rig.clock, end));
}

static void once_an_epson_is_told_to_go_off_it_is_too_late_to_keep_it_on(void **state)
{
    start("epson-generic", "idle: 10m");
    await_heard("PWR OFF");
    for (int i = 0; i < 60; i++) {
        assert_string_equal(shown("p", "auto_off_at"), "null");
        assert_false(auto_off_postpone(projector("p"), "test", &error));
        assert_int_equal(error.code, ERROR_WRONG_STATE);
        pass(MILLISECONDS(300));
    }
    assert_done(write_to("p", "{'power':'on'}"));
    assert_true(auto_off_postpone(projector("p"), "test", &error));
    assert_off_after(10);
}

static void it_is_too_late_to_keep_on_what_the_remote_control_has_switched_off(void **state)
{
    start("eiki-lc-wgc500", "idle: 10m");
    order("remote off");
    pass(SECONDS(15));
    assert_string_equal(shown("p", "power"), "cooling");
    assert_false(auto_off_postpone(projector("p"), "test", &error));
    assert_int_equal(error.code, ERROR_WRONG_STATE);
}

static void nothing_is_switched_off_on_an_old_reading(void **state)
{
    start("epson-generic", "no_signal: 5m}, poll: {input: 4m");
    order("set signal false");
    pass(MINUTES(8) + SECONDS(30));
    assert_string_not_equal(shown("p", "auto_off_at"), "null");
    order("set signal true");
    pass(MINUTES(10));
    assert_int_equal(count_heard("PWR OFF"), 0);
}

static void a_signal_that_can_no_longer_be_read_is_not_missing(void **state)
{
    start("epson-generic", "no_signal: 5m");
    order("set signal false");
    pass(MINUTES(2));
    order("lack signal");
    pass(MINUTES(10));
    assert_string_equal(shown("p", "signal"), "null");
    assert_int_equal(count_heard("PWR OFF"), 0);
}

static void an_input_that_the_model_does_not_list_counts_as_use(void **state)
{
    start("epson-generic", "idle: 10m}, poll: {input: 1h");
    pass(MINUTES(8));
    assert_string_equal(read_control("p", "power", 0), "on");
    order("reply SOURCE=EE");
    assert_string_equal(read_control("p", "input", 0), "(unexpected_reply)");
    assert_string_equal(shown("p", "input"), "null");
    assert_true(json_is_null(projector("p")->state.last_input));
    assert_true(projector("p")->idle.due > now() + MINUTES(9));
}

static void a_write_that_the_projector_refuses_is_no_use(void **state)
{
    start("epson-generic", "idle: 10m");
    pass(MINUTES(5));
    assert_string_equal(raw_ask(raw_client(), "NONSENSE 1"), "ERR");
    assert_off_after(5);
}

#define AUTO_OFF_TEST(test) cmocka_unit_test_teardown(test, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        AUTO_OFF_TEST(idle_time_starts_again_with_any_write_or_change_or_when_put_off),
        AUTO_OFF_TEST(a_group_is_put_off_also_at_the_last_moment),
        AUTO_OFF_TEST(use_of_one_member_keeps_the_whole_room_on),
        AUTO_OFF_TEST(a_member_without_rules_keeps_the_room_on_too),
        AUTO_OFF_TEST(a_room_waits_for_the_last_reading_of_every_member),
        AUTO_OFF_TEST(a_group_that_is_no_room_lets_each_member_go_off_alone),
        AUTO_OFF_TEST(no_signal_counts_only_while_it_lasts),
        AUTO_OFF_TEST(the_first_rule_to_run_out_wins),
        AUTO_OFF_TEST(a_short_loss_of_contact_does_not_start_the_time_again_but_a_long_one_does),
        AUTO_OFF_TEST(a_projector_that_stays_on_is_told_again_later),
        AUTO_OFF_TEST(once_an_epson_is_told_to_go_off_it_is_too_late_to_keep_it_on),
        AUTO_OFF_TEST(it_is_too_late_to_keep_on_what_the_remote_control_has_switched_off),
        AUTO_OFF_TEST(nothing_is_switched_off_on_an_old_reading),
        AUTO_OFF_TEST(a_signal_that_can_no_longer_be_read_is_not_missing),
        AUTO_OFF_TEST(an_input_that_the_model_does_not_list_counts_as_use),
        AUTO_OFF_TEST(a_write_that_the_projector_refuses_is_no_use),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
