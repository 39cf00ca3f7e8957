/* The routes of notifications: the targets, their test messages, and a room's request for help. */
#include "serve/http/routes.h"

#include "notify/notifier.h"

bool get_notify(struct http_request *request, struct error *error)
{
    const struct config *config = request->http->site->config;
    json_t *targets = json_array();
    for (size_t i = 0; i < config->notify_count; i++)
        json_array_append_new(targets, webhook_describe(notifier_webhook(request->http->notifier,
                                                                         &config->notify[i])));
    response_send_json(request, HTTP_OK, json_pack("{so}", "targets", targets));
    return true;
}

static void on_tested(void *data, const struct post_result *result)
{
    response_send_json(data, HTTP_OK,
                       json_pack("{sb so? ss?}", "delivered", !result->error, "status",
                                 result->status ? json_integer(result->status) : NULL, "error",
                                 result->error));
}

bool post_notify_test(struct http_request *request, struct error *error)
{
    const struct notify_config *target = config_find(&request->http->site->config->notify_by_id,
                                                     "target", request->wildcards[0], error);
    if (!target || !request_check_no_arguments(request, "a test", error))
        return false;
    struct webhook *webhook = notifier_webhook(request->http->notifier, target);
    if (!webhook_test(webhook, on_tested, request, error))
        return false;
    request->tested_webhook = webhook;
    return true;
}

static bool answer_help(struct http_request *request, struct room room, struct error *error)
{
    struct notifier *notifier = request->http->notifier;
    if (request_is_post(request) &&
        (!request_check_no_arguments(request, "help", error) ||
         !notifier_ask_for_help(notifier, room, request_sender(request).text, error)))
        return false;
    response_send_json(request, HTTP_OK, notifier_describe_help(notifier, room));
    return true;
}

bool answer_projector_help(struct http_request *request, struct error *error)
{
    return answer_help(request, (struct room){request->target.projector->config}, error);
}

bool answer_group_help(struct http_request *request, struct error *error)
{
    return answer_help(request, (struct room){.group = request->target.group}, error);
}
