#include "app/identify.h"

#include "protocol/reply.h"

#include <stdlib.h>

enum {
    READS_PER_MODEL = 4
}; /* one model has hundreds that no other has */

struct candidate {
    const struct model *model;
    unsigned points;     /* what it explains */
    unsigned objections; /* what should have been otherwise */
    /* It answered the status read that only this generation has. That outweighs the rest: a later
     * generation answers most reads of the earlier one, and few units have all of a generic model.
     */
    bool is_generation;
};

struct lineup {
    struct candidate *candidates;
    size_t count;
    enum power power;
    struct index asked;
};

/* The control that a command reads on a model, or NULL. */
static const struct control *control_read_by(const struct model *model, const char *text)
{
    struct command command;
    command_init(&command, model, text);
    command_finish(&command);
    return command.kind == COMMAND_READ ? command.control : NULL;
}

static struct reply judge_as(const struct model *model, const char *text, const struct frame *frame,
                             struct wire_text *unwrapped)
{
    struct command command;
    command_init(&command, model, text);
    struct reply reply = reply_classify(model, &command, frame, unwrapped);
    command_finish(&command);
    return reply;
}

bool model_answers_like(const struct model *model, const struct model *other)
{
    int address;
    const struct protocol *own = protocol_of(model), *theirs = protocol_of(other);
    const struct frame frame =
        theirs->requests.wrap(theirs->add_address(ADDRESS_NONE, other->status->get).text);
    struct wire_text text, command;
    bool understood =
        own->requests.unwrap(&frame, &text) && own->split_address(text.text, &address, &command);
    return understood && control_read_by(model, command.text);
}

static enum power power_of(const struct sighting *sighting)
{
    const struct model *model = sighting->asked_as;
    struct wire_text text;
    struct reply reply = judge_as(model, model->status->get, &sighting->status, &text);
    json_t *value = reply_value(model, model->status, &reply, text.text);
    const char *code = json_string_value(json_object_get(value, "code"));
    const struct status *status = code ? model_find_status(model, code) : NULL;
    json_decref(value);
    return status ? status->power : POWER_UNKNOWN;
}

static void line_up(struct lineup *lineup, struct catalog *catalog, const struct sighting *sighting)
{
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        if (!model_answers_like(model, sighting->asked_as) ||
            (sighting->address != ADDRESS_NONE && !model->addressable))
            continue;
        lineup->candidates =
            xrealloc(lineup->candidates, (lineup->count + 1) * sizeof(*lineup->candidates));
        /* One that has addresses would most likely have answered at the one from the factory. */
        lineup->candidates[lineup->count++] =
            (struct candidate){model, .points = !model->addressable,
                               .objections = model->addressable && sighting->refuses_addresses};
    }
}

/* It must tell candidates apart, and be a write to none of them. */
static bool is_worth_asking(const struct lineup *lineup, const struct control *control)
{
    if (!control->get || index_get(&lineup->asked, control->get) ||
        (control->read_only_while_on && lineup->power != POWER_ON))
        return false;
    bool telling = false;
    for (size_t i = 0; i < lineup->count; i++) {
        struct command command;
        command_init(&command, lineup->candidates[i].model, control->get);
        command_finish(&command);
        if (command.kind == COMMAND_SET || command.kind == COMMAND_STEP)
            return false;
        telling |= !command.control && lineup->candidates[i].objections == 0;
    }
    return telling;
}

/* A read that the model lacks counts for nothing: its file may list less than it can do. */
static void weigh(struct candidate *candidate, const char *text, const struct response *response)
{
    if (!control_read_by(candidate->model, text))
        return;
    struct wire_text unwrapped;
    struct reply reply = {REPLY_GARBAGE};
    if (response->kind == RESPONSE_DATA || response->kind == RESPONSE_REFUSAL)
        reply = judge_as(candidate->model, text, &response->frame, &unwrapped);
    bool not_now = reply.kind == REPLY_LATER || reply.error == ERROR_WRONG_STATE;
    candidate->is_generation |=
        reply.kind == REPLY_DATA && text_equal(text, candidate->model->status->get);
    if (reply.kind == REPLY_DATA)
        candidate->points++;
    else if (!not_now)
        candidate->objections++;
}

static void ask(struct lineup *lineup, const struct model *model, const struct control *control,
                struct scanner *scanner, int address)
{
    index_put(&lineup->asked, control->get, control);
    struct response response = scanner_ask(scanner, model, address, control->get);
    for (size_t i = 0; i < lineup->count; i++)
        weigh(&lineup->candidates[i], control->get, &response);
}

static void find_generation(struct lineup *lineup, struct scanner *scanner,
                            const struct sighting *sighting)
{
    for (size_t i = 0; i < lineup->count; i++) {
        const struct model *model = lineup->candidates[i].model;
        if (is_worth_asking(lineup, model->status))
            ask(lineup, model, model->status, scanner, sighting->address);
    }
    /* A generic model has addresses because some of its units do. */
    for (size_t i = 0; sighting->refuses_addresses && i < lineup->count; i++) {
        struct candidate *candidate = &lineup->candidates[i];
        candidate->objections -= candidate->model->addressable && candidate->is_generation;
    }
}

static void examine(struct lineup *lineup, const struct candidate *candidate,
                    struct scanner *scanner, int address)
{
    const struct model *model = candidate->model;
    size_t reads = 0;
    for (size_t i = 0; i < model->control_count && reads < READS_PER_MODEL; i++) {
        const struct control *control = &model->controls[i];
        if (candidate->objections > 0 || !is_worth_asking(lineup, control))
            continue;
        reads++;
        ask(lineup, model, control, scanner, address);
    }
}

/* Between equals, the one that promises least. */
static bool is_likelier(const struct candidate *a, const struct candidate *b)
{
    if (a->is_generation != b->is_generation)
        return a->is_generation;
    if (a->objections != b->objections)
        return a->objections < b->objections;
    if (a->points != b->points)
        return a->points > b->points;
    return a->model->control_count < b->model->control_count;
}

static struct identity conclude(const struct lineup *lineup, const struct model *fallback)
{
    const struct candidate *best = NULL;
    for (size_t i = 0; i < lineup->count; i++) {
        if (!best || is_likelier(&lineup->candidates[i], best))
            best = &lineup->candidates[i];
    }
    struct identity identity = {best ? best->model : fallback, power_names[lineup->power]};
    for (size_t i = 0; i < lineup->count; i++) {
        const struct candidate *other = &lineup->candidates[i];
        if (other != best && other->objections <= best->objections &&
            (other->is_generation == best->is_generation || other->objections == 0))
            text_append(identity.others, sizeof(identity.others), "%s%s",
                        identity.others[0] ? ", " : "", other->model->id);
    }
    return identity;
}

struct identity identify(struct scanner *scanner, struct catalog *catalog,
                         const struct sighting *sighting)
{
    struct lineup lineup = {.power = power_of(sighting)};
    line_up(&lineup, catalog, sighting);
    find_generation(&lineup, scanner, sighting);
    for (size_t i = 0; i < lineup.count; i++)
        examine(&lineup, &lineup.candidates[i], scanner, sighting->address);
    struct identity identity = conclude(&lineup, sighting->asked_as);
    index_finish(&lineup.asked);
    free(lineup.candidates);
    return identity;
}
