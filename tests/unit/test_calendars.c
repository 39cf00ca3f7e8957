/* Calendars and "unless_used_within" in simulated time, across restarts and jumps of the clock.
 * This file defines the helper's functions itself: they read the feed with the helper's own code,
 * but from memory and in this process. Summer time begins in Berlin on Sunday, 28 March 2027. */
#include "box.h"

#include "helper/feed.h"
#include "notify/notifier.h"
#include "rooms/auto_off.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define START "start: {before: 5m, set: {p: {power: on}}}"
#define END "end: {after: 10m, set: {p: {power: off}}}"
#define PATIENT_END "end: {after: 10m, set: {p: {power: off}}, unless_used_within: 15m}"
#define HALL(keys) "calendars: {hall: {url: 'http://127.0.0.1/b1.ics', " keys "}}"
#define NIGHT "schedules: {night: {at: '22:30', set: {p: {power: off}}, unless_used_within: 20m}}"
/* A lecture on Monday, 22 March, in local time. */
#define LECTURE(from, until)                                                                       \
    "BEGIN:VEVENT\nDTSTART:20270322T" from "00\nDTEND:20270322T" until "00\nEND:VEVENT\n"
#define DAILY "BEGIN:VEVENT\nDTSTART:20270322T090000\nDURATION:PT1H\nRRULE:FREQ=DAILY\nEND:VEVENT\n"

enum {
    ROOMS = 40
};

static struct {
    char *feed; /* what the server has; NULL if it cannot be reached */
    char *copy; /* what the state folder has, or NULL */
    int fetches;
    char told[512]; /* the notifications: "+schedule night -calendar hall " */
    bool is_hook_down;
} world;

/* ---- The helper ---- */

struct helper {
    struct timer timer;
    json_t *request;
    feed_callback *on_feed;
    post_callback *on_post;
    void *data;
};

void helper_cancel(struct helper *helper)
{
    if (!helper)
        return;
    timer_finish(&helper->timer);
    json_decref(helper->request);
    free(helper);
}

static void answer_feed(void *data)
{
    struct helper *helper = data;
    bool is_fetch = text_in(helper->request, "url");
    const char *text = is_fetch ? world.feed : world.copy;
    struct error error = {.message = "no answer"};
    json_t *lines = text ? feed_list_bookings(text, strlen(text), helper->request, &error) : NULL;
    struct bookings rooms[ROOMS] = {0};
    for (size_t i = 0; i < json_array_size(lines); i++) {
        json_int_t room, start, end;
        assert_int_equal(json_unpack(json_array_get(lines, i), "[III]", &room, &start, &end), 0);
        struct bookings *list = &rooms[room];
        list->at = xrealloc(list->at, (list->count + 1) * sizeof(struct booking));
        list->at[list->count++] = (struct booking){SECONDS(start), SECONDS(end)};
    }
    world.fetches += is_fetch;
    if (lines && text_in(helper->request, "copy")) {
        free(world.copy);
        world.copy = xstrdup(world.feed);
    }
    helper->on_feed(helper->data, &(struct feed_result){lines ? NULL : error.message, rooms});
    json_decref(lines);
    for (size_t i = 0; i < ROOMS; i++)
        free(rooms[i].at);
    helper_cancel(helper);
}

static void answer_post(void *data)
{
    struct helper *helper = data;
    const json_t *events = world.is_hook_down ? NULL : json_object_get(helper->request, "events");
    for (size_t i = 0; i < json_array_size(events); i++) {
        const json_t *event = json_array_get(events, i);
        text_append(world.told, sizeof(world.told), "%c%s ",
                    text_equal(text_in(event, "state"), "raised") ? '+' : '-',
                    text_in(event, "name"));
    }
    helper->on_post(helper->data, &(struct post_result){events ? NULL : "no answer"});
    helper_cancel(helper);
}

static struct helper *start_helper(struct helper own, void (*answer)(void *))
{
    struct helper *helper = xmemdup(&own, sizeof(own));
    timer_init(&helper->timer, &rig.clock.clock, answer, helper);
    timer_set_after(&helper->timer, SECONDS(1));
    return helper;
}

struct helper *helper_read_feed(struct clock *clock, const struct feed_request *request,
                                feed_callback *callback, void *data)
{
    json_t *rooms = json_array();
    for (size_t i = 0; i < request->room_count; i++)
        json_array_append_new(rooms,
                              json_pack("{ss* sI}", "location", request->rooms[i].location, "join",
                                        (json_int_t)(request->rooms[i].join / SECONDS(1))));
    json_t *json = json_pack("{ss* ss* sI sI so}", "url", request->url, "copy", request->copy,
                             "from", (json_int_t)(request->from / SECONDS(1)), "until",
                             (json_int_t)(request->until / SECONDS(1)), "rooms", rooms);
    return start_helper((struct helper){.request = json, .on_feed = callback, .data = data},
                        answer_feed);
}

struct helper *helper_post(struct clock *clock, const char *url, const json_t *body,
                           post_callback *callback, void *data)
{
    return start_helper(
        (struct helper){.request = json_deep_copy(body), .on_post = callback, .data = data},
        answer_post);
}

/* ---- The site ---- */

static void serve(const char *text)
{
    free(world.feed);
    world.feed = text ? xstrdup(text) : NULL;
}

static void publish(const char *events)
{
    free(world.feed);
    world.feed = xasprintf("BEGIN:VCALENDAR\n%sEND:VCALENDAR\n", events);
}

static void boot_in_berlin(const char *time)
{
    box_start(time);
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
}

static const char *site(const char *sections)
{
    static char yaml[1024];
    text_copy(yaml, sizeof(yaml),
              "state_dir: /state\nports: {line: {device: simulated}}\n"
              "projectors: {p: {model: eiki-lc-wgc500, port: line, poll: {status: 1m, input: 1m, "
              "temperature: off, lamps: off}}}\n"
              "notify: {desk: {url: 'http://127.0.0.1/hook', events: [schedule, offline]}}\n");
    text_append(yaml, sizeof(yaml), "%s", sections);
    return yaml;
}

/* It is 8:00 on Monday, 22 March. */
static void start(const char *sections, const char *events)
{
    publish(events);
    rig_start("%s", site(sections));
    boot_in_berlin("2027-03-22T08:00:00+01:00");
}

static int stop(void **state)
{
    int result = box_teardown(state);
    free(world.feed);
    free(world.copy);
    memset(&world, 0, sizeof(world));
    return result;
}

/* `time` is like "22 09:30", in March and before summer time. */
static usec until(const char *time)
{
    char text[32] = "";
    usec wall;
    text_append(text, sizeof(text), "2027-03-%.2sT%s:00+01:00", time, time + 3);
    assert_true(text_to_time(text, &wall));
    return wall - wall_time();
}

static void pass_until(const char *time)
{
    assert_true(until(time) >= 0);
    pass(until(time));
}

static void be_down_until(const char *time)
{
    box_stop();
    pass_until(time);
    box_boot();
}

/* What a sender has switched of one projector, by the activity log: "22 08:55 on, 22 10:10 off".
 * Valid until the next call. */
static const char *switched(const json_t *entries, const char *sender, const char *id)
{
    static char text[2048];
    const json_t *entry;
    size_t i;
    text[0] = '\0';
    json_array_foreach(entries, i, entry) {
        usec at;
        char local[16];
        if (!text_equal(text_in(entry, "sender"), sender) ||
            !text_equal(text_in(entry, "projector"), id))
            continue;
        assert_string_equal(text_in(entry, "state"), "done");
        assert_true(text_to_time(text_in(entry, "at"), &at));
        strftime(local, sizeof(local), "%d %R", localtime(&(time_t){(time_t)(at / SECONDS(1))}));
        text_append(text, sizeof(text), "%s%s %s", text[0] ? ", " : "", local,
                    text_in(json_object_get(entry, "values"), "power"));
    }
    return text;
}

#define assert_switched(sender, expected)                                                          \
    assert_string_equal(switched(box_entries("write"), sender, "p"), expected)
#define assert_hall(expected) assert_switched("calendar hall", expected)

static void assert_told(const char *expected)
{
    assert_string_equal(world.told, expected);
    world.told[0] = '\0';
}

static void assert_goes_off_at(const char *time)
{
    assert_int_not_equal(projector("p")->idle.due_wall, 0);
    assert_in_range(projector("p")->idle.due_wall - wall_time() - until(time), 0, MINUTES(1));
    assert_string_not_equal(shown("p", "auto_off_at"), "null");
}

static void use(const char *id)
{
    assert_done(write_as("lecturer", id, "{'video_mute':false}"));
}

static void keep_on(void)
{
    struct error error;
    assert_true(auto_off_postpone(projector("p"), "lecturer", &error));
}

/* ---- A campus ---- */

/* Each room has two lectures with a break of 15 minutes on every weekday. They start at one of
 * eight hours, in a zone that the feed names as Outlook does. */
static int first_hour(int room)
{
    return 8 + room % 8;
}

static void publish_timetable(const char *changes)
{
    static char events[32768];
    text_copy(events, sizeof(events), changes);
    for (int room = 1; room <= ROOMS; room++) {
        for (int second = 0; second <= 1; second++)
            text_append(events, sizeof(events),
                        "BEGIN:VEVENT\nUID:%d-%d\nLOCATION:Room %d\nDURATION:PT45M\n"
                        "DTSTART;TZID=W. Europe Standard Time:20270301T%02d0000\n"
                        "RRULE:FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR\nEND:VEVENT\n",
                        room, second, room, first_hour(room) + second);
    }
    publish(events);
}

static void start_campus(void)
{
    static char yaml[sizeof(rig.yaml)];
    text_copy(yaml, sizeof(yaml), "ports: {line: {device: simulated}}\nprojectors:\n");
    for (int room = 1; room <= ROOMS; room++)
        text_append(yaml, sizeof(yaml),
                    "  p%d: {model: eiki-lc-hdt2000, port: line, address: %d, poll: {status: 1h, "
                    "input: off, temperature: off, lamps: off}}\n",
                    room, room);
    text_append(yaml, sizeof(yaml), "calendars:\n");
    for (int room = 1; room <= ROOMS; room++)
        text_append(
            yaml, sizeof(yaml),
            "  r%d: {url: 'http://127.0.0.1/b1.ics', location: Room %d, join: 30m, refresh: "
            "4h, start: {before: 5m, set: {p%d: {power: on}}}, end: {after: 10m, set: {p%d: "
            "{power: off}}, unless_used_within: 15m}}\n",
            room, room, room, room);
    rig_start("%s", yaml);
    boot_in_berlin("2027-03-25T00:00:00+01:00");
}

static void a_week_of_forty_rooms_is_switched_at_the_right_times(void **state)
{
    static const int days[] = {25, 26, 29, 30, 31};
    publish_timetable("");
    start_campus();
    /* The second lecture in room 3 ends at 12:45, but goes on until 13:20. */
    static const char *const uses[] = {"25 12:44", "25 12:57", "25 13:10", "25 13:20"};
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        pass_until(uses[i]);
        assert_int_equal(unit(2)->power, POWER_ON);
        use("p3");
    }
    /* The first lecture of Monday in room 1 moves to the evening. Tuesday's second in room 2 is
     * cancelled. */
    publish_timetable("BEGIN:VEVENT\nUID:1-0\nLOCATION:Room 1\nRECURRENCE-ID:20270329T070000Z\n"
                      "DTSTART;TZID=Europe/Berlin:20270329T180000\nDURATION:PT45M\nEND:VEVENT\n"
                      "BEGIN:VEVENT\nUID:2-1\nLOCATION:Room 2\nRECURRENCE-ID:20270330T090000Z\n"
                      "STATUS:CANCELLED\nEND:VEVENT\n");
    pass_until("31 22:00");
    assert_int_equal(world.fetches, 7 * 24 / 4);

    const json_t *entries = box_entries("write");
    for (int room = 1; room <= ROOMS; room++) {
        char expected[512] = "", sender[32] = "", id[8] = "";
        for (size_t i = 0; i < COUNT_OF(days); i++) {
            int day = days[i], hour = first_hour(room);
            text_append(expected, sizeof(expected), "%s", i ? ", " : "");
            if (room == 1 && day == 29)
                text_append(expected, sizeof(expected),
                            "29 09:55 on, 29 10:55 off, 29 17:55 on, 29 18:55 off");
            else if (room == 2 && day == 30)
                text_append(expected, sizeof(expected), "30 09:55 on, 30 10:55 off");
            else if (room == 3 && day == 25)
                text_append(expected, sizeof(expected), "25 10:55 on, 25 13:35 off");
            else
                text_append(expected, sizeof(expected), "%d %02d:55 on, %d %02d:55 off", day,
                            hour - 1, day, hour + 1);
        }
        text_append(sender, sizeof(sender), "calendar r%d", room);
        text_append(id, sizeof(id), "p%d", room);
        assert_string_equal(switched(entries, sender, id), expected);
    }
}

/* ---- Feeds that change or fail ---- */

static void bad_feeds_leave_the_last_good_copy_in_force_and_are_one_trouble(void **state)
{
    static const char *const bad[] = {
        "<html>Sign in</html>", "BEGIN:VCALENDAR\nBEGIN:VEVENT\n", "",
        ("BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART:20270322T090000\nDURATION:PT1H\n"
         "RRULE:FREQ=SECONDLY\nEND:VEVENT\nEND:VCALENDAR\n")};
    start(HALL(START ", " END), DAILY);
    pass(MINUTES(1));
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        serve(bad[i]);
        pass(MINUTES(20));
        rig_reload(rig.yaml);
    }
    be_down_until("22 09:30");
    pass_until("23 12:00");
    assert_hall("22 08:55 on, 22 10:10 off, 23 08:55 on, 23 10:10 off");
    assert_told("+feed of calendar hall ");

    /* The copy outlasts the days that were read from it at first. */
    serve(NULL);
    pass(DAYS(14));
    assert_int_equal(json_array_size(box_entries("write")), 2 * 16);
    publish("");
    pass(DAYS(1));
    assert_int_equal(json_array_size(box_entries("write")), 2 * 16);
    assert_told("-feed of calendar hall ");
}

static void without_a_copy_a_reload_keeps_the_bookings_of_a_feed_that_is_away(void **state)
{
    start(HALL(START ", " END), DAILY);
    pass(MINUTES(1));
    serve(NULL);
    free(world.copy);
    world.copy = NULL;
    rig_reload(rig.yaml);
    pass_until("22 12:00");
    assert_hall("22 08:55 on, 22 10:10 off");
    assert_in_range(world.fetches, 16, 22);
    rig_reload(site(HALL("location: Annex, " START)));
    pass_until("23 12:00");
    assert_hall("22 08:55 on, 22 10:10 off");
}

static void an_end_never_falls_into_the_next_booking(void **state)
{
    start(HALL(START ", " END),
          LECTURE("0900", "1000") LECTURE("1015", "1100") LECTURE("1120", "1200"));
    pass_until("22 13:00");
    assert_hall("22 08:55 on, 22 11:10 off, 22 11:15 on, 22 12:10 off");
}

static void the_end_follows_a_booking_that_changes_while_it_is_under_way(void **state)
{
    start(HALL("refresh: 1m, " START ", " END), LECTURE("0900", "1000"));
    pass_until("22 09:30");
    publish(LECTURE("0900", "1000") LECTURE("1000", "1200"));
    pass_until("22 10:01");
    publish(LECTURE("1000", "1100")); /* a feed that drops what is over */
    pass_until("22 13:00");
    assert_hall("22 08:55 on, 22 11:10 off");
}

static void a_booking_that_leaves_the_feed_still_gets_its_end(void **state)
{
    start(HALL("refresh: 1m, " START ", " END), LECTURE("0900", "1000") LECTURE("1300", "1700"));
    pass_until("22 09:01");
    publish(LECTURE("1300", "1700"));
    be_down_until("22 09:30");
    pass_until("22 13:01");
    publish(LECTURE("1400", "1500"));
    pass_until("22 18:00");
    assert_hall("22 08:55 on, 22 10:10 off, 22 12:55 on, 22 13:55 on, 22 15:10 off");
}

static void a_late_booking_starts_within_ten_minutes_and_is_no_trouble_after(void **state)
{
    start(HALL("refresh: 1m, " START ", " END), "");
    pass_until("22 09:07");
    publish(LECTURE("0900", "1000"));
    rig_reload(rig.yaml);
    pass_until("22 12:11");
    publish(LECTURE("1200", "1300"));
    pass_until("22 14:00");
    assert_hall("22 09:07 on, 22 10:10 off, 22 13:10 off");
    assert_told("");
}

/* ---- Restarts and the clock ---- */

static void a_run_is_made_up_after_a_restart_or_else_told_as_missed(void **state)
{
    start(HALL(START ", " END), DAILY);
    pass_until("22 08:50");
    serve(NULL);
    be_down_until("22 09:04");
    pass_until("22 09:06");
    be_down_until("22 09:07");
    publish(DAILY);
    pass_until("22 10:00");
    be_down_until("22 10:19");
    pass_until("23 08:50");
    assert_hall("22 09:04 on, 22 10:19 off");
    world.told[0] = '\0';
    be_down_until("23 09:11");
    pass_until("23 10:00");
    assert_told("+calendar hall ");
    pass_until("23 11:00");
    assert_told("-calendar hall ");
    assert_hall("22 09:04 on, 22 10:19 off, 23 10:10 off");
}

static void a_kill_at_any_moment_of_a_start_neither_loses_nor_repeats_it(void **state)
{
    start(HALL(START ", " END), DAILY);
    for (int i = 0; i < 5; i++) {
        pass(until("22 08:55") + DAYS(i) + MILLISECONDS(10) * i * i * i);
        box_kill();
        box_boot();
        pass(MINUTES(30));
        assert_int_equal(unit(0)->power, POWER_ON);
        assert_int_equal(count_heard("C00"), i + 1);
        assert_int_equal(json_array_size(box_entries("write")), 2 * i + 1);
    }
}

static void a_clock_that_is_set_back_repeats_no_run(void **state)
{
    start(HALL(START ", " END), LECTURE("0900", "1000") LECTURE("1200", "1300"));
    pass_until("22 12:30");
    box.wall_offset -= HOURS(4);
    pass_until("22 14:00");
    assert_hall("22 08:55 on, 22 10:10 off, 22 11:55 on, 22 13:10 off");
    assert_told("");
}

static void bookings_that_a_wrong_clock_passed_over_get_their_runs(void **state)
{
    start(HALL(START ", " END), DAILY);
    pass(MINUTES(1));
    box.wall_offset += DAYS(3);
    pass_until("25 10:30");
    box.wall_offset += until("22 08:30");
    pass_until("25 12:00");
    assert_hall("25 08:55 on, 25 10:10 off, 22 08:55 on, 22 10:10 off, 23 08:55 on, 23 10:10 off, "
                "24 08:55 on, 24 10:10 off, 25 08:55 on, 25 10:10 off");
}

static void nothing_is_fetched_until_the_clock_is_set(void **state)
{
    publish(DAILY);
    rig_start("%s", site(HALL(START)));
    boot_in_berlin("1970-01-01T00:00:00Z");
    pass(MINUTES(5));
    assert_int_equal(world.fetches, 0);
    box.wall_offset += until("22 08:58");
    pass_until("22 12:00");
    assert_hall("22 08:58 on");
}

/* ---- unless_used_within ---- */

static void a_switch_off_is_announced_ahead_and_keep_on_puts_it_off(void **state)
{
    start(HALL(START ", " PATIENT_END), DAILY);
    pass_until("22 09:54");
    assert_string_equal(shown("p", "auto_off_at"), "null");
    pass_until("22 09:56");
    assert_goes_off_at("22 10:10");
    pass_until("22 10:05");
    keep_on();
    assert_goes_off_at("22 10:20");
    pass_until("22 10:18");
    assert_goes_off_at("22 10:20");
    keep_on();
    pass_until("23 09:50");
    assert_string_equal(shown("p", "auto_off_at"), "null");
    pass_until("23 12:00");
    assert_hall("22 08:55 on, 22 10:33 off, 23 08:55 on, 23 10:10 off");
}

static void the_next_booking_cancels_a_postponed_end_even_without_a_start(void **state)
{
    start(HALL(PATIENT_END), LECTURE("0900", "1000") LECTURE("1020", "1200"));
    order("power on");
    pass_until("22 10:08");
    order("set input input3"); /* with the remote control */
    pass_until("22 13:00");
    assert_hall("22 12:10 off");
}

static void a_run_that_switches_on_cancels_a_postponement(void **state)
{
    start(NIGHT "\n" HALL(START), LECTURE("2245", "2345"));
    order("power on");
    pass_until("22 22:29");
    use("p");
    pass_until("23 01:00");
    assert_int_equal(unit(0)->power, POWER_ON);
    assert_string_equal(box_last_run(0), "superseded");
}

static void start_with_night_postponed(void)
{
    start(NIGHT, "");
    order("power on");
    pass_until("22 22:25");
    use("p");
    pass_until("22 22:35");
    assert_string_equal(box_last_run(0), "postponed");
}

static void a_postponement_outlasts_a_reload_and_a_short_restart(void **state)
{
    start_with_night_postponed();
    rig_reload(rig.yaml);
    assert_goes_off_at("22 22:45");
    be_down_until("22 22:40");
    pass_until("23 08:00");
    assert_switched("schedule night", "22 23:00 off");
    assert_string_equal(box_last_run(0), "done");
}

static void a_postponement_does_not_reach_into_the_next_day(void **state)
{
    start_with_night_postponed();
    be_down_until("23 09:00");
    pass_until("23 22:25");
    use("p");
    pass_until("23 22:35");
    order("silence on");
    pass_until("24 09:00");
    order("silence off");
    pass_until("24 12:00");
    assert_int_equal(unit(0)->power, POWER_ON);
}

static void a_postponement_ends_with_the_lamp_or_with_its_schedule(void **state)
{
    start_with_night_postponed();
    assert_done(write_to("p", "{'power':'off'}"));
    assert_done(write_to("p", "{'power':'on'}"));
    pass_until("23 22:25");
    use("p");
    pass_until("23 22:35");
    rig_reload(site("schedules: {other: {at: '21:00', set: {p: {power: off}}, "
                    "unless_used_within: 1m}}"));
    pass_until("24 08:00");
    assert_int_equal(unit(0)->power, POWER_ON);
}

static void a_run_that_is_made_up_at_a_start_does_not_cut_a_lecture(void **state)
{
    start(NIGHT, "");
    order("power on");
    pass_until("22 22:29");
    be_down_until("22 22:32");
    pass_until("23 08:00");
    assert_switched("schedule night", "22 22:52 off");
}

/* ---- Notifications, with the scheduler and a real store ---- */

static void a_missed_run_of_a_schedule_is_told_until_one_succeeds(void **state)
{
    start(NIGHT, "");
    pass(MINUTES(1));
    be_down_until("23 08:00");
    pass_until("23 22:00");
    assert_told("+schedule night ");
    pass_until("23 23:00");
    assert_told("-schedule night ");
}

static void a_postponed_switch_off_that_fails_is_told_until_one_succeeds(void **state)
{
    start_with_night_postponed();
    order("ignore 1000");
    pass_until("23 08:00");
    assert_told("+schedule night ");
    assert_string_equal(box_last_run(0), "failed");
    order("ignore 0");
    pass_until("23 22:00");
    assert_int_equal(unit(0)->power, POWER_OFF);
    order("power on");
    pass_until("23 22:25");
    use("p");
    pass_until("23 22:40");
    assert_string_equal(box_last_run(0), "postponed");
    assert_told("");
    pass_until("23 23:00");
    assert_told("-schedule night ");
}

static void a_postponed_switch_off_that_is_given_up_is_told(void **state)
{
    start_with_night_postponed();
    be_down_until("23 09:00");
    pass_until("23 22:25");
    assert_told("+schedule night ");
    use("p");
    pass_until("24 08:00");
    assert_told("-schedule night ");
    order("power on");
    pass_until("24 22:25");
    use("p");
    pass_until("24 22:35");
    order("silence on");
    pass_until("24 23:30");
    assert_told("+p ");
    order("silence off");
    pass_until("25 08:00");
    assert_told("+schedule night -p ");
}

static void a_postponed_switch_off_of_a_projector_that_only_says_later_is_told(void **state)
{
    start_with_night_postponed();
    order("occupied refusing 5h");
    pass_until("22 23:10");
    assert_told("+schedule night ");
    assert_string_equal(box_last_run(0), "failed");
}

static void a_partly_postponed_run_ends_its_trouble_only_when_all_are_off(void **state)
{
    rig_start("state_dir: /state\nports: {a: {device: simulated}, b: {device: simulated}}\n"
              "projectors: {p: {model: eiki-lc-wgc500, port: a, poll: {status: 1m, input: 1m, "
              "temperature: off, lamps: off}}, q: {model: eiki-lc-wgc500, port: b, poll: {status: "
              "1m, input: 1m, temperature: off, lamps: off}}}\n"
              "notify: {desk: {url: 'http://127.0.0.1/hook', events: [schedule]}}\n"
              "schedules: {night: {at: '22:30', set: {p: {power: off}, q: {power: off}}, "
              "unless_used_within: 20m}}");
    boot_in_berlin("2027-03-22T22:00:00+01:00");
    pass(MINUTES(1));
    be_down_until("23 22:00");
    assert_done(write_to("p", "{'power':'on'}"));
    pass_until("23 22:25");
    use("p");
    pass_until("23 22:44");
    assert_string_equal(box_last_run(0), "done");
    assert_told("+schedule night ");
    pass_until("23 23:00");
    assert_told("-schedule night ");
}

static void a_bad_feed_stays_one_trouble_when_its_calendars_change(void **state)
{
    start(HALL(START), "");
    serve(NULL);
    pass(MINUTES(30));
    text_copy(rig.yaml, sizeof(rig.yaml),
              site("calendars: {annex: {url: 'http://127.0.0.1/b1.ics', " START "}, "
                   "hall: {url: 'http://127.0.0.1/b1.ics', " START "}}"));
    rig_reload(rig.yaml);
    be_down_until("22 09:00");
    pass(MINUTES(30));
    rig_reload(site("calendars: {annex: {url: 'http://127.0.0.1/b1.ics', " START "}}"));
    pass(MINUTES(30));
    publish("");
    pass(MINUTES(30));
    assert_told("+feed of calendar hall -feed of calendar hall ");
}

static void restart_with_a_busy_database(void)
{
    sqlite3 *reader;
    char *path = xasprintf("%s/projectord.db", box.folder);
    box_stop();
    assert_int_equal(sqlite3_open(path, &reader), SQLITE_OK);
    assert_int_equal(sqlite3_exec(reader, "BEGIN; SELECT * FROM kept", NULL, NULL, NULL),
                     SQLITE_OK);
    box_boot();
    assert_false(store_is_durable(box.store));
    sqlite3_close(reader);
    free(path);
}

static void a_store_that_loads_late_repeats_no_trouble_and_loses_no_message(void **state)
{
    start("", "");
    world.is_hook_down = true;
    order("silence on");
    pass(MINUTES(10));
    restart_with_a_busy_database();
    world.is_hook_down = false;
    pass(MINUTES(30));
    assert_told("+p ");
    order("silence off");
    restart_with_a_busy_database();
    pass(MINUTES(30));
    assert_told("-p ");
}

#define TEST(test) cmocka_unit_test_teardown(test, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_week_of_forty_rooms_is_switched_at_the_right_times),
        TEST(bad_feeds_leave_the_last_good_copy_in_force_and_are_one_trouble),
        TEST(without_a_copy_a_reload_keeps_the_bookings_of_a_feed_that_is_away),
        TEST(an_end_never_falls_into_the_next_booking),
        TEST(the_end_follows_a_booking_that_changes_while_it_is_under_way),
        TEST(a_booking_that_leaves_the_feed_still_gets_its_end),
        TEST(a_late_booking_starts_within_ten_minutes_and_is_no_trouble_after),
        TEST(a_run_is_made_up_after_a_restart_or_else_told_as_missed),
        TEST(a_kill_at_any_moment_of_a_start_neither_loses_nor_repeats_it),
        TEST(a_clock_that_is_set_back_repeats_no_run),
        TEST(bookings_that_a_wrong_clock_passed_over_get_their_runs),
        TEST(nothing_is_fetched_until_the_clock_is_set),
        TEST(a_switch_off_is_announced_ahead_and_keep_on_puts_it_off),
        TEST(the_next_booking_cancels_a_postponed_end_even_without_a_start),
        TEST(a_run_that_switches_on_cancels_a_postponement),
        TEST(a_postponement_outlasts_a_reload_and_a_short_restart),
        TEST(a_postponement_does_not_reach_into_the_next_day),
        TEST(a_postponement_ends_with_the_lamp_or_with_its_schedule),
        TEST(a_run_that_is_made_up_at_a_start_does_not_cut_a_lecture),
        TEST(a_missed_run_of_a_schedule_is_told_until_one_succeeds),
        TEST(a_postponed_switch_off_that_fails_is_told_until_one_succeeds),
        TEST(a_postponed_switch_off_that_is_given_up_is_told),
        TEST(a_postponed_switch_off_of_a_projector_that_only_says_later_is_told),
        TEST(a_partly_postponed_run_ends_its_trouble_only_when_all_are_off),
        TEST(a_bad_feed_stays_one_trouble_when_its_calendars_change),
        TEST(a_store_that_loads_late_repeats_no_trouble_and_loses_no_message),
    };
    alloc_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
