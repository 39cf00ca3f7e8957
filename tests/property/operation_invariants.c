/* Checks these invariants for every operation:
 * - An operation that is done had each of its values come true at some moment. The exception is
 *   an unverified write that the projector ignored for a reason the daemon could not know.
 * - An operation that fails had a cause that fits its error code.
 * - An operation ends, and does not wait long with nothing in its way.
 * - No write reaches a projector unless a pending operation or a waiting raw client wants it. So
 *   nothing is carried out after it was reported cancelled or failed, or long after it was asked.
 * - Auto-off does not fire soon after it was put off.
 * - A key is sent no more often than requested, and a hold stops in time.
 * - A group's hold moves every member equally often.
 * - An input is not switched twice for the same requests.
 * - A mute that the daemon lifted in order to switch the input is put back. */
#include "control/operation.h"
#include "invariants.h"
#include "raw_clients.h"

#include <stdlib.h>
#include <string.h>

enum {
    VALUES_MAX = 6
};

/* How long an operation may wait with nothing in its way. Beyond the projector's own delays, it
 * may need a confirming reading, a pause before a second attempt, and several turns on the line. */
#define IDLE_ALLOWED (SECONDS(10) + 10 * truth_round_time())
#define OPERATION_TIME_MAX SECONDS(361)
#define HOLD_GRACE MILLISECONDS(1200)

struct requested_value {
    const struct control *control;
    const json_t *value;
    bool was_true; /* The projector has had this value at some moment since the request. */
    bool excused;  /* The write was ignored for a reason that the daemon could not know. */
};

struct tracked_operation {
    TAILQ_ENTRY(tracked_operation) link;
    struct operation *operation;
    size_t position, sender;
    usec asked_at;
    struct requested_value values[VALUES_MAX];
    size_t value_count;
    bool switches_off;
    long keys;
    usec hold_until; /* When the hold should end, or 0 if the operation is not a hold. */
    long hold_frames;

    bool was_in_wrong_state; /* The projector was off, warming or muted at some moment. */
    bool awaits_opening;     /* The port was new, so the operation fails if it does not open. */
    bool cancelled;
    usec idle; /* How long the operation has waited with nothing in its way. */
};

/* Counts one sender's key presses for one unit, since that sender last had none pending. */
struct key_count {
    long pending, done, not_done; /* According to the operations. */
    long heard, carried_out;      /* According to the unit. An excused key counts as both. */
    usec since;
};

/* What is remembered about a unit from one operation to the next. */
struct unit_tracking {
    struct key_count keys[SENDERS];
    char carried_input[32]; /* The last input written, if the unit accepted the write. */
    usec carried_at, disturbed_at;
    /* The last write that was excused. A new request may still join that write while the unit
     * reports the value. */
    const struct control *excused;
    usec excused_at;
    usec kept_on_at;
    usec may_remute_until; /* Until then, the daemon may put back a mute that it has lifted. */
    usec mute_owed_since;  /* When the daemon lifted a mute without being asked to, or NEVER. */
};

static TAILQ_HEAD(, tracked_operation)
    tracked_operations = TAILQ_HEAD_INITIALIZER(tracked_operations);
static struct unit_tracking unit_trackings[UNITS_MAX];
static bool shutdown_is_expected;
static unsigned long long last_id;
static usec link_down_since;

void tracker_init(void)
{
    for (size_t i = 0; i < UNITS_MAX; i++)
        unit_trackings[i] = (struct unit_tracking){.mute_owed_since = NEVER};
    link_down_since = NEVER;
}

/* Whether the daemon may refuse a write with wrong_state. A Mitsubishi that was started without
 * the daemon's knowledge counts as warming for 10 s from when the daemon finds out. */
static bool is_in_wrong_state(const struct unit *unit)
{
    return unit->power != POWER_ON || json_is_true(json_object_get(unit->values, "video_mute")) ||
           (unit->model->power_ready && now() < unit->power_since + SECONDS(45));
}

static void sample_truth(struct tracked_operation *tracked)
{
    tracked->was_in_wrong_state |= is_in_wrong_state(truth_unit(tracked->position));
    for (struct requested_value *wanted = tracked->values;
         wanted < tracked->values + tracked->value_count; wanted++)
        wanted->was_true =
            wanted->was_true || truth_has_value(tracked->position, wanted->control, wanted->value);
}

static struct requested_value *find_value(struct tracked_operation *tracked,
                                          const struct control *control, const json_t *value)
{
    for (struct requested_value *wanted = tracked->values;
         wanted < tracked->values + tracked->value_count; wanted++) {
        if (text_equal(wanted->control->name, control->name) && json_equal(wanted->value, value))
            return wanted;
    }
    return NULL;
}

/* Just after its input is changed by remote control, a unit still reports the old input.
 * Normally that stale report must not verify a write. Returns true in the two cases where the
 * daemon cannot tell the report from the truth: the request joins a write that is already being
 * read back, or the daemon had not yet read the old input either. */
static bool is_still_reported(const struct tracked_operation *tracked,
                              const struct requested_value *wanted)
{
    const struct unit *unit = truth_unit(tracked->position);
    const struct unit_history *history = &truth.histories[tracked->position];
    const struct unit_tracking *tracking = &unit_trackings[tracked->position];
    const char *input = json_string_value(wanted->value);
    if (wanted->control != unit->model->input ||
        now() > history->remote_input_at + unit->input_lag ||
        !json_equal(wanted->value, unit->old_input))
        return false;
    bool joins =
        (text_equal(tracking->carried_input, input) ||
         (tracking->excused == wanted->control && tracking->excused_at == tracking->carried_at)) &&
        now() < tracking->carried_at + unit->timing.after_input + SECONDS(1);
    struct tracked_operation *other;
    TAILQ_FOREACH(other, &tracked_operations, link)
        joins |= other != tracked && other->position == tracked->position &&
                 find_value(other, wanted->control, wanted->value);
    return joins || !text_equal(history->reported_input, input);
}

static void read_request(struct tracked_operation *tracked)
{
    const struct model *model = truth_unit(tracked->position)->model;
    const struct unit_tracking *tracking = &unit_trackings[tracked->position];
    const char *name;
    json_t *value;
    json_object_foreach(tracked->operation->values, name, value) {
        const struct control *control = model_find_control(model, name, NULL);
        const json_t *repeat = json_object_get(value, "repeat");
        if (json_object_get(value, "hold_ms")) {
            tracked->hold_until =
                now() + MILLISECONDS(json_integer_value(json_object_get(value, "hold_ms")));
        } else if (control->type.kind == TYPE_ACTION) {
            tracked->keys = repeat ? (long)json_integer_value(repeat) : 1;
        } else if (control != model->unlock) {
            struct requested_value *wanted = &tracked->values[tracked->value_count++];
            *wanted = (struct requested_value){control, value};
            wanted->was_true = is_still_reported(tracked, wanted);
            wanted->excused =
                tracking->excused == control && now() < tracking->excused_at + SECONDS(8);
        }
    }
}

/* A unit that is silent after a power off is assumed to be in its silent standby. But a fault may
 * hide that the remote control has switched it on again, that it has ignored the power off, or
 * that it has lost one which the protocol never acknowledges. */
static bool may_seem_asleep(const struct tracked_operation *tracked)
{
    const struct model *model = truth_unit(tracked->position)->model;
    return !truth_fault_free_since(tracked->asked_at) && !shutdown_is_expected &&
           state_is_in_silent_standby(&truth.site->projectors[tracked->position]->state) &&
           (truth.histories[tracked->position].unseen.power ||
            truth.histories[tracked->position].ignored_power_off ||
            protocol_never_answers(model->protocol, commands_of(tracked->position)->raw_writes[1]));
}

static void check_done(const struct tracked_operation *tracked)
{
    const struct operation *operation = tracked->operation;
    bool may_seem_off = tracked->switches_off && may_seem_asleep(tracked);
    /* Nothing tells that one unit has lost a broadcast. */
    bool may_have_lost_broadcast =
        operation->parent && truth.size > 1 &&
        truth.histories[tracked->position].losing_at + MILLISECONDS(500) >= tracked->asked_at;
    /* A late acknowledgement can pass for that of a write which the unit did not hear. */
    const struct unit_history *history = &truth.histories[tracked->position];
    bool may_have_late_ack =
        truth.late_ack_at >= tracked->asked_at && truth.late_ack_at <= now() &&
        later(history->silenced_at, history->losing_at) + MILLISECONDS(500) >= tracked->asked_at;
    ++*(operation->verified ? &truth.totals->verified : &truth.totals->unverified);
    for (const struct requested_value *wanted = tracked->values;
         wanted < tracked->values + tracked->value_count; wanted++)
        INVARIANT(wanted->was_true || ((wanted->excused || may_seem_off ||
                                        may_have_lost_broadcast || may_have_late_ack) &&
                                       !operation->verified),
                  "operation %s is %s, but its %s never was", operation->id,
                  operation->verified ? "verified" : "done", wanted->control->name);
    INVARIANT(!operation->verified || (!tracked->keys && !tracked->hold_until),
              "operation %s verified an event", operation->id);
}

static bool failure_has_cause(const struct tracked_operation *tracked)
{
    const struct unit_history *history = &truth.histories[tracked->position];
    bool event = tracked->keys || tracked->hold_until ||
                 json_object_get(tracked->operation->values, "unlock");
    bool wire = truth.fault_at + FAULT_TIME >= tracked->asked_at;
    bool remote_used = history->remote_used_at + FAULT_TIME >= tracked->asked_at;
    bool contact = truth.contact_at + FAULT_TIME >= tracked->asked_at;
    /* A busy spell that the model does not describe excuses a failed key, hold or unlock. It
     * excuses a failed value only if the daemon did not see the transition begin. */
    bool unseen =
        history->remote_used_at + FAULT_TIME + truth_unit(tracked->position)->timing.timeout >=
            tracked->asked_at ||
        truth.contact_at + 2 * FAULT_TIME >= tracked->asked_at;
    bool habit = history->occupied_at + FAULT_TIME >= tracked->asked_at && (event || unseen);
    bool wrong_state = tracked->was_in_wrong_state || (event && (contact || wire || habit));
    switch (operation_error(tracked->operation).code) {
    case ERROR_CANCELLED:
        return tracked->cancelled;
    case ERROR_WRONG_STATE: /* PJLink has one code for being busy and for being off. */
        return wrong_state || may_seem_asleep(tracked) || (habit && truth.chain->pjlink);
    case ERROR_PORT_DOWN:
        return shutdown_is_expected || now() >= link_down_since + SECONDS(15) ||
               (truth.chain->unplugged && (tracked->hold_until || tracked->awaits_opening)) ||
               (tracked->asked_at == now() && tracker_port_may_refuse());
    case ERROR_BUSY:
        return tracked->hold_until || truth.setup->pin || (event && (wire || habit));
    case ERROR_NO_REPLY:
        return wire || habit || (event && contact);
    case ERROR_REJECTED: /* Some units refuse without a reason when in the wrong state. */
        return habit || (wrong_state && truth_unit(tracked->position)->model->refuses_aloud);
    case ERROR_UNEXPECTED_REPLY:
        return wire;
    case ERROR_NOT_APPLIED:
        return wire || (remote_used && tracked->was_in_wrong_state);
    default:
        return operation_error(tracked->operation).code == ERROR_SUPERSEDED;
    }
}

/* Checks that the members of a group's hold got equally many frames. Members are not compared
 * after a fault, a power off or another hold, since a member may then drop out. */
static void check_group_hold(const struct tracked_operation *tracked)
{
    static char group[24];
    static long frames;
    const struct operation *operation = tracked->operation;
    bool comparable = operation->state == OPERATION_DONE && tracked->hold_frames > 1 &&
                      truth.hold_cut_at < tracked->asked_at &&
                      truth_fault_free_since(tracked->asked_at) && operation->parent;
    INVARIANT(!comparable || !text_equal(group, operation->parent->id) ||
                  frames == tracked->hold_frames,
              "operation %s moved one member %ld times and another %ld", group, frames,
              tracked->hold_frames);
    text_copy(group, sizeof(group), comparable ? operation->parent->id : "");
    frames = tracked->hold_frames;
}

/* Checks that the keys of a done operation were carried out. A group is exempt after a fault,
 * because the daemon cannot tell whether a unit heard a broadcast. */
static void check_keys(const struct tracked_operation *tracked)
{
    struct key_count *keys = &unit_trackings[tracked->position].keys[tracked->sender];
    keys->pending -= tracked->keys;
    *(tracked->operation->state == OPERATION_DONE ? &keys->done : &keys->not_done) += tracked->keys;
    INVARIANT(keys->carried_out >= keys->done ||
                  (tracked->operation->parent && !truth_fault_free_since(keys->since)),
              "operation %s is done, but a key was not carried out", tracked->operation->id);
    keys->carried_out = later(keys->carried_out, keys->done);
    if (keys->pending == 0)
        *keys = (struct key_count){.since = now()};
}

static void check_end(struct tracked_operation *tracked)
{
    const struct operation *operation = tracked->operation;
    sample_truth(tracked);
    if (operation->state == OPERATION_DONE)
        check_done(tracked);
    else
        INVARIANT(failure_has_cause(tracked), "operation %s had no cause to fail: %s",
                  operation->id, operation_error(operation).message);
    if (tracked->hold_until)
        check_group_hold(tracked);
    if (tracked->keys)
        check_keys(tracked);
    truth.totals->refused += operation_error(operation).code == ERROR_WRONG_STATE;
    TAILQ_REMOVE(&tracked_operations, tracked, link);
    free(tracked);
}

static struct tracked_operation *find_tracked(const struct operation *operation)
{
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        if (tracked->operation == operation)
            break;
    }
    return tracked;
}

/* Takes time off the idle time of every operation on this unit, because they had a reason to
 * wait: another operation, or its frames, came first. */
static void forgive_idle_time(size_t position, usec span)
{
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        if (tracked->position == position)
            tracked->idle = later(tracked->idle - span, 0);
    }
}

static void track(struct operation *operation, size_t position, size_t sender);

/* The test does not start these operations, so it looks for them. */
static void track_auto_offs(void)
{
    for (size_t i = 0; truth.site && !shutdown_is_expected && i < truth.size; i++) {
        for (struct job *job = jobs_first(&truth.site->projectors[i]->executor.jobs); job;
             job = job_next(job)) {
            if (!job->operation || !text_equal(job->operation->sender, "auto_off") ||
                find_tracked(job->operation))
                continue;
            INVARIANT(job->asked_at >= unit_trackings[i].kept_on_at + AUTO_OFF_TIME,
                      "auto-off fired although it was put off");
            truth.totals->auto_offs++;
            track(job->operation, i, 0);
        }
    }
}

void tracker_note_kept_on(size_t position)
{
    track_auto_offs();
    unit_trackings[position].kept_on_at = now();
}

void tracker_on_event(void *data, const struct site_event *event)
{
    const struct operation *operation = event->operation;
    track_auto_offs();
    if (event->kind != EVENT_OPERATION)
        return;
    struct tracked_operation *tracked =
        operation->state == OPERATION_PENDING ? NULL : find_tracked(operation);
    if (!tracked)
        return;
    forgive_idle_time(tracked->position, IDLE_ALLOWED);
    check_end(tracked);
}

void tracker_add(struct operation *operation, size_t position, size_t sender)
{
    struct tracked_operation *tracked = find_tracked(operation);
    /* The request extends a hold, or repeats an operation that then stands for it. */
    if (tracked) {
        tracked->hold_until = tracked->hold_until ? now() + SECONDS(1) : 0;
        return;
    }
    /* A hold is being extended, and this member had already dropped out of it. */
    if (operation->state != OPERATION_PENDING && strtoull(operation->id, NULL, 10) <= last_id)
        return;
    INVARIANT(strtoull(operation->id, NULL, 10) > last_id, "id %s is not new", operation->id);
    last_id = strtoull(operation->id, NULL, 10);
    track(operation, position, sender);
}

static void track(struct operation *operation, size_t position, size_t sender)
{
    struct tracked_operation *tracked = xcalloc(1, sizeof(*tracked));
    *tracked = (struct tracked_operation){
        .operation = operation, .position = position, .sender = sender, .asked_at = now()};
    tracked->awaits_opening = line_is_starting(truth.site->ports[0]->line);
    TAILQ_INSERT_TAIL(&tracked_operations, tracked, link);
    read_request(tracked);
    const struct model *model = truth_unit(position)->model;
    if (model->input->ignored_while_muted && tracked->value_count > 1 &&
        find_value(tracked, model->video_mute, json_true()))
        unit_trackings[position].may_remute_until = now() + OPERATION_TIME_MAX;
    unit_trackings[position].keys[sender].pending += tracked->keys;
    tracked->switches_off =
        text_equal(json_string_value(json_object_get(operation->values, "power")), "off");
    if (tracked->switches_off || (tracked->hold_until && !operation->parent))
        truth.hold_cut_at = later(truth.hold_cut_at, now());
    sample_truth(tracked);
    if (operation->state != OPERATION_PENDING)
        check_end(tracked);
}

static void check_key_frame(const struct received_command *received, size_t sender, bool lost)
{
    struct key_count *keys = &unit_trackings[position_of(received)].keys[sender];
    keys->carried_out += !lost;
    INVARIANT(++keys->heard <= keys->pending + keys->done + keys->not_done,
              "%s was sent more often than it was asked for", received->command->text);
    truth.totals->events++;
}

static void check_hold_frame(const struct received_command *received)
{
    struct tracked_operation *tracked, *newest = NULL;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        if (tracked->position == position_of(received) && tracked->hold_until)
            newest = tracked;
    }
    INVARIANT(newest, "a hold went on after its operation had ended");
    if (!newest)
        return;
    usec last = newest->operation->parent ? newest->hold_until + HOLD_GRACE
                : newest->hold_frames     ? newest->hold_until
                                      : later(newest->hold_until, newest->asked_at + HOLD_GRACE);
    INVARIANT(now() <= last, "operation %s moved the motor after its time", newest->operation->id);
    newest->hold_frames++;
    truth.totals->holds++;
}

/* One switch of the input must serve all the requests for that input that were waiting at the
 * time. */
static void check_input_frame(const struct received_command *received, bool taken)
{
    size_t position = position_of(received);
    struct unit_tracking *tracking = &unit_trackings[position];
    const char *input = json_string_value(received->command->value);
    bool asked_again = false;
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link)
        asked_again |= tracked->position == position && tracked->asked_at > tracking->carried_at &&
                       find_value(tracked, received->command->control, received->command->value);
    bool undisturbed =
        truth_fault_free_since(tracking->carried_at) &&
        later(tracking->disturbed_at, truth.histories[position].remote_used_at) + FAULT_TIME <
            tracking->carried_at;
    INVARIANT(!undisturbed || asked_again || !text_equal(input, tracking->carried_input),
              "%s was sent again for requests that it had served", received->command->text);
    /* Just after a busy time that no model describes, the daemon cannot be sure that the unit was
     * ready for the switch. */
    bool was_busy = now() < truth.histories[position].occupied_at + FAULT_TIME;
    if (was_busy || text_equal(input, commands_of(position)->inputs[2]))
        tracking->disturbed_at = now();
    text_copy(tracking->carried_input, sizeof(tracking->carried_input), taken ? input : "");
    tracking->carried_at = now();
}

/* Notes when the daemon lifts a mute that no request asked to lift, which it must put back. Such
 * a frame is always the daemon's, because the raw clients never unmute a Mitsubishi. */
static void note_mute_frame(const struct received_command *received, bool taken)
{
    size_t position = position_of(received);
    bool asked = json_is_true(received->command->value);
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link)
        asked |= tracked->position == position &&
                 find_value(tracked, received->command->control, received->command->value);
    if (!taken || !received->member->unit.model->input->ignored_while_muted)
        return;
    unit_trackings[position].mute_owed_since = asked ? NEVER : now();

    truth.totals->lifted_mutes += !asked;
}

static bool wants_write(struct tracked_operation *tracked, const struct command *command,
                        const struct model *model)
{
    const struct control *control = command->control;
    if (tracked->operation->state != OPERATION_PENDING)
        return false;
    /* A mute that would defeat a write is lifted for it, and put back. */
    if (control == model->video_mute && model->input->ignored_while_muted)
        return true;
    if (command->kind == COMMAND_SET && !control->momentary && control != model->unlock)
        return find_value(tracked, control, command->value);
    return tracked->keys || tracked->hold_until ||
           json_object_get(tracked->operation->values, control->name);
}

static void check_write_is_wanted(const struct received_command *received)
{
    size_t position = position_of(received);
    const struct command *command = received->command;
    const struct model *model = received->member->unit.model;
    bool wanted = raw_clients_await(received) ||
                  (command->control == model->video_mute && json_is_true(command->value) &&
                   now() < unit_trackings[position].may_remute_until);
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link)
        wanted |= tracked->position == position && wants_write(tracked, command, model);
    INVARIANT(wanted, "%s was sent when nobody wanted it any more", command->text);
    truth.totals->timely_writes++;
}

void tracker_on_frame(const struct received_command *received)
{
    size_t position = position_of(received);
    const struct command *command = received->command;
    const struct model *model = received->member->unit.model;
    bool writes = command->kind != COMMAND_READ && command->control;
    bool taken = was_carried_out(received);
    bool excused = writes && !taken && truth_excuses_ignored_write(received);
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        if (tracked->position != position)
            continue;
        sample_truth(tracked);
        struct requested_value *wanted =
            excused ? find_value(tracked, command->control, command->value) : NULL;
        if (wanted)
            wanted->excused = true;
    }
    if (!writes)
        return;
    check_write_is_wanted(received);
    if (excused) {
        unit_trackings[position].excused = command->control;
        unit_trackings[position].excused_at = now();
    }
    forgive_idle_time(position, taken ? 4 * truth_round_time() : excused ? IDLE_ALLOWED : 0);
    /* If the unit was too busy to report its status, the daemon must assume that this power on
     * started the unit. */
    if (command_is_power(command, true) &&
        now() < truth.histories[position].occupied_at + SECONDS(3))
        truth.histories[position].may_start_until =
            now() + received->member->unit.timing.after_power_on;
    for (size_t sender = 0; sender < SENDERS; sender++) {
        if (text_equal(command->text, commands_of(position)->key_frames[sender]))
            check_key_frame(received, sender, !taken && !excused);
    }
    if (text_equal(command->text, commands_of(position)->hold_frame))
        check_hold_frame(received);
    else if (command->control == model->input)
        check_input_frame(received, taken);
    else if (command->control == model->video_mute)
        note_mute_frame(received, taken);
}

/* Whether the projector or the wire gives an operation a reason to wait just now. */
static bool has_reason_to_wait(size_t position)
{
    const struct unit *unit = truth_unit(position);
    usec window = later(later(unit->ignoring_until, unit->occupied_until), unit->locked_until);
    return unit->power == POWER_WARMING || unit->power == POWER_COOLING || now() < window ||
           unit->pin_lock == PIN_LOCK_ASKING ||
           !truth_fault_free_since(now() - unit->timing.timeout) ||
           now() < truth.histories[position].remote_input_at + unit->timing.settle ||
           now() < truth.hold_at + SECONDS(1) ||
           (unit->fault == FAULT_POWER && now() < unit->power_since + SECONDS(60));
}

static void check_owed_mute(size_t position)
{
    struct unit_tracking *tracking = &unit_trackings[position];
    const struct unit *unit = truth_unit(position);
    bool busy = has_reason_to_wait(position);
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        busy |= tracked->position == position;
        if (tracked->position == position &&
            find_value(tracked, unit->model->video_mute, json_false()))
            tracking->mute_owed_since = NEVER;
    }
    if (unit->power != POWER_ON ||
        truth.histories[position].remote_used_at >= tracking->mute_owed_since)
        tracking->mute_owed_since = NEVER;
    if (busy && tracking->mute_owed_since != NEVER)
        tracking->mute_owed_since = now();
    INVARIANT(now() < tracking->mute_owed_since + SECONDS(25), "a lifted mute was not put back");
}

void tracker_tick(usec span, bool line_is_shared)
{
    link_down_since = truth.chain->unplugged ? earlier(link_down_since, now() - span)
                      : now() > truth.contact_at + SECONDS(2) ? NEVER
                                                              : link_down_since;
    for (size_t i = 0; i < truth.size; i++)
        check_owed_mute(i);
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        sample_truth(tracked);
        /* After a power off, the daemon may rightly set the same input again. */
        if (tracked->switches_off)
            unit_trackings[tracked->position].disturbed_at = now();
        if (!has_reason_to_wait(tracked->position) &&
            now() >= truth.histories[tracked->position].may_start_until)
            tracked->idle += line_is_shared ? span / 4 : span;
        INVARIANT(tracked->idle < IDLE_ALLOWED, "operation %s waits for %s with nothing in its way",
                  tracked->operation->id, waiting_names[tracked->operation->waiting]);
        INVARIANT(now() < tracked->asked_at + OPERATION_TIME_MAX, "operation %s does not end",
                  tracked->operation->id);
    }
}

struct operation *tracker_pick(size_t number)
{
    struct tracked_operation *tracked = TAILQ_FIRST(&tracked_operations);
    for (; tracked && number > 0 && TAILQ_NEXT(tracked, link); number--)
        tracked = TAILQ_NEXT(tracked, link);
    return tracked ? tracked->operation : NULL;
}

void tracker_cancel(struct operation *operation)
{
    struct tracked_operation *tracked;
    TAILQ_FOREACH(tracked, &tracked_operations, link) {
        if (tracked->operation != operation && tracked->operation->parent != operation)
            continue;
        tracked->cancelled = true;
        if (tracked->hold_frames > 0)
            tracked->hold_until = earlier(tracked->hold_until, now());
    }
    operation_cancel(operation);
}

bool tracker_port_may_refuse(void)
{
    return (truth.chain->unplugged || link_down_since != NEVER) &&
           !line_is_starting(truth.site->ports[0]->line);
}

bool tracker_has_pending(void)
{
    return !TAILQ_EMPTY(&tracked_operations);
}

void tracker_expect_shutdown(bool expected)
{
    shutdown_is_expected = expected;
    for (size_t i = 0; i < UNITS_MAX; i++)
        unit_trackings[i].mute_owed_since = NEVER;
}
