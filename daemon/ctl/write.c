/* The commands that write to projectors: `set`, `do` and `scene`. */
#include "base/quantity.h"
#include "base/text.h"
#include "ctl/campus.h"
#include "ctl/operation.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <string.h>

/* Parses an object or a list as JSON. Any other value is sent as a string, because the daemon
 * knows each control's type and converts it. */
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
    if (text_to_number(text, NULL, &amount, NULL) && amount > 0)
        return json_pack("{sI}", "step", (json_int_t)(sign == '-' ? -amount : amount));
    failure_set(failure, EXIT_USAGE, "%c= takes a number of steps, as in volume%c=2", sign, sign);
    return NULL;
}

/* Adds "power=on", "volume+=2" or "brightness-=1" to the settings. Modifies `word`. */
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

/* Writes to the subject that the first argument names. The caller keeps its reference to
 * `settings`. */
static bool write_settings(const struct cli *cli, json_t *settings)
{
    if (campus_is_needed(cli->options))
        return operation_run_on_campus(cli, settings);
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

static void print_scenes(json_t *answer)
{
    struct table table = {0};
    const json_t *scene;
    size_t i;
    TABLE_ADD(&table, "ID", "NAME", "PER ROOM", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "scenes"), i, scene)
        TABLE_ADD(&table, field_text(scene, "id"), field_text(scene, "name"),
                  field_is_true(scene, "per_room") ? "yes" : "",
                  format_keys(json_object_get(scene, "set")).text);
    table_print(&table);
}

bool run_scene(const struct cli *cli)
{
    const char *only = cli->options->only;
    json_t *body = cli->arguments[0] ? json_pack("{ss*}", "only", only) : NULL;
    /* jansson leaves out a member that is not UTF-8, and the scene would then run everywhere. */
    if (only && !json_object_get(body, "only")) {
        json_decref(body);
        return failure_set(cli->failure, EXIT_USAGE, "usage: projectorctl scene SCENE --only ID");
    }
    if (body)
        return operation_run(cli, path_format("/scenes/*", cli->arguments[0]), body);
    json_t *answer = client_get(cli->client, path_format("/scenes"), "scenes");
    return print_answer(answer, cli->options->json, print_scenes);
}
