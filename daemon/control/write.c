#include "control/write.h"

#include "control/wanted/group.h"
#include "control/wanted/job.h"
#include "control/wanted/team.h"

#include <stdlib.h>

/* Requests that join a pending value take no place in the queue, but they do take memory. */
enum {
    JOBS_MAX = 4096
};

/* What a group's or a scene's request asks of one member. */
struct share {
    struct projector *projector;
    const json_t *settings;
    struct changes changes;
    json_t *values;  /* the same, to be shown */
    bool borrows;    /* both from an earlier share */
    struct job *job; /* NULL if it was not admitted */
};

static bool admit(const struct projector *projector, const struct changes *changes,
                  struct error *error)
{
    const struct intent *intent = &projector->driver.intent;
    if (!port_admit(projector->port, intent_covers(intent, changes) ? 0 : 1, error))
        return false;
    return intent->job_count < JOBS_MAX ||
           error_set(error, ERROR_BUSY, "%s has %d operations pending; try again later",
                     projector->config->id, JOBS_MAX);
}

/* A write shows that someone is there, also one that turns out to need no frame. */
static struct job *add_job(struct projector *projector, const struct changes *changes,
                           struct operation *operation)
{
    if (!change_is_power(&changes->at[changes->count - 1], false))
        idleness_note_write(&projector->idleness, projector_now(projector));
    return driver_add(&projector->driver, changes, operation);
}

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
    struct operation *operation = driver_find_hold(&projector->driver, &changes, NULL);
    if (operation) {
        driver_extend_hold(&projector->driver, operation, changes.at[0].hold);
    } else if (admit(projector, &changes, error)) {
        operation = operation_create(projector->ledger, projector->config->id, write->sender,
                                     changes_to_json(&changes));
        add_job(projector, &changes, operation);
        operation_announce(operation);
        driver_run(&projector->driver);
    }
    changes_finish(&changes);
    return operation;
}

static void shares_destroy(struct share *shares, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (shares[i].borrows)
            continue;
        changes_finish(&shares[i].changes);
        json_decref(shares[i].values);
    }
    free(shares);
}

static bool has_label(const struct projector *projector, const json_t *settings)
{
    const char *given = given_input(projector->model, settings);
    return given && projector_config_labelled_input(projector->config, given);
}

/* But for labels, the same settings mean the same to all of a model. `known` has one of each. */
static bool parse_share(struct share *share, enum role role, struct index *known,
                        struct error *error)
{
    const json_t *settings = share->settings;
    const struct projector *projector = share->projector;
    const struct share *like = index_get(known, projector->model->id);
    bool is_plain = !has_label(projector, settings);
    if (is_plain && like && like->settings == settings &&
        like->projector->model == projector->model) {
        share->changes = like->changes;
        share->values = like->values;
        share->borrows = true;
        return true;
    }
    if (!parse_for(&share->changes, projector, settings, role, error))
        return error_prefix(error, projector->config->id);
    share->values = changes_to_json(&share->changes);
    if (is_plain)
        index_put(known, projector->model->id, share);
    return true;
}

/* Destroys the shares if it fails. */
static bool parse_shares(struct share *shares, size_t count, enum role role, struct error *error)
{
    struct index known = {0};
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++)
        valid = parse_share(&shares[i], role, &known, error);
    index_finish(&known);
    if (!valid)
        shares_destroy(shares, count);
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

static struct operation *extend_holds(struct share *shares, size_t count, const char *group)
{
    struct operation *extended = NULL;
    for (struct share *share = shares; share < shares + count; share++) {
        struct driver *driver = &share->projector->driver;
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

static void start_member(struct group *group, struct share *share, const struct operation *whole)
{
    struct operation *operation = operation_create(whole->ledger, share->projector->config->id,
                                                   whole->sender, json_incref(share->values));
    struct error error;
    group_add(group, operation);
    if (admit(share->projector, &share->changes, &error)) {
        share->job = add_job(share->projector, &share->changes, operation);
        operation_announce(operation);
    } else {
        operation_fail(operation, &error);
    }
}

/* The members on one chain may share a broadcast, and all the members of a hold keep in step. */
static void form_teams(const struct config *config, struct share *shares, size_t count)
{
    struct team **chains = xcalloc(config->port_count, sizeof(struct team *));
    struct lockstep *holding = NULL;
    for (const struct share *share = shares; share < shares + count; share++) {
        const struct port_config *port = share->projector->port->config;
        struct timer *alarm = &share->projector->driver.timer;
        if (share->job && job_hold(share->job)) {
            holding = holding ? holding : lockstep_create(count);
            share->job->holding = lockstep_join(holding, alarm);
        }
        if (!share->job || port->projector_count < 2)
            continue;
        struct team **chain = &chains[port - config->ports];
        *chain = *chain ? *chain : team_create(port->projector_count);
        share->job->chain = team_join(*chain, alarm);
    }
    free(chains);
}

static struct operation *start_all(struct site *site, struct operation *whole,
                                   enum subject_kind kind, struct share *shares, size_t count)
{
    struct group *group = group_create(whole, kind, count);
    for (size_t i = 0; i < count; i++)
        start_member(group, &shares[i], whole);
    form_teams(site->config, shares, count);
    for (size_t i = 0; i < count; i++)
        driver_run_within(&shares[i].projector->driver, member_delay(i));
    return group_start(group);
}

struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error)
{
    size_t count = config->members.count;
    struct share *shares = xcalloc(count, sizeof(*shares));
    for (size_t i = 0; i < count; i++)
        shares[i] = (struct share){site_member(site, config, i), write->settings};
    if (!parse_shares(shares, count, write->role, error))
        return NULL;
    struct operation *operation = extend_holds(shares, count, config->id);
    if (!operation)
        operation = start_all(site,
                              operation_create(&site->ledger, config->id, write->sender,
                                               json_incref(shares[0].values)),
                              SUBJECT_GROUP, shares, count);
    shares_destroy(shares, count);
    return operation;
}

struct operation *members_write(struct site *site, enum subject_kind kind, const char *subject,
                                json_t *set, const char *sender, struct error *error)
{
    struct share *shares = xcalloc(json_object_size(set), sizeof(*shares));
    size_t count = 0;
    const char *id;
    json_t *settings;
    json_object_foreach(set, id, settings)
        shares[count++] = (struct share){site_find_projector(site, id, NULL), settings};
    if (!parse_shares(shares, count, ROLE_CONTROL, error))
        return NULL;
    struct operation *operation =
        start_all(site, operation_create(&site->ledger, subject, sender, json_incref(set)), kind,
                  shares, count);
    shares_destroy(shares, count);
    return operation;
}
