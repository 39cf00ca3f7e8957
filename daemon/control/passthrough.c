#include "control/passthrough.h"

#include "control/state.h"

#include <stdlib.h>
#include <string.h>

static bool fail_as_too_long(struct error *error)
{
    return error_set(error, ERROR_BAD_REQUEST, "a frame may be %d bytes long at most", FRAME_MAX);
}

static bool take_command(const struct model *model, const struct raw_frame *given, int *address,
                         struct wire_text *command, struct error *error)
{
    const struct protocol *protocol = model->protocol;
    struct wire_text text;
    if (given->frame ? given->cut == CUT_TOO_LONG : strlen(given->command) > FRAME_MAX)
        return fail_as_too_long(error);
    if (given->frame &&
        (given->cut != CUT_FRAME || !framing_unwrap(&protocol->requests, given->frame, &text)))
        return error_set(error, ERROR_BAD_REQUEST,
                         "the bytes are not one whole frame of this protocol");
    if (given->command)
        text_copy(text.text, sizeof(text.text), given->command);
    bool addressed = protocol_split_address(protocol, text.text, address, command);
    /* A read such as "124 1" may look like the command "4 1" for unit 12. */
    if (given->command &&
        (!addressed || (protocol->address.fallback && command_is_listed(model, text.text)))) {
        *command = text;
        *address = ADDRESS_NONE;
    }
    if (text_has_control(command->text))
        return error_set(error, ERROR_BAD_REQUEST, "the command holds a control character");
    if (!addressed && !given->command)
        return error_set(error, ERROR_BAD_REQUEST, "the frame lacks its address");
    return protocol_is_well_formed(protocol, command->text) ||
           error_set(error, ERROR_BAD_REQUEST, "the command is empty, or is none of this protocol");
}

/* Most control processors address a lone projector as ADDRESS_ALL, where the protocol answers that.
 */
static bool means_whoever_is_there(const struct projector *projector, int address)
{
    return address == ADDRESS_ALL && projector->model->protocol->answers_broadcasts;
}

static bool check_address(const struct port *port, const struct projector *projector, int address,
                          struct error *error)
{
    const struct port_config *config = port->config;
    if (projector)
        return address == ADDRESS_NONE || address == projector->config->address ||
               means_whoever_is_there(projector, address) ||
               (projector->config->address == ADDRESS_NONE &&
                address == protocol_default_address(projector->model->protocol)) ||
               error_set(error, ERROR_BAD_REQUEST, "the command has an address that is not %s's",
                         projector->config->id);
    /* "broadcast: false" says that the line has units which the configuration does not list. */
    bool is_chain = config->projector_count > 1 || !config->broadcast;
    return !is_chain || address != ADDRESS_NONE || !config->model->addressable ||
           error_set(error, ERROR_BAD_REQUEST, "a frame on a chain needs an address");
}

/* Finds the address and the command in what a client has sent, or fails with bad_request. The
 * projector is NULL for a frame that was sent to the port. */
static bool parse_frame(const struct port *port, const struct projector *projector,
                        const struct raw_frame *given, int *address, struct wire_text *command,
                        struct error *error)
{
    const struct model *model = projector ? projector->model : port->config->model;
    const struct protocol *protocol = model->protocol;
    if (!take_command(model, given, address, command, error) ||
        !check_address(port, projector, *address, error))
        return false;
    if (projector && projector->config->address != ADDRESS_NONE)
        *address = projector->config->address;
    return strlen(protocol_add_address(protocol, *address, "").text) + strlen(command->text) <=
               FRAME_MAX ||
           fail_as_too_long(error);
}

/* The unit whose pacing applies to a frame. A projector that is alone on its line answers to any
 * address. An address that no projector has gets a unit of its own, which takes the port's present
 * model each time: a reload may have left the unit behind with another. */
static struct bus_unit *unit_for_address(struct port *port, int address)
{
    const struct port_config *config = port->config;
    const struct projector_config *first = config->projectors;
    if (first && (!first->address || address == ADDRESS_NONE || address == ADDRESS_ALL))
        return line_find_unit(port->line, first->address);
    struct bus_unit *unit = line_find_unit(port->line, address);
    return unit && bus_unit_owner(unit)
               ? unit
               : line_set_unit(port->line, address, config->model,
                               first ? &first->timing : &config->model->timing);
}

/* Once a projector has missed a reply, a write waits at most this long behind its client's reads.
 */
#define WRITE_PATIENCE SECONDS(1)
/* A silent unit still gets a client's read this often, since no poll may be looking for its return.
 */
#define RETRY_INTERVAL SECONDS(10)
/* A write that has waited so long behind a silent unit is dropped, as a cable would drop it. */
#define WRITE_AGE_MAX SECONDS(10)
/* The same for the newest power command, which needs time to get its try. */
#define POWER_AGE_MAX SECONDS(60)
/* A client that has waited so long for a reply, and sends again, has given up on it. */
#define CLIENT_PATIENCE MILLISECONDS(800)
/* The time that operations get between the end of an input switch and a raw client's repeat of it.
 */
#define YIELD_AFTER_SWITCH SECONDS(3)
#define YIELD_CHECK_INTERVAL MILLISECONDS(250)

/* One frame from the client, until the client has been told what became of it. */
struct client_frame {
    struct client_frame *next;
    struct bus_unit *unit; /* NULL once the frame needs the line no longer */
    int address;
    struct wire_text command;
    enum command_kind kind;
    bool switches_power, switches_off, wants_preamble;
    const struct choice *input; /* that the frame selects, or NULL; only compared */
    usec max_age, received_at;

    struct frame *reply; /* or NULL; for a frame that is not passed on, the protocol's refusal */
    struct error error;  /* why the projector gave no reply */
};

struct passthrough {
    struct close_hook close_hook;
    struct site *site;
    enum passthrough_scope scope;
    char *id, *sender;
    struct port *port; /* while any frame waits for it */
    struct client_frame *first, **end;
    size_t pending;
    struct queued_request *queued; /* for the current frame, or NULL */
    struct round_trip last_trip;
    usec missed_at; /* when a silent unit last left a frame of this client unanswered */
    struct timer timer;
    passthrough_done *done;
    void *data;
};

static struct port *find_target(const struct passthrough *passthrough, struct projector **projector)
{
    *projector = passthrough->scope == PASSTHROUGH_PORT
                     ? NULL
                     : site_find_projector(passthrough->site, passthrough->id, NULL);
    if (passthrough->scope == PASSTHROUGH_PORT)
        return site_find_port(passthrough->site, passthrough->id, NULL);
    return *projector ? (*projector)->port : NULL;
}

const struct protocol *passthrough_protocol(const struct passthrough *passthrough)
{
    struct projector *projector;
    const struct port *port = find_target(passthrough, &projector);
    return port ? (projector ? projector->model : port->config->model)->protocol : NULL;
}

/* The first frame that needs the line, or NULL. It is queued without waiting for earlier replies to
 * be delivered. Otherwise another client's read could slip in, and cost this client a second
 * timeout. */
static struct client_frame *current_frame(const struct passthrough *passthrough)
{
    struct client_frame *entry = passthrough->first;
    while (entry && !entry->unit)
        entry = entry->next;
    return entry;
}

/* Gives the frame its result, which is delivered later. */
static void complete(struct passthrough *passthrough, struct client_frame *entry,
                     const struct frame *reply, const struct error *error)
{
    if (entry->unit)
        passthrough->port->load--;
    entry->unit = NULL;
    entry->reply = reply ? xmemdup(reply, sizeof(*reply)) : NULL;
    if (error)
        entry->error = *error;
}

static void leave_port(struct passthrough *passthrough)
{
    if (!passthrough->port)
        return;
    struct error error = {0};
    port_check_open(passthrough->port, &error);
    if (error.code == ERROR_NONE)
        error_set(&error, ERROR_PORT_DOWN, "the projector has moved to another port");
    line_cancel(passthrough->port->line, passthrough->queued);
    passthrough->queued = NULL;
    for (struct client_frame *entry = passthrough->first; entry; entry = entry->next) {
        if (entry->unit)
            complete(passthrough, entry, NULL, &error);
    }
    LIST_REMOVE(&passthrough->close_hook, link);
    passthrough->port = NULL;
    timer_set_after(&passthrough->timer, 0);
}

static void on_close(struct close_hook *close_hook)
{
    leave_port(CONTAINER_OF(close_hook, struct passthrough, close_hook));
}

static void join_port(struct passthrough *passthrough, struct port *port)
{
    if (passthrough->port == port)
        return;
    leave_port(passthrough);
    passthrough->port = port;
    LIST_INSERT_HEAD(&port->close_hooks, &passthrough->close_hook, link);
}

static bool is_same_command(const struct client_frame *a, const struct client_frame *b)
{
    return a->unit == b->unit && a->address == b->address &&
           strcmp(a->command.text, b->command.text) == 0;
}

static struct error error_of(const struct client_frame *entry, enum outcome outcome)
{
    const struct projector *projector = bus_unit_owner(entry->unit);
    struct error error = {0};
    if (outcome == OUTCOME_REPLY || outcome == OUTCOME_BROADCAST)
        return error;
    error_set(&error, ERROR_NO_REPLY,
              outcome == OUTCOME_TWO_REPLIES ? "two replies came, so neither can be trusted"
              : outcome == OUTCOME_GARBLED   ? "something came, but no reply"
                                             : "no reply came");
    if (projector)
        hint_add_to_error(&projector->state, &error);
    return error;
}

/* True for a read that is not worth its timeout, because the projector is silent and more frames
 * wait behind it. */
static bool is_hopeless_read(const struct client_frame *read, usec now)
{
    unsigned silences = bus_unit_silences(read->unit);
    if (silences >= MISSES_UNTIL_OFFLINE && read->next &&
        now < bus_unit_missed_at(read->unit) + RETRY_INTERVAL)
        return true;
    for (const struct client_frame *entry = read->next; entry && silences > 0;
         entry = entry->next) {
        if (entry->kind != COMMAND_READ && now >= entry->received_at + WRITE_PATIENCE)
            return true;
    }
    return false;
}

/* Another client's command counts too, since many drivers connect anew for each press. A broadcast
 * is also meant for other units, so only its own client's next broadcast replaces it. */
static bool has_newer_power_command(const struct client_frame *write)
{
    const struct projector *projector = bus_unit_owner(write->unit);
    if (projector && projector->raw_power_at > write->received_at &&
        (write->address != ADDRESS_ALL || projector->config->address == ADDRESS_NONE))
        return true;
    const struct client_frame *newer = write->next;
    while (newer && !(newer->switches_power && newer->unit == write->unit &&
                      newer->address == write->address))
        newer = newer->next;
    return newer;
}

/* True for a write that a silent unit has held up for too long. The newest power command may wait
 * longer, because a unit in eco standby answers nothing else. */
static bool is_stale_write(const struct passthrough *passthrough, const struct client_frame *write,
                           usec now)
{
    if (now < write->received_at + WRITE_AGE_MAX ||
        later(passthrough->missed_at, bus_unit_missed_at(write->unit)) < write->received_at)
        return false;
    return !write->switches_power || has_newer_power_command(write) ||
           now >= write->received_at + POWER_AGE_MAX;
}

static bool is_hopeless(const struct passthrough *passthrough, const struct client_frame *entry)
{
    usec now = clock_now(passthrough->site->clock);
    return entry->kind == COMMAND_READ ? is_hopeless_read(entry, now)
                                       : is_stale_write(passthrough, entry, now);
}

/* Answers hopeless frames with silence, which is what a cable would have brought. The newest read
 * stays, to notice the projector's return. */
static void drop_hopeless_frames(struct passthrough *passthrough)
{
    for (struct client_frame *entry = passthrough->first; entry; entry = entry->next) {
        if (!entry->unit || !is_hopeless(passthrough, entry))
            continue;
        if (passthrough->queued && entry == current_frame(passthrough)) {
            if (!line_retract(passthrough->port->line, passthrough->queued))
                continue;
            passthrough->queued = NULL;
        }
        const struct error error = error_of(entry, OUTCOME_TIMEOUT);
        complete(passthrough, entry, NULL, &error);
    }
}

static void run(void *data);

static void on_done(void *data, const struct exchange *exchange)
{
    struct passthrough *passthrough = data;
    struct client_frame *entry = current_frame(passthrough);
    const struct client_frame asked = *entry;
    /* One reply also completes the identical reads that follow this frame from the same client. */
    bool is_shared = asked.kind == COMMAND_READ && exchange->outcome != OUTCOME_ABANDONED &&
                     exchange->writes_before == bus_unit_write_count(asked.unit);
    passthrough->queued = NULL;
    passthrough->last_trip = (struct round_trip){asked.address, exchange->outcome,
                                                 exchange->ended_at - exchange->sent_at};
    if (exchange->outcome == OUTCOME_PORT_DOWN || exchange->outcome == OUTCOME_CUT_OFF) {
        leave_port(passthrough); /* no frame is kept for when the port returns */
        return;
    }
    if (exchange->outcome == OUTCOME_TIMEOUT && bus_unit_silences(asked.unit) > 0)
        passthrough->missed_at = exchange->ended_at;
    const struct error error = error_of(&asked, exchange->outcome);
    struct frame joined;
    const struct frame *reply = exchange->outcome == OUTCOME_REPLY ? exchange->frame : NULL;
    if (reply && asked.wants_preamble && exchange->preamble->size > 0 &&
        exchange->preamble->size + reply->size <= sizeof(joined.bytes)) {
        joined = *exchange->preamble;
        frame_add(&joined, reply->bytes, reply->size);
        reply = &joined;
    }
    do {
        complete(passthrough, entry, reply, error.code ? &error : NULL);
        entry = entry->next;
    } while (is_shared && entry && is_same_command(entry, &asked));
    /* The reply goes out at once, ahead of the events that this exchange has posted. */
    run(passthrough);
}

static bool confirm(void *data)
{
    const struct passthrough *passthrough = data;
    return !is_hopeless(passthrough, current_frame(passthrough));
}

static bool take_recent_status(struct passthrough *passthrough, struct client_frame *entry)
{
    const struct projector *projector = bus_unit_owner(entry->unit);
    if (!projector || entry->address != projector->config->address)
        return false;
    if (entry->wants_preamble && projector->model->protocol->echo[0])
        return false; /* the recent status is kept without its preamble */
    const struct recent_status *recent = &projector->recent_status;
    usec max_age = entry->max_age < 0 ? projector->state.timing.gap : entry->max_age;
    if (projector_now(projector) - recent->at >= max_age ||
        recent->writes != bus_unit_write_count(entry->unit) ||
        recent->at <= projector->state.written_at ||
        strcmp(recent->command, entry->command.text) != 0)
        return false;
    struct frame reply = {0};
    frame_add(&reply, recent->reply, recent->reply_size);
    complete(passthrough, entry, &reply, NULL);
    return true;
}

/* A hold keeps all other frames off the line, but must not delay a power off. */
static void release_holds(const struct passthrough *passthrough, const struct client_frame *entry)
{
    const struct site *site = passthrough->site;
    for (const struct projector_config *each = passthrough->port->config->projectors; each;
         each = each->next_on_port) {
        struct projector *projector = site->projectors[each - site->config->projectors];
        if (entry->address == ADDRESS_ALL || entry->unit == projector->unit)
            executor_release_holds(&projector->executor);
    }
}

/* A control processor that keeps repeating its input would keep the projector ignoring all other
 * writes for ever. While operations are pending, such a repeat waits. */
static bool must_yield_to_operations(const struct client_frame *entry)
{
    const struct projector *projector = bus_unit_owner(entry->unit);
    if (!projector || !entry->input || executor_is_idle(&projector->executor))
        return false;
    const struct state *state = &projector->state;
    return state->power == POWER_ON && state->input_switch.choice == entry->input &&
           projector_now(projector) < state->windows.switching_until + YIELD_AFTER_SWITCH;
}

static void start_frame(struct passthrough *passthrough, struct client_frame *entry)
{
    if (line_is_starting(passthrough->port->line)) {
        timer_set_after(&passthrough->timer, OPENING_CHECK_INTERVAL);
        return;
    }
    if (!line_is_open(passthrough->port->line)) {
        leave_port(passthrough);
        return;
    }
    if (must_yield_to_operations(entry)) {
        timer_set_after(&passthrough->timer, YIELD_CHECK_INTERVAL);
        return;
    }
    if (entry->switches_off)
        release_holds(passthrough, entry);
    if (take_recent_status(passthrough, entry))
        return;
    passthrough->queued =
        line_submit(passthrough->port->line, &(struct request){.unit = entry->unit,
                                                               .address = entry->address,
                                                               .text = entry->command.text,
                                                               .sender = passthrough->sender,
                                                               .verbatim = true,
                                                               .confirm = confirm,
                                                               .done = on_done,
                                                               .data = passthrough});
    if (entry->next && entry->next->received_at >= entry->received_at + CLIENT_PATIENCE)
        line_give_up(passthrough->port->line, passthrough->queued, CLIENT_PATIENCE);
}

static struct client_frame *take_first(struct passthrough *passthrough)
{
    struct client_frame *entry = passthrough->first;
    passthrough->first = entry->next;
    if (!passthrough->first)
        passthrough->end = &passthrough->first;
    passthrough->pending--;
    return entry;
}

static void client_frame_destroy(struct client_frame *entry)
{
    free(entry->reply);
    free(entry);
}

/* Starts the next frame, and delivers at most one result. Delivering comes last, because the
 * callback may destroy the passthrough. */
static void run(void *data)
{
    struct passthrough *passthrough = data;
    drop_hopeless_frames(passthrough);
    if (!passthrough->queued && current_frame(passthrough))
        start_frame(passthrough, current_frame(passthrough));
    /* The polls of a silent unit can take all its turns, so that the queued frame never ends. The
     * timer then lets drop_hopeless_frames() clear the way for the frames behind it. */
    if (passthrough->queued && current_frame(passthrough)->next)
        timer_set_after(&passthrough->timer, WRITE_PATIENCE);
    if (!passthrough->first || passthrough->first->unit)
        return;
    struct client_frame *entry = take_first(passthrough);
    if (passthrough->first)
        timer_set_after(&passthrough->timer, 0);
    passthrough->done(passthrough->data, entry->reply, &entry->error);
    client_frame_destroy(entry);
}

struct passthrough *passthrough_create(struct site *site, enum passthrough_scope scope,
                                       const char *id, const char *sender, passthrough_done *done,
                                       void *data)
{
    struct passthrough *passthrough = xcalloc(1, sizeof(*passthrough));
    *passthrough = (struct passthrough){.close_hook.on_close = on_close,
                                        .site = site,
                                        .scope = scope,
                                        .id = xstrdup(id),
                                        .sender = xstrdup(sender),
                                        .end = &passthrough->first,
                                        .missed_at = LONG_AGO,
                                        .done = done,
                                        .data = data};
    timer_init(&passthrough->timer, site->clock, run, passthrough);
    return passthrough;
}

void passthrough_destroy(struct passthrough *passthrough)
{
    leave_port(passthrough);
    while (passthrough->first)
        client_frame_destroy(take_first(passthrough));
    timer_finish(&passthrough->timer);
    free(passthrough->id);
    free(passthrough->sender);
    free(passthrough);
}

bool passthrough_has_room(const struct passthrough *passthrough, struct error *error)
{
    struct projector *projector;
    const struct port *port = find_target(passthrough, &projector);
    if (passthrough->pending >= PASSTHROUGH_FRAMES_MAX)
        return error_set(error, ERROR_BUSY, "%d frames are waiting", PASSTHROUGH_FRAMES_MAX);
    /* Backlogs may fill half the port at most, so that a few clients cannot shut out the rest. */
    return !port || !line_is_open(port->line) ||
           port_admit(port, passthrough->pending ? PORT_LOAD_MAX / 2 : 1, error);
}

/* A raw frame supersedes only the goals that exist, so the members of earlier group writes must be
 * started first. The frame may be for any unit on the port. */
static void start_group_writes(const struct site *site, const struct port *port)
{
    for (const struct projector_config *each = port->config->projectors;
         each && !TAILQ_EMPTY(&site->starter.groups); each = each->next_on_port)
        projector_start_group_writes(site->projectors[each - site->config->projectors]);
}

static bool accept_frame(struct passthrough *passthrough, struct client_frame *entry,
                         const struct raw_frame *given, struct error *error)
{
    struct projector *projector;
    struct port *port = find_target(passthrough, &projector);
    if (!port)
        return error_set(error, ERROR_NOT_FOUND, "%s is no longer configured", passthrough->id);
    if (!parse_frame(port, projector, given, &entry->address, &entry->command, error) ||
        !port_check_open(port, error))
        return false;
    start_group_writes(passthrough->site, port);
    join_port(passthrough, port);
    port->load++;
    entry->unit = projector ? projector->unit : unit_for_address(port, entry->address);
    struct command command;
    command_init(&command, bus_unit_model(entry->unit), entry->command.text);
    entry->kind = command.kind;
    entry->switches_power = command.kind == COMMAND_SET && command.control->type.kind == TYPE_POWER;
    struct projector *owner = bus_unit_owner(entry->unit);
    if (owner && entry->switches_power)
        owner->raw_power_at = entry->received_at;
    entry->switches_off = command_is_power(&command, false);
    if (command.kind == COMMAND_SET && command.control == bus_unit_model(entry->unit)->input)
        entry->input = type_choice_of(&command.control->type, command.value);
    command_finish(&command);
    return true;
}

static void refuse(struct passthrough *passthrough, struct client_frame *entry,
                   const struct raw_frame *given, const struct error *error)
{
    const struct protocol *protocol = passthrough_protocol(passthrough);
    struct frame refusal = {0};
    if (error->code == ERROR_BAD_REQUEST && given->frame)
        refusal = protocol_refuse(protocol, given->frame);
    complete(passthrough, entry, refusal.size ? &refusal : NULL, error);
}

void passthrough_send(struct passthrough *passthrough, const struct raw_frame *given, usec max_age)
{
    struct client_frame *entry = xcalloc(1, sizeof(*entry)), *current = current_frame(passthrough);
    struct error error;
    entry->max_age = max_age;
    entry->wants_preamble = given->wants_preamble;
    entry->received_at = clock_now(passthrough->site->clock);
    if (!accept_frame(passthrough, entry, given, &error))
        refuse(passthrough, entry, given, &error);
    *passthrough->end = entry;
    passthrough->end = &entry->next;
    passthrough->pending++;
    if (passthrough->queued && current->next == entry &&
        entry->received_at >= current->received_at + CLIENT_PATIENCE)
        line_give_up(passthrough->port->line, passthrough->queued, CLIENT_PATIENCE);
    timer_set_after(&passthrough->timer, 0);
}

struct round_trip passthrough_last_round_trip(const struct passthrough *passthrough)
{
    return passthrough->last_trip;
}

size_t passthrough_pending(const struct passthrough *passthrough)
{
    return passthrough->pending;
}
