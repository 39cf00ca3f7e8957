#include "control/driver.h"

#include "control/survey.h"
#include "control/wanted/job.h"
#include "control/wanted/operation_text.h"
#include "control/wanted/team.h"

#include <string.h>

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
