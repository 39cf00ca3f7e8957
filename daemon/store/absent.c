/* Stands in for the disk in a build without SQLite, whose configuration never has a folder. */
#include "store/disk.h"

struct disk *disk_create(struct memory *memory, const char *folder)
{
    return NULL;
}

void disk_destroy(struct disk *disk)
{
}

bool disk_works(const struct disk *disk)
{
    return false;
}

usec disk_time_away(const struct disk *disk)
{
    return NEVER;
}

void disk_write_within(struct disk *disk, usec delay)
{
}

void disk_tidy_now(struct disk *disk)
{
}

bool disk_read(struct disk *disk, struct disk_read *read)
{
    return false;
}

void disk_cancel_read(struct disk *disk, struct disk_read *read)
{
}
