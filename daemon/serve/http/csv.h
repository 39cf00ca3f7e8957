/* Answers as CSV, on the routes that take ?format=csv. */
#pragma once

#include "base/sheet.h"
#include "serve/http/call.h"

/* Checks ?format= on a route that has both JSON and CSV. */
bool csv_check_format(const struct call *call, struct error *error);
bool csv_is_wanted(const struct call *call);

/* Ends the request, whose body holds a sheet, as the file NAME.csv. */
void csv_end(struct call *call, const char *name);
