/* What one unit has shown of the many things that its model allows: the controls that it lacks, and
 * which of a value's codes it takes. It is forgotten with contact, as another unit may come back.
 */
#pragma once

#include "control/state.h"

/* After an exchange whose command has a control. `before` is the control's value until then. */
void capabilities_note_read(struct state *state, struct reading *reading,
                            const struct exchange *exchange, const json_t *before);
void capabilities_note_write(struct state *state, const struct exchange *exchange);

/* Whether there is any use in asking for it unbidden. */
bool capabilities_is_worth_reading(const struct state *state, const struct control *control);
/* Whether people are to be offered it. One that is not can still be asked for by name. */
bool capabilities_has(const struct state *state, const struct control *control);
/* The names of those that are not offered. The caller owns the list. */
json_t *capabilities_list_lacking(const struct state *state);
/* The variant of this value's command that last worked, or 0. */
size_t capabilities_variant(const struct state *state, const struct control *control,
                            const json_t *value);

/* What has come of the codes of a value that has several. */
struct tried_codes {
    unsigned ruled_out; /* a bit for each that was firmly refused, or gave another value */
    const struct choice *instead; /* that value, or NULL */
};

struct tried_codes capabilities_tried_codes(const struct state *state,
                                            const struct control *control, const json_t *value,
                                            usec since);
