/* Lists of words for the shell's completion, one to a line:
 *   complete projectors | groups | ports | scenes
 *   complete controls | get | set | do ID
 *   complete values ID CONTROL */
#include "base/text.h"
#include "ctl/catalog.h"
#include "ctl/show.h"

#include <string.h>

/* The word lands on a command line unquoted, so it must mean nothing to a shell. */
static void print_completion(const char *word, const char *suffix)
{
    if (word[0] && !word[strspn(word, "abcdefghijklmnopqrstuvwxyz0123456789_-./")])
        printf("%s%s\n", word, suffix);
}

static bool complete_ids(const struct cli *cli, const char *collection)
{
    json_t *answer = client_get(cli->client, path_format("/*", collection), collection), *item;
    size_t i;
    if (!answer)
        return false;
    json_array_foreach(json_object_get(answer, collection), i, item)
        print_completion(field_text(item, "id"), "");
    json_decref(answer);
    return true;
}

static void complete_controls(json_t *controls, const char *use)
{
    bool setting = text_equal(use, "set");
    const char *name;
    json_t *control;
    json_object_foreach(controls, name, control) {
        if (text_equal(use, "controls") || control_has_use(control, use))
            print_completion(name, setting ? "=" : "");
        else if (setting && control_has_use(control, "step"))
            print_completion(name, "+=");
    }
}

static void complete_values(const json_t *control)
{
    const json_t *main_field =
        json_object_get(json_object_get(control, "fields"), field_text(control, "main"));
    const json_t *type = main_field ? main_field : control, *value;
    size_t i;
    if (text_equal(field_text(type, "type"), "boolean")) {
        print_completion("true", "");
        print_completion("false", "");
    }
    json_array_foreach(json_object_get(type, "values"), i, value)
        print_completion(format_value(value).text, "");
}

bool run_complete(const struct cli *cli)
{
    const char *what = cli->arguments[0];
    if (!cli->arguments[1])
        return complete_ids(cli, what);
    json_t *capabilities = subject_get_capabilities(cli, cli->arguments[1]);
    json_t *controls = json_object_get(capabilities, "controls");
    if (!capabilities)
        return false;
    if (cli->arguments[2])
        complete_values(json_object_get(controls, text_to_lower(cli->arguments[2])));
    else
        complete_controls(controls, what);
    json_decref(capabilities);
    return true;
}
