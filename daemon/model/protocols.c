/* Checks that the commands in a model file fit the model's protocol, so that a slip is reported
 * with its file and line instead of being sent to a projector. */
#include "model/protocols.h"

#include "base/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* The last two columns of PROTOCOLS: patterns for fnmatch(), or NULL for no rule. */
struct grammar {
    const char *read;      /* matches every read and no write */
    const char *addressed; /* matches a command that starts with an address */
};

#define NAME(id, name, family, address_max, header, ...) name,
#define FAMILY(id, name, family, address_max, header, ...) family,
#define ADDRESS_LIMIT(id, name, family, address_max, header, ...) address_max,
#define HEADER(id, name, family, address_max, header, ...) header,
#define GRAMMAR(id, name, family, address_max, header, ...) {__VA_ARGS__},
const char *const protocol_names[] = {PROTOCOLS(NAME) NULL};
const char *const protocol_families[] = {PROTOCOLS(FAMILY)};
const int protocol_address_max[] = {PROTOCOLS(ADDRESS_LIMIT)};
static const size_t binary_headers[] = {PROTOCOLS(HEADER)};
static const struct grammar grammars[] = {PROTOCOLS(GRAMMAR)};

/* ---- Protocols whose commands are bytes in hex ---- */

/* The command must be whole bytes in hex, and the last byte of its header must count the bytes
 * after the header. */
static void check_hex_frame(struct reader *reader, const struct node *node, const char *command,
                            size_t header)
{
    size_t digits = strspn(command, "0123456789ABCDEF");
    if (command[digits] || digits % 2 || digits < 2 * header) {
        reader_fail(reader, node,
                    "\"%s\" must be %zu or more bytes in hex, in capitals and without spaces",
                    command, header);
        return;
    }
    char count[3];
    text_copy(count, sizeof(count), command + 2 * header - 2);
    size_t counted = strtoul(count, NULL, 16), given = digits / 2 - header;
    if (counted != given)
        reader_fail(reader, node, "\"%s\" has %zu bytes of data, but its header says %zu%s",
                    command, given, counted,
                    given == counted + 1 ? "; leave out the checksum" : "");
}

/* Appends a sample of the type's wire text: the code of the choice with this number, or zeros of
 * the right width. A type without a fixed width appends "{}", which check_hex_frame() then
 * refuses. */
static void append_sample(char *text, size_t size, const struct type *type, size_t number)
{
    const char *code = type->choice_count ? type->choices[number % type->choice_count].code : NULL;
    for (size_t i = 0; !code && i < type->choice_count; i++)
        code = type->choices[i].code;
    int width = type->kind == TYPE_INTEGER ? type->digits : (int)type->length;
    if (code)
        text_append(text, size, "%s", code);
    else if (width > 0)
        text_append(text, size, "%0*d", width, 0);
    else
        text_append(text, size, "{}");
}

/* Fills in the control's "set" pattern and checks the resulting frame. Each placeholder gets
 * `code`, or if that is NULL, the sample with this number. */
static void check_set_command(struct reader *reader, const struct node *node,
                              const struct control *control, const char *code, size_t number,
                              size_t header)
{
    char command[(FIELDS_MAX + 1) * WIRE_TEXT_MAX + 1] = "";
    for (const char *at = control->set; *at; at++) {
        if (*at != '{') {
            text_append(command, sizeof(command), "%c", *at);
            continue;
        }
        size_t length = strcspn(at + 1, "}");
        const struct type *field = type_find_field(&control->type, at + 1, length);
        if (code)
            text_append(command, sizeof(command), "%s", code);
        else
            append_sample(command, sizeof(command), field ? field : &control->type, number);
        at += length + 1;
    }
    check_hex_frame(reader, node, command, header);
}

static void check_binary_writes(struct reader *reader, const struct node *node,
                                const struct control *control, size_t header)
{
    const struct type *type = &control->type;
    size_t samples = control->set && type->choice_count == 0;
    for (size_t i = 0; control->set && i < type->field_count; i++)
        samples = type->fields[i].choice_count > samples ? type->fields[i].choice_count : samples;
    for (size_t i = 0; i < samples; i++)
        check_set_command(reader, node_get(node, "set"), control, NULL, i, header);
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        const struct node *value = node_get(node_get(node, "values"), choice->name);
        for (size_t j = 0; j < choice->variant_count; j++) {
            if (choice->set)
                check_hex_frame(reader, value, choice->variants[j], header);
            else if (control->set)
                check_set_command(reader, value, control, choice->variants[j], 0, header);
        }
    }
}

/* A number in a binary frame must be in hex notation, unless it stays within 0 to 9, where decimal
 * and hex are the same. */
static void check_number(struct reader *reader, const struct node *node, const struct type *type)
{
    bool one_digit = type->ranged && type->min >= 0 && type->max <= 9;
    if (type->kind == TYPE_INTEGER && type->notation == NOTATION_PLAIN && !one_digit)
        reader_fail(
            reader, node_get(node, "notation") ? node_get(node, "notation") : node,
            "\"%s\" is a number in a binary frame, so its \"notation\" must be hex or hex_le",
            type->name);
}

static void check_numbers(struct reader *reader, const struct node *node, const struct type *type)
{
    check_number(reader, node, type);
    if (type->item)
        check_number(reader, node_get(node, "item"), type->item);
    for (size_t i = 0; i < type->field_count; i++)
        check_number(reader, node_get(node_get(node, "fields"), type->fields[i].name),
                     &type->fields[i]);
}

static void binary_check_control(struct reader *reader, const struct node *node,
                                 const struct control *control, size_t header)
{
    const char *keys[] = {"get", "up", "down"};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct node *command = node_get(node, keys[i]);
        if (command)
            check_hex_frame(reader, command, command->text, header);
    }
    for (size_t i = 0; i < control->piece_count; i++)
        check_hex_frame(reader, node_get(node, "get_each"), control->pieces[i].get, header);
    check_binary_writes(reader, node, control, header);
    check_numbers(reader, node, &control->type);
}

/* ---- Protocols whose reads and addresses have a known shape ---- */

static bool glob_matches(const char *pattern, const char *command)
{
    return pattern && fnmatch(pattern, command, 0) == 0;
}

static void check_command(struct reader *reader, const struct node *node, const char *command,
                          bool reads, const struct grammar *grammar)
{
    if (!command)
        return;
    if (glob_matches(grammar->addressed, command))
        reader_fail(reader, node,
                    "\"%s\" must not hold an address; give the projector an \"address\" instead",
                    command);
    else if (grammar->read && glob_matches(grammar->read, command) != reads)
        reader_fail(reader, node, "\"%s\" is %s read in this protocol, so it cannot %s a value",
                    command, reads ? "no" : "a", reads ? "get" : "set");
}

static void grammar_check_control(struct reader *reader, const struct node *node,
                                  const struct control *control, const struct grammar *grammar)
{
    for (size_t i = 0; i < control->piece_count; i++)
        check_command(reader, node_get(node, "get_each"), control->pieces[i].get, true, grammar);
    if (!control->pieces)
        check_command(reader, node_get(node, "get"), control->get, true, grammar);
    check_command(reader, node_get(node, "set"), control->set, false, grammar);
    check_command(reader, node_get(node, "up"), control->up, false, grammar);
    check_command(reader, node_get(node, "down"), control->down, false, grammar);
    for (size_t i = 0; i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        for (size_t j = 0; choice->set && j < choice->variant_count; j++)
            check_command(reader, node_get(node_get(node, "values"), choice->name),
                          choice->variants[j], false, grammar);
    }
}

void protocol_check_control(struct reader *reader, const struct node *node,
                            const struct control *control, int protocol)
{
    if (binary_headers[protocol])
        binary_check_control(reader, node, control, binary_headers[protocol]);
    if (!reader->failed)
        grammar_check_control(reader, node, control, &grammars[protocol]);
}
