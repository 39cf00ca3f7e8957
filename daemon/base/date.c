/* Each scan_* function here reads something at the start of a plain text (see text_to_plain), and
 * moves the pointer past it. */
#include "base/date.h"

#include "base/quantity.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    DAY_SECONDS = 86400,
    WEEK = 7,
    ABBREVIATION_MIN = 3,
};

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

const char *const weekday_names[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun", NULL};

/* The plurals are listed, because any start of a name counts. */
static const char *const long_weekdays[] = {"mondays", "tuesdays",  "wednesdays", "thursdays",
                                            "fridays", "saturdays", "sundays",    NULL};
static const char *const months[] = {"january",  "february", "march",  "april",     "may",
                                     "june",     "july",     "august", "september", "october",
                                     "november", "december", NULL};

/* Moves past the first of the words that is there, and a space on either side of it. */
static bool scan_any(const char **text, const char *const *words)
{
    const char *at = *text + (**text == ' ');
    for (; *words; words++) {
        if (text_starts_with(at, *words)) {
            at += strlen(*words);
            *text = at + (*at == ' ');
            return true;
        }
    }
    return false;
}

static bool scan_range_mark(const char **text)
{
    return scan_any(text, WORDS("...", "..", "\u2026", "-", "to ", "through ", "thru ", "until "));
}

/* Returns the number of digits, or 0 if there are none or more than four. */
static int scan_digits(const char **text, int *value)
{
    size_t length = strspn(*text, "0123456789");
    if (length == 0 || length > 4)
        return 0;
    *value = (int)strtol(*text, NULL, 10);
    *text += length;
    return (int)length;
}

/* Returns the index of the name that is spelled out or abbreviated, as in "sept.", or -1. */
static int scan_name(const char **text, const char *const *names)
{
    size_t length = strspn(*text, "abcdefghijklmnopqrstuvwxyz");
    for (int i = 0; length >= ABBREVIATION_MIN && names[i]; i++) {
        if (strncmp(*text, names[i], length) == 0) {
            *text += length;
            *text += (*text)[0] == '.' && (*text)[1] != '.';
            return i;
        }
    }
    return -1;
}

/* ---- Times of day ---- */

bool text_to_time_of_day(const char *text, int *second, struct hint *hint)
{
    const struct plain_text plain = text_to_plain(text);
    const char *at = text_equal(plain.text, "noon") ? "12:00" : plain.text;
    int hours = 0, minutes = 0, seconds = 0;
    if (text_equal(at, "midnight"))
        return hint_set(hint, "it could be 00:00, which starts the day, or 24:00, which ends it");
    int digits = scan_digits(&at, &hours);
    if (digits < 1 || digits > 2)
        return false;
    if (!at[0])
        return hours >= 1 && hours < 12 &&
               hint_set(hint, "it could be %02d:00 or %02d:00", hours, hours + 12);
    /* "22h" is the only form that has a mark and no minutes. */
    if (scan_any(&at, WORDS(":", ".", "h")) && (at[0] || at[-1] != 'h')) {
        bool is_padded = at[-1] == ' ';
        digits = scan_digits(&at, &minutes);
        if (digits == 1 && !is_padded)
            return minutes > 0 && minutes < 6 &&
                   hint_set(hint, "the minutes could be 0%d or %d0", minutes, minutes);
        if (digits < 1 || digits > 2)
            return false;
        if (scan_any(&at, WORDS(":", ".")) &&
            ((digits = scan_digits(&at, &seconds)) < 1 || digits > 2))
            return false;
    }
    bool is_pm = scan_any(&at, WORDS("pm", "p.m.", "p.m"));
    if (is_pm || scan_any(&at, WORDS("am", "a.m.", "a.m"))) {
        if (hours < 1 || hours > 12)
            return false;
        hours = hours % 12 + (is_pm ? 12 : 0);
    }
    *second = (hours * 60 + minutes) * 60 + seconds;
    return !at[0] && minutes < 60 && seconds < 60 && *second <= DAY_SECONDS;
}

/* ---- Weekdays ---- */

/* Returns the bits of a day, a range or a word such as "weekends", or 0. */
static unsigned scan_weekdays(const char **text)
{
    int first = 0, last = WEEK - 1;
    if (scan_any(text, WORDS("weekdays", "weekday", "workdays"))) {
        last = 4;
    } else if (scan_any(text, WORDS("weekends", "weekend"))) {
        first = 5;
    } else if (!scan_any(text, WORDS("daily", "every day", "everyday"))) {
        first = scan_name(text, long_weekdays);
        last = scan_range_mark(text) ? scan_name(text, long_weekdays) : first;
    }
    if (first < 0 || last < 0)
        return 0;
    unsigned weekdays = 0;
    for (int day = first; day <= (last < first ? last + WEEK : last); day++)
        weekdays |= 1U << day % WEEK;
    return weekdays;
}

bool text_to_weekdays(const char *text, unsigned *weekdays)
{
    const struct plain_text plain = text_to_plain(text);
    const char *at = plain.text;
    *weekdays = 0;
    for (unsigned more; (more = scan_weekdays(&at));) {
        *weekdays |= more;
        if (!at[0])
            return true;
        scan_any(&at, WORDS(", and ", ",", ";", "/", "&", "+", "and ", ""));
    }
    return false;
}

/* ---- Dates ---- */

/* Returns the day, or -1 if the date does not exist or is before 1970. */
static long day_of_date(int year, int month, int day_of_month)
{
    struct tm parts = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day_of_month};
    time_t start = timegm(&parts);
    /* timegm() turns a date that does not exist, such as 30 February, into one that does. */
    bool exists = parts.tm_mon == month - 1 && parts.tm_mday == day_of_month;
    return exists && year >= 1970 ? (long)(start / DAY_SECONDS) : -1;
}

/* One of the three parts of a date. */
struct date_field {
    int value;
    int digits; /* 0 for the name of a month */
};

static bool scan_date_field(const char **text, struct date_field *field)
{
    field->digits = scan_digits(text, &field->value);
    if (!field->digits)
        return (field->value = scan_name(text, months) + 1) > 0;
    if (**text != ' ' && field->digits <= 2)
        scan_any(text, WORDS("st", "nd", "rd", "th"));
    return true;
}

static bool scan_date(const char **text, long *day, struct hint *hint)
{
    struct date_field fields[3];
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        if (i > 0)
            scan_any(text, WORDS("-", ".", "/", ",", "of ", ""));
        if (!scan_date_field(text, &fields[i]))
            return false;
    }
    int first = fields[0].value, second = fields[1].value, third = fields[2].value;
    if (fields[0].digits == 4) {
        *day = fields[2].digits ? day_of_date(first, second, third) : -1;
    } else if (fields[2].digits != 4) {
        return hint_set(hint, "write the year with four digits");
    } else {
        long day_first = fields[0].digits ? day_of_date(third, second, first) : -1;
        long month_first = fields[1].digits ? day_of_date(third, first, second) : -1;
        if (day_first >= 0 && month_first >= 0 && day_first != month_first)
            return hint_set(hint, "it could be %.10s or %.10s, so write one of those",
                            timestamp(DAYS(day_first)).text, timestamp(DAYS(month_first)).text);
        *day = day_first >= 0 ? day_first : month_first;
    }
    return *day >= 0 || hint_set(hint, "there is no such date from 1970 on");
}

bool text_to_date(const char *text, long *day, struct hint *hint)
{
    const struct plain_text plain = text_to_plain(text);
    const char *at = plain.text;
    return scan_date(&at, day, hint) && !at[0];
}

bool text_to_date_range(const char *text, long *first, long *last, struct hint *hint)
{
    const struct plain_text plain = text_to_plain(text);
    const char *at = plain.text;
    if (!scan_date(&at, first, hint))
        return false;
    *last = *first;
    return !at[0] || (scan_range_mark(&at) && text_to_date(at, last, hint));
}

/* ---- Moments ---- */

static long utc_offset_at(time_t moment)
{
    struct tm parts;
    return localtime_r(&moment, &parts) ? parts.tm_gmtoff : 0;
}

static long local_day_at(time_t moment)
{
    return (long)((moment + utc_offset_at(moment)) / DAY_SECONDS);
}

/* mktime() is not used, because its result for an ambiguous local time depends on the previous
 * call. Instead, take the UTC offsets of a day earlier and a day later, and use the later offset
 * only if it alone yields the wanted local time. */
usec local_time_to_wall(long day, int second)
{
    time_t local = (time_t)day * DAY_SECONDS + second;
    long before = utc_offset_at(local - DAY_SECONDS), after = utc_offset_at(local + DAY_SECONDS);
    bool has_changed = before != after && utc_offset_at(local - before) != before &&
                       utc_offset_at(local - after) == after;
    return SECONDS(local - (has_changed ? after : before));
}

bool text_to_moment(const char *text, enum day_edge edge, usec *wall, struct hint *hint)
{
    const struct plain_text plain = text_to_plain(text);
    const char *at = plain.text;
    int second = edge == DAY_END ? DAY_SECONDS : 0;
    long day = 0;
    if (text_to_time(plain.text, wall))
        return true;
    if (!scan_date(&at, &day, hint))
        return false;
    if (at[0] &&
        !(scan_any(&at, WORDS("t", ",", "at ", "")) && text_to_time_of_day(at, &second, hint)))
        return false;
    tzset(); /* localtime_r does not notice by itself that the time zone has changed */
    *wall = local_time_to_wall(day, second);
    return true;
}

bool text_to_past_moment(const char *text, enum day_edge edge, usec *wall, struct hint *hint)
{
    int days_ago = text_find(WORDS("today", "yesterday"), text_to_plain(text).text);
    usec span;
    if (days_ago >= 0) {
        tzset();
        long today = local_day_at(wall_time() / SECONDS(1));
        *wall = local_time_to_wall(today - days_ago, edge == DAY_END ? DAY_SECONDS : 0);
    } else if (text_to_duration(text, &span, hint)) {
        *wall = wall_time() - span;
    } else {
        return text_to_moment(text, edge, wall, hint);
    }
    return true;
}

struct timestamp text_from_end(usec wall)
{
    long day = local_day_at(wall / SECONDS(1) - 1);
    if (local_time_to_wall(day, DAY_SECONDS) != wall)
        return timestamp(wall);
    struct timestamp date = timestamp(DAYS(day));
    date.text[strcspn(date.text, "T")] = '\0';
    return date;
}
