/* Statements on one SQLite connection. The first failure is kept and later calls do nothing, so a
 * caller goes on and asks once, at the end. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct sql {
    sqlite3 *connection;
    struct statement *statements; /* prepared once, and known by the address of their text */
    int failure;                  /* SQLite's primary code, or 0 */
    char problem[256];
};

void sql_open(struct sql *sql, const char *path);
void sql_close(struct sql *sql);
void sql_fail(struct sql *sql, int failure, const char *problem);

/* Several statements, without parameters or results. */
void sql_script(struct sql *sql, const char *text);
/* The text must be a constant. `types` has a letter for each parameter: i for an int64_t, t for a
 * text that may be NULL and that outlives the statement's run. */
sqlite3_stmt *sql_start(struct sql *sql, const char *text, const char *types, ...);
/* Moves to the next row. Call it until it returns false. */
bool sql_next(struct sql *sql, sqlite3_stmt *statement);
/* Runs it to its end, and returns the first column of its last row, or 0. */
int64_t sql_finish(struct sql *sql, sqlite3_stmt *statement);
#define SQL_RUN(sql, ...) sql_finish(sql, sql_start(sql, __VA_ARGS__))

/* NULL for SQL's null. */
const char *sql_text(sqlite3_stmt *statement, int column);
