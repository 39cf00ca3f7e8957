#include "serve/mqtt/tls.h"

#include "base/text.h"

#include <mosquitto.h>
#include <stdlib.h>

#if HAVE_OPENSSL

#include "base/certificate.h"

#include <openssl/err.h>

struct mqtt_tls {
    SSL_CTX *context;
};

/* Keeps only the first problem of a handshake, since later problems follow from the first. */
static void note_problem(struct tls_handshake *handshake, const char *what, const char *detail)
{
    if (!handshake->problem[0])
        text_append(handshake->problem, sizeof(handshake->problem), "%s: %s", what, detail);
}

/* OpenSSL calls this at each step of the handshake. It sets the server name (SNI), and records
 * why a handshake failed, which libmosquitto does not tell. */
static void on_tls_info(const SSL *ssl, int where, int value)
{
    struct tls_handshake *handshake = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
    const char *name = certificate_server_name(handshake->host);
    long verify_result = SSL_get_verify_result(ssl);
    /* libmosquitto sets the server name to the IP address. The start of the handshake is the
     * only chance to correct the name before it is sent. */
    if (where == SSL_CB_HANDSHAKE_START)
        SSL_set_tlsext_host_name((SSL *)ssl, name);
    else if (verify_result != X509_V_OK)
        note_problem(handshake, "its certificate is not trusted",
                     X509_verify_cert_error_string(verify_result));
    else if (where == SSL_CB_READ_ALERT && value >> 8 == SSL3_AL_FATAL)
        note_problem(handshake, "it refused the TLS connection", SSL_alert_desc_string_long(value));
    else if (where == SSL_CB_CONNECT_EXIT && value <= 0 && ERR_peek_error())
        note_problem(handshake, "the TLS handshake failed", certificate_last_error());
}

static bool load_certificates(SSL_CTX *context, const struct mqtt_config *config,
                              struct error *error)
{
    SSL_CTX_set_info_callback(context, on_tls_info);
    return certificate_require_trusted(context, config->broker.host, config->ca_file, error) &&
           (!config->certificate ||
            certificate_load_own(context, config->certificate, config->key, error));
}

bool mqtt_tls_create(struct mqtt_tls **tls, const struct mqtt_config *config, struct error *error)
{
    *tls = NULL;
    if (!config->tls)
        return true;
    *tls = xcalloc(1, sizeof(**tls));
    (*tls)->context = certificate_context(TLS_client_method());
    if (load_certificates((*tls)->context, config, error))
        return true;
    mqtt_tls_destroy(*tls);
    *tls = NULL;
    return error_prefix(error, "mqtt");
}

void mqtt_tls_destroy(struct mqtt_tls *tls)
{
    if (tls)
        SSL_CTX_free(tls->context);
    free(tls);
}

int mqtt_tls_apply(struct mqtt_tls *tls, struct mosquitto *client, struct tls_handshake *handshake)
{
    SSL_CTX_set_app_data(tls->context, handshake);
    int code = mosquitto_int_option(client, MOSQ_OPT_SSL_CTX_WITH_DEFAULTS, 0);
    return code ? code : mosquitto_void_option(client, MOSQ_OPT_SSL_CTX, tls->context);
}

enum handshake_state mqtt_tls_handshake_state(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    if (!ssl || SSL_is_init_finished(ssl))
        return HANDSHAKE_DONE;
    const BIO *socket = SSL_get_rbio(ssl);
    if (SSL_in_before(ssl) || BIO_should_write(socket))
        return HANDSHAKE_WANTS_WRITE;
    return BIO_should_read(socket) ? HANDSHAKE_WANTS_READ : HANDSHAKE_FAILED;
}

bool mqtt_tls_has_buffered_input(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    return ssl && SSL_pending(ssl) > 0;
}

#else

bool mqtt_tls_create(struct mqtt_tls **tls, const struct mqtt_config *config, struct error *error)
{
    *tls = NULL;
    return !config->tls || error_set(error, ERROR_UNSUPPORTED,
                                     "mqtt: \"tls\" needs OpenSSL, which was not built in");
}

void mqtt_tls_destroy(struct mqtt_tls *tls)
{
}

int mqtt_tls_apply(struct mqtt_tls *tls, struct mosquitto *client, struct tls_handshake *handshake)
{
    return MOSQ_ERR_NOT_SUPPORTED;
}

enum handshake_state mqtt_tls_handshake_state(struct mosquitto *client)
{
    return HANDSHAKE_DONE;
}

bool mqtt_tls_has_buffered_input(struct mosquitto *client)
{
    return false;
}

#endif
