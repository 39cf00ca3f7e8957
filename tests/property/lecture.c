#include "lecture.h"

#include "base/log.h"
#include "claims.h"
#include "control/read.h"
#include "control/write.h"
#include "display.h"
#include "drivers.h"
#include "model/value.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define TICK MILLISECONDS(500)

static struct {
    uint64_t random;
    bool stormy;      /* the wire has faults */
    unsigned variant; /* of the configuration */
    struct site_watcher watcher;
    long unanswered_reads;
    bool served;
    usec mend_at; /* when a lost link, a silent unit or a looped cable is mended, or NEVER */

    /* The last request, for a lecturer who presses again. */
    json_t *settings;
    size_t position, sender;
} lecture;

/* splitmix64 */
static size_t below(size_t bound)
{
    uint64_t z = lecture.random += 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27) * 0x94d049bb133111ebU;
    return (z ^ z >> 31) % bound;
}

#define PICK(array) (array)[below(COUNT_OF(array))]

static void mend(void)
{
    world_tick();
    world_order(0, "plug");
    world_order(0, lecture.variant & VARIANT_ECHO ? "echo on" : "echo off");
    for (size_t i = 0; i < world.size; i++)
        world_order(i, "silence off");
    lecture.mend_at = NEVER;
}

static void pass(usec span)
{
    for (usec end = now() + span; now() < end && !world.broken[0];) {
        usec from = now(), until = earlier(earlier(end, from + TICK), lecture.mend_at);
        unsigned long most = world.clock.firings + 2000;
        while (!world.broken[0] && virtual_clock_step(&world.clock, until))
            PROMISE(world.clock.firings < most, "the loop spins");
        world_tick();
        claims_tick(now() - from, drivers_are_busy() || lecture.unanswered_reads > 0);
        display_tick();
        if (now() >= lecture.mend_at)
            mend();
    }
}

static void overhear(void *data, const struct hearing *hearing)
{
    log_debug("%.3f: unit %zu is %s, and answers %s with \"%s\"%s", (double)now() / 1e6,
              position_of(hearing) + 1, power_names[hearing->seat->unit.power],
              hearing->command->text, reply_text(hearing->reply).text,
              hearing->answer > ANSWER_DATA ? ", to no effect" : "");
    claims_hear(hearing);
    display_hear(hearing);
    drivers_hear(hearing);
    world_hear(hearing);
}

static struct transport *simulate(struct clock *clock, const struct port_config *port)
{
    return cable_plug(&world.cable, clock, port);
}

static void start_daemon(void)
{
    world.site =
        site_create(&world.clock.clock, room_config(world.room, lecture.variant), simulate);
    lecture.watcher = (struct site_watcher){.operation = claims_on_operation};
    site_watch(world.site, &lecture.watcher);
    drivers_connect();
    world_note_new_contact();
}

static void end_daemon(void)
{
    claims_expect_end(true);
    drivers_disconnect();
    site_destroy(world.site);
    world.site = NULL;
    claims_expect_end(false);
    PROMISE(!claims_are_pending(), "an operation vanished with its daemon");
}

/* To the group if the position is UNITS_MAX. */
static void post(const json_t *settings, size_t position, size_t sender)
{
    static const char *const senders[SENDERS] = {"a", "b", "c"};
    const struct write write = {settings, senders[sender], ROLE_ADMIN};
    struct error error;
    struct operation *operation =
        position == UNITS_MAX
            ? group_write(world.site, &world.site->config->groups[0], &write, &error)
            : projector_write(world.site->projectors[position], &write, &error);
    PROMISE(operation || error.code == ERROR_PORT_DOWN, "%s", error.message);
    if (!operation)
        return;
    char *shown = value_to_text(settings);
    log_debug("%.3f: operation %s from %s for %s: %s", (double)now() / 1e6, operation->id,
              write.sender, operation->subject, shown);
    free(shown);
    world.totals->requests++;
    for (size_t i = 0; i < operation->member_count; i++)
        claims_follow(operation->members[i], i, sender);
    if (!operation->members)
        claims_follow(operation, position, sender);
}

/* Takes over the settings. */
static void request(json_t *settings, size_t position, size_t sender, bool suits_all)
{
    json_decref(lecture.settings);
    lecture.settings = settings;
    lecture.position = suits_all && below(3) == 0 ? UNITS_MAX : position;
    lecture.sender = sender;
    post(settings, lecture.position, sender);
}

static void act_scene(size_t position)
{
    const struct dialect *dialect = dialect_of(position);
    json_t *settings = json_object();
    size_t which = 1 + below(7);
    bool adjusts = dialect->setting && below(4) == 0;
    bool off = which == 1 && below(2);
    if (which & 1)
        json_object_set_new(settings, "power", json_string(off ? "off" : "on"));
    if (which & 1 && !off && world.room->pin)
        json_object_set_new(settings, "unlock", json_string(world.room->pin));
    if (which & 2)
        json_object_set_new(settings, "input", json_string(dialect->inputs[below(2)]));
    if (which & 4)
        json_object_set_new(settings, "video_mute", json_boolean(below(2)));
    if (adjusts && !off)
        json_object_set_new(settings, dialect->setting, json_integer((json_int_t)below(3)));
    request(settings, position, below(SENDERS), !adjusts);
}

static void act_press_again(size_t position)
{
    for (size_t left = 1 + below(5); lecture.settings && left > 0; left--) {
        post(lecture.settings, lecture.position, lecture.sender);
        pass(MILLISECONDS(below(1000)));
    }
}

static void act_key(size_t position)
{
    size_t sender = below(SENDERS);
    const char *key = dialect_of(position)->keys[sender];
    if (key)
        request(json_pack("{s{si}}", key, "repeat", 1 + (int)below(3)), position, sender, true);
}

static void act_hold(size_t position)
{
    const char *hold = dialect_of(position)->hold;
    if (hold)
        request(json_pack("{s{si}}", hold, "hold_ms", 1000), position, below(SENDERS),
                world.size < 3);
}

static void act_cancel(size_t position)
{
    struct operation *operation = claims_pick(below(3));
    if (operation)
        claims_cancel(operation->parent ? operation->parent : operation);
}

static void on_fetched(void *data, const json_t *value, const struct error *error)
{
    PROMISE(lecture.unanswered_reads-- > 0, "a read was answered twice");
    PROMISE(value || error->code != ERROR_NONE, "a read got neither a value nor an error");
}

static void act_read(size_t position)
{
    struct projector *projector = world.site->projectors[position];
    const struct control *control = below(2) ? projector->model->power : projector->model->input;
    struct error error;
    lecture.unanswered_reads +=
        client_read_start(projector, control, 0, "reader", on_fetched, NULL, &error) != NULL;
    world.totals->requests++;
}

static void act_raw(size_t position)
{
    const struct dialect *dialect = dialect_of(position);
    size_t driver = below(DRIVERS);
    for (size_t left = 1 + below(3); left > 0; left--) {
        if (below(3) > 0)
            drivers_send(driver, position, PICK(dialect->raw_reads));
        else
            drivers_send(driver, world.size > 1 && below(6) == 0 ? UNITS_MAX : position,
                         PICK(dialect->raw_writes));
    }
}

static void act_polling_driver(size_t position)
{
    drivers_poll(below(DRIVERS), position, MILLISECONDS(200 + below(600)),
                 now() + SECONDS(10 + below(50)));
}

static void act_remote(size_t position)
{
    static const char *const orders[] = {"remote on", "remote on", "remote off",
                                         "remote video_mute on", "remote video_mute off"};
    static const char *const mishaps[] = {"overheat", "lamp_failure", "power_save"};
    char input[48] = "";
    text_append(input, sizeof(input), "remote input %s", PICK(dialect_of(position)->inputs));
    size_t kind = below(16);
    bool lit = power_is_lit(world_unit(position)->power);
    world_touch(position, kind < 8 ? input : kind == 8 && lit ? PICK(mishaps) : PICK(orders));
}

/* A well-shaped frame in place of a lost reply is a forgery that no controller can see through. */
static bool would_forge(const char *order)
{
    const struct chain *chain = world.chain;
    bool reply_is_lost = chain->deaf || (chain->addressed && chain->busy_until < now());
    for (size_t i = 0; i < chain->seat_count; i++)
        reply_is_lost |= chain->seats[i].mishap_count > 0 || chain->seats[i].silent;
    /* Nor does a projector put a late reply between the halves of another, or behind nonsense. */
    if (text_equal(order, "split") || text_starts_with(order, "reply"))
        return reply_is_lost || chain->emissions;
    return reply_is_lost && text_starts_with(order, "stray");
}

static const char *text_of(const char *argument)
{
    return text_equal(argument, "ACK") ? "\x06" : argument;
}

static void act_fault(size_t position)
{
    static const char *const orders[] = {
        "drop",     "drop 3",     "garble",      "double",      "split",       "ignore",
        "ignore 2", "late 300ms", "late 700ms",  "late 2100ms", "late 5030ms", "late 8300ms",
        "stray 00", "stray ACK",  "stray 3",     "silence",     "deaf",        "echo",
        "stale 00", "stale ACK",  "stale 00vP1", "reply 7Z",    "reply 00vId1"};
    const char *order = PICK(orders);
    if (!lecture.stormy || would_forge(order))
        return;
    if (text_starts_with(order, "stale "))
        world.stale = text_of(order + strlen("stale "));
    if (text_starts_with(order, "stray ") && line_awaits_reply(world.site->ports[0]->line)) {
        world.stray = text_of(order + strlen("stray "));
        world.stray_at = now();
    }
    world_order(position, order);
    if (text_equal(order, "silence") || text_equal(order, "echo"))
        lecture.mend_at = earlier(lecture.mend_at, now() + SECONDS(1 + below(40)));
    world.fault_at = now();
    world_tick();
    world.totals->faults++;
}

static void act_lose_link(size_t position)
{
    static const int milliseconds[] = {200, 200, 1000, 5000, 14000, 20000, 40000};
    if (lecture.mend_at != NEVER)
        return;
    world_order(0, "unplug");
    world_note_new_contact();
    lecture.mend_at = now() + MILLISECONDS(PICK(milliseconds));
    world.totals->faults++;
}

static void act_reload(size_t position)
{
    bool anew = below(2);
    lecture.variant ^= anew ? VARIANT_BAUD : 0;
    claims_expect_end(anew);
    site_configure(world.site, room_config(world.room, lecture.variant));
    claims_expect_end(false);
    if (anew)
        world_note_new_contact();
    world.totals->restarts++;
}

/* No daemon can know of a reply that is owed to the one before it, so that is waited out. */
static void act_restart(size_t position)
{
    end_daemon();
    usec until = now() + MILLISECONDS(below(2) ? 50 : below(20000));
    for (size_t i = 0; i < world.size; i++)
        until = later(until, world.chain->seats[i].owes_until);
    pass(until - now());
    start_daemon();
    world.totals->restarts++;
}

static const struct {
    size_t weight;
    void (*act)(size_t position);
} acts[] = {
    {60, act_scene},  {12, act_press_again}, {24, act_key},      {10, act_hold},
    {8, act_cancel},  {10, act_read},        {26, act_raw},      {3, act_polling_driver},
    {20, act_remote}, {8, act_fault},        {2, act_lose_link}, {2, act_reload},
    {1, act_restart},
};

void lecture_act(void)
{
    size_t total = 0, i = 0, kind = below(100);
    for (size_t j = 0; j < COUNT_OF(acts); j++)
        total += acts[j].weight;
    for (size_t choice = below(total); choice >= acts[i].weight; i++)
        choice -= acts[i].weight;
    if (!world.broken[0])
        acts[i].act(below(world.size));
    world.totals->acts++;
    pass(MILLISECONDS(below(kind < 50 ? 600 : kind < 88 ? 4000 : kind < 98 ? 15000 : 80000)));
}

void lecture_start(uint64_t seed, struct totals *totals)
{
    static const char *const starts[] = {"power off",     "power on",      "power on",
                                         "power warming", "power cooling", "overheat"};
    lecture.random = seed;
    lecture.stormy = below(2);
    lecture.variant = below(6) == 0 ? VARIANT_ECHO : 0;
    lecture.mend_at = NEVER;
    world = (struct world){.room = &rooms[seed % room_count], .totals = totals};
    world.echo_is_configured = lecture.variant & VARIANT_ECHO;
    world.size = room_size(world.room);
    virtual_clock_init(&world.clock);
    start_daemon();
    world.chain = simulated_chain(world.cable.far_end);
    world.chain->overhear = overhear;
    mend();
    claims_init();
    display_init();
    char pin[32] = "";
    text_append(pin, sizeof(pin), "pin_lock %s", world.room->pin ? world.room->pin : "");
    for (size_t i = 0; i < world.size; i++) {
        for (size_t j = 0; j < COUNT_OF(world.room->habits) && world.room->habits[j]; j++)
            world_order(i, world.room->habits[j]);
        world_order(i, pin);
        world_order(i, PICK(starts));
    }
    pass(MILLISECONDS(below(3000)));
}

unsigned long lecture_exchanges(void)
{
    return world.broken[0] ? ULONG_MAX : world.chain->frames;
}

static bool is_waiting(void)
{
    return claims_are_pending() || lecture.unanswered_reads > 0 || drivers_are_busy();
}

static void on_checked(void *data, const json_t *value, const struct error *error)
{
    lecture.served |= value != NULL;
    lecture.unanswered_reads--;
}

/* Nobody mends a deaf link: that is the daemon's job, which it does at least every 5 minutes. */
static void require_service(size_t position)
{
    struct projector *projector = world.site->projectors[position];
    struct error error;
    lecture.served = false;
    for (usec end = now() + SECONDS(400); !lecture.served && now() < end && !world.broken[0];) {
        lecture.unanswered_reads += client_read_start(projector, projector->model->power, 0,
                                                      "reader", on_checked, NULL, &error) != NULL;
        do
            pass(SECONDS(1));
        while (lecture.unanswered_reads > 0 && now() < end && !world.broken[0]);
    }
    PROMISE(lecture.served, "p%zu was not served again when its faults were over", position + 1);
}

const char *lecture_finish(void)
{
    for (int seconds = 0; seconds < 900 && is_waiting() && !world.broken[0]; seconds++)
        pass(SECONDS(1));
    PROMISE(!is_waiting(), "a request was never answered");
    for (size_t i = 0; i < world.size && !world.broken[0]; i++)
        require_service(i);
    world_tick();
    world.totals->exchanges += world.chain->frames;
    end_daemon();
    cable_finish(&world.cable);
    json_decref(lecture.settings);
    lecture.settings = NULL;
    PROMISE(!world.clock.first, "a timer outlived the site");
    return world.broken[0] ? world.broken : NULL;
}
