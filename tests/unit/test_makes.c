/* What the described makes need beyond frames: a warming and a cooling that no status tells, hours
 * in two parts, faults that are only announced, and what cannot be reported at all. */
#include "rig.h"

#include "sim/chain.h"

#include <string.h>

#define BENQ "benq-generic"
#define OPTOMA "optoma-generic"
#define HITACHI "hitachi-generic"
#define HOURS_LOW "020090100000"
#define HOURS_HIGH "02009E100000"

#define assert_shown(field, wanted) assert_string_equal(shown("p", field), wanted)

static const char *const on_or_off[] = {BENQ, OPTOMA, HITACHI, NULL};

/* The daemon allows 60 s for each change, and the unit takes 20 s. */
static void start_in_standby(const char *model, const char *extra)
{
    char keys[96] = "";
    text_append(keys, sizeof(keys), ", timing: {warm_up: 60s, cooling: 60s}%s", extra);
    rig_start_one(model, keys);
    pass(SECONDS(20));
    unit(0)->timing.warm_up = unit(0)->timing.cooling = SECONDS(20);
    forget_heard();
}

static void a_unit_is_warming_until_it_answers_as_a_running_unit(void **state)
{
    for (const char *const *model = on_or_off; *model; model++) {
        start_in_standby(*model, "");
        usec asked_at = now();
        struct operation *operation = write_to("p", "{'power':'on'}");
        pass(SECONDS(15));
        assert_shown("power", "warming");
        assert_shown("assumed", "['power']");
        assert_done(operation);
        assert_int_equal(unit(0)->power, POWER_ON);
        assert_true(now() < asked_at + SECONDS(25));
        assert_shown("assumed", "[]");
        assert_non_null(strstr(rig.powers, "off warming on "));
        rig_stop();
    }
}

static void a_warm_up_by_raw_client_or_remote_control_is_followed_too(void **state)
{
    start_in_standby(BENQ, ", poll: off");
    raw_ask(raw_client(), "pow=on");
    pass(SECONDS(10));
    assert_shown("power", "warming");
    pass(SECONDS(15));
    assert_shown("power", "on");
    rig_stop();
    start_in_standby(OPTOMA, "");
    order("remote on");
    pass(SECONDS(10));
    assert_shown("power", "warming");
    pass(SECONDS(15));
    assert_shown("power", "on");
}

static void a_unit_that_proves_nothing_is_on_after_the_longest_warm_up(void **state)
{
    start_in_standby(HITACHI, "");
    order("lack input");
    struct operation *operation = write_to("p", "{'power':'on'}");
    pass(SECONDS(58));
    assert_shown("power", "warming");
    pass(SECONDS(6));
    assert_shown("power", "on");
    assert_done(operation);
}

static void a_read_that_the_unit_lacks_gives_way_to_another(void **state)
{
    start_in_standby(BENQ, "");
    order("lack input");
    write_to("p", "{'power':'on'}");
    pass(SECONDS(28));
    assert_shown("power", "on");
}

static void a_warm_up_that_began_before_a_restart_is_waited_out(void **state)
{
    start_in_standby(OPTOMA, "");
    order("remote on");
    rig_restart();
    struct operation *operation = write_to("p", "{'power':'on','input':'hdmi2'}");
    pass(SECONDS(10));
    assert_shown("assumed", "['power']");
    assert_done(operation);
    assert_int_equal(count_heard("12 15"), 1);
}

static void mains_that_is_lost_in_the_warm_up_never_shows_as_on(void **state)
{
    start_in_standby(BENQ, "");
    struct operation *operation = write_to("p", "{'power':'on'}");
    pass(SECONDS(5));
    order("mains off");
    assert_failed(operation, "no_reply");
    assert_null(strstr(rig.powers, " on "));
}

static void an_inferred_cooling_ends_by_itself_and_holds_up_no_power_on(void **state)
{
    for (const char *const *model = (const char *const[]){BENQ, OPTOMA, NULL}; *model; model++) {
        start_in_standby(*model, "");
        assert_done(write_to("p", "{'power':'on'}"));
        assert_done(write_to("p", "{'power':'off'}"));
        assert_shown("power", "cooling");
        assert_shown("assumed", "['power']");
        usec asked_at = now();
        assert_done(write_to("p", "{'power':'on'}"));
        assert_true(now() < asked_at + SECONDS(50));
        assert_done(write_to("p", "{'power':'off'}"));
        pass(SECONDS(62));
        assert_shown("power", "off");
        assert_shown("assumed", "[]");
        rig_stop();
    }
}

static void a_unit_that_refuses_its_status_after_power_off_is_cooling(void **state)
{
    rig_start_on(BENQ, "");
    raw_ask(raw_client(), "pow=off");
    order("occupied refusing 40s");
    pass(SECONDS(30));
    assert_shown("power", "cooling");
    pass(SECONDS(70));
    assert_shown("power", "off");
}

static void a_sony_in_its_low_standby_is_off_and_can_be_woken(void **state)
{
    rig_start_on("sony-generic", "");
    order("eco waking");
    assert_done(write_to("p", "{'power':'off'}"));
    pass(SECONDS(600));
    assert_shown("power", "off");
    assert_shown("attention", "[]");
    assert_done(write_to("p", "{'power':'on'}"));
}

static void hours_in_two_parts_are_never_shown_wrong_at_a_carry(void **state)
{
    rig_start_on(HITACHI, ", poll: {lamps: 10s}");
    order("set lamp_hours [1023, 300]");
    assert_string_equal(read_control("p", "lamp_hours", 0), "[1023,300]");
    forget_heard();
    while (count_heard(HOURS_LOW) == 0)
        assert_true(virtual_clock_step(&rig.clock, NEVER));
    order("set lamp_hours [1024, 300]");
    json_int_t hours = 0;
    for (usec end = now() + SECONDS(30); virtual_clock_step(&rig.clock, end);) {
        const struct state *known = &projector("p")->state;
        hours = json_integer_value(json_array_get(state_value(known, known->model->lamp_hours), 0));
        assert_in_range(hours, 1023, 1024);
    }
    assert_int_equal(hours, 1024);
}

static void a_unit_without_the_high_part_gives_its_hours_in_one_read(void **state)
{
    rig_start_one(HITACHI, "");
    order("lack " HOURS_HIGH);
    order("set lamp_hours [200]");
    assert_string_equal(read_control("p", "lamp_hours", 0), "[200]");
}

static void an_announced_fault_lasts_until_the_projector_comes_on_again(void **state)
{
    rig_start_on(OPTOMA, "");
    order("stray INFO8");
    order("stray INFO3");
    pass(SECONDS(1));
    assert_shown("faults", "[]");
    order("stray INFO7");
    order("stray INFO15");
    pass(SECONDS(1));
    assert_shown("faults", "['temperature','fan']");
    order("remote off");
    pass(SECONDS(300));
    assert_shown("attention", "['fault']");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_shown("faults", "[]");
}

static void the_state_lists_what_the_model_or_the_unit_cannot_report(void **state)
{
    static const char *const cases[][3] = {
        {BENQ, "lack nothing", "['faults','temperatures','signal']"},
        {BENQ, "lack lamp_hours", "['faults','lamps','temperatures','signal']"},
        {"viewsonic-generic", "lack nothing", "['faults','signal']"},
        {"sony-adcp-generic", "lack nothing", "['temperatures']"},
        {"sony-generic", "lack errors", "['faults','temperatures','signal']"},
        {"mitsubishi-xl8u", "lack nothing", "['faults','lamps','temperatures']"},
        {"eiki-lc-hdt2000", "lack nothing", "[]"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], "");
        order(cases[i][1]);
        order("power on");
        pass(SECONDS(60));
        assert_shown("blind_to", cases[i][2]);
        rig_stop();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_unit_is_warming_until_it_answers_as_a_running_unit),
        RIG_TEST(a_warm_up_by_raw_client_or_remote_control_is_followed_too),
        RIG_TEST(a_unit_that_proves_nothing_is_on_after_the_longest_warm_up),
        RIG_TEST(a_read_that_the_unit_lacks_gives_way_to_another),
        RIG_TEST(a_warm_up_that_began_before_a_restart_is_waited_out),
        RIG_TEST(mains_that_is_lost_in_the_warm_up_never_shows_as_on),
        RIG_TEST(an_inferred_cooling_ends_by_itself_and_holds_up_no_power_on),
        RIG_TEST(a_unit_that_refuses_its_status_after_power_off_is_cooling),
        RIG_TEST(a_sony_in_its_low_standby_is_off_and_can_be_woken),
        RIG_TEST(hours_in_two_parts_are_never_shown_wrong_at_a_carry),
        RIG_TEST(a_unit_without_the_high_part_gives_its_hours_in_one_read),
        RIG_TEST(an_announced_fault_lasts_until_the_projector_comes_on_again),
        RIG_TEST(the_state_lists_what_the_model_or_the_unit_cannot_report),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
