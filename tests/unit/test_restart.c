/* What the restart state and the activity log make of restarts, in simulated time and with a real
 * file. */
#include "rig.h"

#include "persist/activity_log.h"
#include "persist/restart_state.h"

#include <event2/event.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MINUTES(count) (SECONDS(count) * 60)

static char folder[64];
static struct store *store;
static struct restart_state *restart_state;
static struct activity_log *activity_log;

static usec wall(void)
{
    return SECONDS(1767600000) + now();
}

static void on_answer(void *data, const struct store_answer *answer)
{
    *(json_t **)data = answer->activity ? json_incref(answer->activity) : json_null();
}

static json_t *await_answer(json_t *const *answer)
{
    while (!*answer) {
        if (!virtual_clock_step(&rig.clock, now()))
            event_base_loop(rig.clock.clock.events, EVLOOP_ONCE);
    }
    return *answer;
}

/* The thread takes tasks in order, so an answer shows that it has done all that was due. */
static void live(usec span)
{
    for (usec until = now() + span; now() < until;) {
        json_t *answer = NULL;
        pass(earlier(until - now(), MILLISECONDS(1900)));
        store_find_outcome(store, "none", on_answer, &answer);
        await_answer(&answer);
    }
}

static void remember(void)
{
    store = store_create(&rig.clock.clock, &(struct store_settings){folder, DAYS(400), 1, wall});
    restart_state = restart_state_create(rig.site, store);
    activity_log = activity_log_create(rig.site, store);
    restart_state_resume(restart_state);
}

/* No daemon can know of a reply that is owed to the one before it. */
static void await_reply(void)
{
    while (line_awaits_reply(rig.site->ports[0]->line))
        virtual_clock_step(&rig.clock, NEVER);
}

/* As in a crash, nothing pending is ended; but all that was handed to the store is written. */
static void die(void)
{
    await_reply();
    events_flush(&rig.site->events);
    activity_log_destroy(activity_log);
    restart_state_destroy(restart_state);
    store_destroy(store);
    rig_restart();
}

/* Meanwhile the rig has a daemon that only polls, and that nothing is kept of. */
static void return_after(usec away)
{
    pass(away);
    await_reply();
    rig_restart();
    remember();
}

static void restart(usec away)
{
    die();
    return_after(away);
}

static void start(const char *extra, const char *power)
{
    text_copy(folder, sizeof(folder), "/tmp/projectord-restart-XXXXXX");
    assert_non_null(mkdtemp(folder));
    rig_start_one("eiki-lc-wgc500", extra);
    rig.clock.clock.events = event_base_new();
    order(power);
    remember();
    live(SECONDS(30));
}

static int finish(void **state)
{
    glob_t files;
    char pattern[80];
    activity_log_destroy(activity_log);
    restart_state_destroy(restart_state);
    store_destroy(store);
    event_base_free(rig.clock.clock.events);
    rig_stop();
    snprintf(pattern, sizeof(pattern), "%s/*", folder);
    glob(pattern, 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++)
        unlink(files.gl_pathv[i]);
    globfree(&files);
    return rmdir(folder);
}

struct id {
    char text[24];
};

static struct id ask(const char *sender, const char *json)
{
    struct id id;
    text_copy(id.text, sizeof(id.text), write_as(sender, "p", json)->id);
    return id;
}

static const struct operation *ended(struct id id)
{
    const struct operation *operation = operation_table_find(&rig.site->operations, id.text);
    assert_non_null(operation);
    for (int i = 0; i < 400 && operation->state == OPERATION_PENDING; i++)
        live(SECONDS(1));
    return operation;
}

static void set(const char *sender, const char *json)
{
    assert_int_equal(ended(ask(sender, json))->state, OPERATION_DONE);
}

static void a_large_group_goes_on_with_all_its_members_across_restarts(void **state)
{
    text_copy(folder, sizeof(folder), "/tmp/projectord-restart-XXXXXX");
    assert_non_null(mkdtemp(folder));
    rig_start_chain("sanyo-pdg-dht100l", BATCH_SIZE + 8, "");
    rig.clock.clock.events = event_base_new();
    order("3 power on");
    order("40 power on");
    remember();
    live(SECONDS(30));
    struct id id;
    text_copy(id.text, sizeof(id.text), write_as("anna", "all", "{'power':'on'}")->id);
    live(SECONDS(12));
    for (int i = 0; i < 2; i++) {
        assert_int_equal(operation_table_find(&rig.site->operations, id.text)->state,
                         OPERATION_PENDING);
        restart(SECONDS(1));
        live(MILLISECONDS(100));
    }
    assert_int_equal(ended(id)->state, OPERATION_DONE);
    assert_int_equal(ended(id)->member_count, BATCH_SIZE + 8);
}

/* Oldest first, as "warming:anna on:- ". */
static void assert_changes(const char *kind, const char *expected)
{
    json_t *entries = NULL;
    char text[512] = "";
    store_find_activity(store, &(struct store_filter){.limit = 1000}, on_answer, &entries);
    for (size_t i = json_array_size(await_answer(&entries)); i-- > 0;) {
        const json_t *entry = json_array_get(entries, i);
        const char *sender = json_string_value(json_object_get(entry, "sender"));
        if (text_equal(json_string_value(json_object_get(entry, "kind")), kind))
            text_append(text, sizeof(text), "%s:%s ",
                        json_string_value(json_object_get(json_object_get(entry, "values"), kind)),
                        sender ? sender : "-");
    }
    json_decref(entries);
    assert_string_equal(text, expected);
}

static void start_with_assumptions(void)
{
    start("", "power on");
    set("anna", "{'input':'input1_hdmi','video_mute':true,'audio_mute':true}");
}

static void assert_assumptions(bool back)
{
    live(SECONDS(20));
    assert_string_equal(shown("p", "video_mute"), back ? "true" : "null");
    assert_string_equal(shown("p", "audio_mute"), back ? "true" : "null");
    assert_string_equal(shown("p", "source"), back ? "hdmi" : "null");
}

static void assumed_values_come_back_within_five_minutes_and_not_later(void **state)
{
    start_with_assumptions();
    live(HOURS(1));
    forget_heard();
    restart(SECONDS(290));
    assert_assumptions(true);
    restart(SECONDS(290));
    assert_assumptions(true);
    restart(SECONDS(301));
    assert_assumptions(false);
    assert_int_equal(count_heard("C0D") + count_heard("C0B") + count_heard("C4F"), 0);
}

static void a_second_restart_does_not_revive_what_had_grown_stale(void **state)
{
    start(", poll: off", "power on");
    set("anna", "{'video_mute':true}");
    restart(HOURS(1));
    restart(0);
    assert_string_equal(read_control("p", "power", 0), "on");
    assert_string_equal(shown("p", "video_mute"), "null");
}

static void assumed_values_are_dropped_for_a_projector_that_is_found_off(void **state)
{
    start_with_assumptions();
    die();
    order("power off");
    return_after(SECONDS(10));
    assert_assumptions(false);
    order("power on");
    assert_assumptions(false);
}

static void assumed_values_are_dropped_if_the_projector_answers_too_late(void **state)
{
    start_with_assumptions();
    die();
    order("silence on");
    return_after(MINUTES(4));
    live(MINUTES(2));
    order("silence off");
    assert_assumptions(false);
    assert_string_equal(shown("p", "power"), "on");
}

static void assumed_values_are_dropped_if_the_input_was_changed_meanwhile(void **state)
{
    start_with_assumptions();
    die();
    order("set input input3");
    return_after(SECONDS(10));
    assert_assumptions(false);
    assert_changes("input", "input3:- ");
}

static void assumed_values_that_are_damaged_are_passed_over(void **state)
{
    start_with_assumptions();
    json_t *kept = store_get_values(store, "projector"), *record = json_object_get(kept, "p");
    json_object_set_new(record, "assumed",
                        json_pack("{si s[] sn ss sb si si sb}", "power", 5, "input", "audio_mute",
                                  "video_mute", "x", "zoom_in", true, "volume", 7, "nothing", 1,
                                  "freeze", true));
    store_set_value(store, "projector", "p", record);
    json_decref(kept);
    restart(SECONDS(10));
    assert_assumptions(false);
    assert_string_equal(shown("p", "freeze"), "true");
}

static void what_a_raw_client_set_last_is_what_comes_back(void **state)
{
    start("", "power on");
    set("anna", "{'power_management':'off'}");
    raw_ask(raw_client(), "C2A");
    restart(SECONDS(10));
    live(SECONDS(20));
    const struct control *control =
        model_find_control(projector("p")->model, "power_management", NULL);
    assert_string_equal(json_string_value(state_value(&projector("p")->state, control)), "ready");
}

static void a_value_that_waited_more_than_five_minutes_is_not_sent(void **state)
{
    start("", "power off");
    struct id id = ask("anna", "{'power':'on'}");
    restart(SECONDS(301));
    assert_string_equal(operation_error(ended(id)).message,
                        "the daemon restarted, and was away too long");
    live(MINUTES(1));
    assert_int_equal(count_heard("C00"), 0);
}

static void a_value_that_was_reached_is_not_enforced_again(void **state)
{
    start("", "power off");
    struct id id = ask("anna", "{'power':'on','input':'input2','power_management':'off'}");
    while (strstr(shown("p", "target"), "input"))
        live(MILLISECONDS(10));
    die();
    order("set input input3");
    forget_heard();
    return_after(SECONDS(10));
    assert_int_equal(ended(id)->state, OPERATION_DONE);
    assert_int_equal(count_heard("C00") + count_heard("C06"), 0);
    assert_string_equal(simulated_value(0, "input"), "input3");
    assert_int_equal(count_heard("C2B"), 1);
}

static void a_step_that_was_lost_is_told_of_after_any_number_of_restarts(void **state)
{
    start("", "power off");
    struct id id = ask("anna", "{'power':'on','input':'input2','volume':{'step':1}}");
    for (int i = 0; i < 3; i++) {
        live(SECONDS(3));
        restart(SECONDS(1));
    }
    assert_non_null(strstr(operation_error(ended(id)).message, "volume is not sent again"));
    assert_string_equal(simulated_value(0, "input"), "input2");
    assert_int_equal(count_heard("C09"), 0);
}

static void a_value_that_fails_outweighs_one_that_was_superseded_before_the_restart(void **state)
{
    start("", "power on");
    order("disregard input");
    struct client *client = raw_client();
    raw_send(client, "C0E");
    while (count_heard("C0E") == 0)
        virtual_clock_step(&rig.clock, NEVER);
    struct id id = ask("anna", "{'input':'input2','video_mute':true}");
    raw_await(client);
    live(MILLISECONDS(10));
    restart(SECONDS(1));
    assert_string_equal(error_code_name(operation_error(ended(id)).code), "not_applied");
    assert_int_equal(count_heard("C0D"), 0);
}

static void the_end_of_a_warm_up_keeps_its_sender_across_a_restart(void **state)
{
    start("", "power off");
    ask("anna", "{'power':'on'}");
    live(SECONDS(12));
    restart(SECONDS(1));
    live(MINUTES(1));
    restart(SECONDS(1));
    order("remote off");
    live(MINUTES(3));
    assert_changes("power", "warming:anna on:anna cooling:- off:- ");
}

static void a_toggle_explains_one_change_only(void **state)
{
    start("", "power on");
    raw_ask(raw_client(), "C02");
    order("remote off");
    live(MINUTES(3));
    order("remote on");
    live(MINUTES(1));
    assert_changes("power", "cooling:raw off:raw warming:- on:- ");
}

static void an_input_that_reads_late_keeps_its_sender(void **state)
{
    start("", "power off");
    order("lag 2s");
    set("anna", "{'power':'on','input':'input2'}");
    live(SECONDS(10));
    order("remote input input3");
    live(SECONDS(20));
    assert_changes("input", "input1:- input2:anna input3:- ");
}

static void a_processor_that_repeats_a_write_for_an_hour_adds_one_entry(void **state)
{
    static const char *const frames[] = {"C0E"};
    json_t *entries = NULL;
    start("", "power on");
    set("anna", "{'freeze':false}");
    raw_poll(raw_client(), frames, 1, SECONDS(1));
    live(HOURS(1));
    store_find_activity(store, &(struct store_filter){.limit = 1000}, on_answer, &entries);
    assert_int_equal(json_array_size(await_answer(&entries)), 2);
    assert_in_range(json_integer_value(json_object_get(json_array_get(entries, 0), "count")), 2400,
                    3600);
    json_decref(entries);
}

static long bytes_written(void)
{
    char text[256] = "";
    FILE *file = fopen("/proc/self/io", "r");
    if (!file) {
        skip();
        return 0;
    }
    assert_true(fread(text, 1, sizeof(text) - 1, file) > 0);
    fclose(file);
    return strtol(strstr(text, "wchar:") + 6, NULL, 10);
}

/* The thread also writes 8 bytes to report each task, and live() gives it 1895 of them an hour. */
static long bytes_of_a_day(bool lamp_ages)
{
    char text[64];
    long bytes = 0;
    live(HOURS(1));
    for (int hour = 0; hour < 24; hour++) {
        long before = bytes_written();
        snprintf(text, sizeof(text), "set lamp_hours [%d, %d]", 500 + hour, 500 + hour);
        if (lamp_ages)
            order(text);
        live(HOURS(1));
        bytes += (bytes_written() - before - 1895L * 8) / 4096 * 4096;
    }
    print_message("%s: %ld bytes a day\n", shown("p", "power"), bytes);
    return bytes;
}

static void an_idle_day_writes_nothing_while_the_projector_is_off(void **state)
{
    start("", "power off");
    assert_int_equal(bytes_of_a_day(false), 0);
}

static void an_idle_day_writes_only_usage_and_lamp_hours_while_it_is_on(void **state)
{
    start_with_assumptions();
    assert_in_range(bytes_of_a_day(true), 1, 3300000);
}

#define TEST(test) cmocka_unit_test_teardown(test, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(assumed_values_come_back_within_five_minutes_and_not_later),
        TEST(a_second_restart_does_not_revive_what_had_grown_stale),
        TEST(assumed_values_are_dropped_for_a_projector_that_is_found_off),
        TEST(assumed_values_are_dropped_if_the_projector_answers_too_late),
        TEST(assumed_values_are_dropped_if_the_input_was_changed_meanwhile),
        TEST(assumed_values_that_are_damaged_are_passed_over),
        TEST(what_a_raw_client_set_last_is_what_comes_back),
        TEST(a_value_that_waited_more_than_five_minutes_is_not_sent),
        TEST(a_value_that_was_reached_is_not_enforced_again),
        TEST(a_step_that_was_lost_is_told_of_after_any_number_of_restarts),
        TEST(a_value_that_fails_outweighs_one_that_was_superseded_before_the_restart),
        TEST(a_large_group_goes_on_with_all_its_members_across_restarts),
        TEST(the_end_of_a_warm_up_keeps_its_sender_across_a_restart),
        TEST(a_toggle_explains_one_change_only),
        TEST(an_input_that_reads_late_keeps_its_sender),
        TEST(a_processor_that_repeats_a_write_for_an_hour_adds_one_entry),
        TEST(an_idle_day_writes_nothing_while_the_projector_is_off),
        TEST(an_idle_day_writes_only_usage_and_lamp_hours_while_it_is_on),
    };
    alloc_init();
    setenv("PROJECTORD_BOOT_ID", "1", 1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
