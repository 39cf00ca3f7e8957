/* What every use of TLS here has in common. Only for builds with OpenSSL. */
#pragma once

#include "base/error.h"

#include <openssl/ssl.h>

/* TLS 1.2 or later, and never a question at the terminal. */
SSL_CTX *certificate_context(const SSL_METHOD *method);
/* The certificate that this side shows, and its key. */
bool certificate_load_own(SSL_CTX *context, const char *certificate, const char *key,
                          struct error *error);
/* Insists that the other side shows one for this name or address. */
bool certificate_require_host(SSL_CTX *context, const char *host, struct error *error);
/* The same, signed by an authority in the file, or with NULL by one that the system trusts. */
bool certificate_require_trusted(SSL_CTX *context, const char *host, const char *ca_file,
                                 struct error *error);

/* What to tell a server that it is called: the host, or NULL if that is an address. */
const char *certificate_server_name(const char *host);
/* Why OpenSSL last failed. */
const char *certificate_last_error(void);
