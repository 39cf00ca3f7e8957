#include "control/passthrough.h"

#include "control/state.h"

#include <stdlib.h>
#include <string.h>

static bool fail_as_too_long(struct error *error)
{
    return error_set(error, ERROR_BAD_REQUEST, "a frame may be %d bytes long at most", FRAME_MAX);
}

static bool take_command(const struct protocol *protocol, const struct raw_frame *given,
                         int *address, struct wire_text *command, struct error *error)
{
    struct wire_text text;
    if (given->frame ? given->cut == CUT_TOO_LONG : strlen(given->command) > FRAME_MAX)
        return fail_as_too_long(error);
    if (given->frame &&
        (given->cut != CUT_FRAME || !protocol->requests.unwrap(given->frame, &text)))
        return error_set(error, ERROR_BAD_REQUEST,
                         "the bytes are not one whole frame of this protocol");
    if (given->command)
        text_copy(text.text, sizeof(text.text), given->command);
    bool addressed = protocol->take_address(text.text, address, command);
    if (!addressed && given->command) {
        *command = text;
        *address = ADDRESS_NONE;
    }
    if (text_has_control(command->text))
        return error_set(error, ERROR_BAD_REQUEST, "the command holds a control character");
    if (!addressed && !given->command)
        return error_set(error, ERROR_BAD_REQUEST, "the frame lacks its address");
    return protocol->is_well_formed(command->text) ||
           error_set(error, ERROR_BAD_REQUEST, "the command is empty, or is none of this protocol");
}

/* Where a frame to all is answered, that is how most drivers address a single projector. */
static bool means_whoever_is_there(const struct projector *projector, int address)
{
    return address == ADDRESS_ALL && protocol_of(projector->model)->answers_broadcasts;
}

static bool check_address(const struct port *port, const struct projector *projector, int address,
                          struct error *error)
{
    const struct port_config *config = port->config;
    if (projector)
        return address == ADDRESS_NONE || address == projector->config->address ||
               means_whoever_is_there(projector, address) ||
               error_set(error, ERROR_BAD_REQUEST, "the command has an address that is not %s's",
                         projector->config->id);
    bool chain = config->projector_count > 1 || !config->broadcast;
    return !chain || address != ADDRESS_NONE || !config->model->addressable ||
           error_set(error, ERROR_BAD_REQUEST, "a frame on a chain needs an address");
}

/* The projector is NULL for a frame that was sent to the port. Fails with bad_request. */
static bool route_frame(const struct port *port, const struct projector *projector,
                        const struct raw_frame *given, int *address, struct wire_text *command,
                        struct error *error)
{
    const struct protocol *protocol =
        protocol_of(projector ? projector->model : port->config->model);
    if (!take_command(protocol, given, address, command, error) ||
        !check_address(port, projector, *address, error))
        return false;
    if (projector && projector->config->address != ADDRESS_NONE)
        *address = projector->config->address;
    return strlen(protocol->add_address(*address, "").text) + strlen(command->text) <= FRAME_MAX ||
           fail_as_too_long(error);
}

/* Makes a station for an address that no projector has. The unit that is alone on its line answers
 * to whatever address it has. Others are paced as the port's model, though nothing is known of
 * them. */
static struct station *route_station(struct port *port, int address)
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

/* Before a projector that has missed one reply, a write waits no longer than this for reads. */
#define WRITE_PATIENCE SECONDS(1)
/* A silent unit gets a client's read this often at least, as no poll may be looking for it. */
#define RETRY_INTERVAL SECONDS(10)
/* A client that has waited so long for a reply, and sends again, has given up on it. */
#define CLIENT_PATIENCE MILLISECONDS(800)
/* What operations get between the end of an input switch and a repeat of its command. */
#define ROOM_AFTER_SWITCH SECONDS(3)
#define ROOM_CHECK_INTERVAL MILLISECONDS(250)

/* One frame from the client, until the client has been told what became of it. */
struct item {
    struct item *next;
    struct station *station; /* NULL once it is settled */
    int address;
    struct wire_text command;
    enum command_kind kind;
    bool switches_off;
    const struct choice *input; /* that it selects, or NULL; only to be compared */
    usec max_age, sent_at;

    struct frame *reply; /* or NULL; for a frame that is not passed on, the protocol's refusal */
    struct long_frame *whole; /* NULL unless the reply is abridged */
    struct rare_error error;  /* why it has no reply from the projector */
};

struct relay {
    struct dependent dependent;
    struct site *site;
    enum relay_scope scope;
    char *id, *sender;
    struct port *port; /* while any frame waits for it */
    struct item *first, **end;
    size_t pending;
    struct ticket *ticket; /* for the current item */
    struct relay_trip last_trip;
    const struct long_frame *whole; /* of the item that is being delivered */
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

const struct protocol *relay_protocol(const struct relay *relay)
{
    struct projector *projector;
    const struct port *port = find_target(relay, &projector);
    return port ? protocol_of(projector ? projector->model : port->config->model) : NULL;
}

static void *copy_of(const void *thing, size_t size)
{
    return thing ? memcpy(xcalloc(1, size), thing, size) : NULL;
}

/* The first that needs the line, or NULL. It does not wait until those before it are delivered,
 * or another client's read would slip in and cost it a second timeout. */
static struct item *current_item(const struct relay *relay)
{
    struct item *item = relay->first;
    while (item && !item->station)
        item = item->next;
    return item;
}

/* The item needs the line no longer. */
static void settle(struct relay *relay, struct item *item, const struct frame *reply,
                   const struct error *error)
{
    if (item->station)
        relay->port->load--;
    item->station = NULL;
    item->reply = copy_of(reply, sizeof(*reply));
    if (error)
        rare_error_set(&item->error, error);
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
    for (struct item *item = relay->first; item; item = item->next) {
        if (item->station)
            settle(relay, item, NULL, &error);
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

static bool is_same_command(const struct item *a, const struct item *b)
{
    return a->station == b->station && a->address == b->address &&
           strcmp(a->command.text, b->command.text) == 0;
}

static struct error error_of(const struct item *item, enum outcome outcome)
{
    const struct projector *projector = station_owner(item->station);
    struct error error = {0};
    if (outcome == OUTCOME_REPLY || outcome == OUTCOME_BROADCAST)
        return error;
    error_set(&error, ERROR_NO_REPLY,
              outcome == OUTCOME_VOID      ? "two replies came, so neither can be trusted"
              : outcome == OUTCOME_GARBLED ? "something came, but no reply"
                                           : "no reply came");
    if (projector)
        hint_add_to_error(&projector->state, &error);
    return error;
}

/* Whether a read is not worth its timeout, because the projector is silent and more is waiting. */
static bool is_in_the_way(const struct item *read, usec now)
{
    unsigned silences = station_silences(read->station);
    if (silences >= MISSES_UNTIL_OFFLINE && read->next &&
        now < station_missed_at(read->station) + RETRY_INTERVAL)
        return true;
    for (const struct item *item = read->next; item && silences > 0; item = item->next) {
        if (item->kind != COMMAND_READ && now >= item->sent_at + WRITE_PATIENCE)
            return true;
    }
    return false;
}

/* Silence would be their answer anyway. The newest read stays, to find the projector's return. */
static void drop_hopeless_reads(struct relay *relay)
{
    usec now = clock_now(relay->site->clock);
    for (struct item *item = relay->first; item; item = item->next) {
        if (!item->station || item->kind != COMMAND_READ || !is_in_the_way(item, now))
            continue;
        if (relay->ticket && item == current_item(relay)) {
            if (!line_retract(relay->port->line, relay->ticket))
                continue;
            relay->ticket = NULL;
        }
        const struct error error = error_of(item, OUTCOME_TIMEOUT);
        settle(relay, item, NULL, &error);
    }
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct relay *relay = data;
    struct item *item = current_item(relay);
    const struct item asked = *item;
    bool shares = asked.kind == COMMAND_READ && exchange->outcome != OUTCOME_ABANDONED &&
                  exchange->writes_before == station_write_count(asked.station);
    relay->ticket = NULL;
    relay->last_trip = (struct relay_trip){asked.address, exchange->outcome,
                                           exchange->ended_at - exchange->sent_at};
    if (exchange->outcome == OUTCOME_PORT_DOWN || exchange->outcome == OUTCOME_CUT_OFF) {
        leave_port(relay); /* nothing is kept for when it returns */
        return;
    }
    const struct error error = error_of(&asked, exchange->outcome);
    do {
        settle(relay, item, exchange->outcome == OUTCOME_REPLY ? exchange->frame : NULL,
               error.code ? &error : NULL);
        item->whole = copy_of(exchange->outcome == OUTCOME_REPLY ? exchange->whole : NULL,
                              sizeof(*item->whole));
        item = item->next;
    } while (shares && item && is_same_command(item, &asked));
    timer_set_after(&relay->timer, 0);
}

static bool confirm(void *data)
{
    const struct relay *relay = data;
    const struct item *item = current_item(relay);
    return item->kind != COMMAND_READ || !is_in_the_way(item, clock_now(relay->site->clock));
}

static bool take_recent_status(struct relay *relay, struct item *item)
{
    const struct projector *projector = station_owner(item->station);
    if (!projector || item->address != projector->config->address)
        return false;
    const struct recent_status *recent = &projector->recent_status;
    usec max_age = item->max_age < 0 ? projector->state.timing.gap : item->max_age;
    if (projector_now(projector) - recent->at >= max_age ||
        recent->writes != station_write_count(item->station) ||
        recent->at <= projector->state.written_at ||
        strcmp(recent->command, item->command.text) != 0)
        return false;
    struct frame reply = {0};
    frame_add(&reply, recent->reply, recent->reply_size);
    settle(relay, item, &reply, NULL);
    return true;
}

/* A hold keeps all other frames off the line, and must not keep this one. */
static void release_holds(const struct relay *relay, const struct item *item)
{
    const struct site *site = relay->site;
    for (const struct projector_config *each = relay->port->config->projectors; each;
         each = each->next_on_port) {
        struct projector *projector = site->projectors[each - site->config->projectors];
        if (item->address == ADDRESS_ALL || item->station == projector->station)
            driver_release_holds(&projector->driver);
    }
}

/* A driver that repeats its input would keep the projector ignoring all others for ever. */
static bool must_leave_room(const struct item *item)
{
    const struct projector *projector = station_owner(item->station);
    if (!projector || !item->input || driver_is_idle(&projector->driver))
        return false;
    const struct state *state = &projector->state;
    return state->power == POWER_ON && state->input_switch.choice == item->input &&
           projector_now(projector) < state->windows.switching + ROOM_AFTER_SWITCH;
}

static void start_item(struct relay *relay, struct item *item)
{
    if (!line_is_open(relay->port->line)) {
        leave_port(relay);
        return;
    }
    if (must_leave_room(item)) {
        timer_set_after(&relay->timer, ROOM_CHECK_INTERVAL);
        return;
    }
    if (item->switches_off)
        release_holds(relay, item);
    if (take_recent_status(relay, item))
        return;
    relay->ticket = line_submit(relay->port->line, &(struct request){.station = item->station,
                                                                     .address = item->address,
                                                                     .text = item->command.text,
                                                                     .sender = relay->sender,
                                                                     .verbatim = true,
                                                                     .confirm = confirm,
                                                                     .done = on_done,
                                                                     .data = relay});
    if (item->next && item->next->sent_at >= item->sent_at + CLIENT_PATIENCE)
        line_give_up(relay->port->line, relay->ticket, CLIENT_PATIENCE);
}

static struct item *take_first(struct relay *relay)
{
    struct item *item = relay->first;
    relay->first = item->next;
    if (!relay->first)
        relay->end = &relay->first;
    relay->pending--;
    return item;
}

static void item_destroy(struct item *item)
{
    free(item->reply);
    free(item->whole);
    rare_error_finish(&item->error);
    free(item);
}

/* Delivers one item at most, as its last act, because the callback may destroy the relay. */
static void run(void *data)
{
    struct relay *relay = data;
    drop_hopeless_reads(relay);
    if (!relay->ticket && current_item(relay))
        start_item(relay, current_item(relay));
    if (!relay->first || relay->first->station)
        return;
    struct item *item = take_first(relay);
    if (relay->first)
        timer_set_after(&relay->timer, 0);
    relay->whole = item->whole;
    const struct error error = rare_error_get(item->error);
    relay->done(relay->data, item->reply, &error);
    item_destroy(item);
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
        item_destroy(take_first(relay));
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

/* A frame supersedes only what is wanted already, and it may be for any unit on the port. */
static void catch_up(const struct site *site, const struct port *port)
{
    for (const struct projector_config *each = port->config->projectors;
         each && !TAILQ_EMPTY(&site->launcher.launches); each = each->next_on_port)
        launch_catch_up(site->projectors[each - site->config->projectors]);
}

static bool route(struct relay *relay, struct item *item, const struct raw_frame *given,
                  struct error *error)
{
    struct projector *projector;
    struct port *port = find_target(relay, &projector);
    if (!port)
        return error_set(error, ERROR_NOT_FOUND, "%s is no longer configured", relay->id);
    if (!route_frame(port, projector, given, &item->address, &item->command, error) ||
        !port_check_open(port, error))
        return false;
    catch_up(relay->site, port);
    join_port(relay, port);
    port->load++;
    item->station = projector ? projector->station : route_station(port, item->address);
    struct command command;
    command_init(&command, station_model(item->station), item->command.text);
    item->kind = command.kind;
    item->switches_off = command_is_power(&command, false);
    if (command.kind == COMMAND_SET && command.control == station_model(item->station)->input)
        item->input = type_choice_of(&command.control->type, command.value);
    command_finish(&command);
    return true;
}

static void refuse(struct relay *relay, struct item *item, const struct raw_frame *given,
                   const struct error *error)
{
    const struct protocol *protocol = relay_protocol(relay);
    struct frame refusal = {0};
    if (error->code == ERROR_BAD_REQUEST && given->frame)
        refusal = protocol->refuse(given->frame);
    settle(relay, item, refusal.size ? &refusal : NULL, error);
}

void relay_send(struct relay *relay, const struct raw_frame *given, usec max_age)
{
    struct item *item = xcalloc(1, sizeof(*item)), *current = current_item(relay);
    struct error error;
    item->max_age = max_age;
    item->sent_at = clock_now(relay->site->clock);
    if (!route(relay, item, given, &error))
        refuse(relay, item, given, &error);
    *relay->end = item;
    relay->end = &item->next;
    relay->pending++;
    if (relay->ticket && current->next == item &&
        item->sent_at >= current->sent_at + CLIENT_PATIENCE)
        line_give_up(relay->port->line, relay->ticket, CLIENT_PATIENCE);
    timer_set_after(&relay->timer, 0);
}

struct relay_trip relay_last_trip(const struct relay *relay)
{
    return relay->last_trip;
}

const struct long_frame *relay_whole_reply(const struct relay *relay)
{
    return relay->whole;
}

size_t relay_pending(const struct relay *relay)
{
    return relay->pending;
}
