#include "model/binary.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

static void check_frame(struct reader *reader, const struct node *node, const char *command,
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

/* One of the texts that may stand for a value. What has no fixed form in hex keeps its braces. */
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

/* The command "set" with a code for {}, or else with each place's sample of that number. */
static void check_filled(struct reader *reader, const struct node *node,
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
    check_frame(reader, node, command, header);
}

static void check_binary_writes(struct reader *reader, const struct node *node,
                                const struct control *control, size_t header)
{
    const struct type *type = &control->type;
    size_t samples = control->set && type->choice_count == 0;
    for (size_t i = 0; control->set && i < type->field_count; i++)
        samples = type->fields[i].choice_count > samples ? type->fields[i].choice_count : samples;
    for (size_t i = 0; i < samples; i++)
        check_filled(reader, node_get(node, "set"), control, NULL, i, header);
    for (size_t i = 0; i < type->choice_count; i++) {
        const struct choice *choice = &type->choices[i];
        const struct node *value = node_get(node_get(node, "values"), choice->name);
        for (size_t j = 0; j < choice->variant_count; j++) {
            if (choice->set)
                check_frame(reader, value, choice->variants[j], header);
            else if (control->set)
                check_filled(reader, value, control, choice->variants[j], 0, header);
        }
    }
}

/* Up to 9, decimal and hex are the same. */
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

void binary_check_control(struct reader *reader, const struct node *node,
                          const struct control *control, size_t header)
{
    const char *keys[] = {"get", "up", "down"};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct node *command = node_get(node, keys[i]);
        if (command)
            check_frame(reader, command, command->text, header);
    }
    for (size_t i = 0; i < control->piece_count; i++)
        check_frame(reader, node_get(node, "get_each"), control->pieces[i].get, header);
    check_binary_writes(reader, node, control, header);
    check_numbers(reader, node, &control->type);
}
