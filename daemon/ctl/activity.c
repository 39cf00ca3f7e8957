/* The commands that tell what has happened: log and usage. */
#include "base/text.h"
#include "ctl/commands.h"
#include "ctl/show.h"
#include "ctl/table.h"

static void add_parameter(struct path *path, const char *name, const char *value)
{
    if (value)
        text_append(path->text, sizeof(path->text), "%s", path_format("*=*&", name, value).text);
}

static bool fetch_and_print(const struct cli *cli, const char *route, void (*print)(json_t *answer),
                            enum sheet kind)
{
    struct path path = path_format("/*?", route);
    add_parameter(&path, "projector", cli->arguments[0]);
    add_parameter(&path, "since", cli->options->since);
    add_parameter(&path, "limit", cli->options->limit);
    json_t *answer = client_get(cli->client, path, route);
    if (field_is_true(answer, "partial"))
        print_line(stderr, "projectorctl: the daemon cannot read its disk, so this is incomplete");
    if (!answer || !cli->options->csv)
        return print_answer(answer, cli->options->json, print);
    print_csv_list(kind, json_object_get(answer, route));
    json_decref(answer);
    return true;
}

/* "failed: hall is off; 12 times until 2026-01-05 09:30:00" */
static struct short_text format_result(const json_t *entry)
{
    struct short_text out = format_field(entry, "state");
    const char *message = field_text(json_object_get(entry, "error"), "message");
    if (message[0])
        text_append(out.text, sizeof(out.text), ": %s", message);
    if (json_object_get(entry, "count"))
        text_append(out.text, sizeof(out.text), "%s%s times until %s", out.text[0] ? "; " : "",
                    format_field(entry, "count").text, format_local_time(entry, "last_at").text);
    return out;
}

static void print_log(json_t *answer)
{
    struct table table = {0};
    const json_t *entries = json_object_get(answer, "activity");
    TABLE_ADD(&table, "TIME", "ID", "KIND", "VALUES", "SENDER", "RESULT");
    for (size_t i = json_array_size(entries); i-- > 0;) {
        const json_t *entry = json_array_get(entries, i);
        TABLE_ADD(&table, format_local_time(entry, "at").text, field_text(entry, "projector"),
                  field_text(entry, "kind"), format_state_field(entry, "values").text,
                  field_text(entry, "sender"), format_result(entry).text);
    }
    table_print(&table);
}

bool run_log(const struct cli *cli)
{
    return fetch_and_print(cli, "activity", print_log, SHEET_ACTIVITY);
}

static void print_usage(json_t *answer)
{
    struct table table = {0};
    const json_t *row;
    size_t i;
    TABLE_ADD(&table, "ID", "HOURS", "STARTS");
    json_array_foreach(json_object_get(answer, "usage"), i, row) {
        char hours[32];
        snprintf(hours, sizeof(hours), "%.1f",
                 json_number_value(json_object_get(row, "on_seconds")) / 3600);
        TABLE_ADD(&table, field_text(row, "projector"), hours, format_field(row, "starts").text);
    }
    table_print(&table);
}

bool run_usage(const struct cli *cli)
{
    return fetch_and_print(cli, "usage", print_usage, SHEET_USAGE);
}
