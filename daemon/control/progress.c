#include "control/progress.h"

#include "base/text.h"
#include "control/projector.h"

enum {
    DEFERRALS_MAX = 5,
    SILENCES_MAX = 3,
    STATUS_REFUSED_MAX = 20, /* reads in a row: longer than Mitsubishi's 10 s of deafness */
};

static void note_written(struct step *step, const struct command *command, enum outcome outcome,
                         usec now)
{
    if (step->kind == STEP_SHIFT) {
        step->kind = STEP_SET;
        step->value = json_incref(command->value);
    }
    if (step->kind == STEP_HOLD && step->writes == 0)
        step->hold_until = now + step->hold;
    step->writes++;
    step->sent_at = now;
    step->ready_at = 0;
    step->lost_reads = step->refused_reads = step->silences = 0;
    step->unreadable = false;
    step->broadcast = outcome == OUTCOME_BROADCAST;
    step->unanswered = outcome != OUTCOME_REPLY && !step->broadcast;
}

/* Clients that repeat a request during warm-up share one write, and one input switch. */
static void share_write(struct driver *driver, const struct step *written,
                        const struct command *command, usec now)
{
    const struct operation *other;
    TAILQ_FOREACH(other, &driver->operations, link) {
        struct step *step = operation_step(other);
        if (step && step->kind == STEP_SET && step->control == written->control && step->began_at &&
            step->writes == 0 && json_equal(step->value, written->value))
            note_written(step, command, OUTCOME_REPLY, now);
    }
}

static bool take_write_result(struct driver *driver, struct step *step, const struct result *result,
                              usec now)
{
    const struct command *command = &driver->request->command;
    const struct chorus *chorus = driver->operation->chorus;
    enum reply_kind kind = result->outcome == OUTCOME_REPLY ? result->reply.kind : REPLY_ACCEPTED;
    if (result->outcome == OUTCOME_BROADCAST) {
        for (size_t i = 0; i < chorus->count; i++)
            note_written(operation_step(chorus->operations[i]), command, result->outcome, now);
    } else if (kind == REPLY_LATER && step->kind != STEP_EVENT && step->kind != STEP_HOLD &&
               ++step->deferrals < DEFERRALS_MAX) {
        step->resume_at = now + LATER_DELAY;
    } else if (kind == REPLY_LATER || kind == REPLY_REFUSED) {
        return false;
    } else {
        note_written(step, command, result->outcome, now);
        if (step->kind == STEP_SET && !step->unanswered)
            share_write(driver, step, command, now);
    }
    return true;
}

static bool take_read_result(struct driver *driver, struct step *step, const struct result *result)
{
    const struct model *model = driver->projector->model;
    const struct control *control = driver->request->command.control;
    bool replied = result->outcome == OUTCOME_REPLY;
    step->lost_reads = replied ? 0 : step->lost_reads + 1;
    step->refused_reads = replied && result->reply.kind != REPLY_DATA ? step->refused_reads + 1 : 0;
    /* Without its status nothing can be planned. Any other reading can be done without. */
    bool vital = text_equal(control->get, model->status->get) || control == model->power_ready;
    if (!vital && !replied && ++step->silences >= SILENCES_MAX)
        step->unreadable = true;
    if (!vital && step->refused_reads > 0 &&
        (result->reply.kind == REPLY_REFUSED || step->refused_reads >= DEFERRALS_MAX))
        step->unreadable = true;
    return !vital || step->refused_reads < STATUS_REFUSED_MAX;
}

bool progress_note(struct driver *driver, const struct result *result, struct error *error)
{
    struct step *step = operation_step(driver->operation);
    if (driver->move == MOVE_WRITE
            ? take_write_result(driver, step, result, projector_now(driver->projector))
            : take_read_result(driver, step, result))
        return true;
    reply_to_error(&result->reply, error);
    return error_prefix(error, step->control->name);
}
