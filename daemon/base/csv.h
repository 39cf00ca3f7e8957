/* Formats the API's JSON lists as CSV for a spreadsheet, for both the HTTP server and projectorctl.
 * The output is UTF-8 with a byte-order mark, commas, CRLF and local times. Text that a spreadsheet
 * would run as a formula is escaped. */
#pragma once

#include <jansson.h>

struct evbuffer;

/* Selects the set of columns. */
enum csv_layout {
    CSV_PROJECTORS,
    CSV_CAMPUS, /* projectors, with the columns "daemon" and "error" after the others */
    CSV_ACTIVITY,
    CSV_USAGE, /* followed by a column for each tag */
    /* These are for projectorctl, and have the column "daemon". */
    CSV_CAMPUS_ACTIVITY,
    CSV_CAMPUS_USAGE, /* followed by a column for each tag */
    CSV_PORTS,
    CSV_SCHEDULES,
    CSV_OPERATIONS,
};

/* The keys of `tags`, which may be NULL, name further columns. Each row fills them from its member
 * "tags". */
void csv_add_heading(struct evbuffer *out, enum csv_layout layout, json_t *tags);
/* `row` is an item of the API's list. It may come from another daemon, so any member may be missing
 * or have any type. */
void csv_add_row(struct evbuffer *out, enum csv_layout layout, json_t *tags, const json_t *row);
/* Adds the heading and then every row of the list. */
void csv_add_list(struct evbuffer *out, enum csv_layout layout, const json_t *rows);
