/* The schema, and every statement on it. Failures are left in the struct sql. */
#pragma once

#include "store/database.h"
#include "store/sql.h"

enum {
    SCHEMA_VERSION = 1
};

void tables_create(struct sql *sql);
void tables_read_legacy(struct sql *sql, struct legacy *legacy);
void tables_write(struct sql *sql, const struct batch *batch);
void tables_tidy(struct sql *sql, struct tidying *tidying);

json_t *tables_read_activity(struct sql *sql, const struct store_filter *filter);
void tables_read_usage(struct sql *sql, struct usage_tally *tally);
json_t *tables_read_outcome(struct sql *sql, const char *id);
