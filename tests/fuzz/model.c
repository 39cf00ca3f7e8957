/* A site's model file. One that loads is described, written to, read and simulated, and its
 * protocol runs its examples and meets noise. */
#include "fuzz.h"

#include "base/encoding.h"
#include "model/catalog.h"
#include "protocol/example.h"

#include <stdlib.h>

/* Takes over the value. */
static void try_value(struct bench *bench, const struct control *control, json_t *value)
{
    json_t *settings = json_pack("{so}", control->name, value);
    bench_write(bench, settings);
    json_decref(settings);
}

/* The highest value of a type, or the lowest. */
static json_t *extreme(const struct type *type, bool highest)
{
    if (type->choice_count > 0)
        return json_string(type->choices[highest ? type->choice_count - 1 : 0].name);
    if (type->kind == TYPE_INTEGER)
        return json_integer(highest ? type->max : type->min);
    if (type->kind != TYPE_OBJECT)
        return type->kind == TYPE_ACTION ? json_null() : json_string("1234");
    json_t *object = json_object();
    for (size_t i = 0; i < type->field_count; i++)
        json_object_set_new(object, type->fields[i].name, extreme(&type->fields[i], highest));
    return object;
}

static void try_control(struct bench *bench, const struct control *control)
{
    unit_force_power(&bench->chain.members[0].unit, POWER_ON, bench->now);
    if (control->get)
        bench_send(bench, control->get);
    if (control->example)
        try_value(bench, control, json_incref(control->example));
    try_value(bench, control, extreme(&control->type, false));
    try_value(bench, control, json_pack("{si}", "step", -1));
    try_value(bench, control, extreme(&control->type, true));
    try_value(bench, control, json_pack("{si}", "step", 1));
}

/* The file's own text serves as noise, from a client and from a projector. */
static void try_noise(struct bench *bench, struct input noise)
{
    chain_input(&bench->chain, noise.bytes, noise.size);
    bench_settle(bench);
    bench_hear(bench, &bench->command, noise, false);
}

static void use(const struct model *model, struct input noise)
{
    struct bench bench;
    struct diagnostics diagnostics = {0};
    examples_check(model, &diagnostics);
    diagnostics_finish(&diagnostics);
    require_json(model_describe(model));
    bench_init(&bench, model);
    for (size_t i = 0; i < model->control_count; i++)
        try_control(&bench, &model->controls[i]);
    for (size_t i = 0; i < model->alias_count; i++)
        bench_send(&bench, model->aliases[i].spelling);
    try_noise(&bench, noise);
    bench_finish(&bench);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {0};
    struct catalog *catalog = catalog_create();
    char *text = encoding_decode((const char *)data, size, &error);
    const struct model *model = text && catalog_add(catalog, "own.yaml", text, &error)
                                    ? catalog_find(catalog, "own", &error)
                                    : NULL;
    if (model)
        use(model, (struct input){(const char *)data, size < 1200 ? size : 1200});
    else
        require_message(&error);
    free(text);
    catalog_destroy(catalog);
    return 0;
}
