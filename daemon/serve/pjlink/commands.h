/* Parses PJLink commands and says what each means for a projector: the answer to a query, or the
 * settings to write. These functions only look at the projector's state and send nothing.
 * docs/reference/pjlink.md gives the reasons for the answers when a value is unknown or a write is
 * pending. */
#pragma once

#include "control/projector.h"

enum {
    PJLINK_DIGEST_MAX = 96,
    PJLINK_BODY_LENGTH = 4,
    PJLINK_PARAMETER_MAX = 128,
};

/* One line from a client, split into its parts. "Body" is PJLink's word for the command's name. */
struct pjlink_request {
    char
        /* Everything before the %, which is the password digest. It may be empty. */
        digest[PJLINK_DIGEST_MAX + 1];
    int class;
    char body[PJLINK_BODY_LENGTH + 1];        /* in upper case */
    char parameter[PJLINK_PARAMETER_MAX + 1]; /* never empty */
};

/* The part of a reply after the =, such as "OK", "ERR3" or "31". */
struct pjlink_value {
    char text[PJLINK_PARAMETER_MAX + 1];
};

/* Parses a line without its CR. Returns false if the line is malformed, and such a line gets no
 * reply. */
bool pjlink_request_parse(struct pjlink_request *request, const char *line);

/* Returns the control that should be read before this query is answered. Returns NULL if the
 * request is not a query, the value is already known, or the projector cannot be asked now. */
const struct control *pjlink_command_missing_reading(const struct pjlink_request *request,
                                                     const struct projector *projector);

/* For a valid write, returns the settings, which the caller owns. For a query or an invalid
 * request, returns NULL and fills in the answer. */
json_t *pjlink_command_interpret(const struct pjlink_request *request,
                                 const struct projector *projector, struct pjlink_value *answer);

/* Returns the answer to a write that ended with this error. ERROR_NONE gives "OK". */
struct pjlink_value pjlink_command_outcome(const struct error *error,
                                           const struct projector *projector);

/* What status notifications need to know, as class 2 queries would report it. */
struct pjlink_status {
    /* The answers to ERST and INPT. */
    struct pjlink_value errors, input;
    /* A write of the input is pending, so `input` is the wanted value and not the real input. */
    bool input_pending;
};

struct pjlink_status pjlink_status_of(const struct projector *projector);
