/* The fields of the daemon's JSON. Any object may be NULL or of the wrong type. */
#pragma once

#include "base/sheet.h"
#include "ctl/failure.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* The string under a key, or "". */
const char *field_text(const json_t *object, const char *key);
bool field_is_true(const json_t *object, const char *key);

/* Text that is cut short at this size. */
struct short_text {
    char text[2048];
};

/* A string without its quotes, nothing for null, and anything else as JSON. */
struct short_text format_value(const json_t *value);
struct short_text format_field(const json_t *object, const char *key);
/* "2026-01-05 09:30:00", or nothing unless the member is a time. */
struct short_text format_local_time(const json_t *object, const char *key);
/* "a, b, c" */
struct short_text format_list(const json_t *list, struct short_text (*format_item)(const json_t *));
/* One member of a projector's state. */
struct short_text format_state_field(const json_t *state, const char *key);
/* What a control takes or gives: "0 to 63". */
struct short_text format_type(const json_t *type);
/* Wire bytes, with <ACK> and <1B> for those that do not print. */
struct short_text format_frame(const char *frame);
/* "waiting for the warm-up", "done", "failed: ..." */
struct short_text format_operation(const json_t *operation);
/* The id of its projector, group, scene or schedule, or its pattern; or "". */
const char *operation_subject(const json_t *operation);

/* None of these lets a control character through to the terminal. */
void print_line(FILE *stream, const char *format, ...) PRINTF_LIKE(2, 3);
/* One line on stdout. */
void print_json(const json_t *json);
/* The same with a line for each member, for a file that people read. */
void print_json_indented(const json_t *json);
/* CSV on stdout. Only the ends of its lines are control characters. */
void print_csv_list(enum sheet kind, const json_t *list);
/* Takes over the answer, and prints it as JSON or with the function. False if it is NULL. */
bool print_answer(json_t *answer, bool as_json, void (*print)(json_t *answer));
/* Fails if anything that was printed on stdout has been lost. */
bool print_flush(struct failure *failure);

struct table {
    json_t *rows;
};

/* Copies the cells, which end with NULL. An empty one is shown as "-". */
void table_add(struct table *table, const char *const *cells);
#define TABLE_ADD(table, ...) table_add(table, (const char *const[]){__VA_ARGS__, NULL})

/* Prints it on stdout, and empties it. */
void table_print(struct table *table);

struct progress {
    int next_tenth; /* that have been due so far */
};

/* `counts` is {"done":12,"total":80}. It prints a line for each tenth. */
void progress_print(struct progress *progress, const char *id, const json_t *counts);
