#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
        secret += *secret != '\0'; /* stays on its terminator under a longer guess */
    } while (*guess++);
    return difference == 0;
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
    *value = position % 2 == 1;
    return position >= 0;
}

static usec duration_unit(const char *name)
{
    static const struct {
        const char *names[6];
        usec size;
    } units[] = {
        {{"ms", "msec"}, MILLISECONDS(1)},
        {{"s", "sec", "second", "seconds"}, SECONDS(1)},
        {{"m", "min", "minute", "minutes"}, SECONDS(60)},
        {{"h", "hour", "hours"}, SECONDS(3600)},
    };
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (text_find(units[i].names, name) >= 0)
            return units[i].size;
    }
    return 0;
}

bool text_to_duration(const char *text, usec *value)
{
    char *end;
    size_t digits = strspn(text, "0123456789.");
    double count = strtod(text, &end);
    if (digits == 0 || end != text + digits || count > 1e8)
        return false;
    usec unit = duration_unit(end + strspn(end, " "));
    *value = llround(count * (double)unit);
    return unit != 0 || (count == 0 && *end == '\0');
}

struct duration_text text_from_duration(usec duration)
{
    struct duration_text result;
    if (duration > 0 && duration % SECONDS(60) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "m", duration / SECONDS(60));
    else if (duration % SECONDS(1) == 0)
        snprintf(result.text, sizeof(result.text), "%" PRId64 "s", duration / SECONDS(1));
    else
        snprintf(result.text, sizeof(result.text), "%.10gms", (double)duration / 1000);
    return result;
}

/* Levenshtein's, keeping one row. */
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
