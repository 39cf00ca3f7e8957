#include "control/jobs.h"

#include "control/change.h"
#include "control/group.h"
#include "model/value.h"

#include <stdlib.h>

void intent_init(struct intent *intent, const struct model *model)
{
    *intent = (struct intent){.model = model};
    TAILQ_INIT(&intent->goals);
    TAILQ_INIT(&intent->lanes);
}

static bool is_value_of(const struct goal *goal, const struct control *control)
{
    return goal->change.kind == CHANGE_VALUE && goal->change.control == control;
}

static bool has_part_in(const struct goal *goal, const struct lane *lane, const struct job *job)
{
    const struct part *part;
    TAILQ_FOREACH(part, &goal->parts, link) {
        if (part->job->lane == lane || part->job == job)
            return true;
    }
    return false;
}

/* What it displaced on its own control passes to whatever displaces it. */
static void unlink_goal(struct intent *intent, struct goal *goal)
{
    struct goal *other;
    TAILQ_REMOVE(&intent->goals, goal, link);
    TAILQ_FOREACH(other, &intent->goals, link) {
        if (other->displaced_by == goal)
            other->displaced_by =
                other->change.control == goal->change.control ? goal->displaced_by : NULL;
    }
    goal->displaced_by = NULL;
}

static bool moves(const struct change *event, const struct control *control)
{
    return event->control == control || event->control->toggles == control ||
           event->control->resets;
}

/* An unmute that a later part of one of its jobs needs. */
static bool is_relied_on(const struct intent *intent, const struct goal *goal)
{
    const struct part *part;
    if (!change_is_mute(intent->model, &goal->change, false) || goal_is_displaced(goal))
        return false;
    TAILQ_FOREACH(part, &goal->parts, link) {
        const struct part *end = part->job->parts + part->job->count;
        for (const struct part *later = part + 1; later < end; later++) {
            if (later->goal && later->control->ignored_while_muted)
                return true;
        }
    }
    return false;
}

/* The older values of one control, newest first, as a new value from one sender sees them. */
struct retrospect {
    const struct intent *intent;
    const struct change *change;
    const struct lane *lane;
    struct goal *goal;
    bool event_behind; /* one of the sender's own waits behind the goal */
};

/* It ends at an event of the sender's that moves the control. */
static bool look_back(struct retrospect *view)
{
    const struct control *control = view->change->control;
    struct goal *goal =
        view->goal ? TAILQ_PREV(view->goal, goals, link) : TAILQ_LAST(&view->intent->goals, goals);
    for (; goal && !is_value_of(goal, control); goal = TAILQ_PREV(goal, goals, link)) {
        bool is_event = goal->change.kind == CHANGE_EVENT || goal->change.kind == CHANGE_SHIFT;
        if (!is_event || !has_part_in(goal, view->lane, NULL))
            continue;
        if (moves(&goal->change, control))
            return false;
        view->event_behind = control != view->intent->model->power;
    }
    return (view->goal = goal);
}

/* A sender's value is a step of a sequence once its own events wait behind it: "menu on, down, menu
 * off" is not "menu off". */
static bool is_a_step(const struct retrospect *view)
{
    return (view->event_behind && !goal_is_displaced(view->goal) &&
            has_part_in(view->goal, view->lane, NULL)) ||
           is_relied_on(view->intent, view->goal);
}

/* A value may join one from before the sender's events only if a reading can show that they have
 * left it alone, and no other value has come between. */
static struct goal *find_same(struct retrospect view)
{
    for (bool newest = true; look_back(&view); newest = false) {
        if (json_equal(view.goal->change.value, view.change->value))
            return !view.event_behind || (newest && view.change->control->get) ? view.goal : NULL;
        if (is_a_step(&view))
            break;
    }
    return NULL;
}

static void displace_others(struct retrospect view, struct goal *newer)
{
    while (look_back(&view)) {
        const struct goal *by = view.goal->displaced_by;
        if (view.goal != newer && !(by && by->change.control == newer->change.control) &&
            !is_a_step(&view) && !value_agrees(newer->change.value, view.goal->change.value))
            view.goal->displaced_by = newer;
    }
}

static struct goal *create_goal(struct intent *intent, const struct change *change)
{
    struct goal *goal = xcalloc(1, sizeof(*goal));
    *goal = (struct goal){.number = ++intent->added, .change = *change};
    json_incref(change->value);
    progress_reset(&goal->progress);
    TAILQ_INIT(&goal->parts);
    TAILQ_INSERT_TAIL(&intent->goals, goal, link);
    return goal;
}

static struct goal *want(struct intent *intent, const struct change *change, const struct job *job)
{
    if (change->kind != CHANGE_VALUE)
        return create_goal(intent, change);
    const struct retrospect view = {intent, change, job->lane};
    struct goal *goal = find_same(view);
    if (!goal) {
        goal = create_goal(intent, change);
    } else if (goal->displaced_by) {
        unlink_goal(intent, goal);
        TAILQ_INSERT_TAIL(&intent->goals, goal, link);
    }
    displace_others(view, goal);
    return goal;
}

static bool only_serves_jobs_that_need_power_on(const struct goal *goal)
{
    const struct part *part;
    TAILQ_FOREACH(part, &goal->parts, link) {
        if (!part->job->needs_power_on)
            return false;
    }
    return true;
}

static void displace_by_power_off(struct intent *intent, struct goal *off, const struct job *job)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (goal->change.kind != CHANGE_HOLD && !goal_is_displaced(goal) &&
            !has_part_in(goal, NULL, job) && only_serves_jobs_that_need_power_on(goal))
            goal->displaced_by = off;
    }
}

static struct lane *lane_of(struct intent *intent, const char *sender)
{
    struct lane *lane, wanted = {0};
    text_copy(wanted.sender, sizeof(wanted.sender), sender);
    TAILQ_FOREACH(lane, &intent->lanes, link) {
        if (text_equal(lane->sender, wanted.sender))
            return lane;
    }
    lane = xcalloc(1, sizeof(*lane));
    *lane = wanted;
    TAILQ_INIT(&lane->jobs);
    TAILQ_INSERT_TAIL(&intent->lanes, lane, link);
    return lane;
}

struct job *intent_add(struct intent *intent, const struct changes *changes, const char *sender,
                       const struct state *state, usec now)
{
    bool switches_off = change_is_power(&changes->at[changes->count - 1], false);
    bool not_on = state->power != POWER_ON && state->power != POWER_UNKNOWN;
    struct job *job = xcalloc(1, sizeof(*job) + changes->count * sizeof(struct part));
    *job = (struct job){.lane = lane_of(intent, sender),
                        .number = ++intent->added,
                        .asked_at = now,
                        .deadline = now + JOB_TIME_MAX,
                        .needs_power_on =
                            change_is_power(&changes->at[0], true) || (not_on && !switches_off),
                        .count = changes->count};
    usec hold_until = now;
    for (size_t i = 0; i < changes->count; i++) {
        struct goal *goal = want(intent, &changes->at[i], job);
        job->parts[i] = (struct part){.job = job, .goal = goal, .control = goal->change.control};
        TAILQ_INSERT_TAIL(&goal->parts, &job->parts[i], link);
        goal->progress.hold_until = hold_until += goal->change.hold;
    }
    if (switches_off)
        displace_by_power_off(intent, job->parts[job->count - 1].goal, job);
    TAILQ_INSERT_TAIL(&job->lane->jobs, job, link);
    intent->job_count++;
    intent->changed = true;
    return job;
}

/* Its parts must all have ended. */
static void intent_remove(struct intent *intent, struct job *job)
{
    struct lane *lane = job->lane;
    TAILQ_REMOVE(&lane->jobs, job, link);
    intent->job_count--;
    rare_error_finish(&job->error);
    free(job);
    if (TAILQ_EMPTY(&lane->jobs)) {
        TAILQ_REMOVE(&intent->lanes, lane, link);
        free(lane);
    }
}

void intent_end_turn(struct intent *intent, struct lane *lane)
{
    TAILQ_REMOVE(&intent->lanes, lane, link);
    TAILQ_INSERT_TAIL(&intent->lanes, lane, link);
}

/* A goal that no part waits for any more is freed. */
static void intent_end_part(struct intent *intent, struct part *part, enum part_end end)
{
    struct goal *goal = part->goal;
    TAILQ_REMOVE(&goal->parts, part, link);
    part->goal = NULL;
    part->job->moved = true;
    /* Lifting a mute was not asked for, so it has no say in how the job ends. */
    part->end = goal->change.kind == CHANGE_UNMUTE ? PART_VERIFIED : end;
    intent->changed = true;
    if (!TAILQ_EMPTY(&goal->parts))
        return;
    unlink_goal(intent, goal);
    json_decref(goal->change.value);
    free(goal);
}

void intent_supersede(struct intent *intent, struct goal *goal)
{
    for (struct part *part = TAILQ_FIRST(&goal->parts), *next; part; part = next) {
        next = TAILQ_NEXT(part, link);
        intent_end_part(intent, part, PART_SUPERSEDED);
    }
}

static struct goal *intent_find_displaced(const struct intent *intent, const struct goal *by,
                                          bool any_control)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (goal->displaced_by == by && goal_is_displaced(goal) &&
            (any_control || goal->change.control == by->change.control))
            break;
    }
    return goal;
}

/* The projector has taken this goal's value, or has it: what it displaced is now superseded. */
static void intent_prevail(struct intent *intent, struct goal *goal)
{
    for (struct goal *older; (older = intent_find_displaced(intent, goal, true));)
        intent_supersede(intent, older);
}

/* A raw client has the last word on every value. A step, or a value that comes in turn, only keeps
 * one that was written before it from being enforced. */
static bool gives_way(const struct intent *intent, const struct goal *goal,
                      const struct command *command, bool raw)
{
    const struct control *control = command->control;
    bool sets = command->kind == COMMAND_SET && !control->momentary;
    if (raw && command_is_power(command, false) && !change_is_power(&goal->change, false) &&
        only_serves_jobs_that_need_power_on(goal))
        return true;
    if (!is_value_of(goal, control->toggles ? control->toggles : control))
        return false;
    if (sets && value_agrees(goal->change.value, command->value))
        return false;
    return (raw && sets) || goal->progress.writes > 0;
}

static bool displaces(const struct goal *goal, const struct goal *other)
{
    while (other && other != goal)
        other = other->displaced_by;
    return other;
}

void intent_yield(struct intent *intent, const struct command *command, const struct goal *own)
{
    if (own && own->change.kind == CHANGE_UNMUTE)
        return;
    for (struct goal *goal = TAILQ_FIRST(&intent->goals), *next; goal; goal = next) {
        next = TAILQ_NEXT(goal, link);
        if (goal == own || !gives_way(intent, goal, command, !own))
            continue;
        if (own && displaces(goal, own))
            progress_reset(&goal->progress); /* it came while the older value was in flight */
        else
            intent_supersede(intent, goal);
    }
}

struct goal *intent_find_goal(const struct intent *intent, uint64_t number)
{
    struct goal *goal;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (goal->number == number)
            break;
    }
    return goal;
}

struct job *intent_first_job(const struct intent *intent)
{
    return TAILQ_EMPTY(&intent->lanes) ? NULL : TAILQ_FIRST(&TAILQ_FIRST(&intent->lanes)->jobs);
}

struct job *job_next(const struct job *job)
{
    const struct lane *next_lane = TAILQ_NEXT(job->lane, link);
    return TAILQ_NEXT(job, link) || !next_lane ? TAILQ_NEXT(job, link)
                                               : TAILQ_FIRST(&next_lane->jobs);
}

struct job *intent_find_job(const struct intent *intent, const struct operation *operation)
{
    struct job *job = intent_first_job(intent);
    while (job && job->operation != operation)
        job = job_next(job);
    return job;
}

bool intent_wants_power_on(const struct intent *intent)
{
    const struct goal *goal;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (change_is_power(&goal->change, true) && !goal_is_displaced(goal))
            return true;
    }
    return false;
}

bool intent_covers(const struct intent *intent, const struct changes *changes)
{
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->at[i];
        const struct goal *goal;
        TAILQ_FOREACH(goal, &intent->goals, link) {
            if (change->kind == CHANGE_VALUE && is_value_of(goal, change->control))
                break;
        }
        if (!goal && change->kind != CHANGE_UNMUTE)
            return false;
    }
    return true;
}

static bool brought_a_goal(const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        const struct part *part = &job->parts[i];
        if (part_is_live(part) && part->goal->change.kind != CHANGE_UNMUTE &&
            TAILQ_FIRST(&part->goal->parts) == part)
            return true;
    }
    return false;
}

size_t intent_load(const struct intent *intent)
{
    size_t load = 0;
    for (const struct job *job = intent_first_job(intent); job; job = job_next(job))
        load += brought_a_goal(job);
    return load;
}

json_t *intent_target(const struct intent *intent)
{
    json_t *target = json_object();
    const struct goal *goal;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        const struct change *change = &goal->change;
        const struct type *type = &change->control->type;
        if (change->kind == CHANGE_VALUE && !goal_is_displaced(goal) && type->kind != TYPE_PIN)
            json_object_set_new(target, change->control->name,
                                type_has_pin(type) ? value_read_back(type, change->value)
                                                   : json_incref(change->value));
    }
    return target;
}

enum {
    STUBBORN_WRITES = 3
};

enum obstacle goal_obstacle(const struct model *model, const struct goal *goal)
{
    enum progress_phase phase = goal->progress.phase;
    bool switched = goal->change.kind == CHANGE_VALUE &&
                    control_switches_input(model, goal->change.control) &&
                    (phase == PROGRESS_ACKNOWLEDGED || phase == PROGRESS_BROADCAST);
    return switched && !goal->change.control->ignored_while_muted ? OBSTACLE_SWITCH : OBSTACLE_FULL;
}

/* Settings may belong to the input, so they wait until that is sure. */
bool goal_may_pass(const struct model *model, const struct goal *goal, enum obstacle obstacle)
{
    const struct control *control = goal->change.control;
    bool pressing = control == model->video_mute || control == model->audio_mute ||
                    control == model->freeze || goal->change.kind == CHANGE_HOLD;
    return obstacle == OBSTACLE_NONE || (obstacle == OBSTACLE_SWITCH && pressing);
}

bool goal_is_stubborn(const struct goal *goal)
{
    return change_is_absolute(&goal->change) && goal->progress.writes >= STUBBORN_WRITES &&
           goal->progress.phase != PROGRESS_REFUSED;
}

static bool relies_on_unmuted(const struct job *job)
{
    return job->phase == JOB_UNMUTED || job->phase == JOB_LIFTED;
}

bool job_goes_first(const struct model *model, const struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        if (job->parts[i].goal && job->parts[i].control == model->unlock)
            return true;
    }
    return job->phase != JOB_RUNNING;
}

/* With a power off about, power on may have a whole cycle ahead of it, in which values are lost. */
static bool only_prepares(const struct intent *intent, const struct change *change)
{
    const struct goal *goal;
    if (!change_is_power(change, true))
        return change_is_mute(intent->model, change, false) ||
               change->control == intent->model->unlock;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (change_is_power(&goal->change, false))
            return false;
    }
    return true;
}

bool part_may_return(const struct part *part)
{
    const struct goal *newest = part->goal;
    while (newest && newest->displaced_by && newest->displaced_by->change.control == part->control)
        newest = newest->displaced_by;
    return newest != part->goal && !goal_is_stubborn(newest) && !goal_is_displaced(newest);
}

bool part_awaits_verdict(const struct model *model, const struct part *part)
{
    if (!change_is_mute(model, &part->goal->change, true))
        return false;
    for (const struct part *before = part->job->parts; before < part; before++) {
        if (before->control->ignored_while_muted && part_may_return(before))
            return true;
    }
    return false;
}

bool part_is_reached(const struct intent *intent, const struct part *part, bool strictly)
{
    const struct model *model = intent->model;
    for (const struct part *before = part->job->parts; before < part; before++) {
        if (part_is_live(before) && (strictly || !only_prepares(intent, &before->goal->change)) &&
            !goal_may_pass(model, part->goal, goal_obstacle(model, before->goal)))
            return false;
    }
    return !part_awaits_verdict(model, part);
}

/* A job waits only for older jobs, for a PIN, and for a job that is under way with the picture
 * unmuted. Neither of the last two waits for any other, so no two jobs can wait for each other. */
static bool has_right_of_way(const struct model *model, const struct part *other,
                             const struct job *job)
{
    if (other->job == job)
        return false;
    if (other->control == model->unlock)
        return true;
    return (relies_on_unmuted(other->job) || other->job->number < job->number) &&
           !goal_is_stubborn(other->goal);
}

bool part_is_blocked(const struct intent *intent, const struct part *part)
{
    const struct change *change = &part->goal->change;
    bool remutes = change_is_mute(intent->model, change, true);
    const struct goal *goal;
    const struct part *other;
    TAILQ_FOREACH(goal, &intent->goals, link) {
        if (goal_is_displaced(goal) || !change_must_follow(intent->model, change, &goal->change))
            continue;
        TAILQ_FOREACH(other, &goal->parts, link) {
            if (part->job->phase == JOB_RUNNING
                    ? has_right_of_way(intent->model, other, part->job)
                    : remutes && other->job != part->job && relies_on_unmuted(other->job))
                return true;
        }
    }
    return false;
}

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
