/* Answers as CSV for a spreadsheet: UTF-8 with a byte-order mark, commas, CRLF and local times. No
 * cell can be taken for a formula. */
#pragma once

#include "serve/http/call.h"

/* Checks ?format= on a route that has both JSON and CSV. */
bool csv_check_format(const struct call *call, struct error *error);
bool csv_is_wanted(const struct call *call);

/* Ends the request with a line for each object of `rows`, which it takes over. `columns` names
 * their members, and ends with NULL. Those that end in "at" or "since" hold times. */
void csv_send(struct call *call, const char *name, const char *const *columns, json_t *rows);
/* The same a row at a time. */
void csv_begin(struct call *call, const char *const *columns);
void csv_add_row(struct call *call, const char *const *columns, const json_t *row);
void csv_end(struct call *call, const char *name);
