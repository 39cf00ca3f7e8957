#include "sim/reads.h"

#include "base/text.h"

#include <string.h>

static bool is_lit(const struct unit *unit)
{
    return unit->power == POWER_ON || unit->power == POWER_WARMING;
}

/* The first sensor is outside. The others rise for the first twenty minutes. */
static json_t *current_temperatures(const struct unit *unit, json_t *sensors, usec now)
{
    usec minutes =
        unit->power == POWER_ON ? earlier((now - unit->power_since) / SECONDS(60), 20) : 0;
    json_t *list = json_array();
    for (size_t i = 0; i < json_array_size(sensors); i++) {
        double celsius = json_number_value(json_object_get(json_array_get(sensors, i), "celsius"));
        if (i > 0 && unit->fault == FAULT_TEMPERATURE && unit->power == POWER_COOLING)
            json_array_append_new(list, json_pack("{sf ss}", "celsius", 78.5, "state", "critical"));
        else
            json_array_append_new(list, json_pack("{sf ss}", "celsius",
                                                  celsius + (i ? (double)minutes / 2 : 0), "state",
                                                  unit->power == POWER_OFF ? "unknown" : "ok"));
    }
    return list;
}

static json_t *current_lamps(const struct unit *unit, json_t *stored)
{
    bool can_fail = type_find_choice(unit->model->lamp_status->type.item, "failed");
    json_t *list = json_array();
    for (size_t i = 0; i < json_array_size(stored); i++) {
        bool failed = text_equal(json_string_value(json_array_get(stored, i)), "failed") ||
                      (i == 0 && can_fail && unit->fault == FAULT_LAMP);
        json_array_append_new(list, json_string(failed ? "failed" : is_lit(unit) ? "on" : "off"));
    }
    return list;
}

/* A control that only tells of faults names the unit's present one. */
static const struct choice *choice_for_fault(const struct unit *unit, const struct control *control)
{
    const struct type *type =
        control->type.packing == PACKING_FLAGS ? control->type.item : &control->type;
    for (size_t i = 0; unit->fault && !control->writable && i < type->choice_count; i++) {
        if (type->choices[i].fault == unit->fault)
            return &type->choices[i];
    }
    return NULL;
}

static const char *status_code(const struct unit *unit, usec now)
{
    if (unit->forced_status[0])
        return unit->forced_status;
    for (size_t i = 0; unit_is_occupied(unit, OCCUPIED_BUSY, now) && i < unit->model->status_count;
         i++) {
        if (unit->model->statuses[i].ask_again)
            return unit->model->statuses[i].code;
    }
    return (now < unit->old_status_until ? unit->old_status : unit_status(unit))->code;
}

static json_t *current_value(const struct unit *unit, const struct control *control, usec now)
{
    const struct model *model = unit->model;
    json_t *stored = json_object_get(unit->values, control->name);
    const struct choice *fault = choice_for_fault(unit, control);
    if (control->whole) {
        json_t *list = current_value(unit, control->whole, now);
        json_t *item = json_incref(json_array_get(list, control->position));
        json_decref(list);
        return item;
    }
    if (fault)
        return control->type.item ? json_pack("[s]", fault->name)
                                  : choice_to_json(&control->type, fault);
    if (control->type.kind == TYPE_STATUS)
        return json_pack("{ss}", "code", status_code(unit, now));
    if (control == model->power_ready)
        return json_boolean(now >= unit->locked_until);
    if (control->type.kind == TYPE_BOOLEAN && text_equal(control->name, "switched_on"))
        return json_boolean(is_lit(unit));
    if (control == model->temperatures)
        return current_temperatures(unit, stored, now);
    if (control == model->lamp_status)
        return current_lamps(unit, stored);
    return json_incref(control == model->input && now < unit->old_input_until ? unit->old_input
                                                                              : stored);
}

/* The length of what stands at `text` opposite a placeholder. */
static size_t placeholder_length(const char *text, char placeholder)
{
    return placeholder == WIRE_OTHER_WORD ? strcspn(text, " ") : *text != '\0';
}

/* Fills the placeholders of each with what the other has there. */
static struct wire_text merge_replies(const char *a, const char *b)
{
    struct wire_text out = {""};
    while (*a && *b) {
        bool a_is_blank = *a == WIRE_OTHER_WORD || *a == WIRE_OTHER_CHARACTER;
        const char **blank = a_is_blank ? &a : &b, **filled = a_is_blank ? &b : &a;
        size_t length = placeholder_length(*filled, **blank);
        text_append(out.text, sizeof(out.text), "%.*s", (int)length, *filled);
        *filled += length;
        *blank += 1;
    }
    text_append(out.text, sizeof(out.text), "%s%s", a, b);
    return out;
}

struct wire_text unit_read(const struct unit *unit, const char *get, usec now)
{
    const struct model *model = unit->model;
    struct wire_text out = {""};
    for (const struct control *control = index_get(&model->by_command, get); control;
         control = control->next_with_same_get) {
        if (control->type.kind == TYPE_POWER)
            continue;
        json_t *value = current_value(unit, control, now);
        struct wire_text own =
            codec_format(model, &control->type, control->reply, value, WIRE_REPLY);
        out = out.text[0] ? merge_replies(out.text, own.text) : own;
        json_decref(value);
    }
    for (char *c = out.text;
         (c = strpbrk(c, (const char[]){WIRE_OTHER_WORD, WIRE_OTHER_CHARACTER, 0}));)
        *c = '0';
    return out;
}
