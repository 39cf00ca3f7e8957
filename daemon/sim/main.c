/* projectorsim: simulated projectors on a pty or a TCP port. */
#include "base/channel.h"
#include "base/loop.h"
#include "base/text.h"
#include "model/catalog.h"
#include "protocol/frame.h"
#include "sim/connector.h"
#include "sim/console.h"

#include <event2/event.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char usage[] =
    "Usage: projectorsim [OPTION]... MODEL[@ADDRESS]...\n"
    "Simulates one projector, or a chain, on a pty or a TCP port.\n"
    "\n"
    "  --pty LINK         also make a symbolic link to the pty\n"
    "  --listen IP:PORT   be a device server instead\n"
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
    char timing[1024]; /* as YAML */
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
    struct findings findings = {0};
    if (catalog_add_folder(catalog, folder, &findings, error))
        *error = findings_first_mistake(&findings);
    findings_finish(&findings);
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
    int address_max = protocol_address_max[model->protocol];
    if ((argument || chained) && !model->addressable)
        return error_set(error, ERROR_BAD_REQUEST, "%s has no addresses", id);
    if (argument ? !text_to_integer(argument, &address) || address < 1 || address > address_max
                 : chained)
        return error_set(error, ERROR_BAD_REQUEST, "%s needs an address from 1 to %d, as in %s@2",
                         id, address_max, id);
    for (size_t i = 0; i < simulator->chain.member_count; i++) {
        const struct model *other = simulator->chain.members[i].unit.model;
        if (!text_equal(protocol_families[other->protocol], protocol_families[model->protocol]))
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
    /* It runs on without orders. */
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

/* A file cannot be watched, and a terminal stops a background job that reads it. */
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
