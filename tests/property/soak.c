/* soak [EXCHANGES]: a lecture in each room of the property test, kept running for its share of a
 * million exchanges in simulated time. Fails on a broken promise, or if memory in use keeps
 * growing. */
#include "base/log.h"
#include "lecture.h"
#include "rooms.h"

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
static size_t least_in_use(unsigned long until)
{
    size_t least = SIZE_MAX;
    while (lecture_exchanges() < until) {
        lecture_act();
        size_t in_use = bytes_in_use();
        least = in_use < least ? in_use : least;
    }
    return least;
}

int main(int count, char **arguments)
{
    unsigned long share = (count > 1 ? strtoul(arguments[1], NULL, 10) : 1000000) / room_count;
    struct totals totals = {0};
    bool sound = true;
    log_init(LOG_LEVEL_ERROR);
    puts(" room  bytes in use halfway  at the end");
    for (uint64_t room = 0; room < room_count; room++) {
        lecture_start(room, &totals);
        least_in_use(share / 4); /* the bounded histories fill */
        size_t early = least_in_use(share / 2);
        least_in_use(share / 4 * 3);
        size_t late = least_in_use(share);
        const char *broken = lecture_finish();
        if (!broken && late > early + SLACK_BYTES)
            broken = "memory grows";
        printf("%5d  %20zu  %10zu  %s\n", (int)room, early, late, broken ? broken : "ok");
        sound &= !broken;
    }
    rooms_clean_up();
    printf("%lu exchanges, %lu requests, %lu faults\n", totals.exchanges, totals.requests,
           totals.faults);
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
