/* The network side of a simulated PJLink projector. It stands between a connection and a chain of
 * one unit. It greets and checks the login, answers what a model file cannot describe, and has the
 * quirks of real projectors, which the order "pjlink" switches on. */
#pragma once

#include "protocol/pjlink_digest.h"
#include "sim/chain.h"

enum pjlink_quirk {
    QUIRK_CLASS_1,
    QUIRK_MD5_ONLY,
    QUIRK_MD5_SILENT,  /* it does not even answer the request for SHA-256 */
    QUIRK_ONE_COMMAND, /* it hangs up after each reply */
    QUIRK_LOWER_CASE,
    QUIRK_NULS,       /* it pads each line with NULs */
    QUIRK_BOTH_MUTES, /* it mutes picture and sound only together */
    QUIRK_NO_NAMES,   /* it does not tell the names of its inputs */
    QUIRK_WARNING,    /* it has a filter warning, and answers some queries with ERR4 */
    QUIRK_BUSY,       /* another controller is connected */
    QUIRK_NEW_NONCE,  /* another controller has logged in, which spoils the next command */
    QUIRK_COUNT,
};

struct pjlink_server {
    struct chain *chain;
    /* The chain's owner's callbacks. Both run from the loop, with `data`. */
    void (*output)(void *data, const char *bytes, size_t size);
    void (*hang_up)(void *data);
    void *data;

    bool quirks[QUIRK_COUNT];
    char password[33];
    usec idle_time;

    bool connected, logged_in;
    struct pjlink_challenge challenge;
    struct framer framer;
    struct wire_text reply; /* sent when reply_timer fires */
    struct timer reply_timer, idle_timer;
};

/* Does nothing unless the chain's unit speaks PJLink. Otherwise this sets chain->pjlink and puts
 * the server between the chain and its `output`, which must be set. The owner must then pass
 * connections and input to the functions below. A second call keeps the server and its
 * quirks. chain_finish() destroys the server. */
void pjlink_server_attach(struct chain *chain, void (*on_hang_up)(void *data));
/* NULL is ignored. */
void pjlink_server_destroy(struct pjlink_server *server);

/* Returns false if the projector is serving another controller. */
bool pjlink_server_accept(struct pjlink_server *server);
/* Tells the server that the connection has ended. */
void pjlink_server_disconnect(struct pjlink_server *server);
void pjlink_server_input(struct pjlink_server *server, const char *bytes, size_t size);
/* Takes what follows the word "pjlink" in an order. The server may be NULL, which is an error. */
bool pjlink_server_run_order(struct pjlink_server *server, const char *order, struct error *error);
