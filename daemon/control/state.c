#include "control/state.h"

#include "base/text.h"
#include "model/value.h"

#include <stdlib.h>

/* How long assumed values stay good without contact. */
#define ASSUMPTION_LIFETIME SECONDS(300)

static const struct reading unread = {.read_at = LONG_AGO,
                                      .tried_at = LONG_AGO,
                                      .seen_at = LONG_AGO,
                                      .polled_at = LONG_AGO,
                                      .assumed_at = LONG_AGO,
                                      .settles_at = LONG_AGO};

static void reading_destroy(struct reading *reading)
{
    json_decref(reading->value);
    json_decref(reading->candidate);
    json_decref(reading->before);
    json_decref(reading->sent);
    json_decref(reading->unlisted);
    json_decref(reading->variants);
    free(reading->failed_codes);
    free(reading->unexpected);
    free(reading);
}

/* Never NULL: a control that was never read has an empty reading. */
static const struct reading *find_reading(const struct state *state, const struct control *control)
{
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control == control_primary(control))
            return reading;
    }
    return &unread;
}

struct reading *state_edit_reading(struct state *state, const struct control *control)
{
    const struct reading *found = find_reading(state, control);
    if (found != &unread)
        return (struct reading *)found;
    struct reading *reading = xcalloc(1, sizeof(*reading));
    *reading = unread;
    reading->control = control_primary(control);
    reading->next = state->readings;
    state->readings = reading;
    return reading;
}

void state_store(struct state *state, struct reading *reading, json_t *value)
{
    bool same = value == reading->value || json_equal(value, reading->value);
    state->changed |= !same || reading_is_assumed(reading);
    json_decref(same ? value : reading->value);
    if (!same)
        reading->value = value;
    reading->assumed_at = LONG_AGO;
}

void state_assume(struct state *state, struct reading *reading, json_t *value, usec now)
{
    reading_invalidate(reading);
    state_store(state, reading, value);
    reading->assumed_at = now;
}

void state_note_unknown_code(struct state *state, struct reading *reading, bool unknown)
{
    unsigned fault = unknown ? reading->control->unknown_fault : 0;
    state->changed |= fault != reading->unknown_fault;
    reading->unknown_fault = fault;
}

void reading_set_sent(struct reading *reading, json_t *value)
{
    json_decref(reading->sent);
    reading->sent = value;
}

void state_store_unlisted(struct state *state, struct reading *reading, json_t *text)
{
    state->changed |= text != reading->unlisted && !json_equal(text, reading->unlisted);
    json_decref(reading->unlisted);
    reading->unlisted = text;
}

void state_lose_value(struct state *state, struct reading *reading)
{
    bool has_sensors = reading->control == state->model->temperatures && reading->value;
    json_t *sensors = has_sensors ? json_array() : NULL;
    while (sensors && json_array_size(sensors) < json_array_size(reading->value))
        json_array_append_new(sensors, json_pack("{sn ss}", "celsius", "state", "unknown"));
    state_store(state, reading, sensors);
    state_note_unknown_code(state, reading, false);
    reading->read_at = LONG_AGO;
}

void state_forget(struct state *state, struct reading *reading)
{
    reading_set_sent(reading, NULL);
    state_store_unlisted(state, reading, NULL);
    state_note_unknown_code(state, reading, false);
    reading_invalidate(reading);
    state_store(state, reading, NULL);
    json_decref(reading->before);
    reading->before = NULL;
}

static void reading_forget_capabilities(struct reading *reading)
{
    reading->support = SUPPORT_UNKNOWN;
    reading->refusals = 0;
    reading->search = (struct fallback_search){0};
    reading->on_trial = NULL;
    json_object_clear(reading->variants);
    free(reading->failed_codes);
    reading->failed_codes = NULL;
}

void reading_invalidate(struct reading *reading)
{
    reading_set_candidate(reading, NULL);
    reading->read_at = reading->tried_at = LONG_AGO;
    reading->failures = 0;
}

void reading_set_candidate(struct reading *reading, json_t *value)
{
    json_decref(reading->candidate);
    reading->candidate = value;
}

void reading_note_failure(struct reading *reading, struct reply reply)
{
    if (reply.kind != REPLY_GARBAGE) /* garbage says nothing against the candidate */
        reading_set_candidate(reading, NULL);
    if (reading->failures++ == 0)
        reading->failing_since = reading->tried_at;
    reading->failure = reply;
}

void reading_begin_settling(struct reading *reading, usec until)
{
    json_t *before = reading_is_settled(reading) ? json_incref(reading->value) : NULL;
    json_decref(reading->before);
    reading->before = before;
    reading->settles_at = until;
    reading_invalidate(reading);
}

bool reading_is_settled(const struct reading *reading)
{
    if (reading->read_at == LONG_AGO)
        return false;
    return reading->read_at >= reading->settles_at ||
           (reading->before && !json_equal(reading->value, reading->before));
}

void windows_note_start(struct windows *windows, const struct timing *timing, usec at)
{
    windows->starting_until = at + timing->after_power_on;
    windows->other_busy_until = later(windows->other_busy_until, windows->starting_until);
}

void windows_note_switch(struct windows *windows, const struct timing *timing, usec at)
{
    windows->switching_until = at + timing->after_input;
    windows->quiet_until = at + timing->quiet_after_input;
}

static void be_unsure_until(struct windows *windows, usec until)
{
    windows->unsure_until = later(windows->unsure_until, until);
    windows->other_busy_until = later(windows->other_busy_until, until);
}

void windows_note_unobserved(struct windows *windows, const struct timing *timing, usec at)
{
    be_unsure_until(windows, at + later(timing->after_power_on, timing->after_input));
}

void windows_note_busy(struct windows *windows, const struct timing *timing, usec at)
{
    be_unsure_until(windows, at + timing->after_input);
}

usec windows_busy_until(const struct windows *windows)
{
    return later(later(windows->power_busy_until, windows->input_busy_until),
                 later(windows->other_busy_until, windows->may_warm_until));
}

bool transition_follow(struct transition *transition, const struct status *status, usec now)
{
    if (now >= transition->until)
        *transition = (struct transition){TRANSITION_NONE};
    if (transition->phase == TRANSITION_NONE || !status)
        return true;
    bool unmoved =
        transition->toward == POWER_ON ? status->power == POWER_OFF : power_is_lit(status->power);
    if (!unmoved)
        transition->phase = TRANSITION_CONFIRMED;
    return !unmoved || transition->phase == TRANSITION_COMMANDED || status->fault;
}

void state_init(struct state *state, const struct model *model, const struct timing *timing)
{
    *state = (struct state){.model = model,
                            .timing = *timing,
                            .missed_at = LONG_AGO,
                            .unclear_since = NEVER,
                            .power_changed_at = LONG_AGO,
                            .power_record.seen_changing_at = LONG_AGO,
                            .input_switch.at = LONG_AGO,
                            .written_at = LONG_AGO,
                            .power_written_at = LONG_AGO,
                            .changed = true};
    state->windows = (struct windows){LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO,
                                      LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO, LONG_AGO};
}

void state_finish(struct state *state)
{
    for (struct reading *reading = state->readings, *next; reading; reading = next) {
        next = reading->next;
        reading_destroy(reading);
    }
    json_decref(state->last_input);
    json_decref(state->saved_assumptions);
}

void state_lose_contact(struct state *state, enum presence presence)
{
    usec probed_at = state_reading(state, state->model->status)->tried_at;
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        reading_forget_capabilities(reading);
        if (reading->control != state->model->lamp_hours)
            state_forget(state, reading);
    }
    if (presence == PRESENCE_OFFLINE)
        state_edit_reading(state, state->model->status)->tried_at = probed_at;
    else
        state->misses = 0;
    state->presence = presence;
    state->status = NULL;
    state->power = state->assumed_power = POWER_UNKNOWN;
    state->off_is_acknowledged = false;
    state->windows.warming_until = state->windows.cooling_until = LONG_AGO;
    state->power_record.seen_changing_at = LONG_AGO;
    state->input_switch.choice = NULL;
    state->changed = true;
}

void state_change_link(struct state *state, bool open, usec now)
{
    /* A silent standby outlasts a lost link, or every sleeping projector would then need a visit.
     */
    bool may_sleep = state->off_is_acknowledged && state->model->silent_standby;
    state_lose_contact(state, open ? PRESENCE_UNKNOWN : PRESENCE_OFFLINE);
    state->off_is_acknowledged = may_sleep;

    state->diagnosis = (struct diagnosis){0};
    state->unclear_since = NEVER;
    if (!open)
        return;
    windows_note_unobserved(&state->windows, &state->timing, now);
    /* The projector may have been switched off a moment ago, and still say "on". */
    state_edit_reading(state, state->model->status)->settles_at = now + state->timing.settle;
}

bool state_is_given_up(const struct state *state, usec now)
{
    return state->presence == PRESENCE_OFFLINE && now >= windows_busy_until(&state->windows);
}

void state_probe_soon(struct state *state)
{
    if (state->presence == PRESENCE_OFFLINE || state_is_in_silent_standby(state))
        state_edit_reading(state, state->model->status)->tried_at = LONG_AGO;
}

bool state_hides_power(const struct state *state, enum power power)
{
    const struct model *model = state->model;
    for (size_t i = 0; i < model->status_count; i++) {
        if (model->statuses[i].power == power)
            return false;
    }
    return !model->power_ready &&
           (power == POWER_WARMING ? state->timing.warm_up : state->timing.cooling) > 0;
}

/* A read that is not polled does not count: some units give their name in standby too. */
bool control_proves_running(const struct control *control)
{
    return control->read_only_while_on && control->poll != POLL_NEVER;
}

const struct control *state_control_to_prove_running(const struct state *state)
{
    if (state->windows.may_warm_until == LONG_AGO || !state->status ||
        state->status->power != POWER_ON || state_pending_power(state) == POWER_OFF)
        return NULL;
    for (const struct control *const *control = state->model->polled; *control; control++) {
        const struct reading *reading = state_reading(state, *control);
        bool lacks = reading->support == SUPPORT_LACKING ||
                     (reading->failures > 0 && reading->failure.kind == REPLY_REFUSED);
        if (control_proves_running(*control) && !(*control)->is_high && !lacks)
            return *control;
    }
    return NULL;
}

bool state_infers_power(const struct state *state)
{
    return (state->power == POWER_WARMING || state->power == POWER_COOLING) &&
           state_hides_power(state, state->power);
}

bool state_must_cool(const struct state *state)
{
    return state->power == POWER_COOLING && !state_infers_power(state);
}

/* A unit may refuse the status read, or ignore it, for as long as it cools. */
static enum power infer_power(const struct state *state, enum power reported)
{
    const struct windows *windows = &state->windows;
    enum power pending = state_pending_power(state);
    if (pending == POWER_OFF && state->off_is_acknowledged &&
        state_reading(state, state->model->status)->failures > 0 &&
        state_hides_power(state, POWER_COOLING))
        return POWER_COOLING;
    if (windows->warming_until > LONG_AGO && (reported == POWER_ON || pending == POWER_ON))
        return POWER_WARMING;
    return windows->cooling_until > LONG_AGO && reported == POWER_OFF ? POWER_COOLING : reported;
}

/* A model with a power lock only says "on" or "off". Such a projector is warming while it ignores
 * commands, and cooling while its power is locked. */
static enum power derive_power(const struct state *state, usec now)
{
    enum power reported = state->status ? state->status->power : POWER_UNKNOWN;
    if (state->assumed_power != POWER_UNKNOWN)
        return state->assumed_power;
    if (!state->model->power_ready)
        return infer_power(state, reported);
    if (reported == POWER_ON ? now < state->windows.starting_until
                             : reported == POWER_OFF && state_pending_power(state) == POWER_ON)
        return POWER_WARMING;
    bool locked = json_is_false(state_value(state, state->model->power_ready));
    return reported == POWER_OFF && locked ? POWER_COOLING : reported;
}

/* If the power after a loss of contact is the same as before, it is taken to have lasted. */
static void record_power(struct power_record *record, enum power before, enum power power, usec now)
{
    if (power == POWER_UNKNOWN || power == record->power)
        return;
    if (record->seen_changing_at > LONG_AGO && before == POWER_WARMING && power == POWER_ON)
        record->warm_up = now - record->seen_changing_at;
    if (record->seen_changing_at > LONG_AGO && before == POWER_COOLING && power == POWER_OFF)
        record->cooling = now - record->seen_changing_at;
    /* Nobody knows when a change happened that is found after a gap. */
    record->since_wall = before == POWER_UNKNOWN ? 0 : wall_time();
    record->seen_changing_at = before == POWER_UNKNOWN ? LONG_AGO : now;
    record->power = power;
}

/* Time alone does not end a warm-up, since the projector may have lost its mains meanwhile. It
 * takes a status from after the end. */
static void end_inferred_power(struct state *state, usec now)
{
    struct windows *windows = &state->windows;
    usec status_at = state_reading(state, state->model->status)->seen_at;
    if (status_at >= windows->warming_until)
        windows->warming_until = LONG_AGO;
    if (status_at >= windows->may_warm_until)
        windows->may_warm_until = LONG_AGO;
    if (now >= windows->cooling_until)
        windows->cooling_until = LONG_AGO;
}

/* A projector may refuse a read until it is on, and the next poll may be minutes away. */
static bool poll_was_refused(const struct reading *reading)
{
    enum poll_group poll = reading->control->poll;
    return (poll == POLL_LAMPS || poll == POLL_TEMPERATURE) && reading->failures > 0 &&
           reply_is_refusal(&reading->failure);
}

void state_update_power(struct state *state, usec now)
{
    end_inferred_power(state, now);
    enum power power = derive_power(state, now);
    if (power == state->power)
        return;
    for (struct reading *reading = state->readings; reading; reading = reading->next) {
        const struct control *control = reading->control;
        bool lost_in_standby =
            control->poll == POLL_INPUT ||
            (control->poll == POLL_NEVER && control != state->model->power_ready &&
             control != state->model->status);
        if (power == POWER_ON && reading->support == SUPPORT_DECLINED)
            reading_forget_capabilities(reading);
        if (power == POWER_ON && poll_was_refused(reading))
            reading_invalidate(reading);
        if (lost_in_standby && power_is_dark(power))
            state_forget(state, reading);
        else if (control->read_only_while_on && control->poll != POLL_LAMPS && power_is_dark(power))
            state_lose_value(state, reading);
        if (control == state->model->lamp_status ||
            (control->whole && control->whole == state->model->lamp_status))
            reading_invalidate(reading);
    }
    if (power_is_dark(power))
        state->input_switch.choice = NULL;
    if (power == POWER_ON && state->power_record.power != POWER_ON)
        state->announced_faults = 0;
    record_power(&state->power_record, state->power, power, now);
    state->power = power;
    state->power_changed_at = now;
    state->changed = true;
}

const struct reading *state_reading(const struct state *state, const struct control *control)
{
    return find_reading(state, control == state->model->power ? state->model->status : control);
}

json_t *state_value(const struct state *state, const struct control *control)
{
    return state_reading(state, control)->value;
}

enum power state_pending_power(const struct state *state)
{
    const struct transition *transition = &state->transition;
    return transition->phase == TRANSITION_COMMANDED ? transition->toward : POWER_UNKNOWN;
}

unsigned state_faults(const struct state *state)
{
    unsigned faults = state->announced_faults, of_status = state->status ? state->status->fault : 0;
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading->control->poll != POLL_NEVER)
            faults |=
                value_faults(&reading->control->type, reading->value) | reading->unknown_fault;
    }
    /* A status that only says that something is wrong gives way to a reading that says what. */
    return faults && of_status == FAULT_OTHER ? faults : faults | of_status;
}

/* The assumption holds only while the input that the source was chosen with is shown. */
const char *state_assumed_source(const struct state *state)
{
    const struct choice *chosen = state->input_switch.choice;
    const char *input = json_string_value(state_value(state, state->model->input));
    bool holds = chosen && state->input_switch.certain && !state->model->source && input &&
                 text_equal(chosen->reads_as, input);
    return holds ? chosen->source : NULL;
}

static enum readiness readiness_of_picture(const struct state *state, const struct control *control)
{
    enum power pending = state_pending_power(state);
    if (control == state->model->power)
        return READINESS_READY;
    if (pending == POWER_OFF || (power_is_dark(state->power) && pending != POWER_ON))
        return READINESS_DARK;
    if (state->power == POWER_WARMING)
        return control->works_while_warming ? READINESS_READY : READINESS_WARMING;
    return pending == POWER_ON ? READINESS_WARMING : READINESS_READY;
}

static bool has_unconfirmed_change(const struct reading *reading)
{
    return reading->candidate && reading->value && !json_equal(reading->candidate, reading->value);
}

const struct control *state_control_to_recheck(const struct state *state)
{
    const struct model *model = state->model;
    const struct reading *status = state_reading(state, model->status);
    if (state->misses > 0 || (status->failures > 0 && status->failure.kind != REPLY_GARBAGE) ||
        has_unconfirmed_change(status))
        return model->status;
    return has_unconfirmed_change(state_reading(state, model->input)) ? model->input : NULL;
}

enum readiness state_readiness(const struct state *state, const struct control *control, usec at)
{
    const struct model *model = state->model;
    bool is_muted =
        control->ignored_while_muted && json_is_true(state_value(state, model->video_mute));
    enum readiness picture = readiness_of_picture(state, control);
    if (picture != READINESS_READY)
        return picture;
    if (state_control_to_recheck(state))
        return READINESS_NEEDS_RECHECK;
    if (at < state->windows.starting_until)
        return READINESS_STARTING;
    if (at < state->windows.switching_until)
        return READINESS_SWITCHING;
    if (is_muted)
        return READINESS_MUTED;
    return at < state->windows.unsure_until ? READINESS_UNSURE : READINESS_READY;
}

bool state_blocks_power(const struct state *state, bool on)
{
    const struct status *status = state->status;
    return json_is_false(state_value(state, state->model->power_ready)) ||
           (status && !(on ? status->accepts_on : status->accepts_off));
}

enum {
    STATUS_FAILURES_ENOUGH = 3
};

#define ANOTHER_PROTOCOL                                                                           \
    "Something answers, but not in this model's protocol; check the model, or run --probe."

static const char *hint_at_silence(const struct state *state)
{
    if (power_is_dark(state->power_record.power))
        return "It was off when it fell silent; check whether the cable has come loose, its mains "
               "power, and whether it has gone into eco standby.";
    if (state->diagnosis.others_answer)
        return "Others on its chain answer, so check its address, its mains power and its cable.";
    if (state->power_record.power != POWER_UNKNOWN)
        return "It answered before, so check its mains power and whether the cable has come loose.";
    return state->diagnosis.addressed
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
        return state->diagnosis.ignores_power_on
                   ? "It acknowledges power on but stays off; switch off eco standby in its menu."
                   : NULL;
    }
    if (state->diagnosis.transport_hint)
        return state->diagnosis.transport_hint;
    switch (state->diagnosis.heard) {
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

static json_t *assumed_values(const struct state *state)
{
    const struct input_switch *last = &state->input_switch;
    json_t *values = json_object();
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (reading_is_assumed(reading) && reading->value && !reading->control->get &&
            !type_has_pin(&reading->control->type))
            json_object_set(values, reading->control->name, reading->value);
    }
    if (last->certain && last->choice && last->choice->source)
        json_object_set_new(values, "input", json_string(last->choice->name));
    return values;
}

void state_save_assumptions(struct state *state, usec now)
{
    if (state->saved_assumptions)
        return;
    state->saved_assumptions = assumed_values(state);
    state->saved_assumptions_until = now + ASSUMPTION_LIFETIME;
}

/* The value as a reading of this control, or NULL if it does not suit the control. The caller owns
 * it. */
static json_t *valid_value(const struct control *control, const json_t *value)
{
    struct error error;
    if (control && control->momentary) /* see model->frozen */
        return json_is_boolean(value) ? json_incref((json_t *)value) : NULL;
    return control && value && !json_is_null(value)
               ? value_normalize(&control->type, value, VALUE_AS_READ, &error)
               : NULL;
}

static void assume_again(struct state *state, const struct control *control, const json_t *given,
                         usec at)
{
    json_t *value = valid_value(control, given);
    if (value && control == state->model->input && !state->input_switch.awaited)
        state->input_switch =
            (struct input_switch){type_choice_of(&control->type, value), true, .at = LONG_AGO};
    else if (value && !control->get)
        state_assume(state, state_edit_reading(state, control), json_incref(value), at);
    json_decref(value);
}

void state_restore_assumptions(struct state *state, usec now)
{
    const char *name;
    json_t *value;
    usec lost_at = state->saved_assumptions_until - ASSUMPTION_LIFETIME;
    if (!state->saved_assumptions || !state_value(state, state->model->status))
        return;
    if (state->power == POWER_ON && now < state->saved_assumptions_until &&
        state->written_at < lost_at) {
        json_object_foreach(state->saved_assumptions, name, value)
            assume_again(state, model_find_control(state->model, name, NULL), value, lost_at);
    }
    json_decref(state->saved_assumptions);
    state->saved_assumptions = NULL;
}

json_t *state_serialize(const struct state *state)
{
    const struct power_record *record = &state->power_record;
    bool is_offline = state->presence == PRESENCE_OFFLINE;
    json_t *assumed =
        state->saved_assumptions ? json_incref(state->saved_assumptions) : assumed_values(state);
    if (is_offline)
        json_decref(assumed);
    /* The next run will miss the acknowledgement of a power off that is being carried out. */
    bool took_off = state->off_is_acknowledged || state->assumed_power == POWER_COOLING;
    return json_pack("{ss sb so* sO* sO* ss sI sI sI}", "model", state->model->id,
                     "off_is_acknowledged", took_off, "assumed", is_offline ? NULL : assumed,
                     "lamp_hours", state_value(state, state->model->lamp_hours), "input",
                     state->last_input, "power", power_names[record->power], "power_since",
                     (json_int_t)record->since_wall, "warm_up", (json_int_t)record->warm_up,
                     "cooling", (json_int_t)record->cooling);
}

static usec time_at(const json_t *object, const char *key)
{
    json_int_t time = json_integer_value(json_object_get(object, key));
    return time > 0 && time < NEVER / 4 ? time : 0;
}

void state_deserialize(struct state *state, const json_t *record, usec downtime, usec now)
{
    const struct model *model = state->model;
    const char *power = json_string_value(json_object_get(record, "power"));
    if (!text_equal(json_string_value(json_object_get(record, "model")), model->id))
        return;
    state->power_record = (struct power_record){
        (enum power)later(power ? text_find(power_names, power) : 0, POWER_UNKNOWN),
        time_at(record, "power_since"), time_at(record, "warm_up"), time_at(record, "cooling"),
        LONG_AGO};
    state->off_is_acknowledged = json_is_true(json_object_get(record, "off_is_acknowledged"));
    json_t *hours = valid_value(model->lamp_hours, json_object_get(record, "lamp_hours"));
    if (hours)
        state_store(state, state_edit_reading(state, model->lamp_hours), hours);
    json_decref(state->last_input);
    state->last_input = valid_value(model->input, json_object_get(record, "input"));
    if (downtime < ASSUMPTION_LIFETIME) {
        json_decref(state->saved_assumptions);
        state->saved_assumptions = json_incref(json_object_get(record, "assumed"));
        state->saved_assumptions_until = now - downtime + ASSUMPTION_LIFETIME;
    }
    state->changed = true;
}
