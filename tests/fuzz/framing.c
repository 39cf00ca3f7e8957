/* What a raw client sends, to the daemon and to the simulator. The input is a model's id on a line,
 * then the client's bytes. */
#include "fuzz.h"

#include "base/text.h"

#include <string.h>

static void require_pin_is_masked(const struct bench *bench, const char *frame)
{
    struct wire_text shown;
    text_copy(shown.text, sizeof(shown.text), frame);
    bool masked = command_mask(bench->model, shown.text);
    const struct command *command = &bench->command;
    if (command->kind != COMMAND_SET || !type_has_pin(&command->control->type))
        return;
    const json_t *pin =
        json_is_object(command->value) ? json_object_get(command->value, "pin") : command->value;
    REQUIRE(masked && !(json_is_string(pin) && strstr(shown.text, json_string_value(pin))));
}

static void take_frame(struct bench *bench, const char *frame)
{
    const struct protocol *protocol = protocol_of(bench->model);
    size_t length = strlen(frame);
    REQUIRE(length > 0 && length <= FRAME_MAX && frame[length - 1] != ' ');
    REQUIRE(!strpbrk(frame, "\r\n"));

    int address;
    const char *text = protocol->unframe(frame, &address);
    if (!text)
        return;
    REQUIRE(address >= ADDRESS_NONE && address <= ADDRESS_ALL);
    REQUIRE(text_equal(protocol->frame(address, text).text, frame));
    command_finish(&bench->command);
    command_init(&bench->command, bench->model, text);
    require_pin_is_masked(bench, frame);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {(const char *)data, size};
    struct bench bench;
    struct framer framer = {0};
    bench_init(&bench, input_take_model(&input));
    for (size_t i = 0; i < input.size; i++) {
        if (framer_push_request(&framer, input.bytes[i]) == FRAMER_FRAME)
            take_frame(&bench, framer.text);
        chain_input(&bench.chain, &input.bytes[i], 1);
        if (input.bytes[i] == '\r')
            bench_settle(&bench);
    }
    bench_finish(&bench);
    return 0;
}
