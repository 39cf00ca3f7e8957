#include "control/chorus.h"

#include "control/projector.h"

#include <string.h>

/* Time for a long chain to have its status read, which every member's power step starts with. */
#define GATHERING_TIME SECONDS(4)
#define ASK_INTERVAL MILLISECONDS(50)

static bool is_writing(const struct operation *operation)
{
    const struct driver *driver = &operation->projector->driver;
    return driver->request && driver->operation == operation && driver->move == MOVE_WRITE;
}

static enum chorus_verdict ask_peer(const struct operation *peer, const struct operation *own,
                                    const struct plan *plan)
{
    if (peer->state != OPERATION_PENDING || peer->current > own->current ||
        peer->projector->state.presence == PRESENCE_OFFLINE)
        return CHORUS_ALONE;
    const struct step *step = operation_step(peer);
    if (step->superseded || peer->is_held_back)
        return CHORUS_ALONE;
    if (!step->began_at)
        return CHORUS_WAIT;
    struct plan theirs;
    driver_plan(&peer->projector->driver, peer, &theirs);
    if (theirs.move == MOVE_FAIL || waiting_is_long(theirs.waiting))
        return CHORUS_ALONE;
    if (peer->current < own->current || theirs.move == MOVE_READ || theirs.move == MOVE_WAIT)
        return CHORUS_WAIT;
    bool same = theirs.move == MOVE_WRITE && step->writes == operation_step(own)->writes &&
                strcmp(theirs.command.text, plan->command.text) == 0;
    return same && !is_writing(peer) ? CHORUS_TOGETHER : CHORUS_ALONE;
}

/* A reload may have added a unit to the chain since the group was written to. */
static enum chorus_verdict ask_all(const struct operation *own, const struct plan *plan)
{
    const struct port_config *port = own->projector->port->config;
    const struct chorus *chorus = own->chorus;
    if (!port->broadcast || port->projector_count != chorus->count ||
        own->projector->state.presence == PRESENCE_OFFLINE)
        return CHORUS_ALONE;
    enum chorus_verdict verdict = CHORUS_TOGETHER;
    for (size_t i = 0; i < chorus->count && verdict != CHORUS_ALONE; i++) {
        enum chorus_verdict theirs = chorus->operations[i] == own
                                         ? CHORUS_TOGETHER
                                         : ask_peer(chorus->operations[i], own, plan);
        verdict = theirs < verdict ? theirs : verdict;
    }
    return verdict;
}

static bool another_broadcasts(const struct chorus *chorus)
{
    for (size_t i = 0; i < chorus->count; i++) {
        const struct operation *peer = chorus->operations[i];
        if (peer->state == OPERATION_PENDING && is_writing(peer) &&
            request_is_broadcast(peer->projector->driver.request))
            return true;
    }
    return false;
}

enum chorus_verdict chorus_decide(struct operation *operation, const struct plan *plan, usec *again)
{
    struct step *step = operation_step(operation);
    /* A second try is for the unit that needs it, and a hold needs its acknowledgements. */
    if (!operation->chorus || step->kind == STEP_HOLD ||
        (step->kind != STEP_EVENT && step->writes > 0))
        return CHORUS_ALONE;
    usec now = projector_now(operation->projector);
    if (!step->ready_at)
        step->ready_at = now;
    bool carried = another_broadcasts(operation->chorus);
    enum chorus_verdict verdict = carried ? CHORUS_WAIT : ask_all(operation, plan);
    if (verdict == CHORUS_WAIT && !carried && now >= step->ready_at + GATHERING_TIME)
        return CHORUS_ALONE;
    if (verdict == CHORUS_WAIT)
        *again = now + ASK_INTERVAL;
    return verdict;
}

bool chorus_is_ready(const struct operation *operation, const struct plan *plan)
{
    return ask_all(operation, plan) == CHORUS_TOGETHER;
}
