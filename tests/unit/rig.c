#include "rig.h"

#include "model/value.h"
#include "sim/chain.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct rig rig;

const char *const all_models[] = {"eiki-lc-xb40n",   "eiki-lc-wgc500",  "sanyo-pdg-dht100l",
                                  "eiki-lc-hdt2000", "mitsubishi-xl8u", "mitsubishi-xl4u",
                                  "mitsubishi-sl4u", "sanyo-generic",   NULL};

static void overhear(void *data, const struct received_command *received)
{
    if (rig.heard_count % 256 == 0)
        rig.heard = xrealloc(rig.heard, (rig.heard_count + 256) * sizeof(*rig.heard));
    struct heard *heard = &rig.heard[rig.heard_count++];
    *heard = (struct heard){now(), received->member->unit.address, .answer = received->answer};
    text_copy(heard->text, sizeof(heard->text), received->command->text);
}

static struct transport *simulate(struct clock *clock, const struct port_config *port)
{
    size_t position = (size_t)(port - rig.config->ports);
    assert_true(position < COUNT_OF(rig.cables));
    struct transport *transport = cable_plug(&rig.cables[position], clock, port);
    simulated_chain(rig.cables[position].far_end)->on_command = overhear;
    return transport;
}

static void on_event(void *data, const struct site_event *event)
{
    const struct projector *changed = event->projector;
    if (event->kind == EVENT_STATE && changed == rig.site->projectors[0] &&
        changed->state.power != rig.last_power) {
        rig.last_power = changed->state.power;
        text_append(rig.powers, sizeof(rig.powers), "%s ", power_names[rig.last_power]);
    }
}

static struct config *parse(const char *yaml)
{
    struct error error;
    struct config *config = config_parse("test.yaml", yaml, &error);
    if (!config)
        fail_msg("%s", error.message);
    rig.config = config;
    return config;
}

static void start_daemon(void)
{
    rig.site = site_create(&rig.clock.clock, parse(rig.yaml), simulate);
    events_subscribe(&rig.site->events, &rig.subscriber, on_event, NULL);
    while (line_is_starting(rig.site->ports[rig.site->config->port_count - 1]->line))
        virtual_clock_step(&rig.clock, NEVER);
}

static void end_daemon(void)
{
    while (rig.clients) {
        struct client *client = rig.clients;
        rig.clients = client->next;
        passthrough_destroy(client->passthrough);
        timer_finish(&client->timer);
        free(client);
    }
    site_destroy(rig.site);
    rig.site = NULL;
}

void rig_start(const char *format, ...)
{
    rig = (struct rig){0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(rig.yaml, sizeof(rig.yaml), format, arguments);
    va_end(arguments);
    virtual_clock_init(&rig.clock);
    start_daemon();
}

void rig_restart(void)
{
    end_daemon();
    start_daemon();
}

void rig_start_one(const char *model, const char *extra)
{
    rig_start("ports: {line: {device: simulated}}\nprojectors: {p: {model: %s, port: line%s}}",
              model, extra);
}

void rig_start_on(const char *model, const char *extra)
{
    rig_start_one(model, extra);
    order("power on");
    read_control("p", "power", 0);
    pass(SECONDS(15));
    forget_heard();
}

void rig_start_chain(const char *model, int count, const char *extra)
{
    char projectors[3072] = "", members[256] = "";
    for (int i = 1; i <= count; i++) {
        text_append(projectors, sizeof(projectors),
                    "  p%d: {model: %s, port: line, address: %d%s}\n", i, model, i, extra);
        text_append(members, sizeof(members), "p%d,", i);
    }
    rig_start("ports: {line: {device: simulated}}\nprojectors:\n%sgroups: {all: [%s]}", projectors,
              members);
}

void rig_reload(const char *yaml)
{
    site_configure(rig.site, parse(yaml));
}

void rig_stop(void)
{
    if (!rig.site)
        return;
    char breaches[1024] = "";
    end_daemon();
    for (struct cable *cable = rig.cables; cable < rig.cables + COUNT_OF(rig.cables); cable++) {
        const json_t *notes =
            cable->far_end ? simulated_chain(cable->far_end)->breaches.notes : NULL;
        if (json_array_size(notes) > 0)
            text_append(breaches, sizeof(breaches), "%s; ",
                        json_string_value(json_array_get(notes, 0)));
        cable_finish(cable);
    }
    free(rig.heard);
    assert_null(rig.clock.first);
    assert_string_equal(breaches, "");
}

int rig_teardown(void **state)
{
    rig_stop();
    return 0;
}

usec now(void)
{
    return rig.clock.now;
}

void pass(usec span)
{
    for (usec until = now() + span; virtual_clock_step(&rig.clock, until);)
        continue;
}

static void step_until(usec deadline)
{
    if (!virtual_clock_step(&rig.clock, deadline))
        fail_msg("no answer came");
}

struct chain *chain(void)
{
    return simulated_chain(rig.cables[0].far_end);
}

struct unit *unit(size_t position)
{
    struct unit *found = &chain()->members[position].unit;
    unit_advance(found, now());
    return found;
}

void order(const char *text)
{
    struct transport *transport = rig.cables[0].far_end;
    struct error error;
    json_t *report = transport->type->direct(transport, text, &error);
    if (!report)
        fail_msg("%s: %s", text, error.message);
    json_decref(report);
}

struct projector *projector(const char *id)
{
    struct projector *found = site_find_projector(rig.site, id, NULL);
    assert_non_null(found);
    return found;
}

static char *swap_quotes(char *text, char from, char to)
{
    for (char *quote = text; (quote = strchr(quote, from));)
        *quote = to;
    return text;
}

struct operation *write_as(const char *sender, const char *id, const char *json)
{
    char *text = swap_quotes(xstrdup(json), '\'', '"');
    json_t *settings = json_loads(text, 0, NULL);
    const struct write write = {settings, sender, ROLE_ADMIN};
    const struct group_config *group = site_find_group(rig.site, id, NULL);
    struct error error;
    struct operation *operation = group ? group_write(rig.site, group, &write, &error)
                                        : projector_write(projector(id), &write, &error);
    json_decref(settings);
    free(text);
    if (!operation)
        fail_msg("%s: %s", json, error.message);
    return operation;
}

struct operation *write_to(const char *id, const char *json)
{
    return write_as("test", id, json);
}

struct operation *await(struct operation *operation)
{
    for (usec deadline = now() + SECONDS(361);
         operation->state == OPERATION_PENDING || !events_are_delivered(&rig.site->events);)
        step_until(deadline);
    return operation;
}

static const char *as_text(const json_t *value)
{
    static char buffer[1024];
    char *text = value ? value_to_text(value) : xstrdup("(none)");
    text_copy(buffer, sizeof(buffer), swap_quotes(text, '"', '\''));
    free(text);
    return buffer;
}

static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    *(json_t **)data =
        value ? json_deep_copy(value) : json_sprintf("(%s)", error_code_name(error->code));
}

const char *read_control(const char *id, const char *name, usec max_age)
{
    struct error error;
    json_t *result = NULL;
    const struct control *control = model_find_control(projector(id)->model, name, &error);
    if (!control ||
        !client_read_start(projector(id), control, max_age, "test", on_fetched, &result, &error))
        on_fetched(&result, NULL, &error);
    usec deadline = now() + SECONDS(60);
    while (!result)
        step_until(deadline);
    const char *text = as_text(result);
    json_decref(result);
    return text;
}

const char *shown(const char *id, const char *field)
{
    json_t *state = json_loads(state_json_text(projector(id)), 0, NULL);
    const char *text = as_text(json_object_get(state, field));
    json_decref(state);
    return text;
}

const char *simulated_value(size_t position, const char *name)
{
    return as_text(json_object_get(unit(position)->values, name));
}

static void on_relayed(void *data, const struct frame *frame, const struct error *error)
{
    struct client *client = data;
    const struct protocol *protocol = passthrough_protocol(client->passthrough);
    struct wire_text text = {""};
    if (frame)
        framing_unwrap(&protocol->replies, frame, &text);
    const char *reply = frame && error->code == ERROR_NONE ? text.text : NULL;
    if (client->count < COUNT_OF(client->replies))
        snprintf(client->replies[client->count], sizeof(client->replies[0]), reply ? "%s" : "(%s)",
                 reply ? reply : error_code_name(error->code));
    client->count++;
    client->replied_at = now();
    if (client->flood)
        raw_send(client, client->flood);
    else if (client->cycle)
        timer_set_after(&client->timer, client->pause);
}

static void on_poll_due(void *data)
{
    struct client *client = data;
    raw_send(client, client->cycle[client->count % client->cycle_length]);
}

struct client *raw_client(void)
{
    struct client *client = xcalloc(1, sizeof(*client));
    client->passthrough =
        passthrough_create(rig.site, PASSTHROUGH_PORT, "line", "raw", on_relayed, client);
    timer_init(&client->timer, &rig.clock.clock, on_poll_due, client);
    client->next = rig.clients;
    return rig.clients = client;
}

void raw_send(struct client *client, const char *frame)
{
    const struct protocol *protocol = passthrough_protocol(client->passthrough);
    const struct frame wrapped =
        protocol ? framing_wrap(&protocol->requests, frame) : (struct frame){0};
    passthrough_send(client->passthrough, &(struct raw_frame){&wrapped, .cut = CUT_FRAME}, -1);
}

void raw_await(struct client *client)
{
    for (usec deadline = now() + SECONDS(300); passthrough_pending(client->passthrough) > 0;)
        step_until(deadline);
}

const char *raw_ask(struct client *client, const char *frame)
{
    client->count = 0;
    raw_send(client, frame);
    raw_await(client);
    return client->replies[0];
}

void raw_poll(struct client *client, const char *const *frames, size_t count, usec pause)
{
    client->cycle = frames;
    client->cycle_length = count;
    client->pause = pause;
    timer_set_after(&client->timer, 0);
}

void raw_flood(struct client *client, const char *frame)
{
    client->flood = frame;
    raw_send(client, frame);
    raw_send(client, frame);
}

void forget_heard(void)
{
    rig.heard_count = 0;
}

size_t count_heard(const char *text)
{
    size_t count = 0;
    for (size_t i = 0; i < rig.heard_count; i++)
        count += text_equal(rig.heard[i].text, text);
    return count;
}

const struct heard *nth_heard(const char *text, size_t n)
{
    static const struct heard none;
    for (size_t i = 0; i < rig.heard_count; i++) {
        if (text_equal(rig.heard[i].text, text) && n-- == 0)
            return &rig.heard[i];
    }
    fail_msg("%s was not heard often enough", text);
    return &none;
}

usec longest_without(const char *text, int address, usec since)
{
    usec longest = 0;
    for (size_t i = 0; i < rig.heard_count; i++) {
        const struct heard *heard = &rig.heard[i];
        if (heard->address == address && heard->at >= since && text_equal(heard->text, text)) {
            longest = later(longest, heard->at - since);
            since = heard->at;
        }
    }
    return later(longest, now() - since);
}
