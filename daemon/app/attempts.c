#include "app/attempts.h"

#include "app/identify.h"

#include <stdlib.h>

/* Whether another model's read reaches this one too. Of two that reach each other, the first in
 * the catalog speaks. */
static bool is_spoken_for(struct catalog *catalog, const struct model *model)
{
    bool is_earlier = true;
    size_t position = 0;
    for (const struct model *other; (other = catalog_next(catalog, &position));) {
        is_earlier &= other != model;
        if (model_answers_like(model, other) && (is_earlier || !model_answers_like(other, model)))
            return true;
    }
    return false;
}

static bool is_first_at_its_rate(struct catalog *catalog, const struct model *model)
{
    size_t position = 0;
    const struct model *first;
    do
        first = catalog_next(catalog, &position);
    while (first->baud != model->baud);
    return first == model;
}

static struct attempt make_attempt(struct catalog *catalog, const struct model *speaker, int baud)
{
    struct attempt attempt = {speaker, baud};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        attempt.timing.gap = later(attempt.timing.gap, model->timing.gap);
        if (!model_answers_like(model, speaker))
            continue;
        attempt.timing.timeout = later(attempt.timing.timeout, model->timing.timeout);
        attempt.addressable |= model->addressable;
        attempt.usual |= model->baud == baud;
    }
    return attempt;
}

static int compare_attempts(const void *first, const void *second)
{
    const struct attempt *a = first, *b = second;
    if (a->usual != b->usual)
        return a->usual ? -1 : 1;
    if (a->timing.timeout != b->timing.timeout)
        return a->timing.timeout < b->timing.timeout ? -1 : 1;
    return b->baud - a->baud;
}

struct attempt *attempts_plan(struct catalog *catalog, size_t *count)
{
    struct attempt *attempts = xcalloc(1, sizeof(*attempts));
    size_t position = 0;
    *count = 0;
    for (const struct model *speaker; (speaker = catalog_next(catalog, &position));) {
        if (is_spoken_for(catalog, speaker))
            continue;
        size_t inner = 0;
        for (const struct model *model; (model = catalog_next(catalog, &inner));) {
            if (!is_first_at_its_rate(catalog, model))
                continue;
            attempts = xrealloc(attempts, (*count + 1) * sizeof(*attempts));
            attempts[(*count)++] = make_attempt(catalog, speaker, model->baud);
        }
    }
    qsort(attempts, *count, sizeof(*attempts), compare_attempts);
    return attempts;
}
