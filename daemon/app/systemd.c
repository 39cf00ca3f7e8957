#include "app/systemd.h"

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

struct systemd_status {
    struct site *site;
    bool supervised; /* systemd has started the daemon, and listens */
    struct subscriber subscriber;
    struct timer recount, watchdog;
    usec watchdog_interval;
    size_t online_count;       /* as last sent to systemd */
    struct error reload_error; /* ERROR_NONE unless the last reload failed */
};

static size_t count_online(const struct site *site)
{
    size_t online_count = 0;
    for (size_t i = 0; i < site->config->projector_count; i++)
        online_count += site->projectors[i]->state.presence == PRESENCE_ONLINE;
    return online_count;
}

/* Sends the status line. `assignments` is sent before the status in the same message, and is
 * empty or ends with a newline. */
static void send_status(struct systemd_status *systemd, const char *assignments)
{
    size_t total = systemd->site->config->projector_count;
    char message[MESSAGE_MAX] = "";
    systemd->online_count = count_online(systemd->site);
    text_append(message, sizeof(message), "%sSTATUS=", assignments);
    if (total == 0)
        text_append(message, sizeof(message), "No projectors are configured");
    else
        text_append(message, sizeof(message), "%zu of %zu projector%s online",
                    systemd->online_count, total, total == 1 ? "" : "s");
    if (systemd->reload_error.code != ERROR_NONE)
        text_append(message, sizeof(message), "; not reloaded: %s", systemd->reload_error.message);
    sd_notify(0, message);
}

static void on_recount(void *data)
{
    struct systemd_status *systemd = data;
    if (count_online(systemd->site) != systemd->online_count)
        send_status(systemd, "");
}

/* Counting is left to a timer, because a port that goes down changes every projector of its
 * chain, and one count after all those changes is enough. */
static void on_site_event(void *data, const struct site_event *event)
{
    struct systemd_status *systemd = data;
    if (event->kind == EVENT_STATE && systemd->supervised && !systemd->site->stopping)
        timer_set_after(&systemd->recount, 0);
}

/* The watchdog is fed from the loop that does all the work, so systemd notices if that loop
 * hangs. */
static void on_watchdog(void *data)
{
    struct systemd_status *systemd = data;
    sd_notify(0, "WATCHDOG=1");
    timer_set_after(&systemd->watchdog, systemd->watchdog_interval);
}

struct systemd_status *systemd_status_create(struct site *site)
{
    struct systemd_status *systemd = xcalloc(1, sizeof(*systemd));
    systemd->supervised = HAVE_SYSTEMD && getenv("NOTIFY_SOCKET");
    uint64_t timeout = 0;
    systemd->site = site;
    events_subscribe(&site->events, &systemd->subscriber, on_site_event, systemd);
    timer_init(&systemd->recount, site->clock, on_recount, systemd);
    timer_init(&systemd->watchdog, site->clock, on_watchdog, systemd);
    if (systemd->supervised && sd_watchdog_enabled(0, &timeout) > 0) {
        systemd->watchdog_interval = (usec)(timeout / 2);
        timer_set_after(&systemd->watchdog, systemd->watchdog_interval);
    }
    send_status(systemd, "READY=1\n");
    return systemd;
}

void systemd_status_destroy(struct systemd_status *systemd)
{
    events_unsubscribe(&systemd->subscriber);
    timer_finish(&systemd->recount);
    timer_finish(&systemd->watchdog);
    free(systemd);
}

void systemd_status_begin_reload(struct systemd_status *systemd)
{
    char message[MESSAGE_MAX] = "";
    /* Type=notify-reload needs the time to tell this reload from an earlier reload. */
    text_append(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%" PRId64,
                clock_now(systemd->site->clock));
    sd_notify(0, message);
}

void systemd_status_end_reload(struct systemd_status *systemd, const struct error *reload_error)
{
    systemd->reload_error = reload_error ? *reload_error : (struct error){ERROR_NONE};
    /* A newline in the message would start another assignment. */
    text_sanitize(systemd->reload_error.message);
    send_status(systemd, "READY=1\n");
}

void systemd_status_begin_stop(struct systemd_status *systemd)
{

    timer_set(&systemd->recount, NEVER);
    sd_notify(0, "STOPPING=1\nSTATUS=Stopping");
}
