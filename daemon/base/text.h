/* String helpers: bounded copying, UTF-8 checks, parsing of fixed formats, and suggestions for
 * misspelled names. The text_to_* parsers return false if the text is malformed. The freer forms
 * that people type are parsed in quantity.h and date.h. */
#pragma once

#include "base/alloc.h"
#include "base/clock.h"

#include <stdbool.h>

/* Both truncate the result to fit the buffer, and always terminate it. */
void text_copy(char *buffer, size_t size, const char *text);
void text_append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

bool text_starts_with(const char *text, const char *prefix);
/* Either string may be NULL, and two NULLs are equal. */
bool text_equal(const char *a, const char *b);
/* Both change ASCII letters in place, and return `text`. */
char *text_to_lower(char *text);
char *text_to_upper(char *text);
/* Returns the byte that two hex digits spell, in either letter case. The caller checks the digits.
 */
char hex_to_byte(const char *digits);
/* Cuts white space from both ends, in place. Returns the new start. */
char *text_trim(char *text);

/* Returns the length in bytes of the UTF-8 character at the start of `text`, or 0 if that character
 * is malformed. */
size_t text_character_size(const char *text, size_t available);
/* Replaces control characters and malformed UTF-8 with "?", in place. */
void text_sanitize(char *text);
bool text_has_control(const char *text);
/* True if the text is not empty and has only a-z, 0-9, - and _, so that it needs no escaping
 * anywhere. */
bool text_is_id(const char *text);
/* True if the text has no byte above 127. */
bool text_is_ascii(const char *text);
/* True if the text has a *, ? or [, which makes it a shell-style pattern for ids. */
bool text_is_pattern(const char *text);
/* Matches a shell-style pattern, ignoring letter case. */
bool text_matches_pattern(const char *text, const char *pattern);
/* Returns the number of the line that contains the byte at `offset`, counting from 1. */
int text_line_at(const char *text, size_t offset);
/* Compares in a time that depends only on the guess, so that timing reveals nothing about the
 * secret. */
bool text_matches_secret(const char *guess, const char *secret);

/* Adds the text and its NUL to an FNV-1a hash. */
uint64_t text_digest(uint64_t digest, const char *text);
#define TEXT_DIGEST_START UINT64_C(0xcbf29ce484222325)

/* Returns the index of `text` in `names`, which ends with NULL, or -1. Letter case is ignored. */
int text_find(const char *const *names, const char *text);

/* Accepts decimal only, so "010" is ten. */
bool text_to_integer(const char *text, long *value);
/* Accepts true, yes, on and 1, and false, no, off and 0. */
bool text_to_boolean(const char *text, bool *value);

/* Accepts RFC 3339, such as "2026-01-05T09:30:00Z" or "2026-01-05T10:30:00.5+01:00". */
bool text_to_time(const char *text, usec *wall);

struct plain_text {
    char text[128];
};

/* Prepares typed text for a parser: trims it, puts it in lower case, leaves one space between
 * words, and makes typographic spaces, dashes and digits ASCII. Overlong text gives "". */
struct plain_text text_to_plain(const char *text);

/* Says why a parser has refused a text, as the end of a message: "; it could be 2 or 2000". Start
 * with a zeroed struct, which stays empty if there is nothing to add. */
struct hint {
    char text[96];
};

/* Ignores a NULL hint. Always returns false, so that a parser can end with this call. */
bool hint_set(struct hint *hint, const char *format, ...) PRINTF_LIKE(2, 3);

struct duration_text {
    char text[32];
};

struct duration_text text_from_duration(usec duration);

/* Finds the name that was most likely meant by a misspelling. Initialise it as {.typed = ...}, and
 * call suggestion_consider with each valid name. `best` stays NULL if no name is close. */
struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
    char hint[96]; /* '; did you mean "address"?', or empty */
};

void suggestion_consider(struct suggestion *suggestion, const char *name);

/* Rounds like llround. Linking the math library for that one function would add a twelfth to the
 * daemon's memory. */
static inline long long rounded(double number)
{
    return (long long)(number < 0 ? number - 0.5 : number + 0.5);
}
