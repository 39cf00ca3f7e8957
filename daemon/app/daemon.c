#include "app/daemon.h"

#include "app/systemd.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/net.h"
#include "serve/server.h"
#include "sim/simulated.h"

#include <errno.h>
#include <event2/event.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define OPENING_TIME_MAX MILLISECONDS(500)
#define STOP_CHECK_INTERVAL MILLISECONDS(10)
/* The longest wait for replies at a stop. Only an Epson's reply to a power command takes longer. */
#define STOP_TIME_MAX SECONDS(10)

struct daemon {
    const char *path;
    /* The signalfd for SIGHUP, SIGINT and SIGTERM. */
    int signals;
    struct clock *clock;
    struct store *store;
    struct server *server;
    struct systemd_status *systemd;
    struct timer stop_timer;
    usec stop_deadline; /* NEVER until a stop is requested */
};

/* Returns freed memory to the system. Parsing YAML needs more memory than anything the daemon
 * does afterwards. */
static void trim_heap(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

static struct store_settings store_settings_of(const struct config *config)
{
    return (struct store_settings){config->state_dir, config->keep_activity,
                                   config->projector_count};
}

/* Loads the file again. If anything fails, the daemon runs on with its old configuration. */
static void reload(struct daemon *daemon)
{
    struct error error;
    if (!daemon->path) {
        log_warning("the demo has no file to reload");
        return;
    }
    systemd_status_begin_reload(daemon->systemd);
    struct diagnostics diagnostics = {0};
    struct config *config = config_load(daemon->path, &diagnostics);
    if (config && !server_configure(daemon->server, config, &error)) {
        diagnostics_add(&diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
        config_destroy(config);
        config = NULL;
    }
    diagnostics_log(&diagnostics, "not reloaded, and running on as before: ");
    if (config) {
        struct store_settings settings = store_settings_of(config);
        store_configure(daemon->store, &settings);
        log_info("reloaded %s", daemon->path);
    }
    error = diagnostics_first_mistake(&diagnostics);
    systemd_status_end_reload(daemon->systemd, config ? NULL : &error);
    diagnostics_finish(&diagnostics);
    trim_heap();
}

static void on_stop_check(void *data)
{
    struct daemon *daemon = data;
    if (server_is_quiet(daemon->server) || clock_now(daemon->clock) >= daemon->stop_deadline)
        event_base_loopexit(daemon->clock->events, NULL);
    else
        timer_set_after(&daemon->stop_timer, STOP_CHECK_INTERVAL);
}

static void stop(struct daemon *daemon)
{
    log_info("stopping");
    systemd_status_begin_stop(daemon->systemd);
    daemon->stop_deadline = clock_now(daemon->clock) + STOP_TIME_MAX;
    server_stop(daemon->server);
    timer_set_after(&daemon->stop_timer, STOP_CHECK_INTERVAL);
}

static void on_signal(evutil_socket_t fd, short what, void *data)
{
    struct daemon *daemon = data;
    struct signalfd_siginfo info;
    if (read(fd, &info, sizeof(info)) != sizeof(info))
        return;
    if (daemon->stop_deadline == NEVER)
        (info.ssi_signo == SIGHUP ? reload : stop)(daemon);
    else if (info.ssi_signo == SIGINT)
        daemon->stop_deadline = LONG_AGO; /* Ctrl-C during a stop ends the wait. */
}

static void do_nothing(void *data)
{
}

/* Runs the loop until every port has made its first attempt to open, for at most
 * OPENING_TIME_MAX. Clients that wait for the daemon to be ready use the ports at once, and
 * would otherwise find them down. The timer only wakes the loop. */
static void wait_for_ports(struct clock *clock, const struct site *site)
{
    struct timer limit;
    timer_init(&limit, clock, do_nothing, NULL);
    timer_set_after(&limit, OPENING_TIME_MAX);
    for (size_t i = 0; i < site->config->port_count; i++) {
        while (line_is_starting(site->ports[i]->line) && limit.due != NEVER)
            loop_run_once(clock);
    }
    timer_finish(&limit);
}

void daemon_defer_reloads(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

/* Blocks the daemon's signals and returns a descriptor that delivers them, or -1. The loop
 * already runs during start-up, but a reload or a stop must wait until the daemon is ready, so
 * the descriptor is watched only from then on. libevent's own signal events are not used,
 * because they need the signals unblocked in some versions and blocked in others. */
static int open_signal_fd(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGHUP);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    return signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

static void run_until_stopped(struct daemon *daemon)
{
    struct event *signals = must(
        event_new(daemon->clock->events, daemon->signals, EV_READ | EV_PERSIST, on_signal, daemon));
    event_add(signals, NULL);
    loop_run(daemon->clock);
    event_free(signals);
}

static bool serve(struct daemon *daemon, struct config *config)
{
    struct error error;
    daemon->server =
        server_create(daemon->clock, config, daemon->store, simulated_transport_create, &error);
    if (!daemon->server) {
        log_error("%s", error.message);
        config_destroy(config);
        return false;
    }
    wait_for_ports(daemon->clock, server_site(daemon->server));
    log_info("projectord " VERSION " is running with %zu projector%s", config->projector_count,
             config->projector_count == 1 ? "" : "s");
    trim_heap();
    daemon->systemd = systemd_status_create(server_site(daemon->server));
    run_until_stopped(daemon);
    systemd_status_destroy(daemon->systemd);
    server_destroy(daemon->server);
    return true;
}

bool daemon_run(struct config *config, const char *path)
{
    struct daemon daemon = {.path = path, .signals = open_signal_fd(), .stop_deadline = NEVER};
    if (daemon.signals < 0) {
        log_error("cannot receive signals: %s", strerror(errno));
        config_destroy(config);
        return false;
    }
    daemon.clock = clock_create();
    raise_descriptor_limit();
    signal(SIGPIPE, SIG_IGN);
    timer_init(&daemon.stop_timer, daemon.clock, on_stop_check, &daemon);
    struct store_settings settings = store_settings_of(config);
    daemon.store = store_create(daemon.clock, &settings);
    bool ran = serve(&daemon, config);
    store_destroy(daemon.store);
    timer_finish(&daemon.stop_timer);
    clock_destroy(daemon.clock);
    close(daemon.signals);
    return ran;
}
