/* One piece of work for the disk's thread. It owns all that the thread touches, so it can be left
 * behind with a thread that hangs. */
#pragma once

#include "store/database.h"
#include "store/question.h"

enum disk_task_kind {
    DISK_NONE,
    DISK_OPEN,
    DISK_WRITE,
    DISK_READ,
    DISK_TIDY,
    DISK_CLOSE,
};

struct disk_task {
    enum disk_task_kind kind;
    struct legacy legacy;
    struct batch batch;
    struct question question;
    struct store_answer answer;
    struct tidying tidying;
    struct database_report report;
};

void disk_task_run(struct disk_task *task, struct database *database);
/* Makes it DISK_NONE. */
void disk_task_clear(struct disk_task *task);
