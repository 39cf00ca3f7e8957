#include "ctl/campus.h"

#include "base/encoding.h"
#include "base/net.h"
#include "base/text.h"
#include "ctl/server.h"
#include "ctl/subject.h"
#include "ctl/tls.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STACK_SIZE = 512 << 10
};

/* One request to one daemon. Only the thread that makes it touches it meanwhile. */
struct visit {
    struct campus *campus;
    char *url;        /* in its full form */
    char *token_file; /* NULL for that of the options */
    json_t *states;   /* NULL after a failure */
    json_t *found;    /* the names that this daemon knows, as keys */
    struct failure failure;
};

struct campus {
    const struct job *job;
    struct tls *trust; /* shared by all daemons with HTTPS, or NULL */
    struct visit *visits;
    size_t count;
    atomic_size_t next; /* the first visit that no thread has taken */
};

/* Reading the system's authorities takes far longer than a request, so it is done once. If it
 * fails, each visit finds that out for its own row. */
static void read_authorities(struct campus *campus, const struct server *server)
{
    struct failure ignored = {0};
    if (server->secure && !campus->trust)
        campus->trust =
            tls_create(server->endpoint.host, campus->job->options->client.ca_file, &ignored);
}

/* Takes over the token's path. A daemon that is named twice is asked once. */
static bool add_daemon(struct campus *campus, const char *url, char *token_file)
{
    struct server server;
    bool valid = server_parse(&server, url, campus->job->failure), fresh = valid;
    for (size_t i = 0; fresh && i < campus->count; i++)
        fresh = !text_equal(campus->visits[i].url, server.url);
    if (!fresh) {
        free(token_file);
        return valid;
    }
    read_authorities(campus, &server);
    campus->visits = xrealloc(campus->visits, (campus->count + 1) * sizeof(*campus->visits));
    campus->visits[campus->count++] =
        (struct visit){campus, xstrdup(server.url), token_file, .found = json_object()};
    return true;
}

static char *path_beside(const char *list, const char *path)
{
    const char *slash = path[0] == '/' ? NULL : strrchr(list, '/');
    return xasprintf("%.*s%s", slash ? (int)(slash + 1 - list) : 0, list, path);
}

/* https://av-hall:8232  tokens/hall   # a comment */
static bool take_line(struct campus *campus, const char *path, char *line)
{
    line[strcspn(line, "#")] = '\0';
    char *rest = text_trim(line);
    const char *url = strsep(&rest, " \t");
    return !url[0] || add_daemon(campus, url, rest ? path_beside(path, text_trim(rest)) : NULL);
}

static bool take_file(struct campus *campus, const char *path)
{
    struct failure *failure = campus->job->failure;
    struct error error;
    char *text = encoding_read_file(path, &error), *rest = text;
    if (!text)
        return failure_set(failure, EXIT_USAGE, "%s", error.message);
    bool valid = true;
    for (int number = 1; valid && rest; number++) {
        size_t length = strcspn(rest, "\r\n");
        char *line = rest;
        rest = line[length] ? line + length + 1 + text_starts_with(line + length, "\r\n") : NULL;
        line[length] = '\0';
        valid = take_line(campus, path, line) ||
                failure_set(failure, EXIT_USAGE, "%s:%d: %s", path, number, failure->message);
    }
    free(text);
    return valid &&
           (campus->count > 0 ||
            failure_set(failure, EXIT_USAGE, "%s names no daemon; put a URL on each line", path));
}

static bool take_daemons(struct campus *campus)
{
    const struct options *options = campus->job->options;
    if (options->url_file && !take_file(campus, options->url_file))
        return false;
    for (size_t i = 0; i < json_array_size(options->urls); i++) {
        if (!add_daemon(campus, json_string_value(json_array_get(options->urls, i)), NULL))
            return false;
    }
    return true;
}

static void ask(struct visit *visit)
{
    struct job job = *visit->campus->job;
    struct client_settings settings = job.options->client;
    settings.url = visit->url;
    settings.trust = visit->campus->trust;
    if (visit->token_file)
        settings.token_file = visit->token_file;
    job.failure = &visit->failure;
    job.client = client_create(&settings, job.failure);
    visit->states = job.client ? subjects_list(&job, visit->found) : NULL;
    client_destroy(job.client);
}

static void *ask_remaining(void *data)
{
    struct campus *campus = data;
    for (size_t i; (i = campus->next++) < campus->count;)
        ask(&campus->visits[i]);
    return NULL;
}

/* Counts no further than `wanted`. */
static size_t count_free_descriptors(size_t wanted)
{
    size_t count = 0;
    for (int fd = 0, end = getdtablesize(); fd < end && count < wanted; fd++)
        count += fcntl(fd, F_GETFD) < 0;
    return count;
}

/* Each on a thread, so that the daemons that are down cost one timeout between them. If there are
 * too few descriptors or threads for that, the daemons take turns. This thread asks too, so none
 * is left out even if no other can be had. */
static void ask_all(struct campus *campus)
{
    allow_many_descriptors();
    size_t at_once =
        count_free_descriptors(campus->count * CLIENT_DESCRIPTORS) / CLIENT_DESCRIPTORS;
    size_t started = 0;
    pthread_t *threads = xcalloc(campus->count, sizeof(*threads));
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    while (started + 1 < at_once &&
           pthread_create(&threads[started], &attributes, ask_remaining, campus) == 0)
        started++;
    pthread_attr_destroy(&attributes);
    ask_remaining(campus);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    free(threads);
}

static bool is_known(const struct campus *campus, const char *name)
{
    for (size_t i = 0; i < campus->count; i++) {
        if (json_object_get(campus->visits[i].found, name))
            return true;
    }
    return false;
}

static json_t *failure_to_json(struct visit *visit)
{
    text_sanitize(visit->failure.message);
    json_t *error = json_incref(json_object_get(visit->failure.answer, "error"));
    return json_pack("{ss so}", "daemon", visit->url, "error",
                     error ? error : json_pack("{ss}", "message", visit->failure.message));
}

static bool gather(const struct campus *campus, json_t *states, json_t *failures)
{
    enum exit_status status = EXIT_DONE;
    for (struct visit *visit = campus->visits; visit < campus->visits + campus->count; visit++) {
        json_t *state;
        size_t i;
        json_array_foreach(visit->states, i, state) {
            json_object_set_new(state, "daemon", json_string(visit->url));
            json_array_append(states, state);
        }
        if (!visit->states)
            json_array_append_new(failures, failure_to_json(visit));
        if (status == EXIT_DONE)
            status = visit->failure.status;
    }
    return status == EXIT_DONE || failure_set(campus->job->failure, status,
                                              "the projectors of %zu of %zu daemons are missing",
                                              json_array_size(failures), campus->count);
}

static bool check_names(const struct campus *campus)
{
    for (char **name = campus->job->arguments; *name; name++) {
        if (!is_known(campus, *name))
            return failure_set(campus->job->failure, EXIT_UNKNOWN_NAME, "no daemon has \"%s\"",
                               *name);
    }
    return true;
}

static void campus_finish(struct campus *campus)
{
    for (size_t i = 0; i < campus->count; i++) {
        struct visit *visit = &campus->visits[i];
        free(visit->url);
        free(visit->token_file);
        json_decref(visit->states);
        json_decref(visit->found);
        failure_clear(&visit->failure);
    }
    free(campus->visits);
    tls_destroy(campus->trust);
}

bool campus_list(const struct job *job, json_t *states, json_t *failures)
{
    struct campus campus = {job};
    bool valid = take_daemons(&campus);
    if (valid)
        ask_all(&campus);
    bool complete = valid && gather(&campus, states, failures) && check_names(&campus);
    campus_finish(&campus);
    return complete;
}
