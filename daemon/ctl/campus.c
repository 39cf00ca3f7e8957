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
struct daemon_query {
    struct daemon_set *set;
    char *url;        /* in its full form */
    char *token_file; /* NULL for that of the options */
    json_t *states;   /* NULL after a failure */
    json_t *found;    /* the names that this daemon knows, as keys */
    struct failure failure;
};

struct daemon_set {
    const struct cli *cli;
    struct tls *shared_tls; /* shared by all daemons with HTTPS, or NULL */
    struct daemon_query *queries;
    size_t count;
    atomic_size_t next; /* the first visit that no thread has taken */
};

/* Reading the system's authorities takes far longer than a request, so it is done once. If it
 * fails, each visit finds that out for its own row. */
static void load_shared_tls(struct daemon_set *set, const struct server *server)
{
    struct failure ignored = {0};
    if (server->secure && !set->shared_tls)
        set->shared_tls =
            tls_create(server->endpoint.host, set->cli->options->client.ca_file, &ignored);
}

/* Takes over the token's path. A daemon that is named twice is asked once. */
static bool add_daemon(struct daemon_set *set, const char *url, char *token_file)
{
    struct server server;
    bool valid = server_parse(&server, url, set->cli->failure), is_new = valid;
    for (size_t i = 0; is_new && i < set->count; i++)
        is_new = !text_equal(set->queries[i].url, server.url);
    if (!is_new) {
        free(token_file);
        return valid;
    }
    load_shared_tls(set, &server);
    set->queries = xrealloc(set->queries, (set->count + 1) * sizeof(*set->queries));
    set->queries[set->count++] =
        (struct daemon_query){set, xstrdup(server.url), token_file, .found = json_object()};
    return true;
}

static char *resolve_token_path(const char *list, const char *path)
{
    const char *slash = path[0] == '/' ? NULL : strrchr(list, '/');
    return xasprintf("%.*s%s", slash ? (int)(slash + 1 - list) : 0, list, path);
}

/* https://av-hall:8232  tokens/hall   # a comment */
static bool parse_url_line(struct daemon_set *set, const char *path, char *line)
{
    line[strcspn(line, "#")] = '\0';
    char *remaining = text_trim(line);
    const char *url = strsep(&remaining, " \t");
    return !url[0] ||
           add_daemon(set, url, remaining ? resolve_token_path(path, text_trim(remaining)) : NULL);
}

static bool load_url_file(struct daemon_set *set, const char *path)
{
    struct failure *failure = set->cli->failure;
    struct error error;
    char *text = encoding_read_file(path, &error), *remaining = text;
    if (!text)
        return failure_set(failure, EXIT_USAGE, "%s", error.message);
    bool valid = true;
    for (int number = 1; valid && remaining; number++) {
        size_t length = strcspn(remaining, "\r\n");
        char *line = remaining;
        remaining =
            line[length] ? line + length + 1 + text_starts_with(line + length, "\r\n") : NULL;
        line[length] = '\0';
        valid = parse_url_line(set, path, line) ||
                failure_set(failure, EXIT_USAGE, "%s:%d: %s", path, number, failure->message);
    }
    free(text);
    return valid &&
           (set->count > 0 ||
            failure_set(failure, EXIT_USAGE, "%s names no daemon; put a URL on each line", path));
}

static bool collect_daemons(struct daemon_set *set)
{
    const struct options *options = set->cli->options;
    if (options->url_file && !load_url_file(set, options->url_file))
        return false;
    for (size_t i = 0; i < json_array_size(options->urls); i++) {
        if (!add_daemon(set, json_string_value(json_array_get(options->urls, i)), NULL))
            return false;
    }
    return true;
}

static void query_daemon(struct daemon_query *query)
{
    struct cli cli = *query->set->cli;
    struct client_settings settings = cli.options->client;
    settings.url = query->url;
    settings.shared_tls = query->set->shared_tls;
    if (query->token_file)
        settings.token_file = query->token_file;
    cli.failure = &query->failure;
    cli.client = client_create(&settings, cli.failure);
    query->states = cli.client ? subject_list_states(&cli, query->found) : NULL;
    client_destroy(cli.client);
}

static void *query_worker(void *data)
{
    struct daemon_set *set = data;
    for (size_t i; (i = set->next++) < set->count;)
        query_daemon(&set->queries[i]);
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
static void query_all_daemons(struct daemon_set *set)
{
    allow_many_descriptors();
    size_t at_once = count_free_descriptors(set->count * CLIENT_DESCRIPTORS) / CLIENT_DESCRIPTORS;
    size_t started = 0;
    pthread_t *threads = xcalloc(set->count, sizeof(*threads));
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    while (started + 1 < at_once &&
           pthread_create(&threads[started], &attributes, query_worker, set) == 0)
        started++;
    pthread_attr_destroy(&attributes);
    query_worker(set);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    free(threads);
}

static bool any_daemon_knows(const struct daemon_set *set, const char *name)
{
    for (size_t i = 0; i < set->count; i++) {
        if (json_object_get(set->queries[i].found, name))
            return true;
    }
    return false;
}

static json_t *failure_to_json(struct daemon_query *query)
{
    text_sanitize(query->failure.message);
    json_t *error = json_incref(json_object_get(query->failure.answer, "error"));
    return json_pack("{ss so}", "daemon", query->url, "error",
                     error ? error : json_pack("{ss}", "message", query->failure.message));
}

static bool collect_results(const struct daemon_set *set, json_t *states, json_t *failures)
{
    enum exit_status status = EXIT_DONE;
    for (struct daemon_query *query = set->queries; query < set->queries + set->count; query++) {
        json_t *state;
        size_t i;
        json_array_foreach(query->states, i, state) {
            json_object_set_new(state, "daemon", json_string(query->url));
            json_array_append(states, state);
        }
        if (!query->states)
            json_array_append_new(failures, failure_to_json(query));
        if (status == EXIT_DONE)
            status = query->failure.status;
    }
    return status == EXIT_DONE || failure_set(set->cli->failure, status,
                                              "the projectors of %zu of %zu daemons are missing",
                                              json_array_size(failures), set->count);
}

static bool check_names(const struct daemon_set *set)
{
    for (char **name = set->cli->arguments; *name; name++) {
        if (!any_daemon_knows(set, *name))
            return failure_set(set->cli->failure, EXIT_UNKNOWN_NAME, "no daemon has \"%s\"", *name);
    }
    return true;
}

static void daemon_set_finish(struct daemon_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        struct daemon_query *query = &set->queries[i];
        free(query->url);
        free(query->token_file);
        json_decref(query->states);
        json_decref(query->found);
        failure_clear(&query->failure);
    }
    free(set->queries);
    tls_destroy(set->shared_tls);
}

bool list_states_of_daemons(const struct cli *cli, json_t *states, json_t *failures)
{
    struct daemon_set set = {cli};
    bool valid = collect_daemons(&set);
    if (valid)
        query_all_daemons(&set);
    bool complete = valid && collect_results(&set, states, failures) && check_names(&set);
    daemon_set_finish(&set);
    return complete;
}
