/* The client's side of HTTPS. */
#pragma once

#include "ctl/failure.h"

struct event_base;
struct tls;

/* Trusts the certificates in ca_file, or the system's if that is NULL, and only for this host.
 * Returns NULL on a failure, which is certain in a build without OpenSSL. */
struct tls *tls_create(const char *host, const char *ca_file, struct failure *failure);
/* Trusts the certificates that `other` has read, for this host only. Any thread may call it. */
struct tls *tls_create_shared(const struct tls *other, const char *host, struct failure *failure);
void tls_destroy(struct tls *tls);

/* An unconnected buffer, for one connection at a time. */
struct bufferevent *tls_create_bufferevent(struct tls *tls, struct event_base *events);
/* Why the last connection was not secured, in which case nothing was sent on it; or NULL. */
const char *tls_last_error(const struct tls *tls);
