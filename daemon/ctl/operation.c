#include "ctl/operation.h"

#include "base/text.h"
#include "ctl/show.h"

#include <signal.h>

/* How long one request waits, and so how late Ctrl-C and a new reason to wait are noticed. */
#define LOOK_TIME MILLISECONDS(250)

static volatile sig_atomic_t interrupted;

static void on_interrupt(int number)
{
    interrupted = true;
}

bool operation_was_interrupted(void)
{
    return interrupted;
}

/* A second Ctrl-C ends the program at once. A background job, which ignores it, goes on doing so.
 */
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
    return text_equal(text_at(operation, "state"), "pending");
}

static struct path with_wait(struct path path, usec wait)
{
    text_append(path.text, sizeof(path.text), "?wait=%s",
                text_from_duration(later(0, earlier(wait, LOOK_TIME))).text);
    return path;
}

/* Each reason is told once, because an operation goes back and forth between some of them. */
static void tell_reason(const json_t *operation, json_t *told)
{
    const char *reason = text_at(operation, "waiting_for");
    if (json_object_get(told, reason))
        return;
    json_object_set_new(told, reason, json_true());
    print_line(stderr, "%s: %s", operation_subject(operation), show_operation(operation).text);
}

static json_t *look_again(const struct job *job, const char *id, usec wait)
{
    struct failure *failure = job->failure;
    json_t *operation =
        interrupted
            ? client_post(job->client, with_wait(path_of("/operations/*/cancel", id), wait),
                          json_object(), "state")
            : client_get(job->client, with_wait(path_of("/operations/*", id), wait), "state");
    if (!operation)
        failure_set(failure, EXIT_UNREACHABLE, "the outcome of operation %s is not known: %s", id,
                    failure->message);
    return operation;
}

/* Takes over the operation, and returns a later view of it; NULL if the daemon is lost. */
static json_t *follow(const struct job *job, json_t *operation, struct clock *clock, usec deadline)
{
    json_t *told = json_object();
    while (is_pending(operation) && clock_now(clock) < deadline) {
        if (!job->options->json)
            tell_reason(operation, told);
        json_t *next = look_again(job, text_at(operation, "id"), deadline - clock_now(clock));
        json_decref(operation);
        operation = next;
    }
    json_decref(told);
    return operation;
}

static void print_members(const json_t *operation)
{
    const char *id;
    json_t *member;
    json_object_foreach(json_object_get(operation, "members"), id, member)
        print_line(stdout, "%s: %s", id, show_operation(member).text);
}

static void print_outcome(const struct job *job, const json_t *operation)
{
    if (job->options->json)
        print_json(operation);
    else if (is_pending(operation))
        print_line(stdout, "%s: pending as operation %s", operation_subject(operation),
                   text_at(operation, "id"));
    else if (json_object_get(operation, "members"))
        print_members(operation);
    else
        print_line(stdout, "%s: %s", operation_subject(operation), show_operation(operation).text);
}

static bool report(const struct job *job, json_t *operation)
{
    if (!is_pending(operation) && !text_equal(text_at(operation, "state"), "done")) {
        if (!job->options->json)
            print_members(operation);
        return failure_from_answer(job->failure, operation);
    }
    print_outcome(job, operation);
    return !is_pending(operation) || job->options->no_wait ||
           failure_set(job->failure, EXIT_PENDING,
                       "still %s; the daemon goes on unless you run: projectorctl cancel %s",
                       show_operation(operation).text, text_at(operation, "id"));
}

bool operation_run(const struct job *job, struct path path, json_t *body)
{
    struct clock *clock = clock_create();
    usec wait = job->options->no_wait ? 0 : job->options->wait, deadline = clock_now(clock) + wait;
    catch_interrupt();
    json_t *operation = client_post(job->client, with_wait(path, wait), body, "state");
    operation = follow(job, operation, clock, deadline);
    bool done = operation && report(job, operation);
    json_decref(operation);
    clock_destroy(clock);
    return done;
}

bool operation_call_off(const struct job *job, const char *id)
{
    json_t *operation =
        client_post(job->client, path_of("/operations/*/cancel", id), json_object(), "state");
    if (!operation)
        return false;
    print_outcome(job, operation);
    json_decref(operation);
    return true;
}
