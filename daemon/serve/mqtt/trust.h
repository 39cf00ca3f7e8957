/* TLS toward the broker. libmosquitto is given an address, so that it never blocks on a name, and
 * would check the certificate against that address. So the TLS context is made here instead. */
#pragma once

#include "config/config.h"

struct mosquitto;
struct trust;

/* Reads the certificates. Without "tls" it succeeds, and gives NULL. */
bool trust_create(struct trust **trust, const struct mqtt_config *config, struct error *error);
/* A client that it was applied to carries on. */
void trust_destroy(struct trust *trust);

/* What TLS needs and finds while a client connects. */
struct handshake {
    const char *host;
    char problem[160]; /* empty unless TLS has failed */
};

/* Makes the client use TLS. The handshake must outlive it. Returns libmosquitto's error code. */
int trust_apply(struct trust *trust, struct mosquitto *client, struct handshake *handshake);

enum handshake_need {
    HANDSHAKE_OVER, /* or there is no TLS */
    HANDSHAKE_READ,
    HANDSHAKE_WRITE,
    HANDSHAKE_BROKEN,
};

/* libmosquitto itself takes a dead socket for a handshake in progress, and goes on wanting to
 * write while it waits to read. Believing either would make the loop spin. */
enum handshake_need handshake_need(struct mosquitto *client);
/* Whether input has been decrypted and not yet read, which the socket does not show. */
bool trust_holds_input(struct mosquitto *client);
