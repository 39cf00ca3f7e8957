#include "model/type.h"

#include <string.h>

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
