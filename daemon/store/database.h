/* The SQLite file. Every call but create may block, and belongs on the disk's thread. */
#pragma once

#include "store/memory.h"

struct database;

enum database_state {
    DATABASE_CLOSED,
    DATABASE_OPEN,
    DATABASE_FOREIGN, /* another daemon's, or a newer one's: not to be tried again */
};

/* What became of the file in the calls since the last report. */
struct database_report {
    enum database_state state;
    char problem[256];  /* empty if all went well */
    char set_aside[64]; /* the new name of a corrupt file, or empty */
};

/* What the last run left. */
struct legacy {
    struct moment last; /* of its last write; zero in a new file */
    int64_t last_id;
    json_t *kept; /* the caller's to free */
};

/* One round of forgetting what is too old. Start with the first three members. */
struct tidying {
    usec now, keep_activity, keep_usage;
    usec activity_until, usage_until;
    enum {
        TIDYING_NEW,
        TIDYING_BEGUN,
        TIDYING_DONE
    } stage;
};

struct database *database_create(const char *folder);
void database_destroy(struct database *database);
/* Makes the folder and the file if need be. */
void database_open(struct database *database, struct legacy *legacy);
/* Lets go of the folder too. */
void database_close(struct database *database);
/* Call it after each of the others. It closes a file that has failed, and sets a corrupt one aside.
 */
struct database_report database_report(struct database *database);

/* All of it or nothing, and synced. */
void database_write(struct database *database, const struct batch *batch);
/* One small step. */
void database_tidy(struct database *database, struct tidying *tidying);

/* The caller owns the results. */
json_t *database_read_activity(struct database *database, const struct store_filter *filter);
void database_read_usage(struct database *database, struct usage_tally *tally);
json_t *database_read_outcome(struct database *database, const char *id);
