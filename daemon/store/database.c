#include "store/database.h"

#include "base/text.h"
#include "store/tables.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "projectord.db"

enum {
    LOCK_TRIES = 10, /* a daemon that was just killed may take a moment to let go */
    LOCK_PAUSE = MILLISECONDS(50),
    FAILURE_FOREIGN = -1, /* beside SQLite's codes */
};

struct database {
    char *folder, *path;
    int folder_fd; /* locked against other daemons; or -1 */
    struct sql sql;
    char set_aside[64];
};

struct database *database_create(const char *folder)
{
    struct database *database = xcalloc(1, sizeof(*database));
    /* SQLite would take a path that starts with "file:" for a URI. */
    char *path = xasprintf("%s%s/" FILE_NAME, folder[0] == '/' ? "" : "./", folder);
    *database = (struct database){xstrdup(folder), path, .folder_fd = -1};
    return database;
}

static void unlock_folder(struct database *database)
{
    if (database->folder_fd >= 0)
        close(database->folder_fd);
    database->folder_fd = -1;
}

void database_destroy(struct database *database)
{
    sql_close(&database->sql);
    unlock_folder(database);
    free(database->folder);
    free(database->path);
    free(database);
}

static void fail_by_errno(struct database *database)
{
    sql_fail(&database->sql, SQLITE_CANTOPEN, strerror(errno));
}

static void lock_folder(struct database *database)
{
    unlock_folder(database); /* it may be another by now */
    if ((mkdir(database->folder, 0700) != 0 && errno != EEXIST) ||
        (database->folder_fd = open(database->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) {
        fail_by_errno(database);
        return;
    }
    for (int i = 0; i < LOCK_TRIES; i++, usleep(LOCK_PAUSE)) {
        if (flock(database->folder_fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
            return;
    }
    sql_fail(&database->sql, FAILURE_FOREIGN, "another projectord uses it");
}

/* SQLite would make the file readable by all, and not say why it cannot write one. */
static void touch_file(struct database *database)
{
    if (database->sql.failure)
        return;
    int fd = open(database->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd < 0)
        fail_by_errno(database);
    else
        close(fd);
}

/* Closing would otherwise write the log into a file that is corrupt or not ours. */
static void set_checkpoint_on_close(struct database *database, bool wanted)
{
    if (database->sql.connection)
        sqlite3_db_config(database->sql.connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, !wanted,
                          NULL);
}

/* With an exclusive lock the log needs no mapped file, which on a failing disk means SIGBUS. */
static void open_file(struct database *database, struct legacy *legacy)
{
    struct sql *sql = &database->sql;
    touch_file(database);
    sql_open(sql, database->path);
    set_checkpoint_on_close(database, false);
    sql_script(sql, "PRAGMA locking_mode = EXCLUSIVE");
    int64_t version = SQL_RUN(sql, "PRAGMA user_version", "");
    if (version > SCHEMA_VERSION)
        sql_fail(sql, FAILURE_FOREIGN,
                 FILE_NAME " is from a newer projectord, and is left as it is");
    sql_script(sql, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                    "PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 2000000;"
                    "PRAGMA cache_size = -512; PRAGMA temp_store = MEMORY;"
                    "PRAGMA secure_delete = FAST");
    if (version == 0)
        tables_create(sql);
    tables_read_legacy(sql, legacy);
}

/* The statements are fixed, so a plain error means that the tables are not what they should be. */
static bool is_corrupt(const struct database *database)
{
    int failure = database->sql.failure;
    return failure == SQLITE_CORRUPT || failure == SQLITE_NOTADB || failure == SQLITE_ERROR;
}

/* The log goes first: beside a new file, SQLite would delete it. */
static bool set_aside(struct database *database)
{
    char name[sizeof(database->set_aside)], log[sizeof(name) + 4];
    int folder = database->folder_fd, number = 0;
    sql_close(&database->sql);
    do {
        snprintf(name, sizeof(name), "corrupt-%d.db", ++number);
    } while (faccessat(folder, name, F_OK, 0) == 0);
    snprintf(log, sizeof(log), "%s-wal", name);
    if ((renameat(folder, FILE_NAME "-wal", folder, log) != 0 && errno != ENOENT) ||
        renameat(folder, FILE_NAME, folder, name) != 0)
        return false;
    text_copy(database->set_aside, sizeof(database->set_aside), name);
    return true;
}

void database_open(struct database *database, struct legacy *legacy)
{
    lock_folder(database);
    open_file(database, legacy);
    if (is_corrupt(database) && set_aside(database)) {
        database->sql.failure = 0;
        open_file(database, legacy);
    }
    if (database->sql.failure)
        sql_close(&database->sql);
}

void database_close(struct database *database)
{
    set_checkpoint_on_close(database, true);
    sql_close(&database->sql);
    unlock_folder(database);
}

/* A full disk can still be read. After anything else, only a fresh start tells what is there. */
static void recover(struct database *database)
{
    struct sql *sql = &database->sql;
    if (is_corrupt(database))
        set_aside(database);
    else if (sql->failure != SQLITE_FULL || !sql->connection)
        sql_close(sql);
    else if (!sqlite3_get_autocommit(sql->connection))
        sqlite3_exec(sql->connection, "ROLLBACK", NULL, NULL, NULL);
    if (sql->failure == FAILURE_FOREIGN)
        unlock_folder(database);
}

struct database_report database_report(struct database *database)
{
    struct sql *sql = &database->sql;
    struct database_report report = {0};
    if (sql->failure) {
        text_copy(report.problem, sizeof(report.problem), sql->problem);
        recover(database);
    }
    report.state = sql->failure == FAILURE_FOREIGN ? DATABASE_FOREIGN
                   : sql->connection               ? DATABASE_OPEN
                                                   : DATABASE_CLOSED;
    text_copy(report.set_aside, sizeof(report.set_aside), database->set_aside);
    database->set_aside[0] = '\0';
    sql->failure = 0;
    return report;
}

void database_write(struct database *database, const struct batch *batch)
{
    int moved = 0;
    sqlite3_file_control(database->sql.connection, NULL, SQLITE_FCNTL_HAS_MOVED, &moved);
    if (moved)
        sql_fail(&database->sql, SQLITE_CANTOPEN, FILE_NAME " has been removed");
    tables_write(&database->sql, batch);
}

void database_tidy(struct database *database, struct tidying *tidying)
{
    tables_tidy(&database->sql, tidying);
}

json_t *database_read_activity(struct database *database, const struct store_filter *filter)
{
    return tables_read_activity(&database->sql, filter);
}

void database_read_usage(struct database *database, struct usage_tally *tally)
{
    tables_read_usage(&database->sql, tally);
}

json_t *database_read_outcome(struct database *database, const char *id)
{
    return tables_read_outcome(&database->sql, id);
}
