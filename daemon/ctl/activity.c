/* The commands that tell what has happened: log and usage. */
#include "base/text.h"
#include "ctl/commands.h"
#include "ctl/show.h"
#include "ctl/table.h"

static void add_parameter(struct path *path, const char *name, const char *value)
{
    if (value)
        text_append(path->text, sizeof(path->text), "%s", path_of("*=*&", name, value).text);
}

static bool show(const struct job *job, const char *route, void (*print)(json_t *answer),
                 enum sheet kind)
{
    struct path path = path_of("/*?", route);
    add_parameter(&path, "projector", job->arguments[0]);
    add_parameter(&path, "since", job->options->since);
    add_parameter(&path, "limit", job->options->limit);
    json_t *answer = client_get(job->client, path, route);
    if (is_true_at(answer, "partial"))
        print_line(stderr, "projectorctl: the daemon cannot read its disk, so this is incomplete");
    if (!answer || !job->options->csv)
        return print_answer(answer, job->options->json, print);
    print_sheet(kind, json_object_get(answer, route));
    json_decref(answer);
    return true;
}

/* "failed: hall is off; 12 times until 2026-01-05 09:30:00" */
static struct phrase show_result(const json_t *entry)
{
    struct phrase phrase = show_at(entry, "state");
    const char *message = text_at(json_object_get(entry, "error"), "message");
    if (message[0])
        text_append(phrase.text, sizeof(phrase.text), ": %s", message);
    if (json_object_get(entry, "count"))
        text_append(phrase.text, sizeof(phrase.text), "%s%s times until %s",
                    phrase.text[0] ? "; " : "", show_at(entry, "count").text,
                    show_local_time(entry, "last_at").text);
    return phrase;
}

static void print_log(json_t *answer)
{
    struct table table = {0};
    const json_t *entries = json_object_get(answer, "activity");
    TABLE_ADD(&table, "TIME", "ID", "KIND", "VALUES", "SENDER", "RESULT");
    for (size_t i = json_array_size(entries); i-- > 0;) {
        const json_t *entry = json_array_get(entries, i);
        TABLE_ADD(&table, show_local_time(entry, "at").text, text_at(entry, "projector"),
                  text_at(entry, "kind"), show_state_at(entry, "values").text,
                  text_at(entry, "sender"), show_result(entry).text);
    }
    table_print(&table);
}

bool run_log(const struct job *job)
{
    return show(job, "activity", print_log, SHEET_ACTIVITY);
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
        TABLE_ADD(&table, text_at(row, "projector"), hours, show_at(row, "starts").text);
    }
    table_print(&table);
}

bool run_usage(const struct job *job)
{
    return show(job, "usage", print_usage, SHEET_USAGE);
}
