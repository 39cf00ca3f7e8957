#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    SUGGESTION_MAX_LENGTH = 64
};

void text_copy(char *buffer, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memmove(buffer, text, length);
    buffer[length] = '\0';
}

void text_append(char *buffer, size_t size, const char *format, ...)
{
    size_t used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer + used, size - used, format, arguments);
    va_end(arguments);
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

char *text_to_lower(char *text)
{
    for (char *c = text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return text;
}

char *text_to_upper(char *text)
{
    for (char *c = text; *c; c++)
        *c = (char)toupper((unsigned char)*c);
    return text;
}

static int hex_digit_value(char digit)
{
    return digit <= '9' ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

char hex_to_byte(const char *digits)
{
    return (char)(16 * hex_digit_value(digits[0]) + hex_digit_value(digits[1]));
}

char *text_trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    for (size_t end = strlen(text); end > 0 && isspace((unsigned char)text[end - 1]); end--)
        text[end - 1] = '\0';
    return text;
}

size_t text_character_size(const char *text, size_t available)
{
    static const unsigned smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned lead = (unsigned char)text[0];
    if (lead < 0x80)
        return 1;
    size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || size > available)
        return 0;
    unsigned point = lead & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text[i] & 0x3f);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point < smallest[size] || point > 0x10ffff || surrogate ? 0 : size;
}

void text_sanitize(char *text)
{
    while (*text >= ' ' && *text <= '~')
        text++;
    for (char *end = text + strlen(text); text < end;) {
        size_t size = text_character_size(text, (size_t)(end - text));
        if (size == 0 || iscntrl((unsigned char)*text))
            *text = '?';
        text += size ? size : 1;
    }
}

bool text_has_control(const char *text)
{
    while (*text && !iscntrl((unsigned char)*text))
        text++;
    return *text != '\0';
}

bool text_is_id(const char *text)
{
    return text[0] && !text[strspn(text, "abcdefghijklmnopqrstuvwxyz0123456789_-")];
}

bool text_is_ascii(const char *text)
{
    while (*text && (unsigned char)*text < 0x80)
        text++;
    return !*text;
}

bool text_is_pattern(const char *text)
{
    return strpbrk(text, "*?[");
}

bool text_matches_pattern(const char *text, const char *pattern)
{
    return fnmatch(pattern, text, FNM_CASEFOLD) == 0;
}

int text_line_at(const char *text, size_t offset)
{
    int line = 1;
    for (size_t i = 0; i < offset && text[i]; i++)
        line += text[i] == '\n' || (text[i] == '\r' && text[i + 1] != '\n');
    return line;
}

bool text_matches_secret(const char *guess, const char *secret)
{
    volatile unsigned char difference = 0;
    do {
        difference |= (unsigned char)(*guess ^ *secret);
        secret += *secret != '\0'; /* stops at the terminator if the guess is longer */
    } while (*guess++);
    return difference == 0;
}

uint64_t text_digest(uint64_t digest, const char *text)
{
    do
        digest = (digest ^ (unsigned char)*text) * 0x100000001b3U;
    while (*text++);
    return digest;
}

int text_find(const char *const *names, const char *text)
{
    for (int i = 0; names[i]; i++) {
        if (strcasecmp(names[i], text) == 0)
            return i;
    }
    return -1;
}

bool text_to_integer(const char *text, long *value)
{
    char *end;
    errno = 0;
    *value = strtol(text, &end, 10);
    return errno == 0 && end != text && end[strspn(end, " ")] == '\0';
}

bool text_to_boolean(const char *text, bool *value)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    int position = text_find(words, text);
    if (position >= 0)
        *value = position % 2 == 1;
    return position >= 0;
}

/* Returns the ASCII character that a word processor or an East Asian keyboard has replaced with the
 * one at the start of `text`, or NUL. */
static char ascii_equivalent(const char *text)
{
    static const char *const forms[][2] = {
        {"\u00a0", " "}, {"\u2009", " "}, {"\u202f", " "}, {"\u3000", " "}, {"\u2010", "-"},
        {"\u2011", "-"}, {"\u2013", "-"}, {"\u2014", "-"}, {"\u2212", "-"}, {"\u2019", "'"},
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        if (text_starts_with(text, forms[i][0]))
            return forms[i][1][0];
    }
    /* U+FF01 to U+FF1F are the full-width forms of "!" to "?", which include the digits. */
    unsigned last = text_starts_with(text, "\xef\xbc") ? (unsigned char)text[2] : 0;
    return (char)(last >= 0x81 && last <= 0x9f ? last - 0x81 + '!' : 0);
}

struct plain_text text_to_plain(const char *text)
{
    struct plain_text plain = {""};
    size_t length = 0;
    while (*text) {
        char replacement = ascii_equivalent(text);
        char c = (char)(replacement ? replacement : *text);
        text += replacement ? text_character_size(text, strnlen(text, 4)) : 1;
        if (length == sizeof(plain.text) - 1)
            return (struct plain_text){""};
        if (!isspace((unsigned char)c))
            plain.text[length++] = c;
        else if (length > 0 && plain.text[length - 1] != ' ')
            plain.text[length++] = ' ';
    }
    text_to_lower(text_trim(plain.text));
    return plain;
}

bool hint_set(struct hint *hint, const char *format, ...)
{
    if (!hint)
        return false;
    va_list arguments;
    va_start(arguments, format);
    text_copy(hint->text, sizeof(hint->text), "; ");
    vsnprintf(hint->text + 2, sizeof(hint->text) - 2, format, arguments);
    va_end(arguments);
    return false;
}

struct duration_text text_from_duration(usec duration)
{
    struct duration_text result;
    if (duration > DAYS(1) && duration % DAYS(1) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "d", duration / DAYS(1));
    else if (duration > 0 && duration % HOURS(1) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "h", duration / HOURS(1));
    else if (duration > 0 && duration % SECONDS(60) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "m", duration / SECONDS(60));
    else if (duration % SECONDS(1) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "s", duration / SECONDS(1));
    else
        snprintf(result.text, sizeof(result.text), "%.10gms", (double)duration / 1000);
    return result;
}

/* True if the text starts with `shape`, in which 9 stands for any digit. */
static bool has_shape(const char *text, const char *shape)
{
    for (; *shape; shape++, text++) {
        if (*shape == '9' ? !isdigit((unsigned char)*text) : *text != *shape)
            return false;
    }
    return true;
}

static int number_at(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

/* Parses "Z" or an offset such as "+01:00". A space counts as a plus sign, because that is what an
 * unescaped + becomes in a URL's query. */
static bool parse_zone(const char *text, usec *offset)
{
    *offset = 0;
    if (!text[0] || !strchr("+- ", text[0]) || !has_shape(text + 1, "99:99") || text[6])
        return strcasecmp(text, "Z") == 0;
    int hours = number_at(text + 1), minutes = number_at(text + 4);
    *offset = (HOURS(hours) + SECONDS(60 * minutes)) * (text[0] == '-' ? -1 : 1);
    return hours < 24 && minutes < 60;
}

bool text_to_time(const char *text, usec *wall)
{
    if (!has_shape(text, "9999-99-99") || !text[10] || !strchr("Tt ", text[10]) ||
        !has_shape(text + 11, "99:99:99"))
        return false;
    const struct tm given = {.tm_year = number_at(text) - 1900,
                             .tm_mon = number_at(text + 5) - 1,
                             .tm_mday = number_at(text + 8),
                             .tm_hour = number_at(text + 11),
                             .tm_min = number_at(text + 14)};
    struct tm normal = given;
    int seconds = number_at(text + 17);
    usec time = SECONDS(timegm(&normal)) + SECONDS(seconds), offset, digit = SECONDS(1);
    text += 19;
    if (has_shape(text, ".9")) {
        while (isdigit((unsigned char)*++text))
            time += (*text - '0') * (digit /= 10);
    }
    bool valid = parse_zone(text, &offset) && seconds <= 60 && normal.tm_min == given.tm_min &&
                 normal.tm_mday == given.tm_mday && normal.tm_mon == given.tm_mon;
    *wall = time - offset;
    return valid;
}

/* Returns the Levenshtein distance, ignoring letter case. Only one row of the matrix is stored. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t row[SUGGESTION_MAX_LENGTH + 1];
    size_t length = strlen(b);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced =
                diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j - 1]));
            size_t shifted = (row[j] < row[j - 1] ? row[j] : row[j - 1]) + 1;
            diagonal = row[j];
            row[j] = replaced < shifted ? replaced : shifted;
        }
    }
    return row[length];
}

void suggestion_consider(struct suggestion *suggestion, const char *name)
{
    size_t length = strlen(suggestion->typed);
    if (length > SUGGESTION_MAX_LENGTH || strlen(name) > SUGGESTION_MAX_LENGTH)
        return;
    size_t distance = edit_distance(suggestion->typed, name);
    bool plausible =
        distance <= 1 + length / 4 || (length > 3 && strcasestr(name, suggestion->typed));
    if (!plausible || (suggestion->best && distance >= suggestion->distance))
        return;
    suggestion->best = name;
    suggestion->distance = distance;
    snprintf(suggestion->hint, sizeof(suggestion->hint), "; did you mean \"%s\"?", name);
}
