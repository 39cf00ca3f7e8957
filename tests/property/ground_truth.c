#include "ground_truth.h"

#include "base/log.h"
#include "sim/chain.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Longer than any time for which a model ignores writes. */
#define FIRST_CONTACT_TIME SECONDS(10)

struct ground_truth truth;

void truth_report_violation(const char *format, ...)
{
    if (truth.violation[0])
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(truth.violation, sizeof(truth.violation), format, arguments);
    va_end(arguments);
    log_debug("%.3f: BROKEN: %s", (double)now() / 1e6, truth.violation);
}

struct unit *truth_unit(size_t position)
{
    struct unit *unit = &truth.chain->members[position].unit;
    unit_advance(unit, now());
    return unit;
}

bool truth_has_value(size_t position, const struct control *control, const json_t *value)
{
    const struct unit *unit = truth_unit(position);
    if (control->type.kind == TYPE_POWER)
        return text_equal(json_string_value(value), "on") ? unit->power == POWER_ON
                                                          : power_is_dark(unit->power);
    return json_equal(value, json_object_get(unit->values, control->name));
}

bool truth_fault_free_since(usec since)
{
    return truth.fault_at + FAULT_TIME < since && truth.contact_at < since;
}

usec truth_round_time(void)
{
    usec longest = 0;
    for (size_t i = 0; i < truth.size; i++) {
        const struct timing *timing = &truth.chain->members[i].unit.timing;
        longest = later(longest, timing->gap + timing->latency + MILLISECONDS(110));
    }
    return longest;
}

void truth_send_order(size_t position, const char *order)
{
    struct transport *transport = truth.cable.far_end;
    struct error error;
    char text[64] = "";
    text_append(text, sizeof(text), "%zu %s", position + 1, order);
    log_debug("order: %s", text);
    if (!text_equal(order, "unplug")) {
        INVARIANT(chain_run_order(truth.chain, text, &error), "%s: %s", text, error.message);
        return;
    }
    json_decref(transport->type->direct(transport, text, &error));
}

void truth_press_remote(size_t position, const char *order)
{
    struct unit_history *history = &truth.histories[position];
    const struct unit *unit = truth_unit(position);
    enum power power = unit->power;
    usec lagging_until = unit->old_input_until;
    truth_send_order(position, order);
    history->remote_used_at = now();
    history->unseen.power |= unit->power != power;
    if (strstr(order, "mute") || unit->power != power) {
        history->unseen.mute = true;
        history->remote_mute_at = now();
    }
    if (strstr(order, "input") && unit->old_input_until != lagging_until) {
        history->remote_input_at = now();
        truth_tick();
        history->unseen.input_until = later(unit->ignoring_until, unit->occupied_until);
    }
}

/* If the daemon misses an Epson's answer, it has to wait for as long as the command usually takes,
 * so the fault counts as lasting that long. */
static void note_missed_answer(void)
{
    const struct chain_member *member = truth.chain ? truth.chain->members : NULL;
    if (member && member->unit.model->protocol->answers_when_done &&
        !truth_fault_free_since(truth.chain->frame_began_at))
        truth.blocked_until = later(truth.blocked_until, member->reply_deadline);
    if (now() < truth.blocked_until)
        truth.fault_at = now();
}

void truth_note_new_contact(void)
{
    truth.contact_at = now();
    note_missed_answer();
    for (size_t i = 0; i < truth.size; i++)
        truth.histories[i].reported_input[0] = '\0';
}

/* A reading reveals a switch by remote control if the input differs both from the previous
 * reading and from the input that was last commanded. */
static void note_input_reading(struct unit_history *history, const struct unit *unit, usec at,
                               bool fault_free)
{
    const char *reported = json_string_value(
        at < unit->old_input_until ? unit->old_input : json_object_get(unit->values, "input"));
    if (fault_free && history->reported_input[0] &&
        !text_equal(reported, history->reported_input) &&
        !text_equal(reported, history->commanded_input) && at >= unit->old_input_until)
        history->unseen.input_until = LONG_AGO;
    text_copy(history->reported_input, sizeof(history->reported_input), fault_free ? reported : "");
}

void truth_on_frame(const struct received_command *received)
{
    struct unit_history *history = &truth.histories[position_of(received)];
    const struct unit *unit = &received->member->unit;
    const struct model *model = unit->model;
    const struct control *control = received->command->control;
    if (received->injected == INJECT_CLIP)
        truth.clipped_at = now();
    if (received->injected == INJECT_LATE)
        truth.late_reply_at = received->at + received->member->delay + unit->timing.latency;
    if (received->injected == INJECT_LATE && received->command->kind != COMMAND_READ)
        truth.late_ack_at = truth.late_reply_at;
    if (received->injected != INJECT_NONE)
        truth.fault_at = now();
    note_missed_answer();
    if (text_equal(received->command->text, commands_of(position_of(received))->hold_frame))
        truth.hold_at = now();
    if (received->command->kind == COMMAND_SET && control == model->input)
        text_copy(history->commanded_input, sizeof(history->commanded_input),
                  json_string_value(received->command->value));
    if (now() < unit->occupied_until && unit->occupied_mode != OCCUPIED_BUSY)
        history->occupied_at = now();
    if (command_is_power(received->command, false))
        history->ignored_power_off = !was_carried_out(received) && received->answer != ANSWER_LATER;
    if (received->answer != ANSWER_DATA)
        return;
    bool fault_free = truth.fault_at + FAULT_TIME < now();
    if (control == model->input)
        note_input_reading(history, unit, received->at, fault_free);
    else if (control == model->video_mute)
        history->unseen.mute &= !fault_free;
    else if (text_equal(control->get, model->status->get))
        history->unseen.power &= !fault_free || unit_is_occupied(unit, OCCUPIED_BUSY, received->at);
}

void truth_tick(void)
{
    if (truth.chain->unplugged || !truth.site)
        truth_note_new_contact();
    if (truth.chain->echoes && !truth.echo_is_configured)
        truth.looped_at = now();
    /* The daemon cannot tell the first echo of a write from its acknowledgement, and may then
     * send the next frame too early. Nor can it keep the gap after a late reply that it did not
     * hear. */
    const struct incident_log *breaches = &truth.chain->breaches;
    bool missed_late_reply = truth.chain->deaf && now() >= truth.late_reply_at &&
                             now() <= truth.late_reply_at + SECONDS(1);
    if (now() <= truth.looped_at + SECONDS(2) || missed_late_reply)
        truth.excused_breaches = breaches->count;
    INVARIANT(
        breaches->count == truth.excused_breaches, "%s",
        json_string_value(json_array_get(breaches->notes, json_array_size(breaches->notes) - 1)));
    /* A network projector that is unplugged only falls silent, and its port stays open. */
    if (truth.chain->deaf || truth.looped_at == now() ||
        (truth.chain->unplugged && truth.chain->pjlink))
        truth.fault_at = now();
    for (size_t i = 0; i < truth.size; i++) {
        const struct chain_member *member = &truth.chain->members[i];
        const struct unit *unit = truth_unit(i);
        struct unit_history *history = &truth.histories[i];
        if (member->silent && now() > history->silenced_at + MILLISECONDS(500))
            history->silent_from = now();
        if (member->silent)
            history->silenced_at = now();
        if (member->injected_count > 0 && member->injected == INJECT_LOSE)
            history->losing_at = now();
        if (member->silent || (unit->eco >= ECO_SILENT && unit->power == POWER_OFF) ||
            (member->injected_count > 0 && member->injected != INJECT_IGNORE))
            truth.fault_at = now();
        if (now() < member->unit.occupied_until && member->unit.occupied_mode != OCCUPIED_BUSY)
            history->occupied_at = now();
    }
    note_missed_answer();
}

/* The daemon delays a key only for busy times that it knows of. Just after first contact, a busy
 * time that began earlier may therefore swallow the key. */
bool truth_excuses_ignored_write(const struct received_command *received)
{
    const struct unseen_changes *unseen = &truth.histories[position_of(received)].unseen;
    const struct control *control = received->command->control;
    return received->injected == INJECT_IGNORE || received->injected == INJECT_REPLY ||
           unseen->power || received->at < unseen->input_until ||
           (unseen->mute && control->ignored_while_muted) ||
           (control->momentary && now() < truth.contact_at + FIRST_CONTACT_TIME);
}
