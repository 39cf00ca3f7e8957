#include "control/wanted/sequence.h"

#include <string.h>

enum rank {
    RANK_POWER_ON,
    RANK_UNLOCK,
    RANK_UNMUTE,
    RANK_INPUT,
    RANK_SOURCE,
    RANK_SETTING,
    RANK_EVENT,
    RANK_FREEZE,
    RANK_MUTE,
    RANK_POWER_OFF,
};

static enum rank rank_of(const struct change *change, const struct model *model,
                         bool mute_is_in_the_way)
{
    const struct control *control = change->control;
    if (control == model->power)
        return change_is_power(change, true) ? RANK_POWER_ON : RANK_POWER_OFF;
    if (control == model->unlock)
        return RANK_UNLOCK;
    if (control == model->video_mute)
        return mute_is_in_the_way && change_is_mute(model, change, false) ? RANK_UNMUTE : RANK_MUTE;
    if (control == model->input || control == model->source)
        return control == model->input ? RANK_INPUT : RANK_SOURCE;
    if (control == model->freeze)
        return RANK_FREEZE;
    return control->momentary ? RANK_EVENT : RANK_SETTING;
}

static void move(struct changes *changes, size_t from, size_t to)
{
    struct change moved = changes->at[from];
    if (from > to)
        memmove(&changes->at[to + 1], &changes->at[to], (from - to) * sizeof(moved));
    else
        memmove(&changes->at[from], &changes->at[from + 1], (to - from) * sizeof(moved));
    changes->at[to] = moved;
}

/* An insertion sort, which keeps the client's order within a rank. */
static void sort_by_rank(struct changes *changes, const struct model *model,
                         bool mute_is_in_the_way)
{
    for (size_t i = 1; i < changes->count; i++) {
        enum rank rank = rank_of(&changes->at[i], model, mute_is_in_the_way);
        size_t place = i;
        while (place > 0 && rank_of(&changes->at[place - 1], model, mute_is_in_the_way) > rank)
            place--;
        move(changes, i, place);
    }
}

static bool resets(const struct control *control, const struct control *other)
{
    for (size_t i = 0; i < json_array_size(control->resets); i++) {
        if (text_equal(json_string_value(json_array_get(control->resets, i)), other->name))
            return true;
    }
    return false;
}

/* Whether `other` sets a value that `change` requires, or would undo it. */
static bool is_required(const struct model *model, const struct change *change,
                        const struct change *other)
{
    const json_t *required = change->control->prerequisites, *allowed;
    if (other->kind == CHANGE_VALUE && resets(other->control, change->control))
        return true;
    if (!required || other->kind != CHANGE_VALUE)
        return false;
    if (other->control == model->input && json_object_get(required, "source"))
        return true;
    size_t i;
    json_array_foreach(json_object_get(required, other->control->name), i, allowed) {
        if (json_equal(allowed, other->value))
            return true;
    }
    return false;
}

/* Moves each change behind those that it requires. A model may state a circle of requirements, so
 * the moves are counted. */
static void sort_by_requirements(struct changes *changes, const struct model *model)
{
    size_t moves_left = changes->count * changes->count;
    for (size_t i = 0; i < changes->count && moves_left > 0;) {
        size_t last = changes->count - 1;
        while (last > i && !is_required(model, &changes->at[i], &changes->at[last]))
            last--;
        move(changes, i, last);
        moves_left -= last > i;
        i += last == i;
    }
}

void sequence_changes(struct changes *changes, const struct model *model)
{
    bool mute_is_in_the_way = false, ends_muted = false;
    for (size_t i = 0; i < changes->count; i++) {
        mute_is_in_the_way |= changes->at[i].control->ignored_while_muted;
        ends_muted |= change_is_mute(model, &changes->at[i], true);
    }
    if (mute_is_in_the_way && ends_muted)
        changes->at[changes->count++] =
            (struct change){CHANGE_UNMUTE, model->video_mute, json_false(), .count = 1};
    sort_by_rank(changes, model, mute_is_in_the_way);
    sort_by_requirements(changes, model);
}

bool change_must_follow(const struct model *model, const struct change *change,
                        const struct change *other)
{
    if (change->control == model->power || change->control == model->unlock)
        return false;
    if (other->control == model->unlock || is_required(model, change, other))
        return true;
    if (change_is_mute(model, change, true))
        return other->control->ignored_while_muted ||
               (other->kind == CHANGE_VALUE && change_is_mute(model, other, false));
    return change->control->ignored_while_muted && other->kind == CHANGE_VALUE &&
           change_is_mute(model, other, false);
}
