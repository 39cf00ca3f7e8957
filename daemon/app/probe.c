/* Every unit of a chain answers a frame with no address, all at once. So the addresses are tried
 * first, at every rate, and a bare frame is sent only when none of them has a projector. */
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
/* A model's timeout allows for its slowest command. Most passes meet silence, so they wait less. */
#define STATUS_TIME_MAX SECONDS(2)

#define FIRST_ID "main"

enum {
    ID_MAX = 60 /* an id has up to 64 characters, and "-999" may follow */
};

/* One status read at one rate, on behalf of all the models that answer it. */
struct scan_pass {
    const struct model *model; /* whose read it is */
    int baud;
    struct timing timing; /* the longest timeout of those models, and the longest gap of any */
    bool addressable;     /* some of them are */
    bool usual;           /* some of them leave the factory at this rate */
};

struct find {
    struct sighting sighting;
    struct identity identity;
};

struct probe {
    struct scanner scanner;
    struct address_range range;
    struct scan_pass *passes;
    size_t pass_count;

    const struct scan_pass *pass; /* the one under way, and in the end the one that worked */
    unsigned heard[RESPONSE_SEVERAL + 1]; /* responses of each kind in it */
    bool heard_noise, heard_refusal;      /* in any pass */
    struct find *finds;
    size_t find_count;
};

struct room_id {
    char text[72];
};

struct probe_output {
    FILE *file;
    const char *id;         /* of the port; the projectors' ids follow from it */
    const char *models_dir; /* to name in it, or NULL */
};

bool address_range_parse(struct address_range *range, const char *text)
{
    char *copy = xstrdup(text), *rest = copy;
    const char *start = strsep(&rest, "-");
    long first, last;
    bool valid = text_to_integer(start, &first) && text_to_integer(rest ? rest : start, &last) &&
                 first >= 1 && first <= last && last <= ADDRESS_MAX;
    if (valid)
        *range = (struct address_range){(int)first, (int)last};
    free(copy);
    return valid;
}

/* Whether another model's read reaches this one too. Of two that reach each other, the first in
 * the catalog speaks. */
static bool is_spoken_for(struct catalog *catalog, const struct model *model)
{
    bool is_earlier = true;
    size_t position = 0;
    for (const struct model *other; (other = catalog_next(catalog, &position));) {
        is_earlier &= other != model;
        if (model_answers_like(model, other) && (is_earlier || !model_answers_like(other, model)))
            return true;
    }
    return false;
}

static bool is_first_at_its_rate(struct catalog *catalog, const struct model *model)
{
    size_t position = 0;
    const struct model *first;
    do
        first = catalog_next(catalog, &position);
    while (first->baud != model->baud);
    return first == model;
}

static struct scan_pass make_pass(struct catalog *catalog, const struct model *speaker, int baud)
{
    struct scan_pass pass = {speaker, baud};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        pass.timing.gap = later(pass.timing.gap, model->timing.gap);
        if (!model_answers_like(model, speaker))
            continue;
        pass.timing.timeout = later(pass.timing.timeout, model->timing.timeout);
        pass.addressable |= model->addressable;
        pass.usual |= model->baud == baud;
    }
    return pass;
}

static int compare_passes(const void *first, const void *second)
{
    const struct scan_pass *a = first, *b = second;
    if (a->usual != b->usual)
        return a->usual ? -1 : 1;
    if (a->timing.timeout != b->timing.timeout)
        return a->timing.timeout < b->timing.timeout ? -1 : 1;
    return b->baud - a->baud;
}

static bool has_pass(const struct scan_pass *passes, size_t count, const struct model *model,
                     int baud)
{
    for (size_t i = 0; i < count; i++) {
        if (passes[i].baud == baud && model_answers_like(model, passes[i].model))
            return true;
    }
    return false;
}

static struct scan_pass *add_other_rates(struct catalog *catalog, struct scan_pass *passes,
                                         size_t *count)
{
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        const struct model *speaker = model;
        for (size_t i = 0; i < *count; i++)
            speaker = model_answers_like(model, passes[i].model) ? passes[i].model : speaker;
        for (const int *baud = model->other_bauds; *baud; baud++) {
            if (has_pass(passes, *count, model, *baud))
                continue;
            passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
            passes[(*count)++] = make_pass(catalog, speaker, *baud);
        }
    }
    return passes;
}

static struct scan_pass *scan_plan_create(struct catalog *catalog, size_t *count)
{
    struct scan_pass *passes = xcalloc(1, sizeof(*passes));
    size_t position = 0;
    *count = 0;
    for (const struct model *speaker; (speaker = catalog_next(catalog, &position));) {
        if (is_spoken_for(catalog, speaker))
            continue;
        size_t inner = 0;
        for (const struct model *model; (model = catalog_next(catalog, &inner));) {
            if (!is_first_at_its_rate(catalog, model))
                continue;
            passes = xrealloc(passes, (*count + 1) * sizeof(*passes));
            passes[(*count)++] = make_pass(catalog, speaker, model->baud);
        }
    }
    qsort(passes, *count, sizeof(*passes), compare_passes);
    return add_other_rates(catalog, passes, count);
}

/* A device server has its own rate, so one pass with each read says it all. */
static bool is_repetition(const struct probe *probe, const struct scan_pass *pass)
{
    for (const struct scan_pass *other = probe->passes; other < pass; other++) {
        if (probe->scanner.endpoint && other->model == pass->model)
            return true;
    }
    return false;
}

static int last_address(const struct probe *probe, const struct scan_pass *pass)
{
    return (int)earlier(probe->range.last, protocol_address_max[pass->model->protocol]);
}

static void begin(struct probe *probe, const struct scan_pass *pass, bool addressed)
{
    probe->pass = pass;
    memset(probe->heard, 0, sizeof(probe->heard));
    probe->scanner.timing = pass->timing;
    probe->scanner.timing.timeout = earlier(pass->timing.timeout, STATUS_TIME_MAX);
    scanner_tune(&probe->scanner, pass->baud);
    if (scanner_failed(&probe->scanner))
        return;
    fprintf(stderr, "Trying %s", protocol_names[pass->model->protocol]);
    if (!probe->scanner.endpoint)
        fprintf(stderr, " at %d baud", pass->baud);
    if (addressed)
        fprintf(stderr, ", addresses %d to %d", probe->range.first, last_address(probe, pass));
    fputc('\n', stderr);
}

static enum response_kind call(struct probe *probe, int address, bool refuses_addresses)
{
    const struct model *model = probe->pass->model;
    struct response response = scanner_ask(&probe->scanner, model, address, model->status->get);
    /* Replies carry no address, so this may have been the last unit's, come late. And a refusal may
     * be due to what another protocol's frame has left in the projector's buffer. */
    if (response.kind == RESPONSE_DATA ||
        (response.kind == RESPONSE_REFUSAL && address == ADDRESS_NONE))
        response = scanner_ask(&probe->scanner, model, address, model->status->get);
    probe->heard[response.kind]++;
    probe->heard_noise |= response.kind == RESPONSE_NOISE;
    probe->heard_refusal |= response.kind == RESPONSE_REFUSAL;
    if (response.kind == RESPONSE_DATA) {
        probe->finds = xrealloc(probe->finds, (probe->find_count + 1) * sizeof(*probe->finds));
        probe->finds[probe->find_count++].sighting =
            (struct sighting){model, response.frame, address, refuses_addresses};
    }
    return response.kind;
}

static void sweep(struct probe *probe)
{
    static const char *const remarks[] = {
        [RESPONSE_DATA] = "answers",
        [RESPONSE_REFUSAL] = "is refused",
        [RESPONSE_NOISE] = "draws noise",
        [RESPONSE_SEVERAL] = "draws several replies: give each projector an address of its own",
    };
    for (int address = probe->range.first; address <= last_address(probe, probe->pass); address++) {
        enum response_kind kind = call(probe, address, false);
        if (remarks[kind])
            fprintf(stderr, "  address %d %s\n", address, remarks[kind]);
        /* A projector that has no addresses would refuse them all. */
        if (probe->heard[RESPONSE_REFUSAL] > 1 && probe->find_count == 0)
            return;
    }
}

/* Once something has answered, other rates and protocols could only disturb it. */
static bool is_settled(const struct probe *probe)
{
    return probe->heard[RESPONSE_DATA] || probe->heard[RESPONSE_SEVERAL] ||
           scanner_failed(&probe->scanner);
}

static void search(struct probe *probe)
{
    const struct scan_pass *end = probe->passes + probe->pass_count;
    for (const struct scan_pass *each = probe->passes; each < end && !is_settled(probe); each++) {
        if (!each->addressable || is_repetition(probe, each) ||
            probe->range.first > last_address(probe, each))
            continue;
        begin(probe, each, true);
        sweep(probe);
        if (!is_settled(probe) && probe->heard[RESPONSE_REFUSAL]) {
            begin(probe, each, false);
            call(probe, ADDRESS_NONE, true);
        }
    }
    for (const struct scan_pass *each = probe->passes; each < end && !is_settled(probe); each++) {
        if (is_repetition(probe, each))
            continue;
        begin(probe, each, false);
        /* A projector that waits for the end of a line takes the first frame for the tail of what
         * other protocols and rates have left in its buffer. */
        if (call(probe, ADDRESS_NONE, false) == RESPONSE_NONE && each->usual)
            call(probe, ADDRESS_NONE, false);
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

static struct room_id room_projector_id(const char *port, int address)
{
    struct room_id id = {""};
    if (address == ADDRESS_NONE)
        text_copy(id.text, sizeof(id.text), port);
    else if (text_equal(port, FIRST_ID))
        text_append(id.text, sizeof(id.text), "unit%d", address);
    else
        text_append(id.text, sizeof(id.text), "%s-%d", port, address);
    return id;
}

/* Empty if none of the ids that a room may need is taken. */
static struct room_id find_taken(const struct config *config, const char *port)
{
    if (index_get(&config->ports_by_id, port))
        return room_projector_id(port, ADDRESS_NONE);
    for (int address = ADDRESS_NONE; address <= ADDRESS_MAX; address++) {
        struct room_id id = room_projector_id(port, address);
        if (index_get(&config->projectors_by_id, id.text) ||
            index_get(&config->groups_by_id, id.text))
            return id;
    }
    return (struct room_id){""};
}

static struct room_id room_free_id(const struct config *config)
{
    struct room_id id = {FIRST_ID};
    for (int number = 2; find_taken(config, id.text).text[0]; number++)
        snprintf(id.text, sizeof(id.text), "room%d", number);
    return id;
}

/* As a JSON string, which is YAML too, and from the root, since the file may be anywhere. */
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

static void print_find(FILE *out, const char *port, const struct find *find)
{
    const struct identity *identity = &find->identity;
    int address = find->sighting.address;
    fprintf(out, "  %s:\n", room_projector_id(port, address).text);
    fprintf(out, "    # Protocol %s; power %s.\n", protocol_names[identity->model->protocol],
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
    if (probe->heard[RESPONSE_SEVERAL] || probe->heard[RESPONSE_NOISE] ||
        probe->heard[RESPONSE_REFUSAL])
        fprintf(out,
                "    broadcast: false  # some addresses gave no clear answer, and are left out\n");
    fprintf(out, "projectors:\n");
    for (size_t i = 0; i < probe->find_count; i++)
        print_find(out, output->id, &probe->finds[i]);
}

static bool report(struct probe *probe, const struct config *config,
                   const struct probe_output *output, struct error *error)
{
    probe->scanner.timing = probe->pass->timing;
    for (size_t i = 0; i < probe->find_count; i++)
        probe->finds[i].identity =
            identify(&probe->scanner, config->catalog, &probe->finds[i].sighting);
    *error = probe->scanner.error;
    if (scanner_failed(&probe->scanner))
        return false;
    if (probe->find_count == 0)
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
    bool found = report(&probe, config, output, error);
    scanner_finish(&probe.scanner);
    free(probe.finds);
    free(probe.passes);
    return found;
}

bool probe_and_print(const struct config *config, const struct config *installed,
                     const char *device, struct address_range range, struct error *error)
{
    struct room_id id = room_free_id(installed ? installed : config);
    struct probe_output output = {stdout, id.text, config->models_dir};
    return probe_run(config, device, range, &output, error);
}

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

static bool check_place(const char *path, const char *id, struct error *error)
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

static bool room_file_check(const struct config *config, const char *path, const char *id,
                            const char *device, struct error *error)
{
    if (!text_is_id(id) || id[0] == '-' || strlen(id) > ID_MAX || text_equal(id, "null"))
        return error_set(error, ERROR_BAD_REQUEST,
                         "--save takes an id such as hall: up to %d of a-z, 0-9, - and _", ID_MAX);
    const struct port_config *port = find_port_on(config, device);
    if (port)
        return error_set(error, ERROR_REJECTED, "The configuration has this device as port \"%s\".",
                         port->id);
    struct room_id taken = find_taken(config, id);
    if (taken.text[0])
        return error_set(error, ERROR_REJECTED,
                         "The configuration has a \"%s\" already; choose another id.", taken.text);
    return check_place(path, id, error);
}

/* The service runs as another user and must read both, whatever the umask. */
static bool write_new(const char *folder, const char *file, const char *text)
{
    if (mkdir(folder, 0755) == 0 && chmod(folder, 0755) != 0)
        return false;
    char *draft = xasprintf("%s/.probe-XXXXXX", folder);
    int fd = mkstemp(draft);
    bool written = fd >= 0 && dprintf(fd, "%s", text) >= 0 && fchmod(fd, 0644) == 0 &&
                   fsync(fd) == 0 && link(draft, file) == 0;
    int reason = errno;
    if (fd >= 0) {
        close(fd);
        unlink(draft);
    }
    free(draft);
    errno = reason;
    return written;
}

static bool room_file_save(const char *path, const char *id, const char *text, struct error *error)
{
    char *folder = config_drop_in_folder(path), *file = xasprintf("%s/%s.yaml", folder, id);
    bool saved = write_new(folder, file, text) || fail_to_write(file, error);
    if (saved)
        fprintf(stderr, "Saved as %s. A reload puts it into force.\n", file);
    free(file);
    free(folder);
    return saved;
}

bool probe_and_save(const struct config *config, const char *path, const char *id,
                    const char *device, struct address_range range, struct error *error)
{
    if (!room_file_check(config, path, id, device, error))
        return false;
    char *text = NULL;
    size_t size;
    struct probe_output output = {must(open_memstream(&text, &size)), id, NULL};
    bool found = probe_run(config, device, range, &output, error);
    fclose(output.file);
    fputs(text, stdout);
    fflush(stdout);
    bool saved = found && room_file_save(path, id, text, error);
    free(text);
    return saved;
}
