/* The command that writes down what a projector answers to each read of its model. */
#include "base/text.h"
#include "ctl/show.h"
#include "ctl/subject.h"

enum {
    REPORT_FORMAT = 1
};

/* After a silence the status tells a projector that lacks the read from one that is gone. */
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

/* It names neither the site nor the projector. */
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
    json_t *after = results ? subject_find_projector(cli, id) : NULL; /* with its power just read */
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
