/* Takes typed values out of a document. A caller reads on after a mistake and asks once, at the
 * end. A NULL node gives the fallback. */
#pragma once

#include "base/clock.h"
#include "base/document.h"
#include "base/index.h"

struct reader {
    struct arena *arena; /* receives the texts, so that they outlive the document */
    struct error *error; /* receives the first mistake */
    bool failed;
    struct diagnostics *findings; /* if set, it receives every mistake, and the warnings */
    struct index blamed;          /* for whoever sets the findings to finish */
};

/* A run of nodes: for (size_t i = 0; i < nodes.count; i++) ... nodes.at[i] */
struct nodes {
    const struct node *at;
    size_t count;
};

/* A node is blamed once: what else is wrong with it most likely follows from that. */
void reader_fail(struct reader *reader, const struct node *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Says nothing of a node that has been blamed. */
void reader_warn(struct reader *reader, const struct node *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Only a reader with findings knows. */
bool reader_has_blamed(const struct reader *reader, const struct node *node);

/* Between these two, `failed` tells of one part alone, so that its own checks are not given up for
 * a mistake elsewhere. The second takes what the first returned, and says if the part was sound.
 * They are for a reader with findings. */
bool reader_begin_section(struct reader *reader);
bool reader_end_section(struct reader *reader, bool failed_before);

/* The node must be a map with no keys but these. The list ends with NULL, and its texts must
 * outlive the document: with findings, a misspelled key is corrected in place, so that it is not
 * missed. */
void read_keys(struct reader *reader, const struct node *map, const char *const *known);
#define READ_KEYS(reader, map, ...) read_keys(reader, map, (const char *const[]){__VA_ARGS__, NULL})

const struct node *read_required(struct reader *reader, const struct node *map, const char *key);
struct nodes read_map(struct reader *reader, const struct node *node);
/* A lone value counts as a list of one. */
struct nodes read_list(const struct node *node);

/* Refuses control characters. Never NULL unless the fallback is. */
const char *read_text(struct reader *reader, const struct node *node, const char *fallback);
/* The same in lower case. */
const char *read_word(struct reader *reader, const struct node *node, const char *fallback);
/* The node's key, which must be safe in a URL, a topic and a metric. */
const char *read_id(struct reader *reader, const struct node *node);
bool read_boolean(struct reader *reader, const struct node *node, bool fallback);
long read_integer(struct reader *reader, const struct node *node, long min, long max,
                  long fallback);
usec read_duration(struct reader *reader, const struct node *node, usec max, usec fallback);
/* The position of the value in a NULL-terminated list of names. */
int read_choice(struct reader *reader, const struct node *node, const char *const *names,
                int fallback);
