/* projectorsim: runs a chain of simulated projectors behind a pty or a TCP port. Each line on
 * stdin is an order, and is answered with a line of JSON on stdout. */
#include "base/channel.h"
#include "base/clock.h"
#include "base/net.h"
#include "base/text.h"
#include "model/catalog.h"
#include "protocol/frame.h"
#include "sim/chain.h"
#include "sim/pjlink.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

/* Connects the chain to the outside: to a pty, or to a TCP port like that of a serial device
 * server. */
struct connector {
    struct chain *chain;
    const char *link;              /* the path of a symbolic link to the pty, or NULL */
    const struct address *address; /* the address to listen on; NULL for a pty */
    int baud;                      /* input is dropped while the pty is set to another rate */

    char device[128]; /* the value for `device` in the daemon's configuration */
    int fd;           /* the pty's master or the connection; -1 for none */
    int passive_fd;   /* the pty's slave or the listening socket; -1 for none */
    struct channel *channel;
    struct event *accepting;
};

enum {
    UNSENT_MAX = 4096
};

static void hang_up(struct connector *connector)
{
    if (connector->channel)
        channel_destroy(connector->channel);
    if (connector->fd >= 0)
        close(connector->fd);
    if (connector->chain->pjlink)
        pjlink_server_disconnect(connector->chain->pjlink);
    connector->channel = NULL;
    connector->fd = -1;
}

static bool rates_match(const struct connector *connector)
{
    struct termios actual, wanted = {0};
    cfsetspeed(&wanted, (speed_t)connector->baud);
    return connector->address ||
           (tcgetattr(connector->fd, &actual) == 0 && cfgetospeed(&actual) == cfgetospeed(&wanted));
}

static void on_line_input(void *data, const char *bytes, size_t size)
{
    struct connector *connector = data;
    if (connector->chain->pjlink)
        pjlink_server_input(connector->chain->pjlink, bytes, size);
    else if (rates_match(connector))
        chain_input(connector->chain, bytes, size);
}

static void on_line_ended(void *data, int error)
{
    hang_up(data);
}

static void on_hang_up(void *data)
{
    hang_up(data);
}

static void on_chain_output(void *data, const char *bytes, size_t size)
{
    struct connector *connector = data;
    if (connector->channel && channel_unsent(connector->channel) < UNSENT_MAX)
        channel_write(connector->channel, bytes, size);
}

static void attach(struct connector *connector, int fd)
{
    static const struct channel_handler handler = {on_line_input, on_line_ended};
    connector->fd = fd;
    connector->channel = channel_create(connector->chain->clock->events, fd, &handler, connector);
}

/* As on most device servers, a new connection replaces the old one. A PJLink projector keeps the
 * old one. */
static void on_acceptable(evutil_socket_t listener, short what, void *data)
{
    struct connector *connector = data;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    struct pjlink_server *pjlink = connector->chain->pjlink;
    if (pjlink && !pjlink_server_accept(pjlink)) {
        close(fd);
        return;
    }
    if (!pjlink)
        hang_up(connector);
    socket_tune(fd, 60);
    attach(connector, fd);
    chain_connect(connector->chain);
}

static bool open_socket(struct connector *connector)
{
    connector->passive_fd = socket_listen(connector->address, SOCK_STREAM);
    if (connector->passive_fd < 0)
        return false;
    connector->accepting = must(event_new(connector->chain->clock->events, connector->passive_fd,
                                          EV_READ | EV_PERSIST, on_acceptable, connector));
    event_add(connector->accepting, NULL);
    return true;
}

static bool replace_link(const char *target, const char *link)
{
    struct stat status;
    if (lstat(link, &status) == 0 && S_ISLNK(status.st_mode))
        unlink(link);
    return symlink(target, link) == 0;
}

/* This program keeps the slave open too. Otherwise the master would report a hang-up whenever no
 * other program has the slave open. */
static bool open_pty(struct connector *connector)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (master < 0)
        return false;
    attach(connector, master);
    char slave[64];
    struct termios settings;
    if (unlockpt(master) != 0 || ptsname_r(master, slave, sizeof(slave)) != 0 ||
        (connector->passive_fd = open(slave, O_RDWR | O_NOCTTY | O_CLOEXEC)) < 0 ||
        tcgetattr(master, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)connector->baud);
    if (!connector->link)
        text_copy(connector->device, sizeof(connector->device), slave);
    return tcsetattr(master, TCSANOW, &settings) == 0 &&
           (!connector->link || replace_link(slave, connector->link));
}

/* The caller must have set `chain`, `link`, `address` and `baud`. */
static bool connector_open(struct connector *connector, struct error *error)
{
    connector->fd = connector->passive_fd = -1;
    connector->chain->output = on_chain_output;
    connector->chain->data = connector;
    if (connector->address)
        pjlink_server_attach(connector->chain, on_hang_up);
    text_copy(connector->device, sizeof(connector->device),
              connector->chain->pjlink ? "pjlink://"
              : connector->address     ? "tcp://"
              : connector->link        ? connector->link
                                       : "a pty");
    if (connector->address)
        text_append(connector->device, sizeof(connector->device), "%s",
                    address_format(connector->address).text);
    return (connector->address ? open_socket(connector) : open_pty(connector)) ||
           error_set(error, ERROR_PORT_DOWN, "cannot make %s: %s", connector->device,
                     strerror(errno));
}

static void connector_close(struct connector *connector)
{
    char target[64] = "", slave[64];
    if (connector->link && connector->fd >= 0 &&
        ptsname_r(connector->fd, slave, sizeof(slave)) == 0 &&
        readlink(connector->link, target, sizeof(target) - 1) > 0 && strcmp(target, slave) == 0)
        unlink(connector->link);
    hang_up(connector);
    if (connector->accepting)
        event_free(connector->accepting);
    if (connector->passive_fd >= 0)
        close(connector->passive_fd);
    connector->accepting = NULL;
    connector->passive_fd = -1;
}

static const char usage[] =
    "Usage: projectorsim [OPTION]... MODEL[@ADDRESS]...\n"
    "Simulates one projector, or a chain, on a pty or a TCP port.\n"
    "\n"
    "  --pty LINK         also make a symbolic link to the pty\n"
    "  --listen IP:PORT   be a device server or a PJLink projector instead\n"
    "  --baud RATE        default: the model's\n"
    "  --timing KEY=TIME  change a time, such as warm_up=2s; may be repeated\n"
    "  --instant          answer at once, with no wire time\n"
    "  --models-dir DIR   read a site's own models\n"
    "  --verbose          show each frame on standard error\n"
    "  --version, --help\n"
    "\n"
    "The first line of output is the device. Each line of input is an order, such as\n"
    "\"overheat\" or \"2 silence\", and is answered with a report in JSON.\n";

struct simulator {
    struct clock *clock;
    struct catalog *catalog;
    struct chain chain;
    struct connector connector;
    struct address address;
    struct framer order;
    char timing[1024]; /* the --timing options, as YAML */
    const char *baud;
    bool instant, verbose;
};

static bool parse_address(struct simulator *simulator, const char *text, struct error *error)
{
    struct endpoint endpoint;
    simulator->connector.address = &simulator->address;
    return (endpoint_parse(&endpoint, text, 0) &&
            address_parse(&simulator->address, endpoint.host, endpoint.port)) ||
           error_set(error, ERROR_BAD_REQUEST,
                     "--listen takes an IP address and a port, such as 127.0.0.1:4001");
}

static bool add_models(struct catalog *catalog, const char *folder, struct error *error)
{
    struct diagnostics diagnostics = {0};
    if (catalog_add_folder(catalog, folder, &diagnostics, error))
        *error = diagnostics_first_mistake(&diagnostics);
    diagnostics_finish(&diagnostics);
    return error->code == ERROR_NONE;
}

static bool parse_option(struct simulator *simulator, int option, struct error *error)
{
    switch (option) {
    case 'p':
        simulator->connector.link = optarg;
        return true;
    case 'l':
        return parse_address(simulator, optarg, error);
    case 'b':
        simulator->baud = optarg;
        return true;
    case 't':
        text_append(simulator->timing, sizeof(simulator->timing), "%.*s: %s\n",
                    (int)strcspn(optarg, "="), optarg,
                    strchr(optarg, '=') ? strchr(optarg, '=') + 1 : "?");
        return true;
    case 'i':
        return simulator->instant = true;
    case 'v':
        return simulator->verbose = true;
    case 'm':
        return add_models(simulator->catalog, optarg, error);
    default:
        return error_set(error, ERROR_BAD_REQUEST, "try --help");
    }
}

static bool read_settings(struct simulator *simulator, const struct model *model,
                          struct timing *timing, struct error *error)
{
    struct arena arena = {0};
    const struct node *node = document_parse(&arena, "--timing", simulator->timing, error);
    const struct node baud = {NODE_SCALAR, "baud", "baud", "--baud", 1, .text = simulator->baud};
    struct reader reader = {&arena, error, node == NULL};
    *timing = model->timing;
    timing_read(&reader, node, timing);
    simulator->connector.baud = read_baud(&reader, simulator->baud ? &baud : NULL, model->baud);
    arena_finish(&arena);
    return !reader.failed;
}

static bool add_unit(struct simulator *simulator, char *argument, bool chained, struct error *error)
{
    const char *id = strsep(&argument, "@");
    const struct model *model = catalog_find(simulator->catalog, id, error);
    struct timing timing;
    long address = ADDRESS_NONE;
    if (!model || !read_settings(simulator, model, &timing, error))
        return false;
    int address_max = model->protocol->address.max;
    if ((argument || chained) && !model->addressable)
        return error_set(error, ERROR_BAD_REQUEST, "%s has no addresses", id);
    if (argument ? !text_to_integer(argument, &address) || address < 1 || address > address_max
                 : chained)
        return error_set(error, ERROR_BAD_REQUEST, "%s needs an address from 1 to %d, as in %s@2",
                         id, address_max, id);
    for (size_t i = 0; i < simulator->chain.member_count; i++) {
        const struct model *other = simulator->chain.members[i].unit.model;
        if (!protocols_can_share_line(other->protocol, model->protocol))
            return error_set(error, ERROR_BAD_REQUEST, "%s and %s cannot share a line", other->id,
                             id);
        if (simulator->chain.members[i].unit.address == address)
            return error_set(error, ERROR_BAD_REQUEST, "two units have the address %ld", address);
    }
    chain_add(&simulator->chain, model, &timing, (int)address);
    simulator->chain.baud = simulator->instant ? 0 : simulator->connector.baud;
    return true;
}

static void print_json(json_t *json)
{
    json_dumpf(json, stdout, JSON_COMPACT | JSON_REAL_PRECISION(10));
    puts("");
    fflush(stdout);
    json_decref(json);
}

static void run_order(struct simulator *simulator, const char *order)
{
    struct error error;
    bool was_unplugged = simulator->chain.unplugged;
    bool ok = chain_run_order(&simulator->chain, order, &error);
    if (simulator->chain.unplugged && !was_unplugged)
        connector_close(&simulator->connector);
    else if (!simulator->chain.unplugged && was_unplugged)
        ok = connector_open(&simulator->connector, &error);
    print_json(ok ? chain_to_json(&simulator->chain)
                  : json_pack("{so}", "error", error_to_json(&error)));
}

static void on_stdin(void *data, const char *bytes, size_t size)
{
    struct simulator *simulator = data;
    for (size_t i = 0; i < size; i++) {
        struct wire_text order;
        if (lines_push(&simulator->order, bytes[i], &order))
            run_order(simulator, order.text);
    }
}

static void on_stdin_ended(void *data, int error)
{
    /* The simulator keeps running after the end of its input. */
}

static void log_command(void *data, const struct received_command *received)
{
    struct wire_text shown;
    text_copy(shown.text, sizeof(shown.text), received->command->text);
    text_sanitize(shown.text);
    fprintf(stderr, "%s unit %d (%s): %s%s\n", timestamp_precise(wall_time()).text,
            received->member->unit.address, power_names[received->member->unit.power], shown.text,
            received->answer > ANSWER_DATA ? ", not carried out" : "");
}

static void on_signal(evutil_socket_t number, short what, void *data)
{
    event_base_loopbreak(data);
}

/* False if stdin is a file, which the event loop cannot watch, or a terminal that has this
 * program in the background, where a read would stop the program. */
static bool can_read_stdin(void)
{
    struct stat status;
    if (isatty(STDIN_FILENO))
        return tcgetpgrp(STDIN_FILENO) == getpgrp();
    return fstat(STDIN_FILENO, &status) == 0 &&
           (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
}

static void serve(struct simulator *simulator)
{
    static const struct channel_handler handler = {on_stdin, on_stdin_ended};
    struct event_base *events = simulator->clock->events;
    struct event *signals[] = {must(evsignal_new(events, SIGTERM, on_signal, events)),
                               must(evsignal_new(events, SIGINT, on_signal, events))};
    struct channel *orders =
        can_read_stdin() ? channel_create(events, STDIN_FILENO, &handler, simulator) : NULL;
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        event_add(signals[i], NULL);
    simulator->chain.on_command = simulator->verbose ? log_command : NULL;
    puts(simulator->connector.device);
    fflush(stdout);
    loop_run(simulator->clock);
    print_json(chain_to_json(&simulator->chain));
    if (orders)
        channel_destroy(orders);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        event_free(signals[i]);
}

static bool run(struct simulator *simulator, int count, char **arguments, struct error *error)
{
    static const struct option options[] = {
        {"pty", required_argument, NULL, 'p'},  {"listen", required_argument, NULL, 'l'},
        {"baud", required_argument, NULL, 'b'}, {"timing", required_argument, NULL, 't'},
        {"instant", no_argument, NULL, 'i'},    {"models-dir", required_argument, NULL, 'm'},
        {"verbose", no_argument, NULL, 'v'},    {"version", no_argument, NULL, 'V'},
        {"help", no_argument, NULL, 'h'},       {0},
    };
    for (int option; (option = getopt_long(count, arguments, "h", options, NULL)) != -1;) {
        if (option == 'h' || option == 'V')
            return fputs(option == 'h' ? usage : "projectorsim " VERSION "\n", stdout) >= 0;
        if (!parse_option(simulator, option, error))
            return false;
    }
    if (optind == count)
        return error_set(error, ERROR_BAD_REQUEST,
                         "name a model; projectord --list-models shows them");
    for (int i = optind; i < count; i++) {
        if (!add_unit(simulator, arguments[i], count - optind > 1, error))
            return false;
    }
    bool opened = connector_open(&simulator->connector, error);
    if (opened)
        serve(simulator);
    connector_close(&simulator->connector);
    return opened;
}

int main(int count, char **arguments)
{
    alloc_init();
    signal(SIGPIPE, SIG_IGN);
    struct simulator simulator = {.clock = clock_create(), .catalog = catalog_create()};
    struct error error = {0};
    simulator.connector.chain = &simulator.chain;
    chain_init(&simulator.chain, simulator.clock, 0);
    bool ran = run(&simulator, count, arguments, &error);
    if (!ran)
        fprintf(stderr, "projectorsim: %s\n", error.message);
    chain_finish(&simulator.chain);
    catalog_destroy(simulator.catalog);
    clock_destroy(simulator.clock);
    return ran ? EXIT_SUCCESS : error.code == ERROR_PORT_DOWN ? EXIT_FAILURE : 2;
}
