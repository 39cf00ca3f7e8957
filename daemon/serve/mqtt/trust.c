#include "serve/mqtt/trust.h"

#include "base/text.h"

#include <mosquitto.h>
#include <stdlib.h>

#if HAVE_OPENSSL

#include "base/certificate.h"

#include <openssl/err.h>

struct trust {
    SSL_CTX *context;
};

static void note_problem(struct handshake *handshake, const char *what, const char *detail)
{
    if (!handshake->problem[0])
        text_append(handshake->problem, sizeof(handshake->problem), "%s: %s", what, detail);
}

static void on_progress(const SSL *ssl, int where, int value)
{
    struct handshake *handshake = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
    const char *name = certificate_server_name(handshake->host);
    long verdict = SSL_get_verify_result(ssl);
    /* This is the one moment between libmosquitto naming the server and the name being sent. */
    if (where == SSL_CB_HANDSHAKE_START)
        SSL_set_tlsext_host_name((SSL *)ssl, name);
    else if (verdict != X509_V_OK)
        note_problem(handshake, "its certificate is not trusted",
                     X509_verify_cert_error_string(verdict));
    else if (where == SSL_CB_READ_ALERT && value >> 8 == SSL3_AL_FATAL)
        note_problem(handshake, "it refused the TLS connection", SSL_alert_desc_string_long(value));
    else if (where == SSL_CB_CONNECT_EXIT && value <= 0 && ERR_peek_error())
        note_problem(handshake, "the TLS handshake failed", certificate_problem());
}

static bool load(SSL_CTX *context, const struct mqtt_config *config, struct error *error)
{
    SSL_CTX_set_info_callback(context, on_progress);
    return certificate_demand(context, config->broker.host, config->ca_file, error) &&
           (!config->certificate ||
            certificate_present(context, config->certificate, config->key, error));
}

bool trust_create(struct trust **trust, const struct mqtt_config *config, struct error *error)
{
    *trust = NULL;
    if (!config->tls)
        return true;
    *trust = xcalloc(1, sizeof(**trust));
    (*trust)->context = certificate_context(TLS_client_method());
    if (load((*trust)->context, config, error))
        return true;
    trust_destroy(*trust);
    *trust = NULL;
    return error_prefix(error, "mqtt");
}

void trust_destroy(struct trust *trust)
{
    if (trust)
        SSL_CTX_free(trust->context);
    free(trust);
}

int trust_apply(struct trust *trust, struct mosquitto *client, struct handshake *handshake)
{
    SSL_CTX_set_app_data(trust->context, handshake);
    int code = mosquitto_int_option(client, MOSQ_OPT_SSL_CTX_WITH_DEFAULTS, 0);
    return code ? code : mosquitto_void_option(client, MOSQ_OPT_SSL_CTX, trust->context);
}

enum handshake_need handshake_need(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    if (!ssl || SSL_is_init_finished(ssl))
        return HANDSHAKE_OVER;
    const BIO *socket = SSL_get_rbio(ssl);
    if (SSL_in_before(ssl) || BIO_should_write(socket))
        return HANDSHAKE_WRITE;
    return BIO_should_read(socket) ? HANDSHAKE_READ : HANDSHAKE_BROKEN;
}

bool trust_holds_input(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    return ssl && SSL_pending(ssl) > 0;
}

#else

bool trust_create(struct trust **trust, const struct mqtt_config *config, struct error *error)
{
    *trust = NULL;
    return !config->tls || error_set(error, ERROR_UNSUPPORTED,
                                     "mqtt: \"tls\" needs OpenSSL, which was not built in");
}

void trust_destroy(struct trust *trust)
{
}

int trust_apply(struct trust *trust, struct mosquitto *client, struct handshake *handshake)
{
    return MOSQ_ERR_NOT_SUPPORTED;
}

enum handshake_need handshake_need(struct mosquitto *client)
{
    return HANDSHAKE_OVER;
}

bool trust_holds_input(struct mosquitto *client)
{
    return false;
}

#endif
