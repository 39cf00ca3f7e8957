#include "store/db.h"

#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "projectord.db"

/* The limit on the file leaves room for its write-ahead log within a total of 100 MB. */
#define FILE_BYTES_MAX INT64_C(96000000)
#define USAGE_BYTES_MAX INT64_C(30000000)
#define OUTCOME_BYTES_MAX INT64_C(10000000)

#define DELETE_STEP_ROWS INT64_C(500)
/* One round of pruning deletes at most this much history, counted from the oldest row. A clock that
 * is wrongly years ahead then costs a day of history each hour, and not all of it at once. */
#define PRUNE_SPAN_MAX DAYS(1)

/* Times and durations are in microseconds.
 *
 *     run       One row: the boot_time of the last write, the last activity id, the retention time
 *               of the last complete round of pruning, and the estimated bytes in `usage`.
 *     activity  The activity log. Ids follow the order of events, but times may not, because the
 *               clock can be set back.
 *     hours     The range of activity ids for each hour. It serves searches by time, and is far
 *               smaller than an index would be.
 *     gaps      For an entry that was found after a gap, the time at which that gap began.
 *     scenes    For a write that was part of a scene, the id of that scene.
 *     usage     The spans during which a lamp was on.
 *     outcomes  `upto` is the running total of the bytes of all outcomes ever written, so the
 *               newest 10 MB are a range of keys.
 *     kept      The values by key.
 *
 * The script runs at every opening, and adds only what is missing. It thus serves a new file, a
 * file of version 0.2.0, which has no `gaps` or `scenes`, and a file that was made from a dump,
 * which has all its tables but no user_version. */
static const char schema[] =
    "BEGIN;"
    "CREATE TABLE IF NOT EXISTS run (boot TEXT, uptime INT, wall INT, last_id INT,"
    "  keep_activity INT, usage_size INT);"
    "INSERT INTO run SELECT '', 0, 0, 0, 0, 0 WHERE NOT EXISTS (SELECT * FROM run);"
    "CREATE TABLE IF NOT EXISTS activity (id INTEGER PRIMARY KEY, at INT, lasted INT, count INT,"
    "  projector TEXT, kind TEXT, sender TEXT, value TEXT, state TEXT, operation TEXT, error TEXT);"
    "CREATE INDEX IF NOT EXISTS activity_by_projector ON activity (projector);"
    "CREATE TABLE IF NOT EXISTS hours (hour INTEGER PRIMARY KEY, first_id INT, last_id INT);"
    "CREATE TABLE IF NOT EXISTS usage (ended INT, projector TEXT, length INT, started INT,"
    "  PRIMARY KEY (ended, projector, length)) WITHOUT ROWID;"
    "CREATE TRIGGER IF NOT EXISTS usage_grows AFTER INSERT ON usage"
    "  BEGIN UPDATE run SET usage_size = usage_size + length(new.projector) + 24; END;"
    "CREATE TRIGGER IF NOT EXISTS usage_shrinks AFTER DELETE ON usage"
    "  BEGIN UPDATE run SET usage_size = usage_size - length(old.projector) - 24; END;"
    "CREATE TABLE IF NOT EXISTS outcomes (upto INTEGER PRIMARY KEY, id TEXT UNIQUE, value TEXT);"
    "CREATE TABLE IF NOT EXISTS kept (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS gaps (id INTEGER PRIMARY KEY, since INT);"
    "CREATE TRIGGER IF NOT EXISTS gap_goes AFTER DELETE ON activity"
    "  BEGIN DELETE FROM gaps WHERE id = old.id; END;"
    "CREATE TABLE IF NOT EXISTS scenes (id INTEGER PRIMARY KEY, scene TEXT);"
    "CREATE TRIGGER IF NOT EXISTS scene_goes AFTER DELETE ON activity"
    "  BEGIN DELETE FROM scenes WHERE id = old.id; END;"
    "COMMIT;";

enum {
    SCHEMA_VERSION = 1,
    /* A daemon that was just killed may take a moment to release the folder's lock. */
    LOCK_TRIES = 10,
    LOCK_PAUSE = MILLISECONDS(50),
    /* How long opening waits for another program, such as a backup, to let go of the file. */
    BUSY_TIMEOUT_MS = 1500,
    CHECKPOINT_PAGES = 256, /* a write-ahead log of this size is merged into the file */
    COPY_PIECE_SIZE = 128 << 10,
    FAILURE_FOREIGN = -1, /* a value of db.failure that is not one of SQLite's codes */
};

/* A cached prepared statement, which is found by the address of its text. */
struct statement {
    struct statement *next;
    const char *text;
    sqlite3_stmt *prepared;
};

struct db {
    char *folder, *path;
    int folder_fd;       /* locked with flock against other daemons; or -1 */
    sqlite3 *connection; /* NULL while the file is closed */
    struct statement *statements;
    bool is_frozen;           /* checkpoints are off, so that the file stays as it is for a copy */
    json_t *wanted, *renames; /* for is_wanted, while a query of the activity runs */

    /* What db_take_status will report. */
    int failure; /* SQLite's primary result code, FAILURE_FOREIGN, or 0 */
    char problem[256];
    char corrupt_name[64];
};

/* Running statements
 *
 * The first failure is saved, and turns the later sql_* calls into no-ops. A function can therefore
 * run its statements without checking each, and db_take_status reports the failure at the end. */

static void sql_fail(struct db *db, int failure, const char *problem)
{
    if (db->failure)
        return;
    db->failure = failure;
    text_copy(db->problem, sizeof(db->problem), problem);
}

static void sql_check(struct db *db, int result)
{
    if (db->failure || result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return;
    /* This uses errno, because sqlite3_system_errno misses the cause of a failed commit. */
    int reason = errno;
    sql_fail(db, result, sqlite3_errmsg(db->connection));
    if (reason && result == SQLITE_IOERR)
        text_append(db->problem, sizeof(db->problem), " (%s)", strerror(reason));
}

static void sql_open(struct db *db, const char *path)
{
    errno = 0;
    if (!db->failure)
        sql_check(db, sqlite3_open_v2(path, &db->connection,
                                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, NULL));
}

static void sql_close(struct db *db)
{
    while (db->statements) {
        struct statement *statement = db->statements;
        db->statements = statement->next;
        sqlite3_finalize(statement->prepared);
        free(statement);
    }
    sqlite3_close(db->connection);
    db->connection = NULL;
    db->is_frozen = false;
}

/* Runs several statements that have no parameters or results. */
static void sql_script(struct db *db, const char *text)
{
    errno = 0;
    if (!db->failure)
        sql_check(db, sqlite3_exec(db->connection, text, NULL, NULL, NULL));
}

static sqlite3_stmt *sql_prepare(struct db *db, const char *text)
{
    for (struct statement *known = db->statements; known; known = known->next) {
        if (known->text == text)
            return known->prepared;
    }
    sqlite3_stmt *prepared = NULL;
    errno = 0;
    sql_check(db, sqlite3_prepare_v2(db->connection, text, -1, &prepared, NULL));
    if (prepared) {
        struct statement *statement = xcalloc(1, sizeof(*statement));
        *statement = (struct statement){db->statements, text, prepared};
        db->statements = statement;
    }
    return prepared;
}

/* Prepares a statement and binds its parameters. `text` must be a constant, because its address is
 * the key of the cache. `types` has a letter for each parameter: i for an int64_t, or t for a
 * string, which may be NULL and must stay valid while the statement runs. */
static sqlite3_stmt *sql_bind(struct db *db, const char *text, const char *types, ...)
{
    sqlite3_stmt *statement = db->failure ? NULL : sql_prepare(db, text);
    va_list values;
    va_start(values, types);
    for (int i = 0; statement && types[i]; i++) {
        sql_check(
            db, types[i] == 'i'
                    ? sqlite3_bind_int64(statement, i + 1, va_arg(values, int64_t))
                    : sqlite3_bind_text(statement, i + 1, va_arg(values, const char *), -1, NULL));
    }
    va_end(values);
    return statement;
}

/* Steps to the next row. Call this until it returns false, which also resets the statement. */
static bool sql_next(struct db *db, sqlite3_stmt *statement)
{
    errno = 0;
    int result = db->failure ? SQLITE_DONE : sqlite3_step(statement);
    sql_check(db, result);
    if (result != SQLITE_ROW)
        sqlite3_reset(statement);
    return result == SQLITE_ROW;
}

/* Returns the first column of the last row, or 0 if there is no row. */
static int64_t sql_run_to_end(struct db *db, sqlite3_stmt *statement)
{
    int64_t value = 0;
    while (sql_next(db, statement))
        value = sqlite3_column_int64(statement, 0);
    return value;
}

#define SQL_RUN(db, ...) sql_run_to_end(db, sql_bind(db, __VA_ARGS__))

/* Returns NULL for SQL's null. */
static const char *column_text(sqlite3_stmt *statement, int column)
{
    return (const char *)sqlite3_column_text(statement, column);
}

static const char *column_text_or_empty(sqlite3_stmt *row, int column)
{
    const char *text = column_text(row, column);
    return text ? text : "";
}

/* Reads a time, id or count. SQLite has no checksums, so a damaged page can yield any number. A
 * number that is negative, or large enough to overflow later arithmetic, is read as 0. */
static int64_t column_number(sqlite3_stmt *row, int column)
{
    int64_t number = sqlite3_column_int64(row, column);
    return number >= 0 && number < NEVER / 4 ? number : 0;
}

static int64_t changed_rows(const struct db *db)
{
    return db->failure ? 0 : sqlite3_changes(db->connection);
}

/* Opening, closing and recovery */

struct db *db_create(const char *folder)
{
    struct db *db = xcalloc(1, sizeof(*db));
    /* SQLite would take a path that starts with "file:" for a URI. */
    char *path = xasprintf("%s%s/" FILE_NAME, folder[0] == '/' ? "" : "./", folder);
    *db = (struct db){xstrdup(folder), path, .folder_fd = -1};
    return db;
}

static void unlock_folder(struct db *db)
{
    if (db->folder_fd >= 0)
        close(db->folder_fd);
    db->folder_fd = -1;
}

void db_destroy(struct db *db)
{
    sql_close(db);
    unlock_folder(db);
    free(db->folder);
    free(db->path);
    free(db);
}

static void fail_with_errno(struct db *db)
{
    sql_fail(db, SQLITE_CANTOPEN, strerror(errno));
}

static void lock_folder(struct db *db)
{
    /* The folder may have been deleted and made again since it was last locked. */
    unlock_folder(db);
    if ((mkdir(db->folder, 0700) != 0 && errno != EEXIST) ||
        (db->folder_fd = open(db->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) {
        fail_with_errno(db);
        return;
    }
    for (int i = 0; i < LOCK_TRIES; i++, usleep(LOCK_PAUSE)) {
        if (flock(db->folder_fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
            return;
    }
    sql_fail(db, FAILURE_FOREIGN, "another projectord uses it");
}

/* Creates the file before SQLite does. SQLite would make the file readable by everyone, and would
 * not say why a file cannot be opened for writing. */
static void touch_file(struct db *db)
{
    if (db->failure)
        return;
    int fd = open(db->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd < 0)
        fail_with_errno(db);
    else
        close(fd);
}

/* By default, closing merges the write-ahead log into the file. That is turned off until a clean
 * close, so that a corrupt file or a newer version's file is left untouched. */
static void set_checkpoint_on_close(struct db *db, bool wanted)
{
    if (db->connection)
        sqlite3_db_config(db->connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, !wanted, NULL);
}

static void read_previous_run(struct db *db, struct previous_run *previous)
{
    sqlite3_stmt *row = sql_bind(db, "SELECT boot, uptime, wall, last_id FROM run", "");
    while (sql_next(db, row)) {
        text_copy(previous->last_write.boot_id, sizeof(previous->last_write.boot_id),
                  column_text_or_empty(row, 0));
        previous->last_write.uptime = column_number(row, 1);
        previous->last_write.wall = column_number(row, 2);
        previous->last_id = column_number(row, 3);
    }
    json_decref(previous->values);
    previous->values = json_object();
    for (row = sql_bind(db, "SELECT name, value FROM kept", ""); sql_next(db, row);)
        json_object_set_new(previous->values, column_text(row, 0),
                            json_string_nocheck(column_text_or_empty(row, 1)));
}

/* The SQL function is_wanted(projector, at) says whether a row now belongs to a projector that the
 * query asks for. */
static void sql_is_wanted(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    const struct db *db = sqlite3_user_data(context);
    const char *id = renames_present_id(db->renames, (const char *)sqlite3_value_text(arguments[0]),
                                        sqlite3_value_int64(arguments[1]));
    sqlite3_result_int(context, json_object_get(db->wanted, id) != NULL);
}

/* The locking mode is exclusive so that the write-ahead log needs no memory-mapped index. On a
 * failing disk, access to a mapped file raises SIGBUS. */
static void open_file(struct db *db, struct previous_run *previous)
{
    touch_file(db);
    sql_open(db, db->path);
    set_checkpoint_on_close(db, false);
    if (db->connection) {
        sqlite3_busy_timeout(db->connection, BUSY_TIMEOUT_MS);
        sqlite3_wal_autocheckpoint(db->connection, CHECKPOINT_PAGES);
    }
    sql_script(db, "PRAGMA locking_mode = EXCLUSIVE");
    int64_t version = SQL_RUN(db, "PRAGMA user_version", "");
    if (version > SCHEMA_VERSION)
        sql_fail(db, FAILURE_FOREIGN,
                 FILE_NAME " is from a newer projectord, and is left as it is");
    sql_script(db, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                   "PRAGMA journal_size_limit = 2000000;"
                   "PRAGMA cache_size = -512; PRAGMA temp_store = MEMORY;"
                   "PRAGMA secure_delete = ON");
    sql_script(db, schema);
    if (!db->failure)
        sql_check(db, sqlite3_create_function(db->connection, "is_wanted", 2, SQLITE_UTF8, db,
                                              sql_is_wanted, NULL, NULL));
    if (version == 0)
        sql_script(db, "PRAGMA user_version = 1");
    read_previous_run(db, previous);
}

static bool is_corrupt(const struct db *db)
{
    return db->failure == SQLITE_CORRUPT || db->failure == SQLITE_NOTADB;
}

/* Renames the file to the first free corrupt-N.db, and returns whether that worked. The write-ahead
 * log is renamed first, because SQLite would delete a log that it found beside a new file. */
static bool rename_corrupt_file(struct db *db)
{
    char name[sizeof(db->corrupt_name)], log[sizeof(name) + 4];
    int folder = db->folder_fd, number = 0;
    sql_close(db);
    do {
        snprintf(name, sizeof(name), "corrupt-%d.db", ++number);
    } while (faccessat(folder, name, F_OK, 0) == 0);
    snprintf(log, sizeof(log), "%s-wal", name);
    if ((renameat(folder, FILE_NAME "-wal", folder, log) != 0 && errno != ENOENT) ||
        renameat(folder, FILE_NAME, folder, name) != 0)
        return false;
    text_copy(db->corrupt_name, sizeof(db->corrupt_name), name);
    return true;
}

void db_open(struct db *db, struct previous_run *previous)
{
    lock_folder(db);
    open_file(db, previous);
    if (is_corrupt(db) && rename_corrupt_file(db)) {
        db->failure = 0;
        open_file(db, previous);
    }
    if (db->failure)
        sql_close(db);
}

void db_close(struct db *db)
{
    set_checkpoint_on_close(db, true);
    sql_close(db);
    unlock_folder(db);
}

/* A full disk can still be read, so the file stays open. After any other failure the state of the
 * file is unknown, and only opening it again will show what it contains. */
static void recover_from_failure(struct db *db)
{
    if (is_corrupt(db))
        rename_corrupt_file(db);
    else if (db->failure != SQLITE_FULL || !db->connection)
        sql_close(db);
    else if (!sqlite3_get_autocommit(db->connection))
        sqlite3_exec(db->connection, "ROLLBACK", NULL, NULL, NULL);
    if (db->failure == FAILURE_FOREIGN)
        unlock_folder(db);
}

struct db_status db_take_status(struct db *db)
{
    struct db_status status = {0};
    if (db->failure) {
        text_copy(status.problem, sizeof(status.problem), db->problem);
        recover_from_failure(db);
    }
    status.state = db->failure == FAILURE_FOREIGN ? DB_FOREIGN
                   : db->connection               ? DB_OPEN
                                                  : DB_CLOSED;
    text_copy(status.corrupt_name, sizeof(status.corrupt_name), db->corrupt_name);
    db->corrupt_name[0] = '\0';
    db->failure = 0;
    return status;
}

/* Writing */

/* Deletes about DELETE_STEP_ROWS of the oldest spans that ended before `until`. Returns the number
 * deleted. */
static int64_t delete_usage(struct db *db, usec until)
{
    SQL_RUN(db,
            "DELETE FROM usage WHERE ended <= (SELECT max(ended) FROM"
            "  (SELECT ended FROM usage WHERE ended < ? ORDER BY ended LIMIT ?))",
            "ii", until, DELETE_STEP_ROWS);
    return changed_rows(db);
}

static int64_t bytes_in_use(struct db *db)
{
    return (SQL_RUN(db, "PRAGMA page_count", "") - SQL_RUN(db, "PRAGMA freelist_count", "")) *
           SQL_RUN(db, "PRAGMA page_size", "");
}

/* Deletes the oldest rows so that `bytes` more of activity fit in the file. Usage and outcomes have
 * quotas of their own, so a flood of activity deletes only activity. */
static void make_room(struct db *db, int64_t bytes)
{
    SQL_RUN(db, "DELETE FROM outcomes WHERE upto < (SELECT max(upto) FROM outcomes) - ?", "i",
            OUTCOME_BYTES_MAX);
    while (SQL_RUN(db, "SELECT usage_size FROM run", "") > USAGE_BYTES_MAX) {
        if (delete_usage(db, NEVER) == 0)
            break;
    }
    while (bytes_in_use(db) + bytes > FILE_BYTES_MAX) {
        SQL_RUN(db, "DELETE FROM activity WHERE id = (SELECT min(id) FROM activity)", "");
        if (changed_rows(db) == 0)
            break;
    }
}

static void write_entry(struct db *db, const struct activity_row *entry)
{
    SQL_RUN(db, "REPLACE INTO activity VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", "iiiittttttt",
            entry->id, entry->at, entry->last_at - entry->at, entry->count, entry->projector,
            entry->kind, entry->sender, entry->values, entry->state, entry->operation,
            entry->error);
    SQL_RUN(db,
            "INSERT INTO hours VALUES (?1, ?2, ?2) ON CONFLICT (hour)"
            "  DO UPDATE SET first_id = min(first_id, ?2), last_id = max(last_id, ?2)",
            "ii", entry->last_at / HOURS(1), entry->id);
    if (entry->gap_since)
        SQL_RUN(db, "REPLACE INTO gaps VALUES (?, ?)", "ii", entry->id, entry->gap_since);
    if (entry->scene)
        SQL_RUN(db, "REPLACE INTO scenes VALUES (?, ?)", "it", entry->id, entry->scene);
}

static void write_span(struct db *db, const struct usage_row *span)
{
    SQL_RUN(db, "INSERT OR IGNORE INTO usage VALUES (?, ?, ?, ?)", "itii", span->ended,
            span->projector, span->length, (int64_t)span->started);
}

static void write_outcome(struct db *db, const struct outcome_row *outcome)
{
    SQL_RUN(db,
            "REPLACE INTO outcomes VALUES ((SELECT ifnull(max(upto), 0) FROM outcomes) + ?, ?, ?)",
            "itt", (int64_t)outcome->row.size, outcome->id, outcome->text);
}

static void write_values(struct db *db, json_t *changes, bool replace_all)
{
    const char *name;
    json_t *text;
    if (replace_all)
        SQL_RUN(db, "DELETE FROM kept", "");
    json_object_foreach(changes, name, text) {
        if (json_is_null(text))
            SQL_RUN(db, "DELETE FROM kept WHERE name = ?", "t", name);
        else
            SQL_RUN(db, "REPLACE INTO kept VALUES (?, ?)", "tt", name, json_string_value(text));
    }
}

/* The first write after the clock has been set moves the rows that were dated in 1970 to their true
 * times. Nothing tells how long ago an earlier boot was, so its rows are moved to just before this
 * boot. */
static void redate_rows(struct db *db, const struct boot_time *now)
{
    usec shift = 0, limit = CLOCK_IS_SET_FROM;
    sqlite3_stmt *row =
        sql_bind(db, "SELECT wall - (boot = ?2) * uptime FROM run WHERE wall < ?1 AND ?3 >= ?1",
                 "iti", limit, now->boot_id, now->wall);
    while (sql_next(db, row))
        shift = now->wall - now->uptime - sqlite3_column_int64(row, 0);
    if (shift == 0)
        return;
    SQL_RUN(db,
            "INSERT INTO hours SELECT min(at + lasted + ?1, ?2) / 3600000000, min(id), max(id)"
            "  FROM activity WHERE at < ?3 GROUP BY 1 ON CONFLICT (hour) DO UPDATE SET"
            "  first_id = min(first_id, excluded.first_id),"
            "  last_id = max(last_id, excluded.last_id)",
            "iii", shift, now->wall, limit);
    SQL_RUN(db, "DELETE FROM hours WHERE hour < ?", "i", limit / HOURS(1));
    SQL_RUN(db, "UPDATE activity SET at = min(at + ?, ?) WHERE at < ?", "iii", shift, now->wall,
            limit);
    SQL_RUN(db, "UPDATE gaps SET since = min(since + ?, ?) WHERE since < ?", "iii", shift,
            now->wall, limit);
    SQL_RUN(db, "UPDATE OR IGNORE usage SET ended = min(ended + ?, ?) WHERE ended < ?", "iii",
            shift, now->wall, limit);
}

/* Every statement here can be repeated without harm. A batch is written twice when a sync reports
 * an error although the data did reach the disk. */
void db_write(struct db *db, const struct write_batch *batch)
{
    /* SQLite would go on writing to a file that somebody has deleted. Failing makes the writer open
     * a new file. */
    int moved = 0;
    sqlite3_file_control(db->connection, NULL, SQLITE_FCNTL_HAS_MOVED, &moved);
    if (moved)
        sql_fail(db, SQLITE_CANTOPEN, FILE_NAME " has been removed");

    SQL_RUN(db, "BEGIN", "");
    redate_rows(db, &batch->at);
    write_values(db, batch->values, batch->replaces_all_values);
    for (size_t i = 0; i < batch->usage.count; i++)
        write_span(db, (const struct usage_row *)batch->usage.at[i]);
    for (size_t i = 0; i < batch->outcomes.count; i++)
        write_outcome(db, (const struct outcome_row *)batch->outcomes.at[i]);
    make_room(db, (int64_t)batch->activity.size);
    for (size_t i = 0; i < batch->activity.count; i++)
        write_entry(db, (const struct activity_row *)batch->activity.at[i]);
    SQL_RUN(db, "UPDATE run SET boot = ?, uptime = ?, wall = ?, last_id = ?", "tiii",
            batch->at.boot_id, batch->at.uptime, batch->at.wall, batch->last_id);
    SQL_RUN(db, "COMMIT", "");
}

/* Pruning */

static usec read_time(struct db *db, const char *text)
{
    usec time = 0;
    for (sqlite3_stmt *row = sql_bind(db, text, ""); sql_next(db, row);)
        time = column_number(row, 0);
    return time;
}

/* Decides how far a new round deletes. If keep_activity has been shortened since the last round,
 * the limit of PRUNE_SPAN_MAX grows by the difference, so that the newly expired rows go in one
 * round. */
static void set_prune_limits(struct db *db, struct prune_round *prune)
{
    usec shortened = read_time(db, "SELECT keep_activity FROM run") - prune->keep_activity;
    usec span = PRUNE_SPAN_MAX + later(0, shortened);
    prune->activity_until =
        earlier(prune->now - prune->keep_activity,
                read_time(db, "SELECT min(hour) * 3600000000 FROM hours") + span);
    prune->usage_until = earlier(prune->now - prune->keep_usage,
                                 read_time(db, "SELECT min(ended) FROM usage") + span);
    prune->stage = PRUNE_RUNNING;
}

/* Deletes some entries of the oldest hour, if that whole hour is before `until`, and then the hour
 * itself once none are left. Returns the number of rows deleted. */
static int64_t delete_activity(struct db *db, usec until)
{
    int64_t hour = SQL_RUN(db, "SELECT min(hour) FROM hours", "");
    if (hour >= until / HOURS(1))
        return 0;
    SQL_RUN(db,
            "DELETE FROM activity WHERE id IN (SELECT id FROM hours CROSS JOIN activity"
            "  WHERE hour = ? AND id BETWEEN first_id AND last_id AND at + lasted < ? LIMIT ?)",
            "iii", hour, until, DELETE_STEP_ROWS);
    if (changed_rows(db) == 0)
        SQL_RUN(db, "DELETE FROM hours WHERE hour = ?", "i", hour);
    return changed_rows(db);
}

void db_prune(struct db *db, struct prune_round *prune)
{
    SQL_RUN(db, "BEGIN", "");
    if (prune->stage == PRUNE_NEW)
        set_prune_limits(db, prune);
    int64_t deleted = delete_usage(db, prune->usage_until);
    for (int64_t more = 1; more > 0 && deleted < DELETE_STEP_ROWS; deleted += more)
        more = delete_activity(db, prune->activity_until);
    if (deleted < DELETE_STEP_ROWS) {
        prune->stage = PRUNE_DONE;
        SQL_RUN(db, "UPDATE run SET keep_activity = ?1 WHERE keep_activity != ?1", "i",
                prune->keep_activity);
    }
    SQL_RUN(db, "COMMIT", "");
    /* The write-ahead log has old copies of pages, with the names of senders in them. */
    prune->has_deleted |= deleted > 0;
    if (prune->stage == PRUNE_DONE && prune->has_deleted)
        sql_script(db, "PRAGMA wal_checkpoint(TRUNCATE)");
}

/* Reading */

static json_t *read_entry(sqlite3_stmt *row, const json_t *renames)
{
    return activity_row_to_json(&(struct activity_row){.id = column_number(row, 0),
                                                       .at = column_number(row, 1),
                                                       .last_at = column_number(row, 2),
                                                       .count = column_number(row, 3),
                                                       .projector = column_text(row, 4),
                                                       .kind = column_text(row, 5),
                                                       .sender = column_text(row, 6),
                                                       .values = column_text(row, 7),
                                                       .state = column_text(row, 8),
                                                       .operation = column_text(row, 9),
                                                       .error = column_text(row, 10),
                                                       .gap_since = column_number(row, 11),
                                                       .scene = column_text(row, 12)},
                                renames);
}

#define SELECT_ENTRIES                                                                             \
    "SELECT id, at, at + lasted, count, projector, kind, sender, value, state, operation, error,"  \
    "  (SELECT since FROM gaps WHERE gaps.id = activity.id),"                                      \
    "  (SELECT scene FROM scenes WHERE scenes.id = activity.id) FROM activity WHERE "
#define PAGE_CONDITION                                                                             \
    "id >= ?1 AND id < ?2 AND at + lasted >= ?3 AND at < ?4"                                       \
    "  AND (?5 IS NULL OR instr(?5, ' ' || kind || ' ')) ORDER BY id DESC LIMIT ?6"

static json_t *read_activity(struct db *db, const struct store_filter *filter)
{
    static const char all_projectors[] = SELECT_ENTRIES PAGE_CONDITION;
    static const char listed_projectors[] =
        SELECT_ENTRIES "id IN (SELECT id FROM activity INDEXED BY activity_by_projector"
                       "  WHERE projector IN (SELECT value FROM json_each(?7))"
                       "  AND is_wanted(projector, at) AND " PAGE_CONDITION ") ORDER BY id DESC";
    int64_t first = SQL_RUN(db, "SELECT ifnull(min(first_id), ?) FROM hours WHERE hour >= ?", "ii",
                            filter->before, filter->since / HOURS(1));
    int64_t before = filter->before;
    /* An entry is filed under the hour of its last repeat, which may be a day after its first. */
    if (filter->until != NEVER)
        before = earlier(before, SQL_RUN(db, "SELECT max(last_id) + 1 FROM hours WHERE hour <= ?",
                                         "i", (filter->until + FOLDING_TIME_MAX) / HOURS(1)));
    char kinds[128] = "";
    for (const char *const *kind = activity_kind_names; *kind; kind++) {
        if (store_filter_has_kind(filter, *kind))
            text_append(kinds, sizeof(kinds), " %s ", *kind);
    }
    db->wanted = store_filter_id_set(filter);
    db->renames = filter->renames;
    json_t *recorded = db->wanted ? renames_list_recorded_ids(filter->renames, db->wanted) : NULL;
    char *ids = recorded ? row_encode_json(recorded) : NULL;
    json_t *page = json_array();
    /* Damaged rows are left out. Others are read in their place, because a short page tells the
     * client that it has reached the end. */
    for (int64_t missing = (int64_t)filter->limit; missing > 0;) {
        sqlite3_stmt *row = sql_bind(db, ids ? listed_projectors : all_projectors,
                                     ids ? "iiiitit" : "iiiiti", first, before, filter->since,
                                     filter->until, filter->kinds ? kinds : NULL, missing, ids);
        for (; sql_next(db, row); missing--) {
            json_array_append_new(page, read_entry(row, filter->renames));
            before = earlier(before - 1, column_number(row, 0));
        }
        missing = missing > 0 ? 0 : (int64_t)(filter->limit - json_array_size(page));
    }
    free(ids);
    json_decref(recorded);
    json_decref(db->wanted);
    db->wanted = db->renames = NULL;
    return page;
}

static void read_usage(struct db *db, struct usage_report *report)
{
    sqlite3_stmt *row =
        sql_bind(db, "SELECT projector, ended, length, started FROM usage WHERE ended >= ?", "i",
                 report->since);
    while (sql_next(db, row))
        usage_report_add(report, column_text_or_empty(row, 0), column_number(row, 1),
                         column_number(row, 2), sqlite3_column_int(row, 3));
}

static json_t *read_outcome(struct db *db, const char *id)
{
    json_t *outcome = NULL;
    sqlite3_stmt *row = sql_bind(db, "SELECT value FROM outcomes WHERE id = ? LIMIT 1", "t", id);
    while (sql_next(db, row))
        outcome = json_loads(column_text_or_empty(row, 0), JSON_DECODE_ANY, NULL);
    return outcome;
}

/* Only a checkpoint changes the file itself. After one checkpoint, and until the next, the file is
 * therefore a consistent database without its write-ahead log. Unlike SQLite's backup API, this
 * needs no room for a second file, and does not wear the disk.
 *
 * The bytes are read through SQLite's own descriptor, because closing another would drop its lock.
 */
static void read_piece(struct db *db, int64_t offset, struct file_piece *piece)
{
    if (offset == 0) {
        sqlite3_wal_autocheckpoint(db->connection, 0);
        db->is_frozen = true;
        if (SQL_RUN(db, "PRAGMA wal_checkpoint(TRUNCATE)", "") != 0)
            sql_fail(db, SQLITE_BUSY, "the write-ahead log could not be merged");
    }
    if (db->failure || !db->is_frozen)
        return;
    sqlite3_file *file = NULL;
    sqlite3_int64 file_size = 0;
    sqlite3_file_control(db->connection, NULL, SQLITE_FCNTL_FILE_POINTER, (void *)&file);
    int result = file->pMethods->xFileSize(file, &file_size);
    int size = (int)earlier(COPY_PIECE_SIZE, file_size - offset);
    piece->bytes = xcalloc(1, COPY_PIECE_SIZE);
    if (result != SQLITE_OK || size <= 0 ||
        file->pMethods->xRead(file, piece->bytes, size, offset) != SQLITE_OK)
        sql_fail(db, SQLITE_IOERR, FILE_NAME " could not be read for a copy");
    else
        *piece = (struct file_piece){piece->bytes, (size_t)size, file_size};
}

void db_end_copy(struct db *db)
{
    if (db->is_frozen)
        sqlite3_wal_autocheckpoint(db->connection, CHECKPOINT_PAGES);
    db->is_frozen = false;
}

void db_read(struct db *db, const struct query_params *params, struct store_answer *answer)
{
    switch (params->kind) {
    case QUERY_ACTIVITY:
        answer->activity = read_activity(db, &params->filter);
        break;
    case QUERY_USAGE:
        answer->usage = usage_report_create(&params->filter, params->wall);
        read_usage(db, answer->usage);
        break;
    case QUERY_OUTCOME:
        answer->outcome = read_outcome(db, params->id);
        break;
    case QUERY_COPY:
        read_piece(db, params->offset, &answer->piece);
        break;
    }
}
