/* The commands for all the settings of a projector: backup, restore and diff. */
#include "base/encoding.h"
#include "base/text.h"
#include "ctl/catalog.h"
#include "ctl/operation.h"
#include "ctl/progress.h"
#include "ctl/show.h"
#include "ctl/subject.h"
#include "ctl/table.h"

#include <stdlib.h>
#include <strings.h>

struct reading {
    const struct job *job;
    const char *id;
    struct progress progress;
    json_t *backup;
};

static bool on_event(void *data, const char *name, json_t *event)
{
    struct reading *reading = data;
    if (text_equal(name, "error"))
        return failure_from_answer(reading->job->failure, event);
    if (text_equal(name, "settings"))
        reading->backup = json_incref(event);
    else if (!reading->job->options->json)
        progress_tell(&reading->progress, reading->id, event);
    return !reading->backup;
}

/* A backup for the caller to own, or NULL. */
static json_t *read_settings(const struct job *job, const char *id)
{
    struct reading reading = {job, id};
    client_listen(job->client, path_of("/projectors/*/settings?format=events", id), on_event,
                  &reading);
    return reading.backup;
}

static json_t *load_backup(const struct job *job, const char *path)
{
    struct error error;
    json_error_t problem;
    char *text = encoding_read_file(path, &error);
    json_t *backup = text ? json_loads(text, JSON_REJECT_DUPLICATES, &problem) : NULL;
    if (!text)
        failure_set(job->failure, EXIT_USAGE, "%s", error.message);
    else if (!backup)
        failure_set(job->failure, EXIT_USAGE, "%s:%d: this is not valid JSON: %s", path,
                    problem.line, problem.text);
    free(text);
    if (!backup ||
        (text_at(backup, "model")[0] && json_object_size(json_object_get(backup, "settings")) > 0))
        return backup;
    json_decref(backup);
    failure_set(job->failure, EXIT_USAGE,
                "%s is not a backup: it needs \"model\", and \"settings\" with some in it", path);
    return NULL;
}

/* `saved` is what the job's file holds, or NULL if it has none. Both arguments are lent. */
typedef bool settings_handler(const struct job *job, const char *id, json_t *saved);

static bool run(const struct job *job, settings_handler *handler)
{
    const char *path = job->arguments[1];
    json_t *saved = path ? load_backup(job, path) : NULL;
    json_t *projector = saved || !path ? subject_find_projector(job, job->arguments[0]) : NULL;
    bool done = projector && handler(job, text_at(projector, "id"), saved);
    json_decref(projector);
    json_decref(saved);
    return done;
}

static bool back_up(const struct job *job, const char *id, json_t *saved)
{
    json_t *backup = read_settings(job, id), *reason;
    const char *name;
    if (!backup)
        return false;
    json_object_foreach(json_object_get(backup, "skipped"), name, reason)
        print_line(stderr, "%s: skipped %s: %s", id, name, show_value(reason).text);
    (job->options->json ? print_json : print_json_indented)(backup);
    json_decref(backup);
    return true;
}

bool run_backup(const struct job *job)
{
    return run(job, back_up);
}

static bool restore(const struct job *job, const char *id, json_t *saved)
{
    return operation_run(job, path_of("/projectors/*/settings", id), json_incref(saved));
}

bool run_restore(const struct job *job)
{
    return run(job, restore);
}

static bool check_fits(const struct job *job, const json_t *catalog, const json_t *saved)
{
    const char *path = job->arguments[1], *model = text_at(catalog, "model"), *name;
    json_t *unused;
    if (strcasecmp(text_at(saved, "model"), model) != 0)
        return failure_set(job->failure, EXIT_USAGE,
                           "%s is for the model \"%s\", and this projector is %s", path,
                           text_at(saved, "model"), model);
    json_object_foreach(json_object_get(saved, "settings"), name, unused) {
        if (!is_true_at(json_object_get(json_object_get(catalog, "controls"), name), "backup"))
            return failure_set(job->failure, EXIT_USAGE,
                               "%s has \"%s\", which no backup of %s holds", path, name, model);
    }
    return true;
}

/* A file that was edited may spell a value in any way that a write takes: "032", 32.0, " On". */
static bool is_same_word(const json_t *saved, const json_t *present)
{
    struct phrase phrase = show_value(saved);
    const char *word = text_trim(phrase.text);
    bool truth;
    long number;
    if (json_is_number(saved) && !json_is_boolean(present))
        return text_to_integer(show_value(present).text, &number) &&
               (double)number == json_number_value(saved);
    if (json_is_boolean(present))
        return text_to_boolean(word, &truth) && truth == json_is_true(present);
    if (json_is_integer(present))
        return text_to_integer(word, &number) && number == json_integer_value(present);
    return present && strcasecmp(word, show_value(present).text) == 0;
}

/* It may also give only some fields, or the main one alone. */
static bool is_same(const json_t *control, json_t *saved, const json_t *present)
{
    const char *name;
    json_t *field;
    if (!json_is_object(present))
        return is_same_word(saved, present);
    if (json_object_size(saved) == 0)
        return is_same_word(saved, json_object_get(present, text_at(control, "main")));
    json_object_foreach(saved, name, field) {
        if (!is_same_word(field, json_object_get(present, name)))
            return false;
    }
    return true;
}

/* A setting that cannot be read now counts as a difference. */
static json_t *find_differences(const json_t *catalog, const json_t *saved, const json_t *present)
{
    json_t *differences = json_object(), *value;
    const char *name;
    json_object_foreach(json_object_get(saved, "settings"), name, value) {
        json_t *now = json_object_get(json_object_get(present, "settings"), name);
        if (!is_same(json_object_get(json_object_get(catalog, "controls"), name), value, now))
            json_object_set_new(
                differences, name,
                json_pack("{sO sO? sO*}", "file", value, "projector", now, "skipped",
                          json_object_get(json_object_get(present, "skipped"), name)));
    }
    return differences;
}

static void print_differences(json_t *answer)
{
    struct table table = {0};
    json_t *differences = json_object_get(answer, "differences"), *each;
    const char *name;
    if (json_object_size(differences) > 0)
        TABLE_ADD(&table, "CONTROL", "FILE", "PROJECTOR");
    json_object_foreach(differences, name, each) {
        struct phrase now = show_state_at(each, "projector");
        if (json_object_get(each, "skipped"))
            text_append(now.text, sizeof(now.text), "not read: %s", text_at(each, "skipped"));
        TABLE_ADD(&table, name, show_state_at(each, "file").text, now.text);
    }
    table_print(&table);
}

static bool report_differences(const struct job *job, const json_t *saved, json_t *differences)
{
    size_t count = json_object_size(differences);
    print_answer(json_pack("{so}", "differences", differences), job->options->json,
                 print_differences);
    return count == 0 || failure_set(job->failure, EXIT_DIFFERENT, "%zu of %zu settings differ",
                                     count, json_object_size(json_object_get(saved, "settings")));
}

static bool compare(const struct job *job, const char *id, json_t *saved)
{
    json_t *catalog = catalog_fetch(job, id);
    json_t *present = catalog && check_fits(job, catalog, saved) ? read_settings(job, id) : NULL;
    bool same =
        present && report_differences(job, saved, find_differences(catalog, saved, present));
    json_decref(present);
    json_decref(catalog);
    return same;
}

bool run_diff(const struct job *job)
{
    return run(job, compare);
}
