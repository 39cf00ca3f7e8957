#include "app/notify.h"

#include "base/text.h"
#include "control/projector.h"

#include <inttypes.h>
#include <stdlib.h>

#if HAVE_SYSTEMD
#include <systemd/sd-daemon.h>
#else
#define sd_notify(unset, state) ((void)(state))
#define sd_watchdog_enabled(unset, interval) 0
#endif

enum {
    MESSAGE_MAX = 512
};

struct notifier {
    struct site *site;
    struct site_watcher watcher;
    struct timer recount, watchdog;
    usec watchdog_interval;
    size_t online;        /* as last told */
    struct error failure; /* of the last reload */
};

static size_t count_online(const struct site *site)
{
    size_t online = 0;
    for (size_t i = 0; i < site->config->projector_count; i++)
        online += site->projectors[i]->state.presence == PRESENCE_ONLINE;
    return online;
}

/* The preamble is assignments to send along, each ending in a newline. */
static void send_status(struct notifier *notifier, const char *preamble)
{
    size_t total = notifier->site->config->projector_count;
    char message[MESSAGE_MAX] = "";
    notifier->online = count_online(notifier->site);
    text_append(message, sizeof(message), "%sSTATUS=", preamble);
    if (total == 0)
        text_append(message, sizeof(message), "No projectors are configured");
    else
        text_append(message, sizeof(message), "%zu of %zu projector%s online", notifier->online,
                    total, total == 1 ? "" : "s");
    if (notifier->failure.code != ERROR_NONE)
        text_append(message, sizeof(message), "; not reloaded: %s", notifier->failure.message);
    sd_notify(0, message);
}

static void on_recount(void *data)
{
    struct notifier *notifier = data;
    if (count_online(notifier->site) != notifier->online)
        send_status(notifier, "");
}

/* A port that goes down takes a whole chain with it: count once, when all have been told. */
static void on_state(void *data, struct projector *projector)
{
    struct notifier *notifier = data;
    timer_set_after(&notifier->recount, 0);
}

/* It comes from the loop that does all the work, so it stops when that does. */
static void on_watchdog(void *data)
{
    struct notifier *notifier = data;
    sd_notify(0, "WATCHDOG=1");
    timer_set_after(&notifier->watchdog, notifier->watchdog_interval);
}

struct notifier *notifier_create(struct site *site)
{
    struct notifier *notifier = xcalloc(1, sizeof(*notifier));
    bool supervised = HAVE_SYSTEMD && getenv("NOTIFY_SOCKET");
    uint64_t patience = 0;
    notifier->site = site;
    notifier->watcher =
        (struct site_watcher){.state = supervised ? on_state : NULL, .data = notifier};
    site_watch(site, &notifier->watcher);
    timer_init(&notifier->recount, site->clock, on_recount, notifier);
    timer_init(&notifier->watchdog, site->clock, on_watchdog, notifier);
    if (supervised && sd_watchdog_enabled(0, &patience) > 0) {
        notifier->watchdog_interval = (usec)(patience / 2);
        timer_set_after(&notifier->watchdog, notifier->watchdog_interval);
    }
    send_status(notifier, "READY=1\n");
    return notifier;
}

void notifier_destroy(struct notifier *notifier)
{
    site_unwatch(&notifier->watcher);
    timer_finish(&notifier->recount);
    timer_finish(&notifier->watchdog);
    free(notifier);
}

void notifier_begin_reload(struct notifier *notifier)
{
    char message[MESSAGE_MAX] = "";
    /* Type=notify-reload needs the time, to tell this reload from an earlier one. */
    text_append(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%" PRId64,
                clock_now(notifier->site->clock));
    sd_notify(0, message);
}

void notifier_end_reload(struct notifier *notifier, const struct error *failure)
{
    notifier->failure = failure ? *failure : (struct error){ERROR_NONE};
    text_sanitize(notifier->failure.message); /* a newline would start another assignment */
    send_status(notifier, "READY=1\n");
}

void notifier_begin_stop(struct notifier *notifier)
{
    notifier->watcher.state = NULL;
    timer_set(&notifier->recount, NEVER);
    sd_notify(0, "STOPPING=1\nSTATUS=Stopping");
}
