#include "store/boot_time.h"

#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define HARDWARE_CLOCK_TOLERANCE SECONDS(5)

static const char *read_first_line(const char *path, char *line, int size)
{
    FILE *file = fopen(path, "re");
    const char *text = file ? fgets(line, size, file) : NULL;
    if (file)
        fclose(file);
    return text ? text_trim(line) : "";
}

/* The systemd service hides /proc/sys from the daemon, and passes the id in the environment
 * instead. Only hex digits are kept, so that the two sources give the same text. */
void boot_time_read_id(struct boot_time *now)
{
    char line[64];
    const char *id = getenv("PROJECTORD_BOOT_ID");
    now->boot_id[0] = '\0';
    for (id = id ? id : read_first_line("/proc/sys/kernel/random/boot_id", line, sizeof(line)); *id;
         id++) {
        if (isxdigit((unsigned char)*id))
            text_append(now->boot_id, sizeof(now->boot_id), "%c", *id);
    }
}

bool boot_time_wall_is_trusted(const struct boot_time *now)
{
    char line[32];
    long seconds;
    const char *hardware = read_first_line("/sys/class/rtc/rtc0/since_epoch", line, sizeof(line));
    return access("/run/systemd/timesync/synchronized", F_OK) == 0 ||
           (text_to_integer(hardware, &seconds) &&
            llabs(SECONDS(seconds) - now->wall) <= HARDWARE_CLOCK_TOLERANCE);
}

/* Within one boot, the monotonic clock gives the answer. Across boots only the time of day can, and
 * only if it is trusted: a computer with no clock battery boots with the time at which it went
 * down, however long ago that was. After a reboot, a span shorter than the uptime must be wrong
 * too. */
usec boot_time_elapsed(const struct boot_time *then, const struct boot_time *now,
                       bool wall_is_trusted)
{
    bool ids_known = then->boot_id[0] && now->boot_id[0];
    if (ids_known && text_equal(then->boot_id, now->boot_id))
        return now->uptime >= then->uptime ? now->uptime - then->uptime : NEVER;
    usec span = now->wall - then->wall, minimum = ids_known ? now->uptime : 0;
    return wall_is_trusted && span >= minimum ? span : NEVER;
}
