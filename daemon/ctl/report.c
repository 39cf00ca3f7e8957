/* The command that writes down what a projector answers to each read of its model. */
#include "base/text.h"
#include "ctl/show.h"
#include "ctl/subject.h"

enum {
    REPORT_FORMAT = 1
};

/* After a silence the status tells a projector that lacks the read from one that is gone. */
static json_t *try_read(const struct job *job, const char *id, size_t number)
{
    char place[24] = "";
    text_append(place, sizeof(place), "%zu", number);
    json_t *result =
        client_get(job->client, path_of("/projectors/*/reads/*", id, place), "outcome");
    if (!text_equal(text_at(result, "outcome"), "silence"))
        return result;
    json_t *status = client_get(job->client, path_of("/projectors/*/controls/power", id), "value");
    if (!status)
        json_decref(result);
    json_decref(status);
    return status ? result : NULL;
}

static json_t *try_all_reads(const struct job *job, const char *id)
{
    json_t *list = client_get(job->client, path_of("/projectors/*/reads", id), "reads");
    json_t *results = list ? json_array() : NULL;
    size_t count = json_array_size(json_object_get(list, "reads"));
    if (list)
        print_line(stderr, "%s: trying %zu reads", id, count);
    json_decref(list);
    for (size_t number = 1; number <= count; number++) {
        json_t *result = try_read(job, id, number);
        if (!result) {
            json_decref(results);
            return NULL;
        }
        if (!text_equal(text_at(result, "outcome"), "understood"))
            print_line(stderr, "%s: %s: %s%s%s", id, text_at(result, "command"),
                       text_at(result, "outcome"), text_at(result, "reply")[0] ? ": " : "",
                       show_frame(text_at(result, "reply")).text);
        json_array_append_new(results, result);
    }
    return results;
}

static void print_summary(const char *id, const json_t *results)
{
    size_t understood = 0;
    for (size_t i = 0; i < json_array_size(results); i++)
        understood += text_equal(text_at(json_array_get(results, i), "outcome"), "understood");
    print_line(stderr, "%s: %zu of %zu reads were answered as the model expects", id, understood,
               json_array_size(results));
}

/* It names neither the site nor the projector. */
static void print_report(const json_t *projector, json_t *results)
{
    json_t *report =
        json_pack("{si ss ss sO? ss sO}", "report", REPORT_FORMAT, "version", VERSION, "model",
                  text_at(projector, "model"), "address", json_object_get(projector, "address"),
                  "power", text_at(projector, "power"), "reads", results);
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(10));
    putchar('\n');
    json_decref(report);
}

bool run_report(const struct job *job)
{
    json_t *before = subject_find_projector(job, job->arguments[0]);
    if (!before)
        return false;
    const char *id = text_at(before, "id");
    json_t *results = try_all_reads(job, id);
    json_t *after = results ? subject_find_projector(job, id) : NULL; /* with its power just read */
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
