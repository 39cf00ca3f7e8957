/* The numbers, durations, times, days and dates that people type. Each case is a text and either
 * its value, or the hint with which it is refused. */
#include "base/date.h"
#include "base/quantity.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define REFUSED "refused"

struct outcome {
    char text[160];
};

PRINTF_LIKE(3, 4)
static struct outcome outcome_of(bool valid, const struct hint *hint, const char *format, ...)
{
    struct outcome outcome;
    va_list arguments;
    va_start(arguments, format);
    if (valid)
        vsnprintf(outcome.text, sizeof(outcome.text), format, arguments);
    else
        snprintf(outcome.text, sizeof(outcome.text), REFUSED "%s", hint->text);
    va_end(arguments);
    return outcome;
}

static void check(struct outcome (*parse)(const char *), const char *const cases[][2], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct outcome outcome = parse(cases[i][0]);
        if (!text_equal(outcome.text, cases[i][1]))
            fail_msg("\"%s\" gives \"%s\", not \"%s\"", cases[i][0], outcome.text, cases[i][1]);
    }
}

static struct outcome hours(const char *text)
{
    struct hint hint = {""};
    long value = 0;
    bool valid = text_to_number(text, "h", &value, &hint);
    return outcome_of(valid, &hint, "%ld", value);
}

static void numbers_may_have_separators_and_their_own_unit(void **state)
{
    static const char *const cases[][2] = {{"010", "10"},
                                           {"-5", "-5"},
                                           {"\u22125", "-5"},
                                           {"2,000", "2000"},
                                           {"2 000", "2000"},
                                           {"2\u202f000", "2000"},
                                           {"2\u2019000", "2000"},
                                           {"1,000,000", "1000000"},
                                           {"1.000.000", "1000000"},
                                           {"2,000.00", "2000"},
                                           {"2.000,0", "2000"},
                                           {"32.0", "32"},
                                           {"\uff13\uff12", "32"},
                                           {"2000h", "2000"},
                                           {"2,000 Hours", "2000"},
                                           {"2.000", REFUSED "; it could be 2 or 2000"},
                                           {"1.500 h", REFUSED "; it could be 1.5 or 1500"},
                                           {"0,500", REFUSED},
                                           {"2,5", REFUSED},
                                           {"20,00,0", REFUSED},
                                           {"2000m", REFUSED},
                                           {"1e3", REFUSED},
                                           {"0x10", REFUSED},
                                           {"3 2", REFUSED},
                                           {"-", REFUSED},
                                           {"", REFUSED},
                                           {"99,999,999,999,999,999,999", REFUSED}};
    check(hours, cases, COUNT_OF(cases));
}

static struct outcome duration(const char *text)
{
    struct hint hint = {""};
    usec value = 0;
    bool valid = text_to_duration(text, &value, &hint);
    return outcome_of(valid, &hint, "%s", text_from_duration(value).text);
}

static void durations_may_join_units(void **state)
{
    static const char *const cases[][2] = {{"0", "0s"},
                                           {"0.0", "0s"},
                                           {".5s", "500ms"},
                                           {"5.s", "5s"},
                                           {"1.500s", "1500ms"},
                                           {"2.000h", "2h"},
                                           {"5M", "5m"},
                                           {"3  s", "3s"},
                                           {"1h30m", "90m"},
                                           {"1h 30 mins", "90m"},
                                           {"1 hour and 30 minutes", "90m"},
                                           {"1,5h", "90m"},
                                           {"0,500s", "500ms"},
                                           {"1:30:00", "90m"},
                                           {"1,500ms", "1500ms"},
                                           {"1,000 days", "1000d"},
                                           {"2 weeks", "14d"},
                                           {"1:30", REFUSED "; it could be 1h30m or 1m30s"},
                                           {"1,500s", REFUSED "; it could be 1.5s or 1500s"},
                                           {"1h30", REFUSED "; the last number needs a unit too"},
                                           {"90", REFUSED},
                                           {"1m30m", REFUSED},
                                           {"30m1h", REFUSED},
                                           {"-1s", REFUSED},
                                           {"1e3s", REFUSED},
                                           {"1 month", REFUSED},
                                           {"1:30:", REFUSED},
                                           {"1:75:00", REFUSED},
                                           {"100000000d", REFUSED},
                                           {"h", REFUSED},
                                           {"", REFUSED}};
    check(duration, cases, COUNT_OF(cases));
}

static struct outcome time_of_day(const char *text)
{
    struct hint hint = {""};
    int second = 0;
    bool valid = text_to_time_of_day(text, &second, &hint);
    return outcome_of(valid, &hint, "%02d:%02d:%02d", second / 3600, second / 60 % 60, second % 60);
}

static void times_of_day_are_taken_on_both_clocks(void **state)
{
    static const char *const cases[][2] = {
        {"7:45", "07:45:00"},
        {"7: 45", "07:45:00"},
        {"22:30:5", "22:30:05"},
        {"22.30", "22:30:00"},
        {"22h30", "22:30:00"},
        {"22h", "22:00:00"},
        {"10:30 PM", "22:30:00"},
        {"10:30\u202fp.m.", "22:30:00"},
        {"7am", "07:00:00"},
        {"12:15 am", "00:15:00"},
        {"12pm", "12:00:00"},
        {"Noon", "12:00:00"},
        {"24:00", "24:00:00"},
        {"7", REFUSED "; it could be 07:00 or 19:00"},
        {"22.3", REFUSED "; the minutes could be 03 or 30"},
        {"midnight", REFUSED "; it could be 00:00, which starts the day, or 24:00, which ends it"},
        {"1350", REFUSED}, /* what a YAML 1.1 tool makes of 22:30 */
        {"24:01", REFUSED},
        {"13pm", REFUSED},
        {"0am", REFUSED},
        {"7:60", REFUSED},
        {"7:00:60", REFUSED},
        {"7:", REFUSED},
        {"7:00 CET", REFUSED},
        {"", REFUSED}};
    check(time_of_day, cases, COUNT_OF(cases));
}

static struct outcome weekdays(const char *text)
{
    unsigned bits = 0;
    bool valid = text_to_weekdays(text, &bits);
    char letters[] = "MTWTFSS";
    for (size_t day = 0; letters[day]; day++) {
        if (!(bits & 1U << day))
            letters[day] = '-';
    }
    return outcome_of(valid, &(struct hint){""}, "%s", letters);
}

static void days_come_as_ranges_lists_and_words(void **state)
{
    static const char *const cases[][2] = {{"Mon\u2013Fri", "MTWTF--"},
                                           {"monday to Friday", "MTWTF--"},
                                           {"Mon.-Fri.", "MTWTF--"},
                                           {"mon..wed", "MTW----"},
                                           {"sat - mon", "M----SS"},
                                           {"weekdays", "MTWTF--"},
                                           {"Weekends", "-----SS"},
                                           {"daily", "MTWTFSS"},
                                           {"Tues, Thurs", "-T-T---"},
                                           {"mon wed fri", "M-W-F--"},
                                           {"mon/thu", "M--T---"},
                                           {"weekdays and sundays", "MTWTF-S"},
                                           {"t", REFUSED},
                                           {"mon-", REFUSED},
                                           {"mon,", REFUSED},
                                           {"month", REFUSED},
                                           {"mon-wed-fri", REFUSED},
                                           {"1-5", REFUSED},
                                           {"", REFUSED}};
    check(weekdays, cases, COUNT_OF(cases));
}

static struct outcome date_range(const char *text)
{
    struct hint hint = {""};
    long first = 0, last = 0;
    bool valid = text_to_date_range(text, &first, &last, &hint);
    return outcome_of(valid, &hint, "%.10s +%ld", timestamp(DAYS(first)).text, last - first);
}

#define BOTH_READINGS REFUSED "; it could be 2026-02-01 or 2026-01-02, so write one of those"
#define NO_SUCH_DATE REFUSED "; there is no such date from 1970 on"

static void a_date_is_taken_only_if_it_has_one_reading(void **state)
{
    static const char *const cases[][2] = {
        {"2026-1-2", "2026-01-02 +0"},
        {"2026/01/02", "2026-01-02 +0"},
        {"24.12.2026", "2026-12-24 +0"},
        {"12/24/2026", "2026-12-24 +0"},
        {"24/12/2026", "2026-12-24 +0"},
        {"5/5/2026", "2026-05-05 +0"},
        {"1 Feb 2026", "2026-02-01 +0"},
        {"01-Feb-2026", "2026-02-01 +0"},
        {"February 1st, 2026", "2026-02-01 +0"},
        {"Sept. 2, 2026", "2026-09-02 +0"},
        {"2026-12-21 .. 2027-01-04", "2026-12-21 +14"},
        {"24.12.2026\u201331.12.2026", "2026-12-24 +7"},
        {"2026-12-24-2026-12-25", "2026-12-24 +1"},
        {"24 Dec 2026 to 2 Jan 2027", "2026-12-24 +9"},
        {"01/02/2026", BOTH_READINGS},
        {"1.2.2026", BOTH_READINGS},
        {"24.12.2025..01.02.2026", BOTH_READINGS},
        {"24.12.26", REFUSED "; write the year with four digits"},
        {"2026-02-30", NO_SUCH_DATE},
        {"2026-24-12", NO_SUCH_DATE},
        {"13/13/2026", NO_SUCH_DATE},
        {"1969-12-31", NO_SUCH_DATE},
        {"jan feb 2026", NO_SUCH_DATE},
        {"2026-12-24..", REFUSED},
        {"24.12.", REFUSED},
        {"46380", REFUSED},
        {"", REFUSED}};
    check(date_range, cases, COUNT_OF(cases));
}

static struct outcome end_of_period(const char *text)
{
    struct hint hint = {""};
    usec wall = 0;
    bool valid = text_to_moment(text, DAY_END, &wall, &hint);
    return outcome_of(valid, &hint, "%.16s", timestamp(wall).text);
}

static void a_moment_is_local_unless_it_names_a_zone(void **state)
{
    static const char *const cases[][2] = {{"2026-01-05T09:30:00Z", "2026-01-05T09:30"},
                                           {"2026-01-05T09:30:00 02:00", "2026-01-05T07:30"},
                                           {"2026-01-05 09:30:00", "2026-01-05T08:30"},
                                           {"2026-01-05T09:30", "2026-01-05T08:30"},
                                           {"7/24/2026 10:30 PM", "2026-07-24T20:30"},
                                           {"2026-03-28", "2026-03-28T23:00"},
                                           {"29.03.2026", "2026-03-29T22:00"},
                                           {"01/02/2026 09:30", BOTH_READINGS},
                                           {"2026-01-05 25:00", REFUSED}};
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", true);
    check(end_of_period, cases, COUNT_OF(cases));
}

static void today_and_yesterday_are_local_days(void **state)
{
    usec now, start, end, yesterday_end;
    setenv("TZ", "EAST-11", true);
    do { /* again if midnight has passed meanwhile */
        now = wall_time();
        assert_true(text_to_past_moment("Today", DAY_START, &start, NULL));
        assert_true(text_to_past_moment(" yesterday ", DAY_END, &yesterday_end, NULL));
        assert_true(text_to_past_moment("today", DAY_END, &end, NULL));
    } while ((now + HOURS(11)) / DAYS(1) != (wall_time() + HOURS(11)) / DAYS(1));
    assert_int_equal(start, now - (now + HOURS(11)) % DAYS(1));
    assert_int_equal(yesterday_end, start);
    assert_int_equal(end, start + DAYS(1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_may_have_separators_and_their_own_unit),
        cmocka_unit_test(durations_may_join_units),
        cmocka_unit_test(times_of_day_are_taken_on_both_clocks),
        cmocka_unit_test(days_come_as_ranges_lists_and_words),
        cmocka_unit_test(a_date_is_taken_only_if_it_has_one_reading),
        cmocka_unit_test(a_moment_is_local_unless_it_names_a_zone),
        cmocka_unit_test(today_and_yesterday_are_local_days),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
