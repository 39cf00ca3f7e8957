#include "base/certificate.h"

#include "base/net.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

const char *certificate_last_error(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    return reason ? reason : "no reason given";
}

static bool fail_with_reason(struct error *error, const char *subject, const char *wanted)
{
    error_set(error, ERROR_BAD_REQUEST, "%s is not %s: %s", subject, wanted,
              certificate_last_error());
    ERR_clear_error();
    return false;
}

SSL_CTX *certificate_context(const SSL_METHOD *method)
{
    SSL_CTX *context = must(SSL_CTX_new(method));
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_default_passwd_cb_userdata(context, "");
    return context;
}

bool certificate_load_own(SSL_CTX *context, const char *certificate, const char *key,
                          struct error *error)
{
    if (SSL_CTX_use_certificate_chain_file(context, certificate) != 1)
        return fail_with_reason(error, certificate, "a certificate in PEM");
    if (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return fail_with_reason(error, key, "the certificate's key, in PEM with no passphrase");
    return true;
}

const char *certificate_server_name(const char *host)
{
    return address_parse(&(struct address){0}, host, 0) ? NULL : host;
}

bool certificate_require_host(SSL_CTX *context, const char *host, struct error *error)
{
    X509_VERIFY_PARAM *rules = SSL_CTX_get0_param(context);
    X509_VERIFY_PARAM_set_hostflags(rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    return (certificate_server_name(host) ? X509_VERIFY_PARAM_set1_host(rules, host, 0)
                                          : X509_VERIFY_PARAM_set1_ip_asc(rules, host)) ||
           fail_with_reason(error, host, "a name that a certificate can bear");
}

bool certificate_require_trusted(SSL_CTX *context, const char *host, const char *ca_file,
                                 struct error *error)
{
    if (!certificate_require_host(context, host, error))
        return false;
    if (!ca_file)
        SSL_CTX_set_default_verify_paths(context);
    else if (SSL_CTX_load_verify_locations(context, ca_file, NULL) != 1)
        return fail_with_reason(error, ca_file, "a file of certificates in PEM");
    return true;
}
