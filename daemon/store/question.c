#include "store/question.h"

#include <stdlib.h>

/* What is too old is hidden at once, though it leaves the disk only by and by. */
struct question question_make(const struct memory *memory, enum question_kind kind,
                              const struct store_filter *filter, const char *id)
{
    struct question lent = {kind, .id = (char *)id, .wall = memory->wall_time()};
    usec keep = kind == ASK_USAGE ? memory->keep_usage : memory->keep_activity;
    if (filter)
        lent.filter = *filter;
    lent.filter.since = later(lent.filter.since, later(0, lent.wall - keep));
    lent.filter.before = lent.filter.before ? lent.filter.before : INT64_MAX;
    return question_copy(&lent);
}

struct question question_copy(const struct question *question)
{
    struct question copy = *question;
    copy.filter.projectors = json_deep_copy(question->filter.projectors);
    copy.id = question->id ? xstrdup(question->id) : NULL;
    return copy;
}

void question_finish(struct question *question)
{
    json_decref(question->filter.projectors);
    free(question->id);
}

static void replace(json_t **place, json_t *value)
{
    if (value) {
        json_decref(*place);
        *place = value;
    }
}

void answer_complete(struct store_answer *answer, const struct question *question,
                     const struct memory *memory)
{
    const struct store_filter *filter = &question->filter;
    struct moment now = memory_now(memory);
    switch (question->kind) {
    case ASK_ACTIVITY:
        replace(&answer->activity, entries_page(&memory->entries, filter, answer->activity));
        break;
    case ASK_USAGE:
        answer->usage = answer->usage ? answer->usage : tally_create(filter, question->wall);
        meter_tally(&memory->meter, answer->usage, &now);
        break;
    case ASK_OUTCOME:
        replace(&answer->outcome, memory_find_outcome(memory, question->id));
        break;
    }
}

void answer_clear(struct store_answer *answer)
{
    json_decref(answer->activity);
    tally_destroy(answer->usage);
    json_decref(answer->outcome);
    *answer = (struct store_answer){0};
}
