/* Turns the daemon's JSON into text for people, and prints lines, tables, CSV and JSON.
 *
 * The daemon's answers are not trusted. Any JSON argument may be NULL or of the wrong type, and
 * no print function lets a control character through to the terminal. */
#pragma once

#include "base/csv.h"
#include "base/field.h"
#include "ctl/failure.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* A string that is returned by value, so that nobody has to free it. Longer text is truncated. */
struct short_text {
    char text[2048];
};

/* Formats a string without its quotes, null as "", and anything else as JSON. */
struct short_text format_value(const json_t *value);
struct short_text format_field(const json_t *object, const char *key);
/* Formats a time field as "2026-01-05 09:30:00". The result is empty if the field is not a time. */
struct short_text format_local_time(const json_t *object, const char *key);
/* Formats each item, and joins them as "a, b, c". */
struct short_text format_list(const json_t *list, struct short_text (*format_item)(const json_t *));
/* Joins the keys of an object in the same way. */
struct short_text format_keys(json_t *object);
/* Formats a field of a projector's state, with special forms for lamps, temperatures and the
 * status. Any other object becomes "key=value key=value". */
struct short_text format_state_field(const json_t *state, const char *key);
/* Describes the values that a control accepts or returns, such as "0 to 63". */
struct short_text format_type(const json_t *type);
/* Formats the bytes of a frame. Unprintable bytes appear as <ACK> or in hex, as <1B>. */
struct short_text format_frame(const char *frame);
/* Describes an operation's state: "waiting for the warm-up", "done" or "failed: ...". */
struct short_text format_operation(const json_t *operation);
/* Returns the id of the operation's projector, group, scene, schedule or calendar, or its pattern;
 * or "". */
const char *operation_subject(const json_t *operation);

/* Prints one line, and adds the newline. */
void print_line(FILE *stream, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints compact JSON as one line on stdout. */
void print_json(const json_t *json);
/* Prints indented JSON on stdout, for a file that people will read. */
void print_json_indented(const json_t *json);
/* Prints CSV on stdout. The only control characters in it are the CR LF that end its lines. */
void print_csv_list(enum csv_layout kind, const json_t *list);
/* Prints further rows, without a heading. */
void print_csv_rows(enum csv_layout kind, const json_t *list);
/* Prints the answer as JSON or by calling `print`, and releases the caller's reference. Returns
 * false if `answer` is NULL, so that the result of a failed request can be passed straight in. */
bool print_answer(json_t *answer, bool as_json, void (*print)(json_t *answer));
/* Flushes stdout. Fails if any output could not be written. */
bool print_flush(struct failure *failure);

/* Rows of text that are printed in aligned columns. A zeroed table is empty. */
struct table {
    json_t *rows;
    /* For the answer of several daemons, its "failures"; or NULL. The table then starts with the
     * column DAEMON, and ends with a row for each failure. */
    const json_t *failures;
};

/* Adds a row by copying the cells, which end with NULL. An empty cell is shown as "-". */
void table_add(struct table *table, const char *const *cells);
#define TABLE_ADD(table, ...) table_add(table, (const char *const[]){__VA_ARGS__, NULL})
/* Like table_add, but fills the column DAEMON from `item`, which is NULL for the heading. */
void table_add_item(struct table *table, const json_t *item, const char *const *cells);
#define TABLE_ADD_ITEM(table, item, ...)                                                           \
    table_add_item(table, item, (const char *const[]){__VA_ARGS__, NULL})

/* Prints the table on stdout and frees its rows. */
void table_print(struct table *table);

/* How much of a backup's or a restore's progress has been printed. Start with a zeroed struct. */
struct progress {
    int next_tenth; /* the next line is due at this many tenths */
};

/* Prints a percentage on stderr, at most once for each tenth of the work. `counts` looks like
 * {"done":12,"total":80}. */
void progress_print(struct progress *progress, const char *id, const json_t *counts);
