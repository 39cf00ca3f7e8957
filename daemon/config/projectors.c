/* Loads the "projectors" section, checks each projector's keys against its model, and attaches each
 * projector to its port. */
#include "config/loader.h"

#include "base/quantity.h"
#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

#define AUTO_OFF_MAX DAYS(30)

enum {
    TAGS_MAX = 32,
    TAG_NAME_MAX = 64,
};

/* ---- Labels, polls, inputs, lamp_limit and auto_off ---- */

static void load_labels(struct loader *loader, const struct node *node,
                        struct projector_config *projector)
{
    struct nodes entries = read_map(&loader->reader, node);
    const struct type *inputs =
        projector->model->input ? &projector->model->input->type : &(struct type){0};
    projector->labels = loader_alloc(loader, entries.count, sizeof(*projector->labels));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        const struct node *entry = &entries.at[i];
        const struct choice *input = type_find_choice(inputs, entry->key);
        struct suggestion suggestion = {.typed = entry->key};
        for (size_t j = 0; !input && j < inputs->choice_count; j++)
            suggestion_consider(&suggestion, inputs->choices[j].name);
        if (!input)
            reader_fail(&loader->reader, entry, "%s has no input \"%s\"%s", projector->model->id,
                        entry->key, suggestion.hint);
        /* Keep the label of a misspelled input under the likely name. Scenes and "inputs" may use
         * the label, and would otherwise be reported as mistakes too. */
        const char *name = input ? input->name : suggestion.best;
        if (name)
            projector->labels[projector->label_count++] =
                (struct input_label){name, load_label(loader, entry, "")};
    }
}

/* `poll: off` turns off every poll, and `poll: {lamps: off}` turns off one. */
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

/* Returns the name of the input that the node gives by name or by label, or "" after a mistake. */
static const char *load_input(struct loader *loader, const struct node *node,
                              const struct projector_config *projector)
{
    const struct type *type = &projector->model->input->type;
    const char *text = read_text(&loader->reader, node, "");
    const char *labelled = projector_config_labelled_input(projector, text);
    json_t *given = json_string(labelled ? labelled : text);
    struct error error;
    json_t *value = value_normalize(type, given, VALUE_TO_WRITE, &error);
    const struct choice *choice = type_choice_of(type, value);
    if (!value)
        projector_config_suggest_label(projector, text, &error);
    if (!choice)
        reader_fail(&loader->reader, node, "%s has no input \"%s\"%s%s", projector->model->id, text,
                    value ? "" : ": ", value ? "" : error.message);
    json_decref(given);
    json_decref(value);
    return choice ? choice->name : "";
}

static void load_inputs(struct loader *loader, const struct node *node,
                        struct projector_config *projector)
{
    struct nodes items = read_list(node);
    struct string_list *inputs = &projector->inputs;
    if (node && !projector->model->input) {
        reader_fail(&loader->reader, node, "%s has no inputs", projector->model->id);
        return;
    }
    if (node && items.count == 0)
        reader_fail(&loader->reader, node, "\"inputs\" is empty; list some, or remove it for all");
    inputs->at = loader_alloc(loader, items.count + 1, sizeof(*inputs->at));
    for (size_t i = 0; i < items.count && loader_can_continue(loader); i++) {
        const char *name = load_input(loader, &items.at[i], projector);
        if (name[0] && text_find(inputs->at, name) >= 0)
            reader_fail(&loader->reader, &items.at[i], "\"inputs\" lists %s twice", name);
        inputs->at[inputs->count++] = name;
    }
}

/* If the key in `node` is present, the control that it depends on must be polled. A value that is
 * only assumed from the last write is not enough, because the remote control may have changed it
 * since. */
static void require_polled(struct loader *loader, const struct node *node,
                           const struct projector_config *projector, const struct control *control,
                           const char *what)
{
    if (!node)
        return;
    if (!control || control->poll == POLL_NEVER)
        reader_fail(&loader->reader, node, "%s cannot tell %s, so \"%s\" cannot be judged",
                    projector->model->id, what, node->key);
    else if (!projector->poll[control->poll])
        reader_fail(&loader->reader, node, "\"%s\" needs the poll \"%s\", which is off", node->key,
                    poll_group_names[control->poll]);
}

/* read_duration() is not used here, because for a bare "4" it advises a short unit, and "4s" would
 * switch the projector off in the middle of a lecture. */
static usec load_auto_off_delay(struct loader *loader, const struct node *node)
{
    const char *text = read_text(&loader->reader, node, NULL);
    struct hint hint = {""};
    usec span = 0;
    long number;
    if (!text)
        return 0;
    if (text_to_number(text, NULL, &number, NULL) && number > 0)
        reader_fail(&loader->reader, node, "\"%s\" needs a unit; write %ldm or %ldh", node->key,
                    number, number);
    else if (!text_to_duration(text, &span, &hint) || span > AUTO_OFF_MAX)
        reader_fail(&loader->reader, node,
                    "\"%s\" takes a duration such as 20m or 4h, up to %s, not \"%s\"%s", node->key,
                    text_from_duration(AUTO_OFF_MAX).text, text, hint.text);
    else if (span < SECONDS(1))
        reader_fail(&loader->reader, node, "\"%s\" takes 1s or more; remove it for never",
                    node->key);
    return span;
}

static void check_auto_off_rule(struct loader *loader, const struct node *node,
                                const struct projector_config *projector,
                                const struct control *control, const char *what)
{
    require_polled(loader, node, projector, projector->model->status, "its power");
    require_polled(loader, node, projector, control, what);
}

/* Loads "lamp_limit", "auto_off" and "inputs". The labels and polls must be loaded already. */
static void load_room_settings(struct loader *loader, const struct node *node,
                               struct projector_config *projector)
{
    const struct model *model = projector->model;
    const struct node *limit = node_get(node, "lamp_limit"), *rules = node_get(node, "auto_off"),
                      *idle = node_get(rules, "idle"), *no_signal = node_get(rules, "no_signal"),
                      *muted = node_get(rules, "muted");
    projector->lamp_limit = read_quantity(&loader->reader, limit, "h", 1, 1000000, 0);
    READ_KEYS(&loader->reader, rules, "idle", "no_signal", "muted");
    projector->auto_off.idle = load_auto_off_delay(loader, idle);
    projector->auto_off.no_signal = load_auto_off_delay(loader, no_signal);
    projector->auto_off.muted = load_auto_off_delay(loader, muted);
    if (!model)
        return;
    load_inputs(loader, node_get(node, "inputs"), projector);
    require_polled(loader, limit, projector, model->lamp_hours, "its lamp hours");
    check_auto_off_rule(loader, idle, projector, model->status, "its power");
    check_auto_off_rule(loader, no_signal, projector, model->signal, "whether it has a signal");
    check_auto_off_rule(loader, muted, projector, model->video_mute,
                        "whether its picture is muted");
}

/* ---- Maintenance, tags and former ids ---- */

/* "maintenance: false" must not silence a projector with the reason "false". */
static const char *load_maintenance(struct loader *loader, const struct node *node)
{
    const char *reason = load_label(loader, node, "");
    bool is_on = reason[0];
    text_to_boolean(reason, &is_on);
    return is_on ? reason : NULL;
}

/* A value stays as it was written, so that an asset number keeps its leading zeros. */
static json_t *load_tags(struct loader *loader, const struct node *node)
{
    struct nodes entries = read_map(&loader->reader, node);
    json_t *tags = json_object();
    if (entries.count > TAGS_MAX)
        reader_fail(&loader->reader, node, "a projector takes up to %d tags", TAGS_MAX);
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        const struct node *entry = &entries.at[i];
        if (!entry->key[0] || strlen(entry->key) > TAG_NAME_MAX || text_has_control(entry->key))
            reader_fail(&loader->reader, entry,
                        "a tag needs a name of 1 to %d bytes, without control characters",
                        TAG_NAME_MAX);
        else
            json_object_set_new(tags, entry->key, json_string(load_label(loader, entry, "")));
    }
    return tags;
}

/* A former id may be the present id of another projector, as after a swap. */
static void load_formerly(struct loader *loader, const struct node *node,
                          struct projector_config *projector)
{
    struct nodes items = read_list(node);
    projector->formerly = load_words(loader, node);
    for (size_t i = 0; i < items.count && loader_can_continue(loader); i++) {
        const char *id = projector->formerly.at[i];
        const char *other = json_string_value(json_object_get(loader->config->formerly, id));
        if (!text_is_id(id))
            reader_fail(&loader->reader, &items.at[i],
                        "\"formerly\" takes the ids that this projector has had, not \"%s\"", id);
        else if (text_equal(id, projector->id))
            reader_fail(&loader->reader, &items.at[i],
                        "\"%s\" is this projector's present id; remove it from \"formerly\"", id);
        else if (other && !text_equal(other, projector->id))
            reader_fail(&loader->reader, &items.at[i],
                        "\"%s\" and \"%s\" are both formerly \"%s\"; list it only for the "
                        "projector that had it last",
                        other, projector->id, id);
        else
            json_object_set_new(loader->config->formerly, id, json_string(projector->id));
    }
}

/* ---- The model, and the place on a port ---- */

static const struct model *load_model(struct loader *loader, const struct node *node)
{
    struct error error;
    const char *id = read_word(&loader->reader, node, NULL);
    if (!id || index_get(&loader->invalid_models, id))
        return NULL;
    const struct model *model = catalog_find(loader->config->catalog, id, &error);
    /* The model file is invalid, and its mistakes were reported when models_dir was loaded. */
    if (!model && error.code != ERROR_NOT_FOUND)
        index_put(&loader->invalid_models, id, node);
    else if (!model && !loader->models_may_be_missing)
        reader_fail(&loader->reader, node, "%s", error.message);
    return model;
}

static struct port_config *find_port(struct loader *loader, const struct node *node)
{
    const struct config *config = loader->config;
    const char *id = read_word(&loader->reader, node, NULL);
    if (!id || index_get(&loader->duplicate_ports, id))
        return NULL;
    struct port_config *port = index_get(&config->ports_by_id, id);
    if (port || loader->ids_may_be_missing || reader_has_blamed(&loader->reader, node))
        return port;
    struct suggestion suggestion = {.typed = id};
    for (size_t i = 0; i < config->port_count; i++)
        suggestion_consider(&suggestion, config->ports[i].id);
    reader_fail(&loader->reader, node, "there is no port \"%s\" under \"ports\"%s", id,
                suggestion.hint);
    return NULL;
}

/* Checks that a projector can be chained with `other`, which is already on the port. */
static void check_can_share_port(struct loader *loader, const struct node *node,
                                 const struct projector_config *projector,
                                 const struct projector_config *other)
{
    const char *port = projector->port->id;
    const struct projector_config *suspect = projector->model->addressable ? other : projector;
    if (!suspect->model->addressable)
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" cannot share port \"%s\": %s has no "
                    "addresses; give it a port of its own",
                    other->id, projector->id, port, suspect->model->id);
    if (!protocols_can_share_line(projector->model->protocol, other->model->protocol))
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" cannot share port \"%s\": their protocols differ", other->id,
                    projector->id, port);
    if (!projector->address && !other->address && projector->port->projector_count == 1)
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" each need an \"address\", because port \"%s\" has several "
                    "projectors",
                    other->id, projector->id, port);
    /* A missing address of the port's first projector is reported only when the second one joins,
     * not again for each later projector. */
    if (!projector->address || (!other->address && projector->port->projector_count == 1))
        reader_fail(&loader->reader, node,
                    "\"%s\" needs an \"address\", because port \"%s\" has several projectors",
                    projector->address ? other->id : projector->id, port);
    if (!serial_format_equal(serial_format_or(projector->port->format, projector->model->format),
                             serial_format_or(projector->port->format, other->model->format)))
        reader_fail(&loader->reader, node,
                    "\"%s\" and \"%s\" differ in parity or stop bits; set both alike and give port "
                    "\"%s\" that \"parity\" and \"stop_bits\"",
                    other->id, projector->id, port);
    if (!projector->port->baud && projector->model->baud != other->model->baud)
        reader_fail(&loader->reader, node,
                    "\"%s\" runs at %d baud and \"%s\" at %d; set both to one "
                    "rate and give port \"%s\" that \"baud\"",
                    other->id, other->model->baud, projector->id, projector->model->baud, port);
}

static void attach_to_port(struct loader *loader, const struct node *node,
                           struct projector_config *projector, struct port_config *port)
{
    const struct node *address = node_get(node, "address");
    projector->port = port;
    check_port_suits_model(loader, node, port, projector->model);
    if (port->projectors)
        check_can_share_port(loader, node, projector, port->projectors);
    if (port->projectors && !projector->model->addressable)
        return; /* leave it off the port, so that later projectors are not blamed too */
    if (address && !projector->model->addressable)
        reader_fail(&loader->reader, address, "%s has no addresses; remove \"address\"",
                    projector->model->id);
    read_integer(&loader->reader, address, 1, projector->model->protocol->address.max, 0);

    char port_and_address[80] = "";
    text_append(port_and_address, sizeof(port_and_address), "%s %d", port->id, projector->address);
    const struct projector_config *other = index_get(&loader->addresses, port_and_address);
    if (other && address)
        reader_fail(&loader->reader, address,
                    "\"%s\" and \"%s\" both have address %d on port \"%s\"; give one another",
                    other->id, projector->id, projector->address, port->id);
    index_put(&loader->addresses, port_and_address, projector);

    projector->next_on_port = port->projectors;
    port->projectors = projector;
    port->projector_count++;
}

static void load_projector(struct loader *loader, const struct node *node,
                           struct projector_config *projector)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "name", "model", "port", "address", "input_labels", "raw", "pjlink",
              "timing", "poll", "inputs", "lamp_limit", "auto_off", "maintenance", "tags",
              "formerly");
    projector->id = read_id(reader, node);
    projector->name = load_label(loader, node_find(node, "name"), projector->id);
    projector->maintenance = load_maintenance(loader, node_find(node, "maintenance"));
    projector->tags = load_tags(loader, node_get(node, "tags"));
    load_formerly(loader, node_get(node, "formerly"), projector);
    projector->model = load_model(loader, read_required(reader, node, "model"));
    struct port_config *port = find_port(loader, read_required(reader, node, "port"));
    const struct node *address = node_get(node, "address");
    projector->address = (int)read_integer(reader, address, 1, 999, 0);
    if (projector->model && port && (projector->address || !address))
        attach_to_port(loader, node, projector, port);
    projector->raw = load_raw(loader, node_get(node, "raw"));
    projector->pjlink = load_pjlink(loader, node_get(node, "pjlink"));
    loader_warn_if_empty(loader, node, "pjlink", "write \"pjlink: {}\" for the defaults");
    projector->timing =
        projector->model ? projector->model->timing : (struct timing){.timeout = SECONDS(1)};
    timing_read(reader, node_get(node, "timing"), &projector->timing);
    load_polls(loader, node_get(node, "poll"), projector->poll);
    if (projector->model)
        load_labels(loader, node_get(node, "input_labels"), projector);
    else
        read_map(reader, node_get(node, "input_labels"));
    load_room_settings(loader, node, projector);
}

void load_projectors(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->formerly = json_object();
    config->projectors = loader_alloc(loader, entries.count, sizeof(*config->projectors));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct projector_config *projector = &config->projectors[config->projector_count++];
        load_projector(loader, &entries.at[i], projector);
        index_put(&config->projectors_by_id, projector->id, projector);
    }
    /* A port takes its model, and by default its baud rate, from its projectors. A port without
     * projectors still needs a protocol and pacing for raw clients. */
    for (size_t i = 0; i < config->port_count && !loader->reader.diagnostics->mistakes; i++) {
        struct port_config *port = &config->ports[i];
        port->model = port->projectors
                          ? port->projectors->model
                          : catalog_find(config->catalog, "sanyo-generic", loader->reader.error);
        port->baud = port->baud ? port->baud : port->model->baud;
        port->format = serial_format_or(port->format, port->model->format);
    }
}
