#include "serve/pjlink/transaction.h"

#include "base/text.h"
#include "control/write.h"
#include "serve/pjlink/commands.h"

#include <stdlib.h>

/* PJLink promises a reply within 2 s. */
#define PATIENCE MILLISECONDS(1500)

static struct projector *projector_of(const struct pjlink_transaction *transaction)
{
    return site_find_projector(transaction->site, transaction->projector_id, NULL);
}

static void stop_waiting(struct pjlink_transaction *transaction)
{
    if (transaction->fetch)
        client_read_cancel(transaction->fetch);
    if (transaction->operation)
        site_unwatch(&transaction->watcher);
    operation_unref(transaction->operation);
    transaction->fetch = NULL;
    transaction->operation = NULL;
}

static void answer(struct pjlink_transaction *transaction, struct pjlink_value value)
{
    char reply[sizeof("%1POWR=\r") + PJLINK_PARAMETER_MAX] = "";
    text_append(reply, sizeof(reply), "%%%d%s=%s\r", transaction->request.class,
                transaction->request.body, value.text);
    stop_waiting(transaction);
    transaction->done(transaction->data, reply);
}

/* There is no use in keeping a client waiting for the end of warm-up or cooling. */
static void on_operation(void *data, const struct operation *operation)
{
    struct pjlink_transaction *transaction = data;
    if (operation == transaction->operation &&
        (operation->state != OPERATION_PENDING || waiting_is_long(operation->waiting)))
        timer_set_after(&transaction->timer, 0);
}

static void start_write(struct pjlink_transaction *transaction, struct projector *projector,
                        const json_t *settings)
{
    struct error error;
    struct operation *operation = projector_write(
        projector, &(struct write){settings, transaction->sender, ROLE_CONTROL}, &error);
    if (!operation) {
        answer(transaction, pjlink_command_outcome(&error, projector));
        return;
    }
    transaction->operation = operation_ref(operation);
    site_watch(transaction->site, &transaction->watcher);
    timer_set_after(&transaction->timer, PATIENCE);
    on_operation(transaction, operation);
}

static void carry_out(struct pjlink_transaction *transaction)
{
    struct projector *projector = projector_of(transaction);
    struct pjlink_value value;
    json_t *settings = pjlink_command_interpret(&transaction->request, projector, &value);
    if (settings)
        start_write(transaction, projector, settings);
    else
        answer(transaction, value);
    json_decref(settings);
}

/* An operation that is still pending has no error, and so is answered with OK. */
static void on_timer(void *data)
{
    struct pjlink_transaction *transaction = data;
    if (!transaction->operation) {
        carry_out(transaction);
        return;
    }
    const struct error error = operation_error(transaction->operation);
    answer(transaction, pjlink_command_outcome(&error, projector_of(transaction)));
}

/* The value is in memory now, if there is one. This may be the midst of a reload, when no
 * projector can be looked up. */
static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    struct pjlink_transaction *transaction = data;
    transaction->fetch = NULL;
    timer_set_after(&transaction->timer, 0);
}

void pjlink_transaction_run(struct pjlink_transaction *transaction,
                            const struct pjlink_request *request)
{
    struct projector *projector = projector_of(transaction);
    const struct control *lacking = pjlink_command_lacks(request, projector);
    struct error error;
    transaction->request = *request;
    if (lacking)
        transaction->fetch = client_read_start(projector, lacking, 0, transaction->sender,
                                               on_fetched, transaction, &error);
    if (transaction->fetch)
        timer_set_after(&transaction->timer, PATIENCE);
    else
        carry_out(transaction);
}

void pjlink_transaction_init(struct pjlink_transaction *transaction, struct site *site,
                             const char *projector_id, const struct address *peer,
                             pjlink_transaction_done *done, void *data)
{
    *transaction =
        (struct pjlink_transaction){.site = site,
                                    .projector_id = xstrdup(projector_id),
                                    .done = done,
                                    .data = data,
                                    .watcher = {.operation = on_operation, .data = transaction}};
    /* Without the port number: many clients connect anew for each command, and expect their
     * commands to keep their order all the same. */
    text_append(transaction->sender, sizeof(transaction->sender), "pjlink %s",
                address_host(peer).text);
    timer_init(&transaction->timer, site->clock, on_timer, transaction);
}

void pjlink_transaction_finish(struct pjlink_transaction *transaction)
{
    stop_waiting(transaction);
    timer_finish(&transaction->timer);
    free(transaction->projector_id);
}
