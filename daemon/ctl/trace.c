/* The command that prints what has passed on a line. */
#include "base/text.h"
#include "ctl/commands.h"
#include "ctl/show.h"

#include <unistd.h>

#define POLL_INTERVAL MILLISECONDS(200)

static json_int_t number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void print_entry(const struct job *job, const json_t *entry)
{
    struct phrase frame = show_frame(text_at(entry, "frame"));
    const char *sender = text_at(entry, "sender");
    if (job->options->json)
        print_json(entry);
    else
        print_line(stdout, "%s  %-8s  %-*s%s%s", text_at(entry, "time"), text_at(entry, "kind"),
                   sender[0] ? 24 : 0, frame.text, sender[0] ? "  " : "", sender);
}

/* Prints the entries after *last, and moves that on. It is negative at first. */
static bool print_news(const struct job *job, const char *port, json_int_t *last)
{
    char after[24] = "";
    text_append(after, sizeof(after), "%" JSON_INTEGER_FORMAT, *last < 0 ? 0 : *last);
    json_t *answer =
        client_get(job->client, path_of("/ports/*/trace?after=*", port, after), "trace");
    if (!answer)
        return false;
    json_t *entries = json_object_get(answer, "trace"), *entry;
    json_int_t missed = number_at(json_array_get(entries, 0), "number") - *last - 1;
    size_t i;
    if (*last >= 0 && missed > 0)
        print_line(stderr, "projectorctl: missed %" JSON_INTEGER_FORMAT " entries", missed);
    json_array_foreach(entries, i, entry)
        print_entry(job, entry);
    /* A port that a reload has made anew counts from the start. */
    *last = number_at(answer, "last") < *last ? 0 : number_at(answer, "last");
    json_decref(answer);
    return print_flush(job->failure);
}

/* For a name that is no port. If it is no projector either, the first failure stands. */
static bool find_port_of(const struct job *job, struct phrase *port)
{
    struct failure no_port = *job->failure;
    *job->failure = (struct failure){0};
    json_t *state = client_get(job->client, path_of("/projectors/*", port->text), "port");
    bool found = state;
    if (job->failure->status == EXIT_UNKNOWN_NAME)
        failure_from_answer(job->failure, no_port.answer);
    *port = show_at(state, "port");
    failure_clear(&no_port);
    json_decref(state);
    return found;
}

bool run_trace(const struct job *job)
{
    json_int_t last = -1;
    struct phrase port;
    text_copy(port.text, sizeof(port.text), job->arguments[0]);
    bool printed = print_news(job, port.text, &last);
    if (job->failure->status == EXIT_UNKNOWN_NAME)
        printed = find_port_of(job, &port) && print_news(job, port.text, &last);
    while (printed && job->options->follow) {
        usleep(POLL_INTERVAL);
        printed = print_news(job, port.text, &last);
    }
    return printed;
}
