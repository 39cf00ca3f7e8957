#include "ctl/show.h"

#include "base/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define APPEND(phrase, ...) text_append((phrase).text, sizeof((phrase).text), __VA_ARGS__)

/* Without a precision, 35.2 would come out as 35.200000000000003. */
#define JSON_STYLE (JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(10))

struct phrase show_value(const json_t *value)
{
    struct phrase phrase = {""};
    if (json_is_string(value)) {
        APPEND(phrase, "%s", json_string_value(value));
    } else if (value && !json_is_null(value)) {
        char *text = must(json_dumps(value, JSON_STYLE));
        APPEND(phrase, "%s", text);
        free(text);
    }
    return phrase;
}

struct phrase show_at(const json_t *object, const char *key)
{
    return show_value(json_object_get(object, key));
}

struct phrase show_local_time(const json_t *object, const char *key)
{
    struct phrase phrase = {""};
    struct tm parts;
    usec wall;
    if (text_to_time(text_at(object, key), &wall) &&
        localtime_r(&(time_t){wall / SECONDS(1)}, &parts))
        strftime(phrase.text, sizeof(phrase.text), "%Y-%m-%d %H:%M:%S", &parts);
    return phrase;
}

struct phrase show_list(const json_t *list, struct phrase (*show_item)(const json_t *))
{
    struct phrase phrase = {""};
    for (size_t i = 0; i < json_array_size(list); i++)
        APPEND(phrase, "%s%s", i ? ", " : "", show_item(json_array_get(list, i)).text);
    return phrase;
}

static struct phrase show_temperature(const json_t *sensor)
{
    struct phrase phrase = {""};
    const json_t *celsius = json_object_get(sensor, "celsius");
    if (!json_is_number(celsius))
        return show_at(sensor, "state");
    APPEND(phrase, "%.1f C", json_number_value(celsius));
    if (!text_equal(text_at(sensor, "state"), "ok"))
        APPEND(phrase, " (%s)", text_at(sensor, "state"));
    return phrase;
}

static struct phrase show_lamp(const json_t *lamp)
{
    struct phrase phrase = show_at(lamp, "hours");
    APPEND(phrase, "%s h%s", is_true_at(lamp, "or_more") ? "+" : "",
           is_true_at(lamp, "lit") ? " (lit)" : "");
    return phrase;
}

struct phrase show_state_at(const json_t *state, const char *key)
{
    struct phrase phrase = {""};
    json_t *value = json_object_get(state, key), *wanted;
    const char *name;
    if (json_is_array(value))
        return show_list(value, text_equal(key, "temperatures") ? show_temperature
                                : text_equal(key, "lamps")      ? show_lamp
                                                                : show_value);
    if (!json_is_object(value))
        return show_value(value);
    if (text_equal(key, "status")) {
        APPEND(phrase, "%s (%s)", text_at(value, "name"), text_at(value, "code"));
        return phrase;
    }
    json_object_foreach(value, name, wanted)
        APPEND(phrase, "%s%s=%s", phrase.text[0] ? " " : "", name, show_value(wanted).text);
    return phrase;
}

static struct phrase show_range(const json_t *type)
{
    struct phrase phrase = show_at(type, "min");
    APPEND(phrase, " to %s", show_at(type, "max").text);
    if (json_object_get(type, "unit"))
        APPEND(phrase, " %s", text_at(type, "unit"));
    if (json_object_get(type, "multiple_of"))
        APPEND(phrase, " in steps of %s", show_at(type, "multiple_of").text);
    return phrase;
}

/* "-30 to 30, or {main: -30 to 30; red: -30 to 30}" */
static struct phrase show_object(const json_t *type)
{
    struct phrase phrase = {""};
    json_t *fields = json_object_get(type, "fields");
    json_t *field = json_object_get(fields, text_at(type, "main"));
    const char *name, *before = "{";
    if (field)
        APPEND(phrase, "%s, or ", show_type(field).text);
    json_object_foreach(fields, name, field) {
        APPEND(phrase, "%s%s: %s", before, name, show_type(field).text);
        before = "; ";
    }
    APPEND(phrase, "}");
    return phrase;
}

struct phrase show_type(const json_t *type)
{
    struct phrase phrase = {""};
    const char *kind = text_at(type, "type");
    if (json_array_size(json_object_get(type, "values")) > 0)
        return show_list(json_object_get(type, "values"), show_value);
    if (json_object_get(type, "min"))
        return show_range(type);
    if (json_object_get(type, "fields"))
        return show_object(type);
    if (json_object_get(type, "item"))
        APPEND(phrase, "list of %s", show_type(json_object_get(type, "item")).text);
    else if (!text_equal(kind, "action"))
        APPEND(phrase, "%s", text_equal(kind, "boolean") ? "true, false" : kind);
    return phrase;
}

/* In the daemon's JSON each byte stands as the character of its number. */
struct phrase show_frame(const char *frame)
{
    struct phrase phrase = {""};
    for (const unsigned char *at = (const unsigned char *)frame; *at; at++) {
        unsigned byte = *at;
        if ((byte == 0xc2 || byte == 0xc3) && at[1])
            byte = (byte & 3) << 6 | (*++at & 0x3f);
        if (byte == 0x06)
            APPEND(phrase, "<ACK>");
        else if (byte < ' ' || byte > '~')
            APPEND(phrase, "<%02X>", byte);
        else
            APPEND(phrase, "%c", (char)byte);
    }
    return phrase;
}

static const char *waiting_words(const char *reason)
{
    static const char *const words[][2] = {
        {"queue", "its turn on the line"},
        {"read_back", "the value to be read back"},
        {"input_switch", "the input switch"},
        {"projector", "the projector to be ready"},
        {"hold", "the hold to end"},
        {"warm_up", "the warm-up"},
        {"cooling", "the lamp to cool"},
        {"power_lock", "the projector to take power commands again"},
    };
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (text_equal(words[i][0], reason))
            return words[i][1];
    }
    return reason;
}

struct phrase show_operation(const json_t *operation)
{
    struct phrase phrase = {""};
    const char *state = text_at(operation, "state");
    const char *message = text_at(json_object_get(operation, "error"), "message");
    if (text_equal(state, "pending"))
        APPEND(phrase, "waiting for %s", waiting_words(text_at(operation, "waiting_for")));
    else if (text_equal(state, "done"))
        APPEND(phrase, "done%s", is_true_at(operation, "verified") ? "" : ", but not read back");
    else
        APPEND(phrase, "%s%s%s", state, message[0] ? ": " : "", message);
    return phrase;
}

const char *operation_subject(const json_t *operation)
{
    static const char *const kinds[] = {"projector", "group", "scene", "schedule", "pattern"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (json_object_get(operation, kinds[i]))
            return text_at(operation, kinds[i]);
    }
    return "";
}

static char *make_harmless(char *line)
{
    text_sanitize(line);
    /* Terminals obey U+0080 to U+009F too. */
    for (char *at = line; (at = strchr(at, '\xc2')); at++) {
        if ((unsigned char)at[1] < 0xa0)
            at[0] = at[1] = '?';
    }
    return line;
}

void print_line(FILE *stream, const char *format, ...)
{
    char *line;
    va_list arguments;
    va_start(arguments, format);
    line = must(vasprintf(&line, format, arguments) < 0 ? NULL : line);
    va_end(arguments);
    fprintf(stream, "%s\n", make_harmless(line));
    free(line);
}

void print_json(const json_t *json)
{
    json_dumpf(json, stdout, JSON_STYLE | JSON_ENSURE_ASCII);
    putchar('\n');
}

void print_json_indented(const json_t *json)
{
    json_dumpf(json, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10) | JSON_ENSURE_ASCII);
    putchar('\n');
}

void print_sheet(enum sheet kind, const json_t *list)
{
    struct evbuffer *sheet = must(evbuffer_new());
    sheet_add_list(sheet, kind, list);
    for (char *line; (line = evbuffer_readln(sheet, NULL, EVBUFFER_EOL_CRLF_STRICT)); free(line))
        printf("%s\r\n", make_harmless(line));
    evbuffer_free(sheet);
}

bool print_answer(json_t *answer, bool as_json, void (*print)(json_t *answer))
{
    if (!answer)
        return false;
    if (as_json)
        print_json(answer);
    else
        print(answer);
    json_decref(answer);
    return true;
}

bool print_flush(struct failure *failure)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return true;
    if (errno == EPIPE) /* as in `projectorctl watch | head`, which wants no complaint */
        return failure_set(failure, EXIT_UNEXPECTED, "%s", "");
    return failure_set(failure, EXIT_UNEXPECTED, "cannot write the output: %s", strerror(errno));
}
