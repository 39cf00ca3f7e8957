/* The command that lists and explains controls. */
#include "base/text.h"
#include "ctl/catalog.h"
#include "ctl/show.h"
#include "ctl/table.h"

#include <string.h>

enum {
    VALUES_WIDTH = 44
};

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
    if (cli->arguments[1])
        found = explain_control(cli, capabilities, text_to_lower(cli->arguments[1]));
    else if (cli->options->json)
        print_json(capabilities);
    else
        print_controls(json_object_get(capabilities, "controls"));
    json_decref(capabilities);
    return found;
}
