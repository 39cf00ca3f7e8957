#include "display.h"

/* Status within 10 s, the others within three intervals, and a little for the reply. */
#define STATUS_BOUND MILLISECONDS(10500)
#define INPUT_BOUND MILLISECONDS(30500)
#define TEMPERATURE_BOUND MILLISECONDS(45500)

/* For each thing, since when it has been as it is, and could have been read. */
struct steadiness {
    usec readable_since;
    enum power power;
    usec power_since, input_since, mute_since, temperature_read_at, status_read_at;
    bool mute_is_unknowable; /* a blind mute was changed or ignored, and nothing could show it */
};

static struct steadiness units[UNITS_MAX];

void display_init(void)
{
    for (size_t i = 0; i < UNITS_MAX; i++)
        units[i] = (struct steadiness){now(), POWER_UNKNOWN, now(), now(), now(), now(), now()};
}

void display_hear(const struct hearing *hearing)
{
    struct steadiness *steady = &units[position_of(hearing)];
    const struct model *model = hearing->seat->unit.model;
    const struct control *control = hearing->command->control;
    if (!control)
        return;
    if (hearing->command->kind == COMMAND_READ) {
        if ((control->whole ? control->whole : control) == model->temperatures)
            steady->temperature_read_at = now();
        else if (text_equal(control->get, model->status->get))
            steady->status_read_at = now();
    } else if (control == model->power) {
        /* A Mitsubishi that may have started is taken to be warming, and is not asked. */
        steady->power_since = now();
        steady->readable_since =
            later(steady->readable_since, now() + hearing->seat->unit.timing.reads_after_power_on);
    } else if (control == model->input) {
        steady->input_since = now();
    } else if (control == model->video_mute) {
        bool taken = was_carried_out(hearing);
        steady->mute_since = now();
        steady->mute_is_unknowable =
            !taken && (steady->mute_is_unknowable || world_excuses(hearing));
    }
}

static void follow(struct steadiness *steady, size_t position)
{
    const struct unit *unit = world_unit(position);
    const struct record *record = &world.records[position];
    /* A silent unit is probed only every 10 s. */
    if (!world_was_sound_since(now() - SECONDS(1)) || now() < world.hold_at + SECONDS(1) ||
        now() < later(unit->occupied_until, unit->deaf_until) + SECONDS(12))
        steady->readable_since = later(steady->readable_since, now());
    /* Nothing may be sent to an Epson until it has carried out a command and said so. */
    if (protocol_of(unit->model)->answers_when_done &&
        now() < world.chain->seats[position].owes_until)
        steady->readable_since = later(steady->readable_since, now());
    if (unit->model->temperatures && unit->model->temperatures->read_only_while_on &&
        unit->power != POWER_ON)
        steady->temperature_read_at = now();
    if (unit->power != steady->power)
        steady->power_since = now();
    steady->power = unit->power;
    steady->input_since = later(steady->input_since, unit->old_input_until);
    if (record->mute_touched_at > steady->mute_since) {
        steady->mute_since = record->mute_touched_at;
        steady->mute_is_unknowable = true;
    }
}

static bool has_lasted(const struct steadiness *steady, usec since, usec bound)
{
    return now() > later(steady->readable_since, since) + bound;
}

/* A Mitsubishi's warming and cooling are the daemon's inference; it says only on and off. */
static bool shows_power(const struct state *state, const struct unit *unit)
{
    if (unit->model->power_ready)
        return power_is_lit(state->power) == power_is_lit(unit->power) &&
               state->power != POWER_UNKNOWN;
    return state->power == unit->power;
}

static void check(const struct steadiness *steady, size_t position)
{
    const struct state *state = &world.site->projectors[position]->state;
    const struct model *model = state->model;
    const struct unit *unit = world_unit(position);
    const json_t *mute = state_value(state, model->video_mute);
    PROMISE(!has_lasted(steady, steady->status_read_at, STATUS_BOUND), "the status is overdue");
    PROMISE(!model->temperatures ||
                !has_lasted(steady, steady->temperature_read_at, TEMPERATURE_BOUND),
            "the temperatures are overdue");
    if (!has_lasted(steady, steady->power_since, STATUS_BOUND + unit->timing.settle))
        return;
    world.totals->looks++;
    PROMISE(shows_power(state, unit), "power is shown as %s, and is %s", power_names[state->power],
            power_names[unit->power]);
    if (unit->power != POWER_ON)
        return;
    PROMISE(model->video_mute->get || !mute || steady->mute_is_unknowable ||
                !has_lasted(steady, steady->mute_since, SECONDS(1)) ||
                world_has_value(position, model->video_mute, mute),
            "a mute is assumed that is not so");
    usec on_since = steady->power_since + STATUS_BOUND + unit->timing.after_power_on;
    PROMISE(!has_lasted(steady, later(steady->input_since, on_since), INPUT_BOUND) ||
                world_has_value(position, model->input, state_value(state, model->input)),
            "the input that is shown is not the true one");
    PROMISE(!model->video_mute->get ||
                !has_lasted(steady, later(steady->mute_since, on_since), INPUT_BOUND) ||
                world_has_value(position, model->video_mute, mute),
            "the mute that is shown is not the true one");
}

void display_tick(void)
{
    for (size_t i = 0; i < world.size; i++) {
        follow(&units[i], i);
        if (world.site)
            check(&units[i], i);
    }
}
