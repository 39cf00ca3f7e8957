/* A repeat joins its earlier entry if nothing came between. A driver that alternates is folded too,
 * from its fourth round on, so that a person's "on, off, on" keeps its order. Anything new on the
 * projector gives each pattern one fresh entry, which shows who undid it. */
#include "store/entries.h"

#include "base/text.h"

#include <stdlib.h>

enum {
    PATTERNS_MAX = 16, /* for one projector */
    ROUNDS_IN_FULL = 3,
    HABIT_FROM = 8,
};

#define PATTERN_LIFE SECONDS(600) /* without a repeat */
#define ENTRY_LIFE SECONDS(86400)

static const char *const kind_names[] = {"write", "power", "input", "fault", "contact"};

struct pattern {
    TAILQ_ENTRY(pattern) by_age, by_projector;
    struct recent *recent;
    struct entry *entry;
    enum error_code error; /* its message may vary */
    uint64_t seen, novelties;
    usec seen_at, entered_at;
};

struct recent {
    TAILQ_HEAD(, pattern) patterns; /* the longest unseen first */
    size_t count;
    uint64_t novelties;
};

static json_t *parse(const char *text)
{
    return text ? json_loads(text, 0, NULL) : NULL;
}

json_t *entry_to_json(const struct entry *entry)
{
    bool folded = entry->count > 1;
    return json_pack("{sI ss ss ss ss? so ss? ss* so* so* ss*}", "id", (json_int_t)entry->id, "at",
                     timestamp(entry->at).text, "projector", entry->projector, "kind", entry->kind,
                     "sender", entry->sender, "values", parse(entry->values), "state", entry->state,
                     "operation", entry->operation, "error", parse(entry->error), "count",
                     folded ? json_integer(entry->count) : NULL, "last_at",
                     folded ? timestamp(entry->last_at).text : NULL);
}

static struct entry *entry_create(const struct activity *activity, enum error_code code)
{
    json_t *problem = code ? error_to_json(activity->error) : NULL;
    char *values = activity->values ? row_text(activity->values) : xstrdup("{}");
    char *error = problem ? row_text(problem) : NULL;
    const char *texts[] = {activity->projector, values, activity->sender, activity->state,
                           activity->operation, error};
    struct entry *entry = row_create(sizeof(*entry), texts, COUNT_OF(texts));
    *entry = (struct entry){entry->row,
                            .count = 1,
                            .at = activity->at,
                            .last_at = activity->at,
                            .kind = kind_names[activity->kind],
                            .projector = texts[0],
                            .values = texts[1],
                            .sender = texts[2],
                            .state = texts[3],
                            .operation = texts[4],
                            .error = texts[5]};
    if (entry->sender)
        text_sanitize((char *)entry->sender); /* it may have been cut within a character */
    json_decref(problem);
    free(values);
    free(error);
    return entry;
}

static void forget(struct entries *entries, struct pattern *pattern)
{
    struct recent *recent = pattern->recent;
    TAILQ_REMOVE(&entries->patterns, pattern, by_age);
    TAILQ_REMOVE(&recent->patterns, pattern, by_projector);
    if (--recent->count == 0) {
        index_remove(&entries->recent, pattern->entry->projector);
        free(recent);
    }
    row_unref(&pattern->entry->row);
    free(pattern);
}

static void forget_unseen(struct entries *entries, usec since)
{
    for (struct pattern *pattern = TAILQ_FIRST(&entries->patterns), *next;
         pattern && pattern->seen_at < since; pattern = next) {
        next = TAILQ_NEXT(pattern, by_age);
        forget(entries, pattern);
    }
}

void entries_init(struct entries *entries)
{
    *entries = (struct entries){0};
    backlog_init(&entries->backlog);
    TAILQ_INIT(&entries->patterns);
}

void entries_finish(struct entries *entries)
{
    forget_unseen(entries, NEVER);
    index_finish(&entries->recent);
    backlog_finish(&entries->backlog);
}

static struct recent *recent_of(struct entries *entries, const char *projector)
{
    struct recent *recent = index_get(&entries->recent, projector);
    if (!recent) {
        recent = xcalloc(1, sizeof(*recent));
        TAILQ_INIT(&recent->patterns);
        index_put(&entries->recent, projector, recent);
    }
    return recent;
}

static struct pattern *find_pattern(const struct recent *recent, const struct entry *entry,
                                    enum error_code error)
{
    struct pattern *pattern;
    TAILQ_FOREACH(pattern, &recent->patterns, by_projector) {
        const struct entry *old = pattern->entry;
        if (old->kind == entry->kind && pattern->error == error &&
            text_equal(old->values, entry->values) && text_equal(old->sender, entry->sender) &&
            text_equal(old->state, entry->state))
            break;
    }
    return pattern;
}

static bool takes_repeat(const struct pattern *pattern, usec now)
{
    bool latest = !TAILQ_NEXT(pattern, by_projector);
    return (latest || pattern->seen >= ROUNDS_IN_FULL) &&
           pattern->novelties == pattern->recent->novelties &&
           now - pattern->entered_at < ENTRY_LIFE;
}

/* The pattern of the new entry, which takes the place of an old one if there is that. */
static void remember(struct entries *entries, struct pattern next, struct pattern *old)
{
    struct pattern *pattern = xcalloc(1, sizeof(*pattern));
    *pattern = next;
    pattern->entry->row.references++;
    TAILQ_INSERT_TAIL(&entries->patterns, pattern, by_age);
    TAILQ_INSERT_TAIL(&next.recent->patterns, pattern, by_projector);
    if (++next.recent->count > PATTERNS_MAX || old)
        forget(entries, old ? old : TAILQ_FIRST(&next.recent->patterns));
}

enum novelty entries_add(struct entries *entries, const struct activity *activity, usec now)
{
    forget_unseen(entries, now - PATTERN_LIFE);
    enum error_code error = activity->error ? activity->error->code : ERROR_NONE;
    struct entry *entry = entry_create(activity, error);
    struct recent *recent = recent_of(entries, entry->projector);
    struct pattern *old = find_pattern(recent, entry, error);
    bool repeat = old && takes_repeat(old, now);
    recent->novelties += !old;
    struct pattern next = {.recent = recent,
                           .entry = entry,
                           .error = error,
                           .seen = old ? old->seen + 1 : 1,
                           .novelties = recent->novelties,
                           .seen_at = now,
                           .entered_at = repeat ? old->entered_at : now};
    entry->id = repeat ? old->entry->id : ++entries->last_id;
    if (repeat) {
        entry->at = old->entry->at;
        entry->count += old->entry->count;
        backlog_remove(&entries->backlog, &old->entry->row);
    }
    remember(entries, next, old);
    backlog_add(&entries->backlog, &entry->row);
    return !repeat ? ENTRY_NEW : next.seen < HABIT_FROM ? ENTRY_REPEAT : ENTRY_HABIT;
}

void entries_continue_after(struct entries *entries, int64_t id)
{
    struct row *row;
    forget_unseen(entries, NEVER);
    TAILQ_FOREACH(row, &entries->backlog.rows, link)
        ((struct entry *)row)->id += id;
    entries->last_id += id;
}

/* Keeps the list to the highest ids, highest first. They come nearly in that order. */
static void rank(const struct entry **best, size_t *count, size_t limit, const struct entry *entry)
{
    size_t place = *count;
    for (; place > 0 && best[place - 1]->id < entry->id; place--)
        best[place] = best[place - 1];
    best[place] = entry;
    *count += *count < limit;
}

static size_t select_entries(const struct entries *entries, const struct store_filter *filter,
                             const struct entry **best)
{
    json_t *wanted = filter_to_set(filter);
    size_t count = 0;
    for (const struct row *row = TAILQ_LAST(&entries->backlog.rows, row_list); row;
         row = TAILQ_PREV(row, row_list, link)) {
        const struct entry *entry = (const struct entry *)row;
        if (entry->id < filter->before && entry->last_at >= filter->since &&
            (!wanted || json_object_get(wanted, entry->projector)))
            rank(best, &count, filter->limit, entry);
    }
    json_decref(wanted);
    return count;
}

json_t *entries_page(const struct entries *entries, const struct store_filter *filter,
                     const json_t *from_disk)
{
    const struct entry **best = xcalloc(filter->limit + 1, sizeof(struct entry *));
    size_t count = select_entries(entries, filter, best), own = 0, other = 0;
    json_t *page = json_array();
    while (json_array_size(page) < filter->limit &&
           (own < count || other < json_array_size(from_disk))) {
        json_t *saved = json_array_get(from_disk, other);
        int64_t saved_id = json_integer_value(json_object_get(saved, "id"));
        if (own < count && best[own]->id >= saved_id) {
            other += best[own]->id == saved_id; /* it has been repeated since */
            json_array_append_new(page, entry_to_json(best[own++]));
        } else {
            json_array_append(page, saved);
            other++;
        }
    }
    free(best);
    return page;
}
