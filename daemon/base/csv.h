/* The API's lists as CSV for a spreadsheet: UTF-8 with a byte-order mark, commas, CRLF and local
 * times. No cell can be taken for a formula. */
#pragma once

#include <jansson.h>

struct evbuffer;

enum csv_layout {
    CSV_PROJECTORS,
    CSV_CAMPUS, /* projectors, with the columns "daemon" and "error" after the others */
    CSV_ACTIVITY,
    CSV_USAGE,
};

void csv_add_heading(struct evbuffer *out, enum csv_layout layout);
/* The row is an item of the API's list, and may hold anything. */
void csv_add_row(struct evbuffer *out, enum csv_layout layout, const json_t *row);
/* The heading and every row. */
void csv_add_list(struct evbuffer *out, enum csv_layout layout, const json_t *rows);
