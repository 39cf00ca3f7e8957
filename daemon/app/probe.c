/* A probe has four steps, which this file follows in order:
 *
 *   1. Plan the passes. Each pass is one status read at one baud rate.
 *   2. Search: run the passes through scanner.c until a projector answers.
 *   3. Guess the model of each projector (identify.c), and print a configuration.
 *   4. With --save, write that configuration to a file.
 *
 * All units of a daisy chain answer a frame without an address, and their replies collide. So
 * the search tries the addresses first, at every rate, and sends a frame without an address only
 * if no projector answered at an address. */
#include "app/probe.h"

#include "app/identify.h"
#include "base/text.h"
#include "protocol/protocol.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SCHEME "tcp://"
/* The longest wait for a status reply during the search. A model's own timeout allows for its
 * slowest command, which would be wasted on the many passes that get no reply. */
#define STATUS_TIME_MAX SECONDS(2)

/* The port id that is suggested first. */
#define FIRST_ID "main"

enum {
    ID_MAX = 60 /* An id has up to 64 characters, and "-999" may be appended to this id. */
};

/* One status read at one baud rate, which stands for all the models that answer that read. */
struct scan_pass {
    const struct model *model; /* the model whose status read is sent */
    int baud;
    struct serial_format format;
    /* The longest timeout among the models that answer, and the longest gap among all models. */
    struct timing timing;
    bool addressable;     /* Some model that answers has addresses. */
    bool is_default_baud; /* Some model that answers has this rate by default. */
};

struct found_projector {
    struct responder responder;
    struct identity identity;
};

struct probe {
    struct scanner scanner;
    struct address_range range;
    struct scan_pass *passes;
    size_t pass_count;

    /* The current pass. After the search, this is the pass that found the projectors. */
    const struct scan_pass *pass;
    /* The number of responses of each kind in the current pass. */
    unsigned heard[RESPONSE_SEVERAL + 1];
    bool heard_noise, heard_refusal; /* in any pass so far */
    struct found_projector *found_projectors;
    size_t found_count;
};

/* The id of a port or projector in the printed configuration. */
struct config_id {
    char text[72];
};

struct probe_output {
    FILE *file;
    const char *id;         /* the port's id, from which projector ids are made */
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

/* True if this model also answers another model's status read, and so needs no pass of its own.
 * If two models answer each other's reads, the earlier in the catalog gets the pass. */
static bool is_covered_by_another_model(struct catalog *catalog, const struct model *model)
{
    bool is_earlier = true;
    size_t position = 0;
    for (const struct model *other; (other = catalog_next(catalog, &position));) {
        is_earlier &= other != model;
        if (model_accepts_status_read_of(model, other) &&
            (is_earlier || !model_accepts_status_read_of(other, model)))
            return true;
    }
    return false;
}

/* True for the first model with each default baud rate, so that a loop meets each rate once. Only
 * models with a built-in protocol count. */
static bool is_first_at_its_rate(struct catalog *catalog, const struct model *model)
{
    size_t position = 0;
    const struct model *first;
    do
        first = catalog_next(catalog, &position);
    while (first && (first->baud != model->baud || !first->protocol->is_built_in));
    return first == model;
}

static struct scan_pass make_pass(struct catalog *catalog, const struct model *asked_model,
                                  int baud)
{
    struct scan_pass pass = {asked_model, baud, asked_model->format};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        pass.timing.gap = later(pass.timing.gap, model->timing.gap);
        if (!model_accepts_status_read_of(model, asked_model))
            continue;
        pass.timing.timeout = later(pass.timing.timeout, model->timing.timeout);
        pass.addressable |= model->addressable;
        pass.is_default_baud |= model->baud == baud;
    }
    return pass;
}

/* Passes at a model's default rate come first, then shorter timeouts, then higher rates. */
static int compare_passes(const void *first, const void *second)
{
    const struct scan_pass *a = first, *b = second;
    if (a->is_default_baud != b->is_default_baud)
        return a->is_default_baud ? -1 : 1;
    if (a->timing.timeout != b->timing.timeout)
        return a->timing.timeout < b->timing.timeout ? -1 : 1;
    return b->baud - a->baud;
}

static bool has_pass(const struct scan_pass *passes, size_t count, const struct model *model,
                     int baud)
{
    for (size_t i = 0; i < count; i++) {
        if (passes[i].baud == baud && serial_format_equal(passes[i].format, model->format) &&
            model_accepts_status_read_of(model, passes[i].model))
            return true;
    }
    return false;
}

/* Appends a pass that reaches the model at this rate, unless there is one. Returns the reallocated
 * array. */
static struct scan_pass *add_pass(struct catalog *catalog, const struct model *model, int baud,
                                  struct scan_pass *passes, size_t *count)
{
    if (has_pass(passes, *count, model, baud))
        return passes;
    const struct model *asked_model = model;
    for (size_t i = 0; i < *count; i++) {
        if (model_accepts_status_read_of(model, passes[i].model))
            asked_model = passes[i].model;
    }
    passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
    passes[*count] = make_pass(catalog, asked_model, baud);
    passes[(*count)++].format = model->format;
    return passes;
}

/* Appends the passes that the models with a built-in protocol, or else the others, still lack:
 * first at their default rates, and then at their other_bauds. */
static struct scan_pass *add_own_rates(struct catalog *catalog, bool built_in,
                                       struct scan_pass *passes, size_t *count)
{
    const struct model *model;
    for (size_t position = 0; (model = catalog_next(catalog, &position));) {
        if (model->protocol->is_built_in == built_in)
            passes = add_pass(catalog, model, model->baud, passes, count);
    }
    for (size_t position = 0; (model = catalog_next(catalog, &position));) {
        for (const int *baud = model->other_bauds;
             model->protocol->is_built_in == built_in && *baud; baud++)
            passes = add_pass(catalog, model, *baud, passes, count);
    }
    return passes;
}

/* Returns passes that together reach every model, with the most promising first. Among the
 * built-in protocols, each distinct status read is paired with each default rate. A make that its
 * model file describes is tried after those, and only at its own rates. The caller frees the
 * array. */
static struct scan_pass *scan_plan_create(struct catalog *catalog, size_t *count)
{
    struct scan_pass *passes = xcalloc(1, sizeof(*passes));
    size_t position = 0;
    *count = 0;
    for (const struct model *asked_model; (asked_model = catalog_next(catalog, &position));) {
        if (!asked_model->protocol->is_built_in ||
            is_covered_by_another_model(catalog, asked_model))
            continue;
        size_t inner = 0;
        for (const struct model *model; (model = catalog_next(catalog, &inner));) {
            if (!is_first_at_its_rate(catalog, model))
                continue;
            passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
            passes[(*count)++] = make_pass(catalog, asked_model, model->baud);
        }
    }
    qsort(passes, *count, sizeof(*passes), compare_passes);
    return add_own_rates(catalog, false, add_own_rates(catalog, true, passes, count), count);
}

/* The probe cannot set the baud rate of a device server, so each read is tried only once there. */
static bool is_redundant_pass(const struct probe *probe, const struct scan_pass *pass)
{
    for (const struct scan_pass *other = probe->passes; other < pass; other++) {
        if (probe->scanner.endpoint && other->model == pass->model)
            return true;
    }
    return false;
}

static int last_address(const struct probe *probe, const struct scan_pass *pass)
{
    return (int)earlier(probe->range.last, pass->model->protocol->address.max);
}

static void begin_pass(struct probe *probe, const struct scan_pass *pass, bool addressed)
{
    probe->pass = pass;
    memset(probe->heard, 0, sizeof(probe->heard));
    probe->scanner.timing = pass->timing;
    probe->scanner.timing.timeout = earlier(pass->timing.timeout, STATUS_TIME_MAX);
    scanner_set_baud(&probe->scanner, pass->baud, pass->format);
    if (scanner_failed(&probe->scanner))
        return;
    fprintf(stderr, "Trying %s", pass->model->protocol->name);
    if (!probe->scanner.endpoint)
        fprintf(stderr, " at %d baud", pass->baud);
    if (addressed)
        fprintf(stderr, ", addresses %d to %d", probe->range.first, last_address(probe, pass));
    fputc('\n', stderr);
}

/* Sends the status read of the current pass to one address, and records any projector found. */
static enum response_kind ask_status(struct probe *probe, int address, bool refuses_addresses)
{
    const struct model *model = probe->pass->model;
    struct response response = scanner_ask(&probe->scanner, model, address, model->status->get);
    /* Ask again to be sure. Replies carry no address, so data may be a late reply from the
     * previous address. A refusal may be caused by bytes that another protocol's frame left in
     * the projector's buffer. */
    if (response.kind == RESPONSE_DATA ||
        (response.kind == RESPONSE_REFUSAL && address == ADDRESS_NONE))
        response = scanner_ask(&probe->scanner, model, address, model->status->get);
    probe->heard[response.kind]++;
    probe->heard_noise |= response.kind == RESPONSE_NOISE;
    probe->heard_refusal |= response.kind == RESPONSE_REFUSAL;
    if (response.kind == RESPONSE_DATA) {
        probe->found_projectors = xrealloc(
            probe->found_projectors, (probe->found_count + 1) * sizeof(*probe->found_projectors));
        probe->found_projectors[probe->found_count++].responder =
            (struct responder){model, response.frame, address, refuses_addresses};
    }
    return response.kind;
}

static void scan_addresses(struct probe *probe)
{
    static const char *const remarks[] = {
        [RESPONSE_DATA] = "answers",
        [RESPONSE_REFUSAL] = "is refused",
        [RESPONSE_NOISE] = "draws noise",
        [RESPONSE_SEVERAL] = "draws several replies: give each projector an address of its own",
    };
    for (int address = probe->range.first; address <= last_address(probe, probe->pass); address++) {
        enum response_kind kind = ask_status(probe, address, false);
        if (remarks[kind])
            fprintf(stderr, "  address %d %s\n", address, remarks[kind]);
        /* A projector without addresses refuses every address, so stop after two. */
        if (probe->heard[RESPONSE_REFUSAL] > 1 && probe->found_count == 0)
            return;
    }
}

/* The search ends once a projector has answered, because frames at other rates or in other
 * protocols could only disturb that projector. */
static bool is_search_over(const struct probe *probe)
{
    return probe->heard[RESPONSE_DATA] || probe->heard[RESPONSE_SEVERAL] ||
           scanner_failed(&probe->scanner);
}

static void search(struct probe *probe)
{
    const struct scan_pass *end = probe->passes + probe->pass_count;
    for (const struct scan_pass *pass = probe->passes; pass < end && !is_search_over(probe);
         pass++) {
        if (!pass->addressable || is_redundant_pass(probe, pass) ||
            probe->range.first > last_address(probe, pass))
            continue;
        begin_pass(probe, pass, true);
        scan_addresses(probe);
        /* Refusals suggest a single projector that understands the protocol but not addresses. */
        if (!is_search_over(probe) && probe->heard[RESPONSE_REFUSAL]) {
            begin_pass(probe, pass, false);
            ask_status(probe, ADDRESS_NONE, true);
        }
    }
    for (const struct scan_pass *pass = probe->passes; pass < end && !is_search_over(probe);
         pass++) {
        if (is_redundant_pass(probe, pass))
            continue;
        begin_pass(probe, pass, false);
        /* Ask twice at a likely rate. A projector that waits for the end of a line takes the
         * first frame for the tail of the bytes that earlier passes left in its buffer. */
        if (ask_status(probe, ADDRESS_NONE, false) == RESPONSE_NONE && pass->is_default_baud)
            ask_status(probe, ADDRESS_NONE, false);
    }
}

static const char *explain_failure(const struct probe *probe)
{
    if (probe->heard[RESPONSE_SEVERAL])
        return "Several projectors answer at once. Give each an address of its own, and name "
               "their range with --addresses.";
    if (probe->heard_refusal)
        return "Something answers, but does not tell its status. Try again in a minute.";
    if (probe->heard_noise)
        return "Only noise came back. Likely causes: another baud rate; a TTL cable; a chain "
               "whose units share an address, or lie outside --addresses.";
    return "Nothing answers. Likely causes: no mains power; eco standby; a straight cable for a "
           "crossed one, a TTL cable or another pinout; a projector or device server set to a rate "
           "that was not tried.";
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

static void print_projector(FILE *out, const char *port, const struct found_projector *found)
{
    const struct identity *identity = &found->identity;
    int address = found->responder.address;
    fprintf(out, "  %s:\n", projector_id_for(port, address).text);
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
            probe->range.first, probe->range.last);
    if (output->models_dir)
        print_path(out, "models_dir", output->models_dir, true);
    fprintf(out, "ports:\n  %s:\n", output->id);
    print_path(out, "    device", probe->scanner.device, !probe->scanner.endpoint);
    if (!probe->scanner.endpoint)
        fprintf(out, "    baud: %d\n", probe->pass->baud);
    const struct serial_format format = probe->pass->format;
    if (!probe->scanner.endpoint &&
        !serial_format_equal(format, probe->found_projectors->identity.model->format))
        fprintf(out, "    parity: %s\n    stop_bits: %d\n", parity_names[format.parity],
                format.stop_bits);
    if (probe->heard[RESPONSE_SEVERAL] || probe->heard[RESPONSE_NOISE] ||
        probe->heard[RESPONSE_REFUSAL])
        fprintf(out,
                "    broadcast: false  # some addresses gave no clear answer, and are left out\n");
    fprintf(out, "projectors:\n");
    for (size_t i = 0; i < probe->found_count; i++)
        print_projector(out, output->id, &probe->found_projectors[i]);
}

static bool identify_and_print(struct probe *probe, const struct config *config,
                               const struct probe_output *output, struct error *error)
{
    probe->scanner.timing = probe->pass->timing;
    for (size_t i = 0; i < probe->found_count; i++)
        probe->found_projectors[i].identity =
            model_identify(&probe->scanner, config->catalog, &probe->found_projectors[i].responder);
    *error = probe->scanner.error;
    if (scanner_failed(&probe->scanner))
        return false;
    if (probe->found_count == 0)
        return error_set(error, ERROR_NO_REPLY, "%s", explain_failure(probe));
    print_configuration(probe, output);
    return fflush(output->file) == 0 ||
           error_set(error, ERROR_REJECTED, "The output cannot be written.");
}

static bool is_plain_text(const char *text)
{
    char *clean = xstrdup(text);
    text_sanitize(clean);
    bool plain = text[0] && strcmp(clean, text) == 0;
    free(clean);
    return plain;
}

static bool probe_run(const struct config *config, const char *device, struct address_range range,
                      const struct probe_output *output, struct error *error)
{
    struct endpoint endpoint;
    bool remote = strncasecmp(device, SCHEME, strlen(SCHEME)) == 0;
    if (!is_plain_text(device) ||
        (remote ? !endpoint_parse(&endpoint, device + strlen(SCHEME), 0) : !!strstr(device, "://")))
        return error_set(error, ERROR_BAD_REQUEST,
                         "--probe takes a path such as /dev/ttyUSB0, or tcp://host:port");

    struct probe probe = {.range = range};
    probe.passes = scan_plan_create(config->catalog, &probe.pass_count);
    scanner_init(&probe.scanner, device, remote ? &endpoint : NULL);
    search(&probe);
    bool found = identify_and_print(&probe, config, output, error);
    scanner_finish(&probe.scanner);
    free(probe.found_projectors);
    free(probe.passes);
    return found;
}

bool probe_and_print(const struct config *config, const struct config *installed,
                     const char *device, struct address_range range, struct error *error)
{
    struct config_id id = find_free_port_id(installed ? installed : config);
    struct probe_output output = {stdout, id.text, config->models_dir};
    return probe_run(config, device, range, &output, error);
}

/* Returns the configured port that uses this device, even through a symbolic link, or NULL. */
static const struct port_config *find_port_on(const struct config *config, const char *device)
{
    const struct port_config *found = NULL;
    char *real = realpath(device, NULL);
    for (size_t i = 0; i < config->port_count && !found; i++) {
        const struct port_config *port = &config->ports[i];
        char *other = port->kind == DEVICE_PATH ? realpath(port->device, NULL) : NULL;
        if (port->kind == DEVICE_TCP ? strcasecmp(port->device, device) == 0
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
                    const char *device, struct address_range range, struct error *error)
{
    if (!check_can_save(config, path, id, device, error))
        return false;
    char *text = NULL;
    size_t size;
    struct probe_output output = {must(open_memstream(&text, &size)), id, NULL};
    bool found = probe_run(config, device, range, &output, error);
    fclose(output.file);
    fputs(text, stdout);
    fflush(stdout);
    bool saved = found && save_config(path, id, text, error);
    free(text);
    return saved;
}
