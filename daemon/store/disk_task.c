#include "store/disk_task.h"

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

void disk_task_run(struct disk_task *task, struct database *database)
{
    switch (task->kind) {
    case DISK_OPEN:
        database_open(database, &task->legacy);
        break;
    case DISK_WRITE:
        database_write(database, &task->batch);
        break;
    case DISK_READ:
        read_answer(database, &task->question, &task->answer);
        break;
    case DISK_TIDY:
        database_tidy(database, &task->tidying);
        break;
    case DISK_CLOSE:
        database_close(database);
        break;
    case DISK_NONE:
        break;
    }
    task->report = database_report(database);
}

void disk_task_clear(struct disk_task *task)
{
    json_decref(task->legacy.kept);
    batch_finish(&task->batch);
    question_finish(&task->question);
    answer_clear(&task->answer);
    *task = (struct disk_task){0};
}
