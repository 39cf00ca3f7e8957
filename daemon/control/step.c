#include "control/step.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum argument {
    ARGUMENT_VALUE,
    ARGUMENT_STEP,
    ARGUMENT_REPEAT,
    ARGUMENT_HOLD,
    ARGUMENT_COUNT
};
static const char *const argument_names[] = {"value", "step", "repeat", "hold_ms", NULL};

enum rank {
    RANK_POWER_ON,
    RANK_UNMUTE,
    RANK_INPUT,
    RANK_SOURCE,
    RANK_SETTING,
    RANK_DEPENDENT, /* needs another setting to have a certain value */
    RANK_EVENT,
    RANK_FREEZE,
    RANK_MUTE,
    RANK_POWER_OFF,
};

bool step_is_power(const struct step *step, bool on)
{
    return step->control->type.kind == TYPE_POWER &&
           text_equal(json_string_value(step->value), on ? "on" : "off");
}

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

static bool parse_step(struct step *step, const json_t *amount, struct error *error)
{
    const struct control *control = step->control;
    if (!control->up && !control_shiftable(control))
        return error_set(error, ERROR_UNSUPPORTED, "%s cannot be stepped", control->name);
    if (!parse_number(amount, "step", -REPEAT_MAX, REPEAT_MAX, &step->count, error))
        return false;
    if (step->count == 0)
        return error_set(error, ERROR_INVALID_VALUE, "step cannot be 0");
    step->kind = control->up ? STEP_EVENT : STEP_SHIFT;
    if (control->up) {
        step->command = step->count > 0 ? control->up : control->down;
        step->count = labs(step->count);
    }
    return true;
}

static bool parse_value(struct step *step, const json_t *given, struct error *error)
{
    const struct control *control = step->control;
    if (!control->writable)
        return error_set(error, ERROR_UNSUPPORTED, "%s can only be %s", control->name,
                         control->up ? "stepped, with {\"step\":1} or {\"step\":-1}" : "read");
    step->value = value_normalize(&control->type, given, VALUE_TO_WRITE, error);
    if (!step->value)
        return false;
    step->kind = control->momentary ? STEP_EVENT : STEP_SET;
    /* Fields that are left out keep their value, which takes a reading of each. */
    for (size_t i = 0; i < control->type.field_count; i++) {
        const struct type *field = &control->type.fields[i];
        if (!json_object_get(step->value, field->name) && !control_reads_field(control, field))
            return error_set(error, ERROR_INVALID_VALUE, "%s needs the field \"%s\"", control->name,
                             field->name);
    }
    return true;
}

static bool parse_repetition(struct step *step, const json_t **arguments, struct error *error)
{
    const struct control *control = step->control;
    long milliseconds;
    if (arguments[ARGUMENT_REPEAT] && arguments[ARGUMENT_HOLD])
        return error_set(error, ERROR_BAD_REQUEST, "give repeat or hold_ms, not both");
    if (arguments[ARGUMENT_REPEAT] && !control->momentary)
        return error_set(error, ERROR_UNSUPPORTED, "%s is a setting, and cannot be repeated",
                         control->name);
    if (arguments[ARGUMENT_REPEAT])
        return parse_number(arguments[ARGUMENT_REPEAT], "repeat", 1, REPEAT_MAX, &step->count,
                            error);
    if (!arguments[ARGUMENT_HOLD])
        return true;
    if (!control->hold || !control->momentary)
        return error_set(error, ERROR_UNSUPPORTED,
                         "%s cannot be held; only lens and volume actions can", control->name);
    if (!parse_number(arguments[ARGUMENT_HOLD], "hold_ms", 1, HOLD_MAX_MS, &milliseconds, error))
        return false;
    step->kind = STEP_HOLD;
    step->hold = MILLISECONDS(milliseconds);
    return true;
}

static bool parse_one(struct step *step, const json_t *given, bool admin, struct error *error)
{
    const json_t *arguments[ARGUMENT_COUNT] = {0};
    if (step->control->admin && !admin)
        return error_set(error, ERROR_FORBIDDEN, "%s needs the admin role", step->control->name);
    if (!split_arguments(step->control, given, arguments, error))
        return false;
    if (arguments[ARGUMENT_STEP] && json_object_size(given) > 1)
        return error_set(error, ERROR_BAD_REQUEST, "%s: step goes with no other argument",
                         step->control->name);
    if (arguments[ARGUMENT_STEP])
        return parse_step(step, arguments[ARGUMENT_STEP], error);
    return parse_value(step, arguments[ARGUMENT_VALUE], error) &&
           parse_repetition(step, arguments, error);
}

static enum rank rank_of(const struct step *step, const struct model *model,
                         bool mute_is_in_the_way)
{
    const struct control *control = step->control;
    if (control == model->power)
        return step_is_power(step, true) ? RANK_POWER_ON : RANK_POWER_OFF;
    if (control == model->video_mute)
        return mute_is_in_the_way && json_is_false(step->value) ? RANK_UNMUTE : RANK_MUTE;
    if (control == model->input || control == model->source)
        return control == model->input ? RANK_INPUT : RANK_SOURCE;
    if (control == model->freeze)
        return RANK_FREEZE;
    return control->momentary ? RANK_EVENT : control->prerequisites ? RANK_DEPENDENT : RANK_SETTING;
}

/* An insertion sort, which keeps the client's order within a rank. */
static void put_in_order(struct steps *steps, const struct model *model)
{
    bool mute_is_in_the_way = false, ends_muted = false;
    for (size_t i = 0; i < steps->count; i++) {
        mute_is_in_the_way |= steps->at[i].control->ignored_while_muted;
        ends_muted |= steps->at[i].control == model->video_mute && json_is_true(steps->at[i].value);
    }
    if (mute_is_in_the_way && ends_muted)
        steps->at[steps->count++] = (struct step){STEP_SET, model->video_mute, json_false(),
                                                  .count = 1, .preparatory = true};

    for (size_t i = 1; i < steps->count; i++) {
        struct step step = steps->at[i];
        enum rank rank = rank_of(&step, model, mute_is_in_the_way);
        size_t place = i;
        for (; place > 0 && rank_of(&steps->at[place - 1], model, mute_is_in_the_way) > rank;
             place--)
            steps->at[place] = steps->at[place - 1];
        steps->at[place] = step;
    }
}

static bool parse_all(struct steps *steps, const struct model *model, const json_t *settings,
                      bool admin, struct error *error)
{
    const char *name;
    json_t *given;
    json_object_foreach((json_t *)settings, name, given) {
        const struct control *control = model_find_control(model, name, error);
        if (!control)
            return false;
        for (size_t i = 0; i < steps->count; i++) {
            if (steps->at[i].control == control)
                return error_set(error, ERROR_BAD_REQUEST, "%s is given twice", control->name);
        }
        struct step *step = &steps->at[steps->count++];
        *step = (struct step){.control = control, .count = 1};
        if (!parse_one(step, given, admin, error))
            return false;
    }
    return true;
}

bool steps_parse(struct steps *steps, const struct model *model, const json_t *settings, bool admin,
                 struct error *error)
{
    size_t count = json_object_size(settings);
    *steps = (struct steps){0};
    if (count == 0 || count > STEPS_MAX)
        return error_set(error, ERROR_BAD_REQUEST,
                         "name 1 to %d controls, as in {\"power\":\"on\"}", STEPS_MAX);
    steps->at = xcalloc(count + 1, sizeof(*steps->at));
    if (!parse_all(steps, model, settings, admin, error)) {
        steps_finish(steps);
        return false;
    }
    put_in_order(steps, model);
    return true;
}

void steps_finish(struct steps *steps)
{
    for (size_t i = 0; i < steps->count; i++)
        json_decref(steps->at[i].value);
    free(steps->at);
    *steps = (struct steps){0};
}
