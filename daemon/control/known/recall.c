#include "control/known/recall.h"

#include "base/text.h"
#include "model/value.h"

static json_t *assumed_values(const struct state *state)
{
    const struct input_switch *last = &state->input_switch;
    json_t *values = json_object();
    for (const struct reading *reading = state->readings.first; reading; reading = reading->next) {
        if (reading_is_assumed(reading) && reading->value && !reading->control->get &&
            !type_has_pin(&reading->control->type))
            json_object_set(values, reading->control->name, reading->value);
    }
    if (last->certain && last->choice && last->choice->source)
        json_object_set_new(values, "input", json_string(last->choice->name));
    return values;
}

void state_set_aside(struct state *state, usec now)
{
    if (state->set_aside)
        return;
    state->set_aside = assumed_values(state);
    state->set_aside_until = now + RECALL_TIME;
}

/* The caller owns the result, which is NULL unless the value suits the control. */
static json_t *checked(const struct control *control, const json_t *value)
{
    struct error error;
    return control && value && !json_is_null(value)
               ? value_normalize(&control->type, value, VALUE_AS_READ, &error)
               : NULL;
}

static void assume_again(struct state *state, const struct control *control, const json_t *given,
                         usec at)
{
    json_t *value = checked(control, given);
    if (value && control == state->model->input && !state->input_switch.awaited)
        state->input_switch =
            (struct input_switch){type_choice_of(&control->type, value), true, .at = LONG_AGO};
    else if (value && !control->get)
        readings_assume(&state->readings, readings_get(&state->readings, control),
                        json_incref(value), at);
    json_decref(value);
}

void state_take_back(struct state *state, usec now)
{
    const char *name;
    json_t *value;
    usec lost_at = state->set_aside_until - RECALL_TIME;
    if (!state->set_aside || !state_value(state, state->model->status))
        return;
    if (state->power == POWER_ON && now < state->set_aside_until && state->written_at < lost_at) {
        json_object_foreach(state->set_aside, name, value)
            assume_again(state, model_find_control(state->model, name, NULL), value, lost_at);
    }
    json_decref(state->set_aside);
    state->set_aside = NULL;
}

json_t *state_remember(const struct state *state)
{
    const struct power_record *record = &state->power_record;
    bool in_doubt = state->presence == PRESENCE_OFFLINE;
    json_t *assumed = state->set_aside ? json_incref(state->set_aside) : assumed_values(state);
    if (in_doubt)
        json_decref(assumed);
    return json_pack("{ss so* sO* sO* ss sI sI sI}", "model", state->model->id, "assumed",
                     in_doubt ? NULL : assumed, "lamp_hours",
                     state_value(state, state->model->lamp_hours), "input", state->last_input,
                     "power", power_names[record->power], "power_since",
                     (json_int_t)record->since_wall, "warm_up", (json_int_t)record->warm_up,
                     "cooling", (json_int_t)record->cooling);
}

static usec time_at(const json_t *object, const char *key)
{
    json_int_t time = json_integer_value(json_object_get(object, key));
    return time > 0 && time < NEVER / 4 ? time : 0;
}

void state_recall(struct state *state, const json_t *remembered, usec away, usec now)
{
    const struct model *model = state->model;
    const char *power = json_string_value(json_object_get(remembered, "power"));
    if (!text_equal(json_string_value(json_object_get(remembered, "model")), model->id))
        return;
    state->power_record = (struct power_record){
        (enum power)later(power ? text_find(power_names, power) : 0, POWER_UNKNOWN),
        time_at(remembered, "power_since"), time_at(remembered, "warm_up"),
        time_at(remembered, "cooling"), LONG_AGO};
    json_t *hours = checked(model->lamp_hours, json_object_get(remembered, "lamp_hours"));
    if (hours)
        readings_store(&state->readings, readings_get(&state->readings, model->lamp_hours), hours);
    json_decref(state->last_input);
    state->last_input = checked(model->input, json_object_get(remembered, "input"));
    if (away < RECALL_TIME) {
        json_decref(state->set_aside);
        state->set_aside = json_incref(json_object_get(remembered, "assumed"));
        state->set_aside_until = now - away + RECALL_TIME;
    }
    state->changed = true;
}
