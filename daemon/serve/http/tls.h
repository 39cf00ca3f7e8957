/* The server's side of TLS, for HTTPS. In a build without OpenSSL these functions still exist, but
 * every connection is plain. */
#pragma once

#include "config/config.h"

#include <event2/bufferevent.h>

struct tls;

/* Loads the certificate and key, and fails if either is bad. The caller owns *tls, which is NULL if
 * the configuration does not ask for TLS. The next two functions accept that NULL. */
bool tls_create(struct tls **tls, const struct http_config *config, struct error *error);
void tls_destroy(struct tls *tls);
/* Creates the bufferevent for one accepted connection: an encrypted one, or plain if tls is NULL.
 */
struct bufferevent *tls_wrap(struct tls *tls, struct event_base *events);

/* Pass only an encrypted bufferevent to the next two. libevent 2.2 aborts on a plain one. */

/* Returns why TLS failed on this connection, as a static string, or NULL if it has not failed. */
const char *tls_problem(struct bufferevent *buffer);
/* Call this before the bufferevent is closed. It sends close_notify, unless part of a response
 * remains unsent: the client must be able to tell that the response was cut short. */
void tls_shutdown(struct bufferevent *buffer);
