/* Small things done to strings that people wrote. */
#pragma once

#include "base/alloc.h"
#include "base/clock.h"

#include <stdbool.h>

/* Both cut the result short to fit, and always terminate it. */
void text_copy(char *buffer, size_t size, const char *text);
void text_append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

bool text_starts_with(const char *text, const char *prefix);
/* Two NULLs are equal. */
bool text_equal(const char *a, const char *b);
char *text_to_lower(char *text);
char *text_to_upper(char *text);
/* Cuts white space from both ends, in place. Returns the new start. */
char *text_trim(char *text);

/* Bytes in the UTF-8 character at the start of text, or 0 if it is malformed. */
size_t text_character_size(const char *text, size_t available);
/* Replaces control characters and malformed UTF-8 with "?", in place. */
void text_sanitize(char *text);
bool text_has_control(const char *text);
/* Whether it is made of a-z, 0-9, - and _, and so needs no escapes anywhere. */
bool text_is_id(const char *text);
/* Whether it has no byte above 127. */
bool text_is_ascii(const char *text);
/* Whether it has a *, ? or [, and so stands for the ids that it matches, as in a shell. */
bool text_is_pattern(const char *text);
/* In any letter case. */
bool text_matches_pattern(const char *text, const char *pattern);
/* The number of the line that holds the byte at offset, from 1. */
int text_line_at(const char *text, size_t offset);
/* Takes a time that depends on the guess alone. */
bool text_matches_secret(const char *guess, const char *secret);

/* The position in a NULL-terminated list, in any letter case, or -1. */
int text_find(const char *const *names, const char *text);

/* Decimal only: "010" is ten. */
bool text_to_integer(const char *text, long *value);
/* true, yes, on, 1 and their opposites. */
bool text_to_boolean(const char *text, bool *value);
/* "500ms", "3 s", "1.5m", "4h", "30d", "0". Any other number needs a unit. */
bool text_to_duration(const char *text, usec *value);

/* RFC 3339: "2026-01-05T09:30:00Z", "2026-01-05T10:30:00.5+01:00". */
bool text_to_time(const char *text, usec *wall);

struct duration_text {
    char text[32];
};

struct duration_text text_from_duration(usec duration);

/* Finds the name that a misspelled one most likely meant. Start with {.typed = ...}. */
struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
    char hint[96]; /* '; did you mean "address"?', or empty */
};

void suggestion_consider(struct suggestion *suggestion, const char *name);

/* As llround, for which the math library would add a twelfth to the daemon's memory. */
static inline long long rounded(double number)
{
    return (long long)(number < 0 ? number - 0.5 : number + 0.5);
}
