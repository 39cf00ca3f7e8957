/* The API's lists as CSV for a spreadsheet: UTF-8 with a byte-order mark, commas, CRLF and local
 * times. No cell can be taken for a formula. */
#pragma once

#include <jansson.h>

struct evbuffer;

enum sheet {
    SHEET_PROJECTORS,
    SHEET_CAMPUS, /* projectors, with the columns "daemon" and "error" after the others */
    SHEET_ACTIVITY,
    SHEET_USAGE,
};

void sheet_add_heading(struct evbuffer *out, enum sheet sheet);
/* The row is an item of the API's list, and may hold anything. */
void sheet_add_row(struct evbuffer *out, enum sheet sheet, const json_t *row);
/* The heading and every row. */
void sheet_add_list(struct evbuffer *out, enum sheet sheet, const json_t *rows);
