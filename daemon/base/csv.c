#include "base/csv.h"

#include "base/text.h"

#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define PROJECTOR_COLUMNS                                                                          \
    "id", "name", "model", "port", "address", "online", "power", "power_since", "input",           \
        "lamp_hours", "lamp_limit", "celsius", "faults", "attention", "hint", "auto_off_at"
#define ACTIVITY_COLUMNS                                                                           \
    "id", "at", "projector", "kind", "sender", "values", "state", "error", "count", "last_at",     \
        "gap_since", "scene"
#define USAGE_COLUMNS "projector", "on_seconds", "starts", "name", "hours", "lamp_hours"

static const char *const *const columns[] = {
    [CSV_PROJECTORS] = (const char *const[]){PROJECTOR_COLUMNS, "silent_since", "assumed", NULL},
    [CSV_CAMPUS] = (const char *const[]){PROJECTOR_COLUMNS, "daemon", "error", "silent_since",
                                         "assumed", NULL},
    [CSV_ACTIVITY] = (const char *const[]){ACTIVITY_COLUMNS, NULL},
    [CSV_USAGE] = (const char *const[]){USAGE_COLUMNS, NULL},
    [CSV_CAMPUS_ACTIVITY] = (const char *const[]){ACTIVITY_COLUMNS, "daemon", NULL},
    [CSV_CAMPUS_USAGE] = (const char *const[]){USAGE_COLUMNS, "daemon", "error", NULL},
    [CSV_PORTS] = (const char *const[]){"id", "device", "baud", "projectors", "open", "queue",
                                        "sent", "timeouts", "daemon", "error", NULL},
    [CSV_SCHEDULES] = (const char *const[]){"id", "next_at", "last_at", "state", "scene",
                                            "projectors", "daemon", "error", NULL},
    [CSV_OPERATIONS] =
        (const char *const[]){"projector", "state", "verified", "id", "daemon", "error", NULL},
};

static void add_raw(struct evbuffer *out, const char *text)
{
    evbuffer_add(out, text, strlen(text));
}

/* True if a spreadsheet would take the text for a formula. East Asian editions also accept the
 * full-width forms of the signs. */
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

/* Quotes the text if necessary, and puts an apostrophe before anything that looks like a formula.
 * In locales that separate lists with semicolons, a spreadsheet starts a new cell at each
 * semicolon, even within quotes. So the check is repeated after every possible separator. */
static void add_text(struct evbuffer *out, const char *text)
{
    const char *quote = text[strcspn(text, "\",;\t\r\n")] ? "\"" : "";
    add_raw(out, quote);
    for (const char *at = text; *at; at++) {
        if ((at == text || strchr(";\t\r\n", at[-1])) && starts_formula(at))
            add_raw(out, "'");
        evbuffer_add(out, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
    }
    add_raw(out, quote);
}

static void add_time(struct evbuffer *out, usec wall)
{
    time_t seconds = wall / SECONDS(1);
    struct tm parts;
    char text[32];
    evbuffer_add(out, text,
                 strftime(text, sizeof(text), "%Y-%m-%d %H:%M:%S", localtime_r(&seconds, &parts)));
}

static bool is_time_column(const char *column)
{
    const char *last = strrchr(column, '_') ? strrchr(column, '_') + 1 : column;
    return text_equal(last, "at") || text_equal(last, "since");
}

/* Returns the greatest number that any item of the list has under this key, or NULL. */
static json_t *find_maximum(const json_t *list, const char *key)
{
    json_t *found = NULL;
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *value = json_object_get(json_array_get(list, i), key);
        if (json_is_number(value) &&
            (!found || json_number_value(value) > json_number_value(found)))
            found = value;
    }
    return found;
}

/* Most columns are simply the row's member of the same name. The others are found here, or
 * computed in csv_add_row. */
static const json_t *find_cell(const json_t *row, const char *column)
{
    if (text_equal(column, "lamp_hours") && !json_object_get(row, column))
        return find_maximum(json_object_get(row, "lamps"), "hours");
    if (text_equal(column, "celsius"))
        return find_maximum(json_object_get(row, "temperatures"), "celsius");
    if (text_equal(column, "error") && json_is_object(json_object_get(row, column)))
        return json_object_get(json_object_get(row, "error"), "message");
    return json_object_get(row, column);
}

static void add_words(struct evbuffer *out, const json_t *list)
{
    struct evbuffer *words = must(evbuffer_new());
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *word = json_string_value(json_array_get(list, i));
        evbuffer_add_printf(words, "%s%s", i ? " " : "", word ? word : "");
    }
    evbuffer_add(words, "", 1);
    add_text(out, (const char *)evbuffer_pullup(words, -1));
    evbuffer_free(words);
}

static void add_cell(struct evbuffer *out, const char *column, const json_t *value)
{
    const char *string = json_string_value(value);
    usec wall;
    if (json_is_array(value)) {
        add_words(out, value);
    } else if (string && is_time_column(column) && text_to_time(string, &wall)) {
        add_time(out, wall);
    } else if (string) {
        add_text(out, string);
    } else if (value && !json_is_null(value)) {
        char *text =
            must(json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(10)));
        (json_is_number(value) ? add_raw : add_text)(out, text);
        free(text);
    }
}

void csv_add_heading(struct evbuffer *out, enum csv_layout layout, json_t *tags)
{
    const char *tag;
    json_t *unused;
    tzset(); /* localtime_r does not notice by itself that the time zone has changed */
    add_raw(out, "\ufeff");
    for (const char *const *column = columns[layout]; *column; column++)
        evbuffer_add_printf(out, "%s%s", *column, column[1] ? "," : "");
    json_object_foreach(tags, tag, unused) {
        /* A tag must not hide the column of the same name from a script. */
        char *heading = xasprintf("%s%s", text_find(columns[layout], tag) >= 0 ? "tags." : "", tag);
        add_raw(out, ",");
        add_text(out, heading);
        free(heading);
    }
    add_raw(out, "\r\n");
}

void csv_add_row(struct evbuffer *out, enum csv_layout layout, json_t *tags, const json_t *row)
{
    const json_t *seconds = json_object_get(row, "on_seconds");
    const char *tag;
    json_t *unused;
    for (const char *const *column = columns[layout]; *column; column++) {
        if (text_equal(*column, "hours") && json_is_number(seconds))
            evbuffer_add_printf(out, "%.2f", json_number_value(seconds) / 3600);
        else
            add_cell(out, *column, find_cell(row, *column));
        add_raw(out, column[1] ? "," : "");
    }
    json_object_foreach(tags, tag, unused) {
        add_raw(out, ",");
        add_cell(out, "tags", json_object_get(json_object_get(row, "tags"), tag));
    }
    add_raw(out, "\r\n");
}

void csv_add_list(struct evbuffer *out, enum csv_layout layout, const json_t *rows)
{
    json_t *tags = layout == CSV_USAGE || layout == CSV_CAMPUS_USAGE ? json_object() : NULL;
    for (size_t i = 0; tags && i < json_array_size(rows); i++)
        json_object_update(tags, json_object_get(json_array_get(rows, i), "tags"));
    csv_add_heading(out, layout, tags);
    for (size_t i = 0; i < json_array_size(rows); i++)
        csv_add_row(out, layout, tags, json_array_get(rows, i));
    json_decref(tags);
}
