/* The routes that tell about scenes and schedules, and the one that makes a backup. */
#include "serve/http/routes.h"

#include "rooms/backup.h"
#include "rooms/schedule.h"

#include <strings.h>

bool get_scenes(struct call *call, struct error *error)
{
    const struct config *config = call->http->site->config;
    json_t *scenes = json_array();
    for (size_t i = 0; i < config->scene_count; i++) {
        const struct scene_config *scene = &config->scenes[i];
        if (index_get(&call->scope->scenes, scene->id))
            json_array_append_new(scenes, json_pack("{ss ss sO}", "id", scene->id, "name",
                                                    scene->name, "set", scene->set));
    }
    call_send_json(call, HTTP_OK, json_pack("{so}", "scenes", scenes));
    return true;
}

bool get_schedules(struct call *call, struct error *error)
{
    const struct config *config = call->http->site->config;
    json_t *schedules = json_array();
    for (size_t i = 0; i < config->schedule_count; i++) {
        const struct schedule_config *schedule = &config->schedules[i];
        if (index_get(&call->scope->schedules, schedule->id))
            json_array_append_new(schedules, scheduler_describe(call->http->scheduler, schedule));
    }
    call_send_json(call, HTTP_OK, json_pack("{so}", "schedules", schedules));
    return true;
}

/* Takes over the data. */
static void send_event(struct call *call, const char *name, json_t *data)
{
    struct evbuffer *event = must(evbuffer_new());
    evbuffer_add_printf(event, "event: %s\ndata: ", name);
    buffer_add_json(event, data);
    buffer_add_text(event, "\n\n");
    evhttp_send_reply_chunk(call->request, event);
    evbuffer_free(event);
}

static void on_progress(void *data, size_t done, size_t total)
{
    struct call *call = data;
    if (call->stage == CALL_STREAMING)
        send_event(call, "progress",
                   json_pack("{sI sI}", "done", (json_int_t)done, "total", (json_int_t)total));
}

static void on_backed_up(void *data, json_t *result, const struct error *error)
{
    struct call *call = data;
    call->backup = NULL;
    if (call->stage == CALL_STREAMING) {
        send_event(call, result ? "settings" : "error",
                   result ? json_incref(result) : json_pack("{so}", "error", error_to_json(error)));
        call_end_stream(call);
    } else if (result) {
        call_send_json(call, HTTP_OK, json_incref(result));
    } else {
        call_send_error(call, error);
    }
}

bool get_settings(struct call *call, struct error *error)
{
    static const struct backup_handler handler = {on_progress, on_backed_up};
    const char *format = call_option(call, "format");
    bool streams = format && strcasecmp(format, "events") == 0;
    if (format && !streams && strcasecmp(format, "json") != 0)
        return error_set(error, ERROR_BAD_REQUEST, "format takes json or events");
    call->backup =
        backup_start(call->subject.projector, call_sender(call).text, &handler, call, error);
    if (call->backup && streams && evhttp_request_get_command(call->request) != EVHTTP_REQ_HEAD)
        call_start_stream(call, "text/event-stream", (struct call_stream){0});
    return call->backup;
}
