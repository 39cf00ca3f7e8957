/* What the fuzz targets share. A target is one file that defines LLVMFuzzerTestOneInput, a name in
 * meson.build and a folder in corpus/. */
#pragma once

#include "control/state.h"
#include "sim/chain.h"

#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Unlike assert, it holds in every build. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* The part of an input that is yet to be used. */
struct input {
    const char *bytes;
    size_t size;
};

/* Takes the bytes up to the delimiter or the end. The delimiter is dropped. */
struct input input_take(struct input *input, char delimiter);
/* Cut short to fit, and at a NUL. */
struct wire_text input_text(struct input input);
/* Takes a line. A built-in model's id gives that model, and any other line gives some model. */
const struct model *input_take_model(struct input *input);

/* An error that a person can be shown. */
void require_message(const struct error *error);
/* Takes over a value, which must be fit to send to a client. */
void require_json(json_t *value);

/* A simulated projector and the daemon's view of it, in simulated time. */
struct bench {
    struct clock clock;
    usec now;
    const struct model *model;
    struct chain chain;
    struct state state;
    struct framer framer;
    struct command command; /* the last one sent */
};

void bench_init(struct bench *bench, const struct model *model);
void bench_finish(struct bench *bench);
/* Both tell the state what became of a command. */
void bench_hear(struct bench *bench, const struct command *command, struct input bytes,
                bool suspect);
void bench_time_out(struct bench *bench, const struct command *command);
/* Lets the simulated projector say all that it has to say. */
void bench_settle(struct bench *bench);
/* Sends one of the daemon's own commands, which must be fit for the line. */
void bench_send(struct bench *bench, const char *text);
/* Sends the commands of a request, if it is valid. */
void bench_write(struct bench *bench, const json_t *settings);
