/* The commands that change something: set, do, cancel and raw. */
#include "base/text.h"
#include "ctl/operation.h"
#include "ctl/show.h"
#include "ctl/subject.h"

#include <stdlib.h>
#include <string.h>

/* The daemon knows each control's type, so a word goes as text. */
static json_t *parse_value(const char *text, struct failure *failure)
{
    json_error_t problem;
    if (text[0] != '{' && text[0] != '[')
        return json_string(text);
    json_t *value = json_loads(text, JSON_REJECT_DUPLICATES, &problem);
    if (!value)
        failure_set(failure, EXIT_USAGE, "a value that starts with %c must be JSON: %s", text[0],
                    problem.text);
    return value;
}

static json_t *parse_step(const char *text, char sign, struct failure *failure)
{
    long amount;
    if (text_to_integer(text, &amount) && amount > 0)
        return json_pack("{sI}", "step", (json_int_t)(sign == '-' ? -amount : amount));
    failure_set(failure, EXIT_USAGE, "%c= takes a number of steps, as in volume%c=2", sign, sign);
    return NULL;
}

/* "power=on", "volume+=2" or "brightness-=1". It cuts the word up. */
static bool parse_setting(json_t *settings, char *word, struct failure *failure)
{
    char *equals = strchr(word, '=');
    if (!equals || equals == word || !equals[1])
        return failure_set(failure, EXIT_USAGE,
                           "\"%s\" is not CONTROL=VALUE; for an action, use projectorctl do", word);
    bool steps = equals[-1] == '+' || equals[-1] == '-';
    json_t *value =
        steps ? parse_step(equals + 1, equals[-1], failure) : parse_value(equals + 1, failure);
    if (!value)
        return false;
    *(steps ? equals - 1 : equals) = '\0';
    bool is_new = !json_object_get(settings, text_to_lower(word));
    json_object_set_new(settings, word, value);
    return is_new || failure_set(failure, EXIT_USAGE, "%s is given twice", word);
}

/* The settings stay the caller's. */
static bool write_settings(const struct cli *cli, json_t *settings)
{
    json_t *subject = subject_find(cli, cli->arguments[0]);
    if (!subject)
        return false;
    struct path path = path_format("/*/*", subject_collection(subject), field_text(subject, "id"));
    bool done = text_is_pattern(cli->arguments[0])
                    ? operation_run_each(cli, subject, settings)
                    : operation_run(cli, path, json_incref(settings));
    json_decref(subject);
    return done;
}

bool run_set(const struct cli *cli)
{
    json_t *settings = json_object();
    bool valid = true;
    for (char **word = cli->arguments + 1; valid && *word; word++)
        valid = parse_setting(settings, *word, cli->failure);
    bool done = valid && write_settings(cli, settings);
    json_decref(settings);
    return done;
}

bool run_do(const struct cli *cli)
{
    const struct options *options = cli->options;
    json_t *value = cli->arguments[2] ? parse_value(cli->arguments[2], cli->failure) : NULL;
    if (cli->arguments[2] && !value)
        return false;
    json_t *settings =
        json_pack("{s{so? so* so*}}", cli->arguments[1], "value", value, "repeat",
                  options->repeat ? json_integer(options->repeat) : NULL, "hold_ms",
                  options->hold ? json_integer(options->hold / MILLISECONDS(1)) : NULL);
    bool done = write_settings(cli, settings);
    json_decref(settings);
    return done;
}

bool run_cancel(const struct cli *cli)
{
    return operation_cancel(cli, cli->arguments[0]);
}

/* `raw hall CF BRIGHT 032` needs no quotes. */
static json_t *join_words(char **words)
{
    char *text = xstrdup(*words);
    while (*++words) {
        char *longer = xasprintf("%s %s", text, *words);
        free(text);
        text = longer;
    }
    json_t *string = json_string(text);
    free(text);
    return string;
}

static void print_reply(json_t *answer)
{
    print_line(stdout, "%s", format_frame(field_text(answer, "reply")).text);
}

bool run_raw(const struct cli *cli)
{
    json_t *projector = subject_find_projector(cli, cli->arguments[0]);
    if (!projector)
        return false;
    json_t *answer =
        client_post(cli->client, path_format("/projectors/*/raw", field_text(projector, "id")),
                    json_pack("{so}", "command", join_words(cli->arguments + 1)), "reply");
    json_decref(projector);
    return print_answer(answer, cli->options->json, print_reply);
}
