/* Runs bytes through a protocol with no line or clock: the "examples" of a description, and the
 * bytes that someone gives to `projectord --explain`. The simulator shares the description's rules,
 * so only bytes from a vendor's document can show that a rule is wrong. */
#pragma once

#include "base/diagnostics.h"
#include "protocol/reply.h"

#include <stdio.h>

/* Returns bytes as a model file would give them: in hex, or as text with \r, \n and \x02. */
struct hex_text bytes_to_source(const struct protocol *protocol, const char *bytes, size_t size);

/* Cuts bytes into frames as a line would, and returns the first proper reply to the command, with
 * its text and value as from reply_classify(). Without one, the result is the best of the rest.
 * Each step is written to `log`, unless that is NULL. */
struct reply example_judge(const struct model *model, const struct command *command,
                           struct span bytes, struct wire_text *text, json_t **value, FILE *log);

/* Adds a mistake for each of the model's examples that does not come out as it says. */
void examples_check(const struct model *model, struct diagnostics *diagnostics);
