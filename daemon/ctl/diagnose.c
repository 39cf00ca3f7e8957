/* The commands for finding faults on a line or in a model file: `ports` lists the ports, `trace`
 * prints the frames on a port, `raw` sends a single command, and `report` records how a
 * projector answers each read of its model. */
#include "base/text.h"
#include "ctl/campus.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <stdlib.h>
#include <unistd.h>

static void print_ports(json_t *answer)
{
    struct table table = {.failures = json_object_get(answer, "failures")};
    const json_t *port;
    size_t i;
    TABLE_ADD_ITEM(&table, NULL, "ID", "DEVICE", "BAUD", "PROJECTORS", "QUEUE", "SENT", "TIMEOUTS",
                   "STATE");
    json_array_foreach(json_object_get(answer, "ports"), i, port) {
        const json_t *counters = json_object_get(port, "counters");
        bool is_serial = json_integer_value(json_object_get(port, "baud")) > 0;
        TABLE_ADD_ITEM(&table, port, field_text(port, "id"), field_text(port, "device"),
                       is_serial ? format_field(port, "baud").text : "-",
                       format_list(json_object_get(port, "projectors"), format_value).text,
                       format_field(port, "queue").text, format_field(counters, "sent").text,
                       format_field(counters, "timeouts").text,
                       field_is_true(port, "open") ? "open" : field_text(port, "error"));
    }
    table_print(&table);
}

static void ask_for_ports(const struct campus_query *query)
{
    campus_get_list(query, "ports");
}

static void print_campus_ports(const struct cli *cli, json_t *ports, json_t *failures)
{
    for (size_t i = 0; cli->options->csv && i < json_array_size(ports); i++) {
        json_t *port = json_array_get(ports, i);
        json_object_update_missing(port, json_object_get(port, "counters"));
    }
    campus_print(cli, "ports", ports, failures, print_ports, CSV_PORTS);
}

bool run_ports(const struct cli *cli)
{
    if (campus_is_needed(cli->options))
        return campus_run(cli, &(struct campus_command){ask_for_ports, print_campus_ports});
    json_t *answer = client_get(cli->client, path_format("/ports"), "ports");
    return print_answer(answer, cli->options->json, print_ports);
}

static json_int_t field_integer(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

#define TRACE_POLL_INTERVAL MILLISECONDS(200)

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

/* Prints the trace entries whose numbers are above *last, and updates *last. *last is negative
 * on the first call. */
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
    /* If a reload has recreated the port, its entries are numbered from the start again. */
    *last = field_integer(answer, "last") < *last ? 0 : field_integer(answer, "last");
    json_decref(answer);
    return print_flush(cli->failure);
}

/* Called when `port` names no port. If it names a projector, replaces it with that projector's
 * port. If it names neither, the original failure about the port is kept. */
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

/* Joins the arguments with spaces, so that `raw hall CF BRIGHT 032` needs no quotes. */
static json_t *join_words(char **words)
{
    char *text = xstrdup(*words);
    while (*++words) {
        char *longer = xasprintf("%s %s", text, *words);
        free(text);
        text = longer;
    }
    json_t *string = json_string(text);
    free(text);
    return string;
}

static void print_reply(json_t *answer)
{
    print_line(stdout, "%s", format_frame(field_text(answer, "reply")).text);
}

bool run_raw(const struct cli *cli)
{
    json_t *projector = subject_find_projector(cli, cli->arguments[0]);
    if (!projector)
        return false;
    json_t *answer =
        client_post(cli->client, path_format("/projectors/*/raw", field_text(projector, "id")),
                    json_pack("{so}", "command", join_words(cli->arguments + 1)), "reply");
    json_decref(projector);
    return print_answer(answer, cli->options->json, print_reply);
}

enum {
    REPORT_FORMAT = 1
};

/* Has the daemon send the model's read with this number. Silence can mean that the projector
 * lacks the read, or that the projector is gone. Reading the power tells which; if that fails
 * too, returns NULL. */
static json_t *try_read(const struct cli *cli, const char *id, size_t number)
{
    char number_text[24] = "";
    text_append(number_text, sizeof(number_text), "%zu", number);
    json_t *result =
        client_get(cli->client, path_format("/projectors/*/reads/*", id, number_text), "outcome");
    if (!text_equal(field_text(result, "outcome"), "silence"))
        return result;
    json_t *status =
        client_get(cli->client, path_format("/projectors/*/controls/power", id), "value");
    if (!status)
        json_decref(result);
    json_decref(status);
    return status ? result : NULL;
}

static json_t *try_all_reads(const struct cli *cli, const char *id)
{
    json_t *list = client_get(cli->client, path_format("/projectors/*/reads", id), "reads");
    json_t *results = list ? json_array() : NULL;
    size_t count = json_array_size(json_object_get(list, "reads"));
    if (list)
        print_line(stderr, "%s: trying %zu reads", id, count);
    json_decref(list);
    for (size_t number = 1; number <= count; number++) {
        json_t *result = try_read(cli, id, number);
        if (!result) {
            json_decref(results);
            return NULL;
        }
        if (!text_equal(field_text(result, "outcome"), "understood"))
            print_line(stderr, "%s: %s: %s%s%s", id, field_text(result, "command"),
                       field_text(result, "outcome"), field_text(result, "reply")[0] ? ": " : "",
                       format_frame(field_text(result, "reply")).text);
        json_array_append_new(results, result);
    }
    return results;
}

static void print_summary(const char *id, const json_t *results)
{
    size_t understood = 0;
    for (size_t i = 0; i < json_array_size(results); i++)
        understood += text_equal(field_text(json_array_get(results, i), "outcome"), "understood");
    print_line(stderr, "%s: %zu of %zu reads were answered as the model expects", id, understood,
               json_array_size(results));
}

/* The report names neither the site nor the projector, so that it can be shared. */
static void print_report(const json_t *projector, json_t *results)
{
    json_t *report =
        json_pack("{si ss ss sO? ss sO}", "report", REPORT_FORMAT, "version", VERSION, "model",
                  field_text(projector, "model"), "address", json_object_get(projector, "address"),
                  "power", field_text(projector, "power"), "reads", results);
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(10));
    putchar('\n');
    json_decref(report);
}

bool run_report(const struct cli *cli)
{
    json_t *before = subject_find_projector(cli, cli->arguments[0]);
    if (!before)
        return false;
    const char *id = field_text(before, "id");
    json_t *results = try_all_reads(cli, id);
    /* Fetch the state again, because the reads have just refreshed its power. */
    json_t *after = results ? subject_find_projector(cli, id) : NULL;
    bool complete = after != NULL;
    if (complete) {
        print_summary(id, results);
        print_report(after, results);
    }
    json_decref(after);
    json_decref(results);
    json_decref(before);
    return complete;
}
