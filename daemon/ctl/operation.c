#include "ctl/operation.h"
#include "base/text.h"
#include "ctl/campus.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <signal.h>
#include <stdatomic.h>

/* How long one request waits. This bounds the delay before Ctrl-C or a new reason for waiting is
 * noticed. */
#define LONG_POLL_TIME MILLISECONDS(250)

static atomic_int interrupted;

static void on_interrupt(int number)
{
    interrupted = true;
}

bool operation_was_interrupted(void)
{
    return interrupted;
}

/* Catches the first Ctrl-C; a second one ends the program at once. If SIGINT is ignored, as it
 * is when a script runs this program in the background, it stays ignored. */
static void catch_interrupt(void)
{
    struct sigaction action;
    sigaction(SIGINT, NULL, &action);
    if (action.sa_handler == SIG_IGN)
        return;
    action = (struct sigaction){.sa_handler = on_interrupt, .sa_flags = SA_RESETHAND | SA_RESTART};
    sigaction(SIGINT, &action, NULL);
}

static bool is_pending(const json_t *operation)
{
    return text_equal(field_text(operation, "state"), "pending");
}

static bool is_done(const json_t *operation)
{
    return text_equal(field_text(operation, "state"), "done");
}

static bool has_failed(const json_t *operation)
{
    return !is_pending(operation) && !is_done(operation);
}

static usec wait_time(const struct options *options)
{
    return options->no_wait ? 0 : options->wait;
}

static struct path with_wait(struct path path, usec wait)
{
    text_append(path.text, sizeof(path.text), "?wait=%s",
                text_from_duration(later(0, earlier(wait, LONG_POLL_TIME))).text);
    return path;
}

/* Prints each reason only once, because an operation can alternate between reasons. */
static void print_wait_reason(const json_t *operation, json_t *printed)
{
    const char *reason = field_text(operation, "waiting_for");
    if (json_object_get(printed, reason))
        return;
    json_object_set_new(printed, reason, json_true());
    print_line(stderr, "%s: %s", operation_subject(operation), format_operation(operation).text);
}

/* Fetches the operation's latest state or, after Ctrl-C, cancels the operation. */
static json_t *poll_operation(const struct cli *cli, const char *id, usec wait)
{
    struct failure *failure = cli->failure;
    json_t *operation =
        interrupted
            ? client_post(cli->client, with_wait(path_format("/operations/*/cancel", id), wait),
                          json_object(), "state")
            : client_get(cli->client, with_wait(path_format("/operations/*", id), wait), "state");
    if (!operation)
        failure_set(failure, EXIT_UNREACHABLE, "the outcome of operation %s is not known: %s", id,
                    failure->message);
    return operation;
}

/* Waits until the operation ends or the deadline passes. Takes over the reference to `operation`
 * and returns its latest state, or NULL if the daemon no longer answers. */
static json_t *wait_for_operation(const struct cli *cli, json_t *operation, usec deadline)
{
    json_t *printed = json_object();
    struct progress progress = {0};
    bool is_shown = !cli->options->json && !options_has_several_daemons(cli->options);
    while (is_pending(operation) && monotonic_time() < deadline) {
        const json_t *counts = json_object_get(operation, "progress");
        if (is_shown && counts)
            progress_print(&progress, operation_subject(operation), counts);
        else if (is_shown)
            print_wait_reason(operation, printed);
        json_t *next =
            poll_operation(cli, field_text(operation, "id"), deadline - monotonic_time());
        json_decref(operation);
        operation = next;
    }
    json_decref(printed);
    return operation;
}

/* Prints failed members last, so that they stay on the screen after a long list. */
static void print_members(const json_t *operation)
{
    const char *id;
    json_t *member;
    for (int failed = false; failed <= true; failed++) {
        json_object_foreach(json_object_get(operation, "members"), id, member) {
            if (has_failed(member) != failed)
                continue;
            if (is_pending(member))
                print_line(stdout, "%s: pending as operation %s", id, field_text(member, "id"));
            else
                print_line(stdout, "%s: %s", id, format_operation(member).text);
        }
    }
}

/* Prints the settings that a restore has changed, and those that it could not set. */
static void print_restored_settings(const json_t *operation)
{
    const char *id = operation_subject(operation), *name;
    json_t *changed = json_object_get(operation, "changed"), *item;
    size_t i;
    json_array_foreach(changed, i, item)
        print_line(stdout, "%s: changed %s", id, format_value(item).text);
    if (changed && json_array_size(changed) == 0 && is_done(operation))
        print_line(stdout, "%s: nothing differed", id);
    json_object_foreach(json_object_get(operation, "not_set"), name, item)
        print_line(stdout, "%s: could not set %s: %s", id, name, field_text(item, "message"));
}

static void print_outcome(const struct cli *cli, const json_t *operation)
{
    if (cli->options->json)
        print_json(operation);
    else if (is_pending(operation))
        print_line(stdout, "%s: pending as operation %s", operation_subject(operation),
                   field_text(operation, "id"));
    else if (json_object_get(operation, "members"))
        print_members(operation);
    else
        print_line(stdout, "%s: %s", operation_subject(operation),
                   format_operation(operation).text);
}

static bool report_outcome(const struct cli *cli, json_t *operation)
{
    if (!cli->options->json && !is_pending(operation))
        print_restored_settings(operation);
    if (has_failed(operation)) {
        if (!cli->options->json)
            print_members(operation);
        return failure_from_answer(cli->failure, operation);
    }
    print_outcome(cli, operation);
    return !is_pending(operation) || cli->options->no_wait ||
           failure_set(cli->failure, EXIT_PENDING,
                       "still %s; the daemon goes on unless you run: projectorctl cancel %s",
                       format_operation(operation).text, field_text(operation, "id"));
}

bool operation_run(const struct cli *cli, struct path path, json_t *body)
{
    usec wait = wait_time(cli->options), deadline = monotonic_time() + wait;
    catch_interrupt();
    json_t *operation = client_post(cli->client, with_wait(path, wait), body, "state");
    operation = wait_for_operation(cli, operation, deadline);
    bool done = operation && report_outcome(cli, operation);
    json_decref(operation);
    return done;
}

/* Starts the operation for one of the "projectors" or "groups". If the daemon refuses the request,
 * returns a made-up failed operation, so that it is reported with the others. Returns NULL if the
 * daemon does not answer. */
static json_t *start_one(const struct cli *cli, const char *collection, const char *id,
                         json_t *body)
{
    json_t *operation = client_post(cli->client, with_wait(path_format("/*/*", collection, id), 0),
                                    json_incref(body), "state");
    if (operation || !cli->failure->answer)
        return operation;
    operation = json_pack("{ss ss sO}", "projector", id, "state", "failed", "error",
                          json_object_get(cli->failure->answer, "error"));
    failure_clear(cli->failure);
    return operation;
}

static bool start_each(const struct cli *cli, const char *collection, const json_t *ids,
                       json_t *body, json_t *members)
{
    for (size_t i = 0; i < json_array_size(ids) && !interrupted; i++) {
        const char *id = json_string_value(json_array_get(ids, i));
        if (json_object_set_new(members, id, start_one(cli, collection, id, body)) != 0)
            return false;
    }
    return true;
}

/* Each pending operation is polled at least once, even after the deadline, because it may have
 * ended during the wait for another. */
static bool wait_for_each(const struct cli *cli, json_t *members, usec deadline)
{
    const char *id;
    json_t *member;
    json_object_foreach(members, id, member) {
        json_t *latest = is_pending(member) && !cli->options->no_wait
                             ? poll_operation(cli, field_text(member, "id"), 0)
                             : json_incref(member);
        if (json_object_set_new(members, id, wait_for_operation(cli, latest, deadline)) != 0)
            return false;
    }
    return true;
}

/* Fails with the exit status of the first failed operation, or else if any is still pending. */
static bool check_outcomes(const struct cli *cli, const json_t *operations)
{
    json_t *operation, *first = NULL;
    size_t failed = 0, pending = 0, i;
    json_array_foreach(operations, i, operation) {
        pending += is_pending(operation);
        if (has_failed(operation) && failed++ == 0)
            first = operation;
    }
    if (first) {
        failure_from_answer(cli->failure, first);
        return failure_set(cli->failure, cli->failure->status, "%zu of %zu projectors failed",
                           failed, json_array_size(operations));
    }
    return !pending || cli->options->no_wait ||
           failure_set(cli->failure, EXIT_PENDING,
                       "%zu still pending; the daemon goes on unless you cancel each", pending);
}

/* Prints the outcome for a pattern. The first failed member supplies the summary's state and
 * error. */
static bool report_each(const struct cli *cli, json_t *summary)
{
    json_t *operations = json_array(), *member, *first = NULL;
    bool pending = false;
    const char *id;
    json_object_foreach(json_object_get(summary, "members"), id, member) {
        json_array_append(operations, member);
        pending |= is_pending(member);
        if (!first && has_failed(member))
            first = member;
    }
    json_object_update_new(summary, json_pack("{ss sO?}", "state",
                                              first     ? field_text(first, "state")
                                              : pending ? "pending"
                                                        : "done",
                                              "error", json_object_get(first, "error")));
    (cli->options->json ? print_json : print_members)(summary);
    bool done = check_outcomes(cli, operations);
    json_decref(operations);
    return done;
}

bool operation_run_each(const struct cli *cli, const json_t *subject, json_t *body)
{
    usec deadline = monotonic_time() + wait_time(cli->options);
    json_t *members = json_object();
    json_t *summary =
        json_pack("{ss so}", "pattern", field_text(subject, "id"), "members", members);
    catch_interrupt();
    bool known =
        start_each(cli, "projectors", json_object_get(subject, "members"), body, members) &&
        wait_for_each(cli, members, deadline);
    if (!known && !cli->options->json)
        print_members(summary);
    bool done = known && report_each(cli, summary);
    json_decref(summary);
    return done;
}

/* Appends the operation of each projector. A group that the daemon has refused has no members. */
static void append_by_projector(json_t *rows, json_t *operation)
{
    json_t *members = json_object_get(operation, "members"), *member;
    const char *id;
    if (json_object_size(members) == 0)
        json_array_append(rows, operation);
    json_object_foreach(members, id, member)
        json_array_append(rows, member);
}

static void ask_to_write(const struct campus_query *query)
{
    const struct cli *cli = &query->cli;
    usec deadline = monotonic_time() + wait_time(cli->options);
    json_t *subject = campus_find_subject(query);
    if (!subject)
        return;
    bool is_pattern = text_is_pattern(cli->arguments[0]);
    json_t *ids = is_pattern ? json_incref(json_object_get(subject, "members"))
                             : json_pack("[s]", field_text(subject, "id"));
    json_t *body = json_deep_copy(query->data), *operations = json_object(), *operation;
    const char *id;
    if (start_each(cli, is_pattern ? "projectors" : subject_collection(subject), ids, body,
                   operations))
        wait_for_each(cli, operations, deadline);
    json_object_foreach(operations, id, operation)
        append_by_projector(query->rows, operation);
    json_decref(operations);
    json_decref(body);
    json_decref(ids);
    json_decref(subject);
}

/* Prints failed operations last, so that they stay on the screen after a long table. */
static void print_operations(json_t *answer)
{
    struct table table = {.failures = json_object_get(answer, "failures")};
    const json_t *operation;
    size_t i;
    TABLE_ADD_ITEM(&table, NULL, "ID", "OPERATION", "RESULT");
    for (int failed = false; failed <= true; failed++) {
        json_array_foreach(json_object_get(answer, "operations"), i, operation) {
            if (has_failed(operation) == failed)
                TABLE_ADD_ITEM(&table, operation, operation_subject(operation),
                               field_text(operation, "id"), format_operation(operation).text);
        }
    }
    table_print(&table);
}

static void print_campus_operations(const struct cli *cli, json_t *operations, json_t *failures)
{
    campus_print(cli, "operations", operations, failures, print_operations, CSV_OPERATIONS);
    check_outcomes(cli, operations);
}

bool operation_run_on_campus(const struct cli *cli, json_t *body)
{
    catch_interrupt();
    return campus_run(cli,
                      &(struct campus_command){ask_to_write, print_campus_operations, 1, body});
}

/* Succeeds however the operation has ended, because it is no longer pending either way. */
bool run_cancel(const struct cli *cli)
{
    const char *id = cli->arguments[0];
    json_t *operation =
        client_post(cli->client, path_format("/operations/*/cancel", id), json_object(), "state");
    if (!operation)
        return false;
    print_outcome(cli, operation);
    json_decref(operation);
    return true;
}
