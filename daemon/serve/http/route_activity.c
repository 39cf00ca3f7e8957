/* The routes that query the store: /activity for the activity log, and /usage for lamp time. Both
 * answer as JSON or CSV, from a callback, because the store may have to read its disk. */
#include "serve/http/routes.h"

#include "base/csv.h"
#include "base/text.h"
#include "config/config.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

enum {
    LIMIT_DEFAULT = 100,
    LIMIT_MAX = 1000,
};

#define USAGE_SINCE_DEFAULT DAYS(30)

/* Like request_option(), but a parameter with no "=" gives "", so that it is refused and not
 * ignored. */
static const char *option_or_empty(const struct http_request *request, const char *name)
{
    const char *text = request_option(request, name);
    return text || !json_object_get(request->query, name) ? text : "";
}

static bool parse_since(const struct http_request *request, usec *since, struct error *error)
{
    const char *text = option_or_empty(request, "since");
    usec span;
    if (text && text_to_duration(text, &span))
        *since = wall_time() - span;
    else if (text && !text_to_time(text, since))
        return error_set(error, ERROR_BAD_REQUEST,
                         "since takes a duration such as 24h or 30d, or a time such as "
                         "2026-01-05T09:30:00Z");
    return true;
}

static bool parse_number(const struct http_request *request, const char *name, long max,
                         long *value, struct error *error)
{
    const char *text = option_or_empty(request, name);
    return !text || (text_to_integer(text, value) && *value >= 1 && *value <= max) ||
           error_set(error, ERROR_BAD_REQUEST, "%s takes a whole number from 1 to %ld", name, max);
}

static bool match_projectors(const struct scope *scope, const char *pattern, json_t **ids,
                             struct error *error)
{
    const char *id;
    json_t *unused;
    *ids = json_array();
    json_object_foreach(scope->projectors.table, id, unused) {
        if (text_matches_pattern(id, pattern))
            json_array_append_new(*ids, json_string(id));
    }
    if (json_array_size(*ids) > 0)
        return true;
    json_decref(*ids);
    return error_set(error, ERROR_NOT_FOUND, "the pattern \"%.64s\" matches no projector", pattern);
}

/* Resolves ?projector=, which may be a projector, a group or a pattern, and defaults to the token's
 * scope. *ids becomes a list that the caller owns, or NULL for all projectors. */
static bool parse_projectors(const struct http_request *request, json_t **ids, struct error *error)
{
    const char *id = option_or_empty(request, "projector");
    const struct scope *scope = request->scope;
    if (id && text_is_pattern(id))
        return match_projectors(scope, id, ids, error);
    const struct group_config *group = id ? config_find(&scope->groups, "group", id, NULL) : NULL;
    const struct projector_config *projector =
        id && !group ? config_find(&scope->projectors, "projector", id, error) : NULL;
    *ids = group       ? string_list_to_json(group->members)
           : projector ? json_pack("[s]", projector->id)
           : id        ? NULL
                       : scope_to_json(scope);
    return !id || *ids;
}

/* JSON has a field to say that the disk could not be read. CSV has no place for that, so it gets a
 * header. */
static void mark_partial(struct http_request *request, const struct store_answer *answer)
{
    if (answer->partial)
        response_set_header(request, "X-Partial", "true");
}

static void send_activity_as_csv(struct http_request *request, const struct store_answer *answer)
{
    mark_partial(request, answer);
    csv_add_list(response_body(request), CSV_ACTIVITY, answer->activity);
    response_send_csv(request, "activity");
}

static void on_activity(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    request->store_query = NULL;
    if (request_wants_csv(request))
        send_activity_as_csv(request, answer);
    else
        response_send_json(request, HTTP_OK,
                           json_pack("{sO so*}", "activity", answer->activity, "partial",
                                     answer->partial ? json_true() : NULL));
}

bool get_activity(struct http_request *request, struct error *error)
{
    struct store_filter filter = {0};
    long limit = LIMIT_DEFAULT, before = 0;
    if (!request_check_json_or_csv(request, error) || !parse_since(request, &filter.since, error) ||
        !parse_number(request, "limit", LIMIT_MAX, &limit, error) ||
        !parse_number(request, "before", LONG_MAX, &before, error) ||
        !parse_projectors(request, &filter.projectors, error))
        return false;
    filter.limit = (size_t)limit;
    filter.before = before;
    request->store_query = store_find_activity(request->http->store, &filter, on_activity, request);
    json_decref(filter.projectors);
    return true;
}

static int64_t lamp_seconds(struct usage_total total)
{
    return (total.lit + SECONDS(1) / 2) / SECONDS(1);
}

/* The totals are printed directly, because building ten thousand JSON objects would block the loop.
 * Ids and dates have no characters that need escaping. */
static void add_total(struct evbuffer *body, size_t position, const char *key, const char *name,
                      struct usage_total total)
{
    evbuffer_add_printf(body, "%s{\"%s\":\"%s\",\"on_seconds\":%" PRId64 ",\"starts\":%" PRId64 "}",
                        position ? "," : "", key, name, lamp_seconds(total), total.starts);
}

/* Lists the configured projectors in their order, and then those that have usage but have since
 * been removed. The caller frees the array, but not the ids. */
static struct string_list list_usage_projectors(const struct config *config,
                                                const struct usage_report *tally)
{
    struct string_list ids = {
        xcalloc(config->projector_count + json_object_size(tally->places), sizeof(const char *))};
    const char *id;
    json_t *unused;
    for (size_t i = 0; i < config->projector_count; i++) {
        id = config->projectors[i].id;
        if (!tally->wanted || json_object_get(tally->wanted, id))
            ids.at[ids.count++] = id;
    }
    json_object_foreach(tally->places, id, unused) {
        if (!index_get(&config->projectors_by_id, id) && text_is_id(id))
            ids.at[ids.count++] = id;
    }
    return ids;
}

static void send_usage_as_csv(struct http_request *request, const struct store_answer *answer,
                              struct string_list ids)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < ids.count; i++) {
        struct usage_total total = usage_report_total(answer->usage, ids.at[i]);
        json_array_append_new(rows, json_pack("{ss sI sI}", "projector", ids.at[i], "on_seconds",
                                              (json_int_t)lamp_seconds(total), "starts",
                                              (json_int_t)total.starts));
    }
    mark_partial(request, answer);
    csv_add_list(response_body(request), CSV_USAGE, rows);
    json_decref(rows);
    response_send_csv(request, "usage");
}

static void send_usage_as_json(struct http_request *request, const struct store_answer *answer,
                               struct string_list ids)
{
    struct evbuffer *body = response_body(request);
    const struct usage_report *tally = answer->usage;
    buffer_add_text(body, "{\"usage\":[");
    for (size_t i = 0; i < ids.count; i++)
        add_total(body, i, "projector", ids.at[i], usage_report_total(tally, ids.at[i]));
    buffer_add_text(body, "],\"days\":[");
    for (size_t i = 0; i < tally->day_count; i++)
        add_total(body, i, "date", tally->days[i].date, tally->days[i].total);
    buffer_add_text(body, answer->partial ? "],\"partial\":true}\n" : "]}\n");
    response_send(request, HTTP_OK, "application/json");
}

static void on_usage(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    struct string_list ids = list_usage_projectors(request->http->site->config, answer->usage);
    request->store_query = NULL;
    (request_wants_csv(request) ? send_usage_as_csv : send_usage_as_json)(request, answer, ids);
    free(ids.at);
}

bool get_usage(struct http_request *request, struct error *error)
{
    struct store_filter filter = {.since = wall_time() - USAGE_SINCE_DEFAULT};
    if (!request_check_json_or_csv(request, error) || !parse_since(request, &filter.since, error) ||
        !parse_projectors(request, &filter.projectors, error))
        return false;
    request->store_query = store_find_usage(request->http->store, &filter, on_usage, request);
    json_decref(filter.projectors);
    return true;
}
