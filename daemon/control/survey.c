#include "control/survey.h"

#include "control/wanted/job.h"
#include "control/wanted/precedence.h"
#include "control/wanted/team.h"

static void plan_part(const struct survey *survey, const struct part *part, struct plan *plan)
{
    const struct situation situation = {survey->state,
                                        survey->name,
                                        survey->now,
                                        part->job->asked_at,
                                        intent_wants_power_on(survey->intent),
                                        lockstep_lead(part->job->holding)};
    plan_change(plan, &situation, &part->goal->change, &part->goal->progress);
}

/* What another job is yet to do may also be the cure for a refusal. */
static bool must_wait(const struct survey *survey, const struct part *part, const struct plan *plan)
{
    const struct goal *goal = part->goal;
    bool curable = plan->move == MOVE_FAIL && plan->error.code == ERROR_WRONG_STATE &&
                   goal->progress.writes == 0 && goal->change.kind != CHANGE_HOLD;
    return (plan->move == MOVE_WRITE || curable) && part_is_blocked(survey->intent, part);
}

/* A second try is for the unit that needs it, and a hold needs its acknowledgements. */
static struct stance stance_of(const struct survey *survey, const struct part *part,
                               const struct plan *plan)
{
    const struct goal *goal = part->goal;
    struct stance stance = {STANCE_COMING, (size_t)(part - part->job->parts),
                            goal->progress.writes};
    bool again = goal->progress.writes > 0 && goal->change.kind != CHANGE_EVENT;
    if (waiting_is_long(plan->waiting) || survey->state->presence == PRESENCE_OFFLINE ||
        goal->change.kind == CHANGE_HOLD || (plan->move == MOVE_WRITE && again)) {
        stance.kind = STANCE_APART;
    } else if (plan->move == MOVE_WRITE) {
        stance.kind = STANCE_READY;
        stance.command = plan->command;
        stance.risky = plan->risky;
    }
    return stance;
}

bool survey_recheck(const struct survey *survey, struct part *part, struct action *action)
{
    struct plan *plan = &action->plan;
    action->part = part;
    action->broadcast = false;
    plan_part(survey, part, plan);
    if ((action->blocked = must_wait(survey, part, plan))) {
        plan->move = MOVE_WAIT;
        plan->waiting = WAITING_QUEUE;
    }
    if (plan->move != MOVE_WRITE || !part->job->chain)
        return plan->move == MOVE_READ || plan->move == MOVE_WRITE;
    const struct stance stance = stance_of(survey, part, plan);
    usec until;
    enum verdict verdict =
        teammate_judge(part->job->chain, &stance, survey->chain_size, survey->now, &until);
    action->broadcast = verdict == VERDICT_BROADCAST;
    if (verdict == VERDICT_WAIT)
        plan->until = earlier(plan->until, until);
    return verdict != VERDICT_WAIT;
}

static usec last_look(const struct survey *survey, const struct action *action)
{
    return state_reading(survey->state, action->plan.read)->tried_at;
}

static bool is_watching(const struct action *action)
{
    return action->plan.move == MOVE_READ && action->plan.watching;
}

/* Senders take turns, so the first frame that is found goes. But a hold's time is running, and one
 * more look at something slow must keep neither a mute nor its own sender's other frames waiting.
 */
static bool outranks(const struct survey *survey, const struct action *action,
                     const struct action *other)
{
    const struct goal *goal = action->part->goal;
    if (!other->part || goal->change.kind == CHANGE_HOLD)
        return !other->part || other->part->goal->change.kind != CHANGE_HOLD;
    if (!is_watching(other) || other->part->goal->change.kind == CHANGE_HOLD)
        return false;
    if (action->part->job->lane == other->part->job->lane)
        return !is_watching(action) || last_look(survey, action) < last_look(survey, other);
    return action->plan.move == MOVE_WRITE &&
           goal_may_pass(survey->state->model, goal, OBSTACLE_SWITCH);
}

/* An input that was selected after the request came, or is still switching, needs no second write.
 */
static bool is_switched_to(const struct survey *survey, const struct part *part)
{
    const struct input_switch *last = &survey->state->input_switch;
    const struct change *change = &part->goal->change;
    return change->kind == CHANGE_VALUE && change->control == survey->state->model->input &&
           last->certain && last->choice &&
           part->job->asked_at < last->at + survey->state->timing.after_input &&
           last->choice == type_choice_of(&change->control->type, change->value);
}

static void catch_up(const struct survey *survey, const struct part *part)
{
    struct progress *progress = &part->goal->progress;
    if (progress->phase == PROGRESS_NEW)
        progress_begin(progress, survey->now);
    if (progress->phase == PROGRESS_BEGUN && is_switched_to(survey, part))
        progress_adopt(progress, survey->state->input_switch.at);
    /* One that was sent blind may have met the end of a cooling. */
    if (change_is_power(&part->goal->change, true) &&
        (survey->state->power == POWER_COOLING || progress->risky))
        progress_excuse_decline(progress, survey->state);
    if (change_is_power(&part->goal->change, true))
        progress_note_status(progress, survey->state, part->job->asked_at);
    else if (part->goal->change.kind == CHANGE_VALUE &&
             part->control != survey->state->model->power && !part->control->works_while_warming)
        progress_excuse_decline(progress, survey->state);
}

/* Finds out what the part's goal waits for, or ends it. */
static void work_on(struct survey *survey, struct part *part, struct stance *stance)
{
    struct goal *goal = part->goal;
    struct action action;
    const struct plan *plan = &action.plan;
    catch_up(survey, part);
    bool sends = survey_recheck(survey, part, &action);
    survey->moved = plan->move == MOVE_DONE || plan->move == MOVE_FAIL;
    if (plan->move == MOVE_DONE) {
        goal_succeed(survey->intent, part, plan->verified, plan->as_of);
    } else if (plan->move == MOVE_FAIL) {
        goal_fail(survey->intent, part, &plan->error, plan->as_of);
    } else {
        goal->surveyed = !action.blocked;
        goal->waiting = plan->waiting;
        *stance = stance_of(survey, part, plan);
        survey->wake_at = earlier(survey->wake_at, plan->until);
        if (sends && outranks(survey, &action, &survey->next))
            survey->next = action;
    }
}

/* A mute that is owed to nobody in particular waits for a silent projector to come back. */
static bool is_dormant(const struct survey *survey, const struct job *job)
{
    return !job->operation && survey->state->presence == PRESENCE_OFFLINE;
}

static enum obstacle greater(enum obstacle a, enum obstacle b)
{
    return a > b ? a : b;
}

/* A hold that has begun goes on, and one whose time is over ends, whatever is ahead of it. */
static bool has_its_turn(struct survey *survey, const struct goal *goal, enum obstacle obstacle)
{
    if (goal_may_pass(survey->state->model, goal, obstacle) || goal_is_holding(goal))
        return true;
    usec over_at =
        goal->change.kind == CHANGE_HOLD ? goal->progress.hold_until + HOLD_START_GRACE : NEVER;
    if (survey->now < over_at)
        survey->wake_at = earlier(survey->wake_at, over_at);
    return survey->now >= over_at;
}

/* A value that has been written needs the picture no longer, unless it must be written again. */
static bool needs_picture(const struct survey *survey, const struct part *part)
{
    struct plan plan;
    if (!part_is_live(part))
        return part_may_return(part);
    if (is_switched_to(survey, part))
        catch_up(survey, part);
    if (part->goal->progress.phase != PROGRESS_ACKNOWLEDGED)
        return true;
    plan_part(survey, part, &plan);
    return plan.move == MOVE_WRITE || plan.move == MOVE_FAIL;
}

static bool is_idle_unmute(const struct survey *survey, const struct part *part)
{
    const struct job *job = part->job;
    if (part->goal->change.kind != CHANGE_UNMUTE || job->phase != JOB_RUNNING)
        return false;
    while (++part < job->parts + job->count) {
        if (part->control->ignored_while_muted && needs_picture(survey, part))
            return false;
    }
    return true;
}

/* What was carried out before it was displaced is done, if another's reading happens to show it. */
static void look_at_displaced(struct survey *survey, const struct part *part)
{
    struct plan plan;
    if (part->goal->progress.phase != PROGRESS_ACKNOWLEDGED ||
        !part_is_reached(survey->intent, part, false))
        return;
    plan_part(survey, part, &plan);
    if ((survey->moved = plan.move == MOVE_DONE && plan.verified))
        goal_succeed(survey->intent, part, true, plan.as_of);
}

/* Returns how much the job stands in the way of its sender's later ones. */
static enum obstacle survey_job(struct survey *survey, struct job *job, enum obstacle ahead)
{
    const struct model *model = survey->state->model;
    struct stance stance = {STANCE_APART};
    const struct goal *first = NULL;
    enum obstacle own = OBSTACLE_NONE;
    for (struct part *part = job->parts; part < job->parts + job->count; part++) {
        struct goal *goal = part->goal;
        if (goal && goal_is_displaced(goal))
            look_at_displaced(survey, part);
        if (survey->moved)
            return own;
        if (!part_is_live(part) || is_idle_unmute(survey, part))
            continue;
        if (part_awaits_verdict(model, part))
            break;
        first = first ? first : goal;
        if (!goal->surveyed && has_its_turn(survey, goal, greater(ahead, own)))
            work_on(survey, part, &stance);
        if (survey->moved)
            return own;
        if (goal->surveyed && (waiting_is_long(goal->waiting) || goal_is_stubborn(goal)))
            break;
        own = greater(own, goal_obstacle(model, goal));
        if (own == OBSTACLE_FULL)
            break;
    }
    if (job->chain)
        teammate_set_stance(job->chain, &stance, survey->now);
    if (job->operation)
        operation_set_waiting(job->operation,
                              first && first->surveyed ? first->waiting : WAITING_QUEUE);
    return own;
}

static void survey_lane(struct survey *survey, const struct lane *lane)
{
    enum obstacle ahead = OBSTACLE_NONE;
    for (struct job *job = TAILQ_FIRST(&lane->jobs); job && !survey->moved;
         job = TAILQ_NEXT(job, link)) {
        bool goes_first = job_goes_first(survey->state->model, job);
        if (!is_dormant(survey, job))
            ahead = greater(ahead, survey_job(survey, job, goes_first ? OBSTACLE_NONE : ahead));
    }
}

/* Whenever a goal ends, all that was found so far may be out of date, so it starts again. */
void survey_run(struct survey *survey)
{
    struct intent *intent = survey->intent;
    do {
        jobs_sweep(intent);
        survey->next.part = NULL;
        survey->wake_at = NEVER;
        survey->holding = survey->moved = false;
        struct goal *goal;
        TAILQ_FOREACH(goal, &intent->goals, link) {
            goal->surveyed = goal->progress.phase == PROGRESS_SENDING;
            survey->holding |= goal_is_holding(goal);
        }
        for (const struct lane *lane = TAILQ_FIRST(&intent->lanes); lane && !survey->moved;
             lane = TAILQ_NEXT(lane, link))
            survey_lane(survey, lane);
    } while (survey->moved);
}
