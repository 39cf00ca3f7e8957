#include "control/projector.h"

#include "base/log.h"
#include "control/observe.h"
#include "control/state.h"
#include "control/state_json.h"

#include <stdlib.h>
#include <string.h>

static bool wants_off(const struct jobs *jobs)
{
    const struct goal *goal;
    TAILQ_FOREACH(goal, &jobs->goals, link) {
        if (change_is_power(&goal->change, false) && !goal_is_overridden(goal))
            return true;
    }
    return false;
}

void projector_announce(struct projector *projector)
{
    struct state *state = &projector->state;
    struct jobs *jobs = &projector->executor.jobs;
    bool auto_off_moved = idle_update(&projector->idle, &projector->config->auto_off, state,
                                      wants_off(jobs), projector_now(projector));
    if (auto_off_moved)
        poller_wake(&projector->poller);
    if (!state->changed && !jobs->changed && !auto_off_moved)
        return;
    state->changed = jobs->changed = false;
    state_json_invalidate(projector);
    inputs_update(projector);
    events_note_state(projector->events, projector);
}

/* A request shows that someone is in the room, even if it turns out to need no frame. */
struct job *projector_add_job(struct projector *projector, const struct changes *changes,
                              struct operation *operation)
{
    if (!change_is_power(&changes->at[changes->count - 1], false))
        idle_note_write(&projector->idle, projector_now(projector));
    return executor_add(&projector->executor, changes, operation);
}

struct queued_request *projector_submit(const struct projector *projector, struct request request)
{
    request.unit = projector->unit;
    if (request.address != ADDRESS_ALL)
        request.address = projector->config->address;
    return line_submit(projector->port->line, &request);
}

static void remember_status(struct projector *projector, const struct exchange *exchange)
{
    struct recent_status *recent = &projector->recent_status;
    const struct command *command = exchange->command;
    if (command->kind != COMMAND_READ || !command->control ||
        !text_equal(command->control->get, projector->model->status->get))
        return;
    *recent = (struct recent_status){.at = LONG_AGO};
    bool believed =
        state_reading(&projector->state, command->control)->read_at == exchange->sent_at;
    if (!believed || exchange->frame->size > sizeof(recent->reply) ||
        strlen(command->text) >= sizeof(recent->command))
        return;
    text_copy(recent->command, sizeof(recent->command), command->text);
    recent->reply_size = exchange->frame->size;
    memcpy(recent->reply, exchange->frame->bytes, recent->reply_size);
    recent->at = exchange->ended_at;
    recent->writes = exchange->writes_before;
}

/* Logs a reply that the model lacks, once for each control, as a poll would repeat it for ever. */
static void log_unexpected(const struct projector *projector, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    if (exchange->outcome == OUTCOME_REPLY && exchange->reply.kind == REPLY_UNEXPECTED &&
        command->kind == COMMAND_READ && command->control &&
        !state_reading(&projector->state, command->control)->unexpected)
        log_warning("projector %s answers %s with \"%.256s\", which the model %s lacks",
                    projector->config->id, command->text, exchange->text, projector->model->id);
}

/* Everything learns from an exchange here, before the requester's own callback runs. */
static void learn(struct projector *projector, const struct exchange *exchange)
{
    log_unexpected(projector, exchange);
    bool taken = state_observe(&projector->state, exchange);
    if (exchange->command->kind != COMMAND_READ) {
        if (taken && !command_is_power(exchange->command, false))
            idle_note_write(&projector->idle, exchange->ended_at);
        events_note_write(projector->events, projector, exchange, taken);
    } else {
        events_note_read(projector->events, projector);
    }
    remember_status(projector, exchange);
    temperature_history_sample(&projector->temperatures, &projector->state);
    executor_observe(&projector->executor, exchange, taken);
    poller_wake(&projector->poller);
    state_json_invalidate(projector);
    projector_announce(projector);
}

/* A broadcast is recognized anew for a unit of another model, to which the same text may mean
 * something else. */
static void learn_as_own_model(struct projector *projector, struct exchange exchange)
{
    struct command command;
    command_init(&command, projector->model, exchange.command->text);
    exchange.model = projector->model;
    exchange.command = &command;
    learn(projector, &exchange);
    command_finish(&command);
}

static void on_exchanged(void *owner, const struct exchange *exchange)
{
    struct projector *projector = owner;
    int address = exchange->request->address;
    bool replied = exchange->outcome == OUTCOME_REPLY;
    /* Silence to an address that a raw client merely guessed says nothing about this unit. */
    bool addressed =
        address == ADDRESS_ALL || address == ADDRESS_NONE || address == projector->config->address;
    if (exchange->model == projector->model && (addressed || replied))
        learn(projector, exchange);
    else if (addressed && !replied)
        learn_as_own_model(projector, *exchange);
}

static bool would_change_state(void *owner, const struct exchange *exchange)
{
    const struct projector *projector = owner;
    return projector->model == exchange->model && state_would_change(&projector->state, exchange);
}

/* The power changes before the exchange ends, so its sender must be known by then. A raw client's
 * write is recorded only at the end. */
static bool on_working(void *owner, const struct exchange *exchange)
{
    struct projector *projector = owner;
    if (projector->model == exchange->model && state_observe_working(&projector->state, exchange)) {
        struct request request = *exchange->request;
        struct exchange so_far = *exchange;
        request.verbatim = false;
        so_far.request = &request;
        events_note_write(projector->events, projector, &so_far, true);
        executor_run(&projector->executor);
    }
    return projector->state.presence != PRESENCE_OFFLINE;
}

static void on_acknowledged_late(void *owner, const struct command *command)
{
    struct projector *projector = owner;
    state_observe_late_acknowledgement(&projector->state, command);
    poller_wake(&projector->poller);
    projector_announce(projector);
}

static void on_sign_of_life(void *owner)
{
    struct projector *projector = owner;
    state_probe_soon(&projector->state);
    poller_wake(&projector->poller);
}

static void on_faults_announced(void *owner, unsigned faults)
{
    struct projector *projector = owner;
    projector->state.announced_faults |= faults;
    projector->state.changed = true;
    projector_announce(projector);
}

static void on_link_changed(void *owner)
{
    struct projector *projector = owner;
    state_save_assumptions(&projector->state, projector_now(projector));
    state_change_link(&projector->state, line_is_open(projector->port->line),
                      projector_now(projector));
    projector->recent_status = (struct recent_status){.at = LONG_AGO};
    poller_wake(&projector->poller);
    executor_note_link(&projector->executor);
}

struct projector *projector_create(struct port *port, const struct projector_config *config,
                                   struct operation_table *operations, struct events *events)
{
    static const struct bus_unit_handler handler = {
        on_exchanged,    would_change_state,  on_working,     on_acknowledged_late,
        on_sign_of_life, on_faults_announced, on_link_changed};
    struct projector *projector = xcalloc(1, sizeof(*projector));
    struct state *state = &projector->state;
    struct bus_unit *unit =
        line_set_unit(port->line, config->address, config->model, &config->timing);
    *projector = (struct projector){.port = port,
                                    .unit = unit,
                                    .model = model_ref(config->model),
                                    .operations = operations,
                                    .events = events};
    STAILQ_INIT(&projector->unstarted_writes);
    bus_unit_set_owner(unit, &handler, projector);
    state_init(state, projector->model, &config->timing);

    idle_init(&projector->idle);
    inputs_init(projector);
    if (!line_is_starting(port->line))
        state_change_link(state, line_is_open(port->line), clock_now(port->clock));
    poller_init(&projector->poller, projector);
    executor_init(&projector->executor, projector);
    projector_configure(projector, config);
    return projector;
}

void projector_destroy(struct projector *projector)
{
    struct error error;
    error_set(&error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    close_hooks_run(&projector->close_hooks);
    executor_finish(&projector->executor, &error);
    events_flush_projectors(projector->events);
    poller_finish(&projector->poller);
    temperature_history_finish(&projector->temperatures);
    idle_finish(&projector->idle);
    inputs_finish(projector);
    state_finish(&projector->state);
    bus_unit_set_owner(projector->unit, NULL, NULL);
    model_unref(projector->model);
    free(projector->json_cache.text);
    free(projector->logged);
    free(projector);
}

bool projector_fits(const struct projector *projector, const struct projector_config *config)
{
    return text_equal(projector->port->config->id, config->port->id) &&
           projector->config->address == config->address &&
           projector->model->digest == config->model->digest;
}

void projector_configure(struct projector *projector, const struct projector_config *config)
{
    projector->config = config;
    line_set_unit(projector->port->line, config->address, projector->model, &config->timing);
    projector->state.timing = config->timing;
    projector->state.changed = true;
    poller_wake(&projector->poller);
}
