/* `notify` lists the targets of notifications, or sends one of them a test message. */
#include "ctl/commands.h"
#include "ctl/output.h"

static void print_targets(json_t *answer)
{
    struct table table = {0};
    const json_t *target;
    size_t i;
    TABLE_ADD(&table, "ID", "FORMAT", "BACKLOG", "DROPPED", "NEXT", "LAST", "RESULT");
    json_array_foreach(json_object_get(answer, "targets"), i, target) {
        const json_t *last = json_object_get(target, "last");
        TABLE_ADD(&table, field_text(target, "id"), field_text(target, "format"),
                  format_field(target, "backlog").text, format_field(target, "dropped").text,
                  format_local_time(target, "next").text, format_local_time(last, "at").text,
                  field_is_true(last, "delivered") ? "delivered" : field_text(last, "error"));
    }
    table_print(&table);
}

static void print_test(json_t *answer)
{
    if (field_is_true(answer, "delivered"))
        print_line(stdout, "delivered: HTTP %s", format_field(answer, "status").text);
}

bool run_notify(const struct cli *cli)
{
    const char *id = cli->arguments[0];
    if (!id)
        return print_answer(client_get(cli->client, path_format("/notify"), "targets"),
                            cli->options->json, print_targets);
    json_t *answer =
        client_post(cli->client, path_format("/notify/*/test", id), json_object(), "delivered");
    bool delivered = field_is_true(answer, "delivered");
    if (answer && !delivered)
        failure_set(cli->failure,
                    json_is_integer(json_object_get(answer, "status")) ? EXIT_REJECTED
                                                                       : EXIT_OFFLINE,
                    "the message to %s was not delivered: %s", id, field_text(answer, "error"));
    return print_answer(answer, cli->options->json, print_test) && delivered;
}
