#include "model/value.h"

#include "base/quantity.h"
#include "base/text.h"
#include "model/model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ALPHANUMERIC "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

struct word {
    char text[WIRE_TEXT_MAX + 2];
};

/* Returns a scalar as the text that an HTML form would send for it, so that 32 and "32" are treated
 * alike. The text is empty for an overlong string and for anything that is not a scalar. */
static struct word scalar_to_word(const json_t *value)
{
    struct word word = {""};
    if (json_is_string(value) && json_string_length(value) < sizeof(word.text)) {
        text_copy(word.text, sizeof(word.text), json_string_value(value));
        text_copy(word.text, sizeof(word.text), text_trim(word.text));
    } else if (json_is_boolean(value)) {
        text_copy(word.text, sizeof(word.text), json_is_true(value) ? "true" : "false");
    } else if (json_is_number(value)) {
        snprintf(word.text, sizeof(word.text), "%.15g", json_number_value(value));
    }
    return word;
}

static json_t *fail_invalid(struct error *error, const struct type *type, const char *wanted)
{
    error_set(error, ERROR_INVALID_VALUE, "%s takes %s", type->name, wanted);
    return NULL;
}

static json_t *fail_invalid_choice(struct error *error, const struct type *type, const char *word)
{
    char names[240] = "";
    struct suggestion suggestion = {.typed = word};
    for (size_t i = 0; i < type->choice_count; i++) {
        if (!choice_is_writable(&type->choices[i]))
            continue;
        suggestion_consider(&suggestion, type->choices[i].name);
        if (strlen(names) < 140)
            text_append(names, sizeof(names), "%s%s", names[0] ? ", " : "one of ",
                        type->choices[i].name);
        else if (!strstr(names, "..."))
            text_append(names, sizeof(names), ", ...");
    }
    text_append(names, sizeof(names), "%s", type->choice_count > 8 ? suggestion.hint : "");
    return fail_invalid(error, type, names[0] ? names : "a name of letters, digits, - and /");
}

static json_t *normalize_choice(const struct type *type, struct word word, enum value_use use,
                                struct error *error)
{
    const struct choice *choice = type_find_choice(type, word.text);
    bool truth;
    if (!choice && text_to_boolean(word.text, &truth)) {
        if (type->kind == TYPE_BOOLEAN)
            choice = type_find_choice(type, truth ? "true" : "false");
        else if (type_find_choice(type, "on") || strchr("fF", word.text[0]))
            choice = type_find_choice(type, truth ? "on" : "off");
    }
    if (choice && (use == VALUE_AS_READ || choice_is_writable(choice)))
        return choice_to_json(type, choice);

    size_t length = strspn(word.text, ALPHANUMERIC "-/_");
    bool open = type->open == OPEN_BOTH || (type->open == OPEN_READ && use == VALUE_AS_READ);
    if (!choice && open && length > 0 && length <= OPEN_NAME_MAX && !word.text[length])
        return json_string(text_to_lower(word.text));
    return type->kind == TYPE_BOOLEAN ? fail_invalid(error, type, "true or false")
                                      : fail_invalid_choice(error, type, word.text);
}

static json_t *normalize_integer(const struct type *type, struct word word, struct error *error)
{
    struct hint hint = {""};
    long number;
    if (text_to_number(word.text, type->unit, &number, &hint) && number >= type->min &&
        number <= type->max && number % type->multiple_of == 0)
        return json_integer(number);
    char wanted[176] = "";
    text_append(wanted, sizeof(wanted), "%ld to %ld", type->min, type->max);
    if (type->multiple_of > 1)
        text_append(wanted, sizeof(wanted), " in steps of %ld", type->multiple_of);
    text_append(wanted, sizeof(wanted), "%s", hint.text);
    return fail_invalid(error, type, wanted);
}

static json_t *normalize_text(const struct type *type, const json_t *given, struct error *error)
{
    struct word word = scalar_to_word(given);
    bool pin = type->kind == TYPE_PIN;
    if (type_is_free_text(type)) {
        bool fits = word.text[0] && (!type->length || strlen(word.text) <= type->length);
        return fits && text_is_ascii(word.text) && !text_has_control(word.text)
                   ? json_string(word.text)
                   : fail_invalid(error, type, "a short text in ASCII");
    }
    if (pin && json_is_integer(given))
        snprintf(word.text, sizeof(word.text), "%04" JSON_INTEGER_FORMAT,
                 json_integer_value(given));
    if (strspn(word.text, pin ? "0123456789" : ALPHANUMERIC) == type->length &&
        !word.text[type->length])
        return json_string(word.text);
    char wanted[48];
    snprintf(wanted, sizeof(wanted), "%zu %s", type->length, pin ? "digits" : "letters and digits");
    return fail_invalid(error, type, wanted);
}

static json_t *normalize_temperature(const struct type *type, const json_t *given,
                                     struct error *error)
{
    static const char *const states[] = {"ok", "warning", "critical", "error", NULL};
    struct word word =
        scalar_to_word(json_is_object(given) ? json_object_get(given, "celsius") : given);
    char *end;
    double celsius = strtod(word.text, &end);
    if (end == word.text || *end || !(celsius > -100 && celsius < 100))
        return fail_invalid(error, type, "degrees Celsius from -99.9 to 99.9");
    const json_t *state = json_object_get(given, "state");
    const char *name = state ? json_string_value(state) : "ok";
    if (!name || text_find(states, name) < 0)
        return fail_invalid(error, type, "the state ok, warning, critical or error");
    return json_pack("{sf ss}", "celsius", celsius, "state", name);
}

static json_t *fail_invalid_fields(struct error *error, const struct type *type)
{
    char wanted[160] = "an object with ";
    for (size_t i = 0; i < type->field_count; i++)
        text_append(wanted, sizeof(wanted), "%s%s", i ? ", " : "", type->fields[i].name);
    return fail_invalid(error, type, wanted);
}

static bool put_field(json_t *object, const struct type *field, const json_t *given,
                      enum value_use use, struct error *error)
{
    json_t *value = value_normalize(field, given, use, error);
    return value && json_object_set_new(object, field->name, value) == 0;
}

static bool put_fields(json_t *object, const struct type *type, const json_t *given,
                       enum value_use use, struct error *error)
{
    if (type->main && !json_is_object(given))
        return put_field(object, type->main, given, use, error) || error_prefix(error, type->name);
    if (json_object_size(given) == 0)
        return fail_invalid_fields(error, type);
    const char *name;
    json_t *value;
    json_object_foreach((json_t *)given, name, value) {
        const struct type *field = type_find_field(type, name, strlen(name));
        if (!field || json_object_get(object, field->name))
            return fail_invalid_fields(error, type);
        if (!put_field(object, field, value, use, error))
            return error_prefix(error, type->name);
    }
    return true;
}

static json_t *normalize_object(const struct type *type, const json_t *given, enum value_use use,
                                struct error *error)
{
    /* A form or a command line can only send the object as text. */
    const char *text = json_string_value(given);
    json_t *parsed = text && text[0] == '{' ? json_loads(text, JSON_REJECT_DUPLICATES, NULL) : NULL;
    json_t *object = json_object();
    bool valid = put_fields(object, type, parsed ? parsed : given, use, error);
    for (size_t i = 0; valid && i < type->field_count; i++) {
        const struct type *field = &type->fields[i];
        if (field->fallback && !json_object_get(object, field->name)) {
            json_t *fallback = json_string(field->fallback);
            valid = put_field(object, field, fallback, use, error);
            json_decref(fallback);
        }
    }
    json_decref(parsed);
    if (valid)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *normalize_list(const struct type *type, const json_t *given, enum value_use use,
                              struct error *error)
{
    size_t count = json_array_size(given);
    if (!json_is_array(given) || count < type->min_items || count > type->max_items) {
        char wanted[64];
        snprintf(wanted, sizeof(wanted), "a list of %zu to %zu items", type->min_items,
                 type->max_items);
        return fail_invalid(error, type, wanted);
    }
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *item = value_normalize(type->item, json_array_get(given, i), use, error);
        if (!item) {
            json_decref(list);
            return NULL;
        }
        json_array_append_new(list, item);
    }
    return list;
}

static json_t *normalize_action(const struct type *type, const json_t *given, struct error *error)
{
    bool truth;
    bool nothing = !given || json_is_null(given) || text_equal(json_string_value(given), "");
    if (nothing || (text_to_boolean(scalar_to_word(given).text, &truth) && truth))
        return json_null();
    return fail_invalid(error, type, "no value");
}

json_t *value_normalize(const struct type *type, const json_t *given, enum value_use use,
                        struct error *error)
{
    switch (type->kind) {
    case TYPE_ACTION:
        return normalize_action(type, given, error);
    case TYPE_BOOLEAN:
    case TYPE_ENUM:
    case TYPE_POWER:
        return normalize_choice(type, scalar_to_word(given), use, error);
    case TYPE_INTEGER:
        return normalize_integer(type, scalar_to_word(given), error);
    case TYPE_OBJECT:
        return normalize_object(type, given, use, error);
    case TYPE_LIST:
        return normalize_list(type, given, use, error);
    case TYPE_TEXT:
    case TYPE_PIN:
        return normalize_text(type, given, error);
    case TYPE_TEMPERATURE:
        return normalize_temperature(type, given, error);
    case TYPE_STATUS:
        break;
    }
    return fail_invalid(error, type, "no value");
}

bool value_is_complete(const struct type *type, const json_t *value)
{
    return json_object_size(value) == type->field_count;
}

json_t *value_read_back(const struct type *type, const json_t *written)
{
    const struct choice *choice = type_choice_of(type, written);
    if (choice && choice->reads_as)
        return json_string(choice->reads_as);
    if (type->kind != TYPE_OBJECT)
        return json_incref((json_t *)written);
    json_t *object = json_object();
    for (size_t i = 0; i < type->field_count; i++) {
        const struct type *field = &type->fields[i];
        const json_t *value = json_object_get(written, field->name);
        if (value && field->kind != TYPE_PIN)
            json_object_set_new(object, field->name, value_read_back(field, value));
    }
    return object;
}

bool value_agrees(const json_t *expected, const json_t *reading)
{
    if (!json_is_object(expected))
        return json_equal(expected, reading);
    const char *name;
    json_t *value;
    json_object_foreach((json_t *)expected, name, value) {
        const json_t *read = json_object_get(reading, name);
        if (read && !json_equal(value, read))
            return false;
    }
    return json_is_object(reading);
}

unsigned value_faults(const struct type *type, const json_t *reading)
{
    if (type->kind == TYPE_TEMPERATURE) {
        const char *state = json_string_value(json_object_get(reading, "state"));
        return text_equal(state, "critical") ? FAULT_TEMPERATURE : 0;
    }
    unsigned faults = 0;
    for (size_t i = 0; type->item && i < json_array_size(reading); i++)
        faults |= value_faults(type->item, json_array_get(reading, i));
    const struct choice *choice = type_choice_of(type, reading);
    return choice ? choice->fault : faults;
}

char *value_to_text(const json_t *value)
{
    if (json_is_string(value))
        return xstrdup(json_string_value(value));
    return must(json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(10)));
}
