#include "ctl/tls.h"

#if HAVE_OPENSSL

#include "base/certificate.h"

#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <stdio.h>
#include <stdlib.h>

struct tls {
    SSL_CTX *context;
    char *server_name; /* the name to send for SNI; NULL if the host is an IP address */
    char
        /* The error is kept here, because evhttp resets a connection before it reports the
         * failure. */
        last_error[256];
};

static int verify(X509_STORE_CTX *chain, void *data)
{
    struct tls *tls = data;
    bool trusted = X509_verify_cert(chain) == 1;
    int reason = X509_STORE_CTX_get_error(chain);
    bool unknown_signer = reason == X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT ||
                          reason == X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN ||
                          reason == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
    if (trusted)
        tls->last_error[0] = '\0';
    else
        snprintf(tls->last_error, sizeof(tls->last_error), "its certificate is not trusted: %s%s",
                 X509_verify_cert_error_string(reason),
                 unknown_signer ? "; give it, or its signer's, with --ca-file" : "");
    return trusted;
}

static struct tls *create_without_authorities(const char *host)
{
    struct tls *tls = xcalloc(1, sizeof(*tls));
    tls->context = certificate_context(TLS_client_method());
    tls->server_name = certificate_server_name(host) ? xstrdup(host) : NULL;
    SSL_CTX_set_cert_verify_callback(tls->context, verify, tls);
    /* Allow the CA file to hold the daemon's own certificate instead of its signer's. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(tls->context), X509_V_FLAG_PARTIAL_CHAIN);
    return tls;
}

struct tls *tls_create(const char *host, const char *ca_file, struct failure *failure)
{
    struct tls *tls = create_without_authorities(host);
    struct error error;
    if (certificate_require_trusted(tls->context, host, ca_file, &error))
        return tls;
    failure_set(failure, EXIT_USAGE, "%s", error.message);
    tls_destroy(tls);
    return NULL;
}

struct tls *tls_create_shared(const struct tls *other, const char *host, struct failure *failure)
{
    struct tls *tls = create_without_authorities(host);
    struct error error;
    SSL_CTX_set1_cert_store(tls->context, SSL_CTX_get_cert_store(other->context));
    if (certificate_require_host(tls->context, host, &error))
        return tls;
    failure_set(failure, EXIT_USAGE, "%s", error.message);
    tls_destroy(tls);
    return NULL;
}

void tls_destroy(struct tls *tls)
{
    if (!tls)
        return;
    SSL_CTX_free(tls->context);
    free(tls->server_name);
    free(tls);
}

struct bufferevent *tls_create_bufferevent(struct tls *tls, struct event_base *events)
{
    SSL *session = must(SSL_new(tls->context));
    if (tls->server_name)
        SSL_set_tlsext_host_name(session, tls->server_name);
    snprintf(tls->last_error, sizeof(tls->last_error),
             "the TLS handshake failed; if the daemon has no http.tls, use http://");
    struct bufferevent *buffer =
        must(bufferevent_openssl_socket_new(events, -1, session, BUFFEREVENT_SSL_CONNECTING,
                                            BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS));
    bufferevent_openssl_set_allow_dirty_shutdown(buffer, 1);
    return buffer;
}

const char *tls_last_error(const struct tls *tls)
{
    return tls->last_error[0] ? tls->last_error : NULL;
}

#else

struct tls *tls_create(const char *host, const char *ca_file, struct failure *failure)
{
    failure_set(failure, EXIT_USAGE, "https needs OpenSSL, and this build has none");
    return NULL;
}

struct tls *tls_create_shared(const struct tls *other, const char *host, struct failure *failure)
{
    return tls_create(host, NULL, failure);
}

void tls_destroy(struct tls *tls)
{
}

struct bufferevent *tls_create_bufferevent(struct tls *tls, struct event_base *events)
{
    return NULL;
}

const char *tls_last_error(const struct tls *tls)
{
    return NULL;
}

#endif
