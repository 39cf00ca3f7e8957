/* The client's side of HTTPS. A struct tls verifies the certificate of one host. In a build
 * without OpenSSL these functions still exist, and creating a struct tls always fails. */
#pragma once

#include "ctl/failure.h"

struct event_base;
struct tls;

/* Creates a context that accepts only certificates for `host`. It trusts the certificates in
 * ca_file, or the system's if ca_file is NULL. Returns NULL and sets the failure on an error. */
struct tls *tls_create(const char *host, const char *ca_file, struct failure *failure);
/* Like tls_create, but shares the certificates that `other` has already loaded. Any thread may
 * call this function. */
struct tls *tls_create_shared(const struct tls *other, const char *host, struct failure *failure);
void tls_destroy(struct tls *tls);

/* Returns an unconnected bufferevent, which the caller owns. A struct tls serves one connection
 * at a time. */
struct bufferevent *tls_create_bufferevent(struct tls *tls, struct event_base *events);
/* Returns why the last connection's handshake failed, or NULL if it succeeded. After a failed
 * handshake no request has been sent. */
const char *tls_last_error(const struct tls *tls);
