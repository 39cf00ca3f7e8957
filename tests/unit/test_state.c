/* The state tells the truth: about silence, about commands under way, and about values that can no
 * longer be read. */
#include "rig.h"

#include "sim/chain.h"

#include <string.h>

#define EPSON "epson-generic"
#define NEC "nec-generic"
#define PANASONIC "panasonic-generic"
#define WGC "eiki-lc-wgc500"

#define assert_shown(field, wanted) assert_string_equal(shown("p", field), wanted)

static const char *const makes[] = {
    WGC, "mitsubishi-xl8u", "mitsubishi-generic", EPSON, NEC, PANASONIC, NULL};

static void start_in_standby(const char *model)
{
    rig_start_one(model, "");
    pass(SECONDS(20));
    forget_heard();
}

/* Returns how long it takes until the field has this value. */
static usec time_until(const char *field, const char *wanted)
{
    usec since = now();
    while (!text_equal(shown("p", field), wanted) && now() < since + SECONDS(300))
        pass(MILLISECONDS(100));
    return now() - since;
}

static void await_heard(const char *text)
{
    for (usec end = now() + SECONDS(60); count_heard(text) == 0;)
        assert_true(virtual_clock_step(&rig.clock, end));
}

static void a_projector_that_has_just_come_on_goes_offline_as_fast_as_ever(void **state)
{
    for (const char *const *model = makes; *model; model++) {
        start_in_standby(*model);
        assert_done(write_to("p", "{'power':'on'}"));
        assert_shown("silent_since", "null");
        order("silence");
        usec two_timeouts = 2 * projector("p")->state.timing.timeout;
        assert_true(time_until("online", "false") < two_timeouts + SECONDS(4));
        assert_shown("power", "unknown");
        assert_string_not_equal(shown("p", "silent_since"), "null");
        order("silence off");
        assert_true(time_until("power", "on") < SECONDS(25));
        assert_shown("silent_since", "null");
        rig_stop();
    }
}

static void operations_stay_patient_with_a_projector_that_is_shown_as_offline(void **state)
{
    for (const char *const *model = makes; *model; model++) {
        start_in_standby(*model);
        assert_done(write_to("p", "{'power':'on'}"));
        order("silence");
        time_until("online", "false");
        struct operation *operation = write_to("p", "{'video_mute':true}");
        pass(SECONDS(10));
        order("silence off");
        assert_done(operation);
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        rig_stop();
    }
}

static void patience_follows_the_remote_control_too(void **state)
{
    start_in_standby(NEC);
    order("remote on");
    time_until("power", "on");
    order("occupied refusing 40s");
    assert_done(write_to("p", "{'video_mute':true}"));
}

static void silence_during_the_warm_up_shows(void **state)
{
    for (const char *const *model = makes; *model; model++) {
        if (text_equal(*model, EPSON))
            continue; /* it is silent throughout its warm-up anyway */
        start_in_standby(*model);
        write_to("p", "{'power':'on'}");
        time_until("power", "warming");
        order("silence");
        pass(SECONDS(15));
        assert_string_not_equal(shown("p", "silent_since"), "null");
        rig_stop();
    }
}

static void a_quiet_time_that_the_model_states_is_no_outage(void **state)
{
    rig_start_on("mitsubishi-generic", "");
    order("after_input silent 20s");
    assert_done(write_to("p", "{'input':'hdmi1'}"));
    assert_null(strstr(rig.powers, "on unknown"));
}

static void an_epson_is_warming_or_cooling_until_its_colon(void **state)
{
    start_in_standby(EPSON);
    struct operation *operation = write_to("p", "{'power':'on'}");
    pass(SECONDS(2));
    assert_shown("power", "warming");
    assert_shown("assumed", "['power']");
    assert_int_equal(operation->waiting, WAITING_WARM_UP);
    assert_done(operation);
    assert_shown("assumed", "[]");
    operation = write_to("p", "{'power':'off'}");
    pass(SECONDS(2));
    assert_shown("power", "cooling");
    assert_int_equal(operation->waiting, WAITING_COOLING);
    assert_done(operation);
    assert_string_equal(strstr(rig.powers, "off"), "off warming on cooling off ");
}

static void a_refused_power_on_is_never_shown_as_warming(void **state)
{
    start_in_standby(EPSON);
    order("eco answering");
    assert_string_equal(raw_ask(raw_client(), "PWR ON"), "ERR");
    pass(SECONDS(5));
    assert_null(strstr(rig.powers, "warming"));
}

static void a_lost_colon_does_not_cost_the_longest_timeout(void **state)
{
    start_in_standby(EPSON);
    usec asked_at = now();
    struct operation *operation = write_to("p", "{'power':'on','input':'hdmi1'}");
    await_heard("PWR?");
    order("drop");
    assert_done(operation);
    assert_true(now() < asked_at + SECONDS(50));
    assert_shown("power", "on");
    assert_shown("input", "hdmi1");
    assert_int_equal(count_heard("PWR ON"), 1);
}

static void an_epson_whose_mains_comes_after_the_request_is_switched_on(void **state)
{
    rig_start_one(EPSON, "");
    order("silence");
    pass(SECONDS(30));
    struct operation *operation = write_to("p", "{'power':'on','input':'hdmi1'}");
    pass(SECONDS(12));
    assert_shown("power", "unknown");
    order("silence off");
    usec mains_at = now();
    assert_done(operation);
    assert_true(now() < mains_at + SECONDS(50));
    assert_shown("input", "hdmi1");
}

static void a_lamp_that_was_seen_lit_is_not_struck_again_when_the_mains_returns(void **state)
{
    start_in_standby("eiki-lc-wgc500");
    struct operation *operation = write_to("p", "{'power':'on'}");
    pass(SECONDS(12));
    assert_shown("power", "warming");
    order("mains off");
    pass(SECONDS(20));
    order("mains on");
    assert_failed(operation, "wrong_state");
    assert_int_equal(unit(0)->power, POWER_OFF);
}

/* The mains fails while an Epson carries out power off, and returns after this time. */
static struct operation *interrupt_power_off(usec outage)
{
    rig_start_on(EPSON, "");
    struct operation *operation = write_to("p", "{'power':'off'}");
    pass(SECONDS(2));
    order("mains off");
    pass(outage);
    order("mains on");
    return operation;
}

static void a_pending_power_off_does_not_undo_the_remote_control(void **state)
{
    const struct {
        usec outage;
        const char *order; /* "power on" stands for a warm-up that the daemon does not see */
    } cases[] = {{SECONDS(3), "remote on"}, {SECONDS(50), "remote on"}, {SECONDS(50), "power on"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct operation *operation = interrupt_power_off(cases[i].outage);
        order(cases[i].order);
        assert_failed(operation, "wrong_state");
        pass(SECONDS(180));
        assert_shown("power", "on");
        assert_int_equal(count_heard("PWR OFF"), 1);
        rig_stop();
    }
    assert_done(interrupt_power_off(SECONDS(50)));
}

static void a_power_off_that_comes_after_the_remote_control_is_obeyed(void **state)
{
    interrupt_power_off(SECONDS(50));
    order("remote on");
    assert_done(write_to("p", "{'power':'off'}"));
    assert_int_equal(count_heard("PWR OFF"), 2);
}

static void a_third_strike_of_the_lamp_is_waited_for(void **state)
{
    for (int raw = false; raw <= true; raw++) {
        start_in_standby(EPSON);
        order("after_power_on silent 100s");
        read_control("p", "power", 0);
        forget_heard();
        pass(MILLISECONDS(1));
        if (raw) {
            order("late 65s");
            assert_string_equal(raw_ask(raw_client(), "PWR ON"), ":");
        } else {
            struct operation *operation = write_to("p", "{'power':'on'}");
            await_heard("PWR?");
            order("late 65s");
            assert_done(operation);
        }
        assert_true(time_until("power", "on") < SECONDS(5));
        assert_int_equal(count_heard("PWR ON"), 1);
        assert_string_equal(strstr(rig.powers, "off"), "off warming on ");
        rig_stop();
    }
}

static void silence_after_an_acknowledged_power_off_is_off(void **state)
{
    for (const char *const *model = (const char *const[]){EPSON, NEC, NULL}; *model; model++) {
        rig_start_on(*model, ", timing: {cooling: 10s}");
        order("eco waking");
        usec asked_at = now();
        assert_done(write_to("p", "{'power':'off'}"));
        time_until("power", "off");
        assert_true(now() < asked_at + SECONDS(25));
        pass(SECONDS(600));
        assert_shown("power", "off");
        assert_shown("assumed", "['power']");
        assert_shown("attention", "[]");
        assert_string_equal(read_control("p", "power", 0), "off");
        assert_done(write_to("p", "{'power':'off'}"));
        assert_failed(write_to("p", "{'input':'hdmi1'}"), "wrong_state");
        struct operation *operation = write_to("p", "{'power':'on','input':'hdmi1'}");
        pass(SECONDS(6));
        assert_int_equal(unit(0)->power, POWER_WARMING);
        assert_shown("power", "warming");
        assert_done(operation);
        rig_stop();
    }
}

static void a_silent_standby_that_does_not_wake_is_offline(void **state)
{
    for (const char *const *model = (const char *const[]){EPSON, NEC, NULL}; *model; model++) {
        rig_start_on(*model, "");
        order("eco silent");
        assert_done(write_to("p", "{'power':'off'}"));
        pass(SECONDS(300));
        assert_failed(write_to("p", "{'power':'on'}"), "no_reply");
        assert_shown("attention", "['offline']");
        rig_stop();
    }
}

static void a_cable_that_is_lost_in_standby_is_named(void **state)
{
    rig_start_on(EPSON, "");
    assert_done(write_to("p", "{'power':'off'}"));
    order("silence");
    assert_true(time_until("online", "false") < SECONDS(10));
    assert_non_null(strstr(shown("p", "hint"), "cable"));
}

static void a_number_that_the_unit_rounds_is_done(void **state)
{
    rig_start_on(EPSON, "");
    order("ignore 1000");
    order("set volume 4"); /* where a unit with 11 steps ends up */
    struct operation *operation = write_to("p", "{'volume':5}");
    assert_done(operation);
    assert_false(operation->verified);
    assert_failed(write_to("p", "{'volume':12}"), "not_applied");
}

static void a_raw_client_gets_a_late_colon_whatever_its_spelling(void **state)
{
    start_in_standby(EPSON);
    struct client *client = raw_client();
    assert_string_equal(raw_ask(client, "pwr on"), ":");
    read_control("p", "power", 0);
    order("late 20s");
    assert_string_equal(raw_ask(client, "KEY 01"), "ERR");
    assert_shown("online", "true");
}

static void raw_presses_to_a_silent_unit_are_not_obeyed_later(void **state)
{
    static const char *const presses[] = {"C09", "C09", "C0D", "C06", "C0E",
                                          "C09", "C01", "C0A", "C0A"};
    rig_start_on(WGC, "");
    order("silence");
    struct client *client = raw_client();
    for (size_t i = 0; i < COUNT_OF(presses); i++)
        raw_send(client, presses[i]);
    pass(SECONDS(25));
    order("silence off");
    pass(SECONDS(60));
    assert_int_equal(client->count, COUNT_OF(presses));
    for (size_t i = 0; i < COUNT_OF(presses); i++)
        assert_int_equal(count_heard(presses[i]), 0);
}

static void the_newest_raw_power_command_still_gets_its_try(void **state)
{
    static const char *const presses[] = {"C09", "C09", "C09", "C01", "C09", "C00"};
    rig_start_one(WGC, "");
    order("eco waking");
    pass(SECONDS(30));
    struct client *client = raw_client();
    for (size_t i = 0; i < COUNT_OF(presses); i++)
        raw_send(client, presses[i]);
    pass(SECONDS(22));
    assert_int_equal(unit(0)->power, POWER_WARMING);
}

/* Many drivers connect anew for each press. */
static void only_the_newest_raw_power_command_of_all_clients_waits(void **state)
{
    static const char *const presses[] = {"C09", "C09", "C09", "C09", "C09", "C01", "C01", "C00"};
    rig_start_on(WGC, "");
    order("silence");
    for (size_t i = 0; i < COUNT_OF(presses); i++) {
        raw_send(raw_client(), presses[i]);
        pass(MILLISECONDS(1500));
    }
    pass(SECONDS(8));
    order("silence off");
    pass(SECONDS(60));
    assert_int_equal(count_heard("C01"), 0);
    assert_int_equal(unit(0)->power, POWER_ON);
}

static void an_unlisted_status_does_not_keep_an_old_input_on_show(void **state)
{
    rig_start_on(PANASONIC, "");
    assert_shown("input", "computer1");
    order("status 77");
    pass(SECONDS(60));
    assert_shown("attention", "['unknown_status']");
    assert_shown("input", "null");
}

static void a_quick_acknowledgement_is_no_echo(void **state)
{
    rig_start_on(PANASONIC, ", poll: off, timing: {latency: 200ms}");
    read_control("p", "power", 0);
    unit(0)->timing.latency = MILLISECONDS(50);
    assert_done(write_to("p", "{'volume':{'step':1}}"));
    assert_string_equal(simulated_value(0, "volume"), "21");
}

static void a_loop_that_has_been_removed_costs_no_acknowledgement(void **state)
{
    for (int raw = false; raw <= true; raw++) {
        rig_start_on(PANASONIC, ", poll: off");
        order("echo on");
        read_control("p", "power", 0);
        order("echo off");
        unit(0)->timing.latency = MILLISECONDS(raw ? 120 : 5);
        if (raw)
            assert_string_equal(raw_ask(raw_client(), "AUU"), "AUU");
        else
            assert_done(write_to("p", "{'volume':{'step':1}}"));
        assert_string_equal(simulated_value(0, "volume"), "21");
        rig_stop();
    }
}

static void an_echo_alone_is_no_acknowledgement(void **state)
{
    rig_start_on(PANASONIC, ", poll: off");
    read_control("p", "power", 0);
    order("echo on");
    order("silence");
    assert_failed(write_to("p", "{'volume':{'step':1}}"), "no_reply");
    json_array_clear(chain()->breaches.notes); /* the first echo made the next frame come early */
}

static void temperatures_make_a_curve_and_are_null_in_standby(void **state)
{
    rig_start_on(PANASONIC, "");
    pass(SECONDS(200));
    assert_int_equal(projector("p")->temperatures.count, 4);
    order("remote off");
    pass(SECONDS(100));
    assert_shown("temperatures",
                 "[{'celsius':null,'state':'unknown'},{'celsius':null,'state':'unknown'}]");
}

static void the_value_last_sent_stands_in_for_a_read_that_the_unit_refuses(void **state)
{
    rig_start_one(PANASONIC, "");
    order("lack QSH");
    order("power on");
    pass(SECONDS(15));
    for (int i = 0; i < 4; i++) {
        assert_done(write_to("p", i % 2 ? "{'video_mute':false}" : "{'video_mute':true}"));
        pass(SECONDS(30));
        assert_shown("video_mute", i % 2 ? "false" : "true");
        assert_shown("assumed", "['video_mute']");
    }
}

static void a_switch_by_remote_control_ends_what_was_assumed(void **state)
{
    rig_start_on(WGC, "");
    assert_done(write_to("p", "{'freeze':true}"));
    pass(SECONDS(60));
    assert_done(write_to("p", "{'video_mute':true}"));
    order("remote input input3");
    pass(SECONDS(20));
    assert_shown("freeze", "null");
    assert_shown("video_mute", "null");
    assert_shown("assumed", "[]");
}

static void an_input_that_was_read_in_standby_does_not_stay_for_ever(void **state)
{
    start_in_standby(WGC);
    assert_string_equal(read_control("p", "input", 0), "input1");
    pass(SECONDS(30));
    assert_shown("input", "null");
}

static void whatever_is_a_problem_needs_attention(void **state)
{
    rig_start_on(WGC, "");
    order("status 77");
    pass(SECONDS(10));
    assert_shown("attention", "['unknown_status']");
    rig_stop();

    rig_start_on("eiki-lc-hdt2000", ", poll: off");
    order("reply 000 31.5S 55.0W ----E");
    read_control("p", "temperatures", 0);
    assert_shown("attention", "['temperature','sensor']");
}

static void a_unit_that_a_reload_left_behind_speaks_the_new_protocol(void **state)
{
    rig_start("ports: {line: {device: simulated}, other: {device: simulated}}\nprojectors:\n"
              "  p: {model: " PANASONIC ", port: line, address: 1}\n"
              "  q: {model: sanyo-pdg-dht100l, port: other, address: 2}");
    /* A simulated port is made anew by a reload, so this stands for what a real port keeps. */
    line_set_unit(projector("p")->port->line, 2, projector("q")->model,
                  &projector("q")->state.timing);
    chain()->members[0].unit.address = 2;
    assert_string_equal(raw_ask(raw_client(), "AD02;PON"), "PON");
}

static void a_broadcast_that_a_silent_unit_missed_is_sent_again(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("power on");
    pass(SECONDS(30));
    struct operation *operation = write_to("all", "{'video_mute':true}");
    order("1 silence");
    pass(SECONDS(3));
    order("1 silence off");
    assert_done(operation);
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_projector_that_has_just_come_on_goes_offline_as_fast_as_ever),
        RIG_TEST(operations_stay_patient_with_a_projector_that_is_shown_as_offline),
        RIG_TEST(patience_follows_the_remote_control_too),
        RIG_TEST(silence_during_the_warm_up_shows),
        RIG_TEST(a_quiet_time_that_the_model_states_is_no_outage),
        RIG_TEST(an_epson_is_warming_or_cooling_until_its_colon),
        RIG_TEST(a_refused_power_on_is_never_shown_as_warming),
        RIG_TEST(a_lost_colon_does_not_cost_the_longest_timeout),
        RIG_TEST(an_epson_whose_mains_comes_after_the_request_is_switched_on),
        RIG_TEST(a_lamp_that_was_seen_lit_is_not_struck_again_when_the_mains_returns),
        RIG_TEST(a_pending_power_off_does_not_undo_the_remote_control),
        RIG_TEST(a_power_off_that_comes_after_the_remote_control_is_obeyed),
        RIG_TEST(a_third_strike_of_the_lamp_is_waited_for),
        RIG_TEST(silence_after_an_acknowledged_power_off_is_off),
        RIG_TEST(a_silent_standby_that_does_not_wake_is_offline),
        RIG_TEST(a_cable_that_is_lost_in_standby_is_named),
        RIG_TEST(a_number_that_the_unit_rounds_is_done),
        RIG_TEST(a_raw_client_gets_a_late_colon_whatever_its_spelling),
        RIG_TEST(raw_presses_to_a_silent_unit_are_not_obeyed_later),
        RIG_TEST(the_newest_raw_power_command_still_gets_its_try),
        RIG_TEST(only_the_newest_raw_power_command_of_all_clients_waits),
        RIG_TEST(an_unlisted_status_does_not_keep_an_old_input_on_show),
        RIG_TEST(a_quick_acknowledgement_is_no_echo),
        RIG_TEST(a_loop_that_has_been_removed_costs_no_acknowledgement),
        RIG_TEST(an_echo_alone_is_no_acknowledgement),
        RIG_TEST(temperatures_make_a_curve_and_are_null_in_standby),
        RIG_TEST(the_value_last_sent_stands_in_for_a_read_that_the_unit_refuses),
        RIG_TEST(a_switch_by_remote_control_ends_what_was_assumed),
        RIG_TEST(an_input_that_was_read_in_standby_does_not_stay_for_ever),
        RIG_TEST(whatever_is_a_problem_needs_attention),
        RIG_TEST(a_unit_that_a_reload_left_behind_speaks_the_new_protocol),
        RIG_TEST(a_broadcast_that_a_silent_unit_missed_is_sent_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
