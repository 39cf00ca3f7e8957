#include "serve/http/tls.h"

#include <stdlib.h>

#if HAVE_OPENSSL

#include <event2/bufferevent_ssl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

struct tls {
    SSL_CTX *context;
};

static bool fail(struct error *error, const char *what, const char *path)
{
    const char *reason = ERR_reason_error_string(ERR_get_error());
    ERR_clear_error();
    return error_set(error, ERROR_BAD_REQUEST, "%s is not %s: %s", path, what,
                     reason ? reason : "unreadable");
}

static bool load(SSL_CTX *context, const struct http_config *config, struct error *error)
{
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
#ifdef SSL_OP_IGNORE_UNEXPECTED_EOF
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF); /* HTTP has its own lengths */
#endif
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_default_passwd_cb_userdata(context, ""); /* never ask at a terminal */
    if (SSL_CTX_use_certificate_chain_file(context, config->certificate) != 1)
        return fail(error, "a certificate in PEM", config->certificate);
    if (SSL_CTX_use_PrivateKey_file(context, config->key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return fail(error, "the certificate's key, in PEM with no passphrase", config->key);
    return true;
}

bool tls_create(struct tls **tls, const struct http_config *config, struct error *error)
{
    *tls = NULL;
    if (!config->certificate)
        return true;
    SSL_CTX *context = must(SSL_CTX_new(TLS_server_method()));
    if (!load(context, config, error)) {
        SSL_CTX_free(context);
        return false;
    }
    *tls = xcalloc(1, sizeof(**tls));
    (*tls)->context = context;
    return true;
}

void tls_destroy(struct tls *tls)
{
    if (tls)
        SSL_CTX_free(tls->context);
    free(tls);
}

struct bufferevent *tls_wrap(struct tls *tls, struct event_base *events)
{
    if (!tls)
        return must(bufferevent_socket_new(events, -1, 0));
    struct bufferevent *buffer = must(bufferevent_openssl_socket_new(
        events, -1, must(SSL_new(tls->context)), BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_openssl_set_allow_dirty_shutdown(buffer, 1);
    return buffer;
}

const char *tls_problem(struct bufferevent *buffer)
{
    /* libevent keeps SSL_get_error's verdict among the codes, which belongs to no library. */
    for (unsigned long code; (code = bufferevent_get_openssl_error(buffer)) != 0;) {
        if (ERR_GET_LIB(code) == ERR_LIB_SSL)
            return ERR_GET_REASON(code) == SSL_R_HTTP_REQUEST ? "it speaks plain HTTP; use https://"
                                                              : ERR_reason_error_string(code);
    }
    return NULL;
}

#else /* The configuration has refused "tls" already. */

bool tls_create(struct tls **tls, const struct http_config *config, struct error *error)
{
    *tls = NULL;
    return true;
}

void tls_destroy(struct tls *tls)
{
}

struct bufferevent *tls_wrap(struct tls *tls, struct event_base *events)
{
    return must(bufferevent_socket_new(events, -1, 0));
}

const char *tls_problem(struct bufferevent *buffer)
{
    return NULL;
}

#endif
