#include "serve/pjlink/notifier.h"

#include "base/log.h"
#include "base/text.h"
#include "control/view.h"
#include "serve/pjlink/adapter.h"
#include "serve/pjlink/report.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* What one controller has been told about one projector. */
struct subscription {
    struct subscription *next; /* of the same projector */
    struct address from, to;
    struct pjlink_value power, errors, input;
    bool failing; /* and the log says so */
};

struct pjlink_notifier {
    struct site *site;
    struct site_watcher watcher;
    struct index subscriptions; /* the first of each projector, by its id */
    struct arena arena;
};

/* A controller tells projectors apart by the address that a datagram comes from. */
static void send_datagram(struct subscription *subscription, const char *body, const char *value)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(&subscription->to, &storage);
    text_append(text, sizeof(text), "%%2%s=%s\r", body, value);
    int fd = socket_listen(&(struct address){subscription->from.ip, 0}, SOCK_DGRAM);
    bool failed =
        fd < 0 || sendto(fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0;
    int reason = errno;
    if (fd >= 0)
        close(fd);
    if (failed && !subscription->failing)
        log_warning("PJLink listener %s: cannot notify %s: %s",
                    address_format(&subscription->from).text,
                    address_format(&subscription->to).text, strerror(reason));
    subscription->failing = failed;
}

/* Only news is sent, and an error code is none. */
static void tell(struct subscription *subscription, const char *body, struct pjlink_value *told,
                 const char *value)
{
    if (!isdigit((unsigned char)value[0]) || strcmp(told->text, value) == 0)
        return;
    *told = pjlink_value(value);
    send_datagram(subscription, body, value);
}

static void on_state(void *data, struct projector *projector)
{
    const struct pjlink_notifier *notifier = data;
    struct subscription *each = index_get(&notifier->subscriptions, projector->config->id);
    if (!each)
        return;
    json_t *view = view_to_json(projector);
    const struct pjlink_query query = {projector, view, .class = 2};
    enum power power = projector->state.power;
    bool switching = json_object_get(json_object_get(view, "target"), "input") != NULL;
    /* While a port reopens, that no fault is known does not mean that it has cleared. */
    bool errors_known = projector->state.presence != PRESENCE_UNKNOWN;
    for (; each; each = each->next) {
        if (power != POWER_UNKNOWN)
            tell(each, "POWR", &each->power, power_is_lit(power) ? "1" : "0");
        if (errors_known)
            tell(each, "ERST", &each->errors, pjlink_report_errors(&query).text);
        if (!switching)
            tell(each, "INPT", &each->input, pjlink_report_input(&query).text);
    }
    json_decref(view);
}

/* Goes on from the like one among the old, or else says that the projector is there. */
static void subscribe(struct subscription *subscription, const struct subscription *old,
                      const struct address *from, const struct address *to)
{
    for (; old; old = old->next) {
        if (address_equal(&old->from, from) && address_equal(&old->to, to)) {
            *subscription = *old;
            return;
        }
    }
    *subscription = (struct subscription){.from = *from, .to = *to, .errors = {"000000"}};
    send_datagram(subscription, "LKUP", pjlink_adapter_find(from, to).mac);
}

static void subscribe_all(struct pjlink_notifier *notifier, const struct index *old,
                          const struct projector_config *projector)
{
    const struct pjlink_config *pjlink = projector->pjlink;
    for (size_t i = 0; pjlink && i < pjlink->notify_count; i++) {
        struct subscription *subscription = arena_alloc(&notifier->arena, 1, sizeof(*subscription));
        subscribe(subscription, index_get(old, projector->id), &pjlink->listen.address,
                  &pjlink->notify[i]);
        subscription->next = index_get(&notifier->subscriptions, projector->id);
        index_put(&notifier->subscriptions, projector->id, subscription);
    }
}

static void on_reconfigured(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    struct index old = notifier->subscriptions;
    struct arena old_arena = notifier->arena;
    notifier->subscriptions = (struct index){0};
    notifier->arena = (struct arena){0};
    for (size_t i = 0; i < site->config->projector_count; i++) {
        subscribe_all(notifier, &old, &site->config->projectors[i]);
        on_state(notifier, site->projectors[i]);
    }
    index_finish(&old);
    arena_finish(&old_arena);
}

struct pjlink_notifier *pjlink_notifier_create(struct site *site)
{
    struct pjlink_notifier *notifier = xcalloc(1, sizeof(*notifier));
    notifier->site = site;
    notifier->watcher =
        (struct site_watcher){.state = on_state, .reconfigured = on_reconfigured, .data = notifier};
    site_watch(site, &notifier->watcher);
    on_reconfigured(notifier);
    return notifier;
}

void pjlink_notifier_destroy(struct pjlink_notifier *notifier)
{
    if (!notifier)
        return;
    site_unwatch(&notifier->watcher);
    index_finish(&notifier->subscriptions);
    arena_finish(&notifier->arena);
    free(notifier);
}
