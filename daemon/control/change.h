/* What a client's request asks of each control, checked against the model. */
#pragma once

#include "base/text.h"
#include "model/model.h"

enum change_kind {
    CHANGE_VALUE,    /* an absolute value: read back, and sent again if it did not take */
    CHANGE_UNMUTE,   /* not asked for: lifts a mute that is in the way of the changes after it */
    CHANGE_RELATIVE, /* so much more or less, for a control with no commands to step it */
    CHANGE_PRESS,    /* a step, toggle or key press: each one is sent once */
    CHANGE_HOLD,     /* an event that repeats for a time */
};

enum {
    REPEAT_MAX = 100,
    HOLD_MAX_MS = 10000,
};

struct change {
    enum change_kind kind;
    const struct control *control;
    json_t *value;       /* NULL for a step or a shift */
    const char *command; /* for a step */
    long count;          /* of events; the signed amount of a shift */
    usec hold;
};

struct changes {
    struct change *at;
    size_t count;
};

/* settings is {"power":"on","input":"input2"}. A value may also be an object of arguments:
 * {"value":32}, {"step":-1}, {"repeat":3} or {"hold_ms":2000}. The changes come out in the order in
 * which they can take effect. Nothing comes out unless all of it is valid. */
bool changes_parse(struct changes *changes, const struct model *model, const json_t *settings,
                   bool admin, struct error *error);
void changes_finish(struct changes *changes);
/* As settings that are fit to be shown: normalized, and with any PIN masked. The caller owns it. */
json_t *changes_to_json(const struct changes *changes);

/* Whether it sets power to "on", or to "off". */
static inline bool change_is_power(const struct change *change, bool on)
{
    return change->control->type.kind == TYPE_POWER &&
           text_equal(json_string_value(change->value), on ? "on" : "off");
}

static inline bool change_is_mute(const struct model *model, const struct change *change, bool on)
{
    return change->control == model->video_mute && change->value &&
           json_is_true(change->value) == on;
}

static inline bool changes_have_hold(const struct changes *changes)
{
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->at[i].kind == CHANGE_HOLD)
            return true;
    }
    return false;
}

/* Whether sending it twice would do no harm. */
static inline bool change_is_absolute(const struct change *change)
{
    return change->kind != CHANGE_PRESS && change->kind != CHANGE_HOLD;
}

/* The order in which changes must be made: what a write depends on goes first. */

/* Whether `change` would be refused or ignored until `other` has been made, or would make the
 * projector ignore `other`. Power is not considered. */
bool change_must_follow(const struct model *model, const struct change *change,
                        const struct change *other);
