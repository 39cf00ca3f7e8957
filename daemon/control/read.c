#include "control/read.h"

#include "control/observe.h"
#include "control/state.h"
#include "protocol/reply.h"

#include <stdlib.h>

enum {
    TRIES_MIN = 3
};

#define RETRY_PAUSE SECONDS(1)
/* How long it tries, and how long while the projector has an excuse. Someone is waiting. */
#define PATIENCE SECONDS(4)
#define PATIENCE_MAX SECONDS(30)

struct fetch {
    struct dependent dependent;
    struct projector *projector;
    const struct control *control;
    usec asked_at, oldest; /* of a reading that will do */
    struct timer timer;
    struct ticket *ticket;
    int tries;
    usec first_try_at;
    char sender[64];
    fetch_done *done;
    void *data;
};

void fetch_cancel(struct fetch *fetch)
{
    struct port *port = fetch->projector->port;
    line_cancel(port->line, fetch->ticket);
    LIST_REMOVE(&fetch->dependent, link);
    port->load--;
    timer_finish(&fetch->timer);
    free(fetch);
}

static void finish(struct fetch *fetch, const json_t *value, const struct error *error)
{
    fetch_done *done = fetch->done;
    void *data = fetch->data;
    fetch_cancel(fetch);
    done(data, value, error);
}

static void succeed(struct fetch *fetch)
{
    const struct state *state = &fetch->projector->state;
    json_t *value = fetch->control == state->model->power
                        ? json_string(power_names[state->power])
                        : json_incref(state_value(state, fetch->control));
    finish(fetch, value, NULL);
    json_decref(value);
}

static const struct control *missing_piece(const struct fetch *fetch)
{
    return pieces_find_missing(&fetch->projector->state, fetch->control, fetch->oldest);
}

static bool is_answered(const struct fetch *fetch)
{
    const struct reading *reading = state_reading(&fetch->projector->state, fetch->control);
    return reading->value && reading->read_at >= fetch->oldest && !missing_piece(fetch);
}

static bool has_fresh_status(const struct fetch *fetch)
{
    const struct state *state = &fetch->projector->state;
    return state_reading(state, state->model->status)->read_at >= fetch->asked_at;
}

static bool can_read(const struct fetch *fetch, struct error *error)
{
    const struct projector *projector = fetch->projector;
    const struct state *state = &projector->state;
    const char *id = projector->config->id;
    if (!port_check_open(projector->port, error))
        return false;
    if (state->presence == PRESENCE_OFFLINE) {
        error_set(error, ERROR_NO_REPLY, "%s does not answer on port %s", id,
                  projector->config->port->id);
        hint_add_to_error(state, error);
        return false;
    }
    if (fetch->control->read_only_while_on && power_is_dark(state->power) &&
        has_fresh_status(fetch))
        return error_set(error, ERROR_WRONG_STATE, "%s cannot be read while %s is %s",
                         fetch->control->name, id, power_names[state->power]);
    return true;
}

/* The status tells why a read was not answered, or would not be. */
static const struct control *control_to_read(const struct fetch *fetch)
{
    const struct state *state = &fetch->projector->state;
    bool may_be_dark = fetch->control->read_only_while_on && !has_fresh_status(fetch) &&
                       (power_is_dark(state->power) || fetch->tries > 0);
    if (may_be_dark || state->misses > 0)
        return state->model->status;
    const struct control *piece = missing_piece(fetch);
    return piece ? piece : fetch->control->pieces ? fetch->control->pieces : fetch->control;
}

/* Another control that has the same command may have made sense of the reply. */
static bool is_partly_understood(const struct fetch *fetch)
{
    const struct reading *reading = state_reading(&fetch->projector->state, fetch->control);
    return reading->failures > 0 && reading->failure.kind == REPLY_UNEXPECTED;
}

/* Returns false, with the error, once there is no use in another try. */
static bool may_try_again(const struct fetch *fetch, const struct exchange *exchange,
                          struct error *error)
{
    const struct projector *projector = fetch->projector;
    enum reply_kind kind =
        exchange->outcome == OUTCOME_REPLY ? exchange->reply.kind : REPLY_GARBAGE;
    usec excused_until =
        earlier(windows_patience(&projector->state.windows), fetch->asked_at + PATIENCE_MAX);
    bool persists = fetch->tries < TRIES_MIN || exchange->sent_at < fetch->first_try_at + PATIENCE;
    bool is_strange =
        kind == REPLY_UNEXPECTED || (kind == REPLY_DATA && is_partly_understood(fetch));
    if (is_strange && (!exchange->suspect || fetch->tries >= TRIES_MIN))
        return error_set(error, ERROR_UNEXPECTED_REPLY,
                         "%s answered %s with \"%s\", which its model lacks", projector->config->id,
                         exchange->command->text, exchange->text);
    if (kind != REPLY_REFUSED &&
        (exchange->sent_at < excused_until || (persists && kind != REPLY_DECLINED)))
        return true;
    if (exchange_is_refused(exchange)) {
        reply_to_error(&exchange->reply, error);
        return false;
    }
    error_set(error, kind == REPLY_DATA ? ERROR_BUSY : ERROR_NO_REPLY,
              "%s gave no answer that could be trusted", projector->config->id);
    hint_add_to_error(&projector->state, error);
    return false;
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct fetch *fetch = data;
    struct error error;
    fetch->ticket = NULL;
    bool detour = exchange->request->tag != fetch->control && exchange_is_accepted(exchange) &&
                  has_fresh_status(fetch);
    const struct control *next = missing_piece(fetch);
    const struct control *asked = exchange->request->tag;
    bool advanced = next && asked->whole && next > asked;
    bool tried = exchange->outcome != OUTCOME_WITHDRAWN && !detour && !advanced;
    if (tried && fetch->tries++ == 0)
        fetch->first_try_at = exchange->sent_at;
    if (is_answered(fetch))
        succeed(fetch);
    else if (!can_read(fetch, &error) || (tried && !may_try_again(fetch, exchange, &error)))
        finish(fetch, NULL, &error);
    else
        timer_set_after(&fetch->timer,
                        exchange_is_refused(exchange) || (tried && fetch->tries >= TRIES_MIN)
                            ? RETRY_PAUSE
                            : 0);
}

static bool confirm(void *data)
{
    const struct fetch *fetch = data;
    const struct state *state = &fetch->projector->state;
    return state->presence != PRESENCE_OFFLINE &&
           projector_now(fetch->projector) >= state->windows.deaf;
}

static void submit(struct fetch *fetch, const struct control *control)
{
    const struct projector *projector = fetch->projector;
    int address = projector->config->address;
    fetch->ticket = line_submit(
        projector->port->line,
        &(struct request){.station = projector->station,
                          .address = address,
                          .text = command_text_to_read(projector->model, control, address),
                          .sender = fetch->sender,
                          .tag = control,
                          .confirm = confirm,
                          .done = on_done,
                          .data = fetch});
}

static void run(void *data)
{
    struct fetch *fetch = data;
    usec deaf_until = fetch->projector->state.windows.deaf;
    struct error error;
    if (!can_read(fetch, &error))
        finish(fetch, NULL, &error);
    else if (is_answered(fetch))
        succeed(fetch);
    else if (projector_now(fetch->projector) < deaf_until)
        timer_set(&fetch->timer, deaf_until);
    else
        submit(fetch, control_to_read(fetch));
}

static void evict(struct dependent *dependent)
{
    struct error error;
    error_set(&error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    finish(CONTAINER_OF(dependent, struct fetch, dependent), NULL, &error);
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
    usec now = projector_now(projector);
    struct fetch *fetch = xcalloc(1, sizeof(*fetch));
    *fetch = (struct fetch){.dependent.evict = evict,
                            .projector = projector,
                            .control = control,
                            .asked_at = now,
                            .oldest = later(now - max_age, projector->state.written_at),
                            .done = done,
                            .data = data};
    text_copy(fetch->sender, sizeof(fetch->sender), sender);
    LIST_INSERT_HEAD(&projector->dependents, &fetch->dependent, link);
    projector->port->load++;
    timer_init(&fetch->timer, projector->port->clock, run, fetch);
    timer_set_after(&fetch->timer, 0);
    return fetch;
}
