#include "serve/pjlink/digest.h"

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

/* True if the hex digits are the hash of the nonce followed by the password. */
static bool hash_matches(const char *algorithm, const char *nonce, const char *password,
                         const char *digits)
{
#if HAVE_OPENSSL
    const EVP_MD *type = EVP_get_digestbyname(algorithm);
    unsigned char hash[EVP_MAX_MD_SIZE];
    unsigned size = 0;
    char *text = xasprintf("%s%s", nonce, password);
    bool hashed = type && EVP_Digest(text, strlen(text), hash, &size, type, NULL) == 1;
    free(text);

    char expected[2 * EVP_MAX_MD_SIZE + 1] = "", given[SHA256_DIGITS + 1];
    for (unsigned i = 0; hashed && i < size; i++)
        text_append(expected, sizeof(expected), "%02x", hash[i]);
    text_copy(given, sizeof(given), digits);
    return hashed && text_matches_secret(text_to_lower(given), expected);
#else
    return false;
#endif
}

/* openHAB and AMX Duet print the hash as a number, which drops its leading zeros. A short digest
 * is therefore padded with zeros. */
static bool md5_verify(const char *digest, const char *nonce, const char *password)
{
    char padded[MD5_DIGITS + 1] = "";
    memset(padded, '0', MD5_DIGITS - strlen(digest));
    text_append(padded, sizeof(padded), "%s", digest);
    return hash_matches("MD5", nonce, password, padded);
}

/* The client sends a nonce of its own, followed by the hash. The hashed text is the XOR of the
 * two nonces in hex, followed by the password. */
static bool sha256_verify(const char *digest, const char *nonce, const char *password)
{
    char mixed[SHA256_NONCE_DIGITS + 1] = "";
    for (size_t i = 0; i < SHA256_NONCE_DIGITS; i++)
        mixed[i] = hex_digits[digit_value(nonce[i]) ^ digit_value(digest[i])];
    return hash_matches("SHA256", mixed, password, digest + SHA256_NONCE_DIGITS);
}

bool pjlink_digest_verify(const char *digest, const struct pjlink_challenge *challenge,
                          const char *password)
{
    size_t length = strlen(digest);
    if (!pjlink_digest_is_hex(digest))
        return false;
    if (length <= MD5_DIGITS)
        return md5_verify(digest, challenge->md5, password);
    return length == SHA256_NONCE_DIGITS + SHA256_DIGITS && challenge->sha256[0] &&
           sha256_verify(digest, challenge->sha256, password);
}
