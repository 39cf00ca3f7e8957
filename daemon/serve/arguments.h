/* The arguments of a request, from a body or a query, however crudely they were sent. */
#pragma once

#include "base/error.h"

/* Both return an object with its keys in lower case, for the caller to own, or NULL for
 * bad_request. A name with no "=" after it has the value null. */
json_t *arguments_from_form(const char *text, struct error *error);
/* A leading "{" means JSON; all else is a form. In any encoding that encoding_decode takes. */
json_t *arguments_from_body(const char *bytes, size_t size, struct error *error);

/* Takes over the value. Fails if the name is there already, in any letter case. */
bool arguments_put(json_t *arguments, const char *name, json_t *value, struct error *error);
