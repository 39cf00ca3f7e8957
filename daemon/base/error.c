#include "base/error.h"

#include "base/alloc.h"
#include "base/text.h"

#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool error_set(struct error *error, enum error_code code, const char *format, ...)
{
    struct error made = {.code = code}; /* the arguments may point into the old message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(made.message, sizeof(made.message), format, arguments);
    va_end(arguments);
    text_sanitize(made.message);
    *error = made;
    return false;
}

bool error_prefix(struct error *error, const char *prefix)
{
    struct error old = *error;
    error_set(error, old.code, "%s: %s", prefix, old.message);
    text_copy(error->device_code, sizeof(error->device_code), old.device_code);
    return false;
}

const char *error_code_name(enum error_code code)
{
    static const char *const names[] = {
        [ERROR_NONE] = "none",
        [ERROR_BAD_REQUEST] = "bad_request",
        [ERROR_INVALID_VALUE] = "invalid_value",
        [ERROR_UNAUTHORIZED] = "unauthorized",
        [ERROR_FORBIDDEN] = "forbidden",
        [ERROR_NOT_FOUND] = "not_found",
        [ERROR_UNSUPPORTED] = "unsupported",
        [ERROR_WRONG_STATE] = "wrong_state",
        [ERROR_SUPERSEDED] = "superseded",
        [ERROR_CANCELLED] = "cancelled",
        [ERROR_BUSY] = "busy",
        [ERROR_REJECTED] = "rejected",
        [ERROR_NOT_APPLIED] = "not_applied",
        [ERROR_PORT_DOWN] = "port_down",
        [ERROR_NO_REPLY] = "no_reply",
        [ERROR_UNEXPECTED_REPLY] = "unexpected_reply",
    };
    return names[code];
}

json_t *error_to_json(const struct error *error)
{
    if (error->code == ERROR_NONE)
        return json_null();
    return json_pack("{ss ss ss*}", "code", error_code_name(error->code), "message", error->message,
                     "device_code", error->device_code[0] ? error->device_code : NULL);
}

struct error error_from_json(const json_t *json)
{
    const char *name = json_string_value(json_object_get(json, "code"));
    const char *message = json_string_value(json_object_get(json, "message"));
    const char *device_code = json_string_value(json_object_get(json, "device_code"));
    struct error error = {0};
    for (enum error_code code = ERROR_NONE + 1; code < ERROR_CODE_COUNT && message; code++) {
        if (text_equal(error_code_name(code), name))
            error_set(&error, code, "%s", message);
    }
    text_copy(error.device_code, sizeof(error.device_code), device_code ? device_code : "");
    text_sanitize(error.device_code);
    return error;
}
