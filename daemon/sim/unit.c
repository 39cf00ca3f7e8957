#include "sim/unit.h"
#include "base/text.h"
#include "model/value.h"

#include <string.h>

#define POWER_PROMPT_TIME SECONDS(4)

/* Returns the initial value for a control whose model gives no example. */
static json_t *default_value(const struct type *type)
{
    json_t *value = NULL;
    switch (type->kind) {
    case TYPE_INTEGER:
        return json_integer(!type->ranged && !type->digits ? 32 : type->min > 0 ? type->min : 0);
    case TYPE_BOOLEAN:
        return json_false();
    case TYPE_ENUM:
        for (size_t i = type->choice_count; i-- > 0;) {
            if (!type->choices[i].reads_as) {
                json_decref(value);
                value = choice_to_json(type, &type->choices[i]);
            }
        }
        return value ? value : json_string("none");
    case TYPE_OBJECT:
        value = json_object();
        for (size_t i = 0; i < type->field_count; i++)
            json_object_set_new(value, type->fields[i].name, default_value(&type->fields[i]));
        return value;
    case TYPE_LIST:
        value = json_array();
        for (size_t i = 0; i < (type->packing == PACKING_BITS ? type->max_items : type->min_items);
             i++)
            json_array_append_new(value, default_value(type->item));
        return value;
    case TYPE_TEMPERATURE:
        return json_pack("{sf ss}", "celsius", 31.5, "state", "ok");
    case TYPE_TEXT:
    case TYPE_PIN:
        return json_sprintf("%0*d", (int)type->length, 0);
    default:
        return NULL;
    }
}

static void reset_value(struct unit *unit, const struct control *control, bool to_example)
{
    json_t *value = to_example && control->example ? json_deep_copy(control->example)
                                                   : default_value(&control->type);
    if (control->momentary && !control->get)
        json_decref(value);
    else
        json_object_set_new(unit->values, control->name, value);
}

void unit_init(struct unit *unit, const struct model *model, const struct timing *timing,
               int address)
{
    *unit = (struct unit){.model = model_ref(model),
                          .timing = *timing,
                          .address = address,
                          .announces = model->announces,
                          .values = json_object(),
                          .events = json_object(),
                          .lacking = json_object()};
    unit->input_lag = earlier(timing->input_lag, timing->settle * 3 / 5);
    for (size_t i = 0; i < model->control_count; i++)
        reset_value(unit, &model->controls[i], true);
    unit_force_power(unit, POWER_OFF, LONG_AGO);
}

void unit_finish(struct unit *unit)
{
    json_decref(unit->values);
    json_decref(unit->events);
    json_decref(unit->lacking);
    json_decref(unit->old_input);
    model_unref(unit->model);
}

static const struct status *find_status(const struct model *model, enum power power, unsigned fault,
                                        bool asleep)
{
    for (size_t i = 0; i < model->status_count; i++) {
        const struct status *status = &model->statuses[i];
        if (status->power == power && status->fault == fault && status->asleep == asleep)
            return status;
    }
    return NULL;
}

/* Returns the model's status for the unit's state, or the closest status if the model has none
 * for it. */
static const struct status *unit_status(const struct unit *unit)
{
    const struct status *status = find_status(unit->model, unit->power, unit->fault, unit->asleep);
    enum power plain =
        unit->power == POWER_ON || unit->power == POWER_WARMING ? POWER_ON : POWER_OFF;
    if (!status && unit->fault)
        status = find_status(unit->model, unit->power, FAULT_OTHER, false);
    status = status ? status : find_status(unit->model, unit->power, 0, false);
    status = status ? status : find_status(unit->model, plain, 0, false);
    return status ? status : &unit->model->statuses[0];
}

static void enter_power_state(struct unit *unit, enum power power, usec now)
{
    unit->power = power;
    unit->power_since = now;
}

usec unit_power_settles_at(const struct unit *unit)
{
    return unit->power_since + (unit->power == POWER_WARMING   ? unit->timing.warm_up
                                : unit->power == POWER_COOLING ? unit->timing.cooling
                                                               : 0);
}

void unit_advance(struct unit *unit, usec now)
{
    usec settles_at = unit_power_settles_at(unit);
    if (unit->power == POWER_WARMING && now >= settles_at)
        enter_power_state(unit, POWER_ON, settles_at);
    else if (unit->power == POWER_COOLING && now >= settles_at)
        enter_power_state(unit, POWER_OFF, settles_at);
}

void unit_force_power(struct unit *unit, enum power power, usec now)
{
    enter_power_state(unit, power, now);
    unit->fault = 0;
    unit->asleep = false;
    unit->ignoring_until = unit->reads_ignored_until = unit->locked_until = LONG_AGO;
    unit->old_status_until = unit->old_input_until = unit->occupied_until = LONG_AGO;
}

void unit_set_occupied(struct unit *unit, struct occupied_period period, usec now)
{
    unit->occupied_mode = period.mode;
    unit->occupied_until = now + period.duration;
}

bool unit_is_occupied(const struct unit *unit, enum occupied_mode mode, usec now)
{
    return now < unit->occupied_until && unit->occupied_mode == mode;
}

void unit_set_pin_lock(struct unit *unit, enum pin_lock lock)
{
    unit->pin_lock = lock;
    if (json_object_get(unit->values, "pin_locked"))
        json_object_set_new(unit->values, "pin_locked", json_boolean(lock == PIN_LOCK_ASKING));
}

void unit_switch_on(struct unit *unit, usec now)
{
    unit_force_power(unit, POWER_WARMING, now);
    unit->ignoring_until = now + unit->timing.after_power_on;
    unit->reads_ignored_until = now + unit->timing.reads_after_power_on;
    unit->locked_until = now + unit->timing.power_lock;
    unit_set_occupied(unit, unit->after_power_on, now);
    if (unit->pin_lock != PIN_LOCK_OFF)
        unit_set_pin_lock(unit, PIN_LOCK_ASKING);
    unit_advance(unit, now);
}

void unit_switch_off(struct unit *unit, unsigned fault, usec now)
{
    const struct control *lost[] = {unit->model->video_mute, unit->model->audio_mute,
                                    unit->model->freeze};
    for (size_t i = 0; i < COUNT_OF(lost); i++) {
        if (lost[i])
            reset_value(unit, lost[i], false);
    }
    bool cools = fault != FAULT_POWER && unit->power != POWER_OFF;
    unit_force_power(unit, cools ? POWER_COOLING : POWER_OFF, now);
    unit->fault = fault;
    unit->locked_until = now + unit->timing.power_lock;
    unit_advance(unit, now);
}

bool unit_is_listening(const struct unit *unit, const struct command *command, usec now)
{
    if (unit_is_occupied(unit, OCCUPIED_SILENT, now))
        return false;
    if (unit->power != POWER_OFF || unit->eco < ECO_SILENT)
        return true;
    return unit->eco == ECO_WAKING && command_is_power(command, true);
}

static enum answer set_power(struct unit *unit, bool on, usec now)
{
    const struct status *status = unit_status(unit);
    if (on && unit->power == POWER_ON)
        return ANSWER_DONE;
    if (on && unit->power == POWER_WARMING && text_equal(status->name, "countdown")) {
        enter_power_state(unit, POWER_ON, now);
        json_object_set_new(unit->events, "countdown_ended", json_integer(1));
        return ANSWER_DONE;
    }
    bool eco = unit->power == POWER_OFF && unit->eco == ECO_ANSWERING;
    bool cools_unseen =
        unit->power == POWER_COOLING && status->power == POWER_OFF && !unit->model->power_ready;
    bool barred = on && (cools_unseen || now < unit->power_since + status->bars_on_for);
    if (now < unit->locked_until || eco || barred ||
        !(on ? status->accepts_on : status->accepts_off))
        return ANSWER_NOT_NOW;
    if (on) {
        unit_switch_on(unit, now);
    } else {
        unit_switch_off(unit, 0, now);
        unit->old_status = status;
        unit->old_status_until = now + earlier(unit->timing.settle / 5, unit->timing.cooling / 2);
    }
    return ANSWER_DONE;
}

static void switch_input(struct unit *unit, const json_t *value, usec now)
{
    const struct control *input = unit->model->input;
    const struct choice *choice = type_choice_of(&input->type, value);
    if (now >= unit->old_input_until) {
        json_decref(unit->old_input);
        unit->old_input = json_incref(json_object_get(unit->values, input->name));
    }
    unit->old_input_until = now + unit->input_lag;
    unit_set_occupied(unit, unit->after_input, now);
    unit->ignoring_until = now + unit->timing.after_input;
    if (!choice || !choice->source)
        return;
    json_t *source = json_string(choice->source);
    json_object_set_new(unit->values, "source",
                        unit->model->source ? value_read_back(&unit->model->source->type, source)
                                            : json_incref(source));
    json_decref(source);
}

/* Returns the next value in a direction, or NULL at the end of a range. An enumeration wraps
 * around. */
static json_t *next_value(const struct type *type, const json_t *value, int direction)
{
    if (type->kind == TYPE_INTEGER) {
        json_int_t next = json_integer_value(value) + direction * type->multiple_of;
        return next < type->min || next > type->max ? NULL : json_integer(next);
    }
    const struct choice *choice = type_choice_of(type, value);
    size_t count = type->choice_count, at = choice ? (size_t)(choice - type->choices) : 0;
    for (size_t tried = 0; tried < count; tried++) {
        at = (at + (direction > 0 ? 1 : count - 1)) % count;
        if (choice_is_writable(&type->choices[at]) && !type->choices[at].reads_as)
            return choice_to_json(type, &type->choices[at]);
    }
    return NULL;
}

static void store_value(struct unit *unit, const struct control *control, const json_t *value,
                        usec now)
{
    if (control == unit->model->input)
        switch_input(unit, value, now);
    json_t *stored = value_read_back(&control->type, value);
    if (control->type.kind == TYPE_OBJECT)
        json_object_update_missing(stored, json_object_get(unit->values, control->name));
    json_object_set_new(unit->values, control->name, stored);
}

static enum answer step_value(struct unit *unit, const struct control *control, int direction,
                              usec now)
{
    json_t *next =
        next_value(&control->type, json_object_get(unit->values, control->name), direction);
    if (!next)
        return ANSWER_AT_LIMIT;
    store_value(unit, control, next, now);
    json_decref(next);
    return ANSWER_DONE;
}

/* Like the real button: the first press asks "Power off?", and a second press confirms. */
static void press_power_button(struct unit *unit, usec now)
{
    usec asked_at = json_integer_value(json_object_get(unit->values, "power_prompt_at"));
    json_object_del(unit->values, "power_prompt_at");
    if (unit->power == POWER_WARMING)
        enter_power_state(unit, POWER_ON, now);
    else if (asked_at && now < asked_at + POWER_PROMPT_TIME)
        unit_switch_off(unit, 0, now);
    else
        json_object_set_new(unit->values, "power_prompt_at", json_integer(now));
}

/* Resets the named controls. A name that is not a control resets every writable control. */
static void apply_resets(struct unit *unit, const json_t *names)
{
    size_t i;
    json_t *name;
    json_array_foreach(names, i, name) {
        const struct control *named =
            model_find_control(unit->model, json_string_value(name), NULL);
        if (named)
            reset_value(unit, named, named->writable);
        for (size_t j = 0; !named && j < unit->model->control_count; j++) {
            if (unit->model->controls[j].writable)
                reset_value(unit, &unit->model->controls[j], true);
        }
    }
}

/* Returns false if the value holds a wrong PIN. Any PIN is right until one has been set. A
 * command that locks the projector sets the PIN, or clears it if the first of its modes is
 * chosen. */
static bool check_pin(struct unit *unit, const struct control *control, const json_t *value)
{
    const struct type *type = &control->type;
    const char *pin = type->kind == TYPE_PIN ? json_string_value(value) : NULL;
    bool unlocks = false;
    for (size_t i = 0; i < type->field_count; i++) {
        const json_t *field = json_object_get(value, type->fields[i].name);
        if (type->fields[i].kind == TYPE_PIN)
            pin = json_string_value(field);
        else
            unlocks |= type_choice_of(&type->fields[i], field) == type->fields[i].choices;
    }
    if (pin && unit->pin[0] && strcmp(pin, unit->pin) != 0)
        return false;
    if (pin && control->success)
        text_copy(unit->pin, sizeof(unit->pin), unlocks ? "" : pin);
    return true;
}

static bool meets_requirements(const struct unit *unit, const struct control *control)
{
    const char *name;
    json_t *allowed;
    json_object_foreach(control->prerequisites, name, allowed) {
        bool met = false;
        for (size_t i = 0; i < json_array_size(allowed); i++)
            met |= json_equal(json_array_get(allowed, i), json_object_get(unit->values, name));
        if (!met)
            return false;
    }
    return true;
}

static enum answer check_value(const struct model *model, const struct command *command)
{
    const struct control *control = command->control;
    struct error error;
    json_t *valid = value_normalize(&control->type, command->value, VALUE_TO_WRITE, &error);
    if (!valid)
        return ANSWER_BAD_VALUE;
    /* A number must have its right width: "32" is not "032", and "-00" is not "+00". */
    bool numeric = control->type.kind == TYPE_INTEGER || control->type.kind == TYPE_OBJECT;
    bool exact = !numeric || text_equal(command_text_to_set(control, valid).text,
                                        protocol_respell(model->protocol, command->text).text);
    json_decref(valid);
    return exact ? ANSWER_DONE : ANSWER_UNKNOWN_COMMAND;
}

static bool can_write(const struct unit *unit, const struct control *control)
{
    bool awake =
        unit->power == POWER_ON || (unit->power == POWER_WARMING && control->works_while_warming);
    bool muted =
        control->ignored_while_muted && json_is_true(json_object_get(unit->values, "video_mute"));
    return awake && !muted && control != unit->disregarded && meets_requirements(unit, control);
}

static enum answer execute_write(struct unit *unit, const struct command *command, usec now)
{
    const struct control *control = command->control;
    enum answer verdict =
        command->kind == COMMAND_SET ? check_value(unit->model, command) : ANSWER_DONE;
    if (verdict != ANSWER_DONE)
        return verdict;
    if (now < later(unit->ignoring_until, unit->occupied_until))
        return ANSWER_NOT_NOW;
    if (control == unit->model->power)
        return set_power(unit, command_is_power(command, true), now);
    if (!can_write(unit, control))
        return ANSWER_NOT_NOW;
    if (unit->pin_lock == PIN_LOCK_ASKING && control != unit->model->unlock)
        return ANSWER_LATER;
    if (!check_pin(unit, control, command->value))
        return ANSWER_WRONG_PIN;
    if (unit->pin_lock == PIN_LOCK_ASKING)
        unit_set_pin_lock(unit, PIN_LOCK_OPENED);

    if (command->kind == COMMAND_STEP || control->momentary)
        json_object_set_new(
            unit->events, control->name,
            json_integer(json_integer_value(json_object_get(unit->events, control->name)) + 1));
    if (command->kind == COMMAND_STEP)
        return step_value(unit, control, (int)json_integer_value(command->value), now);
    if (!control->momentary)
        store_value(unit, control, command->value, now);
    if (control->toggles == unit->model->power)
        press_power_button(unit, now);
    else if (control->toggles)
        step_value(unit, control->toggles, 1, now);
    apply_resets(unit, control->resets);
    return ANSWER_DONE;
}

static bool supports_command(const struct unit *unit, const struct command *command)
{
    const struct control *control = command->control;
    if (!control || json_object_get(unit->lacking, control->name) ||
        json_object_get(unit->lacking, command->text))
        return false;
    return !control->whole ||
           control->position < json_array_size(json_object_get(unit->values, control->name));
}

size_t unit_variant(const struct unit *unit, const struct control *control, const json_t *value)
{
    size_t last = command_count_variants(control, value) - 1;
    return unit->generation < last ? unit->generation : last;
}

/* A read that several controls share is answered in standby if any of them can be read then. */
static bool needs_picture(const struct control *read)
{
    while (read && read->read_only_while_on)
        read = read->next_with_same_get;
    return !read;
}

static enum answer execute(struct unit *unit, const struct command *command, usec now)
{
    if (!supports_command(unit, command))
        return ANSWER_UNKNOWN_COMMAND;
    if (command->kind == COMMAND_SET &&
        command_variant(command) != unit_variant(unit, command->control, command->value))
        return command->control->set ? ANSWER_BAD_VALUE : ANSWER_UNKNOWN_COMMAND;
    if (unit_is_occupied(unit, OCCUPIED_REFUSING, now))
        return ANSWER_LATER;
    if (command->kind != COMMAND_READ)
        return execute_write(unit, command, now);
    bool lacks_picture = needs_picture(command->control) && unit->power != POWER_ON;
    return now < unit->reads_ignored_until || lacks_picture ? ANSWER_NOT_NOW : ANSWER_DATA;
}

enum answer unit_execute(struct unit *unit, const struct command *command, usec now)
{
    enum answer answer = execute(unit, command, now);
    return unit->model->refuses_aloud && answer > ANSWER_DATA ? ANSWER_LATER : answer;
}

json_t *unit_to_json(const struct unit *unit)
{
    return json_pack("{si ss ss ss so so}", "address", unit->address, "model", unit->model->id,
                     "power", power_names[unit->power], "status", unit_status(unit)->code, "values",
                     json_deep_copy(unit->values), "events", json_deep_copy(unit->events));
}

static bool is_lit(const struct unit *unit)
{
    return unit->power == POWER_ON || unit->power == POWER_WARMING;
}

/* The first sensor measures the room. The others rise for twenty minutes after the warm-up. A
 * sensor that an order has put into another state than "ok" stays as it was set. */
static json_t *current_temperatures(const struct unit *unit, json_t *sensors, usec now)
{
    usec minutes =
        unit->power == POWER_ON ? earlier((now - unit->power_since) / SECONDS(60), 20) : 0;
    json_t *list = json_array();
    for (size_t i = 0; i < json_array_size(sensors); i++) {
        json_t *sensor = json_array_get(sensors, i);
        double celsius = json_number_value(json_object_get(sensor, "celsius"));
        if (!text_equal(json_string_value(json_object_get(sensor, "state")), "ok"))
            json_array_append(list, sensor);
        else if (i > 0 && unit->fault == FAULT_TEMPERATURE && unit->power == POWER_COOLING)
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

/* If a read-only control has a value that stands for the unit's current fault, returns that
 * value. */
static const struct choice *choice_for_fault(const struct unit *unit, const struct control *control)
{
    bool lists_faults =
        control->type.packing == PACKING_FLAGS || (control->type.item && control->unknown_fault);
    const struct type *type = lists_faults ? control->type.item : &control->type;
    for (size_t i = 0; unit->fault && !control->writable && i < type->choice_count; i++) {
        if (type->choices[i].fault == unit->fault)
            return &type->choices[i];
    }
    return NULL;
}

/* If the model gives this status read codes of its own, returns the closest of those. */
static const struct status *status_as_read_by(const struct model *model,
                                              const struct status *status, const char *get)
{
    const struct status *closest = status;
    bool lit = status->power == POWER_ON || status->power == POWER_WARMING;
    for (size_t i = 0; !text_equal(status->get, get) && i < model->status_count; i++) {
        const struct status *own = &model->statuses[i];
        if (text_equal(own->get, get) && own->power == status->power)
            return own;
        if (text_equal(own->get, get) && own->power == (lit ? POWER_ON : POWER_OFF))
            closest = own;
    }
    return closest;
}

static const char *status_code(const struct unit *unit, const char *get, usec now)
{
    if (unit->forced_status[0])
        return unit->forced_status;
    for (size_t i = 0; unit_is_occupied(unit, OCCUPIED_BUSY, now) && i < unit->model->status_count;
         i++) {
        if (unit->model->statuses[i].ask_again)
            return unit->model->statuses[i].code;
    }
    const struct status *status =
        now < unit->old_status_until ? unit->old_status : unit_status(unit);
    return status_as_read_by(unit->model, status, get)->code;
}

static json_t *current_value(const struct unit *unit, const struct control *read, usec now)
{
    const struct model *model = unit->model;
    const struct control *control = control_primary(read);
    json_t *stored = json_object_get(unit->values, control->name);
    const struct choice *fault = choice_for_fault(unit, control);
    if (control->whole) {
        json_t *list = current_value(unit, control->whole, now);
        json_t *item = json_array_get(list, control->position);
        json_int_t number = json_integer_value(item);
        item = !control->base     ? json_incref(item)
               : control->is_high ? json_integer(number / control->base)
                                  : json_integer(number % control->base);
        json_decref(list);
        return item;
    }
    if (fault)
        return control->type.item ? json_pack("[s]", fault->name)
                                  : choice_to_json(&control->type, fault);
    if (control->type.kind == TYPE_STATUS)
        return json_pack("{ss}", "code", status_code(unit, read->get, now));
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

/* Returns how many characters at `text` a placeholder stands for: a word, or one character. */
static size_t placeholder_length(const char *text, char placeholder)
{
    return placeholder == WIRE_OTHER_WORD ? strcspn(text, " ") : *text != '\0';
}

/* Merges the replies of two controls that share a read command. Each reply has placeholders
 * where the other control's data goes. */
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
