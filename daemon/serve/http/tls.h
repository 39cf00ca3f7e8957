/* HTTPS, where OpenSSL is built in. */
#pragma once

#include "config/config.h"

#include <event2/bufferevent.h>

struct tls;

/* *tls is NULL if the configuration asks for none. Fails on a bad certificate or key. */
bool tls_create(struct tls **tls, const struct http_config *config, struct error *error);
void tls_destroy(struct tls *tls);
/* The buffer for one accepted connection; a plain one if tls is NULL. */
struct bufferevent *tls_wrap(struct tls *tls, struct event_base *events);

/* These two take only an encrypted buffer: libevent 2.2 aborts on a plain one. */

/* Why TLS failed, or NULL. */
const char *tls_problem(struct bufferevent *buffer);
/* Call it before the buffer is closed. It sends close_notify, unless an answer is cut short. */
void tls_shutdown(struct bufferevent *buffer);
