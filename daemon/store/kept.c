#include "store/kept.h"

#include "base/text.h"
#include "store/backlog.h"

#include <stdlib.h>
#include <string.h>

enum {
    DELETIONS_MAX = 4096 /* keys come and go without end, also while the disk hangs */
};

void kept_init(struct kept *kept)
{
    *kept = (struct kept){.texts = json_object()};
}

void kept_finish(struct kept *kept)
{
    json_decref(kept->texts);
    json_decref(kept->changes);
}

void kept_restore(struct kept *kept, json_t *texts)
{
    kept_finish(kept);
    *kept = (struct kept){json_copy(texts), json_object()};
}

static void put(struct kept *kept, const char *name, const char *text)
{
    json_t *value = text ? json_string_nocheck(text) : json_null();
    if (text)
        json_object_set_nocheck(kept->texts, name, value);
    else
        json_object_del(kept->texts, name);
    if (kept->changes)
        json_object_set_nocheck(kept->changes, name, value);
    if (json_object_size(kept->changes) > json_object_size(kept->texts) + DELETIONS_MAX)
        kept_distrust_disk(kept);
    json_decref(value);
}

bool kept_set(struct kept *kept, const char *kind, const char *key, const json_t *value)
{
    char *name = xasprintf("%s/%s", kind, key), *text = value ? row_text(value) : NULL;
    bool changed = !text_equal(text, json_string_value(json_object_get(kept->texts, name)));
    if (changed)
        put(kept, name, text);
    free(name);
    free(text);
    return changed;
}

json_t *kept_of_kind(json_t *texts, const char *kind)
{
    json_t *values = json_object(), *text;
    size_t length = strlen(kind);
    const char *name;
    json_object_foreach(texts, name, text) {
        if (!text_starts_with(name, kind) || name[length] != '/')
            continue;
        json_t *value = json_loads(json_string_value(text), JSON_DECODE_ANY, NULL);
        json_object_set_new(values, name + length + 1, value ? value : json_null());
    }
    return values;
}

json_t *kept_take_changes(struct kept *kept, bool *whole)
{
    *whole = !kept->changes;
    json_t *changes = *whole ? json_copy(kept->texts) : kept->changes;
    kept->changes = json_object();
    return changes;
}

void kept_distrust_disk(struct kept *kept)
{
    json_decref(kept->changes);
    kept->changes = NULL;
}
