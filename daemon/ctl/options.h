/* The options, from the environment and the command line. */
#pragma once

#include "ctl/client.h"

/* Those that only some commands take. */
enum accepted_options {
    ACCEPTS_WAIT = 1 << 0,
    ACCEPTS_REPETITION = 1 << 1,
    ACCEPTS_MAX_AGE = 1 << 2,
    ACCEPTS_FOLLOW = 1 << 3,
    ACCEPTS_SINCE = 1 << 4,
    ACCEPTS_LIMIT = 1 << 5,
    ACCEPTS_CSV = 1 << 6,
    ACCEPTS_FILTER = 1 << 7,
    ACCEPTS_SEVERAL_DAEMONS = 1 << 8,
};

struct options {
    struct client_settings client;
    json_t *urls;         /* every one that was given; `client` has the last */
    const char *url_file; /* or NULL */
    bool json, csv, on, attention, follow, no_wait, help, version;
    usec wait;                 /* NEVER unless given */
    usec hold;                 /* 0 unless given */
    long repeat;               /* likewise */
    const char *max_age;       /* a valid duration */
    const char *since, *limit; /* NULL unless given; the daemon checks them */
    unsigned given;            /* a bit for each option; for options_check */
};

/* Returns the words that are no options, ending with NULL; or NULL on a failure. */
char **options_parse(struct options *options, int count, char **words, struct failure *failure);
/* Also after a failure. */
void options_finish(struct options *options);
/* Whether a list of daemons is named, rather than one. */
bool options_has_several_daemons(const struct options *options);
/* Fails if an option was given that the command would ignore. */
bool options_check(const struct options *options, const char *command, unsigned accepts,
                   struct failure *failure);
