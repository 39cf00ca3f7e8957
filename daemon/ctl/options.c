#include "ctl/options.h"
#include "base/quantity.h"
#include "base/text.h"

#include <getopt.h>
#include <stdlib.h>

enum option_id {
    OPTION_URL,
    OPTION_URL_FILE,
    OPTION_TOKEN_FILE,
    OPTION_CA_FILE,
    OPTION_TIMEOUT,
    OPTION_JSON,
    OPTION_CSV,
    OPTION_ON,
    OPTION_ATTENTION,
    OPTION_WAIT,
    OPTION_NO_WAIT,
    OPTION_ONLY,
    OPTION_REPEAT,
    OPTION_HOLD,
    OPTION_MAX_AGE,
    OPTION_SINCE,
    OPTION_UNTIL,
    OPTION_KIND,
    OPTION_LIMIT,
    OPTION_FOLLOW,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_COUNT,
};

static const struct {
    const char *name;
    const char *takes;                 /* describes the value in messages; NULL for a switch */
    const char *variable;              /* the environment variable, or NULL */
    enum accepted_options accepted_by; /* 0 if every command accepts the option */
} option_table[OPTION_COUNT] = {
    [OPTION_URL] = {"url", "a URL", "PROJECTORD_URL"},
    [OPTION_URL_FILE] = {"url-file", "one file", .accepted_by = ACCEPTS_SEVERAL_DAEMONS},
    [OPTION_TOKEN_FILE] = {"token-file", "a file", "PROJECTORD_TOKEN_FILE"},
    [OPTION_CA_FILE] = {"ca-file", "a file", "PROJECTORD_CA_FILE"},
    [OPTION_TIMEOUT] = {"timeout", "a duration from 1s to 24h", "PROJECTORD_TIMEOUT"},
    [OPTION_JSON] = {"json", NULL, "PROJECTORD_JSON"},
    [OPTION_CSV] = {"csv", .accepted_by = ACCEPTS_CSV},
    [OPTION_ON] = {"on", .accepted_by = ACCEPTS_FILTER},
    [OPTION_ATTENTION] = {"attention", .accepted_by = ACCEPTS_FILTER},
    [OPTION_WAIT] = {"wait", "a duration such as 30s", .accepted_by = ACCEPTS_WAIT},
    [OPTION_NO_WAIT] = {"no-wait", .accepted_by = ACCEPTS_WAIT},
    [OPTION_ONLY] = {"only", "one projector or group", .accepted_by = ACCEPTS_ONLY},
    [OPTION_REPEAT] = {"repeat", "a number from 1 to 100", .accepted_by = ACCEPTS_REPETITION},
    [OPTION_HOLD] = {"hold", "a duration from 1ms to 10s", .accepted_by = ACCEPTS_REPETITION},
    [OPTION_MAX_AGE] = {"max-age", "a duration such as 5s", .accepted_by = ACCEPTS_MAX_AGE},
    [OPTION_SINCE] = {"since", "a date, a duration or a time", .accepted_by = ACCEPTS_PERIOD},
    [OPTION_UNTIL] = {"until", "a date, a duration or a time", .accepted_by = ACCEPTS_PERIOD},
    [OPTION_KIND] = {"kind", "a kind of activity", .accepted_by = ACCEPTS_KIND},
    [OPTION_LIMIT] = {"limit", "a number from 1", .accepted_by = ACCEPTS_LIMIT},
    [OPTION_FOLLOW] = {"follow", .accepted_by = ACCEPTS_FOLLOW},
    [OPTION_HELP] = {"help"},
    [OPTION_VERSION] = {"version"},
};

#define DAY SECONDS(86400)

static bool parse_duration(const char *text, usec min, usec max, usec *value, struct hint *hint)
{
    return text_to_duration(text, value, hint) && *value >= min && *value <= max;
}

static bool parse_text(const char *text, const char **value)
{
    *value = text;
    return text[0];
}

/* Stores an option's value, and returns false if the text is not valid. A switch on the command
 * line is passed as "true", so that switches and environment variables are parsed alike. */
static bool set_option(struct options *options, enum option_id id, const char *text,
                       struct hint *hint)
{
    switch (id) {
    case OPTION_URL:
        return parse_text(text, &options->client.url) &&
               json_array_append_new(options->urls, json_string(text)) == 0;
    case OPTION_URL_FILE:
        return !options->url_file && parse_text(text, &options->url_file);
    case OPTION_TOKEN_FILE:
        return parse_text(text, &options->client.token_file);
    case OPTION_CA_FILE:
        return parse_text(text, &options->client.ca_file);
    case OPTION_TIMEOUT:
        return parse_duration(text, SECONDS(1), DAY, &options->client.timeout, hint);
    case OPTION_JSON:
        return text_to_boolean(text, &options->json);
    case OPTION_CSV:
        return text_to_boolean(text, &options->csv);
    case OPTION_ON:
        return text_to_boolean(text, &options->on);
    case OPTION_ATTENTION:
        return text_to_boolean(text, &options->attention);
    case OPTION_WAIT:
        return parse_duration(text, 0, DAY, &options->wait, hint);
    case OPTION_NO_WAIT:
        return text_to_boolean(text, &options->no_wait);
    case OPTION_ONLY:
        return !options->only && parse_text(text, &options->only);
    case OPTION_REPEAT:
        return text_to_number(text, NULL, &options->repeat, hint) && options->repeat > 0;
    case OPTION_HOLD:
        return parse_duration(text, MILLISECONDS(1), SECONDS(10), &options->hold, hint);
    case OPTION_MAX_AGE:
        return parse_duration(text, 0, DAY, &options->max_age, hint);
    case OPTION_SINCE:
        return parse_text(text, &options->since);
    case OPTION_UNTIL:
        return parse_text(text, &options->until);
    case OPTION_KIND:
        return parse_text(text, &options->kind);
    case OPTION_LIMIT:
        return text_to_number(text, NULL, &options->limit, hint) && options->limit > 0;
    case OPTION_FOLLOW:
        return text_to_boolean(text, &options->follow);
    case OPTION_HELP:
        return text_to_boolean(text, &options->help);
    case OPTION_VERSION:
        return text_to_boolean(text, &options->version);
    case OPTION_COUNT:
        break;
    }
    return false;
}

/* Returns NULL if the variable is unset or empty, or if `name` is NULL. */
static const char *getenv_nonempty(const char *name)
{
    const char *text = name ? getenv(name) : NULL;
    return text && text[0] ? text : NULL;
}

/* True if the command line makes this option's environment variable irrelevant. */
static bool is_overridden(const struct options *options, enum option_id id)
{
    return options->given & 1U << id || (id == OPTION_URL && options->url_file) ||
           (id == OPTION_JSON && options->csv);
}

static bool parse_environment(struct options *options, struct failure *failure)
{
    options->client.token = getenv_nonempty("PROJECTORD_TOKEN");
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const char *text = getenv_nonempty(option_table[id].variable);
        struct hint hint = {""};
        if (text && !is_overridden(options, id) && !set_option(options, id, text, &hint))
            return failure_set(failure, EXIT_USAGE, "%s takes %s%s", option_table[id].variable,
                               option_table[id].takes ? option_table[id].takes : "true or false",
                               hint.text);
    }
    return true;
}

static bool parse_command_line(struct options *options, int count, char **words,
                               struct failure *failure)
{
    enum {
        FIRST_CODE = 256 /* above the codes of the short options */
    };
    struct option table[OPTION_COUNT + 1] = {0};
    for (int id = 0; id < OPTION_COUNT; id++)
        table[id] = (struct option){option_table[id].name, option_table[id].takes != NULL, NULL,
                                    FIRST_CODE + id};
    for (int code; (code = getopt_long(count, words, "fh", table, NULL)) != -1;) {
        if (code == '?') /* getopt has already printed what is wrong */
            return failure_set(failure, EXIT_USAGE, "see projectorctl --help");
        enum option_id id = code == 'f'   ? OPTION_FOLLOW
                            : code == 'h' ? OPTION_HELP
                                          : (enum option_id)(code - FIRST_CODE);
        options->given |= 1U << id;
        struct hint hint = {""};
        if (!set_option(options, id, option_table[id].takes ? optarg : "true", &hint))
            return failure_set(failure, EXIT_USAGE, "--%s takes %s%s", option_table[id].name,
                               option_table[id].takes, hint.text);
    }
    return true;
}

char **options_parse(struct options *options, int count, char **words, struct failure *failure)
{
    *options = (struct options){
        .client = {.url = "http://127.0.0.1:8232"}, .urls = json_array(), .wait = NEVER};
    bool valid =
        parse_command_line(options, count, words, failure) && parse_environment(options, failure);
    /* The table of several daemons waits for the last of them, so a hung one must not take long. */
    if (!options->client.timeout)
        options->client.timeout = SECONDS(options_has_several_daemons(options) ? 10 : 60);
    return valid ? words + optind : NULL;
}

void options_finish(struct options *options)
{
    json_decref(options->urls);
}

bool options_has_several_daemons(const struct options *options)
{
    return options->url_file || json_array_size(options->urls) > 1;
}

bool options_check(const struct options *options, const char *command, unsigned accepts,
                   struct failure *failure)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        if (options->given & 1U << id && option_table[id].accepted_by & ~accepts)
            return failure_set(failure, EXIT_USAGE, "%s does not take --%s", command,
                               option_table[id].name);
    }
    if (options_has_several_daemons(options) && !(accepts & ACCEPTS_SEVERAL_DAEMONS))
        return failure_set(
            failure, EXIT_USAGE,
            "%s takes one --url; only status, set, log, usage, ports and schedules take several",
            command);
    if (options->json && options->csv)
        return failure_set(failure, EXIT_USAGE, "give --json or --csv, not both");
    return !options->no_wait || options->wait == NEVER ||
           failure_set(failure, EXIT_USAGE, "give --wait or --no-wait, not both");
}
