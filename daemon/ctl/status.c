/* The status command. It shows one projector in full, or a table of the projectors of one daemon
 * or of several. Several daemons, named by --url and --url-file, are asked in parallel on
 * threads. */
#include "base/encoding.h"
#include "base/net.h"
#include "base/text.h"
#include "ctl/client.h"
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
    char *url;        /* normalized, with scheme and port */
    char *token_file; /* NULL to use the token from the options */
    json_t *states;   /* NULL after a failure */
    json_t *found;    /* the names that this daemon knows, as keys */
    struct failure failure;
};

struct daemon_set {
    const struct cli *cli;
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
        (struct daemon_query){set, xstrdup(server.url), token_file, .found = json_object()};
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

/* Appends the states of the projectors that the arguments name to `states`, each with a "daemon"
 * field. For each daemon that failed, appends {"daemon":...,"error":{"message":...}} to
 * `failures`. Fails if any daemon failed or if no daemon knows one of the names; the lists still
 * hold what the other daemons returned. */
static bool list_states_of_daemons(const struct cli *cli, json_t *states, json_t *failures)
{
    struct daemon_set set = {cli};
    bool valid = collect_daemons(&set);
    if (valid)
        query_all_daemons(&set);
    bool complete = valid && collect_results(&set, states, failures) && check_names(&set);
    daemon_set_finish(&set);
    return complete;
}

static struct short_text format_hottest(const json_t *state)
{
    struct short_text out = {""};
    const json_t *hottest = NULL, *sensor;
    size_t i;
    json_array_foreach(json_object_get(state, "temperatures"), i, sensor) {
        const json_t *celsius = json_object_get(sensor, "celsius");
        if (json_is_number(celsius) &&
            (!hottest || json_number_value(celsius) > json_number_value(hottest)))
            hottest = celsius;
    }
    if (hottest)
        snprintf(out.text, sizeof(out.text), "%.1f C", json_number_value(hottest));
    return out;
}

static struct short_text format_lamp_hours(const json_t *lamp)
{
    struct short_text out = format_field(lamp, "hours");
    text_append(out.text, sizeof(out.text), "%s", field_is_true(lamp, "or_more") ? "+" : "");
    return out;
}

static void add_note(struct short_text *notes, const char *label, const char *text)
{
    if (text[0])
        text_append(notes->text, sizeof(notes->text), "%s%s%s", notes->text[0] ? "; " : "", label,
                    text);
}

static bool is_listed(const json_t *state, const char *list, const char *name)
{
    const json_t *names = json_object_get(state, list);
    for (size_t i = 0; i < json_array_size(names); i++) {
        if (text_equal(json_string_value(json_array_get(names, i)), name))
            return true;
    }
    return false;
}

static struct short_text format_notes(const json_t *state)
{
    struct short_text notes = {""};
    add_note(&notes, "", field_text(state, "offline_reason"));
    if (field_is_true(state, "online"))
        add_note(&notes, "silent since ", format_local_time(state, "silent_since").text);
    add_note(&notes, "fault: ", format_state_field(state, "faults").text);
    if (is_listed(state, "attention", "lamp_limit"))
        add_note(&notes, "lamp hours over ", format_field(state, "lamp_limit").text);
    add_note(&notes, "", is_listed(state, "attention", "temperature") ? "running hot" : "");
    add_note(&notes, "", is_listed(state, "attention", "sensor") ? "a sensor has failed" : "");
    add_note(&notes, "", is_listed(state, "attention", "unknown_status") ? "unknown status" : "");
    add_note(&notes, "", is_listed(state, "assumed", "power") ? "power is assumed" : "");
    add_note(&notes, "", field_is_true(state, "video_mute") ? "video muted" : "");
    add_note(&notes, "", field_is_true(state, "audio_mute") ? "audio muted" : "");
    add_note(&notes, "", field_is_true(state, "freeze") ? "frozen" : "");
    add_note(&notes, "pending: ", format_state_field(state, "target").text);
    add_note(&notes, "auto-off at ", format_local_time(state, "auto_off_at").text);
    add_note(&notes, "", field_text(state, "hint"));
    add_note(&notes, "", field_text(json_object_get(state, "error"), "message"));
    return notes;
}

/* Older daemons do not report "attention", so for them it is worked out here. */
static bool needs_attention(const json_t *state)
{
    const json_t *reasons = json_object_get(state, "attention");
    if (reasons)
        return json_array_size(reasons) > 0;
    return !field_is_true(state, "online") || json_array_size(json_object_get(state, "faults")) > 0;
}

static bool passes_filters(const struct options *options, const json_t *state)
{
    const char *power = field_text(state, "power");
    return (!options->on || text_equal(power, "on") || text_equal(power, "warming")) &&
           (!options->attention || needs_attention(state));
}

/* Adds a row, leaving out the NULL cells, which stand for columns that are not shown. */
static void add_cells(struct table *table, const char **cells, size_t count)
{
    size_t shown = 0;
    for (size_t i = 0; i < count; i++) {
        const char *cell = cells[i];
        cells[i] = NULL;
        if (cell)
            cells[shown++] = cell;
    }
    table_add(table, cells);
}

static void add_heading(struct table *table, const struct options *options)
{
    const char *cells[] = {options_has_several_daemons(options) ? "DAEMON" : NULL,
                           "ID",
                           "NAME",
                           "POWER",
                           options->on ? "SINCE" : NULL,
                           "INPUT",
                           "LAMP HOURS",
                           "HOTTEST",
                           "NOTES",
                           NULL};
    add_cells(table, cells, COUNT_OF(cells));
}

static void add_row(struct table *table, const struct options *options, const json_t *state)
{
    const struct short_text since = format_local_time(state, "power_since"),
                            hours = format_list(json_object_get(state, "lamps"), format_lamp_hours),
                            hottest = format_hottest(state), notes = format_notes(state);
    const char *power = json_object_get(state, "error")  ? "unknown"
                        : field_is_true(state, "online") ? field_text(state, "power")
                                                         : "offline";
    const char *cells[] = {options_has_several_daemons(options) ? field_text(state, "daemon")
                                                                : NULL,
                           field_text(state, "id"),
                           field_text(state, "name"),
                           power,
                           options->on ? since.text : NULL,
                           field_text(state, "input"),
                           hours.text,
                           hottest.text,
                           notes.text,
                           NULL};
    add_cells(table, cells, COUNT_OF(cells));
}

/* Prints projectors that need attention last, so that they stay on the screen after a long
 * table. */
static void print_table(const struct options *options, const json_t *rows)
{
    struct table table = {0};
    add_heading(&table, options);
    for (int attention = false; attention <= true; attention++) {
        for (size_t i = 0; i < json_array_size(rows); i++) {
            if (needs_attention(json_array_get(rows, i)) == attention)
                add_row(&table, options, json_array_get(rows, i));
        }
    }
    table_print(&table);
}

/* `failures` has a row for each daemon that failed. It is NULL if only one daemon was named. */
static void print_list(const struct options *options, const json_t *states, json_t *failures)
{
    json_t *rows = json_array(), *state;
    size_t i;
    json_array_foreach(states, i, state) {
        if (passes_filters(options, state))
            json_array_append(rows, state);
    }
    if (options->json) {
        json_t *answer = json_pack("{sO sO*}", "projectors", rows, "failures", failures);
        print_json(answer);
        json_decref(answer);
    } else {
        json_array_extend(rows, failures);
        if (options->csv)
            print_csv_list(failures ? CSV_CAMPUS : CSV_PROJECTORS, rows);
        else
            print_table(options, rows);
    }
    json_decref(rows);
}

static void print_projector(json_t *state)
{
    struct table table = {0};
    const char *key;
    json_t *value;
    json_object_foreach(state, key, value) {
        struct short_text out = format_state_field(state, key);
        if (out.text[0])
            TABLE_ADD(&table, key, out.text);
    }
    table_print(&table);
}

static bool print_subject(const struct cli *cli)
{
    const struct options *options = cli->options;
    json_t *subject = subject_find(cli, cli->arguments[0]);
    if (!subject || options->json || !subject_is_group(subject))
        return print_answer(subject, options->json, print_projector);
    print_table(options, json_object_get(subject, "projectors"));
    json_decref(subject);
    return true;
}

static bool print_one_daemon(const struct cli *cli)
{
    json_t *states = subject_list_states(cli, NULL);
    if (!states)
        return false;
    print_list(cli->options, states, NULL);
    json_decref(states);
    return true;
}

static bool print_several_daemons(const struct cli *cli)
{
    json_t *states = json_array(), *failures = json_array();
    bool complete = list_states_of_daemons(cli, states, failures);
    if (complete || json_array_size(states) + json_array_size(failures) > 0)
        print_list(cli->options, states, failures);
    json_decref(states);
    json_decref(failures);
    return complete;
}

bool run_status(const struct cli *cli)
{
    const struct options *options = cli->options;
    char **ids = cli->arguments;
    if (options_has_several_daemons(options))
        return print_several_daemons(cli);
    bool names_one = ids[0] && !ids[1] && !text_is_pattern(ids[0]);
    return names_one && !options->on && !options->attention && !options->csv
               ? print_subject(cli)
               : print_one_daemon(cli);
}
