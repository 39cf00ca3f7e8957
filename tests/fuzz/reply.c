/* What a projector sends. The input is a model's id, then a line for each exchange:
 *
 *     CR0=80           a command and the bytes of its reply, less the last CR
 *     ?CR1=3           the same while the line is suspect
 *     17=000 032       a number stands for the read of that control, so that all are reached
 *     CR6=             a timeout
 */
#include "fuzz.h"

#include "base/text.h"
#include "bus/trace.h"

static const char *command_for(const struct model *model, const char *text)
{
    long number;
    const char *read = text_to_integer(text, &number)
                           ? model->controls[(unsigned long)number % model->control_count].get
                           : NULL;
    return read ? read : text;
}

static void exchange(struct bench *bench, struct input line)
{
    struct wire_text asked = input_text(input_take(&line, '='));
    bool suspect = asked.text[0] == '?';
    struct command command;
    command_init(&command, bench->model, command_for(bench->model, asked.text + suspect));
    if (line.size == 0)
        bench_time_out(bench, &command);
    for (size_t i = 0; i <= line.size; i++) {
        char byte = (char)(i < line.size ? line.bytes[i] : '\r');
        if (framer_push_reply(&bench->framer, byte) != FRAMER_FRAME)
            continue;
        bench_observe(bench, &command, bench->framer.text, suspect);
        require_json(frame_to_json(reply_without_address(bench->model, bench->framer.text)));
    }
    command_finish(&command);
    bench->now += SECONDS(1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {(const char *)data, size};
    struct bench bench;
    bench_init(&bench, input_take_model(&input));
    while (input.size > 0)
        exchange(&bench, input_take(&input, '\n'));
    bench_finish(&bench);
    return 0;
}
