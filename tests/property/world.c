#include "world.h"

#include "base/log.h"
#include "sim/console.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Longer than any model's windows. */
#define FIRST_CONTACT_TIME SECONDS(10)

struct world world;

void world_break(const char *format, ...)
{
    if (world.broken[0])
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(world.broken, sizeof(world.broken), format, arguments);
    va_end(arguments);
    log_debug("%.3f: BROKEN: %s", (double)now() / 1e6, world.broken);
}

struct unit *world_unit(size_t position)
{
    struct unit *unit = &world.chain->seats[position].unit;
    unit_advance(unit, now());
    return unit;
}

bool world_has_value(size_t position, const struct control *control, const json_t *value)
{
    const struct unit *unit = world_unit(position);
    if (control->type.kind == TYPE_POWER)
        return text_equal(json_string_value(value), "on") ? unit->power == POWER_ON
                                                          : power_is_dark(unit->power);
    return json_equal(value, json_object_get(unit->values, control->name));
}

bool world_was_sound_since(usec since)
{
    return world.fault_at + FAULT_TIME < since && world.contact_at < since;
}

usec world_round_time(void)
{
    usec longest = 0;
    for (size_t i = 0; i < world.size; i++) {
        const struct timing *timing = &world.chain->seats[i].unit.timing;
        longest = later(longest, timing->gap + timing->latency + MILLISECONDS(110));
    }
    return longest;
}

void world_order(size_t position, const char *order)
{
    struct transport *transport = world.cable.far_end;
    struct error error;
    char text[64] = "";
    text_append(text, sizeof(text), "%zu %s", position + 1, order);
    log_debug("order: %s", text);
    if (!text_equal(order, "unplug")) {
        PROMISE(chain_obey(world.chain, text, &error), "%s: %s", text, error.message);
        return;
    }
    json_decref(transport->type->direct(transport, text, &error));
}

void world_touch(size_t position, const char *order)
{
    struct record *record = &world.records[position];
    const struct unit *unit = world_unit(position);
    enum power power = unit->power;
    usec lagging_until = unit->old_input_until;
    world_order(position, order);
    record->touched_at = now();
    record->unseen.power |= unit->power != power;
    if (strstr(order, "mute") || unit->power != power) {
        record->unseen.mute = true;
        record->mute_touched_at = now();
    }
    if (strstr(order, "input") && unit->old_input_until != lagging_until) {
        record->input_touched_at = now();
        world_tick();
        record->unseen.input_until = later(unit->ignoring_until, unit->occupied_until);
    }
}

/* An Epson may take minutes over a command. If its answer is missed, all that time must pass. */
static void note_missed_answer(void)
{
    const struct seat *seat = world.chain ? world.chain->seats : NULL;
    if (seat && protocol_of(seat->unit.model)->answers_when_done &&
        !world_was_sound_since(world.chain->frame_began_at))
        world.blocked_until = later(world.blocked_until, seat->owes_until);
    if (now() < world.blocked_until)
        world.fault_at = now();
}

void world_note_new_contact(void)
{
    world.contact_at = now();
    note_missed_answer();
    for (size_t i = 0; i < world.size; i++)
        world.records[i].told_input[0] = '\0';
}

/* A reading of the input shows a press if it differs from the one before, and from what was last
 * commanded. */
static void hear_input(struct record *record, const struct unit *unit, usec at, bool sound)
{
    const char *told = json_string_value(
        at < unit->old_input_until ? unit->old_input : json_object_get(unit->values, "input"));
    if (sound && record->told_input[0] && !text_equal(told, record->told_input) &&
        !text_equal(told, record->commanded_input) && at >= unit->old_input_until)
        record->unseen.input_until = LONG_AGO;
    text_copy(record->told_input, sizeof(record->told_input), sound ? told : "");
}

void world_hear(const struct hearing *hearing)
{
    struct record *record = &world.records[position_of(hearing)];
    const struct unit *unit = &hearing->seat->unit;
    const struct model *model = unit->model;
    const struct control *control = hearing->command->control;
    if (hearing->mishap != MISHAP_NONE)
        world.fault_at = now();
    note_missed_answer();
    if (text_equal(hearing->command->text, dialect_of(position_of(hearing))->hold_frame))
        world.hold_at = now();
    if (hearing->command->kind == COMMAND_SET && control == model->input)
        text_copy(record->commanded_input, sizeof(record->commanded_input),
                  json_string_value(hearing->command->value));
    if (hearing->answer != ANSWER_DATA)
        return;
    bool sound = world.fault_at + FAULT_TIME < now();
    if (control == model->input)
        hear_input(record, unit, hearing->at, sound);
    else if (control == model->video_mute)
        record->unseen.mute &= !sound;
    else if (text_equal(control->get, model->status->get))
        record->unseen.power &= !sound || unit_behaves(unit, MANNER_BUSY, hearing->at);
}

void world_tick(void)
{
    if (world.chain->unplugged || !world.site)
        world_note_new_contact();
    if (world.chain->echoes && !world.echo_is_configured)
        world.looped_at = now();
    /* Nobody can tell the first echo of a write from its acknowledgement. */
    const struct tally *breaches = &world.chain->breaches;
    if (now() <= world.looped_at + SECONDS(2))
        world.excused_breaches = breaches->count;
    PROMISE(
        breaches->count == world.excused_breaches, "%s",
        json_string_value(json_array_get(breaches->notes, json_array_size(breaches->notes) - 1)));
    if (world.chain->deaf || world.looped_at == now())
        world.fault_at = now();
    for (size_t i = 0; i < world.size; i++) {
        const struct seat *seat = &world.chain->seats[i];
        if (seat->silent || (seat->mishap_count > 0 && seat->mishap != MISHAP_IGNORE))
            world.fault_at = now();
        if (now() < seat->unit.occupied_until && seat->unit.manner != MANNER_BUSY)
            world.records[i].occupied_at = now();
    }
    note_missed_answer();
}

/* A key heeds only windows that are known, so one from before a first contact may swallow it. */
bool world_excuses(const struct hearing *hearing)
{
    const struct touches *unseen = &world.records[position_of(hearing)].unseen;
    const struct control *control = hearing->command->control;
    return hearing->mishap == MISHAP_IGNORE || hearing->mishap == MISHAP_REPLY || unseen->power ||
           hearing->at < unseen->input_until || (unseen->mute && control->ignored_while_muted) ||
           (control->momentary && now() < world.contact_at + FIRST_CONTACT_TIME);
}
