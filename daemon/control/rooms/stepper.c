#include "control/rooms/stepper.h"

static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    struct stepper *stepper = data;
    stepper->fetch = NULL;
    stepper->done(stepper->data, value, value ? NULL : error);
}

static void on_written(void *data)
{
    struct stepper *stepper = data;
    const struct error error = operation_error(stepper->waiter.operation);
    waiter_finish(&stepper->waiter);
    stepper->done(stepper->data, NULL, error.code == ERROR_NONE ? NULL : &error);
}

static void on_refused(void *data)
{
    struct stepper *stepper = data;
    const struct error error = stepper->refusal;
    stepper->done(stepper->data, NULL, &error);
}

void stepper_read(struct stepper *stepper, const struct control *control, usec max_age)
{
    stepper->fetch = fetch_start(stepper->projector, control, max_age, stepper->sender, on_fetched,
                                 stepper, &stepper->refusal);
    if (!stepper->fetch)
        timer_set_after(&stepper->timer, 0);
}

void stepper_write(struct stepper *stepper, const struct control *control, json_t *value)
{
    struct projector *projector = stepper->projector;
    json_t *settings = json_pack("{sO}", control->name, value);
    struct changes changes;
    if (changes_parse(&changes, projector->model, settings, true, &stepper->refusal)) {
        struct operation *operation = operation_create(&stepper->ledger, projector->config->id,
                                                       stepper->sender, json_object());
        driver_add(&projector->driver, &changes, operation);
        changes_finish(&changes);
        waiter_start(&stepper->waiter, operation, NEVER, on_written, stepper);
        driver_run(&projector->driver);
    } else {
        timer_set_after(&stepper->timer, 0);
    }
    json_decref(settings);
}

void stepper_cancel(struct stepper *stepper)
{
    if (stepper->fetch)
        fetch_cancel(stepper->fetch);
    stepper->fetch = NULL;
    if (stepper->waiter.operation)
        operation_cancel(stepper->waiter.operation);
    waiter_finish(&stepper->waiter);
    timer_set(&stepper->timer, NEVER);
}

static void ignore(void *data, const struct operation *operation)
{
}

void stepper_init(struct stepper *stepper, struct projector *projector, const char *sender,
                  stepper_done *done, void *data)
{
    static const struct ledger_handler unheard = {ignore, ignore};
    *stepper = (struct stepper){projector, sender, done, data};
    ledger_init(&stepper->ledger, projector->port->clock, &unheard, NULL);
    timer_init(&stepper->timer, projector->port->clock, on_refused, stepper);
}

void stepper_finish(struct stepper *stepper)
{
    stepper_cancel(stepper);
    ledger_finish(&stepper->ledger);
    timer_finish(&stepper->timer);
}
