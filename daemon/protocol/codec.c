#include "protocol/codec.h"

#include "base/text.h"
#include "protocol/native.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "ABCDEF"
#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
#define APPEND(out, ...) text_append((out)->text, sizeof((out)->text), __VA_ARGS__)

/* ---- Formatting: from a value to wire text ---- */

static void format_choice(struct wire_text *out, const struct type *type, const json_t *value,
                          enum wire_side side)
{
    const struct choice *choice = type_choice_of(type, value);
    size_t start = strlen(out->text);
    if (!choice) {
        APPEND(out, "%s", json_is_string(value) ? json_string_value(value) : "");
        text_to_upper(out->text + start);
    } else if (side != WIRE_COMMAND && choice->replies[0]) {
        pattern_fill(choice->replies[0], &(struct captures){0}, out->text + start,
                     sizeof(out->text) - start);
    } else if (choice->code) {
        APPEND(out, "%s", choice->code);
    }
}

/* With three digits, 32 is "032" and -1 is "-01". A type that is always signed puts the sign before
 * its digits: with two digits, 5 is "+05" and 0 is "+00". */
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

static void format_ascii_integer(struct wire_text *out, const struct type *type,
                                 const json_t *value, enum wire_side side)
{
    struct wire_text number = {""};
    format_integer(&number, type, value, side);
    APPEND(out, "%s", bytes_to_digits(number.text, strlen(number.text)).text);
}

static void format_hex_text(struct wire_text *out, const struct type *type, const json_t *value)
{
    size_t size = json_string_length(value);
    for (size_t i = 0; i < (type->length ? type->length : size + 1); i++)
        APPEND(out, "%02X", i < size ? (unsigned char)json_string_value(value)[i] : 0U);
}

/* The type of the numbers in a temperature that the protocol describes. */
static struct type degrees_type(const struct protocol *protocol)
{
    return (struct type){TYPE_INTEGER,
                         .min = -1,
                         .scale = 1,
                         .divisor = 1,
                         .divisor_per = 1,
                         .notation = protocol->temperature.notation,
                         .digits = protocol->temperature.digits};
}

static struct wire_text format_degrees(const struct protocol *protocol, double degrees)
{
    struct wire_text out = {""};
    const struct type type = degrees_type(protocol);
    json_t *number = json_integer(rounded(degrees * (double)protocol->temperature.divisor));
    format_integer(&out, &type, number, WIRE_REPLY);
    json_decref(number);
    return out;
}

static void format_temperature(struct wire_text *out, const struct model *model,
                               const json_t *value)
{
    const struct protocol *protocol = model->protocol;
    double celsius = json_number_value(json_object_get(value, "celsius"));
    if (protocol_is_sanyo(protocol)) {
        APPEND(out, "%s", sanyo_format_temperature(protocol, value).text);
    } else if (protocol->temperature.patterns) {
        const struct wire_text numbers[] = {format_degrees(protocol, celsius),
                                            format_degrees(protocol, celsius * 9 / 5 + 32)};
        struct captures captures = {0};
        size_t used = strlen(out->text);
        captures_add(&captures, "celsius", numbers[0].text);
        captures_add(&captures, "fahrenheit", numbers[1].text);
        pattern_fill(protocol->temperature.patterns[0], &captures, out->text + used,
                     sizeof(out->text) - used);
    } else {
        APPEND(out, "%.1f", celsius);
    }
}

static void format_scalar(struct wire_text *out, const struct model *model, const struct type *type,
                          const json_t *value, enum wire_side side)
{
    if (type->kind == TYPE_INTEGER && type->in_ascii)
        format_ascii_integer(out, type, value, side);
    else if (type->kind == TYPE_INTEGER)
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

/* Formats a list of flags as hex digits. For a flag whose mask has several bits, only the highest
 * bit is set, which is enough to raise the flag. */
static void format_flags(struct wire_text *out, const struct type *item, const json_t *list)
{
    for (size_t position = 0; item->choices[0].code[position]; position++) {
        unsigned digit = 0;
        for (size_t i = 0; i < json_array_size(list); i++) {
            const struct choice *choice = type_choice_of(item, json_array_get(list, i));
            if (choice && strspn(choice->code, "0") == position)
                digit |= 1U << (31 - __builtin_clz(hex_digit_value(choice->code[position])));
        }
        APPEND(out, "%X", digit);
    }
}

static void format_skip(struct wire_text *out, const char *placeholder)
{
    if (placeholder[1] == '*')
        APPEND(out, "%c", WIRE_OTHER_WORD);
    for (size_t i = 0; i < pattern_skip_width(placeholder); i++)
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
        for (size_t j = 0; j < type->skip_words; j++)
            APPEND(out, " %c", WIRE_OTHER_WORD);
    }
    if (type->packing == PACKING_BITS)
        APPEND(out, "%X", bits);
}

struct wire_text codec_format(const struct model *model, const struct type *type,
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

/* ---- Parsing: from wire text to a value ---- */

/* The position in the text being parsed. Each parse_ function advances `at` past what it has
 * understood, and returns NULL or false on a mismatch. Their parameter `is_last` is true if the
 * value is the last thing in the pattern, so that it may take all the remaining text. */
struct cursor {
    const struct model *model;
    const char *at;
    enum wire_side side;
    char count; /* the digit that {#} matched, or NUL */
};

static void skip_spaces(struct cursor *cursor)
{
    cursor->at += strspn(cursor->at, " ");
}

/* Returns the length of the choice's longest code that matches at the cursor, or 0. */
static size_t match_code(const struct cursor *cursor, const struct choice *choice)
{
    const char *own[] = {choice->code, NULL};
    const char **sent = choice->set || !choice->code ? own : choice->variants;
    const char **codes = cursor->side == WIRE_COMMAND ? sent : choice->replies;
    size_t longest = 0;
    for (; *codes; codes++) {
        size_t length = strlen(*codes);
        /* The specifications print both "1080I" and "1080i" as replies. */
        int differs =
            (cursor->side == WIRE_COMMAND ? strncmp : strncasecmp)(cursor->at, *codes, length);
        if (!differs && length > longest)
            longest = length;
    }
    return longest;
}

/* Returns the length of the longest text at the cursor that one of the choice's reply patterns,
 * such as "3{?}", matches; or 0. Padding is no part of that text. */
static size_t match_code_pattern(const struct cursor *cursor, const struct choice *choice)
{
    size_t longest = 0;
    for (const char **code = choice->replies; *code; code++) {
        struct wire_text text;
        if (!strchr(*code, '{'))
            continue;
        text_copy(text.text, FRAME_MAX + 1, cursor->at);
        for (size_t length = strlen(text.text); length > longest; text.text[--length] = '\0') {
            if (text.text[length - 1] != ' ' &&
                pattern_match(*code, text.text, PATTERN_IGNORE_CASE, NULL))
                longest = length;
        }
    }
    return longest;
}

/* Returns the length of a name that an open enum accepts although the model does not list it, or 0.
 * At the end of a reply the name may have spaces: "HDMI 1" reads as "hdmi_1". The name needs a
 * letter and at least three characters, so that a stray "00" or "8C" is not taken for a name. */
static size_t match_open_name(const struct cursor *cursor, const struct type *type, bool is_last)
{
    if (type->open == OPEN_NEVER || (cursor->side == WIRE_COMMAND && type->open != OPEN_BOTH))
        return 0;
    bool spaced = is_last && cursor->side != WIRE_COMMAND;
    size_t length = strspn(cursor->at, spaced ? LETTERS DIGITS "-/_ " : LETTERS DIGITS "-/_");
    while (length > 0 && cursor->at[length - 1] == ' ')
        length--;
    bool has_letter = strcspn(cursor->at, LETTERS) < length;
    return has_letter && length >= 3 && length <= OPEN_NAME_MAX ? length : 0;
}

static json_t *parse_choice(struct cursor *cursor, const struct type *type, bool is_last)
{
    const struct choice *best = NULL;
    size_t longest = 0;
    for (size_t i = 0; i < type->choice_count; i++) {
        size_t length = match_code(cursor, &type->choices[i]);
        if (length > longest) {
            best = &type->choices[i];
            longest = length;
        }
    }
    /* Patterns come second, so a code that is listed in full wins over one that is as long. */
    for (size_t i = 0; cursor->side == WIRE_REPLY && i < type->choice_count; i++) {
        size_t length = match_code_pattern(cursor, &type->choices[i]);
        if (length > longest) {
            best = &type->choices[i];
            longest = length;
        }
    }
    size_t open = match_open_name(cursor, type, is_last);
    /* A related projector may have more inputs than the model lists, so an unlisted digit such as
     * "5" reads as "input5". */
    if (!best && !open && type->open == OPEN_READ && cursor->side != WIRE_COMMAND &&
        strspn(cursor->at, DIGITS) == 1)
        return json_sprintf("%s%c", type->name, *cursor->at++);
    if (open <= longest) {
        cursor->at += longest;
        return best ? choice_to_json(type, best) : NULL;
    }
    char name[OPEN_NAME_MAX + 1];
    text_copy(name, open + 1, cursor->at);
    for (char *space = strchr(name, ' '); space; space = strchr(space, ' '))
        *space = '_';
    cursor->at += open;
    return json_string(text_to_lower(name));
}

/* Converts a number on the wire to the control's value. A whole divisor rounds down: the result is
 * the highest value whose own wire number is not above `number`. A fractional divisor such as
 * 256/21 stands for the steps of a menu, and rounds to the nearest step. That is because a unit
 * with finer steps settles on one of its own, which may be just below what was written. */
static json_t *integer_from_wire(const struct type *type, json_int_t number)
{
    json_int_t below = ((number + 1) * type->divisor_per - 1) / type->divisor;
    if (type->divisor_per == 1 || below >= type->max)
        return json_integer(below * type->scale);
    return json_integer(((2 * number + 1) * type->divisor_per + type->divisor) /
                        (2 * type->divisor));
}

static bool has_hex_digits(const struct cursor *cursor, size_t count)
{
    return strspn(cursor->at, HEX_DIGITS "abcdef") >= count;
}

static unsigned hex_byte(const char *digits)
{
    return hex_digit_value(digits[0]) << 4 | hex_digit_value(digits[1]);
}

/* 1500 is "05DC", or "DC05" with the lowest byte first. */
static json_t *parse_hex(struct cursor *cursor, const struct type *type)
{
    if (!has_hex_digits(cursor, (size_t)type->digits))
        return NULL;
    json_int_t number = 0;
    for (int i = 0; i < type->digits; i++) {
        int position = type->notation == NOTATION_HEX_LE ? (type->digits - 1 - i) ^ 1 : i;
        number = number << 4 | hex_digit_value(cursor->at[position]);
    }
    cursor->at += type->digits;
    return integer_from_wire(type, number);
}

static json_t *parse_integer(struct cursor *cursor, const struct type *type)
{
    if (type->notation != NOTATION_PLAIN)
        return parse_hex(cursor, type);
    char sign = *cursor->at;
    bool has_sign = (sign == '-' && type->min < 0) || (type->always_signed && sign == '+');
    size_t digits = strspn(cursor->at + has_sign, DIGITS);
    size_t width = digits + (has_sign && !type->always_signed);
    if (digits == 0 || width > 9 || (type->always_signed && !has_sign))
        return NULL;
    if (cursor->side != WIRE_COMMAND && type->reply_widths && !(type->reply_widths & 1U << width))
        return NULL;
    long number = strtol(cursor->at, NULL, 10);
    cursor->at += has_sign + digits;
    return integer_from_wire(type, number);
}

/* "31353030" is 1500, and in hex notation so is "30354443". */
static json_t *parse_ascii_integer(struct cursor *cursor, const struct type *type)
{
    char text[WIRE_TEXT_MAX + 1] = "";
    struct cursor bytes = *cursor, characters = {cursor->model, text, cursor->side};
    for (size_t i = 0; i < WIRE_TEXT_MAX && has_hex_digits(&bytes, 2); i++, bytes.at += 2)
        text[i] = (char)hex_byte(bytes.at);
    json_t *number = parse_integer(&characters, type);
    cursor->at += 2 * (characters.at - text);
    return number;
}

static json_t *printable_text(char *text)
{
    text = text_trim(text);
    return text[0] && text_is_ascii(text) && !text_has_control(text) ? json_string(text) : NULL;
}

/* "4E50340000" is "NP4". Whatever follows a NUL is padding. */
static json_t *parse_hex_text(struct cursor *cursor, const struct type *type)
{
    struct wire_text text = {""};
    size_t most = type->length ? type->length : FRAME_MAX;
    for (size_t i = 0; i < most && has_hex_digits(cursor, 2); i++, cursor->at += 2)
        text.text[i] = (char)hex_byte(cursor->at);
    return printable_text(text.text);
}

/* A free text at the end of the pattern takes all remaining text. Elsewhere it takes one word. */
static json_t *parse_free_text(struct cursor *cursor, bool is_last)
{
    struct wire_text text;
    text_copy(text.text, sizeof(text.text), cursor->at);
    text.text[strcspn(text.text, is_last ? "" : " ")] = '\0';
    cursor->at += strlen(text.text);
    if (!text_is_ascii(text.text) && cursor->model &&
        cursor->model->protocol->pattern_flags & PATTERN_8_BIT_DATA) {
        text_sanitize(text.text);
        return json_string(text_trim(text.text));
    }
    return printable_text(text.text);
}

static json_t *parse_text(struct cursor *cursor, const struct type *type, bool is_last)
{
    if (type->notation == NOTATION_HEX)
        return parse_hex_text(cursor, type);
    if (type->length == 0)
        return parse_free_text(cursor, is_last);
    if (strspn(cursor->at, type->kind == TYPE_PIN ? DIGITS : LETTERS DIGITS) < type->length)
        return NULL;
    cursor->at += type->length;
    return json_stringn(cursor->at - type->length, type->length);
}

/* Parses one word by the protocol's own pattern, such as "0030/0086". */
static json_t *parse_described_temperature(struct cursor *cursor)
{
    const struct protocol *protocol = cursor->model->protocol;
    const struct type type = degrees_type(protocol);
    struct wire_text word;
    struct captures captures = {0};
    text_copy(word.text, sizeof(word.text), cursor->at);
    word.text[strcspn(word.text, " ")] = '\0';
    patterns_match(protocol->temperature.patterns, word.text, 0, &captures);
    struct span digits = captures_get(&captures, "celsius");
    struct cursor inner = {cursor->model, digits.text, WIRE_REPLY};
    json_t *number = digits.text ? parse_integer(&inner, &type) : NULL;
    double celsius = json_number_value(number) / (double)protocol->temperature.divisor;
    bool parsed =
        number && inner.at == digits.text + digits.size && celsius > -1000 && celsius < 10000;
    json_decref(number);
    cursor->at += strlen(word.text);
    return parsed ? json_pack("{sf ss}", "celsius", celsius, "state", "ok") : NULL;
}

static json_t *parse_temperature(struct cursor *cursor)
{
    const struct protocol *protocol = cursor->model->protocol;
    if (protocol_is_sanyo(protocol))
        return sanyo_parse_temperature(&cursor->at);
    if (protocol->temperature.patterns)
        return parse_described_temperature(cursor);
    const char *digits = cursor->at + (*cursor->at == '-'), *end = digits + strspn(digits, DIGITS);
    if (end == digits || end > digits + 4)
        return NULL;
    double celsius = (double)strtol(digits, NULL, 10);
    if (end[0] == '.' && isdigit((unsigned char)end[1])) {
        celsius += (end[1] - '0') / 10.0;
        end += 1 + strspn(end + 1, DIGITS);
    }
    celsius = digits == cursor->at ? celsius : -celsius;
    cursor->at = end;
    return json_pack("{sf ss}", "celsius", celsius, "state", "ok");
}

/* Returns the length of the longest status code of the model that matches at the cursor, or 0. */
static size_t match_status(const struct cursor *cursor)
{
    size_t longest = 0;
    for (size_t i = 0; i < cursor->model->status_count; i++) {
        const char *code = cursor->model->statuses[i].code;
        if (strlen(code) > longest && strncasecmp(cursor->at, code, strlen(code)) == 0)
            longest = strlen(code);
    }
    return longest;
}

/* Parses a status code. Besides the codes in the model's table, this accepts unknown codes of the
 * same shape, such as "08" or "28-0", which a related projector may send. If more data follows
 * without a space, such a code is as wide as the first code in the table. */
static json_t *parse_status(struct cursor *cursor, const struct type *type, bool is_last)
{
    struct wire_text code;
    size_t length = strcspn(cursor->at, " "), width = strlen(cursor->model->statuses[0].code);
    size_t listed = is_last || cursor->at[length] ? 0 : match_status(cursor);
    if (!is_last && !cursor->at[length] && (listed || length > width))
        length = listed ? listed : width;
    text_copy(code.text, earlier((usec)length, FRAME_MAX) + 1, cursor->at);
    if (!protocol_is_sanyo(cursor->model->protocol))
        text_to_upper(code.text); /* A model keeps its codes in capitals. */
    const struct status *status = model_find_status(cursor->model, code.text);
    const char *tail = code.text + strspn(code.text, HEX_DIGITS);
    bool suffixed = tail[0] == '-' && isxdigit((unsigned char)tail[1]) && !tail[2];
    if (!status && (tail != code.text + width || (*tail && !suffixed)))
        return NULL;
    cursor->at += length;
    if (type->kind == TYPE_POWER)
        return json_string(power_names[status ? status->power : POWER_UNKNOWN]);
    return json_pack("{ss ss}", "code", code.text, "name", status ? status->name : "unknown");
}

static json_t *parse_scalar(struct cursor *cursor, const struct type *type, bool is_last)
{
    switch (type->kind) {
    case TYPE_INTEGER:
        return type->in_ascii ? parse_ascii_integer(cursor, type) : parse_integer(cursor, type);
    case TYPE_TEXT:
    case TYPE_PIN:
        return parse_text(cursor, type, is_last);
    case TYPE_TEMPERATURE:
        return parse_temperature(cursor);
    case TYPE_POWER:
    case TYPE_STATUS:
        return cursor->side == WIRE_COMMAND ? parse_choice(cursor, type, is_last)
                                            : parse_status(cursor, type, is_last);
    default:
        return parse_choice(cursor, type, is_last);
    }
}

static void parse_bits(struct cursor *cursor, const struct type *type, json_t *list)
{
    if (!isxdigit((unsigned char)*cursor->at))
        return;
    unsigned long bits = strtoul((const char[]){*cursor->at++, '\0'}, NULL, 16);
    for (size_t i = 0; i < type->max_items; i++) {
        struct cursor bit = {cursor->model, bits >> i & 1 ? "1" : "0", cursor->side};
        json_array_append_new(list, parse_scalar(&bit, type->item, false));
    }
}

/* "880" gives the flags with the masks "800" and "080". A bit that is in no mask is ignored. */
static bool parse_flags(struct cursor *cursor, const struct type *item, json_t *list)
{
    size_t width = strlen(item->choices[0].code);
    if (!has_hex_digits(cursor, width))
        return false;
    for (size_t i = 0; i < item->choice_count; i++) {
        unsigned raised = 0;
        for (size_t j = 0; j < width; j++)
            raised |= hex_digit_value(cursor->at[j]) & hex_digit_value(item->choices[i].code[j]);
        if (raised)
            json_array_append_new(list, choice_to_json(item, &item->choices[i]));
    }
    cursor->at += width;
    return true;
}

static void parse_items(struct cursor *cursor, const struct type *type, json_t *list)
{
    for (struct cursor next = *cursor; json_array_size(list) < type->max_items;
         next.at += strspn(next.at, " ,")) {
        json_t *item = parse_scalar(&next, type->item, false);
        if (!item)
            return;
        json_array_append_new(list, item);
        for (size_t i = 0; i < type->skip_words && *next.at == ' '; i++) {
            skip_spaces(&next);
            next.at += strcspn(next.at, " ");
        }
        *cursor = next;
        if (type->packing == PACKING_SPACES && *next.at != ' ' && *next.at != ',')
            return;
    }
}

static json_t *parse_list(struct cursor *cursor, const struct type *type)
{
    json_t *list = json_array();
    bool parsed = true;
    if (type->packing == PACKING_FLAGS)
        parsed = parse_flags(cursor, type->item, list);
    else
        (type->packing == PACKING_BITS ? parse_bits : parse_items)(cursor, type, list);
    parsed &= json_array_size(list) >= type->min_items &&
              (!cursor->count || json_array_size(list) == (size_t)(cursor->count - '0'));
    while (type->packing != PACKING_FLAGS && json_array_size(list) > type->keep_items)
        json_array_remove(list, type->keep_items);
    if (parsed)
        return list;
    json_decref(list);
    return NULL;
}

/* Parses the text for one placeholder; `name` points just after its opening brace. A field is added
 * to the object in *value. Any other value is stored in *value. */
static bool parse_placeholder(struct cursor *cursor, const struct type *type, const char *name,
                              json_t **value)
{
    size_t length = strcspn(name, "}");
    if (*name == '#') {
        cursor->count = *cursor->at;
        cursor->at += *cursor->at != '\0';
        return isdigit((unsigned char)cursor->count);
    }
    if (*name == '.') {
        cursor->at += strlen(cursor->at);
        return true;
    }
    if (*name == '*' || *name == '?') {
        size_t word = strspn(cursor->at, LETTERS DIGITS "+-./_");
        size_t width = *name == '*' ? word : pattern_skip_width(name - 1);
        cursor->at += width <= word ? width : 0;
        return width > 0 && width <= word;
    }
    const struct type *field = type_find_field(type, name, length);
    if (field)
        return json_object_set_new(*value, field->name, parse_scalar(cursor, field, false)) == 0;
    *value = type->kind == TYPE_LIST ? parse_list(cursor, type)
                                     : parse_scalar(cursor, type, !name[length + 1]);
    return *value != NULL;
}

static bool parse_pattern(struct cursor *cursor, const struct type *type, const char *pattern,
                          json_t **value)
{
    bool lenient = cursor->side != WIRE_COMMAND; /* projectors pad replies with spaces freely */
    if (lenient)
        skip_spaces(cursor);
    for (; *pattern; pattern++) {
        if (*pattern == '{') {
            if (!parse_placeholder(cursor, type, pattern + 1, value))
                return false;
            pattern += strcspn(pattern, "}");
        } else if (*cursor->at++ != *pattern) {
            return false;
        } else if (lenient && *pattern == ' ') {
            skip_spaces(cursor);
        }
    }
    if (lenient)
        skip_spaces(cursor);
    return *cursor->at == '\0';
}

json_t *codec_parse(const struct model *model, const struct type *type, const char *pattern,
                    const char *text, enum wire_side side)
{
    struct cursor cursor = {model, text, side};
    json_t *value = type->kind == TYPE_OBJECT ? json_object() : NULL;
    if (parse_pattern(&cursor, type, pattern, &value))
        return value ? value : json_null();
    json_decref(value);
    return NULL;
}
