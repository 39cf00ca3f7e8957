/* The error type of the whole daemon: a code for programs and a message for people. Every front end
 * reports these same codes, each in the form of its own protocol. */
#pragma once

#include "base/alloc.h"

#include <jansson.h>
#include <stdbool.h>

enum error_code {
    ERROR_NONE,
    ERROR_BAD_REQUEST,
    ERROR_INVALID_VALUE,
    ERROR_UNAUTHORIZED,
    ERROR_FORBIDDEN,
    ERROR_NOT_FOUND,
    ERROR_UNSUPPORTED,
    ERROR_WRONG_STATE,
    ERROR_SUPERSEDED,
    ERROR_CANCELLED,
    ERROR_BUSY,
    ERROR_REJECTED,
    ERROR_NOT_APPLIED,
    ERROR_PORT_DOWN,
    ERROR_NO_REPLY,
    ERROR_UNEXPECTED_REPLY,
    ERROR_CODE_COUNT
};

enum {
    DEVICE_CODE_SIZE = 20
};

struct error {
    enum error_code code;
    char device_code[DEVICE_CODE_SIZE]; /* the projector's error code, or empty */
    char message[384];                  /* always valid UTF-8 */
};

/* Always returns false, so that a failing function can end with `return error_set(...)`. */
bool error_set(struct error *error, enum error_code code, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Puts "PREFIX: " before the message. Returns false. */
bool error_prefix(struct error *error, const char *prefix);

const char *error_code_name(enum error_code code);
/* Returns {"code":...,"message":...}, or JSON null for ERROR_NONE. The caller owns the result. */
json_t *error_to_json(const struct error *error);
/* The reverse of error_to_json. Any other JSON value gives ERROR_NONE. */
struct error error_from_json(const json_t *json);
