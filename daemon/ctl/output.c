#include "ctl/output.h"
#include "base/clock.h"
#include "base/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <wchar.h>

#define APPEND(out, ...) text_append((out).text, sizeof((out).text), __VA_ARGS__)

/* Without a precision, 35.2 would come out as 35.200000000000003. */
#define JSON_STYLE (JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(10))

struct short_text format_value(const json_t *value)
{
    struct short_text out = {""};
    if (json_is_string(value)) {
        APPEND(out, "%s", json_string_value(value));
    } else if (value && !json_is_null(value)) {
        char *text = must(json_dumps(value, JSON_STYLE));
        APPEND(out, "%s", text);
        free(text);
    }
    return out;
}

struct short_text format_field(const json_t *object, const char *key)
{
    return format_value(json_object_get(object, key));
}

struct short_text format_local_time(const json_t *object, const char *key)
{
    struct short_text out = {""};
    struct tm parts;
    usec wall;
    if (text_to_time(field_text(object, key), &wall) &&
        localtime_r(&(time_t){wall / SECONDS(1)}, &parts))
        strftime(out.text, sizeof(out.text), "%Y-%m-%d %H:%M:%S", &parts);
    return out;
}

struct short_text format_list(const json_t *list, struct short_text (*format_item)(const json_t *))
{
    struct short_text out = {""};
    for (size_t i = 0; i < json_array_size(list); i++)
        APPEND(out, "%s%s", i ? ", " : "", format_item(json_array_get(list, i)).text);
    return out;
}

struct short_text format_keys(json_t *object)
{
    struct short_text out = {""};
    const char *key;
    json_t *unused;
    json_object_foreach(object, key, unused)
        APPEND(out, "%s%s", out.text[0] ? ", " : "", key);
    return out;
}

static struct short_text format_temperature(const json_t *sensor)
{
    struct short_text out = {""};
    const json_t *celsius = json_object_get(sensor, "celsius");
    if (!json_is_number(celsius))
        return format_field(sensor, "state");
    APPEND(out, "%.1f C", json_number_value(celsius));
    if (!text_equal(field_text(sensor, "state"), "ok"))
        APPEND(out, " (%s)", field_text(sensor, "state"));
    return out;
}

static struct short_text format_lamp(const json_t *lamp)
{
    struct short_text out = format_field(lamp, "hours");
    APPEND(out, "%s h%s", field_is_true(lamp, "or_more") ? "+" : "",
           field_is_true(lamp, "lit") ? " (lit)" : "");
    return out;
}

struct short_text format_state_field(const json_t *state, const char *key)
{
    struct short_text out = {""};
    json_t *value = json_object_get(state, key), *wanted;
    const char *name;
    if (json_is_array(value))
        return format_list(value, text_equal(key, "temperatures") ? format_temperature
                                  : text_equal(key, "lamps")      ? format_lamp
                                                                  : format_value);
    if (!json_is_object(value))
        return format_value(value);
    if (text_equal(key, "status")) {
        APPEND(out, "%s (%s)", field_text(value, "name"), field_text(value, "code"));
        return out;
    }
    json_object_foreach(value, name, wanted)
        APPEND(out, "%s%s=%s", out.text[0] ? " " : "", name, format_value(wanted).text);
    return out;
}

static struct short_text format_range(const json_t *type)
{
    struct short_text out = format_field(type, "min");
    APPEND(out, " to %s", format_field(type, "max").text);
    if (json_object_get(type, "unit"))
        APPEND(out, " %s", field_text(type, "unit"));
    if (json_object_get(type, "multiple_of"))
        APPEND(out, " in steps of %s", format_field(type, "multiple_of").text);
    return out;
}

/* "-30 to 30, or {main: -30 to 30; red: -30 to 30}" */
static struct short_text format_object_type(const json_t *type)
{
    struct short_text out = {""};
    json_t *fields = json_object_get(type, "fields");
    json_t *field = json_object_get(fields, field_text(type, "main"));
    const char *name, *before = "{";
    if (field)
        APPEND(out, "%s, or ", format_type(field).text);
    json_object_foreach(fields, name, field) {
        APPEND(out, "%s%s: %s", before, name, format_type(field).text);
        before = "; ";
    }
    APPEND(out, "}");
    return out;
}

struct short_text format_type(const json_t *type)
{
    struct short_text out = {""};
    const char *kind = field_text(type, "type");
    if (json_array_size(json_object_get(type, "values")) > 0)
        return format_list(json_object_get(type, "values"), format_value);
    if (json_object_get(type, "min"))
        return format_range(type);
    if (json_object_get(type, "fields"))
        return format_object_type(type);
    if (json_object_get(type, "item"))
        APPEND(out, "list of %s", format_type(json_object_get(type, "item")).text);
    else if (!text_equal(kind, "action"))
        APPEND(out, "%s", text_equal(kind, "boolean") ? "true, false" : kind);
    return out;
}

/* The daemon's JSON carries each byte as the Unicode character with that number, so a byte above
 * 0x7f arrives as two bytes of UTF-8. */
struct short_text format_frame(const char *frame)
{
    struct short_text out = {""};
    for (const unsigned char *at = (const unsigned char *)frame; *at; at++) {
        unsigned byte = *at;
        if ((byte == 0xc2 || byte == 0xc3) && at[1])
            byte = (byte & 3) << 6 | (*++at & 0x3f);
        if (byte == 0x06)
            APPEND(out, "<ACK>");
        else if (byte < ' ' || byte > '~')
            APPEND(out, "<%02X>", byte);
        else
            APPEND(out, "%c", (char)byte);
    }
    return out;
}

static const char *describe_wait_reason(const char *reason)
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

struct short_text format_operation(const json_t *operation)
{
    struct short_text out = {""};
    const char *state = field_text(operation, "state");
    const char *message = field_text(json_object_get(operation, "error"), "message");
    if (text_equal(state, "pending"))
        APPEND(out, "waiting for %s", describe_wait_reason(field_text(operation, "waiting_for")));
    else if (text_equal(state, "done"))
        APPEND(out, "done%s", field_is_true(operation, "verified") ? "" : ", but not read back");
    else
        APPEND(out, "%s%s%s", state, message[0] ? ": " : "", message);
    return out;
}

const char *operation_subject(const json_t *operation)
{
    static const char *const kinds[] = {"projector", "group",    "scene",
                                        "schedule",  "calendar", "pattern"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (json_object_get(operation, kinds[i]))
            return field_text(operation, kinds[i]);
    }
    return "";
}

static char *replace_control_characters(char *line)
{
    text_sanitize(line);
    /* Terminals also treat U+0080 to U+009F as control characters. */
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
    fprintf(stream, "%s\n", replace_control_characters(line));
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

/* Frees the buffer. */
static void print_csv_lines(struct evbuffer *buffer)
{
    for (char *line; (line = evbuffer_readln(buffer, NULL, EVBUFFER_EOL_CRLF_STRICT)); free(line))
        printf("%s\r\n", replace_control_characters(line));
    evbuffer_free(buffer);
}

void print_csv_list(enum csv_layout kind, const json_t *list)
{
    struct evbuffer *buffer = must(evbuffer_new());
    csv_add_list(buffer, kind, list);
    print_csv_lines(buffer);
}

void print_csv_rows(enum csv_layout kind, const json_t *list)
{
    struct evbuffer *buffer = must(evbuffer_new());
    for (size_t i = 0; i < json_array_size(list); i++)
        csv_add_row(buffer, kind, NULL, json_array_get(list, i));
    print_csv_lines(buffer);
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
    if (errno == EPIPE) /* A closed pipe, as in `projectorctl watch | head`, needs no message. */
        return failure_set(failure, EXIT_UNEXPECTED, "%s", "");
    return failure_set(failure, EXIT_UNEXPECTED, "cannot write the output: %s", strerror(errno));
}

enum {
    COLUMNS_MAX = 12,
    GUTTER = 2,
    /* A wider cell does not widen its column. It only shifts the later cells of its own row. */
    ALIGNED_WIDTH_MAX = 80,
};

void table_add(struct table *table, const char *const *cells)
{
    json_t *row = json_array();
    for (size_t i = 0; i < COLUMNS_MAX && cells[i]; i++)
        json_array_append_new(row, json_string_nocheck(cells[i][0] ? cells[i] : "-"));
    if (!table->rows)
        table->rows = json_array();
    json_array_append_new(table->rows, row);
}

void table_add_item(struct table *table, const json_t *item, const char *const *cells)
{
    table_add(table, cells);
    if (table->failures)
        json_array_insert_new(json_array_get(table->rows, json_array_size(table->rows) - 1), 0,
                              json_string(item ? field_text(item, "daemon") : "DAEMON"));
}

/* The message goes in the last column, so that it widens no other. */
static void add_failures(struct table *table)
{
    size_t columns = json_array_size(json_array_get(table->rows, 0));
    for (size_t i = 0; columns > 1 && i < json_array_size(table->failures); i++) {
        const json_t *failure = json_array_get(table->failures, i);
        const char *cells[COLUMNS_MAX + 1] = {0};
        for (size_t column = 0; column < columns - 2; column++)
            cells[column] = "";
        cells[columns - 2] = field_text(json_object_get(failure, "error"), "message");
        table_add_item(table, failure, cells);
    }
}

/* Returns the width in terminal columns: a combining accent takes none, a Chinese character two. */
static int display_width(const char *text)
{
    wchar_t wide[sizeof(struct short_text)];
    size_t count = mbstowcs(wide, text, COUNT_OF(wide));
    int width = count == (size_t)-1 ? -1 : wcswidth(wide, count);
    return width < 0 ? (int)strlen(text) : width;
}

static void print_row(const json_t *row, const int *widths)
{
    struct evbuffer *line = must(evbuffer_new());
    for (size_t i = 0, count = json_array_size(row); i < count; i++) {
        const char *cell = json_string_value(json_array_get(row, i));
        int padding = i + 1 < count ? (int)later(widths[i] - display_width(cell), 0) + GUTTER : 0;
        evbuffer_add_printf(line, "%s%*s", cell, padding, "");
    }
    print_line(stdout, "%.*s", (int)evbuffer_get_length(line), (char *)evbuffer_pullup(line, -1));
    evbuffer_free(line);
}

void table_print(struct table *table)
{
    int widths[COLUMNS_MAX + 1] = {0}; /* one more for DAEMON */
    size_t i, column;
    json_t *row, *cell;
    add_failures(table);
    json_array_foreach(table->rows, i, row) {
        json_array_foreach(row, column, cell) {
            int width = display_width(json_string_value(cell));
            if (width > widths[column] && width <= ALIGNED_WIDTH_MAX)
                widths[column] = width;
        }
    }
    json_array_foreach(table->rows, i, row)
        print_row(row, widths);
    json_decref(table->rows);
    table->rows = NULL;
}

void progress_print(struct progress *progress, const char *id, const json_t *counts)
{
    double done = json_number_value(json_object_get(counts, "done"));
    double total = json_number_value(json_object_get(counts, "total"));
    if (done < 0 || done > total || total <= 0)
        return;
    int percent = (int)(done / total * 100);
    if (percent / 10 < progress->next_tenth)
        return;
    progress->next_tenth = percent / 10 + 1;
    print_line(stderr, "%s: %d%%", id, percent);
}
