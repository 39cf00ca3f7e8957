/* The routes that tell of many projectors: all of them, and groups. */
#include "serve/http/routes.h"

#include "control/state_json.h"
#include "rooms/auto_off.h"
#include "serve/http/csv.h"
#include "serve/http/reach.h"

#include <stdlib.h>

static bool add_next_row(struct call *call, struct instalments *instalments)
{
    const struct projector *projector = next_projector(call, &instalments->position);
    if (!projector) {
        csv_end(call, "projectors");
        return false;
    }
    json_t *row = state_json_build(projector);
    sheet_add_row(call_body(call), SHEET_PROJECTORS, row);
    json_decref(row);
    return true;
}

static bool add_next_state(struct call *call, struct instalments *instalments)
{
    struct projector *projector = next_projector(call, &instalments->position);
    if (!projector)
        return instalments_end_json(call, "]}\n");
    buffer_add_text(call_body(call), instalments->written++ ? "," : "");
    buffer_add_text(call_body(call), state_json_text(projector));
    return true;
}

bool get_projectors(struct call *call, struct error *error)
{
    if (!csv_check_format(call, error))
        return false;
    if (csv_is_wanted(call))
        sheet_add_heading(call_body(call), SHEET_PROJECTORS);
    else
        buffer_add_text(call_body(call), "{\"projectors\":[");
    instalments_start(call, csv_is_wanted(call) ? add_next_row : add_next_state);
    return true;
}

/* Ids need no escapes. */
void buffer_begin_group(struct evbuffer *buffer, const struct group_config *group)
{
    json_t *name = json_string(group->name);
    char *quoted = must(json_dumps(name, JSON_ENCODE_ANY));
    evbuffer_add_printf(buffer, "{\"id\":\"%s\",\"name\":%s,\"members\":[", group->id, quoted);
    for (size_t i = 0; i < group->members.count; i++) {
        buffer_add_text(buffer, i ? ",\"" : "\"");
        buffer_add_text(buffer, group->members.at[i]);
        buffer_add_text(buffer, "\"");
    }
    buffer_add_text(buffer, "]");
    free(quoted);
    json_decref(name);
}

static void begin_group(struct call *call, const struct group_config *group)
{
    struct evbuffer *body = call_body(call);
    const char *power = NULL;
    bool online = true;
    buffer_begin_group(body, group);
    for (size_t i = 0; i < group->members.count; i++) {
        const struct state *state = &site_member(call->http->site, group, i)->state;
        const char *own = power_names[state->power];
        power = !power || power == own ? own : "mixed";
        online &= state->presence == PRESENCE_ONLINE;
    }
    evbuffer_add_printf(body, ",\"online\":%s,\"power\":\"%s\",\"projectors\":[",
                        online ? "true" : "false", power);
}

/* Returns false once the group is complete, and is then ready for another. */
static bool add_to_group(struct call *call, const struct group_config *group, size_t *position)
{
    if (*position == group->members.count) {
        buffer_add_text(call_body(call), "]}");
        *position = 0;
        return false;
    }
    if (*position == 0)
        begin_group(call, group);
    else
        buffer_add_text(call_body(call), ",");
    buffer_add_text(call_body(call),
                    state_json_text(site_member(call->http->site, group, (*position)++)));
    return true;
}

static bool add_to_groups(struct call *call, struct instalments *instalments)
{
    const struct config *config = call->http->site->config;
    if (instalments->position == config->group_count)
        return instalments_end_json(call, "]}\n");
    const struct group_config *group = &config->groups[instalments->position];
    bool is_visible = index_get(&call->scope->groups, group->id);
    if (is_visible && instalments->inner == 0)
        buffer_add_text(call_body(call), instalments->written++ ? "," : "");
    instalments->position += !is_visible || !add_to_group(call, group, &instalments->inner);
    return true;
}

bool get_groups(struct call *call, struct error *error)
{
    buffer_add_text(call_body(call), "{\"groups\":[");
    instalments_start(call, add_to_groups);
    return true;
}

static bool add_to_subject(struct call *call, struct instalments *instalments)
{
    return add_to_group(call, call->subject.group, &instalments->inner) ||
           instalments_end_json(call, "\n");
}

bool get_group(struct call *call, struct error *error)
{
    instalments_start(call, add_to_subject);
    return true;
}

static bool announce_and_add(struct call *call, struct instalments *instalments)
{
    if (instalments->inner < call->subject.group->members.count)
        projector_announce(site_member(call->http->site, call->subject.group, instalments->inner));
    return add_to_subject(call, instalments);
}

bool post_group_keep_on(struct call *call, struct error *error)
{
    if (!call_check_no_arguments(call, "keep_on", error))
        return false;
    auto_off_postpone_group(call->http->site, call->subject.group, call_sender(call).text);
    instalments_start(call, announce_and_add);
    return true;
}
