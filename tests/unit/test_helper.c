/* The daemon's side of the helper, with the real program on the real clock. The build puts a copy
 * of the program beside this test. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/text.h"
#include "helper/helper.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define MONDAY SECONDS(1805673600) /* 2027-03-22T00:00:00Z */

static struct {
    struct clock *clock;
    usec (*real_now)(const struct clock *clock);
    char path[32];
    bool is_answered;
    char error[256];
    size_t count;
    struct booking last; /* of the second room */
} box;

static void on_feed(void *data, const struct feed_result *result)
{
    assert_false(box.is_answered);
    box.is_answered = true;
    text_copy(box.error, sizeof(box.error), result->error ? result->error : "");
    box.count = result->rooms ? result->rooms[0].count + result->rooms[1].count : 0;
    if (result->rooms && result->rooms[1].count > 0)
        box.last = result->rooms[1].at[result->rooms[1].count - 1];
}

static void do_nothing(void *data)
{
}

static void run_loop_for(usec span)
{
    struct timer timer;
    timer_init(&timer, box.clock, do_nothing, NULL);
    timer_set_after(&timer, span);
    while (timer.due != NEVER)
        loop_run_once(box.clock);
    timer_finish(&timer);
}

static bool has_child(void)
{
    siginfo_t info;
    return waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

static int start(void **state)
{
    box.clock = clock_create();
    box.is_answered = false;
    text_copy(box.path, sizeof(box.path), "/tmp/projectord-feed-XXXXXX");
    return close(mkstemp(box.path));
}

/* No process may be left, not even a zombie. */
static int stop(void **state)
{
    for (int i = 0; i < 200 && has_child(); i++)
        run_loop_for(MILLISECONDS(50));
    run_loop_for(MILLISECONDS(50));
    assert_false(has_child());
    clock_destroy(box.clock);
    return unlink(box.path);
}

static struct helper *ask(void)
{
    static const struct feed_room rooms[] = {{"Hall 0"}, {"Hall 1"}};
    return helper_read_feed(box.clock,
                            &(struct feed_request){.file = box.path,
                                                   .from = MONDAY,
                                                   .until = MONDAY + DAYS(7),
                                                   .rooms = rooms,
                                                   .room_count = COUNT_OF(rooms)},
                            on_feed, NULL);
}

static void await_answer(void)
{
    while (!box.is_answered)
        loop_run_once(box.clock);
}

static void five_thousand_events_arrive_as_bookings(void **state)
{
    FILE *file = must(fopen(box.path, "w"));
    fputs("BEGIN:VCALENDAR\n", file);
    for (int i = 0; i < 5000; i++)
        fprintf(file,
                "BEGIN:VEVENT\nUID:%d\nLOCATION:Hall %d\nDTSTART:202703%02dT%02d%02d00Z\n"
                "DURATION:PT30S\nEND:VEVENT\n",
                i, i % 2, 22 + i / 1440, i / 60 % 24, i % 60);
    fputs("END:VCALENDAR\n", file);
    fclose(file);
    ask();
    await_answer();
    assert_string_equal(box.error, "");
    assert_int_equal(box.count, 5000);
    assert_int_equal(box.last.start, MONDAY + SECONDS(4999 * 60));
    assert_int_equal(box.last.end, box.last.start + SECONDS(30));
}

/* Opening a FIFO that has no writer blocks, as a dead network disk does. */
static struct helper *ask_and_hang(void)
{
    unlink(box.path);
    assert_int_equal(mkfifo(box.path, 0600), 0);
    struct helper *helper = ask();
    while (!has_child())
        run_loop_for(MILLISECONDS(50));
    return helper;
}

static usec half_a_minute_ago(const struct clock *clock)
{
    return box.real_now(clock) - SECONDS(30);
}

static void a_helper_that_hangs_is_killed(void **state)
{
    box.real_now = box.clock->now;
    box.clock->now = half_a_minute_ago;
    ask_and_hang();
    box.clock->now = box.real_now;
    await_answer();
    assert_string_equal(box.error, "projectord-helper was killed after 30 s");
}

static void a_cancelled_helper_is_killed_and_never_answers(void **state)
{
    helper_cancel(ask());
    helper_cancel(ask_and_hang());
    run_loop_for(MILLISECONDS(100));
    assert_false(box.is_answered);
}

/* Each of these rules takes libical kilobytes. */
static void a_helper_that_takes_too_much_memory_is_killed(void **state)
{
#ifdef __SANITIZE_ADDRESS__
    skip(); /* the limit is then a gigabyte */
#endif
    FILE *file = must(fopen(box.path, "w"));
    fputs("BEGIN:VCALENDAR\nBEGIN:VEVENT\n", file);
    for (int i = 0; i < 400000; i++)
        fputs("RRULE:FREQ=DAILY\n", file);
    fputs("END:VEVENT\nEND:VCALENDAR\n", file);
    fclose(file);
    ask();
    await_answer();
    assert_string_equal(box.error, "projectord-helper was killed for using over 128 MB of memory");
}

/* This rule stands for every second since 1971. */
static void a_runaway_rule_is_killed(void **state)
{
    char sixty[256] = "0";
    for (int i = 1; i < 60; i++)
        text_append(sixty, sizeof(sixty), ",%d", i);
    FILE *file = must(fopen(box.path, "w"));
    fprintf(file,
            "BEGIN:VCALENDAR\nBEGIN:VEVENT\nLOCATION:Hall 1\nDTSTART:19710101T000000Z\n"
            "DURATION:PT1S\nRRULE:FREQ=DAILY;BYHOUR=%.61s;BYMINUTE=%s;BYSECOND=%s\n"
            "END:VEVENT\nEND:VCALENDAR\n",
            sixty, sixty, sixty);
    fclose(file);
    ask();
    await_answer();
    assert_non_null(strstr(box.error, "was killed after"));
}

#define HELPER_TEST(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        HELPER_TEST(five_thousand_events_arrive_as_bookings),
        HELPER_TEST(a_helper_that_hangs_is_killed),
        HELPER_TEST(a_cancelled_helper_is_killed_and_never_answers),
        HELPER_TEST(a_helper_that_takes_too_much_memory_is_killed),
        HELPER_TEST(a_runaway_rule_is_killed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
