/* Checks that the daemon polls often enough, and that the power, input and mute that it shows
 * follow the projector within the time that the polls allow. Those bounds hold on a line that
 * works. Whatever goes wrong, the state may not contradict the projector for longer than
 * CONTRADICTION_BOUND, unless `silent_since` or `assumed` says so. */
#include "invariants.h"

/* The status must be read within 10 s, and the other values within three poll intervals. Each
 * bound adds half a second for the reply. */
#define STATUS_BOUND MILLISECONDS(10500)
#define INPUT_BOUND MILLISECONDS(30500)
#define TEMPERATURE_BOUND MILLISECONDS(45500)

/* docs/reference/limits.md promises this. */
#define CONTRADICTION_BOUND SECONDS(60)

/* One value of the projector, and since when the state has given another as a fact. */
struct contradiction {
    char truth[32];
    usec since;
};

/* For one unit: since when each value has been unchanged, and since when the daemon has been
 * able to read the unit. */
struct stable_times {
    usec readable_since;
    usec timeout_at; /* Of the last frame. */
    enum power power;
    usec power_since, input_since, mute_since, temperature_read_at, status_read_at;
    /* The mute was changed or ignored behind the daemon's back, which matters if it cannot be
     * read. */
    bool mute_is_unknowable;
    struct contradiction wrong_power, wrong_input, wrong_mute;
};

static struct stable_times units[UNITS_MAX];

void state_invariants_init(void)
{
    for (size_t i = 0; i < UNITS_MAX; i++)
        units[i] = (struct stable_times){now(), LONG_AGO, POWER_UNKNOWN, now(),
                                         now(), now(),    now(),         now()};
}

void state_invariants_on_frame(const struct received_command *received)
{
    struct stable_times *stable = &units[position_of(received)];
    const struct model *model = received->member->unit.model;
    const struct control *control = received->command->control;
    stable->timeout_at =
        received->at + command_usual_time(model, received->command, &received->member->unit.timing);
    if (!control)
        return;
    if (received->command->kind == COMMAND_READ) {
        if ((control->whole ? control->whole : control) == model->temperatures)
            stable->temperature_read_at = now();
        else if (text_equal(control->get, model->status->get))
            stable->status_read_at = now();
    } else if (control == model->power) {
        /* The daemon does not poll a Mitsubishi that may have just started. */
        stable->power_since = now();
        stable->readable_since = later(stable->readable_since,
                                       now() + received->member->unit.timing.reads_after_power_on);
    } else if (control == model->input) {
        stable->input_since = now();
    } else if (control == model->video_mute) {
        bool taken = was_carried_out(received);
        stable->mute_since = now();
        stable->mute_is_unknowable =
            !taken && (stable->mute_is_unknowable || truth_excuses_ignored_write(received));
    }
}

static void update_stable_times(struct stable_times *stable, size_t position)
{
    const struct unit *unit = truth_unit(position);
    const struct unit_history *history = &truth.histories[position];
    if (!truth_fault_free_since(now() - SECONDS(1)) || now() < truth.hold_at + SECONDS(1))
        stable->readable_since = later(stable->readable_since, now());
    /* The 12 s allow for a silent unit being probed only every 10 s, and for the quiet after a
     * power on that it did not hear. They also follow a busy time that a fault has cut short. */
    usec busy_at = earlier(now(), later(unit->occupied_until, unit->reads_ignored_until));
    stable->readable_since = later(stable->readable_since, busy_at + SECONDS(12));
    /* A reply that is lost with the link is awaited until its timeout. */
    if (truth.chain->unplugged && !truth.chain->members[position].was_heard)
        stable->readable_since = later(stable->readable_since, stable->timeout_at);
    /* Nothing may be sent to an Epson until it has carried out a command and said so. */
    if (unit->model->protocol->answers_when_done &&
        now() < truth.chain->members[position].reply_deadline)
        stable->readable_since = later(stable->readable_since, now());
    if (unit->model->temperatures && unit->model->temperatures->read_only_while_on &&
        unit->power != POWER_ON)
        stable->temperature_read_at = now();
    if (unit->power != stable->power)
        stable->power_since = now();
    stable->power = unit->power;
    stable->input_since = later(stable->input_since, unit->old_input_until);
    if (history->remote_mute_at > stable->mute_since) {
        stable->mute_since = history->remote_mute_at;
        stable->mute_is_unknowable = true;
    }
}

static bool has_lasted(const struct stable_times *stable, usec since, usec bound)
{
    return now() > later(stable->readable_since, since) + bound;
}

/* A Mitsubishi reports only on and off. Its warming and cooling are inferred by the daemon, so
 * only whether the lamp is lit is compared. */
static bool shows_power(const struct state *state, const struct unit *unit)
{
    if (unit->model->power_ready)
        return power_is_lit(state->power) == power_is_lit(unit->power) &&
               state->power != POWER_UNKNOWN;
    return state->power == unit->power;
}

static void check_shown_state(const struct stable_times *stable, size_t position)
{
    const struct state *state = &truth.site->projectors[position]->state;
    const struct model *model = state->model;
    const struct unit *unit = truth_unit(position);
    const json_t *mute = state_value(state, model->video_mute);
    INVARIANT(!has_lasted(stable, stable->status_read_at, STATUS_BOUND), "the status is overdue");
    /* The other polls begin once there is a status. */
    usec in_contact_since = truth.contact_at + STATUS_BOUND;
    INVARIANT(!model->temperatures ||
                  !has_lasted(stable, later(stable->temperature_read_at, in_contact_since),
                              TEMPERATURE_BOUND),
              "the temperatures are overdue");
    if (!has_lasted(stable, stable->power_since, STATUS_BOUND + unit->timing.settle))
        return;
    truth.totals->state_checks++;
    INVARIANT(shows_power(state, unit), "power is shown as %s, and is %s",
              power_names[state->power], power_names[unit->power]);
    if (unit->power != POWER_ON)
        return;
    INVARIANT(model->video_mute->get || !mute || stable->mute_is_unknowable ||
                  !has_lasted(stable, stable->mute_since, SECONDS(1)) ||
                  truth_has_value(position, model->video_mute, mute),
              "a mute is assumed that is not so");
    usec on_since =
        later(stable->power_since + STATUS_BOUND + unit->timing.after_power_on, in_contact_since);
    INVARIANT(!has_lasted(stable, later(stable->input_since, on_since), INPUT_BOUND) ||
                  truth_has_value(position, model->input, state_value(state, model->input)),
              "the input that is shown is not the true one");
    INVARIANT(!model->video_mute->get ||
                  !has_lasted(stable, later(stable->mute_since, on_since), INPUT_BOUND) ||
                  truth_has_value(position, model->video_mute, mute),
              "the mute that is shown is not the true one");
}

static void check_contradiction(struct contradiction *contradiction, bool is_wrong,
                                const char *name, const char *true_value)
{
    if (!is_wrong || !text_equal(contradiction->truth, true_value))
        contradiction->since = now();
    text_copy(contradiction->truth, sizeof(contradiction->truth), is_wrong ? true_value : "");
    INVARIANT(now() <= contradiction->since + CONTRADICTION_BOUND,
              "the state has long denied that %s is %s", name, true_value);
}

static bool shows_wrong_fact(size_t position, const struct control *control)
{
    const struct reading *reading =
        state_reading(&truth.site->projectors[position]->state, control);
    return reading->value && !reading_is_assumed(reading) &&
           !truth_has_value(position, control, reading->value);
}

static void check_contradictions(struct stable_times *stable, size_t position)
{
    const struct state *state = truth.site ? &truth.site->projectors[position]->state : NULL;
    const struct unit *unit = truth_unit(position);
    bool is_sure = state && !state->silent_since_wall;
    check_contradiction(&stable->wrong_power,
                        is_sure && state->power != POWER_UNKNOWN &&
                            state->assumed_power == POWER_UNKNOWN && !shows_power(state, unit),
                        "power", power_names[unit->power]);
    check_contradiction(&stable->wrong_input,
                        is_sure && shows_wrong_fact(position, state->model->input), "the input",
                        json_string_value(json_object_get(unit->values, "input")));
    check_contradiction(&stable->wrong_mute,
                        is_sure && shows_wrong_fact(position, state->model->video_mute), "the mute",
                        json_is_true(json_object_get(unit->values, "video_mute")) ? "on" : "off");
}

void state_invariants_tick(void)
{
    for (size_t i = 0; i < truth.size; i++) {
        update_stable_times(&units[i], i);
        check_contradictions(&units[i], i);
        if (truth.site)
            check_shown_state(&units[i], i);
    }
}
