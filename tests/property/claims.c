#include "claims.h"
#include "control/operation.h"

#include <stdlib.h>
#include <string.h>

enum {
    VALUES_MAX = 6
};

/* Beyond its windows, an operation may need a settling reading, a pause before a second try, and so
 * many turns on the line. */
#define IDLE_ALLOWED (SECONDS(10) + 10 * world_round_time())
#define HOLD_GRACE MILLISECONDS(1200)

struct wish {
    const struct control *control;
    const json_t *value;
    bool was_true; /* at some moment since the request */
    bool excused;  /* it was written, and ignored for a reason that could not be known */
};

struct claim {
    TAILQ_ENTRY(claim) link;
    struct operation *operation;
    size_t position, sender;
    usec asked_at;
    struct wish wishes[VALUES_MAX];
    size_t wish_count;
    bool switches_off;
    long keys;
    usec hold_until; /* 0 unless it is a hold */
    long hold_frames;

    bool was_unfit; /* the projector was off, warming or muted at some moment */
    bool cancelled;
    usec idle;
};

/* One sender's keys for one unit, since it last had none pending. */
struct key_count {
    long pending, done, not_done; /* as its operations have it */
    long heard, carried_out;      /* as the unit has it; one that is excused counts as both */
    usec since;
};

/* What is remembered of each unit from one claim to the next. */
struct memory {
    struct key_count keys[SENDERS];
    char carried_input[32]; /* the last that an operation wrote, and the unit took */
    usec carried_at, disturbed_at;
    const struct control *excused; /* a request may still join the last write that was, */
    usec excused_at;               /* while the unit shows that it is there */
    usec mute_owed_since; /* NEVER unless a mute was lifted that nobody asked to have lifted */
};

static TAILQ_HEAD(, claim) claims = TAILQ_HEAD_INITIALIZER(claims);
static struct memory memories[UNITS_MAX];
static bool end_is_expected;
static unsigned long long last_id;
static usec link_down_since;

void claims_init(void)
{
    for (size_t i = 0; i < UNITS_MAX; i++)
        memories[i] = (struct memory){.mute_owed_since = NEVER};
    link_down_since = NEVER;
}

/* A Mitsubishi that was started unseen counts as warming for 10 s from when that is found. */
static bool is_unfit(const struct unit *unit)
{
    return unit->power != POWER_ON || json_is_true(json_object_get(unit->values, "video_mute")) ||
           (unit->model->power_ready && now() < unit->power_since + SECONDS(45));
}

static void look_at_truth(struct claim *claim)
{
    claim->was_unfit |= is_unfit(world_unit(claim->position));
    for (struct wish *wish = claim->wishes; wish < claim->wishes + claim->wish_count; wish++)
        wish->was_true =
            wish->was_true || world_has_value(claim->position, wish->control, wish->value);
}

static struct wish *wish_for(struct claim *claim, const struct control *control,
                             const json_t *value)
{
    for (struct wish *wish = claim->wishes; wish < claim->wishes + claim->wish_count; wish++) {
        if (text_equal(wish->control->name, control->name) && json_equal(wish->value, value))
            return wish;
    }
    return NULL;
}

/* Just after a press on the remote control a unit still reports its old input. That must not prove
 * a write, but nothing can tell it from the truth for a request that joins one which is being read
 * back, or if the daemon had not seen the old input yet either. */
static bool is_still_reported(const struct claim *claim, const struct wish *wish)
{
    const struct unit *unit = world_unit(claim->position);
    const struct record *record = &world.records[claim->position];
    const struct memory *memory = &memories[claim->position];
    const char *input = json_string_value(wish->value);
    if (wish->control != unit->model->input || now() > record->input_touched_at + unit->input_lag ||
        !json_equal(wish->value, unit->old_input))
        return false;
    bool joins = text_equal(memory->carried_input, input) &&
                 now() < memory->carried_at + unit->timing.after_input + SECONDS(1);
    struct claim *other;
    TAILQ_FOREACH(other, &claims, link)
        joins |= other != claim && other->position == claim->position &&
                 wish_for(other, wish->control, wish->value);
    return joins || !text_equal(record->told_input, input);
}

static void read_request(struct claim *claim)
{
    const struct model *model = world_unit(claim->position)->model;
    const struct memory *memory = &memories[claim->position];
    const char *name;
    json_t *value;
    json_object_foreach(claim->operation->values, name, value) {
        const struct control *control = model_find_control(model, name, NULL);
        const json_t *repeat = json_object_get(value, "repeat");
        if (json_object_get(value, "hold_ms")) {
            claim->hold_until =
                now() + MILLISECONDS(json_integer_value(json_object_get(value, "hold_ms")));
        } else if (control->type.kind == TYPE_ACTION) {
            claim->keys = repeat ? (long)json_integer_value(repeat) : 1;
        } else if (control != model->unlock) {
            struct wish *wish = &claim->wishes[claim->wish_count++];
            *wish = (struct wish){control, value};
            wish->was_true = is_still_reported(claim, wish);
            wish->excused = memory->excused == control && now() < memory->excused_at + SECONDS(8);
        }
    }
}

static void check_done(const struct claim *claim)
{
    const struct operation *operation = claim->operation;
    ++*(operation->verified ? &world.totals->verified : &world.totals->unverified);
    for (const struct wish *wish = claim->wishes; wish < claim->wishes + claim->wish_count; wish++)
        PROMISE(wish->was_true || (wish->excused && !operation->verified),
                "operation %s is %s, but its %s never was", operation->id,
                operation->verified ? "verified" : "done", wish->control->name);
    PROMISE(!operation->verified || (!claim->keys && !claim->hold_until),
            "operation %s verified an event", operation->id);
}

static bool failure_has_cause(const struct claim *claim)
{
    const struct record *record = &world.records[claim->position];
    bool event =
        claim->keys || claim->hold_until || json_object_get(claim->operation->values, "unlock");
    bool wire = world.fault_at + FAULT_TIME >= claim->asked_at;
    bool touched = record->touched_at + FAULT_TIME >= claim->asked_at;
    bool contact = world.contact_at + FAULT_TIME >= claim->asked_at;
    /* A habit excuses an event, or a value if the daemon did not see the transition begin. */
    bool unseen = touched || world.contact_at + 2 * FAULT_TIME >= claim->asked_at;
    bool habit = record->occupied_at + FAULT_TIME >= claim->asked_at && (event || unseen);
    bool unfit = claim->was_unfit || (event && (contact || wire || habit));
    switch (operation_error(claim->operation).code) {
    case ERROR_CANCELLED:
        return claim->cancelled;
    case ERROR_WRONG_STATE:
        return unfit;
    case ERROR_PORT_DOWN:
        return end_is_expected || now() >= link_down_since + SECONDS(15) ||
               (world.chain->unplugged && claim->hold_until) || claim->asked_at == now();
    case ERROR_BUSY:
        return claim->hold_until || world.room->pin || (event && (wire || habit));
    case ERROR_NO_REPLY:
        return wire || habit || (event && contact);
    case ERROR_REJECTED: /* some units give no reason where others say "wrong state" */
        return habit || (unfit && world_unit(claim->position)->model->refuses_aloud);
    case ERROR_UNEXPECTED_REPLY:
        return wire;
    case ERROR_NOT_APPLIED:
        return wire || (touched && claim->was_unfit);
    default:
        return operation_error(claim->operation).code == ERROR_SUPERSEDED;
    }
}

/* A member that is switched off, or given another hold, drops out. */
static void check_group_hold(const struct claim *claim)
{
    static char group[24];
    static long frames;
    const struct operation *operation = claim->operation;
    bool comparable = operation->state == OPERATION_DONE && claim->hold_frames > 1 &&
                      world.hold_cut_at < claim->asked_at &&
                      world_was_sound_since(claim->asked_at) && operation->parent;
    PROMISE(!comparable || !text_equal(group, operation->parent->id) ||
                frames == claim->hold_frames,
            "operation %s moved one member %ld times and another %ld", group, frames,
            claim->hold_frames);
    text_copy(group, sizeof(group), comparable ? operation->parent->id : "");
    frames = claim->hold_frames;
}

/* A broadcast that a unit did not hear looks like one that it did. */
static void check_keys(const struct claim *claim)
{
    struct key_count *keys = &memories[claim->position].keys[claim->sender];
    keys->pending -= claim->keys;
    *(claim->operation->state == OPERATION_DONE ? &keys->done : &keys->not_done) += claim->keys;
    PROMISE(keys->carried_out >= keys->done ||
                (claim->operation->parent && !world_was_sound_since(keys->since)),
            "operation %s is done, but a key was not carried out", claim->operation->id);
    keys->carried_out = later(keys->carried_out, keys->done);
    if (keys->pending == 0)
        *keys = (struct key_count){.since = now()};
}

static void check_end(struct claim *claim)
{
    const struct operation *operation = claim->operation;
    look_at_truth(claim);
    if (operation->state == OPERATION_DONE)
        check_done(claim);
    else
        PROMISE(failure_has_cause(claim), "operation %s had no cause to fail: %s", operation->id,
                operation_error(operation).message);
    if (claim->hold_until)
        check_group_hold(claim);
    if (claim->keys)
        check_keys(claim);
    world.totals->refused += operation_error(operation).code == ERROR_WRONG_STATE;
    TAILQ_REMOVE(&claims, claim, link);
    free(claim);
}

static struct claim *claim_of(const struct operation *operation)
{
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        if (claim->operation == operation)
            break;
    }
    return claim;
}

/* Others have had to wait for it, or for its frames. */
static void credit(size_t position, usec span)
{
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        if (claim->position == position)
            claim->idle = later(claim->idle - span, 0);
    }
}

void claims_on_operation(void *data, const struct operation *operation)
{
    struct claim *claim = operation->state == OPERATION_PENDING ? NULL : claim_of(operation);
    if (!claim)
        return;
    credit(claim->position, IDLE_ALLOWED);
    check_end(claim);
}

void claims_follow(struct operation *operation, size_t position, size_t sender)
{
    struct claim *claim = claim_of(operation);
    if (claim) {
        claim->hold_until = now() + SECONDS(1);
        return;
    }
    if (operation->state != OPERATION_PENDING && strtoull(operation->id, NULL, 10) <= last_id)
        return; /* a member that had dropped out of a hold that is being extended */
    PROMISE(strtoull(operation->id, NULL, 10) > last_id, "id %s is not new", operation->id);
    last_id = strtoull(operation->id, NULL, 10);
    claim = xcalloc(1, sizeof(*claim));
    *claim = (struct claim){
        .operation = operation, .position = position, .sender = sender, .asked_at = now()};
    TAILQ_INSERT_TAIL(&claims, claim, link);
    read_request(claim);
    memories[position].keys[sender].pending += claim->keys;
    claim->switches_off =
        text_equal(json_string_value(json_object_get(operation->values, "power")), "off");
    if (claim->switches_off || (claim->hold_until && !operation->parent))
        world.hold_cut_at = later(world.hold_cut_at, now());
    look_at_truth(claim);
    if (operation->state != OPERATION_PENDING)
        check_end(claim);
}

static void hear_key(const struct hearing *hearing, size_t sender, bool lost)
{
    struct key_count *keys = &memories[position_of(hearing)].keys[sender];
    keys->carried_out += !lost;
    PROMISE(++keys->heard <= keys->pending + keys->done + keys->not_done,
            "%s was sent more often than it was asked for", hearing->command->text);
    world.totals->events++;
}

static void hear_hold(const struct hearing *hearing)
{
    struct claim *claim, *newest = NULL;
    TAILQ_FOREACH(claim, &claims, link) {
        if (claim->position == position_of(hearing) && claim->hold_until)
            newest = claim;
    }
    PROMISE(newest, "a hold went on after its operation had ended");
    if (!newest)
        return;
    usec last = newest->operation->parent ? newest->hold_until + HOLD_GRACE
                : newest->hold_frames     ? newest->hold_until
                                      : later(newest->hold_until, newest->asked_at + HOLD_GRACE);
    PROMISE(now() <= last, "operation %s moved the motor after its time", newest->operation->id);
    newest->hold_frames++;
    world.totals->holds++;
}

/* Requests that were all waiting when an input was switched need no second switch. */
static void hear_input(const struct hearing *hearing, bool taken)
{
    size_t position = position_of(hearing);
    struct memory *memory = &memories[position];
    const char *input = json_string_value(hearing->command->value);
    bool asked_again = false;
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link)
        asked_again |= claim->position == position && claim->asked_at > memory->carried_at &&
                       wish_for(claim, hearing->command->control, hearing->command->value);
    bool calm = world_was_sound_since(memory->carried_at) &&
                later(memory->disturbed_at, world.records[position].touched_at) + FAULT_TIME <
                    memory->carried_at;
    PROMISE(!calm || asked_again || !text_equal(input, memory->carried_input),
            "%s was sent again for requests that it had served", hearing->command->text);
    if (text_equal(input, dialect_of(position)->inputs[2]))
        memory->disturbed_at = now();
    text_copy(memory->carried_input, sizeof(memory->carried_input), taken ? input : "");
    memory->carried_at = now();
}

/* Raw clients never lift the mute of a Mitsubishi. */
static void hear_mute(const struct hearing *hearing, bool taken)
{
    size_t position = position_of(hearing);
    bool asked = json_is_true(hearing->command->value);
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link)
        asked |= claim->position == position &&
                 wish_for(claim, hearing->command->control, hearing->command->value);
    if (!taken || !hearing->seat->unit.model->input->ignored_while_muted)
        return;
    memories[position].mute_owed_since = asked ? NEVER : now();
    world.totals->lifts += !asked;
}

void claims_hear(const struct hearing *hearing)
{
    size_t position = position_of(hearing);
    const struct command *command = hearing->command;
    const struct model *model = hearing->seat->unit.model;
    bool writes = command->kind != COMMAND_READ && command->control;
    bool taken = was_carried_out(hearing);
    bool excused = writes && !taken && world_excuses(hearing);
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        if (claim->position != position)
            continue;
        look_at_truth(claim);
        struct wish *wish = excused ? wish_for(claim, command->control, command->value) : NULL;
        if (wish)
            wish->excused = true;
    }
    if (!writes)
        return;
    if (excused) {
        memories[position].excused = command->control;
        memories[position].excused_at = now();
    }
    credit(position, taken ? 4 * world_round_time() : excused ? IDLE_ALLOWED : 0);
    /* A unit that has not told its status may have been off. */
    if (command_is_power(command, true) && now() < world.records[position].occupied_at + SECONDS(3))
        world.records[position].may_start_until = now() + hearing->seat->unit.timing.after_power_on;
    for (size_t sender = 0; sender < SENDERS; sender++) {
        if (text_equal(command->text, dialect_of(position)->key_frames[sender]))
            hear_key(hearing, sender, !taken && !excused);
    }
    if (text_equal(command->text, dialect_of(position)->hold_frame))
        hear_hold(hearing);
    else if (command->control == model->input)
        hear_input(hearing, taken);
    else if (command->control == model->video_mute)
        hear_mute(hearing, taken);
}

/* Whether the projector or the wire is what an operation may be waiting for. */
static bool is_hindered(size_t position)
{
    const struct unit *unit = world_unit(position);
    usec window = later(later(unit->ignoring_until, unit->occupied_until), unit->locked_until);
    return unit->power == POWER_WARMING || unit->power == POWER_COOLING || now() < window ||
           unit->pin_lock == PIN_LOCK_ASKING ||
           !world_was_sound_since(now() - unit->timing.timeout) ||
           now() < world.records[position].input_touched_at + unit->timing.settle ||
           now() < world.hold_at + SECONDS(1) ||
           (unit->fault == FAULT_POWER && now() < unit->power_since + SECONDS(60));
}

static void check_owed_mute(size_t position)
{
    struct memory *memory = &memories[position];
    const struct unit *unit = world_unit(position);
    bool busy = is_hindered(position);
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        busy |= claim->position == position;
        if (claim->position == position && wish_for(claim, unit->model->video_mute, json_false()))
            memory->mute_owed_since = NEVER;
    }
    if (unit->power != POWER_ON || world.records[position].touched_at >= memory->mute_owed_since)
        memory->mute_owed_since = NEVER;
    if (busy && memory->mute_owed_since != NEVER)
        memory->mute_owed_since = now();
    PROMISE(now() < memory->mute_owed_since + SECONDS(25), "a lifted mute was not put back");
}

void claims_tick(usec span, bool crowded)
{
    link_down_since = world.chain->unplugged ? earlier(link_down_since, now() - span)
                      : now() > world.contact_at + SECONDS(2) ? NEVER
                                                              : link_down_since;
    for (size_t i = 0; i < world.size; i++)
        check_owed_mute(i);
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        claim->was_unfit |= is_unfit(world_unit(claim->position));
        /* What was set before a power off must be set again. */
        if (claim->switches_off)
            memories[claim->position].disturbed_at = now();
        if (!is_hindered(claim->position) &&
            now() >= world.records[claim->position].may_start_until)
            claim->idle += crowded ? span / 4 : span;
        PROMISE(claim->idle < IDLE_ALLOWED, "operation %s waits for %s with nothing in its way",
                claim->operation->id, waiting_names[claim->operation->waiting]);
        PROMISE(now() < claim->asked_at + SECONDS(361), "operation %s does not end",
                claim->operation->id);
    }
}

struct operation *claims_pick(size_t number)
{
    struct claim *claim = TAILQ_FIRST(&claims);
    for (; claim && number > 0 && TAILQ_NEXT(claim, link); number--)
        claim = TAILQ_NEXT(claim, link);
    return claim ? claim->operation : NULL;
}

void claims_cancel(struct operation *operation)
{
    struct claim *claim;
    TAILQ_FOREACH(claim, &claims, link) {
        if (claim->operation != operation && claim->operation->parent != operation)
            continue;
        claim->cancelled = true;
        if (claim->hold_frames > 0)
            claim->hold_until = earlier(claim->hold_until, now());
    }
    operation_cancel(operation);
}

bool claims_are_pending(void)
{
    return !TAILQ_EMPTY(&claims);
}

void claims_expect_end(bool expected)
{
    end_is_expected = expected;
    for (size_t i = 0; i < UNITS_MAX; i++)
        memories[i].mute_owed_since = NEVER;
}
