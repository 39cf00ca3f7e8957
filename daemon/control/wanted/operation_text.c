#include "control/wanted/operation_text.h"

#include "model/value.h"

#include <stdlib.h>
#include <string.h>

const char *const operation_state_names[] = {"pending",    "done",      "failed",
                                             "superseded", "cancelled", "pending"};
const char *const subject_kind_names[] = {"projector", "group", "scene", "schedule", NULL};
const char *const waiting_names[] = {"queue", "read_back", "input_switch", "projector",
                                     "hold",  "warm_up",   "cooling",      "power_lock"};

static enum waiting longest_wait(const struct operation *operation)
{
    enum waiting waiting = operation->waiting;
    for (size_t i = 0; i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        if (operation_is_open(member) && member->waiting > waiting)
            waiting = member->waiting;
    }
    return waiting;
}

static char *text_without_members(const struct operation *operation, json_t *extra)
{
    const struct error error = operation_error(operation);
    json_t *json = json_pack(
        "{ss ss ss ss? sb so sO ss}", "id", operation->id, subject_kind_names[operation->kind],
        operation->subject, "state", operation_state_names[operation->state], "waiting_for",
        operation_is_open(operation) ? waiting_names[longest_wait(operation)] : NULL, "verified",
        operation->verified, "error", error_to_json(&error), "values", operation->values,
        "created_at", timestamp(operation->created_wall).text);
    json_object_update(json, operation->details);
    json_object_update(json, extra);
    char *text = value_to_text(json);
    json_decref(json);
    return text;
}

/* The members' texts are joined as they are, which takes a fraction of the time that one document
 * of them all would. A member's subject is a projector's id, and needs no escapes. */
static char *with_members(char *own, const struct operation *operation)
{
    static const char opening[] = ",\"members\":{";
    size_t length = strlen(own) - 1, size = length + sizeof(opening) + strlen("}}");
    for (size_t i = 0; i < operation->member_count; i++) {
        struct operation *member = operation->members[i];
        if (!member->text)
            member->text = text_without_members(member, NULL);
        size += strlen(",\"\":") + strlen(member->subject) + strlen(member->text);
    }
    char *text = xrealloc(own, size), *end = stpcpy(text + length, opening);
    for (size_t i = 0; i < operation->member_count; i++) {
        const struct operation *member = operation->members[i];
        end = stpcpy(stpcpy(end, i ? ",\"" : "\""), member->subject);
        end = stpcpy(stpcpy(end, "\":"), member->text);
    }
    stpcpy(end, "}}");
    return text;
}

char *operation_to_text(const struct operation *operation, json_t *extra)
{
    if (operation->text && !extra)
        return xstrdup(operation->text);
    char *text = text_without_members(operation, extra);
    return operation->members ? with_members(text, operation) : text;
}
