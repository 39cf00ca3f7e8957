/* Values as users send them, checked and put into the one form that the rest of the program uses.
 */
#pragma once

#include "model/type.h"

enum value_use {
    VALUE_TO_WRITE,
    VALUE_AS_READ, /* may be one that can only be read */
};

/* Takes "32" for 32, "ON" or 1 for true, and a bare value for an object's main field. An action's
 * value is null. An object may come back with fields missing. The caller owns the result; NULL
 * means invalid_value, with a message that says what would do. */
json_t *value_normalize(const struct type *type, const json_t *given, enum value_use use,
                        struct error *error);

/* Whether an object has all its fields. True of any other value. */
bool value_is_complete(const struct type *type, const json_t *value);
/* What a read gives once this has been written. The caller owns the result. */
json_t *value_read_back(const struct type *type, const json_t *written);
/* Whether a reading has everything that was expected of it, in the fields that it has. */
bool value_agrees(const json_t *expected, const json_t *reading);
/* The faults that a reading raises. */
unsigned value_faults(const struct type *type, const json_t *reading);
/* A string as it is, anything else as JSON. The caller frees it. */
char *value_to_text(const json_t *value);
