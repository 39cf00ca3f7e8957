#include "control/driver.h"

#include "base/log.h"
#include "base/text.h"
#include "control/chorus.h"
#include "control/progress.h"
#include "control/projector.h"
#include "control/site.h"
#include "control/supersede.h"
#include "model/value.h"

#include <string.h>

#define OPERATION_TIME_MAX SECONDS(300)

static void end(struct driver *driver, struct operation *operation, enum operation_state state,
                const struct error *error)
{
    struct projector *projector = driver->projector;
    /* The other failures are a client's mistake, or follow from trouble that is in the log. */
    if (error->code == ERROR_NOT_APPLIED || error->code == ERROR_REJECTED)
        log_warning("operation %s from %s failed: %s", operation->id, operation->sender,
                    error->message);
    TAILQ_REMOVE(&driver->operations, operation, link);
    projector->port->load--;
    projector->state.dirty = true;
    operation_end(operation, state, error);
}

/* Every step has been done or dropped. */
static void complete(struct driver *driver, struct operation *operation)
{
    struct error error = {0};
    operation->verified = true;
    for (size_t i = operation->steps.count; i-- > 0;) {
        const struct step *step = &operation->steps.at[i];
        operation->verified &= step->verified || step->preparatory;
        if (step->superseded && !step->preparatory)
            error_set(&error, ERROR_SUPERSEDED, "a newer command took the place of %s",
                      step->control->name);
    }
    end(driver, operation, error.code ? OPERATION_SUPERSEDED : OPERATION_DONE, &error);
}

void driver_plan(const struct driver *driver, const struct operation *operation, struct plan *plan)
{
    const struct projector *projector = driver->projector;
    struct situation situation = {&projector->state, projector->config->id, false,
                                  projector_now(projector)};
    const struct operation *other;
    if (projector->state.power != POWER_ON || state_heading(&projector->state) != POWER_UNKNOWN) {
        TAILQ_FOREACH(other, &driver->operations, link) {
            const struct step *first = &other->steps.at[0];
            situation.power_on_pending |=
                other->current == 0 && !first->superseded && step_is_power(first, true);
        }
    }
    plan_step(plan, &situation, operation_step(operation));
}

/* An input reads back seconds late. If only mutes and freeze come after it, they need not wait. */
static bool can_overtake(const struct driver *driver, const struct operation *operation)
{
    const struct projector *projector = driver->projector;
    const struct model *model = projector->model;
    const struct step *step = operation_step(operation);
    if (step->control != model->input || step->writes != 1 || step->control->ignored_while_muted ||
        operation->current + 1 == operation->steps.count || driver->operation == operation ||
        projector_now(projector) < projector->state.switching_until)
        return false;
    const struct control *next = step[1].control;
    return next == model->video_mute || next == model->audio_mute || next == model->freeze;
}

/* Passes the steps that need nothing more. Returns false if the operation has ended. */
static bool advance(struct driver *driver, struct operation *operation, struct plan *plan)
{
    for (struct step *step; (step = operation_step(operation)); operation->current++) {
        if (can_overtake(driver, operation)) {
            struct step input = step[0];
            step[0] = step[1];
            step[1] = input;
        }
        if (step->superseded)
            continue;
        if (!step->began_at)
            step->began_at = projector_now(driver->projector);
        driver_plan(driver, operation, plan);
        if (plan->move == MOVE_FAIL)
            end(driver, operation, OPERATION_FAILED, &plan->error);
        if (plan->move != MOVE_DONE)
            return plan->move != MOVE_FAIL;
        step->verified = plan->verified;
        driver->projector->state.dirty = true;
    }
    complete(driver, operation);
    return false;
}

static bool is_current(const struct driver *driver)
{
    const struct operation *operation = driver->operation;
    return operation->state == OPERATION_PENDING && operation->current == driver->step &&
           !operation_step(operation)->superseded;
}

/* The state may have changed while the frame waited its turn. */
static bool still_wanted(void *data)
{
    const struct driver *driver = data;
    struct plan plan;
    if (!is_current(driver))
        return false;
    driver_plan(driver, driver->operation, &plan);
    if (plan.move != driver->move)
        return false;
    const char *text = plan.move == MOVE_READ ? projector_read_command(driver->projector, plan.read)
                                              : plan.command.text;
    return strcmp(text, driver->request->command.text) == 0 &&
           (!request_is_broadcast(driver->request) || chorus_is_ready(driver->operation, &plan));
}

/* Sends all operations of one sender to the back, in their order. */
static void end_turn(struct driver *driver, const char *sender)
{
    struct operations served = TAILQ_HEAD_INITIALIZER(served);
    for (struct operation *operation = TAILQ_FIRST(&driver->operations), *next; operation;
         operation = next) {
        next = TAILQ_NEXT(operation, link);
        if (strcmp(operation->sender, sender) == 0) {
            TAILQ_REMOVE(&driver->operations, operation, link);
            TAILQ_INSERT_TAIL(&served, operation, link);
        }
    }
    TAILQ_CONCAT(&driver->operations, &served, link);
}

static void on_result(void *data, const struct result *result)
{
    struct driver *driver = data;
    struct operation *operation = driver->operation;
    bool sent = result->outcome != OUTCOME_WITHDRAWN && result->outcome != OUTCOME_PORT_DOWN;
    struct error error;
    if (sent && is_current(driver) && !progress_note(driver, result, &error))
        end(driver, operation, OPERATION_FAILED, &error);
    if (sent)
        end_turn(driver, operation->sender);
    driver->request = NULL;
    driver->operation = NULL;
    operation_unref(operation);
    driver_run(driver);
}

static void submit(struct driver *driver, struct operation *operation, const struct plan *plan,
                   bool broadcast)
{
    struct projector *projector = driver->projector;
    driver->operation = operation_ref(operation);
    driver->step = operation->current;
    driver->move = plan->move;
    driver->request = projector_submit(
        projector, (struct order){.address = broadcast ? ADDRESS_ALL : ADDRESS_NONE,
                                  .text = plan->move == MOVE_READ
                                              ? projector_read_command(projector, plan->read)
                                              : plan->command.text,
                                  .sender = operation->sender,
                                  .still_wanted = still_wanted,
                                  .done = on_result,
                                  .data = driver});
}

/* Queues the plan's frame if the driver is free. Returns when to look at the operation again. */
static usec act(struct driver *driver, struct operation *operation, const struct plan *plan)
{
    if (plan->move == MOVE_WAIT)
        return plan->until;
    if (driver->request)
        return NEVER;
    usec again = NEVER;
    enum chorus_verdict verdict =
        plan->move == MOVE_WRITE ? chorus_decide(operation, plan, &again) : CHORUS_ALONE;
    if (verdict != CHORUS_WAIT)
        submit(driver, operation, plan, verdict == CHORUS_TOGETHER);
    return again;
}

static bool is_holding(const struct operation *operation)
{
    const struct step *step = operation_step(operation);
    return step && step->kind == STEP_HOLD && step->writes > 0 && !step->superseded;
}

static bool has_expired(struct driver *driver, struct operation *operation)
{
    struct error error;
    if (line_check_open(driver->projector->port->line, &error)) {
        if (projector_now(driver->projector) < operation->deadline)
            return false;
        error_set(&error, ERROR_NOT_APPLIED, "gave up after 5 minutes, still waiting for %s",
                  waiting_names[operation->waiting]);
    }
    end(driver, operation, OPERATION_FAILED, &error);
    return true;
}

/* Returns when to look at the operation again. `ahead` has, by sender, those who must go first. */
static usec work_on(struct driver *driver, struct operation *operation, struct index *ahead)
{
    struct plan plan;
    operation->is_held_back = index_get(ahead, operation->sender) && !supersede_is_total(operation);
    if (supersede_is_total(operation))
        operation->current = operation->steps.count;
    else if (has_expired(driver, operation))
        return NEVER;
    if (operation->is_held_back)
        return operation->deadline;
    if (!advance(driver, operation, &plan))
        return NEVER;
    operation_set_waiting(operation, plan.waiting);
    if (!waiting_is_long(plan.waiting) && TAILQ_NEXT(operation, link))
        index_put(ahead, operation->sender, operation);
    return earlier(act(driver, operation, &plan), operation->deadline);
}

void driver_run(struct driver *driver)
{
    struct projector *projector = driver->projector;
    struct operation *operation, *next;
    /* A hold goes first, so that nothing comes between its frames. */
    TAILQ_FOREACH(operation, &driver->operations, link) {
        if (is_holding(operation)) {
            TAILQ_REMOVE(&driver->operations, operation, link);
            TAILQ_INSERT_HEAD(&driver->operations, operation, link);
            break;
        }
    }
    struct index ahead = {0};
    usec wake_at = NEVER;
    for (operation = TAILQ_FIRST(&driver->operations); operation; operation = next) {
        next = TAILQ_NEXT(operation, link);
        wake_at = earlier(wake_at, work_on(driver, operation, &ahead));
    }
    index_finish(&ahead);
    line_hold(projector->port->line, driver,
              driver->request && is_holding(driver->operation) && driver->move == MOVE_WRITE);
    timer_set(&driver->timer, wake_at);
    if (TAILQ_EMPTY(&driver->operations))
        poller_wake(&projector->poller);
    projector_announce(projector);
}

static void on_timer(void *data)
{
    driver_run(data);
}

static struct operation *extend_hold(struct driver *driver, const struct steps *steps)
{
    struct operation *operation;
    if (steps->count != 1 || steps->at[0].kind != STEP_HOLD)
        return NULL;
    TAILQ_FOREACH(operation, &driver->operations, link) {
        struct step *step = operation_step(operation);
        if (step && step->kind == STEP_HOLD && step->control == steps->at[0].control &&
            !step->superseded) {
            step->hold = steps->at[0].hold;
            step->hold_until = projector_now(driver->projector) + step->hold;
            break;
        }
    }
    return operation;
}

struct operation *driver_add(struct driver *driver, struct steps *steps, const char *sender)
{
    struct projector *projector = driver->projector;
    const struct status *status = projector->state.status;
    struct operation *operation = extend_hold(driver, steps);
    if (operation) {
        steps_finish(steps);
        return operation;
    }
    for (size_t i = 0; i < steps->count; i++)
        supersede_by_step(driver, &steps->at[i]);
    operation = operation_create(projector->site, projector->config->id);
    operation->projector = projector;
    operation->steps = *steps;
    operation->deadline = projector_now(projector) + OPERATION_TIME_MAX;
    operation->known_faults = status ? status->fault : 0;
    operation->status_is_known = status != NULL;
    text_copy(operation->sender, sizeof(operation->sender), sender);
    *steps = (struct steps){0};
    TAILQ_INSERT_TAIL(&driver->operations, operation, link);
    projector->port->load++;
    projector->state.dirty = true;
    site_announce_operation(projector->site, operation);
    return operation;
}

void driver_cancel(struct driver *driver, struct operation *operation)
{
    struct error error;
    if (is_holding(operation)) {
        operation_step(operation)->hold_until = LONG_AGO;
    } else {
        error_set(&error, ERROR_CANCELLED, "the operation was cancelled");
        end(driver, operation, OPERATION_CANCELLED, &error);
    }
    driver_run(driver);
}

/* Only a fault in the status counts: a clogged filter does not keep an input from switching. */
static void watch_status(struct driver *driver, struct operation *operation)
{
    const struct state *state = &driver->projector->state;
    struct step *step = operation_step(operation);
    if (!state->status || !step)
        return;
    step->saw_warming |=
        step->began_at && state->power == POWER_WARMING && state_heading(state) == POWER_UNKNOWN;
    unsigned fresh =
        operation->status_is_known ? state->status->fault & ~operation->known_faults : 0;
    operation->known_faults = state->status->fault;
    operation->status_is_known = true;
    if (fresh && !step_is_power(step, false) && !supersede_is_total(operation)) {
        struct error error;
        error_set(&error, ERROR_WRONG_STATE, "%s has a %s fault (%s)", operation->subject,
                  fault_names[__builtin_ctz(fresh)], state->status->name);
        end(driver, operation, OPERATION_FAILED, &error);
    }
}

void driver_observe(struct driver *driver, const struct exchange *exchange, bool verbatim)
{
    const struct command *command = exchange->command;
    if (TAILQ_EMPTY(&driver->operations))
        return;
    if (verbatim && command->kind == COMMAND_SET && !command->control->momentary)
        supersede_by_step(driver, &(struct step){STEP_SET, command->control, command->value});
    else if (command->kind == COMMAND_STEP ||
             (command->kind == COMMAND_SET && command->control->toggles))
        supersede_by_change(driver, command->control->toggles ? command->control->toggles
                                                              : command->control);
    for (struct operation *operation = TAILQ_FIRST(&driver->operations), *next; operation;
         operation = next) {
        next = TAILQ_NEXT(operation, link);
        watch_status(driver, operation);
    }
    timer_set_after(&driver->timer, 0);
}

json_t *driver_target(const struct driver *driver)
{
    json_t *target = json_object();
    const struct operation *operation;
    TAILQ_FOREACH(operation, &driver->operations, link) {
        for (size_t i = operation->current; i < operation->steps.count; i++) {
            const struct step *step = &operation->steps.at[i];
            if (step->kind != STEP_SET || step->superseded || step->preparatory ||
                step->control->type.kind == TYPE_PIN)
                continue;
            json_object_set_new(target, step->control->name,
                                type_has_pin(&step->control->type)
                                    ? value_read_back(&step->control->type, step->value)
                                    : json_incref(step->value));
        }
    }
    return target;
}

void driver_init(struct driver *driver, struct projector *projector)
{
    *driver = (struct driver){.projector = projector};
    TAILQ_INIT(&driver->operations);
    timer_init(&driver->timer, projector->site->clock, on_timer, driver);
}

void driver_finish(struct driver *driver)
{
    struct line *line = driver->projector->port->line;
    struct error error;
    error_set(&error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    for (struct operation *operation = TAILQ_FIRST(&driver->operations), *next; operation;
         operation = next) {
        next = TAILQ_NEXT(operation, link);
        end(driver, operation, OPERATION_FAILED, &error);
    }
    line_cancel(line, driver->request);
    line_hold(line, driver, false);
    operation_unref(driver->operation);
    timer_finish(&driver->timer);
}
