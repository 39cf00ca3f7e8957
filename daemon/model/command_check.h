/* Checks that the commands in a model file fit its protocol, so that a slip is reported with its
 * file and line instead of being sent to a projector. */
#pragma once

#include "model/protocols.h"

/* Reports each command of the control that is not well formed in the protocol. The control must
 * have been read without a mistake. */
void control_check_commands(struct reader *reader, const struct node *node,
                            const struct control *control, const struct protocol *protocol);
