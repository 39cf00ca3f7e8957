#include "control/executor.h"

#include "control/group.h"
#include "control/jobs.h"
#include "control/operation.h"
#include "control/plan.h"

#include <string.h>

/* Goes over all that is wanted of a projector: ends what can end, and finds the next frame. */

/* A frame, and the part that needs it. */
struct action {
    struct part *part; /* NULL for none */
    struct plan plan;  /* to read or to write */
    bool broadcast;
    bool blocked; /* by another job, which need not hold for the goal's other parts */
};

struct survey {
    struct intent *intent;
    const struct state *state;
    const char *name;  /* of the projector */
    size_t chain_size; /* the units that a broadcast would reach; 0 if none may be sent */
    usec now;

    /* What it finds. */
    struct action next;
    usec wake_at;
    bool holding; /* a hold is under way, and needs the line to itself */
    bool moved;   /* private */
};

static void plan_part(const struct survey *survey, const struct part *part, struct plan *plan)
{
    const struct situation situation = {survey->state,
                                        survey->name,
                                        survey->now,
                                        part->job->asked_at,
                                        intent_wants_power_on(survey->intent),
                                        lockstep_lead(part->job->holding)};
    plan_change(plan, &situation, &part->goal->change, &part->goal->progress);
}

/* What another job is yet to do may also be the cure for a refusal. */
static bool must_wait(const struct survey *survey, const struct part *part, const struct plan *plan)
{
    const struct goal *goal = part->goal;
    bool curable = plan->move == MOVE_FAIL && plan->error.code == ERROR_WRONG_STATE &&
                   goal->progress.writes == 0 && goal->change.kind != CHANGE_HOLD;
    return (plan->move == MOVE_WRITE || curable) && part_is_blocked(survey->intent, part);
}

/* A second try is for the unit that needs it, and a hold needs its acknowledgements. */
static struct stance stance_of(const struct survey *survey, const struct part *part,
                               const struct plan *plan)
{
    const struct goal *goal = part->goal;
    struct stance stance = {STANCE_COMING, (size_t)(part - part->job->parts),
                            goal->progress.writes};
    bool again = goal->progress.writes > 0 && goal->change.kind != CHANGE_EVENT;
    if (waiting_is_long(plan->waiting) || survey->state->presence == PRESENCE_OFFLINE ||
        goal->change.kind == CHANGE_HOLD || (plan->move == MOVE_WRITE && again)) {
        stance.kind = STANCE_APART;
    } else if (plan->move == MOVE_WRITE) {
        stance.kind = STANCE_READY;
        stance.command = plan->command;
        stance.risky = plan->risky;
    }
    return stance;
}

/* What one live part needs now, with nothing changed. Returns false unless that is a frame. */
static bool survey_recheck(const struct survey *survey, struct part *part, struct action *action)
{
    struct plan *plan = &action->plan;
    action->part = part;
    action->broadcast = false;
    plan_part(survey, part, plan);
    if ((action->blocked = must_wait(survey, part, plan))) {
        plan->move = MOVE_WAIT;
        plan->waiting = WAITING_QUEUE;
    }
    if (plan->move != MOVE_WRITE || !part->job->chain)
        return plan->move == MOVE_READ || plan->move == MOVE_WRITE;
    const struct stance stance = stance_of(survey, part, plan);
    usec until;
    enum verdict verdict =
        teammate_judge(part->job->chain, &stance, survey->chain_size, survey->now, &until);
    action->broadcast = verdict == VERDICT_BROADCAST;
    if (verdict == VERDICT_WAIT)
        plan->until = earlier(plan->until, until);
    return verdict != VERDICT_WAIT;
}

static usec last_look(const struct survey *survey, const struct action *action)
{
    return state_reading(survey->state, action->plan.read)->tried_at;
}

static bool is_watching(const struct action *action)
{
    return action->plan.move == MOVE_READ && action->plan.watching;
}

/* Senders take turns, so the first frame that is found goes. But a hold's time is running, and one
 * more look at something slow must keep neither a mute nor its own sender's other frames waiting.
 */
static bool outranks(const struct survey *survey, const struct action *action,
                     const struct action *other)
{
    const struct goal *goal = action->part->goal;
    if (!other->part || goal->change.kind == CHANGE_HOLD)
        return !other->part || other->part->goal->change.kind != CHANGE_HOLD;
    if (!is_watching(other) || other->part->goal->change.kind == CHANGE_HOLD)
        return false;
    if (action->part->job->lane == other->part->job->lane)
        return !is_watching(action) || last_look(survey, action) < last_look(survey, other);
    return action->plan.move == MOVE_WRITE &&
           goal_may_pass(survey->state->model, goal, OBSTACLE_SWITCH);
}

/* An input that was selected after the request came, or is still switching, needs no second write.
 */
static bool is_switched_to(const struct survey *survey, const struct part *part)
{
    const struct input_switch *last = &survey->state->input_switch;
    const struct change *change = &part->goal->change;
    return change->kind == CHANGE_VALUE && change->control == survey->state->model->input &&
           last->certain && last->choice &&
           part->job->asked_at < last->at + survey->state->timing.after_input &&
           last->choice == type_choice_of(&change->control->type, change->value);
}

static void catch_up(const struct survey *survey, const struct part *part)
{
    struct progress *progress = &part->goal->progress;
    if (progress->phase == PROGRESS_NEW)
        progress_begin(progress, survey->now);
    if (progress->phase == PROGRESS_BEGUN && is_switched_to(survey, part))
        progress_adopt(progress, survey->state->input_switch.at);
    /* One that was sent blind may have met the end of a cooling. */
    if (change_is_power(&part->goal->change, true) &&
        (survey->state->power == POWER_COOLING || progress->risky))
        progress_excuse_decline(progress, survey->state);
    if (change_is_power(&part->goal->change, true))
        progress_note_status(progress, survey->state, part->job->asked_at);
    else if (part->goal->change.kind == CHANGE_VALUE &&
             part->control != survey->state->model->power && !part->control->works_while_warming)
        progress_excuse_decline(progress, survey->state);
}

/* Finds out what the part's goal waits for, or ends it. */
static void work_on(struct survey *survey, struct part *part, struct stance *stance)
{
    struct goal *goal = part->goal;
    struct action action;
    const struct plan *plan = &action.plan;
    catch_up(survey, part);
    bool sends = survey_recheck(survey, part, &action);
    survey->moved = plan->move == MOVE_DONE || plan->move == MOVE_FAIL;
    if (plan->move == MOVE_DONE) {
        goal_succeed(survey->intent, part, plan->verified, plan->as_of);
    } else if (plan->move == MOVE_FAIL) {
        goal_fail(survey->intent, part, &plan->error, plan->as_of);
    } else {
        goal->surveyed = !action.blocked;
        goal->waiting = plan->waiting;
        *stance = stance_of(survey, part, plan);
        survey->wake_at = earlier(survey->wake_at, plan->until);
        if (sends && outranks(survey, &action, &survey->next))
            survey->next = action;
    }
}

/* A mute that is owed to nobody in particular waits for a silent projector to come back. */
static bool is_dormant(const struct survey *survey, const struct job *job)
{
    return !job->operation && survey->state->presence == PRESENCE_OFFLINE;
}

static enum obstacle greater(enum obstacle a, enum obstacle b)
{
    return a > b ? a : b;
}

/* A hold that has begun goes on, and one whose time is over ends, whatever is ahead of it. */
static bool has_its_turn(struct survey *survey, const struct goal *goal, enum obstacle obstacle)
{
    if (goal_may_pass(survey->state->model, goal, obstacle) || goal_is_holding(goal))
        return true;
    usec over_at =
        goal->change.kind == CHANGE_HOLD ? goal->progress.hold_until + HOLD_START_GRACE : NEVER;
    if (survey->now < over_at)
        survey->wake_at = earlier(survey->wake_at, over_at);
    return survey->now >= over_at;
}

/* A value that has been written needs the picture no longer, unless it must be written again. */
static bool needs_picture(const struct survey *survey, const struct part *part)
{
    struct plan plan;
    if (!part_is_live(part))
        return part_may_return(part);
    if (is_switched_to(survey, part))
        catch_up(survey, part);
    if (part->goal->progress.phase != PROGRESS_ACKNOWLEDGED)
        return true;
    plan_part(survey, part, &plan);
    return plan.move == MOVE_WRITE || plan.move == MOVE_FAIL;
}

static bool is_idle_unmute(const struct survey *survey, const struct part *part)
{
    const struct job *job = part->job;
    if (part->goal->change.kind != CHANGE_UNMUTE || job->phase != JOB_RUNNING)
        return false;
    while (++part < job->parts + job->count) {
        if (part->control->ignored_while_muted && needs_picture(survey, part))
            return false;
    }
    return true;
}

/* What was carried out before it was displaced is done, if another's reading happens to show it. */
static void look_at_displaced(struct survey *survey, const struct part *part)
{
    struct plan plan;
    if (part->goal->progress.phase != PROGRESS_ACKNOWLEDGED ||
        !part_is_reached(survey->intent, part, false))
        return;
    plan_part(survey, part, &plan);
    if ((survey->moved = plan.move == MOVE_DONE && plan.verified))
        goal_succeed(survey->intent, part, true, plan.as_of);
}

/* Returns how much the job stands in the way of its sender's later ones. */
static enum obstacle survey_job(struct survey *survey, struct job *job, enum obstacle ahead)
{
    const struct model *model = survey->state->model;
    struct stance stance = {STANCE_APART};
    const struct goal *first = NULL;
    enum obstacle own = OBSTACLE_NONE;
    for (struct part *part = job->parts; part < job->parts + job->count; part++) {
        struct goal *goal = part->goal;
        if (goal && goal_is_displaced(goal))
            look_at_displaced(survey, part);
        if (survey->moved)
            return own;
        if (!part_is_live(part) || is_idle_unmute(survey, part))
            continue;
        if (part_awaits_verdict(model, part))
            break;
        first = first ? first : goal;
        if (!goal->surveyed && has_its_turn(survey, goal, greater(ahead, own)))
            work_on(survey, part, &stance);
        if (survey->moved)
            return own;
        if (goal->surveyed && (waiting_is_long(goal->waiting) || goal_is_stubborn(goal)))
            break;
        own = greater(own, goal_obstacle(model, goal));
        if (own == OBSTACLE_FULL)
            break;
    }
    if (job->chain)
        teammate_set_stance(job->chain, &stance, survey->now);
    if (job->operation)
        operation_set_waiting(job->operation,
                              first && first->surveyed ? first->waiting : WAITING_QUEUE);
    return own;
}

static void survey_lane(struct survey *survey, const struct lane *lane)
{
    enum obstacle ahead = OBSTACLE_NONE;
    for (struct job *job = TAILQ_FIRST(&lane->jobs); job && !survey->moved;
         job = TAILQ_NEXT(job, link)) {
        bool goes_first = job_goes_first(survey->state->model, job);
        if (!is_dormant(survey, job))
            ahead = greater(ahead, survey_job(survey, job, goes_first ? OBSTACLE_NONE : ahead));
    }
}

/* The first five fields must be set. Jobs that have ended are freed. Whenever a goal ends, all that
 * was found so far may be out of date, so it starts again. */
static void survey_run(struct survey *survey)
{
    struct intent *intent = survey->intent;
    do {
        jobs_sweep(intent);
        survey->next.part = NULL;
        survey->wake_at = NEVER;
        survey->holding = survey->moved = false;
        struct goal *goal;
        TAILQ_FOREACH(goal, &intent->goals, link) {
            goal->surveyed = goal->progress.phase == PROGRESS_SENDING;
            survey->holding |= goal_is_holding(goal);
        }
        for (const struct lane *lane = TAILQ_FIRST(&intent->lanes); lane && !survey->moved;
             lane = TAILQ_NEXT(lane, link))
            survey_lane(survey, lane);
    } while (survey->moved);
}

/* Operations outlive a lost link of 15 s. A port is tried again every second. */
#define LINK_PATIENCE MILLISECONDS(16500)

static struct survey survey_of(struct driver *driver)
{
    return (struct survey){&driver->intent, driver->setup.state, driver->name, driver->chain_size,
                           clock_now(driver->setup.clock)};
}

static const char *text_of(const struct driver *driver, const struct action *action)
{
    return action->plan.move == MOVE_WRITE
               ? action->plan.command.text
               : command_text_to_read(driver->intent.model, action->plan.read,
                                      driver->setup.address);
}

static enum priority priority_of(const struct action *action)
{
    return action->part->goal->change.kind == CHANGE_HOLD ? PRIORITY_HOLD : PRIORITY_CLIENT;
}

static bool is_queued(const struct driver *driver, const struct action *action)
{
    return action->part && action->broadcast == driver->broadcast &&
           priority_of(action) == driver->priority &&
           strcmp(text_of(driver, action), driver->text.text) == 0;
}

/* Time has passed while the frame waited its turn. */
static bool confirm(void *data)
{
    struct driver *driver = data;
    const struct survey survey = survey_of(driver);
    struct part *part = driver->part;
    struct action action;
    if (!part || !part_is_live(part) || !survey_recheck(&survey, part, &action) ||
        !is_queued(driver, &action))
        return false;
    intent_end_turn(&driver->intent, part->job->lane);
    if (action.plan.move == MOVE_WRITE && !action.broadcast) {
        part_send(part, action.plan.risky);
        driver->sending = part->goal->number;
    }
    return true;
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct driver *driver = data;
    driver->ticket = NULL;
    if (exchange->outcome == OUTCOME_WITHDRAWN)
        driver->place = exchange->request->place;
    driver_run(driver);
}

static void submit(struct driver *driver, const struct action *action)
{
    const struct job *job = action->part->job;
    text_copy(driver->text.text, sizeof(driver->text.text), text_of(driver, action));
    driver->priority = priority_of(action);
    driver->broadcast = action->broadcast;
    driver->ticket = line_submit(
        driver->setup.line,
        &(struct request){.station = driver->setup.station,
                          .address = action->broadcast ? ADDRESS_ALL : driver->setup.address,
                          .text = driver->text.text,
                          .sender = job->lane->sender,
                          .priority = driver->priority,
                          .place = driver->place,
                          .tag = action->broadcast ? job->chain->team : (const void *)driver,
                          .confirm = confirm,
                          .done = on_done,
                          .data = driver});
}

/* A frame that is no longer the next one gives its place in the queue to the one that is. */
static void queue(struct driver *driver, const struct action *action)
{
    if (driver->ticket && !is_queued(driver, action) &&
        (driver->place = line_retract(driver->setup.line, driver->ticket)))
        driver->ticket = NULL;
    if (!driver->ticket && action->part)
        submit(driver, action);
    driver->part = driver->ticket && is_queued(driver, action) ? action->part : NULL;
    driver->place = 0;
}

/* Returns when to look again. A hold cannot wait for a link. */
static usec expire(struct driver *driver, struct job *job, usec now)
{
    struct error error;
    usec lost_until = driver->link_lost_at + (job_hold(job) ? 0 : LINK_PATIENCE);
    if (job->operation && now >= lost_until) {
        line_check_open(driver->setup.line, &error);
        job_fail(&driver->intent, job, &error);
    } else if (now >= job->deadline) {
        error_set(&error, ERROR_NOT_APPLIED, "gave up after 5 minutes, still waiting for %s",
                  waiting_names[job->operation ? job->operation->waiting : WAITING_QUEUE]);
        (job->phase == JOB_RESTORING ? job_abandon : job_fail)(&driver->intent, job, &error);
    }
    if (job_is_over(job))
        return NEVER;
    return job->operation ? earlier(job->deadline, lost_until) : job->deadline;
}

static void account(struct driver *driver, bool holding)
{
    size_t load = intent_load(&driver->intent);
    *driver->setup.load += load - driver->load;
    driver->load = load;
    if (holding != driver->reserved)
        line_reserve(driver->setup.line, holding);
    driver->reserved = holding;
}

void driver_run(struct driver *driver)
{
    struct survey survey = survey_of(driver);
    usec expires_at = survey.wake_at = NEVER;
    for (struct job *job = intent_first_job(&driver->intent); job; job = job_next(job))
        expires_at = earlier(expires_at, expire(driver, job, survey.now));
    if (line_is_open(driver->setup.line))
        survey_run(&survey);
    else
        jobs_sweep(&driver->intent);
    queue(driver, &survey.next);
    account(driver, survey.holding);
    timer_set(&driver->timer, driver_is_idle(driver) ? NEVER : earlier(expires_at, survey.wake_at));
    driver->setup.ran(driver->setup.data);
}

void driver_run_within(struct driver *driver, usec delay)
{
    if (delay == 0)
        driver_run(driver);
    else
        timer_advance(&driver->timer, clock_now(driver->setup.clock) + delay);
}

static void on_timer(void *data)
{
    driver_run(data);
}

/* Returns false for a hold that has not begun, alone or in its group. */
static bool release(const struct driver *driver, const struct job *job)
{
    struct goal *hold = job_hold(job);
    if (!hold || (!goal_is_holding(hold) && lockstep_lead(job->holding) != LEAD_BEHIND))
        return false;
    hold->progress.hold_until = earlier(hold->progress.hold_until, clock_now(driver->setup.clock));
    return true;
}

static void cancel(void *runner, struct operation *operation, usec delay)
{
    struct driver *driver = runner;
    struct job *job = intent_find_job(&driver->intent, operation);
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the operation was cancelled");
    if (!release(driver, job))
        job_fail(&driver->intent, job, &error);
    driver_run_within(driver, delay);
}

static void end_holds(struct driver *driver, bool gently)
{
    for (struct job *job = intent_first_job(&driver->intent); job; job = job_next(job)) {
        if (gently && release(driver, job))
            continue;
        for (struct goal *hold; (hold = job_hold(job));)
            intent_supersede(&driver->intent, hold);
    }
}

void driver_release_holds(struct driver *driver)
{
    end_holds(driver, true);
    timer_set_after(&driver->timer, 0);
}

struct operation *driver_find_hold(const struct driver *driver, const struct changes *changes,
                                   const char *group)
{
    const struct change *change = &changes->at[0];
    if (changes->count != 1 || change->kind != CHANGE_HOLD)
        return NULL;
    for (struct job *job = intent_first_job(&driver->intent); job; job = job_next(job)) {
        const struct goal *hold = job_hold(job);
        const struct operation *parent = hold ? job->operation->parent : NULL;
        if (hold && hold->change.control == change->control &&
            json_equal(hold->change.value, change->value) &&
            text_equal(parent ? parent->subject : NULL, group))
            return job->operation;
    }
    return NULL;
}

void driver_extend_hold(struct driver *driver, const struct operation *operation, usec span)
{
    job_hold(intent_find_job(&driver->intent, operation))->progress.hold_until =
        clock_now(driver->setup.clock) + span;
    timer_set_after(&driver->timer, 0);
}

struct job *driver_add(struct driver *driver, const struct changes *changes,
                       struct operation *operation)
{
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->at[i].kind == CHANGE_HOLD || change_is_power(&changes->at[i], false))
            end_holds(driver, changes->at[i].kind != CHANGE_HOLD);
    }
    struct job *job = intent_add(&driver->intent, changes, operation->sender, driver->setup.state,
                                 clock_now(driver->setup.clock));
    job->operation = operation;
    operation->cancel = cancel;
    operation->runner = driver;
    job_update_rest(job);
    return job;
}

/* The goal that a write was for: the driver's own, or one that a group's broadcast has served. */
static struct goal *goal_served_by(struct driver *driver, const struct exchange *exchange)
{
    const void *tag = exchange->request->tag;
    if (tag == driver)
        return intent_find_goal(&driver->intent, driver->sending);
    for (struct job *job = intent_first_job(&driver->intent); tag && job; job = job_next(job)) {
        if (job->chain && job->chain->team == tag && job->parts[job->chain->stance.part].goal) {
            struct part *part = &job->parts[job->chain->stance.part];
            part_send(part, job->chain->stance.risky);
            return part->goal;
        }
    }
    return NULL;
}

void driver_observe(struct driver *driver, const struct exchange *exchange, bool taken)
{
    const struct command *command = exchange->command;
    if (driver_is_idle(driver))
        return;
    struct goal *goal = command->kind == COMMAND_READ ? NULL : goal_served_by(driver, exchange);
    if (goal)
        goal_note_write(&driver->intent, goal, exchange, taken);
    else if (taken && command->control && exchange->request->verbatim)
        intent_yield(&driver->intent, command, NULL);
    timer_set_after(&driver->timer, 0);
}

void driver_note_link(struct driver *driver)
{
    driver->link_lost_at =
        line_is_open(driver->setup.line) ? NEVER : clock_now(driver->setup.clock);
    driver_run(driver);
}

bool driver_is_idle(const struct driver *driver)
{
    return driver->intent.job_count == 0;
}

bool driver_owes_mute(const struct driver *driver)
{
    struct job *job = intent_first_job(&driver->intent);
    while (job && !job_owed_mute(&driver->intent, job))
        job = job_next(job);
    return job;
}

void driver_init(struct driver *driver, const struct driver_setup *setup)
{
    *driver = (struct driver){.setup = *setup,
                              .link_lost_at =
                                  line_is_open(setup->line) ? NEVER : clock_now(setup->clock)};
    intent_init(&driver->intent, setup->state->model);
    timer_init(&driver->timer, setup->clock, on_timer, driver);
}

void driver_stop(struct driver *driver, const struct error *error, bool resumable)
{
    jobs_sweep(&driver->intent); /* one that was just cancelled has nothing left to resume */
    for (struct job *job = intent_first_job(&driver->intent); job; job = job_next(job)) {
        if (resumable && job->operation && json_object_size(job->operation->rest.values) > 0) {
            operation_suspend(job->operation);
            job->operation = NULL;
        }
        job_fail(&driver->intent, job, error);
    }
    driver_run(driver);
}

void driver_finish(struct driver *driver, const struct error *error)
{
    for (struct job *job = intent_first_job(&driver->intent); job; job = job_next(job))
        job_abandon(&driver->intent, job, error);
    jobs_sweep(&driver->intent);
    line_cancel(driver->setup.line, driver->ticket);
    account(driver, false);
    timer_finish(&driver->timer);
}
