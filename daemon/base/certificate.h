/* The OpenSSL set-up that the HTTPS server, the MQTT client and projectorctl share. It is built
 * only with OpenSSL. The functions that take an error return false and set it when they fail. */
#pragma once

#include "base/error.h"

#include <openssl/ssl.h>

/* Creates a context that requires TLS 1.2 or later, and never prompts for a key's passphrase. The
 * caller frees it with SSL_CTX_free. */
SSL_CTX *certificate_context(const SSL_METHOD *method);
/* Loads the certificate chain that this side presents, and its private key, from PEM files. */
bool certificate_load_own(SSL_CTX *context, const char *certificate, const char *key,
                          struct error *error);
/* Requires the peer to present a valid certificate for this host name or IP address. It loads no
 * authorities. */
bool certificate_require_host(SSL_CTX *context, const char *host, struct error *error);
/* Like certificate_require_host, and also loads the authorities to trust: those in `ca_file`, or
 * the system's if that is NULL. */
bool certificate_require_trusted(SSL_CTX *context, const char *host, const char *ca_file,
                                 struct error *error);

/* Returns the name to send as SNI: `host` itself, or NULL if `host` is an IP address. */
const char *certificate_server_name(const char *host);
/* Returns the first reason in OpenSSL's error queue, as a static string. */
const char *certificate_last_error(void);
