#include "serve/mqtt/trust.h"

#include "base/text.h"

#include <mosquitto.h>
#include <stdlib.h>

#if HAVE_OPENSSL

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

struct trust {
    SSL_CTX *context;
};

static const char *openssl_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    return reason ? reason : "no reason given";
}

static bool fail(struct error *error, const char *what, const char *path)
{
    error_set(error, ERROR_BAD_REQUEST, "mqtt: %s is not %s: %s", path, what, openssl_reason());
    ERR_clear_error();
    return false;
}

static bool is_address(const char *host)
{
    return address_parse(&(struct address){0}, host, 0);
}

static void note_problem(struct handshake *handshake, const char *what, const char *detail)
{
    if (!handshake->problem[0])
        text_append(handshake->problem, sizeof(handshake->problem), "%s: %s", what, detail);
}

static void on_progress(const SSL *ssl, int where, int value)
{
    struct handshake *handshake = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
    const char *name = is_address(handshake->host) ? NULL : handshake->host;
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
        note_problem(handshake, "the TLS handshake failed", openssl_reason());
}

static bool expect_host(SSL_CTX *context, const char *host)
{
    X509_VERIFY_PARAM *rules = SSL_CTX_get0_param(context);
    X509_VERIFY_PARAM_set_hostflags(rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return is_address(host) ? X509_VERIFY_PARAM_set1_ip_asc(rules, host)
                            : X509_VERIFY_PARAM_set1_host(rules, host, 0);
}

static bool load(SSL_CTX *context, const struct mqtt_config *config, struct error *error)
{
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_default_passwd_cb_userdata(context, ""); /* never ask at a terminal */
    SSL_CTX_set_info_callback(context, on_progress);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    if (!expect_host(context, config->broker.host))
        return fail(error, "a name that a certificate can bear", config->broker.host);
    if (!config->ca_file)
        SSL_CTX_set_default_verify_paths(context);
    else if (SSL_CTX_load_verify_locations(context, config->ca_file, NULL) != 1)
        return fail(error, "a file of certificates in PEM", config->ca_file);
    if (!config->certificate)
        return true;
    if (SSL_CTX_use_certificate_chain_file(context, config->certificate) != 1)
        return fail(error, "a certificate in PEM", config->certificate);
    if (SSL_CTX_use_PrivateKey_file(context, config->key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return fail(error, "the certificate's key, in PEM with no passphrase", config->key);
    return true;
}

bool trust_create(struct trust **trust, const struct mqtt_config *config, struct error *error)
{
    *trust = NULL;
    if (!config->tls)
        return true;
    *trust = xcalloc(1, sizeof(**trust));
    (*trust)->context = must(SSL_CTX_new(TLS_client_method()));
    if (load((*trust)->context, config, error))
        return true;
    trust_destroy(*trust);
    *trust = NULL;
    return false;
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
