/* The record tells the truth, and what was answered or scheduled outlasts kills, outages, a wrong
 * clock and a busy database. */
#include "box.h"

#include "base/csv.h"
#include "sim/chain.h"

#include <event2/buffer.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NIGHT "night: {at: '22:30', set: {p: {power: off}}}"
#define MORNING "morning: {at: '22:30', set: {p: {power: on}}}"

static void start(const char *time, const char *power, const char *schedules)
{
    rig_start("ports: {line: {device: simulated}}\n"
              "projectors: {p: {model: eiki-lc-wgc500, port: line}}\nschedules: {%s}",
              schedules);
    order(power);
    box_start(time);
    pass(SECONDS(30));
}

static void start_at_noon(const char *power)
{
    start("2026-01-05T12:00:00Z", power, "");
}

static void restart(void (*end)(void), usec away)
{
    end();
    pass(away);
    box_boot();
}

struct id {
    char text[24];
};

/* Returns when the client has its 202. */
static struct id ask(const char *json)
{
    struct id id;
    text_copy(id.text, sizeof(id.text), box_answer(write_as("anna", "p", json), 0)->id);
    return id;
}

static void pass_until_heard(const char *text)
{
    while (count_heard(text) == 0)
        virtual_clock_step(&rig.clock, NEVER);
}

/* One member of each entry of a kind, oldest first, with "-" for none. */
static void assert_column(const char *kind, const char *key, const char *expected)
{
    json_t *entries = box_entries(kind), *entry;
    char text[512] = "";
    size_t i;
    json_array_foreach(entries, i, entry)
        text_append(text, sizeof(text), "%s%s", i ? " " : "",
                    text_in(entry, key) ? text_in(entry, key) : "-");
    assert_string_equal(text, expected);
}

/* Senders */

static void a_switch_off_that_was_ignored_does_not_explain_the_remote_control(void **state)
{
    for (int cancels = 0; cancels < 2; cancels++) {
        start_at_noon("power on");
        order("ignore 1000");
        struct operation *off = write_as("anna", "p", "{'power':'off'}");
        pass_until_heard("C01");
        if (cancels)
            operation_cancel(off);
        assert_int_equal(await(off)->state, cancels ? OPERATION_CANCELLED : OPERATION_FAILED);
        pass(SECONDS(15));
        order("remote off");
        pass(MINUTES(3));
        assert_column("power", "sender", "- -");
        if (!cancels)
            box_teardown(state);
    }
}

static void an_input_that_was_ignored_does_not_explain_the_remote_control(void **state)
{
    start_at_noon("power on");
    order("disregard input");
    raw_ask(raw_client(), "C06");
    pass(SECONDS(20));
    order("set input input2");
    pass(SECONDS(20));
    assert_column("input", "sender", "-");
}

static void a_command_for_what_is_under_way_takes_no_credit(void **state)
{
    start_at_noon("power on");
    order("remote off");
    pass(SECONDS(10));
    raw_ask(raw_client(), "C01");
    pass(MINUTES(3));
    assert_column("power", "sender", "- -");
}

static void a_command_to_a_silent_projector_does_not_explain_its_return(void **state)
{
    start_at_noon("power off");
    order("silence on");
    assert_failed(write_as("anna", "p", "{'power':'on'}"), "no_reply");
    order("remote on");
    order("silence off");
    pass(MINUTES(1));
    assert_column("power", "sender", "- -");
}

/* Restarts and gaps */

static void a_restart_repeats_neither_a_standing_fault_nor_a_silence(void **state)
{
    start_at_noon("power on");
    order("lamp_failure");
    pass(MINUTES(5));
    size_t faults = json_array_size(box_entries("fault"));
    assert_true(faults > 0);
    restart(box_stop, SECONDS(2));
    pass(MINUTES(1));
    order("silence on");
    pass(MINUTES(1));
    restart(box_kill, SECONDS(2));
    pass(MINUTES(1));
    assert_int_equal(json_array_size(box_entries("contact")), 1);
    order("silence off");
    pass(MINUTES(1));
    assert_int_equal(json_array_size(box_entries("contact")), 2);
    assert_int_equal(json_array_size(box_entries("fault")), faults);
}

/* An XL8U says "off" while it cools, and only its power lock tells the two apart. */
static void a_gap_during_a_cooling_repeats_no_entry(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    box_start("2026-01-05T12:00:00Z");
    pass(SECONDS(30));
    assert_done(write_as("anna", "p", "{'power':'off'}"));
    pass(SECONDS(5));
    restart(box_stop, SECONDS(2));
    pass(SECONDS(10));
    order("unplug");
    pass(SECONDS(2));
    order("plug");
    pass(MINUTES(2));
    assert_column("power", "sender", "anna anna");
}

static void a_silent_standby_outlasts_a_restart_and_a_lost_link(void **state)
{
    rig_start_on("epson-generic", "");
    box_start("2026-01-05T12:00:00Z");
    order("eco waking");
    assert_done(write_to("p", "{'power':'off'}"));
    pass(MINUTES(2));
    restart(box_kill, HOURS(1));
    pass(MINUTES(1));
    assert_string_equal(shown("p", "power"), "off");
    assert_column("contact", "kind", "");
    order("unplug");
    pass(MINUTES(1));
    order("plug");
    pass(MINUTES(1));
    assert_string_equal(shown("p", "attention"), "[]");
    assert_string_equal(shown("p", "assumed"), "['power']");
    assert_done(write_to("p", "{'power':'on'}"));
}

static void a_restart_on_the_way_into_a_silent_standby_ends_as_off(void **state)
{
    for (int i = 0; i < 4; i++) {
        if (i > 0)
            box_teardown(state);
        rig_start_on("epson-generic", "");
        box_start("2026-01-05T12:00:00Z");
        order("eco waking");
        pass(SECONDS(30));
        struct id id = ask("{'power':'off'}");
        pass_until_heard("PWR OFF");
        pass(SECONDS(1));
        /* Unlike box_stop, a real stop does not wait as long as the cooling takes. */
        if (i % 2)
            site_stop(rig.site, true);
        pass(SECONDS(1));
        restart(box_kill, i < 2 ? SECONDS(2) : MINUTES(1));
        pass(MINUTES(3));
        assert_string_equal(box_state_of(id.text), "done");
        assert_string_equal(shown("p", "power"), "off");
        assert_string_equal(shown("p", "assumed"), "['power']");
        assert_column("contact", "kind", "");
    }
}

static void a_change_while_the_daemon_was_down_lies_between_two_times(void **state)
{
    start_at_noon("power on");
    box_stop();
    order("remote off");
    rig.clock.now += DAYS(2);
    box_boot();
    pass(MINUTES(1));
    assert_string_equal(shown("p", "power_since"), "null");
    order("remote on");
    pass(SECONDS(10));
    assert_string_not_equal(shown("p", "power_since"), "null");
    assert_column("power", "gap_since", "2026-01-05T12:00:30Z -");
    assert_column("gap", "gap_since", "2026-01-05T12:00:30Z");
    assert_column("gap", "at", "2026-01-07T12:00:30Z");
}

static void a_short_restart_is_on_record_only_if_it_hid_a_change(void **state)
{
    start_at_noon("power on");
    restart(box_stop, SECONDS(2));
    pass(SECONDS(28));
    box_stop();
    order("set input input3");
    pass(SECONDS(2));
    box_boot();
    pass(SECONDS(30));
    assert_column("gap", "gap_since", "2026-01-05T12:01:00Z");
    assert_column("input", "gap_since", "2026-01-05T12:01:00Z");
}

static void a_write_keeps_the_name_of_its_scene_across_a_restart(void **state)
{
    json_t *set = json_pack("{s{ss}}", "p", "input", "input2");
    struct error error;
    start_at_noon("power on");
    assert_done(members_write(rig.site, SUBJECT_SCENE, "talk", set, "anna", &error));
    assert_done(write_as("anna", "p", "{'input':'input2'}"));
    restart(box_stop, SECONDS(2));
    assert_column("write", "scene", "talk -");
    json_decref(set);
}

static void a_freeze_that_only_toggles_is_followed_until_the_picture_changes(void **state)
{
    rig_start_on("mitsubishi-xl8u", "");
    box_start("2026-01-05T12:00:00Z");
    pass(MINUTES(2)); /* until it cannot be ignoring commands */
    assert_done(write_to("p", "{'freeze_toggle':true}"));
    assert_string_equal(shown("p", "freeze"), "true");
    assert_string_equal(shown("p", "assumed"), "['freeze']");
    assert_done(write_to("p", "{'freeze_toggle':true}"));
    assert_string_equal(shown("p", "freeze"), "false");
    assert_done(write_to("p", "{'freeze_toggle':true}"));
    restart(box_stop, SECONDS(2));
    pass(SECONDS(30));
    assert_string_equal(shown("p", "freeze"), "true");
    order("remote input video2");
    pass(SECONDS(30));
    assert_string_equal(shown("p", "freeze"), "null");
}

static void a_change_during_an_outage_is_dated_from_the_last_reading(void **state)
{
    start_at_noon("power on");
    order("unplug");
    order("remote off");
    pass(HOURS(1));
    restart(box_stop, SECONDS(2));
    order("plug");
    pass(MINUTES(1));
    assert_memory_equal(text_in(json_array_get(box_entries("power"), 0), "gap_since"),
                        "2026-01-05T12:00:", 17);
}

/* Answers */

static void a_kill_just_after_an_answer_loses_neither_a_write_nor_its_cancellation(void **state)
{
    start_at_noon("power off");
    struct id on = ask("{'power':'on'}");
    restart(box_kill, SECONDS(2));
    pass_until_heard("C00");
    pass(SECONDS(3));
    struct id off = ask("{'power':'off'}");
    struct operation *operation = operation_table_find(&rig.site->operations, off.text);
    operation_cancel(operation);
    box_answer(operation, SECONDS(2));
    restart(box_kill, SECONDS(2));
    pass(MINUTES(2));
    assert_string_equal(box_state_of(on.text), "done");
    assert_string_equal(box_state_of(off.text), "cancelled");
    assert_int_equal(count_heard("C01"), 0);
}

static void an_answer_waits_no_more_than_250_ms_for_the_disk(void **state)
{
    start_at_noon("power off");
    box.disk_time = SECONDS(5);
    usec asked_at = now();
    ask("{'power':'on'}");
    assert_in_range(now() - asked_at, MILLISECONDS(250), MILLISECONDS(251));
    pass(SECONDS(2));
    assert_int_equal(count_heard("C00"), 1);
}

static void a_lamp_that_went_out_while_the_daemon_was_down_is_not_struck_again(void **state)
{
    const struct {
        void (*end)(void);
        usec lit_for, away;
        const char *order;
    } cases[] = {{box_stop, SECONDS(12), SECONDS(2), "overheat"},
                 {box_stop, SECONDS(12), SECONDS(200), "remote off"},
                 {box_kill, 0, SECONDS(2), "overheat"},
                 {box_kill, 0, SECONDS(200), "remote off"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (i > 0)
            box_teardown(state);
        start_at_noon("power off");
        struct id id = ask("{'power':'on'}");
        pass_until_heard("C00");
        pass(cases[i].lit_for);
        cases[i].end();
        order(cases[i].order);
        pass(cases[i].away);
        box_boot();
        pass(MINUTES(6));
        assert_string_equal(box_state_of(id.text), "failed");
        assert_int_equal(count_heard("C00"), 1);
    }
}

static void boot_with(const char *projectors)
{
    snprintf(rig.yaml, sizeof(rig.yaml), "ports: {line: {device: simulated}}\nprojectors: {%s}",
             projectors);
    box_boot();
}

static void an_operation_is_not_resumed_on_a_unit_at_another_address(void **state)
{
    rig_start_chain("eiki-lc-hdt2000", 2, "");
    box_start("2026-01-05T12:00:00Z");
    pass(SECONDS(30));
    struct operation *operation = write_to("p1", "{'power':'on'}");
    order("unplug");
    struct id id;
    text_copy(id.text, sizeof(id.text), box_answer(operation, 0)->id);
    box_kill();
    order("plug");
    boot_with("p1: {model: eiki-lc-hdt2000, port: line, address: 2}");
    pass(MINUTES(2));
    assert_string_equal(box_state_of(id.text), "failed");
    assert_int_equal(count_heard("C00"), 0);
}

static void a_member_that_fails_at_a_restart_still_counts_after_the_next(void **state)
{
    rig_start_chain("eiki-lc-hdt2000", 2, "");
    box_start("2026-01-05T12:00:00Z");
    pass(SECONDS(30));
    struct id id;
    text_copy(id.text, sizeof(id.text), box_answer(write_to("all", "{'power':'on'}"), 0)->id);
    for (int i = 0; i < 2; i++) {
        box_stop();
        boot_with("p1: {model: eiki-lc-hdt2000, port: line, address: 1}");
        pass(SECONDS(1));
    }
    pass(MINUTES(2));
    assert_string_equal(box_state_of(id.text), "failed");
}

/* Schedules */

static void a_run_waits_for_a_port_or_a_projector_that_is_away(void **state)
{
    const char *orders[][2] = {{"unplug", "plug"}, {"silence on", "silence off"}};
    const usec spans[] = {SECONDS(3), MINUTES(9)};
    for (size_t i = 0; i < 4; i++) {
        if (i > 0)
            box_teardown(state);
        start("2026-01-05T22:29:29Z", "power on", NIGHT);
        order(orders[i % 2][0]);
        pass(spans[i / 2] * 2 / 3);
        if (i >= 2)
            restart(box_kill, SECONDS(2));
        pass(spans[i / 2] / 3);
        order(orders[i % 2][1]);
        pass(SECONDS(30));
        assert_string_equal(box_last_run(0), "done");
        assert_int_equal(unit(0)->power, POWER_COOLING);
    }
}

static void a_run_is_not_carried_out_after_its_ten_minutes(void **state)
{
    const char *orders[][2] = {{"unplug", "plug"}, {"silence on", "silence off"}};
    for (size_t i = 0; i < 2; i++) {
        if (i > 0)
            box_teardown(state);
        start("2026-01-05T22:29:29Z", "power off", MORNING);
        order(orders[i][0]);
        pass(SECONDS(630));
        assert_string_equal(box_last_run(0), "failed");
        order(orders[i][1]);
        pass(MINUTES(10));
        assert_int_equal(unit(0)->power, POWER_OFF);
    }
}

/* Jumps to just before the next 22:30, and tells whether the schedule then switches off. */
static bool switches_off_tonight(void)
{
    order("power on");
    rig.clock.now += (HOURS(46) + MINUTES(29) - wall_time() % DAYS(1)) % DAYS(1);
    pass(MINUTES(5));
    return unit(0)->power != POWER_ON;
}

static void after_a_run_on_a_wrong_date_every_day_gets_its_run(void **state)
{
    for (int days = 1; days <= 5; days += 4) {
        if (days > 1)
            box_teardown(state);
        start("2026-01-05T12:00:00Z", "power on", NIGHT);
        box.wall_offset += DAYS(days);
        assert_true(switches_off_tonight());
        box.wall_offset -= DAYS(days);
        pass(MINUTES(2));
        restart(box_stop, SECONDS(2));
        for (int day = 0; day < 7; day++)
            assert_true(switches_off_tonight());
        assert_int_equal(json_array_size(box_entries("write")), 8);
    }
}

static void a_clock_that_is_wrongly_set_back_for_a_while_repeats_no_run(void **state)
{
    start("2026-01-05T22:29:00Z", "power on", NIGHT);
    pass(MINUTES(1));
    box.wall_offset -= DAYS(3) + HOURS(2);
    pass(MINUTES(2));
    box.wall_offset += DAYS(3) + HOURS(2);
    pass(MINUTES(20));
    assert_int_equal(json_array_size(box_entries("write")), 1);
    assert_null(json_object_get(json_array_get(box_entries("write"), 0), "count"));
}

static void a_run_that_a_wrong_clock_passed_over_is_made_up(void **state)
{
    start("2026-01-05T22:25:00Z", "power on", NIGHT);
    box.wall_offset += HOURS(1);
    pass(MINUTES(8));
    box.wall_offset -= HOURS(1);
    pass(MINUTES(2));
    assert_string_equal(box_last_run(0), "done");
}

static void a_first_boot_in_1970_keeps_its_record_and_its_first_run(void **state)
{
    for (int restarts = 0; restarts < 2; restarts++) {
        if (restarts)
            box_teardown(state);
        start("1970-01-01T00:00:10Z", "power off", NIGHT);
        usec asked_at = now();
        assert_done(write_as("anna", "p", "{'power':'on'}"));
        usec done_at = now();
        pass(asked_at + MINUTES(5) - now());
        if (restarts)
            box_stop();
        box_set_clock("2026-01-05T22:29:45Z");
        struct timestamp expected = timestamp(wall_time() - (now() - done_at));
        if (restarts)
            box_boot();
        assert_column("write", "at", expected.text);
        pass(HOURS(2));
        assert_column("write", "sender", "anna schedule night");
    }
}

/* The database */

static sqlite3 *open_database(const char *script)
{
    char path[96] = "";
    sqlite3 *database;
    text_append(path, sizeof(path), "%s/projectord.db", box.folder);
    assert_int_equal(sqlite3_open(path, &database), SQLITE_OK);
    assert_int_equal(sqlite3_exec(database, script, NULL, NULL, NULL), SQLITE_OK);
    return database;
}

static void a_database_that_is_busy_at_the_start_loses_nothing(void **state)
{
    start("2026-01-05T22:29:00Z", "power off", NIGHT);
    pass(MINUTES(1));
    struct id id = ask("{'power':'on','input':'input2'}");
    box_stop();
    sqlite3 *reader = open_database("BEGIN; SELECT * FROM kept");
    box_boot();
    assert_false(store_is_durable(box.store));
    sqlite3_close(reader);
    pass(MINUTES(2));
    assert_string_equal(box_state_of(id.text), "done");
    assert_string_equal(box_last_run(0), "done");
    assert_column("write", "sender", "schedule night anna");
}

static void an_operation_that_is_loaded_late_does_not_undo_a_newer_one(void **state)
{
    start_at_noon("power off");
    struct id id = ask("{'power':'on'}");
    box_stop();
    sqlite3 *reader = open_database("BEGIN; SELECT * FROM kept");
    box_boot();
    sqlite3_close(reader);
    write_as("bert", "p", "{'power':'off'}");
    pass(MINUTES(2));
    assert_string_equal(box_state_of(id.text), "superseded");
    assert_int_equal(unit(0)->power, POWER_OFF);
}

static void a_stop_does_not_wait_for_the_next_try_of_a_database_that_is_free_again(void **state)
{
    start_at_noon("power on");
    struct id older = ask("{'input':'input3'}");
    box_stop();
    sqlite3 *reader = open_database("BEGIN; SELECT * FROM kept");
    box_boot();
    struct id newer = ask("{'input':'input2'}");
    sqlite3_close(reader);
    restart(box_stop, SECONDS(2));
    pass(MINUTES(1));
    assert_string_equal(box_state_of(newer.text), "done");
    assert_string_equal(box_state_of(older.text), "superseded");
    assert_string_equal(shown("p", "input"), "input2");
}

static void neither_a_dump_nor_a_failed_statement_sets_the_database_aside(void **state)
{
    start_at_noon("power on");
    assert_done(write_as("anna", "p", "{'freeze':true}"));
    box_stop();
    sqlite3_close(open_database("PRAGMA user_version = 0")); /* a dump leaves it out */
    box_boot();
    assert_column("write", "sender", "anna");
    box_stop();
    sqlite3_close(open_database("ALTER TABLE outcomes RENAME COLUMN upto TO other"));
    box_boot();
    assert_done(write_as("bert", "p", "{'freeze':false}"));
    pass(SECONDS(1));
    assert_false(store_is_durable(box.store));
    box_stop();
    sqlite3_close(open_database("ALTER TABLE outcomes RENAME COLUMN other TO upto"));
    box_boot();
    assert_column("write", "sender", "anna");
}

static size_t count_in_file(const char *suffix, const char *text)
{
    static char bytes[4 << 20];
    char path[96] = "";
    size_t count = 0;
    text_append(path, sizeof(path), "%s/projectord.db%s", box.folder, suffix);
    FILE *file = must(fopen(path, "r"));
    size_t size = fread(bytes, 1, sizeof(bytes), file);
    fclose(file);
    for (const char *at = bytes; (at = memmem(at, size - (size_t)(at - bytes), text, strlen(text)));
         at++)
        count++;
    return count;
}

static void expired_entries_leave_no_name_in_the_files(void **state)
{
    start_at_noon("power off");
    for (int i = 0; i < 5000; i++) {
        char sender[32] = "";
        text_append(sender, sizeof(sender), "person %d", i);
        store_record(box.store, &(struct activity){.projector = "p", .sender = sender});
    }
    pass(MINUTES(2));
    assert_true(count_in_file("", "person") + count_in_file("-wal", "person") >= 5000);
    box.wall_offset += DAYS(10);
    store_configure(box.store, &(struct store_settings){box.folder, DAYS(1), 1});
    pass(SECONDS(10));
    assert_int_equal(count_in_file("", "person") + count_in_file("-wal", "person"), 0);
}

static void csv_follows_a_change_of_the_time_zone(void **state)
{
    start_at_noon("power on");
    assert_done(write_as("anna", "p", "{'freeze':true}"));
    struct evbuffer *csv = evbuffer_new();
    setenv("TZ", "EAST-5", 1);
    csv_add_list(csv, CSV_ACTIVITY, box_entries("write"));
    assert_true(evbuffer_search(csv, "2026-01-05 17:00", 16, NULL).pos > 0);
    evbuffer_free(csv);
}

#define TEST(test) cmocka_unit_test_teardown(test, box_teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_switch_off_that_was_ignored_does_not_explain_the_remote_control),
        TEST(an_input_that_was_ignored_does_not_explain_the_remote_control),
        TEST(a_command_for_what_is_under_way_takes_no_credit),
        TEST(a_command_to_a_silent_projector_does_not_explain_its_return),
        TEST(a_restart_repeats_neither_a_standing_fault_nor_a_silence),
        TEST(a_gap_during_a_cooling_repeats_no_entry),
        TEST(a_silent_standby_outlasts_a_restart_and_a_lost_link),
        TEST(a_restart_on_the_way_into_a_silent_standby_ends_as_off),
        TEST(a_change_while_the_daemon_was_down_lies_between_two_times),
        TEST(a_short_restart_is_on_record_only_if_it_hid_a_change),
        TEST(a_write_keeps_the_name_of_its_scene_across_a_restart),
        TEST(a_freeze_that_only_toggles_is_followed_until_the_picture_changes),
        TEST(a_change_during_an_outage_is_dated_from_the_last_reading),
        TEST(a_kill_just_after_an_answer_loses_neither_a_write_nor_its_cancellation),
        TEST(an_answer_waits_no_more_than_250_ms_for_the_disk),
        TEST(a_lamp_that_went_out_while_the_daemon_was_down_is_not_struck_again),
        TEST(an_operation_is_not_resumed_on_a_unit_at_another_address),
        TEST(a_member_that_fails_at_a_restart_still_counts_after_the_next),
        TEST(a_run_waits_for_a_port_or_a_projector_that_is_away),
        TEST(a_run_is_not_carried_out_after_its_ten_minutes),
        TEST(after_a_run_on_a_wrong_date_every_day_gets_its_run),
        TEST(a_clock_that_is_wrongly_set_back_for_a_while_repeats_no_run),
        TEST(a_run_that_a_wrong_clock_passed_over_is_made_up),
        TEST(a_first_boot_in_1970_keeps_its_record_and_its_first_run),
        TEST(a_database_that_is_busy_at_the_start_loses_nothing),
        TEST(an_operation_that_is_loaded_late_does_not_undo_a_newer_one),
        TEST(a_stop_does_not_wait_for_the_next_try_of_a_database_that_is_free_again),
        TEST(neither_a_dump_nor_a_failed_statement_sets_the_database_aside),
        TEST(expired_entries_leave_no_name_in_the_files),
        TEST(csv_follows_a_change_of_the_time_zone),
    };
    alloc_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
