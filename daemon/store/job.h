/* One piece of work for the disk's thread. It owns all that the thread touches, so it can be left
 * behind with a thread that hangs. */
#pragma once

#include "store/database.h"
#include "store/question.h"

enum job_kind {
    JOB_NONE,
    JOB_OPEN,
    JOB_WRITE,
    JOB_READ,
    JOB_TIDY,
    JOB_CLOSE,
};

struct job {
    enum job_kind kind;
    struct legacy legacy;
    struct batch batch;
    struct question question;
    struct store_answer answer;
    struct tidying tidying;
    struct database_report report;
};

void job_run(struct job *job, struct database *database);
/* Makes it JOB_NONE. */
void job_clear(struct job *job);
