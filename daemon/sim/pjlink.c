#include "sim/pjlink.h"

#include "base/quantity.h"
#include "base/text.h"
#include "bus/pjlink.h"

#include <stdlib.h>
#include <string.h>

static const char *const quirk_names[] = {"class1",     "md5_only", "md5_silent", "one_command",
                                          "lower_case", "nuls",     "both_mutes", "no_names",
                                          "warning",    "busy",     "new_nonce",  NULL};

static struct unit *unit_of(const struct pjlink_server *server)
{
    return &server->chain->members[0].unit;
}

/* ---- To the controller ---- */

static void hang_up(void *data)
{
    struct pjlink_server *server = data;
    pjlink_server_disconnect(server);
    server->hang_up(server->data);
}

/* A name keeps its letter case on a projector that answers in lower case. */
static void send_bytes(struct pjlink_server *server, const char *bytes, size_t size)
{
    struct frame frame = {0};
    frame_add(&frame, bytes, size);
    bool is_reply =
        size > PJLINK_SEPARATOR_AT && bytes[0] == '%' && bytes[PJLINK_SEPARATOR_AT] == '=';
    bool is_name = is_reply && (memcmp(bytes + PJLINK_NAME_AT, "INNM", 4) == 0 ||
                                memcmp(bytes + PJLINK_NAME_AT, "NAME", 4) == 0);
    size_t lowered = is_name ? PJLINK_SEPARATOR_AT : frame.size;
    for (size_t i = 0; server->quirks[QUIRK_LOWER_CASE] && i < lowered; i++) {
        if (frame.bytes[i] >= 'A' && frame.bytes[i] <= 'Z')
            frame.bytes[i] += 'a' - 'A';
    }
    if (server->quirks[QUIRK_NULS])
        frame_add(&frame, "\0\0", 2);
    if (!server->connected || server->chain->members[0].silent)
        return;
    timer_set_after(&server->idle_timer,
                    is_reply && server->quirks[QUIRK_ONE_COMMAND] ? 0 : server->idle_time);
    server->output(server->data, frame.bytes, frame.size);
}

static void on_reply_due(void *data)
{
    struct pjlink_server *server = data;
    send_bytes(server, server->reply.text, strlen(server->reply.text));
}

static void reply_soon(struct pjlink_server *server, const char *start, const char *rest)
{
    server->reply.text[0] = '\0';
    text_append(server->reply.text, sizeof(server->reply.text), "%s%s\r", start, rest);
    timer_set_after(&server->reply_timer, 0);
}

/* Two replies are put together from more than one value, which the model cannot describe. */
static void on_chain_output(void *data, const char *bytes, size_t size)
{
    struct pjlink_server *server = data;
    const json_t *values = unit_of(server)->values;
    struct frame frame = {0};
    frame_add(&frame, bytes, size);
    char *parameter = frame.bytes + PJLINK_PARAMETER_AT;
    if (size == strlen("%1AVMT=30\r") && memcmp(bytes, "%1AVMT=", PJLINK_PARAMETER_AT) == 0 &&
        memcmp(parameter, "OK", 2) != 0) {
        static const char *const codes[] = {"30", "11", "21", "31"};
        bool video = json_is_true(json_object_get(values, "video_mute"));
        bool audio = json_is_true(json_object_get(values, "audio_mute"));
        memcpy(parameter, codes[video + 2 * audio], 2);
    }
    /* The fifth digit of the error status is the filter's, and 1 is a warning. */
    if (server->quirks[QUIRK_WARNING] && size == strlen("%1ERST=000000\r") &&
        memcmp(bytes, "%1ERST=", PJLINK_PARAMETER_AT) == 0 && parameter[4] == '0')
        parameter[4] = '1';
    send_bytes(server, frame.bytes, frame.size);
}

/* ---- From the controller ---- */

static bool has_input(const struct pjlink_server *server, const char *code)
{
    const char *codes = json_string_value(json_object_get(unit_of(server)->values, "input_list"));
    return strlen(code) == 2 && !strchr(code, ' ') && (!codes || strstr(codes, code));
}

/* Returns the parameter of the reply, or NULL if the unit is to answer the command. An input's name
 * is built in `name`. */
static const char *own_answer(const struct pjlink_server *server, const char *command, char *name,
                              size_t name_size)
{
    static const char *const kinds[] = {"Computer", "Video", "HDMI", "USB", "Network", "Pattern"};
    static const char *const refused_during_warning[] = {"%1INPT ?", "%2INPT ?", "%1AVMT ?",
                                                         "%1LAMP ?", NULL};
    const bool *quirks = server->quirks;
    const char *parameter = command + PJLINK_PARAMETER_AT;
    if (text_equal(command, "%1CLSS ?"))
        return quirks[QUIRK_CLASS_1] ? "1" : "2";
    if (command[PJLINK_CLASS_AT] == '2' && quirks[QUIRK_CLASS_1])
        return "ERR1";
    if (quirks[QUIRK_WARNING] && text_find(refused_during_warning, command) >= 0)
        return "ERR4";
    if (quirks[QUIRK_BOTH_MUTES] && text_starts_with(command, "%1AVMT ") &&
        strcspn(parameter, "12") == 0)
        return "ERR2";
    if (text_starts_with(command + PJLINK_NAME_AT, "INPT ") && parameter[0] != '?')
        return has_input(server, parameter) ? NULL : "ERR2";
    if (!text_starts_with(command, "%2INNM ?"))
        return NULL;
    if (quirks[QUIRK_NO_NAMES])
        return "ERR1";
    if (!has_input(server, parameter + 1) || parameter[1] < '1' || parameter[1] > '6')
        return "ERR2";
    text_append(name, name_size, "%s %c", kinds[parameter[1] - '1'], parameter[2]);
    return name;
}

static void take_command(struct pjlink_server *server, const char *command)
{
    char name[16] = "", start[8] = "";
    if (strlen(command) <= PJLINK_PARAMETER_AT || command[PJLINK_SEPARATOR_AT] != ' ')
        return;
    const char *answer = own_answer(server, command, name, sizeof(name));
    if (answer) {
        text_append(start, sizeof(start), "%.*s=", PJLINK_SEPARATOR_AT, command);
        reply_soon(server, start, answer);
        return;
    }
    const struct frame frame = lines_wrap(command);
    chain_input(server->chain, frame.bytes, frame.size);
    /* The model takes 31 and 30 for the picture's mute alone, but they set the sound's mute too. */
    json_t *values = unit_of(server)->values;
    if (text_equal(command, "%1AVMT 31") || text_equal(command, "%1AVMT 30"))
        json_object_set(values, "audio_mute", json_object_get(values, "video_mute"));
}

static void take_line(struct pjlink_server *server, char *line)
{
    bool *quirks = server->quirks;
    if (text_equal(line, "PJLINK 2") && !quirks[QUIRK_MD5_SILENT]) {
        pjlink_nonce_fill(server->challenge.sha256, sizeof(server->challenge.sha256));
        if (quirks[QUIRK_MD5_ONLY])
            reply_soon(server, "PJLINK ERRA", "");
        else
            reply_soon(server, "PJLINK 2 ", server->challenge.sha256);
    }
    char *command = strchr(line, '%');
    if (!command)
        return;
    *command = '\0';
    server->logged_in =
        !quirks[QUIRK_NEW_NONCE] &&
        (server->logged_in || pjlink_digest_verify(line, &server->challenge, server->password));
    *command = '%';
    quirks[QUIRK_NEW_NONCE] = false;
    if (server->logged_in)
        take_command(server, command);
    else
        reply_soon(server, "PJLINK ERRA", "");
}

void pjlink_server_input(struct pjlink_server *server, const char *bytes, size_t size)
{
    for (size_t i = 0; i < size && server->connected; i++) {
        struct wire_text line;
        if (lines_push(&server->framer, bytes[i], &line))
            take_line(server, line.text);
    }
}

bool pjlink_server_accept(struct pjlink_server *server)
{
    if (server->connected || server->quirks[QUIRK_BUSY])
        return false;
    server->connected = true;
    server->logged_in = !server->password[0];
    server->framer = (struct framer){0};
    server->challenge = (struct pjlink_challenge){0};
    if (server->password[0])
        pjlink_nonce_fill(server->challenge.md5, sizeof(server->challenge.md5));
    reply_soon(server, server->password[0] ? "PJLINK 1 " : "PJLINK 0", server->challenge.md5);
    timer_set_after(&server->idle_timer, server->idle_time);
    return true;
}

void pjlink_server_disconnect(struct pjlink_server *server)
{
    server->connected = false;
    timer_set(&server->reply_timer, NEVER);
    timer_set(&server->idle_timer, NEVER);
    /* No reply is owed any more, so a command on the next connection does not come too early. */
    chain_drop_replies(server->chain, &server->chain->members[0]);
    server->chain->members[0].reply_deadline = server->chain->busy_until = LONG_AGO;
}

bool pjlink_server_run_order(struct pjlink_server *server, const char *order, struct error *error)
{
    char word[16];
    size_t length = strcspn(order, " ");
    text_copy(word, length < sizeof(word) ? length + 1 : sizeof(word), order);
    const char *argument = order + length + (order[length] == ' ');
    int quirk = text_find(quirk_names, word);
    bool on = true;
    if (!server)
        return error_set(error, ERROR_UNSUPPORTED, "this order is for a PJLink projector");
    if (quirk >= 0 && (!argument[0] || text_to_boolean(argument, &on))) {
        server->quirks[quirk] = on;
        return true;
    }
    if (text_equal(word, "password") && strlen(argument) < sizeof(server->password)) {
        text_copy(server->password, sizeof(server->password), argument);
        return true;
    }
    if (text_equal(word, "idle") && text_to_duration(argument, &server->idle_time, NULL))
        return true;
    char known[160] = "";
    for (const char *const *name = quirk_names; *name; name++)
        text_append(known, sizeof(known), " %s,", *name);
    return error_set(error, ERROR_INVALID_VALUE,
                     "this order takes%s with on or off; password TEXT; or idle DURATION", known);
}

void pjlink_server_attach(struct chain *chain, void (*on_hang_up)(void *data))
{
    if (chain->member_count != 1 || !model_speaks_pjlink(chain->members[0].unit.model))
        return;
    struct pjlink_server *server = chain->pjlink;
    if (!server) {
        server = chain->pjlink = xcalloc(1, sizeof(*server));
        *server = (struct pjlink_server){chain, chain->output, on_hang_up, chain->data,
                                         .idle_time = SECONDS(30)};
        timer_init(&server->reply_timer, chain->clock, on_reply_due, server);
        timer_init(&server->idle_timer, chain->clock, hang_up, server);
    }
    chain->output = on_chain_output;
    chain->data = server;
}

void pjlink_server_destroy(struct pjlink_server *server)
{
    if (!server)
        return;
    timer_finish(&server->reply_timer);
    timer_finish(&server->idle_timer);
    free(server);
}
