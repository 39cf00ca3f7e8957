/* What a projector sends. The input is a model's id, then a line for each exchange:
 *
 *     CR0=80           a command and the text of its reply
 *     CR0==80\r8       the same with any bytes, and no envelope added
 *     ?CR1=3           the same while the line is suspect
 *     17=000 032       a number stands for the read of that control, so that all are reached
 *     CR6=             a timeout
 *
 * Every value and error that results must be valid JSON. */
#include "fuzz.h"

#include "base/text.h"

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
    bool bare = line.size > 0 && line.bytes[0] == '=';
    if (bare)
        input_take(&line, '=');
    struct command command;
    command_init(&command, bench->model, command_for(bench->model, asked.text + suspect));
    if (line.size == 0)
        bench_time_out(bench, &command);
    const struct framing *replies = &bench->model->protocol->replies;
    struct frame frame = framing_wrap(replies, input_text(line).text);
    bench_hear(bench, &command, bare ? line : (struct input){frame.bytes, frame.size}, suspect);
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
