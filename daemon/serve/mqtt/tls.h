/* TLS for the connection to the broker. libmosquitto is given an IP address, so that it never
 * blocks on a name lookup, and its own TLS setup would check the certificate against that
 * address. This module therefore builds the OpenSSL context, which checks the configured host
 * name. */
#pragma once

#include "config/config.h"

struct mosquitto;
struct mqtt_tls;

/* Reads the certificates into a context that the caller owns. If the section does not ask for
 * TLS, this succeeds and sets *tls to NULL. Fails if a file cannot be used, or without OpenSSL. */
bool mqtt_tls_create(struct mqtt_tls **tls, const struct mqtt_config *config, struct error *error);
/* Accepts NULL. A client that uses the context keeps its own reference, and goes on working. */
void mqtt_tls_destroy(struct mqtt_tls *tls);

/* The TLS details of one connection attempt. */
struct tls_handshake {
    /* The broker's name as configured, which the caller sets. */
    const char *host;
    char problem[160]; /* why TLS failed, or empty */
};

/* Makes the client use TLS. The handshake must outlive the client. Returns libmosquitto's error
 * code. */
int mqtt_tls_apply(struct mqtt_tls *tls, struct mosquitto *client, struct tls_handshake *handshake);

enum handshake_state {
    HANDSHAKE_DONE, /* also for a connection without TLS */
    HANDSHAKE_WANTS_READ,
    HANDSHAKE_WANTS_WRITE,
    HANDSHAKE_FAILED,
};

/* Asks OpenSSL what the handshake is waiting for. libmosquitto cannot be asked: it takes a dead
 * socket for a handshake in progress, and claims to want to write while it waits to read. Either
 * mistake would make the loop spin. */
enum handshake_state mqtt_tls_handshake_state(struct mosquitto *client);
/* True if OpenSSL has decrypted input that has not been read. The socket is not readable then. */
bool mqtt_tls_has_buffered_input(struct mosquitto *client);
