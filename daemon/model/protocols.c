/* Reads a protocol's description, and reports each mistake with its file and line. Start reading at
 * read_description(). */
#include "model/protocols.h"

#include "base/embedded.h"
#include "base/text.h"
#include "model/model.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define HEX_DIGITS "0123456789ABCDEF"
#define LINE_ENDS "\r\n"

enum {
    LIST_MAX = 100, /* rules, patterns, layouts or examples */
    PATTERN_MAX = 120,
    /* Room is kept for {success}, {failure}, {data} and {code}. */
    NAMES_MAX = CAPTURES_MAX - 4,
};

extern const struct embedded_file embedded_protocols[];

const char *const reply_kind_names[] = {"garbage", "unsolicited", "unexpected", "done", "data",
                                        "refused", "declined",    "later",      NULL};

/* ---- Bytes and patterns ---- */

static struct nodes read_items(struct reader *reader, const struct node *node)
{
    struct nodes items = read_list(node);
    if (!node || items.count <= LIST_MAX)
        return items;
    reader_fail(reader, node, "\"%s\" has more than %d entries", node->key, LIST_MAX);
    return (struct nodes){0};
}

/* Returns a copy of text for the wire, which unlike other text may have control characters. In a
 * binary protocol, digits outside placeholders are put in capitals and lose their spaces. */
static char *read_wire(struct reader *reader, const struct node *node, bool is_text)
{
    if (node->kind != NODE_SCALAR) {
        reader_fail(reader, node, "\"%s\" takes text; put it in quotes", node->key);
        return arena_strdup(reader->arena, "");
    }
    if (!text_is_ascii(node->text))
        reader_fail(reader, node, "\"%s\" takes only ASCII; other bytes need \"encoding: hex\"",
                    node->key);
    char *text = arena_strdup(reader->arena, node->text), *out = text;
    bool in_braces = false;
    for (const char *at = node->text; *at; at++) {
        in_braces = *at == '{' || (in_braces && *at != '}');
        if (is_text || in_braces)
            *out++ = *at;
        else if (*at != ' ')
            *out++ = (char)toupper((unsigned char)*at);
    }
    *out = '\0';
    return text;
}

size_t decode_hex(char *text)
{
    size_t size = strlen(text) / 2;
    for (size_t i = 0; i < size; i++)
        text[i] = hex_to_byte(text + 2 * i);
    return size;
}

bool is_hex_bytes(const char *text)
{
    return !text[strspn(text, HEX_DIGITS)] && strlen(text) % 2 == 0;
}

static struct span read_bytes(struct reader *reader, const struct node *node, bool is_text,
                              size_t most)
{
    if (!node)
        return (struct span){0};
    char *text = read_wire(reader, node, is_text);
    if (!is_text && !is_hex_bytes(text))
        reader_fail(reader, node, "\"%s\" takes bytes in hex, such as \"BE EF\"", node->key);
    size_t size = is_text ? strlen(text) : decode_hex(text);
    if (size <= most)
        return (struct span){text, size};
    reader_fail(reader, node, "\"%s\" takes %zu bytes at most", node->key, most);
    return (struct span){""};
}

static struct mark mark_of(const char *bytes, size_t size)
{
    struct mark mark = {size};
    if (size > 0)
        memcpy(mark.bytes, bytes, size);
    return mark;
}

static struct mark read_mark(struct reader *reader, const struct node *node, bool is_text)
{
    struct span bytes = read_bytes(reader, node, is_text, MARK_MAX);
    if (is_text && bytes.size &&
        (strstr(bytes.text, "\\r") || strstr(bytes.text, "\\n") || strstr(bytes.text, "\\x")))
        reader_fail(reader, node, "\"%s\" needs double quotes, or its backslash is sent as it is",
                    node->key);
    return mark_of(bytes.text, bytes.size);
}

/* What a list of patterns may do. */
struct pattern_use {
    struct captures *names; /* the names that it may use, or NULL for any */
    bool adds_names;        /* it may use new names, which are then added */
    bool may_match_all;
    bool may_be_empty; /* the list may have no pattern */
    bool is_partial;   /* it matches a part of a frame, so it may end in the middle of a byte */
};

/* Any name but {data} and {code} repeats a part of the command, and so narrows the match. */
static bool matches_everything(const struct pattern_summary *summary)
{
    size_t reply_names = (captures_get(&summary->names, "data").text != NULL) +
                         (captures_get(&summary->names, "code").text != NULL);
    return summary->is_open && summary->min_length == 0 && summary->names.count == reply_names;
}

static void check_names(struct reader *reader, const struct node *node, const struct captures *used,
                        struct pattern_use use)
{
    for (size_t i = 0; use.names && i < used->count; i++) {
        char *name = arena_alloc(reader->arena, used->at[i].name.size + 1, 1);
        memcpy(name, used->at[i].name.text, used->at[i].name.size);
        if (captures_get(use.names, name).text)
            continue;
        if (!use.adds_names)
            reader_fail(reader, node, "{%s} stands for nothing here; name it in \"parts\"", name);
        else if (text_equal(name, "data") || text_equal(name, "code"))
            reader_fail(reader, node, "{%s} is a part of the reply; choose another name", name);
        else if (use.names->count >= NAMES_MAX)
            reader_fail(reader, node, "{%s} is one name too many", name);
        else
            captures_add(use.names, name, "");
    }
}

static const char *read_pattern(struct reader *reader, const struct node *node,
                                const struct protocol *protocol, struct pattern_use use)
{
    const char *pattern = read_wire(reader, node, protocol->is_text);
    const struct pattern_summary summary = pattern_summarize(pattern);
    const char *problem = summary.problem;
    if (strlen(pattern) > PATTERN_MAX)
        problem = "is too long";
    else if (!problem && !protocol->is_text && !summary.is_hex)
        problem = "has more than hex digits, so it matches nothing";
    else if (!problem && !protocol->is_text && !summary.is_open && !use.is_partial &&
             summary.min_length % 2)
        problem = "has an odd number of hex digits, so it matches nothing";
    else if (!problem && strpbrk(pattern, LINE_ENDS))
        problem = "has a line end, so it matches nothing; leave out the frame's marks";
    else if (!problem && !use.may_match_all && matches_everything(&summary))
        problem = "matches everything";
    if (problem)
        reader_fail(reader, node, "the pattern \"%.60s\" %s", pattern, problem);
    check_names(reader, node, &summary.names, use);
    return pattern;
}

/* Returns a list that ends with NULL, and is empty for a NULL node. */
static const char **read_patterns(struct reader *reader, const struct node *node,
                                  const struct protocol *protocol, struct pattern_use use)
{
    struct nodes items = read_items(reader, node);
    const char **patterns = arena_alloc(reader->arena, items.count + 1, sizeof(*patterns));
    if (node && node->kind == NODE_LIST && node->count == 0 && !use.may_be_empty)
        reader_fail(reader, node, "\"%s\" has no pattern, so it matches nothing", node->key);
    for (size_t i = 0; i < items.count; i++)
        patterns[i] = read_pattern(reader, &items.at[i], protocol, use);
    return patterns;
}

/* ---- Frames ---- */

static bool read_little_endian(struct reader *reader, const struct node *map)
{
    static const char *const orders[] = {"high_first", "low_first", NULL};
    return read_choice(reader, node_get(map, "order"), orders, 0);
}

static unsigned read_hex_number(struct reader *reader, const struct node *node, size_t size)
{
    struct span bytes = read_bytes(reader, node, false, size);
    unsigned number = 0;
    for (size_t i = 0; i < bytes.size; i++)
        number = number << 8 | (unsigned char)bytes.text[i];
    return number;
}

static long read_position(struct reader *reader, const struct node *node, long fallback)
{
    return read_integer(reader, node, -BINARY_FRAME_MAX, BINARY_FRAME_MAX, fallback);
}

static void read_checksum(struct reader *reader, const struct node *node, bool is_text,
                          struct layout *layout)
{
    static const char *const types[] = {"sum", "negated_sum", "or", "xor", "crc", NULL};
    struct checksum *sum = &layout->checksum;
    READ_KEYS(reader, node, "type", "size", "order", "at", "from", "to", "initial", "polynomial",
              "reflected", "final_xor");
    sum->type = read_choice(reader, read_required(reader, node, "type"), types, 0) + 1;
    bool is_crc = sum->type == CHECKSUM_CRC;
    sum->size = (size_t)read_integer(reader, node_get(node, "size"), 1, 2, is_crc ? 2 : 1);
    sum->width = is_text ? 2 * sum->size : sum->size;
    sum->little_endian = read_little_endian(reader, node);
    long end = -(long)layout->end.size, last = end - (long)sum->width;
    sum->at = read_position(reader, node_get(node, "at"), last);
    sum->from = read_position(reader, node_get(node, "from"), 0);
    sum->to = read_position(reader, node_get(node, "to"), sum->at == last ? last - 1 : end - 1);
    sum->initial = read_hex_number(reader, node_get(node, "initial"), sum->size);
    sum->final_xor = read_hex_number(reader, node_get(node, "final_xor"), sum->size);
    const struct node *polynomial =
        is_crc ? read_required(reader, node, "polynomial") : node_get(node, "polynomial");
    sum->polynomial = read_hex_number(reader, polynomial, sum->size);
    sum->reflected = read_boolean(reader, node_get(node, "reflected"), false);
    if (!is_crc && (polynomial || sum->reflected))
        reader_fail(reader, node, "\"polynomial\" and \"reflected\" go with the type crc");

    /* A frame of varying length is checked at its longest. */
    const struct length *length = &layout->length;
    long size = layout_has_length(layout) ? (long)(length->plus + length->max) : BINARY_FRAME_MAX;
    long at = position_in((size_t)size, sum->at);
    long from = position_in((size_t)size, sum->from), to = position_in((size_t)size, sum->to);
    if (at < (long)layout->start.size || at > size + last)
        reader_fail(reader, node, "the checksum must lie between the frame's marks, not at %ld",
                    sum->at);
    else if (from < 0 || to >= size || from > to)
        reader_fail(reader, node, "the checksum covers bytes %ld to %ld, which %s", sum->from,
                    sum->to, from > to && from < size ? "are none" : "the frame does not have");
}

static void read_length(struct reader *reader, const struct node *node, bool is_text,
                        struct layout *layout)
{
    struct length *length = &layout->length;
    if (node->kind != NODE_MAP) {
        length->plus = (size_t)read_integer(reader, node, 1, BINARY_FRAME_MAX, 1);
        return;
    }
    READ_KEYS(reader, node, "at", "bits", "order", "plus", "max");
    length->at = (size_t)read_integer(reader, read_required(reader, node, "at"), 0, 32, 0);
    length->bits = (size_t)read_integer(reader, node_get(node, "bits"), 1, 16, 8);
    length->little_endian = read_little_endian(reader, node);
    length->plus = (size_t)read_integer(reader, read_required(reader, node, "plus"), 0, 64, 64);
    long most = earlier(BINARY_FRAME_MAX - (long)length->plus, (1 << length->bits) - 1);
    length->max = (size_t)read_integer(reader, node_get(node, "max"), 1, most, most);
    if (is_text)
        reader_fail(reader, node, "a length field needs \"encoding: hex\"");
    else if (length->at < layout->start.size)
        reader_fail(reader, node, "the length field at %zu lies in the start mark", length->at);
    else if (length->at + length_field_size(length) > length->plus + length->max)
        reader_fail(reader, node, "the length field at %zu lies beyond the frame", length->at);
}

size_t length_read(const struct length *length, const char *field)
{
    const unsigned char *bytes = (const unsigned char *)field;
    size_t number = length->bits <= 8
                        ? bytes[0]
                        : (size_t)bytes[length->little_endian] << 8 | bytes[!length->little_endian];
    return number & ((1U << length->bits) - 1);
}

static void read_escapes(struct reader *reader, const struct node *node, bool is_text,
                         struct layout *layout)
{
    struct nodes entries = read_map(reader, node);
    layout->escapes = arena_alloc(reader->arena, entries.count, sizeof(*layout->escapes));
    for (const struct node *entry = entries.at; entry < entries.at + entries.count; entry++) {
        struct node key = *entry;
        key.kind = NODE_SCALAR;
        key.text = entry->spelling;
        struct mark byte = read_mark(reader, &key, is_text),
                    sent = read_mark(reader, entry, is_text);
        if (byte.size != 1 || sent.size != 2)
            reader_fail(reader, entry, "\"escape\" turns one byte into two, as in FE: 80 7E");
        layout->escapes[layout->escape_count++] = (struct escape){byte.bytes[0], sent};
    }
    if (layout_has_length(layout))
        reader_fail(reader, node, "\"escape\" is for frames with an \"end\" and no \"length\"");
}

static void find_line_ends(struct layout *layout)
{
    const struct mark start = layout->start, *end = &layout->end;
    size_t lead = 0, kept = end->size;
    while (lead < start.size && is_line_end(start.bytes[lead]))
        lead++;
    while (kept > 0 && is_line_end(end->bytes[kept - 1]))
        kept--;
    layout->lead = mark_of(start.bytes, lead);
    layout->start = mark_of(start.bytes + lead, start.size - lead);
    layout->line_end = mark_of(end->bytes + kept, end->size - kept);
}

static void read_layout(struct reader *reader, const struct node *node,
                        const struct protocol *protocol, struct layout *layout)
{
    bool is_text = protocol->is_text;
    READ_KEYS(reader, node, "start", "end", "begins", "length", "checksum", "escape");
    layout->start = read_mark(reader, node_get(node, "start"), is_text);
    layout->end = read_mark(reader, node_get(node, "end"), is_text);
    if (is_text)
        find_line_ends(layout);
    if (node_get(node, "begins"))
        layout->begins = read_patterns(reader, node_get(node, "begins"), protocol,
                                       (struct pattern_use){.is_partial = true});
    const struct node *length = node_get(node, "length");
    if (length)
        read_length(reader, length, is_text, layout);
    else if (layout->end.size == 0)
        reader_fail(reader, node, "\"%s\" needs \"end\" or \"length\", to tell where a frame ends",
                    node->key);
    if (node_get(node, "checksum"))
        read_checksum(reader, node_get(node, "checksum"), is_text, layout);
    if (node_get(node, "escape"))
        read_escapes(reader, node_get(node, "escape"), is_text, layout);
    if (length && layout->length.plus + layout->length.max <=
                      layout->start.size + layout->end.size + layout->checksum.width)
        reader_fail(reader, length,
                    "\"length\" counts the whole frame, and leaves no room "
                    "beside its marks and checksum");
}

static void read_framing(struct reader *reader, const struct node *node,
                         const struct protocol *protocol, struct framing *framing)
{
    struct nodes items = read_items(reader, node);
    struct layout *layouts = arena_alloc(reader->arena, items.count + 1, sizeof(*layouts));
    for (size_t i = 0; i < items.count; i++)
        read_layout(reader, &items.at[i], protocol, &layouts[i]);
    if (node && items.count == 0)
        reader_fail(reader, node, "\"%s\" needs a layout", node->key);
    framing->is_text = protocol->is_text;
    framing->layouts = layouts;
    framing->layout_count = items.count;
}

/* Reads text that becomes part of a frame's text as it stands. */
static char *read_literal(struct reader *reader, const struct node *node, bool is_text)
{
    char *text = node ? read_wire(reader, node, is_text) : NULL;
    if (text && (strlen(text) > MARK_MAX || text_has_control(text)))
        reader_fail(reader, node, "\"%s\" takes up to %d printable characters", node->key,
                    MARK_MAX);
    else if (text && !is_text && !strchr(text, '{') && !is_hex_bytes(text))
        reader_fail(reader, node, "\"%s\" takes bytes in hex, such as \"01\"", node->key);
    return text;
}

static void read_address(struct reader *reader, const struct node *node, struct protocol *protocol)
{
    static const char *const notations[] = {"decimal", "hex", NULL};
    struct addressing *address = &protocol->address;
    bool is_text = protocol->is_text;
    READ_KEYS(reader, node, "format", "at", "digits", "notation", "max", "default", "all",
              "all_answered");
    address->at = (size_t)read_integer(reader, node_get(node, "at"), 0, 16, 0) * (is_text ? 1 : 2);
    address->fallback = read_literal(reader, node_get(node, "default"), is_text);
    address->all = read_literal(reader, node_get(node, "all"), is_text);
    protocol->answers_broadcasts = read_boolean(reader, node_get(node, "all_answered"), false);
    const struct node *format =
        address->fallback ? node_get(node, "format") : read_required(reader, node, "format");
    char *before = read_literal(reader, format, is_text),
         *number = before ? strstr(before, "{}") : NULL;
    if (format && !number)
        reader_fail(reader, format, "\"format\" needs {} where the number stands");
    if (!number)
        return;
    *number = '\0';
    address->before = before;
    address->after = number + 2;
    address->is_hex = read_choice(reader, node_get(node, "notation"), notations, !is_text);
    address->digits = (int)read_integer(reader, node_get(node, "digits"), 1, 4, 2);
    long most = 1;
    for (int i = 0; i < address->digits; i++)
        most *= address->is_hex ? 16 : 10;
    most = earlier(most - 1, ADDRESS_MAX);
    address->max = (int)read_integer(reader, node_get(node, "max"), 1, most, most);
    if (!is_text && (!is_hex_bytes(before) || !is_hex_bytes(address->after) || address->digits % 2))
        reader_fail(reader, node, "the address must be whole bytes in hex");
}

bool protocol_finds_address_in(const struct protocol *protocol, const char *command)
{
    const struct addressing *address = &protocol->address;
    if (!address->before || !address->before[0] || address->fallback || protocol->requests.native)
        return false;
    size_t end = address->at + strlen(address->before) + (size_t)address->digits;
    return strlen(command) >= end && text_starts_with(command + address->at, address->before) &&
           text_starts_with(command + end, address->after);
}

/* ---- Rules ---- */

/* Returns a bit for each name in the list. */
static unsigned read_name_bits(struct reader *reader, const struct node *node,
                               const char *const *names)
{
    struct nodes items = read_items(reader, node);
    unsigned bits = 0;
    for (size_t i = 0; i < items.count; i++)
        bits |= 1U << read_choice(reader, &items.at[i], names, 0);
    return bits;
}

/* Reads which commands a rule applies to, and adds the names that it captures. */
static void read_condition(struct reader *reader, const struct node *node,
                           const struct protocol *protocol, struct captures *names,
                           struct rule *rule)
{
    static const char *const kinds[] = {"read", "write", "unlisted", NULL};
    rule->kinds = read_name_bits(reader, node_get(node, "for"), kinds);
    if (node_get(node, "command"))
        rule->commands = read_patterns(reader, node_get(node, "command"), protocol,
                                       (struct pattern_use){names, .adds_names = true});
    captures_add(names, "data", "");
}

static void read_refusal(struct reader *reader, const struct node *node, struct rule *rule)
{
    static const char *const names[] = {"rejected",      "busy",        "unsupported",
                                        "invalid_value", "wrong_state", NULL};
    static const enum error_code errors[] = {ERROR_REJECTED, ERROR_BUSY, ERROR_UNSUPPORTED,
                                             ERROR_INVALID_VALUE, ERROR_WRONG_STATE};
    static const char *const reasons[] = {"it gives no reason", "it is busy",
                                          "it lacks the command", "it does not take the value",
                                          "not in its present state"};
    int error = read_choice(reader, node_get(node, "error"), names, rule->means == REPLY_LATER);
    rule->error = errors[error];
    rule->reason = read_text(reader, node_get(node, "reason"), reasons[error]);
}

/* Returns true if the rule takes every reply to every command. */
static bool read_reply_rule(struct reader *reader, const struct node *node,
                            const struct protocol *protocol, struct captures names,
                            struct rule *rule)
{
    READ_KEYS(reader, node, "for", "command", "match", "code", "means", "error", "reason");
    read_condition(reader, node, protocol, &names, rule);
    rule->means =
        read_choice(reader, read_required(reader, node, "means"), reply_kind_names + 1, 0) + 1;
    if (node_get(node, "code"))
        rule->codes = read_patterns(reader, node_get(node, "code"), protocol,
                                    (struct pattern_use){&names, .is_partial = true});
    captures_add(&names, "code", "");
    /* Data is still checked against the control's own pattern, so it may be any text. */
    bool may_match_all =
        rule->commands || rule->codes || rule->means < REPLY_ACCEPTED || rule->means == REPLY_DATA;
    rule->texts = read_patterns(reader, read_required(reader, node, "match"), protocol,
                                (struct pattern_use){&names, .may_match_all = may_match_all});
    if (rule->means >= REPLY_REFUSED)
        read_refusal(reader, node, rule);
    else if (node_get(node, "error") || node_get(node, "reason"))
        reader_fail(reader, node, "\"error\" and \"reason\" go with refused, declined and later");
    bool takes_all = false;
    for (const char **text = rule->texts; *text; text++) {
        const struct pattern_summary summary = pattern_summarize(*text);
        if (!**text)
            reader_fail(reader, node, "an empty pattern matches nothing");
        if (rule->means == REPLY_DATA && !captures_get(&summary.names, "data").text)
            reader_fail(reader, node, "a reply that means data needs {data} in \"match\"");
        if (rule->codes && !captures_get(&summary.names, "code").text)
            reader_fail(reader, node, "\"code\" needs {code} in \"match\"");
        takes_all |= matches_everything(&summary);
    }
    return takes_all && !rule->kinds && !rule->commands && !rule->codes;
}

/* Whether an earlier rule with no condition has each of the rule's patterns. */
static bool is_repeated(const struct rule *rules, const struct rule *rule)
{
    for (const struct rule *other = rules; other < rule; other++) {
        bool has_all = !other->kinds && !other->commands && !other->codes;
        for (const char **text = rule->texts; has_all && *text; text++)
            has_all = text_find(other->texts, *text) >= 0;
        if (has_all)
            return true;
    }
    return false;
}

static void read_reply_rules(struct reader *reader, const struct node *node,
                             struct protocol *protocol, const struct captures *names)
{
    struct nodes items = read_items(reader, node);
    struct rule *rules = arena_alloc(reader->arena, items.count, sizeof(*rules));
    bool has_data = false;
    for (size_t i = 0; i < items.count; i++) {
        if (read_reply_rule(reader, &items.at[i], protocol, *names, &rules[i]) &&
            i + 1 < items.count)
            reader_fail(reader, &items.at[i],
                        "this rule matches everything, so those after it "
                        "are never reached; move it, or give it \"for\"");
        if (!reader->failed && is_repeated(rules, &rules[i]))
            reader_fail(reader, &items.at[i],
                        "an earlier rule has the same \"match\", so this one is never reached");
        has_data |= rules[i].means == REPLY_DATA;
    }
    if (node && !has_data && !reader->failed)
        reader_fail(reader, node, "\"replies\" needs a rule that means data, to read the status");
    protocol->rules = (struct rules){rules, items.count};
}

static void read_simulator_rules(struct reader *reader, const struct node *node,
                                 struct protocol *protocol, const struct captures *known)
{
    /* These follow enum answer, and then enum power. */
    static const char *const cases[] = {"done",     "data",      "not_now", "later", "bad_value",
                                        "at_limit", "wrong_pin", "unknown", "off",   "warming",
                                        "on",       "cooling",   NULL};
    struct nodes items = read_items(reader, node);
    struct rule *rules = arena_alloc(reader->arena, items.count, sizeof(*rules));
    for (size_t i = 0; i < items.count; i++) {
        const struct node *item = &items.at[i];
        struct captures names = *known;
        READ_KEYS(reader, item, "when", "for", "command", "send");
        read_condition(reader, item, protocol, &names, &rules[i]);
        rules[i].cases = read_name_bits(reader, read_required(reader, item, "when"), cases);
        rules[i].texts = read_patterns(
            reader, read_required(reader, item, "send"), protocol,
            (struct pattern_use){&names, .may_match_all = true, .may_be_empty = true});
    }
    protocol->simulator = (struct rules){rules, items.count};
}

static void read_fault_messages(struct reader *reader, const struct node *node,
                                struct protocol *protocol)
{
    struct captures names = {0};
    struct nodes faults = read_map(reader, node);
    protocol->fault_messages =
        arena_alloc(reader->arena, faults.count + 1, sizeof(*protocol->fault_messages));
    for (size_t i = 0; i < faults.count; i++) {
        struct node name = faults.at[i];
        name.kind = NODE_SCALAR;
        name.text = name.key;
        protocol->fault_messages[i] = (struct fault_message){
            fault_read(reader, &name),
            read_patterns(reader, &faults.at[i], protocol, (struct pattern_use){&names})};
    }
}

static void read_respell(struct reader *reader, const struct node *node, struct protocol *protocol)
{
    struct captures names = {0};
    READ_KEYS(reader, node, "from", "to");
    protocol->respell_from =
        read_patterns(reader, node ? read_required(reader, node, "from") : NULL, protocol,
                      (struct pattern_use){&names, .adds_names = true});
    const struct node *to = node ? read_required(reader, node, "to") : NULL;
    if (to)
        protocol->respell_to = read_pattern(reader, to, protocol, (struct pattern_use){&names});
}

static void read_temperature(struct reader *reader, const struct node *node,
                             struct protocol *protocol)
{
    static const char *const notations[] = {"decimal", "hex", "hex_le", NULL};
    struct captures names = {0};
    captures_add(&names, "celsius", "");
    captures_add(&names, "fahrenheit", "");
    READ_KEYS(reader, node, "match", "notation", "digits", "divisor");
    const char **patterns = read_patterns(reader, read_required(reader, node, "match"), protocol,
                                          (struct pattern_use){&names});
    if (!patterns[0] || !strstr(patterns[0], "{celsius"))
        reader_fail(reader, node, "\"temperature\" needs {celsius} in \"match\"");
    protocol->temperature.patterns = patterns;
    protocol->temperature.notation = read_choice(reader, node_get(node, "notation"), notations, 0);
    protocol->temperature.digits = (int)read_integer(reader, node_get(node, "digits"), 1, 8, 2);
    protocol->temperature.divisor = read_integer(reader, node_get(node, "divisor"), 1, 1000, 1);
    if (protocol->temperature.notation == NOTATION_HEX_LE && protocol->temperature.digits % 2)
        reader_fail(reader, node, "hex_le needs an even number of \"digits\"");
}

/* ---- The description as a whole ---- */

/* `names` grows along the way, so a pattern may use only the names that are known before it. */
static void read_commands_and_replies(struct reader *reader, const struct node *node,
                                      struct protocol *protocol)
{
    const struct node *reads = node_get(node, "reads"), *some = node_get(node, "some_reads");
    struct pattern_use plain = {0};
    struct captures names = {0};
    if (reads && some)
        reader_fail(reader, some, "give either \"reads\" or \"some_reads\"");
    protocol->knows_all_reads = reads;
    protocol->reads = read_patterns(reader, reads ? reads : some, protocol, plain);
    protocol->unanswered = read_patterns(reader, node_get(node, "unanswered"), protocol, plain);
    protocol->ignore =
        read_patterns(reader, node_get(node, "ignore"), protocol, (struct pattern_use){&names});
    read_fault_messages(reader, node_get(node, "fault_messages"), protocol);
    captures_add(&names, "command", "");
    protocol->parts = read_patterns(reader, node_get(node, "parts"), protocol,
                                    (struct pattern_use){&names, .adds_names = true});
    protocol->echo =
        read_patterns(reader, node_get(node, "echo"), protocol, (struct pattern_use){&names});
    captures_add(&names, "success", "");
    captures_add(&names, "failure", "");
    bool is_sanyo = protocol_is_sanyo(protocol);
    read_reply_rules(reader, is_sanyo ? NULL : read_required(reader, node, "replies"), protocol,
                     &names);
    read_simulator_rules(reader, node_get(node, "simulator"), protocol, &names);
    read_respell(reader, node_get(node, "respell"), protocol);
    protocol->bad_request = read_literal(reader, node_get(node, "bad_request"), protocol->is_text);
    protocol->has_long_replies = !is_sanyo;
}

static void read_description(struct reader *reader, const struct node *node,
                             struct protocol *protocol)
{
    static const char *const encodings[] = {"text", "hex", NULL};
    static const char *const natives[] = {"epson", "sanyo-basic", "sanyo-expand", NULL};
    READ_KEYS(reader, node, "extend", "name", "encoding", "native", "request", "reply", "skip",
              "address", "ignore_case", "reads", "some_reads", "unanswered", "parts", "respell",
              "echo", "ignore", "replies", "replies_name_command", "answers_when_done",
              "ignores_unknown", "bad_request", "temperature", "simulator", "examples",
              "fault_messages", "utf8");
    protocol->name = read_word(reader, read_required(reader, node, "name"), "unnamed");
    if (!text_is_id(protocol->name))
        reader_fail(reader, node_get(node, "name"), "a protocol's name takes a-z, 0-9, - and _");
    protocol->is_text = read_choice(reader, node_get(node, "encoding"), encodings, 0) == 0;
    protocol->requests.native = protocol->replies.native =
        read_choice(reader, node_get(node, "native"), natives, -1) + 1;
    if (protocol->requests.native && !protocol->is_text)
        reader_fail(reader, node_get(node, "encoding"), "this protocol can only be text");
    read_framing(reader, read_required(reader, node, "request"), protocol, &protocol->requests);
    read_framing(reader, read_required(reader, node, "reply"), protocol, &protocol->replies);
    protocol->replies.skip = read_mark(reader, node_get(node, "skip"), protocol->is_text);
    protocol->simulated_requests = protocol->requests;
    protocol->replies.role = FROM_PROJECTOR;
    protocol->simulated_requests.role = AS_PROJECTOR;
    if (node_get(node, "address"))
        read_address(reader, node_get(node, "address"), protocol);
    if (node_get(node, "temperature"))
        read_temperature(reader, node_get(node, "temperature"), protocol);
    if (read_boolean(reader, node_get(node, "ignore_case"), false))
        protocol->pattern_flags = PATTERN_IGNORE_CASE;
    if (read_boolean(reader, node_get(node, "utf8"), false))
        protocol->pattern_flags |= PATTERN_8_BIT_DATA;
    protocol->replies_name_command =
        read_boolean(reader, node_get(node, "replies_name_command"), false);
    protocol->answers_when_done = read_boolean(reader, node_get(node, "answers_when_done"), false);
    protocol->ignores_unknown = read_boolean(reader, node_get(node, "ignores_unknown"), false);
    read_commands_and_replies(reader, node, protocol);
}

static void read_example(struct reader *reader, const struct node *node, bool is_text,
                         const char *own_file, struct example *example)
{
    READ_KEYS(reader, node, "command", "address", "request", "reply", "means", "data", "value");
    const struct node *command = read_required(reader, node, "command");
    const struct node *reply = node_get(node, "reply"), *data = node_get(node, "data");
    const struct node *value = node_get(node, "value");
    char *place = xasprintf("%s:%d", node->file, node->line);
    json_t *json = value && text_equal(value->file, own_file) ? node_to_json(value) : NULL;
    char *dump = json ? json_dumps(json, JSON_ENCODE_ANY) : NULL;
    *example = (struct example){
        .place = arena_strdup(reader->arena, place),
        .command = command ? read_wire(reader, command, is_text) : "",
        .address = (int)read_integer(reader, node_get(node, "address"), 1, ADDRESS_MAX, 0),
        .request = read_bytes(reader, read_required(reader, node, "request"), is_text, 256),
        .reply = read_bytes(reader, reply, is_text, BINARY_FRAME_MAX),
        .means = read_choice(reader, reply ? read_required(reader, node, "means") : NULL,
                             reply_kind_names, 0),
        .data = data ? read_wire(reader, data, is_text) : NULL,
        .value = dump ? arena_strdup(reader->arena, dump) : NULL,
    };
    if (!reply && (data || value || node_get(node, "means")))
        reader_fail(reader, node, "\"means\", \"data\" and \"value\" need a \"reply\"");
    free(dump);
    json_decref(json);
    free(place);
}

/* Parses the built-in description with the node's name, or reports that there is none. */
static const struct node *parse_built_in(struct reader *reader, const struct node *node,
                                         struct arena *scratch)
{
    const char *names[LIST_MAX] = {0};
    for (size_t i = 0; embedded_protocols[i].name; i++) {
        char *name = arena_strdup(scratch, embedded_protocols[i].name);
        name[strcspn(name, ".")] = '\0';
        names[i] = name;
    }
    int found = read_choice(reader, node, names, -1);
    return found < 0
               ? NULL
               : must((void *)document_parse(scratch, embedded_protocols[found].name,
                                             embedded_protocols[found].bytes, &(struct error){0}));
}

/* Returns the description that the node names, or the node laid over what it extends. */
static const struct node *resolve(struct reader *reader, const struct node *node,
                                  struct arena *scratch)
{
    const struct node *own = node->kind == NODE_MAP ? node : parse_built_in(reader, node, scratch);
    if (!node_get(own, "extend"))
        return own;
    const struct node *parent = parse_built_in(reader, node_get(own, "extend"), scratch);
    return parent ? document_overlay(scratch, resolve(reader, parent, scratch), own) : NULL;
}

/* Returns the protocol that the description gives, reading it only if it is new. */
static const struct protocol *find_or_read(struct reader *reader, const struct node *node)
{
    static struct protocol *known;
    uint64_t digest = digest_node(0, node);
    for (const struct protocol *protocol = known; protocol; protocol = protocol->next) {
        if (protocol->digest == digest)
            return protocol;
    }
    struct protocol *protocol = xcalloc(1, sizeof(*protocol));
    struct arena *callers_arena = reader->arena;
    reader->arena = &protocol->arena;
    read_description(reader, node, protocol);
    reader->arena = callers_arena;
    if (reader->failed) {
        arena_finish(&protocol->arena);
        free(protocol);
        return NULL;
    }
    protocol->digest = digest;
    protocol->framing_digest =
        digest_node(digest_node(0, node_get(node, "request")), node_get(node, "reply"));
    if (node_get(node, "address"))
        protocol->framing_digest = digest_node(protocol->framing_digest, node_get(node, "address"));
    protocol->next = known;
    known = protocol;
    return protocol;
}

void protocol_read(struct reader *reader, const struct node *document, struct model *model)
{
    struct arena scratch = {0};
    bool failed_before = reader_begin_section(reader);
    const struct node *node = resolve(reader, node_get(document, "protocol"), &scratch);
    model->protocol = node ? find_or_read(reader, node) : NULL;
    struct nodes items = read_items(reader, model->protocol ? node_get(node, "examples") : NULL);
    model->examples = arena_alloc(reader->arena, items.count, sizeof(*model->examples));
    for (size_t i = 0; model->protocol && i < items.count; i++)
        read_example(reader, &items.at[i], model->protocol->is_text, document->file,
                     &model->examples[model->example_count++]);
    reader_end_section(reader, failed_before);
    arena_finish(&scratch);
}
