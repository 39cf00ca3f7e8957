/* The fields of the daemon's JSON. Any object may be NULL or of the wrong type. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* The string under a key, or "". */
const char *field_text(const json_t *object, const char *key);
bool field_is_true(const json_t *object, const char *key);
