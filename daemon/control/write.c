#include "control/write.h"

#include <stdio.h>

/* The text that the settings give for the input, or NULL. */
static const char *given_input(const struct model *model, const json_t *settings)
{
    const json_t *given = model->input ? json_object_get(settings, model->input->name) : NULL;
    return json_string_value(json_object_size(given) == 1 ? json_object_get(given, "value")
                                                          : given);
}

/* The settings with the input's name in place of its label. The caller owns them. */
static json_t *without_label(const struct projector *projector, const json_t *settings)
{
    const char *label = given_input(projector->model, settings);
    const char *input = label ? projector_labelled_input(projector, label) : NULL;
    if (!input)
        return json_incref((json_t *)settings);
    json_t *copy = json_copy((json_t *)settings);
    json_object_set_new(copy, projector->model->input->name, json_string(input));
    return copy;
}

/* Whether the mute is on, or will be once the pending writes are done. `mute` may be NULL. */
static bool will_be_muted(const struct projector *projector, const struct control *mute)
{
    if (!mute || !mute->writable)
        return false;
    json_t *target = jobs_target(&projector->executor.jobs);
    const json_t *wanted = json_object_get(target, mute->name);
    bool muted = json_is_true(wanted ? wanted : state_value(&projector->state, mute));
    json_decref(target);
    return muted;
}

/* Whether the changes leave the mute unnamed, and one of them would lift it or be defeated by it.
 */
static bool changes_disturb_mute(const struct changes *changes, const struct model *model,
                                 const struct control *mute)
{
    bool disturbs = false;
    for (size_t i = 0; i < changes->count; i++) {
        const struct control *control = changes->at[i].control;
        if (control == mute || control->toggles == mute)
            return false;
        disturbs |= (mute == model->video_mute && control->ignored_while_muted) ||
                    (!control->momentary && control_resets(control, mute));
    }
    return disturbs;
}

/* Returns the mutes that must be written together with the changes in order to stay on, as
 * settings for the caller to own; or NULL if there are none. */
static json_t *mutes_to_keep(const struct projector *projector, const struct changes *changes)
{
    const struct model *model = projector->model;
    const struct control *mutes[] = {model->video_mute, model->audio_mute};
    json_t *settings = NULL;
    for (size_t i = 0; i < COUNT_OF(mutes); i++) {
        if (!will_be_muted(projector, mutes[i]) || !changes_disturb_mute(changes, model, mutes[i]))
            continue;
        settings = settings ? settings : json_object();
        json_object_set_new(settings, mutes[i]->name, json_true());
    }
    return settings;
}

static bool parse_for(struct changes *changes, const struct projector *projector,
                      const struct write *write, struct error *error)
{
    json_t *named = without_label(projector, write->settings);
    bool admin = write->role == ROLE_ADMIN;
    bool valid = changes_parse(changes, projector->model, named, admin, error);
    if (!valid && error->code == ERROR_INVALID_VALUE)
        projector_explain_unknown_input(projector, given_input(projector->model, named), error);
    json_t *mutes = valid && write->keeps_mutes ? mutes_to_keep(projector, changes) : NULL;
    if (mutes) {
        json_t *all = json_copy(named);
        json_object_update_new(all, mutes);
        changes_finish(changes);
        valid = changes_parse(changes, projector->model, all, admin, error);
        json_decref(all);
    }
    json_decref(named);
    for (size_t i = 0; valid && i < changes->count; i++)
        valid = role_check_write(write->role, changes->at[i].control, error);
    if (!valid)
        changes_finish(changes);
    return valid;
}

struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error)
{
    struct changes changes;
    if (!parse_for(&changes, projector, write, error))
        return NULL;
    projector_start_group_writes(projector);
    struct executor *executor = &projector->executor;
    struct operation *operation = executor_find_hold(executor, &changes, NULL);
    if (operation)
        executor_extend_hold(executor, operation, changes.at[0].hold);
    else
        operation = executor_find_repeated(executor, &changes, write->sender);
    if (!operation && executor_admit(executor, &changes, false, error)) {
        operation = operation_create(projector->operations, projector->config->id, write->sender,
                                     changes_to_json(&changes));
        projector_add_job(projector, &changes, operation);
        operation_announce(operation);
        executor_run(&projector->executor);
    }
    changes_finish(&changes);
    return operation;
}

static bool has_label(const struct projector *projector, const json_t *settings)
{
    const char *given = given_input(projector->model, settings);
    return given && projector_labelled_input(projector, given);
}

static bool may_keep_mute(const struct projector *projector, const struct write *write)
{
    return write->keeps_mutes && (will_be_muted(projector, projector->model->video_mute) ||
                                  will_be_muted(projector, projector->model->audio_mute));
}

/* The state of parsing a request for many members. The same settings mean the same to all
 * projectors of one model, unless they use a label or keep a mute, so they are parsed only once for
 * each model. */
struct parsing {
    struct index known; /* the first member_write for each pair of model and settings */
    struct member_writes writes;
};

static bool add_share(struct parsing *parsing, struct projector *projector,
                      const struct write *write, struct error *error)
{
    struct member_write *member_write = &parsing->writes.at[parsing->writes.count];
    char key[48];
    snprintf(key, sizeof(key), "%p %p", (const void *)projector->model,
             (const void *)write->settings);
    const struct member_write *like = index_get(&parsing->known, key);
    bool is_plain = !has_label(projector, write->settings) && !may_keep_mute(projector, write);
    if (is_plain && like) {
        *member_write =
            (struct member_write){projector, like->changes, like->values, .is_borrowed = true};
    } else if (parse_for(&member_write->changes, projector, write, error)) {
        member_write->projector = projector;
        member_write->values = changes_to_json(&member_write->changes);
        if (is_plain)
            index_put(&parsing->known, key, member_write);
    } else {
        return error_prefix(error, projector->config->id);
    }
    parsing->writes.count++;
    return true;
}

static struct parsing begin_parsing(size_t count)
{
    return (struct parsing){.writes.at = xcalloc(count, sizeof(struct member_write))};
}

/* Returns `valid`, and frees the writes unless it is true. */
static bool end_parsing(struct parsing *parsing, bool valid)
{
    index_finish(&parsing->known);
    if (!valid)
        member_writes_finish(parsing->writes);
    return valid;
}

/* Whether a group's hold can be extended. A member that has stopped cannot be started again, so the
 * request then makes a new hold for all. */
static bool can_go_on(const struct operation *hold)
{
    for (size_t i = 0; i < hold->member_count; i++) {
        if (hold->members[i]->state != OPERATION_PENDING &&
            hold->members[i]->state != OPERATION_FAILED)
            return false;
    }
    return true;
}

static struct operation *extend_holds(struct member_writes writes, const char *group)
{
    if (!changes_have_hold(&writes.at[0].changes))
        return NULL;
    struct operation *extended = NULL;
    for (struct member_write *member_write = writes.at; member_write < writes.at + writes.count;
         member_write++) {
        struct executor *executor = &member_write->projector->executor;
        projector_start_group_writes(member_write->projector);
        const struct operation *member =
            executor_find_hold(executor, &member_write->changes, group);
        if (!member)
            continue;
        if (!extended && !can_go_on(member->parent))
            return NULL;
        executor_extend_hold(executor, member, member_write->changes.at[0].hold);
        extended = member->parent;
    }
    return extended;
}

struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error)
{
    struct parsing parsing = begin_parsing(config->members.count);
    bool valid = true;
    for (size_t i = 0; valid && i < config->members.count; i++)
        valid = add_share(&parsing, site_member(site, config, i), write, error);
    if (!end_parsing(&parsing, valid))
        return NULL;
    struct operation *operation = extend_holds(parsing.writes, config->id);
    if (!operation)
        operation = group_find_repeated(parsing.writes, SUBJECT_GROUP, config->id, write->sender);
    if (operation) {
        member_writes_finish(parsing.writes);
        return operation;
    }
    operation = operation_create(&site->operations, config->id, write->sender,
                                 json_incref(parsing.writes.at[0].values));
    group_start_writes(&site->starter, operation, SUBJECT_GROUP, parsing.writes);
    return operation;
}

struct operation *scheduled_write(struct site *site, enum subject_kind kind, const char *subject,
                                  json_t *set, const char *sender, usec patience,
                                  struct error *error)
{
    struct parsing parsing = begin_parsing(json_object_size(set));
    bool valid = true;
    const char *id;
    json_t *settings;
    json_object_foreach(set, id, settings)
        valid = valid && add_share(&parsing, site_find_projector(site, id, NULL),
                                   &(struct write){settings, sender, ROLE_CONTROL}, error);
    if (!end_parsing(&parsing, valid))
        return NULL;
    struct operation *operation = group_find_repeated(parsing.writes, kind, subject, sender);
    if (operation) {
        member_writes_finish(parsing.writes);
        return operation;
    }
    operation = operation_create(&site->operations, subject, sender, json_incref(set));
    operation->patience = patience;
    group_start_writes(&site->starter, operation, kind, parsing.writes);
    return operation;
}

struct operation *members_write(struct site *site, enum subject_kind kind, const char *subject,
                                json_t *set, const char *sender, struct error *error)
{
    return scheduled_write(site, kind, subject, set, sender, 0, error);
}

struct operation *scene_write(struct site *site, const struct scene_config *scene,
                              const struct scope *scope, const json_t *arguments,
                              const char *sender, struct error *error)
{
    const json_t *only = json_object_get(arguments, "only");
    char digits[24] = ""; /* an id such as 101 may come as a JSON number */
    if (json_is_integer(only))
        snprintf(digits, sizeof(digits), "%" JSON_INTEGER_FORMAT, json_integer_value(only));
    const char *room = json_is_string(only) ? json_string_value(only) : digits;
    json_t *set = NULL;
    if (json_object_size(arguments) > (only ? 1 : 0))
        error_set(error, ERROR_BAD_REQUEST, "a scene takes no values");
    else if (only && !room[0])
        error_set(error, ERROR_BAD_REQUEST, "only takes the id of a projector or a group");
    else
        set =
            only ? scene_set_for_room(scene, scope, room, error) : scene_set_in_scope(scene, scope);
    struct operation *operation =
        set ? members_write(site, SUBJECT_SCENE, scene->id, set, sender, error) : NULL;
    json_decref(set);
    return operation;
}
