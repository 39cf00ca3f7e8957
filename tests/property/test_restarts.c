/* Usage: test_restarts FIRST_SEED COUNT
 *
 * Each seed gives one projector, a real store and two schedules, and a random run of writes,
 * cancellations, raw writes, presses on the remote control, faults, outages, jumps of the clock,
 * stops and kills. Every request has a sender of its own, so each frame and each entry can be
 * traced to its request. The promises are:
 *
 * 1. A sender in the record caused that change.
 * 2. A restart repeats no entry.
 * 3. Whatever was answered is kept.
 * 4. Nothing is carried out after it was reported cancelled or failed.
 * 5. No lamp is struck twice for one request.
 * 6. A schedule's run happens once.
 *
 * With a count of 1, every step and frame is logged. */
#include "box.h"

#include "base/log.h"
#include "sim/chain.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    STEPS = 60,
    RECORDS_MAX = 8192,
};

/* A status or an input may go on reading as before for this long. */
#define LAG SECONDS(4)

struct request_record {
    char sender[16], id[24];
    struct waiter waiter;
    const char *answer; /* the state that the client was last told, or NULL */
    usec answered_at;
};

/* Something that the projector was told, or that happened to it. */
struct fact {
    usec at;
    char sender[32]; /* empty for the remote control and faults */
    char text[16];   /* the frame; or for a change, the frame that would cause it */
    bool is_change;
    unsigned run; /* which run of the daemon it was in */
};

static struct {
    unsigned seed, run;
    struct request_record requests[STEPS];
    size_t request_count;
    struct fact facts[RECORDS_MAX];
    size_t fact_count, named_count;
    char power[16], input[16]; /* the frames that lead to the unit's present values */
    char sender[32];           /* of the last frame */
    bool is_unplugged;
    struct subscriber subscriber;
    char violation[256];
} world;

static unsigned long first_seed, count;
static struct {
    unsigned long senders, answers, cancellations, strikes, runs, restarts;
} checked;

static void violate(const char *format, ...) PRINTF_LIKE(1, 2);

static void violate(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!world.violation[0]) {
        vsnprintf(world.violation, sizeof(world.violation), format, arguments);
        log_info("VIOLATION: %s", world.violation);
    }
    va_end(arguments);
}

static unsigned chance(unsigned limit)
{
    return (unsigned)rand_r(&world.seed) / 16 % limit;
}

/* The ground truth */

static void add_fact(const char *text, bool is_change)
{
    assert_true(world.fact_count < RECORDS_MAX);
    struct fact *fact = &world.facts[world.fact_count++];
    *fact = (struct fact){now(), .is_change = is_change, .run = world.run};
    text_copy(fact->text, sizeof(fact->text), text);
}

static const char *frame_for(const char *value)
{
    static const char *const frames[][2] = {
        {"warming", "C00"}, {"on", "C00"},     {"cooling", "C01"}, {"off", "C01"},
        {"input1", "C05"},  {"input2", "C06"}, {"input3", "C07"}};
    for (size_t i = 0; i < COUNT_OF(frames); i++) {
        if (text_equal(frames[i][0], value))
            return frames[i][1];
    }
    return "?";
}

static void note_change(char *last, const char *value)
{
    if (!text_equal(last, frame_for(value)))
        add_fact(frame_for(value), true);
    text_copy(last, sizeof(world.power), frame_for(value));
}

static void note_changes(void)
{
    note_change(world.power, power_names[unit(0)->power]);
    note_change(world.input, text_in(unit(0)->values, "input"));
}

/* The simulator hears a frame before the line has traced it, so the facts that a frame brought get
 * their sender afterwards. Call this before the next frame, and before using the facts. */
static void name_sender(void)
{
    const struct trace *trace = line_trace(rig.site->ports[0]->line);
    uint64_t last = trace->count - 1;
    if (world.named_count == world.fact_count)
        return;
    while (trace->entries[last % TRACE_LENGTH].kind != TRACE_SENT)
        last--;
    for (; world.named_count < world.fact_count; world.named_count++)
        text_copy(world.facts[world.named_count].sender, sizeof(world.facts[0].sender),
                  trace->entries[last % TRACE_LENGTH].sender);
}

static void on_command(void *data, const struct received_command *received)
{
    name_sender();
    add_fact(received->command->text, false);
    note_changes();
}

/* Promise 1 */

/* Whether this run of the daemon read the value between two times, and so could tell them apart. */
static bool was_read_between(const char *frame, usec first, usec second)
{
    const char *read = strcmp(frame, "C01") <= 0 ? "CR0" : "CR1";
    for (const struct fact *fact = world.facts; fact < world.facts + world.fact_count; fact++) {
        if (fact->run == world.run && text_equal(fact->text, read) &&
            fact->at > earlier(first, second) + LAG + SECONDS(7) &&
            fact->at < later(first, second) - SECONDS(1))
            return true;
    }
    return false;
}

static const struct fact *last_change(const char *frame)
{
    for (const struct fact *fact = world.facts + world.fact_count; fact-- > world.facts;) {
        if (fact->is_change && text_equal(fact->text, frame))
            return fact;
    }
    return NULL;
}

/* No protocol tells a command from a press on the remote control that asks for the same, unless a
 * reading comes between the two. */
static void on_event(void *data, const struct site_event *event)
{
    if ((event->kind != EVENT_POWER && event->kind != EVENT_INPUT) || !event->cause[0])
        return;
    name_sender();
    const char *value = json_string_value(event->new_value), *frame = frame_for(value);
    const struct fact *change = last_change(frame);
    checked.senders++;
    for (const struct fact *fact = world.facts; change && fact < world.facts + world.fact_count;
         fact++) {
        if (text_equal(fact->text, frame) && text_equal(fact->sender, event->cause) &&
            !was_read_between(frame, change->at, fact->at))
            return;
    }
    violate("%s is put down to %s", value, event->cause);
}

/* The steps */

static void on_answered(void *data)
{
    struct request_record *request = data;
    const char *state = operation_state_names[request->waiter.operation->state];
    if (!text_equal(request->answer, state))
        request->answered_at = now();
    request->answer = state;
    log_info("%s is told: %s", request->sender, state);
    waiter_finish(&request->waiter);
}

static void write_something(void)
{
    static const char *const bodies[] = {
        "{\"power\":\"on\"}",     "{\"power\":\"on\",\"input\":\"input2\"}",
        "{\"power\":\"off\"}",    "{\"input\":\"input1\"}",
        "{\"input\":\"input3\"}", "{\"power\":\"on\"}"};
    static const usec waits[] = {0, SECONDS(2), SECONDS(300)};
    struct request_record *request = &world.requests[world.request_count];
    const char *body = bodies[chance(COUNT_OF(bodies))];
    json_t *settings = json_loads(body, 0, NULL);
    struct error error;
    snprintf(request->sender, sizeof(request->sender), "user %u", (unsigned)world.request_count);
    log_info("%s asks for %s", request->sender, body);
    struct operation *operation = projector_write(
        projector("p"), &(struct write){settings, request->sender, ROLE_CONTROL}, &error);
    json_decref(settings);
    if (!operation)
        return;
    world.request_count++;
    text_copy(request->id, sizeof(request->id), operation->id);
    waiter_start(&request->waiter, operation, waits[chance(3)], on_answered, request);
}

static void cancel_something(void)
{
    for (size_t i = world.request_count; i-- > 0;) {
        struct request_record *request = &world.requests[i];
        struct operation *operation = operation_table_find(&rig.site->operations, request->id);
        if (!operation || operation->state != OPERATION_PENDING)
            continue;
        log_info("%s cancels", request->sender);
        waiter_finish(&request->waiter);
        waiter_start(&request->waiter, operation, SECONDS(2), on_answered, request);
        operation_cancel(operation);
        return;
    }
}

static void give_order(const char *text)
{
    log_info("order: %s", text);
    name_sender();
    order(text);
    note_changes();
    world.named_count = world.fact_count;
}

static void touch_projector(void)
{
    static const char *const orders[] = {
        "remote on",           "remote off", "remote off", "remote input input2",
        "remote input input1", "overheat",   "ignore"};
    give_order(orders[chance(COUNT_OF(orders))]);
}

/* Promise 3 */
static void check_answers(void)
{
    for (size_t i = 0; i < world.request_count; i++) {
        const struct request_record *request = &world.requests[i];
        const char *answer = request->answer, *state = answer ? box_state_of(request->id) : "";
        checked.answers += answer != NULL;
        if (text_equal(answer, "pending") ? text_equal(state, "unknown")
                                          : answer && !text_equal(state, answer))
            violate("%s was told %s, and now it is %s", request->sender, answer, state);
    }
}

static void subscribe(void)
{
    chain()->on_command = on_command;
    events_subscribe(&rig.site->events, &world.subscriber, on_event, NULL);
}

static void hang_up(void)
{
    name_sender();
    events_unsubscribe(&world.subscriber);
    for (size_t i = 0; i < world.request_count; i++)
        waiter_finish(&world.requests[i].waiter);
}

static void restart(void)
{
    bool kills = chance(3) > 0;
    log_info(kills ? "kill" : "stop");
    hang_up();
    (kills ? box_kill : box_stop)();
    pass(SECONDS(1));
    if (chance(3) == 0)
        touch_projector();
    pass(chance(4) ? SECONDS(1) : SECONDS(chance(200)));
    world.run++;
    checked.restarts++;
    log_info("start");
    box_boot();
    subscribe();
    if (chance(4) == 0)
        check_answers();
}

/* Most steps are followed by a short pause, and some end just as a frame or a run is due, so that
 * kills fall between a decision and its record. */
static void pause_somehow(void)
{
    size_t facts = world.fact_count;
    usec until = now() + SECONDS(30), to_run = MINUTES(5) - wall_time() % MINUTES(5);
    unsigned kind = chance(8);
    if (kind < 3)
        pass(MILLISECONDS(chance(300)));
    else if (kind < 5)
        pass(MILLISECONDS(chance(40000)));
    else if (kind == 5 && to_run < MINUTES(1))
        pass(to_run + MILLISECONDS(chance(4) ? chance(60) : chance(1000)));
    else
        while (world.fact_count < facts + kind - 4 && virtual_clock_step(&rig.clock, until))
            continue;
}

static void take_step(void)
{
    static const char *const frames[] = {"C00", "C01", "C05", "C06"};
    unsigned kind = chance(20);
    box.disk_time = MILLISECONDS(1 + chance(80));
    if (kind < 6) {
        write_something();
    } else if (kind < 8) {
        cancel_something();
    } else if (kind < 9) {
        raw_send(raw_client(), frames[chance(COUNT_OF(frames))]);
    } else if (kind < 12) {
        touch_projector();
    } else if (kind < 13 || (world.is_unplugged && kind < 15)) {
        give_order((world.is_unplugged = !world.is_unplugged) ? "unplug" : "plug");
    } else if (kind < 14) {
        box.wall_offset += SECONDS(chance(400)) - SECONDS(250);
    } else if (kind < 19) {
        restart();
    }
    pause_somehow();
}

/* The checks at the end */

static size_t count_facts(const char *sender, const char *text, bool is_change)
{
    size_t found = 0;
    for (const struct fact *fact = world.facts; fact < world.facts + world.fact_count; fact++)
        found += fact->is_change == is_change && text_equal(fact->text, text) &&
                 text_equal(fact->sender, sender);
    return found;
}

/* Promise 5 */
static void check_strikes(const char *sender)
{
    size_t strikes = count_facts(sender, "C00", true);
    checked.strikes += strikes;
    if (strikes > 1)
        violate("the lamp was struck %zu times for %s", strikes, sender);
}

/* Promise 4 */
static void check_silence_after_end(const struct request_record *request)
{
    if (!text_equal(request->answer, "cancelled") && !text_equal(request->answer, "failed"))
        return;
    checked.cancellations++;
    for (const struct fact *fact = world.facts; fact < world.facts + world.fact_count; fact++) {
        if (text_equal(fact->sender, request->sender) && !text_starts_with(fact->text, "CR") &&
            fact->at > request->answered_at)
            violate("%s was sent after %s was told %s", fact->text, fact->sender, request->answer);
    }
}

/* Promise 2. Folding moves a repeat into an earlier entry, after which neighbors prove nothing. */
static void check_no_repeats(const char *kind)
{
    const json_t *entries = box_entries(kind);
    const char *key = text_equal(kind, "write") ? "operation" : "values";
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        if (json_object_get(entry, "count") && text_equal(key, "values"))
            return;
        for (size_t j = i == 0 || text_equal(kind, "write") ? 0 : i - 1; j < i; j++) {
            if (json_equal(json_object_get(entry, key),
                           json_object_get(json_array_get(entries, j), key)))
                violate("the %s entry of %s is a repeat", kind, text_in(entry, "at"));
        }
    }
}

/* Promise 6 */
static void check_run(size_t schedule, const char *sender)
{
    const json_t *entries = box_entries("write"), *entry;
    size_t i, runs = 0;
    json_array_foreach(entries, i, entry) {
        if (text_equal(text_in(entry, "sender"), sender))
            runs += json_object_get(entry, "count") ? 2 : 1;
    }
    const char *last = box_last_run(schedule);
    checked.runs += runs;
    if (runs != !text_equal(last, "missed") || text_equal(last, "pending"))
        violate("%s ran %zu times, and its last run is %s", sender, runs, last);
    if (count_facts(sender, "C09", false) > 1)
        violate("%s pressed its key twice", sender);
    check_strikes(sender);
}

static void run_scenario(unsigned long seed)
{
    static const char *const kinds[] = {"write", "power", "input", "fault", "contact"};
    memset(&world, 0, sizeof(world));
    world.seed = (unsigned)seed * 2654435761U;
    rig_start("ports: {line: {device: simulated}}\n"
              "projectors: {p: {model: eiki-lc-wgc500, port: line, timing: {cooling: 30s}}}\n"
              "schedules: {first: {at: '08:05', set: {p: {power: on}}},"
              "            second: {at: '08:10', set: {p: {volume_up: true}}}}");
    box_start("2026-01-05T08:03:00Z");
    give_order("plug");
    subscribe();
    pass(SECONDS(1));
    for (int i = 0; i < STEPS; i++)
        take_step();
    give_order("plug");
    /* Both runs come due, and everything that is pending ends. */
    for (usec end = SECONDS(1767600600) + SECONDS(70); wall_time() < end;)
        pass(SECONDS(10));
    for (int i = 0; i < 100 && (i < 7 || rig.site->operations.pending_count > 0); i++)
        pass(SECONDS(10));
    check_answers();
    name_sender();
    for (size_t i = 0; i < world.request_count; i++) {
        check_strikes(world.requests[i].sender);
        check_silence_after_end(&world.requests[i]);
    }
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        check_no_repeats(kinds[i]);
    check_run(0, "schedule first");
    check_run(1, "schedule second");
    hang_up();
    box_teardown(NULL);
}

static void the_promises_hold_whenever_the_daemon_dies(void **state)
{
    unsigned long failures = 0;
    for (unsigned long seed = first_seed; seed < first_seed + count; seed++) {
        run_scenario(seed);
        if (world.violation[0] && failures++ < 20)
            print_error("seed %lu: %s\n", seed, world.violation);
    }
    print_message(
        "%lu scenarios with %lu restarts; checked: %lu senders, %lu answers, %lu failures "
        "and cancellations, %lu strikes, %lu runs\n",
        count, checked.restarts, checked.senders, checked.answers, checked.cancellations,
        checked.strikes, checked.runs);
    assert_int_equal(failures, 0);
    const unsigned long totals[] = {checked.senders, checked.answers, checked.cancellations,
                                    checked.strikes, checked.runs};
    for (size_t i = 0; count >= 100 && i < COUNT_OF(totals); i++)
        assert_true(totals[i] >= count);
}

int main(int argument_count, char **arguments)
{
    first_seed = argument_count > 1 ? strtoul(arguments[1], NULL, 10) : 1;
    count = argument_count > 2 ? strtoul(arguments[2], NULL, 10) : 1000;
    alloc_init();
    if (count == 1)
        log_init(LOG_LEVEL_DEBUG);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_promises_hold_whenever_the_daemon_dies)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
