/* The routes that query the store: /activity for the activity log, and /usage for lamp time. Both
 * answer as JSON or CSV, from a callback, because the store may have to read its disk. */
#include "serve/http/routes.h"

#include "base/csv.h"
#include "base/date.h"
#include "base/quantity.h"
#include "config/config.h"
#include "control/site.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
    LIMIT_DEFAULT = 100,
    LIMIT_MAX = 1000,
    CSV_PAGE = 250, /* the entries in one piece of a whole CSV; the loop formats them in one go */
};

#define USAGE_SINCE_DEFAULT DAYS(30)

/* Like request_option(), but a parameter with no "=" gives "", so that it is refused and not
 * ignored. */
static const char *option_or_empty(const struct http_request *request, const char *name)
{
    const char *text = request_option(request, name);
    return text || !json_object_get(request->query, name) ? text : "";
}

/* Reads ?since= or ?until=, and leaves *wall alone if that is absent. */
static bool parse_time(const struct http_request *request, const char *name, enum day_edge edge,
                       usec *wall, struct error *error)
{
    const char *text = option_or_empty(request, name);
    struct hint hint = {""};
    if (!text)
        return true;
    if (!text_to_past_moment(text, edge, wall, &hint))
        return error_set(error, ERROR_BAD_REQUEST,
                         "%s takes a date such as 2026-01-05, a duration such as 24h or 30d, or a "
                         "time such as 2026-01-05T09:30:00Z%s",
                         name, hint.text);
    *wall = later(*wall, 1); /* to the store, 0 means that none was given */
    return true;
}

static bool parse_period(const struct http_request *request, struct store_filter *filter,
                         struct error *error)
{
    return parse_time(request, "since", DAY_START, &filter->since, error) &&
           parse_time(request, "until", DAY_END, &filter->until, error) &&
           (!filter->until || filter->since < filter->until ||
            error_set(error, ERROR_BAD_REQUEST, "until takes a time that is later than since"));
}

/* Reads ?kind=, which lists one kind or several with commas between them. */
static bool parse_kinds(const struct http_request *request, unsigned *kinds, struct error *error)
{
    const char *text = option_or_empty(request, "kind");
    char *copy = text ? xstrdup(text) : NULL, *rest = copy, names[128] = "";
    int kind = 0;
    while (rest && (kind = text_find(activity_kind_names, text_trim(strsep(&rest, ",")))) >= 0)
        *kinds |= 1U << kind;
    free(copy);
    if (kind >= 0)
        return true;
    for (const char *const *name = activity_kind_names; *name; name++)
        text_append(names, sizeof(names), "%s%s", names[0] ? ", " : "", *name);
    return error_set(error, ERROR_BAD_REQUEST, "kind takes one or more of %s", names);
}

static bool parse_number(const struct http_request *request, const char *name, long max,
                         long *value, struct error *error)
{
    const char *text = option_or_empty(request, name);
    struct hint hint = {""};
    return !text || (text_to_number(text, NULL, value, &hint) && *value >= 1 && *value <= max) ||
           error_set(error, ERROR_BAD_REQUEST, "%s takes a whole number from 1 to %ld%s", name, max,
                     hint.text);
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
    return error_set(error, ERROR_NOT_FOUND, "the pattern \"%.64s\" matches no projector", pattern);
}

/* Resolves ?projector=, which may be a projector, a group or a pattern, and defaults to the token's
 * scope. *ids becomes NULL for all projectors, or a list that the caller owns, also on failure. */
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

/* JSON has a member to say that the disk could not be read. CSV has no place for that, so it gets a
 * header. */
static void take_answer(struct http_request *request, const struct store_answer *answer)
{
    request->store_query = NULL;
    request->is_partial = answer->partial;
    if (answer->partial && request_wants_csv(request))
        response_set_header(request, "X-Partial", "true");
}

/* Returns the members that follow the lists in a JSON answer. The answer repeats `until` and `kind`
 * because version 0.2.0 ignores them, and a client could not tell otherwise. */
static json_t *closing_members(const struct http_request *request)
{
    usec until = request->filter.until;
    return json_pack("{ss* ss* so*}", "until", until ? timestamp(until).text : NULL, "kind",
                     request->filter.kinds ? request_option(request, "kind") : NULL, "partial",
                     request->is_partial ? json_true() : NULL);
}

/* Activity */

static void find_activity(struct http_request *request, store_query_callback *callback)
{
    request->store_query =
        store_find_activity(request->http->store, &request->filter, callback, request);
}

/* Returns the ids of the scope's scenes as the keys of a new object, or NULL if it has all. */
static json_t *scenes_of(const struct scope *scope)
{
    json_t *scenes = scope->is_whole ? NULL : json_object(), *unused;
    const char *id;
    json_object_foreach(scenes ? scope->scenes.table : NULL, id, unused)
        json_object_set_new(scenes, id, json_true());
    return scenes;
}

/* A write to a visible projector may have been part of a scene that involves a hidden one. */
static void hide_scenes(const struct http_request *request, const json_t *entries)
{
    json_t *entry;
    size_t i;
    json_array_foreach(request->visible_scenes ? entries : NULL, i, entry) {
        const char *scene = json_string_value(json_object_get(entry, "scene"));
        if (scene && !json_object_get(request->visible_scenes, scene))
            json_object_del(entry, "scene");
    }
}

static void on_page(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    take_answer(request, answer);
    hide_scenes(request, answer->activity);
    if (request_wants_csv(request)) {
        csv_add_list(response_body(request), CSV_ACTIVITY, answer->activity);
        response_send_csv(request, "activity");
        return;
    }
    json_t *json = json_pack("{sO}", "activity", answer->activity);
    json_object_update_new(json, closing_members(request));
    response_send_json(request, HTTP_OK, json);
}

static void find_next_csv_page(struct http_request *request);

/* Sends a page after whatever is in the body, and goes on with the entries before it. */
static void send_csv_page(struct http_request *request, const json_t *entries)
{
    const json_t *entry;
    size_t i;
    hide_scenes(request, entries);
    json_array_foreach(entries, i, entry) {
        csv_add_row(response_body(request), CSV_ACTIVITY, NULL, entry);
        request->filter.before = later(1, json_integer_value(json_object_get(entry, "id")));
    }
    response_send_piece(request, json_array_size(entries) < CSV_PAGE ? response_end_stream
                                                                     : find_next_csv_page);
}

static void on_later_csv_page(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    request->store_query = NULL;
    if (answer->partial && !request->is_partial)
        response_abort_download(request); /* it is too late for X-Partial */
    else if (json_array_size(answer->activity) == 0)
        response_end_stream(request);
    else
        send_csv_page(request, answer->activity);
}

static void find_next_csv_page(struct http_request *request)
{
    find_activity(request, on_later_csv_page);
}

static void on_first_csv_page(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    if (json_array_size(answer->activity) < CSV_PAGE) {
        on_page(request, answer);
        return;
    }
    take_answer(request, answer);
    if (!response_start_download(request, CSV_CONTENT_TYPE, "activity.csv"))
        return;
    csv_add_heading(response_body(request), CSV_ACTIVITY, NULL);
    send_csv_page(request, answer->activity);
}

bool get_activity(struct http_request *request, struct error *error)
{
    struct store_filter *filter = &request->filter;
    long limit = 0, before = 0;
    if (!request_check_json_or_csv(request, error) || !parse_period(request, filter, error) ||
        !parse_kinds(request, &filter->kinds, error) ||
        !parse_number(request, "limit", LIMIT_MAX, &limit, error) ||
        !parse_number(request, "before", LONG_MAX, &before, error) ||
        !parse_projectors(request, &filter->projectors, error))
        return false;
    bool wants_all = !limit && request_wants_csv(request);
    filter->limit = wants_all ? CSV_PAGE : limit ? (size_t)limit : LIMIT_DEFAULT;
    filter->before = before;
    request->visible_scenes = scenes_of(request->scope);
    find_activity(request, wants_all ? on_first_csv_page : on_page);
    return true;
}

/* Usage */

static int64_t lamp_seconds(struct usage_total total)
{
    return (total.lit + SECONDS(1) / 2) / SECONDS(1);
}

/* Takes over `row`, adds the total to it, and returns it. */
static json_t *with_total(json_t *row, struct usage_total total)
{
    json_object_set_new(row, "on_seconds", json_integer(lamp_seconds(total)));
    json_object_set_new(row, "starts", json_integer(total.starts));
    return row;
}

/* Returns the present hours of the projector's oldest lamp, or NULL. */
static json_t *lamp_hours_of(const struct projector *projector)
{
    json_t *most = NULL, *hours;
    size_t i;
    json_array_foreach(state_value(&projector->state, projector->model->lamp_hours), i, hours) {
        if (!most || json_integer_value(hours) > json_integer_value(most))
            most = hours;
    }
    return most;
}

static bool is_in_report(const struct usage_report *report, const char *id)
{
    return !report->wanted || json_object_get(report->wanted, id);
}

/* Returns the next row, or NULL after the last. The configured projectors come in their order, and
 * then those that have usage but have since been removed. */
static json_t *next_usage_row(const struct http_request *request, struct sliced_response *sliced)
{
    const struct site *site = request->http->site;
    const struct usage_report *report = request->usage;
    while (sliced->position < site->config->projector_count) {
        const struct projector *projector = site->projectors[sliced->position++];
        const struct projector_config *config = projector->config;
        if (!is_in_report(report, config->id))
            continue;
        json_t *row = with_total(json_pack("{ss}", "projector", config->id),
                                 usage_report_total(report, config->id));
        json_object_update_new(row, json_pack("{ss sO? sO}", "name", config->name, "lamp_hours",
                                              lamp_hours_of(projector), "tags", config->tags));
        return row;
    }
    const char *id = json_string_value(
        json_array_get(json_object_get(sliced->context, "removed"), sliced->inner_position++));
    return id ? with_total(json_pack("{ss}", "projector", id), usage_report_total(report, id))
              : NULL;
}

/* Returns {"removed": ids of removed projectors, "tags": tags of the configured ones}. Only the
 * tags of the report's own projectors count, so that a token learns nothing of other rooms. */
static json_t *make_usage_context(const struct config *config, const struct usage_report *report)
{
    json_t *removed = json_array(), *tags = json_object(), *unused;
    const char *id;
    json_object_foreach(report->places, id, unused) {
        if (!index_get(&config->projectors_by_id, id) && text_is_id(id))
            json_array_append_new(removed, json_string(id));
    }
    for (size_t i = 0; i < config->projector_count; i++) {
        if (is_in_report(report, config->projectors[i].id))
            json_object_update_missing(tags, config->projectors[i].tags);
    }
    return json_pack("{so so}", "removed", removed, "tags", tags);
}

static bool add_next_usage_csv(struct http_request *request, struct sliced_response *sliced)
{
    bool is_first = !sliced->context;
    if (is_first)
        sliced->context = make_usage_context(request->http->site->config, request->usage);
    json_t *tags = json_object_get(sliced->context, "tags"), *row = next_usage_row(request, sliced);
    if (is_first)
        csv_add_heading(response_body(request), CSV_USAGE, tags);
    if (!row) {
        response_send_csv(request, "usage");
        return false;
    }
    csv_add_row(response_body(request), CSV_USAGE, tags, row);
    json_decref(row);
    return true;
}

static bool add_next_usage_json(struct http_request *request, struct sliced_response *sliced)
{
    struct evbuffer *body = response_body(request);
    const struct usage_report *report = request->usage;
    if (!sliced->context) {
        sliced->context = make_usage_context(request->http->site->config, report);
        buffer_add_text(body, "{\"usage\":[");
    }
    json_t *row = next_usage_row(request, sliced);
    if (row) {
        buffer_add_text(body, sliced->written_count++ ? "," : "");
        buffer_add_json(body, row);
        return true;
    }
    buffer_add_text(body, "],\"days\":[");
    for (size_t i = 0; i < report->day_count; i++) {
        const struct usage_day *day = &report->days[i];
        evbuffer_add_printf(body,
                            "%s{\"date\":\"%s\",\"on_seconds\":%" PRId64 ",\"starts\":%" PRId64 "}",
                            i ? "," : "", day->date, lamp_seconds(day->total), day->total.starts);
    }
    json_t *members = closing_members(request);
    char *text = must(json_dumps(members, JSON_COMPACT | JSON_EMBED));
    evbuffer_add_printf(body, "]%s%s", text[0] ? "," : "", text);
    free(text);
    json_decref(members);
    return sliced_response_send_json(request, "}\n");
}

static void on_usage(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    take_answer(request, answer);
    request->usage = usage_report_copy(answer->usage);
    sliced_response_start(request,
                          request_wants_csv(request) ? add_next_usage_csv : add_next_usage_json);
}

bool get_usage(struct http_request *request, struct error *error)
{
    struct store_filter *filter = &request->filter;
    if (!request_check_json_or_csv(request, error) || !parse_period(request, filter, error) ||
        !parse_projectors(request, &filter->projectors, error))
        return false;
    if (!filter->since)
        filter->since =
            earlier(filter->until ? filter->until : NEVER, wall_time()) - USAGE_SINCE_DEFAULT;
    request->store_query = store_find_usage(request->http->store, filter, on_usage, request);
    return true;
}
