/* projectord's command line. The options select one mode, such as running the daemon, checking
 * the configuration or probing a device, and each mode is a function that returns the exit
 * status. */
#include "app/daemon.h"
#include "app/explain.h"
#include "app/probe.h"
#include "base/embedded.h"
#include "base/log.h"
#include "base/text.h"
#include "bus/transport.h"
#include "config/config.h"
#include "protocol/example.h"
#include "serve/http/tls.h"
#include "serve/mqtt/mqtt.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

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
    "  --demo             run simulated projectors of several makes, with no file\n"
    "  --list-ports       show this machine's serial ports\n"
    "  --list-models      show the models; with --config, a site's own too\n"
    "  --probe DEVICE     find the projectors on a port, tcp://host:port or pjlink://host, with\n"
    "                     reads only, and print their configuration; with --config, a site's\n"
    "                     models too\n"
    "  --save ID          with --probe: add what it finds to the configuration, under this id\n"
    "  --addresses RANGE  the addresses that --probe tries; default: 1-8\n"
    "  --make NAME        with --probe: try only this make, such as epson, at every baud rate\n"
    "  --explain MODEL    show how a model builds a frame; with --config, a site's model too\n"
    "  --send WHAT        with --explain: CONTROL, CONTROL=VALUE or a command; default: status\n"
    "  --reply BYTES      with --explain: also show how this reply is judged\n"
    "  --log-level LEVEL  error, warning, info (the default) or debug\n"
    "  --version, --help\n"
    "\n"
    "SIGHUP reloads the configuration, and SIGTERM stops the daemon.\n";

struct options {
    const char *path; /* NULL for the default */
    bool demo;
    const char *device, *addresses, *make, *save_as; /* for --probe */
    const char *model, *send, *reply;                /* for --explain */
    enum log_level log_level;
    int (*mode)(const struct options *options);
};

static int fail(int status, const char *message)
{
    fprintf(stderr, "%s\n", message);
    return status;
}

static int fail_with_error(const struct error *error)
{
    return fail(error->code == ERROR_BAD_REQUEST ? EXIT_USAGE : EXIT_FAILURE, error->message);
}

static const char *path_of(const struct options *options)
{
    return options->path ? options->path : CONFIG_PATH;
}

static struct config *load_config(const struct options *options, struct diagnostics *diagnostics)
{
    if (options->demo)
        return must(
            config_parse(embedded_demo[0].name, embedded_demo[0].bytes, &(struct error){0}));
    return config_load(path_of(options), diagnostics);
}

static int run_daemon(const struct options *options)
{
    daemon_defer_reloads();
    struct diagnostics diagnostics = {0};
    struct config *config = load_config(options, &diagnostics);
    diagnostics_log(&diagnostics, "");
    diagnostics_finish(&diagnostics);
    return config && daemon_run(config, options->demo ? NULL : path_of(options)) ? EXIT_SUCCESS
                                                                                 : EXIT_FAILURE;
}

/* Prints the mistakes in a configuration, and also its warnings if the log level includes them. */
static void print_findings(const struct diagnostics *diagnostics, enum log_level level)
{
    for (size_t i = 0; i < diagnostics->count; i++) {
        if (diagnostics->at[i].kind == DIAGNOSTIC_MISTAKE)
            fprintf(stderr, "%s\n", diagnostics->at[i].message);
        else if (level >= LOG_LEVEL_WARNING)
            fprintf(stderr, "warning: %s\n", diagnostics->at[i].message);
    }
    if (diagnostics_are_full(diagnostics))
        fprintf(stderr, "The check stops at %d mistakes.\n", DIAGNOSTICS_MAX);
}

static void check_certificates(const struct config *config, struct diagnostics *diagnostics)
{
    struct error error;
    struct tls *tls;
    if (!tls_create(&tls, &config->http, &error))
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
    tls_destroy(tls);
    if (!mqtt_check(config, &error))
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
}

static int check_config(const struct options *options)
{
    struct diagnostics diagnostics = {0};
    struct config *config = load_config(options, &diagnostics);
    if (config) {
        size_t position = 0;
        check_certificates(config, &diagnostics);
        for (const struct model *model; (model = catalog_next_built(config->catalog, &position));)
            examples_check(model, &diagnostics);
    }
    bool valid = diagnostics.mistakes == 0;
    if (valid)
        config_print(config, stdout);
    fflush(stdout); /* Warnings must come last, where they are seen. */
    print_findings(&diagnostics, options->log_level);
    diagnostics_finish(&diagnostics);
    if (config)
        config_destroy(config);
    return valid ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Loads the configuration for --list-models, --explain and --probe, which mostly need only the
 * models. Without --config or --save an empty configuration is used, so the default file may be
 * missing or wrong. Returns NULL after printing the mistakes. */
static struct config *load_config_for_models(const struct options *options)
{
    if (!options->path && !options->save_as)
        return config_parse("", "", &(struct error){0});
    struct diagnostics diagnostics = {0};
    struct config *config = config_load(path_of(options), &diagnostics);
    print_findings(&diagnostics, LOG_LEVEL_ERROR);
    diagnostics_finish(&diagnostics);
    return config;
}

/* Without --config, the default file is still loaded if possible, so that the printed ids do not
 * clash with the ids in that file. */
static bool probe_without_saving(const struct options *options, const struct config *config,
                                 const struct search_options *search, struct error *error)
{
    struct diagnostics ignored = {0};
    struct config *installed = options->path ? NULL : config_load(CONFIG_PATH, &ignored);
    diagnostics_finish(&ignored);
    bool found = probe_and_print(config, installed, options->device, search, error);
    if (installed)
        config_destroy(installed);
    return found;
}

static int probe(const struct options *options)
{
    struct error error;
    struct search_options search = {options->make, {1, USUAL_LAST_ADDRESS}, options->addresses};
    if (options->addresses && !address_range_parse(&search.range, options->addresses))
        return fail(EXIT_USAGE, "--addresses takes one address or a range, from 1 to 999: 1-20");
    struct config *config = load_config_for_models(options);
    if (!config)
        return EXIT_FAILURE;
    signal(SIGPIPE, SIG_IGN); /* A device server may hang up. */
    if (options->log_level != LOG_LEVEL_DEBUG)
        /* The probe reports a failing port itself, so the port's own warnings would repeat that. */
        log_init(LOG_LEVEL_ERROR);
    bool found = options->save_as ? probe_and_save(config, path_of(options), options->save_as,
                                                   options->device, &search, &error)
                                  : probe_without_saving(options, config, &search, &error);
    config_destroy(config);
    return found ? EXIT_SUCCESS : fail_with_error(&error);
}

static int explain_exchange(const struct options *options)
{
    struct error error;
    struct config *config = load_config_for_models(options);
    if (!config)
        return EXIT_FAILURE;
    const struct model *model = catalog_find(config->catalog, options->model, &error);
    bool understood =
        model && explain(model, options->send ? options->send : "status", options->reply, &error);
    config_destroy(config);
    return understood ? EXIT_SUCCESS : fail_with_error(&error);
}

static int list_models(const struct options *options)
{
    struct config *config = load_config_for_models(options);
    size_t position = 0;
    if (!config)
        return EXIT_FAILURE;
    printf("%-22s %-13s %6s %-6s %-13s %s\n", "ID", "PROTOCOL", "BAUD", "CHAINS", "KNOWN FROM",
           "PROJECTOR");
    for (const struct model *model; (model = catalog_next(config->catalog, &position));)
        printf("%-22s %-13s %6d %-6s %-13s %s %s\n", model->id, model->protocol->name, model->baud,
               model->addressable ? "yes" : "no", model->grade ? model->grade : "-",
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
    printf("projectord %s\nfeatures: %copenssl %csystemd %cmqtt %csqlite %ccurl %cical\n", VERSION,
           "-+"[HAVE_OPENSSL], "-+"[HAVE_SYSTEMD], "-+"[HAVE_MOSQUITTO], "-+"[HAVE_SQLITE],
           "-+"[HAVE_CURL], "-+"[HAVE_ICAL]);
    return EXIT_SUCCESS;
}

/* Applies one option. Returns a message for the user if the option is wrong, or else NULL. */
static const char *parse_option(struct options *options, int option)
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
        options->mode = check_config;
        return NULL;
    case 'p':
        options->mode = list_ports;
        return NULL;
    case 'm':
        options->mode = list_models;
        return NULL;
    case 'P':
        options->mode = probe;
        options->device = optarg;
        return NULL;
    case 'a':
        options->addresses = optarg;
        return NULL;
    case 'M':
        options->make = optarg;
        return NULL;
    case 's':
        options->save_as = optarg;
        return NULL;
    case 'x':
        options->mode = explain_exchange;
        options->model = optarg;
        return NULL;
    case 'S':
        options->send = optarg;
        return NULL;
    case 'R':
        options->reply = optarg;
        return NULL;
    case 'V':
        options->mode = print_version;
        return NULL;
    case 'h':
        options->mode = print_help;
        return NULL;
    default:
        return "Try projectord --help.";
    }
}

int main(int count, char **arguments)
{
    static const struct option long_options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"demo", no_argument, NULL, 'd'},
        {"list-ports", no_argument, NULL, 'p'},
        {"list-models", no_argument, NULL, 'm'},
        {"probe", required_argument, NULL, 'P'},
        {"addresses", required_argument, NULL, 'a'},
        {"make", required_argument, NULL, 'M'},
        {"save", required_argument, NULL, 's'},
        {"explain", required_argument, NULL, 'x'},
        {"send", required_argument, NULL, 'S'},
        {"reply", required_argument, NULL, 'R'},
        {"log-level", required_argument, NULL, 'l'},
        {"version", no_argument, NULL, 'V'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct options options = {.log_level = LOG_LEVEL_INFO, .mode = run_daemon};
    alloc_init();
    for (int option; (option = getopt_long(count, arguments, "c:h", long_options, NULL)) != -1;) {
        const char *problem = parse_option(&options, option);
        if (problem)
            return fail(EXIT_USAGE, problem);
    }
    if (optind < count)
        return fail(EXIT_USAGE, "projectord takes options only; name the file with --config.");
    if (options.demo && options.path)
        return fail(EXIT_USAGE, "--demo reads no file; leave out --config.");
    if (options.addresses && !options.device)
        return fail(EXIT_USAGE, "--addresses goes with --probe.");
    if (options.make && options.mode != probe)
        return fail(EXIT_USAGE, "--make goes with --probe.");
    if (options.save_as && options.mode != probe)
        return fail(EXIT_USAGE, "--save goes with --probe.");
    if ((options.send || options.reply) && options.mode != explain_exchange)
        return fail(EXIT_USAGE, "--send and --reply go with --explain.");
    log_init(options.log_level);
    return options.mode(&options);
}
