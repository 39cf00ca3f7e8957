/* The store's SQLite file, projectord.db: its lock, its schema and every statement on it. The calls
 * from db_open on may block for any length of time, so they run on the disk thread. They return no
 * errors; the caller follows each of them with db_take_status. */
#pragma once

#include "store/internal.h"

struct db;

enum db_state {
    DB_CLOSED,
    DB_OPEN,
    DB_FOREIGN, /* locked by another daemon, or written by a newer version; do not try again */
};

struct db_status {
    enum db_state state;
    char problem[256];     /* the first error, or empty */
    char corrupt_name[64]; /* the name that a corrupt file was renamed to, or empty */
};

/* What the previous run of the daemon left in the file. */
struct previous_run {
    struct boot_time last_write; /* zero in a new file */
    int64_t last_id;             /* of the activity log */
    json_t *values;              /* as in key_values.texts; the caller frees it, also on failure */
};

/* One round of deleting expired rows, which is done in steps so that reads and writes can run in
 * between. To start a round, set the first three members and zero the others. */
struct prune_round {
    usec now, keep_activity, keep_usage;
    usec activity_until, usage_until; /* rows from before these times are deleted */
    bool has_deleted;
    enum {
        PRUNE_NEW,
        PRUNE_RUNNING,
        PRUNE_DONE
    } stage;
};

/* Does not touch the disk. */
struct db *db_create(const char *folder);
/* If the file is still open, this closes it without merging its write-ahead log. */
void db_destroy(struct db *db);

/* Locks the folder and opens the file, creating either if it is missing. A corrupt file is renamed,
 * and a new file is opened in its place. */
void db_open(struct db *db, struct previous_run *previous);
/* Merges the write-ahead log into the file, closes the file, and unlocks the folder. */
void db_close(struct db *db);
/* Writes and syncs the batch in one transaction. */
void db_write(struct db *db, const struct write_batch *batch);
/* Sets the member of `answer` that the query asks for. The caller frees it, also on failure. */
void db_read(struct db *db, const struct query_params *params, struct store_answer *answer);
/* Lets the write-ahead log be merged into the file again, which the first piece of a copy stops. */
void db_end_copy(struct db *db);
/* Does one step of a round, which deletes some hundreds of rows, and updates the round's stage. */
void db_prune(struct db *db, struct prune_round *prune);

/* Returns and clears the result of the last call. After an error it also cleans up: it rolls back
 * if the disk is full, renames the file if it is corrupt, and otherwise closes the file. */
struct db_status db_take_status(struct db *db);
