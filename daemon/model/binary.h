/* What a model file must keep to where commands are bytes in hex. */
#pragma once

#include "model/control.h"

/* Refuses each command that is not the hex digits of a frame with a header of so many bytes, and
 * each number in decimal. */
void binary_check_control(struct reader *reader, const struct node *node,
                          const struct control *control, size_t header);
