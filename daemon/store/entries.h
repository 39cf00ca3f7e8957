/* The newest activity, and the folding of repeats. */
#pragma once

#include "base/index.h"
#include "store/activity.h"
#include "store/backlog.h"

struct entry {
    struct row row;
    int64_t id, count;
    usec at, last_at;
    const char *projector, *kind, *values;
    const char *sender, *state, *operation, *error; /* each may be NULL */
};

/* As the API shows it, for the caller to own. NULL if a text is damaged. */
json_t *entry_to_json(const struct entry *entry);

struct entries {
    struct backlog backlog;
    int64_t last_id;
    TAILQ_HEAD(, pattern) patterns; /* what may yet be repeated; the longest unseen first */
    struct index recent;            /* a struct recent by projector */
};

enum novelty {
    ENTRY_NEW,
    ENTRY_REPEAT,
    ENTRY_HABIT, /* a repeat of what has been seen many times */
};

void entries_init(struct entries *entries);
void entries_finish(struct entries *entries);
enum novelty entries_add(struct entries *entries, const struct activity *activity, usec now);
/* Moves every id beyond those of an earlier run. No batch may hold a row. */
void entries_continue_after(struct entries *entries, int64_t id);
/* One page of these entries and the disk's, which may be NULL. The caller owns it. */
json_t *entries_page(const struct entries *entries, const struct store_filter *filter,
                     const json_t *from_disk);
