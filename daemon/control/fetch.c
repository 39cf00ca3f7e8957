#include "control/fetch.h"

#include "base/text.h"
#include "control/site.h"

#include <stdlib.h>

enum {
    ATTEMPTS_MAX = 5
};

struct fetch {
    struct port_user user;
    struct port *port;
    struct station *station; /* its owner is the projector, unless a reload has replaced that */
    const struct model *model;
    const struct control *control;
    usec oldest; /* reading that will do */
    struct timer timer;
    struct request *request;
    int attempts;
    char sender[64];
    fetch_done *done;
    void *data;
};

void fetch_cancel(struct fetch *fetch)
{
    line_cancel(fetch->port->line, fetch->request);
    LIST_REMOVE(&fetch->user, link);
    fetch->port->load--;
    timer_finish(&fetch->timer);
    model_unref(fetch->model);
    free(fetch);
}

static void finish(struct fetch *fetch, const json_t *value, const struct error *error)
{
    fetch_done *done = fetch->done;
    void *data = fetch->data;
    fetch_cancel(fetch);
    done(data, value, error);
}

static void succeed(struct fetch *fetch, const struct state *state)
{
    json_t *value = fetch->control == fetch->model->power
                        ? json_string(power_names[state->power])
                        : json_incref(state_value(state, fetch->control));
    finish(fetch, value, NULL);
    json_decref(value);
}

static bool can_read(const struct projector *projector, const struct control *control,
                     struct error *error)
{
    const struct state *state = &projector->state;
    if (!line_check_open(projector->port->line, error))
        return false;
    if (state->presence == PRESENCE_OFFLINE)
        return projector_fail_silent(projector, error);
    usec status_age =
        projector_now(projector) - state_reading(state, projector->model->status)->read_at;
    if (control->read_only_while_on && power_is_dark(state->power) &&
        status_age < STATUS_TRUSTED_FOR)
        return error_set(error, ERROR_WRONG_STATE, "%s cannot be read while %s is %s",
                         control->name, projector->config->id, power_names[state->power]);
    return true;
}

static struct projector *projector_of(const struct fetch *fetch, struct error *error)
{
    struct projector *projector = fetch->station->owner;
    if (projector && projector->model == fetch->model)
        return projector;
    error_set(error, ERROR_PORT_DOWN, "the projector was taken out of the configuration");
    return NULL;
}

static bool still_wanted(void *data)
{
    struct error error;
    const struct projector *projector = projector_of(data, &error);
    return projector && projector->state.presence != PRESENCE_OFFLINE &&
           projector_now(projector) >= projector->state.deaf_until;
}

static bool is_answered(const struct fetch *fetch, const struct projector *projector)
{
    const struct reading *reading = state_reading(&projector->state, fetch->control);
    return reading->value && reading->read_at >= fetch->oldest;
}

static void on_result(void *data, const struct result *result)
{
    struct fetch *fetch = data;
    struct error error;
    const struct projector *projector = projector_of(fetch, &error);
    enum reply_kind kind = result->outcome == OUTCOME_REPLY ? result->reply.kind : REPLY_FOREIGN;
    fetch->request = NULL;
    fetch->attempts += result->outcome != OUTCOME_WITHDRAWN;
    if (projector && is_answered(fetch, projector)) {
        succeed(fetch, &projector->state);
    } else if (kind == REPLY_REFUSED || (kind == REPLY_LATER && fetch->attempts == ATTEMPTS_MAX)) {
        reply_to_error(&result->reply, &error);
        finish(fetch, NULL, &error);
    } else if (projector && fetch->attempts == ATTEMPTS_MAX) {
        error_set(&error, kind == REPLY_DATA ? ERROR_BUSY : ERROR_NO_REPLY,
                  "%s gave no answer that could be trusted", projector->config->id);
        finish(fetch, NULL, &error);
    } else if (result->outcome == OUTCOME_PORT_DOWN &&
               !line_check_open(fetch->port->line, &error)) {
        finish(fetch, NULL, &error);
    } else {
        timer_set_after(&fetch->timer, kind == REPLY_LATER ? LATER_DELAY : 0);
    }
}

static void run(void *data)
{
    struct fetch *fetch = data;
    struct error error;
    struct projector *projector = projector_of(fetch, &error);
    if (!projector || !can_read(projector, fetch->control, &error)) {
        finish(fetch, NULL, &error);
    } else if (is_answered(fetch, projector)) {
        succeed(fetch, &projector->state);
    } else if (projector_now(projector) < projector->state.deaf_until) {
        timer_set(&fetch->timer, projector->state.deaf_until);
    } else {
        fetch->request = projector_submit(
            projector, (struct order){.text = projector_read_command(projector, fetch->control),
                                      .sender = fetch->sender,
                                      .still_wanted = still_wanted,
                                      .done = on_result,
                                      .data = fetch});
    }
}

static void evict(struct port_user *user)
{
    struct fetch *fetch = CONTAINER_OF(user, struct fetch, user);
    struct error error;
    line_check_open(fetch->port->line, &error);
    finish(fetch, NULL, &error);
}

struct fetch *fetch_start(struct projector *projector, const struct control *control, usec max_age,
                          const char *sender, fetch_done *done, void *data, struct error *error)
{
    if (!control->get) {
        error_set(error, ERROR_UNSUPPORTED, "%s cannot be read on %s", control->name,
                  projector->model->id);
        return NULL;
    }
    if (!port_admit(projector->port, 1, error))
        return NULL;
    struct fetch *fetch = xcalloc(1, sizeof(*fetch));
    *fetch = (struct fetch){
        .user.evict = evict,
        .port = projector->port,
        .station = projector->station,
        .model = model_ref(projector->model),
        .control = control,
        .oldest = later(projector_now(projector) - max_age, projector->state.written_at),
        .done = done,
        .data = data};
    text_copy(fetch->sender, sizeof(fetch->sender), sender);
    LIST_INSERT_HEAD(&fetch->port->users, &fetch->user, link);
    fetch->port->load++;
    timer_init(&fetch->timer, projector->site->clock, run, fetch);
    timer_set_after(&fetch->timer, 0);
    return fetch;
}
