/* The commands that handle all the settings of a projector at once: `backup`, `restore` and
 * `diff`. The daemon reads and restores the settings; the comparison for `diff` is made here. */
#include "base/encoding.h"
#include "base/text.h"
#include "ctl/operation.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <stdlib.h>
#include <strings.h>

struct backup_download {
    const struct cli *cli;
    const char *id;
    struct progress progress;
    json_t *backup;
};

static bool on_event(void *data, const char *name, json_t *event)
{
    struct backup_download *download = data;
    if (text_equal(name, "error"))
        return failure_from_answer(download->cli->failure, event);
    if (text_equal(name, "settings"))
        download->backup = json_incref(event);
    else if (!download->cli->options->json)
        progress_print(&download->progress, download->id, event);
    return !download->backup;
}

/* Has the daemon read all settings, and prints the progress. Returns a backup that the caller
 * owns, or NULL on a failure. */
static json_t *read_settings(const struct cli *cli, const char *id)
{
    struct backup_download download = {cli, id};
    client_stream_events(cli->client, path_format("/projectors/*/settings?format=events", id),
                         on_event, &download);
    return download.backup;
}

static json_t *load_backup(const struct cli *cli, const char *path)
{
    struct error error;
    json_error_t problem;
    char *text = encoding_read_file(path, &error);
    json_t *backup = text ? json_loads(text, JSON_REJECT_DUPLICATES, &problem) : NULL;
    if (!text)
        failure_set(cli->failure, EXIT_USAGE, "%s", error.message);
    else if (!backup)
        failure_set(cli->failure, EXIT_USAGE, "%s:%d: this is not valid JSON: %s", path,
                    problem.line, problem.text);
    free(text);
    if (!backup || (field_text(backup, "model")[0] &&
                    json_object_size(json_object_get(backup, "settings")) > 0))
        return backup;
    json_decref(backup);
    failure_set(cli->failure, EXIT_USAGE,
                "%s is not a backup: it needs \"model\", and \"settings\" with some in it", path);
    return NULL;
}

/* `saved` is the content of the command's FILE argument, or NULL if the command has none. `id`
 * and `saved` are valid only during the call. */
typedef bool settings_handler(const struct cli *cli, const char *id, json_t *saved);

static bool run_with_backup_file(const struct cli *cli, settings_handler *handler)
{
    const char *path = cli->arguments[1];
    json_t *saved = path ? load_backup(cli, path) : NULL;
    json_t *projector = saved || !path ? subject_find_projector(cli, cli->arguments[0]) : NULL;
    bool done = projector && handler(cli, field_text(projector, "id"), saved);
    json_decref(projector);
    json_decref(saved);
    return done;
}

static bool print_backup(const struct cli *cli, const char *id, json_t *saved)
{
    json_t *backup = read_settings(cli, id), *reason;
    const char *name;
    if (!backup)
        return false;
    json_object_foreach(json_object_get(backup, "skipped"), name, reason)
        print_line(stderr, "%s: skipped %s: %s", id, name, format_value(reason).text);
    (cli->options->json ? print_json : print_json_indented)(backup);
    json_decref(backup);
    return true;
}

bool run_backup(const struct cli *cli)
{
    return run_with_backup_file(cli, print_backup);
}

static bool restore_backup(const struct cli *cli, const char *id, json_t *saved)
{
    return operation_run(cli, path_format("/projectors/*/settings", id), json_incref(saved));
}

bool run_restore(const struct cli *cli)
{
    return run_with_backup_file(cli, restore_backup);
}

static bool check_backup_fits_model(const struct cli *cli, const json_t *capabilities,
                                    const json_t *saved)
{
    const char *path = cli->arguments[1], *model = field_text(capabilities, "model"), *name;
    json_t *unused;
    if (strcasecmp(field_text(saved, "model"), model) != 0)
        return failure_set(cli->failure, EXIT_USAGE,
                           "%s is for the model \"%s\", and this projector is %s", path,
                           field_text(saved, "model"), model);
    json_object_foreach(json_object_get(saved, "settings"), name, unused) {
        if (!field_is_true(json_object_get(json_object_get(capabilities, "controls"), name),
                           "backup"))
            return failure_set(cli->failure, EXIT_USAGE,
                               "%s has \"%s\", which no backup of %s holds", path, name, model);
    }
    return true;
}

/* Compares a value from the file with the projector's. A file that was edited by hand may spell
 * the value in any way that a write accepts, such as "032", 32.0 or " On". */
static bool scalar_equals(const json_t *saved, const json_t *current)
{
    struct short_text out = format_value(saved);
    const char *word = text_trim(out.text);
    bool truth;
    long number;
    if (json_is_number(saved) && !json_is_boolean(current))
        return text_to_integer(format_value(current).text, &number) &&
               (double)number == json_number_value(saved);
    if (json_is_boolean(current))
        return text_to_boolean(word, &truth) && truth == json_is_true(current);
    if (json_is_integer(current))
        return text_to_integer(word, &number) && number == json_integer_value(current);
    return current && strcasecmp(word, format_value(current).text) == 0;
}

/* For a control with several fields, the file may give only some fields, or just the value of
 * the main field. Only what the file gives is compared. */
static bool setting_equals(const json_t *control, json_t *saved, const json_t *current)
{
    const char *name;
    json_t *field;
    if (!json_is_object(current))
        return scalar_equals(saved, current);
    if (json_object_size(saved) == 0)
        return scalar_equals(saved, json_object_get(current, field_text(control, "main")));
    json_object_foreach(saved, name, field) {
        if (!scalar_equals(field, json_object_get(current, name)))
            return false;
    }
    return true;
}

/* A setting that cannot be read now counts as a difference. */
static json_t *find_differences(const json_t *capabilities, const json_t *saved,
                                const json_t *current)
{
    json_t *differences = json_object(), *value;
    const char *name;
    json_object_foreach(json_object_get(saved, "settings"), name, value) {
        json_t *now = json_object_get(json_object_get(current, "settings"), name);
        if (!setting_equals(json_object_get(json_object_get(capabilities, "controls"), name), value,
                            now))
            json_object_set_new(
                differences, name,
                json_pack("{sO sO? sO*}", "file", value, "projector", now, "skipped",
                          json_object_get(json_object_get(current, "skipped"), name)));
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
        struct short_text now = format_state_field(each, "projector");
        if (json_object_get(each, "skipped"))
            text_append(now.text, sizeof(now.text), "not read: %s", field_text(each, "skipped"));
        TABLE_ADD(&table, name, format_state_field(each, "file").text, now.text);
    }
    table_print(&table);
}

static bool report_differences(const struct cli *cli, const json_t *saved, json_t *differences)
{
    size_t count = json_object_size(differences);
    print_answer(json_pack("{so}", "differences", differences), cli->options->json,
                 print_differences);
    return count == 0 || failure_set(cli->failure, EXIT_DIFFERENT, "%zu of %zu settings differ",
                                     count, json_object_size(json_object_get(saved, "settings")));
}

static bool diff_backup(const struct cli *cli, const char *id, json_t *saved)
{
    json_t *capabilities = subject_get_capabilities(cli, id);
    json_t *current = capabilities && check_backup_fits_model(cli, capabilities, saved)
                          ? read_settings(cli, id)
                          : NULL;
    bool same =
        current && report_differences(cli, saved, find_differences(capabilities, saved, current));
    json_decref(current);
    json_decref(capabilities);
    return same;
}

bool run_diff(const struct cli *cli)
{
    return run_with_backup_file(cli, diff_backup);
}
