#include "control/relay.h"

#include <stdlib.h>
#include <string.h>

struct frame {
    struct frame *next;
    struct station *station; /* NULL if it is settled without the line */
    int address;
    usec max_age;
    bool answered;
    struct error *error;   /* why it has no reply, or NULL */
    struct wire_text text; /* the command; once answered, the reply */
};

struct relay {
    struct dependent dependent;
    struct site *site;
    enum relay_scope scope;
    char *id, *sender;
    struct port *port; /* while any frame waits for it */
    struct frame *first, **end;
    size_t pending;
    struct ticket *ticket; /* for the first frame */
    struct timer timer;
    relay_done *done;
    void *data;
};

static struct port *find_target(const struct relay *relay, struct projector **projector)
{
    *projector =
        relay->scope == RELAY_PORT ? NULL : site_find_projector(relay->site, relay->id, NULL);
    if (relay->scope == RELAY_PORT)
        return site_find_port(relay->site, relay->id, NULL);
    return *projector ? (*projector)->port : NULL;
}

/* The frame needs the line no longer. error is NULL if it has its reply. */
static void settle(struct relay *relay, struct frame *frame, const char *reply,
                   const struct error *error)
{
    if (frame->station)
        relay->port->load--;
    frame->station = NULL;
    frame->answered = reply != NULL;
    if (reply)
        text_copy(frame->text.text, sizeof(frame->text.text), reply);
    if (error)
        frame->error = memcpy(xcalloc(1, sizeof(*error)), error, sizeof(*error));
}

static void leave_port(struct relay *relay)
{
    if (!relay->port)
        return;
    struct error error = {0};
    port_check_open(relay->port, &error);
    if (error.code == ERROR_NONE)
        error_set(&error, ERROR_PORT_DOWN, "the projector has moved to another port");
    line_cancel(relay->port->line, relay->ticket);
    relay->ticket = NULL;
    for (struct frame *frame = relay->first; frame; frame = frame->next) {
        if (frame->station)
            settle(relay, frame, NULL, &error);
    }
    LIST_REMOVE(&relay->dependent, link);
    relay->port = NULL;
    timer_set_after(&relay->timer, 0);
}

static void evict(struct dependent *dependent)
{
    leave_port(CONTAINER_OF(dependent, struct relay, dependent));
}

static void join_port(struct relay *relay, struct port *port)
{
    if (relay->port == port)
        return;
    leave_port(relay);
    relay->port = port;
    LIST_INSERT_HEAD(&port->dependents, &relay->dependent, link);
}

static bool is_same_command(const struct frame *a, const struct frame *b)
{
    return a->station == b->station && a->address == b->address &&
           strcmp(a->text.text, b->text.text) == 0;
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct relay *relay = data;
    const struct frame asked = *relay->first;
    bool shares = exchange->command->kind == COMMAND_READ &&
                  exchange->writes_before == station_write_count(asked.station);
    relay->ticket = NULL;
    if (exchange->outcome == OUTCOME_PORT_DOWN || exchange->outcome == OUTCOME_CUT_OFF) {
        leave_port(relay); /* nothing is kept for when it returns */
        return;
    }
    struct error error = {0};
    if (exchange->outcome == OUTCOME_TIMEOUT || exchange->outcome == OUTCOME_VOID)
        error_set(&error, ERROR_NO_REPLY,
                  exchange->outcome == OUTCOME_VOID ? "two replies came, so neither can be trusted"
                                                    : "no reply came");
    struct frame *frame = relay->first;
    do {
        settle(relay, frame, exchange->outcome == OUTCOME_REPLY ? exchange->frame : NULL,
               error.code ? &error : NULL);
        frame = frame->next;
    } while (shares && frame && is_same_command(frame, &asked));
    timer_set_after(&relay->timer, 0);
}

static const char *recent_status(const struct frame *frame, usec now)
{
    const struct projector *projector = station_owner(frame->station);
    if (!projector || frame->address != projector->config->address)
        return NULL;
    const struct recent_status *recent = &projector->recent_status;
    usec max_age = frame->max_age < 0 ? projector->state.timing.gap : frame->max_age;
    bool valid =
        now - recent->at < max_age && recent->writes == station_write_count(frame->station) &&
        recent->at > projector->state.written_at && strcmp(recent->command, frame->text.text) == 0;
    return valid ? recent->reply : NULL;
}

/* A hold keeps all other frames off the line, and must not keep this one. */
static void end_holds_for_power_off(const struct relay *relay, const struct frame *frame)
{
    const struct projector_config *each = relay->port->config->projectors;
    for (; each; each = each->next_on_port) {
        struct projector *projector =
            relay->site->projectors[each - relay->site->config->projectors];
        if (driver_is_idle(&projector->driver) ||
            (frame->address != ADDRESS_ALL && frame->station != projector->station))
            continue;
        struct command command;
        command_init(&command, projector->model, frame->text.text);
        if (command_is_power(&command, false))
            driver_release_holds(&projector->driver);
        command_finish(&command);
    }
}

static void start_first(struct relay *relay)
{
    struct frame *frame = relay->first;
    if (!line_is_open(relay->port->line)) {
        leave_port(relay);
        return;
    }
    end_holds_for_power_off(relay, frame);
    const char *recent = recent_status(frame, clock_now(relay->site->clock));
    if (recent)
        settle(relay, frame, recent, NULL);
    else
        relay->ticket = line_submit(relay->port->line, &(struct request){.station = frame->station,
                                                                         .address = frame->address,
                                                                         .text = frame->text.text,
                                                                         .sender = relay->sender,
                                                                         .verbatim = true,
                                                                         .done = on_done,
                                                                         .data = relay});
}

static struct frame *take_first(struct relay *relay)
{
    struct frame *frame = relay->first;
    relay->first = frame->next;
    if (!relay->first)
        relay->end = &relay->first;
    relay->pending--;
    return frame;
}

static void frame_destroy(struct frame *frame)
{
    free(frame->error);
    free(frame);
}

/* Delivers one frame at most, as its last act, because the callback may destroy the relay. */
static void run(void *data)
{
    struct relay *relay = data;
    if (relay->first && relay->first->station && !relay->ticket)
        start_first(relay);
    if (!relay->first || relay->first->station)
        return;
    struct frame *frame = take_first(relay);
    if (relay->first && relay->first->station)
        start_first(relay);
    if (relay->first && !relay->ticket)
        timer_set_after(&relay->timer, 0);
    const char *reply = frame->answered ? frame->text.text : NULL;
    relay->done(relay->data, reply, frame->error ? frame->error : &(struct error){0});
    frame_destroy(frame);
}

struct relay *relay_create(struct site *site, enum relay_scope scope, const char *id,
                           const char *sender, relay_done *done, void *data)
{
    struct relay *relay = xcalloc(1, sizeof(*relay));
    *relay = (struct relay){.dependent.evict = evict,
                            .site = site,
                            .scope = scope,
                            .id = xstrdup(id),
                            .sender = xstrdup(sender),
                            .end = &relay->first,
                            .done = done,
                            .data = data};
    timer_init(&relay->timer, site->clock, run, relay);
    return relay;
}

void relay_destroy(struct relay *relay)
{
    leave_port(relay);
    while (relay->first)
        frame_destroy(take_first(relay));
    timer_finish(&relay->timer);
    free(relay->id);
    free(relay->sender);
    free(relay);
}

bool relay_has_room(const struct relay *relay, struct error *error)
{
    struct projector *projector;
    const struct port *port = find_target(relay, &projector);
    if (relay->pending >= RELAY_FRAMES_MAX)
        return error_set(error, ERROR_BUSY, "%d frames are waiting", RELAY_FRAMES_MAX);
    /* Backlogs may fill half the port at most, so that a few clients cannot shut out the rest. */
    return !port || !line_is_open(port->line) ||
           port_admit(port, relay->pending ? PORT_LOAD_MAX / 2 : 1, error);
}

/* The unit that is alone on its line answers to whatever address it has. Others are paced as the
 * port's model, though nothing is known of them. */
static struct station *station_at(struct port *port, int address)
{
    const struct port_config *config = port->config;
    const struct projector_config *first = config->projectors;
    if (first && (!first->address || address == ADDRESS_NONE || address == ADDRESS_ALL))
        return line_find_station(port->line, first->address);
    struct station *station = line_find_station(port->line, address);
    return station ? station
                   : line_set_station(port->line, address, config->model,
                                      first ? &first->timing : &config->model->timing);
}

static bool check_address(const struct port *port, const struct projector *projector, int address,
                          struct error *error)
{
    const struct port_config *config = port->config;
    if (projector)
        return address == ADDRESS_NONE || address == projector->config->address ||
               error_set(error, ERROR_BAD_REQUEST, "the command has an address that is not %s's",
                         projector->config->id);
    bool chain = config->projector_count > 1 || !config->broadcast;
    return !chain || address != ADDRESS_NONE || !config->model->addressable ||
           error_set(error, ERROR_BAD_REQUEST, "a frame on a chain needs an address");
}

static bool route(struct relay *relay, struct frame *frame, const char *text, struct error *error)
{
    struct projector *projector;
    struct port *port = find_target(relay, &projector);
    if (!port)
        return error_set(error, ERROR_NOT_FOUND, "%s is no longer configured", relay->id);
    const struct model *model = projector ? projector->model : port->config->model;
    const char *command = protocol_of(model)->unframe(text, &frame->address);
    if (!command && relay->scope == RELAY_COMMAND)
        command = text;
    if (!command || !command[0] || text_has_control(text))
        return error_set(error, ERROR_BAD_REQUEST,
                         "the command is empty, lacks its address or holds a control character");
    if (!check_address(port, projector, frame->address, error))
        return false;
    if (projector)
        frame->address = projector->config->address;
    size_t framing = strlen(protocol_of(model)->frame(frame->address, "").text);
    if (framing + strlen(command) > FRAME_MAX)
        return error_set(error, ERROR_BAD_REQUEST, "a frame may be %d bytes long at most",
                         FRAME_MAX);
    if (!port_check_open(port, error))
        return false;

    join_port(relay, port);
    port->load++;
    frame->station = projector ? projector->station : station_at(port, frame->address);
    text_copy(frame->text.text, sizeof(frame->text.text), command);
    return true;
}

static void append(struct relay *relay, struct frame *frame)
{
    *relay->end = frame;
    relay->end = &frame->next;
    relay->pending++;
    if (!relay->ticket)
        timer_set_after(&relay->timer, 0);
}

void relay_send(struct relay *relay, const char *text, usec max_age)
{
    struct frame *frame = xcalloc(1, sizeof(*frame));
    struct error error;
    frame->max_age = max_age;
    if (!route(relay, frame, text, &error))
        settle(relay, frame, NULL, &error);
    append(relay, frame);
}

void relay_refuse_long_frame(struct relay *relay)
{
    struct frame *frame = xcalloc(1, sizeof(*frame));
    struct error error;
    error_set(&error, ERROR_BAD_REQUEST, "a frame may be %d bytes long at most", FRAME_MAX);
    settle(relay, frame, NULL, &error);
    append(relay, frame);
}

size_t relay_pending(const struct relay *relay)
{
    return relay->pending;
}
