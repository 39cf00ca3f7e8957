/* Usage: soak [EXCHANGES]
 *
 * Runs one long scenario on each setup of the property test, for a million exchanges in all by
 * default. Fails if an invariant is violated, or if the memory in use keeps growing. */
#include "base/log.h"
#include "scenario.h"
#include "setups.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#if defined(__SANITIZE_ADDRESS__)
/* NOLINTNEXTLINE(bugprone-reserved-identifier): gcc ships no header for it */
size_t __sanitizer_get_current_allocated_bytes(void);
#define bytes_in_use() __sanitizer_get_current_allocated_bytes()
#else
#define bytes_in_use() mallinfo2().uordblks
#endif

enum {
    SLACK_BYTES = 32 << 10
};

/* Runs until this many exchanges, and returns the least memory that was in use. The minimum
 * leaves out queued requests, which come and go. */
static size_t least_in_use(unsigned long until)
{
    size_t least = SIZE_MAX;
    while (scenario_exchanges() < until) {
        scenario_step();
        size_t in_use = bytes_in_use();
        least = in_use < least ? in_use : least;
    }
    return least;
}

int main(int count, char **arguments)
{
    unsigned long share = (count > 1 ? strtoul(arguments[1], NULL, 10) : 1000000) / setup_count;
    struct totals totals = {0};
    bool passed = true;
    log_init(LOG_LEVEL_ERROR);
    puts("setup  bytes in use halfway  at the end");
    for (uint64_t setup = 0; setup < setup_count; setup++) {
        scenario_start(setup, setup, &totals);
        least_in_use(share / 4); /* Lets the bounded histories fill up. */
        size_t early = least_in_use(share / 2);
        least_in_use(share / 4 * 3);
        size_t late = least_in_use(share);
        const char *violation = scenario_finish();
        if (!violation && late > early + SLACK_BYTES)
            violation = "memory grows";
        printf("%5d  %20zu  %10zu  %s\n", (int)setup, early, late, violation ? violation : "ok");
        passed &= !violation;
    }
    setups_clean_up();
    printf("%lu exchanges, %lu requests, %lu faults\n", totals.exchanges, totals.requests,
           totals.faults);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
