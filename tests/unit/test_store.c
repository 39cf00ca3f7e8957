/* Tests the store in simulated time, both in memory alone and with a real file and real threads. */
#include "virtual_clock.h"

#include "base/text.h"
#include "store/boot_time.h"
#include "store/store.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <assert.h>
#include <cmocka.h>
#include <event2/event.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MINUTES(count) (SECONDS(count) * 60)
#define ON "{\"power\":\"on\"}"
#define OFF "{\"power\":\"off\"}"

static struct virtual_clock clock_;
static usec wall_offset;
static struct store_settings settings;
static struct store *store;
static char folder[64];

/* The answer to the last query. */
static struct {
    bool came, partial;
    json_t *json; /* usage as {"hall":[SECONDS,STARTS],"2026-01-05":[SECONDS,STARTS]} */
} last;

static usec wall(void)
{
    return clock_.now + wall_offset;
}

static usec time_of(const char *text)
{
    usec time = 0;
    assert_true(text_to_time(text, &time));
    return time;
}

static void set_wall(const char *text)
{
    wall_offset = time_of(text) - clock_.now;
}

static json_t *total_to_json(struct usage_total total)
{
    return json_pack("[II]", (json_int_t)((total.lit + SECONDS(1) / 2) / SECONDS(1)),
                     (json_int_t)total.starts);
}

static void on_answer(void *data, const struct store_answer *answer)
{
    const struct usage_report *report = answer->usage;
    const char *id;
    json_t *unused;
    json_decref(last.json);
    last.came = true;
    last.partial = answer->partial;
    last.json = report ? json_object() : json_incref(answer->activity ?: answer->outcome);
    if (!report)
        return;
    json_object_foreach(report->places, id, unused)
        json_object_set_new(last.json, id, total_to_json(usage_report_total(report, id)));
    for (size_t i = 0; i < report->day_count; i++)
        json_object_set_new(last.json, report->days[i].date, total_to_json(report->days[i].total));
}

/* Runs the loop until the query is answered. Simulated time does not advance meanwhile. */
static json_t *await(struct store_query *query)
{
    last.came = false;
    while (!last.came) {
        if (!virtual_clock_step(&clock_, clock_.now))
            event_base_loop(clock_.clock.events, EVLOOP_ONCE);
    }
    assert_false(last.partial);
    return last.json;
}

static json_t *outcome(const char *id)
{
    return await(store_find_outcome(store, id, on_answer, NULL));
}

/* Advances simulated time. The writer runs tasks in the order in which they fell due, so the answer
 * to a dummy query shows that the disk has done all the work that was due before. */
static void advance(usec span)
{
    usec until = clock_.now + span;
    while (virtual_clock_step(&clock_, until))
        outcome("none");
}

static json_t *find(struct store_filter filter)
{
    filter.limit = filter.limit ? filter.limit : 100000;
    return await(store_find_activity(store, &filter, on_answer, NULL));
}

static json_t *usage(usec since)
{
    return await(store_find_usage(store, &(struct store_filter){.since = since}, on_answer, NULL));
}

static void assert_json(const json_t *json, const char *expected)
{
    char *text = json ? json_dumps(json, JSON_COMPACT | JSON_ENCODE_ANY) : xstrdup("nothing");
    assert_string_equal(text, expected);
    free(text);
}

/* Compares one member of every entry with the expected list. A missing member counts as 1, because
 * the API leaves out a count of 1. */
static void assert_column(const json_t *entries, const char *key, const char *expected)
{
    json_t *column = json_array(), *entry;
    size_t i;
    json_array_foreach(entries, i, entry)
        json_array_append_new(column, json_incref(json_object_get(entry, key)) ?: json_integer(1));
    assert_json(column, expected);
    json_decref(column);
}

static void assert_usage(usec since, const char *key, const char *expected)
{
    assert_json(json_object_get(usage(since), key), expected);
}

static bool record(const char *projector, const char *sender, const char *values)
{
    json_t *json = json_loads(values, 0, NULL);
    bool is_frequent = store_record(
        store, &(struct activity){
                   .projector = projector, .sender = sender, .values = json, .state = "done"});
    json_decref(json);
    return is_frequent;
}

static void record_number(const char *projector, int number)
{
    char values[32];
    snprintf(values, sizeof(values), "{\"n\":%d}", number);
    record(projector, "test", values);
}

static void set_value(const char *kind, const char *key, const char *text)
{
    json_t *value = text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
    store_set_value(store, kind, key, value);
    json_decref(value);
}

static void assert_values(const char *kind, const char *expected)
{
    json_t *values = store_get_values(store, kind);
    assert_json(values, expected);
    json_decref(values);
}

/* Configures projectors as in "b<a c", where b was formerly a. Then each of them records the next
 * number, and has its lamp on for as many seconds. */
static void configure_and_use(const char *text, int *number)
{
    json_t *formerly = json_object(), *unused;
    struct index projectors = {0};
    char *copy = xstrdup(text), *rest = copy;
    const char *id;
    for (char *word; (word = strsep(&rest, " "));) {
        id = strsep(&word, "<");
        index_put(&projectors, id, copy);
        while (word)
            json_object_set_new(formerly, strsep(&word, ","), json_string(id));
    }
    json_decref(store_rename(store, formerly, &projectors, true));
    advance(SECONDS(1));
    json_object_foreach(projectors.table, id, unused) {
        record_number(id, ++*number);
        store_set_lamp(store, id, STORE_LAMP_ON);
        advance(SECONDS(*number));
        store_set_lamp(store, id, STORE_LAMP_UNKNOWN);
    }
    index_finish(&projectors);
    json_decref(formerly);
    free(copy);
}

/* Returns the numbers that now belong to a projector, oldest first, after checking that its usage
 * and the unfiltered log agree with them. */
static const char *numbers_of(const char *id, usec since)
{
    static char numbers[64];
    struct store_filter filter = {json_pack("[s]", id), since};
    json_t *own = json_incref(find(filter)), *entry;
    json_int_t sum = 0;
    size_t i, count = 0;
    numbers[0] = '\0';
    for (i = json_array_size(own); i-- > 0;) {
        json_int_t number = json_integer_value(
            json_object_get(json_object_get(json_array_get(own, i), "values"), "n"));
        text_append(numbers, sizeof(numbers), "%d", (int)number);
        sum += number;
    }
    const json_t *all = find((struct store_filter){.since = since});
    json_array_foreach(all, i, entry) {
        if (text_equal(json_string_value(json_object_get(entry, "projector")), id))
            assert_true(json_equal(entry, json_array_get(own, count++)));
    }
    assert_int_equal(count, json_array_size(own));
    const json_t *used = await(store_find_usage(store, &filter, on_answer, NULL));
    assert_int_equal(json_integer_value(json_array_get(json_object_get(used, id), 0)), sum);
    json_decref(filter.projectors);
    json_decref(own);
    return numbers;
}

static void history_follows_a_projector_through_its_renames(void **state)
{
    static const struct {
        const char *what, *configurations[5], *histories;
    } cases[] = {
        {"a rename", {"a", "b<a", "b<a"}, "a: b:123 c: d:"},
        {"a rename that is declared late", {"a", "b", "b<a"}, "a: b:123 c: d:"},
        {"a chain that lists every id", {"a", "b<a", "c<a,b"}, "a: b: c:123 d:"},
        {"a chain that lists the last id", {"a", "b<a", "c<b", "c<b"}, "a: b: c:1234 d:"},
        {"going back", {"a", "b<a", "a<b", "a<b"}, "a:1234 b: c: d:"},
        {"going back and forth", {"a", "b<a", "a<b", "b<a a"}, "a:5 b:1234 c: d:"},
        {"the old configuration", {"a", "b<a", "a"}, "a:13 b:2 c: d:"},
        {"an id that is used again", {"a", "b<a a", "b<a a"}, "a:35 b:124 c: d:"},
        {"a swap", {"a b", "b<a a<b", "b<a a<b"}, "a:246 b:135 c: d:"},
        {"a swap, and then a rename",
         {"a b", "b<a a<b", "c<a,b a", "c<b a"},
         "a:2468 b: c:1357 d:"},
        {"renumbering twice", {"a b", "b<a c<b", "c<b d<c", "c<b d<c"}, "a: b: c:1357 d:2468"},
        {"a mistake that is removed", {"a b", "a b<a", "a b"}, "a:135 b:246 c: d:"},
        {"a mistake that is corrected", {"a", "b<a c", "b c<a"}, "a: b:24 c:135 d:"},
        {"a start without the swapped pair",
         {"a b", "b<a a<b", "c", "b<a a<b"},
         "a:247 b:136 c:5 d:"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char histories[64] = "";
        int number = 0;
        store_set_value(store, "renames", "projectors", NULL);
        advance(SECONDS(1));
        usec since = wall();
        for (const char *const *each = cases[i].configurations; *each; each++)
            configure_and_use(*each, &number);
        for (char id[] = "a"; id[0] <= 'd'; id[0]++)
            text_append(histories, sizeof(histories), "%s%s:%s", histories[0] ? " " : "", id,
                        numbers_of(id, since));
        if (!text_equal(histories, cases[i].histories))
            fail_msg("after %s: \"%s\", not \"%s\"", cases[i].what, histories, cases[i].histories);
    }
}

static int start(const char *with_folder)
{
    virtual_clock_init(&clock_);
    clock_.clock.events = with_folder ? event_base_new() : NULL;
    set_wall("2026-01-05T08:00:00Z");
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    setenv("PROJECTORD_BOOT_ID", "1", 1);
    settings = (struct store_settings){with_folder, DAYS(400), 1, wall};
    store = store_create(&clock_.clock, &settings);
    return 0;
}

static int start_in_memory(void **state)
{
    return start(NULL);
}

static int teardown(void **state)
{
    glob_t files;
    char pattern[80];
    store_destroy(store);
    json_decref(last.json);
    last.json = NULL;
    if (!settings.folder)
        return 0;
    event_base_free(clock_.clock.events);
    snprintf(pattern, sizeof(pattern), "%s/*", folder);
    glob(pattern, 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++)
        unlink(files.gl_pathv[i]);
    globfree(&files);
    return rmdir(folder);
}

static void an_entry_is_shown_with_all_that_was_recorded(void **state)
{
    struct error error;
    json_t *values = json_pack("{ss}", "input", "\"input2\"");
    error_set(&error, ERROR_WRONG_STATE, "hall is off");
    store_record(store, &(struct activity){time_of("2026-01-05T07:59:00Z"), "hall", ACTIVITY_WRITE,
                                           "http caf\xc3", values, "failed", "7", &error});
    store_record(store,
                 &(struct activity){.projector = "hall", .kind = ACTIVITY_INPUT, .values = values});
    json_decref(values);
    for (int i = 0; i < 2; i++, advance(SECONDS(1))) {
        assert_json(find((struct store_filter){0}),
                    "[{\"id\":2,\"at\":\"2026-01-05T08:00:00Z\",\"projector\":\"hall\",\"kind\":"
                    "\"input\",\"sender\":null,\"values\":{\"input\":\"\\\"input2\\\"\"},\"state\":"
                    "null},{\"id\":1,\"at\":\"2026-01-05T07:59:00Z\",\"projector\":\"hall\","
                    "\"kind\":\"write\",\"sender\":\"http caf?\",\"values\":{\"input\":"
                    "\"\\\"input2\\\"\"},\"state\":\"failed\",\"operation\":\"7\",\"error\":{"
                    "\"code\":\"wrong_state\",\"message\":\"hall is off\"}}]");
    }
}

static void pages_and_filters_span_what_is_written_and_what_is_not(void **state)
{
    static const char *const ids[] = {"a", "b", "c"};
    json_t *two = json_pack("[ss]", "c", "a"), *none = json_array();
    for (int i = 0; i < 9; i++) {
        record_number(ids[i % 3], i);
        advance(i < 6 ? HOURS(1) : 0);
    }
    assert_column(find((struct store_filter){.limit = 5}), "id", "[9,8,7,6,5]");
    assert_column(find((struct store_filter){.limit = 5, .before = 5}), "id", "[4,3,2,1]");
    assert_column(find((struct store_filter){two, .limit = 5}), "id", "[9,7,6,4,3]");
    assert_column(find((struct store_filter){two, .since = wall() - MINUTES(210), .before = 9}),
                  "id", "[7,6,4]");
    assert_column(find((struct store_filter){none}), "id", "[]");
    json_decref(two);
    json_decref(none);
}

static void since_goes_by_the_time_even_after_the_clock_went_back(void **state)
{
    record_number("a", 1);
    set_wall("2026-01-01T08:00:00Z");
    record_number("a", 2);
    set_wall("2026-01-06T08:00:00Z");
    record_number("a", 3);
    advance(SECONDS(1));
    assert_column(find((struct store_filter){.since = time_of("2026-01-03T00:00:00Z")}), "id",
                  "[3,1]");
}

static void a_repeated_write_is_one_entry_with_a_count(void **state)
{
    record("hall", "person", OFF);
    for (int i = 0; i < 7200; i++, advance(SECONDS(1)))
        assert_int_equal(record("hall", "panel", ON), i >= 7);
    assert_column(find((struct store_filter){0}), "count", "[7200,1]");
    assert_column(find((struct store_filter){.since = wall() - MINUTES(10)}), "last_at",
                  "[\"2026-01-05T09:59:59Z\"]");
    advance(MINUTES(11));
    assert_false(record("hall", "panel", ON));
}

static void a_panel_that_alternates_is_folded_and_a_person_is_not(void **state)
{
    record("lab", "person", ON);
    record("lab", "person", OFF);
    record("lab", "person", ON);
    assert_column(find((struct store_filter){0}), "values", "[" ON "," OFF "," ON "]");
    for (int i = 0; i < 3000; i++, advance(SECONDS(1)))
        record_number("hall", i % 3);
    assert_column(find((struct store_filter){0}), "count", "[998,998,998,1,1,1,1,1,1,1,1,1]");
}

static void a_panel_that_undoes_someone_gets_a_new_entry(void **state)
{
    for (int i = 0; i < 20; i++) {
        record("hall", "panel", ON);
        if (i == 9)
            record("hall", "person", OFF);
    }
    assert_column(find((struct store_filter){0}), "sender", "[\"panel\",\"person\",\"panel\"]");
    assert_column(last.json, "count", "[10,1,10]");
}

static void a_projector_that_was_removed_leaves_its_entries_and_nothing_else(void **state)
{
    struct index kept = {0};
    index_put(&kept, "hall", store);
    for (int i = 0; i < 2; i++) {
        record("hall", "panel", ON);
        record("gone", "panel", ON);
        store_forget_projectors_except(store, &kept);
    }
    index_finish(&kept);
    assert_column(find((struct store_filter){0}), "count", "[1,1,2]");
}

static void usage_counts_only_what_was_known(void **state)
{
    static const enum store_lamp hours[] = {STORE_LAMP_ON,  STORE_LAMP_OFF,     STORE_LAMP_ON,
                                            STORE_LAMP_ON,  STORE_LAMP_UNKNOWN, STORE_LAMP_ON,
                                            STORE_LAMP_OFF, STORE_LAMP_UNKNOWN, STORE_LAMP_ON};
    for (size_t i = 0; i < COUNT_OF(hours); i++, advance(HOURS(1)))
        store_set_lamp(store, "hall", hours[i]);
    assert_usage(0, "hall", "[18000,1]");
    assert_usage(wall() - MINUTES(390), "hall", "[12600,0]");
}

static void usage_is_split_at_local_midnight_also_when_summer_time_changes(void **state)
{
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    set_wall("2026-03-28T23:00:00+01:00");
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    clock_.now += HOURS(26);
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    advance(SECONDS(1));
    assert_json(usage(time_of("2026-03-28T12:00:00Z")),
                "{\"hall\":[93600,1],\"2026-03-28\":[3600,1],\"2026-03-29\":[82800,0],"
                "\"2026-03-30\":[7200,0]}");
    set_wall("2026-10-24T23:00:00+02:00");
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    clock_.now += HOURS(27);
    assert_usage(wall() - DAYS(3), "2026-10-25", "[90000,0]");
}

static void jumps_of_the_clock_neither_add_nor_take_usage(void **state)
{
    static const char *const jumps[] = {"1970-01-01T00:00:30Z", "2099-01-01T00:00:00Z",
                                        "2026-01-05T10:00:00Z"};
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    for (size_t i = 0; i < COUNT_OF(jumps); i++, advance(MINUTES(10)))
        set_wall(jumps[i]);
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    advance(SECONDS(1));
    assert_usage(wall() - DAYS(1), "2026-01-05", "[1800,1]");
    set_wall("2026-01-04T10:00:00Z");
    assert_usage(wall() - DAYS(1), "hall", "[1800,1]");
}

static void a_cancelled_query_is_never_answered(void **state)
{
    struct store_query *running = store_find_outcome(store, "1", NULL, NULL);
    if (settings.folder)
        virtual_clock_step(&clock_, clock_.now);
    store_query_cancel(store_find_outcome(store, "2", NULL, NULL));
    store_query_cancel(running);
    store_save_outcome(store, "1", "true");
    assert_json(outcome("1"), "true");
    advance(MINUTES(1));
}

static void memory_alone_keeps_the_newest(void **state)
{
    char id[16];
    for (int i = 1; i <= 20000; i++) {
        snprintf(id, sizeof(id), "%d", i);
        record_number("hall", i);
        store_save_outcome(store, id, "true");
    }
    assert_in_range(json_array_size(find((struct store_filter){0})), 2000, 5000);
    assert_column(find((struct store_filter){.limit = 2}), "id", "[20000,19999]");
    assert_json(outcome("1"), "nothing");
    assert_json(outcome("20000"), "true");
    set_value("state", "hall", "1");
    assert_values("state", "{\"hall\":1}");
    assert_true(store_downtime(store) == NEVER);
    assert_null(clock_.first);
}

#if HAVE_SQLITE
static int start_on_disk(void **state)
{
    text_copy(folder, sizeof(folder), "/tmp/projectord-store-XXXXXX");
    assert_non_null(mkdtemp(folder));
    start(folder);
    advance(SECONDS(1));
    set_wall("2026-01-05T08:00:00Z");
    return 0;
}

static void restart(usec downtime)
{
    store_destroy(store);
    clock_.now += downtime;
    store = store_create(&clock_.clock, &settings);
}

struct path {
    char text[96];
};

static struct path path_of(const char *prefix, const char *suffix)
{
    struct path path;
    snprintf(path.text, sizeof(path.text), "%s/%s.db%s", folder, prefix, suffix);
    return path;
}

static void copy_file(const char *suffix)
{
    char bytes[4096];
    FILE *from = fopen(path_of("projectord", suffix).text, "r");
    FILE *to = fopen(path_of("copy", suffix).text, "w");
    assert(from && to);
    while (!feof(from) && !ferror(from))
        fwrite(bytes, 1, fread(bytes, 1, sizeof(bytes), from), to);
    fclose(from);
    fclose(to);
}

/* Simulates a crash: restarts from the files as they are now, without what a clean stop would
 * write. */
static void crash(usec downtime)
{
    copy_file("");
    copy_file("-wal");
    store_destroy(store);
    assert_int_equal(rename(path_of("copy", "").text, path_of("projectord", "").text), 0);
    assert_int_equal(rename(path_of("copy", "-wal").text, path_of("projectord", "-wal").text), 0);
    clock_.now += downtime;
    store = store_create(&clock_.clock, &settings);
}

static long size_of(const char *suffix)
{
    struct stat status;
    return stat(path_of("projectord", suffix).text, &status) == 0 ? status.st_size : 0;
}

static void all_that_is_a_quarter_second_old_survives_a_crash(void **state)
{
    set_value("state", "hall", "{\"lamp\":[410]}");
    set_value("state", "gone", "1");
    set_value("states", "a/b", "\"x\"");
    advance(SECONDS(1));
    set_value("state", "gone", NULL);
    record("hall", "person", OFF);
    store_save_outcome(store, "7", "false");
    store_save_outcome(store, "7", "true");
    advance(MILLISECONDS(250));
    crash(SECONDS(3));
    assert_values("state", "{\"hall\":{\"lamp\":[410]}}");
    assert_values("states", "{\"a/b\":\"x\"}");
    assert_json(outcome("7"), "true");
    record("hall", "person", ON);
    assert_column(find((struct store_filter){0}), "id", "[2,1]");
    assert_in_range(store_downtime(store), SECONDS(3), SECONDS(4));
}

static void downtime_is_not_usage_and_a_crash_loses_under_two_minutes(void **state)
{
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    advance(MINUTES(61));
    crash(MINUTES(1));
    assert_in_range(store_downtime(store), MINUTES(1), MINUTES(3));
    assert_usage(0, "hall", "[3600,1]");
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    advance(MINUTES(1));
    set_wall("2026-01-04T08:00:00Z");
    restart(HOURS(5));
    assert_true(store_downtime(store) == HOURS(5));
    advance(SECONDS(1));
    crash(0);
    assert_usage(0, "hall", "[3660,1]");
}

static void after_a_reboot_only_a_clock_that_is_set_tells_the_downtime(void **state)
{
    const struct boot_time then = {"1", HOURS(9), DAYS(20000)};
    const struct boot_time soon = {"2", SECONDS(30), then.wall + SECONDS(90)};
    const struct boot_time behind = {"2", SECONDS(30), then.wall + SECONDS(10)};
    assert_true(boot_time_elapsed(&then, &soon, true) == SECONDS(90));
    assert_true(boot_time_elapsed(&then, &soon, false) == NEVER);
    assert_true(boot_time_elapsed(&then, &behind, true) == NEVER);
    assert_true(boot_time_elapsed(&soon, &then, true) == NEVER);
    assert_true(store_downtime(store) == NEVER);
}

/* This test advances the timers without running the event loop, so the writer's task never ends, as
 * if the disk hung. */
static void behind_a_disk_that_hangs_the_queue_is_bounded_and_queries_end(void **state)
{
    usec until = clock_.now + SECONDS(9);
    set_value("state", "old", "1");
    virtual_clock_step(&clock_, until);
    set_value("state", "old", NULL);
    for (int i = 0; i < 50000; i++) {
        char key[16];
        snprintf(key, sizeof(key), "%d", i);
        record_number("hall", i);
        set_value("state", key, "1");
        set_value("state", key, i == 7 ? "2" : NULL);
    }
    store_find_activity(store, &(struct store_filter){.limit = 1}, on_answer, NULL);
    while (virtual_clock_step(&clock_, until))
        continue;
    assert_true(last.partial);
    assert_column(last.json, "id", "[50000]");
    restart(0);
    assert_in_range(json_array_size(find((struct store_filter){0})), 20000, 40000);
    assert_values("state", "{\"7\":2}");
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

/* Rounds down to whole pages, because the 8 bytes with which each task wakes the loop count as
 * written too. */
static long bytes_of_a_day(const char *what, void (*each_minute)(void))
{
    advance(HOURS(1));
    long before = bytes_written();
    for (int i = 0; i < 24 * 60; i++, advance(MINUTES(1)))
        each_minute();
    long bytes = (bytes_written() - before) / 4096 * 4096;
    print_message("%s: %ld bytes a day\n", what, bytes);
    return bytes;
}

static void set_same_values(void)
{
    set_value("state", "hall", "{\"lamp\":[410]}");
    set_value("state", "absent", NULL);
}

static void repeat_a_write(void)
{
    record("hall", "panel", ON);
}

static void an_idle_day_writes_only_what_usage_needs(void **state)
{
    set_same_values();
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    assert_int_equal(bytes_of_a_day("all off", set_same_values), 0);
    assert_in_range(bytes_of_a_day("a repeated write", repeat_a_write), 1, 6000000);
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    assert_in_range(bytes_of_a_day("one on", set_same_values), 1, 3100000);
}

/* Counts the entries in the file. The clock is set back for the query, so that expired entries are
 * not hidden. */
static size_t count_on_disk(void)
{
    usec offset = wall_offset;
    set_wall("2026-01-01T00:00:00Z");
    size_t count = json_array_size(find((struct store_filter){0}));
    wall_offset = offset;
    return count;
}

static void fill_days(int days, int each)
{
    for (int day = 0; day < days; day++, wall_offset += DAYS(1)) {
        for (int i = 0; i < each; i++)
            record_number("hall", day * each + i);
        advance(SECONDS(1));
    }
}

static void a_shorter_retention_hides_at_once_and_deletes_in_steps(void **state)
{
    advance(MINUTES(2));
    fill_days(10, 300);
    settings.keep_activity = DAYS(3) + HOURS(12);
    store_configure(store, &settings);
    assert_int_equal(json_array_size(find((struct store_filter){0})), 900);
    assert_in_range(count_on_disk(), 2000, 2999);
    advance(SECONDS(1));
    assert_int_equal(count_on_disk(), 900);
    advance(DAYS(4));
    assert_int_equal(count_on_disk(), 0);
    restart(0);
    record_number("hall", 0);
    assert_column(find((struct store_filter){0}), "id", "[3001]");
}

static void a_clock_that_is_years_ahead_takes_only_a_day_each_hour(void **state)
{
    advance(MINUTES(2));
    fill_days(10, 1);
    set_wall("2099-01-01T00:00:00Z");
    advance(HOURS(2));
    assert_int_equal(count_on_disk(), 8);
}

static void the_file_stays_within_100_mb_and_usage_outlives_a_flood(void **state)
{
    char *big = memset(xcalloc(200000, 1), 'x', 199999), id[16];
    json_t *values = json_pack("{ss}", "text", big);
    char *text = json_dumps(values, JSON_COMPACT);
    store_set_lamp(store, "hall", STORE_LAMP_ON);
    advance(MINUTES(1));
    store_set_lamp(store, "hall", STORE_LAMP_OFF);
    for (int i = 1; i <= 600; i++, advance(i % 10 ? 0 : SECONDS(1))) {
        snprintf(id, sizeof(id), "%d", i);
        store_record(store,
                     &(struct activity){.projector = "hall", .sender = id, .values = values});
        store_save_outcome(store, id, i <= 100 ? text : "true");
    }
    restart(0);
    assert_in_range(size_of(""), 80000000, 98000000);
    assert_column(find((struct store_filter){.limit = 1}), "id", "[600]");
    assert_column(find((struct store_filter){.before = 2}), "id", "[]");
    assert_column(find((struct store_filter){.before = 301, .limit = 1}), "id", "[300]");
    assert_null(outcome("40"));
    assert_non_null(outcome("60"));
    assert_usage(0, "hall", "[60,0]");
    free(text);
    json_decref(values);
    free(big);
}

#define ON_DISK(test) {#test " (on disk)", test, start_on_disk, teardown},
#else
#define ON_DISK(test)
#endif

#define IN_MEMORY(test) {#test, test, start_in_memory, teardown},
#define IN_BOTH(test) IN_MEMORY(test) ON_DISK(test)

int main(void)
{
    /* clang-format off */
    const struct CMUnitTest tests[] = {
        IN_BOTH(an_entry_is_shown_with_all_that_was_recorded)
        IN_BOTH(pages_and_filters_span_what_is_written_and_what_is_not)
        IN_BOTH(since_goes_by_the_time_even_after_the_clock_went_back)
        IN_BOTH(a_repeated_write_is_one_entry_with_a_count)
        IN_BOTH(a_panel_that_alternates_is_folded_and_a_person_is_not)
        IN_BOTH(a_panel_that_undoes_someone_gets_a_new_entry)
        IN_MEMORY(a_projector_that_was_removed_leaves_its_entries_and_nothing_else)
        IN_BOTH(usage_counts_only_what_was_known)
        IN_BOTH(usage_is_split_at_local_midnight_also_when_summer_time_changes)
        IN_BOTH(jumps_of_the_clock_neither_add_nor_take_usage)
        IN_BOTH(history_follows_a_projector_through_its_renames)
        IN_BOTH(a_cancelled_query_is_never_answered)
        IN_MEMORY(memory_alone_keeps_the_newest)
        ON_DISK(all_that_is_a_quarter_second_old_survives_a_crash)
        ON_DISK(downtime_is_not_usage_and_a_crash_loses_under_two_minutes)
        ON_DISK(after_a_reboot_only_a_clock_that_is_set_tells_the_downtime)
        ON_DISK(behind_a_disk_that_hangs_the_queue_is_bounded_and_queries_end)
        ON_DISK(an_idle_day_writes_only_what_usage_needs)
        ON_DISK(a_shorter_retention_hides_at_once_and_deletes_in_steps)
        ON_DISK(a_clock_that_is_years_ahead_takes_only_a_day_each_hour)
        ON_DISK(the_file_stays_within_100_mb_and_usage_outlives_a_flood)
    };
    /* clang-format on */
    alloc_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
