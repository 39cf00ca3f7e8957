#include "model/command_check.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

/* ---- Commands of a binary protocol ---- */

/* The command must be whole bytes in hex. If requests have only one layout, the command must also
 * be as long as that layout's length says. */
static void check_hex_frame(struct reader *reader, const struct node *node, const char *command,
                            const struct protocol *protocol)
{
    const struct layout *layout = protocol->requests.layouts;
    const struct addressing *address = &protocol->address;
    const struct checksum *sum = &layout->checksum;
    struct length length =
        protocol->requests.layout_count > 1 ? (struct length){0} : layout->length;
    size_t id = address->fallback ? strlen(address->fallback) / 2 : 0;
    /* `field` is where the length field lies in the command, which lacks the rest of the frame. */
    long field = (long)(length.at - layout->start.size);
    field -= sum->at >= 0 && sum->at < (long)length.at ? (long)sum->width : 0;
    field -= (long)address->at / 2 < field ? (long)id : 0;
    size_t least = length.bits && field >= 0 ? (size_t)field + length_field_size(&length) : 1;
    if (!is_hex_bytes(command)) {
        reader_fail(reader, node,
                    "\"%s\" must be %zu or more bytes in hex, in capitals and without spaces",
                    command, least);
        return;
    }
    if (strlen(command) < address->at) {
        reader_fail(reader, node, "\"%s\" ends before byte %zu, where \"address\" puts the id",
                    command, address->at / 2);
        return;
    }
    if (strlen(command) < 2 * least) {
        reader_fail(reader, node,
                    "\"%s\" must be %zu or more bytes in hex, to reach the length field at %zu",
                    command, least, length.at);
        return;
    }
    char *bytes = xstrdup(command);
    long given =
        (long)(decode_hex(bytes) + layout->start.size + layout->end.size + sum->width + id);
    long extra = given - (long)length.plus;
    long counted = length.bits && field >= 0 ? (long)length_read(&length, bytes + field) : 0;
    const char *hint =
        sum->width && extra - counted == (long)sum->width ? "; leave out the checksum"
        : extra > counted && layout->start.size           ? "; leave out the marks and checksum"
                                                          : "";
    if (length.bits && extra != counted)
        reader_fail(reader, node, "\"%s\" has %ld bytes of data, but its header says %ld%s",
                    command, extra, counted, hint);
    else if (length.plus && extra != counted)
        reader_fail(reader, node, "\"%s\" makes a frame of %ld bytes, but \"length\" is %zu%s",
                    command, given, length.plus, hint);
    else if (protocol->requests.layout_count == 1 && later(sum->from, sum->to) >= given)
        reader_fail(reader, node,
                    "\"%s\" makes a frame of %ld bytes, but \"checksum\" covers byte %ld", command,
                    given, (long)later(sum->from, sum->to));
    free(bytes);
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
    if (type->in_ascii && width > 0)
        width = 2 * (width + type->always_signed);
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
                              const struct protocol *protocol)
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
    check_hex_frame(reader, node, command, protocol);
}

static void check_binary_writes(struct reader *reader, const struct node *node,
                                const struct control *control, const struct protocol *protocol)
{
    const struct type *type = &control->type;
    size_t samples = control->set && type->choice_count == 0;
    for (size_t i = 0; control->set && i < type->field_count; i++)
        samples = type->fields[i].choice_count > samples ? type->fields[i].choice_count : samples;
    for (size_t i = 0; i < samples; i++)
        check_set_command(reader, node_get(node, "set"), control, NULL, i, protocol);
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        const struct node *value = node_get(node_get(node, "values"), choice->name);
        for (size_t j = 0; j < choice->variant_count; j++) {
            if (choice->set)
                check_hex_frame(reader, value, choice->variants[j], protocol);
            else if (control->set)
                check_set_command(reader, value, control, choice->variants[j], 0, protocol);
        }
    }
}

/* A number in a binary frame must be in hex notation, unless it stays within 0 to 9, where decimal
 * and hex are the same, or is spelled in ASCII. */
static void check_number(struct reader *reader, const struct node *node, const struct type *type)
{
    bool one_digit = type->ranged && type->min >= 0 && type->max <= 9;
    if (type->kind == TYPE_INTEGER && type->notation == NOTATION_PLAIN && !one_digit &&
        !type->in_ascii)
        reader_fail(
            reader, node_get(node, "notation") ? node_get(node, "notation") : node,
            "\"%s\" is a number in a binary frame, so its \"notation\" must be hex or hex_le; "
            "if its digits are characters, give \"ascii: true\"",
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

static void check_binary_control(struct reader *reader, const struct node *node,
                                 const struct control *control, const struct protocol *protocol)
{
    const char *keys[] = {"up", "down"};
    for (const struct control *read = control->get && !control->pieces ? control : NULL; read;
         read = read->fallback)
        check_hex_frame(reader, node_get(node, "get"), read->get, protocol);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct node *command = node_get(node, keys[i]);
        if (command)
            check_hex_frame(reader, command, command->text, protocol);
    }
    for (size_t i = 0; i < control->piece_count; i++)
        check_hex_frame(reader, node_get(node, "get_each"), control->pieces[i].get, protocol);
    check_binary_writes(reader, node, control, protocol);
    check_numbers(reader, node, &control->type);
}

/* ---- Reads, addresses and marks ---- */

static void check_command(struct reader *reader, const struct node *node, const char *command,
                          bool reads, const struct protocol *protocol)
{
    if (!command)
        return;
    const struct layout *layout = protocol->requests.layouts;
    size_t end = protocol->is_text ? layout->end.size - layout->line_end.size : 0;
    bool is_read = patterns_match(protocol->reads, command, protocol->pattern_flags, NULL);
    if (protocol_finds_address_in(protocol, command))
        reader_fail(reader, node,
                    "\"%s\" must not hold an address; give the projector an \"address\" instead",
                    command);
    else if (end && !layout->escape_count && !strchr(command, '{') &&
             memmem(command, strlen(command), layout->end.bytes, end))
        reader_fail(reader, node, "\"%s\" holds the frame's end mark; leave out the marks",
                    command);
    else if (protocol->knows_all_reads && is_read != reads)
        reader_fail(reader, node, "\"%s\" is %s read in this protocol, so it cannot %s a value",
                    command, reads ? "no" : "a", reads ? "get" : "set");
    else if (reads && patterns_match(protocol->unanswered, command, protocol->pattern_flags, NULL))
        reader_fail(reader, node, "\"%s\" is \"unanswered\", so it cannot get a value", command);
    else if (protocol->is_text && layout->start.size &&
             strncmp(command, layout->start.bytes, layout->start.size) == 0)
        reader_warn(reader, node, "\"%s\" begins with the start mark, which is then sent twice",
                    command);
}

static void check_commands(struct reader *reader, const struct node *node,
                           const struct control *control, const struct protocol *protocol)
{
    for (size_t i = 0; i < control->piece_count; i++)
        check_command(reader, node_get(node, "get_each"), control->pieces[i].get, true, protocol);
    for (const struct control *read = control->pieces ? NULL : control; read; read = read->fallback)
        check_command(reader, node_get(node, "get"), read->get, true, protocol);
    check_command(reader, node_get(node, "set"), control->set, false, protocol);
    check_command(reader, node_get(node, "up"), control->up, false, protocol);
    check_command(reader, node_get(node, "down"), control->down, false, protocol);
    for (size_t i = 0; i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        for (size_t j = 0; choice->set && j < choice->variant_count; j++)
            check_command(reader, node_get(node_get(node, "values"), choice->name),
                          choice->variants[j], false, protocol);
    }
}

void control_check_commands(struct reader *reader, const struct node *node,
                            const struct control *control, const struct protocol *protocol)
{
    if (!protocol->is_text)
        check_binary_control(reader, node, control, protocol);
    if (!reader->failed)
        check_commands(reader, node, control, protocol);
}
