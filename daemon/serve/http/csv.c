#include "serve/http/csv.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

bool csv_is_wanted(const struct call *call)
{
    const char *format = call_option(call, "format");
    return format && strcasecmp(format, "csv") == 0;
}

bool csv_check_format(const struct call *call, struct error *error)
{
    const char *format = call_option(call, "format");
    return !format || strcasecmp(format, "json") == 0 || csv_is_wanted(call) ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or csv");
}

/* East Asian editions take the full-width signs too. */
static bool starts_formula(const char *text)
{
    static const char *const signs[] = {"=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20"};
    text += strspn(text, " \t\r\n\"");
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        if (text_starts_with(text, signs[i]))
            return true;
    }
    return false;
}

/* Where lists are separated by semicolons, a spreadsheet starts a new cell at each, quotes or not.
 */
static void add_text(struct evbuffer *out, const char *text)
{
    const char *quote = text[strcspn(text, "\",;\t\r\n")] ? "\"" : "";
    buffer_add_text(out, quote);
    for (const char *at = text; *at; at++) {
        if ((at == text || strchr(";\t\r\n", at[-1])) && starts_formula(at))
            buffer_add_text(out, "'");
        evbuffer_add(out, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
    }
    buffer_add_text(out, quote);
}

static void add_time(struct evbuffer *out, usec wall)
{
    time_t seconds = wall / SECONDS(1);
    struct tm parts;
    char text[32];
    evbuffer_add(out, text,
                 strftime(text, sizeof(text), "%Y-%m-%d %H:%M:%S", localtime_r(&seconds, &parts)));
}

static bool holds_time(const char *column)
{
    const char *last = strrchr(column, '_') ? strrchr(column, '_') + 1 : column;
    return text_equal(last, "at") || text_equal(last, "since");
}

/* A list is one of words. */
static void add_cell(struct evbuffer *out, const char *column, const json_t *value)
{
    char words[256] = "";
    usec wall;
    for (size_t i = 0; i < json_array_size(value); i++)
        text_append(words, sizeof(words), "%s%s", i ? " " : "",
                    json_string_value(json_array_get(value, i)));
    if (!value || json_is_null(value) || json_is_array(value)) {
        add_text(out, words);
        return;
    }
    char *text = value_to_text(value);
    if (json_is_number(value))
        buffer_add_text(out, text);
    else if (holds_time(column) && text_to_time(text, &wall))
        add_time(out, wall);
    else
        add_text(out, text);
    free(text);
}

void csv_begin(struct call *call, const char *const *columns)
{
    buffer_add_text(call_body(call), "\ufeff");
    for (const char *const *column = columns; *column; column++)
        evbuffer_add_printf(call_body(call), "%s%s", *column, column[1] ? "," : "\r\n");
}

void csv_add_row(struct call *call, const char *const *columns, const json_t *row)
{
    for (const char *const *column = columns; *column; column++) {
        add_cell(call_body(call), *column, json_object_get(row, *column));
        buffer_add_text(call_body(call), column[1] ? "," : "\r\n");
    }
}

void csv_end(struct call *call, const char *name)
{
    char disposition[80] = "";
    text_append(disposition, sizeof(disposition), "attachment; filename=\"%s.csv\"", name);
    call_set_header(call, "Content-Disposition", disposition);
    call_send(call, HTTP_OK, "text/csv; charset=utf-8");
}

void csv_send(struct call *call, const char *name, const char *const *columns, json_t *rows)
{
    csv_begin(call, columns);
    for (size_t i = 0; i < json_array_size(rows); i++)
        csv_add_row(call, columns, json_array_get(rows, i));
    json_decref(rows);
    csv_end(call, name);
}
