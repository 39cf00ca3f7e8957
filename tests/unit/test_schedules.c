/* Scenes and schedules: what they set, and that each run fires once whatever the clock does. */
#include "rig.h"

#include "base/log.h"
#include "notify/notifier.h"
#include "persist/restart_state.h"
#include "rooms/schedule.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define ONE                                                                                        \
    "ports: {line: {device: simulated}}\n"                                                         \
    "projectors: {p: {model: eiki-lc-hdt2000, port: line, poll: off}}\n"

static struct {
    usec offset; /* of the time of day from the rig's clock */
    usec error;  /* by how much upset() has made the clock wrong */
    struct store *store;
    struct notifier *notifier;
    struct scheduler *scheduler;
    struct subscriber subscriber;
    json_t *fired; /* "schedule night 2026-03-01 22:30" in local time, in order */
    FILE *log;
    int real_stderr;
} box;

static usec wall(void)
{
    return now() + box.offset;
}

static usec time_of(const char *text)
{
    usec time;
    assert_true(text_to_time(text, &time));
    return time;
}

static void on_event(void *data, const struct site_event *event)
{
    const struct operation *operation = event->operation;
    if (event->kind != EVENT_OPERATION)
        return;
    time_t seconds = wall() / SECONDS(1);
    char local[32];
    strftime(local, sizeof(local), "%F %R", localtime(&seconds));
    /* A run on a wrong date is not the run of that date, which must still come. */
    if (operation->members && operation->state == OPERATION_PENDING && box.error <= HOURS(12))
        json_array_append_new(box.fired, json_sprintf("%s %s", operation->sender, local));
}

static void start_scheduler(void)
{
    box.notifier = notifier_create(rig.site, box.store, wall);
    box.scheduler = scheduler_create(rig.site, box.store, box.notifier, wall);
    events_subscribe(&rig.site->events, &box.subscriber, on_event, NULL);
}

static void stop_scheduler(void)
{
    events_unsubscribe(&box.subscriber);
    scheduler_destroy(box.scheduler);
    notifier_destroy(box.notifier);
}

static void start(const char *time, const char *schedules)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    rig_start(ONE "schedules: {%s}", schedules);
    box.offset = time_of(time) - now();
    box.store = store_create(&rig.clock.clock, &(struct store_settings){NULL, DAYS(1), 1, wall});
    box.fired = json_array();
    box.log = must(tmpfile());
    box.real_stderr = dup(STDERR_FILENO);
    dup2(fileno(box.log), STDERR_FILENO);
    start_scheduler();
}

static int stop(void **state)
{
    dup2(box.real_stderr, STDERR_FILENO);
    close(box.real_stderr);
    fclose(box.log);
    stop_scheduler();
    store_destroy(box.store);
    json_decref(box.fired);
    return rig_teardown(state);
}

static void pass_until(const char *time)
{
    pass(time_of(time) - wall());
}

/* The daemon is away for so long, and its clock is then wrong by so much. */
static void restart(usec away, usec error)
{
    stop_scheduler();
    rig_restart();
    pass(away);
    box.offset += error;
    start_scheduler();
}

static size_t count_fired(const char *start_of_line)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(box.fired); i++)
        count += text_starts_with(json_string_value(json_array_get(box.fired, i)), start_of_line);
    return count;
}

static size_t count_logged(const char *text)
{
    char line[512];
    size_t count = 0;
    assert_int_equal(fseek(box.log, 0, SEEK_SET), 0);
    while (fgets(line, sizeof(line), box.log))
        count += strstr(line, text) != NULL;
    return count;
}

static const char *described(const char *key)
{
    static char text[128];
    json_t *json = scheduler_describe(box.scheduler, &rig.site->config->schedules[0]);
    const json_t *value = json_object_get(json, key);
    value = json_is_object(value) ? json_object_get(value, "state") : value;
    text_copy(text, sizeof(text), json_is_null(value) ? "null" : json_string_value(value));
    json_decref(json);
    return text;
}

static void upset(unsigned choice, usec span)
{
    usec error = choice == 2 ? span : choice == 3 ? -span : choice == 4 ? DAYS(1) - wall() : 0;
    if (choice == 0)
        restart(span, 0);
    else if (choice == 1)
        rig_reload(rig.yaml);
    else if (choice == 4)
        restart(span / 8, error); /* with no battery */
    else
        box.offset += error;
    box.error = error;
    pass(SECONDS(200));
    box.error = 0;
    box.offset -= error; /* the network has told the time */
}

static void check_run(const char *id, const struct tm *day, const char *winter, const char *summer,
                      size_t *fired, size_t *missed)
{
    char date[16], line[96] = "", once[96] = "", other[96] = "";
    strftime(date, sizeof(date), "%F", day);
    text_append(line, sizeof(line), "schedule %s %s", id, date);
    text_append(once, sizeof(once), "schedule %s missed its run of %sT%s", id, date, winter);
    text_append(other, sizeof(other), "schedule %s missed its run of %sT%s", id, date, summer);
    size_t fires = count_fired(line), logged = count_logged(once) + count_logged(other);
    bool runs =
        !text_equal(id, "morning") || (day->tm_wday >= 1 && day->tm_wday <= 5 && day->tm_mon != 7);
    if (runs ? fires > 1 || logged > 1 || fires + logged == 0 : fires + logged > 0)
        fail_msg("%s: fired %zu times, and was logged as missed %zu times", line, fires, logged);
    *fired += fires;
    *missed += runs && !fires;
}

static void in_a_troubled_year_each_run_fires_once_or_is_logged_as_missed(void **state)
{
    unsigned seed = 15;
    size_t fired = 0, missed = 0;
    start("2026-01-01T00:00:00+01:00",
          "night: {at: '22:30', set: {p: {power: off}}}, early: {at: '02:30', set: {p: {power: "
          "off}}}, morning: {at: '07:45', days: [mon-fri], except: [2026-08-01..2026-08-31], set: "
          "{p: {power: off}}}");
    while (wall() < time_of("2026-12-27T00:00:00Z")) {
        pass(SECONDS(rand_r(&seed) % 150000));
        unsigned choice = (unsigned)rand_r(&seed) % 5;
        upset(choice, SECONDS(rand_r(&seed) % (rand_r(&seed) % 2 ? 900 : 100000)));
    }
    pass_until("2027-01-01T00:00:00+01:00");
    for (int i = 0; i < 365; i++) {
        struct tm day = {.tm_year = 126, .tm_mday = 1 + i};
        timegm(&day);
        check_run("night", &day, "21:30", "20:30", &fired, &missed);
        check_run("early", &day, "01:30", "00:30", &fired, &missed);
        check_run("morning", &day, "06:45", "05:45", &fired, &missed);
    }
    assert_int_equal(fired + missed, 365 + 365 + 261 - 21);
    assert_in_range(missed, 10, 150);
    assert_int_equal(count_fired("schedule"), fired);
}

static void a_time_that_summer_time_skips_comes_an_hour_later(void **state)
{
    start("2026-03-28T00:00:00Z", "early: {at: '02:30', set: {p: {power: off}}}");
    pass(DAYS(3));
    assert_int_equal(count_fired("schedule early 2026-03-28 02:30"), 1);
    assert_int_equal(count_fired("schedule early 2026-03-29 03:30"), 1);
    assert_int_equal(count_fired("schedule early 2026-03-30 02:30"), 1);
    assert_int_equal(count_fired("schedule"), 3);
}

static void at_24_00_a_schedule_runs_at_the_end_of_its_days(void **state)
{
    start("2026-03-26T12:00:00Z", "late: {at: '24:00', days: weekends, set: {p: {power: off}}}");
    pass(DAYS(7));
    assert_int_equal(count_fired("schedule late 2026-03-29 00:00"), 1);
    assert_int_equal(count_fired("schedule late 2026-03-30 00:00"), 1);
    assert_int_equal(count_fired("schedule"), 2);
}

static void a_time_that_comes_twice_fires_the_first_time_also_across_a_restart(void **state)
{
    start("2026-10-24T23:00:00Z", "early: {at: '02:30', set: {p: {power: off}}}");
    assert_string_equal(described("next"), "2026-10-25T00:30:00Z");
    assert_string_equal(described("last"), "null");
    pass_until("2026-10-25T01:10:00Z");
    restart(SECONDS(5), 0);
    pass(HOURS(3));
    assert_int_equal(count_fired("schedule"), 1);
    assert_string_equal(described("next"), "2026-10-26T01:30:00Z");
    assert_string_equal(described("last"), "done");
}

static void runs_are_made_up_in_their_order_within_ten_minutes_and_not_after(void **state)
{
    start("2026-01-05T06:00:00Z", "off: {at: '07:47', set: {p: {power: off}}},"
                                  "on: {at: '07:45', set: {p: {power: on}}}");
    pass_until("2026-01-05T06:44:00Z");
    restart(SECONDS(650), 0);
    pass(HOURS(1));
    assert_string_equal(json_string_value(json_array_get(box.fired, 0)),
                        "schedule on 2026-01-05 07:54");
    assert_int_equal(unit(0)->power, POWER_OFF);
    pass_until("2026-01-06T06:44:00Z");
    restart(SECONDS(790), 0);
    pass(HOURS(1));
    assert_int_equal(count_fired("schedule"), 2);
    assert_int_equal(count_logged("missed its run of 2026-01-06"), 2);
    assert_string_equal(described("last"), "missed");
}

static void a_clock_that_was_years_ahead_does_not_silence_a_schedule(void **state)
{
    start("2026-01-05T06:00:00Z", "night: {at: '22:30', set: {p: {power: off}}}");
    box.offset += DAYS(3000);
    pass(DAYS(1));
    box.offset -= DAYS(3000);
    pass(DAYS(1));
    assert_int_equal(count_fired("schedule night 2026-01-06 22:30"), 1);
    assert_int_equal(count_logged("missed all its runs from 2026-01-05T21:30"), 1);
}

static void a_new_or_moved_schedule_makes_nothing_up(void **state)
{
    start("2026-01-05T21:32:00Z", "night: {at: '22:30', set: {p: {power: off}}}");
    pass(SECONDS(60));
    rig_reload(ONE "schedules: {night: {at: '22:31', set: {p: {power: off}}}}");
    pass(HOURS(1));
    assert_int_equal(count_fired("schedule") + count_logged("missed"), 0);
    assert_string_equal(described("next"), "2026-01-06T21:31:00Z");
}

static void a_schedule_with_dates_runs_only_on_those_that_its_days_allow(void **state)
{
    start("2027-01-05T06:00:00Z",
          "exam: {at: '08:30', dates: [2027-02-12..2027-02-16, 2027-02-01], "
          "days: [mon-fri], except: [2027-02-15], set: {p: {power: off}}}");
    assert_string_equal(described("next"), "2027-02-01T07:30:00Z");
    pass_until("2027-02-20T00:00:00Z");
    assert_int_equal(count_fired("schedule exam 2027-02-01 08:30"), 1);
    assert_int_equal(count_fired("schedule exam 2027-02-12 08:30"), 1);
    assert_int_equal(count_fired("schedule exam 2027-02-16 08:30"), 1);
    assert_string_equal(described("next"), "null");
    restart(DAYS(100), 0);
    pass(HOURS(1));
    assert_int_equal(count_fired("schedule") + count_logged("missed"), 3);
}

static void without_schedules_nothing_wakes(void **state)
{
    start("2026-01-05T06:00:00Z", "night: {at: '22:30', set: {p: {power: off}}}");
    rig_reload(ONE);
    pass(HOURS(1));
    uint64_t before = rig.clock.firings;
    pass(DAYS(1));
    assert_int_equal(rig.clock.firings, before);
}

static struct operation *run_scene(void)
{
    const struct scene_config *scene = &rig.site->config->scenes[0];
    struct error error;
    return members_write(rig.site, SUBJECT_SCENE, scene->id, scene->set, "test", &error);
}

#define CHAIN_WITH_SCENE                                                                           \
    "ports: {line: {device: simulated}}\n"                                                         \
    "anchors: {a: &a {model: sanyo-pdg-dht100l, port: line}}\n"                                    \
    "projectors: {p1: {<<: *a, address: 1}, p2: {<<: *a, address: 2}, p3: {<<: *a, address: 3}}\n" \
    "scenes: {s: {set: {p1: {input: input3}, 'p*': {power: on, input: input2}, p3: {power: "       \
    "off}}}}"

static void assert_scene_is_set(void)
{
    assert_string_equal(simulated_value(0, "input"), "input3");
    assert_string_equal(simulated_value(1, "input"), "input2");
    assert_int_equal(unit(2)->power, POWER_OFF);
}

static void a_scene_gives_each_unit_of_a_chain_its_own_values(void **state)
{
    rig_start(CHAIN_WITH_SCENE);
    assert_done(run_scene());
    assert_scene_is_set();
}

static void a_scene_goes_on_after_a_restart(void **state)
{
    rig_start(CHAIN_WITH_SCENE);
    const struct operation *scene = run_scene();
    pass(SECONDS(8));
    char id[sizeof(scene->id)];
    json_t *kept = json_pack("{so}", scene->id, operation_serialize(scene));
    for (size_t i = 0; i < scene->member_count; i++)
        json_object_set_new(kept, scene->members[i]->id, operation_serialize(scene->members[i]));
    text_copy(id, sizeof(id), scene->id);
    rig_restart();
    operations_resume(rig.site, kept, SECONDS(1));
    json_decref(kept);
    assert_int_equal(operation_table_find(&rig.site->operations, id)->kind, SUBJECT_SCENE);
    assert_done(operation_table_find(&rig.site->operations, id));
    assert_scene_is_set();
}

#define BOX_TEST(test) cmocka_unit_test_teardown(test, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOX_TEST(in_a_troubled_year_each_run_fires_once_or_is_logged_as_missed),
        BOX_TEST(a_time_that_summer_time_skips_comes_an_hour_later),
        BOX_TEST(at_24_00_a_schedule_runs_at_the_end_of_its_days),
        BOX_TEST(a_time_that_comes_twice_fires_the_first_time_also_across_a_restart),
        BOX_TEST(runs_are_made_up_in_their_order_within_ten_minutes_and_not_after),
        BOX_TEST(a_clock_that_was_years_ahead_does_not_silence_a_schedule),
        BOX_TEST(a_new_or_moved_schedule_makes_nothing_up),
        BOX_TEST(a_schedule_with_dates_runs_only_on_those_that_its_days_allow),
        BOX_TEST(without_schedules_nothing_wakes),
        RIG_TEST(a_scene_gives_each_unit_of_a_chain_its_own_values),
        RIG_TEST(a_scene_goes_on_after_a_restart),
    };
    log_init(LOG_LEVEL_WARNING);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
