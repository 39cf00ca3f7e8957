#include "sim/orders.h"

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

static bool order_stray(const struct call *call)
{
    char *frame =
        xasprintf("%s\r", strcasecmp(call->argument, "ACK") == 0 ? "\x06" : call->argument);
    chain_emit(call->chain, frame);
    free(frame);
    return true;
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

static bool order_remote(const struct call *call)
{
    struct unit *unit = &call->seat->unit;
    bool on;
    if (!parse_switch(call, &on))
        return false;
    if (on && unit->power == POWER_OFF && call->now >= unit->locked_until)
        unit_switch_on(unit, call->now);
    else if (!on && (unit->power == POWER_ON || unit->power == POWER_WARMING))
        unit_switch_off(unit, 0, call->now);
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
    return true;
}

/* "set filter_status clogged", "set lamp_hours [10, 20]" */
static bool order_set(const struct call *call)
{
    struct unit *unit = &call->seat->unit;
    char name[80];
    size_t length = strcspn(call->argument, " ");
    text_copy(name, length < sizeof(name) ? length + 1 : sizeof(name), call->argument);
    const struct control *control = model_find_control(unit->model, name, call->error);
    if (!control)
        return false;
    json_t *stored = json_object_get(unit->values, control->name);
    if (!stored)
        return wants(call, "a control that has a value; for power, use remote or power");
    const char *text = call->argument + length + strspn(call->argument + length, " ");
    json_t *given = text[0] == '[' ? json_loads(text, 0, NULL) : json_string(text);
    json_t *value = value_normalize(&control->type, given, VALUE_AS_READ, call->error);
    json_decref(given);
    if (!value)
        return false;
    json_t *read = value_read_back(&control->type, value);
    json_object_update_missing(read, stored);
    json_object_set_new(unit->values, control->name, read);
    json_decref(value);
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
    {"pin", order_pin},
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
    char known[256] = "";
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (strlen(orders[i].verb) == length && strncasecmp(orders[i].verb, verb, length) == 0)
            return obey_at(i, &call, address);
        text_append(known, sizeof(known), "%s%s", i ? ", " : "", orders[i].verb);
    }
    return error_set(error, ERROR_BAD_REQUEST, "unknown order; expected one of %s", known);
}
