/* Tests the password check with the test vectors published for PJLink 2.00 and 2.10. */
#include "protocol/pjlink_digest.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define PASSWORD "JBMIAProjectorLink"
#define MD5_DIGEST "5d8409bc1c3fa39749434aa3a5c38682"
#define CLIENT_NONCE "c14b279e603d8a5f17e849ba360f2dc5"
#define SHA256_HASH "70ab129eac6924d4c129c9c4fcf45be42e1e776325a66db67e5b6eee50f2a692"

static const struct pjlink_challenge challenge = {"498e4a67", "3db25e10f69c47a85adb24cf361897e0"};

/* Expects a correct digest to be accepted, except without OpenSSL, where all are rejected. */
static void assert_accepted(const char *digest, const struct pjlink_challenge *against)
{
    assert_int_equal(pjlink_digest_verify(digest, against, PASSWORD), HAVE_OPENSSL);
}

static void assert_rejected(const char *digest)
{
    assert_false(pjlink_digest_verify(digest, &challenge, PASSWORD));
}

static void the_md5_vector_passes_in_either_case(void **state)
{
    assert_accepted(MD5_DIGEST, &challenge);
    assert_accepted("5D8409BC1C3FA39749434AA3A5C38682", &challenge);
}

static void the_sha256_vector_passes_in_either_case(void **state)
{
    assert_accepted(CLIENT_NONCE SHA256_HASH, &challenge);
    assert_accepted("C14B279E603D8A5F17E849BA360F2DC5"
                    "70AB129EAC6924D4C129C9C4FCF45BE42E1E776325A66DB67E5B6EEE50F2A692",
                    &challenge);
}

/* The digest comes from: printf 000001f6JBMIAProjectorLink | md5sum */
static void an_md5_may_lack_its_leading_zeros(void **state)
{
    const struct pjlink_challenge zeros = {"000001f6"};
    assert_accepted("005f5e8ee3e53744a12c4b9132d17d96", &zeros);
    assert_accepted("5f5e8ee3e53744a12c4b9132d17d96", &zeros);
}

static void every_digit_of_a_digest_counts(void **state)
{
    char digests[][97] = {MD5_DIGEST, CLIENT_NONCE SHA256_HASH};
    for (size_t i = 0; i < 2; i++) {
        for (char *digit = digests[i]; *digit; digit++) {
            char right = *digit;
            *digit = right == '0' ? '1' : '0';
            assert_rejected(digests[i]);
            *digit = right;
        }
    }
}

static void a_digest_that_is_cut_short_or_made_longer_is_wrong(void **state)
{
    char digest[] = CLIENT_NONCE SHA256_HASH;
    for (size_t length = strlen(digest); length-- > 0;) {
        digest[length] = '\0';
        assert_rejected(digest);
    }
    assert_rejected("5d8409bc1c3fa39749434aa3a5c3868");
    assert_rejected("0" MD5_DIGEST);
    assert_rejected(MD5_DIGEST "0");
    assert_rejected(CLIENT_NONCE SHA256_HASH "0");
    assert_rejected("x14b279e603d8a5f17e849ba360f2dc5" SHA256_HASH);
}

static void a_digest_holds_for_one_password_and_one_challenge(void **state)
{
    const struct pjlink_challenge other = {"498e4a68"};
    assert_false(pjlink_digest_verify(MD5_DIGEST, &challenge, "jbmiaprojectorlink"));
    assert_false(pjlink_digest_verify(MD5_DIGEST, &other, PASSWORD));
    assert_false(pjlink_digest_verify(CLIENT_NONCE SHA256_HASH, &other, PASSWORD));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_md5_vector_passes_in_either_case),
        cmocka_unit_test(the_sha256_vector_passes_in_either_case),
        cmocka_unit_test(an_md5_may_lack_its_leading_zeros),
        cmocka_unit_test(every_digit_of_a_digest_counts),
        cmocka_unit_test(a_digest_that_is_cut_short_or_made_longer_is_wrong),
        cmocka_unit_test(a_digest_holds_for_one_password_and_one_challenge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
