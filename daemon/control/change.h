/* A change is what a request asks of one control. This file checks a request against the model, and
 * sorts its changes into the order in which they can take effect. */
#pragma once

#include "base/text.h"
#include "model/model.h"

enum change_kind {
    CHANGE_VALUE,    /* an absolute value: read back, and sent again if it did not take */
    CHANGE_UNMUTE,   /* added by the daemon: lifts a mute that would defeat later changes */
    CHANGE_RELATIVE, /* an increment of a control that can only be read and set */
    CHANGE_PRESS,    /* an increment, toggle or key: each is sent exactly once */
    CHANGE_HOLD,     /* a press that repeats for a time */
};

enum {
    REPEAT_MAX = 100,
    HOLD_MAX_MS = 10000,
};

struct change {
    enum change_kind kind;
    const struct control *control;
    json_t *value;       /* NULL for an increment */
    const char *command; /* for an increment that has a command of its own */
    long count;          /* of presses, or the signed amount of a relative change */
    usec hold;
};

struct changes {
    struct change *at;
    size_t count;
};

/* `settings` is an object such as {"power":"on","input":"input2"}. A value may also be an object of
 * arguments: {"value":32}, {"step":-1}, {"repeat":3} or {"hold_ms":2000}. Fails, and leaves no
 * changes, unless all of it is valid. */
bool changes_parse(struct changes *changes, const struct model *model, const json_t *settings,
                   bool admin, struct error *error);
void changes_finish(struct changes *changes);
/* The changes as settings to show to people: normalized, and with any PIN masked. The caller owns
 * the object. */
json_t *changes_to_json(const struct changes *changes);

/* Whether the change sets power to "on", or to "off". */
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

/* Whether sending the change twice would do no harm. */
static inline bool change_may_be_retried(const struct change *change)
{
    return change->kind != CHANGE_PRESS && change->kind != CHANGE_HOLD;
}

/* Whether `change` would be refused or ignored until `other` has been made, or would make the
 * projector ignore `other`. Power is not considered. */
bool change_must_follow(const struct model *model, const struct change *change,
                        const struct change *other);
