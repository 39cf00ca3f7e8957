/* Loads a configuration section by section, frees it, and answers look-ups in it. */
#include "config/loader.h"

#include "base/quantity.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void load_models(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct error error;
    config->models_dir = load_path(loader, node);
    bool listed = config->models_dir && catalog_add_folder(config->catalog, config->models_dir,
                                                           loader->reader.diagnostics, &error);
    if (config->models_dir && !listed)
        reader_fail(&loader->reader, node, "%s", error.message);
    loader->models_may_be_missing = node ? !listed : loader->ids_may_be_missing;
}

/* Returns the first folder in $STATE_DIRECTORY, where systemd may list several with colons between
 * them. Returns NULL if there is none, or if the daemon was built without SQLite. */
static const char *default_state_dir(struct loader *loader)
{
    const char *folders = getenv("STATE_DIRECTORY");
    char *first = arena_strdup(&loader->config->arena, HAVE_SQLITE && folders ? folders : "");
    first[strcspn(first, ":")] = '\0';
    return first[0] ? first : NULL;
}

/* The folder is deliberately not checked here: a missing or unwritable state folder must not keep
 * the daemon from starting. */
static void load_state_dir(struct loader *loader, const struct node *node)
{
    loader->config->state_dir = node ? load_path(loader, node) : default_state_dir(loader);
    if (node)
        loader_require_feature(loader, node, HAVE_SQLITE, "SQLite");
    if (text_equal(read_text(&loader->reader, node, NULL), ""))
        reader_fail(&loader->reader, node,
                    "\"state_dir\" is empty; name a folder, or remove the key");
}

static void load_keep_activity(struct loader *loader, const struct node *node)
{
    const char *text = read_text(&loader->reader, node, "400d");
    usec *keep = &loader->config->keep_activity;
    struct hint hint = {""};
    if (!text_to_duration(text, keep, &hint) || *keep < HOURS(1) || *keep > DAYS(3650))
        reader_fail(
            &loader->reader, node,
            "\"keep_activity\" takes a duration from 1h to 3650d, such as 90d, not \"%s\"%s", text,
            hint.text);
}

/* The order matters, because each section refers to those loaded before it. */
static void load_sections(struct loader *loader, const struct node *root)
{
    load_state_dir(loader, node_get(root, "state_dir"));
    load_keep_activity(loader, node_get(root, "keep_activity"));
    load_models(loader, node_get(root, "models_dir"));
    load_http(loader, node_get(root, "http"), root);
    load_peers(loader, node_get(root, "peers"));
    load_ports(loader, node_get(root, "ports"));
    load_projectors(loader, node_get(root, "projectors"));
    load_groups(loader, node_get(root, "groups"));
    load_scenes(loader, node_get(root, "scenes"));
    load_schedules(loader, node_get(root, "schedules"));
    load_calendars(loader, node_get(root, "calendars"));
    load_scopes(loader, node_get(root, "http"));
    loader->config->mqtt = load_mqtt(loader, node_get(root, "mqtt"));
    loader->config->name =
        loader->config->mqtt ? loader->config->mqtt->name : loader_host_name(loader);
    load_notify(loader, node_get(root, "notify"));
}

static void loader_finish(struct loader *loader)
{
    index_finish(&loader->reader.blamed);
    index_finish(&loader->devices);
    index_finish(&loader->addresses);
    index_finish(&loader->listeners);
    index_finish(&loader->duplicate_ports);
    index_finish(&loader->invalid_models);

    arena_finish(&loader->scratch);
}

/* Loads `text`, or the file at `path` with its drop-in files if `text` is NULL. */
static struct config *load_config(const char *path, const char *text,
                                  struct diagnostics *diagnostics)
{
    struct error first;
    struct config *config = xcalloc(1, sizeof(*config));
    struct loader loader = {.reader = {&config->arena, &first, false, diagnostics},
                            .config = config};
    char *folder = arena_strdup(&loader.scratch, path), *slash = strrchr(folder, '/');
    *(slash ? slash + 1 : folder) = '\0';
    loader.folder = folder;
    config->catalog = catalog_create();

    struct node root = load_files(&loader, path, text);
    load_sections(&loader, &root);
    loader_finish(&loader);
    if (diagnostics->mistakes == 0)
        return config;
    config_destroy(config);
    return NULL;
}

struct config *config_parse(const char *path, const char *text, struct error *error)
{
    struct diagnostics diagnostics = {0};
    struct config *config = load_config(path, text, &diagnostics);
    if (!config)
        *error = diagnostics_first_mistake(&diagnostics);
    diagnostics_finish(&diagnostics);
    return config;
}

struct config *config_load(const char *path, struct diagnostics *diagnostics)
{
    return load_config(path, NULL, diagnostics);
}

/* An unrestricted scope only borrows the config's own indexes, so it has nothing to free. */
static void scope_finish(struct scope *scope)
{
    if (!scope || scope->is_whole)
        return;
    index_finish(&scope->projectors);
    index_finish(&scope->groups);
    index_finish(&scope->ports);
    index_finish(&scope->scenes);
    index_finish(&scope->schedules);
    index_finish(&scope->calendars);
}

void config_destroy(struct config *config)
{
    for (size_t i = 0; i < config->http.token_count; i++)
        scope_finish(config->http.tokens[i].scope);
    for (size_t i = 0; i < config->projector_count; i++)
        json_decref(config->projectors[i].tags);
    for (size_t i = 0; i < config->scene_count; i++)
        json_decref(config->scenes[i].set);
    for (size_t i = 0; i < config->schedule_count; i++)
        json_decref(config->schedules[i].run.set);
    for (size_t i = 0; i < config->calendar_count; i++) {
        json_decref(config->calendars[i].start.set);
        json_decref(config->calendars[i].end.set);
        json_decref(config->calendars[i].projectors);
    }
    for (size_t i = 0; i < config->notify_count; i++)
        json_decref(config->notify[i].projectors);
    json_decref(config->formerly);
    catalog_destroy(config->catalog);
    index_finish(&config->ports_by_id);
    index_finish(&config->projectors_by_id);
    index_finish(&config->groups_by_id);
    index_finish(&config->scenes_by_id);
    index_finish(&config->schedules_by_id);
    index_finish(&config->calendars_by_id);
    index_finish(&config->notify_by_id);
    arena_finish(&config->arena);
    free(config);
}

/* ---- Look-ups in a loaded configuration ---- */

const char *const role_names[] = {"read", "room", "control", "admin", NULL};

bool role_check_write(enum role role, const struct control *control, struct error *error)
{
    enum role needed = control->admin ? ROLE_ADMIN : control->room ? ROLE_ROOM : ROLE_CONTROL;
    return role >= needed || error_set(error, ERROR_FORBIDDEN, "%s needs the %s role",
                                       control->name, role_names[needed]);
}

void *config_find(const struct index *index, const char *kind, const char *id, struct error *error)
{
    char lower[80];
    text_copy(lower, sizeof(lower), id);
    void *found = index_get(index, text_to_lower(lower));
    if (found || !error)
        return found;
    struct suggestion suggestion = {.typed = lower};
    const char *known;
    json_t *unused;
    json_object_foreach(index->table, known, unused)
        suggestion_consider(&suggestion, known);
    error_set(error, ERROR_NOT_FOUND, "there is no %s \"%s\"%s", kind, lower, suggestion.hint);
    return NULL;
}

const char *projector_config_label(const struct projector_config *projector, const char *input)
{
    for (size_t i = 0; i < projector->label_count; i++) {
        if (text_equal(projector->labels[i].input, input))
            return projector->labels[i].label;
    }
    return NULL;
}

const char *projector_config_labelled_input(const struct projector_config *projector,
                                            const char *label)
{
    const char *input = NULL;
    for (size_t i = 0; label[0] && i < projector->label_count; i++) {
        if (strcasecmp(projector->labels[i].label, label) != 0)
            continue;
        if (input || type_find_choice(&projector->model->input->type, label))
            return NULL;
        input = projector->labels[i].input;
    }
    return input;
}

void projector_config_suggest_label(const struct projector_config *projector, const char *typed,
                                    struct error *error)
{
    if (!typed || type_find_choice(&projector->model->input->type, typed))
        return;
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < projector->label_count; i++) {
        if (projector_config_labelled_input(projector, projector->labels[i].label))
            suggestion_consider(&suggestion, projector->labels[i].label);
    }
    if (suggestion.best)
        error_set(error, ERROR_INVALID_VALUE, "no input has the name or label \"%s\"%s", typed,
                  suggestion.hint);
}
