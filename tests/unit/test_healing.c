/* Links that go deaf, replies that no model lists, echoes, old bytes, and what the hint says. */
#include "rig.h"

#include "base/log.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WGC "eiki-lc-wgc500"
#define HDT "eiki-lc-hdt2000"
#define XL8U "mitsubishi-xl8u"

static struct {
    FILE *file;
    int saved;
} log_trap;

static void start_counting_log_lines(void)
{
    assert_non_null(log_trap.file = tmpfile());
    log_trap.saved = dup(STDERR_FILENO);
    dup2(fileno(log_trap.file), STDERR_FILENO);
    log_init(LOG_LEVEL_INFO);
}

static size_t count_log_lines(void)
{
    size_t lines = 0;
    log_init(LOG_LEVEL_ERROR);
    dup2(log_trap.saved, STDERR_FILENO);
    close(log_trap.saved);
    assert_int_equal(fseek(log_trap.file, 0, SEEK_SET), 0);
    for (int byte; (byte = fgetc(log_trap.file)) != EOF;)
        lines += byte == '\n';
    fclose(log_trap.file);
    return lines;
}

static const struct line_counters *counters(void)
{
    return line_counters(rig.site->ports[0]->line);
}

static bool was_sent(const char *frame)
{
    json_t *trace = trace_to_json(line_trace(rig.site->ports[0]->line), 0), *entry;
    bool sent = false;
    size_t i;
    json_array_foreach(trace, i, entry)
        sent |= text_equal(json_string_value(json_object_get(entry, "frame")), frame);
    json_decref(trace);
    return sent;
}

static bool is_online(void)
{
    return projector("p")->state.presence == PRESENCE_ONLINE;
}

static void stay_online_for(usec span)
{
    for (usec end = now() + span; virtual_clock_step(&rig.clock, end);)
        assert_true(is_online());
}

static void assert_hint(const char *id, const char *words)
{
    const char *hint = shown(id, "hint");
    if (!strstr(hint, words))
        fail_msg("\"%s\" lacks \"%s\"", hint, words);
}

static void a_write_passes_the_reads_that_pile_up_before_a_silent_unit(void **state)
{
    for (int seconds = 2; seconds < 40; seconds += 5) {
        rig_start_one(WGC, "");
        order("silence");
        struct client *processor = raw_client();
        for (int i = 0; i < seconds; i++) {
            raw_send(processor, i % 2 ? "CR3" : "CR0");
            pass(SECONDS(1));
        }
        raw_send(processor, "C00");
        pass(SECONDS(10));
        assert_true(was_sent("C00"));
        rig_stop();
    }
}

/* A unit that is cooling is polled every second, and is not offline when it falls silent. Its polls
 * then take every turn that it gets, so the client's read is never sent. */
static void a_write_passes_a_read_that_never_gets_its_turn(void **state)
{
    rig_start_chain(HDT, 3, "");
    order("2 power cooling");
    pass(SECONDS(5));
    order("2 silence");
    pass(SECONDS(3));
    struct client *processor = raw_client();
    raw_send(processor, "A002CR LAMPH");
    raw_send(processor, "A001C00");
    pass(SECONDS(3));
    assert_true(was_sent("A001C00"));
}

/* Two of this model's timeouts are more than 10 s. */
static void a_write_waits_for_one_timeout_at_most_among_several_processors(void **state)
{
    for (int seconds = 20; seconds < 45; seconds++) {
        rig_start_one(HDT, "");
        order("silence");
        struct client *processors[] = {raw_client(), raw_client(), raw_client()};
        for (int i = 0; i < seconds; i++) {
            for (size_t each = 0; each < COUNT_OF(processors); each++)
                raw_send(processors[each], (i + each) % 2 ? "CR INPUT" : "CR STATUS");
            pass(SECONDS(1));
        }
        raw_send(processors[0], "CF POWER ON");
        pass(SECONDS(10));
        assert_true(was_sent("CF POWER ON"));
        rig_stop();
    }
}

static void a_deaf_link_is_back_within_45_s(void **state)
{
    for (size_t i = 0; all_models[i]; i++) {
        rig_start_on(all_models[i], "");
        order("deaf");
        pass(SECONDS(45));
        assert_true(is_online());
        assert_int_equal(counters()->opens, 2);
        assert_done(write_to("p", "{'video_mute':true}"));
        rig_stop();
    }
}

static void a_silent_port_is_opened_anew_less_and_less_often(void **state)
{
    rig_start_one(WGC, "");
    order("silence");
    pass(SECONDS(40));
    assert_int_equal(counters()->opens, 2);
    pass(SECONDS(1000));
    uint64_t opens = counters()->opens;
    pass(SECONDS(3100));
    assert_in_range(counters()->opens - opens, 9, 11);
}

/* As does a device server with a banner, or an adapter that makes a glitch. */
static void a_port_that_greets_is_opened_anew_less_often_too(void **state)
{
    rig_start_one(WGC, "");
    order("silence");
    for (int i = 0; i < 3600; i++) {
        order("stale Welcome");
        pass(SECONDS(1));
    }
    assert_in_range(counters()->opens, 10, 16);
}

static void poll_every_second(struct client *processor, const char *frame, int seconds)
{
    for (int i = 0; i < seconds; i++) {
        raw_send(processor, frame);
        pass(SECONDS(1));
    }
}

static void an_impatient_processor_does_not_hide_a_deaf_link(void **state)
{
    const char *const polls[] = {"", ", poll: off"};
    for (size_t i = 0; i < COUNT_OF(polls); i++) {
        rig_start_on(XL8U, polls[i]);
        struct client *processor = raw_client();
        poll_every_second(processor, "00vP", 5);
        order("deaf");
        poll_every_second(processor, "00vP", 25);
        assert_false(is_online());
        poll_every_second(processor, "00vP", 20);
        assert_int_equal(counters()->opens, 2);
        assert_true(is_online());
        rig_stop();
    }
}

static void a_port_on_which_anything_answers_is_left_open(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("2 silence");
    pass(SECONDS(600));
    assert_int_equal(counters()->opens, 1);
}

static void a_day_in_standby_or_without_mains_costs_a_few_log_lines(void **state)
{
    const char *const models[] = {WGC, HDT, XL8U};
    for (size_t i = 0; i < 2 * COUNT_OF(models); i++) {
        start_counting_log_lines();
        rig_start_one(models[i / 2], "");
        pass(SECONDS(60));
        order(i % 2 ? "silence" : "silence off");
        pass(SECONDS(24 * 3600));
        assert_in_range(count_log_lines(), 1, 5);
        rig_stop();
    }
}

/* Power on is the one request that is tried on a silent unit. */
static void no_request_fails_because_the_port_is_being_opened_anew(void **state)
{
    for (int ms = 25000; ms < 45000; ms += 310) {
        rig_start_one(WGC, "");
        order("silence");
        for (usec end = now() + MILLISECONDS(ms); virtual_clock_step(&rig.clock, end);)
            assert_true(line_is_open(rig.site->ports[0]->line));
        order("silence off");
        struct client *processor = raw_client();
        raw_send(processor, "C43");
        assert_done(write_to("p", "{'power':'on'}"));
        assert_string_equal(processor->replies[0], "\x06");
        rig_stop();
    }
}

static void odd_replies_are_not_silence(void **state)
{
    const char *const orders[] = {"garble", "reply 31.5 33.0 40.2", "reply 02", "double"};
    rig_start_on(WGC, ", poll: {status: 2s, input: off, temperature: off, lamps: off}");
    for (size_t i = 0; i < 3 * COUNT_OF(orders); i++) {
        order(orders[i % COUNT_OF(orders)]);
        while (chain()->members[0].injected_count > 0)
            stay_online_for(MILLISECONDS(10));
        if (i % COUNT_OF(orders) == COUNT_OF(orders) - 1)
            stay_online_for(SECONDS(30));
    }
    assert_string_equal(shown("p", "power"), "on");
}

static void a_value_that_the_model_lacks_is_passed_on(void **state)
{
    const struct {
        const char *model, *control, *frame, *reply;
    } cases[] = {
        {XL8U, "input", "00vI", "00vId1"},
        {HDT, "lamp_status", "CR LAMPSTS", "000 2II"},
        {HDT, "brightness", "CR BRIGHT", "000"},
        {WGC, "orientation", "CR4", "77"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char reply[32] = "";
        text_append(reply, sizeof(reply), "reply %s", cases[i].reply);
        rig_start_on(cases[i].model, ", poll: off");
        read_control("p", "power", 0);
        struct client *processor = raw_client();
        start_counting_log_lines();
        usec start = now();
        for (int round = 0; round < 5; round++) {
            order(reply);
            assert_string_equal(raw_ask(processor, cases[i].frame), cases[i].reply);
            order(reply);
            assert_string_equal(read_control("p", cases[i].control, 0), "(unexpected_reply)");
            assert_true(is_online());
        }
        assert_int_equal(count_log_lines(), 1);
        assert_true(now() - start < SECONDS(10));
        rig_stop();
    }
}

static void a_client_that_has_given_up_gets_its_next_answers(void **state)
{
    rig_start_on(XL8U, ", poll: off");
    struct client *processor = raw_client();
    raw_send(processor, "00vLE");
    pass(SECONDS(1));
    raw_send(processor, "00vI");
    pass(SECONDS(1));
    assert_int_equal(processor->count, 2);
    assert_string_equal(processor->replies[0], "(no_reply)");
    assert_string_equal(processor->replies[1], "00vIr1");
    raw_send(processor, "00vSM");
    pass(SECONDS(1));
    assert_string_equal(processor->replies[2], "00vSM1");
}

/* Only the control processor knows of the unit at address 2, so no poll looks for it. */
static void a_processor_that_asks_in_bursts_finds_a_unit_that_returns(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    rig_reload("ports: {line: {device: simulated}}\n"
               "projectors: {p1: {model: sanyo-pdg-dht100l, port: line, address: 1}}");
    pass(SECONDS(10));
    order("2 silence");
    struct client *processor = raw_client();
    for (int round = 0; round < 30; round++) {
        if (round == 20)
            order("2 silence off");
        processor->count = 0;
        raw_send(processor, "A002CR0");
        raw_send(processor, "A001CR0");
        raw_await(processor);
        assert_string_equal(processor->replies[1], "80");
        pass(SECONDS(2));
    }
    assert_string_equal(processor->replies[0], "80");
}

static void a_late_reply_to_a_longer_name_is_not_a_status(void **state)
{
    rig_start_on(XL8U, ", poll: off");
    struct client *processor = raw_client();
    raw_send(processor, "00vP");
    while (count_heard("vP") == 0)
        virtual_clock_step(&rig.clock, NEVER);
    order("stray 00vPK0");
    raw_await(processor);
    assert_string_equal(processor->replies[0], "00vP1");
}

static void start_echoing(const char *model, bool configured)
{
    rig_start("ports: {line: {device: simulated, echo: %s}}\n"
              "projectors: {p: {model: %s, port: line}}",
              configured ? "true" : "false", model);
    order("echo");
}

static void everything_works_through_an_echo(void **state)
{
    for (size_t i = 0; all_models[i]; i++) {
        start_echoing(all_models[i], true);
        assert_true(await(write_to("p", "{'power':'on'}"))->verified);
        assert_done(write_to("p", "{'video_mute':true}"));
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        assert_int_equal(counters()->strays, 0);
        assert_string_equal(shown("p", "hint"), "null");
        rig_stop();
    }
}

static void an_echo_is_never_taken_for_a_projector(void **state)
{
    for (size_t i = 0; all_models[i]; i++) {
        for (int configured = 0; configured < 2; configured++) {
            start_echoing(all_models[i], configured);
            order("silence");
            struct operation *on = write_to("p", "{'power':'on'}");
            for (usec end = now() + SECONDS(200); virtual_clock_step(&rig.clock, end);)
                assert_false(is_online());
            assert_failed(on, "no_reply");
            assert_hint("p", configured ? "Nothing answers" : "echo: true");
            rig_stop();
        }
    }
}

static void a_cable_that_is_looped_later_is_noticed(void **state)
{
    rig_start_on(XL8U, "");
    order("echo");
    order("silence");
    pass(SECONDS(60));
    assert_false(is_online());
    assert_hint("p", "echo");
}

static void old_bytes_on_a_new_link_are_not_believed(void **state)
{
    for (size_t i = 0; all_models[i]; i++) {
        rig_start_one(all_models[i], "");
        pass(SECONDS(20));
        order(text_starts_with(all_models[i], "mitsubishi") ? "stale 00vP1" : "stale 00");
        rig_restart();
        pass(SECONDS(20));
        assert_null(strstr(rig.powers, "on"));
        assert_string_equal(shown("p", "power"), "off");
        rig_stop();
    }
}

static void the_hint_names_the_likeliest_cause(void **state)
{
    rig_start_one(WGC, "");
    order("silence");
    pass(SECONDS(30));
    assert_hint("p", "baud rate");
    assert_hint("p", "eco standby");
    assert_non_null(
        strstr(operation_error(await(write_to("p", "{'power':'off'}"))).message, "baud rate"));
    order("silence off");
    pass(SECONDS(30));
    assert_string_equal(shown("p", "hint"), "null");
    order("silence");
    pass(SECONDS(40));
    assert_hint("p", "It was off when it fell silent");
    order("silence off");
    order("garble 1000");
    pass(SECONDS(60));
    assert_hint("p", "baud rate is probably wrong");
    rig_stop();

    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("2 silence");
    pass(SECONDS(30));
    assert_hint("p2", "address");
    rig_stop();

    rig_start_one(WGC, "");
    order("ignore 1000");
    assert_failed(write_to("p", "{'power':'on'}"), "not_applied");
    assert_hint("p", "eco standby");
    rig_stop();

    rig_start_one(WGC, "");
    for (int i = 0; i < 300; i++) {
        order("reply ERR:");
        pass(MILLISECONDS(100));
    }
    assert_hint("p", "protocol");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_write_passes_the_reads_that_pile_up_before_a_silent_unit),
        RIG_TEST(a_write_passes_a_read_that_never_gets_its_turn),
        RIG_TEST(a_write_waits_for_one_timeout_at_most_among_several_processors),
        RIG_TEST(a_deaf_link_is_back_within_45_s),
        RIG_TEST(a_silent_port_is_opened_anew_less_and_less_often),
        RIG_TEST(a_port_that_greets_is_opened_anew_less_often_too),
        RIG_TEST(an_impatient_processor_does_not_hide_a_deaf_link),
        RIG_TEST(a_port_on_which_anything_answers_is_left_open),
        RIG_TEST(a_day_in_standby_or_without_mains_costs_a_few_log_lines),
        RIG_TEST(no_request_fails_because_the_port_is_being_opened_anew),
        RIG_TEST(odd_replies_are_not_silence),
        RIG_TEST(a_value_that_the_model_lacks_is_passed_on),
        RIG_TEST(a_client_that_has_given_up_gets_its_next_answers),
        RIG_TEST(a_processor_that_asks_in_bursts_finds_a_unit_that_returns),
        RIG_TEST(a_late_reply_to_a_longer_name_is_not_a_status),
        RIG_TEST(everything_works_through_an_echo),
        RIG_TEST(an_echo_is_never_taken_for_a_projector),
        RIG_TEST(a_cable_that_is_looped_later_is_noticed),
        RIG_TEST(old_bytes_on_a_new_link_are_not_believed),
        RIG_TEST(the_hint_names_the_likeliest_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
