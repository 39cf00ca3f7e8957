/* PJLink's login, for the server and the client. The server sends a random nonce, and the client
 * puts a digest of the nonce and the password in front of its first command. The digest is MD5 or,
 * since PJLink 2.10, SHA-256. In a build without OpenSSL every digest is rejected. */
#pragma once

#include <stdbool.h>

/* The nonces that were sent to the client, in lower-case hex. */
struct pjlink_challenge {
    char md5[8 + 1];     /* sent after "PJLINK 1 " */
    char sha256[32 + 1]; /* sent after "PJLINK 2 ", or else empty */
};

struct pjlink_digest {
    char text[32 + 64 + 1];
};

/* These return what a client puts in front of its first command. For SHA-256 both nonces must have
 * 32 hex digits. The result is empty if the library lacks the algorithm. */
struct pjlink_digest pjlink_digest_md5(const char *nonce, const char *password);
struct pjlink_digest pjlink_digest_sha256(const char *server_nonce, const char *client_nonce,
                                          const char *password);

/* Fills a buffer of `size` bytes with random hex digits and a final NUL. */
void pjlink_nonce_fill(char *nonce, unsigned size);

/* True if the text has only hex digits, or is empty. */
bool pjlink_digest_is_hex(const char *digest);
/* True if the digest, in either letter case, matches the password. The comparison takes the same
 * time however many digits are right. */
bool pjlink_digest_verify(const char *digest, const struct pjlink_challenge *challenge,
                          const char *password);
