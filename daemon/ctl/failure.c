#include "ctl/failure.h"
#include "base/text.h"
#include "ctl/output.h"

#include <stdarg.h>
#include <stdio.h>

/* Maps one of the API's error codes, such as "no_reply", to an exit status. */
static enum exit_status exit_status_for_code(const char *code)
{
    static const enum exit_status statuses[] = {
        [ERROR_NONE] = EXIT_UNEXPECTED,
        [ERROR_BAD_REQUEST] = EXIT_USAGE,
        [ERROR_INVALID_VALUE] = EXIT_USAGE,
        [ERROR_UNAUTHORIZED] = EXIT_DENIED,
        [ERROR_FORBIDDEN] = EXIT_DENIED,
        [ERROR_NOT_FOUND] = EXIT_UNKNOWN_NAME,
        [ERROR_UNSUPPORTED] = EXIT_UNKNOWN_NAME,
        [ERROR_WRONG_STATE] = EXIT_WRONG_STATE,
        [ERROR_SUPERSEDED] = EXIT_WRONG_STATE,
        [ERROR_CANCELLED] = EXIT_WRONG_STATE,
        [ERROR_BUSY] = EXIT_BUSY,
        [ERROR_REJECTED] = EXIT_REJECTED,
        [ERROR_NOT_APPLIED] = EXIT_REJECTED,
        [ERROR_PORT_DOWN] = EXIT_OFFLINE,
        [ERROR_NO_REPLY] = EXIT_OFFLINE,
        [ERROR_UNEXPECTED_REPLY] = EXIT_REJECTED,
    };
    for (size_t i = 0; i < COUNT_OF(statuses); i++) {
        if (text_equal(code, error_code_name(i)))
            return statuses[i];
    }
    return EXIT_UNEXPECTED;
}

bool failure_set(struct failure *failure, enum exit_status status, const char *format, ...)
{
    /* Format into a copy, because the arguments may point into the old message. */
    struct failure made = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(made.message, sizeof(made.message), format, arguments);
    va_end(arguments);
    failure_clear(failure);
    *failure = made;
    return false;
}

bool failure_from_answer(struct failure *failure, json_t *answer)
{
    const json_t *error = json_object_get(answer, "error");
    failure_set(failure, exit_status_for_code(field_text(error, "code")), "%s",
                field_text(error, "message"));
    failure->answer = json_incref(answer);
    return false;
}

void failure_clear(struct failure *failure)
{
    json_decref(failure->answer);
    *failure = (struct failure){0};
}
