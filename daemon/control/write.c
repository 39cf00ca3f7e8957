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
    const char *input = label ? projector_config_labelled_input(projector->config, label) : NULL;
    if (!input)
        return json_incref((json_t *)settings);
    json_t *copy = json_copy((json_t *)settings);
    json_object_set_new(copy, projector->model->input->name, json_string(input));
    return copy;
}

static bool parse_for(struct changes *changes, const struct projector *projector,
                      const json_t *settings, enum role role, struct error *error)
{
    json_t *named = without_label(projector, settings);
    bool valid = changes_parse(changes, projector->model, named, role == ROLE_ADMIN, error);
    if (!valid && error->code == ERROR_INVALID_VALUE)
        projector_config_suggest_label(projector->config, given_input(projector->model, named),
                                       error);
    json_decref(named);
    for (size_t i = 0; valid && i < changes->count; i++)
        valid = role_check_write(role, changes->at[i].control, error);
    if (!valid)
        changes_finish(changes);
    return valid;
}

struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error)
{
    struct changes changes;
    if (!parse_for(&changes, projector, write->settings, write->role, error))
        return NULL;
    launch_catch_up(projector);
    struct operation *operation = driver_find_hold(&projector->driver, &changes, NULL);
    if (operation) {
        driver_extend_hold(&projector->driver, operation, changes.at[0].hold);
    } else if (projector_admit(projector, &changes, error)) {
        operation = operation_create(projector->ledger, projector->config->id, write->sender,
                                     changes_to_json(&changes));
        projector_add_job(projector, &changes, operation);
        operation_announce(operation);
        driver_run(&projector->driver);
    }
    changes_finish(&changes);
    return operation;
}

static bool has_label(const struct projector *projector, const json_t *settings)
{
    const char *given = given_input(projector->model, settings);
    return given && projector_config_labelled_input(projector->config, given);
}

/* But for labels, the same settings mean the same to all of a model. */
struct parsing {
    enum role role;
    struct index known; /* a share for each model and settings, by their addresses */
    struct shares shares;
};

static bool add_share(struct parsing *parsing, struct projector *projector, const json_t *settings,
                      struct error *error)
{
    struct share *share = &parsing->shares.at[parsing->shares.count];
    char key[48];
    snprintf(key, sizeof(key), "%p %p", (const void *)projector->model, (const void *)settings);
    const struct share *like = index_get(&parsing->known, key);
    bool is_plain = !has_label(projector, settings);
    if (is_plain && like) {
        *share = (struct share){projector, like->changes, like->values, .borrows = true};
    } else if (parse_for(&share->changes, projector, settings, parsing->role, error)) {
        share->projector = projector;
        share->values = changes_to_json(&share->changes);
        if (is_plain)
            index_put(&parsing->known, key, share);
    } else {
        return error_prefix(error, projector->config->id);
    }
    parsing->shares.count++;
    return true;
}

static struct parsing begin_parsing(enum role role, size_t count)
{
    return (struct parsing){role, .shares.at = xcalloc(count, sizeof(struct share))};
}

/* Returns `valid`. Without it, there are no shares. */
static bool end_parsing(struct parsing *parsing, bool valid)
{
    index_finish(&parsing->known);
    if (!valid)
        shares_finish(parsing->shares);
    return valid;
}

/* A member that has stopped cannot be started again, so then the hold is a new one for all. */
static bool can_go_on(const struct operation *hold)
{
    for (size_t i = 0; i < hold->member_count; i++) {
        if (hold->members[i]->state != OPERATION_PENDING &&
            hold->members[i]->state != OPERATION_FAILED)
            return false;
    }
    return true;
}

static struct operation *extend_holds(struct shares shares, const char *group)
{
    if (!changes_have_hold(&shares.at[0].changes))
        return NULL;
    struct operation *extended = NULL;
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        struct driver *driver = &share->projector->driver;
        launch_catch_up(share->projector);
        const struct operation *member = driver_find_hold(driver, &share->changes, group);
        if (!member)
            continue;
        if (!extended && !can_go_on(member->parent))
            return NULL;
        driver_extend_hold(driver, member, share->changes.at[0].hold);
        extended = member->parent;
    }
    return extended;
}

struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error)
{
    struct parsing parsing = begin_parsing(write->role, config->members.count);
    bool valid = true;
    for (size_t i = 0; valid && i < config->members.count; i++)
        valid = add_share(&parsing, site_member(site, config, i), write->settings, error);
    if (!end_parsing(&parsing, valid))
        return NULL;
    struct operation *operation = extend_holds(parsing.shares, config->id);
    if (operation) {
        shares_finish(parsing.shares);
        return operation;
    }
    operation = operation_create(&site->ledger, config->id, write->sender,
                                 json_incref(parsing.shares.at[0].values));
    launcher_start(&site->launcher, site->config, operation, SUBJECT_GROUP, parsing.shares);
    return operation;
}

struct operation *members_write(struct site *site, enum subject_kind kind, const char *subject,
                                json_t *set, const char *sender, struct error *error)
{
    struct parsing parsing = begin_parsing(ROLE_CONTROL, json_object_size(set));
    bool valid = true;
    const char *id;
    json_t *settings;
    json_object_foreach(set, id, settings)
        valid = valid && add_share(&parsing, site_find_projector(site, id, NULL), settings, error);
    if (!end_parsing(&parsing, valid))
        return NULL;
    struct operation *operation =
        operation_create(&site->ledger, subject, sender, json_incref(set));
    launcher_start(&site->launcher, site->config, operation, kind, parsing.shares);
    return operation;
}
