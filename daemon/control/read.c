#include "control/read.h"

#include "control/capabilities.h"
#include "control/observe.h"
#include "control/state.h"
#include "protocol/reply.h"

#include <stdlib.h>

enum {
    TRIES_MIN = 3
};

#define RETRY_PAUSE SECONDS(1)
/* How long a read is retried, and how long while the projector may be busy. Both are short, because
 * a client is waiting. */
#define PATIENCE SECONDS(4)
#define PATIENCE_MAX SECONDS(30)

struct client_read {
    struct close_hook close_hook;
    struct projector *projector;
    const struct control *control;
    usec asked_at, oldest; /* `oldest` is the earliest reading that will do */
    struct timer timer;
    struct queued_request *queued;
    int tries;
    usec first_try_at;
    char sender[64];
    client_read_done *done;
    void *data;
};

void client_read_cancel(struct client_read *read)
{
    struct port *port = read->projector->port;
    line_cancel(port->line, read->queued);
    LIST_REMOVE(&read->close_hook, link);
    port->load--;
    timer_finish(&read->timer);
    free(read);
}

static void end_read(struct client_read *read, const json_t *value, const struct error *error)
{
    client_read_done *done = read->done;
    void *data = read->data;
    client_read_cancel(read);
    done(data, value, error);
}

static void succeed(struct client_read *read)
{
    const struct state *state = &read->projector->state;
    json_t *value = read->control == state->model->power
                        ? json_string(power_names[state->power])
                        : json_incref(state_value(state, read->control));
    end_read(read, value, NULL);
    json_decref(value);
}

static const struct control *missing_item(const struct client_read *read)
{
    return list_items_find_missing(&read->projector->state, read->control, read->oldest);
}

static bool is_answered(const struct client_read *read)
{
    const struct reading *reading = state_reading(&read->projector->state, read->control);
    if (state_is_in_silent_standby(&read->projector->state))
        return read->control == read->projector->model->power && reading->tried_at >= read->oldest;
    return reading->value && reading->read_at >= read->oldest && !missing_item(read);
}

static bool has_fresh_status(const struct client_read *read)
{
    const struct state *state = &read->projector->state;
    return state_reading(state, state->model->status)->read_at >= read->asked_at;
}

static bool can_read(const struct client_read *read, struct error *error)
{
    const struct projector *projector = read->projector;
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
    if (read->control->read_only_while_on && power_is_dark(state->power) && has_fresh_status(read))
        return error_set(error, ERROR_WRONG_STATE, "%s cannot be read while %s is %s",
                         read->control->name, id, power_names[state->power]);
    return true;
}

/* The control to ask for next. That is the status if it could explain why a read was not answered,
 * or would not be. */
static const struct control *control_to_read(const struct client_read *read)
{
    const struct state *state = &read->projector->state;
    bool may_be_dark = read->control->read_only_while_on && !has_fresh_status(read) &&
                       (power_is_dark(state->power) || read->tries > 0);
    if (may_be_dark || state->misses > 0)
        return state->model->status;
    const struct control *piece = missing_item(read);
    return piece ? piece : read->control->pieces ? read->control->pieces : read->control;
}

/* True if the reply made no sense for this control, although it did for another control that shares
 * the command. */
static bool is_partly_understood(const struct client_read *read)
{
    const struct reading *reading = state_reading(&read->projector->state, read->control);
    return reading->failures > 0 && reading->failure.kind == REPLY_UNEXPECTED;
}

/* Returns false, with the error, once there is no use in another try. */
static bool may_try_again(const struct client_read *read, const struct exchange *exchange,
                          struct error *error)
{
    const struct projector *projector = read->projector;
    enum reply_kind kind =
        exchange->outcome == OUTCOME_REPLY ? exchange->reply.kind : REPLY_GARBAGE;
    usec excused_until =
        earlier(windows_busy_until(&projector->state.windows), read->asked_at + PATIENCE_MAX);
    bool persists = read->tries < TRIES_MIN || exchange->sent_at < read->first_try_at + PATIENCE;
    bool is_strange =
        kind == REPLY_UNEXPECTED || (kind == REPLY_DATA && is_partly_understood(read));
    if (is_strange && (!exchange->suspect || read->tries >= TRIES_MIN))
        return error_set(error, ERROR_UNEXPECTED_REPLY,
                         "%s answered %s with \"%.128s\", which its model lacks",
                         projector->config->id, exchange->command->text, exchange->text);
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
    struct client_read *read = data;
    struct error error;
    read->queued = NULL;
    /* A status read on the way does not count as a try. Nor does the read of an earlier item of a
     * list, or a read that has given way to a fallback. */
    bool detour = exchange->request->tag != read->control && exchange_is_accepted(exchange) &&
                  has_fresh_status(read);
    const struct control *next = missing_item(read);
    const struct control *asked = exchange->request->tag;
    const struct reading *reading = state_reading(&read->projector->state, asked);
    bool advanced = asked->whole ? next && next > asked
                                 : reading->search.next && reading->tried_at < exchange->sent_at;
    bool tried = exchange->outcome != OUTCOME_WITHDRAWN && !detour && !advanced;
    if (tried && read->tries++ == 0)
        read->first_try_at = exchange->sent_at;
    if (is_answered(read))
        succeed(read);
    else if (!can_read(read, &error) || (tried && !may_try_again(read, exchange, &error)))
        end_read(read, NULL, &error);
    else
        timer_set_after(
            &read->timer,
            exchange_is_refused(exchange) || (tried && read->tries >= TRIES_MIN) ? RETRY_PAUSE : 0);
}

static bool confirm(void *data)
{
    const struct client_read *read = data;
    const struct state *state = &read->projector->state;
    return state->presence != PRESENCE_OFFLINE &&
           projector_now(read->projector) >= state->windows.deaf_until;
}

static void submit(struct client_read *read, const struct control *control)
{
    const struct projector *projector = read->projector;
    const struct control *chosen = capabilities_choose_read(&projector->state, control);
    int address = projector->config->address;
    read->queued = projector_submit(
        projector, (struct request){.text = command_text_to_read(projector->model, chosen, address),
                                    .sender = read->sender,
                                    .tag = control,
                                    .confirm = confirm,
                                    .done = on_done,
                                    .data = read});
}

static void on_timer(void *data)
{
    struct client_read *read = data;
    usec deaf_until = read->projector->state.windows.deaf_until;
    struct error error;
    if (line_is_starting(read->projector->port->line))
        timer_set_after(&read->timer, OPENING_CHECK_INTERVAL);
    else if (!can_read(read, &error))
        end_read(read, NULL, &error);
    else if (is_answered(read))
        succeed(read);
    else if (projector_now(read->projector) < deaf_until)
        timer_set(&read->timer, deaf_until);
    else
        submit(read, control_to_read(read));
}

static void on_close(struct close_hook *close_hook)
{
    struct error error;
    error_set(&error, ERROR_PORT_DOWN,
              "the projector was taken out of the configuration, or changed in it");
    end_read(CONTAINER_OF(close_hook, struct client_read, close_hook), NULL, &error);
}

struct client_read *client_read_start(struct projector *projector, const struct control *control,
                                      usec max_age, const char *sender, client_read_done *done,
                                      void *data, struct error *error)
{
    if (!control->get) {
        error_set(error, ERROR_UNSUPPORTED, "%s cannot be read on %s", control->name,
                  projector->model->id);
        return NULL;
    }
    if (!port_admit(projector->port, 1, error))
        return NULL;
    usec now = projector_now(projector);
    struct client_read *read = xcalloc(1, sizeof(*read));
    *read = (struct client_read){.close_hook.on_close = on_close,
                                 .projector = projector,
                                 .control = control,
                                 .asked_at = now,
                                 .oldest = later(now - max_age, projector->state.written_at),
                                 .done = done,
                                 .data = data};
    text_copy(read->sender, sizeof(read->sender), sender);
    LIST_INSERT_HEAD(&projector->close_hooks, &read->close_hook, link);
    projector->port->load++;
    timer_init(&read->timer, projector->port->clock, on_timer, read);
    timer_set_after(&read->timer, 0);
    return read;
}
