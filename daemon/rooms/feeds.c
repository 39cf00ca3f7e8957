/* The helper turns a feed into the bookings of a window of some days, and only those are kept in
 * memory. It also keeps the last good copy of the feed in the state folder. The copy is read when
 * the window is missing or a day old, so a room knows its bookings at once after a start, and runs
 * on for as long as the network is away. The copies go first, as a fetch may take long. */
#include "rooms/feeds.h"

#include "base/log.h"
#include "base/task.h"
#include "base/text.h"
#include "notify/notifier.h"

#include <glob.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define WINDOW_BEHIND DAYS(1)
#define WINDOW_AHEAD DAYS(8)
#define WINDOW_RENEWED_AFTER DAYS(1)
#define FIRST_RETRY SECONDS(60)

enum {
    HELPERS_MAX = 2,
    BOOKINGS_SHOWN = 10,
};

/* Times here are times of day, and 0 stands for never. */
struct feed {
    struct feeds *feeds;
    const struct calendar_config *first; /* the others follow by next_on_feed */
    char *copy;                          /* the path of the copy, or NULL */
    usec refresh;                        /* the shortest that a calendar asks for */

    struct helper *helper; /* NULL unless the feed or its copy is being read */
    usec asked_at;         /* when that helper was started */
    usec window_at;        /* when a window was last made, or the copy failed to give one */
    usec fetched_at;       /* when the last fetch began that has ended */
    usec retry_pause;      /* 0 unless that fetch failed */
};

/* What is known of one calendar. It outlasts a reload. */
struct listing {
    const struct calendar_config *calendar;
    struct bookings bookings;
    usec listed_at;           /* when their window was made */
    usec fetched_at, good_at; /* of the last fetch, and of the last good one */
    char *error;              /* of the last fetch, or NULL */
};

struct feeds {
    struct site *site;
    struct notifier *notifier;
    usec (*wall)(void);
    void (*on_change)(void *data);
    void *data;
    char *folder; /* or NULL; like the store's, it stays the same across reloads */
    struct timer timer;
    struct feed *at;
    struct listing *listings; /* as many as there are calendars, and in their order */
    size_t count, listing_count, helper_count;
};

static struct listing *listing_of(const struct feeds *feeds, const struct calendar_config *calendar)
{
    return &feeds->listings[calendar - feeds->site->config->calendars];
}

static bool is_within(usec time, usec wall, usec span)
{
    return time && llabs(wall - time) < span;
}

size_t bookings_count_started(const struct bookings *bookings, usec wall)
{
    size_t low = 0, high = bookings->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (bookings->at[middle].start <= wall)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* After a failed fetch, the bookings count as read, since there is nothing better to wait for. */
const struct bookings *feeds_bookings(const struct feeds *feeds,
                                      const struct calendar_config *calendar, usec wall)
{
    const struct listing *listing = listing_of(feeds, calendar);
    bool is_in_window = listing->listed_at && wall >= listing->listed_at - WINDOW_BEHIND &&
                        wall < listing->listed_at + WINDOW_AHEAD;
    return is_in_window || is_within(listing->fetched_at, wall, WINDOW_BEHIND) ? &listing->bookings
                                                                               : NULL;
}

/* ---- Results ---- */

static void take_bookings(struct feed *feed, const struct feed_result *result)
{
    struct bookings *room = result->rooms;
    for (const struct calendar_config *each = feed->first; each; each = each->next_on_feed) {
        struct listing *listing = listing_of(feed->feeds, each);
        free(listing->bookings.at);
        listing->bookings = *room;
        listing->listed_at = feed->asked_at;
        *room++ = (struct bookings){0};
    }
    feed->window_at = feed->asked_at;
}

static void report(const struct feed *feed, const char *error)
{
    const struct listing *listing = listing_of(feed->feeds, feed->first);
    char name[96] = "", problem[640] = "";
    text_append(name, sizeof(name), FEED_TROUBLE_PREFIX "%s", feed->first->id);
    if (error && !text_equal(error, listing->error))
        log_warning("cannot use the %s: %s", name, error);
    else if (!error && listing->error)
        log_info("the %s is good again", name);
    if (error)
        text_append(problem, sizeof(problem), "Cannot be used: %s. %s", error,
                    listing->listed_at ? "Its last good copy stays in force."
                                       : "No bookings are known.");
    notifier_set_feed_trouble(feed->feeds->notifier, feed->first, error ? problem : NULL);
}

static void end_reading(struct feed *feed, const struct feed_result *result)
{
    struct feeds *feeds = feed->feeds;
    feed->helper = NULL;
    feeds->helper_count--;
    if (!result->error)
        take_bookings(feed, result);
    timer_set_after(&feeds->timer, 0);
    feeds->on_change(feeds->data);
}

/* There is no copy before the first good fetch, so an error is not worth a warning. */
static void on_copy_read(void *data, const struct feed_result *result)
{
    struct feed *feed = data;
    if (result->error)
        log_debug("calendar %s has no copy to go by: %s", feed->first->id, result->error);
    feed->window_at = feed->asked_at;
    end_reading(feed, result);
}

static void on_fetched(void *data, const struct feed_result *result)
{
    struct feed *feed = data;
    report(feed, result->error);
    feed->fetched_at = feed->asked_at;
    feed->retry_pause =
        result->error ? earlier(later(2 * feed->retry_pause, FIRST_RETRY), feed->refresh) : 0;
    for (const struct calendar_config *each = feed->first; each; each = each->next_on_feed) {
        struct listing *listing = listing_of(feed->feeds, each);
        free(listing->error);
        listing->error = result->error ? xstrdup(result->error) : NULL;
        listing->fetched_at = feed->asked_at;
        listing->good_at = result->error ? listing->good_at : feed->asked_at;
    }
    end_reading(feed, result);
}

/* ---- Reading ---- */

/* Bookings are also joined if the end of one would not be due before the start of the next. */
static void start_reading(struct feed *feed, struct feed_request request, feed_callback *callback,
                          usec wall)
{
    for (const struct calendar_config *each = feed->first; each; each = each->next_on_feed)
        request.room_count++;
    struct feed_room *rooms = xcalloc(request.room_count, sizeof(*rooms)), *room = rooms;
    for (const struct calendar_config *each = feed->first; each; each = each->next_on_feed) {
        *room++ = (struct feed_room){each->location,
                                     later(each->join, each->before + each->after + SECONDS(1))};
        request.user_agent = request.user_agent ? request.user_agent : each->user_agent;
    }
    request.rooms = rooms;
    request.from = wall - WINDOW_BEHIND;
    request.until = wall + WINDOW_AHEAD;
    feed->asked_at = wall;
    feed->helper = helper_read_feed(feed->feeds->site->clock, &request, callback, feed);
    feed->feeds->helper_count++;
    free(rooms);
}

static bool can_start(const struct feed *feed)
{
    return !feed->helper && feed->feeds->helper_count < HELPERS_MAX;
}

/* A feed that must wait for a helper needs no timer, because the end of that helper sets one. */
static void on_timer(void *data)
{
    struct feeds *feeds = data;
    usec wall = feeds->wall(), delay = CLOCK_CHECK_INTERVAL;
    if (feeds->site->stopping)
        return;
    if (wall < CLOCK_IS_SET_FROM) {
        timer_set_after(&feeds->timer, UNSET_CLOCK_CHECK_INTERVAL);
        return;
    }
    for (struct feed *feed = feeds->at; feed < feeds->at + feeds->count; feed++) {
        if (can_start(feed) && feed->copy &&
            !is_within(feed->window_at, wall, WINDOW_RENEWED_AFTER))
            start_reading(feed, (struct feed_request){.file = feed->copy}, on_copy_read, wall);
    }
    for (struct feed *feed = feeds->at; feed < feeds->at + feeds->count; feed++) {
        usec pause = feed->retry_pause ? feed->retry_pause : feed->refresh;
        if (is_within(feed->fetched_at, wall, pause))
            delay = earlier(delay, feed->fetched_at + pause - wall);
        else if (can_start(feed))
            start_reading(
                feed,
                (struct feed_request){feed->first->url, feed->first->file, .copy = feed->copy},
                on_fetched, wall);
    }
    timer_set_after(&feeds->timer, delay);
}

/* ---- Copies ---- */

/* The name of a copy is a digest of the address, which must not be readable from it. */
static char *copy_path(const char *folder, const struct calendar_config *calendar)
{
    return xasprintf("%s/feed-%016" PRIx64 ".ics", folder,
                     text_digest(TEXT_DIGEST_START, calendar_address(calendar)));
}

struct cleanup {
    char *pattern;
    struct index kept; /* by path */
};

static void delete_other_copies(void *data)
{
    const struct cleanup *cleanup = data;
    glob_t found = {0};
    glob(cleanup->pattern, GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        if (!index_get(&cleanup->kept, found.gl_pathv[i]))
            unlink(found.gl_pathv[i]);
    }
    globfree(&found);
}

static void cleanup_destroy(void *data)
{
    struct cleanup *cleanup = data;
    index_finish(&cleanup->kept);
    free(cleanup->pattern);
    free(cleanup);
}

/* Deletes the copies of feeds that the configuration no longer has. */
static void start_cleanup(const struct feeds *feeds)
{
    static const struct task_type type = {delete_other_copies, cleanup_destroy, .awaited = true};
    struct tasks *tasks = feeds->site->clock->tasks;
    if (!feeds->folder || !tasks)
        return;
    struct cleanup *cleanup = xcalloc(1, sizeof(*cleanup));
    cleanup->pattern = xasprintf("%s/feed-????????????????.ics", feeds->folder);
    for (size_t i = 0; i < feeds->count; i++)
        index_put(&cleanup->kept, feeds->at[i].copy, cleanup);
    task_start(tasks, &type, "copies of feeds", cleanup);
}

/* ---- Starts and reloads ---- */

static void free_feeds_and_listings(struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->count; i++) {
        helper_cancel(feeds->at[i].helper);
        free(feeds->at[i].copy);
    }
    for (size_t i = 0; i < feeds->listing_count; i++) {
        free(feeds->listings[i].bookings.at);
        free(feeds->listings[i].error);
    }
    free(feeds->at);
    free(feeds->listings);
    feeds->count = feeds->helper_count = 0;
}

/* Returns the listings for the new configuration, and moves those that still fit into them. */
static struct listing *keep_listings(const struct feeds *feeds, const struct config *config)
{
    struct listing *listings = xcalloc(config->calendar_count, sizeof(*listings));
    for (size_t i = 0; i < feeds->listing_count; i++) {
        const struct calendar_config *old = feeds->listings[i].calendar;
        const struct calendar_config *next = index_get(&config->calendars_by_id, old->id);
        if (next && text_equal(calendar_address(next), calendar_address(old)) &&
            text_equal(next->location, old->location)) {
            listings[next - config->calendars] = feeds->listings[i];
            feeds->listings[i] = (struct listing){0};
        }
    }
    return listings;
}

void feeds_configure(struct feeds *feeds)
{
    const struct config *config = feeds->site->config;
    struct listing *listings = keep_listings(feeds, config);
    bool had_feeds = feeds->count > 0;
    free_feeds_and_listings(feeds);
    feeds->listings = listings;
    feeds->listing_count = config->calendar_count;
    feeds->at = xcalloc(config->calendar_count, sizeof(*feeds->at));
    for (size_t i = 0; i < config->calendar_count; i++) {
        const struct calendar_config *calendar = &config->calendars[i];
        listings[i].calendar = calendar;
        if (calendar != calendar->first_on_feed)
            continue;
        struct feed *feed = &feeds->at[feeds->count++];
        *feed = (struct feed){feeds, calendar,
                              feeds->folder ? copy_path(feeds->folder, calendar) : NULL, NEVER};
        for (const struct calendar_config *each = calendar; each; each = each->next_on_feed)
            feed->refresh = earlier(feed->refresh, each->refresh);
    }
    if (had_feeds || feeds->count > 0)
        start_cleanup(feeds);
    timer_set(&feeds->timer, feeds->count > 0 ? clock_now(feeds->site->clock) : NEVER);
}

struct feeds *feeds_create(struct site *site, struct notifier *notifier, usec (*wall)(void),
                           void (*on_change)(void *data), void *data)
{
    struct feeds *feeds = xcalloc(1, sizeof(*feeds));
    const char *folder = site->config->state_dir;
    *feeds = (struct feeds){site, notifier, wall, on_change, data, folder ? xstrdup(folder) : NULL};
    timer_init(&feeds->timer, site->clock, on_timer, feeds);
    return feeds;
}

void feeds_destroy(struct feeds *feeds)
{
    free_feeds_and_listings(feeds);
    timer_finish(&feeds->timer);
    free(feeds->folder);
    free(feeds);
}

/* ---- What the API shows ---- */

static json_t *fetch_to_json(const struct listing *listing, bool shows_cause)
{
    const char *error = listing->error && !shows_cause ? "the feed cannot be used" : listing->error;
    if (!listing->fetched_at)
        return NULL;
    return json_pack("{ss ss? ss?}", "at", timestamp(listing->fetched_at).text, "error", error,
                     "good_at", listing->good_at ? timestamp(listing->good_at).text : NULL);
}

json_t *feeds_describe(const struct feeds *feeds, const struct calendar_config *calendar,
                       bool shows_cause)
{
    const struct listing *listing = listing_of(feeds, calendar);
    const struct bookings *bookings = &listing->bookings;
    usec wall = feeds->wall();
    json_t *shown = json_array();
    size_t first = bookings_count_started(bookings, wall);
    first -= first > 0 && bookings->at[first - 1].end > wall;
    for (size_t i = first; i < bookings->count && i < first + BOOKINGS_SHOWN; i++)
        json_array_append_new(shown,
                              json_pack("{ss ss}", "start", timestamp(bookings->at[i].start).text,
                                        "end", timestamp(bookings->at[i].end).text));
    return json_pack("{so? so}", "fetch", fetch_to_json(listing, shows_cause), "bookings", shown);
}
