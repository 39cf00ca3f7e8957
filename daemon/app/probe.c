/* A probe first has probe_pjlink.c look for a network projector. Otherwise it has search.c find the
 * projectors, and prints a configuration for them. With --save it also writes the configuration to
 * a file. */
#include "app/probe.h"

#include "app/probe_pjlink.h"
#include "base/text.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SCHEME "tcp://"

/* The port id that is suggested first. */
#define FIRST_ID "main"

enum {
    ID_MAX = 60 /* An id has up to 64 characters, and "-999" may be appended to this id. */
};

struct probe {
    const struct search_options *options;
    struct scanner scanner;
    struct search_result found;
};

/* The id of a port or projector in the printed configuration. */
struct config_id {
    char text[72];
};

struct probe_output {
    FILE *file;
    const char *id;         /* the port's id, from which projector ids are made */
    bool is_id_chosen;      /* by the user, so a lone projector gets it even if it has an address */
    const char *models_dir; /* printed as models_dir, unless NULL */
};

bool address_range_parse(struct address_range *range, const char *text)
{
    char *copy = xstrdup(text), *remainder = copy;
    const char *start = strsep(&remainder, "-");
    long first, last;
    bool valid = text_to_integer(start, &first) &&
                 text_to_integer(remainder ? remainder : start, &last) && first >= 1 &&
                 first <= last && last <= ADDRESS_MAX;
    if (valid)
        *range = (struct address_range){(int)first, (int)last};
    free(copy);
    return valid;
}

/* A projector without an address gets the id of its port. In a chain, address 3 is "unit3" on
 * the port "main", and "hall-3" on the port "hall". */
static struct config_id projector_id_for(const char *port, int address)
{
    struct config_id id = {""};
    if (address == ADDRESS_NONE)
        text_copy(id.text, sizeof(id.text), port);
    else if (text_equal(port, FIRST_ID))
        text_append(id.text, sizeof(id.text), "unit%d", address);
    else
        text_append(id.text, sizeof(id.text), "%s-%d", port, address);
    return id;
}

/* Checks the port id, and every projector id that could be made from it. Returns the first id
 * that the configuration already has, or an empty text if all are free. */
static struct config_id find_taken_id(const struct config *config, const char *port)
{
    if (index_get(&config->ports_by_id, port))
        return projector_id_for(port, ADDRESS_NONE);
    for (int address = ADDRESS_NONE; address <= ADDRESS_MAX; address++) {
        struct config_id id = projector_id_for(port, address);
        if (index_get(&config->projectors_by_id, id.text) ||
            index_get(&config->groups_by_id, id.text))
            return id;
    }
    return (struct config_id){""};
}

/* Returns "main", or else the first of "room2", "room3" and so on that causes no clash. */
static struct config_id find_free_port_id(const struct config *config)
{
    struct config_id id = {FIRST_ID};
    for (int number = 2; find_taken_id(config, id.text).text[0]; number++)
        snprintf(id.text, sizeof(id.text), "room%d", number);
    return id;
}

/* Prints a path as a JSON string, which is also valid YAML. A local path is made absolute,
 * because the configuration may be saved in any folder. */
static void print_path(FILE *out, const char *key, const char *path, bool is_local)
{
    char *folder = is_local && path[0] != '/' ? realpath(".", NULL) : NULL;
    json_t *json = json_sprintf("%s%s%s", folder ? folder : "", folder ? "/" : "", path);
    fprintf(out, "%s: ", key);
    json_dumpf(json, out, JSON_ENCODE_ANY);
    fputc('\n', out);
    json_decref(json);
    free(folder);
}

static void print_projector(FILE *out, const char *port, const struct found_projector *found,
                            bool gets_port_id)
{
    const struct identity *identity = &found->identity;
    int address = found->responder.address;
    fprintf(out, "  %s:\n", projector_id_for(port, gets_port_id ? ADDRESS_NONE : address).text);
    fprintf(out, "    # Protocol %s; power %s.\n", identity->model->protocol->name,
            identity->power);
    if (identity->others[0])
        fprintf(out, "    # The replies also fit: %s.\n", identity->others);
    fprintf(out, "    model: %s\n    port: %s\n", identity->model->id, port);
    if (address != ADDRESS_NONE)
        fprintf(out, "    address: %d\n", address);
}

static void print_configuration(const struct probe *probe, const struct probe_output *output)
{
    FILE *out = output->file;
    fprintf(out,
            "# Addresses %d to %d were searched. Each model is a guess from the replies: compare\n"
            "# it with the projector's label.\n",
            probe->options->range.first, probe->options->range.last);
    if (output->models_dir)
        print_path(out, "models_dir", output->models_dir, true);
    fprintf(out, "ports:\n  %s:\n", output->id);
    print_path(out, "    device", probe->scanner.device, !probe->scanner.endpoint);
    if (!probe->scanner.endpoint)
        fprintf(out, "    baud: %d\n", probe->scanner.baud);
    const struct serial_format format = probe->scanner.format;
    if (!probe->scanner.endpoint &&
        !serial_format_equal(format, probe->found.projectors->identity.model->format))
        fprintf(out, "    parity: %s\n    stop_bits: %d\n", parity_names[format.parity],
                format.stop_bits);
    if (probe->found.has_unclear_addresses)
        fprintf(out,
                "    broadcast: false  # some addresses gave no clear answer, and are left out\n");
    fprintf(out, "projectors:\n");
    bool is_alone = probe->found.count == 1 && !probe->found.has_unclear_addresses;
    for (size_t i = 0; i < probe->found.count; i++)
        print_projector(out, output->id, &probe->found.projectors[i],
                        is_alone && output->is_id_chosen);
}

static bool flush_output(const struct probe_output *output, struct error *error)
{
    return fflush(output->file) == 0 ||
           error_set(error, ERROR_REJECTED, "The output cannot be written.");
}

static bool search_and_print(struct probe *probe, const struct config *config,
                             const struct probe_output *output, struct error *error)
{
    if (!search_run(&probe->scanner, config->catalog, probe->options, stderr, &probe->found, error))
        return false;
    print_configuration(probe, output);
    free(probe->found.projectors);
    return flush_output(output, error);
}

static bool is_plain_text(const char *text)
{
    char *clean = xstrdup(text);
    text_sanitize(clean);
    bool plain = text[0] && strcmp(clean, text) == 0;
    free(clean);
    return plain;
}

static bool probe_run(const struct config *config, const char *device,
                      const struct search_options *options, const struct probe_output *output,
                      struct error *error)
{
    enum pjlink_probe_result pjlink = probe_pjlink(device, output->id, output->file, error);
    if (pjlink != PJLINK_PROBE_OTHER_DEVICE)
        return pjlink == PJLINK_PROBE_FOUND && flush_output(output, error);
    struct endpoint endpoint;
    bool remote = strncasecmp(device, SCHEME, strlen(SCHEME)) == 0;
    if (!is_plain_text(device) ||
        (remote ? !endpoint_parse(&endpoint, device + strlen(SCHEME), 0) : !!strstr(device, "://")))
        return error_set(
            error, ERROR_BAD_REQUEST,
            "--probe takes a path such as /dev/ttyUSB0, tcp://host:port or pjlink://host");

    struct probe probe = {options};
    scanner_init(&probe.scanner, device, remote ? &endpoint : NULL);
    bool found = search_and_print(&probe, config, output, error);
    scanner_finish(&probe.scanner);
    return found;
}

bool probe_and_print(const struct config *config, const struct config *installed,
                     const char *device, const struct search_options *options, struct error *error)
{
    struct config_id id = find_free_port_id(installed ? installed : config);
    struct probe_output output = {stdout, id.text, false, config->models_dir};
    return probe_run(config, device, options, &output, error);
}

/* Returns the configured port that uses this device, even through a symbolic link, or NULL. */
static const struct port_config *find_port_on(const struct config *config, const char *device)
{
    const struct port_config *found = NULL;
    char *real = realpath(device, NULL);
    for (size_t i = 0; i < config->port_count && !found; i++) {
        const struct port_config *port = &config->ports[i];
        char *other = port->kind == DEVICE_PATH ? realpath(port->device, NULL) : NULL;
        if (port->endpoint ? strcasecmp(port->device, device) == 0
                           : real && text_equal(real, other))
            found = port;
        free(other);
    }
    free(real);
    return found;
}

static bool fail_to_write(const char *path, struct error *error)
{
    return error_set(error, ERROR_REJECTED, "Cannot write %s: %s.%s", path, strerror(errno),
                     errno == EACCES ? " Try it with sudo." : "");
}

static bool check_file_writable(const char *path, const char *id, struct error *error)
{
    char *folder = config_drop_in_folder(path), *file = xasprintf("%s/%s.yaml", folder, id);
    bool is_free = access(file, F_OK) != 0;
    bool writable =
        access(folder, W_OK) == 0 || (errno == ENOENT && access(dirname(folder), W_OK) == 0);
    if (!is_free)
        error_set(error, ERROR_REJECTED, "%s is there already; choose another id.", file);
    else if (!writable)
        fail_to_write(file, error);
    free(file);
    free(folder);
    return is_free && writable;
}

static bool check_can_save(const struct config *config, const char *path, const char *id,
                           const char *device, struct error *error)
{
    if (!text_is_id(id) || id[0] == '-' || strlen(id) > ID_MAX || text_equal(id, "null"))
        return error_set(error, ERROR_BAD_REQUEST,
                         "--save takes an id such as hall: up to %d of a-z, 0-9, - and _", ID_MAX);
    const struct port_config *port = find_port_on(config, device);
    if (port)
        return error_set(error, ERROR_REJECTED, "The configuration has this device as port \"%s\".",
                         port->id);
    struct config_id taken = find_taken_id(config, id);
    if (taken.text[0])
        return error_set(error, ERROR_REJECTED,
                         "The configuration has a \"%s\" already; choose another id.", taken.text);
    return check_file_writable(path, id, error);
}

/* Writes the file completely or not at all, and never replaces an existing file, which is why it
 * uses link() and not rename(). The modes are set whatever the umask, because the service runs
 * as another user and must read the folder and the file. On failure errno has the reason. */
static bool write_new_file(const char *folder, const char *file, const char *text)
{
    if (mkdir(folder, 0755) == 0 && chmod(folder, 0755) != 0)
        return false;
    char *temporary = xasprintf("%s/.probe-XXXXXX", folder);
    int fd = mkstemp(temporary);
    bool written = fd >= 0 && dprintf(fd, "%s", text) >= 0 && fchmod(fd, 0644) == 0 &&
                   fsync(fd) == 0 && link(temporary, file) == 0;
    int reason = errno;
    if (fd >= 0) {
        close(fd);
        unlink(temporary);
    }
    free(temporary);
    errno = reason;
    return written;
}

static bool save_config(const char *path, const char *id, const char *text, struct error *error)
{
    char *folder = config_drop_in_folder(path), *file = xasprintf("%s/%s.yaml", folder, id);
    bool saved = write_new_file(folder, file, text) || fail_to_write(file, error);
    if (saved)
        fprintf(stderr, "Saved as %s. A reload puts it into force.\n", file);
    free(file);
    free(folder);
    return saved;
}

bool probe_and_save(const struct config *config, const char *path, const char *id,
                    const char *device, const struct search_options *options, struct error *error)
{
    if (!check_can_save(config, path, id, device, error))
        return false;
    char *text = NULL;
    size_t size;
    struct probe_output output = {must(open_memstream(&text, &size)), id, true, NULL};
    bool found = probe_run(config, device, options, &output, error);
    fclose(output.file);
    fputs(text, stdout);
    fflush(stdout);
    bool saved = found && save_config(path, id, text, error);
    free(text);
    return saved;
}
