/* A reply is judged by the first of the description's rules that fits both the command and the
 * reply. Patterns on the command capture its parts, and the rule's pattern refers to them:
 *
 *     parts: "{name}={...}"        the command   pow=?       captures name = "pow"
 *     match: "{name}={data}"       the reply     pow=on      means data, which is "on"
 *
 * The simulator uses the same rules backwards, as templates. The description's "simulator" rules go
 * first, for replies that cannot be derived so. */
#include "protocol/command.h"
#include "protocol/native.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Requests ---- */

/* Returns the text that stands for an address in a frame, which may be empty. */
static const char *address_text(const struct addressing *form, int address, char *buffer,
                                size_t size)
{
    if (address == ADDRESS_ALL && form->all)
        return form->all;
    if (address == ADDRESS_NONE || address == ADDRESS_ALL || !form->before)
        return form->fallback ? form->fallback : "";
    snprintf(buffer, size, form->is_hex ? "%s%0*X%s" : "%s%0*u%s", form->before, form->digits,
             (unsigned)address, form->after);
    return buffer;
}

/* Returns the text with `inserted` in the place of `removed` characters at `at`. */
static struct wire_text splice(const char *text, size_t at, size_t removed, const char *inserted)
{
    struct wire_text out;
    at = strnlen(text, at);
    text_copy(out.text, at + 1, text);
    text_copy(out.text + at, sizeof(out.text) - at, inserted);
    size_t used = strlen(out.text);
    text_copy(out.text + used, sizeof(out.text) - used, text + at + removed);
    return out;
}

struct wire_text protocol_add_address(const struct protocol *protocol, int address,
                                      const char *command)
{
    char buffer[2 * MARK_MAX];
    return splice(command, protocol->address.at, 0,
                  address_text(&protocol->address, address, buffer, sizeof(buffer)));
}

/* Returns the number that stands where an address would, or ADDRESS_NONE. */
static int read_address_number(const struct addressing *form, const char *text)
{
    char digits[8];
    if (!form->before || !text_starts_with(text, form->before))
        return ADDRESS_NONE;
    text_copy(digits, (size_t)form->digits + 1, text + strlen(form->before));
    long number = strtol(digits, NULL, form->is_hex ? 16 : 10);
    return number > 0 && number <= ADDRESS_MAX ? (int)number : ADDRESS_NONE;
}

int protocol_default_address(const struct protocol *protocol)
{
    const struct addressing *form = &protocol->address;
    return form->fallback ? read_address_number(form, form->fallback) : ADDRESS_NONE;
}

/* People copy binary commands from a manual or from the trace, so spaces and the whole envelope are
 * accepted and removed. */
static bool tidy_hex(const struct protocol *protocol, const char *text, struct wire_text *tidy)
{
    struct frame frame;
    if (!frame_from_hex(&frame, text))
        return false;
    if (!framing_unwrap(&protocol->requests, &frame, tidy))
        *tidy = bytes_to_digits(frame.bytes, frame.size);
    return true;
}

bool protocol_split_address(const struct protocol *protocol, const char *text, int *address,
                            struct wire_text *command)
{
    const struct addressing *form = &protocol->address;
    *address = ADDRESS_NONE;
    text_copy(command->text, sizeof(command->text), text);
    if (!protocol->is_text && !tidy_hex(protocol, text, command))
        return false;
    const char *place = command->text + strnlen(command->text, form->at);
    const int candidates[] = {read_address_number(form, place), ADDRESS_NONE, ADDRESS_ALL};
    for (size_t i = 0; i < COUNT_OF(candidates); i++) {
        char buffer[2 * MARK_MAX];
        const char *spelled = address_text(form, candidates[i], buffer, sizeof(buffer));
        if (spelled[0] && text_starts_with(place, spelled)) {
            /* The text for all units may look like a number, as "FF" does. */
            bool is_all = candidates[i] != ADDRESS_NONE && text_equal(spelled, form->all);
            *address = is_all ? ADDRESS_ALL : candidates[i];
            *command = splice(command->text, form->at, strlen(spelled), "");
            return true;
        }
    }
    return !form->fallback;
}

struct frame protocol_request(const struct protocol *protocol, int address, const char *command)
{
    return framing_wrap(&protocol->requests, protocol_add_address(protocol, address, command).text);
}

/* A command that still has an address is refused. That is a group address such as Panasonic's
 * "AD0A;", and there is no telling which units it would reach. */
bool protocol_is_well_formed(const struct protocol *protocol, const char *command)
{
    if (!command[0])
        return protocol->requests.native == NATIVE_EPSON; /* It asks for the prompt. */
    struct wire_text text = protocol_add_address(protocol, ADDRESS_NONE, command), again;
    const struct frame frame = framing_wrap(&protocol->requests, text.text);
    return !text_has_control(command) && !protocol_finds_address_in(protocol, command) &&
           framing_unwrap(&protocol->requests, &frame, &again) && text_equal(text.text, again.text);
}

bool protocol_is_read(const struct protocol *protocol, const char *command)
{
    return patterns_match(protocol->reads, command, protocol->pattern_flags, NULL);
}

bool protocol_never_answers(const struct protocol *protocol, const char *command)
{
    return patterns_match(protocol->unanswered, command, protocol->pattern_flags, NULL);
}

bool protocol_answers_at_once(const struct protocol *protocol, const char *command)
{
    return protocol_is_sanyo(protocol) ? sanyo_answers_at_once(command)
                                       : protocol_is_read(protocol, command);
}

struct wire_text protocol_respell(const struct protocol *protocol, const char *command)
{
    struct wire_text out;
    struct captures captures;
    captures.count = 0;
    if (!patterns_match(protocol->respell_from, command, protocol->pattern_flags, &captures) ||
        !pattern_fill(protocol->respell_to, &captures, out.text, sizeof(out.text)))
        text_copy(out.text, sizeof(out.text), command);
    return out;
}

/* A projector whose frames have a start mark ignores bytes that make no frame. */
struct frame protocol_refuse(const struct protocol *protocol, const struct frame *request)
{
    struct wire_text text;
    bool ignored = protocol->requests.layouts->start.size > 0 &&
                   !framing_unwrap(&protocol->requests, request, &text);
    return protocol->bad_request && !ignored
               ? framing_wrap(&protocol->replies, protocol->bad_request)
               : (struct frame){0};
}

/* ---- Replies ---- */

static void capture_command(const struct protocol *protocol, const char *command,
                            struct captures *captures)
{
    captures->count = 0;
    captures_add(captures, "command", command);
    patterns_match(protocol->parts, command, protocol->pattern_flags, captures);
}

/* A control without "success" has an empty one, so one rule acknowledges both kinds of write. */
static void capture_for_rules(const struct protocol *protocol, const struct command *command,
                              struct captures *captures)
{
    const struct control *control = command->control;
    capture_command(protocol, command->text, captures);
    captures_add(captures, "success", control && control->success ? control->success : "");
    if (control && control->failure)
        captures_add(captures, "failure", control->failure);
}

unsigned protocol_announced_fault(const struct protocol *protocol, const struct frame *frame)
{
    struct wire_text text;
    const struct fault_message *message = protocol->fault_messages;
    if (!message->fault || !framing_unwrap(&protocol->replies, frame, &text))
        return 0;
    while (message->fault &&
           !patterns_match(message->patterns, text.text, protocol->pattern_flags, NULL))
        message++;
    return message->fault;
}

bool protocol_is_announcement(const struct protocol *protocol, const struct frame *frame)
{
    struct wire_text text;
    if (protocol_announced_fault(protocol, frame))
        return true;
    return protocol->ignore[0] && framing_unwrap(&protocol->replies, frame, &text) &&
           patterns_match(protocol->ignore, text.text, protocol->pattern_flags, NULL);
}

/* An echo is exact, so letter case counts even in a protocol that ignores it. */
bool protocol_is_echo(const struct protocol *protocol, const char *command,
                      const struct frame *frame)
{
    struct wire_text text;
    struct captures captures;
    if (!protocol->echo[0] || !framing_unwrap(&protocol->replies, frame, &text))
        return false;
    capture_command(protocol, command, &captures);
    return patterns_match(protocol->echo, text.text, PATTERN_REPLY, &captures);
}

/* If the rule applies to the command, adds what the rule captures and returns true. */
static bool rule_applies(const struct protocol *protocol, const struct rule *rule,
                         const struct command *command, struct captures *captures)
{
    unsigned kind = (command->kind == COMMAND_READ ? FOR_READ : FOR_WRITE) |
                    (command->control ? 0 : FOR_UNLISTED);
    return (!rule->kinds || rule->kinds & kind) &&
           (!rule->commands ||
            patterns_match(rule->commands, command->text, protocol->pattern_flags, captures));
}

static struct wire_text span_to_text(struct span span)
{
    struct wire_text out;
    text_copy(out.text, (size_t)earlier((usec)span.size, LONG_FRAME_MAX) + 1, span.text);
    return out;
}

/* Returns the first rule that fits, with its pattern and all its captures; or NULL. */
static const struct rule *match_rules(const struct protocol *protocol,
                                      const struct command *command, const char *text,
                                      const char **pattern, struct captures *captures)
{
    unsigned flags = protocol->pattern_flags | PATTERN_REPLY;
    /* A reply that names its command is no noise, even if it holds a name in Latin-1. Only a raw
     * client can make sense of such data. */
    if (protocol->replies_name_command && !command->control)
        flags |= PATTERN_8_BIT_DATA;
    capture_for_rules(protocol, command, captures);
    size_t common = captures->count;
    for (size_t i = 0; text[0] && i < protocol->rules.count; i++) {
        const struct rule *rule = &protocol->rules.at[i];
        captures->count = common;
        if (!rule_applies(protocol, rule, command, captures))
            continue;
        size_t applied = captures->count;
        for (const char **each = rule->texts; *each; each++) {
            captures->count = applied;
            if (!pattern_match(*each, text, flags, captures))
                continue;
            *pattern = *each;
            struct span code = captures_get(captures, "code");
            if (!rule->codes ||
                patterns_match(rule->codes, span_to_text(code).text, flags, captures))
                return rule;
        }
    }
    return NULL;
}

const char *protocol_find_rule(const struct protocol *protocol, const struct command *command,
                               const char *text, size_t *number)
{
    struct captures captures;
    const char *pattern;
    const struct rule *rule = match_rules(protocol, command, text, &pattern, &captures);
    *number = rule ? (size_t)(rule - protocol->rules.at) + 1 : 0;
    return rule ? pattern : NULL;
}

struct reply protocol_classify(const struct protocol *protocol, const struct command *command,
                               const char *text)
{
    if (protocol_is_sanyo(protocol))
        return sanyo_classify(protocol, command, text);
    struct captures captures;
    const char *pattern;
    const struct rule *rule = match_rules(protocol, command, text, &pattern, &captures);
    if (!rule) {
        bool legible = text[0] && text_is_ascii(text) && !text_has_control(text);
        return (struct reply){legible ? REPLY_UNEXPECTED : REPLY_GARBAGE};
    }
    struct span data = captures_get(&captures, "data"), code = captures_get(&captures, "code");
    if (rule->means >= REPLY_REFUSED) {
        struct reply reply = reply_refusal(rule->means, code.text ? span_to_text(code).text : text,
                                           rule->error, rule->reason);
        text_sanitize(reply.device_code);
        return reply;
    }
    if (rule->means != REPLY_DATA)
        return (struct reply){rule->means};
    return (struct reply){REPLY_DATA, (unsigned short)(data.text - text),
                          (unsigned short)strlen(data.text + data.size)};
}

const char *protocol_reply_without_address(const struct protocol *protocol, const char *text)
{
    const char *address = protocol->address.fallback;
    bool repeats = protocol->is_text && protocol->replies_name_command && address &&
                   protocol->address.at == 0 && text_starts_with(text, address);
    return repeats ? text + strlen(address) : text;
}

/* ---- The projector's side ---- */

/* Appends the frames of the first `count` templates. Appends nothing and returns false if one of
 * them uses a name that has no text. */
static bool add_frames(const struct protocol *protocol, const char *const *templates, size_t count,
                       const struct captures *captures, struct frame *out)
{
    size_t before = out->size;
    for (size_t i = 0; i < count && templates[i]; i++) {
        struct wire_text text;
        if (!pattern_fill(templates[i], captures, text.text, sizeof(text.text))) {
            out->size = before;
            return false;
        }
        const struct frame frame = framing_wrap(&protocol->replies, text.text);
        frame_add(out, frame.bytes, frame.size);
    }
    return true;
}

static bool answer_by_simulator_rule(const struct protocol *protocol, const struct command *command,
                                     unsigned wanted_case, const struct captures *common,
                                     struct frame *out)
{
    for (size_t i = 0; i < protocol->simulator.count; i++) {
        const struct rule *rule = &protocol->simulator.at[i];
        struct captures captures = *common;
        if (rule->cases & wanted_case && rule_applies(protocol, rule, command, &captures) &&
            add_frames(protocol, rule->texts, SIZE_MAX, &captures, out))
            return true;
    }
    return false;
}

/* Whether a rule is a natural reply for an outcome. With `any_refusal`, its error need not fit. */
static bool rule_expresses(const struct rule *rule, enum answer answer, bool any_refusal)
{
    static const enum error_code errors[] = {
        [ANSWER_NOT_NOW] = ERROR_WRONG_STATE,     [ANSWER_LATER] = ERROR_BUSY,
        [ANSWER_BAD_VALUE] = ERROR_INVALID_VALUE, [ANSWER_AT_LIMIT] = ERROR_INVALID_VALUE,
        [ANSWER_WRONG_PIN] = ERROR_REJECTED,      [ANSWER_UNKNOWN_COMMAND] = ERROR_UNSUPPORTED,
    };
    if (answer == ANSWER_DONE || answer == ANSWER_DATA)
        return rule->means == (answer == ANSWER_DONE ? REPLY_ACCEPTED : REPLY_DATA);
    return rule->means >= REPLY_REFUSED && (any_refusal || rule->error == errors[answer]);
}

static bool answer_by_reply_rule(const struct protocol *protocol, const struct command *command,
                                 enum answer answer, bool any_refusal,
                                 const struct captures *common, struct frame *out)
{
    for (size_t i = 0; i < protocol->rules.count; i++) {
        const struct rule *rule = &protocol->rules.at[i];
        struct captures captures = *common;
        char code[DEVICE_CODE_SIZE];
        if (!rule_expresses(rule, answer, any_refusal) || !rule->texts[0] ||
            !rule_applies(protocol, rule, command, &captures))
            continue;
        if (rule->codes && rule->codes[0] &&
            pattern_fill(rule->codes[0], &captures, code, sizeof(code)))
            captures_add(&captures, "code", code);
        if (add_frames(protocol, rule->texts, 1, &captures, out))
            return true;
    }
    return false;
}

struct frame protocol_answer(const struct protocol *protocol, const struct command *command,
                             enum answer answer, const char *data)
{
    if (protocol_is_sanyo(protocol))
        return framing_wrap(&protocol->replies, sanyo_answer(protocol, command, answer, data).text);
    struct frame out = {0};
    struct captures captures;
    capture_for_rules(protocol, command, &captures);
    captures_add(&captures, "data", data);
    add_frames(protocol, protocol->echo, 1, &captures, &out);
    bool silent = protocol_never_answers(protocol, command->text) ||
                  (protocol->ignores_unknown &&
                   (answer == ANSWER_UNKNOWN_COMMAND || answer == ANSWER_BAD_VALUE));
    if (!silent && !answer_by_simulator_rule(protocol, command, 1U << answer, &captures, &out) &&
        !answer_by_reply_rule(protocol, command, answer, false, &captures, &out))
        answer_by_reply_rule(protocol, command, answer, true, &captures, &out);
    return out;
}

struct frame protocol_announce(const struct protocol *protocol, enum power power)
{
    struct frame out = {0};
    if (power != POWER_UNKNOWN)
        answer_by_simulator_rule(protocol, &(struct command){0}, CASE_OF_POWER(power),
                                 &(struct captures){0}, &out);
    return out;
}
