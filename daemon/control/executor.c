/* The executor turns a projector's jobs into frames.
 *
 * It has no script and no memory of "what comes next". Whenever anything may have changed (a new
 * job, a reply, a timer, the link) executor_run makes a fresh pass over all jobs:
 *
 * 1. Fail the jobs whose time is up.
 * 2. For each sender in turn, ask the planner about each step that is not blocked.
 * 3. If the planner says done or failed, end that goal and start the pass again.
 * 4. Of the steps that need a frame, choose one, and put that frame in the line's queue.
 * 5. Set the timer for the earliest moment at which a waiting step wants to be asked again.
 *
 * Invariants:
 * - An executor is idle, waits for its timer, or has exactly one frame queued or in flight.
 * - The planner is asked again just before a frame is sent (confirm), so no stale frame goes out.
 * - The state and the jobs have learnt from a reply before the next pass looks at them.
 * - Power on waits up to 250 ms for the store to record that it may have been sent (note_strike).
 *
 * Example: {"power":"on","input":"input2"} for a projector in standby. The first pass queues a
 * status read. The reply says "off", so the next pass queues power on. From its acknowledgement on,
 * the planner asks for a status read every 750 ms, until one says "on". The power goal ends as
 * verified, and the pass starts again and reaches the input step. That step waits out the time in
 * which the model ignores commands, writes the input and reads it back. The job is then over, and
 * jobs_sweep ends the operation as done. */
#include "control/executor.h"

#include "control/capabilities.h"
#include "control/projector.h"

#include <string.h>

/* A frame that could be sent next, and the step that needs it. */
struct candidate {
    struct job_step *step; /* NULL for none */
    struct plan plan;      /* its action is to read or to write */
    bool broadcast;
    bool blocked; /* the step waits for another job; other steps of its goal may not */
};

/* One pass over all jobs, which ends what can end and chooses the next frame. */
struct pass {
    struct executor *executor;
    struct jobs *jobs;
    const struct state *state;
    const char *name;  /* of the projector */
    size_t chain_size; /* the units that a broadcast would reach; 0 if none may be sent */
    usec now;

    /* The results. */
    struct candidate next;
    usec wake_at;
    bool is_holding; /* a hold is under way, and needs the line to itself */
    bool goal_ended; /* the jobs have changed, so the pass must start again */
};

static void plan_step(const struct pass *pass, const struct job_step *step, struct plan *plan)
{
    const struct plan_input input = {pass->state,
                                     pass->name,
                                     pass->now,
                                     step->job->asked_at,
                                     jobs_want_power_on(pass->jobs),
                                     hold_sync_lead(step->job->hold_member)};
    plan_change(plan, &input, &step->goal->change, &step->goal->progress);
}

/* A write waits for the steps of other jobs that it depends on. So does a failure for the wrong
 * state, because such a step (an unmute, a PIN) may remove the cause. */
static bool must_wait_for_other_job(const struct pass *pass, const struct job_step *step,
                                    const struct plan *plan)
{
    const struct goal *goal = step->goal;
    bool curable = plan->action == ACTION_FAIL && plan->error.code == ERROR_WRONG_STATE &&
                   goal->progress.writes == 0 && goal->change.kind != CHANGE_HOLD;
    return (plan->action == ACTION_WRITE || curable) && step_is_blocked(pass->jobs, step);
}

/* A retry is only for the unit that needs it, and a hold needs an acknowledgement for each frame,
 * so neither takes part in a broadcast. */
static struct barrier_position
barrier_position_of(const struct pass *pass, const struct job_step *step, const struct plan *plan)
{
    const struct goal *goal = step->goal;
    struct barrier_position position = {BARRIER_APPROACHING, (size_t)(step - step->job->steps),
                                        goal->progress.writes};
    bool again = goal->progress.writes > 0 && goal->change.kind != CHANGE_PRESS;
    if (waiting_is_long(plan->waiting) || pass->state->presence == PRESENCE_OFFLINE ||
        goal->change.kind == CHANGE_HOLD || (plan->action == ACTION_WRITE && again)) {
        position.kind = BARRIER_ABSENT;
    } else if (plan->action == ACTION_WRITE) {
        position.kind = BARRIER_ARRIVED;
        position.command = plan->command;
        position.may_be_ignored = plan->may_be_ignored;
    }
    return position;
}

static enum strike strike_of(const struct progress *progress, const struct plan *plan)
{
    if (progress->phase == PROGRESS_WARMING || progress->phase == PROGRESS_FAULTED)
        return STRIKE_LIT;
    bool is_sent = progress->writes > 0 && progress->phase != PROGRESS_REFUSED;
    return is_sent || plan->action == ACTION_WRITE ? STRIKE_SENT : STRIKE_NONE;
}

/* Tells the operations that wait for power on how far it has come. Before the first command, their
 * jobs wait for that to be saved, so that no crash can hide a strike from the next run. */
static void note_strike(const struct pass *pass, struct goal *goal, const struct plan *plan)
{
    enum strike strike = strike_of(&goal->progress, plan);
    const struct job_step *step;
    if (!change_is_power(&goal->change, true) || strike == goal->strike)
        return;
    goal->strike = strike;
    goal->struck_wall = wall_time();
    TAILQ_FOREACH(step, &goal->steps, link) {
        if (!step->job->operation)
            continue;
        job_update_resume_state(step->job);
        if (strike == STRIKE_SENT && !step->job->saving.operation)
            executor_await_saving(pass->executor, step->job, step->job->operation);
    }
}

static bool awaits_saving(const struct goal *goal)
{
    const struct job_step *step;
    TAILQ_FOREACH(step, &goal->steps, link) {
        if (step->job->saving.operation)
            return true;
    }
    return false;
}

/* Asks the planner what an active step needs now. Returns true if that is a frame which may be
 * sent. */
static bool plan_candidate(const struct pass *pass, struct job_step *step,
                           struct candidate *candidate)
{
    struct plan *plan = &candidate->plan;
    candidate->step = step;
    candidate->broadcast = false;
    plan_step(pass, step, plan);
    candidate->blocked = must_wait_for_other_job(pass, step, plan);
    if (!candidate->blocked)
        note_strike(pass, step->goal, plan);
    if (candidate->blocked || (plan->action == ACTION_WRITE && awaits_saving(step->goal))) {
        plan->action = ACTION_WAIT;
        plan->waiting = WAITING_QUEUE;
    }
    if (plan->action != ACTION_WRITE || !step->job->barrier_member)
        return plan->action == ACTION_READ || plan->action == ACTION_WRITE;
    const struct barrier_position position = barrier_position_of(pass, step, plan);
    usec until;
    enum barrier_decision decision =
        barrier_decide(step->job->barrier_member, &position, pass->chain_size, pass->now, &until);
    candidate->broadcast = decision == BARRIER_BROADCAST;
    if (decision == BARRIER_WAIT)
        plan->until = earlier(plan->until, until);
    return decision != BARRIER_WAIT;
}

static usec last_read_at(const struct pass *pass, const struct candidate *candidate)
{
    return state_reading(pass->state, candidate->plan.read)->tried_at;
}

static bool is_repeated_read(const struct candidate *candidate)
{
    return candidate->plan.action == ACTION_READ && candidate->plan.is_repeated_read;
}

/* Whether a candidate beats the best so far. Senders take turns, so normally the first candidate
 * wins. There are two exceptions. A hold always wins, as its time is running. And a repeated read
 * of something slow, such as a warm-up, gives way to a mute and to its own sender's other frames.
 */
static bool outranks(const struct pass *pass, const struct candidate *candidate,
                     const struct candidate *other)
{
    const struct goal *goal = candidate->step->goal;
    if (!other->step || goal->change.kind == CHANGE_HOLD)
        return !other->step || other->step->goal->change.kind != CHANGE_HOLD;
    if (!is_repeated_read(other) || other->step->goal->change.kind == CHANGE_HOLD)
        return false;
    if (candidate->step->job->queue == other->step->job->queue)
        return !is_repeated_read(candidate) ||
               last_read_at(pass, candidate) < last_read_at(pass, other);
    return candidate->plan.action == ACTION_WRITE &&
           goal_may_overtake(pass->state->model, goal, BLOCKS_SETTINGS);
}

/* True if the step's input has been selected already, perhaps by a raw client, either after the
 * request came or so shortly before that it is still switching. No second write is needed then. A
 * switch that the projector may have ignored counts once a reading has shown the input. */
static bool is_input_already_selected(const struct pass *pass, const struct job_step *step)
{
    const struct input_switch *last = &pass->state->input_switch;
    const struct change *change = &step->goal->change;
    if (change->kind != CHANGE_VALUE || change->control != pass->state->model->input ||
        !last->choice || step->job->asked_at >= last->at + pass->state->timing.after_input ||
        last->choice != type_choice_of(&change->control->type, change->value))
        return false;
    const struct reading *reading = state_reading(pass->state, change->control);
    return last->certain ||
           (reading_is_settled(reading) && json_equal(reading->value, change->value));
}

/* Brings the goal's progress up to date with the state before the planner is asked. */
static void update_progress(const struct pass *pass, const struct job_step *step)
{
    struct progress *progress = &step->goal->progress;
    if (progress->phase == PROGRESS_NEW)
        progress_begin(progress, pass->now);
    if (progress->phase == PROGRESS_BEGUN && is_input_already_selected(pass, step))
        progress_adopt_write(progress, pass->state->input_switch.at,
                             !pass->state->input_switch.certain);
    /* Power on that was sent in an unknown state may have been refused only because the lamp was
     * cooling. Do not count that attempt. */
    if (change_is_power(&step->goal->change, true) &&
        (state_must_cool(pass->state) || progress->may_be_ignored))
        progress_discount_decline(progress, pass->state);
    if (change_is_power(&step->goal->change, true))
        progress_note_status(progress, pass->state, step->job->asked_at);
    else if (change_is_power(&step->goal->change, false))
        progress_note_relighting(progress, pass->state, pass->now);
    else if (step->goal->change.kind == CHANGE_VALUE &&
             step->control != pass->state->model->power && !step->control->works_while_warming)
        progress_discount_decline(progress, pass->state);
}

/* Plans one step, and either ends its goal or offers its frame as a candidate. */
static void visit_step(struct pass *pass, struct job_step *step, struct barrier_position *position)
{
    struct goal *goal = step->goal;
    struct candidate candidate;
    const struct plan *plan = &candidate.plan;
    update_progress(pass, step);
    bool sends = plan_candidate(pass, step, &candidate);
    pass->goal_ended = plan->action == ACTION_DONE || plan->action == ACTION_FAIL;
    if (plan->action == ACTION_DONE) {
        goal_succeed(pass->jobs, step, plan->verified, plan->as_of);
    } else if (plan->action == ACTION_FAIL) {
        goal_fail(pass->jobs, step, &plan->error, plan->as_of, pass->now);
    } else {
        goal->planned = !candidate.blocked;
        goal->waiting = plan->waiting;
        *position = barrier_position_of(pass, step, plan);
        pass->wake_at = earlier(pass->wake_at, plan->until);
        if (sends && outranks(pass, &candidate, &pass->next))
            pass->next = candidate;
    }
}

/* A job that has outlived its operation only has a mute to put back. It waits for an offline
 * projector to return. */
static bool is_dormant(const struct pass *pass, const struct job *job)
{
    return !job->operation && pass->state->presence == PRESENCE_OFFLINE;
}

static enum blocking stricter(enum blocking a, enum blocking b)
{
    return a > b ? a : b;
}

/* Whether the goal may be planned now. Whatever is ahead of it, a hold that has begun goes on, and
 * a hold whose time is over gets to end. */
static bool has_its_turn(struct pass *pass, const struct goal *goal, enum blocking blocking)
{
    if (goal_may_overtake(pass->state->model, goal, blocking) || goal_is_holding(goal))
        return true;
    usec over_at =
        goal->change.kind == CHANGE_HOLD ? goal->progress.hold_until + HOLD_START_GRACE : NEVER;
    if (pass->now < over_at)
        pass->wake_at = earlier(pass->wake_at, over_at);
    return pass->now >= over_at;
}

/* Whether the step needs the picture unmuted. A value that has been written no longer does, unless
 * it must be written again. */
static bool needs_picture(const struct pass *pass, const struct job_step *step)
{
    struct plan plan;
    if (!step_is_active(step))
        return step_may_be_reinstated(step);
    if (is_input_already_selected(pass, step))
        update_progress(pass, step);
    if (step->goal->progress.phase != PROGRESS_ACKNOWLEDGED)
        return true;
    plan_step(pass, step, &plan);
    return plan.action == ACTION_WRITE || plan.action == ACTION_FAIL;
}

/* True for the step that lifts a mute, while none of the later steps needs that. */
static bool may_skip_unmute(const struct pass *pass, const struct job_step *step)
{
    const struct job *job = step->job;
    if (step->goal->change.kind != CHANGE_UNMUTE || job->phase != JOB_RUNNING)
        return false;
    while (++step < job->steps + job->count) {
        if (step->control->ignored_while_muted && needs_picture(pass, step))
            return false;
    }
    return true;
}

/* A value may have been written before it was overridden. If a reading happens to confirm that
 * value, its step is done and not superseded. */
static void succeed_if_verified_anyway(struct pass *pass, const struct job_step *step)
{
    struct plan plan;
    if (step->goal->progress.phase != PROGRESS_ACKNOWLEDGED ||
        !step_is_due(pass->jobs, step, false))
        return;
    plan_step(pass, step, &plan);
    if ((pass->goal_ended = plan.action == ACTION_DONE && plan.verified))
        goal_succeed(pass->jobs, step, true, plan.as_of);
}

/* Plans the job's steps in order, up to the first that blocks the others. `ahead` is what the
 * sender's earlier jobs block. Returns what this job blocks. A step that will wait for minutes
 * blocks no later job, so that "off" can overtake "on, then input". */
static enum blocking visit_job(struct pass *pass, struct job *job, enum blocking ahead)
{
    const struct model *model = pass->state->model;
    struct barrier_position position = {BARRIER_ABSENT};
    const struct goal *first = NULL;
    enum blocking own = BLOCKS_NOTHING;
    for (struct job_step *step = job->steps; step < job->steps + job->count; step++) {
        struct goal *goal = step->goal;
        if (!goal)
            continue;
        if (goal_is_overridden(goal))
            succeed_if_verified_anyway(pass, step);
        if (pass->goal_ended)
            return own;
        if (!step_is_active(step) || may_skip_unmute(pass, step))
            continue;
        if (step_mutes_too_early(model, step))
            break;
        first = first ? first : goal;
        if (!goal->planned && has_its_turn(pass, goal, stricter(ahead, own)))
            visit_step(pass, step, &position);
        if (pass->goal_ended)
            return own;
        if (goal->planned && (waiting_is_long(goal->waiting) || goal_keeps_failing(goal)))
            break;
        own = stricter(own, goal_blocking(model, goal));
        if (own == BLOCKS_ALL)
            break;
    }
    if (job->barrier_member)
        barrier_set_position(job->barrier_member, &position, pass->now);
    if (job->operation)
        operation_set_waiting(job->operation,
                              first && first->planned ? first->waiting : WAITING_QUEUE);
    return own;
}

static void visit_sender_queue(struct pass *pass, const struct sender_queue *queue)
{
    enum blocking ahead = BLOCKS_NOTHING;
    for (struct job *job = TAILQ_FIRST(&queue->jobs); job && !pass->goal_ended;
         job = TAILQ_NEXT(job, link)) {
        bool goes_first = job_skips_queue(pass->state->model, job);
        if (pass->now < job->retry_at && job->operation) {
            pass->wake_at = earlier(pass->wake_at, job->retry_at);
            operation_set_waiting(job->operation, WAITING_PROJECTOR);
        } else if (!is_dormant(pass, job)) {
            ahead = stricter(ahead, visit_job(pass, job, goes_first ? BLOCKS_NOTHING : ahead));
        }
    }
}

/* Fills in the results of the pass, and frees the jobs that have ended. Whenever a goal ends,
 * everything found so far may be out of date, so the pass starts again. */
static void choose_next_frame(struct pass *pass)
{
    struct jobs *jobs = pass->jobs;
    do {
        jobs_sweep(jobs);
        pass->next.step = NULL;
        pass->wake_at = NEVER;
        pass->is_holding = pass->goal_ended = false;
        struct goal *goal;
        TAILQ_FOREACH(goal, &jobs->goals, link) {
            goal->planned = goal->progress.phase == PROGRESS_SENDING;
            if (goal->planned)
                goal->waiting = plan_waiting_in_flight(pass->state, &goal->change, goal->waiting);
            pass->is_holding |= goal_is_holding(goal);
        }
        for (const struct sender_queue *queue = TAILQ_FIRST(&jobs->queues);
             queue && !pass->goal_ended; queue = TAILQ_NEXT(queue, link))
            visit_sender_queue(pass, queue);
    } while (pass->goal_ended);
}

/* Operations outlive a link that is lost for 15 s, plus 1.5 s because the port is retried only once
 * a second. */
#define LINK_LOSS_GRACE MILLISECONDS(16500)

enum {
    /* Requests that share a pending goal do not count against the port's limit, but they do take
     * memory. */
    JOBS_MAX = 4096,
    REPEATS_JOIN_FROM = 16, /* pending jobs; see executor_find_repeated */
};

static struct pass pass_create(struct executor *executor)
{
    const struct projector *projector = executor->projector;
    const struct port_config *port = projector->config->port;
    /* Where units answer a broadcast, their answers could collide. */
    bool may_broadcast = port->broadcast && !projector->model->protocol->answers_broadcasts;
    return (struct pass){.executor = executor,
                         .jobs = &executor->jobs,
                         .state = &projector->state,
                         .name = projector->config->id,
                         .chain_size = may_broadcast ? port->projector_count : 0,
                         .now = projector_now(projector),
                         .wake_at = NEVER};
}

static const char *text_of(const struct executor *executor, const struct candidate *candidate)
{
    return candidate->plan.action == ACTION_WRITE
               ? candidate->plan.command.text
               : command_text_to_read(
                     executor->jobs.model,
                     capabilities_choose_read(&executor->projector->state, candidate->plan.read),
                     executor->projector->config->address);
}

static enum priority priority_of(const struct candidate *candidate)
{
    return candidate->step->goal->change.kind == CHANGE_HOLD ? PRIORITY_HOLD : PRIORITY_CLIENT;
}

/* Whether the candidate is the same frame as the one in the line's queue. */
static bool is_queued(const struct executor *executor, const struct candidate *candidate)
{
    return candidate->step && candidate->broadcast == executor->broadcast &&
           priority_of(candidate) == executor->priority &&
           strcmp(text_of(executor, candidate), executor->text.text) == 0;
}

/* The line calls this just before it sends the frame. The state may have changed while the frame
 * waited, so the planner is asked again. False withdraws the frame. */
static bool confirm(void *data)
{
    struct executor *executor = data;
    const struct pass pass = pass_create(executor);
    struct job_step *step = executor->step;
    struct candidate candidate;
    if (!step || !step_is_active(step) || !plan_candidate(&pass, step, &candidate) ||
        !is_queued(executor, &candidate))
        return false;
    jobs_end_turn(&executor->jobs, step->job->queue);
    if (candidate.plan.action == ACTION_WRITE && !candidate.broadcast) {
        step_note_sending(step, candidate.plan.may_be_ignored);
        executor->sending = step->goal->number;
    }
    return true;
}

/* While a network projector is being connected to, a write's operations may be cancelled, or a
 * hold's time may run out. */
static bool is_still_wanted(void *data)
{
    const struct executor *executor = data;
    const struct goal *goal = jobs_find_goal(&executor->jobs, executor->sending);
    if (!goal || goal->change.kind != CHANGE_HOLD)
        return goal;
    usec may_start_until = TAILQ_FIRST(&goal->steps)->job->asked_at + HOLD_START_GRACE;
    usec now = projector_now(executor->projector);
    return now < goal->progress.hold_until || (goal->progress.writes == 0 && now < may_start_until);
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct executor *executor = data;
    executor->queued = NULL;
    if (exchange->outcome == OUTCOME_WITHDRAWN)
        executor->place = exchange->request->place;
    executor_run(executor);
}

static void submit(struct executor *executor, const struct candidate *candidate)
{
    const struct job *job = candidate->step->job;
    text_copy(executor->text.text, sizeof(executor->text.text), text_of(executor, candidate));
    executor->priority = priority_of(candidate);
    executor->broadcast = candidate->broadcast;
    bool is_own_write = candidate->plan.action == ACTION_WRITE && !candidate->broadcast;
    executor->queued = projector_submit(
        executor->projector,
        (struct request){.address = candidate->broadcast ? ADDRESS_ALL : ADDRESS_NONE,
                         .text = executor->text.text,
                         .sender = job->queue->sender,
                         .priority = executor->priority,
                         .place = executor->place,
                         .tag = candidate->broadcast ? job->barrier_member->barrier
                                                     : (const void *)executor,
                         .confirm = confirm,
                         .is_still_wanted = is_own_write ? is_still_wanted : NULL,
                         .done = on_done,
                         .data = executor});
}

/* Makes the candidate the executor's frame in the line's queue. A queued frame that is no longer
 * wanted gives its place to the new one. A frame in flight stays. */
static void queue_frame(struct executor *executor, const struct candidate *candidate)
{
    if (executor->queued && !is_queued(executor, candidate) &&
        (executor->place = line_retract(executor->projector->port->line, executor->queued)))
        executor->queued = NULL;
    if (!executor->queued && candidate->step)
        submit(executor, candidate);
    executor->step = executor->queued && is_queued(executor, candidate) ? candidate->step : NULL;
    executor->place = 0;
}

/* When the job fails because its link is down, or NEVER. A hold does not wait for a link at all,
 * and a job that came while the port was being opened waits only for that attempt. */
static usec link_deadline(const struct executor *executor, const struct job *job)
{
    bool waits = !job_hold(job) && !job->awaits_opening;
    usec deadline = executor->link_lost_at + (waits ? LINK_LOSS_GRACE : 0);
    if (job->awaits_opening && line_is_starting(executor->projector->port->line))
        deadline = projector_now(executor->projector) + OPENING_CHECK_INTERVAL;
    return later(deadline, job->patient_until);
}

/* Fails the job if its deadline has passed, or if the link has been down too long. Returns when to
 * check the job again. */
static usec fail_if_expired(struct executor *executor, struct job *job, usec now)
{
    struct error error;
    usec lost_until = link_deadline(executor, job);
    if (executor->link_lost_at != NEVER && job->operation && now < job->patient_until) {
        job->deadline = job->patient_until + JOB_TIME_MAX;
        operation_set_waiting(job->operation, WAITING_PROJECTOR);
    }
    if (now >= job->overrides_at)
        job_override_older(&executor->jobs, job);
    if (job->operation && now >= lost_until) {
        line_check_open(executor->projector->port->line, &error);
        job_fail(&executor->jobs, job, &error);
    } else if (now >= job->deadline) {
        error_set(&error, ERROR_NOT_APPLIED, "gave up after 5 minutes, still waiting for %s",
                  waiting_names[job->operation ? job->operation->waiting : WAITING_QUEUE]);
        (job->phase == JOB_REMUTING ? job_abandon : job_fail)(&executor->jobs, job, &error);
    }
    if (job_is_over(job))
        return NEVER;
    return earlier(earlier(job->deadline, job->overrides_at), job->operation ? lost_until : NEVER);
}

/* Keeps the port's load, and the reservation of the line for a hold, in step with the jobs. */
static void update_port(struct executor *executor, bool is_holding)
{
    size_t load = jobs_load(&executor->jobs);
    executor->projector->port->load += load - executor->load;
    executor->load = load;
    if (is_holding != executor->reserved)
        line_reserve(executor->projector->port->line, is_holding);
    executor->reserved = is_holding;
}

void executor_run(struct executor *executor)
{
    struct pass pass = pass_create(executor);
    usec expires_at = NEVER;
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job))
        expires_at = earlier(expires_at, fail_if_expired(executor, job, pass.now));
    if (line_is_open(executor->projector->port->line))
        choose_next_frame(&pass);
    else
        jobs_sweep(&executor->jobs);
    queue_frame(executor, &pass.next);
    update_port(executor, pass.is_holding);
    timer_set(&executor->timer,
              executor_is_idle(executor) ? NEVER : earlier(expires_at, pass.wake_at));
    poller_note_jobs(&executor->projector->poller, !executor_is_idle(executor));
    projector_announce(executor->projector);
}

void executor_run_within(struct executor *executor, usec delay)
{
    if (delay == 0)
        executor_run(executor);
    else
        timer_advance(&executor->timer, projector_now(executor->projector) + delay);
}

static void on_timer(void *data)
{
    executor_run(data);
}

/* Ends the job's hold as if its time were over. Returns false if the job has no hold, or if neither
 * it nor another member of its group has begun to send. */
static bool release_hold(const struct executor *executor, const struct job *job)
{
    struct goal *hold = job_hold(job);
    if (!hold || (!goal_is_holding(hold) && hold_sync_lead(job->hold_member) != HOLD_BEHIND))
        return false;
    hold->progress.hold_until =
        earlier(hold->progress.hold_until, projector_now(executor->projector));
    return true;
}

static void cancel(void *owner, struct operation *operation, usec delay)
{
    struct executor *executor = owner;
    struct job *job = jobs_find(&executor->jobs, operation);
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the operation was cancelled");
    if (!release_hold(executor, job))
        job_fail(&executor->jobs, job, &error);
    executor_run_within(executor, delay);
}

/* With `gently`, holds that have begun end as done. All other holds are superseded. */
static void end_holds(struct executor *executor, bool gently)
{
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job)) {
        if (gently && release_hold(executor, job))
            continue;
        for (struct goal *hold; (hold = job_hold(job));)
            goal_supersede(&executor->jobs, hold);
    }
}

void executor_release_holds(struct executor *executor)
{
    end_holds(executor, true);
    timer_set_after(&executor->timer, 0);
}

struct operation *executor_find_hold(const struct executor *executor, const struct changes *changes,
                                     const char *group)
{
    const struct change *change = &changes->at[0];
    if (changes->count != 1 || change->kind != CHANGE_HOLD)
        return NULL;
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job)) {
        const struct goal *hold = job_hold(job);
        const struct operation *parent = hold ? job->operation->parent : NULL;
        if (hold && hold->change.control == change->control &&
            json_equal(hold->change.value, change->value) &&
            text_equal(parent ? parent->subject : NULL, group))
            return job->operation;
    }
    return NULL;
}

void executor_extend_hold(struct executor *executor, const struct operation *operation, usec span)
{
    job_hold(jobs_find(&executor->jobs, operation))->progress.hold_until =
        projector_now(executor->projector) + span;
    timer_set_after(&executor->timer, 0);
}

static bool has_room_for(const struct executor *executor, const struct changes *changes,
                         struct error *error)
{
    const struct projector *projector = executor->projector;
    if (!port_check_room(projector->port, jobs_cover(&executor->jobs, changes) ? 0 : 1, error))
        return false;
    return executor->jobs.job_count < JOBS_MAX ||
           error_set(error, ERROR_BUSY, "%s has %d operations pending; try again later",
                     projector->config->id, JOBS_MAX);
}

static bool only_switches_off(const struct changes *changes)
{
    return changes->count == 1 && change_is_power(&changes->at[0], false);
}

bool executor_admit(const struct executor *executor, const struct changes *changes, bool is_patient,
                    struct error *error)
{
    const struct port *port = executor->projector->port;
    return ((is_patient && !port->closing) || port_check_open(port, error)) &&
           (only_switches_off(changes) || has_room_for(executor, changes, error));
}

struct operation *executor_find_repeated(const struct executor *executor,
                                         const struct changes *changes, const char *sender)
{
    const struct job *job = executor->jobs.job_count < REPEATS_JOIN_FROM
                                ? NULL
                                : jobs_find_equal(&executor->jobs, changes, sender);
    return job ? job->operation : NULL;
}

static void on_saved(void *data)
{
    struct job *job = data;
    waiter_finish(&job->saving);
    timer_set_after(job->wake_timer, 0);
}

void executor_await_saving(struct executor *executor, struct job *job, struct operation *operation)
{
    job->wake_timer = &executor->timer;
    if (operation->table->store)
        waiter_start(&job->saving, operation, 0, on_saved, job);
}

struct job *executor_add(struct executor *executor, const struct changes *changes,
                         struct operation *operation)
{
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->at[i].kind == CHANGE_HOLD || change_is_power(&changes->at[i], false))
            end_holds(executor, changes->at[i].kind != CHANGE_HOLD);
    }
    struct error unused;
    bool is_full = !has_room_for(executor, changes, &unused);
    struct job *job = jobs_add(&executor->jobs, changes, operation->sender,
                               &executor->projector->state, projector_now(executor->projector));
    job->operation = operation;
    job->patient_until = job->asked_at + operation->patience;
    job->awaits_opening =
        !operation->is_resumed && line_is_starting(executor->projector->port->line);
    if (is_full && only_switches_off(changes))
        job_override_older(&executor->jobs, job);
    operation->cancel = cancel;
    operation->owner = executor;
    job_update_resume_state(job);
    return job;
}

/* The goal that a write was for, or NULL. It is the executor's own write, or a broadcast that
 * another member of the group has sent for all. */
static struct goal *goal_served_by(struct executor *executor, const struct exchange *exchange)
{
    const void *tag = exchange->request->tag;
    if (tag == executor)
        return jobs_find_goal(&executor->jobs, executor->sending);
    for (struct job *job = jobs_first(&executor->jobs); tag && job; job = job_next(job)) {
        if (job->barrier_member && job->barrier_member->barrier == tag &&
            job->steps[job->barrier_member->position.step].goal) {
            struct job_step *step = &job->steps[job->barrier_member->position.step];
            step_note_sending(step, job->barrier_member->position.may_be_ignored);
            return step->goal;
        }
    }
    return NULL;
}

void executor_observe(struct executor *executor, const struct exchange *exchange, bool taken)
{
    const struct command *command = exchange->command;
    if (executor_is_idle(executor))
        return;
    struct goal *goal = command->kind == COMMAND_READ ? NULL : goal_served_by(executor, exchange);
    if (goal && exchange->outcome == OUTCOME_ABANDONED)
        progress_drop_hold_frame(&goal->progress);
    else if (goal)
        goal_note_write(&executor->jobs, goal, exchange, taken);
    else if (taken && command->control && exchange->request->verbatim)
        supersede_conflicting(&executor->jobs, command, NULL);
    timer_set_after(&executor->timer, 0);
}

void executor_note_link(struct executor *executor)
{
    bool is_open = line_is_open(executor->projector->port->line);
    executor->link_lost_at = is_open ? NEVER : projector_now(executor->projector);
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job)) {
        job->awaits_opening &= !is_open;
        /* A job that waited for the port counts as asked now, so that its presses do not expire. */
        if (projector_now(executor->projector) < job->patient_until)
            job->asked_at = job->retry_at = projector_now(executor->projector);
    }
    executor_run(executor);
}

bool executor_is_idle(const struct executor *executor)
{
    return executor->jobs.job_count == 0;
}

bool executor_must_remute(const struct executor *executor)
{
    struct job *job = jobs_first(&executor->jobs);
    while (job && !job_remute_step(&executor->jobs, job))
        job = job_next(job);
    return job;
}

void executor_init(struct executor *executor, struct projector *projector)
{
    bool is_open = line_is_open(projector->port->line);
    *executor = (struct executor){.projector = projector,
                                  .link_lost_at = is_open ? NEVER : projector_now(projector)};
    jobs_init(&executor->jobs, projector->model);
    timer_init(&executor->timer, projector->port->clock, on_timer, executor);
}

void executor_stop(struct executor *executor, const struct error *error, bool resumable)
{
    jobs_sweep(&executor->jobs); /* a job that was just cancelled has nothing left to resume */
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job)) {
        if (resumable && job->operation && json_object_size(job->operation->resume.values) > 0) {
            operation_suspend(job->operation);
            job->operation = NULL;
        }
        job_fail(&executor->jobs, job, error);
    }
    executor_run(executor);
}

void executor_finish(struct executor *executor, const struct error *error)
{
    for (struct job *job = jobs_first(&executor->jobs); job; job = job_next(job))
        job_abandon(&executor->jobs, job, error);
    jobs_sweep(&executor->jobs);
    line_cancel(executor->projector->port->line, executor->queued);
    update_port(executor, false);
    timer_finish(&executor->timer);
}
