/* The state of one load of the configuration, and the functions that the sections share. This
 * header is private to config/.
 *
 * files.c merges all files into one document, and config.c hands each section of that document to
 * its load_ function below. Loading continues after a mistake, so that one run reports as many
 * mistakes as possible. A load_ function therefore does not fail: it reports to `reader` and
 * carries on with a fallback. Until the load ends, a projector may lack its model or its port. */
#pragma once

#include "config/config.h"

struct loader {
    struct reader reader;
    struct config *config;
    const char *folder;                     /* of the main file; ends with a slash, or is empty */
    struct index devices, addresses;        /* those in use so far, to detect duplicates */
    struct index listeners;                 /* a struct listener_claim for each address in use */
    struct arena scratch;                   /* owns the parsed documents */
    const struct projector_config **sorted; /* by id, once a pattern has needed that; or NULL */

    /* These suppress follow-up mistakes. For example, if one file cannot be parsed, the ids that it
     * defines are missing, and each reference to them would be reported as unknown. */
    bool ids_may_be_missing, models_may_be_missing;
    struct index duplicate_ports, invalid_models;
};

/* False once so many mistakes have been reported that further ones would be dropped. */
static inline bool loader_can_continue(const struct loader *loader)
{
    return !diagnostics_are_full(loader->reader.diagnostics);
}

/* Returns the root of `text`. If `text` is NULL, returns the root of the file at `path` merged with
 * its drop-in files. The nodes live in the loader's scratch arena. */
struct node load_files(struct loader *loader, const char *path, const char *text);

/* Allocates zeroed memory that lives as long as the config. The texts and structs that the
 * functions below return live that long too. */
void *loader_alloc(struct loader *loader, size_t count, size_t size);
/* Returns the node's path, with a relative one starting at the main file's folder. Returns NULL for
 * a NULL node. */
const char *load_path(struct loader *loader, const struct node *node);
/* Returns the value of KEY or the content of the file named by KEY_file, or NULL if the map has
 * neither key. */
const char *load_secret(struct loader *loader, const struct node *map, const char *key);
/* Like load_secret() for the key "password", with PJLink's limits. */
const char *load_pjlink_password(struct loader *loader, const struct node *map);
/* Reads a name that is shown to people. A missing or empty node gives the fallback. */
const char *load_label(struct loader *loader, const struct node *given, const char *fallback);
/* Reads the address of a panel, and drops its last slash. Returns NULL for a NULL node or a
 * mistake. */
const char *load_panel_url(struct loader *loader, const struct node *node);
/* Reads a list of texts, and converts them to lower case. */
struct string_list load_words(struct loader *loader, const struct node *node);
/* Returns this machine's name up to its first dot, in a form that is fit for an id. */
const char *loader_host_name(struct loader *loader);
/* Reports a mistake at the node unless the optional library named by `feature` is built in. */
void loader_require_feature(struct loader *loader, const struct node *node, bool built_in,
                            const char *feature);

/* True if anything is at the path, even a dangling symbolic link. */
bool path_exists(const char *path);
/* Warns about a key such as "tls:" that has no value and so leaves its feature off. `advice` ends
 * the message. */
void loader_warn_if_empty(struct loader *loader, const struct node *map, const char *key,
                          const char *advice);

/* Each of these loads one section from its node, which is NULL if the section is absent. Those that
 * return a pointer then return NULL. */
void load_http(struct loader *loader, const struct node *node, const struct node *root);
struct raw_config *load_raw(struct loader *loader, const struct node *node);
struct pjlink_config *load_pjlink(struct loader *loader, const struct node *node);
struct mqtt_config *load_mqtt(struct loader *loader, const struct node *node);

void load_peers(struct loader *loader, const struct node *node);
void load_ports(struct loader *loader, const struct node *node);
/* Reports a mistake at the projector's node unless the port can carry the model's protocol. */
void check_port_suits_model(struct loader *loader, const struct node *node,
                            const struct port_config *port, const struct model *model);
void load_projectors(struct loader *loader, const struct node *node);
void load_groups(struct loader *loader, const struct node *node);
void load_scenes(struct loader *loader, const struct node *node);
void load_schedules(struct loader *loader, const struct node *node);
void load_calendars(struct loader *loader, const struct node *node);
void load_notify(struct loader *loader, const struct node *node);
/* Works out the scope of each token in the http section. Call this after the ports, projectors,
 * groups, scenes, schedules and calendars are loaded. */
void load_scopes(struct loader *loader, const struct node *http);

/* Returns the checked values of a "set" by projector id. The caller owns the result. */
json_t *load_set(struct loader *loader, const struct node *node);

/* Adds the projectors that `name` stands for to the keys of the object `selected`. The name is a
 * projector id, a group id or a pattern. `referrer` says in a message where the name was used, such
 * as `group "stage"`. */
void loader_select_projectors(struct loader *loader, const struct node *node, const char *referrer,
                              const char *name, json_t *selected);
