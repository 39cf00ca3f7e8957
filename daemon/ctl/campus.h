/* Runs one command against several daemons, which --url-file or a repeated --url names, and joins
 * what they return into one list. Each daemon is asked on a thread of its own, so one that is slow
 * or down delays no other. */
#pragma once

#include "base/csv.h"
#include "ctl/commands.h"

/* What a command gets for asking one daemon, and where it puts the answer. */
struct campus_query {
    struct cli cli;   /* with this daemon's client and failure */
    const void *data; /* from the campus_command */
    json_t *rows;     /* the list to append to; rows are kept even if the daemon then fails */
    json_t *found;    /* receives, as keys, the ids that this daemon knows */
};

struct campus_command {
    /* Runs on the daemon's thread, and must not print. It fails by setting query->cli.failure. */
    void (*ask)(const struct campus_query *query);
    /* Prints the rows of all daemons, each of which has gained the member "daemon". `failures` has
     * {"daemon":...,"error":{"message":...}} for each daemon that failed. The function may set
     * cli->failure, but the failure of a daemon replaces that. */
    void (*print)(const struct cli *cli, json_t *rows, json_t *failures);
    /* How many of the first arguments are ids. Each id must be known to some daemon. */
    size_t id_count;
    const void *data;
};

/* For a command whose CSV always has the column "daemon". It runs through campus_run() with --csv
 * too, even if there is only one daemon. */
bool campus_is_needed(const struct options *options);
/* Fails with the exit status of the first daemon in the list that failed. */
bool campus_run(const struct cli *cli, const struct campus_command *command);

/* Looks up the first argument as subject_find() does, and notes it as found. If this daemon does
 * not know the id, the result is NULL but nothing has failed. */
json_t *campus_find_subject(const struct campus_query *query);
/* Appends the items of a list that the daemon has at /KEY, under that key. */
void campus_get_list(const struct campus_query *query, const char *key);
/* Prints {KEY: rows, "failures": failures} as JSON or by calling `print`, or else as CSV. */
void campus_print(const struct cli *cli, const char *key, json_t *rows, json_t *failures,
                  void (*print)(json_t *answer), enum csv_layout layout);
