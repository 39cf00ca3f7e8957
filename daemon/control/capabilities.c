#include "control/capabilities.h"

/* A single refusal proves nothing: the frame may have been damaged on its way. */
enum {
    REFUSALS_UNTIL_LACKING = 2,
    REFUSALS_UNTIL_DECLINED = 3
};

/* Whether a refusal says something about the unit. It does not while the projector is not on or may
 * be busy, or if the reply may be to something else. */
static bool refusal_is_conclusive(const struct state *state, const struct exchange *exchange)
{
    return state->power == POWER_ON && state_pending_power(state) == POWER_UNKNOWN &&
           !exchange->suspect && !exchange->may_be_echo &&
           (exchange->reply.kind == REPLY_REFUSED ||
            exchange->sent_at >= windows_busy_until(&state->windows));
}

static enum support support_after_refusal(struct reading *reading, const struct reply *reply)
{
    if (reply->kind == REPLY_REFUSED && reply->error == ERROR_UNSUPPORTED)
        return SUPPORT_LACKING;
    if (reply->kind == REPLY_REFUSED && reply->error == ERROR_REJECTED &&
        ++reading->refusals >= REFUSALS_UNTIL_LACKING)
        return SUPPORT_LACKING;
    if (reply->kind == REPLY_DECLINED && ++reading->refusals >= REFUSALS_UNTIL_DECLINED)
        return SUPPORT_DECLINED;
    return reading->support;
}

static void note_support(struct state *state, struct reading *reading,
                         const struct exchange *exchange)
{
    const struct model *model = state->model;
    enum support before = reading->support;
    if (exchange_is_accepted(exchange) && !exchange->suspect)
        reading->support = SUPPORT_SHOWN;
    else if (exchange_is_refused(exchange) && before != SUPPORT_SHOWN &&
             reading->control != model->status && reading->control != model->power_ready &&
             refusal_is_conclusive(state, exchange))
        reading->support = support_after_refusal(reading, &exchange->reply);
    state->changed |= reading->support != before;
}

const struct control *capabilities_choose_read(const struct state *state,
                                               const struct control *control)
{
    const struct control *next = state_reading(state, control)->search.next;
    return next ? next : control;
}

/* A unit that lacks a read refuses it, or ignores it if that is the way of its make. */
static bool may_lack_read(const struct state *state, const struct exchange *exchange)
{
    if (exchange->outcome == OUTCOME_TIMEOUT)
        return state->model->protocol->ignores_unknown;
    return exchange_is_refused(exchange) && exchange->reply.kind != REPLY_LATER &&
           exchange->reply.error != ERROR_WRONG_STATE;
}

/* The reads of a control are tried in turn, and count as one read that fails only with the last.
 * The first read ends the search as soon as it is answered. A fallback ends it only if it wins two
 * rounds, because a unit may refuse the better read just while it is busy:
 *
 *     Q$S refused, QPW answered, Q$S refused, QPW answered, and QPW from then on. */
bool capabilities_take_turn(struct state *state, const struct control *read,
                            const struct exchange *exchange)
{
    const struct control *first = control_primary(read);
    if (!first->fallback)
        return true;
    struct fallback_search *search = &state_edit_reading(state, first)->search;
    bool answered = exchange_is_accepted(exchange) && !exchange->suspect;
    if (read == first && answered)
        *search = (struct fallback_search){.is_over = true};
    if (read != capabilities_choose_read(state, first))
        return false;
    if (search->is_over)
        return true;
    if (answered) {
        search->is_over = search->answered == read;
        search->next = search->is_over ? read : NULL;
        search->answered = read;
    } else if (may_lack_read(state, exchange)) {
        search->next = read->fallback;
        search->answered = search->next ? search->answered : NULL;
        return !search->next;
    }
    return true;
}

static struct failed_codes *failed_codes_of(struct reading *reading, const struct choice *choice)
{
    if (!reading->failed_codes)
        reading->failed_codes = xcalloc(1, sizeof(*reading->failed_codes));
    if (reading->failed_codes->choice != choice) {
        *reading->failed_codes = (struct failed_codes){choice};
        for (size_t i = 0; i < VARIANTS_MAX; i++)
            reading->failed_codes->ruled_out_at[i] = LONG_AGO;
    }
    return reading->failed_codes;
}

/* The code on trial was followed by another value than the wanted one. A value that has not changed
 * may only mean that the write was lost, and a changed value may be the remote control's doing. So
 * the code is ruled out only when the value changes, and the same value follows a second try. */
static void note_other_value(struct reading *reading, const struct choice *shown)
{
    struct failed_codes *failed_codes = failed_codes_of(reading, reading->on_trial);
    size_t variant = reading->trial_variant;
    bool moved = reading->before && !json_equal(reading->before, reading->value);
    bool again = failed_codes->selected_instead[variant] == shown;
    if (again)
        failed_codes->ruled_out_at[variant] = reading->read_at;
    failed_codes->selected_instead[variant] = moved || again ? shown : NULL;
}

static bool has_worked(const struct reading *reading)
{
    const json_t *variant = json_object_get(reading->variants, reading->on_trial->name);
    return variant && (size_t)json_integer_value(variant) == reading->trial_variant;
}

static void note_working_code(struct reading *reading)
{
    reading->variants = reading->variants ? reading->variants : json_object();
    json_object_set_new(reading->variants, reading->on_trial->name,
                        json_integer((json_int_t)reading->trial_variant));
    if (reading->failed_codes && reading->failed_codes->choice == reading->on_trial)
        reading->failed_codes->selected_instead[reading->trial_variant] = NULL;
}

void capabilities_note_read(struct state *state, struct reading *reading,
                            const struct exchange *exchange, const json_t *before)
{
    note_support(state, reading, exchange);
    if (!reading->on_trial || !reading->value)
        return;
    const struct choice *shown = type_choice_of(&reading->control->type, reading->value);
    bool is_settled =
        reading->read_at == exchange->sent_at && reading->read_at >= reading->settles_at;
    if (shown == reading->on_trial && !json_equal(before, reading->value))
        note_working_code(reading);
    else if (!shown || !is_settled)
        return;
    else if (shown != reading->on_trial && !has_worked(reading))
        note_other_value(reading, shown);
    reading->on_trial = NULL;
}

/* A refusal for the projector's state says nothing against the code. */
static bool is_refused_firmly(const struct exchange *exchange)
{
    return exchange->reply.kind == REPLY_REFUSED && exchange->reply.error != ERROR_WRONG_STATE &&
           !exchange->suspect;
}

/* Returns the value that a write is meant for, and which of its codes the write has. A command
 * whose code two values share is recognized as the first of them. It is meant for the other if that
 * is the value whose codes are being tried. */
static const struct choice *choice_written(const struct reading *reading,
                                           const struct command *command, size_t *variant)
{
    const struct type *type = &command->control->type;
    const struct choice *choice = type_choice_of(type, command->value);
    const struct choice *tried = reading->failed_codes ? reading->failed_codes->choice : NULL;
    *variant = command_variant(command);
    if (!choice || choice->variant_count <= 1)
        return NULL;
    for (size_t i = 0; tried && i < tried->variant_count; i++) {
        if (text_equal(tried->variants[i], choice->variants[*variant])) {
            *variant = i;
            return tried;
        }
    }
    return choice;
}

/* Only an action or a switch that cannot be read is judged by its writes. For other controls, the
 * refusal of one value says nothing about the control. */
void capabilities_note_write(struct state *state, const struct exchange *exchange)
{
    const struct command *command = exchange->command;
    const struct control *control = command->control;
    enum type_kind kind = control->type.kind;
    if (!control->get && (kind == TYPE_ACTION || kind == TYPE_BOOLEAN) &&
        exchange->reply.kind != REPLY_DECLINED)
        note_support(state, state_edit_reading(state, control), exchange);
    if (!control->get || command->kind != COMMAND_SET || kind == TYPE_POWER)
        return;
    struct reading *reading = state_edit_reading(state, control);
    size_t variant;
    const struct choice *choice = choice_written(reading, command, &variant);
    if (!exchange_is_refused(exchange)) {
        reading->on_trial = choice;
        reading->trial_variant = variant;
    } else if (choice && is_refused_firmly(exchange)) {
        failed_codes_of(reading, choice)->ruled_out_at[variant] = exchange->ended_at;
    }
}

static bool is_refused(const struct state *state, const struct control *control)
{
    return state_reading(state, control)->support >= SUPPORT_DECLINED;
}

bool capabilities_is_worth_reading(const struct state *state, const struct control *control)
{
    /* A unit whose low part reaches the base gives the whole number in that read. */
    if (control->is_high) {
        const json_t *low = state_value(state, control - 1);
        return low && json_integer_value(low) < control->base && !is_refused(state, control);
    }
    for (size_t i = 0; control->whole && &control->whole->pieces[i] != control; i++) {
        const struct control *earlier = &control->whole->pieces[i];
        if (earlier->position == control->position && state_value(state, earlier))
            return false;
    }
    return !is_refused(state, control);
}

/* A control whose read is declined is still listed if it can be written. The input is always
 * listed. */
bool capabilities_has(const struct state *state, const struct control *control)
{
    for (size_t i = 0; i < control->piece_count; i++) {
        if (!control->pieces[i].is_high && !is_refused(state, &control->pieces[i]))
            return true;
    }
    if (control->pieces)
        return false;
    enum support support = state_reading(state, control)->support;
    return control == state->model->input || support < SUPPORT_DECLINED ||
           (support == SUPPORT_DECLINED && control->writable);
}

json_t *capabilities_list_lacking(const struct state *state)
{
    json_t *names = json_array();
    for (const struct reading *reading = state->readings; reading; reading = reading->next) {
        if (!reading->control->whole && !capabilities_has(state, reading->control))
            json_array_append_new(names, json_string(reading->control->name));
    }
    return names;
}

size_t capabilities_variant(const struct state *state, const struct control *control,
                            const json_t *value)
{
    const struct choice *choice = type_choice_of(&control->type, value);
    const json_t *variants = state_reading(state, control)->variants;
    return choice ? (size_t)json_integer_value(json_object_get(variants, choice->name)) : 0;
}

struct tried_codes capabilities_tried_codes(const struct state *state,
                                            const struct control *control, const json_t *value,
                                            usec since)
{
    const struct failed_codes *failed_codes = state_reading(state, control)->failed_codes;
    struct tried_codes tried_codes = {0};
    if (!failed_codes || failed_codes->choice != type_choice_of(&control->type, value))
        return tried_codes;
    for (size_t i = 0; i < VARIANTS_MAX; i++) {
        if (failed_codes->ruled_out_at[i] < since)
            continue;
        tried_codes.ruled_out |= 1U << i;
        tried_codes.instead = failed_codes->selected_instead[i] ? failed_codes->selected_instead[i]
                                                                : tried_codes.instead;
    }
    return tried_codes;
}
