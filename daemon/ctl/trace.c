/* The command that prints what has passed on a line. */
#include "base/text.h"
#include "ctl/commands.h"
#include "ctl/show.h"

#include <unistd.h>

#define TRACE_POLL_INTERVAL MILLISECONDS(200)

static json_int_t field_integer(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void print_trace_entry(const struct cli *cli, const json_t *entry)
{
    struct short_text frame = format_frame(field_text(entry, "frame"));
    const char *sender = field_text(entry, "sender");
    if (cli->options->json)
        print_json(entry);
    else
        print_line(stdout, "%s  %-8s  %-*s%s%s", field_text(entry, "time"),
                   field_text(entry, "kind"), sender[0] ? 24 : 0, frame.text, sender[0] ? "  " : "",
                   sender);
}

/* Prints the entries after *last, and moves that on. It is negative at first. */
static bool print_new_entries(const struct cli *cli, const char *port, json_int_t *last)
{
    char after[24] = "";
    text_append(after, sizeof(after), "%" JSON_INTEGER_FORMAT, *last < 0 ? 0 : *last);
    json_t *answer =
        client_get(cli->client, path_format("/ports/*/trace?after=*", port, after), "trace");
    if (!answer)
        return false;
    json_t *entries = json_object_get(answer, "trace"), *entry;
    json_int_t missed = field_integer(json_array_get(entries, 0), "number") - *last - 1;
    size_t i;
    if (*last >= 0 && missed > 0)
        print_line(stderr, "projectorctl: missed %" JSON_INTEGER_FORMAT " entries", missed);
    json_array_foreach(entries, i, entry)
        print_trace_entry(cli, entry);
    /* A port that a reload has made anew counts from the start. */
    *last = field_integer(answer, "last") < *last ? 0 : field_integer(answer, "last");
    json_decref(answer);
    return print_flush(cli->failure);
}

/* For a name that is no port. If it is no projector either, the first failure stands. */
static bool find_port_of_projector(const struct cli *cli, struct short_text *port)
{
    struct failure no_port = *cli->failure;
    *cli->failure = (struct failure){0};
    json_t *state = client_get(cli->client, path_format("/projectors/*", port->text), "port");
    bool found = state;
    if (cli->failure->status == EXIT_UNKNOWN_NAME)
        failure_from_answer(cli->failure, no_port.answer);
    *port = format_field(state, "port");
    failure_clear(&no_port);
    json_decref(state);
    return found;
}

bool run_trace(const struct cli *cli)
{
    json_int_t last = -1;
    struct short_text port;
    text_copy(port.text, sizeof(port.text), cli->arguments[0]);
    bool printed = print_new_entries(cli, port.text, &last);
    if (cli->failure->status == EXIT_UNKNOWN_NAME)
        printed = find_port_of_projector(cli, &port) && print_new_entries(cli, port.text, &last);
    while (printed && cli->options->follow) {
        usleep(TRACE_POLL_INTERVAL);
        printed = print_new_entries(cli, port.text, &last);
    }
    return printed;
}
