#include "protocol/wire.h"

#include "base/text.h"

#include <string.h>

#define APPEND(out, ...) text_append((out)->text, sizeof((out)->text), __VA_ARGS__)

static void format_choice(struct wire_text *out, const struct type *type, const json_t *value,
                          enum wire_side side)
{
    const struct choice *choice = type_choice_of(type, value);
    size_t start = strlen(out->text);
    if (!choice) {
        APPEND(out, "%s", json_is_string(value) ? json_string_value(value) : "");
        text_to_upper(out->text + start);
    } else if (side != WIRE_COMMAND && choice->replies[0]) {
        APPEND(out, "%s", choice->replies[0]);
    } else if (choice->code) {
        APPEND(out, "%s", choice->code);
    }
}

/* 32 is "032" and -1 is "-01"; with a sign always, "+05" and "+00". */
static void format_integer(struct wire_text *out, const struct type *type, const json_t *value,
                           enum wire_side side)
{
    int width = type->digits;
    if (side != WIRE_COMMAND && type->reply_widths && !(type->reply_widths & 1U << width))
        width = __builtin_ctz(type->reply_widths);
    long long number = json_integer_value(value) / type->scale * type->divisor / type->divisor_per;
    if (type->notation == NOTATION_HEX_LE) {
        for (int i = 0; i < type->digits / 2; i++)
            APPEND(out, "%02llX", (unsigned long long)number >> 8 * i & 0xff);
    } else if (type->notation == NOTATION_HEX) {
        APPEND(out, "%0*llX", type->digits, (unsigned long long)number);
    } else if (type->always_signed) {
        APPEND(out, "%+0*lld", width + 1, number);
    } else {
        APPEND(out, "%0*lld", width, number);
    }
}

static void format_hex_text(struct wire_text *out, const struct type *type, const json_t *value)
{
    size_t size = json_string_length(value);
    for (size_t i = 0; i < (type->length ? type->length : size + 1); i++)
        APPEND(out, "%02X", i < size ? (unsigned char)json_string_value(value)[i] : 0U);
}

static void format_temperature(struct wire_text *out, const struct model *model,
                               const json_t *value)
{
    const struct protocol *protocol = protocol_of(model);
    if (protocol->format_temperature)
        APPEND(out, "%s", protocol->format_temperature(value).text);
    else
        APPEND(out, "%.1f", json_number_value(json_object_get(value, "celsius")));
}

static void format_scalar(struct wire_text *out, const struct model *model, const struct type *type,
                          const json_t *value, enum wire_side side)
{
    if (type->kind == TYPE_INTEGER)
        format_integer(out, type, value, side);
    else if (type->kind == TYPE_TEMPERATURE)
        format_temperature(out, model, value);
    else if (type->kind == TYPE_STATUS)
        APPEND(out, "%s", json_string_value(json_object_get(value, "code")));
    else if (type->notation == NOTATION_HEX)
        format_hex_text(out, type, value);
    else if (type->kind == TYPE_TEXT || type->kind == TYPE_PIN)
        APPEND(out, "%s", json_string_value(value));
    else
        format_choice(out, type, value, side);
}

/* Of a mask with several bits, one is enough. */
static void format_flags(struct wire_text *out, const struct type *item, const json_t *list)
{
    for (size_t place = 0; item->choices[0].code[place]; place++) {
        unsigned digit = 0;
        for (size_t i = 0; i < json_array_size(list); i++) {
            const struct choice *choice = type_choice_of(item, json_array_get(list, i));
            if (choice && strspn(choice->code, "0") == place)
                digit |= 1U << (31 - __builtin_clz(wire_hex_digit(choice->code[place])));
        }
        APPEND(out, "%X", digit);
    }
}

static void format_skip(struct wire_text *out, const char *place)
{
    if (place[1] == '*')
        APPEND(out, "%c", WIRE_OTHER_WORD);
    for (size_t i = 0; i < pattern_skip_width(place); i++)
        APPEND(out, "%c", WIRE_OTHER_CHARACTER);
}

static void format_list(struct wire_text *out, const struct model *model, const struct type *type,
                        const json_t *list, enum wire_side side)
{
    unsigned bits = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct wire_text item = {""};
        format_scalar(&item, model, type->item, json_array_get(list, i), side);
        if (type->packing == PACKING_BITS)
            bits |= (unsigned)(item.text[0] == '1') << i;
        else
            APPEND(out, "%s%s", i > 0 && type->packing == PACKING_SPACES ? " " : "", item.text);
    }
    if (type->packing == PACKING_BITS)
        APPEND(out, "%X", bits);
}

struct wire_text wire_format(const struct model *model, const struct type *type,
                             const char *pattern, const json_t *value, enum wire_side side)
{
    struct wire_text out = {""};
    while (*pattern) {
        if (*pattern != '{') {
            APPEND(&out, "%c", *pattern++);
            continue;
        }
        const char *name = pattern + 1;
        size_t length = strcspn(name, "}");
        const struct type *field = type_find_field(type, name, length);
        if (*name == '*' || *name == '?' || *name == '.')
            format_skip(&out, pattern);
        else if (*name == '#')
            APPEND(&out, "%zu", json_array_size(value));
        else if (field)
            format_scalar(&out, model, field, json_object_get(value, field->name), side);
        else if (type->packing == PACKING_FLAGS)
            format_flags(&out, type->item, value);
        else if (type->kind == TYPE_LIST)
            format_list(&out, model, type, value, side);
        else
            format_scalar(&out, model, type, value, side);
        pattern = name + length + 1;
    }
    return out;
}
