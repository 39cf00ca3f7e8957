/* The configuration file, read and checked whole. projectord.yaml(5) explains the keys. */
#pragma once

#include "base/net.h"
#include "config/calendar.h"
#include "model/catalog.h"

#include <stdio.h>

/* A list of texts. */
struct string_list {
    const char **at;
    size_t count;
};

struct listen_config {
    struct address address;
    struct network *allow; /* none: everyone who can reach it */
    struct string_list allow_names;
};

enum role {
    ROLE_READ,
    ROLE_ROOM,
    ROLE_CONTROL,
    ROLE_ADMIN
};
extern const char *const role_names[];

/* What a token may see, each by id: its projectors, and whatever involves no others. */
struct scope {
    bool is_whole; /* also what has been removed, and what is about the daemon itself */
    struct index projectors, groups, ports, scenes, schedules;
};

struct token_config {
    const char *name, *secret;
    enum role role;
    struct scope *scope;
};

struct http_config {
    struct listen_config listen;
    struct token_config *tokens;
    size_t token_count;
    bool get_writes;
    struct string_list cors_origins, hosts;
    const char *certificate, *key; /* paths, or NULL for plain HTTP */
};

struct raw_config {
    struct listen_config listen;
    usec max_age;         /* negative: the projector's gap */
    const char *password; /* NULL: no greeting */
};

struct pjlink_config {
    struct listen_config listen;
    const char *password; /* or NULL */
    bool search;
    struct address *notify;
    size_t notify_count;
};

enum device_kind {
    DEVICE_PATH,
    DEVICE_TCP,
    DEVICE_SIMULATED
};

struct port_config {
    const char *id, *device;
    enum device_kind kind;
    struct endpoint *endpoint; /* for DEVICE_TCP */
    int baud;
    usec bus_gap, chain_timeout;
    bool broadcast, echo;
    struct raw_config *raw; /* or NULL */

    const struct projector_config *projectors; /* linked by next_on_port */
    size_t projector_count;
    const struct model *model; /* stands in for units that are not listed */
};

struct input_label {
    const char *input, *label;
};

/* After how long a projector is switched off. 0: never. */
struct auto_off_config {
    usec idle, no_signal, muted;
};

struct projector_config {
    const char *id, *name;
    const struct model *model;
    const struct port_config *port;
    const struct projector_config *next_on_port;
    int address; /* 0: none */
    struct input_label *labels;
    size_t label_count;
    struct string_list inputs; /* those that people are offered; none: the model's */
    long lamp_limit;           /* hours; 0: none */
    struct auto_off_config auto_off;
    struct raw_config *raw;       /* or NULL */
    struct pjlink_config *pjlink; /* or NULL */
    struct timing timing;
    usec poll[POLL_GROUP_COUNT]; /* 0: off */
};

struct group_config {
    const char *id, *name;
    struct string_list members; /* projectors only, each once */
    const size_t *positions;    /* of each among the projectors */
};

struct scene_config {
    const char *id, *name;
    json_t *set; /* checked values by projector: {"left":{"power":"on"}} */
};

struct schedule_config {
    const char *id;
    struct calendar calendar;
    const struct scene_config *scene; /* or NULL */
    json_t *set;                      /* its own, or the scene's */
};

struct mqtt_config {
    struct endpoint broker;
    const char *prefix;
    const char *name;                /* tells this daemon from others on the broker */
    const char *username, *password; /* each may be NULL */
    bool tls;
    const char *ca_file, *certificate, *key; /* each may be NULL */
    bool home_assistant;
    const char *discovery_prefix;
};

struct config {
    struct http_config http;
    struct port_config *ports;
    struct projector_config *projectors;
    struct group_config *groups;
    struct scene_config *scenes;
    struct schedule_config *schedules;
    size_t port_count, projector_count, group_count, scene_count, schedule_count;
    struct mqtt_config *mqtt; /* or NULL */
    const char *models_dir;   /* or NULL */
    const char *state_dir;    /* or NULL */
    usec keep_activity;

    struct catalog *catalog;
    struct index ports_by_id, projectors_by_id, groups_by_id, scenes_by_id, schedules_by_id;
    struct scope everything;
    struct arena arena;
};

/* Reads the file, and those in projectord.d beside it. Paths in all of them start at the file's
 * folder. The findings, which must be empty, receive each mistake and warning with file, line and
 * the likely mend. Returns NULL if there is a mistake. */
struct config *config_load(const char *path, struct findings *findings);
/* The same for one text alone. The error is its first mistake. */
struct config *config_parse(const char *path, const char *text, struct error *error);
/* The path of projectord.d for this file, for the caller to free. */
char *config_drop_in_folder(const char *path);
void config_destroy(struct config *config);

/* The label of an input, or NULL. */
const char *projector_config_label(const struct projector_config *projector, const char *input);
/* The input that has this label, in any letter case. NULL if none or several have, or if it is also
 * an input's name. */
const char *projector_config_labelled_input(const struct projector_config *projector,
                                            const char *label);
/* For an input that was refused: if a label is close to it, the error names that instead. */
void projector_config_suggest_label(const struct projector_config *projector, const char *typed,
                                    struct error *error);

/* Looks an id up in any letter case. NULL means not_found, with a hint that names nothing but what
 * is in the index; error may be NULL. */
void *config_find(const struct index *index, const char *kind, const char *id, struct error *error);

/* Fails with forbidden. */
bool role_check_write(enum role role, const struct control *control, struct error *error);

static inline bool scope_has_projector(const struct scope *scope, const char *id)
{
    return scope->is_whole || index_get(&scope->projectors, id);
}

/* ---- The configuration as text and JSON (print.c) ---- */

void config_print(const struct config *config, FILE *out);
/* {"input1":"Laptop"}. The caller owns it. */
json_t *projector_config_labels_to_json(const struct projector_config *projector);
json_t *string_list_to_json(struct string_list names);
/* The ids of its projectors, or NULL if it has all. The caller owns the list. */
json_t *scope_to_json(const struct scope *scope);
