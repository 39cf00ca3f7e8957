/* The search plans a list of passes, and runs them until a projector answers. A pass is one status
 * read at one rate and format, sent either to each address of a range or without an address. The
 * passes come in stages, with the likeliest first:
 *
 *   1. Each make at its factory settings. This stage must end within 45 s.
 *   2. The other rates that its model file lists.
 *   3. The rates to which installers commonly set any projector; with --make, all rates.
 *   4. The factory settings again, with a longer wait, for a projector that is slow to answer.
 *
 * All units of a daisy chain answer a frame without an address, and their replies collide. So each
 * stage tries the addresses first. If the user expects a chain, the first stage tries them at the
 * rates of the later stages too.
 *
 * A status ends the search at once, because frames at other rates or in other protocols could only
 * disturb that projector. A refusal in the make's own protocol also shows a projector: a home
 * Panasonic lacks the usual status read. But a refusal may be as short as "?", which two makes can
 * share. It therefore counts only if the rest of its stage draws no status at the same rate. */
#include "app/search.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

/* The wait for a reply with --make and in the last stage. Otherwise the wait is FRAME_DISCARD_TIME,
 * which has to pass between protocols anyway. A model's own timeout is not used, because it allows
 * for the slowest command. */
#define LONG_WAIT SECONDS(2)
/* The search gives up within three minutes, unless the user asks for many addresses. No read begins
 * after this time, which leaves room for one that meets noise. */
#define TIME_LIMIT SECONDS(165)

enum {
    COMMON_RATE_COUNT = 3,
    ADDRESSES_PER_PROGRESS_LINE = 20,
};

/* The common rates come first. */
static const int rates[] = {9600, 19200, 38400, 115200, 57600, 4800, 2400, 1200};

enum stage {
    STAGE_FACTORY,
    STAGE_LISTED_RATES,
    STAGE_OTHER_RATES,
    STAGE_LONG_WAIT,
};

/* A model that is searched for. */
struct wanted_model {
    const struct model *model;
    const struct model *asked_model; /* the model whose status read stands for this one's */
    size_t siblings;                 /* how many models answer that read */
};

struct pass {
    enum stage stage;
    const struct model *model; /* the model whose status read is sent */
    int baud;
    struct serial_format format;
    bool addressed;
    usec wait; /* for each reply */
};

struct search {
    struct scanner *scanner;
    struct catalog *catalog;
    const struct search_options *options;
    FILE *progress;
    struct search_result *result;

    struct wanted_model *wanted;
    size_t wanted_count;
    usec gap; /* the longest among all models, since any of them may be listening */
    struct pass *passes;
    size_t pass_count;
    usec deadline;

    size_t position;                      /* of the current pass */
    unsigned heard[RESPONSE_SEVERAL + 1]; /* how many responses of each kind that pass drew */
    bool heard_noise, heard_refusal;      /* in any pass so far */
    /* The first projector that refused a status read without an address. Until then its
     * `asked_model` is NULL. */
    struct responder refuser;
    size_t refused_at; /* the position of that pass */
};

/* ---- The models to search for ---- */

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

static struct wanted_model describe_wanted(struct catalog *catalog, const struct model *model)
{
    struct wanted_model wanted = {model, model};
    const struct model *other;
    for (size_t position = 0; (other = catalog_next(catalog, &position));) {
        if (model_accepts_status_read_of(model, other) &&
            !is_covered_by_another_model(catalog, other))
            wanted.asked_model = other;
    }
    for (size_t position = 0; (other = catalog_next(catalog, &position));)
        wanted.siblings += model_accepts_status_read_of(other, wanted.asked_model);
    return wanted;
}

/* A network projector is known by its greeting, which probe_pjlink.c looks for. */
static bool is_wanted(const struct search *search, const struct model *model)
{
    const char *make = search->options->make;
    if (model_speaks_pjlink(model))
        return false;
    return !make || (make[0] && strcasecmp(make, model->manufacturer) == 0) ||
           strcasecmp(make, model->id) == 0;
}

/* True if a projector of this model would find one of its writes in these bytes. */
static bool holds_write_to(const struct model *model, const struct frame *bytes)
{
    const struct protocol *protocol = model->protocol;
    struct framer framer = {0};
    struct frame frame;
    for (size_t i = 0; i < bytes->size; i++) {
        framer_push(&framer, bytes->bytes[i]);
        for (enum cut_kind cut; (cut = framer_take(&framer, &protocol->requests, &frame));) {
            struct wire_text text, bare;
            struct command command;
            int address;
            if (cut != CUT_FRAME || !framing_unwrap(&protocol->requests, &frame, &text) ||
                !protocol_split_address(protocol, text.text, &address, &bare))
                continue;
            command_init(&command, model, bare.text);
            command_finish(&command);
            if (command.kind == COMMAND_SET || command.kind == COMMAND_STEP)
                return true;
        }
    }
    return false;
}

/* Returns a model that would take this model's status read for a write, or NULL. The built-in
 * models have no such clash, but a site may describe any make. */
static const struct model *find_clash(const struct search *search, const struct model *model)
{
    const char *get = model->status->get;
    int address = model->addressable ? 1 : ADDRESS_NONE;
    const struct frame plain = protocol_request(model->protocol, ADDRESS_NONE, get),
                       addressed = protocol_request(model->protocol, address, get);
    size_t position = 0;
    for (const struct model *other; (other = catalog_next(search->catalog, &position));) {
        if (holds_write_to(other, &plain) || holds_write_to(other, &addressed))
            return other;
    }
    return NULL;
}

/* Models with many siblings go first, because telling them apart takes time too. */
static void collect_wanted(struct search *search)
{
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(search->catalog, &position));) {
        search->gap = later(search->gap, model->timing.gap);
        if (!is_wanted(search, model))
            continue;
        const struct wanted_model wanted = describe_wanted(search->catalog, model);
        const struct model *clash =
            search->options->make ? NULL : find_clash(search, wanted.asked_model);
        if (clash) {
            fprintf(search->progress,
                    "Leaving out %s, whose status read is a command to %s. Use --make to try it.\n",
                    model->id, clash->id);
            continue;
        }
        size_t at = search->wanted_count++;
        search->wanted = xrealloc(search->wanted, search->wanted_count * sizeof(wanted));
        for (; at > 0 && search->wanted[at - 1].siblings < wanted.siblings; at--)
            search->wanted[at] = search->wanted[at - 1];
        search->wanted[at] = wanted;
    }
}

static bool fail_unknown_make(const struct search *search, struct error *error)
{
    char makes[256] = "";
    struct index listed = {0};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(search->catalog, &position));) {
        if (!model->manufacturer[0] || model_speaks_pjlink(model) ||
            index_get(&listed, model->manufacturer))
            continue;
        index_put(&listed, model->manufacturer, model);
        text_append(makes, sizeof(makes), "%s, ", model->manufacturer);
    }
    index_finish(&listed);
    return error_set(error, ERROR_BAD_REQUEST, "--make takes %sor the id of a model", makes);
}

/* ---- The plan ---- */

static int last_address(const struct search *search, const struct pass *pass)
{
    return (int)earlier(search->options->range.last, pass->model->protocol->address.max);
}

/* A device server keeps its own rate and format, so all passes are alike there. */
static bool have_same_settings(const struct search *search, const struct pass *a,
                               const struct pass *b)
{
    return search->scanner->endpoint ||
           (a->baud == b->baud && serial_format_equal(a->format, b->format));
}

/* Appends the pass that reaches a model at this rate, unless the plan has it already. */
static void add_pass(struct search *search, enum stage stage, const struct wanted_model *wanted,
                     int baud, bool addressed)
{
    bool waits_long = search->options->make || (stage == STAGE_LONG_WAIT && !addressed);
    const struct pass pass = {stage,     wanted->asked_model,
                              baud,      wanted->model->format,
                              addressed, waits_long ? LONG_WAIT : FRAME_DISCARD_TIME};
    if (addressed &&
        (!wanted->model->addressable || search->options->range.first > last_address(search, &pass)))
        return;
    for (size_t i = 0; i < search->pass_count; i++) {
        const struct pass *other = &search->passes[i];
        if (other->model == pass.model && other->addressed == addressed &&
            other->wait == pass.wait && have_same_settings(search, other, &pass))
            return;
    }
    search->passes = xrealloc(search->passes, (search->pass_count + 1) * sizeof(pass));
    search->passes[search->pass_count++] = pass;
}

/* Appends passes at the rates of the stage `rates_of`, as part of `stage`. */
static void add_passes(struct search *search, enum stage stage, enum stage rates_of, bool addressed)
{
    const struct wanted_model *wanted, *end = search->wanted + search->wanted_count;
    if (rates_of == STAGE_OTHER_RATES) {
        for (size_t i = 0; i < (search->options->make ? COUNT_OF(rates) : COMMON_RATE_COUNT); i++) {
            for (wanted = search->wanted; wanted < end; wanted++)
                add_pass(search, stage, wanted, rates[i], addressed);
        }
    } else if (rates_of == STAGE_LISTED_RATES) {
        for (wanted = search->wanted; wanted < end; wanted++) {
            for (const int *baud = wanted->model->other_bauds; *baud; baud++)
                add_pass(search, stage, wanted, *baud, addressed);
        }
    } else {
        for (wanted = search->wanted; wanted < end; wanted++)
            add_pass(search, stage, wanted, wanted->model->baud, addressed);
    }
}

static void plan(struct search *search)
{
    for (enum stage stage = 0; search->options->expects_chain && stage <= STAGE_LONG_WAIT; stage++)
        add_passes(search, STAGE_FACTORY, stage, true);
    for (enum stage stage = 0; stage <= STAGE_LONG_WAIT; stage++) {
        add_passes(search, stage, stage, true);
        add_passes(search, stage, stage, false);
    }
}

/* A projector that waits for the end of a line takes a first frame for the tail of the bytes that
 * earlier passes left in its buffer, and so is asked twice. */
static int count_tries(const struct pass *pass)
{
    const struct layout *layout = pass->model->protocol->requests.layouts;
    return layout->line_end.size > 0 && layout->lead.size == 0 ? 2 : 1;
}

/* A refusal has shown the rate, and ends the search with its stage. */
static bool is_skipped(const struct search *search, const struct pass *pass)
{
    const struct pass *refused = &search->passes[search->refused_at];
    return search->refuser.asked_model &&
           (pass->stage != refused->stage || !have_same_settings(search, pass, refused));
}

/* ---- Progress ---- */

/* How long a pass takes, from this address on, if nothing answers. */
static usec pass_duration(const struct search *search, const struct pass *pass, int address)
{
    return pass->addressed
               ? (last_address(search, pass) - address) * SILENT_ADDRESS_TIME + pass->wait
               : count_tries(pass) * pass->wait;
}

/* Ends a line of progress with the time that is left if nothing answers. */
static void print_time_left(const struct search *search, const struct pass *current, int address)
{
    usec left = pass_duration(search, current, address);
    for (size_t i = search->position + 1; i < search->pass_count; i++) {
        const struct pass *pass = &search->passes[i];
        if (is_skipped(search, pass))
            continue;
        left += pass_duration(search, pass, search->options->range.first);
        if (pass->addressed || !have_same_settings(search, pass, current))
            left += search->gap;
        current = pass;
    }
    left = earlier(left, search->deadline - clock_now(search->scanner->clock));
    fprintf(search->progress, " (about %lld s left)\n", rounded((double)later(left, 0) / 1e6));
}

static void print_pass(const struct search *search, const struct pass *pass)
{
    FILE *out = search->progress;
    int first = search->options->range.first;
    fprintf(out, "[%zu/%zu] Trying %s", search->position + 1, search->pass_count,
            pass->model->protocol->name);
    if (!search->scanner->endpoint)
        fprintf(out, " at %d baud", pass->baud);
    if (!search->scanner->endpoint && pass->format.parity > PARITY_NONE)
        fprintf(out, ", %s parity", parity_names[pass->format.parity]);
    if (pass->addressed)
        fprintf(out, ", addresses %d to %d", first, last_address(search, pass));
    print_time_left(search, pass, first);
}

/* ---- Running the passes ---- */

/* A chain that has begun to answer is searched to its end. */
static bool must_give_up(const struct search *search)
{
    return scanner_failed(search->scanner) ||
           (search->result->count == 0 && clock_now(search->scanner->clock) >= search->deadline);
}

static bool is_over(const struct search *search)
{
    return search->heard[RESPONSE_DATA] || search->heard[RESPONSE_SEVERAL] || must_give_up(search);
}

static void add_found(struct search_result *result, const struct responder *responder)
{
    result->projectors =
        xrealloc(result->projectors, (result->count + 1) * sizeof(*result->projectors));
    result->projectors[result->count++].responder = *responder;
}

static void begin_pass(struct search *search, const struct pass *pass)
{
    struct scanner *scanner = search->scanner;
    memset(search->heard, 0, sizeof(search->heard));
    scanner->timing = (struct timing){.gap = search->gap, .timeout = pass->wait};
    scanner_set_baud(scanner, pass->baud, pass->format);
    if (!scanner_failed(scanner))
        print_pass(search, pass);
}

/* Asks one address for its status, and records any projector that this shows. */
static enum response_kind try_address(struct search *search, const struct model *model, int address,
                                      bool refuses_addresses)
{
    struct responder responder = {model, .address = address,
                                  .refuses_addresses = refuses_addresses};
    enum response_kind kind = responder_read_status(&responder, search->scanner);
    /* Ask again to be sure. Replies carry no address, so data may be a late reply from the
     * previous address. A refusal may be caused by bytes that another protocol's frame left in
     * the projector's buffer. */
    if (kind == RESPONSE_DATA || (kind == RESPONSE_REFUSAL && address == ADDRESS_NONE))
        kind = responder_read_status(&responder, search->scanner);
    search->heard[kind]++;
    search->heard_noise |= kind == RESPONSE_NOISE;
    search->heard_refusal |= kind == RESPONSE_REFUSAL;
    if (kind == RESPONSE_DATA)
        add_found(search->result, &responder);
    if (kind == RESPONSE_REFUSAL && address == ADDRESS_NONE && !search->refuser.asked_model) {
        fprintf(search->progress, "  it answers, but refuses to tell its status\n");
        search->refuser = responder;
        search->refused_at = search->position;
    }
    return kind;
}

static void run_without_address(struct search *search, const struct pass *pass,
                                bool refuses_addresses)
{
    begin_pass(search, pass);
    for (int i = 0; i < count_tries(pass) && !must_give_up(search); i++) {
        if (try_address(search, pass->model, ADDRESS_NONE, refuses_addresses) != RESPONSE_NONE)
            return;
    }
}

static void run_with_addresses(struct search *search, const struct pass *pass)
{
    static const char *const remarks[] = {
        [RESPONSE_DATA] = "answers",
        [RESPONSE_REFUSAL] = "is refused",
        [RESPONSE_NOISE] = "draws noise",
        [RESPONSE_SEVERAL] = "draws several replies: give each projector an address of its own",
    };
    int first = search->options->range.first, last = last_address(search, pass);
    begin_pass(search, pass);
    scanner_expect_addresses(search->scanner, pass->model, first, last);
    for (int address = first; address <= last && !must_give_up(search); address++) {
        if (address > first && (address - first) % ADDRESSES_PER_PROGRESS_LINE == 0) {
            fprintf(search->progress, "  now at address %d", address);
            print_time_left(search, pass, address);
        }
        enum response_kind kind = try_address(search, pass->model, address, false);
        if (remarks[kind])
            fprintf(search->progress, "  address %d %s\n", address, remarks[kind]);
        /* A projector without addresses refuses every address, so stop after two. */
        if (search->heard[RESPONSE_REFUSAL] > 1 && search->result->count == 0)
            break;
        /* A projector of another make may complain about every frame. */
        if (address == first + 2 && search->heard[RESPONSE_NOISE] == 3)
            break;
    }
    search->result->has_unclear_addresses = search->heard[RESPONSE_SEVERAL] ||
                                            search->heard[RESPONSE_NOISE] ||
                                            search->heard[RESPONSE_REFUSAL];
    /* Refusals suggest a single projector that understands the protocol but not addresses. */
    if (!is_over(search) && search->heard[RESPONSE_REFUSAL]) {
        struct pass without_address = *pass;
        without_address.addressed = false;
        run_without_address(search, &without_address, true);
    }
}

static void run_passes(struct search *search)
{
    for (; search->position < search->pass_count && !is_over(search); search->position++) {
        const struct pass *pass = &search->passes[search->position];
        if (is_skipped(search, pass))
            continue;
        if (pass->addressed)
            run_with_addresses(search, pass);
        else
            run_without_address(search, pass, false);
    }
    struct search_result *result = search->result;
    if (result->count == 0 && !search->heard[RESPONSE_SEVERAL] && search->refuser.asked_model)
        add_found(result, &search->refuser);
    result->has_unclear_addresses &=
        result->count > 0 && result->projectors->responder.address != ADDRESS_NONE;
}

/* ---- The outcome ---- */

static const char *likely_causes(const struct search *search)
{
    if (search->heard_refusal)
        return "Something answers, but does not tell its status. Try again in a minute.";
    if (search->heard_noise)
        return "Only noise came back. Likely causes: another baud rate or make; a TTL or looped "
               "cable; a chain whose units share an address.";
    return "Nothing answers. Likely causes: no mains power; eco standby; a straight cable for a "
           "crossed one, a TTL cable or another pinout.";
}

static bool fail_to_find(const struct search *search, struct error *error)
{
    const struct search_options *options = search->options;
    if (search->heard[RESPONSE_SEVERAL])
        return error_set(error, ERROR_NO_REPLY,
                         "Several projectors answer at once. Give each an address of its own, and "
                         "name their range with --addresses.");
    const char *further = options->make ? "Without --make, the other makes are tried."
                          : search->scanner->endpoint
                              ? "With --make NAME, only that make is tried."
                              : "With --make NAME, that make is tried at every baud rate.";
    return error_set(
        error, ERROR_NO_REPLY,
        "%s%s%s %s With --addresses RANGE, a chain is sought at other addresses than %d to %d.",
        must_give_up(search) ? "Time ran out. " : "", likely_causes(search),
        search->scanner->endpoint ? " The device server may be set to the wrong rate or parity."
                                  : "",
        further, options->range.first, options->range.last);
}

bool search_run(struct scanner *scanner, struct catalog *catalog,
                const struct search_options *options, FILE *progress, struct search_result *result,
                struct error *error)
{
    bool is_long = options->range.last - options->range.first >= USUAL_LAST_ADDRESS;
    struct search search = {
        scanner,  catalog, options,
        progress, result,  .deadline = is_long ? NEVER : clock_now(scanner->clock) + TIME_LIMIT};
    *result = (struct search_result){0};
    collect_wanted(&search);
    if (search.wanted_count == 0)
        return fail_unknown_make(&search, error);
    plan(&search);
    run_passes(&search);
    if (result->count > 0)
        fprintf(progress, "Working out the model%s\n", result->count > 1 ? "s" : "");
    for (size_t i = 0; i < result->count; i++)
        result->projectors[i].identity =
            model_identify(scanner, catalog, &result->projectors[i].responder);
    *error = scanner->error;
    bool found = !scanner_failed(scanner) && (result->count > 0 || fail_to_find(&search, error));
    if (!found)
        free(result->projectors);
    free(search.passes);
    free(search.wanted);
    return found;
}
