#include "serve/arguments.h"

#include "base/encoding.h"
#include "base/text.h"

#include <event2/http.h>
#include <stdlib.h>
#include <string.h>

bool arguments_put(json_t *arguments, const char *name, json_t *value, struct error *error)
{
    char *key = text_to_lower(xstrdup(name));
    bool is_new = !json_object_get(arguments, key);
    if (is_new)
        json_object_set(arguments, key, value);
    else
        error_set(error, ERROR_BAD_REQUEST, "\"%.64s\" is given twice", key);
    json_decref(value);
    free(key);
    return is_new;
}

/* Undoes the URL escapes and trims the text. Returns NULL if the result has a NUL or is not UTF-8.
 */
static json_t *decode_component(const char *escaped)
{
    size_t size;
    char *text = must(evhttp_uridecode(escaped, 1, &size));
    json_t *string = strlen(text) == size ? json_string(text_trim(text)) : NULL;
    free(text);
    return string;
}

static bool put_pair(json_t *arguments, char *pair, struct error *error)
{
    json_t *name = decode_component(strsep(&pair, "=")),
           *value = pair ? decode_component(pair) : json_null();
    bool valid =
        name && value
            ? arguments_put(arguments, json_string_value(name), json_incref(value), error)
            : error_set(error, ERROR_BAD_REQUEST, "a name or value holds a NUL or is not UTF-8");
    json_decref(name);
    json_decref(value);
    return valid;
}

static json_t *keep_if_valid(bool valid, json_t *arguments)
{
    if (valid)
        return arguments;
    json_decref(arguments);
    return NULL;
}

json_t *arguments_from_form(const char *text, struct error *error)
{
    json_t *arguments = json_object();
    char *copy = xstrdup(text), *remaining = copy;
    bool valid = true;
    for (char *pair; valid && (pair = strsep(&remaining, "&"));)
        valid = !pair[0] || put_pair(arguments, pair, error);
    free(copy);
    return keep_if_valid(valid, arguments);
}

static json_t *arguments_from_json(const char *text, struct error *error)
{
    json_error_t problem;
    json_t *parsed = json_loads(text, JSON_REJECT_DUPLICATES, &problem), *arguments = json_object(),
           *value;
    bool valid = parsed || error_set(error, ERROR_BAD_REQUEST,
                                     "the body is not valid JSON: %s, at line %d, column %d",
                                     problem.text, problem.line, problem.column);
    const char *name;
    json_object_foreach(parsed, name, value)
        valid = valid && arguments_put(arguments, name, json_incref(value), error);
    json_decref(parsed);
    return keep_if_valid(valid, arguments);
}

json_t *arguments_from_body(const char *bytes, size_t size, struct error *error)
{
    /* A touch panel that sends a C string may send its terminating NUL too. */
    if (size > 2 && !bytes[size - 1] && !memchr(bytes, '\0', size - 1))
        size--;
    char *decoded = encoding_decode(bytes, size, error);
    if (!decoded) {
        error_prefix(error, "the body");
        return NULL;
    }
    const char *text = text_trim(decoded);
    json_t *arguments = NULL;
    if (text[0] == '[' || (text[0] != '{' && text[strcspn(text, "{=")] == '{'))
        error_set(
            error, ERROR_BAD_REQUEST,
            "the body must be a JSON object or a form, with nothing before it, and starts with %c",
            text[0]);
    else
        arguments = (text[0] == '{' ? arguments_from_json : arguments_from_form)(text, error);
    free(decoded);
    return arguments;
}
