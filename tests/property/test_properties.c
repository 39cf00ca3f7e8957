/* Usage: test_properties FIRST_SEED COUNT [SETUP]
 *
 * Runs one scenario for each seed. Its setup is the given place in setups.c, or else follows
 * from the seed. With a count of 1, every frame is logged. */
#include "base/log.h"
#include "scenario.h"
#include "setups.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum {
    STEPS = 200
};

static unsigned long first_seed, count;
static const char *given_setup; /* or NULL */
static bool builds_json;

/* Building the state's JSON takes a third of a scenario's time, and no invariant looks at it. The
 * linker therefore sends that call here, and only every tenth scenario makes it, for the sake of
 * the sanitizers. */
struct projector;
bool real_take_change(struct projector *projector) __asm__("__real_state_json_take_change");
bool wrap_take_change(struct projector *projector) __asm__("__wrap_state_json_take_change");

bool wrap_take_change(struct projector *projector)
{
    return builds_json && real_take_change(projector);
}

static void the_invariants_hold_whatever_people_and_projectors_do(void **state)
{
    struct totals totals = {0};
    unsigned long failures = 0;
    for (unsigned long seed = first_seed; seed < first_seed + count; seed++) {
        size_t setup = given_setup ? strtoul(given_setup, NULL, 10) % setup_count
                                   : scenario_choose_setup(seed);
        builds_json = count == 1 || seed % 10 == 0;
        scenario_start(seed, setup, &totals);
        for (int i = 0; i < STEPS; i++)
            scenario_step();
        const char *violation = scenario_finish();
        if (violation && failures++ < 20)
            print_error("seed %lu, setup %zu: %s\n", seed, setup, violation);
    }
    setups_clean_up();
    print_message("%lu scenarios: %lu steps, %lu requests, %lu faults, %lu restarts and reloads, "
                  "%lu exchanges\n",
                  count, totals.steps, totals.requests, totals.faults, totals.restarts,
                  totals.exchanges);
    print_message("checked: %lu verified, %lu done unverified, %lu refusals, %lu keys, %lu frames "
                  "of holds, %lu lifted mutes, %lu raw replies, %lu checks of the state, "
                  "%lu timely writes, %lu auto-offs\n",
                  totals.verified, totals.unverified, totals.refused, totals.events, totals.holds,
                  totals.lifted_mutes, totals.raw_replies, totals.state_checks,
                  totals.timely_writes, totals.auto_offs);
    assert_int_equal(failures, 0);
    const unsigned long checked[] = {
        totals.verified,      totals.unverified,        totals.refused,     totals.events,
        totals.holds,         totals.lifted_mutes * 20, totals.raw_replies, totals.state_checks,
        totals.timely_writes, totals.auto_offs * 10};
    for (size_t i = 0; count >= 100 && !given_setup && i < COUNT_OF(checked); i++)
        assert_true(checked[i] >= count);
}

int main(int argument_count, char **arguments)
{
    first_seed = argument_count > 1 ? strtoul(arguments[1], NULL, 10) : 1;
    count = argument_count > 2 ? strtoul(arguments[2], NULL, 10) : 10000;
    given_setup = argument_count > 3 ? arguments[3] : NULL;
    log_init(count == 1 ? LOG_LEVEL_DEBUG : LOG_LEVEL_ERROR);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_invariants_hold_whatever_people_and_projectors_do)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
