#include "fuzz.h"

#include "base/text.h"
#include "control/change.h"
#include "control/observe.h"
#include "model/catalog.h"
#include "model/value.h"
#include "protocol/reply.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

struct input input_take(struct input *input, char delimiter)
{
    const char *end = input->size ? memchr(input->bytes, delimiter, input->size) : NULL;
    struct input taken = {input->bytes, end ? (size_t)(end - input->bytes) : input->size};
    input->bytes += taken.size + (end != NULL);
    input->size -= taken.size + (end != NULL);
    return taken;
}

struct wire_text input_text(struct input input)
{
    struct wire_text out = {""};
    memcpy(out.text, input.bytes, input.size < FRAME_MAX ? input.size : FRAME_MAX);
    return out;
}

const struct model *input_take_model(struct input *input)
{
    static struct catalog *catalog;
    static const struct model *models[64];
    static size_t count;
    if (!catalog) {
        catalog = catalog_create();
        for (size_t position = 0; (models[count] = catalog_next(catalog, &position));)
            REQUIRE(++count < COUNT_OF(models));
    }
    REQUIRE(count > 0);
    struct wire_text id = input_text(input_take(input, '\n'));
    for (size_t i = 0; i < count; i++) {
        if (text_equal(models[i]->id, id.text))
            return models[i];
    }
    return models[(unsigned char)id.text[0] % count];
}

void require_message(const struct error *error)
{
    REQUIRE(error->code != ERROR_NONE && error->message[0] && !text_has_control(error->message));
    require_json(error_to_json(error));
}

void require_json(json_t *value)
{
    char *text = json_dumps(value, JSON_ENCODE_ANY);
    REQUIRE(text);
    free(text);
    json_decref(value);
}

static usec bench_now(const struct clock *clock)
{
    return CONTAINER_OF(clock, struct bench, clock)->now;
}

/* The chain has one timer that matters, and bench_settle looks at it directly. */
static void ignore_timer(struct timer *timer)
{
}

static struct exchange exchange_of(const struct bench *bench, const struct command *command,
                                   enum outcome outcome)
{
    static const struct request request = {.sender = "bench"};
    return (struct exchange){.request = &request,
                             .model = bench->model,
                             .command = command,
                             .outcome = outcome,
                             .sent_at = bench->now,
                             .ended_at = bench->now};
}

static void observe(struct bench *bench, const struct command *command, const struct frame *frame,
                    bool suspect)
{
    struct exchange exchange = exchange_of(bench, command, OUTCOME_REPLY);
    struct wire_text text;
    exchange.frame = frame;
    exchange.text = text.text;
    exchange.reply = reply_classify(bench->model, command, frame, &text, &exchange.value);
    exchange.suspect = suspect;
    if (exchange.reply.kind < REPLY_UNEXPECTED)
        return;
    REQUIRE(exchange.reply.kind != REPLY_DATA ||
            (size_t)exchange.reply.data + exchange.reply.after_data <= strlen(text.text));
    if (exchange.reply.kind == REPLY_DATA && command->control)
        require_json(reply_value(bench->model, command->control, &exchange.reply, text.text));
    if (exchange_is_refused(&exchange)) {
        struct error error;
        reply_to_error(&exchange.reply, &error);
        require_message(&error);
    }
    state_observe(&bench->state, &exchange);
    json_decref(exchange.value);
}

void bench_hear(struct bench *bench, const struct command *command, struct input bytes,
                bool suspect)
{
    const struct protocol *protocol = bench->model->protocol;
    struct frame frame;
    for (size_t i = 0; i < bytes.size; i++) {
        framer_push(&bench->framer, bytes.bytes[i]);
        enum cut_kind cut;
        while ((cut = framer_take(&bench->framer, &protocol->replies, &frame)) != CUT_MORE) {
            require_json(
                bytes_to_json(frame_to_display_text(protocol, &protocol->replies, &frame).text));
            if (cut == CUT_FRAME)
                observe(bench, command, &frame, suspect);
        }
    }
}

static void on_output(void *data, const char *bytes, size_t size)
{
    struct bench *bench = data;
    bench_hear(bench, &bench->command, (struct input){bytes, size}, false);
}

void bench_init(struct bench *bench, const struct model *model)
{
    *bench = (struct bench){
        .clock = {bench_now, ignore_timer, ignore_timer}, .now = SECONDS(1), .model = model};
    chain_init(&bench->chain, &bench->clock, model->baud);
    chain_add(&bench->chain, model, &model->timing, ADDRESS_NONE);
    unit_force_power(&bench->chain.members[0].unit, POWER_ON, bench->now);
    bench->chain.output = on_output;
    bench->chain.data = bench;
    state_init(&bench->state, model, &model->timing);
}

void bench_finish(struct bench *bench)
{
    require_json(chain_to_json(&bench->chain));
    require_json(faults_to_json(state_faults(&bench->state)));
    for (const struct reading *reading = bench->state.readings; reading; reading = reading->next) {
        if (reading->value)
            require_json(json_incref(reading->value));
    }
    command_finish(&bench->command);
    state_finish(&bench->state);
    chain_finish(&bench->chain);
}

void bench_time_out(struct bench *bench, const struct command *command)
{
    const struct exchange exchange = exchange_of(bench, command, OUTCOME_TIMEOUT);
    state_observe(&bench->state, &exchange);
}

void bench_settle(struct bench *bench)
{
    for (struct timer *timer = &bench->chain.timer; timer->due != NEVER;) {
        bench->now = later(bench->now, timer->due);
        timer->due = NEVER;
        timer->fire(timer->data);
    }
    bench->now += SECONDS(2);
}

void bench_send(struct bench *bench, const char *text)
{
    const struct protocol *protocol = bench->model->protocol;
    /* A frame that fills the buffer may have been cut short. */
    REQUIRE(strlen(protocol_add_address(protocol, ADDRESS_MAX, text).text) < FRAME_MAX);
    REQUIRE(text[0] != '\0');
    for (const char *byte = text; *byte; byte++)
        REQUIRE(*byte >= ' ' && *byte <= '~');

    struct frame frame = protocol_request(protocol, ADDRESS_NONE, text);
    command_finish(&bench->command);
    command_init(&bench->command, bench->model, text);
    chain_input(&bench->chain, frame.bytes, frame.size);
    bench_settle(bench);
}

void bench_write(struct bench *bench, const json_t *settings)
{
    struct changes changes;
    struct error error = {0};
    if (!changes_parse(&changes, bench->model, settings, true, &error)) {
        require_message(&error);
        return;
    }
    for (size_t i = 0; i < changes.count; i++) {
        const struct change *change = &changes.at[i];
        if (change->command)
            bench_send(bench, change->command);
        else if (change->value && value_is_complete(&change->control->type, change->value))
            bench_send(bench, command_text_to_set(change->control, change->value).text);
        if (change->control->get)
            bench_send(bench, change->control->get);
    }
    changes_finish(&changes);
}
