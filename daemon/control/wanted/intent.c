#include "control/wanted/intent.h"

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

void intent_remove(struct intent *intent, struct job *job)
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

void intent_end_part(struct intent *intent, struct part *part, enum part_end end)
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

struct goal *intent_find_displaced(const struct intent *intent, const struct goal *by,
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

void intent_prevail(struct intent *intent, struct goal *goal)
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
