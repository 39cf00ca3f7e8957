#include "control/known/readiness.h"

static enum readiness readiness_of_picture(const struct state *state, const struct control *control)
{
    enum power heading = state_heading(state);
    if (control == state->model->power)
        return READINESS_READY;
    if (heading == POWER_OFF || (power_is_dark(state->power) && heading != POWER_ON))
        return READINESS_DARK;
    if (state->power == POWER_WARMING)
        return control->works_while_warming ? READINESS_READY : READINESS_WARMING;
    return heading == POWER_ON ? READINESS_WARMING : READINESS_READY;
}

static bool has_unconfirmed_news(const struct reading *reading)
{
    return reading->candidate && reading->value && !json_equal(reading->candidate, reading->value);
}

const struct control *state_open_question(const struct state *state)
{
    const struct model *model = state->model;
    const struct reading *status = state_reading(state, model->status);
    if (state->misses > 0 || (status->failures > 0 && status->failure.kind != REPLY_GARBAGE) ||
        has_unconfirmed_news(status))
        return model->status;
    return has_unconfirmed_news(state_reading(state, model->input)) ? model->input : NULL;
}

enum readiness state_readiness(const struct state *state, const struct control *control, usec at)
{
    const struct model *model = state->model;
    enum readiness picture = readiness_of_picture(state, control);
    if (picture != READINESS_READY)
        return picture;
    if (state_open_question(state))
        return READINESS_IN_QUESTION;
    if (at < state->windows.starting)
        return READINESS_STARTING;
    if (at < state->windows.switching)
        return READINESS_SWITCHING;
    if (control->ignored_while_muted && json_is_true(state_value(state, model->video_mute)))
        return READINESS_MUTED;
    return at < state->windows.unsure ? READINESS_UNSURE : READINESS_READY;
}

bool state_bars_power(const struct state *state, bool on)
{
    const struct status *status = state->status;
    return json_is_false(state_value(state, state->model->power_ready)) ||
           (status && !(on ? status->accepts_on : status->accepts_off));
}
