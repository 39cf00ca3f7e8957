#include "base/reader.h"

#include "base/quantity.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    ID_MAX_LENGTH = 64
};

struct node_identity {
    char text[80];
};

/* Returns the node's key in the index of blamed nodes. Merging copies nodes, so a node's address
 * would not do; but the copies share these three pointers. */
static struct node_identity identity_of(const struct node *node)
{
    struct node_identity identity;
    snprintf(identity.text, sizeof(identity.text), "%p %p %p", (const void *)node->spelling,
             (const void *)node->text, (const void *)node->children);
    return identity;
}

bool reader_has_blamed(const struct reader *reader, const struct node *node)
{
    return node && reader->blamed.table && index_get(&reader->blamed, identity_of(node).text);
}

static void blame(struct reader *reader, const struct node *node)
{
    if (reader->diagnostics)
        index_put(&reader->blamed, identity_of(node).text, reader);
}

PRINTF_LIKE(4, 0)
static void report_problem(struct reader *reader, enum diagnostic_kind kind,
                           const struct node *node, const char *format, va_list arguments)
{
    char problem[sizeof(reader->error->message)];
    vsnprintf(problem, sizeof(problem), format, arguments);
    if (reader->diagnostics && !reader_has_blamed(reader, node))
        diagnostics_add(reader->diagnostics, kind, "%s:%d: %s", node->file, node->line, problem);
    if (kind == DIAGNOSTIC_MISTAKE && !reader->failed) {
        error_set(reader->error, ERROR_BAD_REQUEST, "%s:%d: %s", node->file, node->line, problem);
        reader->failed = true;
    }
}

void reader_fail(struct reader *reader, const struct node *node, const char *format, ...)
{
    if (reader->failed && (!reader->diagnostics || !node))
        return;
    va_list arguments;
    va_start(arguments, format);
    report_problem(reader, DIAGNOSTIC_MISTAKE, node, format, arguments);
    va_end(arguments);
    blame(reader, node);
}

/* Reports a mistake that causes no others, so later reports about the same node are still wanted.
 */
PRINTF_LIKE(3, 4)
static void fail_without_blame(struct reader *reader, const struct node *node, const char *format,
                               ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_problem(reader, DIAGNOSTIC_MISTAKE, node, format, arguments);
    va_end(arguments);
}

void reader_warn(struct reader *reader, const struct node *node, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_problem(reader, DIAGNOSTIC_WARNING, node, format, arguments);
    va_end(arguments);
}

bool reader_begin_section(struct reader *reader)
{
    bool failed_before = reader->failed;
    reader->failed = false;
    return failed_before;
}

bool reader_end_section(struct reader *reader, bool failed_before)
{
    bool valid = !reader->failed;
    reader->failed |= failed_before;
    return valid;
}

struct nodes read_map(struct reader *reader, const struct node *node)
{
    if (node && node->kind == NODE_MAP)
        return (struct nodes){node->children, node->count};
    if (node && node->kind != NODE_NULL && node->key[0])
        reader_fail(reader, node, "\"%s\" takes keys with values, written \"key: value\"",
                    node->key);
    else if (node && node->kind != NODE_NULL)
        reader_fail(reader, node, "expected keys with values, written \"key: value\"");
    return (struct nodes){0};
}

struct nodes read_list(const struct node *node)
{
    if (node && node->kind == NODE_LIST)
        return (struct nodes){node->children, node->count};
    return (struct nodes){node, node ? 1 : 0};
}

/* Writes the end of a message about an unknown name: either "did you mean", or the list of known
 * names. Returns the known name that is closest, or NULL if none is close. */
static const char *format_advice(char *advice, size_t size, const char *typed,
                                 const char *const *known)
{
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; known[i]; i++)
        suggestion_consider(&suggestion, known[i]);
    text_copy(advice, size, suggestion.hint);
    for (size_t i = 0; !suggestion.best && known[i]; i++)
        text_append(advice, size, "%s%s", i == 0 ? "; expected one of " : ", ", known[i]);
    return suggestion.best;
}

/* Reports an unknown key, and returns the key that was most likely meant, or NULL. A syntax slip
 * can turn a secret into a key, so the message leaves out anything that may have been meant as a
 * value: the "abc" of "token:abc" or "token abc", and the "def" of "{token: abc,def}". */
static const char *fail_unknown_key(struct reader *reader, const struct node *entry,
                                    const char *const *known)
{
    char advice[256];
    const char *closest = format_advice(advice, sizeof(advice), entry->key, known);
    bool has_no_value = entry->kind == NODE_NULL;
    size_t length = strcspn(entry->key, has_no_value ? ":= " : ":=");
    char word[ID_MAX_LENGTH + 1];
    text_copy(word, length < sizeof(word) ? length + 1 : sizeof(word), entry->key);
    if (entry->key[length] && (!has_no_value || text_find(known, word) >= 0))
        reader_fail(reader, entry,
                    "unknown key \"%s\"; write it as \"key: value\", with a space after the colon",
                    word);
    else if (has_no_value && !closest)
        reader_fail(reader, entry, "unknown key with no value; quote text that holds a comma%s",
                    advice);
    else
        reader_fail(reader, entry, "unknown key \"%.64s\"%s", entry->spelling, advice);
    return has_no_value || entry->key[length] ? NULL : closest;
}

void read_keys(struct reader *reader, const struct node *map, const char *const *known)
{
    struct nodes entries = read_map(reader, map);
    for (size_t i = 0; i < entries.count; i++) {
        if (reader->diagnostics ? diagnostics_are_full(reader->diagnostics) : reader->failed)
            return;
        if (text_find(known, entries.at[i].key) >= 0)
            continue;
        const char *meant = fail_unknown_key(reader, &entries.at[i], known);
        if (reader->diagnostics && meant && !node_find(map, meant))
            ((struct node *)&entries.at[i])->key = meant;
        else
            blame(reader, map); /* the unknown key may be a key that the map lacks */
    }
}

const struct node *read_required(struct reader *reader, const struct node *map, const char *key)
{
    const struct node *node = node_get(map, key);
    if (!node && map->key[0])
        fail_without_blame(reader, map, "\"%s\" needs a value for \"%s\"", map->key, key);
    else if (!node)
        fail_without_blame(reader, map, "the file needs a value for \"%s\"", key);
    return node;
}

static bool starts_with_curly_quote(const char *text)
{
    static const char *const quotes[] = {"\u2018", "\u2019", "\u201c", "\u201d", "\u201e"};
    for (size_t i = 0; i < COUNT_OF(quotes); i++) {
        if (text_starts_with(text, quotes[i]))
            return true;
    }
    return false;
}

/* Returns the node's text without copying it; or NULL if the node is NULL, or after reporting a
 * mistake. */
static const char *scalar_text(struct reader *reader, const struct node *node)
{
    if (!node)
        return NULL;
    if (node->kind != NODE_SCALAR)
        reader_fail(reader, node, "\"%s\" takes a single value", node->key);
    else if (text_has_control(node->text))
        reader_fail(reader, node, "\"%s\" holds a control character or a line break", node->key);
    else if (starts_with_curly_quote(node->text) && !text_equal(node->key, "name"))
        reader_fail(reader, node, "\"%s\" has curly quotes; use straight ones", node->key);
    else
        return node->text;
    return NULL;
}

const char *read_text(struct reader *reader, const struct node *node, const char *fallback)
{
    const char *text = scalar_text(reader, node);
    return text ? arena_strdup(reader->arena, text) : fallback;
}

const char *read_word(struct reader *reader, const struct node *node, const char *fallback)
{
    const char *text = scalar_text(reader, node);
    return text ? text_to_lower(text_trim(arena_strdup(reader->arena, text))) : fallback;
}

const char *read_id(struct reader *reader, const struct node *node)
{
    if (!text_is_id(node->key) || strlen(node->key) > ID_MAX_LENGTH)
        fail_without_blame(reader, node,
                           "\"%s\" cannot be an id; use up to %d of a-z, 0-9, - and _",
                           node->spelling, ID_MAX_LENGTH);
    return arena_strdup(reader->arena, node->key);
}

bool read_boolean(struct reader *reader, const struct node *node, bool fallback)
{
    const char *text = scalar_text(reader, node);
    bool value = fallback;
    if (text && !text_to_boolean(text, &value))
        reader_fail(reader, node, "\"%s\" takes true or false, not \"%s\"", node->key, text);
    return value;
}

long read_quantity(struct reader *reader, const struct node *node, const char *unit, long min,
                   long max, long fallback)
{
    const char *text = scalar_text(reader, node);
    struct hint hint = {""};
    long value;
    if (!text)
        return fallback;
    if (text_to_number(text, unit, &value, &hint) && value >= min && value <= max)
        return value;
    reader_fail(reader, node, "\"%s\" takes a whole number from %ld to %ld, not \"%s\"%s",
                node->key, min, max, text, hint.text);
    return fallback;
}

long read_integer(struct reader *reader, const struct node *node, long min, long max, long fallback)
{
    return read_quantity(reader, node, NULL, min, max, fallback);
}

usec read_duration(struct reader *reader, const struct node *node, usec max, usec fallback)
{
    const char *text = scalar_text(reader, node);
    struct hint hint = {""};
    usec value;
    long number;
    if (!text)
        return fallback;
    if (text_to_duration(text, &value, &hint) && value <= max)
        return value;
    if (text_to_number(text, NULL, &number, NULL) && number > 0)
        reader_fail(reader, node, "\"%s\" needs a unit; write %ldms or %lds", node->key, number,
                    number);
    else
        reader_fail(reader, node,
                    "\"%s\" takes a duration such as 500ms or 3s, up to %s, not \"%s\"%s",
                    node->key, text_from_duration(max).text, text, hint.text);
    return fallback;
}

int read_choice(struct reader *reader, const struct node *node, const char *const *names,
                int fallback)
{
    const char *text = scalar_text(reader, node);
    int position = text ? text_find(names, text) : fallback;
    if (!text || position >= 0)
        return position;
    char advice[256];
    format_advice(advice, sizeof(advice), text, names);
    reader_fail(reader, node, "\"%s\" cannot be \"%s\"%s", node->key, text, advice);
    return fallback;
}
