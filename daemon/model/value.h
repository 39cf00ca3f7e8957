/* Values of controls, as JSON. Users may spell one value in many ways, so each front end passes
 * what it receives through value_normalize(). All other code sees only the normalized form, which
 * can be compared with json_equal(). */
#pragma once

#include "model/type.h"

enum value_use {
    VALUE_TO_WRITE,
    VALUE_AS_READ, /* also allows choices that cannot be written */
};

/* Checks a value against a type and returns its normalized form, which the caller owns. Accepts
 * "32" for 32, "ON" or 1 for true, and a bare value for an object's main field. An action's value
 * is JSON null. An object may be returned with fields missing. Returns NULL with
 * ERROR_INVALID_VALUE and a message that says what the type takes. */
json_t *value_normalize(const struct type *type, const json_t *given, enum value_use use,
                        struct error *error);

/* True if an object has all its fields, and for any value that is not an object. */
bool value_is_complete(const struct type *type, const json_t *value);
/* Returns what a read should give once this value has been written: "input1_hdmi" reads back as
 * "input1", and a PIN field is left out. The caller owns the result. */
json_t *value_read_back(const struct type *type, const json_t *written);
/* True if a reading matches the expected value. For objects, only the fields that both have are
 * compared. */
bool value_agrees(const json_t *expected, const json_t *reading);
/* Returns the set of `enum fault` bits that a reading raises. */
unsigned value_faults(const struct type *type, const json_t *reading);
/* Returns a string without quotes, and any other value as JSON. The caller frees the result. */
char *value_to_text(const json_t *value);
