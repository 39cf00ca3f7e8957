/* Framing for the protocols whose frames are lines of text that end with CR. */
#pragma once

#include "protocol/protocol.h"

/* What a projector sends: LF, NUL and empty lines are dropped. */
cutter lines_cut;
/* What people and their drivers send: LF ends a line too, and trailing spaces are dropped. */
cutter lines_cut_leniently;
/* As a projector reads: LF and EOF clear its buffer. */
cutter lines_cut_as_projector;

struct frame lines_wrap(const char *text);
bool lines_unwrap(const struct frame *frame, struct wire_text *text);
bool lines_is_well_formed(const char *command);
/* For text that is no protocol's: adds a byte, and gives the line that it ends, cut leniently. */
bool lines_push(struct framer *framer, char byte, struct wire_text *line);
/* "?", whatever was asked. */
struct frame lines_refuse(const struct frame *request);

#define LINES_FRAMING                                                                              \
    .is_text = true, .requests = {lines_cut_leniently, lines_wrap, lines_unwrap},                  \
    .replies = {lines_cut, lines_wrap, lines_unwrap}, .refuse = lines_refuse,                      \
    .is_well_formed = lines_is_well_formed, .cut_as_projector = lines_cut_as_projector
