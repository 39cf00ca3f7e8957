#include "serve/pjlink/errand.h"

#include "base/text.h"
#include "control/write.h"
#include "serve/pjlink/commands.h"

#include <stdlib.h>

/* PJLink promises a reply within 2 s. */
#define PATIENCE MILLISECONDS(1500)

static struct projector *projector_of(const struct pjlink_errand *errand)
{
    return site_find_projector(errand->site, errand->projector_id, NULL);
}

static void stop_waiting(struct pjlink_errand *errand)
{
    if (errand->fetch)
        fetch_cancel(errand->fetch);
    if (errand->operation)
        site_unwatch(&errand->watcher);
    operation_unref(errand->operation);
    errand->fetch = NULL;
    errand->operation = NULL;
}

static void answer(struct pjlink_errand *errand, struct pjlink_value value)
{
    char reply[sizeof("%1POWR=\r") + PJLINK_PARAMETER_MAX] = "";
    text_append(reply, sizeof(reply), "%%%d%s=%s\r", errand->request.class, errand->request.body,
                value.text);
    stop_waiting(errand);
    errand->done(errand->data, reply);
}

/* There is no use in keeping a client waiting for the end of warm-up or cooling. */
static void on_operation(void *data, const struct operation *operation)
{
    struct pjlink_errand *errand = data;
    if (operation == errand->operation &&
        (operation->state != OPERATION_PENDING || waiting_is_long(operation->waiting)))
        timer_set_after(&errand->timer, 0);
}

static void start_write(struct pjlink_errand *errand, struct projector *projector,
                        const json_t *settings)
{
    struct error error;
    struct operation *operation =
        projector_write(projector, &(struct write){settings, errand->sender}, &error);
    if (!operation) {
        answer(errand, pjlink_command_outcome(&error, projector));
        return;
    }
    errand->operation = operation_ref(operation);
    site_watch(errand->site, &errand->watcher);
    timer_set_after(&errand->timer, PATIENCE);
    on_operation(errand, operation);
}

static void carry_out(struct pjlink_errand *errand)
{
    struct projector *projector = projector_of(errand);
    struct pjlink_value value;
    json_t *settings = pjlink_command_interpret(&errand->request, projector, &value);
    if (settings)
        start_write(errand, projector, settings);
    else
        answer(errand, value);
    json_decref(settings);
}

/* An operation that is still pending has no error, and so is answered with OK. */
static void on_timer(void *data)
{
    struct pjlink_errand *errand = data;
    if (errand->operation)
        answer(errand, pjlink_command_outcome(&errand->operation->error, projector_of(errand)));
    else
        carry_out(errand);
}

/* The value is in memory now, if there is one. This may be the midst of a reload, when no
 * projector can be looked up. */
static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    struct pjlink_errand *errand = data;
    errand->fetch = NULL;
    timer_set_after(&errand->timer, 0);
}

void pjlink_errand_run(struct pjlink_errand *errand, const struct pjlink_request *request)
{
    struct projector *projector = projector_of(errand);
    const struct control *lacking = pjlink_command_lacks(request, projector);
    struct error error;
    errand->request = *request;
    if (lacking)
        errand->fetch =
            fetch_start(projector, lacking, 0, errand->sender, on_fetched, errand, &error);
    if (errand->fetch)
        timer_set_after(&errand->timer, PATIENCE);
    else
        carry_out(errand);
}

void pjlink_errand_init(struct pjlink_errand *errand, struct site *site, const char *projector_id,
                        const struct address *peer, pjlink_errand_done *done, void *data)
{
    *errand = (struct pjlink_errand){.site = site,
                                     .projector_id = xstrdup(projector_id),
                                     .done = done,
                                     .data = data,
                                     .watcher = {.operation = on_operation, .data = errand}};
    /* Without the port number: many clients connect anew for each command, and expect their
     * commands to keep their order all the same. */
    text_append(errand->sender, sizeof(errand->sender), "pjlink %s", address_host(peer).text);
    timer_init(&errand->timer, site->clock, on_timer, errand);
}

void pjlink_errand_finish(struct pjlink_errand *errand)
{
    stop_waiting(errand);
    timer_finish(&errand->timer);
    free(errand->projector_id);
}
