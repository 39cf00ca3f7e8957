#include "serve/http/tls.h"

#include <stdlib.h>

/* The bufferevent must own the socket. From libevent 2.2 on, evhttp does not close it otherwise. */
static struct bufferevent *plain_buffer_create(struct event_base *events)
{
    return must(bufferevent_socket_new(events, -1, BEV_OPT_CLOSE_ON_FREE));
}

#if HAVE_OPENSSL

#include "base/certificate.h"

#include <event2/buffer.h>
#include <event2/bufferevent_ssl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

struct tls {
    SSL_CTX *context;
};

/* Records the first reason for a failure, for tls_problem(). The reason is read from OpenSSL here,
 * because not every version of libevent passes it on. */
static void on_ssl_info(const SSL *connection, int where, int result)
{
    unsigned long code = ERR_peek_error(); /* the earliest error is the most specific */
    if (ERR_GET_LIB(code) != ERR_LIB_SSL)
        code = ERR_peek_last_error();
    if (ERR_GET_LIB(code) != ERR_LIB_SSL || SSL_get_app_data(connection))
        return;
    const char *problem = ERR_GET_REASON(code) == SSL_R_HTTP_REQUEST
                              ? "it speaks plain HTTP; use https://"
                              : ERR_reason_error_string(code);
    SSL_set_app_data((SSL *)connection, problem);
}

bool tls_create(struct tls **tls, const struct http_config *config, struct error *error)
{
    *tls = NULL;
    if (!config->certificate)
        return true;
    SSL_CTX *context = certificate_context(TLS_server_method());
#ifdef SSL_OP_IGNORE_UNEXPECTED_EOF
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF); /* HTTP detects truncation itself */
#endif
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_info_callback(context, on_ssl_info);
    if (!certificate_load_own(context, config->certificate, config->key, error)) {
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
        return plain_buffer_create(events);
    struct bufferevent *buffer = must(bufferevent_openssl_socket_new(
        events, -1, must(SSL_new(tls->context)), BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_openssl_set_allow_dirty_shutdown(buffer, 1);
    /* If the input buffer's free space is in two pieces, libevent reads twice. When the second read
     * finds the end of the connection, libevent reports that end before it delivers the bytes of
     * the first. Asking for one byte yields a single piece, which libevent still fills completely.
     */
    bufferevent_set_max_single_read(buffer, 1);
    return buffer;
}

const char *tls_problem(struct bufferevent *buffer)
{
    return SSL_get_app_data(bufferevent_openssl_get_ssl(buffer));
}

/* Tries to write what is left in the output buffer, and returns whether all of it is sent. evhttp
 * abandons an error response of its own, such as a 400, as soon as it sees a half-close. */
static bool flush_output(SSL *connection, struct evbuffer *output)
{
    size_t size = evbuffer_get_length(output);
    return size == 0 ||
           (size <= SSL3_RT_MAX_PLAIN_LENGTH &&
            SSL_write(connection, evbuffer_pullup(output, -1), (int)size) == (int)size);
}

void tls_shutdown(struct bufferevent *buffer)
{
    SSL *connection = bufferevent_openssl_get_ssl(buffer);
    if (!SSL_is_init_finished(connection))
        return;
    if (flush_output(connection, bufferevent_get_output(buffer)))
        SSL_shutdown(connection);
    ERR_clear_error();
    /* Discard the client's close_notify. Closing a socket with unread input resets the connection.
     */
    char unread[256];
    recv(bufferevent_getfd(buffer), unread, sizeof(unread), MSG_DONTWAIT);
}

#else /* Without OpenSSL, a configuration with "tls" has already been refused. */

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
    return plain_buffer_create(events);
}

const char *tls_problem(struct bufferevent *buffer)
{
    return NULL;
}

void tls_shutdown(struct bufferevent *buffer)
{
}

#endif
