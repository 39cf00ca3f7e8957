/* Jobs decide what happens when requests meet.
 *
 * A job is one accepted request for one projector: a row of steps, one for each control. Each step
 * waits for a goal, which is a value to reach or a key to press. The executor works on goals; this
 * file only keeps the books, and sends nothing.
 *
 * Invariants:
 * - A control normally has one wanted value. A request for the same value shares the goal, so ten
 *   requests cost one write. A request for another value overrides the older goal.
 * - Key presses and increments are never shared, and never override each other. Once an increment
 *   has been written as an absolute value, though, it is treated like any other value.
 * - A new hold supersedes every pending hold (executor_add), unless it is the same hold again,
 *   which only extends that one (projector_write).
 * - A raw client's write beats every pending goal that would undo it (supersede_conflicting).
 * - The jobs of one sender take effect in the order in which they came, unless an earlier job
 *   waits for minutes or depends on a later one (visit_job, job_skips_queue). Senders take turns.
 * - Every job ends its operation exactly once, so no request is lost in silence.
 *
 * The states of a goal:
 *
 *     active ---- a newer value is asked for ----> overridden
 *       |    <--- the newer value is refused ----      |
 *       |         or cancelled                         | the projector takes the newer value,
 *       v                                              v or cannot be reached
 *     verified, done or failed                     superseded
 *
 * An active goal is superseded directly by a raw write or a new hold. An overridden goal sends
 * nothing, but its operation stays pending; it still ends as verified if it had been written and a
 * reading confirms it.
 *
 * Power off overrides power on, and with it every goal that waits for the projector to come on.
 * Other older jobs may finish first. After four minutes, or on a full port, power off overrides
 * those too (job_override_older), except holds and jobs that must put a mute back.
 *
 * Example. While the projector warms up, a panel asks for input2 (A), a tablet for input2 (B), and
 * a scheduler for input3 (C). B shares A's goal (find_goal_to_share). C makes a new goal, which
 * overrides the first (override_older_values). When the projector is ready, only input3 is sent. If
 * the projector acknowledges it, A and B end as superseded (supersede_overridden), and C ends as
 * done after its read-back. If it refuses, C fails, and input2 is active again (unlink_goal).
 *
 * Two kinds of value are not overridden: an unmute that a later step needs, and a sender's value
 * that its own key presses depend on. "Menu on, down, menu off" must not become "menu off"
 * (must_keep_value). */
#include "control/jobs.h"

#include "model/value.h"

#include <stdlib.h>

/* Power off lets older jobs finish, but not for so long that its own time would run out. */
#define POWER_OFF_WAIT_MAX (JOB_TIME_MAX - SECONDS(60))
#define AWAY_RETRY_PAUSE SECONDS(5)

void jobs_init(struct jobs *jobs, const struct model *model)
{
    *jobs = (struct jobs){.model = model};
    TAILQ_INIT(&jobs->goals);
    TAILQ_INIT(&jobs->queues);
}

static bool is_value_of(const struct goal *goal, const struct control *control)
{
    return goal->change.kind == CHANGE_VALUE && goal->change.control == control;
}

/* Whether a step of this sender, or of this job, waits for the goal. Either may be NULL. */
static bool has_step_in(const struct goal *goal, const struct sender_queue *queue,
                        const struct job *job)
{
    const struct job_step *step;
    TAILQ_FOREACH(step, &goal->steps, link) {
        if (step->job->queue == queue || step->job == job)
            return true;
    }
    return false;
}

/* Repairs the override chain. With A overridden by B, and B by C, removing B leaves A overridden by
 * C. Without C, A is active again. */
static void unlink_goal(struct jobs *jobs, struct goal *goal)
{
    struct goal *other;
    TAILQ_REMOVE(&jobs->goals, goal, link);
    TAILQ_FOREACH(other, &jobs->goals, link) {
        if (other->overridden_by == goal)
            other->overridden_by =
                other->change.control == goal->change.control ? goal->overridden_by : NULL;
    }
    goal->overridden_by = NULL;
}

/* Whether a press may change the control's value: it steps it, toggles it, or resets it. */
static bool press_affects(const struct change *press, const struct control *control)
{
    return press->control == control || press->control->toggles == control ||
           control_resets(press->control, control);
}

/* True for an unmute that a later step of one of its jobs needs, because the projector would ignore
 * that step while muted. */
static bool is_protected_unmute(const struct jobs *jobs, const struct goal *goal)
{
    const struct job_step *step;
    if (!change_is_mute(jobs->model, &goal->change, false) || goal_is_overridden(goal))
        return false;
    TAILQ_FOREACH(step, &goal->steps, link) {
        const struct job_step *end = step->job->steps + step->job->count;
        for (const struct job_step *later = step + 1; later < end; later++) {
            if (later->goal && later->control->ignored_while_muted)
                return true;
        }
    }
    return false;
}

/* An iterator over the pending values of one control, newest first, on behalf of a sender who asks
 * for a new value. */
struct older_values {
    const struct jobs *jobs;
    const struct change *change;
    const struct sender_queue *queue;
    struct goal *goal;
    bool press_follows; /* a press of that sender comes after the goal */
};

/* Moves to the next older value, or returns false. The search stops at a press of the same sender
 * that affects the control: in "volume 10, up, volume 10" the second 10 must be sent again. */
static bool next_older_value(struct older_values *older)
{
    const struct control *control = older->change->control;
    struct goal *goal =
        older->goal ? TAILQ_PREV(older->goal, goals, link) : TAILQ_LAST(&older->jobs->goals, goals);
    for (; goal && !is_value_of(goal, control); goal = TAILQ_PREV(goal, goals, link)) {
        bool is_press = goal->change.kind == CHANGE_PRESS || goal->change.kind == CHANGE_RELATIVE;
        if (!is_press || !has_step_in(goal, older->queue, NULL))
            continue;
        if (press_affects(&goal->change, control))
            return false;
        older->press_follows = control != older->jobs->model->power;
    }
    return (older->goal = goal);
}

/* True if the present value must take effect although a newer one is asked for. Its sender's
 * presses wait behind it, as in "menu on, down, menu off", or another step needs it as an unmute.
 */
static bool must_keep_value(const struct older_values *older)
{
    return (older->press_follows && !goal_is_overridden(older->goal) &&
            has_step_in(older->goal, older->queue, NULL)) ||
           is_protected_unmute(older->jobs, older->goal);
}

/* Returns a pending goal for the same value, or NULL. A goal from before the sender's presses is
 * shared only if a read-back can show that the presses left the value alone, and if no other value
 * has come between. */
static struct goal *find_goal_to_share(struct older_values older)
{
    for (bool newest = true; next_older_value(&older); newest = false) {
        if (json_equal(older.goal->change.value, older.change->value))
            return !older.press_follows || (newest && older.change->control->get) ? older.goal
                                                                                  : NULL;
        if (must_keep_value(&older))
            break;
    }
    return NULL;
}

/* Marks the pending values that differ from `newer` as overridden by it. */
static void override_older_values(struct older_values older, struct goal *newer)
{
    while (next_older_value(&older)) {
        const struct goal *by = older.goal->overridden_by;
        if (older.goal != newer && !(by && by->change.control == newer->change.control) &&
            !must_keep_value(&older) &&
            !value_agrees(newer->change.value, older.goal->change.value))
            older.goal->overridden_by = newer;
    }
}

static struct goal *create_goal(struct jobs *jobs, const struct change *change)
{
    struct goal *goal = xcalloc(1, sizeof(*goal));
    *goal = (struct goal){.number = ++jobs->added, .change = *change};
    json_incref(change->value);
    progress_reset(&goal->progress);
    TAILQ_INIT(&goal->steps);
    TAILQ_INSERT_TAIL(&jobs->goals, goal, link);
    return goal;
}

/* Returns the goal that a new step is to wait for. A shared goal that was overridden becomes the
 * newest again. */
static struct goal *goal_for_change(struct jobs *jobs, const struct change *change,
                                    const struct job *job)
{
    if (change->kind != CHANGE_VALUE)
        return create_goal(jobs, change);
    const struct older_values older = {jobs, change, job->queue};
    struct goal *goal = find_goal_to_share(older);
    if (!goal) {
        goal = create_goal(jobs, change);
    } else if (goal->overridden_by) {
        unlink_goal(jobs, goal);
        TAILQ_INSERT_TAIL(&jobs->goals, goal, link);
    }
    override_older_values(older, goal);
    return goal;
}

static bool only_serves_jobs_that_need_power_on(const struct goal *goal)
{
    const struct job_step *step;
    TAILQ_FOREACH(step, &goal->steps, link) {
        if (!step->job->needs_power_on)
            return false;
    }
    return true;
}

/* Power off makes pointless whatever only waits for the projector to come on. Settings that were
 * asked of a running projector are still carried out first. */
static void override_by_power_off(struct jobs *jobs, struct goal *off, const struct job *job)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (goal->change.kind != CHANGE_HOLD && !goal_is_overridden(goal) &&
            !has_step_in(goal, NULL, job) && only_serves_jobs_that_need_power_on(goal))
            goal->overridden_by = off;
    }
}

/* A hold ends by itself, and a mute that was lifted must be put back, so neither is overridden. */
void job_override_older(struct jobs *jobs, struct job *job)
{
    struct goal *off = job->steps[job->count - 1].goal, *goal;
    job->overrides_at = NEVER;
    if (!off || goal_is_overridden(off))
        return;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        const struct job_step *step;
        bool is_older = goal != off && goal->change.kind != CHANGE_HOLD;
        TAILQ_FOREACH(step, &goal->steps, link)
            is_older &= step->job->number < job->number && step->job->phase == JOB_RUNNING;
        if (is_older && !goal_is_overridden(goal))
            goal->overridden_by = off;
    }
    jobs->changed = true;
}

static struct sender_queue *find_queue(const struct jobs *jobs, const char *sender)
{
    struct sender_queue *queue, wanted;
    text_copy(wanted.sender, sizeof(wanted.sender), sender);
    TAILQ_FOREACH(queue, &jobs->queues, link) {
        if (text_equal(queue->sender, wanted.sender))
            break;
    }
    return queue;
}

static struct sender_queue *queue_of_sender(struct jobs *jobs, const char *sender)
{
    struct sender_queue *queue = find_queue(jobs, sender);
    if (queue)
        return queue;
    queue = xcalloc(1, sizeof(*queue));
    text_copy(queue->sender, sizeof(queue->sender), sender);
    TAILQ_INIT(&queue->jobs);
    TAILQ_INSERT_TAIL(&jobs->queues, queue, link);
    return queue;
}

struct job *jobs_add(struct jobs *jobs, const struct changes *changes, const char *sender,
                     const struct state *state, usec now)
{
    bool switches_off = change_is_power(&changes->at[changes->count - 1], false);
    bool not_on = state->power != POWER_ON && state->power != POWER_UNKNOWN;
    struct job *job = xcalloc(1, sizeof(*job) + changes->count * sizeof(struct job_step));
    *job = (struct job){.queue = queue_of_sender(jobs, sender),
                        .number = ++jobs->added,
                        .asked_at = now,
                        .deadline = now + JOB_TIME_MAX,
                        .overrides_at = switches_off ? now + POWER_OFF_WAIT_MAX : NEVER,
                        .needs_power_on =
                            change_is_power(&changes->at[0], true) || (not_on && !switches_off),
                        .count = changes->count};
    usec hold_until = now;
    for (size_t i = 0; i < changes->count; i++) {
        struct goal *goal = goal_for_change(jobs, &changes->at[i], job);
        job->steps[i] =
            (struct job_step){.job = job, .goal = goal, .control = goal->change.control};
        TAILQ_INSERT_TAIL(&goal->steps, &job->steps[i], link);
        goal->progress.hold_until = hold_until += goal->change.hold;
    }
    if (switches_off)
        override_by_power_off(jobs, job->steps[job->count - 1].goal, job);
    TAILQ_INSERT_TAIL(&job->queue->jobs, job, link);
    jobs->job_count++;
    jobs->changed = true;
    return job;
}

/* The job's steps must all have ended. */
static void remove_job(struct jobs *jobs, struct job *job)
{
    struct sender_queue *queue = job->queue;
    TAILQ_REMOVE(&queue->jobs, job, link);
    jobs->job_count--;
    waiter_finish(&job->saving);
    free(job);
    if (TAILQ_EMPTY(&queue->jobs)) {
        TAILQ_REMOVE(&jobs->queues, queue, link);
        free(queue);
    }
}

void jobs_end_turn(struct jobs *jobs, struct sender_queue *queue)
{
    TAILQ_REMOVE(&jobs->queues, queue, link);
    TAILQ_INSERT_TAIL(&jobs->queues, queue, link);
}

/* Frees the step's goal if no other step waits for it. */
static void end_step(struct jobs *jobs, struct job_step *step, enum step_result result)
{
    struct goal *goal = step->goal;
    TAILQ_REMOVE(&goal->steps, step, link);
    step->goal = NULL;
    step->job->resume_state_is_stale = true;
    /* The client did not ask for the mute to be lifted, so that step has no say in how the job
     * ends. */
    step->result = goal->change.kind == CHANGE_UNMUTE ? STEP_VERIFIED : result;
    jobs->changed = true;
    if (!TAILQ_EMPTY(&goal->steps))
        return;
    unlink_goal(jobs, goal);
    json_decref(goal->change.value);
    free(goal);
}

void goal_supersede(struct jobs *jobs, struct goal *goal)
{
    for (struct job_step *step = TAILQ_FIRST(&goal->steps), *next; step; step = next) {
        next = TAILQ_NEXT(step, link);
        end_step(jobs, step, STEP_SUPERSEDED);
    }
}

/* Returns a goal that `by` overrides, or NULL. Unless `any_control`, only goals for the same
 * control count. */
static struct goal *find_overridden(const struct jobs *jobs, const struct goal *by,
                                    bool any_control)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (goal->overridden_by == by && goal_is_overridden(goal) &&
            (any_control || goal->change.control == by->change.control))
            break;
    }
    return goal;
}

/* The projector has taken this goal's value, or had it already. The goals that it overrode can no
 * longer come back. */
static void supersede_overridden(struct jobs *jobs, struct goal *goal)
{
    for (struct goal *older; (older = find_overridden(jobs, goal, true));)
        goal_supersede(jobs, older);
}

/* Whether working on this goal would undo a write that the projector has just taken. A raw client's
 * value beats every other pending value, and its power off beats all that waits for power on. Any
 * other write, such as an increment, only beats a value that was written before it and would
 * otherwise be sent again. */
static bool conflicts_with(const struct jobs *jobs, const struct goal *goal,
                           const struct command *command, bool raw)
{
    const struct control *control = command->control;
    bool sets = command->kind == COMMAND_SET && !control->momentary;
    if (raw && command_is_power(command, false) && !change_is_power(&goal->change, false) &&
        only_serves_jobs_that_need_power_on(goal))
        return true;
    if (!is_value_of(goal, control->toggles ? control->toggles : control))
        return false;
    if (sets && value_agrees(goal->change.value, command->value))
        return false;
    return (raw && sets) || goal->progress.writes > 0;
}

static bool overrides(const struct goal *goal, const struct goal *other)
{
    while (other && other != goal)
        other = other->overridden_by;
    return other;
}

void supersede_conflicting(struct jobs *jobs, const struct command *command, const struct goal *own)
{
    if (own && own->change.kind == CHANGE_UNMUTE)
        return;
    for (struct goal *goal = TAILQ_FIRST(&jobs->goals), *next; goal; goal = next) {
        next = TAILQ_NEXT(goal, link);
        if (goal == own || !conflicts_with(jobs, goal, command, !own))
            continue;
        if (own && overrides(goal, own))
            progress_reset(&goal->progress); /* the goal came while the older value was in flight */
        else
            goal_supersede(jobs, goal);
    }
}

struct goal *jobs_find_goal(const struct jobs *jobs, uint64_t number)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (goal->number == number)
            break;
    }
    return goal;
}

struct job *jobs_first(const struct jobs *jobs)
{
    return TAILQ_EMPTY(&jobs->queues) ? NULL : TAILQ_FIRST(&TAILQ_FIRST(&jobs->queues)->jobs);
}

struct job *job_next(const struct job *job)
{
    const struct sender_queue *next_queue = TAILQ_NEXT(job->queue, link);
    return TAILQ_NEXT(job, link) || !next_queue ? TAILQ_NEXT(job, link)
                                                : TAILQ_FIRST(&next_queue->jobs);
}

struct job *jobs_find(const struct jobs *jobs, const struct operation *operation)
{
    struct job *job = jobs_first(jobs);
    while (job && job->operation != operation)
        job = job_next(job);
    return job;
}

bool jobs_want_power_on(const struct jobs *jobs)
{
    const struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (change_is_power(&goal->change, true) && !goal_is_overridden(goal))
            return true;
    }
    return false;
}

bool jobs_cover(const struct jobs *jobs, const struct changes *changes)
{
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->at[i];
        const struct goal *goal;
        TAILQ_FOREACH(goal, &jobs->goals, link) {
            if (change->kind == CHANGE_VALUE && is_value_of(goal, change->control))
                break;
        }
        if (!goal && change->kind != CHANGE_UNMUTE)
            return false;
    }
    return true;
}

struct job *jobs_find_equal(const struct jobs *jobs, const struct changes *changes,
                            const char *sender)
{
    const struct sender_queue *queue = find_queue(jobs, sender);
    struct job *job = queue ? TAILQ_LAST(&queue->jobs, job_list) : NULL;
    if (!job || !job->operation || job->count != changes->count)
        return NULL;
    for (size_t i = 0; i < job->count; i++) {
        const struct job_step *step = &job->steps[i];
        const struct change *change = &changes->at[i];
        if (change->kind != CHANGE_UNMUTE &&
            (change->kind != CHANGE_VALUE || !step_is_active(step) ||
             !is_value_of(step->goal, change->control) ||
             !json_equal(step->goal->change.value, change->value)))
            return NULL;
    }
    return job;
}

static bool has_own_goal(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        const struct job_step *step = &job->steps[i];
        if (step_is_active(step) && step->goal->change.kind != CHANGE_UNMUTE &&
            TAILQ_FIRST(&step->goal->steps) == step)
            return true;
    }
    return false;
}

size_t jobs_load(const struct jobs *jobs)
{
    size_t load = 0;
    for (const struct job *job = jobs_first(jobs); job; job = job_next(job))
        load += has_own_goal(job);
    return load;
}

json_t *jobs_target(const struct jobs *jobs)
{
    json_t *target = json_object();
    const struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        const struct change *change = &goal->change;
        const struct type *type = &change->control->type;
        if (change->kind == CHANGE_VALUE && !goal_is_overridden(goal) && type->kind != TYPE_PIN)
            json_object_set_new(target, change->control->name,
                                type_has_pin(type) ? value_read_back(type, change->value)
                                                   : json_incref(change->value));
    }
    return target;
}

enum {
    FAILING_AFTER_WRITES = 3
};

enum blocking goal_blocking(const struct model *model, const struct goal *goal)
{
    enum progress_phase phase = goal->progress.phase;
    bool switched = goal->change.kind == CHANGE_VALUE &&
                    control_switches_input(model, goal->change.control) &&
                    (phase == PROGRESS_ACKNOWLEDGED || phase == PROGRESS_BROADCAST);
    return switched && !goal->change.control->ignored_while_muted ? BLOCKS_SETTINGS : BLOCKS_ALL;
}

/* Settings may be stored for each input, so they wait until the input is verified. Mutes, freeze
 * and holds are too pressing for that. */
bool goal_may_overtake(const struct model *model, const struct goal *goal, enum blocking blocking)
{
    const struct control *control = goal->change.control;
    bool pressing = control == model->video_mute || control == model->audio_mute ||
                    control == model->freeze || goal->change.kind == CHANGE_HOLD;
    return blocking == BLOCKS_NOTHING || (blocking == BLOCKS_SETTINGS && pressing);
}

bool goal_keeps_failing(const struct goal *goal)
{
    return change_may_be_retried(&goal->change) && goal->progress.writes >= FAILING_AFTER_WRITES &&
           goal->progress.phase != PROGRESS_REFUSED;
}

static bool relies_on_unmuted(const struct job *job)
{
    return job->phase == JOB_FOUND_UNMUTED || job->phase == JOB_LIFTED_MUTE;
}

bool job_skips_queue(const struct model *model, const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        if (job->steps[i].goal && job->steps[i].control == model->unlock)
            return true;
    }
    return job->phase != JOB_RUNNING;
}

/* True for a change that only makes the projector ready for others. Power on is more than that
 * while a power off is pending: the projector may go through a whole cycle, and lose its values. */
static bool only_prepares(const struct jobs *jobs, const struct change *change)
{
    const struct goal *goal;
    if (!change_is_power(change, true))
        return change_is_mute(jobs->model, change, false) || change->control == jobs->model->unlock;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (change_is_power(&goal->change, false))
            return false;
    }
    return true;
}

bool step_may_be_reinstated(const struct job_step *step)
{
    const struct goal *newest = step->goal;
    while (newest && newest->overridden_by &&
           newest->overridden_by->change.control == step->control)
        newest = newest->overridden_by;
    return newest != step->goal && !goal_keeps_failing(newest) && !goal_is_overridden(newest);
}

bool step_mutes_too_early(const struct model *model, const struct job_step *step)
{
    if (!change_is_mute(model, &step->goal->change, true))
        return false;
    for (const struct job_step *before = step->job->steps; before < step; before++) {
        if (before->control->ignored_while_muted && step_may_be_reinstated(before))
            return true;
    }
    return false;
}

bool step_is_due(const struct jobs *jobs, const struct job_step *step, bool needs_preparation)
{
    const struct model *model = jobs->model;
    for (const struct job_step *before = step->job->steps; before < step; before++) {
        if (step_is_active(before) &&
            (needs_preparation || !only_prepares(jobs, &before->goal->change)) &&
            !goal_may_overtake(model, step->goal, goal_blocking(model, before->goal)))
            return false;
    }
    return !step_mutes_too_early(model, step);
}

/* Whether another job's step goes before this job. A job waits only for older jobs, for a PIN, and
 * for a job that has the picture unmuted. The last two wait for no other job, so no two jobs can
 * wait for each other. */
static bool goes_before(const struct model *model, const struct job_step *other,
                        const struct job *job)
{
    if (other->job == job)
        return false;
    if (other->control == model->unlock)
        return true;
    return (relies_on_unmuted(other->job) || other->job->number < job->number) &&
           !goal_keeps_failing(other->goal);
}

bool step_is_blocked(const struct jobs *jobs, const struct job_step *step)
{
    const struct change *change = &step->goal->change;
    bool remutes = change_is_mute(jobs->model, change, true);
    const struct goal *goal;
    const struct job_step *other;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (goal_is_overridden(goal) || !change_must_follow(jobs->model, change, &goal->change))
            continue;
        TAILQ_FOREACH(other, &goal->steps, link) {
            if (step->job->phase == JOB_RUNNING
                    ? goes_before(jobs->model, other, step->job)
                    : remutes && other->job != step->job && relies_on_unmuted(other->job))
                return true;
        }
    }
    return false;
}

#define REMUTE_TIME SECONDS(60) /* added to the deadline of a job that must put a mute back */

/* True if the projector could not be asked, as against having refused. */
static bool is_unreachable(const struct error *error)
{
    return error->code == ERROR_NO_REPLY || error->code == ERROR_PORT_DOWN;
}

struct job_step *job_remute_step(const struct jobs *jobs, struct job *job)
{
    for (size_t i = 0; job->phase >= JOB_LIFTED_MUTE && i < job->count; i++) {
        struct job_step *step = &job->steps[i];
        if (step->goal && change_is_mute(jobs->model, &step->goal->change, true))
            return step;
    }
    return NULL;
}

static void drop_steps(struct jobs *jobs, struct job *job, const struct job_step *kept,
                       const struct error *error)
{
    if (job->error.code == ERROR_NONE || job->error.code == ERROR_SUPERSEDED)
        job->error = *error;
    for (size_t i = 0; i < job->count; i++) {
        if (job->steps[i].goal && &job->steps[i] != kept)
            end_step(jobs, &job->steps[i], STEP_DROPPED);
    }
}

void job_abandon(struct jobs *jobs, struct job *job, const struct error *error)
{
    drop_steps(jobs, job, NULL, error);
}

/* A failed operation normally stays pending until its mute is back. It ends at once if it was
 * cancelled, or if the projector is unreachable, since the mute may then take long. */
void job_fail(struct jobs *jobs, struct job *job, const struct error *error)
{
    const struct job_step *mute = job_remute_step(jobs, job);
    drop_steps(jobs, job, mute, error);
    if (!mute)
        return;
    if (job->phase != JOB_REMUTING)
        job->deadline += REMUTE_TIME;
    job->phase = JOB_REMUTING;
    if (job->operation && (is_unreachable(error) || error->code == ERROR_CANCELLED)) {
        operation_fail(job->operation, &job->error);
        job->operation = NULL;
    }
}

void step_note_sending(struct job_step *step, bool may_be_ignored)
{
    struct job *job = step->job;
    progress_send(&step->goal->progress, may_be_ignored);
    if (step->goal->change.kind == CHANGE_UNMUTE)
        job->phase = JOB_LIFTED_MUTE;
    if (step->goal->change.kind == CHANGE_HOLD && job->hold_member)
        hold_sync_count_frame(job->hold_member);
}

void goal_note_write(struct jobs *jobs, struct goal *goal, const struct exchange *exchange,
                     bool taken)
{
    progress_note_write(&goal->progress, exchange);
    /* A relative change becomes the absolute value that was sent, or a retry would add to it again.
     */
    if (goal->change.kind == CHANGE_RELATIVE && goal->progress.phase != PROGRESS_REFUSED) {
        goal->change.kind = CHANGE_VALUE;
        goal->change.value = json_incref(exchange->command->value);
        TAILQ_FIRST(&goal->steps)->job->resume_state_is_stale = true;

        jobs->changed = true;
    }
    if (!taken)
        return;
    supersede_overridden(jobs, goal);
    supersede_conflicting(jobs, exchange->command, goal);
}

/* Whether the outcome that was planned for one step of a goal holds for this step too. */
static bool shares_outcome(const struct jobs *jobs, const struct job_step *step,
                           const struct job_step *planned, usec as_of, bool needs_preparation)
{
    return step == planned ||
           (step->job->asked_at <= as_of && step_is_due(jobs, step, needs_preparation));
}

/* An unverified write counts for another job only if that job had nothing left to prepare. The
 * projector may otherwise have ignored the write, as that job knows. */
void goal_succeed(struct jobs *jobs, const struct job_step *planned, bool verified, usec as_of)
{
    struct goal *goal = planned->goal;
    uint64_t number = goal->number;
    bool needs_preparation = !verified && goal->progress.writes > 0;
    supersede_overridden(jobs, goal);
    for (struct job_step *step = TAILQ_FIRST(&goal->steps), *next; step; step = next) {
        next = TAILQ_NEXT(step, link);
        if (!shares_outcome(jobs, step, planned, as_of, needs_preparation))
            continue;
        if (goal->change.kind == CHANGE_UNMUTE && step->job->phase == JOB_RUNNING)
            step->job->phase = JOB_FOUND_UNMUTED;
        end_step(jobs, step, verified ? STEP_VERIFIED : STEP_DONE);
    }
    /* If a remaining step was asked for in time but was not reached, the goal starts over. A step
     * that only came after the reading needs a newer reading, but no second write. One that came
     * after an unverified write needs a write of its own. */
    goal = jobs_find_goal(jobs, number);
    if (goal && (!verified || TAILQ_FIRST(&goal->steps)->job->asked_at <= as_of))
        progress_reset(&goal->progress);
}

/* Whether the goal can start over without doing anything twice, such as striking the lamp. */
static bool can_start_over(const struct goal *goal)
{
    if (change_is_power(&goal->change, true))
        return goal->strike != STRIKE_LIT && goal->progress.acknowledged_at == NEVER;
    return change_may_be_retried(&goal->change) || goal->progress.writes == 0;
}

static void fail_step(struct jobs *jobs, struct job_step *step, const struct error *error, usec now)
{
    struct job *job = step->job;
    if (is_unreachable(error) && now + AWAY_RETRY_PAUSE < job->patient_until && job->operation &&
        can_start_over(step->goal)) {
        job->asked_at = job->retry_at = now + AWAY_RETRY_PAUSE;
        job->deadline = job->patient_until + JOB_TIME_MAX;
    } else if (step == job_remute_step(jobs, job) && !is_unreachable(error)) {
        job_abandon(jobs, job, error);
    } else {
        job_fail(jobs, job, error);
    }
}

/* An overridden value is reinstated if the projector refused the newer one. If the projector was
 * unreachable it is not: a power on from before a power off would strike the lamp when contact
 * returns. */
void goal_fail(struct jobs *jobs, const struct job_step *planned, const struct error *error,
               usec as_of, usec now)
{
    struct goal *goal = planned->goal;
    uint64_t number = goal->number;
    for (struct goal *older; is_unreachable(error) && (older = find_overridden(jobs, goal, false));)
        goal_supersede(jobs, older);
    for (struct job_step *step = TAILQ_FIRST(&goal->steps), *next; step; step = next) {
        next = TAILQ_NEXT(step, link);
        if (shares_outcome(jobs, step, planned, as_of, true))
            fail_step(jobs, step, error, now);
    }
    if (jobs_find_goal(jobs, number))
        progress_reset(&goal->progress);
}

/* The outcome of the steps that have ended so far. */
static struct resume_state outcome_so_far(const struct job *job)
{
    struct resume_state resume = {.verified = !job->unverified, .error = job->error};
    for (const struct job_step *step = job->steps; step < job->steps + job->count; step++) {
        resume.verified &= step->goal || step->result == STEP_VERIFIED;
        if (step->result == STEP_SUPERSEDED && resume.error.code == ERROR_NONE)
            error_set(&resume.error, ERROR_SUPERSEDED, "a newer command took the place of %s",
                      step->control->name);
    }
    return resume;
}

static void end_operation(const struct job *job)
{
    const struct resume_state outcome = outcome_so_far(job);
    if (outcome.error.code == ERROR_NONE)
        operation_succeed(job->operation, outcome.verified);
    else
        operation_fail(job->operation, &outcome.error);
}

static bool is_asked_for(const struct job_step *step)
{
    return step->goal && step->goal->change.kind != CHANGE_UNMUTE;
}

/* Only absolute values are safe to send twice, and a PIN is never stored. */
static bool can_be_resumed(const struct job_step *step)
{
    return step->goal->change.kind == CHANGE_VALUE && !type_has_pin(&step->control->type);
}

/* True while the job has all its operation's values left to set. The members of a group can then
 * share one JSON object. */
static bool is_all_left(const struct job *job)
{
    const json_t *values = job->operation->values;
    size_t same = 0, left = 0;
    for (const struct job_step *step = job->steps; step < job->steps + job->count; step++) {
        left += is_asked_for(step);
        same += is_asked_for(step) && can_be_resumed(step) &&
                json_equal(step->goal->change.value, json_object_get(values, step->control->name));
    }
    return same == left && left == json_object_size(values);
}

void job_update_resume_state(struct job *job)
{
    struct resume_state resume = outcome_so_far(job);
    bool is_all = is_all_left(job);
    resume.values = is_all ? json_incref(job->operation->values) : json_object();
    for (const struct job_step *step = job->steps; !is_all && step < job->steps + job->count;
         step++) {
        if (!is_asked_for(step))
            continue;
        if (can_be_resumed(step))
            json_object_set(resume.values, step->control->name, step->goal->change.value);
        else if (resume.error.code == ERROR_NONE || resume.error.code == ERROR_SUPERSEDED)
            error_set(&resume.error, ERROR_PORT_DOWN,
                      "the daemon restarted, and %s is not sent again; it may not have been sent",
                      step->control->name);
    }
    if (job->steps[0].goal) { /* power on is always the first step */
        resume.strike = job->steps[0].goal->strike;
        resume.struck_wall = job->steps[0].goal->struck_wall;
    }
    job->resume_state_is_stale = false;
    operation_set_resume_state(job->operation, &resume);
}

/* A projector that is found in standby may have ignored the command, and is then told again. But if
 * there was time enough for it to light and cool down unseen, it counts as having been lit. */
void job_resume_strike(struct job *job, const struct resume_state *resume, usec ago,
                       const struct state *state, usec now)
{
    struct goal *goal = job->steps[0].goal;
    if (resume->strike <= goal->strike || !change_is_power(&goal->change, true))
        return;
    goal->strike = resume->strike;
    goal->struck_wall = resume->struck_wall;
    progress_resume_strike(&goal->progress,
                           resume->strike == STRIKE_LIT || ago >= state->timing.cooling, now);
}

bool job_is_over(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        if (job->steps[i].goal)
            return false;
    }
    return true;
}

/* Drops the step that lifts the mute if no step needs it any more, because another job has done
 * that step or superseded it. The same goes if the job can no longer put the mute back. */
static void drop_needless_unmute(struct jobs *jobs, struct job *job)
{
    struct job_step *unmute = NULL;
    bool in_the_way = false, put_back = false;
    for (struct job_step *step = job->steps; step < job->steps + job->count; step++) {
        in_the_way |= (step_is_active(step) || step_may_be_reinstated(step)) &&
                      step->control->ignored_while_muted;
        put_back |= step->goal && change_is_mute(jobs->model, &step->goal->change, true);
        if (step->goal && step->goal->change.kind == CHANGE_UNMUTE)
            unmute = step;
    }
    if (unmute && !(in_the_way && put_back))
        end_step(jobs, unmute, STEP_DROPPED);
}

void jobs_sweep(struct jobs *jobs)
{
    for (struct job *job = jobs_first(jobs), *next; job; job = next) {
        next = job_next(job);
        drop_needless_unmute(jobs, job);
        if (!job_is_over(job)) {
            if (job->resume_state_is_stale && job->operation)
                job_update_resume_state(job);
            continue;
        }
        if (job->operation)
            end_operation(job);
        barrier_leave(job->barrier_member);
        hold_sync_leave(job->hold_member);
        remove_job(jobs, job);
    }
}

struct goal *job_hold(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct goal *goal = job->steps[i].goal;
        if (goal && goal->change.kind == CHANGE_HOLD)
            return goal;
    }
    return NULL;
}
