/* What each PJLink command means for a projector. Nothing here touches the line. */
#pragma once

#include "serve/pjlink/report.h"

/* The control whose reading a query needs, if memory lacks it and the projector could tell it now.
 * Otherwise NULL. */
const struct control *pjlink_command_lacks(const struct pjlink_request *request,
                                           const struct projector *projector);

/* Returns the settings that the request wants written, for the caller to own, or NULL with the
 * answer filled in. */
json_t *pjlink_command_interpret(const struct pjlink_request *request,
                                 const struct projector *projector, struct pjlink_value *answer);

/* The answer to a write that has met this error, which may be ERROR_NONE. */
struct pjlink_value pjlink_command_outcome(const struct error *error,
                                           const struct projector *projector);
