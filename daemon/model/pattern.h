/* The patterns of a protocol's description. A pattern is literal text with placeholders:
 *
 *     {...}      any text, even none, and as little as will do
 *     {?} {?4}   one character, or four
 *     {[0-3A]}   one character of a set
 *     {{         a literal brace
 *
 * A name may stand before the shape, as in {item?4}, and {item} alone is short for {item...}. The
 * first placeholder with a name captures its text, and every later one must repeat that text. So
 * the pattern "{name}={...}" on the command "pow=?" lets "*{name}={data}#" match "*pow=on#".
 *
 * A placeholder matches only printable ASCII, so line noise is never taken for data. Only a {...}
 * after {data} or {code} takes higher bytes too. Patterns also work in reverse, as templates for
 * the simulator's replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    CAPTURES_MAX = 16
};

/* A stretch of a longer text, which is not terminated. */
struct span {
    const char *text;
    size_t size;
};

/* The names and texts point into the patterns and the texts that were matched. */
struct captures {
    size_t count;
    struct capture {
        struct span name, value;
    } at[CAPTURES_MAX];
};

enum pattern_flag {
    PATTERN_IGNORE_CASE = 1 << 0,
    /* The pattern and the text need only agree until either ends. */
    PATTERN_PREFIX = 1 << 1,
    /* Only {data} and {code} capture. Any other name without a text matches nothing. */
    PATTERN_REPLY = 1 << 2,
    /* {data} also matches bytes beyond ASCII. */
    PATTERN_8_BIT_DATA = 1 << 3,
};

void captures_add(struct captures *captures, const char *name, const char *text);
/* The span's text is NULL if the name has captured nothing. */
struct span captures_get(const struct captures *captures, const char *name);

/* True if the pattern matches the whole text. Only then do the captures grow. `captures` may be
 * NULL. */
bool pattern_match(const char *pattern, const char *text, unsigned flags,
                   struct captures *captures);
/* Returns the first pattern that matches, from a list that ends with NULL; or NULL. */
const char *patterns_match(const char *const *patterns, const char *text, unsigned flags,
                           struct captures *captures);
/* Writes a text that the pattern matches: names give their captures, {?} gives "0" and a set gives
 * its first character. Returns false if a name without a shape has no capture. */
bool pattern_fill(const char *pattern, const struct captures *captures, char *out, size_t size);

/* What the checks of a model file need to know about a pattern. */
struct pattern_summary {
    const char *problem;   /* why the pattern is malformed, or NULL */
    struct captures names; /* with empty texts */
    size_t min_length;     /* the characters that its literals and fixed shapes take */
    bool is_open;          /* it has a placeholder of any width */
    bool is_hex;           /* its literals and sets are all hex digits in capitals */
};

struct pattern_summary pattern_summarize(const char *pattern);
