/* The commands about controls: `get` reads a value, `controls` lists or explains controls, and
 * the hidden `complete` prints words for shell completion. */
#include "base/text.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <string.h>

static void print_value(json_t *answer)
{
    print_line(stdout, "%s", format_field(answer, "value").text);
}

bool run_get(const struct cli *cli)
{
    json_t *projector = subject_find_projector(cli, cli->arguments[0]);
    if (!projector)
        return false;
    struct path path =
        path_format("/projectors/*/controls/*?max_age=*", field_text(projector, "id"),
                    cli->arguments[1], text_from_duration(cli->options->max_age).text);
    json_t *answer = client_get(cli->client, path, "value");
    json_decref(projector);
    return print_answer(answer, cli->options->json, print_value);
}

enum {
    VALUES_WIDTH = 44
};

/* A model with "input_list" names every input that any projector could have. The list is cut
 * down to the inputs that this projector has reported. A group has no "model", and keeps all. */
static void narrow_inputs(json_t *capabilities)
{
    json_t *controls = json_object_get(capabilities, "controls");
    json_t *inputs = json_object_get(capabilities, "inputs");
    if (json_object_get(capabilities, "model") && json_object_get(controls, "input_list") &&
        json_array_size(inputs) > 0)
        json_object_set(json_object_get(controls, "input"), "values", inputs);
}

static struct short_text format_uses(const json_t *control)
{
    static const char *const uses[] = {"get", "set", "step", "do", "hold", "admin"};
    struct short_text out = {""};
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        if (control_has_use(control, uses[i]))
            text_append(out.text, sizeof(out.text), "%s%s", out.text[0] ? " " : "", uses[i]);
    }
    return out;
}

static struct short_text format_type_briefly(const json_t *control)
{
    struct short_text out = format_type(control);
    char *space = memrchr(out.text, ' ', VALUES_WIDTH - strlen("..."));
    if (strlen(out.text) > VALUES_WIDTH && space)
        text_copy(space, sizeof(" ..."), " ...");
    return out;
}

/* Categories come in the order in which the model first uses them. */
static void print_controls(json_t *controls)
{
    struct table table = {0};
    json_t *categories = json_object(), *control, *unused;
    const char *name, *category;
    json_object_foreach(controls, name, control)
        json_object_set_new(categories, field_text(control, "category"), json_null());
    TABLE_ADD(&table, "CATEGORY", "CONTROL", "USE", "VALUES");
    json_object_foreach(categories, category, unused) {
        json_object_foreach(controls, name, control) {
            if (text_equal(field_text(control, "category"), category))
                TABLE_ADD(&table, category, name, format_uses(control).text,
                          format_type_briefly(control).text);
        }
    }
    table_print(&table);
    json_decref(categories);
}

static void add_unless_empty(struct table *table, const char *label, const char *text)
{
    if (text[0])
        TABLE_ADD(table, label, text);
}

static void print_control(const json_t *capabilities, const char *name, const json_t *control)
{
    struct table table = {0};
    TABLE_ADD(&table, "control", name);
    add_unless_empty(&table, "description", field_text(control, "description"));
    add_unless_empty(&table, "category", field_text(control, "category"));
    add_unless_empty(&table, "use", format_uses(control).text);
    add_unless_empty(&table, "values", format_type(control).text);
    add_unless_empty(&table, "also reads", format_state_field(control, "read_values").text);
    if (text_equal(name, "input"))
        add_unless_empty(&table, "labels", format_state_field(capabilities, "input_labels").text);
    add_unless_empty(&table, "requires", format_state_field(control, "requires").text);
    add_unless_empty(&table, "wire", format_state_field(control, "wire").text);
    table_print(&table);
}

static bool explain_control(const struct cli *cli, const json_t *capabilities, const char *name)
{
    json_t *controls = json_object_get(capabilities, "controls");
    json_t *control = json_object_get(controls, name), *unused;
    if (!control) {
        struct suggestion suggestion = {.typed = name};
        const char *known;
        json_object_foreach(controls, known, unused)
            suggestion_consider(&suggestion, known);
        return failure_set(cli->failure, EXIT_UNKNOWN_NAME, "%s has no control \"%s\"%s",
                           cli->arguments[0], name, suggestion.hint);
    }
    if (cli->options->json)
        print_json(control);
    else
        print_control(capabilities, name, control);
    return true;
}

bool run_controls(const struct cli *cli)
{
    json_t *capabilities = subject_get_capabilities(cli, cli->arguments[0]);
    bool found = capabilities;
    if (!capabilities)
        return false;
    if (!cli->options->json)
        narrow_inputs(capabilities);
    if (cli->arguments[1])
        found = explain_control(cli, capabilities, text_to_lower(cli->arguments[1]));
    else if (cli->options->json)
        print_json(capabilities);
    else
        print_controls(json_object_get(capabilities, "controls"));
    json_decref(capabilities);
    return found;
}

/* The shell puts the word on a command line unquoted, so a word with any character that is
 * special to a shell is left out. */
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

/* Prints the completions for projectorctl.bash, one to a line. The forms are:
 *   complete projectors | groups | ports | scenes
 *   complete controls | get | set | do ID
 *   complete values ID CONTROL */
bool run_complete(const struct cli *cli)
{
    const char *what = cli->arguments[0];
    if (!cli->arguments[1])
        return complete_ids(cli, what);
    json_t *capabilities = subject_get_capabilities(cli, cli->arguments[1]);
    json_t *controls = json_object_get(capabilities, "controls");
    if (!capabilities)
        return false;
    narrow_inputs(capabilities);
    if (cli->arguments[2])
        complete_values(json_object_get(controls, text_to_lower(cli->arguments[2])));
    else
        complete_controls(controls, what);
    json_decref(capabilities);
    return true;
}
