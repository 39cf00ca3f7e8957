/* Loads the "schedules" and "calendars" sections, which both run a scene or a "set" at certain
 * times. The URL of a calendar is a secret, so no message here quotes it. */
#include "config/loader.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SPAN_MAX HOURS(6)

/* ---- What a run sets ---- */

bool settings_switch_power(const json_t *settings, const char *power)
{
    return text_equal(json_string_value(json_object_get(settings, "power")), power);
}

static const struct scene_config *find_scene(struct loader *loader, const struct node *node)
{
    struct error error;
    const char *id = read_word(&loader->reader, node, "");
    const struct scene_config *scene =
        config_find(&loader->config->scenes_by_id, "scene", id, &error);
    if (!scene && !loader->ids_may_be_missing)
        reader_fail(&loader->reader, node, "%s", error.message);
    return scene;
}

/* Marks each projector that a run with "unless_used_within" switches off, so that the daemon keeps
 * track of its use. */
static void allow_postponement(struct loader *loader, const struct node *node,
                               const struct run_config *run)
{
    bool switches_off = false;
    const char *id;
    json_t *settings;
    json_object_foreach(run->set, id, settings) {
        if (!settings_switch_power(settings, "off"))
            continue;
        struct projector_config *projector = index_get(&loader->config->projectors_by_id, id);
        projector->auto_off.may_be_postponed = switches_off = true;
        if (!projector->poll[POLL_STATUS])
            reader_fail(&loader->reader, node,
                        "\"%s\" needs the poll \"status\", which is off for \"%s\"", node->key, id);
    }
    if (!switches_off && !loader->reader.diagnostics->mistakes)
        reader_fail(&loader->reader, node,
                    "\"%s\" only puts off power: off, and nothing is switched off here", node->key);
}

/* Cuts the run's per_room scene down to one projector or group. */
static void load_only(struct loader *loader, const struct node *node, struct run_config *run)
{
    const struct config *config = loader->config;
    const struct scope site = {true, config->projectors_by_id, config->groups_by_id};
    struct error error;
    run->only = read_word(&loader->reader, node, "");
    if (loader->reader.diagnostics->mistakes)
        return; /* the scene may be incomplete */
    json_t *part = run->scene ? scene_set_for_room(run->scene, &site, run->only, &error) : NULL;
    if (!part) {
        reader_fail(&loader->reader, node, "%s",
                    run->scene ? error.message : "\"only\" goes with \"scene\"");
        return;
    }
    json_decref(run->set);
    run->set = part;
}

/* `what` names the map in a message, as in `schedule "night"`. */
static void load_run(struct loader *loader, const struct node *node, const char *what,
                     struct run_config *run)
{
    const struct node *scene = node_get(node, "scene"), *set = node_get(node, "set"),
                      *unless_used = node_get(node, "unless_used_within");
    if (!scene == !set)
        reader_fail(&loader->reader, node, "%s needs either \"scene\" or \"set\"", what);
    run->scene = scene ? find_scene(loader, scene) : NULL;
    run->set = run->scene ? json_incref(run->scene->set) : load_set(loader, set);
    if (node_find(node, "only"))
        load_only(loader, node_find(node, "only"), run);
    run->unless_used_within = read_duration(&loader->reader, unless_used, SPAN_MAX, 0);
    if (run->unless_used_within)
        allow_postponement(loader, unless_used, run);
}

/* ---- Schedules ---- */

/* Warns and returns true if the two give one control of a projector different values. */
static bool warn_if_values_clash(struct loader *loader, const struct node *node,
                                 const struct schedule_config *first,
                                 const struct schedule_config *second)
{
    const char *id, *control;
    json_t *settings, *value;
    json_object_foreach(second->run.set, id, settings) {
        json_object_foreach(settings, control, value) {
            const json_t *other = json_object_get(json_object_get(first->run.set, id), control);
            if (!other || json_equal(value, other))
                continue;
            reader_warn(&loader->reader, node,
                        "schedules \"%s\" and \"%s\" set %s of \"%s\" to different values at the "
                        "same time; keep them apart with \"days\", \"dates\" or \"except\"",
                        first->id, second->id, control, id);
            return true;
        }
    }
    return false;
}

/* One of the schedules that set a certain projector at a certain time of day. */
struct rival {
    size_t position;
    const struct rival *next;
};

/* A site may have thousands of schedules, so each is compared only with those that share its time
 * and a projector, and with each of those once. */
static void warn_of_clashes(struct loader *loader, struct nodes entries)
{
    const struct config *config = loader->config;
    struct index rivals = {0};
    size_t *compared_with = xcalloc(config->schedule_count, sizeof(size_t));
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        bool has_warned = false;
        const char *id;
        json_t *unused;
        json_object_foreach(schedule->run.set, id, unused) {
            char key[96] = "";
            text_append(key, sizeof(key), "%d %s", schedule->times.second, id);
            struct rival *own = arena_alloc(&loader->scratch, 1, sizeof(*own));
            *own = (struct rival){i, index_get(&rivals, key)};
            index_put(&rivals, key, own);
            for (const struct rival *rival = own->next; rival && !has_warned; rival = rival->next) {
                const struct schedule_config *other = &config->schedules[rival->position];
                has_warned = compared_with[rival->position] != i &&
                             schedules_share_a_day(&other->times, &schedule->times, wall_time()) &&
                             warn_if_values_clash(loader, &entries.at[i], other, schedule);
                compared_with[rival->position] = i;
            }
        }
    }
    free(compared_with);
    index_finish(&rivals);
}

static void load_schedule(struct loader *loader, const struct node *node,
                          struct schedule_config *schedule)
{
    struct reader *reader = &loader->reader;
    char what[96] = "";
    READ_KEYS(reader, node, "at", "days", "dates", "except", "scene", "only", "set",
              "unless_used_within");
    schedule->id = read_id(reader, node);
    text_append(what, sizeof(what), "schedule \"%.64s\"", schedule->id);
    schedule_times_read(reader, node, &schedule->times);
    load_run(loader, node, what, &schedule->run);
    if (node_get(node, "dates") && !reader->diagnostics->mistakes &&
        !schedules_share_a_day(&schedule->times, &schedule->times, 0))
        reader_warn(
            reader, node,
            "%s never runs: its dates are long past, or \"days\" or \"except\" rule them out",
            what);
}

void load_schedules(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->schedules = loader_alloc(loader, entries.count, sizeof(*config->schedules));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct schedule_config *schedule = &config->schedules[config->schedule_count++];
        load_schedule(loader, &entries.at[i], schedule);
        index_put(&config->schedules_by_id, schedule->id, schedule);
    }
    if (!loader->reader.diagnostics->mistakes)
        warn_of_clashes(loader, entries);
}

/* ---- Calendars ---- */

static void load_feed_address(struct loader *loader, const struct node *node,
                              struct calendar_config *calendar)
{
    const struct node *given = node_find(node, node_find(node, "url_file") ? "url_file" : "url");
    const char *url = load_secret(loader, node, "url");
    if (url && strncasecmp(url, "webcal://", strlen("webcal://")) == 0) {
        char *secure = xasprintf("https%s", strchr(url, ':'));
        url = arena_strdup(&loader->config->arena, secure);
        free(secure);
    }
    calendar->url = url;
    calendar->file = load_path(loader, node_get(node, "file"));
    if (!url == !calendar->file)
        reader_fail(&loader->reader, node,
                    "calendar \"%s\" needs one of \"url\", \"url_file\" and \"file\"",
                    calendar->id);
    else if (url && !url_is_http(url))
        reader_fail(&loader->reader, given,
                    "the url must start with https://, http:// or webcal:// and a host, and be "
                    "ASCII with no spaces");
    else if (url)
        loader_require_feature(loader, given, HAVE_CURL, "libcurl");
    else if (strstr(calendar->file, "://"))
        reader_fail(&loader->reader, node_get(node, "file"),
                    "\"file\" takes a path; did you mean \"url\"?");
    else if (!path_exists(calendar->file))
        reader_warn(&loader->reader, node_get(node, "file"), "%s does not exist yet",
                    calendar->file);
}

static void load_start_and_end(struct loader *loader, const struct node *node,
                               struct calendar_config *calendar)
{
    struct reader *reader = &loader->reader;
    const struct node *start = node_get(node, "start"), *end = node_get(node, "end");
    if (!start && !end)
        reader_fail(reader, node, "calendar \"%s\" needs a \"start\", an \"end\" or both",
                    calendar->id);
    READ_KEYS(reader, start, "before", "scene", "only", "set");
    READ_KEYS(reader, end, "after", "scene", "only", "set", "unless_used_within");
    calendar->before = read_duration(reader, node_get(start, "before"), SPAN_MAX, 0);
    calendar->after = read_duration(reader, node_get(end, "after"), SPAN_MAX, 0);
    if (start)
        load_run(loader, start, "\"start\"", &calendar->start);
    if (end)
        load_run(loader, end, "\"end\"", &calendar->end);
    calendar->projectors = json_object();
    json_object_update(calendar->projectors, calendar->start.set);
    json_object_update(calendar->projectors, calendar->end.set);
}

static void load_calendar(struct loader *loader, const struct node *node,
                          struct calendar_config *calendar)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "url", "url_file", "file", "user_agent", "location", "start", "end",
              "join", "refresh");
    const struct node *location = node_find(node, "location"), *refresh = node_get(node, "refresh");
    calendar->id = read_id(reader, node);
    load_feed_address(loader, node, calendar);
    calendar->user_agent = read_text(reader, node_get(node, "user_agent"), NULL);
    calendar->location = location ? load_label(loader, location, "") : NULL;
    if (text_equal(calendar->location, ""))
        reader_fail(reader, location,
                    "\"location\" is empty; name the room, or remove the key for all events");
    calendar->join = read_duration(reader, node_get(node, "join"), SPAN_MAX, 0);
    calendar->refresh = read_duration(reader, refresh, DAYS(1), SECONDS(900));
    if (calendar->refresh < SECONDS(60))
        reader_fail(reader, refresh, "\"refresh\" takes 1m or more");
    load_start_and_end(loader, node, calendar);
}

/* Links the calendars that have the same address. The first of them stands for the feed. */
static void link_shared_feeds(struct config *config)
{
    struct index last_by_address = {0};
    for (size_t i = 0; i < config->calendar_count; i++) {
        struct calendar_config *calendar = &config->calendars[i];
        struct calendar_config *last = index_get(&last_by_address, calendar_address(calendar));
        calendar->first_on_feed = last ? last->first_on_feed : calendar;
        if (last)
            last->next_on_feed = calendar;
        index_put(&last_by_address, calendar_address(calendar), calendar);
    }
    index_finish(&last_by_address);
}

void load_calendars(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    if (entries.count > 0)
        loader_require_feature(loader, node, HAVE_ICAL, "libical");
    config->calendars = loader_alloc(loader, entries.count, sizeof(*config->calendars));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct calendar_config *calendar = &config->calendars[config->calendar_count++];
        load_calendar(loader, &entries.at[i], calendar);
        index_put(&config->calendars_by_id, calendar->id, calendar);
    }
    if (!loader->reader.diagnostics->mistakes)
        link_shared_feeds(config);
}
