/* Parses the arguments of an HTTP request or an MQTT command into a JSON object. Touch panels and
 * control processors often have crude clients, so the format is told from the text itself, and not
 * from a Content-Type. */
#pragma once

#include "base/error.h"

/* Parses a form or a query, such as "power=on&input=hdmi". Returns an object that the caller owns,
 * with its keys in lower case, or NULL with bad_request. A name with no "=" gets the value null. */
json_t *arguments_from_form(const char *text, struct error *error);
/* The same for a body, which is JSON if it starts with "{" and otherwise a form. The body may be in
 * any encoding that encoding_decode() accepts. */
json_t *arguments_from_body(const char *bytes, size_t size, struct error *error);

/* Adds an argument. Takes over the value, even on failure. Fails if the name is already there, in
 * any letter case. */
bool arguments_put(json_t *arguments, const char *name, json_t *value, struct error *error);
