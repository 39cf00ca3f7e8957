/* What each PJLink command means for a projector. Nothing here touches the line. */
#pragma once

#include "control/projector.h"

enum {
    PJLINK_DIGEST_MAX = 96,
    PJLINK_BODY_LENGTH = 4,
    PJLINK_PARAMETER_MAX = 128,
};

struct pjlink_request {
    char
        digest[PJLINK_DIGEST_MAX + 1]; /* of the password: all that stands before the %, or empty */
    int class;
    char body[PJLINK_BODY_LENGTH + 1];        /* in upper case */
    char parameter[PJLINK_PARAMETER_MAX + 1]; /* never empty */
};

/* What follows the = of a reply. */
struct pjlink_value {
    char text[PJLINK_PARAMETER_MAX + 1];
};

/* The line comes without its CR. Fails if it breaks the format; such a line gets no reply. */
bool pjlink_request_parse(struct pjlink_request *request, const char *line);

/* The control whose reading a query needs, if memory lacks it and the projector could tell it now.
 * Otherwise NULL. */
const struct control *pjlink_command_missing_reading(const struct pjlink_request *request,
                                                     const struct projector *projector);

/* Returns the settings that the request wants written, for the caller to own, or NULL with the
 * answer filled in. */
json_t *pjlink_command_interpret(const struct pjlink_request *request,
                                 const struct projector *projector, struct pjlink_value *answer);

/* The answer to a write that has met this error, which may be ERROR_NONE. */
struct pjlink_value pjlink_command_outcome(const struct error *error,
                                           const struct projector *projector);

struct pjlink_status {
    struct pjlink_value errors, input;
    bool input_pending;
};

struct pjlink_status pjlink_status_of(const struct projector *projector);
