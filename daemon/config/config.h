/* The daemon's configuration, as read from projectord.yaml and the drop-in files in projectord.d.
 * projectord.yaml(5) explains the keys.
 *
 * Loading checks everything and fills in every default, so a `struct config` is always valid. It
 * does not change afterwards: a reload builds a new one. Every pointer in these structs belongs to
 * the config and is valid until config_destroy(). */
#pragma once

#include "base/net.h"
#include "config/schedule_times.h"
#include "model/catalog.h"

#include <stdio.h>

enum {
    PJLINK_PORT = 4352
};

struct string_list {
    const char **at;
    size_t count;
};

struct listen_config {
    struct address address;
    struct network *allow; /* one for each of allow_names; with none, everyone may connect */
    struct string_list allow_names;
};

/* What an HTTP token may do. Each role includes those before it. */
enum role {
    ROLE_READ,
    ROLE_ROOM,
    ROLE_CONTROL,
    ROLE_ADMIN
};
extern const char *const role_names[];

/* What an HTTP token may see, indexed by id: the projectors that the token lists, and each group,
 * port, scene, schedule and calendar that involves no other projector. It also has each per_room
 * scene that involves any of its projectors, but may see only its own part of that. */
struct scope {
    /* True for a token without a list of projectors. Such a token also sees records of projectors
     * that have been removed, and everything about the daemon itself. */
    bool is_whole;
    struct index projectors, groups, ports, scenes, schedules, calendars;
};

struct token_config {
    const char *name, *secret;
    enum role role;
    struct scope *scope;
    usec expires; /* the wall-clock time from which it is refused, or NEVER */
};

struct http_config {
    struct listen_config listen;
    struct token_config *tokens;
    size_t token_count;
    bool get_writes;
    struct string_list cors_origins, hosts;
    const char *certificate, *key; /* paths, or NULL for plain HTTP */
    const char *public_url;        /* where people reach the panel, without a last slash; or NULL */
};

/* Another box, whose projectors the panel shows too. */
struct peer_config {
    const char *id, *name;
    const char *url; /* of its panel, without a last slash */
};

struct raw_config {
    struct listen_config listen;
    usec max_age;         /* how old a cached reply may be; if negative, the projector's gap */
    const char *password; /* NULL if clients get no login greeting */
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
    DEVICE_PJLINK,
    DEVICE_SIMULATED
};

struct port_config {
    const char *id, *device;
    enum device_kind kind;
    struct endpoint *endpoint; /* for DEVICE_TCP and DEVICE_PJLINK; otherwise NULL */
    const char *password;      /* of a PJLink projector, or NULL */
    int baud;
    struct serial_format format;
    usec bus_gap, chain_timeout;
    bool broadcast, echo;
    struct raw_config *raw; /* or NULL */

    const struct projector_config *projectors; /* linked by next_on_port */
    size_t projector_count;
    /* The model assumed for a unit on this port that the configuration does not list. */
    const struct model *model;
};

/* True if the port leads to a network projector, real or simulated. */
static inline bool port_config_is_pjlink(const struct port_config *port)
{
    return port->kind == DEVICE_PJLINK ||
           (port->kind == DEVICE_SIMULATED && port->model && model_speaks_pjlink(port->model));
}

struct input_label {
    const char *input, *label;
};

/* One of the rooms that a projector is in. A room is a group whose members are used together. */
struct room_link {
    const struct group_config *group;
    const struct room_link *next;
};

/* How long each condition must last before the projector is switched off. 0 means never. */
struct auto_off_config {
    usec idle, no_signal, muted;
    bool may_be_postponed;         /* a run with "unless_used_within" switches the projector off */
    const struct room_link *rooms; /* in which any member's use counts for all; or NULL */
};

struct projector_config {
    const char *id, *name;
    const struct model *model;
    const struct port_config *port;
    const struct projector_config *next_on_port;
    int address; /* 0 if the projector has no address */
    struct input_label *labels;
    size_t label_count;
    struct string_list inputs;   /* the inputs shown to people; if empty, all of the model's */
    long lamp_limit;             /* in hours; 0 for no limit */
    const char *maintenance;     /* why it is kept out of notifications, or NULL */
    json_t *tags;                /* texts by name, such as {"asset":"A-1742"}; never NULL */
    struct string_list formerly; /* its former ids */
    struct auto_off_config auto_off;
    struct raw_config *raw;       /* or NULL */
    struct pjlink_config *pjlink; /* or NULL */
    struct timing timing;
    usec poll[POLL_GROUP_COUNT]; /* the interval of each poll; 0 if that poll is off */
};

struct group_config {
    const char *id, *name;
    struct string_list members; /* projector ids, each once; nested groups are expanded */
    const size_t *positions;    /* each member's index in config->projectors */
    bool is_room, states_room;  /* whether it is a room, and whether its key "room" says so */
};

struct scene_config {
    const char *id, *name;
    json_t *set;   /* normalized values by projector id: {"left":{"power":"on"}} */
    bool per_room; /* it may be run for some of its projectors alone */
};

/* What a schedule sets, or a calendar at the start or the end of a booking. */
struct run_config {
    const struct scene_config *scene; /* or NULL */
    const char *only;                 /* the projector or group for which the scene runs, or NULL */
    json_t *set;                      /* its own values, or else the scene's */
    usec unless_used_within;          /* 0 to switch off regardless of use */
};

struct schedule_config {
    const char *id;
    struct schedule_times times;
    struct run_config run;
};

/* A room that follows the bookings in an iCalendar feed. */
struct calendar_config {
    const char *id;
    const char *url, *file;            /* one is NULL; the URL is a secret */
    const char *user_agent, *location; /* each may be NULL */
    struct run_config start, end;      /* one of them may be absent, and then has no `set` */
    usec before, after, join, refresh;
    json_t *projectors; /* its keys are the ids of those that `start` or `end` sets */
    /* The calendars that have the same address, in the order of the configuration. */
    const struct calendar_config *first_on_feed, *next_on_feed;
};

struct mqtt_config {
    struct endpoint broker;
    const char *prefix;
    const char *name;                /* distinguishes this daemon on a shared broker */
    const char *username, *password; /* each may be NULL */
    bool tls;
    const char *ca_file, *certificate, *key; /* each may be NULL */
    bool home_assistant;
    const char *discovery_prefix;
};

enum notify_format {
    NOTIFY_JSON,
    NOTIFY_SLACK,
    NOTIFY_MATTERMOST,
    NOTIFY_TEAMS,
    NOTIFY_DISCORD,
    NOTIFY_NTFY,
};

enum notify_kind {
    NOTIFY_FAULT,
    NOTIFY_OFFLINE,
    NOTIFY_LAMP,
    NOTIFY_SCHEDULE,
    NOTIFY_HELP,
};

extern const char *const notify_format_names[], *const notify_kind_names[];

/* A target of notifications. */
struct notify_config {
    const char *id;
    const char *url; /* a secret */
    enum notify_format format;
    unsigned kinds;     /* a bit for each enum notify_kind that it takes */
    json_t *projectors; /* their ids are its keys; NULL for all */
    usec after, gather;
};

struct config {
    struct http_config http;
    struct peer_config *peers;
    struct port_config *ports;
    struct projector_config *projectors;
    struct group_config *groups;
    struct scene_config *scenes;
    struct schedule_config *schedules;
    struct calendar_config *calendars;
    struct notify_config *notify;
    size_t peer_count, port_count, projector_count, group_count, scene_count, schedule_count;
    size_t calendar_count, notify_count;
    struct mqtt_config *mqtt; /* or NULL */
    const char *models_dir;   /* or NULL */
    const char *state_dir;    /* or NULL */
    usec keep_activity;
    json_t *formerly; /* maps each former id of a projector to its present id */
    const char *name; /* of this daemon in messages: mqtt.name, or else the short host name */

    struct catalog *catalog;
    struct index ports_by_id, projectors_by_id, groups_by_id, scenes_by_id, schedules_by_id;
    struct index calendars_by_id, notify_by_id;
    /* The scope of a token that lists no projectors. It shares the indexes above. */
    struct scope everything;
    struct arena arena;
};

/* Reads the file at `path` and the drop-in files in projectord.d beside it. Relative paths in all
 * of these files start at the folder of `path`. The diagnostics list must be empty, and receives
 * each mistake and warning with its file, line and likely fix. Returns NULL if there is a mistake;
 * otherwise the caller frees the result with config_destroy(). */
struct config *config_load(const char *path, struct diagnostics *diagnostics);
/* Like config_load(), but parses `text` alone, without drop-in files. On failure, `error` receives
 * the first mistake. */
struct config *config_parse(const char *path, const char *text, struct error *error);
/* Returns the path of the projectord.d beside this file. The caller frees the result. */
char *config_drop_in_folder(const char *path);
void config_destroy(struct config *config);

/* Returns the label that the site has given to an input, or NULL. */
const char *projector_config_label(const struct projector_config *projector, const char *input);
/* Returns the name of the input that has this label, ignoring letter case. Returns NULL if no input
 * or several inputs have the label, or if the label is also the name of an input. */
const char *projector_config_labelled_input(const struct projector_config *projector,
                                            const char *label);
/* Improves the error for an input name that was refused. If `typed` resembles a label, the error is
 * replaced by one that suggests the label; otherwise the error is left alone. */
void projector_config_suggest_label(const struct projector_config *projector, const char *typed,
                                    struct error *error);

/* Looks up an id, ignoring letter case. `kind` is the noun for the message, such as "scene".
 * Returns NULL with ERROR_NOT_FOUND for an unknown id. The message suggests only ids in `index`, so
 * a look-up in a token's scope reveals nothing outside that scope. `error` may be NULL. */
void *config_find(const struct index *index, const char *kind, const char *id, struct error *error);

/* True for an http or https URL with a host, in ASCII and without spaces. */
bool url_is_http(const char *url);
/* Returns the part of such a URL's path after the last slash, and sets its length. */
const char *url_last_segment(const char *url, size_t *length);

static inline const char *calendar_address(const struct calendar_config *calendar)
{
    return calendar->url ? calendar->url : calendar->file;
}

/* Whether one projector's values in a "set" switch it to this power, "on" or "off". */
bool settings_switch_power(const json_t *settings, const char *power);
/* Returns the part of a scene's "set" that lies in the scope. The caller owns the result. */
json_t *scene_set_in_scope(const struct scene_config *scene, const struct scope *scope);
/* Returns the part of a per_room scene's "set" for one projector or group in the scope, or NULL
 * with an error. The caller owns the result. */
json_t *scene_set_for_room(const struct scene_config *scene, const struct scope *scope,
                           const char *id, struct error *error);

/* Returns false with ERROR_FORBIDDEN unless the role may write the control. */
bool role_check_write(enum role role, const struct control *control, struct error *error);

static inline bool scope_has_projector(const struct scope *scope, const char *id)
{
    return scope->is_whole || index_get(&scope->projectors, id);
}

/* ---- The configuration as text and JSON (print.c) ---- */

/* Prints the configuration in force as YAML, with every default filled in and secrets hidden. */
void config_print(const struct config *config, FILE *out);
/* Returns the labels by input, such as {"input1":"Laptop"}. The caller owns the result. */
json_t *projector_config_labels_to_json(const struct projector_config *projector);
/* The caller owns the result. */
json_t *string_list_to_json(struct string_list names);
/* Returns the ids of the scope's projectors, or NULL for an unrestricted scope. The caller owns the
 * result. */
json_t *scope_to_json(const struct scope *scope);
