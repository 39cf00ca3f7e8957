/* test_properties FIRST_SEED COUNT. With a count of 1 it shows every frame. */
#include "base/log.h"
#include "lecture.h"
#include "rooms.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum {
    ACTS = 200
};

static unsigned long first_seed, count;

static void the_promises_hold_whatever_people_and_projectors_do(void **state)
{
    struct totals totals = {0};
    unsigned long failures = 0;
    for (unsigned long seed = first_seed; seed < first_seed + count; seed++) {
        lecture_start(seed, &totals);
        for (int i = 0; i < ACTS; i++)
            lecture_act();
        const char *broken = lecture_finish();
        if (broken && failures++ < 20)
            print_error("seed %lu: %s\n", seed, broken);
    }
    rooms_clean_up();
    print_message("%lu lectures: %lu acts, %lu requests, %lu faults, %lu restarts and reloads, "
                  "%lu exchanges\n",
                  count, totals.acts, totals.requests, totals.faults, totals.restarts,
                  totals.exchanges);
    print_message("checked: %lu verified, %lu done unverified, %lu refusals, %lu keys, %lu frames "
                  "of holds, %lu lifted mutes, %lu raw replies, %lu looks at the state\n",
                  totals.verified, totals.unverified, totals.refused, totals.events, totals.holds,
                  totals.lifts, totals.raw_replies, totals.looks);
    assert_int_equal(failures, 0);
    const unsigned long checked[] = {totals.verified,    totals.unverified, totals.refused,
                                     totals.events,      totals.holds,      totals.lifts * 10,
                                     totals.raw_replies, totals.looks};
    for (size_t i = 0; count >= 100 && i < COUNT_OF(checked); i++)
        assert_true(checked[i] >= count);
}

int main(int argument_count, char **arguments)
{
    first_seed = argument_count > 1 ? strtoul(arguments[1], NULL, 10) : 1;
    count = argument_count > 2 ? strtoul(arguments[2], NULL, 10) : 10000;
    log_init(count == 1 ? LOG_LEVEL_DEBUG : LOG_LEVEL_ERROR);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_promises_hold_whatever_people_and_projectors_do)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
