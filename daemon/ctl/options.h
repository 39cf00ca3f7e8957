/* Parses projectorctl's options from the command line and the environment. The command line
 * wins. Parsing does not depend on the command; options_check then refuses the options that the
 * chosen command would ignore. */
#pragma once

#include "ctl/client.h"

/* The options that only some commands accept. Each command lists its own in main.c. */
enum accepted_options {
    ACCEPTS_WAIT = 1 << 0,
    ACCEPTS_REPETITION = 1 << 1,
    ACCEPTS_MAX_AGE = 1 << 2,
    ACCEPTS_FOLLOW = 1 << 3,
    ACCEPTS_PERIOD = 1 << 4,
    ACCEPTS_LIMIT = 1 << 5,
    ACCEPTS_CSV = 1 << 6,
    ACCEPTS_FILTER = 1 << 7,
    ACCEPTS_SEVERAL_DAEMONS = 1 << 8,
    ACCEPTS_ONLY = 1 << 9,
    ACCEPTS_KIND = 1 << 10,
};

struct options {
    struct client_settings client;
    json_t *urls;         /* every URL that was given; `client` holds the last */
    const char *url_file; /* or NULL */
    const char *only;     /* or NULL */
    bool json, csv, on, attention, follow, no_wait, help, version;
    usec wait;                        /* NEVER unless given */
    usec hold;                        /* 0 unless given */
    long repeat, limit;               /* 0 unless given */
    usec max_age;                     /* 0 unless given */
    const char *since, *until, *kind; /* NULL unless given; the daemon checks them */
    unsigned given;                   /* a bit for each option on the command line */
};

/* Returns the arguments that are not options, as a NULL-terminated part of `words`. Returns NULL
 * and sets the failure if an option is not valid. */
char **options_parse(struct options *options, int count, char **words, struct failure *failure);
/* Must be called even if options_parse has failed. */
void options_finish(struct options *options);
/* True if --url-file was given, or --url more than once. */
bool options_has_several_daemons(const struct options *options);
/* Fails if two options conflict, or if an option was given that the command would ignore.
 * `accepts` holds bits of enum accepted_options. */
bool options_check(const struct options *options, const char *command, unsigned accepts,
                   struct failure *failure);
