/* What a raw client sends, to the daemon and to the simulator. The input is a model's id on a line,
 * then the client's bytes. Frames must be bounded and keep their address, and PINs must be masked.
 */
#include "fuzz.h"

#include "base/telnet.h"
#include "base/text.h"

#include <string.h>

static void require_pin_is_masked(const struct bench *bench, const char *frame)
{
    struct wire_text shown;
    text_copy(shown.text, sizeof(shown.text), frame);
    bool masked = command_mask_pin(bench->model, shown.text);
    const struct command *command = &bench->command;
    if (command->kind != COMMAND_SET || !type_has_pin(&command->control->type))
        return;
    const json_t *pin =
        json_is_object(command->value) ? json_object_get(command->value, "pin") : command->value;
    REQUIRE(masked && !(json_is_string(pin) && strstr(shown.text, json_string_value(pin))));
}

static void take_frame(struct bench *bench, const struct frame *frame)
{
    const struct protocol *protocol = bench->model->protocol;
    struct wire_text text, again, command;
    REQUIRE(frame->size > 0 && frame->size <= sizeof(frame->bytes));
    if (!framing_unwrap(&protocol->requests, frame, &text))
        return;
    struct frame rewrapped = framing_wrap(&protocol->requests, text.text);
    REQUIRE(framing_unwrap(&protocol->requests, &rewrapped, &again) &&
            text_equal(again.text, text.text));

    int address;
    if (!protocol_split_address(protocol, text.text, &address, &command) ||
        !protocol_is_well_formed(protocol, command.text))
        return;
    REQUIRE(!text_has_control(command.text));
    REQUIRE(address >= ADDRESS_NONE && address <= ADDRESS_ALL);
    REQUIRE(text_equal(protocol_add_address(protocol, address, command.text).text, text.text));
    command_finish(&bench->command);
    command_init(&bench->command, bench->model, command.text);
    require_pin_is_masked(bench, text.text);
}

/* Returns whether the byte ended anything. */
static bool take_byte(struct bench *bench, struct framer *framer, char byte)
{
    const struct protocol *protocol = bench->model->protocol;
    struct frame frame;
    bool ended = false;
    framer_push(framer, byte);
    for (enum cut_kind cut; (cut = framer_take(framer, &protocol->requests, &frame)) != CUT_MORE;) {
        ended = true;
        REQUIRE(protocol_refuse(protocol, &frame).size <= sizeof(frame.bytes));
        if (cut == CUT_FRAME)
            take_frame(bench, &frame);
    }
    return ended;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {(const char *)data, size};
    struct bench bench;
    struct framer framer = {0};
    struct telnet telnet = {0};
    bench_init(&bench, input_take_model(&input));
    for (size_t i = 0; i < input.size; i++) {
        char bytes[2] = {input.bytes[i]};
        size_t count =
            bench.model->protocol->is_text ? telnet_filter(&telnet, input.bytes[i], bytes) : 1;
        bool ended = false;
        for (size_t j = 0; j < count; j++)
            ended |= take_byte(&bench, &framer, bytes[j]);
        chain_input(&bench.chain, &input.bytes[i], 1);
        if (ended)
            bench_settle(&bench);
    }
    bench_finish(&bench);
    return 0;
}
