/* The planner holds all the knowledge of how to get a projector to do one thing.
 *
 * plan_change is a pure function of the state, the change, its progress and the time. It changes
 * nothing, so the executor may ask as often as it likes, and asks again just before each frame.
 *
 * Invariants:
 * - Nothing is written while the projector is known to ignore writes (await_readiness).
 * - A value is verified only by a reading that is newer than both the request and the write.
 * - A request is refused for the projector's state only by a reading newer than the request.
 * - An absolute value is sent again until it takes. A press is never sent twice.
 *
 * The phases of a change, which struct progress records:
 *
 *     NEW -> BEGUN -> SENDING -> ACKNOWLEDGED, BROADCAST, UNANSWERED or REFUSED
 *                        ^                          |
 *                        +--------- retry ----------+
 *
 * Power on may go further, to WARMING or FAULTED, by what the status shows afterwards. Power off
 * may likewise go to RELIT.
 *
 * Example: input2, for a projector that is on. BEGUN with a status 8 s old: read the status. Fresh
 * status: write the input. ACKNOWLEDGED: read the input. It still reads input1, but a reading may
 * lag while the input settles: wait 750 ms, and read again. It reads input2: done and verified. Had
 * it stayed input1 beyond the settling time, the plan would have been to write again.
 *
 * Each function here that is named plan_, await_, fail_, refuse_ or give_up_ returns true if it has
 * filled in the plan. The rules for a change therefore read as a chain in order of precedence:
 * a(planner) || b(planner) || send. */
#include "control/plan.h"

#include "control/capabilities.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void progress_reset(struct progress *progress)
{
    *progress = (struct progress){PROGRESS_NEW, .acknowledged_at = NEVER, .faults = UINT_MAX,
                                  .hold_until = progress->hold_until};
}

void progress_begin(struct progress *progress, usec now)
{
    progress->phase = PROGRESS_BEGUN;
    progress->began_at = now;
}

void progress_send(struct progress *progress, bool may_be_ignored)
{
    progress->phase = PROGRESS_SENDING;
    progress->may_be_ignored = may_be_ignored;
}

void progress_drop_hold_frame(struct progress *progress)
{
    progress->phase = progress->writes > 0 ? PROGRESS_ACKNOWLEDGED : PROGRESS_BEGUN;
}

static void count_write(struct progress *progress, enum progress_phase phase, usec at)
{
    progress->phase = phase;
    memmove(progress->recent_sent_at + 1, progress->recent_sent_at,
            (VARIANTS_MAX - 1) * sizeof(usec));
    progress->sent_at = progress->recent_sent_at[0] = at;
    if (progress->writes++ == 0)
        progress->first_sent_at = at;
    if (phase == PROGRESS_ACKNOWLEDGED || phase == PROGRESS_BROADCAST)
        progress->acknowledged_at = earlier(progress->acknowledged_at, at);
}

void progress_note_write(struct progress *progress, const struct exchange *exchange)
{
    enum progress_phase phase = exchange->outcome == OUTCOME_BROADCAST ? PROGRESS_BROADCAST
                                : exchange_is_refused(exchange)        ? PROGRESS_REFUSED
                                : exchange_is_accepted(exchange)       ? PROGRESS_ACKNOWLEDGED
                                                                       : PROGRESS_UNANSWERED;
    progress->refusal = exchange->reply;
    progress->may_be_echo = phase == PROGRESS_ACKNOWLEDGED && exchange->may_be_echo;
    progress->overdue_until = exchange->overdue_until;
    if (exchange->command->kind == COMMAND_SET)
        progress->variant = command_variant(exchange->command);
    bool outright = phase == PROGRESS_REFUSED && exchange->reply.kind == REPLY_REFUSED;
    progress->refusals = outright ? progress->refusals + 1 : 0;
    count_write(progress, phase, exchange->ended_at);
}

void progress_adopt_write(struct progress *progress, usec sent_at, bool may_be_ignored)
{
    progress->may_be_ignored = may_be_ignored;
    count_write(progress, PROGRESS_ACKNOWLEDGED, sent_at);
}

void progress_resume_strike(struct progress *progress, bool lit, usec now)
{
    progress_begin(progress, now);
    progress_adopt_write(progress, now, false);
    progress->faults = 0;
    if (lit)
        progress->phase = PROGRESS_WARMING;
}

void progress_discount_decline(struct progress *progress, const struct state *state)
{
    if (!progress_is_declined(progress) || !state->status || state->power == POWER_ON ||
        state_reading(state, state->model->status)->read_at < progress->sent_at)
        return;
    usec began_at = progress->began_at;
    progress_reset(progress);
    progress_begin(progress, began_at);
}

/* Only a fault in the status counts. One from another reading, such as a clogged filter, does not
 * keep a projector from starting. */
void progress_note_status(struct progress *progress, const struct state *state, usec since)
{
    if (progress->phase == PROGRESS_NEW || progress->phase == PROGRESS_SENDING ||
        progress->phase == PROGRESS_FAULTED || !state->status ||
        state_reading(state, state->model->status)->read_at < since)
        return;
    if (state->status->fault & ~progress->faults)
        progress->phase = PROGRESS_FAULTED;
    else if (state->power == POWER_WARMING && state_pending_power(state) == POWER_UNKNOWN)
        progress->phase = PROGRESS_WARMING;
    progress->faults = state->status->fault;
}

/* In a silence this long, a projector may go off and be switched on again unseen. */
#define RELIGHTING_TIME SECONDS(30)

/* Power off is not sent in a status that does not accept it, so such a warm-up began later. */
void progress_note_relighting(struct progress *progress, const struct state *state, usec now)
{
    const struct status *status = state->status;
    if (progress->writes == 0 || progress->phase == PROGRESS_SENDING ||
        progress->phase == PROGRESS_REFUSED)
        return;
    bool is_unseen = state->misses >= MISSES_UNTIL_OFFLINE &&
                     state_reading(state, state->model->status)->seen_at < progress->sent_at &&
                     now >= progress->sent_at + RELIGHTING_TIME;
    if (is_unseen || (status && status->power == POWER_WARMING && !status->accepts_off))
        progress->phase = PROGRESS_RELIT;
}

/* The arguments of plan_change, bundled for the functions below. */
struct planner {
    struct plan *plan;
    const struct plan_input *input;
    const struct state *state;
    const struct model *model;
    const struct change *change;
    const struct progress *progress;
    usec now;
};

/* However little patience is left, a value is tried this many times. */
enum {
    TRIES_MIN = 3
};

#define REPEATED_READ_INTERVAL MILLISECONDS(750)
#define RETRY_PAUSE SECONDS(1)
#define RETRY_PAUSE_LONG SECONDS(4)
/* How long a projector may say "later" when nothing else explains it. */
#define LATER_PATIENCE SECONDS(4)
/* How long a projector may fail to tell its status. A Mitsubishi answers nothing for 10 s after
 * power on. */
#define STATUS_PATIENCE SECONDS(15)

/* Plans to wait, unless the time has come already. */
static bool plan_wait_until(const struct planner *planner, usec until, enum waiting waiting)
{
    if (planner->now >= until)
        return false;
    planner->plan->action = ACTION_WAIT;
    planner->plan->until = until;
    planner->plan->waiting = waiting;
    return true;
}

/* These always make the plan. A failure's message goes on from the projector's name. */
static bool plan_done(const struct planner *planner)
{
    planner->plan->action = ACTION_DONE;
    planner->plan->verified = false;
    return true;
}

/* Ends the change as verified by the reading of this control. */
static bool plan_verified(const struct planner *planner, const struct control *by)
{
    planner->plan->action = ACTION_DONE;
    planner->plan->verified = true;
    planner->plan->as_of = state_reading(planner->state, by)->read_at;
    return true;
}

PRINTF_LIKE(3, 0)
static void fail(const struct planner *planner, enum error_code code, const char *format,
                 va_list arguments)
{
    char reason[256];
    vsnprintf(reason, sizeof(reason), format, arguments);
    planner->plan->action = ACTION_FAIL;
    error_set(&planner->plan->error, code, "%s %s", planner->input->name, reason);
}

/* Fails the change. The message continues a sentence that starts with the projector's name. */
PRINTF_LIKE(3, 4)
static bool plan_fail(const struct planner *planner, enum error_code code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail(planner, code, format, arguments);
    va_end(arguments);
    return true;
}

/* Fails with wrong_state, on the strength of this control's reading. */
PRINTF_LIKE(3, 4)
static bool plan_fail_wrong_state(const struct planner *planner, const struct control *by,
                                  const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail(planner, ERROR_WRONG_STATE, format, arguments);
    va_end(arguments);
    planner->plan->as_of =
        later(state_reading(planner->state, by)->read_at, planner->input->asked_at);
    return true;
}

static bool add_hint(const struct planner *planner)
{
    hint_add_to_error(planner->state, &planner->plan->error);
    return true;
}

static bool plan_fail_silent(const struct planner *planner)
{
    return plan_fail(planner, ERROR_NO_REPLY, "does not answer") && add_hint(planner);
}

static bool plan_fail_as_refused(const struct planner *planner, const struct reply *refusal)
{
    planner->plan->action = ACTION_FAIL;
    reply_to_error(refusal, &planner->plan->error);
    error_prefix(&planner->plan->error, planner->change->control->name);
    return true;
}

/* Whether the projector has shown, since this time, that it will not tell the control's value.
 * Repeated silence counts even while the projector may be busy, because it has answered a status
 * read between any two silences. */
static bool is_unreadable(const struct planner *planner, const struct control *control, usec since)
{
    const struct reading *reading = state_reading(planner->state, control);
    if (!control->get)
        return true;
    if (reading->failures == 0 || reading->tried_at < since)
        return false;
    const struct windows *windows = &planner->state->windows;
    usec patience = windows_busy_until(windows);
    switch (reading->failure.kind) {
    case REPLY_GARBAGE:
        return reading->failures >= TRIES_MIN;
    case REPLY_UNEXPECTED:
        return reading->tried_at >= reading->settles_at;
    case REPLY_DECLINED:
        /* An answer that is merely empty is not how a unit says that it is still switching. */
        if (!reading->failure.device_code[0])
            patience = later(later(windows->power_busy_until, windows->other_busy_until),
                             windows->switching_until);
        return reading->tried_at >= patience;
    case REPLY_LATER:
        return reading->tried_at >= later(patience, reading->failing_since + LATER_PATIENCE);
    default:
        return true;
    }
}

/* Fails the change if the status or the power lock cannot be read, since nothing can be planned
 * without those. A status that says "ask again" is an answer, and never a reason to give up. */
static bool give_up_reading(const struct planner *planner, const struct control *control)
{
    const struct reading *reading = state_reading(planner->state, control);
    usec since = later(reading->failing_since, planner->progress->began_at);
    bool essential = control == planner->model->status || control == planner->model->power_ready;
    if (!essential || reading->failures < TRIES_MIN || reading->failure.kind == REPLY_DATA ||
        reading->tried_at <
            later(since + STATUS_PATIENCE, windows_busy_until(&planner->state->windows)))
        return false;
    if (reading->failure.kind == REPLY_UNEXPECTED)
        return plan_fail(planner, ERROR_UNEXPECTED_REPLY,
                         "answers %s with \"%.128s\", which its model lacks",
                         capabilities_choose_read(planner->state, control)->get,
                         reading->unexpected) &&
               add_hint(planner);
    return reply_is_refusal(&reading->failure) && reading->failure.device_code[0]
               ? plan_fail_as_refused(planner, &reading->failure)
               : plan_fail_silent(planner);
}

static bool plan_read(const struct planner *planner, const struct control *control,
                      enum waiting waiting)
{
    if (plan_wait_until(planner, planner->state->windows.deaf_until, WAITING_WARM_UP))
        return true;
    planner->plan->action = ACTION_READ;
    /* After an unanswered command, the status tells a dead projector from one that lacks the
     * command. */
    planner->plan->read = planner->state->misses > 0 ? planner->model->status : control;
    planner->plan->waiting = waiting;
    return true;
}

/* Reads a control at intervals that leave room for other frames. A reading that awaits confirmation
 * is repeated at once. */
static bool plan_read_repeatedly(const struct planner *planner, const struct control *control,
                                 enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    usec next = reading->candidate ? LONG_AGO : reading->tried_at + REPEATED_READ_INTERVAL;
    planner->plan->is_repeated_read = !reading->candidate;
    return give_up_reading(planner, control) || plan_wait_until(planner, next, waiting) ||
           plan_read(planner, control, waiting);
}

/* Plans to read the control, unless it has been read since this time. */
static bool plan_read_unless_since(const struct planner *planner, const struct control *control,
                                   usec since, enum waiting waiting)
{
    const struct reading *reading = state_reading(planner->state, control);
    if (reading->read_at >= since)
        return false;
    return reading->tried_at >= since ? plan_read_repeatedly(planner, control, waiting)
                                      : plan_read(planner, control, waiting);
}

static json_t *add_steps(const struct type *number, const json_t *value, long steps)
{
    json_int_t sum = json_integer_value(value) + steps * number->multiple_of;
    return json_integer(sum < number->min ? number->min : sum > number->max ? number->max : sum);
}

/* A relative change, or an object with fields left out, is completed from the present value. */
static json_t *value_to_write(const struct planner *planner)
{
    const struct change *change = planner->change;
    const struct type *type = &change->control->type;
    json_t *current = state_value(planner->state, change->control);
    if (change->kind == CHANGE_RELATIVE && !type->main)
        return add_steps(type, current, change->count);
    if (change->kind != CHANGE_RELATIVE && value_is_complete(type, change->value))
        return json_incref(change->value);
    json_t *whole = json_copy(current);
    if (change->kind == CHANGE_RELATIVE)
        json_object_set_new(
            whole, type->main->name,
            add_steps(type->main, json_object_get(current, type->main->name), change->count));
    else
        json_object_update(whole, change->value);
    return whole;
}

/* Only what this change's own writes have found out counts. */
static struct tried_codes codes_tried_so_far(const struct planner *planner)
{
    return capabilities_tried_codes(planner->state, planner->change->control,
                                    planner->change->value, planner->progress->first_sent_at);
}

/* Models differ in their codes for one value. The first write uses the code that last worked, and
 * each retry the next one that has not been ruled out. */
static size_t next_variant(const struct planner *planner, const json_t *value)
{
    const struct control *control = planner->change->control;
    if (planner->progress->writes == 0)
        return capabilities_variant(planner->state, control, value);
    size_t count = command_count_variants(control, value), variant = planner->progress->variant + 1;
    unsigned ruled_out = codes_tried_so_far(planner).ruled_out;
    for (size_t i = 1; i < count && ruled_out >> variant % count & 1; i++)
        variant++;
    return variant;
}

static bool plan_send(const struct planner *planner)
{
    const struct change *change = planner->change;
    struct plan *plan = planner->plan;
    plan->action = ACTION_WRITE;
    plan->may_be_ignored = change_is_power(change, true)
                               ? planner->state->power == POWER_UNKNOWN
                               : planner->now < planner->state->windows.unsure_until;
    if (change->command) {
        text_copy(plan->command.text, sizeof(plan->command.text), change->command);
    } else {
        json_t *value = value_to_write(planner);
        plan->command =
            command_text_of_variant(change->control, value, next_variant(planner, value));
        json_decref(value);
    }
    return true;
}

/* Until when a write that has no effect is put down to the projector being busy. A write of power
 * or input itself extends the state's busy time, so the time is counted from the first
 * acknowledgement; the retries would otherwise never end. */
static usec patience_for_writing(const struct planner *planner)
{
    struct windows windows = planner->state->windows;
    const struct control *control = planner->change->control;
    usec acknowledged_at = planner->progress->acknowledged_at;
    /* Where no status tells of cooling, a refused power on may be the only sign of it. */
    if (change_is_power(planner->change, true) &&
        state_hides_power(planner->state, POWER_COOLING)) {
        const struct timing *timing = &planner->state->timing;
        usec span = later(BUSY_AFTER_POWER_MAX, timing->cooling + timing->settle);
        windows.power_busy_until =
            later(windows.power_busy_until, planner->progress->first_sent_at + span);
    }
    if (acknowledged_at == NEVER)
        return windows_busy_until(&windows);
    if (control == planner->model->power)
        return acknowledged_at + BUSY_AFTER_POWER_MAX;
    if (control_switches_input(planner->model, control))
        windows.input_busy_until = acknowledged_at + BUSY_AFTER_INPUT_MAX;
    /* A write that did not take may be the first sign that someone has switched the input with the
     * remote control. */
    return later(windows_busy_until(&windows),
                 acknowledged_at + planner->state->timing.after_input);
}

/* Whether to stop retrying. Where a value has several codes, each code that is not ruled out gets
 * the full number of tries. */
static bool is_out_of_tries(const struct planner *planner, usec patience)
{
    const struct progress *progress = planner->progress;
    int variants = (int)command_count_variants(planner->change->control, planner->change->value);
    int ruled_out = __builtin_popcount(codes_tried_so_far(planner).ruled_out),
        left = variants - ruled_out;
    bool refused = progress->phase == PROGRESS_REFUSED;
    if (refused && progress->refusal.kind == REPLY_LATER)
        return progress->sent_at >= later(patience, progress->first_sent_at + LATER_PATIENCE);
    /* A refusal for the projector's state is final: another code would fare no better. */
    if (left <= 0 || progress->refusals >= variants ||
        (progress->refusals > 0 && progress->refusal.error == ERROR_WRONG_STATE))
        return true;
    /* The codes that are left have yet to follow the one that was just refused. */
    if (progress->refusals > 0)
        return false;
    int tries = refused && progress->refusal.kind == REPLY_DECLINED ? 1 : TRIES_MIN;
    return progress->writes >= tries * left + ruled_out &&
           progress->recent_sent_at[left - 1] >= patience;
}

/* After a write that had no effect, pauses before the next or fails the change. Makes no plan if
 * the retry is due. */
static bool plan_pause_or_give_up(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    usec patience = patience_for_writing(planner);
    bool refused = progress->phase == PROGRESS_REFUSED;
    if (progress->writes == 0)
        return false;
    if (!is_out_of_tries(planner, patience)) {
        usec pause = progress->sent_at >= progress->first_sent_at + LATER_PATIENCE
                         ? RETRY_PAUSE_LONG
                         : RETRY_PAUSE;
        return (refused || progress->sent_at < patience) &&
               plan_wait_until(planner, progress->sent_at + pause, WAITING_PROJECTOR);
    }
    const struct choice *instead = codes_tried_so_far(planner).instead;
    if (instead)
        return plan_fail(planner, ERROR_NOT_APPLIED,
                         "takes no known code for this %s: one of them selects %s instead",
                         planner->change->control->name, instead->name);
    if (refused)
        return plan_fail_as_refused(planner, &progress->refusal);
    if (progress->phase == PROGRESS_UNANSWERED)
        return plan_fail_silent(planner);
    return plan_fail(planner, ERROR_NOT_APPLIED,
                     "took the command for %s %d times, but did not carry it out",
                     planner->change->control->name, progress->writes) &&
           add_hint(planner);
}

/* After this long, whoever pressed a key has stopped expecting it to work. */
#define PRESS_PATIENCE SECONDS(30)

static bool refuse_for_power(const struct planner *planner, const char *power)
{
    const struct status *status = planner->state->status;
    const char *name = planner->change->control->name;
    if (status && status->fault)
        return plan_fail_wrong_state(
            planner, planner->model->status, "has %s (%s), and %s needs it on",
            fault_phrases[__builtin_ctz(status->fault)], status->name, name);
    return plan_fail_wrong_state(planner, planner->model->status, "is %s, and %s needs it on",
                                 power, name);
}

/* While the status "on" may hide a warm-up, reads something that only a running unit answers.
 * Once the longest warm-up is over, the status is enough. */
static bool await_running(const struct planner *planner)
{
    const struct control *proof = state_control_to_prove_running(planner->state);
    bool is_over = planner->now >= planner->state->windows.may_warm_until;
    return proof &&
           plan_read_repeatedly(planner, is_over ? planner->model->status : proof, WAITING_WARM_UP);
}

/* For a projector that shows no picture. A value or a PIN waits if the projector is on its way on.
 * Anything else fails, once a fresh status has confirmed the state. */
static bool await_picture(const struct planner *planner, bool warming)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    bool patient = change_may_be_retried(planner->change) ||
                   planner->change->control == planner->model->unlock;
    if (patient && (warming || planner->input->power_on_pending))
        return plan_read_repeatedly(planner, status,
                                    warming || state->power == POWER_OFF ? WAITING_WARM_UP
                                                                         : WAITING_COOLING);
    if (plan_read_unless_since(planner, status, planner->input->asked_at, WAITING_QUEUE))
        return true;
    const struct control *proof = state_control_to_prove_running(state);
    if (proof && state_reading(state, proof)->tried_at < planner->input->asked_at)
        return plan_read(planner, proof, WAITING_QUEUE);
    /* A power off is under way, but the projector may have ignored it. */
    if (state_pending_power(state) == POWER_OFF)
        return plan_read_repeatedly(planner, status, WAITING_PROJECTOR);
    return refuse_for_power(planner, warming ? "warming" : power_names[state->power]);
}

/* For a projector whose state is in doubt: reads until it answers clearly. */
static bool await_answer(const struct planner *planner)
{
    const struct reading *status = state_reading(planner->state, planner->model->status);
    usec since = later(progress_last_activity(planner->progress), status->failing_since);
    if (!change_may_be_retried(planner->change) && status->failures > 0 &&
        planner->now >= since + PRESS_PATIENCE)
        return plan_fail(planner, ERROR_BUSY, "was not ready for %s, so that was not sent",
                         planner->change->control->name);
    return plan_read_repeatedly(planner, state_control_to_recheck(planner->state),
                                WAITING_PROJECTOR);
}

/* Reads the mute before a write that a mute would defeat. An old reading of "not muted" is good
 * enough until a write has had no effect. */
static bool await_mute_reading(const struct planner *planner)
{
    const struct control *mute = planner->model->video_mute;
    const struct progress *progress = planner->progress;
    if (!planner->change->control->ignored_while_muted || !mute)
        return false;
    const struct reading *reading = state_reading(planner->state, mute);
    bool did_not_take = progress->writes > 0 && change_may_be_retried(planner->change);
    if (json_is_false(reading->value) && reading->read_at > LONG_AGO && !did_not_take)
        return false;
    usec since = did_not_take ? progress->sent_at : planner->input->asked_at;
    return !is_unreadable(planner, mute, since) &&
           plan_read_unless_since(planner, mute, since, WAITING_QUEUE);
}

/* Fails because the picture is muted, unless the mute could not be read anew for this request. */
static bool refuse_for_mute(const struct planner *planner)
{
    const struct control *mute = planner->model->video_mute;
    return (!mute->get ||
            state_reading(planner->state, mute)->read_at >= planner->input->asked_at) &&
           plan_fail_wrong_state(planner, mute,
                                 "ignores %s while its picture is muted; send video_mute with it",
                                 planner->change->control->name);
}

static bool await_recent_status(const struct planner *planner, enum readiness readiness)
{
    const struct progress *progress = planner->progress;
    usec moved_at = change_may_be_retried(planner->change) ? progress_last_activity(progress)
                                                           : progress->began_at;
    /* While the line is thought to echo, an acknowledgement that repeats the command is dropped. A
     * read shows whether the line still does. */
    usec since = later(moved_at - STATUS_TRUSTED_FOR,
                       planner->state->heard_echo ? progress->began_at : LONG_AGO);
    return plan_read_unless_since(planner, planner->model->status,
                                  later(since, planner->state->power_written_at),
                                  readiness == READINESS_WARMING ? WAITING_WARM_UP : WAITING_QUEUE);
}

/* Just after first contact the status may still lag behind a recent power command. Waits that time
 * out and reads it again. */
static bool await_settled_status(const struct planner *planner)
{
    const struct control *status = planner->model->status;
    usec settles_at = state_reading(planner->state, status)->settles_at;
    return plan_wait_until(planner, settles_at, WAITING_PROJECTOR) ||
           plan_read_unless_since(planner, status, settles_at, WAITING_PROJECTOR);
}

/* Makes no plan if the projector would take the write now. An `unverifiable` write, which no
 * reading could confirm, also waits until the projector cannot possibly be ignoring writes. */
static bool await_readiness(const struct planner *planner, bool unverifiable)
{
    const struct windows *windows = &planner->state->windows;
    const struct control *control = planner->change->control;
    enum readiness readiness = state_readiness(planner->state, control, planner->now);
    if (readiness != READINESS_NEEDS_RECHECK && await_recent_status(planner, readiness))
        return true;
    switch (readiness) {
    case READINESS_DARK:
    case READINESS_WARMING:
        return await_picture(planner, readiness == READINESS_WARMING);
    case READINESS_NEEDS_RECHECK:
        return await_answer(planner);
    case READINESS_STARTING:
        return plan_wait_until(planner, windows->starting_until, WAITING_WARM_UP);
    case READINESS_SWITCHING:
        return plan_wait_until(planner, windows->switching_until, WAITING_INPUT_SWITCH);
    case READINESS_MUTED:
        return await_mute_reading(planner) || refuse_for_mute(planner);
    case READINESS_UNSURE:
    case READINESS_READY:
        break;
    }
    return (control != planner->model->power && await_running(planner)) ||
           (unverifiable && (plan_wait_until(planner, windows->unsure_until, WAITING_PROJECTOR) ||
                             await_settled_status(planner))) ||
           await_mute_reading(planner);
}

/* Power on and power off. */

static const char *status_name(const struct state *state)
{
    return state->status ? state->status->name : "unknown";
}

/* A status counts only if it is newer than the request, this change's last write, and anyone's last
 * power command. */
static usec status_since(const struct planner *planner)
{
    return later(later(planner->input->asked_at, progress_last_activity(planner->progress)),
                 planner->state->power_written_at);
}

/* Some models report separately whether they would accept a power command. Waits until they would.
 */
static bool await_power_lock(const struct planner *planner)
{
    const struct control *ready = planner->model->power_ready;
    if (!ready)
        return false;
    if (json_is_false(state_value(planner->state, ready)))
        return plan_read_repeatedly(planner, ready,
                                    planner->state->power == POWER_COOLING ? WAITING_COOLING
                                                                           : WAITING_POWER_LOCK);
    return plan_read_unless_since(planner, ready, progress_last_activity(planner->progress),
                                  WAITING_QUEUE);
}

/* Reads the status until it is fresh and shows the effect of any power command that is under way.
 */
static bool await_power_status(const struct planner *planner, bool on)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    enum power pending = state_pending_power(state);
    if (pending != POWER_UNKNOWN)
        return plan_read_repeatedly(planner, status,
                                    pending == POWER_ON ? WAITING_WARM_UP
                                    : on                ? WAITING_COOLING
                                                        : WAITING_READ_BACK);
    enum waiting waiting = state->power == POWER_WARMING         ? WAITING_WARM_UP
                           : on && state->power == POWER_COOLING ? WAITING_COOLING
                           : planner->progress->writes > 0       ? WAITING_READ_BACK
                                                                 : WAITING_QUEUE;
    return plan_read_unless_since(planner, status, status_since(planner), waiting);
}

/* True if the projector is silent and nothing says that its lamp is lit. */
static bool may_be_in_eco_standby(const struct planner *planner)
{
    const struct state *state = planner->state;
    enum power power =
        state->presence == PRESENCE_OFFLINE ? state->power_record.power : state->power;
    return state_is_given_up(state, planner->now) ||
           (state->misses >= MISSES_UNTIL_OFFLINE && !power_is_lit(power) &&
            state_pending_power(state) != POWER_ON && planner->progress->phase != PROGRESS_WARMING);
}

/* A unit in eco standby may answer nothing but power on, so power on is sent even to a silent unit.
 * The status is tried first, because the unit may have begun to warm up since it was last asked. */
static bool plan_waking(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    const struct control *status = planner->model->status;
    const struct reading *reading = state_reading(planner->state, status);
    if (state_is_in_silent_standby(planner->state))
        return plan_send(planner);
    /* The unit may be carrying out the last write, which it will answer only when it is done. */
    if (planner->now < progress->overdue_until)
        return plan_wait_until(planner,
                               reading->candidate ? LONG_AGO
                                                  : reading->tried_at + REPEATED_READ_INTERVAL,
                               WAITING_WARM_UP) ||
               plan_read(planner, status, WAITING_WARM_UP);
    if (reading->candidate || reading->tried_at < status_since(planner))
        return plan_read(planner, status, progress->writes > 0 ? WAITING_READ_BACK : WAITING_QUEUE);
    bool tried = progress->writes > 0 || progress->phase == PROGRESS_WARMING;
    return tried && state_is_given_up(planner->state, planner->now) ? plan_fail_silent(planner)
                                                                    : plan_send(planner);
}

/* Fails power on if a fault appeared, or if the lamp went out again during the warm-up. The daemon
 * does not strike the lamp a second time against a person or a fault. */
static bool fail_if_lamp_went_out(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct progress *progress = planner->progress;
    const struct control *status = planner->model->status;
    if (progress->phase == PROGRESS_FAULTED && state->status && state->status->fault)
        return plan_fail_wrong_state(planner, status, "has %s (%s)",
                                     fault_phrases[__builtin_ctz(state->status->fault)],
                                     status_name(state));
    bool was_lit = progress->phase == PROGRESS_WARMING || progress->phase == PROGRESS_FAULTED ||
                   (progress->acknowledged_at != NEVER && state_must_cool(state));
    return was_lit && power_is_dark(state->power) &&
           plan_fail_wrong_state(planner, status, "went off again while it warmed up (%s)",
                                 status_name(state));
}

/* Makes no plan if power on may be sent now. Some statuses block power on for a fixed time. Such a
 * status may have begun before the daemon saw it, so the first try is made at once. */
static bool plan_unless_lamp_may_be_struck(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct status *status = state->status;
    const struct progress *progress = planner->progress;
    if (status && !status->accepts_on)
        return plan_fail_wrong_state(planner, planner->model->status,
                                     "cannot be switched on in its state %s", status_name(state));
    usec barred_until = status ? state->status_since + status->bars_on_for : LONG_AGO;
    if (progress->writes > 0 && status && status->bars_on_for && progress->sent_at < barred_until)
        return planner->now < barred_until &&
               plan_read_repeatedly(planner, planner->model->status, WAITING_POWER_LOCK);
    /* After a fault or an unknown code, a second command could strike a hot lamp or end a
     * countdown. */
    if (progress->writes > 0 && progress->phase != PROGRESS_REFUSED && (!status || status->fault))
        return plan_fail(planner, ERROR_NOT_APPLIED, "did not come on; its state is %s",
                         status_name(state));
    return plan_pause_or_give_up(planner);
}

static bool plan_power_on(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct control *status = planner->model->status;
    if (may_be_in_eco_standby(planner))
        return plan_waking(planner);
    if (await_power_status(planner, true))
        return true;
    if (state->power == POWER_ON)
        return await_running(planner) || await_settled_status(planner) ||
               plan_verified(planner, status);
    if (state->power == POWER_WARMING)
        return plan_read_repeatedly(planner, status, WAITING_WARM_UP);
    if (fail_if_lamp_went_out(planner))
        return true;
    if (state_must_cool(state))
        return await_power_lock(planner) || plan_read_repeatedly(planner, status, WAITING_COOLING);
    return plan_unless_lamp_may_be_struck(planner) ||
           (planner->progress->writes > 0 && await_readiness(planner, false)) ||
           await_power_lock(planner) || plan_send(planner);
}

/* Power off is not repeated against someone who has switched the projector on again. A request that
 * came after the last write still gets a write of its own. */
static bool fail_if_relit(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (progress->phase != PROGRESS_RELIT || planner->input->asked_at > progress->sent_at)
        return false;
    planner->plan->as_of = progress->sent_at;
    return plan_fail(planner, ERROR_WRONG_STATE,
                     "may have been switched on again, so power off is not repeated");
}

static bool plan_power_off(const struct planner *planner)
{
    const struct state *state = planner->state;
    const struct status *status = state->status;
    if (await_power_status(planner, false))
        return true;
    /* A projector in power save is dark, but would wake by itself, so it still needs the command.
     */
    bool asleep = status && status->asleep;
    if (power_is_dark(state->power) && !asleep)
        return plan_verified(planner, planner->model->status);
    if (fail_if_relit(planner))
        return true;
    if ((status && !status->accepts_off) || state_infers_power(state))
        return plan_read_repeatedly(planner, planner->model->status,
                                    state->power == POWER_COOLING ? WAITING_COOLING
                                                                  : WAITING_WARM_UP);
    return plan_pause_or_give_up(planner) || await_readiness(planner, false) ||
           await_power_lock(planner) || plan_send(planner);
}

/* Settings: values that are written to a projector that is on, and read back where possible. */

enum read_back_result {
    READ_BACK_PENDING,
    READ_BACK_AGREES,
    READ_BACK_UNCLEAR,
    READ_BACK_DIFFERS
};

/* True if another input reads the same as this one, and no source tells the two apart. */
static bool reads_like_another(const struct type *type, const struct choice *choice)
{
    for (size_t i = 0; i < type->choice_count; i++) {
        if (!type->choices[i].source && text_equal(type->choices[i].reads_as, choice->name))
            return true;
    }
    return false;
}

/* For an input that is chosen together with a source, the source that must be read back too.
 * Otherwise NULL. */
static const char *source_to_verify(const struct planner *planner)
{
    const struct model *model = planner->model;
    const struct change *change = planner->change;
    const struct choice *choice = type_choice_of(&change->control->type, change->value);
    return change->control == model->input && choice && model->source && model->source->get
               ? choice->source
               : NULL;
}

/* True if no reading can tell the wanted value from every other value. */
static bool is_unverifiable(const struct planner *planner)
{
    const struct control *control = planner->change->control;
    const struct choice *choice = type_choice_of(&control->type, planner->change->value);
    if (!control->get)
        return true;
    return control == planner->model->input && choice && !source_to_verify(planner) &&
           (choice->reads_as || reads_like_another(&control->type, choice));
}

/* A relative change, or an object with fields left out, needs the present value first. */
static bool await_present_value(const struct planner *planner)
{
    const struct change *change = planner->change;
    usec since = progress_last_activity(planner->progress);
    if (change->kind != CHANGE_RELATIVE && value_is_complete(&change->control->type, change->value))
        return false;
    if (is_unreadable(planner, change->control, since))
        return plan_fail(planner, ERROR_WRONG_STATE, "cannot tell the present value of %s",
                         change->control->name);
    return plan_read_unless_since(planner, change->control, since, WAITING_QUEUE);
}

/* After a refusal without a reason, reads the status: the projector may have been switched off
 * since it was last read. */
static bool await_reason_for_decline(const struct planner *planner)
{
    return progress_is_declined(planner->progress) &&
           plan_read_unless_since(planner, planner->model->status, planner->progress->sent_at,
                                  WAITING_PROJECTOR);
}

/* Whether a code works shows only against the value before it, so that value is read before the
 * next code is tried. */
static bool await_value_before_next_code(const struct planner *planner)
{
    const struct change *change = planner->change;
    const struct reading *reading = state_reading(planner->state, change->control);
    return planner->progress->writes > 0 &&
           command_count_variants(change->control, change->value) > 1 &&
           reading->tried_at < planner->progress->began_at &&
           plan_read(planner, change->control, WAITING_QUEUE);
}

static bool plan_write(const struct planner *planner, bool unverifiable)
{
    return await_reason_for_decline(planner) || plan_pause_or_give_up(planner) ||
           await_readiness(planner, unverifiable) || await_present_value(planner) ||
           await_value_before_next_code(planner) || plan_send(planner);
}

/* Whether the last write lacks a sure acknowledgement, so that a status must show that the unit is
 * there. That goes for a broadcast, and for an acknowledgement that may have been an echo. */
static bool needs_sign_of_life(const struct planner *planner)
{
    return planner->progress->phase == PROGRESS_BROADCAST || planner->progress->may_be_echo;
}

/* Whether the unit has been silent since such a write, and so may never have heard it. */
static bool may_have_missed_write(const struct planner *planner)
{
    return needs_sign_of_life(planner) && planner->state->missed_at > planner->progress->sent_at;
}

/* Ends a write that no reading confirms as done, if it was acknowledged, the projector was
 * surely ready, and its power has not changed since. After a broadcast or a failed read, a status
 * must also show that the unit is there and on. `unclear` means that no read-back gives a usable
 * value; a request that came after the write then needs a write of its own. */
static bool plan_unverified(const struct planner *planner, bool unclear)
{
    const struct progress *progress = planner->progress;
    const struct reading *reading = state_reading(planner->state, planner->change->control);
    if (progress->phase == PROGRESS_UNANSWERED || progress->may_be_ignored ||
        planner->state->power_changed_at > progress->sent_at || may_have_missed_write(planner) ||
        (unclear && planner->input->asked_at > progress->sent_at))
        return plan_write(planner, true);
    bool must_show = needs_sign_of_life(planner) || reading->failures > 0;
    if (must_show &&
        plan_read_unless_since(planner, planner->model->status,
                               later(progress->sent_at, reading->tried_at), WAITING_READ_BACK))
        return true;
    if (must_show && power_is_dark(planner->state->power))
        return plan_write(planner, true);
    planner->plan->as_of = unclear ? progress->sent_at : NEVER;
    return plan_done(planner);
}

/* A number that is scaled for the wire has the steps of the usual unit, and a unit with coarser
 * steps settles on the nearest of its own. The reading may also be near only because a write was
 * lost, so a second write must have led to the same. */
static bool is_rounded_by_unit(const struct planner *planner, const struct reading *reading,
                               const json_t *written)
{
    const struct type *type = &reading->control->type;
    return type->kind == TYPE_INTEGER && type->divisor_per > 1 && planner->progress->writes > 1 &&
           planner->progress->phase == PROGRESS_ACKNOWLEDGED &&
           llabs(json_integer_value(reading->value) - json_integer_value(written)) <=
               (type->max - type->min) / 10;
}

/* Compares the control's reading with the written value. Makes a plan exactly when the result is
 * READ_BACK_PENDING. */
static enum read_back_result read_back(const struct planner *planner, const struct control *control,
                                       const json_t *written)
{
    const struct reading *reading = state_reading(planner->state, control);
    enum waiting waiting =
        control_switches_input(planner->model, control) ? WAITING_INPUT_SWITCH : WAITING_READ_BACK;
    usec since = later(planner->progress->sent_at, planner->input->asked_at);
    if (is_unreadable(planner, control, since))
        return READ_BACK_UNCLEAR;
    if (plan_read_unless_since(planner, control, since, waiting))
        return READ_BACK_PENDING;

    json_t *expected = value_read_back(&control->type, written);
    bool agrees = value_agrees(expected, reading->value);
    json_decref(expected);
    if (agrees && reading_is_settled(reading))
        return READ_BACK_AGREES;
    if ((control->type.open == OPEN_READ && !type_choice_of(&control->type, reading->value)) ||
        is_rounded_by_unit(planner, reading, written))
        return READ_BACK_UNCLEAR;
    if (reading->read_at >= reading->settles_at)
        return READ_BACK_DIFFERS;
    /* The reading may still lag. If it agrees, it may only be the value from before, so wait until
     * it has settled. If it differs, keep reading. */
    if (!agrees || !plan_wait_until(planner, reading->settles_at, waiting))
        plan_read_repeatedly(planner, control, waiting);
    return READ_BACK_PENDING;
}

/* Reads back an input and then its source. A source that has changed as wanted shows that the input
 * has settled too. */
static enum read_back_result read_back_with_source(const struct planner *planner,
                                                   const char *source)
{
    const struct control *input = planner->model->input;
    const struct reading *reading = state_reading(planner->state, input);
    json_t *name = json_string(source);
    json_t *expected = value_read_back(&input->type, planner->change->value);
    bool seen = reading->read_at >= later(planner->progress->sent_at, planner->input->asked_at) &&
                json_equal(reading->value, expected);
    enum read_back_result read_back_result =
        seen ? READ_BACK_AGREES : read_back(planner, input, planner->change->value);
    if (read_back_result == READ_BACK_AGREES)
        read_back_result = read_back(planner, planner->model->source, name);
    json_decref(expected);
    json_decref(name);
    return read_back_result;
}

static bool plan_after_write(const struct planner *planner)
{
    const struct change *change = planner->change;
    const char *source = source_to_verify(planner);
    if (!change->control->get)
        return plan_unverified(planner, true);
    if (power_is_dark(planner->state->power))
        return plan_write(planner, false); /* which waits or fails, with the reason */
    enum read_back_result read_back_result =
        source ? read_back_with_source(planner, source)
               : read_back(planner, change->control, change->value);
    if (read_back_result == READ_BACK_PENDING)
        return true;
    if (read_back_result == READ_BACK_DIFFERS)
        return plan_write(planner, is_unverifiable(planner));
    return read_back_result == READ_BACK_AGREES && !is_unverifiable(planner)
               ? plan_verified(planner, change->control)
               : plan_unverified(planner, read_back_result == READ_BACK_UNCLEAR);
}

/* The mute is lifted only if the picture is muted, or might be. */
static bool plan_unmute(const struct planner *planner)
{
    const struct control *mute = planner->change->control;
    usec since = planner->progress->began_at;
    if (await_readiness(planner, false) ||
        (!is_unreadable(planner, mute, since) &&
         plan_read_unless_since(planner, mute, since, WAITING_QUEUE)))
        return true;
    return json_is_false(state_value(planner->state, mute)) ? plan_done(planner)
                                                            : plan_write(planner, !mute->get);
}

static bool plan_setting(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (progress->writes == 0 && planner->change->kind == CHANGE_UNMUTE)
        return plan_unmute(planner);
    if (progress->writes == 0 || progress->phase == PROGRESS_REFUSED)
        return plan_write(planner, is_unverifiable(planner));
    return plan_after_write(planner);
}

/* Presses and holds, which are never sent twice. Their sender is watching, so they wait only while
 * the projector is known to ignore writes. */

static bool fail_if_not_taken(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (progress->phase == PROGRESS_REFUSED)
        return plan_fail_as_refused(planner, &progress->refusal);
    return (progress->phase == PROGRESS_UNANSWERED || may_have_missed_write(planner)) &&
           plan_fail(planner, ERROR_NO_REPLY,
                     "did not acknowledge %s; it may or may not have carried it out",
                     planner->change->control->name);
}

static bool plan_press(const struct planner *planner)
{
    const struct progress *progress = planner->progress;
    if (fail_if_not_taken(planner))
        return true;
    if (progress->writes < planner->change->count)
        return await_readiness(planner, false) || plan_send(planner);
    return (needs_sign_of_life(planner) &&
            plan_read_unless_since(planner, planner->model->status, progress->sent_at,
                                   WAITING_READ_BACK)) ||
           plan_done(planner);
}

static bool end_hold(const struct planner *planner)
{
    if (planner->progress->writes > 0)
        return plan_done(planner);
    return plan_fail(planner, ERROR_BUSY, "was not ready for %s before the hold's time was over",
                     planner->change->control->name);
}

/* The last moment at which the hold may send a frame. A member that is behind its group may send
 * after the time is over, to even out the round. */
static usec last_frame_at(const struct planner *planner)
{
    usec until = planner->progress->hold_until;
    if (planner->input->lead == HOLD_BEHIND)
        return until + HOLD_START_GRACE;
    return planner->progress->writes > 0
               ? until
               : later(until, planner->input->asked_at + HOLD_START_GRACE);
}

static bool plan_hold(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    usec until = planner->progress->hold_until;
    if (fail_if_not_taken(planner))
        return true;
    if (planner->now >= last_frame_at(planner) || planner->input->lead == HOLD_OVER)
        return end_hold(planner);
    if (planner->input->lead == HOLD_AHEAD)
        return plan_wait_until(planner, last_frame_at(planner), WAITING_HOLD);
    if (!await_readiness(planner, false)) {
        plan_send(planner);
        plan->waiting = planner->progress->writes > 0 ? WAITING_HOLD : WAITING_QUEUE;
    }
    if (plan->action == ACTION_WAIT && planner->now >= until)
        return end_hold(planner);
    plan->until =
        earlier(plan->until, plan->action == ACTION_WAIT ? until : last_frame_at(planner));
    return true;
}

/* The remote control may have ended a silent standby, so the status is tried once more. */
static bool plan_in_silent_standby(const struct planner *planner)
{
    const struct control *status = planner->model->status;
    usec tried_at = state_reading(planner->state, status)->tried_at;
    if (tried_at < planner->input->asked_at)
        return plan_read(planner, status, WAITING_QUEUE);
    planner->plan->as_of = tried_at;
    return change_is_power(planner->change, false) ? plan_done(planner)
                                                   : refuse_for_power(planner, "off");
}

enum waiting plan_waiting_in_flight(const struct state *state, const struct change *change,
                                    enum waiting before)
{
    if (change->control != state->model->power)
        return before;
    return state->assumed_power == POWER_WARMING   ? WAITING_WARM_UP
           : state->assumed_power == POWER_COOLING ? WAITING_COOLING
                                                   : before;
}

void plan_change(struct plan *plan, const struct plan_input *input, const struct change *change,
                 const struct progress *progress)
{
    const struct state *state = input->state;
    const struct planner planner = {plan, input, state, state->model, change, progress, input->now};
    plan->waiting = WAITING_QUEUE;
    plan->is_repeated_read = false;
    plan->until = plan->as_of = NEVER;
    bool may_wake =
        input->power_on_pending && change_may_be_retried(change) && !change_is_power(change, false);
    bool given_up = state_is_given_up(state, input->now);
    if (change_is_power(change, true))
        plan_power_on(&planner);
    else if ((given_up || state_is_in_silent_standby(state)) && may_wake)
        plan_wait_until(&planner, NEVER, WAITING_WARM_UP);
    else if (given_up)
        plan_fail_silent(&planner);
    else if (state_is_in_silent_standby(state))
        plan_in_silent_standby(&planner);
    else if (change_is_power(change, false))
        plan_power_off(&planner);
    else if (change->kind == CHANGE_PRESS)
        plan_press(&planner);
    else if (change->kind == CHANGE_HOLD)
        plan_hold(&planner);
    else
        plan_setting(&planner);
}
