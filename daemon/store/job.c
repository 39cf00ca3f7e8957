#include "store/job.h"

static void read_answer(struct database *database, const struct question *question,
                        struct store_answer *answer)
{
    switch (question->kind) {
    case ASK_ACTIVITY:
        answer->activity = database_read_activity(database, &question->filter);
        break;
    case ASK_USAGE:
        answer->usage = tally_create(&question->filter, question->wall);
        database_read_usage(database, answer->usage);
        break;
    case ASK_OUTCOME:
        answer->outcome = database_read_outcome(database, question->id);
        break;
    }
}

void job_run(struct job *job, struct database *database)
{
    switch (job->kind) {
    case JOB_OPEN:
        database_open(database, &job->legacy);
        break;
    case JOB_WRITE:
        database_write(database, &job->batch);
        break;
    case JOB_READ:
        read_answer(database, &job->question, &job->answer);
        break;
    case JOB_TIDY:
        database_tidy(database, &job->tidying);
        break;
    case JOB_CLOSE:
        database_close(database);
        break;
    case JOB_NONE:
        break;
    }
    job->report = database_report(database);
}

void job_clear(struct job *job)
{
    json_decref(job->legacy.kept);
    batch_finish(&job->batch);
    question_finish(&job->question);
    answer_clear(&job->answer);
    *job = (struct job){0};
}
