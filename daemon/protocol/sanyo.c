/* The replies of Sanyo and Eiki, whose frames are lines that end with CR. Basic commands are "C"
 * and a code, and expand commands start with "CF " for a write or "CR " for a read. A unit with the
 * expand commands takes the basic ones too, so the form of each command decides how its reply is
 * read. On a chain, "A002" before a command addresses unit 2, and "AFFF" addresses all units.
 *
 *     Request        Reply          Request           Reply
 *     C05            <ACK>          CF BRIGHT 032     000
 *     CR0            80             CR BRIGHT         000 032
 *     A002CR1        3              CF BRIGHT 099     102
 */
#include "protocol/command.h"
#include "protocol/native.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ACK "\x06"
#define DIGITS "0123456789"

static const struct {
    const char *code;
    enum reply_kind kind;
    enum error_code error;
    const char *reason;
} refusals[] = {
    {"?", REPLY_REFUSED, ERROR_REJECTED, "it does not understand the command"},
    {"-", REPLY_REFUSED, ERROR_REJECTED, "it does not understand the command"},
    {"101", REPLY_REFUSED, ERROR_WRONG_STATE, "not available in its present mode"},
    {"102", REPLY_REFUSED, ERROR_INVALID_VALUE, "the value is out of range, or the PIN is wrong"},
    {"103", REPLY_REFUSED, ERROR_UNSUPPORTED, "it lacks the hardware for this"},
    {"201", REPLY_REFUSED, ERROR_INVALID_VALUE, "the value is at its limit"},
    {"301", REPLY_LATER, ERROR_BUSY, "it is capturing the screen"},
    {"302", REPLY_LATER, ERROR_BUSY, "it is busy"},
    {"303", REPLY_LATER, ERROR_BUSY, "it is busy"},
    {"402", REPLY_LATER, ERROR_BUSY, "it is asking for its PIN"},
};

static bool is_expand(const char *command)
{
    return text_starts_with(command, "CF ") || text_starts_with(command, "CR ");
}

static bool has_expand_commands(const struct protocol *protocol)
{
    return protocol->replies.native == NATIVE_SANYO_EXPAND;
}

bool sanyo_answers_at_once(const char *command)
{
    return !is_expand(command);
}

static struct reply classify_refusal(const char *code)
{
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        if (strcmp(refusals[i].code, code) == 0)
            return reply_refusal(refusals[i].kind, code, refusals[i].error, refusals[i].reason);
    }
    return reply_refusal(REPLY_REFUSED, code, ERROR_REJECTED, "with a code that is not known");
}

/* A unit with the expand commands may answer even a basic write with
 * a three-digit result code. Three digits in reply to a basic read are always data. */
struct reply sanyo_classify(const struct protocol *protocol, const struct command *command,
                            const char *text)
{
    struct wire_text copy;
    text_copy(copy.text, sizeof(copy.text), text);
    const char *word = text_trim(copy.text);
    bool read = command->kind == COMMAND_READ, expand = is_expand(command->text);
    bool numeric = strlen(word) == 3 && strspn(word, DIGITS) == 3;
    bool coded = numeric && (expand || (has_expand_commands(protocol) && !read));
    enum reply_kind unexpected = text_is_ascii(text) ? REPLY_UNEXPECTED : REPLY_GARBAGE;

    if (strcmp(word, ACK) == 0 || (coded && strcmp(word, "000") == 0))
        return (struct reply){read ? REPLY_UNEXPECTED : REPLY_ACCEPTED};
    if (coded || strcmp(word, "?") == 0 || strcmp(word, "-") == 0)
        return classify_refusal(word);
    if (text_has_control(text) || word[0] == '\0')
        return (struct reply){REPLY_GARBAGE};
    if (read && expand)
        return text_starts_with(text, "000 ") ? (struct reply){REPLY_DATA, .data = 4}
                                              : (struct reply){unexpected};
    /* A raw client's request that does not even start with "C" could get any reply, so treat the
     * reply as its data. */
    return (struct reply){read || command->text[0] != 'C' ? REPLY_DATA : unexpected};
}

/* Parses "31.5" or "-05.5". A run of dashes means that there is no reading, and gives JSON null. */
static json_t *parse_degrees(const char **text)
{
    size_t dashes = strspn(*text, "-");
    if (dashes > 1) {
        *text += strspn(*text, "-.");
        /* One specification prints a space before the state letter: "---- N". */
        *text += text_starts_with(*text, " N");
        return json_null();
    }
    const char *number = *text + dashes;
    size_t whole = strspn(number, DIGITS);
    if (whole < 2 || whole > 3 || number[whole] != '.' || strspn(number + whole + 1, DIGITS) != 1)
        return NULL;
    long tenths = strtol(number, NULL, 10) * 10 + (number[whole + 1] - '0');
    *text = number + whole + 2;
    return json_real((double)(dashes ? -tenths : tenths) / 10);
}

/* Parses one sensor. CR6 replies " 31.5  -05.5 E00.0", where a leading E marks a broken sensor. CR
 * TEMP replies " 31.5F  35.2S", where the letter after each number is the sensor's state. */
json_t *sanyo_parse_temperature(const char **text)
{
    static const char letters[] = "SNWFE";
    static const char *const states[] = {"ok", "ok", "warning", "critical", "error"};
    bool broken = **text == 'E';
    *text += broken;
    json_t *celsius = parse_degrees(text);
    if (!celsius)
        return NULL;
    const char *letter = **text ? strchr(letters, **text) : NULL;
    *text += letter != NULL;
    if (broken || (letter && *letter == 'E')) {
        json_decref(celsius);
        return json_pack("{sn ss}", "celsius", "state", "error");
    }
    const char *state = json_is_null(celsius) ? "unknown"
                        : letter              ? states[letter - letters]
                                              : "ok";
    return json_pack("{so ss}", "celsius", celsius, "state", state);
}

static char state_letter(const json_t *sensor)
{
    static const char *const states[] = {"ok", "warning", "critical", "error", "unknown", NULL};
    return "SWFEN"[text_find(states, json_string_value(json_object_get(sensor, "state")))];
}

/* Formats a sensor as CR6 does: " 31.5", "-05.5", "E00.0" or " ----". */
static struct wire_text format_temperature_basic(const json_t *sensor)
{
    const json_t *celsius = json_object_get(sensor, "celsius");
    struct wire_text out;
    if (json_is_number(celsius) && state_letter(sensor) != 'E')
        snprintf(out.text, sizeof(out.text), "% 05.1f", json_number_value(celsius));
    else
        text_copy(out.text, sizeof(out.text), state_letter(sensor) == 'E' ? "E00.0" : " ----");
    return out;
}

/* Formats a sensor as CR TEMP does: " 31.5S", " 00.0E" or " ----N". */
static struct wire_text format_temperature_expand(const json_t *sensor)
{
    struct wire_text out = format_temperature_basic(sensor);
    char letter = state_letter(sensor);
    if (letter == 'E' || letter == 'N')
        text_copy(out.text, sizeof(out.text), letter == 'E' ? " 00.0" : " ----");
    text_append(out.text, sizeof(out.text), "%c", letter);
    return out;
}

struct wire_text sanyo_format_temperature(const struct protocol *protocol, const json_t *sensor)
{
    return has_expand_commands(protocol) ? format_temperature_expand(sensor)
                                         : format_temperature_basic(sensor);
}

struct wire_text sanyo_answer(const struct protocol *protocol, const struct command *command,
                              enum answer answer, const char *data)
{
    static const char *const codes[] = {
        [ANSWER_DONE] = "000",      [ANSWER_DATA] = "000 ",         [ANSWER_NOT_NOW] = "101",
        [ANSWER_LATER] = "402",     [ANSWER_BAD_VALUE] = "102",     [ANSWER_AT_LIMIT] = "201",
        [ANSWER_WRONG_PIN] = "102", [ANSWER_UNKNOWN_COMMAND] = "?",
    };
    struct wire_text out;
    bool read = command->kind == COMMAND_READ, refused = read || answer == ANSWER_UNKNOWN_COMMAND;
    if (has_expand_commands(protocol) &&
        (is_expand(command->text) || (answer != ANSWER_DONE && !read)))
        snprintf(out.text, sizeof(out.text), "%s%s", codes[answer],
                 answer == ANSWER_DATA ? data : "");
    else
        text_copy(out.text, sizeof(out.text), answer == ANSWER_DATA ? data : refused ? "?" : ACK);
    return out;
}
