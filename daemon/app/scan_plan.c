#include "app/scan_plan.h"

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

static struct scan_pass make_pass(struct catalog *catalog, const struct model *speaker, int baud)
{
    struct scan_pass pass = {speaker, baud};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        pass.timing.gap = later(pass.timing.gap, model->timing.gap);
        if (!model_answers_like(model, speaker))
            continue;
        pass.timing.timeout = later(pass.timing.timeout, model->timing.timeout);
        pass.addressable |= model->addressable;
        pass.usual |= model->baud == baud;
    }
    return pass;
}

static int compare_passes(const void *first, const void *second)
{
    const struct scan_pass *a = first, *b = second;
    if (a->usual != b->usual)
        return a->usual ? -1 : 1;
    if (a->timing.timeout != b->timing.timeout)
        return a->timing.timeout < b->timing.timeout ? -1 : 1;
    return b->baud - a->baud;
}

static bool has_pass(const struct scan_pass *passes, size_t count, const struct model *model,
                     int baud)
{
    for (size_t i = 0; i < count; i++) {
        if (passes[i].baud == baud && model_answers_like(model, passes[i].model))
            return true;
    }
    return false;
}

static struct scan_pass *add_other_rates(struct catalog *catalog, struct scan_pass *passes,
                                         size_t *count)
{
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        const struct model *speaker = model;
        for (size_t i = 0; i < *count; i++)
            speaker = model_answers_like(model, passes[i].model) ? passes[i].model : speaker;
        for (const int *baud = model->other_bauds; *baud; baud++) {
            if (has_pass(passes, *count, model, *baud))
                continue;
            passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
            passes[(*count)++] = make_pass(catalog, speaker, *baud);
        }
    }
    return passes;
}

struct scan_pass *scan_plan_create(struct catalog *catalog, size_t *count)
{
    struct scan_pass *passes = xcalloc(1, sizeof(*passes));
    size_t position = 0;
    *count = 0;
    for (const struct model *speaker; (speaker = catalog_next(catalog, &position));) {
        if (is_spoken_for(catalog, speaker))
            continue;
        size_t inner = 0;
        for (const struct model *model; (model = catalog_next(catalog, &inner));) {
            if (!is_first_at_its_rate(catalog, model))
                continue;
            passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
            passes[(*count)++] = make_pass(catalog, speaker, model->baud);
        }
    }
    qsort(passes, *count, sizeof(*passes), compare_passes);
    return add_other_rates(catalog, passes, count);
}
