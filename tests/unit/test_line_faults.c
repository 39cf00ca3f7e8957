/* Replies that are late, doubled, split, garbled or unasked, and ports that come and go. */
#include "rig.h"

#include <string.h>

#define NO_POLLS ", poll: off"

static const struct line_counters *counters(void)
{
    return line_counters(rig.site->ports[0]->line);
}

static void pass_until_a_frame_is_heard(void)
{
    for (size_t before = rig.heard_count; rig.heard_count == before;)
        virtual_clock_step(&rig.clock, NEVER);
}

static void a_late_temperature_is_not_taken_for_the_next_status(void **state)
{
    for (int late_ms = 5000; late_ms < 5060; late_ms += 3) {
        char late[32] = "";
        text_append(late, sizeof(late), "late %dms", late_ms);
        rig_start_one("eiki-lc-wgc500", NO_POLLS);
        order(late);
        struct client *first = raw_client(), *second = raw_client();
        raw_send(first, "CR6");
        raw_send(second, "CR0");
        raw_await(second);
        assert_string_equal(second->replies[0], "80");
        rig_stop();
    }
}

/* CR4's "00" is a ceiling mount; as a status it would be "on". */
static void a_late_reply_of_the_right_shape_is_not_believed(void **state)
{
    for (int late_ms = 5010; late_ms < 5700; late_ms += 7) {
        char late[32] = "";
        text_append(late, sizeof(late), "late %dms", late_ms);
        rig_start_one("eiki-lc-wgc500", NO_POLLS);
        order("set orientation ceiling");
        order(late);
        struct client *first = raw_client(), *second = raw_client();
        raw_send(first, "CR4");
        raw_send(second, "CR0");
        raw_await(second);
        assert_string_not_equal(second->replies[0], "00");
        assert_string_equal(read_control("p", "power", 0), "off");
        assert_string_equal(rig.powers, "off ");
        rig_stop();
    }
}

static void a_late_reply_on_a_chain_is_not_given_to_a_silent_neighbour(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, NO_POLLS);
    order("2 power on");
    order("2 late 800ms");
    order("1 silence");
    struct client *first = raw_client(), *second = raw_client();
    raw_send(first, "A002CR0");
    raw_send(second, "A001CR0");
    raw_await(second);
    assert_string_equal(second->replies[0], "(no_reply)");
    assert_string_equal(shown("p1", "online"), "false");
    assert_string_equal(rig.powers, "");
}

static void a_late_echo_does_not_hide_the_slow_reply_behind_it(void **state)
{
    rig_start_one("mitsubishi-xl8u", NO_POLLS);
    order("power on");
    read_control("p", "power", 0);
    order("late 1700ms");
    raw_ask(raw_client(), "00vP");
    order("power off");
    assert_string_equal(read_control("p", "power", 0), "cooling");
}

static void a_late_reply_from_before_a_write_does_not_confirm_the_old_value(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    order("power on");
    read_control("p", "power", 0);
    pass(SECONDS(1));
    order("late 5700ms");
    struct client *client = raw_client();
    raw_ask(client, "CR0");
    raw_ask(client, "C01");
    order("drop");
    assert_string_equal(read_control("p", "power", 0), "cooling");
}

static void a_suspect_exchange_stays_suspect_until_its_timeout(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    read_control("p", "power", 0);
    pass(SECONDS(1));
    order("garble");
    raw_send(raw_client(), "CR0");
    pass(MILLISECONDS(4950));
    order("stray 00");
    pass(SECONDS(5));
    assert_string_equal(rig.powers, "off ");
}

static void an_unasked_status_never_changes_the_state_whenever_it_comes(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    for (int offset_ms = 0; offset_ms < 100; offset_ms++) {
        pass(SECONDS(6));
        pass_until_a_frame_is_heard();
        pass(MILLISECONDS(offset_ms % 12));
        order("stray 00");
    }
    assert_string_equal(rig.powers, "off ");
    assert_true(counters()->voided > 10);
}

static void two_replies_void_a_read_which_is_then_repeated(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    order("double");
    struct client *client = raw_client();
    assert_string_equal(raw_ask(client, "CR0"), "80");
    assert_int_equal(counters()->voided, 1);
    assert_int_equal(count_heard("CR0"), 2);
    assert_int_equal(client->count, 1);
}

static void a_key_press_with_two_replies_or_none_is_not_repeated(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    const char *mishaps[] = {"double", "drop", "garble"};
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        pass(SECONDS(20));
        read_control("p", "power", 0);
        order(mishaps[i]);
        const struct operation *press = await(write_to("p", "{'menu_up':true}"));
        assert_int_equal(operation_error(press).code, i == 0 ? ERROR_NONE : ERROR_NO_REPLY);
        assert_int_equal(count_heard("C3C"), i + 1);
    }
}

static void with_no_gap_a_doubled_reply_does_not_go_to_the_next_client(void **state)
{
    rig_start_one("eiki-lc-hdt2000", NO_POLLS);
    order("set brightness 11");
    order("set contrast 22");
    struct client *first = raw_client(), *second = raw_client();
    for (int i = 0; i < 3; i++)
        raw_ask(first, "CR TINT");
    order("double");
    raw_send(first, "CR BRIGHT");
    assert_string_equal(raw_ask(second, "CR CONT"), "000 022");
    assert_string_equal(first->replies[1], "000 011");
}

/* The line is slower than the port believes, as behind a device server. */
static void a_doubled_reply_is_told_by_its_haste_whatever_the_rate(void **state)
{
    rig_start("ports: {line: {device: simulated, baud: 115200}}\n"
              "projectors: {p: {model: epson-generic, port: line, poll: off}}");
    chain()->baud = 9600;
    order("power on");
    struct client *first = raw_client(), *second = raw_client();
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < 4; i++)
            raw_ask(first, "LAMP?");
        order("double");
        raw_send(first, "NONSENSE");
        assert_string_equal(raw_ask(second, "LAMP?"), "LAMP=410");
        pass(SECONDS(10));
    }
}

static void a_split_reply_is_put_together(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    order("split");
    assert_string_equal(raw_ask(raw_client(), "CR6"), " 31.5  35.2  33.4");
}

static void a_garbled_reply_is_dropped_and_the_read_is_retried(void **state)
{
    for (size_t i = 0; all_models[i]; i++) {
        rig_start_one(all_models[i], NO_POLLS);
        order("garble");
        assert_string_equal(read_control("p", "power", 0), "off");
        assert_int_equal(counters()->strays, 1);
        rig_stop();
    }
}

static void the_tail_of_an_old_reply_does_not_pass_for_a_new_one(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    chain_emit(chain(), "004", 3);
    pass(MILLISECONDS(10));
    order("drop");
    struct client *client = raw_client();
    raw_send(client, "CR0");
    pass_until_a_frame_is_heard();
    chain_emit(chain(), "10\r", 3);
    raw_await(client);
    assert_string_not_equal(client->replies[0], "10");
    assert_string_equal(shown("p", "faults"), "[]");
}

static void babble_gives_no_false_state_and_leaves_other_ports_alone(void **state)
{
    rig_start("ports: {line: {device: simulated}, other: {device: simulated}}\n"
              "projectors: {p: {model: eiki-lc-wgc500, port: line}, q: {model: eiki-lc-wgc500, "
              "port: other}}");
    pass(SECONDS(5));
    order("babble");
    assert_done(write_to("q", "{'power':'on'}"));
    pass(SECONDS(120));
    order("babble off");
    pass(SECONDS(20));
    assert_string_equal(shown("p", "power"), "off");
    assert_true(counters()->strays > 1000);
    for (size_t i = POWER_WARMING; power_names[i]; i++) {
        char word[16] = "";
        text_append(word, sizeof(word), " %s ", power_names[i]);
        assert_null(strstr(rig.powers, word));
    }
}

static void status_02_means_ask_again(void **state)
{
    rig_start_one("sanyo-pdg-dht100l", NO_POLLS);
    order("reply 2x 02");
    assert_string_equal(read_control("p", "status", 0), "{'code':'80','name':'standby'}");
    assert_int_equal(count_heard("CR0"), 3);
}

static void two_misses_make_a_projector_offline_and_one_does_not(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    pass(SECONDS(5));
    order("drop");
    pass(SECONDS(30));
    assert_string_equal(rig.powers, "off ");
    order("drop 2");
    pass(SECONDS(14));
    assert_string_equal(shown("p", "offline_reason"), "no_reply");
    assert_string_equal(shown("p", "lamps"), "[{'hours':410,'lit':null},{'hours':410,'lit':null}]");
    assert_string_equal(read_control("p", "input", 0), "(no_reply)");
    pass(SECONDS(10));
    assert_string_equal(rig.powers, "off unknown off ");
}

static void an_offline_projector_is_probed_every_ten_seconds_for_ever(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("drop 100000");
    pass(SECONDS(30));
    forget_heard();
    pass(SECONDS(3600));
    assert_in_range(count_heard("CR0"), 359, 361);
    assert_int_equal(count_heard("CR0"), rig.heard_count);
}

static void mitsubishis_silence_at_bad_input_is_no_miss(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    pass(SECONDS(5));
    struct client *client = raw_client();
    for (int i = 0; i < 4; i++)
        raw_send(client, i % 2 ? "00XYZ" : "00VL99");
    raw_await(client);
    assert_string_equal(rig.powers, "off ");
}

static void a_vanished_port_fails_reads_and_raw_frames_at_once_and_replays_nothing(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    pass(SECONDS(5));
    struct client *client = raw_client();
    struct operation *operation = write_to("p", "{'power':'on'}");
    for (int i = 0; i < 5; i++)
        raw_send(client, "C43");
    order("unplug");
    forget_heard();
    usec unplugged_at = now();
    raw_await(client);
    assert_string_equal(client->replies[4], "(port_down)");
    assert_string_equal(read_control("p", "power", 0), "(port_down)");
    assert_string_equal(shown("p", "offline_reason"), "port_down");
    assert_in_range(now() - unplugged_at, 0, MILLISECONDS(1));
    assert_failed(operation, "port_down");
    assert_in_range(now() - unplugged_at, SECONDS(15), SECONDS(17));

    unsigned long firings = rig.clock.firings;
    pass(SECONDS(100));
    assert_in_range(rig.clock.firings - firings, 90, 110);
    order("plug");
    pass(SECONDS(10));
    assert_string_equal(shown("p", "power"), "off");
    assert_int_equal(count_heard("C43") + count_heard("C00"), 0);
    assert_string_equal(raw_ask(client, "CR4"), "11");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_late_temperature_is_not_taken_for_the_next_status),
        RIG_TEST(a_late_reply_of_the_right_shape_is_not_believed),
        RIG_TEST(a_late_reply_on_a_chain_is_not_given_to_a_silent_neighbour),
        RIG_TEST(a_late_echo_does_not_hide_the_slow_reply_behind_it),
        RIG_TEST(a_late_reply_from_before_a_write_does_not_confirm_the_old_value),
        RIG_TEST(a_suspect_exchange_stays_suspect_until_its_timeout),
        RIG_TEST(an_unasked_status_never_changes_the_state_whenever_it_comes),
        RIG_TEST(two_replies_void_a_read_which_is_then_repeated),
        RIG_TEST(a_key_press_with_two_replies_or_none_is_not_repeated),
        RIG_TEST(with_no_gap_a_doubled_reply_does_not_go_to_the_next_client),
        RIG_TEST(a_doubled_reply_is_told_by_its_haste_whatever_the_rate),
        RIG_TEST(a_split_reply_is_put_together),
        RIG_TEST(a_garbled_reply_is_dropped_and_the_read_is_retried),
        RIG_TEST(the_tail_of_an_old_reply_does_not_pass_for_a_new_one),
        RIG_TEST(babble_gives_no_false_state_and_leaves_other_ports_alone),
        RIG_TEST(status_02_means_ask_again),
        RIG_TEST(two_misses_make_a_projector_offline_and_one_does_not),
        RIG_TEST(an_offline_projector_is_probed_every_ten_seconds_for_ever),
        RIG_TEST(mitsubishis_silence_at_bad_input_is_no_miss),
        RIG_TEST(a_vanished_port_fails_reads_and_raw_frames_at_once_and_replays_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
