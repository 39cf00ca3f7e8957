/* The vectors are those published for PJLink 2.00 and 2.10. */
#include "serve/pjlink/digest.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define PASSWORD "JBMIAProjectorLink"
#define MD5_PROOF "5d8409bc1c3fa39749434aa3a5c38682"
#define CLIENT_NONCE "c14b279e603d8a5f17e849ba360f2dc5"
#define SHA256_HASH "70ab129eac6924d4c129c9c4fcf45be42e1e776325a66db67e5b6eee50f2a692"

static const struct pjlink_challenge challenge = {"498e4a67", "3db25e10f69c47a85adb24cf361897e0"};

/* Without OpenSSL, nothing is right. */
static void assert_right(const char *proof, const struct pjlink_challenge *against)
{
    assert_int_equal(pjlink_proof_is_right(proof, against, PASSWORD), HAVE_OPENSSL);
}

static void assert_wrong(const char *proof)
{
    assert_false(pjlink_proof_is_right(proof, &challenge, PASSWORD));
}

static void the_md5_vector_passes_in_either_case(void **state)
{
    assert_right(MD5_PROOF, &challenge);
    assert_right("5D8409BC1C3FA39749434AA3A5C38682", &challenge);
}

static void the_sha256_vector_passes_in_either_case(void **state)
{
    assert_right(CLIENT_NONCE SHA256_HASH, &challenge);
    assert_right("C14B279E603D8A5F17E849BA360F2DC5"
                 "70AB129EAC6924D4C129C9C4FCF45BE42E1E776325A66DB67E5B6EEE50F2A692",
                 &challenge);
}

/* printf 000001f6JBMIAProjectorLink | md5sum */
static void an_md5_may_lack_its_leading_zeros(void **state)
{
    const struct pjlink_challenge zeros = {"000001f6"};
    assert_right("005f5e8ee3e53744a12c4b9132d17d96", &zeros);
    assert_right("5f5e8ee3e53744a12c4b9132d17d96", &zeros);
}

static void every_digit_of_a_proof_counts(void **state)
{
    char proofs[][97] = {MD5_PROOF, CLIENT_NONCE SHA256_HASH};
    for (size_t i = 0; i < 2; i++) {
        for (char *digit = proofs[i]; *digit; digit++) {
            char right = *digit;
            *digit = right == '0' ? '1' : '0';
            assert_wrong(proofs[i]);
            *digit = right;
        }
    }
}

static void a_proof_that_is_cut_short_or_made_longer_is_wrong(void **state)
{
    char proof[] = CLIENT_NONCE SHA256_HASH;
    for (size_t length = strlen(proof); length-- > 0;) {
        proof[length] = '\0';
        assert_wrong(proof);
    }
    assert_wrong("5d8409bc1c3fa39749434aa3a5c3868");
    assert_wrong("0" MD5_PROOF);
    assert_wrong(MD5_PROOF "0");
    assert_wrong(CLIENT_NONCE SHA256_HASH "0");
    assert_wrong("x14b279e603d8a5f17e849ba360f2dc5" SHA256_HASH);
}

static void a_proof_holds_for_one_password_and_one_challenge(void **state)
{
    const struct pjlink_challenge other = {"498e4a68"};
    assert_false(pjlink_proof_is_right(MD5_PROOF, &challenge, "jbmiaprojectorlink"));
    assert_false(pjlink_proof_is_right(MD5_PROOF, &other, PASSWORD));
    assert_false(pjlink_proof_is_right(CLIENT_NONCE SHA256_HASH, &other, PASSWORD));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_md5_vector_passes_in_either_case),
        cmocka_unit_test(the_sha256_vector_passes_in_either_case),
        cmocka_unit_test(an_md5_may_lack_its_leading_zeros),
        cmocka_unit_test(every_digit_of_a_proof_counts),
        cmocka_unit_test(a_proof_that_is_cut_short_or_made_longer_is_wrong),
        cmocka_unit_test(a_proof_holds_for_one_password_and_one_challenge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
