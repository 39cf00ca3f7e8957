/* The commands that tell how things are: get and ports. */
#include "ctl/show.h"
#include "ctl/subject.h"
#include "ctl/table.h"

static void print_value(json_t *answer)
{
    print_line(stdout, "%s", show_at(answer, "value").text);
}

bool run_get(const struct job *job)
{
    json_t *projector = subject_find_projector(job, job->arguments[0]);
    if (!projector)
        return false;
    struct path path = path_of("/projectors/*/controls/*?max_age=*", text_at(projector, "id"),
                               job->arguments[1], job->options->max_age);
    json_t *answer = client_get(job->client, path, "value");
    json_decref(projector);
    return print_answer(answer, job->options->json, print_value);
}

static void print_ports(json_t *answer)
{
    struct table table = {0};
    const json_t *port;
    size_t i;
    TABLE_ADD(&table, "ID", "DEVICE", "BAUD", "PROJECTORS", "QUEUE", "SENT", "TIMEOUTS", "STATE");
    json_array_foreach(json_object_get(answer, "ports"), i, port) {
        const json_t *counters = json_object_get(port, "counters");
        TABLE_ADD(&table, text_at(port, "id"), text_at(port, "device"), show_at(port, "baud").text,
                  show_list(json_object_get(port, "projectors"), show_value).text,
                  show_at(port, "queue").text, show_at(counters, "sent").text,
                  show_at(counters, "timeouts").text,
                  is_true_at(port, "open") ? "open" : text_at(port, "error"));
    }
    table_print(&table);
}

bool run_ports(const struct job *job)
{
    json_t *answer = client_get(job->client, path_of("/ports"), "ports");
    return print_answer(answer, job->options->json, print_ports);
}
