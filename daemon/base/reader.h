/* Reads typed values from the nodes of a YAML document, and reports mistakes with their file and
 * line. A read_* function that meets a mistake records it in the reader and returns its fallback,
 * so a caller can read everything and check `failed` once at the end. A NULL node, which is an
 * absent key, gives the fallback too. */
#pragma once

#include "base/clock.h"
#include "base/document.h"
#include "base/index.h"

struct reader {
    struct arena *arena; /* strings are copied here, to outlive the document */
    struct error *error; /* receives the first mistake */
    bool failed;
    struct diagnostics *diagnostics; /* optional; receives all mistakes and warnings */
    struct index blamed;             /* whoever sets `diagnostics` must finish this index */
};

/* An array of nodes: the entries of a map, or the items of a list. */
struct nodes {
    const struct node *at;
    size_t count;
};

/* Reports a mistake, and marks the node as blamed. Further reports about a blamed node are dropped,
 * because they most likely follow from the first. */
void reader_fail(struct reader *reader, const struct node *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Reports a warning, unless the node is blamed. A reader without `diagnostics` drops all warnings.
 */
void reader_warn(struct reader *reader, const struct node *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* True if reader_fail has reported this node. Always false for a reader without `diagnostics`. */
bool reader_has_blamed(const struct reader *reader, const struct node *node);

/* Between these two calls, `failed` refers to one section of the document alone, so that a mistake
 * elsewhere does not make the caller skip this section's checks. Pass the result of the first call
 * to the second, which returns true if the section had no mistake. Use them only on a reader with
 * `diagnostics`. */
bool reader_begin_section(struct reader *reader);
bool reader_end_section(struct reader *reader, bool failed_before);

/* Checks that the node is a map with only the keys in `known`, which ends with NULL. In a reader
 * with `diagnostics`, a misspelled key is reported and then corrected in the node, so that it is
 * not also reported as missing. The strings in `known` must therefore outlive the document. */
void read_keys(struct reader *reader, const struct node *map, const char *const *known);
#define READ_KEYS(reader, map, ...) read_keys(reader, map, (const char *const[]){__VA_ARGS__, NULL})

/* Like node_get, but reports a mistake when it returns NULL. */
const struct node *read_required(struct reader *reader, const struct node *map, const char *key);
struct nodes read_map(struct reader *reader, const struct node *node);
/* A node that is not a list counts as a list of one item, and NULL as an empty list. */
struct nodes read_list(const struct node *node);

/* Returns a copy in the reader's arena, or the fallback. Control characters are a mistake. */
const char *read_text(struct reader *reader, const struct node *node, const char *fallback);
/* Like read_text, but trimmed and in lower case. */
const char *read_word(struct reader *reader, const struct node *node, const char *fallback);
/* Returns a copy of the node's key. It is a mistake unless the key is an id, which is safe to use
 * in a URL, an MQTT topic and a metric. */
const char *read_id(struct reader *reader, const struct node *node);
bool read_boolean(struct reader *reader, const struct node *node, bool fallback);
long read_integer(struct reader *reader, const struct node *node, long min, long max,
                  long fallback);
/* Like read_integer, but the number may be followed by its unit, such as "h". */
long read_quantity(struct reader *reader, const struct node *node, const char *unit, long min,
                   long max, long fallback);
usec read_duration(struct reader *reader, const struct node *node, usec max, usec fallback);
/* Returns the index of the value in `names`, which ends with NULL. Letter case is ignored. */
int read_choice(struct reader *reader, const struct node *node, const char *const *names,
                int fallback);
