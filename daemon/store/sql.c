#include "store/sql.h"

#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

struct statement {
    struct statement *next;
    const char *text;
    sqlite3_stmt *prepared;
};

void sql_fail(struct sql *sql, int failure, const char *problem)
{
    if (sql->failure)
        return;
    sql->failure = failure;
    text_copy(sql->problem, sizeof(sql->problem), problem);
}

static void check(struct sql *sql, int result)
{
    if (sql->failure || result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return;
    int reason = errno; /* sqlite3_system_errno misses that of a failed commit */
    sql_fail(sql, result, sqlite3_errmsg(sql->connection));
    if (reason && result == SQLITE_IOERR)
        text_append(sql->problem, sizeof(sql->problem), " (%s)", strerror(reason));
}

void sql_open(struct sql *sql, const char *path)
{
    errno = 0;
    if (!sql->failure)
        check(sql, sqlite3_open_v2(path, &sql->connection,
                                   SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, NULL));
}

void sql_close(struct sql *sql)
{
    while (sql->statements) {
        struct statement *statement = sql->statements;
        sql->statements = statement->next;
        sqlite3_finalize(statement->prepared);
        free(statement);
    }
    sqlite3_close(sql->connection);
    sql->connection = NULL;
}

void sql_script(struct sql *sql, const char *text)
{
    errno = 0;
    if (!sql->failure)
        check(sql, sqlite3_exec(sql->connection, text, NULL, NULL, NULL));
}

static sqlite3_stmt *prepare(struct sql *sql, const char *text)
{
    for (struct statement *known = sql->statements; known; known = known->next) {
        if (known->text == text)
            return known->prepared;
    }
    sqlite3_stmt *prepared = NULL;
    errno = 0;
    check(sql, sqlite3_prepare_v2(sql->connection, text, -1, &prepared, NULL));
    if (prepared) {
        struct statement *statement = xcalloc(1, sizeof(*statement));
        *statement = (struct statement){sql->statements, text, prepared};
        sql->statements = statement;
    }
    return prepared;
}

sqlite3_stmt *sql_start(struct sql *sql, const char *text, const char *types, ...)
{
    sqlite3_stmt *statement = sql->failure ? NULL : prepare(sql, text);
    va_list values;
    va_start(values, types);
    for (int i = 0; statement && types[i]; i++) {
        check(sql, types[i] == 'i' ? sqlite3_bind_int64(statement, i + 1, va_arg(values, int64_t))
                                   : sqlite3_bind_text(statement, i + 1,
                                                       va_arg(values, const char *), -1, NULL));
    }
    va_end(values);
    return statement;
}

bool sql_next(struct sql *sql, sqlite3_stmt *statement)
{
    errno = 0;
    int result = sql->failure ? SQLITE_DONE : sqlite3_step(statement);
    check(sql, result);
    if (result != SQLITE_ROW)
        sqlite3_reset(statement);
    return result == SQLITE_ROW;
}

int64_t sql_finish(struct sql *sql, sqlite3_stmt *statement)
{
    int64_t value = 0;
    while (sql_next(sql, statement))
        value = sqlite3_column_int64(statement, 0);
    return value;
}

const char *sql_text(sqlite3_stmt *statement, int column)
{
    return (const char *)sqlite3_column_text(statement, column);
}
