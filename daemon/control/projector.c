#include "control/projector.h"

#include "base/log.h"
#include "base/text.h"
#include "control/site.h"
#include "control/view.h"

#include <stdlib.h>
#include <string.h>

struct projector *projector_create(struct port *port, const struct projector_config *config)
{
    struct projector *projector = xcalloc(1, sizeof(*projector));
    *projector =
        (struct projector){.site = port->site, .port = port, .model = model_ref(config->model)};
    projector->station =
        line_set_station(port->line, config->address, projector->model, &config->timing);
    projector->station->owner = projector;
    state_init(&projector->state, projector->model, &projector->station->timing);
    poller_init(&projector->poller, projector);
    driver_init(&projector->driver, projector);
    projector_configure(projector, config);
    return projector;
}

void projector_destroy(struct projector *projector)
{
    driver_finish(&projector->driver);
    poller_finish(&projector->poller);
    history_finish(&projector->history);
    state_finish(&projector->state);
    projector->station->owner = NULL;
    model_unref(projector->model);
    free(projector->announced);
    free(projector->text);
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
    projector->station->timing = config->timing;
    projector->state.dirty = true;
    poller_wake(&projector->poller);
}

static void log_silence(const struct projector *projector)
{
    const struct projector_config *config = projector->config;
    char address[48] = "";
    if (config->address)
        text_append(address, sizeof(address), "an address other than %d; ", config->address);
    log_warning(
        "projector %s does not answer on port %s. Likely causes: no mains power; eco standby; "
        "a straight cable for a crossed one, a TTL cable or another pinout; %sa baud rate other "
        "than %d",
        config->id, config->port->id, address, config->port->baud);
}

/* The port logs its own trouble, once for all its projectors. */
static void log_change(struct projector *projector)
{
    const struct state *state = &projector->state;
    bool silent = state->presence == PRESENCE_OFFLINE && line_is_open(projector->port->line);
    if (!silent && !state_value(state, projector->model->status))
        return;
    char *summary = silent ? xstrdup("") : view_summary(projector);
    bool recovered = text_equal(projector->logged, "");
    if (text_equal(summary, projector->logged)) {
        free(summary);
        return;
    }
    if (silent)
        log_silence(projector);
    else
        log_write(state_faults(state) ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "projector %s %s %s",
                  projector->config->id, recovered ? "answers again, and is" : "is", summary);
    free(projector->logged);
    projector->logged = summary;
}

void projector_announce(struct projector *projector)
{
    free(projector->text);
    projector->text = NULL;
    if (!projector->state.dirty)
        return;
    projector->state.dirty = false;
    char *shown = view_timeless_text(projector);
    bool changed = !text_equal(shown, projector->announced);
    free(projector->announced);
    projector->announced = shown;
    if (changed) {
        log_change(projector);
        site_announce_state(projector->site, projector);
    }
}

static void remember_status(struct projector *projector, const struct request *request,
                            const struct exchange *exchange)
{
    const struct result *result = exchange->result;
    struct recent_status *recent = &projector->recent_status;
    const struct control *control = exchange->command->control;
    if (exchange->command->kind != COMMAND_READ || !control ||
        !text_equal(control->get, projector->model->status->get))
        return;
    *recent = (struct recent_status){.at = LONG_AGO};
    bool believed = state_reading(&projector->state, control)->read_at == exchange->sent_at;
    if (!believed || strlen(result->frame) >= sizeof(recent->reply) ||
        strlen(request->command.text) >= sizeof(recent->command))
        return;
    text_copy(recent->command, sizeof(recent->command), request->command.text);
    text_copy(recent->reply, sizeof(recent->reply), result->frame);
    recent->at = exchange->now;
    recent->writes = request->writes_before;
}

void projector_observe(struct projector *projector, const struct request *request,
                       const struct result *result)
{
    /* A broadcast means to each model on the chain what it means to that model. */
    struct command own = {0};
    bool foreign = request->model != projector->model;
    if (foreign)
        command_init(&own, projector->model, request->command.text);
    const struct exchange exchange = {foreign ? &own : &request->command, result,
                                      projector->port->line->sent_at, projector_now(projector)};
    /* Silence toward an address that was only a client's guess says nothing about this unit. */
    bool addressed = request_is_broadcast(request) ||
                     request->order.address == projector->config->address ||
                     request->order.address == ADDRESS_NONE;
    bool heard = result->outcome == OUTCOME_REPLY && !foreign;
    bool judged_by_another = foreign && result->outcome == OUTCOME_REPLY;
    if ((addressed || heard) && !judged_by_another) {
        state_observe(&projector->state, &exchange);
        remember_status(projector, request, &exchange);
        history_record(&projector->history, &projector->state, exchange.sent_at);
        driver_observe(&projector->driver, &exchange, request->order.verbatim);
        poller_wake(&projector->poller);
        projector_announce(projector);
    }
    command_finish(&own);
}

void projector_port_changed(struct projector *projector)
{
    bool open = line_is_open(projector->port->line);
    state_lose_contact(&projector->state, open ? PRESENCE_UNKNOWN : PRESENCE_OFFLINE);
    projector->recent_status = (struct recent_status){.at = LONG_AGO};
    driver_run(&projector->driver);
    poller_wake(&projector->poller);
    projector_announce(projector);
}

usec projector_now(const struct projector *projector)
{
    return clock_now(projector->site->clock);
}

struct request *projector_submit(struct projector *projector, struct order order)
{
    order.station = projector->station;
    order.address = order.address == ADDRESS_ALL ? ADDRESS_ALL : projector->config->address;
    return line_submit(projector->port->line, &order);
}

const char *projector_read_command(const struct projector *projector, const struct control *control)
{
    /* On a chain the basic spelling is better: a dead unit then holds the line for chain_timeout,
     * not for the 8 s that an expand command may take. */
    const struct model *model = projector->model;
    for (size_t i = 0; projector->config->address && i < model->alias_count; i++) {
        const struct alias *alias = &model->aliases[i];
        if (text_equal(alias->command, control->get) &&
            protocol_of(model)->is_prompt(alias->spelling))
            return alias->spelling;
    }
    return control->get;
}

bool projector_fail_silent(const struct projector *projector, struct error *error)
{
    return error_set(error, ERROR_NO_REPLY, "%s does not answer on port %s", projector->config->id,
                     projector->config->port->id);
}
