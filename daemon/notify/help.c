/* Passes a room's call for help to the targets that take it, ahead of their other notifications. A
 * call is no trouble: it is sent at once, and has no end. */
#include "notify/target.h"

#include "base/log.h"
#include "base/text.h"

#define HELP_INTERVAL SECONDS(300)

static const char *room_id(struct room room)
{
    return room.group ? room.group->id : room.projector->id;
}

/* Maintenance does not count here, because a person who asks must be heard. */
static bool takes_help(const struct target *target, struct room room)
{
    bool takes_room = room.projector && takes_projector(target, room.projector->id);
    for (size_t i = 0; room.group && i < room.group->members.count; i++)
        takes_room |= takes_projector(target, room.group->members.at[i]);
    return takes_room && takes_kind(target, NOTIFY_HELP);
}

/* The values by which a room's request is known in a queue. The caller owns the result. */
static json_t *help_pattern(struct room room)
{
    return json_pack("{ss ss}", "kind", notify_kind_names[NOTIFY_HELP],
                     room.group ? "group" : "projector", room_id(room));
}

static bool has_asked_lately(const struct notifier *notifier, struct room room)
{
    const json_t *request = json_object_get(notifier->help, room_id(room));
    return request &&
           notifier_now(notifier) < json_integer_value(json_object_get(request, "until"));
}

static void note_help(struct notifier *notifier, const char *id, bool is_sent)
{
    json_int_t until = notifier_now(notifier) + HELP_INTERVAL;
    json_object_set_new(notifier->help, id, json_pack("{sI sb}", "until", until, "sent", is_sent));
}

static bool help_is_sent(const struct notifier *notifier, const char *id)
{
    return field_is_true(json_object_get(notifier->help, id), "sent");
}

void help_on_delivered(struct webhook_context *context, const json_t *notification)
{
    struct notifier *notifier = CONTAINER_OF(context, struct notifier, context);
    const char *group = field_text_or_null(notification, "group");
    const char *id = group ? group : field_text_or_null(notification, "projector");
    if (id && text_equal(field_text(notification, "kind"), notify_kind_names[NOTIFY_HELP]) &&
        !help_is_sent(notifier, id))
        note_help(notifier, id, true);
}

bool notifier_ask_for_help(struct notifier *notifier, struct room room, const char *sender,
                           struct error *error)
{
    bool is_taken = false, is_repeat = has_asked_lately(notifier, room);
    json_t *notification = help_pattern(room);
    json_object_update_new(notification,
                           json_pack("{ss ss ss}", "state", "raised", "name",
                                     room.group ? room.group->name : room.projector->name, "detail",
                                     "Somebody in the room asks for help."));
    for (size_t i = 0; i < notifier->count; i++) {
        if (!takes_help(notifier->targets[i], room))
            continue;
        is_taken = true;
        if (!is_repeat)
            webhook_add(notifier->targets[i]->webhook, notification, true);
    }
    json_decref(notification);
    if (is_taken && !is_repeat) {
        log_info("%s asks for help in %s", sender, room_id(room));
        note_help(notifier, room_id(room), false);
    }
    return is_taken || error_set(error, ERROR_UNSUPPORTED,
                                 "no target in \"notify\" takes help for %s", room_id(room));
}

json_t *notifier_describe_help(const struct notifier *notifier, struct room room)
{
    bool is_available = false, is_queued = false;
    json_t *pattern = help_pattern(room);
    for (size_t i = 0; i < notifier->count; i++) {
        is_available |= takes_help(notifier->targets[i], room);
        is_queued |= webhook_holds(notifier->targets[i]->webhook, pattern);
    }
    json_decref(pattern);
    const char *state = is_queued ? "queued" : NULL;
    if (help_is_sent(notifier, room_id(room)))
        state = has_asked_lately(notifier, room) ? "sent" : NULL;
    return json_pack("{sb ss?}", "available", is_available, "state", state);
}
