#include "control/wanted/precedence.h"

#include "control/wanted/sequence.h"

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
