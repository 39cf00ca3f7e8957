/* test_properties FIRST_SEED COUNT. With a count of 1 it shows every frame. */
#include "rig.h"
#include "trial.h"

#include "base/log.h"

#include <stdlib.h>

enum {
    ACTS = 10
};

static unsigned long first_seed, count;

static void the_promises_hold_whatever_clients_and_projectors_do(void **state)
{
    struct trial_totals totals = {0};
    unsigned long failures = 0;
    for (unsigned long seed = first_seed; seed < first_seed + count; seed++) {
        struct trial *trial = trial_start(seed, &totals);
        for (int i = 0; i < ACTS; i++)
            trial_act(trial);
        const char *broken = trial_finish(trial);
        if (broken && failures++ < 20)
            print_error("seed %lu: %s\n", seed, broken);
    }
    trial_clean_up();
    print_message(
        "%lu runs: %lu requests, %lu faults, %lu exchanges, %lu verified, %lu steps and toggles\n",
        count, totals.requests, totals.faults, totals.exchanges, totals.verified, totals.events);
    assert_int_equal(failures, 0);
    assert_true(totals.verified >= count / 4 && totals.events >= count / 4);
}

int main(int argument_count, char **arguments)
{
    first_seed = argument_count > 1 ? strtoul(arguments[1], NULL, 10) : 1;
    count = argument_count > 2 ? strtoul(arguments[2], NULL, 10) : 10000;
    if (count == 1)
        log_init(LOG_LEVEL_DEBUG);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_promises_hold_whatever_clients_and_projectors_do)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
