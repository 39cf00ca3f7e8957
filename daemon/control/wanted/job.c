#include "control/wanted/job.h"

#include "control/wanted/precedence.h"
#include "control/wanted/team.h"

#define RESTORING_TIME SECONDS(60) /* beyond the job's own */

/* The projector cannot be reached, as against having said no. */
static bool is_out_of_reach(const struct error *error)
{
    return error->code == ERROR_NO_REPLY || error->code == ERROR_PORT_DOWN;
}

struct part *job_owed_mute(const struct intent *intent, struct job *job)
{
    for (size_t i = 0; job->phase >= JOB_LIFTED && i < job->count; i++) {
        struct part *part = &job->parts[i];
        if (part->goal && change_is_mute(intent->model, &part->goal->change, true))
            return part;
    }
    return NULL;
}

static void drop_parts(struct intent *intent, struct job *job, const struct part *kept,
                       const struct error *error)
{
    enum error_code before = rare_error_get(job->error).code;
    if (before == ERROR_NONE || before == ERROR_SUPERSEDED)
        rare_error_set(&job->error, error);
    for (size_t i = 0; i < job->count; i++) {
        if (job->parts[i].goal && &job->parts[i] != kept)
            intent_end_part(intent, &job->parts[i], PART_DROPPED);
    }
}

void job_abandon(struct intent *intent, struct job *job, const struct error *error)
{
    drop_parts(intent, job, NULL, error);
}

/* The operation ends with the mute put back, unless its client has gone or that may take long. */
void job_fail(struct intent *intent, struct job *job, const struct error *error)
{
    const struct part *mute = job_owed_mute(intent, job);
    drop_parts(intent, job, mute, error);
    if (!mute)
        return;
    if (job->phase != JOB_RESTORING)
        job->deadline += RESTORING_TIME;
    job->phase = JOB_RESTORING;
    if (job->operation && (is_out_of_reach(error) || error->code == ERROR_CANCELLED)) {
        const struct error first = rare_error_get(job->error);
        operation_fail(job->operation, &first);
        job->operation = NULL;
    }
}

void part_send(struct part *part, bool risky)
{
    struct job *job = part->job;
    progress_send(&part->goal->progress, risky);
    if (part->goal->change.kind == CHANGE_UNMUTE)
        job->phase = JOB_LIFTED;
    if (part->goal->change.kind == CHANGE_HOLD && job->holding)
        lockstep_count_frame(job->holding);
}

void goal_note_write(struct intent *intent, struct goal *goal, const struct exchange *exchange,
                     bool taken)
{
    progress_note_write(&goal->progress, exchange);
    /* A second try must not shift it further. */
    if (goal->change.kind == CHANGE_SHIFT && goal->progress.phase != PROGRESS_REFUSED) {
        goal->change.kind = CHANGE_VALUE;
        goal->change.value = json_incref(exchange->command->value);
        intent->changed = true;
    }
    if (!taken)
        return;
    intent_prevail(intent, goal);
    intent_yield(intent, exchange->command, goal);
}

/* Whether what was found for one part of a goal holds for this one too. */
static bool shares_outcome(const struct intent *intent, const struct part *part,
                           const struct part *planned, usec as_of, bool strictly)
{
    return part == planned ||
           (part->job->asked_at <= as_of && part_is_reached(intent, part, strictly));
}

/* A write that nothing has proved may have met a projector that was not ready for another job. */
void goal_succeed(struct intent *intent, const struct part *planned, bool verified, usec as_of)
{
    struct goal *goal = planned->goal;
    uint64_t number = goal->number;
    bool strictly = !verified && goal->progress.writes > 0;
    intent_prevail(intent, goal);
    for (struct part *part = TAILQ_FIRST(&goal->parts), *next; part; part = next) {
        next = TAILQ_NEXT(part, link);
        if (!shares_outcome(intent, part, planned, as_of, strictly))
            continue;
        if (goal->change.kind == CHANGE_UNMUTE && part->job->phase == JOB_RUNNING)
            part->job->phase = JOB_UNMUTED;
        intent_end_part(intent, part, verified ? PART_VERIFIED : PART_DONE);
    }
    /* A request that only came too late needs a newer reading, but no second write. */
    goal = intent_find_goal(intent, number);
    if (goal && TAILQ_FIRST(&goal->parts)->job->asked_at <= as_of)
        progress_reset(&goal->progress);
}

static void fail_part(struct intent *intent, struct part *part, const struct error *error)
{
    struct job *job = part->job;
    if (part == job_owed_mute(intent, job) && !is_out_of_reach(error))
        job_abandon(intent, job, error);
    else
        job_fail(intent, job, error);
}

/* An older value comes back if the projector refused the newer one. If it could not be asked, the
 * older one must not: an "on" from before an "off" would strike the lamp. */
void goal_fail(struct intent *intent, const struct part *planned, const struct error *error,
               usec as_of)
{
    struct goal *goal = planned->goal;
    uint64_t number = goal->number;
    for (struct goal *older;
         is_out_of_reach(error) && (older = intent_find_displaced(intent, goal, false));)
        intent_supersede(intent, older);
    for (struct part *part = TAILQ_FIRST(&goal->parts), *next; part; part = next) {
        next = TAILQ_NEXT(part, link);
        if (shares_outcome(intent, part, planned, as_of, true))
            fail_part(intent, part, error);
    }
    if (intent_find_goal(intent, number))
        progress_reset(&goal->progress);
}

/* What the parts that have ended come to. */
static struct rest outcome_so_far(const struct job *job)
{
    struct rest rest = {.verified = !job->unverified, .error = rare_error_get(job->error)};
    for (const struct part *part = job->parts; part < job->parts + job->count; part++) {
        rest.verified &= part->goal || part->end == PART_VERIFIED;
        if (part->end == PART_SUPERSEDED && rest.error.code == ERROR_NONE)
            error_set(&rest.error, ERROR_SUPERSEDED, "a newer command took the place of %s",
                      part->control->name);
    }
    return rest;
}

static void end_operation(const struct job *job)
{
    const struct rest outcome = outcome_so_far(job);
    if (outcome.error.code == ERROR_NONE)
        operation_succeed(job->operation, outcome.verified);
    else
        operation_fail(job->operation, &outcome.error);
}

static bool is_asked_for(const struct part *part)
{
    return part->goal && part->goal->change.kind != CHANGE_UNMUTE;
}

static bool can_be_resumed(const struct part *part)
{
    return part->goal->change.kind == CHANGE_VALUE && !type_has_pin(&part->control->type);
}

/* At first all is left, and thousands of members can share that. */
static bool is_all_left(const struct job *job)
{
    const json_t *values = job->operation->values;
    size_t same = 0, left = 0;
    for (const struct part *part = job->parts; part < job->parts + job->count; part++) {
        left += is_asked_for(part);
        same += is_asked_for(part) && can_be_resumed(part) &&
                json_equal(part->goal->change.value, json_object_get(values, part->control->name));
    }
    return same == left && left == json_object_size(values);
}

void job_update_rest(struct job *job)
{
    struct rest rest = outcome_so_far(job);
    bool is_all = is_all_left(job);
    rest.values = is_all ? json_incref(job->operation->values) : json_object();
    for (const struct part *part = job->parts; !is_all && part < job->parts + job->count; part++) {
        if (!is_asked_for(part))
            continue;
        if (can_be_resumed(part))
            json_object_set(rest.values, part->control->name, part->goal->change.value);
        else if (rest.error.code == ERROR_NONE || rest.error.code == ERROR_SUPERSEDED)
            error_set(&rest.error, ERROR_PORT_DOWN,
                      "the daemon restarted, and %s is not sent again; it may not have been sent",
                      part->control->name);
    }
    job->moved = false;
    operation_set_rest(job->operation, &rest);
}

bool job_is_over(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        if (job->parts[i].goal)
            return false;
    }
    return true;
}

/* What the mute was in the way of may have been done for another job, or superseded. Nor may it be
 * lifted once the job can no longer put it back. */
static void drop_needless_unmute(struct intent *intent, struct job *job)
{
    struct part *unmute = NULL;
    bool in_the_way = false, put_back = false;
    for (struct part *part = job->parts; part < job->parts + job->count; part++) {
        in_the_way |=
            (part_is_live(part) || part_may_return(part)) && part->control->ignored_while_muted;
        put_back |= part->goal && change_is_mute(intent->model, &part->goal->change, true);
        if (part->goal && part->goal->change.kind == CHANGE_UNMUTE)
            unmute = part;
    }
    if (unmute && !(in_the_way && put_back))
        intent_end_part(intent, unmute, PART_DROPPED);
}

void jobs_sweep(struct intent *intent)
{
    for (struct job *job = intent_first_job(intent), *next; job; job = next) {
        next = job_next(job);
        drop_needless_unmute(intent, job);
        if (!job_is_over(job)) {
            if (job->moved && job->operation)
                job_update_rest(job);
            continue;
        }
        if (job->operation)
            end_operation(job);
        teammate_leave(job->chain);
        lockstep_leave(job->holding);
        intent_remove(intent, job);
    }
}

struct goal *job_hold(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct goal *goal = job->parts[i].goal;
        if (goal && goal->change.kind == CHANGE_HOLD)
            return goal;
    }
    return NULL;
}
