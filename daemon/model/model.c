#include "model/model.h"

#include "base/text.h"
#include "model/binary.h"
#include "model/core_controls.h"
#include "model/grammar.h"
#include "model/protocols.h"
#include "model/type_read.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum {
    ENTRIES_MAX = 2000
};

#define NAME(id, name, family, address_max, header, ...) name,
#define FAMILY(id, name, family, address_max, header, ...) family,
#define HIGHEST(id, name, family, address_max, header, ...) address_max,
#define HEADER(id, name, family, address_max, header, ...) header,
#define GRAMMAR(id, name, family, address_max, header, ...) {__VA_ARGS__},
const char *const protocol_names[] = {PROTOCOLS(NAME) NULL};
const char *const protocol_families[] = {PROTOCOLS(FAMILY)};
const int protocol_address_max[] = {PROTOCOLS(HIGHEST)};
static const size_t binary_headers[] = {PROTOCOLS(HEADER)};
static const struct grammar grammars[] = {PROTOCOLS(GRAMMAR)};

int read_baud(struct reader *reader, const struct node *node, int fallback)
{
    static const char *const rates[] = {"1200",  "2400",  "4800",   "9600", "19200",
                                        "38400", "57600", "115200", NULL};
    if (!node)
        return fallback;
    struct node plain = *node; /* 09600 is a number like any other */
    while (plain.text && plain.text[0] == '0' && plain.text[1])
        plain.text++;
    int position = read_choice(reader, &plain, rates, -1);
    return position < 0 ? fallback : (int)strtol(rates[position], NULL, 10);
}

static const int *read_bauds(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    int *bauds = arena_alloc(reader->arena, items.count + 1, sizeof(*bauds));
    for (size_t i = 0; i < items.count; i++)
        bauds[i] = read_baud(reader, &items.at[i], 0);
    return bauds;
}

/* FNV-1a. */
static uint64_t digest_text(uint64_t digest, const char *text)
{
    do
        digest = (digest ^ (unsigned char)*text) * 0x100000001b3U;
    while (*text++);
    return digest;
}

static uint64_t digest_node(uint64_t digest, const struct node *node)
{
    digest = digest_text(digest_text(digest, node->spelling), node->text ? node->text : "{");
    for (size_t i = 0; i < node->count; i++)
        digest = digest_node(digest, &node->children[i]);
    return digest_text(digest, "}");
}

static struct nodes read_table(struct reader *reader, const struct node *node)
{
    struct nodes entries = read_map(reader, node);
    if (entries.count <= ENTRIES_MAX)
        return entries;
    reader_fail(reader, node, "\"%s\" has more than %d entries", node->key, ENTRIES_MAX);
    return (struct nodes){0};
}

static void read_statuses(struct reader *reader, const struct node *node, struct model *model)
{
    bool failed_before = reader_begin_part(reader);
    struct nodes entries = read_table(reader, node);
    model->statuses = arena_alloc(&model->arena, entries.count, sizeof(*model->statuses));
    for (size_t i = 0; i < entries.count; i++) {
        if (entries.at[i].kind != NODE_NULL)
            status_read(reader, &entries.at[i], &model->statuses[model->status_count++]);
    }
    unsigned powers = 0;
    for (size_t i = 0; i < model->status_count; i++)
        powers |= 1U << model->statuses[i].power;
    if (reader_end_part(reader, failed_before) && node &&
        !(powers & 1U << POWER_ON && powers & 1U << POWER_OFF))
        reader_fail(reader, node, "\"statuses\" needs one with power on and one with power off");
}

static void read_aliases(struct reader *reader, const struct node *node, struct model *model)
{
    struct nodes entries = read_table(reader, node);
    model->aliases = arena_alloc(&model->arena, entries.count, sizeof(*model->aliases));
    for (size_t i = 0; i < entries.count; i++) {
        const struct node *entry = &entries.at[i];
        if (entry->kind == NODE_NULL)
            continue;
        const struct node spelling = {NODE_SCALAR, "aliases",   "aliases",
                                      entry->file, entry->line, .text = entry->spelling};
        model->aliases[model->alias_count++] =
            (struct alias){read_wire_text(reader, &spelling), read_wire_text(reader, entry)};
    }
}

static struct suggestion suggest_control(const struct model *model, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < model->control_count; i++)
        suggestion_consider(&suggestion, model->controls[i].name);
    return suggestion;
}

/* The model is not named, so that the mistake is the same one in all that inherit it. */
static const struct control *refer(struct reader *reader, const struct node *node,
                                   const struct model *model, const struct control *from,
                                   const char *name)
{
    const struct control *control = model_find_control(model, name, NULL);
    if (!control)
        reader_fail(reader, node,
                    "\"%s\" names a control, but the model has no control \"%.80s\"%s", from->name,
                    name, suggest_control(model, name).hint);
    return control;
}

static json_t *read_requirement(struct reader *reader, const struct node *node,
                                const struct model *model, const struct control *from)
{
    const struct control *other = refer(reader, node, model, from, node->key);
    struct nodes options = read_list(node);
    json_t *values = json_array();
    for (size_t i = 0; control_is_sound(other) && i < options.count; i++) {
        struct error error;
        json_t *given = node_to_json(&options.at[i]);
        json_t *value = value_normalize(&other->type, given, VALUE_AS_READ, &error);
        if (!value)
            reader_fail(reader, node, "bad \"requires\" of \"%s\": %s", from->name, error.message);
        json_array_append_new(values, value);
        json_decref(given);
    }
    return values;
}

static void read_links(struct reader *reader, const struct node *node, const struct model *model,
                       struct control *control)
{
    const struct node *toggles = node_get(node, "toggles");
    if (toggles)
        control->toggles = refer(reader, toggles, model, control, read_word(reader, toggles, ""));

    struct nodes required = read_map(reader, node_get(node, "requires"));
    control->prerequisites = required.count ? json_object() : NULL;
    for (size_t i = 0; i < required.count; i++) {
        if (required.at[i].kind != NODE_NULL)
            json_object_set_new(control->prerequisites, required.at[i].key,
                                read_requirement(reader, &required.at[i], model, control));
    }

    struct nodes reset = read_list(node_get(node, "resets"));
    control->resets = reset.count ? json_array() : NULL;
    for (size_t i = 0; i < reset.count; i++) {
        const char *name = read_word(reader, &reset.at[i], "");
        if (strcmp(name, "all") == 0 || refer(reader, &reset.at[i], model, control, name))
            json_array_append_new(control->resets, json_string(name));
    }
}

static void read_control(struct reader *reader, const struct node *node, struct model *model)
{
    struct control *control = &model->controls[model->control_count++];
    bool failed_before = reader_begin_part(reader);
    control_read(reader, node, control);
    if (!reader->failed && model->protocol >= 0 && binary_headers[model->protocol])
        binary_check_control(reader, node, control, binary_headers[model->protocol]);
    if (!reader->failed && model->protocol >= 0)
        grammar_check_control(reader, node, control, &grammars[model->protocol]);
    if (!reader_end_part(reader, failed_before)) {
        control_finish(control);
        *control = (struct control){.name = control->name};
    }
    index_put(&model->by_name, node->key, control);
}

/* Returns false if they could not be gone through. */
static bool read_controls(struct reader *reader, const struct node *document, struct model *model)
{
    bool failed_before = reader_begin_part(reader);
    struct nodes entries = read_table(reader, read_required(reader, document, "controls"));
    const struct node *vocabulary = node_get(document, "vocabulary");
    read_table(reader, vocabulary);
    if (!reader_end_part(reader, failed_before))
        return false;
    struct arena scratch = {0};
    const struct node **nodes = arena_alloc(&scratch, entries.count, sizeof(const struct node *));
    model->controls = arena_alloc(&model->arena, entries.count, sizeof(*model->controls));
    for (const struct node *entry = entries.at; entry < entries.at + entries.count; entry++) {
        if (entry->kind == NODE_NULL)
            continue;
        const struct node *node =
            document_overlay(&scratch, node_get(vocabulary, entry->key), entry);
        nodes[model->control_count] = node;
        read_control(reader, node, model);
    }
    for (size_t i = 0; i < model->control_count; i++)
        read_links(reader, nodes[i], model, &model->controls[i]);
    arena_finish(&scratch);
    return true;
}

static void index_commands(struct model *model, struct control *control)
{
    const char *commands[] = {control->get, control->up, control->down};
    struct control *reader = control->get ? index_get(&model->by_command, control->get) : NULL;
    while (reader && reader->next_reader)
        reader = (struct control *)reader->next_reader;
    if (reader && text_equal(reader->get, control->get))
        reader->next_reader = control;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (commands[i] && !index_get(&model->by_command, commands[i]))
            index_put(&model->by_command, commands[i], control);
    }
}

static void index_controls(struct model *model)
{
    size_t polled = 0, secret = 0, size = sizeof(const struct control *);
    size_t readers = model->control_count;
    for (size_t i = 0; i < model->control_count; i++)
        readers += model->controls[i].piece_count;
    model->polled = arena_alloc(&model->arena, readers + 1, size);
    model->secret = arena_alloc(&model->arena, model->control_count + 1, size);
    for (size_t i = 0; i < model->control_count; i++) {
        struct control *control = &model->controls[i];
        for (size_t j = 0; j < (control->pieces ? control->piece_count : 1); j++) {
            struct control *reader = control->pieces ? &control->pieces[j] : control;
            index_commands(model, reader);
            if (control->poll != POLL_NEVER || control == model->power_ready)
                model->polled[polled++] = reader;
        }
        if (control->set && type_has_pin(&control->type))
            model->secret[secret++] = control;
    }
}

/* What is known of one projector does not hold for its sibling, so a grade is not inherited. */
static const char *read_grade(struct reader *reader, const struct node *document)
{
    static const char *const grades[] = {"specification", "drivers", "hardware", NULL};
    const struct node *node = node_get(document, "grade");
    int grade = read_choice(reader, node, grades, -1);
    return grade >= 0 && text_equal(node->file, document->file) ? grades[grade] : NULL;
}

void model_check_keys(struct reader *reader, const struct node *document)
{
    READ_KEYS(reader, document, "extend", "abstract", "manufacturer", "name", "protocol", "baud",
              "addressable", "timing", "statuses", "controls", "vocabulary", "aliases", "anchors",
              "grade", "replace", "refuses_aloud", "yields_id", "other_bauds");
}

static void read_model(struct reader *reader, const struct node *document, struct model *model)
{
    model->manufacturer = read_text(reader, node_get(document, "manufacturer"), "");
    model->name = read_text(reader, node_get(document, "name"), model->id);
    model->grade = read_grade(reader, document);
    if (!node_get(document, "protocol")) { /* and whatever else it lacks may be inherited too */
        reader_fail(
            reader, document,
            "a model needs \"extend\" with one that has a protocol, or its own \"protocol\"");
        return;
    }
    model->protocol = read_choice(reader, node_get(document, "protocol"), protocol_names, -1);
    model->baud = read_baud(reader, read_required(reader, document, "baud"), 0);
    model->other_bauds = read_bauds(reader, node_get(document, "other_bauds"));
    model->addressable = read_boolean(reader, node_get(document, "addressable"), false);
    if (model->addressable && model->protocol >= 0 && !protocol_address_max[model->protocol])
        reader_fail(reader, node_get(document, "addressable"), "this protocol has no addresses");
    model->refuses_aloud = read_boolean(reader, node_get(document, "refuses_aloud"), false);
    timing_read(reader, read_required(reader, document, "timing"), &model->timing);
    read_statuses(reader, read_required(reader, document, "statuses"), model);
    read_aliases(reader, node_get(document, "aliases"), model);
    if (read_controls(reader, document, model))
        core_controls_find(reader, node_get(document, "controls"), model);
}

struct model *model_create(const char *id, const struct node *document, struct reader *reader)
{
    struct model *model = xcalloc(1, sizeof(*model));
    struct arena *readers_own = reader->arena;
    model->references = 1;
    model->id = arena_strdup(&model->arena, id);
    model->digest = digest_node(digest_text(0xcbf29ce484222325U, id), document);
    reader->arena = &model->arena;
    read_model(reader, document, model);
    reader->arena = readers_own;
    if (reader->failed) {
        model_unref(model);
        return NULL;
    }
    core_controls_complete(model);
    index_controls(model);
    return model;
}

const struct model *model_ref(const struct model *model)
{
    ((struct model *)model)->references++;
    return model;
}

void model_unref(const struct model *model)
{
    struct model *owned = (struct model *)model;
    if (!owned || --owned->references > 0)
        return;
    for (size_t i = 0; i < owned->control_count; i++)
        control_finish(&owned->controls[i]);
    index_finish(&owned->by_name);
    index_finish(&owned->by_command);
    arena_finish(&owned->arena);
    free(owned);
}

const struct control *model_find_control(const struct model *model, const char *name,
                                         struct error *error)
{
    char lower[80];
    text_copy(lower, sizeof(lower), name);
    const struct control *control = index_get(&model->by_name, text_to_lower(lower));
    if (control || !error)
        return control;
    error_set(error, ERROR_UNSUPPORTED, "%s has no control \"%s\"%s", model->id, lower,
              suggest_control(model, lower).hint);
    return NULL;
}

const struct status *model_find_status(const struct model *model, const char *code)
{
    for (size_t i = 0; i < model->status_count; i++) {
        if (!model->statuses[i].pattern && strcmp(model->statuses[i].code, code) == 0)
            return &model->statuses[i];
    }
    for (size_t i = 0; i < model->status_count; i++) {
        if (status_pattern_fits(&model->statuses[i], code))
            return &model->statuses[i];
    }
    return NULL;
}
