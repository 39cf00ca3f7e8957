#include "control/poller.h"

#include "control/projector.h"
#include "control/site.h"

#define CHANGE_INTERVAL SECONDS(1)
#define PROBE_INTERVAL SECONDS(10)
/* Status is read every 10 s whatever the load. This leaves time for the frame in flight. */
#define STATUS_URGENT_AFTER MILLISECONDS(8500)

/* A pending operation watches the projector itself. */
static usec interval_while(const struct projector *projector, bool changing, usec usual)
{
    return changing && TAILQ_EMPTY(&projector->driver.operations) ? earlier(usual, CHANGE_INTERVAL)
                                                                  : usual;
}

/* Each returns NEVER for a poll that is not wanted. */
static usec status_interval(const struct projector *projector)
{
    const struct state *state = &projector->state;
    usec usual = projector->config->poll[POLL_STATUS];
    if (state->presence == PRESENCE_OFFLINE)
        return PROBE_INTERVAL;
    if (!usual)
        return NEVER;
    if (state->misses > 0)
        return 0;
    bool changing = (state->power != POWER_ON && state->power != POWER_OFF && state->status) ||
                    state_heading(state) != POWER_UNKNOWN ||
                    !state_value(state, projector->model->status);
    return interval_while(projector, changing, usual);
}

static usec other_interval(const struct projector *projector, const struct control *control)
{
    const struct state *state = &projector->state;
    const struct reading *reading = state_reading(state, control);
    bool status_is_polled = projector->config->poll[POLL_STATUS] > 0;
    bool in_contact = state_value(state, projector->model->status) && state->misses == 0;
    if (state->presence == PRESENCE_OFFLINE || (status_is_polled && !in_contact))
        return NEVER;
    if (control == projector->model->power_ready) {
        bool matters =
            status_is_polled && power_is_dark(state->power) && !json_is_true(reading->value);
        return matters ? projector->config->poll[POLL_STATUS] : NEVER;
    }
    usec usual = control->poll == POLL_NEVER ? 0 : projector->config->poll[control->poll];
    bool needs_picture = control->poll == POLL_INPUT || control->read_only_while_on;
    if (!usual ||
        (needs_picture && (state->power != POWER_ON || state_heading(state) == POWER_OFF)))
        return NEVER;
    return interval_while(
        projector,
        control == projector->model->input && reading->tried_at < state->input_settles_at, usual);
}

static usec due_at(const struct projector *projector, const struct control *control)
{
    if (control->poll == POLL_NEVER && control != projector->model->power_ready &&
        control != projector->model->status)
        return NEVER;
    const struct reading *reading = state_reading(&projector->state, control);
    usec interval = control == projector->model->status ? status_interval(projector)
                                                        : other_interval(projector, control);
    if (interval == NEVER)
        return NEVER;
    return later(reading->tried_at + (reading->candidate ? 0 : interval),
                 projector->state.deaf_until);
}

/* The longest overdue, but status before all: the rest depends on it. */
static const struct control *choose(const struct projector *projector, usec now, usec *due)
{
    const struct model *model = projector->model;
    const struct control *chosen = model->status;
    *due = due_at(projector, chosen);
    bool starved = state_reading(&projector->state, chosen)->tried_at + STATUS_URGENT_AFTER <= now;
    if (*due <= now && starved)
        return chosen;
    for (size_t i = 0; i < model->control_count; i++) {
        usec other = due_at(projector, &model->controls[i]);
        if (other < *due) {
            chosen = &model->controls[i];
            *due = other;
        }
    }
    return chosen;
}

static bool still_wanted(void *data)
{
    const struct poller *poller = data;
    usec now = projector_now(poller->projector), due;
    return choose(poller->projector, now, &due) == poller->control && due <= now;
}

static void on_done(void *data, const struct result *result)
{
    struct poller *poller = data;
    poller->request = NULL;
    poller_wake(poller);
}

static usec status_urgent_at(const struct projector *projector)
{
    const struct control *status = projector->model->status;
    if (projector->state.presence == PRESENCE_OFFLINE)
        return due_at(projector, status);
    return later(due_at(projector, status),
                 state_reading(&projector->state, status)->tried_at + STATUS_URGENT_AFTER);
}

static void submit(struct poller *poller, const struct control *control)
{
    struct projector *projector = poller->projector;
    poller->control = control;
    /* If another poll is in the way by then, still_wanted makes room for status. */
    poller->request = projector_submit(
        projector, (struct order){.text = projector_read_command(projector, control),
                                  .sender = "poll",
                                  .background = true,
                                  .urgent_at = status_urgent_at(projector),
                                  .still_wanted = still_wanted,
                                  .done = on_done,
                                  .data = poller});
}

static void run(void *data)
{
    struct poller *poller = data;
    struct line *line = poller->projector->port->line;
    if (!line_is_open(line))
        return;
    if (poller->request) {
        poller->request->order.urgent_at = status_urgent_at(poller->projector);
        return;
    }
    usec now = projector_now(poller->projector), due;
    const struct control *control = choose(poller->projector, now, &due);
    if (due <= now)
        submit(poller, control);
    else
        timer_set(&poller->timer, due);
}

void poller_init(struct poller *poller, struct projector *projector)
{
    *poller = (struct poller){.projector = projector};
    timer_init(&poller->timer, projector->site->clock, run, poller);
}

void poller_finish(struct poller *poller)
{
    line_cancel(poller->projector->port->line, poller->request);
    timer_finish(&poller->timer);
}

void poller_wake(struct poller *poller)
{
    timer_set_after(&poller->timer, 0);
}
