#include "store/tables.h"

#include "base/text.h"

#include <stdlib.h>

/* In bytes. The file's bound leaves room for its write-ahead log within 100 MB. */
#define FILE_MAX INT64_C(96000000)
#define USAGE_MAX INT64_C(30000000)
#define OUTCOMES_MAX INT64_C(10000000)

#define STEP_ROWS INT64_C(500)
/* The most history that one round takes, so that a clock that is years ahead does little harm. */
#define ROUND_SPAN DAYS(1)

/* Times are in microseconds. Ids follow the order of events, and times may not, so `hours` has the
 * range of ids for each hour; it is far smaller than an index. An outcome's `upto` is the number of
 * bytes that outcomes have ever taken. */
static const char schema[] =
    "BEGIN;"
    "CREATE TABLE run (boot TEXT, uptime INT, wall INT, last_id INT, keep_activity INT,"
    "  usage_size INT);"
    "INSERT INTO run VALUES ('', 0, 0, 0, 0, 0);"
    "CREATE TABLE activity (id INTEGER PRIMARY KEY, at INT, lasted INT, count INT, projector TEXT,"
    "  kind TEXT, sender TEXT, value TEXT, state TEXT, operation TEXT, error TEXT);"
    "CREATE INDEX activity_by_projector ON activity (projector);"
    "CREATE TABLE hours (hour INTEGER PRIMARY KEY, first_id INT, last_id INT);"
    "CREATE TABLE usage (ended INT, projector TEXT, length INT, started INT,"
    "  PRIMARY KEY (ended, projector, length)) WITHOUT ROWID;"
    "CREATE TRIGGER usage_grows AFTER INSERT ON usage"
    "  BEGIN UPDATE run SET usage_size = usage_size + length(new.projector) + 24; END;"
    "CREATE TRIGGER usage_shrinks AFTER DELETE ON usage"
    "  BEGIN UPDATE run SET usage_size = usage_size - length(old.projector) - 24; END;"
    "CREATE TABLE outcomes (upto INTEGER PRIMARY KEY, id TEXT UNIQUE, value TEXT);"
    "CREATE TABLE kept (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;"
    "PRAGMA user_version = 1;"
    "COMMIT;";

void tables_create(struct sql *sql)
{
    sql_script(sql, schema);
}

/* SQLite has no checksums, so damage can pass for a number. */
static int64_t natural(struct sql *sql, sqlite3_stmt *row, int column)
{
    int64_t number = sqlite3_column_int64(row, column);
    if (number >= 0 && number < NEVER / 4)
        return number;
    sql_fail(sql, SQLITE_CORRUPT, "a number is out of range");
    return 0;
}

static const char *text_or_empty(sqlite3_stmt *row, int column)
{
    const char *text = sql_text(row, column);
    return text ? text : "";
}

void tables_read_legacy(struct sql *sql, struct legacy *legacy)
{
    sqlite3_stmt *row = sql_start(sql, "SELECT boot, uptime, wall, last_id FROM run", "");
    while (sql_next(sql, row)) {
        text_copy(legacy->last.boot, sizeof(legacy->last.boot), text_or_empty(row, 0));
        legacy->last.uptime = natural(sql, row, 1);
        legacy->last.wall = natural(sql, row, 2);
        legacy->last_id = natural(sql, row, 3);
    }
    json_decref(legacy->kept);
    legacy->kept = json_object();
    for (row = sql_start(sql, "SELECT name, value FROM kept", ""); sql_next(sql, row);)
        json_object_set_new(legacy->kept, sql_text(row, 0),
                            json_string_nocheck(text_or_empty(row, 1)));
}

static int64_t changed_rows(const struct sql *sql)
{
    return sql->failure ? 0 : sqlite3_changes(sql->connection);
}

static int64_t delete_usage(struct sql *sql, usec until)
{
    SQL_RUN(sql,
            "DELETE FROM usage WHERE ended <= (SELECT max(ended) FROM"
            "  (SELECT ended FROM usage WHERE ended < ? ORDER BY ended LIMIT ?))",
            "ii", until, STEP_ROWS);
    return changed_rows(sql);
}

static int64_t bytes_in_use(struct sql *sql)
{
    return (SQL_RUN(sql, "PRAGMA page_count", "") - SQL_RUN(sql, "PRAGMA freelist_count", "")) *
           SQL_RUN(sql, "PRAGMA page_size", "");
}

/* Usage and outcomes have shares of their own, so that no flood of activity takes them. */
static void make_room(struct sql *sql, int64_t bytes)
{
    SQL_RUN(sql, "DELETE FROM outcomes WHERE upto < (SELECT max(upto) FROM outcomes) - ?", "i",
            OUTCOMES_MAX);
    while (SQL_RUN(sql, "SELECT usage_size FROM run", "") > USAGE_MAX) {
        if (delete_usage(sql, NEVER) == 0)
            break;
    }
    while (bytes_in_use(sql) + bytes > FILE_MAX) {
        SQL_RUN(sql, "DELETE FROM activity WHERE id = (SELECT min(id) FROM activity)", "");
        if (changed_rows(sql) == 0)
            break;
    }
}

static void write_entry(struct sql *sql, const struct entry *entry)
{
    SQL_RUN(sql, "REPLACE INTO activity VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", "iiiittttttt",
            entry->id, entry->at, entry->last_at - entry->at, entry->count, entry->projector,
            entry->kind, entry->sender, entry->values, entry->state, entry->operation,
            entry->error);
    SQL_RUN(sql,
            "INSERT INTO hours VALUES (?1, ?2, ?2) ON CONFLICT (hour)"
            "  DO UPDATE SET first_id = min(first_id, ?2), last_id = max(last_id, ?2)",
            "ii", entry->last_at / HOURS(1), entry->id);
}

static void write_span(struct sql *sql, const struct span *span)
{
    SQL_RUN(sql, "INSERT OR IGNORE INTO usage VALUES (?, ?, ?, ?)", "itii", span->ended,
            span->projector, span->length, (int64_t)span->started);
}

static void write_outcome(struct sql *sql, const struct outcome_row *outcome)
{
    SQL_RUN(sql,
            "REPLACE INTO outcomes VALUES ((SELECT ifnull(max(upto), 0) FROM outcomes) + ?, ?, ?)",
            "itt", (int64_t)outcome->row.size, outcome->id, outcome->text);
}

static void write_kept(struct sql *sql, json_t *changes, bool whole)
{
    const char *name;
    json_t *text;
    if (whole)
        SQL_RUN(sql, "DELETE FROM kept", "");
    json_object_foreach(changes, name, text) {
        if (json_is_null(text))
            SQL_RUN(sql, "DELETE FROM kept WHERE name = ?", "t", name);
        else
            SQL_RUN(sql, "REPLACE INTO kept VALUES (?, ?)", "tt", name, json_string_value(text));
    }
}

/* Writing a batch twice does no harm, as happens after a sync that failed but had worked. */
void tables_write(struct sql *sql, const struct batch *batch)
{
    SQL_RUN(sql, "BEGIN", "");
    write_kept(sql, batch->kept, batch->kept_is_whole);
    for (size_t i = 0; i < batch->spans.count; i++)
        write_span(sql, (const struct span *)batch->spans.at[i]);
    for (size_t i = 0; i < batch->outcomes.count; i++)
        write_outcome(sql, (const struct outcome_row *)batch->outcomes.at[i]);
    make_room(sql, (int64_t)batch->entries.size);
    for (size_t i = 0; i < batch->entries.count; i++)
        write_entry(sql, (const struct entry *)batch->entries.at[i]);
    SQL_RUN(sql, "UPDATE run SET boot = ?, uptime = ?, wall = ?, last_id = ?", "tiii",
            batch->at.boot, batch->at.uptime, batch->at.wall, batch->last_id);
    SQL_RUN(sql, "COMMIT", "");
}

static usec read_time(struct sql *sql, const char *text)
{
    usec time = 0;
    for (sqlite3_stmt *row = sql_start(sql, text, ""); sql_next(sql, row);)
        time = natural(sql, row, 0);
    return time;
}

/* What a shorter keep_activity has made too old goes in one round. */
static void begin_tidying(struct sql *sql, struct tidying *tidying)
{
    usec shortened = read_time(sql, "SELECT keep_activity FROM run") - tidying->keep_activity;
    usec span = ROUND_SPAN + later(0, shortened);
    tidying->activity_until =
        earlier(tidying->now - tidying->keep_activity,
                read_time(sql, "SELECT min(hour) * 3600000000 FROM hours") + span);
    tidying->usage_until = earlier(tidying->now - tidying->keep_usage,
                                   read_time(sql, "SELECT min(ended) FROM usage") + span);
    tidying->stage = TIDYING_BEGUN;
}

/* Deletes from the oldest hour, if all of that is too old. Returns how many rows it took. */
static int64_t delete_activity(struct sql *sql, usec until)
{
    int64_t hour = SQL_RUN(sql, "SELECT min(hour) FROM hours", "");
    if (hour >= until / HOURS(1))
        return 0;
    SQL_RUN(sql,
            "DELETE FROM activity WHERE id IN (SELECT id FROM hours CROSS JOIN activity"
            "  WHERE hour = ? AND id BETWEEN first_id AND last_id AND at + lasted < ? LIMIT ?)",
            "iii", hour, until, STEP_ROWS);
    if (changed_rows(sql) == 0)
        SQL_RUN(sql, "DELETE FROM hours WHERE hour = ?", "i", hour);
    return changed_rows(sql);
}

void tables_tidy(struct sql *sql, struct tidying *tidying)
{
    SQL_RUN(sql, "BEGIN", "");
    if (tidying->stage == TIDYING_NEW)
        begin_tidying(sql, tidying);
    int64_t deleted = delete_usage(sql, tidying->usage_until);
    for (int64_t more = 1; more > 0 && deleted < STEP_ROWS; deleted += more)
        more = delete_activity(sql, tidying->activity_until);
    if (deleted < STEP_ROWS) {
        tidying->stage = TIDYING_DONE;
        SQL_RUN(sql, "UPDATE run SET keep_activity = ?1 WHERE keep_activity != ?1", "i",
                tidying->keep_activity);
    }
    SQL_RUN(sql, "COMMIT", "");
}

static json_t *read_entry(struct sql *sql, sqlite3_stmt *row)
{
    return entry_to_json(&(struct entry){.id = natural(sql, row, 0),
                                         .at = natural(sql, row, 1),
                                         .last_at = natural(sql, row, 2),
                                         .count = natural(sql, row, 3),
                                         .projector = sql_text(row, 4),
                                         .kind = sql_text(row, 5),
                                         .sender = sql_text(row, 6),
                                         .values = sql_text(row, 7),
                                         .state = sql_text(row, 8),
                                         .operation = sql_text(row, 9),
                                         .error = sql_text(row, 10)});
}

#define SELECT_ENTRIES                                                                             \
    "SELECT id, at, at + lasted, count, projector, kind, sender, value, state, operation, error"   \
    "  FROM activity WHERE "
#define PAGE "id >= ?1 AND id < ?2 AND at + lasted >= ?3 ORDER BY id DESC LIMIT ?4"

json_t *tables_read_activity(struct sql *sql, const struct store_filter *filter)
{
    static const char of_all[] = SELECT_ENTRIES PAGE;
    static const char of_some[] = SELECT_ENTRIES
        "id IN (SELECT id FROM activity INDEXED BY activity_by_projector"
        "  WHERE projector IN (SELECT value FROM json_each(?5)) AND " PAGE ") ORDER BY id DESC";
    int64_t first = SQL_RUN(sql, "SELECT ifnull(min(first_id), ?) FROM hours WHERE hour >= ?", "ii",
                            filter->before, filter->since / HOURS(1));
    char *some = filter->projectors ? row_text(filter->projectors) : NULL;
    sqlite3_stmt *row = sql_start(sql, some ? of_some : of_all, some ? "iiiit" : "iiii", first,
                                  filter->before, filter->since, (int64_t)filter->limit, some);
    json_t *page = json_array();
    while (sql_next(sql, row))
        json_array_append_new(page, read_entry(sql, row));
    free(some);
    return page;
}

void tables_read_usage(struct sql *sql, struct usage_tally *tally)
{
    sqlite3_stmt *row =
        sql_start(sql, "SELECT projector, ended, length, started FROM usage WHERE ended >= ?", "i",
                  tally->days[0].from);
    while (sql_next(sql, row))
        tally_add(tally, text_or_empty(row, 0), natural(sql, row, 1), natural(sql, row, 2),
                  sqlite3_column_int(row, 3));
}

json_t *tables_read_outcome(struct sql *sql, const char *id)
{
    json_t *outcome = NULL;
    sqlite3_stmt *row = sql_start(sql, "SELECT value FROM outcomes WHERE id = ? LIMIT 1", "t", id);
    while (sql_next(sql, row))
        outcome = json_loads(text_or_empty(row, 0), JSON_DECODE_ANY, NULL);
    return outcome;
}
