#include "control/launch.h"

#include "control/wanted/group.h"
#include "control/wanted/team.h"

#include <stdlib.h>

struct launch {
    TAILQ_ENTRY(launch) link;
    struct operation *whole;
    struct group *group;
    struct shares shares;
    size_t next; /* all before it have been started, and some after it may have */
};

void shares_finish(struct shares shares)
{
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        if (share->borrows)
            continue;
        changes_finish(&share->changes);
        json_decref(share->values);
    }
    free(shares.at);
}

static void start_member(const struct launch *launch, const struct share *share)
{
    struct projector *projector = share->projector;
    struct operation *member = operation_create(projector->ledger, projector->config->id,
                                                launch->whole->sender, json_incref(share->values));
    struct error error;
    group_add(launch->group, member);
    if (!projector_admit(projector, &share->changes, &error)) {
        teammate_leave(share->chain);
        lockstep_leave(share->holding);
        operation_fail(member, &error);
        return;
    }
    struct job *job = projector_add_job(projector, &share->changes, member);
    job->chain = share->chain;
    job->holding = share->holding;
    operation_announce(member);
}

void launch_catch_up(struct projector *projector)
{
    for (struct share *share; (share = STAILQ_FIRST(&projector->waiting));) {
        STAILQ_REMOVE_HEAD(&projector->waiting, link);
        start_member(share->launch, share);
    }
}

static void start_batch(struct launcher *launcher, struct launch *launch)
{
    struct share *shares = launch->shares.at;
    size_t first = launch->next;
    for (; launch->next < launch->shares.count && launch->next < first + BATCH_SIZE; launch->next++)
        launch_catch_up(shares[launch->next].projector);
    for (size_t i = first; i < launch->next; i++)
        driver_run_within(&shares[i].projector->driver, member_delay(i));
    if (launch->next < launch->shares.count)
        return;
    TAILQ_REMOVE(&launcher->launches, launch, link);
    group_start(launch->group);
    shares_finish(launch->shares);
    free(launch);
}

static void go_on_later(struct launcher *launcher)
{
    if (TAILQ_EMPTY(&launcher->launches))
        timer_set(&launcher->timer, NEVER);
    else if (launcher->timer.due == NEVER)
        timer_set_after(&launcher->timer, BATCH_PAUSE);
}

static void on_timer(void *data)
{
    struct launcher *launcher = data;
    start_batch(launcher, TAILQ_FIRST(&launcher->launches));
    go_on_later(launcher);
}

void launcher_flush(struct launcher *launcher)
{
    while (!TAILQ_EMPTY(&launcher->launches))
        on_timer(launcher);
}

/* The members on one chain may share a broadcast, and all the members of a hold keep in step. They
 * join before any is started, so that the first wait for the last. */
static void form_teams(const struct config *config, struct shares shares)
{
    struct team **chains = xcalloc(config->port_count, sizeof(struct team *));
    struct lockstep *holding = NULL;
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        const struct port_config *port = share->projector->port->config;
        struct timer *alarm = &share->projector->driver.timer;
        if (changes_have_hold(&share->changes)) {
            holding = holding ? holding : lockstep_create(shares.count);
            share->holding = lockstep_join(holding, alarm);
        }
        if (port->projector_count < 2)
            continue;
        struct team **chain = &chains[port - config->ports];
        *chain = *chain ? *chain : team_create(port->projector_count);
        share->chain = team_join(*chain, alarm);
    }
    free(chains);
}

/* Once all are started, the group has taken the operation over. */
static void cancel(void *runner, struct operation *whole, usec delay)
{
    launcher_flush(runner);
    operation_cancel_within(whole, delay);
}

void launcher_start(struct launcher *launcher, const struct config *config, struct operation *whole,
                    enum subject_kind kind, struct shares shares)
{
    struct launch *launch = xcalloc(1, sizeof(*launch));
    *launch = (struct launch){
        .whole = whole, .group = group_create(whole, kind, shares.count), .shares = shares};
    whole->cancel = cancel;
    whole->runner = launcher;
    TAILQ_INSERT_TAIL(&launcher->launches, launch, link);
    form_teams(config, shares);
    for (struct share *share = shares.at; share < shares.at + shares.count; share++) {
        share->launch = launch;
        STAILQ_INSERT_TAIL(&share->projector->waiting, share, link);
    }
    start_batch(launcher, launch);
    go_on_later(launcher);
}

void launcher_init(struct launcher *launcher, struct clock *clock)
{
    TAILQ_INIT(&launcher->launches);
    timer_init(&launcher->timer, clock, on_timer, launcher);
}

void launcher_finish(struct launcher *launcher)
{
    timer_finish(&launcher->timer);
}
