/* The routes that try a model's reads one by one, so that an owner can hold it against a unit. */
#include "serve/http/routes.h"

#include "protocol/reply.h"

/* Every command that reads, once, in the order of the model. */
static json_t *list_reads(const struct model *model)
{
    json_t *reads = json_array();
    for (const struct control *control = model->controls;
         control < model->controls + model->control_count; control++) {
        for (size_t i = 0; i < (control->pieces ? control->piece_count : 1); i++) {
            const struct control *reader = control->pieces ? &control->pieces[i] : control;
            if (reader->get && index_get(&model->by_command, reader->get) == reader)
                json_array_append_new(reads, json_string(reader->get));
        }
    }
    return reads;
}

/* The first control that the call's read is for, or NULL. */
static const struct control *control_of(const struct call *call, const struct model *model)
{
    long number;
    json_t *reads = list_reads(model);
    const json_t *read = text_to_integer(call->places[1], &number) && number > 0
                             ? json_array_get(reads, (size_t)number - 1)
                             : NULL;
    const struct control *control =
        read ? index_get(&model->by_command, json_string_value(read)) : NULL;
    json_decref(reads);
    return control;
}

bool get_reads(struct call *call, struct error *error)
{
    const struct model *model = call->subject.projector->model;
    call_send_json(call, HTTP_OK, json_pack("{so}", "reads", list_reads(model)));
    return true;
}

/* A report is meant to be published. A stray frame may be the echo of a PIN. */
static bool is_secret(const struct model *model, const struct control *control, const char *text)
{
    struct wire_text copy;
    text_copy(copy.text, sizeof(copy.text), text);
    for (; control; control = control->next_with_same_get) {
        if (text_equal(control->name, "serial_number") || type_has_pin(&control->type))
            return true;
    }
    return command_mask_pin(model, copy.text);
}

static bool is_known_part(const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_ENUM)
        return type_choice_of(type, value) != NULL;
    return type->kind != TYPE_INTEGER ||
           (json_integer_value(value) >= type->min && json_integer_value(value) <= type->max);
}

static bool is_known(const struct model *model, const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_STATUS)
        return model_find_status(model, json_string_value(json_object_get(value, "code"))) != NULL;
    bool known = is_known_part(type, value);
    for (size_t i = 0; i < json_array_size(value); i++)
        known &= is_known_part(type->item, json_array_get(value, i));
    for (size_t i = 0; i < type->field_count; i++) {
        const json_t *field = json_object_get(value, type->fields[i].name);
        known &= !field || is_known_part(&type->fields[i], field);
    }
    return known;
}

/* Returns whether the model knows all that the reply says. */
static bool add_values(json_t *values, const struct model *model, const struct control *control,
                       const struct reply *reply, const char *text)
{
    bool known = true;
    for (; control; control = control->next_with_same_get) {
        json_t *value = reply_value(model, control, reply, text);
        known &= value && is_known(model, &control->type, value) &&
                 !reply_has_unknown_flag(model, control, reply, text);
        json_object_set_new(values, control->name, value);
    }
    return known;
}

static void add_reply(json_t *result, const struct model *model, const struct control *control,
                      const struct frame *frame)
{
    const struct protocol *protocol = protocol_of(model);
    struct command command;
    struct wire_text text;
    command_init(&command, model, control->get);
    struct reply reply = reply_classify(model, &command, frame, &text);
    command_finish(&command);
    json_t *values = json_object();
    bool known = reply.kind == REPLY_DATA && add_values(values, model, control, &reply, text.text);
    const char *outcome = known                      ? "understood"
                          : reply_is_refusal(&reply) ? "refused"
                                                     : "unexpected";
    json_object_set_new(result, "outcome", json_string(outcome));
    if (!reply_is_refusal(&reply) && is_secret(model, control, text.text))
        json_object_set_new(result, "withheld", json_true());
    else
        json_object_update_new(
            result, json_pack("{so ss sO}", "reply",
                              bytes_to_json(
                                  frame_to_display_text(protocol, &protocol->replies, frame).text),
                              "reply_hex", frame_to_hex(frame).text, "values", values));
    json_decref(values);
}

static void on_relayed(void *data, const struct frame *reply, const struct error *error)
{
    struct call *call = data;
    if (error->code != ERROR_NONE && error->code != ERROR_NO_REPLY) {
        call_send_error(call, error);
        return;
    }
    const struct protocol *protocol = protocol_of(call->model);
    const struct control *control = call->control;
    const struct round_trip trip = passthrough_last_round_trip(call->relay);
    const struct frame request =
        protocol->requests.wrap(protocol->add_address(trip.address, control->get).text);
    json_t *result =
        json_pack("{ss ss sI ss}", "command", control->get, "outcome",
                  trip.outcome == OUTCOME_TIMEOUT ? "silence" : "garbled", "milliseconds",
                  (json_int_t)(trip.span / MILLISECONDS(1)), "hex", frame_to_hex(&request).text);
    if (reply && !relay_whole_reply(call->relay))
        add_reply(result, call->model, control, reply);
    call_send_json(call, HTTP_OK, result);
}

bool get_read(struct call *call, struct error *error)
{
    const struct projector *projector = call->subject.projector;
    const struct control *control = control_of(call, projector->model);
    if (!control)
        return error_set(error, ERROR_NOT_FOUND,
                         "there is no such read; they count from 1, in the order of /reads");
    call->model = model_ref(projector->model);
    call->control = control;
    call->relay = passthrough_create(call->http->site, PASSTHROUGH_PROJECTOR, projector->config->id,
                                     call_sender(call).text, on_relayed, call);
    if (!passthrough_has_room(call->relay, error))
        return false;
    passthrough_send(call->relay, &(struct raw_frame){NULL, control->get, CUT_FRAME}, 0);
    return true;
}
