/* Describes a model and its controls as JSON, for the API. */
#include "model/model.h"

#include "base/text.h"

#include <string.h>

static void append_once(json_t *list, const char *text)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (text_equal(json_string_value(json_array_get(list, i)), text))
            return;
    }
    json_array_append_new(list, json_string(text));
}

/* Adds the name of the command in a pattern, which is at most its first two words: "CF BLEND LEFT
 * {}" gives "CF BLEND", and "VL{}" gives "VL". */
static void add_wire_name(json_t *names, const char *pattern)
{
    if (!pattern)
        return;
    char name[2 * WIRE_TEXT_MAX + 1];
    text_copy(name, sizeof(name), pattern);
    name[strcspn(name, "{")] = '\0';
    char *space = strchr(name, ' ');
    if (space)
        space[1 + strcspn(space + 1, " ")] = '\0';
    append_once(names, text_trim(name));
}

static json_t *wire_names(const struct control *control)
{
    json_t *names = json_array();
    add_wire_name(names, control->set);
    for (size_t i = 0; i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        add_wire_name(names, choice->set);
        for (size_t j = 1; choice->set && j < choice->variant_count; j++)
            add_wire_name(names, choice->variants[j]);
    }
    add_wire_name(names, control->up);
    add_wire_name(names, control->down);
    for (const struct control *read = control; read; read = read->fallback)
        add_wire_name(names, read->get);
    for (size_t i = 0; i < control->piece_count; i++)
        add_wire_name(names, control->pieces[i].get);
    return names;
}

/* For a writable control, "values" lists the choices that can be written and "read_values" those
 * that can only be read. For a read-only control, all choices go in "values". */
static void describe_choices(json_t *json, const struct type *type, bool writable)
{
    json_t *values = json_array(), *read_values = json_array();
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        append_once(!writable || choice_is_writable(choice) ? values : read_values, choice->name);
    }
    for (size_t i = 0; type->kind == TYPE_POWER && power_names[i]; i++) {
        if (!type_find_choice(type, power_names[i]))
            append_once(read_values, power_names[i]);
    }
    json_object_set_new(json, "values", values);
    if (json_array_size(read_values) > 0)
        json_object_set(json, "read_values", read_values);
    if (type->open != OPEN_NEVER)
        json_object_set_new(json, "open", json_string(type->open == OPEN_BOTH ? "both" : "read"));
    json_decref(read_values);
}

static void describe_integer(json_t *json, const struct type *type)
{
    if (type->ranged) {
        json_object_set_new(json, "min", json_integer(type->min));
        json_object_set_new(json, "max", json_integer(type->max));
    }
    if (type->multiple_of > 1)
        json_object_set_new(json, "multiple_of", json_integer(type->multiple_of));
    if (type->unit)
        json_object_set_new(json, "unit", json_string(type->unit));
}

static json_t *describe_type(const struct type *type, bool writable)
{
    enum type_kind kind = type->kind == TYPE_POWER ? TYPE_ENUM : type->kind;
    json_t *json = json_pack("{ss ss* ss*}", "type", type_names[kind], "main",
                             type->main ? type->main->name : NULL, "default", type->fallback);
    if (kind == TYPE_ENUM)
        describe_choices(json, type, writable);
    if (kind == TYPE_INTEGER)
        describe_integer(json, type);
    if (kind == TYPE_LIST)
        json_object_set_new(json, "item", describe_type(type->item, false));
    if (kind == TYPE_OBJECT) {
        json_t *fields = json_object();
        for (size_t i = 0; i < type->field_count; i++)
            json_object_set_new(fields, type->fields[i].name,
                                describe_type(&type->fields[i], writable));
        json_object_set_new(json, "fields", fields);
    }
    return json;
}

static json_t *describe_control(const struct control *control)
{
    json_t *json = describe_type(&control->type, control->writable);
    bool steps = control->up || control_steppable_number(control);
    json_object_update_new(
        json, json_pack("{ss ss sb sb sb sb sb sb sb sb sb sb sO* so}", "category",
                        control->category, "description", control->description, "read",
                        control->get != NULL, "write", control->writable, "step", steps, "hold",
                        control->hold && control->type.kind == TYPE_ACTION, "momentary",
                        control->momentary, "admin", control->admin, "confirm", control->confirm,
                        "backup", control->backup, "room", control->room, "ignored_while_muted",
                        control->ignored_while_muted, "requires", control->prerequisites, "wire",
                        wire_names(control)));
    return json;
}

json_t *model_summarize(const struct model *model)
{
    return json_pack("{ss ss ss ss si sb ss?}", "id", model->id, "manufacturer",
                     model->manufacturer, "name", model->name, "protocol", model->protocol->name,
                     "baud", model->baud, "addressable", model->addressable, "grade", model->grade);
}

json_t *model_describe_controls(const struct model *model)
{
    json_t *controls = json_object();
    for (size_t i = 0; i < model->control_count; i++)
        json_object_set_new(controls, model->controls[i].name,
                            describe_control(&model->controls[i]));
    return controls;
}

json_t *model_describe(const struct model *model)
{
    json_t *json = model_summarize(model);
    json_object_set_new(json, "timing", timing_to_json(&model->timing));
    json_object_set_new(json, "controls", model_describe_controls(model));
    return json;
}
