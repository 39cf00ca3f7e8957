/* projectord's command line. */
#include "app/daemon.h"
#include "app/probe.h"
#include "base/embedded.h"
#include "base/log.h"
#include "base/text.h"
#include "bus/serial.h"
#include "config/print.h"
#include "serve/http/tls.h"
#include "serve/mqtt/mqtt.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_ADDRESSES "1-8"

enum {
    EXIT_USAGE = 2
};

extern const struct embedded_file embedded_demo[];

static const char usage[] =
    "Usage: projectord [OPTION]...\n"
    "Puts RS-232 projectors on the network.\n"
    "\n"
    "  --config FILE      default: " CONFIG_PATH "\n"
    "  --check            check the configuration, print it without secrets, and exit\n"
    "  --demo             run simulated projectors of seven models, with no file\n"
    "  --list-ports       show this machine's serial ports\n"
    "  --list-models      show the models; with --config, a site's own too\n"
    "  --probe DEVICE     find the projectors on a port or tcp://host:port, with reads only,\n"
    "                     and print their configuration; with --config, a site's models too\n"
    "  --addresses RANGE  the addresses that --probe tries; default: " DEFAULT_ADDRESSES "\n"
    "  --log-level LEVEL  error, warning, info (the default) or debug\n"
    "  --version, --help\n"
    "\n"
    "SIGHUP reloads the configuration, and SIGTERM stops the daemon.\n";

struct options {
    const char *path; /* NULL for the default */
    bool demo;
    const char *device, *addresses; /* of the probe */
    enum log_level log_level;
    int (*task)(const struct options *options);
};

static int fail(int status, const char *message)
{
    fprintf(stderr, "%s\n", message);
    return status;
}

static struct config *load(const struct options *options, struct error *error)
{
    if (options->demo)
        return config_parse(embedded_demo[0].name, embedded_demo[0].bytes, error);
    return config_load(options->path ? options->path : CONFIG_PATH, error);
}

static int run(const struct options *options)
{
    struct error error;
    struct config *config = load(options, &error);
    if (!config)
        log_error("%s", error.message);
    const char *path = options->path ? options->path : CONFIG_PATH;
    return config && daemon_run(config, options->demo ? NULL : path) ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int check(const struct options *options)
{
    struct error error;
    struct config *config = load(options, &error);
    struct tls *tls;
    if (!config)
        return fail(EXIT_FAILURE, error.message);
    bool valid = tls_create(&tls, &config->http, &error) && mqtt_check(config, &error);
    if (valid)
        config_print(config, stdout);
    tls_destroy(tls);
    config_destroy(config);
    return valid ? EXIT_SUCCESS : fail(EXIT_FAILURE, error.message);
}

/* For its models alone, so the default file need be neither there nor right. */
static struct config *load_if_named(const struct options *options, struct error *error)
{
    return options->path ? config_load(options->path, error) : config_parse("", "", error);
}

static int probe(const struct options *options)
{
    struct error error;
    struct address_range range;
    if (!address_range_parse(&range, options->addresses ? options->addresses : DEFAULT_ADDRESSES))
        return fail(EXIT_USAGE, "--addresses takes one address or a range, from 1 to 999: 1-20");
    struct config *config = load_if_named(options, &error);
    if (!config)
        return fail(EXIT_FAILURE, error.message);
    signal(SIGPIPE, SIG_IGN); /* a device server may hang up */
    if (options->log_level != LOG_LEVEL_DEBUG)
        log_init(LOG_LEVEL_ERROR); /* the probe says what the port would */
    bool found = probe_run(config, options->device, range, &error);
    config_destroy(config);
    return found ? EXIT_SUCCESS
                 : fail(error.code == ERROR_BAD_REQUEST ? EXIT_USAGE : EXIT_FAILURE, error.message);
}

static int list_models(const struct options *options)
{
    struct error error;
    struct config *config = load_if_named(options, &error);
    size_t position = 0;
    if (!config)
        return fail(EXIT_FAILURE, error.message);
    printf("%-22s %-13s %6s %-6s %-13s %s\n", "ID", "PROTOCOL", "BAUD", "CHAINS", "KNOWN FROM",
           "PROJECTOR");
    for (const struct model *model; (model = catalog_next(config->catalog, &position));)
        printf("%-22s %-13s %6d %-6s %-13s %s %s\n", model->id, protocol_names[model->protocol],
               model->baud, model->addressable ? "yes" : "no", model->grade ? model->grade : "-",
               model->manufacturer, model->name);
    config_destroy(config);
    return EXIT_SUCCESS;
}

static int list_ports(const struct options *options)
{
    json_t *ports = serial_list(), *port;
    size_t i;
    json_array_foreach(ports, i, port) {
        const char *stable = json_string_value(json_object_get(port, "stable_name"));
        const char *device = json_string_value(json_object_get(port, "device"));
        printf("%s\t%s%s%s\n", stable ? stable : device,
               json_string_value(json_object_get(port, "description")), stable ? ", now " : "",
               stable ? device : "");
    }
    if (json_array_size(ports) == 0)
        fputs("No serial ports found. Is the adapter plugged in?\n", stderr);
    json_decref(ports);
    return EXIT_SUCCESS;
}

static int print_help(const struct options *options)
{
    fputs(usage, stdout);
    return EXIT_SUCCESS;
}

static int print_version(const struct options *options)
{
    printf("projectord %s\nfeatures: %copenssl %csystemd %cmqtt %csqlite\n", VERSION,
           "-+"[HAVE_OPENSSL], "-+"[HAVE_SYSTEMD], "-+"[HAVE_MOSQUITTO], "-+"[HAVE_SQLITE]);
    return EXIT_SUCCESS;
}

/* Returns what is wrong, or NULL. */
static const char *take_option(struct options *options, int option)
{
    switch (option) {
    case 'c':
        options->path = optarg;
        return NULL;
    case 'd':
        options->demo = true;
        return NULL;
    case 'l':
        options->log_level = text_find(log_level_names, optarg);
        return text_find(log_level_names, optarg) < 0
                   ? "--log-level takes error, warning, info or debug"
                   : NULL;
    case 'k':
        options->task = check;
        return NULL;
    case 'p':
        options->task = list_ports;
        return NULL;
    case 'm':
        options->task = list_models;
        return NULL;
    case 'P':
        options->task = probe;
        options->device = optarg;
        return NULL;
    case 'a':
        options->addresses = optarg;
        return NULL;
    case 'V':
        options->task = print_version;
        return NULL;
    case 'h':
        options->task = print_help;
        return NULL;
    default:
        return "Try projectord --help.";
    }
}

int main(int count, char **arguments)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"demo", no_argument, NULL, 'd'},
        {"list-ports", no_argument, NULL, 'p'},
        {"list-models", no_argument, NULL, 'm'},
        {"probe", required_argument, NULL, 'P'},
        {"addresses", required_argument, NULL, 'a'},
        {"log-level", required_argument, NULL, 'l'},
        {"version", no_argument, NULL, 'V'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct options options = {.log_level = LOG_LEVEL_INFO, .task = run};
    alloc_init();
    for (int option; (option = getopt_long(count, arguments, "c:h", known, NULL)) != -1;) {
        const char *problem = take_option(&options, option);
        if (problem)
            return fail(EXIT_USAGE, problem);
    }
    if (optind < count)
        return fail(EXIT_USAGE, "projectord takes options only; name the file with --config.");
    if (options.demo && options.path)
        return fail(EXIT_USAGE, "--demo reads no file; leave out --config.");
    if (options.addresses && !options.device)
        return fail(EXIT_USAGE, "--addresses goes with --probe.");
    log_init(options.log_level);
    return options.task(&options);
}
