/* Converts a loaded configuration to JSON, and prints that as YAML for `projectord --check`. Every
 * default is filled in, and no secret is shown. */
#include "config/config.h"

#include "base/date.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

/* The stand-in for a URL is itself a URL, so that the output can be loaded again. */
#define HIDDEN_URL "https://hidden.invalid/hidden"

static const char *hide_secret(const char *secret)
{
    return secret && secret[0] ? "(hidden)" : secret;
}

static json_t *duration_to_json(usec value)
{
    return json_string(text_from_duration(value).text);
}

json_t *string_list_to_json(struct string_list names)
{
    json_t *list = json_array();
    for (size_t i = 0; i < names.count; i++)
        json_array_append_new(list, json_string(names.at[i]));
    return list;
}

json_t *scope_to_json(const struct scope *scope)
{
    json_t *ids = scope->is_whole ? NULL : json_array(), *unused;
    const char *id;
    json_object_foreach(ids ? scope->projectors.table : NULL, id, unused)
        json_array_append_new(ids, json_string(id));
    return ids;
}

/* Returns "listen" and "allow" followed by `own_keys`, whose reference is consumed. */
static json_t *listener_section(const struct listen_config *listen, json_t *own_keys)
{
    json_t *json =
        json_pack("{ss so*}", "listen", address_format(&listen->address).text, "allow",
                  listen->allow_names.count ? string_list_to_json(listen->allow_names) : NULL);
    json_object_update_new(json, own_keys);
    return json;
}

static json_t *http_section(const struct http_config *http)
{
    json_t *tokens = json_array();
    for (size_t i = 0; i < http->token_count; i++) {
        const struct token_config *token = &http->tokens[i];
        json_t *expires =
            token->expires == NEVER ? NULL : json_string(text_from_end(token->expires).text);
        json_array_append_new(tokens, json_pack("{ss ss ss so* so*}", "name", token->name, "role",
                                                role_names[token->role], "token",
                                                hide_secret(token->secret), "projectors",
                                                scope_to_json(token->scope), "expires", expires));
    }
    json_t *tls =
        http->key ? json_pack("{ss ss}", "certificate", http->certificate, "key", http->key) : NULL;
    return listener_section(&http->listen, json_pack("{so sb so so so* ss*}", "tokens", tokens,
                                                     "get_writes", http->get_writes, "cors_origins",
                                                     string_list_to_json(http->cors_origins),
                                                     "hosts", string_list_to_json(http->hosts),
                                                     "tls", tls, "public_url", http->public_url));
}

static json_t *peers_section(const struct config *config)
{
    json_t *peers = json_object();
    for (size_t i = 0; i < config->peer_count; i++) {
        const struct peer_config *peer = &config->peers[i];
        json_object_set_new(peers, peer->id,
                            json_pack("{ss ss}", "url", peer->url, "name", peer->name));
    }
    return peers;
}

static json_t *raw_section(const struct raw_config *raw)
{
    if (!raw)
        return NULL;
    json_t *login =
        raw->password ? json_pack("{ss}", "password", hide_secret(raw->password)) : NULL;
    return listener_section(&raw->listen,
                            json_pack("{so* so*}", "max_age",
                                      raw->max_age < 0 ? NULL : duration_to_json(raw->max_age),
                                      "login", login));
}

static json_t *pjlink_section(const struct pjlink_config *pjlink)
{
    if (!pjlink)
        return NULL;
    json_t *notify = json_array();
    for (size_t i = 0; i < pjlink->notify_count; i++)
        json_array_append_new(notify, json_string(address_format(&pjlink->notify[i]).text));
    return listener_section(&pjlink->listen,
                            json_pack("{ss* sb so}", "password", hide_secret(pjlink->password),
                                      "search", pjlink->search, "notify", notify));
}

static json_t *port_section(const struct port_config *port)
{
    if (port->kind == DEVICE_PJLINK)
        return json_pack("{ss ss* so*}", "device", port->device, "password",
                         hide_secret(port->password), "raw", raw_section(port->raw));
    return json_pack("{ss ss* si ss si so so sb sb so*}", "device", port->device, "password",
                     hide_secret(port->password), "baud", port->baud, "parity",
                     parity_names[port->format.parity], "stop_bits", port->format.stop_bits,
                     "bus_gap", duration_to_json(port->bus_gap), "chain_timeout",
                     duration_to_json(port->chain_timeout), "broadcast", port->broadcast, "echo",
                     port->echo, "raw", raw_section(port->raw));
}

json_t *projector_config_labels_to_json(const struct projector_config *projector)
{
    json_t *labels = json_object();
    for (size_t i = 0; i < projector->label_count; i++)
        json_object_set_new(labels, projector->labels[i].input,
                            json_string(projector->labels[i].label));
    return labels;
}

static json_t *auto_off_section(const struct auto_off_config *rules)
{
    if (!rules->idle && !rules->no_signal && !rules->muted)
        return NULL;
    return json_pack("{so* so* so*}", "idle", rules->idle ? duration_to_json(rules->idle) : NULL,
                     "no_signal", rules->no_signal ? duration_to_json(rules->no_signal) : NULL,
                     "muted", rules->muted ? duration_to_json(rules->muted) : NULL);
}

static json_t *projector_section(const struct projector_config *projector)
{
    json_t *poll = json_object();
    for (size_t i = 0; i < POLL_GROUP_COUNT; i++)
        json_object_set_new(poll, poll_group_names[i],
                            projector->poll[i] ? duration_to_json(projector->poll[i])
                                               : json_string("off"));
    return json_pack(
        "{ss ss ss so* so so* so* so* so* so* so so ss* sO* so*}", "name", projector->name, "model",
        projector->model->id, "port", projector->port->id, "address",
        projector->address ? json_integer(projector->address) : NULL, "input_labels",
        projector_config_labels_to_json(projector), "inputs",
        projector->inputs.count ? string_list_to_json(projector->inputs) : NULL, "lamp_limit",
        projector->lamp_limit ? json_integer(projector->lamp_limit) : NULL, "auto_off",
        auto_off_section(&projector->auto_off), "raw", raw_section(projector->raw), "pjlink",
        pjlink_section(projector->pjlink), "timing", timing_to_json(&projector->timing), "poll",
        poll, "maintenance", projector->maintenance, "tags",
        json_object_size(projector->tags) ? projector->tags : NULL, "formerly",
        projector->formerly.count ? string_list_to_json(projector->formerly) : NULL);
}

static json_t *group_section(const struct group_config *group)
{
    json_t *members = string_list_to_json(group->members);
    return text_equal(group->name, group->id) && !group->states_room
               ? members
               : json_pack("{ss so so*}", "name", group->name, "members", members, "room",
                           group->states_room ? json_boolean(group->is_room) : NULL);
}

static json_t *scenes_section(const struct config *config)
{
    json_t *scenes = config->scene_count ? json_object() : NULL;
    for (size_t i = 0; i < config->scene_count; i++) {
        const struct scene_config *scene = &config->scenes[i];
        json_object_set_new(scenes, scene->id,
                            json_pack("{ss so* sO}", "name", scene->name, "per_room",
                                      scene->per_room ? json_true() : NULL, "set", scene->set));
    }
    return scenes;
}

/* Adds the keys of the run to `json`, and returns that. */
static json_t *with_run(json_t *json, const struct run_config *run)
{
    if (run->scene)
        json_object_set_new(json, "scene", json_string(run->scene->id));
    else
        json_object_set(json, "set", run->set);
    if (run->only)
        json_object_set_new(json, "only", json_string(run->only));
    if (run->unless_used_within)
        json_object_set_new(json, "unless_used_within", duration_to_json(run->unless_used_within));
    return json;
}

static json_t *schedules_section(const struct config *config)
{
    json_t *schedules = config->schedule_count ? json_object() : NULL;
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        json_object_set_new(schedules, schedule->id,
                            with_run(schedule_times_to_json(&schedule->times), &schedule->run));
    }
    return schedules;
}

static json_t *start_or_end_section(const struct run_config *run, const char *key, usec offset)
{
    return run->set ? with_run(json_pack("{so}", key, duration_to_json(offset)), run) : NULL;
}

static json_t *calendars_section(const struct config *config)
{
    json_t *calendars = config->calendar_count ? json_object() : NULL;
    for (size_t i = 0; i < config->calendar_count; i++) {
        const struct calendar_config *each = &config->calendars[i];
        json_object_set_new(
            calendars, each->id,
            json_pack("{ss* ss* ss* ss* so* so* so so}", "url", each->url ? HIDDEN_URL : NULL,
                      "file", each->file, "user_agent", each->user_agent, "location",
                      each->location, "start",
                      start_or_end_section(&each->start, "before", each->before), "end",
                      start_or_end_section(&each->end, "after", each->after), "join",
                      duration_to_json(each->join), "refresh", duration_to_json(each->refresh)));
    }
    return calendars;
}

static json_t *mqtt_section(const struct mqtt_config *mqtt)
{
    if (!mqtt)
        return NULL;
    const struct endpoint *broker = &mqtt->broker;
    json_t *tls = mqtt->tls ? json_pack("{ss* ss* ss*}", "ca_file", mqtt->ca_file, "certificate",
                                        mqtt->certificate, "key", mqtt->key)
                            : json_false();
    return json_pack(
        "{so ss ss ss* ss* so sb ss}", "broker",
        json_sprintf(strchr(broker->host, ':') ? "[%s]:%d" : "%s:%d", broker->host, broker->port),
        "prefix", mqtt->prefix, "name", mqtt->name, "username", mqtt->username, "password",
        hide_secret(mqtt->password), "tls", tls, "home_assistant", mqtt->home_assistant,
        "discovery_prefix", mqtt->discovery_prefix);
}

static json_t *target_section(const struct notify_config *target)
{
    json_t *kinds = json_array(), *unused;
    json_t *projectors = json_object_size(target->projectors) ? json_array() : NULL;
    const char *id;
    for (unsigned kind = 0; notify_kind_names[kind]; kind++) {
        if (target->kinds & 1U << kind)
            json_array_append_new(kinds, json_string(notify_kind_names[kind]));
    }
    json_object_foreach(target->projectors, id, unused)
        json_array_append_new(projectors, json_string(id));
    return json_pack("{ss ss so so* so so}", "url", HIDDEN_URL, "format",
                     notify_format_names[target->format], "events", kinds, "projectors", projectors,
                     "after", duration_to_json(target->after), "gather",
                     duration_to_json(target->gather));
}

static json_t *notify_section(const struct config *config)
{
    json_t *targets = config->notify_count ? json_object() : NULL;
    for (size_t i = 0; i < config->notify_count; i++)
        json_object_set_new(targets, config->notify[i].id, target_section(&config->notify[i]));
    return targets;
}

static bool needs_no_quotes(const char *text)
{
    size_t length =
        strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./:-");
    return length > 0 && !text[length] && !strchr(":-", text[0]) && text[length - 1] != ':' &&
           strcasecmp(text, "null") != 0;
}

/* Prints each map as an indented YAML block. Every other value is printed on one line as JSON,
 * which is valid YAML too. */
static void print_map(FILE *out, json_t *map, int indent)
{
    const char *key;
    json_t *value;
    json_object_foreach(map, key, value) {
        const char *text = json_string_value(value);
        bool block = json_object_size(value) > 0;
        fprintf(out, "%*s%s:%s", indent, "", key, block ? "" : " ");
        if (text && needs_no_quotes(text))
            fputs(text, out);
        else if (!block)
            json_dumpf(value, out, JSON_ENCODE_ANY);
        fputc('\n', out);
        if (block)
            print_map(out, value, indent + 2);
    }
}

void config_print(const struct config *config, FILE *out)
{
    json_t *ports = json_object(), *projectors = json_object(), *groups = json_object();
    for (size_t i = 0; i < config->port_count; i++)
        json_object_set_new(ports, config->ports[i].id, port_section(&config->ports[i]));
    for (size_t i = 0; i < config->projector_count; i++)
        json_object_set_new(projectors, config->projectors[i].id,
                            projector_section(&config->projectors[i]));
    for (size_t i = 0; i < config->group_count; i++)
        json_object_set_new(groups, config->groups[i].id, group_section(&config->groups[i]));
    json_t *root =
        json_pack("{so so so so so* so* so* so* so* ss* ss* so}", "http",
                  http_section(&config->http), "ports", ports, "projectors", projectors, "groups",
                  groups, "scenes", scenes_section(config), "schedules", schedules_section(config),
                  "calendars", calendars_section(config), "mqtt", mqtt_section(config->mqtt),
                  "notify", notify_section(config), "models_dir", config->models_dir, "state_dir",
                  config->state_dir, "keep_activity", duration_to_json(config->keep_activity));
    if (config->peer_count > 0)
        json_object_set_new(root, "peers", peers_section(config));
    print_map(out, root, 0);
    json_decref(root);
}
