#include "serve/pjlink/notifier.h"

#include "base/log.h"
#include "base/netwatch.h"
#include "base/text.h"
#include "control/state_json.h"
#include "serve/pjlink/adapter.h"
#include "serve/pjlink/report.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum contact {
    CONTACT_NEW,
    CONTACT_MADE, /* LKUP has gone out */
    CONTACT_LOST, /* and the log says so */
};

/* What one controller has been told about one projector. */
struct subscription {
    struct subscription *next; /* of the same projector */
    struct address from, to;
    struct pjlink_value power, errors, input;
    enum contact contact;
};

struct pjlink_notifier {
    struct site *site;
    struct site_watcher watcher;
    struct index subscriptions; /* the first of each projector, by its id */
    struct arena arena;
    struct netwatch *netwatch; /* while a contact is lost */
};

static void lose_contact(struct subscription *subscription, int reason)
{
    if (subscription->contact != CONTACT_LOST)
        log_warning("PJLink listener %s: cannot notify %s: %s",
                    address_format(&subscription->from).text,
                    address_format(&subscription->to).text, strerror(reason));
    subscription->contact = CONTACT_LOST;
}

/* A controller tells projectors apart by the address that a datagram comes from. */
static bool send_datagram(struct subscription *subscription, const char *body, const char *value)
{
    char text[32] = "";
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(&subscription->to, &storage);
    text_append(text, sizeof(text), "%%2%s=%s\r", body, value);
    int fd = socket_listen(&(struct address){subscription->from.ip, 0}, SOCK_DGRAM);
    bool failed =
        fd < 0 || sendto(fd, text, strlen(text), 0, (struct sockaddr *)&storage, size) < 0;
    if (failed)
        lose_contact(subscription, errno);
    if (fd >= 0)
        close(fd);
    return !failed;
}

/* Says that the projector is there. With no carrier the kernel would take that and lose it. */
static void introduce(struct subscription *subscription)
{
    struct pjlink_adapter adapter = pjlink_adapter_find(&subscription->from, &subscription->to);
    if (adapter.is_down)
        lose_contact(subscription, ENETDOWN);
    else if (send_datagram(subscription, "LKUP", adapter.mac))
        subscription->contact = CONTACT_MADE;
}

/* Only news is sent, and an error code is none. What cannot be sent remains news. */
static void tell(struct subscription *subscription, const char *body, struct pjlink_value *told,
                 const char *value)
{
    if (subscription->contact == CONTACT_MADE && isdigit((unsigned char)value[0]) &&
        strcmp(told->text, value) != 0 && send_datagram(subscription, body, value))
        *told = pjlink_value(value);
}

/* Brings a projector's controllers up to date. Returns whether it has reached them all. */
static bool update(const struct pjlink_notifier *notifier, struct projector *projector)
{
    struct subscription *each = index_get(&notifier->subscriptions, projector->config->id);
    if (!each)
        return true;
    json_t *view = state_json_build(projector);
    const struct pjlink_query query = {projector, view, .class = 2};
    enum power power = projector->state.power;
    bool switching = json_object_get(json_object_get(view, "target"), "input") != NULL;
    /* While a port reopens, that no fault is known does not mean that it has cleared. */
    bool errors_known = projector->state.presence != PRESENCE_UNKNOWN;
    bool reached = true;
    for (; each; each = each->next) {
        if (each->contact != CONTACT_MADE)
            introduce(each);
        if (power != POWER_UNKNOWN)
            tell(each, "POWR", &each->power, power_is_lit(power) ? "1" : "0");
        if (errors_known)
            tell(each, "ERST", &each->errors, pjlink_report_errors(&query).text);
        if (!switching)
            tell(each, "INPT", &each->input, pjlink_report_input(&query).text);
        reached = reached && each->contact == CONTACT_MADE;
    }
    json_decref(view);
    return reached;
}

/* The watch comes first, so that no change can fall between a failure and it. */
static void update_all(void *data)
{
    struct pjlink_notifier *notifier = data;
    const struct site *site = notifier->site;
    if (!notifier->netwatch && notifier->subscriptions.table)
        notifier->netwatch = netwatch_create(site->clock, update_all, notifier);
    bool reached = true;
    for (size_t i = 0; i < site->config->projector_count; i++)
        reached = update(notifier, site->projectors[i]) && reached;
    if (reached) {
        netwatch_destroy(notifier->netwatch);
        notifier->netwatch = NULL;
    }
}

static void on_state(void *data, struct projector *projector)
{
    struct pjlink_notifier *notifier = data;
    if (update(notifier, projector) || notifier->netwatch)
        return;
    notifier->netwatch = netwatch_create(notifier->site->clock, update_all, notifier);
    update(notifier, projector); /* in case the network came just before the watch */
}

/* Goes on from the like one among the old, if there is one. */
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
    for (size_t i = 0; i < site->config->projector_count; i++)
        subscribe_all(notifier, &old, &site->config->projectors[i]);
    update_all(notifier);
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
    netwatch_destroy(notifier->netwatch);
    index_finish(&notifier->subscriptions);
    arena_finish(&notifier->arena);
    free(notifier);
}
