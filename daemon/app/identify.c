#include "app/identify.h"

#include "protocol/reply.h"

#include <stdlib.h>

enum {
    /* The most reads that test one candidate. A model can have hundreds that no other model has. */
    READS_PER_MODEL = 4
};

struct candidate {
    const struct model *model;
    unsigned matches;    /* observations that fit this model */
    unsigned mismatches; /* observations that contradict this model */
    /* The projector answered this model's status read, which other candidates lack, and so
     * belongs to this model's generation. That outweighs both counts: a later generation answers
     * most reads of an earlier generation, and few projectors have every control of a generic
     * model. */
    bool matches_generation;
};

struct identification {
    struct candidate *candidates;
    size_t count;
    enum power power;
    /* The reads that have been sent, by their command text. */
    struct index asked;
};

/* Returns the control that a command reads on this model, or NULL if it is no known read. */
static const struct control *control_read_by(const struct model *model, const char *text)
{
    struct command command;
    command_init(&command, model, text);
    command_finish(&command);
    return command.kind == COMMAND_READ ? command.control : NULL;
}

static struct reply parse_reply_as(const struct model *model, const char *text,
                                   const struct frame *frame, struct wire_text *unwrapped)
{
    struct command command;
    command_init(&command, model, text);
    struct reply reply = reply_classify(model, &command, frame, unwrapped, NULL);
    command_finish(&command);
    return reply;
}

bool model_accepts_status_read_of(const struct model *model, const struct model *other)
{
    int address;
    const struct protocol *own = model->protocol, *theirs = other->protocol;
    const struct frame frame = protocol_request(theirs, ADDRESS_NONE, other->status->get);
    struct wire_text text, command;
    bool understood = framing_unwrap(&own->requests, &frame, &text) &&
                      protocol_split_address(own, text.text, &address, &command);
    return understood && control_read_by(model, command.text);
}

enum response_kind responder_read_status(struct responder *responder, struct scanner *scanner)
{
    const struct model *model = responder->asked_model;
    const char *get = model->status->get;
    const struct response response = scanner_ask(scanner, model, responder->address, get);
    responder->power = POWER_UNKNOWN;
    if (response.kind != RESPONSE_DATA)
        return response.kind;
    struct wire_text text;
    struct reply reply = parse_reply_as(model, get, &response.frame, &text);
    json_t *value = reply_value(model, model->status, &reply, text.text);
    const char *code = json_string_value(json_object_get(value, "code"));
    const struct status *status = code ? model_find_status(model, code) : NULL;
    json_decref(value);
    if (status)
        responder->power = status->power;
    return RESPONSE_DATA;
}

static void collect_candidates(struct identification *search, struct catalog *catalog,
                               const struct responder *responder)
{
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        if (!model_accepts_status_read_of(model, responder->asked_model) ||
            (responder->address != ADDRESS_NONE && !model->addressable))
            continue;
        search->candidates =
            xrealloc(search->candidates, (search->count + 1) * sizeof(*search->candidates));
        /* A model without addresses starts with one match, because a projector with addresses
         * would most likely have answered at its factory address. */
        search->candidates[search->count++] =
            (struct candidate){model, .matches = !model->addressable,
                               .mismatches = model->addressable && responder->refuses_addresses};
    }
}

/* A read is worth sending if it is new, works in the current power state, and is unknown to some
 * candidate that has no mismatch, so that the reply tells candidates apart. It is never sent if
 * any candidate would take the same command as a write. */
static bool is_worth_asking(const struct identification *search, const struct control *control)
{
    if (!control->get || index_get(&search->asked, control->get) ||
        (control->read_only_while_on && search->power != POWER_ON))
        return false;
    bool distinguishes = false;
    for (size_t i = 0; i < search->count; i++) {
        struct command command;
        command_init(&command, search->candidates[i].model, control->get);
        command_finish(&command);
        if (command.kind == COMMAND_SET || command.kind == COMMAND_STEP)
            return false;
        distinguishes |= !command.control && search->candidates[i].mismatches == 0;
    }
    return distinguishes;
}

/* Counts a response for or against a candidate. A read that the candidate lacks does not count,
 * because a model file may list fewer commands than the projector has. A "not now" reply does
 * not count either. */
static void score_response(struct candidate *candidate, const char *text,
                           const struct response *response)
{
    if (!control_read_by(candidate->model, text))
        return;
    struct wire_text unwrapped;
    struct reply reply = {REPLY_GARBAGE};
    if (response->kind == RESPONSE_DATA || response->kind == RESPONSE_REFUSAL)
        reply = parse_reply_as(candidate->model, text, &response->frame, &unwrapped);
    bool not_now = reply.kind == REPLY_LATER || reply.error == ERROR_WRONG_STATE;
    candidate->matches_generation |=
        reply.kind == REPLY_DATA && text_equal(text, candidate->model->status->get);
    if (reply.kind == REPLY_DATA)
        candidate->matches++;
    else if (!not_now)
        candidate->mismatches++;
}

static void ask_and_score(struct identification *search, const struct model *model,
                          const struct control *control, struct scanner *scanner, int address)
{
    index_put(&search->asked, control->get, control);
    struct response response = scanner_ask(scanner, model, address, control->get);
    for (size_t i = 0; i < search->count; i++)
        score_response(&search->candidates[i], control->get, &response);
}

/* Sends those status reads of the candidates that not all of them share. */
static void find_generation(struct identification *search, struct scanner *scanner,
                            const struct responder *responder)
{
    for (size_t i = 0; i < search->count; i++) {
        const struct model *model = search->candidates[i].model;
        if (is_worth_asking(search, model->status))
            ask_and_score(search, model, model->status, scanner, responder->address);
    }
    /* A generic model is addressable because some of its projectors are. If the generation
     * matches, take back the mismatch that was counted for refusing addresses. */
    for (size_t i = 0; responder->refuses_addresses && i < search->count; i++) {
        struct candidate *candidate = &search->candidates[i];
        candidate->mismatches -= candidate->model->addressable && candidate->matches_generation;
    }
}

/* Sends a few of the candidate's own reads, and stops at its first mismatch. */
static void test_candidate(struct identification *search, const struct candidate *candidate,
                           struct scanner *scanner, int address)
{
    const struct model *model = candidate->model;
    size_t reads = 0;
    for (size_t i = 0; i < model->control_count && reads < READS_PER_MODEL; i++) {
        const struct control *control = &model->controls[i];
        if (candidate->mismatches > 0 || !is_worth_asking(search, control))
            continue;
        reads++;
        ask_and_score(search, model, control, scanner, address);
    }
}

/* True if a fits the replies better than b. In a tie the model with fewer controls wins, because
 * that model is less likely to list a control that the projector lacks. */
static bool is_likelier(const struct candidate *a, const struct candidate *b)
{
    if (a->matches_generation != b->matches_generation)
        return a->matches_generation;
    if (a->mismatches != b->mismatches)
        return a->mismatches < b->mismatches;
    if (a->matches != b->matches)
        return a->matches > b->matches;
    return a->model->control_count < b->model->control_count;
}

static struct identity choose_best(const struct identification *search,
                                   const struct model *fallback)
{
    const struct candidate *best = NULL;
    for (size_t i = 0; i < search->count; i++) {
        if (!best || is_likelier(&search->candidates[i], best))
            best = &search->candidates[i];
    }
    struct identity identity = {best ? best->model : fallback, power_names[search->power]};
    for (size_t i = 0; i < search->count; i++) {
        const struct candidate *other = &search->candidates[i];
        if (other != best && other->mismatches <= best->mismatches &&
            (other->matches_generation == best->matches_generation || other->mismatches == 0))
            text_append(identity.others, sizeof(identity.others), "%s%s",
                        identity.others[0] ? ", " : "", other->model->id);
    }
    return identity;
}

struct identity model_identify(struct scanner *scanner, struct catalog *catalog,
                               const struct responder *responder)
{
    struct identification search = {.power = responder->power};
    collect_candidates(&search, catalog, responder);
    for (size_t i = 0; i < search.count; i++)
        scanner->timing.timeout =
            later(scanner->timing.timeout, search.candidates[i].model->timing.timeout);
    find_generation(&search, scanner, responder);
    for (size_t i = 0; i < search.count; i++)
        test_candidate(&search, &search.candidates[i], scanner, responder->address);
    struct identity identity = choose_best(&search, responder->asked_model);
    index_finish(&search.asked);
    free(search.candidates);
    return identity;
}
