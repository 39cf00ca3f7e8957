/* TLS toward the broker. libmosquitto is given an address, so that it never blocks on a name, and
 * would check the certificate against that address. So the TLS context is made here instead. */
#pragma once

#include "config/config.h"

struct mosquitto;
struct mqtt_tls;

/* Reads the certificates. Without "tls" it succeeds, and gives NULL. */
bool mqtt_tls_create(struct mqtt_tls **tls, const struct mqtt_config *config, struct error *error);
/* A client that it was applied to carries on. */
void mqtt_tls_destroy(struct mqtt_tls *tls);

/* What TLS needs and finds while a client connects. */
struct tls_handshake {
    const char *host;
    char problem[160]; /* empty unless TLS has failed */
};

/* Makes the client use TLS. The handshake must outlive it. Returns libmosquitto's error code. */
int mqtt_tls_apply(struct mqtt_tls *tls, struct mosquitto *client, struct tls_handshake *handshake);

enum handshake_state {
    HANDSHAKE_DONE, /* or there is no TLS */
    HANDSHAKE_WANTS_READ,
    HANDSHAKE_WANTS_WRITE,
    HANDSHAKE_FAILED,
};

/* libmosquitto itself takes a dead socket for a handshake in progress, and goes on wanting to
 * write while it waits to read. Believing either would make the loop spin. */
enum handshake_state mqtt_tls_handshake_state(struct mosquitto *client);
/* Whether input has been decrypted and not yet read, which the socket does not show. */
bool mqtt_tls_has_buffered_input(struct mosquitto *client);
