#include "control/write.h"

#include "control/wanted/group.h"
#include "control/wanted/job.h"
#include "control/wanted/team.h"

#include <stdlib.h>

/* Requests that join a pending value take no place in the queue, but they do take memory. */
enum {
    JOBS_MAX = 4096
};

/* What a group's request asks of one member. */
struct share {
    struct projector *projector;
    struct changes changes;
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

static struct operation *create_operation(const struct projector *projector,
                                          const struct changes *changes, const char *sender)
{
    return operation_create(projector->ledger, projector->config->id, sender,
                            changes_to_json(changes));
}

struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error)
{
    struct changes changes;
    if (!changes_parse(&changes, projector->model, write->settings, write->admin, error))
        return NULL;
    struct operation *operation = driver_find_hold(&projector->driver, &changes, NULL);
    if (operation) {
        driver_extend_hold(&projector->driver, operation, changes.at[0].hold);
    } else if (admit(projector, &changes, error)) {
        operation = create_operation(projector, &changes, write->sender);
        driver_add(&projector->driver, &changes, operation);
        operation_announce(operation);
        driver_run(&projector->driver);
    }
    changes_finish(&changes);
    return operation;
}

static void shares_destroy(struct share *shares, size_t count)
{
    for (size_t i = 0; i < count; i++)
        changes_finish(&shares[i].changes);
    free(shares);
}

static struct share *parse_for_all(const struct site *site, struct names members,
                                   const struct write *write, struct error *error)
{
    struct share *shares = xcalloc(members.count, sizeof(*shares));
    for (size_t i = 0; i < members.count; i++) {
        shares[i].projector = site_find_projector(site, members.at[i], NULL);
        if (!changes_parse(&shares[i].changes, shares[i].projector->model, write->settings,
                           write->admin, error)) {
            error_prefix(error, members.at[i]);
            shares_destroy(shares, i);
            return NULL;
        }
    }
    return shares;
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

static struct operation *start_member(struct share *share, const char *sender)
{
    struct operation *operation = create_operation(share->projector, &share->changes, sender);
    struct error error;
    if (admit(share->projector, &share->changes, &error)) {
        share->job = driver_add(&share->projector->driver, &share->changes, operation);
        operation_announce(operation);
    } else {
        operation_fail(operation, &error);
    }
    return operation;
}

/* The members on one chain may share a broadcast, and all the members of a hold keep in step. */
static void form_teams(struct share *shares, size_t count)
{
    struct index chains = {0};
    struct team *holding = NULL;
    for (const struct share *share = shares; share < shares + count; share++) {
        const struct port_config *port = share->projector->port->config;
        struct timer *alarm = &share->projector->driver.timer;
        if (share->job && job_hold(share->job)) {
            holding = holding ? holding : team_create(count);
            share->job->holding = team_join(holding, alarm);
        }
        if (!share->job || port->projector_count < 2)
            continue;
        if (!index_get(&chains, port->id))
            index_put(&chains, port->id, team_create(port->projector_count));
        share->job->chain = team_join(index_get(&chains, port->id), alarm);
    }
    index_finish(&chains);
}

static struct operation *start_all(struct site *site, const char *subject, struct share *shares,
                                   size_t count, const char *sender)
{
    json_t *values = count > 0 ? changes_to_json(&shares[0].changes) : json_object();
    struct group *group =
        group_create(operation_create(&site->ledger, subject, sender, values), count);
    for (size_t i = 0; i < count; i++)
        group_add(group, start_member(&shares[i], sender));
    form_teams(shares, count);
    for (size_t i = 0; i < count; i++)
        driver_run(&shares[i].projector->driver);
    return group_start(group);
}

struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error)
{
    size_t count = config->members.count;
    struct share *shares = parse_for_all(site, config->members, write, error);
    if (!shares)
        return NULL;
    struct operation *operation = extend_holds(shares, count, config->id);
    if (!operation)
        operation = start_all(site, config->id, shares, count, write->sender);
    shares_destroy(shares, count);
    return operation;
}
