/* What a panel sends. The input is a model's id on a line, then the body of a write. Whatever is
 * taken must give commands that are fit for the line. */
#include "fuzz.h"

#include "serve/arguments.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {(const char *)data, size};
    const struct model *model = input_take_model(&input);
    struct error error = {0};
    json_t *settings = arguments_from_body(input.bytes, input.size, &error);
    if (!settings) {
        require_message(&error);
        return 0;
    }
    struct bench bench;
    bench_init(&bench, model);
    bench_write(&bench, settings);
    bench_finish(&bench);
    json_decref(settings);
    return 0;
}
