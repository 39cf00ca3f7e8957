/* The newest entries of the activity log, and the folding of repeats.
 *
 * A control system may send the same write every second, which would flood the log. So a repeat is
 * folded into its earlier entry: that entry keeps its id, and gets a count and a last_at. To
 * recognise repeats, each projector has a history of patterns. A pattern is a combination of kind,
 * values, sender, scene, state and error code that was seen in the last ten minutes.
 *
 * 1. A repeat is folded if nothing else happened on the projector in between.
 * 2. A control system that cycles through several writes is folded too, but only from its fourth
 *    round on, so that a person's "on, off, on" keeps its order.
 * 3. After a new pattern appears, each older pattern gets a fresh entry when it next occurs. If a
 *    person turns off a projector that a panel keeps turning on, the log then shows who undid it.
 * 4. An entry takes repeats for at most a day. */
#include "store/internal.h"

#include "base/text.h"

#include <stdlib.h>

enum {
    PATTERNS_MAX = 16, /* for one projector */
    UNFOLDED_ROUNDS = 3,
    FREQUENT_FROM = 8,
};

#define PATTERN_TIMEOUT SECONDS(600) /* a pattern is forgotten after this long without a repeat */

const char *const activity_kind_names[] = {"write", "power", "input",    "fault", "contact",
                                           "gap",   "lamp",  "replaced", NULL};

struct pattern {
    TAILQ_ENTRY(pattern) by_age, by_projector;
    struct pattern_history *history;
    struct activity_row *entry; /* the newest entry; the pattern has a reference to it */
    enum error_code error;      /* only the code is compared, because the message may vary */
    uint64_t occurrences;       /* across all the entries that the pattern has had */
    uint64_t generation;        /* of the history, when the pattern last occurred */
    usec last_seen_at, entry_created_at; /* on the monotonic clock */
};

/* The patterns of one projector. A history is freed with its last pattern. */
struct pattern_history {
    TAILQ_HEAD(, pattern) patterns; /* least recently seen first */
    size_t count;
    uint64_t generation; /* goes up whenever a new pattern appears */
};

static json_t *parse_or_null(const char *text)
{
    return text ? json_loads(text, 0, NULL) : NULL;
}

json_t *activity_row_to_json(const struct activity_row *entry, const json_t *renames)
{
    const char *projector = renames_present_id(renames, entry->projector, entry->at);
    bool folded = entry->count > 1;
    return json_pack(
        "{sI ss ss ss ss? so ss? ss* so* so* ss* ss* ss*}", "id", (json_int_t)entry->id, "at",
        timestamp(entry->at).text, "projector", projector, "kind", entry->kind, "sender",
        entry->sender, "values", parse_or_null(entry->values), "state", entry->state, "operation",
        entry->operation, "error", parse_or_null(entry->error), "count",
        folded ? json_integer(entry->count) : NULL, "last_at",
        folded ? timestamp(entry->last_at).text : NULL, "gap_since",
        entry->gap_since ? timestamp(entry->gap_since).text : NULL, "scene", entry->scene);
}

static struct activity_row *activity_row_create(const struct activity *activity,
                                                enum error_code code)
{
    json_t *problem = code ? error_to_json(activity->error) : NULL;
    char *values = activity->values ? row_encode_json(activity->values) : xstrdup("{}");
    char *error = problem ? row_encode_json(problem) : NULL;
    const char *texts[] = {activity->projector, values, activity->sender, activity->state,
                           activity->operation, error,  activity->scene};
    struct activity_row *entry = row_create(sizeof(*entry), texts, COUNT_OF(texts));
    *entry = (struct activity_row){entry->row,
                                   .count = 1,
                                   .at = activity->at,
                                   .last_at = activity->at,
                                   .gap_since = activity->gap_since,
                                   .kind = activity_kind_names[activity->kind],
                                   .projector = texts[0],
                                   .values = texts[1],
                                   .sender = texts[2],
                                   .state = texts[3],
                                   .operation = texts[4],
                                   .error = texts[5],
                                   .scene = texts[6]};
    /* A long sender may have been cut short in the middle of a UTF-8 character. */
    if (entry->sender)
        text_sanitize((char *)entry->sender);
    json_decref(problem);
    free(values);
    free(error);
    return entry;
}

static void pattern_remove(struct recent_activity *recent, struct pattern *pattern)
{
    struct pattern_history *history = pattern->history;
    TAILQ_REMOVE(&recent->patterns, pattern, by_age);
    TAILQ_REMOVE(&history->patterns, pattern, by_projector);
    if (--history->count == 0) {
        index_remove(&recent->histories, pattern->entry->projector);
        free(history);
    }
    row_unref(&pattern->entry->row);
    free(pattern);
}

/* Removes the patterns that last occurred before `since`. */
static void expire_patterns(struct recent_activity *recent, usec since)
{
    for (struct pattern *pattern = TAILQ_FIRST(&recent->patterns), *next;
         pattern && pattern->last_seen_at < since; pattern = next) {
        next = TAILQ_NEXT(pattern, by_age);
        pattern_remove(recent, pattern);
    }
}

void recent_activity_forget_except(struct recent_activity *recent, const struct index *kept)
{
    for (struct pattern *pattern = TAILQ_FIRST(&recent->patterns), *next; pattern; pattern = next) {
        next = TAILQ_NEXT(pattern, by_age);
        if (!index_get(kept, pattern->entry->projector))
            pattern_remove(recent, pattern);
    }
}

void recent_activity_init(struct recent_activity *recent)
{
    *recent = (struct recent_activity){0};
    pending_rows_init(&recent->pending);
    TAILQ_INIT(&recent->patterns);
}

void recent_activity_finish(struct recent_activity *recent)
{
    expire_patterns(recent, NEVER);
    index_finish(&recent->histories);
    pending_rows_finish(&recent->pending);
}

static struct pattern_history *get_or_add_history(struct recent_activity *recent,
                                                  const char *projector)
{
    struct pattern_history *history = index_get(&recent->histories, projector);
    if (!history) {
        history = xcalloc(1, sizeof(*history));
        TAILQ_INIT(&history->patterns);
        index_put(&recent->histories, projector, history);
    }
    return history;
}

static struct pattern *find_pattern(const struct pattern_history *history,
                                    const struct activity_row *entry, enum error_code error)
{
    struct pattern *pattern;
    TAILQ_FOREACH(pattern, &history->patterns, by_projector) {
        const struct activity_row *old = pattern->entry;
        if (old->kind == entry->kind && pattern->error == error &&
            old->gap_since == entry->gap_since && text_equal(old->values, entry->values) &&
            text_equal(old->sender, entry->sender) && text_equal(old->state, entry->state) &&
            text_equal(old->scene, entry->scene))
            break;
    }
    return pattern;
}

/* Applies the four rules at the top of this file. */
static bool can_fold_repeat(const struct pattern *pattern, usec now)
{
    bool latest = !TAILQ_NEXT(pattern, by_projector);
    return (latest || pattern->occurrences >= UNFOLDED_ROUNDS) &&
           pattern->generation == pattern->history->generation &&
           now - pattern->entry_created_at < FOLDING_TIME_MAX;
}

/* Adds a copy of `next` as the most recent pattern. It replaces `old`, if that is not NULL;
 * otherwise a full history loses its least recently seen pattern. */
static void pattern_add(struct recent_activity *recent, struct pattern next, struct pattern *old)
{
    struct pattern *pattern = xcalloc(1, sizeof(*pattern));
    *pattern = next;
    pattern->entry->row.references++;
    TAILQ_INSERT_TAIL(&recent->patterns, pattern, by_age);
    TAILQ_INSERT_TAIL(&next.history->patterns, pattern, by_projector);
    if (++next.history->count > PATTERNS_MAX || old)
        pattern_remove(recent, old ? old : TAILQ_FIRST(&next.history->patterns));
}

bool recent_activity_add(struct recent_activity *recent, const struct activity *activity, usec now)
{
    expire_patterns(recent, now - PATTERN_TIMEOUT);
    enum error_code error = activity->error ? activity->error->code : ERROR_NONE;
    struct activity_row *entry = activity_row_create(activity, error);
    struct pattern_history *history = get_or_add_history(recent, entry->projector);
    struct pattern *old = find_pattern(history, entry, error);
    bool folds = old && can_fold_repeat(old, now);
    history->generation += !old;
    struct pattern next = {.history = history,
                           .entry = entry,
                           .error = error,
                           .occurrences = old ? old->occurrences + 1 : 1,
                           .generation = history->generation,
                           .last_seen_at = now,
                           .entry_created_at = folds ? old->entry_created_at : now};
    entry->id = folds ? old->entry->id : ++recent->last_id;
    if (folds) {
        /* The disk thread may be reading the old row, so a new row with the same id replaces it. */
        entry->at = old->entry->at;
        entry->count += old->entry->count;
        pending_rows_remove(&recent->pending, &old->entry->row);
    }
    pattern_add(recent, next, old);
    pending_rows_add(&recent->pending, &entry->row);
    return folds && next.occurrences >= FREQUENT_FROM;
}

void recent_activity_renumber(struct recent_activity *recent, int64_t last_id)
{
    struct row *row;
    expire_patterns(recent, NEVER);
    TAILQ_FOREACH(row, &recent->pending.rows, link)
        ((struct activity_row *)row)->id += last_id;
    recent->last_id += last_id;
}

void recent_activity_redate(struct recent_activity *recent, usec shift)
{
    struct row *row;
    expire_patterns(recent, NEVER);
    TAILQ_FOREACH(row, &recent->pending.rows, link) {
        struct activity_row *entry = (struct activity_row *)row;
        usec *times[] = {&entry->at, &entry->last_at, &entry->gap_since};
        for (size_t i = 0; i < COUNT_OF(times); i++)
            *times[i] += *times[i] && *times[i] < CLOCK_IS_SET_FROM ? shift : 0;
    }
}

/* Inserts an entry into `newest`, which keeps the `limit` highest ids in falling order and has one
 * spare slot. Entries arrive nearly in that order, so an insertion sort is fast. */
static void insert_by_id(const struct activity_row **newest, size_t *count, size_t limit,
                         const struct activity_row *entry)
{
    size_t place = *count;
    for (; place > 0 && newest[place - 1]->id < entry->id; place--)
        newest[place] = newest[place - 1];
    newest[place] = entry;
    *count += *count < limit;
}

static size_t select_pending(const struct recent_activity *recent,
                             const struct store_filter *filter, const struct activity_row **newest)
{
    json_t *wanted = store_filter_id_set(filter);
    size_t count = 0;
    for (const struct row *row = TAILQ_LAST(&recent->pending.rows, row_list); row;
         row = TAILQ_PREV(row, row_list, link)) {
        const struct activity_row *entry = (const struct activity_row *)row;
        if (entry->id < filter->before && entry->last_at >= filter->since &&
            entry->at < filter->until && store_filter_has_kind(filter, entry->kind) &&
            (!wanted || json_object_get(wanted, renames_present_id(filter->renames,
                                                                   entry->projector, entry->at))))
            insert_by_id(newest, &count, filter->limit, entry);
    }
    json_decref(wanted);
    return count;
}

json_t *recent_activity_page(const struct recent_activity *recent,
                             const struct store_filter *filter, const json_t *from_disk)
{
    const struct activity_row **newest = xcalloc(filter->limit + 1, sizeof(struct activity_row *));
    size_t count = select_pending(recent, filter, newest), next_pending = 0, next_saved = 0;
    json_t *page = json_array();
    while (json_array_size(page) < filter->limit &&
           (next_pending < count || next_saved < json_array_size(from_disk))) {
        json_t *saved = json_array_get(from_disk, next_saved);
        int64_t saved_id = json_integer_value(json_object_get(saved, "id"));
        if (next_pending < count && newest[next_pending]->id >= saved_id) {
            /* An entry that was repeated after being saved is in both lists; skip the old copy. */
            next_saved += newest[next_pending]->id == saved_id;
            json_array_append_new(page,
                                  activity_row_to_json(newest[next_pending++], filter->renames));
        } else {
            json_array_append(page, saved);
            next_saved++;
        }
    }
    free(newest);
    return page;
}
