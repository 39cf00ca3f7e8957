#include "store/moment.h"

#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define HARDWARE_CLOCK_SLACK SECONDS(5)

static const char *first_line(const char *path, char *line, int size)
{
    FILE *file = fopen(path, "re");
    const char *text = file ? fgets(line, size, file) : NULL;
    if (file)
        fclose(file);
    return text ? text_trim(line) : "";
}

/* The unit hides /proc/sys, and passes the id on instead. */
void moment_read_boot(struct moment *moment)
{
    char line[64];
    const char *id = getenv("PROJECTORD_BOOT_ID");
    moment->boot[0] = '\0';
    for (id = id ? id : first_line("/proc/sys/kernel/random/boot_id", line, sizeof(line)); *id;
         id++) {
        if (isxdigit((unsigned char)*id))
            text_append(moment->boot, sizeof(moment->boot), "%c", *id);
    }
}

bool moment_wall_is_set(const struct moment *moment)
{
    char line[32];
    long seconds;
    const char *hardware = first_line("/sys/class/rtc/rtc0/since_epoch", line, sizeof(line));
    return access("/run/systemd/timesync/synchronized", F_OK) == 0 ||
           (text_to_integer(hardware, &seconds) &&
            llabs(SECONDS(seconds) - moment->wall) <= HARDWARE_CLOCK_SLACK);
}

/* A box with no battery boots with the time at which it went down, however long ago that was. */
usec moment_since(const struct moment *then, const struct moment *now, bool wall_is_set)
{
    bool known = then->boot[0] && now->boot[0];
    if (known && text_equal(then->boot, now->boot))
        return now->uptime >= then->uptime ? now->uptime - then->uptime : NEVER;
    usec span = now->wall - then->wall, least = known ? now->uptime : 0;
    return wall_is_set && span >= least ? span : NEVER;
}
