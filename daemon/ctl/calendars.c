/* `calendars` shows each calendar's last fetch and next booking, or the next bookings of one. */
#include "ctl/commands.h"
#include "ctl/output.h"

#include <strings.h>

static void print_calendars(json_t *answer)
{
    struct table table = {0};
    const json_t *calendar;
    size_t i;
    TABLE_ADD(&table, "ID", "BOOKED FROM", "UNTIL", "LAST RUN", "FETCHED", "FEED");
    json_array_foreach(json_object_get(answer, "calendars"), i, calendar) {
        const json_t *next = json_array_get(json_object_get(calendar, "bookings"), 0);
        const json_t *fetch = json_object_get(calendar, "fetch");
        TABLE_ADD(&table, field_text(calendar, "id"), format_local_time(next, "start").text,
                  format_local_time(next, "end").text,
                  field_text(json_object_get(calendar, "last"), "state"),
                  format_local_time(fetch, "at").text,
                  json_is_null(json_object_get(fetch, "error")) ? "good"
                                                                : field_text(fetch, "error"));
    }
    table_print(&table);
}

static void print_bookings(json_t *calendar)
{
    struct table table = {0};
    const json_t *booking;
    size_t i;
    TABLE_ADD(&table, "BOOKED FROM", "UNTIL");
    json_array_foreach(json_object_get(calendar, "bookings"), i, booking)
        TABLE_ADD(&table, format_local_time(booking, "start").text,
                  format_local_time(booking, "end").text);
    table_print(&table);
}

bool run_calendars(const struct cli *cli)
{
    const char *id = cli->arguments[0];
    json_t *answer = client_get(cli->client, path_format("/calendars"), "calendars");
    if (!id || !answer)
        return print_answer(answer, cli->options->json, print_calendars);
    json_t *found = NULL, *calendar;
    size_t i;
    json_array_foreach(json_object_get(answer, "calendars"), i, calendar) {
        if (!found && strcasecmp(field_text(calendar, "id"), id) == 0)
            found = json_incref(calendar);
    }
    json_decref(answer);
    if (!found)
        failure_set(cli->failure, EXIT_UNKNOWN_NAME, "there is no calendar \"%s\"", id);
    return print_answer(found, cli->options->json, print_bookings);
}
