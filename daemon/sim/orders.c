/* Orders: the text commands that make a simulated line or unit misbehave, such as "overheat" or
 * "2 late 6s". projectorsim(1) describes them. Each has a handler here, and a row in the table
 * at the end. */
#include "sim/chain.h"

#include "base/quantity.h"
#include "base/text.h"
#include "model/value.h"
#include "sim/pjlink.h"

#include <stdlib.h>
#include <string.h>

/* What an order's handler gets. An order for units is run once for each unit that it addresses. */
struct order_context {
    struct chain *chain;
    struct chain_member *member; /* NULL for an order that applies to the whole line */
    const char *argument;
    int variant; /* tells apart the orders that share a handler */
    usec now;
    struct error *error;
};

static bool fail_usage(const struct order_context *context, const char *what)
{
    return error_set(context->error, ERROR_INVALID_VALUE, "this order takes %s", what);
}

static bool parse_switch(const struct order_context *context, bool *on)
{
    *on = true;
    return !context->argument[0] || text_to_boolean(context->argument, on) ||
           fail_usage(context, "on or off");
}

static bool order_report(const struct order_context *context)
{
    return true;
}

static bool order_silence(const struct order_context *context)
{
    bool on;
    if (!parse_switch(context, &on))
        return false;
    context->member->silent = on;
    return true;
}

static bool order_mains(const struct order_context *context)
{
    bool on;
    if (!parse_switch(context, &on))
        return false;
    context->member->silent = !on;
    if (!on) {
        unit_switch_off(&context->member->unit, 0, context->now);
        unit_force_power(&context->member->unit, POWER_OFF, context->now);
        chain_drop_replies(context->chain, context->member);
    }
    return true;
}

static bool order_babble(const struct order_context *context)
{
    bool on;
    if (!parse_switch(context, &on))
        return false;
    chain_set_babbling(context->chain, on);
    return true;
}

static bool order_plug(const struct order_context *context)
{
    context->chain->unplugged = context->variant;
    if (context->chain->unplugged)
        chain_disconnect(context->chain);
    return true;
}

static struct frame argument_to_frame(const struct order_context *context)
{
    return chain_wrap(context->chain,
                      strcasecmp(context->argument, "ACK") == 0 ? "\x06" : context->argument);
}

static bool order_stray(const struct order_context *context)
{
    const struct frame frame = argument_to_frame(context);
    chain_emit(context->chain, frame.bytes, frame.size);
    return true;
}

static bool order_stale(const struct order_context *context)
{
    context->chain->stale = argument_to_frame(context);
    return true;
}

static bool order_deaf(const struct order_context *context)
{
    return parse_switch(context, &context->chain->deaf);
}

static bool order_echo(const struct order_context *context)
{
    return parse_switch(context, &context->chain->echoes);
}

static bool order_announce(const struct order_context *context)
{
    return parse_switch(context, &context->member->unit.announces);
}

static bool order_pjlink(const struct order_context *context)
{
    return pjlink_server_run_order(context->chain->pjlink, context->argument, context->error);
}

static bool inject_error(const struct order_context *context, long count)
{
    context->member->injected = context->variant;
    context->member->injected_count = count;
    return true;
}

static bool order_inject(const struct order_context *context)
{
    long count = 1;
    if (context->argument[0] && (!text_to_integer(context->argument, &count) || count < 0))
        return fail_usage(context, "the number of commands that it applies to");
    return inject_error(context, count);
}

static bool order_late(const struct order_context *context)
{
    usec delay;
    if (!text_to_duration(context->argument, &delay, NULL))
        return fail_usage(context, "a duration, such as 6s");
    context->member->delay = delay;
    return inject_error(context, 1);
}

/* Handles "reply 301", or "reply 3x 301" for the next three commands. */
static bool order_reply(const struct order_context *context)
{
    char *end;
    long count = strtol(context->argument, &end, 10);
    bool counted = count > 0 && text_starts_with(end, "x ");
    text_copy(context->member->reply.text, sizeof(context->member->reply.text),
              counted ? end + 2 : context->argument);
    return inject_error(context, counted ? count : 1);
}

static bool order_fault(const struct order_context *context)
{
    unit_switch_off(&context->member->unit, (unsigned)context->variant, context->now);
    return true;
}

static bool order_power_save(const struct order_context *context)
{
    unit_switch_off(&context->member->unit, 0, context->now);
    context->member->unit.asleep = true;
    return true;
}

/* Looks up the control that the argument starts with. For "tint 3", *remaining is set to "3". */
static const struct control *parse_control(const struct order_context *context,
                                           const char **remaining)
{
    char name[80];
    size_t length = strcspn(context->argument, " ");
    text_copy(name, length < sizeof(name) ? length + 1 : sizeof(name), context->argument);
    *remaining = context->argument + length + strspn(context->argument + length, " ");
    return model_find_control(context->member->unit.model, name, context->error);
}

static json_t *parse_value(const struct order_context *context, const struct control *control,
                           const char *text, enum value_use use)
{
    json_t *given = text[0] == '[' ? json_loads(text, 0, NULL) : json_string(text);
    json_t *value = value_normalize(&control->type, given, use, context->error);
    json_decref(given);
    return value;
}

/* Handles "remote input input3". Like a command, the key press has no effect while the unit is
 * not ready. */
static bool set_by_remote(const struct order_context *context)
{
    const char *text;
    const struct control *control = parse_control(context, &text);
    if (control && !control->writable)
        return fail_usage(context, "on, off, or a control that can be written and its value");
    json_t *value = control ? parse_value(context, control, text, VALUE_TO_WRITE) : NULL;
    if (!value)
        return false;
    bool complete = value_is_complete(&control->type, value);
    if (complete) {
        struct command command = {.kind = COMMAND_SET, .control = control, .value = value};
        size_t variant = unit_variant(&context->member->unit, control, value);
        text_copy(command.text, sizeof(command.text),
                  command_text_of_variant(control, value, variant).text);
        unit_execute(&context->member->unit, &command, context->now);
    }
    json_decref(value);
    return complete || fail_usage(context, "a control whose value is a single word or number");
}

static bool order_remote(const struct order_context *context)
{
    struct unit *unit = &context->member->unit;
    bool on = true;
    if (context->argument[0] && !text_to_boolean(context->argument, &on))
        return set_by_remote(context);
    if (on && unit->power == POWER_OFF && context->now >= unit->locked_until)
        unit_switch_on(unit, context->now);
    else if (!on && (unit->power == POWER_ON || unit->power == POWER_WARMING))
        unit_switch_off(unit, 0, context->now);
    return true;
}

enum occupied_trigger {
    TRIGGER_NOW,
    TRIGGER_POWER_ON,
    TRIGGER_INPUT,
};

/* Handles "occupied", "after_power_on" and "after_input", as in "after_input silent 10s". */
static bool order_occupied(const struct order_context *context)
{
    static const char *const modes[] = {"ignoring", "busy", "refusing", "silent", NULL};
    struct unit *unit = &context->member->unit;
    char word[16];
    size_t length = strcspn(context->argument, " ");
    text_copy(word, length < sizeof(word) ? length + 1 : sizeof(word), context->argument);
    int mode = text_find(modes, word);
    usec duration;
    if (mode < 0 || !context->argument[length] ||
        !text_to_duration(context->argument + length + 1, &duration, NULL))
        return fail_usage(context, "ignoring, busy, refusing or silent, and then a duration");
    const struct occupied_period period = {mode, duration};
    if (context->variant == TRIGGER_NOW)
        unit_set_occupied(unit, period, context->now);
    else
        *(context->variant == TRIGGER_INPUT ? &unit->after_input : &unit->after_power_on) = period;
    return true;
}

static bool order_lag(const struct order_context *context)
{
    return text_to_duration(context->argument, &context->member->unit.input_lag, NULL) ||
           fail_usage(context, "a duration, such as 3s");
}

static bool order_disregard(const struct order_context *context)
{
    const char *remaining;
    const struct control *control =
        context->argument[0] ? parse_control(context, &remaining) : NULL;
    if (context->argument[0] && !control)
        return false;
    context->member->unit.disregarded = control;
    return true;
}

static bool order_power(const struct order_context *context)
{
    int power = text_find(power_names, context->argument);
    if (power <= POWER_UNKNOWN)
        return fail_usage(context, "off, warming, on or cooling");
    struct unit *unit = &context->member->unit;
    unit_force_power(unit, power == POWER_COOLING ? POWER_ON : power, context->now);
    if (power == POWER_WARMING)
        unit_switch_on(unit, context->now);
    else if (power == POWER_COOLING)
        unit_switch_off(unit, 0, context->now);
    return true;
}

static bool order_eco(const struct order_context *context)
{
    static const char *const modes[] = {"off", "answering", "silent", "waking", NULL};
    int mode = text_find(modes, context->argument[0] ? context->argument : "answering");
    if (mode < 0)
        return fail_usage(context, "answering, silent, waking or off");
    context->member->unit.eco = mode;
    return true;
}

static bool order_status(const struct order_context *context)
{
    text_copy(context->member->unit.forced_status, sizeof(context->member->unit.forced_status),
              context->argument);
    return true;
}

static bool order_pin(const struct order_context *context)
{
    if (context->argument[0] &&
        (strspn(context->argument, "0123456789") != 4 || context->argument[4]))
        return fail_usage(context, "four digits, or nothing to clear the PIN");
    text_copy(context->member->unit.pin, sizeof(context->member->unit.pin), context->argument);
    unit_set_pin_lock(&context->member->unit,
                      context->argument[0] ? context->variant : PIN_LOCK_OFF);
    return true;
}

/* Handles "set filter_status clogged" or "set lamp_hours [10, 20]". */
static bool order_set(const struct order_context *context)
{
    struct unit *unit = &context->member->unit;
    const char *text;
    const struct control *control = parse_control(context, &text);
    if (!control)
        return false;
    json_t *stored = json_object_get(unit->values, control->name);
    if (!stored)
        return fail_usage(context, "a control that has a value; for power, use remote or power");
    json_t *value = parse_value(context, control, text, VALUE_AS_READ);
    if (!value)
        return false;
    json_t *read = value_read_back(&control->type, value);
    json_object_update_missing(read, stored);
    json_object_set_new(unit->values, control->name, read);
    json_decref(value);
    return true;
}

static bool order_generation(const struct order_context *context)
{
    long generation;
    if (!text_to_integer(context->argument, &generation) || generation < 1 ||
        generation > VARIANTS_MAX)
        return fail_usage(context, "a number from 1 to 4");
    context->member->unit.generation = (size_t)generation - 1;
    return true;
}

/* Handles "lack filter_hours" for a control, or "lack vLE1L" for a single read command. */
static bool order_lack(const struct order_context *context)
{
    struct unit *unit = &context->member->unit;
    const struct control *control = model_find_control(unit->model, context->argument, NULL);
    if (text_equal(context->argument, "nothing"))
        return json_object_clear(unit->lacking) == 0;
    if (!control && !index_get(&unit->model->by_command, context->argument))
        return fail_usage(context, "a control, a command that reads, or nothing");
    json_object_set_new(unit->lacking, control ? control->name : context->argument, json_true());
    return true;
}

static const struct {
    const char *verb;
    bool (*run)(const struct order_context *context);
    int variant; /* tells apart the orders that share a handler */
    bool whole_line;
} orders[] = {
    {"report", order_report, .whole_line = true},
    {"babble", order_babble, .whole_line = true},
    {"stray", order_stray, .whole_line = true},
    {"stale", order_stale, .whole_line = true},
    {"deaf", order_deaf, .whole_line = true},
    {"echo", order_echo, .whole_line = true},
    {"pjlink", order_pjlink, .whole_line = true},
    {"unplug", order_plug, true, .whole_line = true},
    {"plug", order_plug, false, .whole_line = true},
    {"silence", order_silence},
    {"drop", order_inject, INJECT_DROP},
    {"lose", order_inject, INJECT_LOSE},
    {"clip", order_inject, INJECT_CLIP},
    {"mains", order_mains},
    {"garble", order_inject, INJECT_GARBLE},
    {"double", order_inject, INJECT_DOUBLE},
    {"split", order_inject, INJECT_SPLIT},
    {"ignore", order_inject, INJECT_IGNORE},
    {"late", order_late, INJECT_LATE},
    {"reply", order_reply, INJECT_REPLY},
    {"overheat", order_fault, FAULT_TEMPERATURE},
    {"lamp_failure", order_fault, FAULT_LAMP},
    {"power_failure", order_fault, FAULT_POWER},
    {"power_save", order_power_save},
    {"remote", order_remote},
    {"power", order_power},
    {"eco", order_eco},
    {"announce", order_announce},
    {"status", order_status},
    {"pin", order_pin, PIN_LOCK_OFF},
    {"pin_lock", order_pin, PIN_LOCK_ASKING},
    {"occupied", order_occupied, TRIGGER_NOW},
    {"after_power_on", order_occupied, TRIGGER_POWER_ON},
    {"after_input", order_occupied, TRIGGER_INPUT},
    {"lag", order_lag},
    {"disregard", order_disregard},
    {"generation", order_generation},
    {"lack", order_lack},
    {"set", order_set},
};

static bool run_order(size_t order, struct order_context *context, long address)
{
    bool found = false;
    context->variant = orders[order].variant;
    if (orders[order].whole_line)
        return orders[order].run(context);
    for (size_t i = 0; i < context->chain->member_count; i++) {
        context->member = &context->chain->members[i];
        if (address && context->member->unit.address != address)
            continue;
        found = true;
        unit_advance(&context->member->unit, context->now);
        if (!orders[order].run(context))
            return false;
    }
    return found ||
           error_set(context->error, ERROR_NOT_FOUND, "no unit has the address %ld", address);
}

bool chain_run_order(struct chain *chain, const char *order, struct error *error)
{
    char *verb;
    long address = strtol(order, &verb, 10);
    verb += strspn(verb, " ");
    size_t length = strcspn(verb, " ");
    struct order_context context = {.chain = chain,
                                    .argument = verb + length + (verb[length] == ' '),
                                    .now = clock_now(chain->clock),
                                    .error = error};
    char known[512] = "";
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (strlen(orders[i].verb) == length && strncasecmp(orders[i].verb, verb, length) == 0)
            return run_order(i, &context, address);
        text_append(known, sizeof(known), "%s%s", i ? ", " : "", orders[i].verb);
    }
    return error_set(error, ERROR_BAD_REQUEST, "unknown order; expected one of %s", known);
}
