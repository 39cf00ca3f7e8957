#include "control/rooms/loans.h"

enum {
    DEPTH_MAX = 3 /* a model may state a circle of requirements */
};

static void add(struct needs *needs, struct need need)
{
    if (needs->count < NEEDS_MAX)
        needs->at[needs->count++] = need;
}

static void collect(struct needs *needs, const struct model *model, const struct control *control,
                    int depth)
{
    const struct control *mute = model->video_mute;
    const char *name;
    json_t *allowed;
    if (control->ignored_while_muted && mute && mute->get && mute->writable)
        add(needs, (struct need){mute, NULL});
    json_object_foreach(control->prerequisites, name, allowed) {
        const struct control *other = model_find_control(model, name, NULL);
        if (!other->backup || other->admin || json_array_size(allowed) == 0)
            continue;
        if (depth < DEPTH_MAX)
            collect(needs, model, other, depth + 1);
        add(needs, (struct need){other, allowed});
    }
}

struct needs needs_of(const struct model *model, const struct control *control)
{
    struct needs needs = {0};
    collect(&needs, model, control, 1);
    return needs;
}

bool need_is_met(const struct need *need, const json_t *value)
{
    for (size_t i = 0; i < json_array_size(need->allowed); i++) {
        if (json_equal(json_array_get(need->allowed, i), value))
            return true;
    }
    return !need->allowed && json_is_false(value);
}

json_t *need_value(const struct need *need, json_t *preferred)
{
    if (need_is_met(need, preferred))
        return preferred;
    return need->allowed ? json_array_get(need->allowed, 0) : json_false();
}

const struct control *loans_newest(const struct model *model, json_t *owed)
{
    const char *name, *newest = NULL;
    json_t *unused;
    json_object_foreach(owed, name, unused)
        newest = name;
    return newest ? model_find_control(model, newest, NULL) : NULL;
}
