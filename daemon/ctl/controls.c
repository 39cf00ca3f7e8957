/* The command that lists and explains controls. */
#include "base/text.h"
#include "ctl/catalog.h"
#include "ctl/show.h"
#include "ctl/table.h"

#include <string.h>

enum {
    VALUES_WIDTH = 44
};

static struct phrase show_uses(const json_t *control)
{
    static const char *const uses[] = {"get", "set", "step", "do", "hold", "admin"};
    struct phrase phrase = {""};
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        if (control_has_use(control, uses[i]))
            text_append(phrase.text, sizeof(phrase.text), "%s%s", phrase.text[0] ? " " : "",
                        uses[i]);
    }
    return phrase;
}

static struct phrase show_type_briefly(const json_t *control)
{
    struct phrase phrase = show_type(control);
    char *space = memrchr(phrase.text, ' ', VALUES_WIDTH - strlen("..."));
    if (strlen(phrase.text) > VALUES_WIDTH && space)
        text_copy(space, sizeof(" ..."), " ...");
    return phrase;
}

/* Categories come in the order in which the model first uses them. */
static void print_controls(json_t *controls)
{
    struct table table = {0};
    json_t *categories = json_object(), *control, *unused;
    const char *name, *category;
    json_object_foreach(controls, name, control)
        json_object_set_new(categories, text_at(control, "category"), json_null());
    TABLE_ADD(&table, "CATEGORY", "CONTROL", "USE", "VALUES");
    json_object_foreach(categories, category, unused) {
        json_object_foreach(controls, name, control) {
            if (text_equal(text_at(control, "category"), category))
                TABLE_ADD(&table, category, name, show_uses(control).text,
                          show_type_briefly(control).text);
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

static void print_control(const json_t *catalog, const char *name, const json_t *control)
{
    struct table table = {0};
    TABLE_ADD(&table, "control", name);
    add_unless_empty(&table, "description", text_at(control, "description"));
    add_unless_empty(&table, "category", text_at(control, "category"));
    add_unless_empty(&table, "use", show_uses(control).text);
    add_unless_empty(&table, "values", show_type(control).text);
    add_unless_empty(&table, "also reads", show_state_at(control, "read_values").text);
    if (text_equal(name, "input"))
        add_unless_empty(&table, "labels", show_state_at(catalog, "input_labels").text);
    add_unless_empty(&table, "requires", show_state_at(control, "requires").text);
    add_unless_empty(&table, "wire", show_state_at(control, "wire").text);
    table_print(&table);
}

static bool explain(const struct job *job, const json_t *catalog, const char *name)
{
    json_t *controls = json_object_get(catalog, "controls");
    json_t *control = json_object_get(controls, name), *unused;
    if (!control) {
        struct suggestion suggestion = {.typed = name};
        const char *known;
        json_object_foreach(controls, known, unused)
            suggestion_consider(&suggestion, known);
        return failure_set(job->failure, EXIT_UNKNOWN_NAME, "%s has no control \"%s\"%s",
                           job->arguments[0], name, suggestion.hint);
    }
    if (job->options->json)
        print_json(control);
    else
        print_control(catalog, name, control);
    return true;
}

bool run_controls(const struct job *job)
{
    json_t *catalog = catalog_fetch(job, job->arguments[0]);
    bool found = catalog;
    if (!catalog)
        return false;
    if (job->arguments[1])
        found = explain(job, catalog, text_to_lower(job->arguments[1]));
    else if (job->options->json)
        print_json(catalog);
    else
        print_controls(json_object_get(catalog, "controls"));
    json_decref(catalog);
    return found;
}
