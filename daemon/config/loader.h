/* What the readers of the configuration's sections share. Private to config/. */
#pragma once

#include "base/pool.h"
#include "config/config.h"

/* Reading goes on after a mistake, so until the end a projector may lack its model or port. */
struct loader {
    struct reader reader;
    struct config *config;
    const char *folder;              /* ends with a slash, or is empty */
    struct index devices, addresses; /* to find what is used twice */
    struct index listeners;          /* by address: a struct claim */
    struct pool settings; /* of scenes and schedules, which are mostly alike for all members */
    struct arena scratch; /* holds the documents */

    /* What mistakes have left in doubt, so that nothing is reported that follows from them. */
    bool ids_may_be_missing, models_may_be_missing;
    struct index duplicate_ports, invalid_models;
};

/* Whether there is room for more mistakes. */
static inline bool loader_can_continue(const struct loader *loader)
{
    return !findings_are_full(loader->reader.findings);
}

/* The root of the text or, if that is NULL, of the file and projectord.d together. */
struct node load_files(struct loader *loader, const char *path, const char *text);

void *loader_alloc(struct loader *loader, size_t count, size_t size);
const char *load_path(struct loader *loader, const struct node *node);
/* The value of KEY or the content of KEY_file, or NULL if there is neither. */
const char *load_secret(struct loader *loader, const struct node *map, const char *key);
/* A name that is shown to people. A node with no value gives the fallback. */
const char *load_label(struct loader *loader, const struct node *given, const char *fallback);
struct string_list load_words(struct loader *loader, const struct node *node);
void loader_require_feature(struct loader *loader, const struct node *node, bool built_in,
                            const char *feature);

bool path_exists(const char *path);
void loader_warn_if_empty(struct loader *loader, const struct node *map, const char *key,
                          const char *mend);

/* Each takes the section's node, which may be NULL. */
void load_http(struct loader *loader, const struct node *node, const struct node *root);
struct raw_config *load_raw(struct loader *loader, const struct node *node);
struct pjlink_config *load_pjlink(struct loader *loader, const struct node *node);
struct mqtt_config *load_mqtt(struct loader *loader, const struct node *node);

void load_ports(struct loader *loader, const struct node *node);
void load_projectors(struct loader *loader, const struct node *node);
void load_groups(struct loader *loader, const struct node *node);
void load_scenes(struct loader *loader, const struct node *node);
void load_schedules(struct loader *loader, const struct node *node);
/* Takes the http section, once all the others have been read. */
void load_scopes(struct loader *loader, const struct node *http);

/* Adds the projectors that an id, a group or a pattern stands for to the keys of `selected`.
 * `lister` says in an error who named it. */
void loader_select_projectors(struct loader *loader, const struct node *node, const char *referrer,
                              const char *name, json_t *selected);
