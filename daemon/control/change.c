#include "control/change.h"

#include "model/value.h"

#include <stdlib.h>
#include <string.h>

/* The order of the changes in one request. */
enum rank {
    RANK_POWER_ON,
    RANK_UNLOCK,
    RANK_UNMUTE,
    RANK_INPUT,
    RANK_SOURCE,
    RANK_SETTING,
    RANK_PRESS,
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
    return control->momentary ? RANK_PRESS : RANK_SETTING;
}

static void move_change(struct changes *changes, size_t from, size_t to)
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
        move_change(changes, i, place);
    }
}

/* Whether `other` must come before `change`: it sets a value that `change` requires, or it resets
 * the control of `change`. */
static bool is_required(const struct model *model, const struct change *change,
                        const struct change *other)
{
    const json_t *required = change->control->prerequisites, *allowed;
    if (other->kind == CHANGE_VALUE && control_resets(other->control, change->control))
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
 * the number of moves is limited. */
static void sort_by_requirements(struct changes *changes, const struct model *model)
{
    size_t moves_left = changes->count * changes->count;
    for (size_t i = 0; i < changes->count && moves_left > 0;) {
        size_t last = changes->count - 1;
        while (last > i && !is_required(model, &changes->at[i], &changes->at[last]))
            last--;
        move_change(changes, i, last);
        moves_left -= last > i;
        i += last == i;
    }
}

/* Sorts the changes of one request. If the request ends muted but has changes that a mute would
 * defeat, an unmute is added in front; there must be room for it. */
static void sort_changes(struct changes *changes, const struct model *model)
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

enum {
    SURPLUS_MAX =
        64 /* A request may name this many controls more than the model has before it is refused
              outright. Below that, naming the unknown control is the better error. */
};

enum argument {
    ARGUMENT_VALUE,
    ARGUMENT_STEP,
    ARGUMENT_REPEAT,
    ARGUMENT_HOLD,
    ARGUMENT_COUNT
};
static const char *const argument_names[] = {"value", "step", "repeat", "hold_ms", NULL};

static bool has_arguments(const struct control *control, const json_t *given)
{
    if (!json_is_object(given) || control->type.kind != TYPE_OBJECT)
        return json_is_object(given);
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)given, key, value) {
        if (text_find(argument_names, key) >= 0 &&
            !type_find_field(&control->type, key, strlen(key)))
            return true;
    }
    return false;
}

static bool split_arguments(const struct control *control, const json_t *given,
                            const json_t **arguments, struct error *error)
{
    if (!has_arguments(control, given)) {
        arguments[ARGUMENT_VALUE] = given;
        return true;
    }
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)given, key, value) {
        int position = text_find(argument_names, key);
        if (position < 0 || arguments[position])
            return error_set(
                error, ERROR_BAD_REQUEST,
                "%s: \"%.40s\" is unknown or repeated; expected value, step, repeat or hold_ms",
                control->name, key);
        arguments[position] = value;
    }
    return true;
}

static bool parse_number(const json_t *given, const char *name, long min, long max, long *number,
                         struct error *error)
{
    const struct type type = {
        .kind = TYPE_INTEGER, .name = name, .min = min, .max = max, .multiple_of = 1};
    json_t *value = value_normalize(&type, given, VALUE_TO_WRITE, error);
    *number = (long)json_integer_value(value);
    json_decref(value);
    return value != NULL;
}

static bool parse_step(struct change *change, const json_t *amount, struct error *error)
{
    const struct control *control = change->control;
    if (!control->up && !control_steppable_number(control))
        return error_set(error, ERROR_UNSUPPORTED, "%s cannot be stepped", control->name);
    if (!parse_number(amount, "step", -REPEAT_MAX, REPEAT_MAX, &change->count, error))
        return false;
    if (change->count == 0)
        return error_set(error, ERROR_INVALID_VALUE, "step cannot be 0");
    change->kind = control->up ? CHANGE_PRESS : CHANGE_RELATIVE;
    if (control->up) {
        change->command = change->count > 0 ? control->up : control->down;
        change->count = labs(change->count);
    }
    return true;
}

static bool parse_value(struct change *change, const json_t *given, struct error *error)
{
    const struct control *control = change->control;
    if (!control->writable)
        return error_set(error, ERROR_UNSUPPORTED, "%s can only be %s", control->name,
                         control->up ? "stepped, with {\"step\":1} or {\"step\":-1}" : "read");
    change->value = value_normalize(&control->type, given, VALUE_TO_WRITE, error);
    if (!change->value)
        return false;
    change->kind = control->momentary ? CHANGE_PRESS : CHANGE_VALUE;
    return control_check_fields(control, change->value, error);
}

static bool parse_repetition(struct change *change, const json_t **arguments, struct error *error)
{
    const struct control *control = change->control;
    long milliseconds;
    if (arguments[ARGUMENT_REPEAT] && arguments[ARGUMENT_HOLD])
        return error_set(error, ERROR_BAD_REQUEST, "give repeat or hold_ms, not both");
    if (arguments[ARGUMENT_REPEAT] && !control->momentary)
        return error_set(error, ERROR_UNSUPPORTED, "%s is a setting, and cannot be repeated",
                         control->name);
    if (arguments[ARGUMENT_REPEAT])
        return parse_number(arguments[ARGUMENT_REPEAT], "repeat", 1, REPEAT_MAX, &change->count,
                            error);
    if (!arguments[ARGUMENT_HOLD])
        return true;
    if (!control->hold || !control->momentary)
        return error_set(error, ERROR_UNSUPPORTED,
                         "%s cannot be held; only lens and volume actions can", control->name);
    if (!parse_number(arguments[ARGUMENT_HOLD], "hold_ms", 1, HOLD_MAX_MS, &milliseconds, error))
        return false;
    change->kind = CHANGE_HOLD;
    change->hold = MILLISECONDS(milliseconds);
    return true;
}

static bool parse_one(struct change *change, const json_t *given, bool admin, struct error *error)
{
    const json_t *arguments[ARGUMENT_COUNT] = {0};
    if (change->control->admin && !admin)
        return error_set(error, ERROR_FORBIDDEN, "%s needs the admin role", change->control->name);
    if (!split_arguments(change->control, given, arguments, error))
        return false;
    if (arguments[ARGUMENT_STEP] && json_object_size(given) > 1)
        return error_set(error, ERROR_BAD_REQUEST, "%s: step goes with no other argument",
                         change->control->name);
    if (arguments[ARGUMENT_STEP])
        return parse_step(change, arguments[ARGUMENT_STEP], error);
    return parse_value(change, arguments[ARGUMENT_VALUE], error) &&
           parse_repetition(change, arguments, error);
}

static bool parse_all(struct changes *changes, const struct model *model, const json_t *settings,
                      bool admin, struct error *error)
{
    const char *name;
    json_t *given;
    json_object_foreach((json_t *)settings, name, given) {
        const struct control *control = model_find_control(model, name, error);
        if (!control)
            return false;
        for (size_t i = 0; i < changes->count; i++) {
            if (changes->at[i].control == control)
                return error_set(error, ERROR_BAD_REQUEST, "%s is given twice", control->name);
        }
        struct change *change = &changes->at[changes->count++];
        *change = (struct change){.control = control, .count = 1};
        if (!parse_one(change, given, admin, error))
            return false;
    }
    return true;
}

bool changes_parse(struct changes *changes, const struct model *model, const json_t *settings,
                   bool admin, struct error *error)
{
    size_t count = json_object_size(settings);
    *changes = (struct changes){0};
    if (count == 0)
        return error_set(error, ERROR_BAD_REQUEST,
                         "name one or more controls, as in {\"power\":\"on\"}");
    if (count > model->control_count + SURPLUS_MAX)
        return error_set(error, ERROR_BAD_REQUEST, "%zu controls are named, and %s has only %zu",
                         count, model->id, model->control_count);
    changes->at = xcalloc(count + 1, sizeof(*changes->at));
    if (!parse_all(changes, model, settings, admin, error)) {
        changes_finish(changes);
        return false;
    }
    sort_changes(changes, model);
    return true;
}

void changes_finish(struct changes *changes)
{
    for (size_t i = 0; i < changes->count; i++)
        json_decref(changes->at[i].value);
    free(changes->at);
    *changes = (struct changes){0};
}

static json_t *masked_value(const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_ACTION)
        return json_true();
    if (type->kind == TYPE_PIN)
        return json_string("****");
    json_t *copy = json_copy((json_t *)value);
    for (size_t i = 0; i < type->field_count; i++) {
        if (type->fields[i].kind == TYPE_PIN)
            json_object_set_new(copy, type->fields[i].name, json_string("****"));
    }
    return copy;
}

static json_t *change_to_json(const struct change *change)
{
    const struct control *control = change->control;
    if (!change->value) {
        bool down = change->command && change->command != control->up;
        return json_pack("{si}", "step", (int)(down ? -change->count : change->count));
    }
    json_t *value = masked_value(&control->type, change->value);
    if (change->kind != CHANGE_HOLD && change->count == 1)
        return value;
    json_t *arguments = change->kind == CHANGE_HOLD
                            ? json_pack("{si}", "hold_ms", (int)(change->hold / MILLISECONDS(1)))
                            : json_pack("{si}", "repeat", (int)change->count);
    if (control->type.kind != TYPE_ACTION)
        json_object_set(arguments, "value", value);
    json_decref(value);
    return arguments;
}

json_t *changes_to_json(const struct changes *changes)
{
    json_t *settings = json_object();
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->at[i];
        if (change->kind != CHANGE_UNMUTE)
            json_object_set_new(settings, change->control->name, change_to_json(change));
    }
    return settings;
}
