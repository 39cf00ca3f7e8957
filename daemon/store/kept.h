/* Values by kind and key. All of them are in memory, with a note of what the disk lacks. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct kept {
    json_t *texts;   /* by "KIND/KEY": the value as JSON text */
    json_t *changes; /* the same, with null for a deletion; NULL if the disk lacks everything */
};

void kept_init(struct kept *kept);
void kept_finish(struct kept *kept);
/* Starts from the texts that the disk has. */
void kept_restore(struct kept *kept, json_t *texts);
/* Returns whether anything has changed. */
bool kept_set(struct kept *kept, const char *kind, const char *key, const json_t *value);
/* The values of one kind among such texts, by key, with null for one that is damaged. The caller
 * owns the object. */
json_t *kept_of_kind(json_t *texts, const char *kind);

/* What to write, for the caller to own. With *whole it replaces all that the disk has. */
json_t *kept_take_changes(struct kept *kept, bool *whole);
/* Makes the next changes whole. */
void kept_distrust_disk(struct kept *kept);
