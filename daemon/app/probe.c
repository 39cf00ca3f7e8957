/* Every unit of a chain answers a frame with no address, all at once. So the addresses are tried
 * first, at every rate, and a bare frame is sent only when none of them has a projector. */
#include "app/probe.h"

#include "app/identify.h"
#include "app/room_file.h"
#include "app/scan_plan.h"
#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SCHEME "tcp://"
/* A model's timeout allows for its slowest command. Most passes meet silence, so they wait less. */
#define STATUS_TIME_MAX SECONDS(2)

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

bool probe_run(const struct config *config, const char *device, struct address_range range,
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
