/* The sections that say what is installed: ports and projectors. */
#include "config/loader.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

/* Two spellings of one device are one device. */
static void claim_device(struct loader *loader, const struct node *node,
                         const struct port_config *port)
{
    char *identity =
        port->kind == DEVICE_TCP
            ? text_to_lower(xasprintf("%s %d", port->endpoint->host, port->endpoint->port))
            : realpath(port->device, NULL);
    const struct port_config *other =
        index_get(&loader->devices, identity ? identity : port->device);
    if (other)
        reader_fail(&loader->reader, node,
                    "ports \"%s\" and \"%s\" are the same device; put the "
                    "projectors on one port, with addresses",
                    other->id, port->id);
    index_put(&loader->devices, identity ? identity : port->device, port);
    free(identity);
}

static void load_device(struct loader *loader, const struct node *node, struct port_config *port)
{
    const char *given = read_text(&loader->reader, node, "simulated");
    if (strcasecmp(given, "simulated") == 0) {
        port->kind = DEVICE_SIMULATED;
        port->device = "simulated";
        return;
    }
    if (strncasecmp(given, "tcp://", 6) == 0) {
        port->kind = DEVICE_TCP;
        port->device = given;
        port->endpoint = loader_alloc(loader, 1, sizeof(*port->endpoint));
        if (!endpoint_parse(port->endpoint, given + 6, 0))
            reader_fail(&loader->reader, node,
                        "\"%s\" needs a host and a port, as in tcp://192.0.2.7:4001", given);
    } else if (!given[0] || strstr(given, "://") ||
               (strncasecmp(given, "COM", 3) == 0 && strlen(given) <= 5)) {
        reader_fail(&loader->reader, node,
                    "\"device\" takes a path such as /dev/ttyUSB0, "
                    "tcp://host:port or simulated, not \"%s\"",
                    given);
    } else {
        port->device = load_path(loader, node);
        doubt_device(loader, node, port->device);
    }
    if (!reader_has_blamed(&loader->reader, node))
        claim_device(loader, node, port);
}

static void load_port(struct loader *loader, const struct node *node, struct port_config *port)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "device", "baud", "bus_gap", "chain_timeout", "broadcast", "echo",
              "raw");
    port->id = read_id(reader, node);
    load_device(loader, read_required(reader, node, "device"), port);
    /* A wrong rate still counts as one that the port sets for its chain. */
    port->baud = read_baud(reader, node_get(node, "baud"), node_get(node, "baud") ? 9600 : 0);
    port->bus_gap =
        read_duration(reader, node_get(node, "bus_gap"), SECONDS(10), MILLISECONDS(100));
    port->chain_timeout =
        read_duration(reader, node_get(node, "chain_timeout"), SECONDS(60), MILLISECONDS(500));
    if (port->chain_timeout < MILLISECONDS(60))
        reader_fail(reader, node_get(node, "chain_timeout"),
                    "\"chain_timeout\" must leave a projector its 60ms to answer");
    port->broadcast = read_boolean(reader, node_get(node, "broadcast"), true);
    port->echo = read_boolean(reader, node_get(node, "echo"), false);
    port->raw = load_raw(loader, node_get(node, "raw"));
}

void load_ports(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->ports = loader_alloc(loader, entries.count, sizeof(*config->ports));
    for (size_t i = 0; i < entries.count && loader_goes_on(loader); i++) {
        struct port_config *port = &config->ports[config->port_count++];
        load_port(loader, &entries.at[i], port);
        index_put(&config->ports_by_id, port->id, port);
    }
}

static void load_labels(struct loader *loader, const struct node *node,
                        struct projector_config *projector)
{
    struct nodes entries = read_map(&loader->reader, node);
    const struct type *inputs =
        projector->model->input ? &projector->model->input->type : &(struct type){0};
    projector->labels = loader_alloc(loader, entries.count, sizeof(*projector->labels));
    for (size_t i = 0; i < entries.count && loader_goes_on(loader); i++) {
        const struct node *entry = &entries.at[i];
        const struct choice *input = type_find_choice(inputs, entry->key);
        struct suggestion suggestion = {.typed = entry->key};
        for (size_t j = 0; !input && j < inputs->choice_count; j++)
            suggestion_consider(&suggestion, inputs->choices[j].name);
        if (!input)
            reader_fail(&loader->reader, entry, "%s has no input \"%s\"%s", projector->model->id,
                        entry->key, suggestion.hint);
        /* The label of a misspelled input is kept too, since other keys may use it. */
        const char *name = input ? input->name : suggestion.best;
        if (name)
            projector->labels[projector->label_count++] =
                (struct input_label){name, load_label(loader, entry, "")};
    }
}

static void load_polls(struct loader *loader, const struct node *node, usec *intervals)
{
    static const usec defaults[] = {SECONDS(3), SECONDS(10), SECONDS(15), SECONDS(300)};
    bool wanted;
    bool all_off = node && node->text && text_to_boolean(node->text, &wanted) && !wanted;
    if (all_off)
        return;
    read_keys(&loader->reader, node, poll_group_names);
    for (size_t i = 0; i < POLL_GROUP_COUNT; i++) {
        const struct node *interval = node_get(node, poll_group_names[i]);
        if (interval && interval->text && text_to_boolean(interval->text, &wanted) && !wanted)
            continue;
        intervals[i] = read_duration(&loader->reader, interval, SECONDS(86400), defaults[i]);
    }
}

static const struct model *load_model(struct loader *loader, const struct node *node)
{
    struct error error;
    const char *id = read_word(&loader->reader, node, NULL);
    if (!id || index_get(&loader->faulty_models, id))
        return NULL;
    const struct model *model = catalog_find(loader->config->catalog, id, &error);
    if (!model && error.code != ERROR_NOT_FOUND) /* its mistakes were told with its folder */
        index_put(&loader->faulty_models, id, node);
    else if (!model && !loader->may_lack_models)
        reader_fail(&loader->reader, node, "%s", error.message);
    return model;
}

static struct port_config *find_port(struct loader *loader, const struct node *node)
{
    const struct config *config = loader->config;
    const char *id = read_word(&loader->reader, node, NULL);
    if (!id || index_get(&loader->repeated_ports, id))
        return NULL;
    struct port_config *port = index_get(&config->ports_by_id, id);
    if (port || loader->may_lack_ids || reader_has_blamed(&loader->reader, node))
        return port;
    struct suggestion suggestion = {.typed = id};
    for (size_t i = 0; i < config->port_count; i++)
        suggestion_consider(&suggestion, config->ports[i].id);
    reader_fail(&loader->reader, node, "there is no port \"%s\" under \"ports\"%s", id,
                suggestion.hint);
    return NULL;
}

static void check_chain(struct loader *loader, const struct node *node,
                        const struct projector_config *projector,
                        const struct projector_config *other)
{
    const char *port = projector->port->id;
    const struct projector_config *odd = projector->model->addressable ? other : projector;
    if (!odd->model->addressable)
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" cannot share port \"%s\": %s has no "
                    "addresses; give it a port of its own",
                    other->id, projector->id, port, odd->model->id);
    if (!text_equal(protocol_families[projector->model->protocol],
                    protocol_families[other->model->protocol]))
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" cannot share port \"%s\": their protocols differ", other->id,
                    projector->id, port);
    if (!projector->address && !other->address && projector->port->projector_count == 1)
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" each need an \"address\", because port \"%s\" has several "
                    "projectors",
                    other->id, projector->id, port);
    /* The first is named once, however many follow. */
    if (!projector->address || (!other->address && projector->port->projector_count == 1))
        reader_fail(&loader->reader, node,
                    "\"%s\" needs an \"address\", because port \"%s\" has several projectors",
                    projector->address ? other->id : projector->id, port);
    if (!projector->port->baud && projector->model->baud != other->model->baud)
        reader_fail(&loader->reader, node,
                    "\"%s\" runs at %d baud and \"%s\" at %d; set both to one "
                    "rate and give port \"%s\" that \"baud\"",
                    other->id, other->model->baud, projector->id, projector->model->baud, port);
}

static void join_port(struct loader *loader, const struct node *node,
                      struct projector_config *projector, struct port_config *port)
{
    const struct node *address = node_get(node, "address");
    projector->port = port;
    if (port->projectors)
        check_chain(loader, node, projector, port->projectors);
    if (port->projectors && !projector->model->addressable)
        return; /* so that those after it are not blamed too */
    if (address && !projector->model->addressable)
        reader_fail(&loader->reader, address, "%s has no addresses; remove \"address\"",
                    projector->model->id);
    read_integer(&loader->reader, address, 1, protocol_address_max[projector->model->protocol], 0);

    char seat[80] = "";
    text_append(seat, sizeof(seat), "%s %d", port->id, projector->address);
    const struct projector_config *other = index_get(&loader->addresses, seat);
    if (other && address)
        reader_fail(&loader->reader, address,
                    "\"%s\" and \"%s\" both have address %d on port \"%s\"; give one another",
                    other->id, projector->id, projector->address, port->id);
    index_put(&loader->addresses, seat, projector);

    projector->next_on_port = port->projectors;
    port->projectors = projector;
    port->projector_count++;
}

static void load_projector(struct loader *loader, const struct node *node,
                           struct projector_config *projector)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "name", "model", "port", "address", "input_labels", "raw", "pjlink",
              "timing", "poll", "inputs", "lamp_limit", "auto_off");
    projector->id = read_id(reader, node);
    projector->name = load_label(loader, node_find(node, "name"), projector->id);
    projector->model = load_model(loader, read_required(reader, node, "model"));
    struct port_config *port = find_port(loader, read_required(reader, node, "port"));
    const struct node *address = node_get(node, "address");
    projector->address = (int)read_integer(reader, address, 1, 999, 0);
    if (projector->model && port && (projector->address || !address))
        join_port(loader, node, projector, port);
    projector->raw = load_raw(loader, node_get(node, "raw"));
    projector->pjlink = load_pjlink(loader, node_get(node, "pjlink"));
    doubt_empty(loader, node, "pjlink", "write \"pjlink: {}\" for the defaults");
    projector->timing =
        projector->model ? projector->model->timing : (struct timing){.timeout = SECONDS(1)};
    timing_read(reader, node_get(node, "timing"), &projector->timing);
    load_polls(loader, node_get(node, "poll"), projector->poll);
    if (projector->model)
        load_labels(loader, node_get(node, "input_labels"), projector);
    else
        read_map(reader, node_get(node, "input_labels"));
    load_room_keys(loader, node, projector);
}

void load_projectors(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->projectors = loader_alloc(loader, entries.count, sizeof(*config->projectors));
    for (size_t i = 0; i < entries.count && loader_goes_on(loader); i++) {
        struct projector_config *projector = &config->projectors[config->projector_count++];
        load_projector(loader, &entries.at[i], projector);
        index_put(&config->projectors_by_id, projector->id, projector);
    }
    for (size_t i = 0; i < config->port_count && !loader->reader.findings->mistakes; i++) {
        struct port_config *port = &config->ports[i];
        port->model = port->projectors
                          ? port->projectors->model
                          : catalog_find(config->catalog, "sanyo-generic", loader->reader.error);
        port->baud = port->baud ? port->baud : port->model->baud;
    }
}
