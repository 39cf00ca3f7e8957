#include "model/pattern.h"

#include "base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Several {...} in one pattern backtrack, so a long run of noise could hold up the loop. A
     * match fails after this many steps, which is far more than any real reply needs. */
    STEPS_MAX = 20000
};

/* One literal character, or one placeholder. */
struct element {
    enum {
        ELEMENT_MALFORMED,
        ELEMENT_LITERAL,
        ELEMENT_ANY,
        ELEMENT_COUNT,
        ELEMENT_SET
    } kind;
    char literal;
    struct span name, set;
    size_t width; /* 0 for ELEMENT_ANY */
    const char *next;
};

static struct element parse_element(const char *at)
{
    if (at[0] != '{' || at[1] == '{')
        return (struct element){ELEMENT_LITERAL, *at, .width = 1, .next = at + 1 + (*at == '{')};
    struct element element = {ELEMENT_ANY,
                              .name = {at + 1, strspn(at + 1, "abcdefghijklmnopqrstuvwxyz_")}};
    at += 1 + element.name.size;
    if (*at == '?') {
        size_t digits = strspn(++at, "0123456789");
        element.width = digits == 0 ? 1 : digits <= 3 ? strtoul(at, NULL, 10) : 0;
        element.kind = element.width ? ELEMENT_COUNT : ELEMENT_MALFORMED;
        at += digits;
    } else if (*at == '[' && strstr(at, "]}")) {
        element.set = (struct span){at + 1, (size_t)(strstr(at, "]}") - at - 1)};
        element.kind = element.set.size ? ELEMENT_SET : ELEMENT_MALFORMED;
        element.width = 1;
        at += element.set.size + 2;
    } else if (text_starts_with(at, "...")) {
        at += 3;
    } else if (element.name.size == 0) {
        element.kind = ELEMENT_MALFORMED;
    }
    if (*at != '}')
        element.kind = ELEMENT_MALFORMED;
    element.next = at + (*at != '\0');
    return element;
}

static bool set_contains(struct span set, int character)
{
    for (size_t i = 0; i < set.size; i++) {
        char first = set.text[i];
        i += i + 2 < set.size && set.text[i + 1] == '-' ? 2 : 0;
        if (character >= first && character <= set.text[i])
            return true;
    }
    return false;
}

static bool span_is(struct span span, const char *text)
{
    return strlen(text) == span.size && memcmp(span.text, text, span.size) == 0;
}

static struct span find_capture(const struct captures *captures, struct span name)
{
    for (size_t i = 0; name.size && i < captures->count; i++) {
        struct span known = captures->at[i].name;
        if (known.size == name.size && memcmp(known.text, name.text, name.size) == 0)
            return captures->at[i].value;
    }
    return (struct span){0};
}

static void add_capture(struct captures *captures, struct span name, struct span value)
{
    if (name.size && captures->count < CAPTURES_MAX)
        captures->at[captures->count++] = (struct capture){name, value};
}

void captures_add(struct captures *captures, const char *name, const char *text)
{
    add_capture(captures, (struct span){name, strlen(name)}, (struct span){text, strlen(text)});
}

struct span captures_get(const struct captures *captures, const char *name)
{
    return find_capture(captures, (struct span){name, strlen(name)});
}

struct matcher {
    unsigned flags;
    struct captures *captures;
    unsigned steps;
};

/* Whether the placeholder only passes over what follows the data or the code. That is often a
 * caption, in the language of the projector's menu. */
static bool is_caption(const struct matcher *matcher, const struct element *element)
{
    return element->kind == ELEMENT_ANY && element->name.size == 0 &&
           (captures_get(matcher->captures, "data").text ||
            captures_get(matcher->captures, "code").text);
}

static bool placeholder_takes(const struct matcher *matcher, const struct element *element,
                              char character)
{
    if ((unsigned char)character >= 0x80)
        return (matcher->flags & PATTERN_8_BIT_DATA && span_is(element->name, "data")) ||
               is_caption(matcher, element);
    if (character < ' ' || character > '~')
        return false;
    return element->kind != ELEMENT_SET || set_contains(element->set, character) ||
           (matcher->flags & PATTERN_IGNORE_CASE && isalpha((unsigned char)character) &&
            set_contains(element->set, character ^ ' '));
}

static bool may_capture(const struct matcher *matcher, struct span name)
{
    return !(matcher->flags & PATTERN_REPLY) || name.size == 0 || span_is(name, "data") ||
           span_is(name, "code");
}

static bool match_from(struct matcher *matcher, const char *pattern, const char *text);

/* Tries each width that the placeholder may have, the smallest first, with the rest of the
 * pattern. */
static bool match_placeholder(struct matcher *matcher, const struct element *element,
                              const char *text)
{
    size_t count = matcher->captures->count;
    for (size_t size = 0; ++matcher->steps < STEPS_MAX; size++) {
        if (size >= element->width) {
            add_capture(matcher->captures, element->name, (struct span){text, size});
            if (match_from(matcher, element->next, text + size))
                return true;
            matcher->captures->count = count;
            if (element->kind != ELEMENT_ANY)
                return false;
        }
        if (!placeholder_takes(matcher, element, text[size]))
            return !text[size] && matcher->flags & PATTERN_PREFIX;
    }
    return false;
}

static bool match_from(struct matcher *matcher, const char *pattern, const char *text)
{
    bool is_prefix = matcher->flags & PATTERN_PREFIX;
    while (*pattern && (*text || !is_prefix)) {
        const struct element element = parse_element(pattern);
        struct span wanted = element.kind == ELEMENT_LITERAL
                                 ? (struct span){&element.literal, 1}
                                 : find_capture(matcher->captures, element.name);
        if (!wanted.text)
            return may_capture(matcher, element.name) && match_placeholder(matcher, &element, text);
        int order = matcher->flags & PATTERN_IGNORE_CASE
                        ? strncasecmp(text, wanted.text, wanted.size)
                        : strncmp(text, wanted.text, wanted.size);
        if (order != 0)
            return false;
        text += wanted.size;
        pattern = element.next;
    }
    return !*text || is_prefix;
}

bool pattern_match(const char *pattern, const char *text, unsigned flags, struct captures *captures)
{
    struct captures unused;
    unused.count = 0;
    return match_from(&(struct matcher){flags, captures ? captures : &unused}, pattern, text);
}

const char *patterns_match(const char *const *patterns, const char *text, unsigned flags,
                           struct captures *captures)
{
    while (*patterns && !pattern_match(*patterns, text, flags, captures))
        patterns++;
    return *patterns;
}

bool pattern_fill(const char *pattern, const struct captures *captures, char *out, size_t size)
{
    out[0] = '\0';
    for (struct element element; *pattern; pattern = element.next) {
        element = parse_element(pattern);
        struct span value = find_capture(captures, element.name);
        if (value.text)
            text_append(out, size, "%.*s", (int)value.size, value.text);
        else if (element.kind == ELEMENT_COUNT)
            text_append(out, size, "%0*d", (int)element.width, 0);
        else if (element.kind != ELEMENT_ANY)
            text_append(out, size, "%c", element.set.size ? *element.set.text : element.literal);
        else if (element.name.size)
            return false;
    }
    return true;
}

struct pattern_summary pattern_summarize(const char *pattern)
{
    struct pattern_summary summary = {.is_hex = true};
    for (struct element element; *pattern && !summary.problem; pattern = element.next) {
        element = parse_element(pattern);
        bool printable = false, hex = false;
        for (int character = ' '; character <= '~'; character++) {
            bool fits = element.kind == ELEMENT_LITERAL ? character == element.literal
                        : element.kind == ELEMENT_SET   ? set_contains(element.set, character)
                                                        : true;
            printable |= fits;
            hex |= fits && strchr("0123456789ABCDEF", character);
        }
        if (element.kind == ELEMENT_MALFORMED)
            summary.problem = "has a placeholder that is none of {...}, {?}, {?4}, {[0-9]} and "
                              "{name}; write {{ for a brace";
        else if (element.kind == ELEMENT_SET && !printable)
            summary.problem = "has an empty set, so it matches nothing";
        if (!find_capture(&summary.names, element.name).text)
            add_capture(&summary.names, element.name, (struct span){""});
        summary.min_length += element.width;
        summary.is_open |= element.kind == ELEMENT_ANY;
        summary.is_hex &= hex;
    }
    if (summary.names.count > 4)
        summary.problem = "has more than 4 names";
    return summary;
}
