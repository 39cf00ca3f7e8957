#include "ctl/campus.h"

#include "base/encoding.h"
#include "base/net.h"
#include "base/text.h"
#include "ctl/output.h"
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

/* The query to one daemon. While the threads run, only the thread that took a query touches it. */
struct daemon_query {
    struct daemon_set *set;
    char *url;            /* normalized, with scheme and port */
    char *token_file;     /* NULL to use the token from the options */
    json_t *rows, *found; /* as in struct campus_query */
    struct failure failure;
};

struct daemon_set {
    const struct cli *cli;
    const struct campus_command *command;
    struct tls *shared_tls; /* shared by all daemons with HTTPS, or NULL */
    struct daemon_query *queries;
    size_t count;
    atomic_size_t next; /* the first query that no thread has taken */
};

/* Loading the system's CA certificates takes far longer than a request, so all daemons share one
 * copy. An error is ignored here: each query then meets the same error and reports it in its own
 * row. */
static void load_shared_tls(struct daemon_set *set, const struct server *server)
{
    struct failure ignored = {0};
    if (server->secure && !set->shared_tls)
        set->shared_tls =
            tls_create(server->endpoint.host, set->cli->options->client.ca_file, &ignored);
}

/* Adds a daemon to the set, unless it is already there. Takes over `token_file`, which may be
 * NULL. */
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
        (struct daemon_query){set, xstrdup(server.url), token_file, json_array(), json_object()};
    return true;
}

/* A relative path is relative to the folder of the URL file, whose path is `list`. */
static char *resolve_token_path(const char *list, const char *path)
{
    const char *slash = path[0] == '/' ? NULL : strrchr(list, '/');
    return xasprintf("%.*s%s", slash ? (int)(slash + 1 - list) : 0, list, path);
}

/* Parses a line of the URL file, which has a URL and optionally a token file:
 *   https://av-hall:8232  tokens/hall   # a comment */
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
    return set->count > 0 || add_daemon(set, options->client.url, NULL);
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
    const struct campus_command *command = query->set->command;
    if (cli.client)
        command->ask(&(struct campus_query){cli, command->data, query->rows, query->found});
    client_destroy(cli.client);
}

static void *query_worker(void *data)
{
    struct daemon_set *set = data;
    for (size_t i; (i = set->next++) < set->count;)
        query_daemon(&set->queries[i]);
    return NULL;
}

/* Counts the unused file descriptors, but stops at `wanted`. */
static size_t count_free_descriptors(size_t wanted)
{
    size_t count = 0;
    for (int fd = 0, end = getdtablesize(); fd < end && count < wanted; fd++)
        count += fcntl(fd, F_GETFD) < 0;
    return count;
}

/* Queries each daemon on its own thread, so that the timeouts of daemons that are down overlap.
 * If there are too few descriptors or threads, each thread takes several daemons in turn. The
 * calling thread works too, so every daemon is queried even if no thread can be created. */
static void query_all_daemons(struct daemon_set *set)
{
    raise_descriptor_limit();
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

static bool any_daemon_knows(const struct daemon_set *set, const char *id)
{
    for (size_t i = 0; i < set->count; i++) {
        if (json_object_get(set->queries[i].found, id))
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

/* Returns the exit status of the first daemon that failed. */
static enum exit_status collect_results(const struct daemon_set *set, json_t *rows,
                                        json_t *failures)
{
    enum exit_status status = EXIT_DONE;
    for (struct daemon_query *query = set->queries; query < set->queries + set->count; query++) {
        json_t *row, *url = json_string(query->url);
        size_t i;
        json_array_foreach(query->rows, i, row) {
            if (json_object_set(row, "daemon", url) == 0)
                json_array_append(rows, row);
        }
        json_decref(url);
        if (query->failure.status != EXIT_DONE)
            json_array_append_new(failures, failure_to_json(query));
        if (status == EXIT_DONE)
            status = query->failure.status;
    }
    return status;
}

static bool check_ids(const struct daemon_set *set)
{
    char **ids = set->cli->arguments;
    for (size_t i = 0; i < set->command->id_count && ids[i]; i++) {
        if (!any_daemon_knows(set, ids[i]))
            return failure_set(set->cli->failure, EXIT_UNKNOWN_NAME, "no daemon has \"%s\"",
                               ids[i]);
    }
    return true;
}

/* An id that no daemon knows is reported only if all have answered. */
static bool report_results(const struct daemon_set *set)
{
    const struct cli *cli = set->cli;
    json_t *rows = json_array(), *failures = json_array();
    enum exit_status status = collect_results(set, rows, failures);
    if (status != EXIT_DONE || check_ids(set) || json_array_size(rows) > 0)
        set->command->print(cli, rows, failures);
    if (status != EXIT_DONE) {
        const json_t *first = json_array_get(failures, 0);
        failure_set(cli->failure, status, "%zu of %zu daemons failed%s%s: %s",
                    json_array_size(failures), set->count,
                    json_array_size(failures) > 1 ? ", first " : "; ", field_text(first, "daemon"),
                    field_text(json_object_get(first, "error"), "message"));
    }
    json_decref(rows);
    json_decref(failures);
    return cli->failure->status == EXIT_DONE;
}

static void daemon_set_finish(struct daemon_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        struct daemon_query *query = &set->queries[i];
        free(query->url);
        free(query->token_file);
        json_decref(query->rows);
        json_decref(query->found);
        failure_clear(&query->failure);
    }
    free(set->queries);
    tls_destroy(set->shared_tls);
}

bool campus_is_needed(const struct options *options)
{
    return options_has_several_daemons(options) || options->csv;
}

bool campus_run(const struct cli *cli, const struct campus_command *command)
{
    struct daemon_set set = {cli, command};
    bool valid = collect_daemons(&set);
    if (valid)
        query_all_daemons(&set);
    bool complete = valid && report_results(&set);
    daemon_set_finish(&set);
    return complete;
}

json_t *campus_find_subject(const struct campus_query *query)
{
    const struct cli *cli = &query->cli;
    json_t *subject = subject_find(cli, cli->arguments[0]);
    if (subject)
        json_object_set_new(query->found, cli->arguments[0], json_true());
    else if (cli->failure->status == EXIT_UNKNOWN_NAME)
        failure_clear(cli->failure);
    return subject;
}

void campus_get_list(const struct campus_query *query, const char *key)
{
    json_t *answer = client_get(query->cli.client, path_format("/*", key), key);
    json_array_extend(query->rows, json_object_get(answer, key));
    json_decref(answer);
}

void campus_print(const struct cli *cli, const char *key, json_t *rows, json_t *failures,
                  void (*print)(json_t *answer), enum csv_layout layout)
{
    if (!cli->options->csv) {
        print_answer(json_pack("{sO sO}", key, rows, "failures", failures), cli->options->json,
                     print);
        return;
    }
    json_t *all = json_copy(rows);
    json_array_extend(all, failures);
    print_csv_list(layout, all);
    json_decref(all);
}
