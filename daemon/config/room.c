/* A projector's keys for the room that it is in: inputs, lamp_limit and auto_off. */
#include "config/loader.h"

#include "base/text.h"
#include "model/value.h"

#define AUTO_OFF_MAX DAYS(30)

static const char *load_input(struct loader *loader, const struct node *node,
                              const struct projector_config *projector)
{
    const struct type *type = &projector->model->input->type;
    const char *text = read_text(&loader->reader, node, "");
    const char *labelled = projector_config_labelled_input(projector, text);
    json_t *given = json_string(labelled ? labelled : text);
    struct error error;
    json_t *value = value_normalize(type, given, VALUE_TO_WRITE, &error);
    const struct choice *choice = type_choice_of(type, value);
    if (!value)
        projector_config_suggest_label(projector, text, &error);
    if (!choice)
        reader_fail(&loader->reader, node, "%s has no input \"%s\"%s%s", projector->model->id, text,
                    value ? "" : ": ", value ? "" : error.message);
    json_decref(given);
    json_decref(value);
    return choice ? choice->name : "";
}

static void load_inputs(struct loader *loader, const struct node *node,
                        struct projector_config *projector)
{
    struct nodes items = read_list(node);
    struct names *inputs = &projector->inputs;
    if (node && !projector->model->input) {
        reader_fail(&loader->reader, node, "%s has no inputs", projector->model->id);
        return;
    }
    if (node && items.count == 0)
        reader_fail(&loader->reader, node, "\"inputs\" is empty; list some, or remove it for all");
    inputs->at = loader_alloc(loader, items.count + 1, sizeof(*inputs->at));
    for (size_t i = 0; i < items.count && loader_goes_on(loader); i++) {
        const char *name = load_input(loader, &items.at[i], projector);
        if (name[0] && text_find(inputs->at, name) >= 0)
            reader_fail(&loader->reader, &items.at[i], "\"inputs\" lists %s twice", name);
        inputs->at[inputs->count++] = name;
    }
}

/* A value that is only assumed will not do: the remote control may have changed it. */
static void require_polled(struct loader *loader, const struct node *node,
                           const struct projector_config *projector, const struct control *control,
                           const char *what)
{
    if (!node)
        return;
    if (!control || control->poll == POLL_NEVER)
        reader_fail(&loader->reader, node, "%s cannot tell %s, so \"%s\" cannot be judged",
                    projector->model->id, what, node->key);
    else if (!projector->poll[control->poll])
        reader_fail(&loader->reader, node, "\"%s\" needs the poll \"%s\", which is off", node->key,
                    poll_group_names[control->poll]);
}

/* The reader's own advice is for milliseconds, and "4s" would end a lecture. */
static usec load_rule(struct loader *loader, const struct node *node)
{
    const char *text = read_text(&loader->reader, node, NULL);
    usec span = 0;
    long number;
    if (!text)
        return 0;
    if (text_to_integer(text, &number) && number > 0)
        reader_fail(&loader->reader, node, "\"%s\" needs a unit; write %ldm or %ldh", node->key,
                    number, number);
    else if (!text_to_duration(text, &span) || span > AUTO_OFF_MAX)
        reader_fail(&loader->reader, node,
                    "\"%s\" takes a duration such as 20m or 4h, up to %s, not \"%s\"", node->key,
                    text_from_duration(AUTO_OFF_MAX).text, text);
    else if (span < SECONDS(1))
        reader_fail(&loader->reader, node, "\"%s\" takes 1s or more; remove it for never",
                    node->key);
    return span;
}

static void check_rule(struct loader *loader, const struct node *node,
                       const struct projector_config *projector, const struct control *control,
                       const char *what)
{
    require_polled(loader, node, projector, projector->model->status, "its power");
    require_polled(loader, node, projector, control, what);
}

void load_room_keys(struct loader *loader, const struct node *node,
                    struct projector_config *projector)
{
    const struct model *model = projector->model;
    const struct node *limit = node_get(node, "lamp_limit"), *rules = node_get(node, "auto_off"),
                      *idle = node_get(rules, "idle"), *no_signal = node_get(rules, "no_signal"),
                      *muted = node_get(rules, "muted");
    projector->lamp_limit = read_integer(&loader->reader, limit, 1, 1000000, 0);
    READ_KEYS(&loader->reader, rules, "idle", "no_signal", "muted");
    projector->auto_off.idle = load_rule(loader, idle);
    projector->auto_off.no_signal = load_rule(loader, no_signal);
    projector->auto_off.muted = load_rule(loader, muted);
    if (!model)
        return;
    load_inputs(loader, node_get(node, "inputs"), projector);
    require_polled(loader, limit, projector, model->lamp_hours, "its lamp hours");
    check_rule(loader, idle, projector, model->status, "its power");
    check_rule(loader, no_signal, projector, model->signal, "whether it has a signal");
    check_rule(loader, muted, projector, model->video_mute, "whether its picture is muted");
}
