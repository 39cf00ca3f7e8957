/* Loads the "scenes" section, and the "set" of a scene or a run, whose targets may overlap:
 *
 *     set: {all: {power: on, input: input1}, side: {input: input2}}
 *
 * The overlaps are resolved here, so that the result has one map of checked values for each
 * projector. A projector wins over a group or pattern, a smaller selection over a larger one, and
 * otherwise a later target over an earlier one. */
#include "config/loader.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>

/* One entry of a "set": a projector, group or pattern, with its controls. */
struct target {
    const struct node *node;
    json_t *projectors;
    /* The number of projectors selected, or 0 if the target names a single projector by its id. */
    size_t member_count;
};

/* Sorts targets in the order in which they are applied: the broadest first, and equally broad ones
 * as in the file. Each target overrides those before it. */
static int compare_targets(const void *first, const void *second)
{
    const struct target *a = first, *b = second;
    if (a->member_count != b->member_count)
        return a->member_count > b->member_count ? -1 : 1;
    return (a->node > b->node) - (a->node < b->node);
}

static bool switches_off(const struct model *model, const struct node *controls)
{
    const struct node *node = node_get(controls, model->power->name);
    struct error error;
    json_t *given = node ? node_to_json(node) : NULL;
    json_t *value = value_normalize(&model->power->type, given, VALUE_TO_WRITE, &error);
    bool off = text_equal(json_string_value(value), "off");
    json_decref(given);
    json_decref(value);
    return off;
}

/* Returns the value that the node gives to the control, or NULL with an error. An input may be
 * given by its label. An action, which has no value, gives true. The caller owns the result. */
static json_t *normalize_setting(const struct projector_config *projector,
                                 const struct control *control, const struct node *node,
                                 struct error *error)
{
    if (!control->writable || control->admin) {
        error_set(error, ERROR_FORBIDDEN, "%s %s", control->name,
                  control->admin ? "needs the admin role, so no scene or schedule may set it"
                                 : "cannot be set");
        return NULL;
    }
    const char *input = control == projector->model->input && node->text
                            ? projector_config_labelled_input(projector, node->text)
                            : NULL;
    json_t *given = input ? json_string(input) : node_to_json(node);
    json_t *value = value_normalize(&control->type, given, VALUE_TO_WRITE, error);
    json_decref(given);
    if (!value && control == projector->model->input)
        projector_config_suggest_label(projector, node->text, error);
    if (!value && control->get_label)
        text_append(error->message, sizeof(error->message),
                    "; a label works here only if it is in \"input_labels\"");
    if (value && !control_check_fields(control, value, error)) {
        json_decref(value);
        return NULL;
    }
    return json_is_null(value) ? json_true() : value;
}

/* Returns the projector's checked values. `nodes` maps each control's name to the node with its
 * value. */
static json_t *load_values(struct loader *loader, const struct projector_config *projector,
                           const struct index *nodes)
{
    json_t *values = json_object(), *unused;
    const char *name;
    json_object_foreach(nodes->table, name, unused) {
        const struct node *node = index_get(nodes, name);
        struct error error;
        const struct control *control = model_find_control(projector->model, name, &error);
        json_t *value = control ? normalize_setting(projector, control, node, &error) : NULL;
        if (value)
            json_object_set_new(values, control->name, value);
        else
            reader_fail(&loader->reader, node, "for \"%s\": %s", projector->id, error.message);
    }
    return values;
}

/* In {all: {power: off}, hall: {input: input2}} the author expects hall to stay on, but hall would
 * be switched off. The narrower target must therefore state the power itself. */
static void fail_if_left_off(struct loader *loader, const struct projector_config *projector,
                             const struct node *off, const struct node *node)
{
    if (off && !node_get(node, projector->model->power->name))
        reader_fail(&loader->reader, node,
                    "\"%s\" switches \"%s\" off, so \"%s\" must say power: on or power: off",
                    off->key, projector->id, node->key);
}

/* Merges the sorted targets that select this projector, and returns its values, or NULL if no
 * target selects it. A target that switches the projector off discards the values of the targets
 * before it, because a projector that is off has no use for them. */
static json_t *merge_targets(struct loader *loader, const struct projector_config *projector,
                             const struct target *targets, size_t count)
{
    struct index nodes = {0};
    const struct node *off = NULL; /* the previous target, if that sets power off */
    for (const struct target *target = targets; target < targets + count; target++) {
        if (!json_object_get(target->projectors, projector->id) || target->node->kind != NODE_MAP)
            continue;
        fail_if_left_off(loader, projector, off, target->node);
        bool is_off = switches_off(projector->model, target->node);
        off = is_off ? target->node : NULL;
        if (is_off)
            index_finish(&nodes);
        for (size_t i = 0; i < target->node->count; i++)
            index_put(&nodes, target->node->children[i].key, &target->node->children[i]);
    }
    json_t *values = nodes.table ? load_values(loader, projector, &nodes) : NULL;
    index_finish(&nodes);
    return values;
}

static struct target load_target(struct loader *loader, const struct node *node)
{
    struct target target = {node, json_object()};
    loader_select_projectors(loader, node, "\"set\"", node->key, target.projectors);
    if (node->kind != NODE_MAP || node->count == 0)
        reader_fail(&loader->reader, node, "\"%s\" needs controls and values, as in {power: on}",
                    node->key);
    if (!index_get(&loader->config->projectors_by_id, node->key))
        target.member_count = json_object_size(target.projectors);
    return target;
}

static int compare_positions(const void *first, const void *second)
{
    size_t a = *(const size_t *)first, b = *(const size_t *)second;
    return (a > b) - (a < b);
}

/* Returns the positions in config->projectors of all that the targets select, in order, and sets
 * *count. A site may have a scene for each room, so this must not go over all projectors. */
static size_t *list_selected(const struct config *config, const struct target *targets,
                             size_t target_count, size_t *count)
{
    json_t *selected = json_object(), *unused;
    const char *id;
    for (size_t i = 0; i < target_count; i++)
        json_object_update(selected, targets[i].projectors);
    size_t *positions = xcalloc(json_object_size(selected), sizeof(*positions));
    *count = 0;
    json_object_foreach(selected, id, unused) {
        const struct projector_config *projector = index_get(&config->projectors_by_id, id);
        positions[(*count)++] = (size_t)(projector - config->projectors);
    }
    json_decref(selected);
    qsort(positions, *count, sizeof(*positions), compare_positions);
    return positions;
}

json_t *load_set(struct loader *loader, const struct node *node)
{
    const struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    struct target *targets = xcalloc(entries.count, sizeof(*targets));
    json_t *set = json_object();
    if (node && entries.count == 0)
        reader_fail(&loader->reader, node, "\"set\" is empty; write it as {hall: {power: on}}");
    for (size_t i = 0; i < entries.count; i++)
        targets[i] = load_target(loader, &entries.at[i]);
    qsort(targets, entries.count, sizeof(*targets), compare_targets);
    json_t *previous = NULL;
    size_t count, *positions = list_selected(config, targets, entries.count, &count);
    for (size_t i = 0; i < count && loader_can_continue(loader); i++) {
        const struct projector_config *projector = &config->projectors[positions[i]];
        json_t *values =
            projector->model ? merge_targets(loader, projector, targets, entries.count) : NULL;
        if (!values)
            continue;
        /* Neighbors with equal values share one object, which a write then parses only once. */
        previous = json_equal(values, previous) ? previous : values;
        json_object_set(set, projector->id, previous);
        json_decref(values);
    }
    for (size_t i = 0; i < entries.count; i++)
        json_decref(targets[i].projectors);
    free(targets);
    free(positions);
    return set;
}

void load_scenes(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct reader *reader = &loader->reader;
    struct nodes entries = read_map(reader, node);
    config->scenes = loader_alloc(loader, entries.count, sizeof(*config->scenes));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct scene_config *scene = &config->scenes[config->scene_count++];
        READ_KEYS(reader, &entries.at[i], "name", "set", "per_room");
        scene->id = read_id(reader, &entries.at[i]);
        scene->name = load_label(loader, node_find(&entries.at[i], "name"), scene->id);
        scene->set = load_set(loader, read_required(reader, &entries.at[i], "set"));
        scene->per_room = read_boolean(reader, node_get(&entries.at[i], "per_room"), false);
        index_put(&config->scenes_by_id, scene->id, scene);
    }
}

static void copy_values(json_t *part, const struct scene_config *scene, const char *id)
{
    json_t *values = json_object_get(scene->set, id);
    if (values)
        json_object_set(part, id, values);
}

json_t *scene_set_in_scope(const struct scene_config *scene, const struct scope *scope)
{
    if (scope->is_whole || !scene->per_room)
        return json_incref(scene->set);
    json_t *part = json_object(), *unused;
    const char *id;
    json_object_foreach(scope->projectors.table, id, unused)
        copy_values(part, scene, id);
    return part;
}

json_t *scene_set_for_room(const struct scene_config *scene, const struct scope *scope,
                           const char *id, struct error *error)
{
    if (!scene->per_room) {
        error_set(error, ERROR_BAD_REQUEST,
                  "scene %s runs only as a whole; \"only\" needs per_room: true", scene->id);
        return NULL;
    }
    const struct group_config *group = config_find(&scope->groups, "group", id, NULL);
    const struct projector_config *projector =
        group ? NULL : config_find(&scope->projectors, "projector", id, error);
    if (!group && !projector)
        return NULL;
    json_t *part = json_object();
    for (size_t i = 0; i < (group ? group->members.count : 1); i++)
        copy_values(part, scene, group ? group->members.at[i] : projector->id);
    if (json_object_size(part) > 0)
        return part;
    json_decref(part);
    error_set(error, ERROR_NOT_FOUND, "scene %s sets nothing on %s", scene->id,
              group ? group->id : projector->id);
    return NULL;
}
