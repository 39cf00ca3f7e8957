/* One line from a PJLink client, taken apart. */
#pragma once

#include <stdbool.h>

enum {
    PJLINK_PROOF_MAX = 96,
    PJLINK_BODY_LENGTH = 4,
    PJLINK_PARAMETER_MAX = 128,
};

struct pjlink_request {
    char proof[PJLINK_PROOF_MAX + 1]; /* of the password: all that stands before the %, or empty */
    int class;
    char body[PJLINK_BODY_LENGTH + 1];        /* in upper case */
    char parameter[PJLINK_PARAMETER_MAX + 1]; /* never empty */
};

/* The line comes without its CR. Fails if it breaks the format; such a line gets no reply. */
bool pjlink_request_parse(struct pjlink_request *request, const char *line);
