#include "model/control.h"

#include "base/text.h"
#include "model/model.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

const char *const poll_group_names[] = {"status", "input", "temperature", "lamps", NULL};

json_t *node_to_json(const struct node *node)
{
    if (node->kind == NODE_NULL)
        return json_null();
    if (node->kind == NODE_SCALAR)
        return json_string(node->text);
    json_t *json = node->kind == NODE_MAP ? json_object() : json_array();
    for (size_t i = 0; i < node->count; i++) {
        if (node->kind == NODE_MAP)
            json_object_set_new(json, node->children[i].key, node_to_json(&node->children[i]));
        else
            json_array_append_new(json, node_to_json(&node->children[i]));
    }
    return json;
}

size_t pattern_skip_width(const char *placeholder)
{
    if (!text_starts_with(placeholder, "{?"))
        return 0;
    size_t digits = strspn(placeholder + 2, "0123456789");
    if (digits > 3 || placeholder[2 + digits] != '}')
        return 0;
    return digits ? strtoul(placeholder + 2, NULL, 10) : 1;
}

/* Returns a bit for each value placeholder in the pattern: bit n for the object's field n, or bit 0
 * for "{}". Returns -1 if a placeholder is unknown or repeated. The placeholders that only skip or
 * count text in a reply are ignored. */
static int pattern_placeholders(const char *pattern, const struct type *type, bool is_reply)
{
    int placeholders = 0;
    for (const char *open = strchr(pattern, '{'); open; open = strchr(open + 1, '{')) {
        if (is_reply && (text_starts_with(open, "{*}") || pattern_skip_width(open) ||
                         text_equal(open, "{...}")))
            continue;
        if (is_reply && type->kind == TYPE_LIST && text_starts_with(open, "{#}"))
            continue;
        size_t length = strcspn(open + 1, "}");
        const struct type *field = type_find_field(type, open + 1, length);
        bool whole = length == 0 && type->kind != TYPE_OBJECT;
        int placeholder = field ? 1 << (field - type->fields) : 1;
        if (open[1 + length] != '}' || !(field || whole) || (placeholders & placeholder))
            return -1;
        placeholders |= placeholder;
    }
    return placeholders;
}

static const char *read_set(struct reader *reader, const struct node *node, const struct type *type)
{
    const char *pattern = read_wire_text(reader, node);
    int wanted =
        type->kind == TYPE_OBJECT ? (1 << type->field_count) - 1 : type->kind != TYPE_ACTION;
    if (pattern && (pattern[0] == '{' || pattern_placeholders(pattern, type, false) != wanted))
        reader_fail(reader, node, "\"set\" of \"%s\" must be a command with %s", type->name,
                    type->kind == TYPE_OBJECT   ? "each field in it once, as {name}"
                    : type->kind == TYPE_ACTION ? "no {} in it"
                                                : "{} in it once");
    return pattern;
}

/* The default pattern is "{}", or for an object its fields in order with spaces between them. */
static const char *read_reply(struct reader *reader, const struct node *node,
                              const struct type *type)
{
    const char *pattern = read_wire_text(reader, node);
    if (pattern && pattern_placeholders(pattern, type, true) <= 0)
        reader_fail(reader, node, "\"reply\" of \"%s\" must hold %s, once", type->name,
                    type->kind == TYPE_OBJECT ? "its fields, as {name}" : "{}");
    if (pattern || type->kind != TYPE_OBJECT)
        return pattern ? pattern : "{}";
    char fields[FIELDS_MAX * 70] = "";
    for (size_t i = 0; i < type->field_count; i++)
        text_append(fields, sizeof(fields), "%s{%s}", i ? " " : "", type->fields[i].name);
    return arena_strdup(reader->arena, fields);
}

static bool is_writable(const struct control *control)
{
    bool writable = control->set != NULL;
    for (size_t i = 0; i < control->type.choice_count; i++)
        writable |= control->type.choices[i].set != NULL;
    return writable;
}

/* Whether every value that users may send has a command. */
static bool has_all_commands(const struct control *control)
{
    const struct type *type = &control->type;
    for (size_t i = 0; i < type->choice_count; i++) {
        if (type->choices[i].code && !type->choices[i].set && !control->set)
            return false;
    }
    return control->set || type->open != OPEN_BOTH;
}

static bool has_free_text(const struct type *type)
{
    bool found = type_is_free_text(type);
    for (size_t i = 0; i < type->field_count; i++)
        found |= type_is_free_text(&type->fields[i]);
    return found;
}

/* Returns why the control's keys contradict each other, as the end of a sentence, or NULL. */
static const char *find_problem(const struct control *control)
{
    enum type_kind kind = control->type.kind;
    if (!control->writable && !control->get && !control->up)
        return "has no command; give it \"set\" or \"get\"";
    if (!control->up != !control->down)
        return "needs both \"up\" and \"down\"";
    if (!control->success != !control->failure)
        return "needs both \"success\" and \"failure\"";
    if (control->writable && !has_all_commands(control))
        return "has a value with a code, but no \"set\" to put the code in";
    if (control->writable && (kind == TYPE_LIST || kind == TYPE_TEMPERATURE || kind == TYPE_STATUS))
        return "is of a type that cannot be written";
    if (control->writable && has_free_text(&control->type))
        return "needs a \"length\", and plain notation, for a text to be written";
    if (control->set && kind == TYPE_INTEGER && !control->type.ranged)
        return "needs \"min\" and \"max\"";
    if (control->get && (kind == TYPE_ACTION || kind == TYPE_PIN))
        return "is of a type that cannot be read";
    if (control->poll != POLL_NEVER && !control->get)
        return "needs \"get\" to be polled";
    if (control->get_label &&
        (!text_equal(control->name, "input") || !strstr(control->get_label, "{}")))
        return "can have \"get_label\" only if it is the input, and with {} for the input's code";
    if (control->once && control->poll == POLL_NEVER)
        return "needs \"poll\" to be polled once";
    if (control->unknown_fault && (control->poll == POLL_NEVER || control->pieces))
        return "needs \"get\" and \"poll\" to raise a fault";
    return NULL;
}

/* Every value of a readable control needs a reply code or "reads_as". Otherwise no read could
 * confirm a write of that value, and the write would be repeated and then reported as not
 * applied. */
static void refuse_unreadable_values(struct reader *reader, const struct node *values,
                                     const struct control *control)
{
    if (!control->get || control->momentary || control->type.kind == TYPE_POWER)
        return;
    for (size_t i = 0; i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        if (!choice->replies[0] && !choice->reads_as)
            reader_fail(reader, node_get(values, choice->name),
                        "\"%s\" needs \"reply\" or \"reads_as\", to say what %s answers after it",
                        choice->name, control->get);
    }
}

/* A value with several codes is written by trying each code in turn, and only reading the value
 * back tells which code has worked. */
static void refuse_unverifiable_variants(struct reader *reader, const struct node *values,
                                         const struct control *control)
{
    bool read_back = control->get && !control->momentary && control->type.kind != TYPE_POWER;
    for (size_t i = 0; control->writable && i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        if (choice->variant_count > 1 && (!read_back || choice->reads_as))
            reader_fail(reader, node_get(values, choice->name),
                        "\"%s\" has several codes, but no reading tells which one has worked",
                        choice->name);
    }
}

/* A read is a command, or a map with the command and a "reply" pattern of its own. */
static void read_get(struct reader *reader, const struct node *node, struct control *control)
{
    if (node->kind == NODE_MAP) {
        READ_KEYS(reader, node, "command", "reply");
        if (node_get(node, "reply"))
            control->reply = read_reply(reader, node_get(node, "reply"), &control->type);
        node = read_required(reader, node, "command");
    }
    control->get = read_command(reader, node);
}

/* Reads "get", and creates a fallback for each read after the first. */
static void read_gets(struct reader *reader, const struct node *node, struct control *control)
{
    struct nodes reads = read_list(node);
    const struct control plain = *control;
    struct control *last = control;
    if (reads.count == 0 || reads.count > VARIANTS_MAX) {
        reader_fail(reader, node, "\"get\" takes 1 to %d reads", VARIANTS_MAX);
        return;
    }
    read_get(reader, &reads.at[0], control);
    for (size_t i = 1; i < reads.count; i++) {
        struct control *fallback = arena_alloc(reader->arena, 1, sizeof(*fallback));
        *fallback = plain;
        fallback->primary = control;
        read_get(reader, &reads.at[i], fallback);
        if (fallback->get &&
            text_equal(control_with_get(control, fallback->get)->get, fallback->get))
            reader_fail(reader, &reads.at[i], "\"get\" has %s twice", fallback->get);
        last = last->fallback = fallback;
    }
}

static void add_item_read(struct reader *reader, const struct node *node, struct control *control,
                          size_t position)
{
    struct control *piece = &control->pieces[control->piece_count++];
    *piece = (struct control){.name = control->name,
                              .type = *control->type.item,
                              .get = read_command(reader, node),
                              .reply = control->reply,
                              .read_only_while_on = control->read_only_while_on,
                              .poll = control->poll,
                              .once = control->once,
                              .whole = control,
                              .position = position};
}

/* "{low: A, high: B, base: 256}" reads a number in two parts. */
static void add_two_part_read(struct reader *reader, const struct node *node,
                              struct control *control, size_t position)
{
    struct control *low = &control->pieces[control->piece_count], *high = low + 1;
    READ_KEYS(reader, node, "low", "high", "base");
    if (control->type.item->kind != TYPE_INTEGER)
        reader_fail(reader, node, "\"low\" and \"high\" are for a list of integers");
    add_item_read(reader, read_required(reader, node, "low"), control, position);
    add_item_read(reader, read_required(reader, node, "high"), control, position);
    low->base = high->base = read_integer(reader, node_get(node, "base"), 2, 1000000, 256);
    high->is_high = true;
}

/* Creates the hidden controls that read a list item by item. "get_each: [[vLE1L, vLE], vLE2L]"
 * gives two alternative reads for the first item and one read for the second. */
static void read_get_each(struct reader *reader, const struct node *node, struct control *control)
{
    struct nodes items = read_list(node);
    if (!control->type.item || control->get || control->type.packing != PACKING_SPACES)
        reader_fail(reader, node, "\"get_each\" is for a list with no \"get\" or \"packing\"");
    else if (items.count == 0 || items.count > control->type.max_items)
        reader_fail(reader, node, "\"get_each\" takes 1 to %zu reads", control->type.max_items);
    if (reader->failed || !control->type.item)
        return;
    control->pieces = arena_alloc(reader->arena, items.count * VARIANTS_MAX, sizeof(*control));
    for (size_t i = 0; i < items.count; i++) {
        if (items.at[i].kind == NODE_MAP) {
            add_two_part_read(reader, &items.at[i], control, i);
            continue;
        }
        struct nodes reads = read_list(&items.at[i]);
        if (reads.count == 0 || reads.count > VARIANTS_MAX)
            reader_fail(reader, node, "\"get_each\" takes 1 to %d reads an item", VARIANTS_MAX);
        for (size_t j = 0; j < reads.count && !reader->failed; j++)
            add_item_read(reader, &reads.at[j], control, i);
    }
    control->get = control->pieces[0].get;
}

static void read_example(struct reader *reader, const struct node *node, struct control *control)
{
    struct error error;
    json_t *given = node_to_json(node);
    control->example = value_normalize(&control->type, given, VALUE_AS_READ, &error);
    if (!control->example)
        reader_fail(reader, node, "bad \"example\" of \"%s\": %s", control->name, error.message);
    json_decref(given);
}

static void read_policy_keys(struct reader *reader, const struct node *node,
                             struct control *control)
{
    bool is_setting = control->writable && control->get && !control->momentary;
    /* A setting that resets another, as an input lifts a mute, does so only on the side. */
    bool is_reset = control->momentary && node_get(node, "resets");
    control->confirm = read_boolean(reader, node_get(node, "confirm"), control->admin || is_reset);
    control->backup = read_boolean(reader, node_get(node, "backup"), !control->admin) && is_setting;
    control->unknown_fault = fault_read(reader, node_get(node, "unknown_fault"));
    control->room = read_boolean(reader, node_get(node, "room"), false) && !control->admin;
}

static void check_consistency(struct reader *reader, const struct node *node,
                              const struct control *control)
{
    const char *problem = find_problem(control);
    if (problem)
        reader_fail(reader, node, "\"%s\" %s", control->name, problem);
    refuse_unreadable_values(reader, node_get(node, "values"), control);
    refuse_unverifiable_variants(reader, node_get(node, "values"), control);
}

void control_read(struct reader *reader, const struct node *node, struct control *control)
{
    READ_KEYS(reader, node, TYPE_KEYS, "category", "description", "set", "get", "reply", "up",
              "down", "momentary", "hold", "admin", "poll", "read_only_while_on",
              "works_while_warming", "ignored_while_muted", "requires", "toggles", "resets",
              "success", "failure", "timeout", "example", "confirm", "backup", "room", "once",
              "get_each", "replace", "unknown_fault", "yields", "get_label");
    struct type type = {0};
    bool typed = type_read(reader, node, &type);
    bool failed_before = reader_begin_section(reader);
    *control = (struct control){
        .name = type.name,
        .type = type,
        .category = read_word(reader, node_get(node, "category"), "setup"),
        .description = read_text(reader, node_get(node, "description"), ""),
        .set = typed ? read_set(reader, node_get(node, "set"), &type) : NULL,
        .reply = typed ? read_reply(reader, node_get(node, "reply"), &type) : NULL,
        .up = read_command(reader, node_get(node, "up")),
        .down = read_command(reader, node_get(node, "down")),
        .success = read_wire_text(reader, node_get(node, "success")),
        .failure = read_wire_text(reader, node_get(node, "failure")),
        .momentary =
            read_boolean(reader, node_get(node, "momentary"), false) || type.kind == TYPE_ACTION,
        .hold = read_boolean(reader, node_get(node, "hold"), false),
        .admin = read_boolean(reader, node_get(node, "admin"), false),
        .read_only_while_on = read_boolean(reader, node_get(node, "read_only_while_on"), false),
        .works_while_warming = read_boolean(reader, node_get(node, "works_while_warming"), false),
        .ignored_while_muted = read_boolean(reader, node_get(node, "ignored_while_muted"), false),
        .poll = read_choice(reader, node_get(node, "poll"), poll_group_names, POLL_NEVER),
        .once = read_boolean(reader, node_get(node, "once"), false),
        .timeout = read_duration(reader, node_get(node, "timeout"), SECONDS(240), 0),
    };
    control->writable = is_writable(control);
    if (typed && node_get(node, "get"))
        read_gets(reader, node_get(node, "get"), control);
    control->get_label = read_wire_text(reader, node_get(node, "get_label"));
    read_policy_keys(reader, node, control);
    if (typed && node_get(node, "get_each"))
        read_get_each(reader, node_get(node, "get_each"), control);
    if (reader_end_section(reader, failed_before) && typed)
        check_consistency(reader, node, control);
    if (typed && node_get(node, "example"))
        read_example(reader, node_get(node, "example"), control);
}

const struct control *control_with_get(const struct control *control, const char *get)
{
    for (const struct control *other = control->fallback; other; other = other->fallback) {
        if (text_equal(other->get, get))
            return other;
    }
    return control;
}

bool control_resets(const struct control *control, const struct control *other)
{
    for (size_t i = 0; i < json_array_size(control->resets); i++) {
        const char *name = json_string_value(json_array_get(control->resets, i));
        if (text_equal(name, "all") || text_equal(name, other->name))
            return true;
    }
    return false;
}

bool control_reads_field(const struct control *control, const struct type *field)
{
    char placeholder[80] = "";
    text_append(placeholder, sizeof(placeholder), "{%s}", field->name);
    return control->get && !control->momentary && strcasestr(control->reply, placeholder);
}

bool control_check_fields(const struct control *control, const json_t *value, struct error *error)
{
    for (size_t i = 0; i < control->type.field_count; i++) {
        const struct type *field = &control->type.fields[i];
        if (!json_object_get(value, field->name) && !control_reads_field(control, field))
            return error_set(error, ERROR_INVALID_VALUE, "%s needs the field \"%s\"", control->name,
                             field->name);
    }
    return true;
}

static bool reads_every_field(const struct control *control)
{
    for (size_t i = 0; i < control->type.field_count; i++) {
        if (!control_reads_field(control, &control->type.fields[i]))
            return false;
    }
    return true;
}

const struct type *control_steppable_number(const struct control *control)
{
    const struct type *number = control->type.main ? control->type.main : &control->type;
    bool readable = control->set && control->get && !control->momentary;
    return readable && number->kind == TYPE_INTEGER && reads_every_field(control) ? number : NULL;
}

void control_finish(struct control *control)
{
    json_decref(control->prerequisites);
    json_decref(control->resets);
    json_decref(control->example);
}
