/* One PJLink command, from its arrival until its answer, which is always in time for the client. */
#pragma once

#include "control/read.h"
#include "control/site.h"
#include "serve/pjlink/request.h"

/* reply is a whole line with its CR. The transaction is idle again when this is called. */
typedef void pjlink_transaction_done(void *data, const char *reply);

struct pjlink_transaction {
    struct site *site;
    char *projector_id; /* a reload may replace the projector itself */
    char sender[64];
    pjlink_transaction_done *done;
    void *data;

    struct pjlink_request request;
    struct timer timer;          /* when to answer */
    struct client_read *fetch;   /* of a reading that a query lacks, or NULL */
    struct operation *operation; /* of a write, or NULL */
    struct site_watcher watcher; /* while there is an operation */
};

/* The projector must be in the site whenever the loop runs, until the transaction is finished. */
void pjlink_transaction_init(struct pjlink_transaction *transaction, struct site *site,
                             const char *projector_id, const struct address *peer,
                             pjlink_transaction_done *done, void *data);
/* A write that is under way goes on. */
void pjlink_transaction_finish(struct pjlink_transaction *transaction);

/* One at a time. Calls back once, possibly before it returns. */
void pjlink_transaction_run(struct pjlink_transaction *transaction,
                            const struct pjlink_request *request);
