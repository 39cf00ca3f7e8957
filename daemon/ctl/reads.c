/* The commands that tell how things are: get and ports. */
#include "ctl/show.h"
#include "ctl/subject.h"
#include "ctl/table.h"

static void print_value(json_t *answer)
{
    print_line(stdout, "%s", format_field(answer, "value").text);
}

bool run_get(const struct cli *cli)
{
    json_t *projector = subject_find_projector(cli, cli->arguments[0]);
    if (!projector)
        return false;
    struct path path =
        path_format("/projectors/*/controls/*?max_age=*", field_text(projector, "id"),
                    cli->arguments[1], cli->options->max_age);
    json_t *answer = client_get(cli->client, path, "value");
    json_decref(projector);
    return print_answer(answer, cli->options->json, print_value);
}

static void print_ports(json_t *answer)
{
    struct table table = {0};
    const json_t *port;
    size_t i;
    TABLE_ADD(&table, "ID", "DEVICE", "BAUD", "PROJECTORS", "QUEUE", "SENT", "TIMEOUTS", "STATE");
    json_array_foreach(json_object_get(answer, "ports"), i, port) {
        const json_t *counters = json_object_get(port, "counters");
        TABLE_ADD(&table, field_text(port, "id"), field_text(port, "device"),
                  format_field(port, "baud").text,
                  format_list(json_object_get(port, "projectors"), format_value).text,
                  format_field(port, "queue").text, format_field(counters, "sent").text,
                  format_field(counters, "timeouts").text,
                  field_is_true(port, "open") ? "open" : field_text(port, "error"));
    }
    table_print(&table);
}

bool run_ports(const struct cli *cli)
{
    json_t *answer = client_get(cli->client, path_format("/ports"), "ports");
    return print_answer(answer, cli->options->json, print_ports);
}
