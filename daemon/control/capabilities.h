/* A model file covers a family, and one unit may lack some of it. The capabilities are what this
 * unit has shown: which controls it lacks, which of a control's reads it answers, and which of a
 * value's codes it takes. They are kept in its readings, and forgotten when contact is lost, since
 * another unit may come back in its place. */
#pragma once

#include "control/state.h"

/* Returns the control, or the fallback of it whose read is to be sent next. */
const struct control *capabilities_choose_read(const struct state *state,
                                               const struct control *control);
/* Call this for each control or fallback that an exchange has read. Returns false if the exchange
 * says nothing of the value: this read is not the one in use, or another is yet to be tried. */
bool capabilities_take_turn(struct state *state, const struct control *read,
                            const struct exchange *exchange);

/* Call these after an exchange whose command has a control. `before` is the control's value before
 * the read. */
void capabilities_note_read(struct state *state, struct reading *reading,
                            const struct exchange *exchange, const json_t *before);
void capabilities_note_write(struct state *state, const struct exchange *exchange);

/* Whether the daemon should read this control by itself. */
bool capabilities_is_worth_reading(const struct state *state, const struct control *control);
/* Whether to list the control for people. A control that is not listed can still be asked for by
 * name. */
bool capabilities_has(const struct state *state, const struct control *control);
/* The names of the controls that are not listed. The caller owns the array. */
json_t *capabilities_list_lacking(const struct state *state);
/* Which of the value's codes last worked, or 0. */
size_t capabilities_variant(const struct state *state, const struct control *control,
                            const json_t *value);

/* What has come of trying the several codes of one value. */
struct tried_codes {
    unsigned ruled_out; /* a bit for each code that was firmly refused, or selected another value */
    const struct choice *instead; /* that other value, or NULL */
};

struct tried_codes capabilities_tried_codes(const struct state *state,
                                            const struct control *control, const json_t *value,
                                            usec since);
