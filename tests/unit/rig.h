/* The daemon's core and the simulator, joined in simulated time. There is one rig, and the cmocka
 * tests made with RIG_TEST take it down and insist that no timing rule was broken. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/text.h"
#include "cable.h"
#include "control/passthrough.h"
#include "control/read.h"
#include "control/site.h"
#include "control/state_json.h"
#include "control/write.h"
#include "virtual_clock.h"

#define RIG_TEST(test) cmocka_unit_test_teardown(test, rig_teardown)

/* A frame as a unit received it. */
struct heard {
    usec at;
    int address;
    char text[32];
    enum answer answer;
};

struct client {
    struct client *next;
    struct passthrough *passthrough;
    size_t count;
    char replies[64][32]; /* the first ones; an error's code in brackets stands for none */
    usec replied_at;      /* the last time */
    const char *flood;    /* sent again after every reply, if not NULL */
    const char *const *cycle;
    size_t cycle_length;
    usec pause;
    struct timer timer;
};

struct rig {
    struct virtual_clock clock;
    char yaml[16384];
    const struct config *config; /* the newest */
    struct site *site;
    struct cable cables[5]; /* by the place of each port in the configuration */
    struct heard *heard;
    size_t heard_count;
    struct client *clients;
    char powers[256]; /* what the first projector's power has been: "off warming on " */
    enum power last_power;
    struct subscriber subscriber;
};

extern struct rig rig;
extern const char *const all_models[];

void rig_start(const char *format, ...) PRINTF_LIKE(1, 2);
/* The projector "p" on the port "line". `extra` is more of its keys, each after a comma. */
void rig_start_one(const char *model, const char *extra);
/* The projectors "p1" to "pN" at those addresses on the port "line", and the group "all". */
void rig_start_chain(const char *model, int count, const char *extra);
/* The same as rig_start_one, with the projector on and every window long over. */
void rig_start_on(const char *model, const char *extra);
void rig_reload(const char *yaml);
/* The daemon dies, and a new one starts at once with the configuration that the rig began with. */
void rig_restart(void);
void rig_stop(void);
int rig_teardown(void **state);

usec now(void);
void pass(usec span);
struct chain *chain(void);
struct unit *unit(size_t position);
void order(const char *text);
struct projector *projector(const char *id);

/* JSON is written with ' for ". */
struct operation *write_as(const char *sender, const char *id, const char *json);
struct operation *write_to(const char *id, const char *json);
/* Lets time pass until the operation has ended, and returns it. */
struct operation *await(struct operation *operation);
/* The value as text, or the error's code in brackets. Valid until the next call. */
const char *read_control(const char *id, const char *name, usec max_age);
/* One field of a state as text, with ' for ". Valid until the next call. */
const char *shown(const char *id, const char *field);
const char *simulated_value(size_t position, const char *name);

struct client *raw_client(void);
void raw_send(struct client *client, const char *frame);
void raw_await(struct client *client);
const char *raw_ask(struct client *client, const char *frame);
/* Sends these in turn for ever, each so long after the last reply. */
void raw_poll(struct client *client, const char *const *frames, size_t count, usec pause);
void raw_flood(struct client *client, const char *frame);

void forget_heard(void);
size_t count_heard(const char *text);
/* The nth frame with this text, from 0. The test fails if there is none. */
const struct heard *nth_heard(const char *text, size_t n);
/* The longest time from the start of the log until now without this frame. */
usec longest_without(const char *text, int address, usec since);

#define assert_ended(subject, wanted_state, wanted_code)                                           \
    do {                                                                                           \
        const struct operation *ended = await(subject);                                            \
        assert_string_equal(error_code_name(operation_error(ended).code), wanted_code);            \
        assert_int_equal(ended->state, wanted_state);                                              \
    } while (0)
#define assert_done(operation) assert_ended(operation, OPERATION_DONE, "none")
#define assert_failed(operation, code) assert_ended(operation, OPERATION_FAILED, code)
