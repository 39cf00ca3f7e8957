#include "protocol/pjlink_digest.h"

#include "base/text.h"

#include <ctype.h>
#include <event2/util.h>
#include <stdlib.h>
#include <string.h>

#if HAVE_OPENSSL
#include <openssl/evp.h>
#endif

enum {
    MD5_DIGITS = 32,
    SHA256_DIGITS = 64,
    SHA256_NONCE_DIGITS = 32,
};

static const char hex_digits[] = "0123456789abcdef";

static unsigned digit_value(char digit)
{
    return (unsigned)(strchr(hex_digits, tolower((unsigned char)digit)) - hex_digits);
}

void pjlink_nonce_fill(char *nonce, unsigned size)
{
    evutil_secure_rng_get_bytes(nonce, size);
    for (unsigned i = 0; i < size - 1; i++)
        nonce[i] = hex_digits[nonce[i] & 0xf];
    nonce[size - 1] = '\0';
}

bool pjlink_digest_is_hex(const char *digest)
{
    while (isxdigit((unsigned char)*digest))
        digest++;
    return *digest == '\0';
}

/* Returns the prefix, and then in hex the hash of the nonce followed by the password. */
static struct pjlink_digest make_digest(const char *prefix, const char *algorithm,
                                        const char *nonce, const char *password)
{
    struct pjlink_digest digest = {""};
#if HAVE_OPENSSL
    const EVP_MD *type = EVP_get_digestbyname(algorithm);
    unsigned char hash[EVP_MAX_MD_SIZE];
    unsigned size = 0;
    char *text = xasprintf("%s%s", nonce, password);
    if (type && EVP_Digest(text, strlen(text), hash, &size, type, NULL) == 1) {
        text_copy(digest.text, SHA256_NONCE_DIGITS + 1, prefix);
        char *out = digest.text + strlen(digest.text);
        for (unsigned i = 0; i < size; i++) {
            *out++ = hex_digits[hash[i] >> 4];
            *out++ = hex_digits[hash[i] & 0xf];
        }
    }
    free(text);
#endif
    return digest;
}

struct pjlink_digest pjlink_digest_md5(const char *nonce, const char *password)
{
    return make_digest("", "MD5", nonce, password);
}

/* The client sends a nonce of its own, followed by the hash. The hashed text is the XOR of the
 * two nonces in hex, followed by the password. */
struct pjlink_digest pjlink_digest_sha256(const char *server_nonce, const char *client_nonce,
                                          const char *password)
{
    char mixed[SHA256_NONCE_DIGITS + 1] = "";
    for (size_t i = 0; i < SHA256_NONCE_DIGITS; i++)
        mixed[i] = hex_digits[digit_value(server_nonce[i]) ^ digit_value(client_nonce[i])];
    return make_digest(client_nonce, "SHA256", mixed, password);
}

bool pjlink_digest_verify(const char *digest, const struct pjlink_challenge *challenge,
                          const char *password)
{
    size_t length = strlen(digest);
    bool is_md5 = length <= MD5_DIGITS;
    bool is_sha256 = length == SHA256_NONCE_DIGITS + SHA256_DIGITS && challenge->sha256[0];
    if (!pjlink_digest_is_hex(digest) || (!is_md5 && !is_sha256))
        return false;
    /* openHAB and AMX Duet print the MD5 as a number, which drops its leading zeros. */
    struct pjlink_digest given = {""};
    memset(given.text, '0', is_md5 ? MD5_DIGITS - length : 0);
    text_append(given.text, sizeof(given.text), "%s", digest);
    text_to_lower(given.text);
    const struct pjlink_digest expected =
        is_md5 ? pjlink_digest_md5(challenge->md5, password)
               : pjlink_digest_sha256(challenge->sha256, given.text, password);
    return expected.text[0] && text_matches_secret(given.text, expected.text);
}
