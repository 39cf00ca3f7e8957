/* Chooses and runs the steps of a scenario. Every choice comes from random_below(), so adding,
 * removing or reordering a call of that function changes the scenario of every seed. */
#include "scenario.h"

#include "base/log.h"
#include "control/read.h"
#include "control/write.h"
#include "invariants.h"
#include "model/value.h"
#include "raw_clients.h"
#include "rooms/auto_off.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define TICK MILLISECONDS(500)

static struct {
    uint64_t random;
    bool injects_faults; /* Whether step_fault() does anything in this scenario. */
    /* The scenario also has auto-off, lost mains, lost bytes and silent standby. */
    bool has_outages;
    struct auto_off *auto_off;
    unsigned variant; /* The VARIANT_ flags of the configuration. */
    struct subscriber subscriber;
    long unanswered_reads;
    bool served;
    /* When a lost link, a silent unit or a looped cable will be repaired, or NEVER. */
    usec repair_at;

    /* The last write, for step_press_again() to repeat. */
    json_t *settings;
    size_t position, sender;
} scenario;

/* Returns a number from 0 to bound - 1, by splitmix64. */
static size_t random_below(size_t bound)
{
    uint64_t z = scenario.random += 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27) * 0x94d049bb133111ebU;
    return (z ^ z >> 31) % bound;
}

#define PICK(array) (array)[random_below(COUNT_OF(array))]

static void repair_faults(void)
{
    truth_tick();
    truth_send_order(0, "plug");
    truth_send_order(0, scenario.variant & VARIANT_ECHO ? "echo on" : "echo off");
    for (size_t i = 0; i < truth.size; i++)
        truth_send_order(i, "silence off");
    scenario.repair_at = NEVER;
}

/* Runs the daemon for this long, and checks the invariants at least once every TICK. */
static void advance_time(usec span)
{
    for (usec end = now() + span; now() < end && !truth.violation[0];) {
        usec from = now(), until = earlier(earlier(end, from + TICK), scenario.repair_at);
        unsigned long most = truth.clock.firings + 2000;
        while (!truth.violation[0] && virtual_clock_step(&truth.clock, until))
            INVARIANT(truth.clock.firings < most, "the loop spins");
        truth_tick();
        tracker_tick(now() - from, raw_clients_are_busy() || scenario.unanswered_reads > 0);
        state_invariants_tick();
        if (now() >= scenario.repair_at)
            repair_faults();
    }
}

/* The simulator calls this for every frame that reaches a unit. */
static void on_frame(void *data, const struct received_command *received)
{
    if (log_is_enabled(LOG_LEVEL_DEBUG))
        log_debug("%.3f: unit %zu is %s, and answers %s with \"%s\"%s", (double)now() / 1e6,
                  position_of(received) + 1, power_names[received->member->unit.power],
                  received->command->text, reply_text(received->reply).text,
                  received->answer > ANSWER_DATA ? ", to no effect" : "");
    tracker_on_frame(received);
    state_invariants_on_frame(received);
    raw_clients_on_frame(received);
    truth_on_frame(received);
}

static struct transport *simulate(struct clock *clock, const struct port_config *port)
{
    return cable_plug(&truth.cable, clock, port);
}

static void start_daemon(void)
{
    truth.site =
        site_create(&truth.clock.clock, setup_config(truth.setup, scenario.variant), simulate);
    events_subscribe(&truth.site->events, &scenario.subscriber, tracker_on_event, NULL);
    scenario.auto_off = auto_off_create(truth.site);
    raw_clients_connect();
    truth_note_new_contact();
}

static void end_daemon(void)
{
    tracker_expect_shutdown(true);
    raw_clients_disconnect();
    auto_off_destroy(scenario.auto_off);
    site_destroy(truth.site);
    truth.site = NULL;
    tracker_expect_shutdown(false);
    INVARIANT(!tracker_has_pending(), "an operation vanished with its daemon");
}

/* Writes to the projector at this position, or to the group of all if the position is UNITS_MAX. */
static void submit_write(const json_t *settings, size_t position, size_t sender)
{
    static const char *const senders[SENDERS] = {"a", "b", "c"};
    const struct write write = {settings, senders[sender], ROLE_ADMIN};
    struct error error;
    struct operation *operation =
        position == UNITS_MAX
            ? group_write(truth.site, &truth.site->config->groups[0], &write, &error)
            : projector_write(truth.site->projectors[position], &write, &error);
    INVARIANT(operation || (error.code == ERROR_PORT_DOWN && tracker_port_may_refuse()), "%s",
              error.message);
    if (!operation)
        return;
    char *shown = value_to_text(settings);
    log_debug("%.3f: operation %s from %s for %s: %s", (double)now() / 1e6, operation->id,
              write.sender, operation->subject, shown);
    free(shown);
    truth.totals->requests++;
    for (size_t i = 0; i < operation->member_count; i++)
        tracker_add(operation->members[i], i, sender);
    if (!operation->members)
        tracker_add(operation, position, sender);
}

/* Takes ownership of the settings. If they suit all projectors, they sometimes go to the group. */
static void submit_new_write(json_t *settings, size_t position, size_t sender, bool suits_all)
{
    json_decref(scenario.settings);
    scenario.settings = settings;
    scenario.position = suits_all && random_below(3) == 0 ? UNITS_MAX : position;
    scenario.sender = sender;
    submit_write(settings, scenario.position, sender);
}

static void step_set_values(size_t position)
{
    const struct command_set *commands = commands_of(position);
    json_t *settings = json_object();
    size_t which = 1 + random_below(7);
    bool adjusts = commands->setting && random_below(4) == 0;
    bool off = which == 1 && random_below(2);
    if (which & 1)
        json_object_set_new(settings, "power", json_string(off ? "off" : "on"));
    if (which & 1 && !off && truth.setup->pin)
        json_object_set_new(settings, "unlock", json_string(truth.setup->pin));
    if (which & 2)
        json_object_set_new(settings, "input", json_string(commands->inputs[random_below(2)]));
    if (which & 4)
        json_object_set_new(settings, "video_mute", json_boolean(random_below(2)));
    if (adjusts && !off)
        json_object_set_new(settings, commands->setting, json_integer((json_int_t)random_below(3)));
    submit_new_write(settings, position, random_below(SENDERS), !adjusts);
}

static void step_press_again(size_t position)
{
    for (size_t left = 1 + random_below(5); scenario.settings && left > 0; left--) {
        submit_write(scenario.settings, scenario.position, scenario.sender);
        advance_time(MILLISECONDS(random_below(1000)));
    }
}

static void step_key(size_t position)
{
    size_t sender = random_below(SENDERS);
    const char *key = commands_of(position)->keys[sender];
    if (key)
        submit_new_write(json_pack("{s{si}}", key, "repeat", 1 + (int)random_below(3)), position,
                         sender, true);
}

static void step_hold(size_t position)
{
    const char *hold = commands_of(position)->hold;
    if (hold)
        submit_new_write(json_pack("{s{si}}", hold, "hold_ms", 1000), position,
                         random_below(SENDERS), truth.size < 3);
}

static void step_cancel(size_t position)
{
    struct operation *operation = tracker_pick(random_below(3));
    if (operation)
        tracker_cancel(operation->parent ? operation->parent : operation);
}

static void on_read_done(void *data, const json_t *value, const struct error *error)
{
    INVARIANT(scenario.unanswered_reads-- > 0, "a read was answered twice");
    INVARIANT(value || error->code != ERROR_NONE, "a read got neither a value nor an error");
}

static void step_read(size_t position)
{
    struct projector *projector = truth.site->projectors[position];
    const struct control *control =
        random_below(2) ? projector->model->power : projector->model->input;
    struct error error;
    scenario.unanswered_reads +=
        client_read_start(projector, control, 0, "reader", on_read_done, NULL, &error) != NULL;
    truth.totals->requests++;
}

static void step_raw(size_t position)
{
    const struct command_set *commands = commands_of(position);
    size_t client = random_below(RAW_CLIENTS);
    for (size_t left = 1 + random_below(3); left > 0; left--) {
        if (random_below(3) > 0)
            raw_clients_send(client, position, PICK(commands->raw_reads));
        else
            raw_clients_send(client, truth.size > 1 && random_below(6) == 0 ? UNITS_MAX : position,
                             PICK(commands->raw_writes));
    }
}

static void step_polling_client(size_t position)
{
    raw_clients_poll(random_below(RAW_CLIENTS), position, MILLISECONDS(200 + random_below(600)),
                     now() + SECONDS(10 + random_below(50)));
}

static void step_remote(size_t position)
{
    static const char *const orders[] = {"remote on", "remote on", "remote off",
                                         "remote video_mute on", "remote video_mute off"};
    static const char *const mishaps[] = {"overheat", "lamp_failure", "power_save"};
    char input[48] = "";
    text_append(input, sizeof(input), "remote input %s", PICK(commands_of(position)->inputs));
    size_t kind = random_below(16);
    bool lit = power_is_lit(truth_unit(position)->power);
    truth_press_remote(position, kind < 8           ? input
                                 : kind == 8 && lit ? PICK(mishaps)
                                                    : PICK(orders));
}

/* Whether this fault, on top of those already pending, could put a well-formed frame in the
 * place of a lost reply. No controller could detect that, so such a fault is not injected. */
static bool would_forge(const char *order)
{
    const struct chain *chain = truth.chain;
    bool reply_is_lost = chain->deaf || (chain->addressed && chain->busy_until < now());
    for (size_t i = 0; i < chain->member_count; i++)
        reply_is_lost |= chain->members[i].injected_count > 0 || chain->members[i].silent;
    /* A real projector also never sends a late reply between the halves of another reply, or
     * right after a nonsensical reply. */
    if (text_equal(order, "split") || text_equal(order, "clip") || text_starts_with(order, "reply"))
        return reply_is_lost || chain->output_queue;
    return reply_is_lost && text_starts_with(order, "stray");
}

static const char *text_of(const char *argument)
{
    return text_equal(argument, "ACK") ? "\x06" : argument;
}

static void step_fault(size_t position)
{
    static const char *const orders[] = {
        "drop",     "drop 3",     "garble",      "double",      "split",       "ignore",
        "ignore 2", "late 300ms", "late 700ms",  "late 2100ms", "late 5030ms", "late 8300ms",
        "stray 00", "stray ACK",  "stray 3",     "silence",     "deaf",        "echo",
        "stale 00", "stale ACK",  "stale 00vP1", "reply 7Z",    "reply 00vId1"};
    const char *order = PICK(orders);
    if (!scenario.injects_faults || would_forge(order))
        return;
    if (text_starts_with(order, "stale "))
        truth.stale = text_of(order + strlen("stale "));
    if (text_starts_with(order, "stray ") && line_awaits_reply(truth.site->ports[0]->line)) {
        truth.stray = text_of(order + strlen("stray "));
        truth.stray_at = now();
    }
    truth_send_order(position, order);
    if (text_equal(order, "silence") || text_equal(order, "echo"))
        scenario.repair_at = earlier(scenario.repair_at, now() + SECONDS(1 + random_below(40)));
    truth.fault_at = now();
    truth_tick();
    truth.totals->faults++;
}

static void step_lose_link(size_t position)
{
    static const int milliseconds[] = {200, 200, 1000, 5000, 14000, 20000, 40000};
    if (scenario.repair_at != NEVER)
        return;
    truth_send_order(0, "unplug");
    truth_note_new_contact();
    scenario.repair_at = now() + MILLISECONDS(PICK(milliseconds));
    truth.totals->faults++;
}

static void step_reload(size_t position)
{
    bool recreates_port = random_below(2);
    scenario.variant ^= recreates_port ? VARIANT_BAUD : 0;
    tracker_expect_shutdown(recreates_port);
    site_configure(truth.site, setup_config(truth.setup, scenario.variant));
    events_flush(&truth.site->events);
    tracker_expect_shutdown(false);
    if (recreates_port)
        truth_note_new_contact();
    truth.totals->restarts++;
}

/* A new daemon cannot know that a reply to its predecessor is outstanding, so the restart waits
 * until no reply is. */
static void step_restart(size_t position)
{
    end_daemon();
    usec until = now() + MILLISECONDS(random_below(2) ? 50 : random_below(20000));
    for (size_t i = 0; i < truth.size; i++)
        until = later(until, truth.chain->members[i].reply_deadline);
    advance_time(until - now());
    start_daemon();
    truth.totals->restarts++;
}

static void step_keep_on(size_t position)
{
    struct error error;
    if (auto_off_postpone(truth.site->projectors[position], "test", &error))
        tracker_note_kept_on(position);
}

static void step_lose_mains(size_t position)
{
    truth_press_remote(position, "mains off");
    scenario.repair_at = earlier(scenario.repair_at, now() + SECONDS(1 + random_below(60)));
    truth_tick();
    truth.totals->faults++;
}

static void step_lose_bytes(size_t position)
{
    static const char *const orders[] = {"lose", "lose 2", "clip", "drop"};
    const char *order = PICK(orders);
    if (would_forge(order))
        return;
    truth_send_order(position, order);
    truth_tick();
    truth.totals->faults++;
}

static void step_switch_standby_mode(size_t position)
{
    truth_send_order(position, random_below(2) ? "eco waking" : "eco off");
    truth_tick();
}

static const struct {
    size_t weight;
    void (*run)(size_t position);
    bool needs_outages;
} steps[] = {
    {60, step_set_values},
    {12, step_press_again},
    {24, step_key},
    {10, step_hold},
    {8, step_cancel},
    {10, step_read},
    {26, step_raw},
    {3, step_polling_client},
    {20, step_remote},
    {8, step_fault},
    {2, step_lose_link},
    {2, step_reload},
    {1, step_restart},
    {4, step_keep_on, true},
    {1, step_lose_mains, true},
    {3, step_lose_bytes, true},
    {2, step_switch_standby_mode, true},
};

void scenario_step(void)
{
    size_t total = 0, i = 0, kind = random_below(100);
    for (size_t j = 0; j < COUNT_OF(steps); j++)
        total += scenario.has_outages || !steps[j].needs_outages ? steps[j].weight : 0;
    for (size_t choice = random_below(total); choice >= steps[i].weight; i++)
        choice -= steps[i].weight;
    if (!truth.violation[0])
        steps[i].run(random_below(truth.size));
    truth.totals->steps++;
    advance_time(MILLISECONDS(random_below(kind < 50   ? 600
                                           : kind < 88 ? 4000
                                           : kind < 98 ? 15000
                                                       : 80000)));
}

/* This is reservoir sampling: each setup takes an equal share of the seeds from those before it. */
size_t scenario_choose_setup(uint64_t seed)
{
    size_t setup = 0;
    scenario.random = ~seed;
    for (size_t i = 1; i < setup_count; i++)
        setup = random_below(i + 1) == 0 ? i : setup;
    return setup;
}

void scenario_start(uint64_t seed, size_t setup, struct totals *totals)
{
    static const char *const starts[] = {"power off",     "power on",      "power on",
                                         "power warming", "power cooling", "overheat"};
    scenario.random = seed;
    scenario.injects_faults = random_below(2);
    scenario.variant = random_below(6) == 0 ? VARIANT_ECHO : 0;
    scenario.has_outages = seed % 7 == 2 || seed % 7 == 3;
    scenario.variant |= scenario.has_outages ? VARIANT_AUTO_OFF : 0;
    scenario.repair_at = NEVER;
    truth = (struct ground_truth){.setup = &setups[setup], .totals = totals};
    truth.echo_is_configured = scenario.variant & VARIANT_ECHO;
    truth.size = setup_unit_count(truth.setup);
    virtual_clock_init(&truth.clock);
    start_daemon();
    truth.chain = simulated_chain(truth.cable.far_end);
    truth.chain->on_command = on_frame;
    repair_faults();
    tracker_init();
    raw_clients_init();
    state_invariants_init();
    char pin[32] = "";
    text_append(pin, sizeof(pin), "pin_lock %s", truth.setup->pin ? truth.setup->pin : "");
    for (size_t i = 0; i < truth.size; i++) {
        for (size_t j = 0; j < COUNT_OF(truth.setup->habits) && truth.setup->habits[j]; j++)
            truth_send_order(i, truth.setup->habits[j]);
        truth_send_order(i, pin);
        truth_send_order(i, PICK(starts));
    }
    advance_time(MILLISECONDS(random_below(3000)));
}

unsigned long scenario_exchanges(void)
{
    return truth.violation[0] ? ULONG_MAX : truth.chain->frames;
}

static bool is_waiting(void)
{
    return tracker_has_pending() || scenario.unanswered_reads > 0 || raw_clients_are_busy();
}

static void on_checked(void *data, const json_t *value, const struct error *error)
{
    scenario.served |= value != NULL;
    scenario.unanswered_reads--;
}

/* Checks that the projector can be read again once the faults are over. The test never repairs a
 * link that has stopped delivering bytes: the daemon must reopen that link, which it does at
 * least every 5 minutes. */
static void require_service(size_t position)
{
    struct projector *projector = truth.site->projectors[position];
    struct error error;
    scenario.served = false;
    for (usec end = now() + SECONDS(400); !scenario.served && now() < end && !truth.violation[0];) {
        scenario.unanswered_reads += client_read_start(projector, projector->model->power, 0,
                                                       "reader", on_checked, NULL, &error) != NULL;
        do
            advance_time(SECONDS(1));
        while (scenario.unanswered_reads > 0 && now() < end && !truth.violation[0]);
    }
    INVARIANT(scenario.served, "p%zu was not served again when its faults were over", position + 1);
}

const char *scenario_finish(void)
{
    for (int seconds = 0; seconds < 900 && is_waiting() && !truth.violation[0]; seconds++)
        advance_time(SECONDS(1));
    INVARIANT(!is_waiting(), "a request was never answered");
    for (size_t i = 0; i < truth.size && !truth.violation[0]; i++) {
        truth_send_order(i, "eco off");
        require_service(i);
    }
    truth_tick();
    truth.totals->exchanges += truth.chain->frames;
    end_daemon();
    cable_finish(&truth.cable);
    json_decref(scenario.settings);
    scenario.settings = NULL;
    INVARIANT(!truth.clock.first, "a timer outlived the site");
    return truth.violation[0] ? truth.violation : NULL;
}
