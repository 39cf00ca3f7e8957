/* The commands that show what the daemon runs by itself. `schedules` shows each schedule's next and
 * last run. `calendars` shows each calendar's last fetch and next booking, or the next bookings of
 * one calendar. */
#include "ctl/campus.h"
#include "ctl/output.h"

#include <strings.h>

static void print_schedules(json_t *answer)
{
    struct table table = {.failures = json_object_get(answer, "failures")};
    const json_t *schedule;
    size_t i;
    TABLE_ADD_ITEM(&table, NULL, "ID", "NEXT", "LAST", "RESULT", "SCENE", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "schedules"), i, schedule) {
        const json_t *last = json_object_get(schedule, "last");
        TABLE_ADD_ITEM(&table, schedule, field_text(schedule, "id"),
                       format_local_time(schedule, "next").text, format_local_time(last, "at").text,
                       field_text(last, "state"), field_text(schedule, "scene"),
                       format_keys(json_object_get(schedule, "set")).text);
    }
    table_print(&table);
}

static void ask_for_schedules(const struct campus_query *query)
{
    campus_get_list(query, "schedules");
}

static void add_csv_columns(json_t *schedule)
{
    json_t *last = json_object_get(schedule, "last"), *ids = json_array(), *unused;
    const char *id;
    json_object_foreach(json_object_get(schedule, "set"), id, unused)
        json_array_append_new(ids, json_string(id));
    json_object_update_new(schedule, json_pack("{sO? sO? sO? so}", "next_at",
                                               json_object_get(schedule, "next"), "last_at",
                                               json_object_get(last, "at"), "state",
                                               json_object_get(last, "state"), "projectors", ids));
}

static void print_campus_schedules(const struct cli *cli, json_t *schedules, json_t *failures)
{
    for (size_t i = 0; cli->options->csv && i < json_array_size(schedules); i++)
        add_csv_columns(json_array_get(schedules, i));
    campus_print(cli, "schedules", schedules, failures, print_schedules, CSV_SCHEDULES);
}

bool run_schedules(const struct cli *cli)
{
    if (campus_is_needed(cli->options))
        return campus_run(cli, &(struct campus_command){ask_for_schedules, print_campus_schedules});
    json_t *answer = client_get(cli->client, path_format("/schedules"), "schedules");
    return print_answer(answer, cli->options->json, print_schedules);
}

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
