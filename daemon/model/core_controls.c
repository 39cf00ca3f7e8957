#include "model/core_controls.h"

#include "base/text.h"

#include <string.h>

/* item is the kind of a list's items, or the control's own kind again. */
static const struct control *find_known(struct reader *reader, const struct node *controls,
                                        const struct model *model, const char *name,
                                        enum type_kind kind, enum type_kind item)
{
    const struct control *control = index_get(&model->by_name, name);
    if (control_is_sound(control) &&
        (control->type.kind != kind || (control->type.item && control->type.item->kind != item)))
        reader_fail(reader, node_get(controls, name), "\"%s\" must be of type %s%s%s", name,
                    type_names[kind], kind == item ? "" : ", with items of type ",
                    kind == item ? "" : type_names[item]);
    return control;
}

static void find_known_controls(struct reader *reader, const struct node *controls,
                                struct model *model)
{
#define KNOWN(name, kind, item)                                                                    \
    (model->name = find_known(reader, controls, model, #name, kind, item))
    KNOWN(power, TYPE_POWER, TYPE_POWER);
    KNOWN(status, TYPE_STATUS, TYPE_STATUS);
    KNOWN(power_ready, TYPE_BOOLEAN, TYPE_BOOLEAN);
    KNOWN(input, TYPE_ENUM, TYPE_ENUM);
    KNOWN(source, TYPE_ENUM, TYPE_ENUM);
    KNOWN(video_mute, TYPE_BOOLEAN, TYPE_BOOLEAN);
    KNOWN(audio_mute, TYPE_BOOLEAN, TYPE_BOOLEAN);
    KNOWN(freeze, TYPE_BOOLEAN, TYPE_BOOLEAN);
    KNOWN(signal, TYPE_BOOLEAN, TYPE_BOOLEAN);
    KNOWN(temperatures, TYPE_LIST, TYPE_TEMPERATURE);
    KNOWN(lamp_hours, TYPE_LIST, TYPE_INTEGER);
    KNOWN(lamp_status, TYPE_LIST, TYPE_ENUM);
#undef KNOWN
    model->unlock = index_get(&model->by_name, "unlock");
    if (control_is_sound(model->power_ready) && !model->power_ready->get)
        reader_fail(reader, node_get(controls, "power_ready"), "\"power_ready\" needs \"get\"");
    if (model->power && model->status &&
        !(control_is_sound(model->power) && control_is_sound(model->status)))
        return;
    if (!model->power || !model->status || !model->power->writable ||
        !text_equal(model->power->get, model->status->get))
        reader_fail(reader, controls,
                    "a model needs the controls \"power\" and \"status\", with the same \"get\"");
    else if (!text_equal(model->status->reply, "{}"))
        model->controls[model->power - model->controls].reply = model->status->reply;
}

/* What the room sees and hears is for those in it to change, and no part of a backup. */
static void mark_everyday_controls(struct model *model)
{
    const struct control *everyday[] = {model->power,      model->input,      model->source,
                                        model->video_mute, model->audio_mute, model->freeze};
    for (size_t i = 0; i < COUNT_OF(everyday); i++) {
        if (!everyday[i])
            continue;
        struct control *control = &model->controls[everyday[i] - model->controls];
        control->room = !control->admin;
        control->backup = false;
    }
}

static void check_boards(struct reader *reader, const struct node *node, const struct control *slot,
                         const struct type *sources)
{
    for (size_t i = 0; i < slot->type.choice_count; i++) {
        const struct choice *board = &slot->type.choices[i];
        for (const char **source = board->sources; source && *source; source++) {
            if (!type_find_choice(sources, *source))
                reader_fail(reader, node, "\"%s\" lists \"%s\", which is not a value of \"source\"",
                            board->name, *source);
        }
    }
}

/* A site's model may have removed a slot's control. Its board is then never known. */
static void check_slots(struct reader *reader, const struct node *controls,
                        const struct model *model)
{
    for (size_t i = 0; i < model->input->type.choice_count; i++) {
        const char *name = model->input->type.choices[i].slot;
        const struct control *slot = name ? index_get(&model->by_name, name) : NULL;
        if (slot)
            check_boards(reader, node_get(controls, name), slot, &model->source->type);
    }
}

/* "input1" with "CF INPUT1 {}" and the source "hdmi" make "input1_hdmi", "CF INPUT1 HDMI". */
static struct choice combine(struct arena *arena, const struct choice *input,
                             const struct choice *source)
{
    static const char *none[] = {NULL};
    char name[2 * WIRE_TEXT_MAX + 2] = "", command[2 * WIRE_TEXT_MAX + 1] = "";
    int before = (int)strcspn(input->with_source, "{");
    text_append(name, sizeof(name), "%s_%s", input->name, source->name);
    text_append(command, sizeof(command), "%.*s%s", before, input->with_source, source->code);
    return (struct choice){.name = arena_strdup(arena, name),
                           .set = arena_strdup(arena, command),
                           .replies = none,
                           .reads_as = input->name,
                           .source = source->name,
                           .signal = source->signal};
}

static void add_inputs_with_source(struct model *model)
{
    struct type *type = &model->controls[model->input - model->controls].type;
    const struct type plain = *type, *sources = &model->source->type;
    type->choices = arena_alloc(&model->arena, plain.choice_count * (1 + sources->choice_count),
                                sizeof(*type->choices));
    memcpy(type->choices, plain.choices, plain.choice_count * sizeof(*type->choices));
    for (size_t i = 0; i < plain.choice_count; i++) {
        for (size_t j = 0; plain.choices[i].with_source && j < sources->choice_count; j++) {
            if (sources->choices[j].code)
                type->choices[type->choice_count++] =
                    combine(&model->arena, &plain.choices[i], &sources->choices[j]);
        }
    }
}

void core_controls_find(struct reader *reader, const struct node *controls, struct model *model)
{
    find_known_controls(reader, controls, model);
    if (control_is_sound(model->input) && control_is_sound(model->source))
        check_slots(reader, controls, model);
}

void core_controls_complete(struct model *model)
{
    mark_everyday_controls(model);
    if (model->input && model->source)
        add_inputs_with_source(model);
}
