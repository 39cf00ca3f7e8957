#include "base/quantity.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define COUNT_MAX 1e8 /* of any one unit in a duration */

/* A number without a sign, split into its digits before and after the decimal mark. */
struct numeral {
    char whole[sizeof(struct plain_text)], fraction[sizeof(struct plain_text)];
    /* The "." or "," in a number such as 2.000 or 2,000, which is a decimal mark in some countries
     * and separates thousands in others. It is NUL in any other number. */
    char doubtful_mark;
};

static bool is_thousands_group(const char *text, char separator)
{
    return text[0] == separator && strspn(text + 1, DIGITS) == 3;
}

/* Reads the number at *text and moves past it. A lone "," before three digits is taken to separate
 * thousands, and a lone "." as a decimal mark. */
static bool scan_numeral(const char **text, struct numeral *numeral)
{
    const char *at = *text;
    size_t length = strspn(at, DIGITS), groups = 0;
    *numeral = (struct numeral){0};
    text_copy(numeral->whole, length + 1, at);
    bool may_have_groups = length >= 1 && length <= 3 && at[0] != '0';
    at += length;
    char separator = at[0];
    if (may_have_groups && separator && strchr(",. '", separator)) {
        while (is_thousands_group(at + 4 * groups, separator))
            groups++;
    }
    if (groups == 1 && strchr(",.", separator) && !(at[4] && strchr(",.", at[4])))
        numeral->doubtful_mark = separator;
    for (; groups > 0 && numeral->doubtful_mark != '.'; groups--, at += 4)
        text_append(numeral->whole, sizeof(numeral->whole), "%.3s", at + 1);
    bool has_groups = at != *text + length;
    if ((at[0] == '.' || (at[0] == ',' && length > 0 && isdigit((unsigned char)at[1]))) &&
        !(has_groups && at[0] == separator)) {
        length = strspn(++at, DIGITS);
        text_copy(numeral->fraction, length + 1, at);
        at += length;
    }
    *text = at;
    return numeral->whole[0] || numeral->fraction[0];
}

static double numeral_value(const struct numeral *numeral)
{
    char text[sizeof(*numeral)] = "";
    text_append(text, sizeof(text), "%s.%s", numeral->whole, numeral->fraction);
    return strtod(text, NULL);
}

/* Returns the length of time that the name stands for, or 0. */
static usec find_time_unit(const char *name)
{
    static const struct {
        const char *names[6];
        usec size;
    } units[] = {
        {{"ms", "msec", "msecs", "millisecond", "milliseconds"}, MILLISECONDS(1)},
        {{"s", "sec", "secs", "second", "seconds"}, SECONDS(1)},
        {{"m", "min", "mins", "minute", "minutes"}, SECONDS(60)},
        {{"h", "hr", "hrs", "hour", "hours"}, HOURS(1)},
        {{"d", "day", "days"}, DAYS(1)},
        {{"w", "week", "weeks"}, DAYS(7)},
    };
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (text_find(units[i].names, name) >= 0)
            return units[i].size;
    }
    return 0;
}

static bool names_unit(const char *name, const char *unit)
{
    return unit && (strcasecmp(name, unit) == 0 ||
                    (find_time_unit(unit) && find_time_unit(name) == find_time_unit(unit)));
}

bool text_to_number(const char *text, const char *unit, long *value, struct hint *hint)
{
    if (text_to_integer(text, value))
        return true;
    const struct plain_text plain = text_to_plain(text);
    const char *sign = plain.text[0] == '-' ? "-" : "";
    const char *at = plain.text + (plain.text[0] == '-' || plain.text[0] == '+');
    struct numeral numeral;
    if (!scan_numeral(&at, &numeral) || (at[0] && !names_unit(at + (at[0] == ' '), unit)))
        return false;
    if (numeral.doubtful_mark == '.')
        return hint_set(hint, "it could be %s%g or %s%s%s", sign, numeral_value(&numeral), sign,
                        numeral.whole, numeral.fraction);
    if (numeral.fraction[strspn(numeral.fraction, "0")] || !text_to_integer(numeral.whole, value))
        return false;
    *value = sign[0] ? -*value : *value;
    return true;
}

/* Parses "1:30:00". */
static bool parse_clock_duration(const char *text, usec *value, struct hint *hint)
{
    char first[6], second[3], third[3];
    int length = 0;
    int count = sscanf(text, "%5[0-9]:%2[0-9]%n:%2[0-9]%n", first, second, &length, third, &length);
    if (count < 2 || text[length] || !second[1] || second[0] > '5')
        return false;
    long larger = strtol(first, NULL, 10), smaller = strtol(second, NULL, 10);
    if (count == 2)
        return hint_set(hint, "it could be %ldh%ldm or %ldm%lds", larger, smaller, larger, smaller);
    *value = HOURS(larger) + SECONDS(60 * smaller + strtol(third, NULL, 10));
    return third[1] && third[0] <= '5';
}

/* Reads the unit after a number, and moves past it and whatever joins it to the next number. */
static usec scan_time_unit(const char **text)
{
    char name[16];
    const char *at = *text + (**text == ' ');
    size_t length = strspn(at, "abcdefghijklmnopqrstuvwxyz");
    if (length >= sizeof(name))
        return 0;
    text_copy(name, length + 1, at);
    at += length;
    at += text_starts_with(at, " and ") ? 5 : text_starts_with(at, ", ") ? 2 : at[0] == ' ';
    *text = at;
    return find_time_unit(name);
}

bool text_to_duration(const char *text, usec *value, struct hint *hint)
{
    const struct plain_text plain = text_to_plain(text);
    if (strchr(plain.text, ':'))
        return parse_clock_duration(plain.text, value, hint);
    const char *at = plain.text;
    double total = 0;
    usec previous_unit = NEVER;
    do {
        struct numeral numeral;
        if (!scan_numeral(&at, &numeral))
            return false;
        const char *name = at;
        double count = numeral_value(&numeral);
        usec unit = scan_time_unit(&at);
        if (!name[0] && previous_unit != NEVER)
            return hint_set(hint, "the last number needs a unit too");
        /* Each unit must be smaller than the one before, so that a slip such as 1m30m is noticed.
         */
        if (name[0] ? !unit || unit >= previous_unit || count > COUNT_MAX : count != 0)
            return false;
        /* Nobody writes a fraction as ",000", or means a fraction of a millisecond. */
        if (numeral.doubtful_mark == ',' && unit > MILLISECONDS(1) && (long)count % 1000 != 0)
            return hint_set(hint, "it could be %g%s or %s%s", count / 1000, name, numeral.whole,
                            name);
        total += count * (double)unit;
        previous_unit = unit;
    } while (at[0]);
    if (total >= (double)NEVER)
        return false;
    *value = rounded(total);
    return true;
}
