/* Reads the members of a JSON object. The object may be NULL or of another type, and a member of
 * the wrong type counts as absent. */
#pragma once

#include "base/text.h"

#include <jansson.h>

static inline const char *field_text_or_null(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* Returns "" for an absent member. */
static inline const char *field_text(const json_t *object, const char *key)
{
    const char *text = field_text_or_null(object, key);
    return text ? text : "";
}

static inline bool field_is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* True if the member is an array that has this string. */
static inline bool field_lists(const json_t *object, const char *key, const char *text)
{
    const json_t *item;
    size_t i;
    json_array_foreach(json_object_get(object, key), i, item) {
        if (text_equal(json_string_value(item), text))
            return true;
    }
    return false;
}
