/* --explain shows how a model builds one frame and judges one reply, with no projector at hand. */
#pragma once

#include "model/model.h"

/* Prints each step. `send` is CONTROL for a read or an action, CONTROL=VALUE for a write, or else a
 * command as a model file would give it. `reply` is NULL, or bytes: in hex for a binary protocol,
 * and otherwise text with \r, \n and \x02. Fails with ERROR_BAD_REQUEST if either is malformed, and
 * with ERROR_UNEXPECTED_REPLY if the bytes hold no reply that is understood. */
bool explain(const struct model *model, const char *send, const char *reply, struct error *error);
