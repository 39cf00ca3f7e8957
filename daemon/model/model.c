/* Builds a `struct model` from a merged model document, and looks things up in it. Start reading at
 * read_model(), near the end. */
#include "model/model.h"

#include "base/quantity.h"
#include "base/text.h"
#include "model/command_check.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

enum {
    ENTRIES_MAX = 2000
};

static struct nodes read_table(struct reader *reader, const struct node *node)
{
    struct nodes entries = read_map(reader, node);
    if (entries.count <= ENTRIES_MAX)
        return entries;
    reader_fail(reader, node, "\"%s\" has more than %d entries", node->key, ENTRIES_MAX);
    return (struct nodes){0};
}

/* ---- Statuses and faults ---- */

const char *const power_names[] = {"unknown", "off", "warming", "on", "cooling", NULL};
const char *const fault_names[] = {"power", "temperature", "lamp",  "filter", "shutter",
                                   "fan",   "cover",       "other", NULL};
const char *const fault_phrases[] = {"a power fault",  "a temperature fault", "a lamp fault",
                                     "a filter fault", "a shutter fault",     "a fan fault",
                                     "a cover fault",  "an unspecified fault"};
_Static_assert(COUNT_OF(fault_phrases) == COUNT_OF(fault_names) - 1, "each fault needs a phrase");

unsigned fault_read(struct reader *reader, const struct node *node)
{
    int bit = read_choice(reader, node, fault_names, -1);
    return bit < 0 ? 0 : 1U << bit;
}

static void status_read(struct reader *reader, const struct node *node, struct status *status)
{
    READ_KEYS(reader, node, "name", "power", "fault", "accepts", "bars_on_for", "asleep",
              "ask_again", "get");
    size_t length = strspn(node->key, "0123456789abcdefghijklmnopqrstuvwxyz-_?");
    if (length == 0 || length > 24 || node->key[length])
        reader_fail(reader, node, "\"%s\" cannot be a status code", node->spelling);
    char *code = text_to_upper(arena_strdup(reader->arena, node->key));
    status->pattern = strchr(code, '?') ? arena_strdup(reader->arena, code) : NULL;
    for (char *any = code; (any = strchr(any, '?'));)
        *any = '0';
    status->code = code;
    status->get = read_command(reader, node_get(node, "get"));
    status->name = read_word(reader, read_required(reader, node, "name"), "");
    const struct node *ask_again = node_get(node, "ask_again");
    status->ask_again = ask_again && read_boolean(reader, ask_again, true);
    if (!status->ask_again)
        status->power =
            read_choice(reader, read_required(reader, node, "power"), power_names, POWER_UNKNOWN);
    status->fault = fault_read(reader, node_get(node, "fault"));
    status->asleep = read_boolean(reader, node_get(node, "asleep"), false);

    struct nodes accepted = read_list(node_get(node, "accepts"));
    for (size_t i = 0; i < accepted.count; i++)
        *(read_boolean(reader, &accepted.at[i], true) ? &status->accepts_on
                                                      : &status->accepts_off) = true;

    const struct node *delay = node_get(node, "bars_on_for");
    status->bars_on_for = read_duration(reader, delay, SECONDS(240), 0);
    if (delay && !status->accepts_on)
        reader_fail(reader, delay, "\"bars_on_for\" needs \"accepts\" with on");
}

static bool status_pattern_matches(const struct status *status, const char *code)
{
    const char *pattern = status->pattern;
    if (!pattern || strlen(pattern) != strlen(code))
        return false;
    for (; *pattern; pattern++, code++) {
        if (*pattern == '?' ? !strchr("0123456789ABCDEF", *code) : *pattern != *code)
            return false;
    }
    return true;
}

json_t *faults_to_json(unsigned faults)
{
    json_t *names = json_array();
    for (unsigned bit = 0; fault_names[bit]; bit++) {
        if (faults & 1U << bit)
            json_array_append_new(names, json_string(fault_names[bit]));
    }
    return names;
}

static void read_statuses(struct reader *reader, const struct node *node, struct model *model)
{
    bool failed_before = reader_begin_section(reader);
    struct nodes entries = read_table(reader, node);
    model->statuses = arena_alloc(&model->arena, entries.count, sizeof(*model->statuses));
    for (size_t i = 0; i < entries.count; i++) {
        if (entries.at[i].kind != NODE_NULL)
            status_read(reader, &entries.at[i], &model->statuses[model->status_count++]);
    }
    unsigned powers = 0;
    bool accepts_on = false, accepts_off = false;
    for (size_t i = 0; i < model->status_count; i++) {
        powers |= 1U << model->statuses[i].power;
        accepts_on |= model->statuses[i].accepts_on;
        accepts_off |= model->statuses[i].accepts_off;
    }
    if (reader_end_section(reader, failed_before) && node &&
        !(powers & 1U << POWER_ON && powers & 1U << POWER_OFF))
        reader_fail(reader, node, "\"statuses\" needs one with power on and one with power off");
    else if (node && !reader->failed && !(accepts_on && accepts_off))
        reader_warn(reader, node, "no status has \"accepts: [%s]\", so that command is never sent",
                    accepts_on ? "off" : "on");
}

const struct status *model_find_status(const struct model *model, const char *code)
{
    for (size_t i = 0; i < model->status_count; i++) {
        if (!model->statuses[i].pattern && strcmp(model->statuses[i].code, code) == 0)
            return &model->statuses[i];
    }
    for (size_t i = 0; i < model->status_count; i++) {
        if (status_pattern_matches(&model->statuses[i], code))
            return &model->statuses[i];
    }
    return NULL;
}

/* ---- Timing ---- */

#define KEY(name) {#name, offsetof(struct timing, name)}

static const struct {
    const char *name;
    size_t offset;
} timing_keys[] = {
    KEY(gap),
    KEY(repeat_gap),
    KEY(timeout),
    KEY(after_power_on),
    KEY(reads_after_power_on),
    KEY(after_input),
    KEY(settle),
    KEY(warm_up),
    KEY(cooling),
    KEY(power_lock),
    KEY(latency),
    KEY(input_lag),
    KEY(quiet_after_input),
};

void timing_read(struct reader *reader, const struct node *node, struct timing *timing)
{
    const char *names[COUNT_OF(timing_keys) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(timing_keys); i++)
        names[i] = timing_keys[i].name;
    read_keys(reader, node, names);

    bool one_gap = timing->repeat_gap == timing->gap;
    for (size_t i = 0; i < COUNT_OF(timing_keys); i++) {
        usec *value = (usec *)((char *)timing + timing_keys[i].offset);
        *value = read_duration(reader, node_get(node, timing_keys[i].name), SECONDS(600), *value);
    }
    /* Unless it is given, repeat_gap follows gap if the two were equal, and never exceeds gap. */
    if (!node_get(node, "repeat_gap"))
        timing->repeat_gap = one_gap ? timing->gap : earlier(timing->repeat_gap, timing->gap);
    if (node && timing->timeout < MILLISECONDS(10) &&
        !reader_has_blamed(reader, node_get(node, "timeout")))
        reader_fail(reader, node, "\"timing\" needs a \"timeout\" of at least 10ms");
}

json_t *timing_to_json(const struct timing *timing)
{
    json_t *json = json_object();
    for (size_t i = 0; i < COUNT_OF(timing_keys); i++) {
        const usec *value = (const usec *)((const char *)timing + timing_keys[i].offset);
        json_object_set_new(json, timing_keys[i].name,
                            json_string(text_from_duration(*value).text));
    }
    return json;
}

/* ---- Controls, and the references between them ---- */

static struct suggestion suggest_control(const struct model *model, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < model->control_count; i++)
        suggestion_consider(&suggestion, model->controls[i].name);
    return suggestion;
}

/* Returns the control that `from` refers to by name, or reports a mistake. The message leaves out
 * the model's id, so that it is the same for every model that inherits the mistake and is reported
 * only once. */
static const struct control *resolve_reference(struct reader *reader, const struct node *node,
                                               const struct model *model,
                                               const struct control *from, const char *name)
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
    const struct control *other = resolve_reference(reader, node, model, from, node->key);
    struct nodes options = read_list(node);
    json_t *values = json_array();
    for (size_t i = 0; control_is_valid(other) && i < options.count; i++) {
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

static void read_references(struct reader *reader, const struct node *node,
                            const struct model *model, struct control *control)
{
    const struct node *toggles = node_get(node, "toggles");
    if (toggles)
        control->toggles =
            resolve_reference(reader, toggles, model, control, read_word(reader, toggles, ""));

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
        if (strcmp(name, "all") == 0 ||
            resolve_reference(reader, &reset.at[i], model, control, name))
            json_array_append_new(control->resets, json_string(name));
    }
}

static void read_control(struct reader *reader, const struct node *node, struct model *model)
{
    struct control *control = &model->controls[model->control_count++];
    bool failed_before = reader_begin_section(reader);
    control_read(reader, node, control);
    if (!reader->failed && model->protocol)
        control_check_commands(reader, node, control, model->protocol);
    if (!reader_end_section(reader, failed_before)) {
        control_finish(control);
        *control = (struct control){.name = control->name};
    }
    index_put(&model->by_name, node->key, control);
}

/* Reads every control, each laid over the entry of the same name in "vocabulary". References are
 * resolved in a second pass, because they may point to later controls. Returns false if either map
 * is itself unusable. */
static bool read_controls(struct reader *reader, const struct node *document, struct model *model)
{
    bool failed_before = reader_begin_section(reader);
    struct nodes entries = read_table(reader, read_required(reader, document, "controls"));
    const struct node *vocabulary = node_get(document, "vocabulary");
    read_table(reader, vocabulary);
    if (!reader_end_section(reader, failed_before))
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
        read_references(reader, nodes[i], model, &model->controls[i]);
    arena_finish(&scratch);
    return true;
}

/* Adds the control's commands to by_command, and links the control to earlier ones that have the
 * same `get`. */
static void index_commands(struct model *model, struct control *control)
{
    const char *commands[] = {control->get, control->up, control->down};
    struct control *readable = control->get ? index_get(&model->by_command, control->get) : NULL;
    while (readable && readable->next_with_same_get)
        readable = (struct control *)readable->next_with_same_get;
    if (readable && text_equal(readable->get, control->get))
        readable->next_with_same_get = control;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (commands[i] && !index_get(&model->by_command, commands[i]))
            index_put(&model->by_command, commands[i], control);
    }
}

static void index_controls(struct model *model)
{
    size_t polled = 0, secret = 0, size = sizeof(const struct control *);
    size_t readables = model->control_count;
    for (size_t i = 0; i < model->control_count; i++)
        readables += model->controls[i].piece_count;
    model->polled = arena_alloc(&model->arena, readables + 1, size);
    model->secret = arena_alloc(&model->arena, model->control_count + 1, size);
    for (size_t i = 0; i < model->control_count; i++) {
        struct control *control = &model->controls[i];
        for (size_t j = 0; j < (control->pieces ? control->piece_count : 1); j++) {
            struct control *readable = control->pieces ? &control->pieces[j] : control;
            index_commands(model, readable);
            if (control->poll != POLL_NEVER || control == model->power_ready)
                model->polled[polled++] = readable;
        }
        if (control->set && type_has_pin(&control->type))
            model->secret[secret++] = control;
    }
    /* Fallbacks come last, so that a command belongs to a control that needs it on every unit.
     * Power is read through the status. */
    for (size_t i = 0; i < model->control_count; i++) {
        for (struct control *fallback = model->controls[i].fallback;
             fallback && fallback->primary != model->power; fallback = fallback->fallback)
            index_commands(model, fallback);
    }
}

/* ---- Core controls: those whose names mean something to the daemon ---- */

/* Returns the control with this name, or NULL, and checks that it has the type that the daemon
 * expects. For a list, `item` is the expected kind of its items; otherwise it equals `kind`. */
static const struct control *find_core_control(struct reader *reader, const struct node *controls,
                                               const struct model *model, const char *name,
                                               enum type_kind kind, enum type_kind item)
{
    const struct control *control = index_get(&model->by_name, name);
    if (control_is_valid(control) &&
        (control->type.kind != kind || (control->type.item && control->type.item->kind != item)))
        reader_fail(reader, node_get(controls, name), "\"%s\" must be of type %s%s%s", name,
                    type_names[kind], kind == item ? "" : ", with items of type ",
                    kind == item ? "" : type_names[item]);
    return control;
}

static void find_core_controls(struct reader *reader, const struct node *controls,
                               struct model *model)
{
#define CORE(name, kind, item)                                                                     \
    (model->name = find_core_control(reader, controls, model, #name, kind, item))
    CORE(power, TYPE_POWER, TYPE_POWER);
    CORE(status, TYPE_STATUS, TYPE_STATUS);
    CORE(power_ready, TYPE_BOOLEAN, TYPE_BOOLEAN);
    CORE(input, TYPE_ENUM, TYPE_ENUM);
    CORE(source, TYPE_ENUM, TYPE_ENUM);
    CORE(video_mute, TYPE_BOOLEAN, TYPE_BOOLEAN);
    CORE(audio_mute, TYPE_BOOLEAN, TYPE_BOOLEAN);
    CORE(freeze, TYPE_BOOLEAN, TYPE_BOOLEAN);
    CORE(signal, TYPE_BOOLEAN, TYPE_BOOLEAN);
    CORE(temperatures, TYPE_LIST, TYPE_TEMPERATURE);
    CORE(lamp_hours, TYPE_LIST, TYPE_INTEGER);
    CORE(lamp_status, TYPE_LIST, TYPE_ENUM);
#undef CORE
    model->serial_number = index_get(&model->by_name, "serial_number");
    model->frozen = model->freeze ? model->freeze : index_get(&model->by_name, "freeze_toggle");
    model->unlock = index_get(&model->by_name, "unlock");
    if (control_is_valid(model->power_ready) && !model->power_ready->get)
        reader_fail(reader, node_get(controls, "power_ready"), "\"power_ready\" needs \"get\"");
    if (model->power && model->status &&
        !(control_is_valid(model->power) && control_is_valid(model->status)))
        return;
    if (!model->power || !model->status || !model->power->writable ||
        !text_equal(model->power->get, model->status->get))
        reader_fail(reader, controls,
                    "a model needs the controls \"power\" and \"status\", with the same \"get\"");
    else if (!text_equal(model->status->reply, "{}"))
        model->controls[model->power - model->controls].reply = model->status->reply;
}

/* The controls for what a room sees and hears may be written by the role "room", unless they are
 * marked admin. They are not settings, so they are left out of backups. */
static void mark_everyday_controls(struct model *model)
{
    const struct control *everyday[] = {model->power,      model->input,      model->source,
                                        model->video_mute, model->audio_mute, model->freeze};
    for (size_t i = 0; i < COUNT_OF(everyday); i++) {
        if (!everyday[i])
            continue;
        struct control *control = &model->controls[everyday[i] - model->controls];
        control->room = !control->admin;
        control->backup = false;
    }
}

static void check_boards(struct reader *reader, const struct node *node, const struct control *slot,
                         const struct type *sources)
{
    for (size_t i = 0; i < slot->type.choice_count; i++) {
        const struct choice *board = &slot->type.choices[i];
        for (const char **source = board->sources; source && *source; source++) {
            if (!type_find_choice(sources, *source))
                reader_fail(reader, node, "\"%s\" lists \"%s\", which is not a value of \"source\"",
                            board->name, *source);
        }
    }
}

/* Checks that the boards of each input slot list only known sources. A slot's control may be
 * absent, because a site's model may remove it; the board in that slot is then never known. */
static void check_slots(struct reader *reader, const struct node *controls,
                        const struct model *model)
{
    for (size_t i = 0; i < model->input->type.choice_count; i++) {
        const char *name = model->input->type.choices[i].slot;
        const struct control *slot = name ? index_get(&model->by_name, name) : NULL;
        if (slot)
            check_boards(reader, node_get(controls, name), slot, &model->source->type);
    }
}

/* The input "input1" with the pattern "CF INPUT1 {}" and the source "hdmi" make the choice
 * "input1_hdmi", which is written as "CF INPUT1 HDMI" and reads back as "input1". */
static struct choice combine_input_and_source(struct arena *arena, const struct choice *input,
                                              const struct choice *source)
{
    static const char *none[] = {NULL};
    char name[2 * WIRE_TEXT_MAX + 2] = "", command[2 * WIRE_TEXT_MAX + 1] = "";
    int before = (int)strcspn(input->with_source, "{");
    text_append(name, sizeof(name), "%s_%s", input->name, source->name);
    text_append(command, sizeof(command), "%.*s%s", before, input->with_source, source->code);
    return (struct choice){.name = arena_strdup(arena, name),
                           .set = arena_strdup(arena, command),
                           .replies = none,
                           .reads_as = input->name,
                           .source = source->name,
                           .signal = source->signal};
}

static void add_inputs_with_source(struct model *model)
{
    struct type *type = &model->controls[model->input - model->controls].type;
    const struct type plain = *type, *sources = &model->source->type;
    type->choices = arena_alloc(&model->arena, plain.choice_count * (1 + sources->choice_count),
                                sizeof(*type->choices));
    memcpy(type->choices, plain.choices, plain.choice_count * sizeof(*type->choices));
    for (size_t i = 0; i < plain.choice_count; i++) {
        for (size_t j = 0; plain.choices[i].with_source && j < sources->choice_count; j++) {
            if (sources->choices[j].code)
                type->choices[type->choice_count++] = combine_input_and_source(
                    &model->arena, &plain.choices[i], &sources->choices[j]);
        }
    }
}

/* ---- The model as a whole ---- */

int read_baud(struct reader *reader, const struct node *node, int fallback)
{
    static const char *const rates[] = {"1200",  "2400",  "4800",   "9600", "19200",
                                        "38400", "57600", "115200", NULL};
    if (!node)
        return fallback;
    char digits[24] = ""; /* the number as the list spells it, for 09600 or 19,200 baud */
    long rate = 0;
    if (node->text && text_to_number(node->text, "baud", &rate, NULL))
        text_append(digits, sizeof(digits), "%ld", rate);
    if (text_find(rates, digits) >= 0)
        return (int)rate;
    read_choice(reader, node, rates, -1); /* only to report the mistake, with the list */
    return fallback;
}

static const int *read_bauds(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    int *bauds = arena_alloc(reader->arena, items.count + 1, sizeof(*bauds));
    for (size_t i = 0; i < items.count; i++)
        bauds[i] = read_baud(reader, &items.at[i], 0);
    return bauds;
}

uint64_t digest_node(uint64_t digest, const struct node *node)
{
    digest = text_digest(text_digest(digest, node->spelling), node->text ? node->text : "{");
    for (size_t i = 0; i < node->count; i++)
        digest = digest_node(digest, &node->children[i]);
    return text_digest(digest, "}");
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

/* A grade counts only in the model's own file. It is not inherited, because testing one projector
 * says nothing about a related model. */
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
              "grade", "replace", "refuses_aloud", "yields_id", "other_bauds", "parity",
              "stop_bits", "silent_standby", "announces");
}

static void read_model(struct reader *reader, const struct node *document, struct model *model)
{
    model->manufacturer = read_text(reader, node_get(document, "manufacturer"), "");
    model->name = read_text(reader, node_get(document, "name"), model->id);
    model->grade = read_grade(reader, document);
    /* Stop here: the file probably lacks its "extend", so every other missing key would be a
     * follow-up mistake. */
    if (!node_get(document, "protocol")) {
        reader_fail(
            reader, document,
            "a model needs \"extend\" with one that has a protocol, or its own \"protocol\"");
        return;
    }
    protocol_read(reader, document, model);
    model->baud = read_baud(reader, read_required(reader, document, "baud"), 0);
    model->other_bauds = read_bauds(reader, node_get(document, "other_bauds"));
    model->format = serial_format_or(serial_format_read(reader, document),
                                     (struct serial_format){PARITY_NONE, 1});
    model->addressable = read_boolean(reader, node_get(document, "addressable"), false);
    if (model->addressable && model->protocol && !model->protocol->address.max)
        reader_fail(reader, node_get(document, "addressable"), "this protocol has no addresses");
    model->refuses_aloud = read_boolean(reader, node_get(document, "refuses_aloud"), false);
    model->announces = read_boolean(reader, node_get(document, "announces"), true);
    model->silent_standby = read_boolean(reader, node_get(document, "silent_standby"), false);
    timing_read(reader, read_required(reader, document, "timing"), &model->timing);
    read_statuses(reader, read_required(reader, document, "statuses"), model);
    read_aliases(reader, node_get(document, "aliases"), model);
    if (!read_controls(reader, document, model))
        return;
    find_core_controls(reader, node_get(document, "controls"), model);
    if (control_is_valid(model->input) && control_is_valid(model->source))
        check_slots(reader, node_get(document, "controls"), model);
}

struct model *model_create(const char *id, const struct node *document, struct reader *reader)
{
    struct model *model = xcalloc(1, sizeof(*model));
    struct arena *callers_arena = reader->arena;
    model->references = 1;
    model->id = arena_strdup(&model->arena, id);
    model->digest = digest_node(text_digest(TEXT_DIGEST_START, id), document);
    reader->arena = &model->arena;
    read_model(reader, document, model);
    reader->arena = callers_arena;
    if (reader->failed) {
        model_unref(model);
        return NULL;
    }
    mark_everyday_controls(model);
    if (model->input && model->source)
        add_inputs_with_source(model);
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
