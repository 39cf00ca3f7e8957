#include "model/type.h"

#include "base/text.h"
#include "model/model.h"
#include "model/value.h"

#include <string.h>

enum {
    INTEGER_LIMIT = 999999999,
    DIVISOR_MAX = 1000000,
    CHOICES_MAX = 256,
};

const char *const type_names[] = {"action", "boolean", "enum",        "integer", "object", "list",
                                  "text",   "pin",     "temperature", "power",   "status", NULL};

const struct choice *type_find_choice(const struct type *type, const char *name)
{
    for (size_t i = 0; i < type->choice_count; i++) {
        if (strcasecmp(type->choices[i].name, name) == 0)
            return &type->choices[i];
    }
    return NULL;
}

const struct choice *type_choice_of(const struct type *type, const json_t *value)
{
    if (json_is_boolean(value))
        return type_find_choice(type, json_is_true(value) ? "true" : "false");
    return json_is_string(value) ? type_find_choice(type, json_string_value(value)) : NULL;
}

const struct type *type_find_field(const struct type *type, const char *name, size_t length)
{
    for (size_t i = 0; i < type->field_count; i++) {
        const char *candidate = type->fields[i].name;
        if (strlen(candidate) == length && strncasecmp(candidate, name, length) == 0)
            return &type->fields[i];
    }
    return NULL;
}

bool type_has_pin(const struct type *type)
{
    bool found = type->kind == TYPE_PIN;
    for (size_t i = 0; i < type->field_count; i++)
        found |= type->fields[i].kind == TYPE_PIN;
    return found;
}

json_t *choice_to_json(const struct type *type, const struct choice *choice)
{
    return type->kind == TYPE_BOOLEAN ? json_boolean(strcmp(choice->name, "true") == 0)
                                      : json_string(choice->name);
}

/* ---- Reading a type from a model file ---- */

const char *read_wire_text(struct reader *reader, const struct node *node)
{
    const char *text = read_text(reader, node, NULL);
    if (!text)
        return NULL;
    size_t length = 0;
    while (text[length] >= ' ' && text[length] <= '~')
        length++;
    if (length == 0 || length > WIRE_TEXT_MAX || text[length])
        reader_fail(reader, node, "\"%s\" takes 1 to %d ASCII characters", node->key,
                    WIRE_TEXT_MAX);
    return text;
}

const char *read_command(struct reader *reader, const struct node *node)
{
    const char *text = read_wire_text(reader, node);
    if (text && strchr(text, '{'))
        reader_fail(reader, node, "this \"%s\" is sent as it stands, so it cannot hold {}",
                    node->key);
    return text;
}

static const char *read_with_source(struct reader *reader, const struct node *node)
{
    const char *text = read_wire_text(reader, node);
    if (text && !text_equal(strchr(text, '{'), "{}"))
        reader_fail(reader, node, "\"with_source\" must end with {}, where the source goes");
    return text;
}

static const char **read_texts(struct reader *reader, const struct node *node,
                               const char *(*read)(struct reader *, const struct node *))
{
    struct nodes items = read_list(node);
    const char **codes = arena_alloc(reader->arena, items.count + 1, sizeof(*codes));
    for (size_t i = 0; i < items.count; i++)
        codes[i] = read(reader, &items.at[i]);
    return codes;
}

static void read_variants(struct reader *reader, const struct node *code, const struct node *set,
                          struct choice *choice)
{
    const char **codes = read_texts(reader, code, read_wire_text);
    const char **sets = read_texts(reader, set, read_command);
    const struct node *sent = set ? set : code;
    choice->code = codes[0];
    choice->set = sets[0];
    choice->variants = set ? sets : codes;
    choice->variant_count = read_list(sent).count;
    if (sent && (choice->variant_count == 0 || choice->variant_count > VARIANTS_MAX))
        reader_fail(reader, sent, "\"%s\" takes 1 to %d codes", sent->key, VARIANTS_MAX);
}

/* Reads the codes and patterns that mean the choice in a reply. "{}" stands for the choice's first
 * code, and so follows an extending file that changes the code. */
static void read_replies(struct reader *reader, const struct node *node, struct choice *choice)
{
    choice->replies = read_texts(reader, node, read_wire_text);
    for (const char **each = choice->replies; *each; each++) {
        const char *problem = strchr(*each, '{') ? pattern_summarize(*each).problem : NULL;
        if (text_equal(*each, "{}") && choice->code)
            *each = choice->code;
        else if (text_equal(*each, "{}"))
            reader_fail(reader, node, "{} stands for \"code\", which \"%s\" lacks", choice->name);
        else if (problem)
            reader_fail(reader, node, "the code \"%s\" %s", *each, problem);
    }
}

static void choice_read(struct reader *reader, const struct node *node, struct choice *choice)
{
    static const char *const signals[] = {"rgb", "video", "digital", "storage", "network", NULL};
    const struct node *code = node;
    bool failed_before = reader_begin_section(reader);
    if (node->kind == NODE_MAP) {
        READ_KEYS(reader, node, "code", "reply", "set", "reads_as", "fault", "source",
                  "with_source", "signal", "slot", "sources", "yields");
        code = node_get(node, "code");
    }
    const struct node *reply = node_get(node, "reply");
    *choice = (struct choice){
        .name = arena_strdup(reader->arena, node->key),
        .reads_as = read_word(reader, node_get(node, "reads_as"), NULL),
        .source = read_word(reader, node_get(node, "source"), NULL),
        .with_source = read_with_source(reader, node_get(node, "with_source")),
        .slot = read_word(reader, node_get(node, "slot"), NULL),
        .sources = node_get(node, "sources")
                       ? read_texts(reader, node_get(node, "sources"), read_wire_text)
                       : NULL,
        .signal = read_choice(reader, node_get(node, "signal"), signals, SIGNAL_RGB),
        .fault = fault_read(reader, node_get(node, "fault")),
        .yields = read_boolean(reader, node_get(node, "yields"), false),
    };
    read_variants(reader, code, node_get(node, "set"), choice);
    read_replies(reader, reply || choice->reads_as ? reply : code, choice);
    size_t length = strspn(node->key, "abcdefghijklmnopqrstuvwxyz0123456789_-/.");
    if (length == 0 || length > WIRE_TEXT_MAX || node->key[length])
        reader_fail(reader, node, "\"%s\" cannot name a value; use a-z, 0-9 and _", node->spelling);
    if (!choice_is_writable(choice) && !reply && !reader->failed)
        reader_fail(reader, node, "\"%s\" needs a \"code\", \"set\" or \"reply\"", node->key);
    static const char *none[] = {NULL};
    /* An invalid choice keeps only its name, so that it is not also reported as sharing a code. */
    if (!reader_end_section(reader, failed_before))
        *choice = (struct choice){.name = choice->name, .replies = none};
}

/* Returns a command or a reply code that would stand for both choices, or NULL. Two choices may
 * share a later code, since generations differ in what it selects and the read-back tells. */
static const char *find_shared_code(const struct choice *a, const struct choice *b)
{
    for (const char **reply = a->replies; *reply; reply++) {
        if (text_find(b->replies, *reply) >= 0)
            return *reply;
    }
    if (a->reads_as || b->reads_as || !a->set != !b->set)
        return NULL;
    for (size_t i = 0; i < a->variant_count; i++) {
        for (size_t j = 0; j < b->variant_count; j++) {
            if ((i == 0 || j == 0) && text_equal(a->variants[i], b->variants[j]))
                return a->variants[i];
        }
    }
    return NULL;
}

/* Takes a code out of a list that ends with NULL. Returns how many are left. */
static size_t remove_code(const char **codes, const char *code)
{
    size_t count = 0;
    for (const char **each = codes; *each; each++) {
        if (!text_equal(*each, code))
            codes[count++] = *each;
    }
    codes[count] = NULL;
    return count;
}

/* Takes from an inherited choice the codes that `own` has. Returns false if it is left useless. */
static bool yield_codes(struct choice *inherited, const struct choice *own)
{
    for (const char *code; (code = find_shared_code(inherited, own));) {
        if (text_find(inherited->replies, code) >= 0 && text_find(own->replies, code) >= 0) {
            if (remove_code(inherited->replies, code) == 0)
                return false;
            continue;
        }
        inherited->variant_count = remove_code(inherited->variants, code);
        if (inherited->variant_count == 0)
            return false;
        *(inherited->set ? &inherited->set : &inherited->code) = inherited->variants[0];
    }
    return true;
}

/* An inherited choice yields to the file's own choices, and to later choices from another file. */
static bool must_yield(const struct node *values, const struct choice *choice,
                       const struct choice *other)
{
    const char *file = node_get(values, choice->name)->file;
    const char *other_file = node_get(values, other->name)->file;
    if (text_equal(file, values->file) || text_equal(file, other_file))
        return false;
    return text_equal(other_file, values->file) || other > choice;
}

/* Lets a file's own values win their codes from inherited ones. A site's name for an input keeps
 * working when the built-in model gains that input under another name. */
static void prefer_own_choices(const struct node *values, struct type *type)
{
    for (size_t i = type->choice_count; i-- > 0;) {
        struct choice *choice = &type->choices[i];
        bool stays = true;
        for (size_t j = 0; stays && j < type->choice_count; j++) {
            if (must_yield(values, choice, &type->choices[j]))
                stays = yield_codes(choice, &type->choices[j]);
        }
        if (!stays)
            memmove(choice, choice + 1, (--type->choice_count - i) * sizeof(*choice));
    }
}

static void check_choice(struct reader *reader, const struct node *node, const struct type *type,
                         const struct choice *choice)
{
    if (choice->reads_as && !type_find_choice(type, choice->reads_as))
        reader_fail(reader, node, "\"reads_as\" names \"%s\", which is not a value of \"%s\"",
                    choice->reads_as, type->name);
    for (const struct choice *earlier = type->choices; earlier < choice; earlier++) {
        const char *clash = find_shared_code(earlier, choice);
        if (clash)
            reader_fail(reader, node, "\"%s\" and \"%s\" are both \"%s\"; remove one with null",
                        earlier->name, choice->name, clash);
    }
}

static void check_choices(struct reader *reader, const struct node *node, const struct type *type)
{
    const char *yes = type->kind == TYPE_POWER ? "on" : "true";
    const char *no = type->kind == TYPE_POWER ? "off" : "false";
    if (type->kind != TYPE_ENUM &&
        (type->choice_count != 2 || !type_find_choice(type, yes) || !type_find_choice(type, no)))
        reader_fail(reader, node, "\"%s\" needs just the values \"%s\" and \"%s\"", type->name, yes,
                    no);
    if (type->choice_count == 0 && type->open == OPEN_NEVER)
        reader_fail(reader, node, "\"%s\" needs \"values\"", type->name);
    for (size_t i = 0; i < type->choice_count; i++)
        check_choice(reader, node_get(node_get(node, "values"), type->choices[i].name), type,
                     &type->choices[i]);
}

static void choices_read(struct reader *reader, const struct node *node, struct type *type)
{
    static const char *const openness[] = {"never", "read", "both", NULL};
    struct nodes values = read_map(reader, node_get(node, "values"));
    if (values.count > CHOICES_MAX) {
        reader_fail(reader, node, "\"%s\" has more than %d values", type->name, CHOICES_MAX);
        return;
    }
    if (type->kind == TYPE_ENUM)
        type->open = read_choice(reader, node_get(node, "open"), openness, OPEN_NEVER);
    bool well_formed = !reader->failed;
    type->choices = arena_alloc(reader->arena, values.count, sizeof(*type->choices));
    for (size_t i = 0; i < values.count; i++) {
        if (values.at[i].kind != NODE_NULL)
            choice_read(reader, &values.at[i], &type->choices[type->choice_count++]);
    }
    if (read_boolean(reader, node_get(node, "yields_codes"), false) && !reader->failed)
        prefer_own_choices(node_get(node, "values"), type);
    if (well_formed)
        check_choices(reader, node, type);
}

/* Reads a divisor such as "3600", or "256/21" where 256 on the wire equals 21 in the value. */
static void read_divisor(struct reader *reader, const struct node *node, struct type *type)
{
    char *whole = arena_strdup(reader->arena, read_text(reader, node, "1"));
    char *slash = strchr(whole, '/');
    if (slash)
        *slash = '\0';
    if (!text_to_integer(text_trim(whole), &type->divisor) ||
        !text_to_integer(slash ? text_trim(slash + 1) : "1", &type->divisor_per) ||
        type->divisor_per < 1 || type->divisor < type->divisor_per || type->divisor > DIVISOR_MAX) {
        reader_fail(reader, node, "\"divisor\" takes a number from 1 to %d, such as 3600 or 256/21",
                    DIVISOR_MAX);
        type->divisor = type->divisor_per = 1;
    }
    if (node && (type->scale > 1 || type->min < 0))
        reader_fail(reader, node, "\"divisor\" does not go with \"scale\" or a \"min\" below 0");
}

static void read_notation(struct reader *reader, const struct node *node, struct type *type)
{
    static const char *const notations[] = {"decimal", "hex", "hex_le", NULL};
    type->notation = read_choice(reader, node, notations, NOTATION_PLAIN);
    if (type->notation == NOTATION_PLAIN || reader->failed)
        return;
    long long top = (long long)type->max / type->scale * type->divisor / type->divisor_per;
    if (type->digits == 0 || type->digits > 8 ||
        (type->notation == NOTATION_HEX_LE && type->digits % 2))
        reader_fail(reader, node, "hex needs \"digits\" from 1 to 8, and hex_le an even number");
    else if (type->min < 0 || type->always_signed)
        reader_fail(reader, node, "a number in hex has no sign");
    else if (type->ranged && top >> 4 * type->digits)
        reader_fail(reader, node, "\"max\" does not fit into %d hex digits", type->digits);
}

static void integer_read(struct reader *reader, const struct node *node, struct type *type)
{
    type->ranged = node_get(node, "max") != NULL;
    type->min = read_integer(reader, node_get(node, "min"), -INTEGER_LIMIT, INTEGER_LIMIT, 0);
    type->max =
        read_integer(reader, node_get(node, "max"), type->min, INTEGER_LIMIT, INTEGER_LIMIT);
    type->scale = read_integer(reader, node_get(node, "scale"), 1, 1000, 1);
    type->multiple_of = read_integer(reader, node_get(node, "multiple_of"), 1, 1000, type->scale);
    type->digits = (int)read_integer(reader, node_get(node, "digits"), 0, 9, 0);
    type->always_signed = read_boolean(reader, node_get(node, "signed"), false);
    type->unit = read_text(reader, node_get(node, "unit"), NULL);
    if (type->multiple_of % type->scale != 0)
        reader_fail(reader, node, "\"multiple_of\" must be a multiple of \"scale\"");
    read_divisor(reader, node_get(node, "divisor"), type);
    read_notation(reader, node_get(node, "notation"), type);
    type->in_ascii = read_boolean(reader, node_get(node, "ascii"), false);

    struct nodes widths = read_list(node_get(node, "reply_digits"));
    for (size_t i = 0; i < widths.count; i++)
        type->reply_widths |= 1U << read_integer(reader, &widths.at[i], 1, 9, 1);
    /* Without "reply_digits", a reply is `digits` wide, or wider if the range has values that need
     * more digits. `smallest` is the smallest number of each width. */
    for (long long width = 1, smallest = 1; !widths.count && type->digits && width <= 9;
         width++, smallest *= 10) {
        if (width == type->digits ||
            (width > type->digits && type->ranged &&
             type->max / type->scale >= smallest * type->divisor_per / type->divisor))
            type->reply_widths |= 1U << width;
    }
}

static const char *read_default(struct reader *reader, const struct node *node,
                                const struct type *type)
{
    const char *text = read_text(reader, node, NULL);
    if (!text)
        return NULL;
    struct error error;
    json_t *given = json_string(text),
           *value = value_normalize(type, given, VALUE_TO_WRITE, &error);
    if (!value)
        reader_fail(reader, node, "bad \"default\": %s", error.message);
    json_decref(value);
    json_decref(given);
    return text;
}

/* Reads the type of an object's field or a list's item. Such a type cannot have members of its own,
 * which keeps every reply flat. */
static void member_read(struct reader *reader, const struct node *node, struct type *member)
{
    static const char *const composite[] = {"action", "object", "list", "power", "status", NULL};
    READ_KEYS(reader, node, TYPE_KEYS, "default", "description");
    const struct node *kind = node_get(node, "type");
    if (text_find(composite, read_word(reader, kind, "")) >= 0) {
        reader_fail(reader, kind, "a field or an item cannot be of type %s", kind->text);
        return;
    }
    bool valid = type_read(reader, node, member);
    for (size_t i = 0; i < member->choice_count; i++) {
        if (member->choices[i].variant_count > 1)
            reader_fail(reader, node_get(node_get(node, "values"), member->choices[i].name),
                        "a value of a field or an item takes only one code");
    }
    if (valid)
        member->fallback = read_default(reader, node_get(node, "default"), member);
}

static void object_read(struct reader *reader, const struct node *node, struct type *type)
{
    struct nodes fields = read_map(reader, read_required(reader, node, "fields"));
    type->fields = arena_alloc(reader->arena, fields.count, sizeof(*type->fields));
    for (size_t i = 0; i < fields.count; i++) {
        if (fields.at[i].kind != NODE_NULL)
            member_read(reader, &fields.at[i], &type->fields[type->field_count++]);
    }
    if (reader->failed)
        return;
    if (type->field_count == 0 || type->field_count > FIELDS_MAX)
        reader_fail(reader, node, "\"%s\" needs 1 to %d fields", type->name, FIELDS_MAX);
    const char *main = read_word(reader, node_get(node, "main"), NULL);
    if (main && !reader->failed && !(type->main = type_find_field(type, main, strlen(main))))
        reader_fail(reader, node_get(node, "main"), "\"main\" names no field of \"%s\"",
                    type->name);
}

/* In a list packed as flags, each choice's code is a hex mask. The masks must be nonzero and of
 * equal width. */
static void check_flags(struct reader *reader, const struct node *node, const struct type *item)
{
    const struct node *faulty = item->kind == TYPE_ENUM && item->choice_count > 0 ? NULL : node;
    for (size_t i = 0; !faulty && i < item->choice_count; i++) {
        const char *mask = item->choices[i].code;
        if (!mask || mask[strspn(mask, "0123456789ABCDEFabcdef")] || !mask[strspn(mask, "0")] ||
            strlen(mask) != strlen(item->choices[0].code))
            faulty = node_get(node_get(node, "values"), item->choices[i].name);
    }
    if (faulty)
        reader_fail(reader, faulty,
                    "flags need an enum whose codes are hex masks of one width, such as \"080\"");
}

static void text_read(struct reader *reader, const struct node *node, struct type *type)
{
    static const char *const notations[] = {"plain", "hex", NULL};
    type->notation = read_choice(reader, node_get(node, "notation"), notations, NOTATION_PLAIN);
    type->length = (size_t)read_integer(reader, node_get(node, "length"), 1, WIRE_TEXT_MAX, 0);
}

static void list_read(struct reader *reader, const struct node *node, struct type *type)
{
    static const char *const packings[] = {"spaces", "none", "bits", "flags", NULL};
    const struct node *item = read_required(reader, node, "item");
    type->item = arena_alloc(reader->arena, 1, sizeof(*type->item));
    if (item)
        member_read(reader, item, type->item);
    type->packing = read_choice(reader, node_get(node, "packing"), packings, PACKING_SPACES);
    if (type->packing == PACKING_FLAGS && !reader->failed)
        check_flags(reader, item, type->item);
    long most = type->packing == PACKING_BITS ? 4 : 64;
    long least =
        read_integer(reader, node_get(node, "min_items"), 0, most, type->packing != PACKING_FLAGS);
    type->min_items = (size_t)least;
    type->max_items = (size_t)read_integer(reader, node_get(node, "max_items"), least, most, most);
    type->keep_items = (size_t)read_integer(reader, node_get(node, "keep_items"), 1, most, most);
    type->skip_words = (size_t)read_integer(reader, node_get(node, "skip_words"), 0, 4, 0);
}

/* Reports a key such as "min" on an enum. The key would have no effect, which its writer does not
 * expect. */
static void refuse_keys_of_other_types(struct reader *reader, const struct node *node,
                                       enum type_kind kind)
{
    static const char *const all[] = {TYPE_KEYS, NULL};
    static const char *const own[TYPE_STATUS + 1][12] = {
        [TYPE_BOOLEAN] = {"values"},
        [TYPE_POWER] = {"values"},
        [TYPE_ENUM] = {"values", "open", "yields_codes"},
        [TYPE_INTEGER] = {"min", "max", "multiple_of", "scale", "digits", "reply_digits", "signed",
                          "unit", "divisor", "notation", "ascii"},
        [TYPE_OBJECT] = {"fields", "main"},
        [TYPE_LIST] = {"item", "min_items", "max_items", "packing", "keep_items", "skip_words"},
        [TYPE_TEXT] = {"length", "notation"},
    };
    for (const char *const *key = all; *key; key++) {
        const struct node *entry = node_get(node, *key);
        if (entry && strcmp(*key, "type") != 0 && text_find(own[kind], *key) < 0)
            reader_fail(reader, entry, "\"%s\" does not go with the type %s", *key,
                        type_names[kind]);
    }
}

static void read_keys_of_type(struct reader *reader, const struct node *node, struct type *type)
{
    switch (type->kind) {
    case TYPE_BOOLEAN:
    case TYPE_ENUM:
    case TYPE_POWER:
        choices_read(reader, node, type);
        break;
    case TYPE_INTEGER:
        integer_read(reader, node, type);
        break;
    case TYPE_OBJECT:
        object_read(reader, node, type);
        break;
    case TYPE_LIST:
        list_read(reader, node, type);
        break;
    case TYPE_TEXT:
        text_read(reader, node, type);
        break;
    case TYPE_PIN:
        type->length = 4;
        break;
    default:
        break;
    }
}

bool type_read(struct reader *reader, const struct node *node, struct type *type)
{
    type->name = read_id(reader, node);
    int kind = read_choice(reader, read_required(reader, node, "type"), type_names, -1);
    if (kind < 0)
        return false;
    type->kind = kind;
    refuse_keys_of_other_types(reader, node, type->kind);
    bool failed_before = reader_begin_section(reader);
    read_keys_of_type(reader, node, type);
    return reader_end_section(reader, failed_before);
}
