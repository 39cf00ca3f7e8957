/* soak [EXCHANGES]: each setup of the property test, kept running for its share of a million
 * exchanges in simulated time. Fails on a broken promise, or if memory in use keeps growing. */
#include "trial.h"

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

/* What waits in the queue comes and goes, so the least in use over a stretch is what counts. */
static size_t least_in_use(struct trial *trial, unsigned long until)
{
    size_t least = SIZE_MAX;
    while (trial_exchanges(trial) < until) {
        trial_act(trial);
        size_t in_use = bytes_in_use();
        least = in_use < least ? in_use : least;
    }
    return least;
}

int main(int count, char **arguments)
{
    unsigned long share = (count > 1 ? strtoul(arguments[1], NULL, 10) : 1000000) / TRIAL_SETUPS;
    struct trial_totals totals = {0};
    bool sound = true;
    puts("setup  bytes in use halfway  at the end");
    for (uint64_t setup = 0; setup < TRIAL_SETUPS; setup++) {
        struct trial *trial = trial_start(setup, &totals);
        least_in_use(trial, share / 4); /* the bounded histories fill */
        size_t early = least_in_use(trial, share / 2);
        least_in_use(trial, share / 4 * 3);
        size_t late = least_in_use(trial, share);
        const char *broken = trial_finish(trial);
        if (!broken && late > early + SLACK_BYTES)
            broken = "memory grows";
        printf("%5d  %20zu  %10zu  %s\n", (int)setup, early, late, broken ? broken : "ok");
        sound &= !broken;
    }
    trial_clean_up();
    printf("%lu exchanges, %lu requests, %lu faults\n", totals.exchanges, totals.requests,
           totals.faults);
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
