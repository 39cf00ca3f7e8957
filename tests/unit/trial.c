#include "trial.h"

#include "base/log.h"
#include "base/text.h"
#include "control/fetch.h"
#include "control/relay.h"
#include "control/site.h"
#include "control/write.h"
#include "model/value.h"
#include "sim/simulated.h"
#include "virtual_clock.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum {
    UNITS_MAX = 3,
    RAW_CLIENTS = 2
};

/* What to send to one family of projectors. The event is sent by operations only. */
struct repertoire {
    const char *inputs[2];
    const char *event, *event_command;
    const char *raw[7];
};

static const struct repertoire basic = {
    {"input1", "input3"}, "zoom_in", "C47", {"C00", "C01", "C06", "C0D", "CR0", "CR6", "CR3"}};
static const struct repertoire portable = {
    {"computer1", "video"}, "menu_up", "C3C", {"C00", "C01", "C06", "C0E", "CR0", "CR1", "CR3"}};
static const struct repertoire expand = {
    {"input1", "input2_video"},
    "menu_up",
    "CF KEYEMU UP",
    {"C00", "CF POWER OFF", "CF INPUT 3", "CF VMUTE ON", "CR0", "CR TEMP", "CR LAMPH"}};
static const struct repertoire mitsubishi = {
    {"computer", "video2"},
    "freeze_toggle",
    "ra4",
    {"00!", "00\"", "00_v1", "00MUTE0", "00vP", "00vI", "00nonsense"}};

static const struct setup {
    const char *model;
    int units;
    const struct repertoire *repertoire;
} setups[TRIAL_SETUPS] = {
    {"eiki-lc-xb40n", 1, &portable},     {"eiki-lc-wgc500", 1, &basic},
    {"sanyo-pdg-dht100l", 1, &basic},    {"eiki-lc-hdt2000", 1, &expand},
    {"mitsubishi-xl8u", 1, &mitsubishi}, {"mitsubishi-xl4u", 1, &mitsubishi},
    {"mitsubishi-sl4u", 1, &mitsubishi}, {"sanyo-pdg-dht100l", 3, &basic},
    {"sanyo-pdg-dht100l", 2, &basic},    {"eiki-lc-hdt2000", 2, &expand},
};

static struct config *templates[TRIAL_SETUPS];

/* An operation on one projector, and what is known about the truth of its values. */
struct claim {
    LIST_ENTRY(claim) link;
    struct trial *trial;
    struct waiter waiter;
    size_t unit;
    json_t *settings;
    json_t *seen;               /* the settings that have been true at some time since it began */
    unsigned long disturbances; /* the unit's count when it began */
    long events;
    int endings;
};

struct raw {
    struct trial *trial;
    struct relay *relay;
    long unanswered;
};

struct trial {
    uint64_t random;
    const struct setup *setup;
    struct trial_totals *totals;
    struct virtual_clock clock;
    struct site *site;
    struct chain *chain;
    struct site_watcher watcher;
    LIST_HEAD(, claim) claims;
    struct raw raws[RAW_CLIENTS];
    long unanswered_reads;
    unsigned long disturbances[UNITS_MAX]; /* anything that may undo what was read back */
    long events_asked[UNITS_MAX], events_done[UNITS_MAX], events_heard[UNITS_MAX];
};

static char broken[512];
static struct trial *running; /* a chain's callback data belongs to its transport */

#define PROMISE(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition) && !broken[0])                                                            \
            text_append(broken, sizeof(broken), __VA_ARGS__);                                      \
    } while (0)

/* splitmix64 */
static size_t below(struct trial *trial, size_t bound)
{
    uint64_t z = trial->random += 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27) * 0x94d049bb133111ebU;
    return (z ^ z >> 31) % bound;
}

#define PICK(trial, array) (array)[below(trial, COUNT_OF(array))]

static bool is_true_of(struct trial *trial, size_t position, const char *name, const json_t *value)
{
    struct unit *unit = &trial->chain->seats[position].unit;
    unit_advance(unit, trial->clock.now + MILLISECONDS(10)); /* it acts when a frame has arrived */
    if (text_equal(name, "power"))
        return text_equal(json_string_value(value), "on") ? unit->power == POWER_ON
                                                          : power_is_dark(unit->power);
    json_t *expected = value_read_back(&model_find_control(unit->model, name, NULL)->type, value);
    bool same = json_equal(expected, json_object_get(unit->values, name));
    json_decref(expected);
    return same;
}

static void look_at_truth(struct trial *trial)
{
    struct claim *claim;
    const char *name;
    json_t *value;
    LIST_FOREACH(claim, &trial->claims, link) {
        json_object_foreach(claim->settings, name, value) {
            if (!claim->events && is_true_of(trial, claim->unit, name, value))
                json_object_set(claim->seen, name, value);
        }
    }
}

static void overhear(void *data, const struct hearing *hearing)
{
    const struct command *command = hearing->command;
    size_t unit = (size_t)(hearing->seat - running->chain->seats);
    running->events_heard[unit] +=
        text_equal(command->text, running->setup->repertoire->event_command);
    look_at_truth(running);
}

static void check_verified(struct claim *claim, const struct operation *operation)
{
    struct trial *trial = claim->trial;
    bool undisturbed = claim->disturbances == trial->disturbances[claim->unit];
    const char *name;
    json_t *value;
    trial->totals->verified++;
    PROMISE(!claim->events, "operation %s verified an event", operation->id);
    json_object_foreach(claim->settings, name, value) {
        PROMISE(json_object_get(claim->seen, name), "operation %s verified a %s that never was",
                operation->id, name);
        PROMISE(!undisturbed || claim->events || is_true_of(trial, claim->unit, name, value),
                "operation %s verified a %s that is not so", operation->id, name);
    }
}

static void on_operation(void *data, const struct operation *operation)
{
    struct trial *trial = data;
    struct claim *claim;
    LIST_FOREACH(claim, &trial->claims, link) {
        if (claim->waiter.operation == operation && operation->state != OPERATION_PENDING)
            PROMISE(++claim->endings == 1, "operation %s ended twice", operation->id);
    }
}

static void on_claim_ended(void *data)
{
    struct claim *claim = data;
    const struct operation *operation = claim->waiter.operation;
    PROMISE(operation->state != OPERATION_PENDING, "operation %s outlived its five minutes",
            operation->id);
    if (operation->verified)
        check_verified(claim, operation);
    if (operation->state == OPERATION_DONE && claim->events)
        claim->trial->events_done[claim->unit] += claim->events;
    LIST_REMOVE(claim, link);
    waiter_finish(&claim->waiter);
    json_decref(claim->settings);
    json_decref(claim->seen);
    free(claim);
}

static void follow(struct trial *trial, struct operation *operation, size_t unit, json_t *settings,
                   long events)
{
    struct claim *claim = xcalloc(1, sizeof(*claim)), *other;
    bool alone = true;
    LIST_FOREACH(other, &trial->claims, link)
        alone &= other->unit != unit;
    for (size_t i = 0; i < RAW_CLIENTS; i++)
        alone &= trial->raws[i].unanswered == 0;
    *claim = (struct claim){.trial = trial,
                            .unit = unit,
                            .settings = json_incref(settings),
                            .seen = json_object(),
                            .disturbances = ++trial->disturbances[unit] - !alone,
                            .events = events};
    trial->events_asked[unit] += events;
    trial->totals->requests++;
    LIST_INSERT_HEAD(&trial->claims, claim, link);
    waiter_start(&claim->waiter, operation, SECONDS(301), on_claim_ended, claim);
    look_at_truth(trial);
}

static json_t *random_settings(struct trial *trial)
{
    json_t *settings = json_object();
    size_t which = 1 + below(trial, 7);
    if (which & 1)
        json_object_set_new(settings, "power",
                            json_string(which > 1 || below(trial, 2) ? "on" : "off"));
    if (which & 2)
        json_object_set_new(settings, "input",
                            json_string(PICK(trial, trial->setup->repertoire->inputs)));
    if (which & 4)
        json_object_set_new(settings, "video_mute", json_boolean(below(trial, 2)));
    return settings;
}

static void act_write(struct trial *trial, size_t unit, long events)
{
    static const char *const senders[] = {"a", "b", "c"};
    json_t *settings =
        events ? json_pack("{s{si}}", trial->setup->repertoire->event, "repeat", (int)events)
               : random_settings(trial);
    const struct write write = {settings, PICK(trial, senders)};
    char *shown = value_to_text(settings);
    log_debug("write: %s", shown);
    free(shown);
    struct error error;
    struct operation *operation;
    if (below(trial, 3) == 0 &&
        (operation = group_write(trial->site, &trial->site->config->groups[0], &write, &error))) {
        for (size_t i = 0; i < operation->member_count; i++)
            follow(trial, operation->members[i], i, settings, events);
    } else if ((operation = projector_write(trial->site->projectors[unit], &write, &error))) {
        follow(trial, operation, unit, settings, events);
    }
    PROMISE(operation || error.code == ERROR_PORT_DOWN || error.code == ERROR_BUSY, "%s",
            error.message);
    json_decref(settings);
}

static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    struct trial *trial = data;
    PROMISE(trial->unanswered_reads-- > 0, "a read was answered twice");
    PROMISE(value || error->code != ERROR_NONE, "a read got neither a value nor an error");
}

static void act_read(struct trial *trial, size_t unit)
{
    struct projector *projector = trial->site->projectors[unit];
    const struct control *control =
        below(trial, 2) ? projector->model->power : projector->model->input;
    struct error error;
    trial->unanswered_reads +=
        fetch_start(projector, control, 0, "reader", on_fetched, trial, &error) != NULL;
    trial->totals->requests++;
}

static void on_relayed(void *data, const char *reply, const struct error *error)
{
    struct raw *raw = data;
    PROMISE(raw->unanswered-- > 0, "a raw frame was answered twice");
}

static void disturb(struct trial *trial)
{
    for (size_t i = 0; i < UNITS_MAX; i++)
        trial->disturbances[i]++;
}

static void act_raw(struct trial *trial, size_t unit)
{
    struct raw *raw = &PICK(trial, trial->raws);
    struct error error;
    for (size_t left = 1 + below(trial, 3); left > 0 && relay_has_room(raw->relay, &error);
         left--) {
        const char *command = PICK(trial, trial->setup->repertoire->raw);
        char frame[32] = "";
        if (trial->setup->units > 1)
            text_append(frame, sizeof(frame), below(trial, 8) ? "A%03zu" : "AFFF", unit + 1);
        text_append(frame, sizeof(frame), "%s", command);
        relay_send(raw->relay, frame, -1);
        raw->unanswered++;
        trial->totals->requests++;
    }
    disturb(trial);
}

static void give_order(struct trial *trial, size_t unit, const char *order)
{
    struct transport *transport = line_transport(trial->site->ports[0]->line);
    struct error error;
    char text[64] = "";
    text_append(text, sizeof(text), "%zu %s", unit + 1, order);
    log_debug("order: %s", text);
    json_t *report = transport->type->direct(transport, text, &error);
    PROMISE(report, "%s: %s", text, error.message);
    json_decref(report);
}

/* A well-shaped frame in place of a lost reply is a forgery that no controller can see through. */
static bool would_forge(const struct trial *trial, const char *order)
{
    const struct chain *chain = trial->chain;
    bool reply_is_lost = chain->addressed && chain->busy_until < trial->clock.now;
    for (size_t i = 0; i < chain->seat_count; i++)
        reply_is_lost |= chain->seats[i].mishap_count > 0;
    return reply_is_lost && text_starts_with(order, "stray");
}

static void act_fault(struct trial *trial, size_t unit)
{
    static const char *const on_the_wire[] = {
        "drop",     "drop 3",     "garble",     "double",      "split",       "ignore",
        "ignore 2", "late 300ms", "late 700ms", "late 2100ms", "late 5030ms", "late 8300ms",
        "stray 00", "stray ACK",  "stray 3",    "unplug"};
    static const char *const in_the_room[] = {"remote on", "remote off", "overheat", "lamp_failure",
                                              "power_save"};
    bool physical = below(trial, 4) == 0;
    const char *order = physical ? PICK(trial, in_the_room) : PICK(trial, on_the_wire);
    if (would_forge(trial, order))
        return;
    give_order(trial, unit, order);
    give_order(trial, unit, "plug");
    trial->disturbances[unit] += physical;
    trial->totals->faults++;
    look_at_truth(trial);
}

static void pass(struct trial *trial, usec span)
{
    unsigned long most = trial->clock.firings + 1000 + (unsigned long)(span / 100);
    for (usec until = trial->clock.now + span;
         !broken[0] && virtual_clock_step(&trial->clock, until);)
        PROMISE(trial->clock.firings < most, "the loop spins");
}

void trial_act(struct trial *trial)
{
    size_t unit = below(trial, (size_t)trial->setup->units), kind = below(trial, 20);
    if (kind < 7)
        act_write(trial, unit, 0);
    else if (kind < 10)
        act_write(trial, unit, 1 + (long)below(trial, 3));
    else if (kind < 12)
        act_read(trial, unit);
    else if (kind < 15)
        act_raw(trial, unit);
    else if (kind < 19)
        act_fault(trial, unit);
    else if (!LIST_EMPTY(&trial->claims))
        operation_cancel(LIST_FIRST(&trial->claims)->waiter.operation);
    pass(trial, MILLISECONDS(below(trial, below(trial, 3) ? 600 : 8000)));
}

static struct config *make_template(const struct setup *setup)
{
    char yaml[1024] = "ports: {line: {device: simulated}}\nprojectors:\n";
    struct error error;
    for (int i = 1; i <= setup->units; i++) {
        text_append(
            yaml, sizeof(yaml),
            "  p%d: {model: %s, port: line, timing: {warm_up: %ds, cooling: 9s, power_lock: %ds}",
            i, setup->model, setup->repertoire == &mitsubishi ? 0 : 5 + 2 * i,
            setup->repertoire == &mitsubishi ? 20 : 0);
        text_append(yaml, sizeof(yaml), setup->units > 1 ? ", address: %d}\n" : "}\n", i);
    }
    text_append(yaml, sizeof(yaml), "groups: {all: [%.*s]}", setup->units * 3, "p1,p2,p3,");
    return must(config_parse("trial.yaml", yaml, &error));
}

/* Reading the models would take longer than the trial, so each site gets a shell around one
 * configuration that it shares with the others. */
static struct config *borrow_config(size_t setup)
{
    if (!templates[setup])
        templates[setup] = make_template(&setups[setup]);
    struct config *shell = xcalloc(1, sizeof(*shell));
    *shell = *templates[setup];
    shell->arena = (struct arena){0};
    shell->catalog = catalog_create();
    json_incref(shell->ports_by_id.table);
    json_incref(shell->projectors_by_id.table);
    json_incref(shell->groups_by_id.table);
    return shell;
}

struct trial *trial_start(uint64_t seed, struct trial_totals *totals)
{
    static const char *const starts[] = {"power off",     "power on",      "power on",
                                         "power warming", "power cooling", "overheat"};
    struct trial *trial = running = xcalloc(1, sizeof(*trial));
    *trial =
        (struct trial){.random = seed, .setup = &setups[seed % TRIAL_SETUPS], .totals = totals};
    broken[0] = '\0';
    virtual_clock_init(&trial->clock);
    trial->site = site_create(&trial->clock.clock, borrow_config(seed % TRIAL_SETUPS),
                              simulated_transport_create);
    trial->chain = simulated_chain(line_transport(trial->site->ports[0]->line));
    trial->chain->overhear = overhear;
    trial->watcher = (struct site_watcher){.operation = on_operation, .data = trial};
    site_watch(trial->site, &trial->watcher);
    for (size_t i = 0; i < RAW_CLIENTS; i++)
        trial->raws[i] = (struct raw){trial, relay_create(trial->site, RELAY_PORT, "line", "raw",
                                                          on_relayed, &trial->raws[i])};
    for (size_t i = 0; i < trial->chain->seat_count; i++)
        give_order(trial, i, PICK(trial, starts));
    pass(trial, MILLISECONDS(below(trial, 3000)));
    return trial;
}

unsigned long trial_exchanges(const struct trial *trial)
{
    return broken[0] ? ULONG_MAX : trial->chain->frames;
}

static bool is_waiting(const struct trial *trial)
{
    return !LIST_EMPTY(&trial->claims) || trial->unanswered_reads || trial->raws[0].unanswered ||
           trial->raws[1].unanswered;
}

const char *trial_finish(struct trial *trial)
{
    for (int seconds = 0; seconds < 900 && is_waiting(trial); seconds++)
        pass(trial, SECONDS(1));
    PROMISE(!is_waiting(trial) && trial->site->ports[0]->load == 0, "a request was never answered");
    PROMISE(trial->chain->breaches.count == 0, "%s",
            json_string_value(json_array_get(trial->chain->breaches.notes, 0)));
    for (size_t i = 0; i < UNITS_MAX; i++) {
        PROMISE(trial->events_heard[i] <= trial->events_asked[i],
                "a step or toggle was sent twice");
        PROMISE(trial->events_heard[i] >= trial->events_done[i],
                "a step or toggle was done but not sent");
        trial->totals->events += (unsigned long)trial->events_heard[i];
    }
    trial->totals->exchanges += trial->chain->frames;

    for (struct claim *claim = LIST_FIRST(&trial->claims), *next; claim; claim = next) {
        next = LIST_NEXT(claim, link);
        on_claim_ended(claim);
    }
    for (size_t i = 0; i < RAW_CLIENTS; i++)
        relay_destroy(trial->raws[i].relay);
    site_destroy(trial->site);
    PROMISE(!trial->clock.first, "a timer outlived the site");
    free(trial);
    return broken[0] ? broken : NULL;
}

void trial_clean_up(void)
{
    for (size_t i = 0; i < TRIAL_SETUPS; i++) {
        if (templates[i])
            config_destroy(templates[i]);
    }
}
