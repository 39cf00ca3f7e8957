#include "sim/console.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

struct call {
    struct chain *chain;
    struct seat *seat;
    const char *argument;
    int variant;
    usec now;
    struct error *error;
};

static bool wants(const struct call *call, const char *what)
{
    return error_set(call->error, ERROR_INVALID_VALUE, "this order takes %s", what);
}

static bool parse_switch(const struct call *call, bool *on)
{
    *on = true;
    return !call->argument[0] || text_to_boolean(call->argument, on) || wants(call, "on or off");
}

static bool order_report(const struct call *call)
{
    return true;
}

static bool order_silence(const struct call *call)
{
    bool on;
    if (!parse_switch(call, &on))
        return false;
    call->seat->silent = on;
    return true;
}

static bool order_babble(const struct call *call)
{
    bool on;
    if (!parse_switch(call, &on))
        return false;
    chain_set_babbling(call->chain, on);
    return true;
}

static bool order_plug(const struct call *call)
{
    call->chain->unplugged = call->variant;
    if (call->chain->unplugged)
        chain_disconnect(call->chain);
    return true;
}

static struct frame frame_of(const struct call *call)
{
    return chain_wrap(call->chain,
                      strcasecmp(call->argument, "ACK") == 0 ? "\x06" : call->argument);
}

static bool order_stray(const struct call *call)
{
    const struct frame frame = frame_of(call);
    chain_emit(call->chain, frame.bytes, frame.size);
    return true;
}

static bool order_stale(const struct call *call)
{
    call->chain->stale = frame_of(call);
    return true;
}

static bool order_deaf(const struct call *call)
{
    return parse_switch(call, &call->chain->deaf);
}

static bool order_echo(const struct call *call)
{
    return parse_switch(call, &call->chain->echoes);
}

static bool expect(const struct call *call, long count)
{
    call->seat->mishap = call->variant;
    call->seat->mishap_count = count;
    return true;
}

static bool order_mishap(const struct call *call)
{
    long count = 1;
    if (call->argument[0] && (!text_to_integer(call->argument, &count) || count < 0))
        return wants(call, "the number of commands that it applies to");
    return expect(call, count);
}

static bool order_late(const struct call *call)
{
    usec delay;
    if (!text_to_duration(call->argument, &delay))
        return wants(call, "a duration, such as 6s");
    call->seat->delay = delay;
    return expect(call, 1);
}

/* "reply 301", or "reply 3x 301" for three commands. */
static bool order_reply(const struct call *call)
{
    char *end;
    long count = strtol(call->argument, &end, 10);
    bool counted = count > 0 && text_starts_with(end, "x ");
    text_copy(call->seat->reply.text, sizeof(call->seat->reply.text),
              counted ? end + 2 : call->argument);
    return expect(call, counted ? count : 1);
}

static bool order_fault(const struct call *call)
{
    unit_switch_off(&call->seat->unit, (unsigned)call->variant, call->now);
    return true;
}

static bool order_power_save(const struct call *call)
{
    unit_switch_off(&call->seat->unit, 0, call->now);
    call->seat->unit.asleep = true;
    return true;
}

/* "tint 3" gives the control, and leaves *rest at "3". */
static const struct control *take_control(const struct call *call, const char **rest)
{
    char name[80];
    size_t length = strcspn(call->argument, " ");
    text_copy(name, length < sizeof(name) ? length + 1 : sizeof(name), call->argument);
    *rest = call->argument + length + strspn(call->argument + length, " ");
    return model_find_control(call->seat->unit.model, name, call->error);
}

static json_t *parse_value(const struct call *call, const struct control *control, const char *text,
                           enum value_use use)
{
    json_t *given = text[0] == '[' ? json_loads(text, 0, NULL) : json_string(text);
    json_t *value = value_normalize(&control->type, given, use, call->error);
    json_decref(given);
    return value;
}

/* "remote input input3". Like a command, a press has no effect while the unit is not ready. */
static bool press_for_value(const struct call *call)
{
    const char *text;
    const struct control *control = take_control(call, &text);
    if (control && !control->writable)
        return wants(call, "on, off, or a control that can be written and its value");
    json_t *value = control ? parse_value(call, control, text, VALUE_TO_WRITE) : NULL;
    if (!value)
        return false;
    bool complete = value_is_complete(&control->type, value);
    if (complete) {
        struct command command = {.kind = COMMAND_SET, .control = control, .value = value};
        size_t variant = unit_variant(&call->seat->unit, control, value);
        text_copy(command.text, sizeof(command.text),
                  command_text_of_variant(control, value, variant).text);
        unit_execute(&call->seat->unit, &command, call->now);
    }
    json_decref(value);
    return complete || wants(call, "a control whose value is a single word or number");
}

static bool order_remote(const struct call *call)
{
    struct unit *unit = &call->seat->unit;
    bool on = true;
    if (call->argument[0] && !text_to_boolean(call->argument, &on))
        return press_for_value(call);
    if (on && unit->power == POWER_OFF && call->now >= unit->locked_until)
        unit_switch_on(unit, call->now);
    else if (!on && (unit->power == POWER_ON || unit->power == POWER_WARMING))
        unit_switch_off(unit, 0, call->now);
    return true;
}

enum occasion {
    OCCASION_NOW,
    OCCASION_POWER_ON,
    OCCASION_INPUT,
};

/* "after_input silent 10s" */
static bool order_habit(const struct call *call)
{
    static const char *const manners[] = {"ignoring", "busy", "refusing", "silent", NULL};
    struct unit *unit = &call->seat->unit;
    char word[16];
    size_t length = strcspn(call->argument, " ");
    text_copy(word, length < sizeof(word) ? length + 1 : sizeof(word), call->argument);
    int manner = text_find(manners, word);
    usec span;
    if (manner < 0 || !call->argument[length] ||
        !text_to_duration(call->argument + length + 1, &span))
        return wants(call, "ignoring, busy, refusing or silent, and then a duration");
    const struct habit habit = {manner, span};
    if (call->variant == OCCASION_NOW)
        unit_occupy(unit, habit, call->now);
    else
        *(call->variant == OCCASION_INPUT ? &unit->after_input : &unit->after_power_on) = habit;
    return true;
}

static bool order_lag(const struct call *call)
{
    return text_to_duration(call->argument, &call->seat->unit.input_lag) ||
           wants(call, "a duration, such as 3s");
}

static bool order_disregard(const struct call *call)
{
    const char *rest;
    const struct control *control = call->argument[0] ? take_control(call, &rest) : NULL;
    if (call->argument[0] && !control)
        return false;
    call->seat->unit.disregarded = control;
    return true;
}

static bool order_power(const struct call *call)
{
    int power = text_find(power_names, call->argument);
    if (power <= POWER_UNKNOWN)
        return wants(call, "off, warming, on or cooling");
    struct unit *unit = &call->seat->unit;
    unit_force_power(unit, power == POWER_COOLING ? POWER_ON : power, call->now);
    if (power == POWER_WARMING)
        unit_switch_on(unit, call->now);
    else if (power == POWER_COOLING)
        unit_switch_off(unit, 0, call->now);
    return true;
}

static bool order_eco(const struct call *call)
{
    static const char *const modes[] = {"off", "answering", "silent", "waking", NULL};
    int mode = text_find(modes, call->argument[0] ? call->argument : "answering");
    if (mode < 0)
        return wants(call, "answering, silent, waking or off");
    call->seat->unit.eco = mode;
    return true;
}

static bool order_status(const struct call *call)
{
    text_copy(call->seat->unit.forced_status, sizeof(call->seat->unit.forced_status),
              call->argument);
    return true;
}

static bool order_pin(const struct call *call)
{
    if (call->argument[0] && (strspn(call->argument, "0123456789") != 4 || call->argument[4]))
        return wants(call, "four digits, or nothing to clear the PIN");
    text_copy(call->seat->unit.pin, sizeof(call->seat->unit.pin), call->argument);
    unit_set_pin_lock(&call->seat->unit, call->argument[0] ? call->variant : PIN_LOCK_OFF);
    return true;
}

/* "set filter_status clogged", "set lamp_hours [10, 20]" */
static bool order_set(const struct call *call)
{
    struct unit *unit = &call->seat->unit;
    const char *text;
    const struct control *control = take_control(call, &text);
    if (!control)
        return false;
    json_t *stored = json_object_get(unit->values, control->name);
    if (!stored)
        return wants(call, "a control that has a value; for power, use remote or power");
    json_t *value = parse_value(call, control, text, VALUE_AS_READ);
    if (!value)
        return false;
    json_t *read = value_read_back(&control->type, value);
    json_object_update_missing(read, stored);
    json_object_set_new(unit->values, control->name, read);
    json_decref(value);
    return true;
}

static bool order_generation(const struct call *call)
{
    long generation;
    if (!text_to_integer(call->argument, &generation) || generation < 1 ||
        generation > VARIANTS_MAX)
        return wants(call, "a number from 1 to 4");
    call->seat->unit.generation = (size_t)generation - 1;
    return true;
}

/* "lack filter_hours", or one read: "lack vLE1L". */
static bool order_lack(const struct call *call)
{
    struct unit *unit = &call->seat->unit;
    const struct control *control = model_find_control(unit->model, call->argument, NULL);
    if (text_equal(call->argument, "nothing"))
        return json_object_clear(unit->lacking) == 0;
    if (!control && !index_get(&unit->model->by_command, call->argument))
        return wants(call, "a control, a command that reads, or nothing");
    json_object_set_new(unit->lacking, control ? control->name : call->argument, json_true());
    return true;
}

static const struct {
    const char *verb;
    bool (*obey)(const struct call *call);
    int variant;
    bool for_the_line;
} orders[] = {
    {"report", order_report, .for_the_line = true},
    {"babble", order_babble, .for_the_line = true},
    {"stray", order_stray, .for_the_line = true},
    {"stale", order_stale, .for_the_line = true},
    {"deaf", order_deaf, .for_the_line = true},
    {"echo", order_echo, .for_the_line = true},
    {"unplug", order_plug, true, .for_the_line = true},
    {"plug", order_plug, false, .for_the_line = true},
    {"silence", order_silence},
    {"drop", order_mishap, MISHAP_DROP},
    {"garble", order_mishap, MISHAP_GARBLE},
    {"double", order_mishap, MISHAP_DOUBLE},
    {"split", order_mishap, MISHAP_SPLIT},
    {"ignore", order_mishap, MISHAP_IGNORE},
    {"late", order_late, MISHAP_LATE},
    {"reply", order_reply, MISHAP_REPLY},
    {"overheat", order_fault, FAULT_TEMPERATURE},
    {"lamp_failure", order_fault, FAULT_LAMP},
    {"power_failure", order_fault, FAULT_POWER},
    {"power_save", order_power_save},
    {"remote", order_remote},
    {"power", order_power},
    {"eco", order_eco},
    {"status", order_status},
    {"pin", order_pin, PIN_LOCK_OFF},
    {"pin_lock", order_pin, PIN_LOCK_ASKING},
    {"occupied", order_habit, OCCASION_NOW},
    {"after_power_on", order_habit, OCCASION_POWER_ON},
    {"after_input", order_habit, OCCASION_INPUT},
    {"lag", order_lag},
    {"disregard", order_disregard},
    {"generation", order_generation},
    {"lack", order_lack},
    {"set", order_set},
};

static bool obey_at(size_t order, struct call *call, long address)
{
    bool found = false;
    call->variant = orders[order].variant;
    if (orders[order].for_the_line)
        return orders[order].obey(call);
    for (size_t i = 0; i < call->chain->seat_count; i++) {
        call->seat = &call->chain->seats[i];
        if (address && call->seat->unit.address != address)
            continue;
        found = true;
        unit_advance(&call->seat->unit, call->now);
        if (!orders[order].obey(call))
            return false;
    }
    return found || error_set(call->error, ERROR_NOT_FOUND, "no unit has the address %ld", address);
}

bool chain_obey(struct chain *chain, const char *order, struct error *error)
{
    char *verb;
    long address = strtol(order, &verb, 10);
    verb += strspn(verb, " ");
    size_t length = strcspn(verb, " ");
    struct call call = {.chain = chain,
                        .argument = verb + length + (verb[length] == ' '),
                        .now = clock_now(chain->clock),
                        .error = error};
    char known[400] = "";
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (strlen(orders[i].verb) == length && strncasecmp(orders[i].verb, verb, length) == 0)
            return obey_at(i, &call, address);
        text_append(known, sizeof(known), "%s%s", i ? ", " : "", orders[i].verb);
    }
    return error_set(error, ERROR_BAD_REQUEST, "unknown order; expected one of %s", known);
}
