/* The routes that tell what has happened: activity and usage. */
#include "serve/http/routes.h"

#include "base/text.h"
#include "config/print.h"

#include <inttypes.h>
#include <limits.h>

enum {
    LIMIT_DEFAULT = 100,
    LIMIT_MAX = 1000,
};

#define USAGE_SINCE_DEFAULT DAYS(30)

/* NULL if it is not given. One with no "=" is empty. */
static const char *option(const struct call *call, const char *name)
{
    const char *text = call_option(call, name);
    return text || !json_object_get(call->query, name) ? text : "";
}

static bool take_since(const struct call *call, usec *since, struct error *error)
{
    const char *text = option(call, "since");
    usec span;
    if (text && text_to_duration(text, &span))
        *since = wall_time() - span;
    else if (text && !text_to_time(text, since))
        return error_set(error, ERROR_BAD_REQUEST,
                         "since takes a duration such as 24h or 30d, or a time such as "
                         "2026-01-05T09:30:00Z");
    return true;
}

static bool take_number(const struct call *call, const char *name, long max, long *value,
                        struct error *error)
{
    const char *text = option(call, name);
    return !text || (text_to_integer(text, value) && *value >= 1 && *value <= max) ||
           error_set(error, ERROR_BAD_REQUEST, "%s takes a whole number from 1 to %ld", name, max);
}

/* The projectors that the answer is about, as a list for the caller to own; NULL for all. */
static bool take_projectors(const struct call *call, json_t **ids, struct error *error)
{
    const char *id = option(call, "projector");
    const struct group_config *group = id ? site_find_group(call->http->site, id, NULL) : NULL;
    const struct projector *projector =
        id && !group ? site_find_projector(call->http->site, id, error) : NULL;
    *ids = group       ? names_to_json(group->members)
           : projector ? json_pack("[s]", projector->config->id)
                       : NULL;
    return !id || *ids;
}

static void on_activity(void *data, const struct store_answer *answer)
{
    struct call *call = data;
    call->store_query = NULL;
    call_send_json(call, HTTP_OK,
                   json_pack("{sO so*}", "activity", answer->activity, "partial",
                             answer->partial ? json_true() : NULL));
}

bool get_activity(struct call *call, struct error *error)
{
    struct store_filter filter = {0};
    long limit = LIMIT_DEFAULT, before = 0;
    if (!take_since(call, &filter.since, error) ||
        !take_number(call, "limit", LIMIT_MAX, &limit, error) ||
        !take_number(call, "before", LONG_MAX, &before, error) ||
        !take_projectors(call, &filter.projectors, error))
        return false;
    filter.limit = (size_t)limit;
    filter.before = before;
    call->store_query = store_find_activity(call->http->store, &filter, on_activity, call);
    json_decref(filter.projectors);
    return true;
}

/* Printed, not built as JSON: there may be ten thousand. Ids and dates need no escapes. */
static void add_total(struct evbuffer *body, size_t position, const char *key, const char *name,
                      struct usage_total total)
{
    evbuffer_add_printf(body, "%s{\"%s\":\"%s\",\"on_seconds\":%" PRId64 ",\"starts\":%" PRId64 "}",
                        position ? "," : "", key, name, (total.lit + SECONDS(1) / 2) / SECONDS(1),
                        total.starts);
}

/* The configured ones in their order, and then any that have been removed since they were lit. */
static void add_projectors(struct evbuffer *body, const struct config *config,
                           const struct usage_tally *tally)
{
    size_t count = 0;
    const char *id;
    json_t *unused;
    for (size_t i = 0; i < config->projector_count; i++) {
        id = config->projectors[i].id;
        if (!tally->wanted || json_object_get(tally->wanted, id))
            add_total(body, count++, "projector", id, tally_of(tally, id));
    }
    json_object_foreach(tally->places, id, unused) {
        if (!index_get(&config->projectors_by_id, id) && text_is_id(id))
            add_total(body, count++, "projector", id, tally_of(tally, id));
    }
}

static void on_usage(void *data, const struct store_answer *answer)
{
    struct call *call = data;
    struct evbuffer *body = call_body(call);
    const struct usage_tally *tally = answer->usage;
    call->store_query = NULL;
    buffer_add_text(body, "{\"usage\":[");
    add_projectors(body, call->http->site->config, tally);
    buffer_add_text(body, "],\"days\":[");
    for (size_t i = 0; i < tally->day_count; i++)
        add_total(body, i, "date", tally->days[i].date, tally->days[i].total);
    buffer_add_text(body, answer->partial ? "],\"partial\":true}\n" : "]}\n");
    call_send(call, HTTP_OK, "application/json");
}

bool get_usage(struct call *call, struct error *error)
{
    struct store_filter filter = {.since = wall_time() - USAGE_SINCE_DEFAULT};
    if (!take_since(call, &filter.since, error) ||
        !take_projectors(call, &filter.projectors, error))
        return false;
    call->store_query = store_find_usage(call->http->store, &filter, on_usage, call);
    json_decref(filter.projectors);
    return true;
}
