/* Decides when the disk's thread opens, writes, reads and tidies, and tells the log of its trouble.
 * The thread has one task at a time, so what a read finds and what is in memory never overlap. */
#pragma once

#include "store/question.h"

struct disk;

/* A question that waits for the disk. */
struct disk_read {
    TAILQ_ENTRY(disk_read) link;
    const struct question *question;
    usec asked_at;
    /* Runs from the loop, with the disk's part of the answer to add to; NULL if it failed. */
    void (*done)(struct disk_read *read, struct store_answer *answer);
};

/* Fills the memory with what the last run kept. NULL, with a line in the log, if there can be none.
 */
struct disk *disk_create(struct memory *memory, const char *folder);
/* Writes what is left. */
void disk_destroy(struct disk *disk);
bool disk_works(const struct disk *disk);
usec disk_time_away(const struct disk *disk);

void disk_write_within(struct disk *disk, usec delay);
void disk_tidy_now(struct disk *disk);

/* Returns false, and does nothing, while the file is not open. */
bool disk_read(struct disk *disk, struct disk_read *read);
void disk_cancel_read(struct disk *disk, struct disk_read *read);
