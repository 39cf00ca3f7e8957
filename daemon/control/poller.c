#include "control/poller.h"

#include "control/capabilities.h"
#include "control/projector.h"

/* If the reply to a status read tells no status, the read is repeated at once this many times. */
enum {
    PROMPT_RETRIES = 4
};

#define CHANGE_INTERVAL SECONDS(1)
#define PROBE_INTERVAL SECONDS(10)
/* The status is read at least every 10 s, whatever the load. This leaves time for the frame in
 * flight. */
#define STATUS_URGENT_AFTER MILLISECONDS(7500)

/* When a poll is due, and from when it goes before clients. Both are NEVER for a poll that is not
 * wanted. */
struct poll_time {
    const struct control *control;
    usec due_at, urgent_at;
};

/* A value that is changing is read every second, unless the executor is following it anyway. */
static usec interval_while(const struct poller *poller, bool changing, usec usual)
{
    return changing && !poller->has_jobs ? earlier(usual, CHANGE_INTERVAL) : usual;
}

/* This and the next function return NEVER for a poll that is not wanted. */
static usec status_interval(const struct poller *poller)
{
    const struct state *state = &poller->projector->state;
    usec usual = poller->projector->config->poll[POLL_STATUS];
    /* Probes that followed one another without a pause would keep every client's read out. */
    if (state->presence == PRESENCE_OFFLINE || state_is_in_silent_standby(state))
        return later(PROBE_INTERVAL, state->timing.timeout + SECONDS(1));
    if (!usual) /* an assumed warm-up or cooling must not last for ever */
        return state->assumed_power != POWER_UNKNOWN || state_infers_power(state) ? CHANGE_INTERVAL
                                                                                  : NEVER;
    int failures = state_reading(state, state->model->status)->failures;
    if (state->misses > 0 || (failures > 0 && failures <= PROMPT_RETRIES))
        return 0;
    bool changing = (state->power != POWER_ON && state->power != POWER_OFF && state->status) ||
                    state_pending_power(state) != POWER_UNKNOWN ||
                    !state_value(state, state->model->status);
    return interval_while(poller, changing, usual);
}

static bool needs_picture(const struct control *control)
{
    return control->poll == POLL_INPUT || control->read_only_while_on;
}

static usec other_interval(const struct poller *poller, const struct control *control)
{
    const struct state *state = &poller->projector->state;
    const struct reading *reading = state_reading(state, control);
    bool status_is_polled = poller->projector->config->poll[POLL_STATUS] > 0;
    bool in_contact = state_value(state, state->model->status) && state->misses == 0;
    if (state->presence == PRESENCE_OFFLINE || (status_is_polled && !in_contact) ||
        !capabilities_is_worth_reading(state, control))
        return NEVER;
    if (control == state->model->power_ready) {
        bool matters =
            status_is_polled && power_is_dark(state->power) && !json_is_true(reading->value);
        return matters ? poller->projector->config->poll[POLL_STATUS] : NEVER;
    }
    if (state->power == POWER_WARMING && control == state_control_to_prove_running(state))
        return CHANGE_INTERVAL;
    usec usual = poller->projector->config->poll[control->poll];
    if (!usual || (control->once && reading->value) ||
        (needs_picture(control) &&
         (state->power != POWER_ON || state_pending_power(state) == POWER_OFF)))
        return NEVER;
    return interval_while(poller, reading->tried_at < reading->settles_at, usual);
}

/* Every poll must come within three of its intervals, so it turns urgent after two and a half. */
static usec urgent_at(const struct poller *poller, const struct control *control)
{
    const struct state *state = &poller->projector->state;
    usec since = state_reading(state, control)->polled_at;
    if (control == state->model->status && state->presence == PRESENCE_OFFLINE)
        return LONG_AGO;
    if (control == state->model->status)
        return since +
               earlier(poller->projector->config->poll[POLL_STATUS] * 5 / 2, STATUS_URGENT_AFTER);
    since = later(since, needs_picture(control) ? state->power_changed_at : poller->started_at);
    return since + poller->projector->config
                           ->poll[control->poll == POLL_NEVER ? POLL_STATUS : control->poll] *
                       5 / 2;
}

/* Each connection to a network projector costs a login, and shuts other controllers out. A slower
 * poll therefore waits for the next status poll, and shares its connection. */
static usec with_status_poll(const struct poller *poller, usec due_at, usec interval)
{
    const struct projector *projector = poller->projector;
    usec status_every = projector->config->poll[POLL_STATUS];
    usec status_at = state_reading(&projector->state, projector->model->status)->tried_at;
    bool waits = port_config_is_pjlink(projector->config->port) && status_every > 0 &&
                 interval > status_every && status_at < due_at;
    return waits ? later(due_at, status_at + status_every) : due_at;
}

static struct poll_time poll_time_of(const struct poller *poller, const struct control *control)
{
    const struct state *state = &poller->projector->state;
    usec interval =
        control == state->model->status ? status_interval(poller) : other_interval(poller, control);
    const struct reading *reading = state_reading(state, control);
    const struct idle_timers *idle = &poller->projector->idle;
    usec due_at =
        interval == NEVER ? NEVER : reading->tried_at + (reading->candidate ? 0 : interval);
    if (control != state->model->status && !reading->candidate)
        due_at = with_status_poll(poller, due_at, interval);
    if (idle_awaits_reading(idle, state, control) &&
        (state->misses == 0 || control == state->model->status))
        due_at = earlier(due_at, later(idle->due, reading->tried_at + CHANGE_INTERVAL));
    if (due_at == NEVER)
        return (struct poll_time){control, NEVER, NEVER};
    due_at = later(due_at, state->windows.deaf_until);
    return (struct poll_time){control, due_at, later(due_at, urgent_at(poller, control))};
}

/* Chooses the poll that has been urgent longest, or else the one that has been due longest. A
 * status that is 7.5 s old goes before all, since the others depend on it. The result carries the
 * earliest urgent_at of all polls. */
static struct poll_time choose(const struct poller *poller, usec now)
{
    const struct model *model = poller->projector->model;
    struct poll_time due = poll_time_of(poller, model->status), urgent = due;
    if (due.due_at <= now &&
        state_reading(&poller->projector->state, model->status)->polled_at + STATUS_URGENT_AFTER <=
            now)
        return due;
    for (const struct control *const *control = model->polled; *control; control++) {
        struct poll_time other = poll_time_of(poller, *control);
        due = other.due_at < due.due_at ? other : due;
        urgent = other.urgent_at < urgent.urgent_at ? other : urgent;
    }
    due.urgent_at = urgent.urgent_at;
    return urgent.urgent_at <= now ? urgent : due;
}

static bool confirm(void *data)
{
    const struct poller *poller = data;
    usec now = projector_now(poller->projector);
    struct poll_time next = choose(poller, now);
    return next.control == poller->control && next.due_at <= now;
}

static void run(void *data);

/* The next poll is queued at once, so that it gets the turn of a poll that was withdrawn. */
static void on_done(void *data, const struct exchange *exchange)
{
    struct poller *poller = data;
    poller->queued = NULL;
    run(poller);
}

static void submit(struct poller *poller, struct poll_time next)
{
    struct projector *projector = poller->projector;
    const struct control *read = capabilities_choose_read(&projector->state, next.control);
    poller->control = next.control;
    poller->queued = projector_submit(
        projector, (struct request){.text = command_text_to_read(projector->model, read,
                                                                 projector->config->address),
                                    .sender = "poll",
                                    .priority = PRIORITY_POLL,
                                    .urgent_at = next.urgent_at,
                                    .confirm = confirm,
                                    .done = on_done,
                                    .data = poller});
}

static void run(void *data)
{
    struct poller *poller = data;
    if (!line_is_open(poller->projector->port->line))
        return;
    usec now = projector_now(poller->projector);
    struct poll_time next = choose(poller, now);
    if (poller->queued)
        queued_request_set_urgency(poller->queued, next.urgent_at);
    else if (next.due_at <= now)
        submit(poller, next);
    else
        timer_set(&poller->timer, next.due_at);
}

void poller_init(struct poller *poller, struct projector *projector)
{
    *poller = (struct poller){.projector = projector, .started_at = projector_now(projector)};
    timer_init(&poller->timer, projector->port->clock, run, poller);
}

void poller_finish(struct poller *poller)
{
    line_cancel(poller->projector->port->line, poller->queued);
    timer_finish(&poller->timer);
}

void poller_wake(struct poller *poller)
{
    timer_set_after(&poller->timer, 0);
}

bool poller_has_unread(const struct poller *poller)
{
    const struct state *state = &poller->projector->state;
    for (const struct control *const *control = state->model->polled; *control; control++) {
        if (state_reading(state, *control)->tried_at == LONG_AGO &&
            other_interval(poller, *control) != NEVER)
            return true;
    }
    return false;
}

void poller_note_jobs(struct poller *poller, bool has_jobs)
{
    if (has_jobs != poller->has_jobs)
        poller_wake(poller);
    poller->has_jobs = has_jobs;
}
