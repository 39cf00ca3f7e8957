/* How a PJLink client proves that it knows the password: with MD5, or since version 2.10 with
 * SHA-256. Without OpenSSL no proof is right. */
#pragma once

#include <stdbool.h>

/* What the client was told, in lower-case hex. */
struct pjlink_challenge {
    char md5[8 + 1];     /* after "PJLINK 1 " */
    char sha256[32 + 1]; /* after "PJLINK 2 "; empty unless the client has asked for it */
};

/* Fills a member of a challenge with random digits. */
void pjlink_nonce_fill(char *nonce, unsigned size);

/* Whether it is all hex digits, or empty. */
bool pjlink_digest_is_hex(const char *digest);
/* Takes either letter case. The time that it takes does not tell how nearly right a proof is. */
bool pjlink_digest_verify(const char *digest, const struct pjlink_challenge *challenge,
                          const char *password);
