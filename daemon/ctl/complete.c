/* Lists of words for the shell's completion, one to a line:
 *   complete projectors | groups | ports | scenes
 *   complete controls | get | set | do ID
 *   complete values ID CONTROL */
#include "base/text.h"
#include "ctl/catalog.h"
#include "ctl/show.h"

#include <string.h>

/* The word lands on a command line unquoted, so it must mean nothing to a shell. */
static void offer(const char *word, const char *suffix)
{
    if (word[0] && !word[strspn(word, "abcdefghijklmnopqrstuvwxyz0123456789_-./")])
        printf("%s%s\n", word, suffix);
}

static bool offer_ids(const struct job *job, const char *collection)
{
    json_t *answer = client_get(job->client, path_of("/*", collection), collection), *item;
    size_t i;
    if (!answer)
        return false;
    json_array_foreach(json_object_get(answer, collection), i, item)
        offer(text_at(item, "id"), "");
    json_decref(answer);
    return true;
}

static void offer_controls(json_t *controls, const char *use)
{
    bool setting = text_equal(use, "set");
    const char *name;
    json_t *control;
    json_object_foreach(controls, name, control) {
        if (text_equal(use, "controls") || control_has_use(control, use))
            offer(name, setting ? "=" : "");
        else if (setting && control_has_use(control, "step"))
            offer(name, "+=");
    }
}

static void offer_values(const json_t *control)
{
    const json_t *main_field =
        json_object_get(json_object_get(control, "fields"), text_at(control, "main"));
    const json_t *type = main_field ? main_field : control, *value;
    size_t i;
    if (text_equal(text_at(type, "type"), "boolean")) {
        offer("true", "");
        offer("false", "");
    }
    json_array_foreach(json_object_get(type, "values"), i, value)
        offer(show_value(value).text, "");
}

bool run_complete(const struct job *job)
{
    const char *what = job->arguments[0];
    if (!job->arguments[1])
        return offer_ids(job, what);
    json_t *catalog = catalog_fetch(job, job->arguments[1]);
    json_t *controls = json_object_get(catalog, "controls");
    if (!catalog)
        return false;
    if (job->arguments[2])
        offer_values(json_object_get(controls, text_to_lower(job->arguments[2])));
    else
        offer_controls(controls, what);
    json_decref(catalog);
    return true;
}
