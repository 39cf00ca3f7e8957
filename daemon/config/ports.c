/* Loads the "ports" section. A port's device is a path, a tcp:// or pjlink:// address, or
 * "simulated". */
#include "config/loader.h"

#include "base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct guess {
    char text[320];
};

/* Guesses the path meant by a slip such as "/dev/ttyusb0", "ttyUSB0", "dev/ttyUSB0" or
 * "usb-FTDI_example-if00-port0". */
static bool guess_serial_port(const char *given, struct guess *guess)
{
    static const char *const starts[][2] = {
        {"ttyUSB", "/dev/"},          {"ttyACM", "/dev/"},
        {"ttyAMA", "/dev/"},          {"ttyS", "/dev/"},
        {"serial", "/dev/"},          {"by-id/", "/dev/serial/"},
        {"by-path/", "/dev/serial/"}, {"usb-", "/dev/serial/by-id/"},
    };
    const char *name = given + (given[0] == '/');
    name += strncasecmp(name, "dev/", 4) == 0 ? 4 : 0;
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        size_t length = strlen(starts[i][0]);
        bool numbered = isalpha((unsigned char)starts[i][0][length - 1]);
        if (strncasecmp(name, starts[i][0], length) != 0 ||
            (numbered && !isdigit((unsigned char)name[length]) && name[length] != '/'))
            continue;
        text_append(guess->text, sizeof(guess->text), "%s%s%s", starts[i][1], starts[i][0],
                    name + length);
        return true;
    }
    return false;
}

/* Guesses the tcp:// address meant by "192.0.2.7:4001", "tcp:server:4001" or "192.0.2.7". */
static bool guess_device_server(const char *given, struct guess *guess)
{
    struct endpoint endpoint;
    struct address address;
    if (strncasecmp(given, "tcp:", 4) == 0 || strncasecmp(given, "tcp/", 4) == 0)
        given += 3 + strspn(given + 3, ":/");
    bool has_port = !strchr(given, '/') && endpoint_parse(&endpoint, given, 0);
    if (!has_port && !address_parse(&address, given, 0))
        return false;
    text_append(guess->text, sizeof(guess->text), "tcp://%s%s", given, has_port ? "" : ":PORT");
    return true;
}

static bool guess_simulated(const char *given, struct guess *guess)
{
    static const char *const words[] = {"sim", "simulation", "demo", "mock", "dummy", "fake", NULL};
    struct suggestion suggestion = {.typed = given};
    suggestion_consider(&suggestion, "simulated");
    text_copy(guess->text, sizeof(guess->text), "simulated");
    return !strchr(given, '/') && (suggestion.best || text_find(words, given) >= 0);
}

/* Warns about a missing device only if its name looks mistyped. Absence alone is no cause for a
 * warning, because the adapter may be plugged in later. */
static void warn_if_device_mistyped(struct loader *loader, const struct node *node,
                                    const char *path)
{
    struct guess guess = {""};
    const char *given = node->text;
    bool guessed = guess_serial_port(given, &guess) || guess_device_server(given, &guess) ||
                   guess_simulated(given, &guess);
    if (guessed && !text_equal(guess.text, given) && !path_exists(path))
        reader_warn(&loader->reader, node,
                    "\"device\" is taken for the file %s, which is not there; did you mean \"%s\"?",
                    path, guess.text);
}

/* Reports a mistake if another port uses the same device. Symbolic links are resolved and host
 * names are put in lower case, so that two spellings of one device count as the same. */
static void claim_device(struct loader *loader, const struct node *node,
                         const struct port_config *port)
{
    char *identity =
        port->endpoint
            ? text_to_lower(xasprintf("%s %d", port->endpoint->host, port->endpoint->port))
            : realpath(port->device, NULL);
    const struct port_config *other =
        index_get(&loader->devices, identity ? identity : port->device);
    if (other)
        reader_fail(&loader->reader, node,
                    "ports \"%s\" and \"%s\" are the same device; put the "
                    "projectors on one port, with addresses",
                    other->id, port->id);
    index_put(&loader->devices, identity ? identity : port->device, port);
    free(identity);
}

static void load_device(struct loader *loader, const struct node *node, struct port_config *port)
{
    const char *given = read_text(&loader->reader, node, "simulated");
    if (strcasecmp(given, "simulated") == 0) {
        port->kind = DEVICE_SIMULATED;
        port->device = "simulated";
        return;
    }
    if (strncasecmp(given, "tcp://", 6) == 0) {
        port->kind = DEVICE_TCP;
        port->device = given;
        port->endpoint = loader_alloc(loader, 1, sizeof(*port->endpoint));
        if (!endpoint_parse(port->endpoint, given + 6, 0))
            reader_fail(&loader->reader, node,
                        "\"%s\" needs a host and a port, as in tcp://192.0.2.7:4001", given);
    } else if (strncasecmp(given, "pjlink://", 9) == 0) {
        port->kind = DEVICE_PJLINK;
        port->device = given;
        port->endpoint = loader_alloc(loader, 1, sizeof(*port->endpoint));
        /* The message leaves the address out, since an "@" suggests that it holds a password. */
        if (strchr(given, '@') || !endpoint_parse(port->endpoint, given + 9, PJLINK_PORT))
            reader_fail(&loader->reader, node,
                        "pjlink:// takes only a host and perhaps a port, as in pjlink://192.0.2.7; "
                        "a password goes in \"password_file\"");
    } else if (!given[0] || strstr(given, "://") ||
               (strncasecmp(given, "COM", 3) == 0 && strlen(given) <= 5)) {
        reader_fail(&loader->reader, node,
                    "\"device\" takes a path such as /dev/ttyUSB0, "
                    "tcp://host:port, pjlink://host or simulated, not \"%s\"",
                    given);
    } else {
        port->device = load_path(loader, node);
        warn_if_device_mistyped(loader, node, port->device);
    }
    if (!reader_has_blamed(&loader->reader, node))
        claim_device(loader, node, port);
}

/* A simulated port takes the keys of both a serial line and a network projector. */
static void refuse_keys_of_other_devices(struct loader *loader, const struct node *node,
                                         const struct port_config *port)
{
    static const char *const serial_keys[] = {"baud",          "parity",    "stop_bits", "bus_gap",
                                              "chain_timeout", "broadcast", "echo",      NULL};
    static const char *const pjlink_keys[] = {"password", "password_file", NULL};
    bool is_pjlink = port->kind == DEVICE_PJLINK;
    for (const char *const *key = is_pjlink ? serial_keys : pjlink_keys; *key; key++) {
        if (port->kind != DEVICE_SIMULATED && node_get(node, *key))
            reader_fail(&loader->reader, node_get(node, *key),
                        "\"%s\" is %s for a pjlink:// device", *key, is_pjlink ? "not" : "only");
    }
}

void check_port_suits_model(struct loader *loader, const struct node *node,
                            const struct port_config *port, const struct model *model)
{
    if (port->kind == DEVICE_PJLINK && !model_speaks_pjlink(model))
        reader_fail(&loader->reader, node,
                    "port \"%s\" speaks PJLink and %s does not; use the model pjlink-generic",
                    port->id, model->id);
    if (port->kind == DEVICE_TCP && model_speaks_pjlink(model))
        reader_fail(&loader->reader, node,
                    "%s speaks PJLink, so the device of port \"%s\" must start with pjlink://",
                    model->id, port->id);
}

static void load_port(struct loader *loader, const struct node *node, struct port_config *port)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "device", "baud", "parity", "stop_bits", "bus_gap", "chain_timeout",
              "broadcast", "echo", "raw", "password", "password_file");
    port->id = read_id(reader, node);
    load_device(loader, read_required(reader, node, "device"), port);
    refuse_keys_of_other_devices(loader, node, port);
    port->password = load_pjlink_password(loader, node);
    /* An invalid rate falls back to 9600, not to 0 for "unset". Otherwise check_can_share_port()
     * would also complain that the port sets no rate for its projectors. */
    port->baud = read_baud(reader, node_get(node, "baud"), node_get(node, "baud") ? 9600 : 0);
    port->format = serial_format_read(reader, node);
    port->bus_gap =
        read_duration(reader, node_get(node, "bus_gap"), SECONDS(10), MILLISECONDS(100));
    port->chain_timeout =
        read_duration(reader, node_get(node, "chain_timeout"), SECONDS(60), MILLISECONDS(500));
    if (port->chain_timeout < MILLISECONDS(60))
        reader_fail(reader, node_get(node, "chain_timeout"),
                    "\"chain_timeout\" must leave a projector its 60ms to answer");
    port->broadcast = read_boolean(reader, node_get(node, "broadcast"), true);
    port->echo = read_boolean(reader, node_get(node, "echo"), false);
    port->raw = load_raw(loader, node_get(node, "raw"));
}

void load_ports(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    config->ports = loader_alloc(loader, entries.count, sizeof(*config->ports));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct port_config *port = &config->ports[config->port_count++];
        load_port(loader, &entries.at[i], port);
        index_put(&config->ports_by_id, port->id, port);
    }
}
