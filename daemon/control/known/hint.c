#include "control/known/hint.h"

enum {
    STATUS_FAILURES_ENOUGH = 3
};

#define ANOTHER_PROTOCOL                                                                           \
    "Something answers, but not in this model's protocol; check the model, or run --probe."

static const char *hint_at_silence(const struct state *state)
{
    if (power_is_dark(state->power_record.power))
        return "It was off when it fell silent, so it may be in eco standby or without mains "
               "power.";
    if (state->clues.others_answer)
        return "Others on its chain answer, so check its address, its mains power and its cable.";
    if (state->power_record.power != POWER_UNKNOWN)
        return "It answered before, so check its mains power and whether the cable has come loose.";
    return state->clues.addressed
               ? "Nothing answers; check mains power, eco standby, the cable (it may need to be "
                 "crossed), the baud rate and the address."
               : "Nothing answers; check mains power, eco standby, the cable (it may need to be "
                 "crossed) and the baud rate.";
}

const char *state_hint(const struct state *state)
{
    const struct reading *status = state_reading(state, state->model->status);
    if (state->presence == PRESENCE_ONLINE) {
        if (status->failures >= STATUS_FAILURES_ENOUGH && status->failure.kind == REPLY_UNEXPECTED)
            return ANOTHER_PROTOCOL;
        return state->clues.ignores_power_on
                   ? "It acknowledges power on but stays off; switch off eco standby in its menu."
                   : NULL;
    }
    switch (state->clues.heard) {
    case HEARD_NOISE:
        return "Only garbage comes back, so the baud rate is probably wrong.";
    case HEARD_TEXT:
        return ANOTHER_PROTOCOL;
    case HEARD_ECHO:
        return "Only an echo of each command comes back; set \"echo: true\" for two-wire RS-485, "
               "or look for a looped cable.";
    case HEARD_NOTHING:
        break;
    }
    return state->presence == PRESENCE_OFFLINE ? hint_at_silence(state) : NULL;
}

void hint_add_to_error(const struct state *state, struct error *error)
{
    const char *hint = state_hint(state);
    if (hint)
        text_append(error->message, sizeof(error->message), ". %s", hint);
}
