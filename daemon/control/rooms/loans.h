/* What a restore changes for a while so that a setting can be written: a control that the setting
 * requires, or the mute that it is ignored under. Each is owed back. */
#pragma once

#include "model/model.h"

enum {
    NEEDS_MAX = 8
};

struct need {
    const struct control *control;
    const json_t *allowed; /* a list of values; NULL for the mute, which must be off */
};

struct needs {
    struct need at[NEEDS_MAX]; /* in the order in which to meet them */
    size_t count;
};

/* Those that a restore may meet. It never changes the input, and cannot supply a signal. */
struct needs needs_of(const struct model *model, const struct control *control);
bool need_is_met(const struct need *need, const json_t *value);
/* A value that meets it: `preferred`, which may be NULL, if that does. It is lent. */
json_t *need_value(const struct need *need, json_t *preferred);

/* `owed` has the values to put back by name, oldest first. Gives the newest, or NULL. */
const struct control *loans_newest(const struct model *model, json_t *owed);
