/* Makes a PJLink projector look like a line that is always open. The line writes one command and
 * gets one reply; this transport connects, logs in and hangs up as needed. If the projector cannot
 * be reached, the command draws silence, and `hint` says why.
 *
 *     DISCONNECTED -> CONNECTING -> GREETING -> (CHALLENGE) -> AWAITING <-> IDLE
 *
 * Every stage may go back to DISCONNECTED. A first exchange with an older projector:
 *
 *     it  PJLINK 1 498e4a67
 *     we  PJLINK 2                 asks for SHA-256
 *     it  PJLINK ERRA              it knows only MD5, which is remembered
 *         (a new connection)
 *     it  PJLINK 1 0c3fa397
 *     we  <MD5>%1POWR ?
 *     it  %1POWR=0                 only this line reaches the handler
 *
 * Invariants
 * - Only a query is sent on a connection that has been used before. The projector may be closing
 *   that connection just then, and only a query can safely be repeated.
 * - A write is sent again only after the projector has said that it did not carry it out.
 * - Nothing is sent for a command that the line has given up, or that was cancelled meanwhile.
 * - The handler never sees a greeting or a digest, so neither can reach the trace.
 *
 * The transport also evens out two differences between projectors, so that one model file serves
 * all. A class 1 projector is sent no class 2 command. A projector that refuses to mute only its
 * picture is told to mute picture and sound. */
#include "bus/pjlink.h"

#include "base/text.h"
#include "protocol/frame.h"
#include "protocol/pjlink_digest.h"

#include <stdlib.h>
#include <string.h>

/* Many projectors serve one controller at a time. An unused connection is therefore closed after
 * LINGER_TIME, and commands that follow one another for BURST_TIME_MAX are held up for TURN_TIME.
 */
#define LINGER_TIME MILLISECONDS(150)
#define BURST_TIME_MAX SECONDS(5)
#define TURN_TIME MILLISECONDS(600)
/* The pause before connecting again for the same command. It doubles each time. */
#define RETRY_PAUSE_MIN MILLISECONDS(125)
#define RETRY_PAUSE_MAX SECONDS(2)
/* Some projectors lock a controller out after several wrong passwords in a short time. */
#define WRONG_PASSWORD_PAUSE SECONDS(30)
/* An older projector may not answer the request for SHA-256 at all. */
#define CHALLENGE_TIMEOUT SECONDS(2)

#define CLASS_QUERY "%1CLSS ?"

static const char *const connect_hints[] = {
    [CONNECT_UNREACHABLE] = "It cannot be reached; check its address, its network cable, and that "
                            "its network stays on in standby.",
    [CONNECT_REFUSED] = "It refuses the connection; switch PJLink on in its menu, or look for "
                        "another controller that stays connected.",
    [CONNECT_HOST_NOT_FOUND] = "Its host name is not found; check the spelling and the name "
                               "server, or use its IP address.",
};
static const char hint_no_greeting[] =
    "It takes the connection but sends no PJLink greeting; another controller may be connected, "
    "or the port number is wrong.";
static const char hint_not_pjlink[] =
    "What answers there is not PJLink; check the address and the port number.";
static const char hint_no_password[] =
    "It asks for a PJLink password; give its port a \"password_file\".";
static const char hint_wrong_password[] =
    "It rejects the PJLink password; compare the port's password with the one in its menu.";
static const char hint_no_reply[] =
    "It greets as a PJLink projector but answers no command; it may need to be restarted.";

enum stage {
    STAGE_DISCONNECTED,
    STAGE_CONNECTING,
    STAGE_GREETING,
    STAGE_CHALLENGE, /* "PJLINK 2" has been sent. */
    STAGE_AWAITING,
    STAGE_IDLE,
};

enum login {
    LOGIN_UNTRIED,
    LOGIN_MD5,
    LOGIN_SHA256,
};

struct pjlink {
    struct transport transport;
    struct transport *connection;
    struct clock *clock;
    char *password;

    enum stage stage;
    struct timer timer;
    struct wire_text received; /* The text that has arrived since the last line end. */
    size_t received_size;

    struct wire_text command; /* The line's command without its CR. Empty once it is answered. */
    struct wire_text sent;    /* What was last sent for that command. */
    usec retry_pause;
    usec not_before, burst_began_at, answered_at;

    enum login login;
    bool has_logged_in; /* The last login worked. */
    char class;         /* '1' or '2', or NUL until the projector has told. */
};

static struct pjlink *pjlink_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct pjlink, transport);
}

/* Returns the nonce if the line is the prefix and so many hex digits, and otherwise NULL. */
static const char *nonce_in(const char *line, const char *prefix, size_t digits)
{
    size_t length = strlen(prefix);
    bool fits = strncasecmp(line, prefix, length) == 0 && strlen(line) == length + digits &&
                pjlink_digest_is_hex(line + length);
    return fits ? line + length : NULL;
}

enum pjlink_greeting pjlink_greeting_parse(const char *line)
{
    if (strcasecmp(line, "PJLINK 0") == 0)
        return PJLINK_GREETING_OPEN;
    return nonce_in(line, "PJLINK 1 ", 8) ? PJLINK_GREETING_PASSWORD : PJLINK_GREETING_INVALID;
}

static void disconnect(struct pjlink *pjlink)
{
    pjlink->connection->type->close(pjlink->connection);
    pjlink->stage = STAGE_DISCONNECTED;
    pjlink->received_size = 0;
    timer_set(&pjlink->timer, NEVER);
}

/* Hangs up, and leaves the command unanswered. */
static void drop_command(struct pjlink *pjlink, const char *hint)
{
    disconnect(pjlink);
    pjlink->command.text[0] = '\0';
    pjlink->transport.hint = hint;
}

/* Hangs up, and tries the command on a new connection. */
static void retry_command(struct pjlink *pjlink)
{
    disconnect(pjlink);
    timer_set_after(&pjlink->timer, pjlink->retry_pause);
    pjlink->retry_pause = earlier(2 * pjlink->retry_pause, RETRY_PAUSE_MAX);
}

/* ---- Commands and replies ---- */

static bool is_query(const char *line)
{
    return strlen(line) > PJLINK_PARAMETER_AT && line[PJLINK_PARAMETER_AT] == '?';
}

static bool is_class_2(const char *line)
{
    return text_starts_with(line, "%2") && strlen(line) > PJLINK_SEPARATOR_AT;
}

/* Returns what must be sent next for the command. That is empty if the projector's class lacks the
 * command. Only INPT and INST exist in both classes. */
static struct wire_text next_request(const struct pjlink *pjlink)
{
    struct wire_text request = pjlink->command;
    if (!is_class_2(request.text) || pjlink->class == '2')
        return request;
    if (!pjlink->class)
        return (struct wire_text){CLASS_QUERY};
    request.text[PJLINK_CLASS_AT] = '1';
    bool exists = strncasecmp(request.text + PJLINK_NAME_AT, "INPT", 4) == 0 ||
                  strncasecmp(request.text + PJLINK_NAME_AT, "INST", 4) == 0;
    return exists ? request : (struct wire_text){""};
}

static void send_line(struct pjlink *pjlink, const char *digest, const char *text)
{
    char *line = xasprintf("%s%s\r", digest, text);
    pjlink->connection->type->write(pjlink->connection, line, strlen(line));
    free(line);
}

static void send_request(struct pjlink *pjlink, const char *digest)
{
    const struct transport_handler *handler = pjlink->transport.handler;
    if (handler->confirm && !handler->confirm(pjlink->transport.data)) {
        drop_command(pjlink, pjlink->transport.hint);
        return;
    }
    pjlink->sent = next_request(pjlink);
    pjlink->stage = STAGE_AWAITING;
    pjlink->transport.hint = hint_no_reply;
    timer_set(&pjlink->timer, NEVER);
    send_line(pjlink, digest, pjlink->sent.text);
}

/* The handler may close the transport, so this must be the last thing that its caller does. */
static void deliver(struct pjlink *pjlink, char *line)
{
    pjlink->transport.handler->input(pjlink->transport.data, line, strlen(line));
    free(line);
}

/* Ends the command with a reply that has the command's own class and name. */
static void answer_command(struct pjlink *pjlink, const char *parameter)
{
    char *line = xasprintf("%.*s=%s\r", PJLINK_SEPARATOR_AT, pjlink->command.text, parameter);
    pjlink->command.text[0] = '\0';
    pjlink->answered_at = clock_now(pjlink->clock);
    timer_set_after(&pjlink->timer, LINGER_TIME);
    deliver(pjlink, line);
}

static bool is_picture_mute(const char *command)
{
    return strcasecmp(command, "%1AVMT 11") == 0 || strcasecmp(command, "%1AVMT 10") == 0;
}

/* Two replies do not end the command, and the timer then sends the next request. One is the reply
 * to CLASS_QUERY. The other refuses to mute only the picture, which turns 11 into 31 and 10 into
 * 30. */
static void take_reply(struct pjlink *pjlink, const char *parameter)
{
    char *command = pjlink->command.text;
    bool not_now = strcasecmp(parameter, "ERR3") == 0 || strcasecmp(parameter, "ERR4") == 0;
    pjlink->stage = STAGE_IDLE;
    pjlink->has_logged_in = true;
    if (is_class_2(command) && !pjlink->class && !not_now) {
        pjlink->class = parameter[0] >= '2' && parameter[0] <= '9' ? '2' : '1';
        timer_set_after(&pjlink->timer, 0);
    } else if (strcasecmp(parameter, "ERR2") == 0 && is_picture_mute(command)) {
        command[PJLINK_PARAMETER_AT] = '3';
        timer_set_after(&pjlink->timer, 0);
    } else {
        answer_command(pjlink, parameter);
    }
}

/* ---- Logging in ---- */

static void take_greeting(struct pjlink *pjlink, const char *line)
{
    enum pjlink_greeting greeting = pjlink_greeting_parse(line);
    if (greeting == PJLINK_GREETING_INVALID) {
        drop_command(pjlink, hint_not_pjlink);
    } else if (greeting == PJLINK_GREETING_OPEN) {
        send_request(pjlink, "");
    } else if (!pjlink->password) {
        drop_command(pjlink, hint_no_password);
    } else if (pjlink->login == LOGIN_MD5) {
        send_request(pjlink, pjlink_digest_md5(strrchr(line, ' ') + 1, pjlink->password).text);
    } else {
        pjlink->stage = STAGE_CHALLENGE;
        pjlink->transport.hint = hint_no_reply;
        timer_set_after(&pjlink->timer, CHALLENGE_TIMEOUT);
        send_line(pjlink, "", "PJLINK 2");
    }
}

/* A projector that has offered SHA-256 before must fail to do so twice, since one connection may
 * break for any reason. */
static void fall_back_to_md5(struct pjlink *pjlink)
{
    pjlink->login = pjlink->login == LOGIN_SHA256 ? LOGIN_UNTRIED : LOGIN_MD5;
    retry_command(pjlink);
}

static void take_challenge(struct pjlink *pjlink, const char *line)
{
    char own_nonce[32 + 1];
    const char *nonce = nonce_in(line, "PJLINK 2 ", 32);
    if (!nonce) {
        fall_back_to_md5(pjlink);
        return;
    }
    pjlink->login = LOGIN_SHA256;
    pjlink_nonce_fill(own_nonce, sizeof(own_nonce));
    send_request(pjlink, pjlink_digest_sha256(nonce, own_nonce, pjlink->password).text);
}

/* Some projectors have one nonce for all controllers, and reject a right password after another
 * controller has connected. A password that has just worked therefore gets a second try. */
static void take_rejection(struct pjlink *pjlink)
{
    bool had_logged_in = pjlink->has_logged_in;
    pjlink->has_logged_in = false;
    if (had_logged_in) {
        retry_command(pjlink);
        return;
    }
    pjlink->login = LOGIN_UNTRIED;
    pjlink->not_before = clock_now(pjlink->clock) + WRONG_PASSWORD_PAUSE;
    drop_command(pjlink, pjlink->password ? hint_wrong_password : hint_no_password);
}

/* ---- The connection's events ---- */

static bool is_reply_to(const char *frame, const char *request)
{
    return strlen(frame) > PJLINK_SEPARATOR_AT && frame[PJLINK_SEPARATOR_AT] == '=' &&
           strncasecmp(frame, request, PJLINK_SEPARATOR_AT) == 0;
}

static void take_line(struct pjlink *pjlink, const char *line)
{
    const char *frame = strchr(line, '%');
    bool is_rejection = strcasecmp(line, "PJLINK ERRA") == 0;
    if (pjlink->stage == STAGE_CHALLENGE)
        take_challenge(pjlink, line);
    else if (is_rejection && pjlink->command.text[0])
        take_rejection(pjlink);
    else if (is_rejection)
        disconnect(pjlink);
    else if (pjlink->stage == STAGE_GREETING)
        take_greeting(pjlink, line);
    else if (pjlink->stage == STAGE_AWAITING && frame && is_reply_to(frame, pjlink->sent.text))
        take_reply(pjlink, frame + PJLINK_PARAMETER_AT);
    else if (frame)
        deliver(pjlink, xasprintf("%s\r", frame));
}

/* Some projectors pad their lines with NULs, or end them with CR LF. */
static void on_input(void *data, const char *bytes, size_t size)
{
    struct pjlink *pjlink = data;
    char *line = pjlink->received.text;
    for (size_t i = 0; i < size && pjlink->stage >= STAGE_GREETING; i++) {
        bool ends_line = bytes[i] == '\r' || bytes[i] == '\n';
        if (ends_line && pjlink->received_size > 0) {
            line[pjlink->received_size] = '\0';
            pjlink->received_size = 0;
            take_line(pjlink, text_trim(line));
        } else if (!ends_line && bytes[i] && pjlink->received_size < FRAME_MAX) {
            line[pjlink->received_size++] = bytes[i];
        }
    }
    /* Another service may send its banner without ever ending the line. */
    if (pjlink->stage == STAGE_GREETING &&
        strncasecmp(line, "PJLINK ", (size_t)earlier((usec)pjlink->received_size, 7)) != 0)
        drop_command(pjlink, hint_not_pjlink);
}

static void on_connected(void *data)
{
    struct pjlink *pjlink = data;
    pjlink->stage = STAGE_GREETING;
    pjlink->transport.hint = hint_no_greeting;
}

/* A projector that is serving another controller refuses the connection, or takes it and hangs up.
 */
static void on_failed(void *data, const char *reason)
{
    struct pjlink *pjlink = data;
    if (pjlink->stage == STAGE_CONNECTING)
        pjlink->transport.hint = connect_hints[pjlink->connection->connect_failure];
    bool may_be_carried_out = pjlink->stage == STAGE_AWAITING && !is_query(pjlink->sent.text);
    if (!pjlink->command.text[0] || may_be_carried_out)
        drop_command(pjlink, pjlink->transport.hint);
    else if (pjlink->stage == STAGE_CHALLENGE)
        fall_back_to_md5(pjlink);
    else
        retry_command(pjlink);
}

static void on_timer(void *data)
{
    struct pjlink *pjlink = data;
    const struct wire_text request = next_request(pjlink);
    if (!pjlink->command.text[0]) {
        disconnect(pjlink);
    } else if (pjlink->stage == STAGE_CHALLENGE) {
        fall_back_to_md5(pjlink);
    } else if (!request.text[0]) {
        answer_command(pjlink, "ERR1");
    } else if (pjlink->stage == STAGE_IDLE && is_query(request.text)) {
        send_request(pjlink, "");
    } else {
        disconnect(pjlink);
        pjlink->stage = STAGE_CONNECTING;
        pjlink->connection->type->open(pjlink->connection);
    }
}

/* ---- The line's side ---- */

static void pjlink_open(struct transport *transport)
{
    transport->handler->opened(transport->data);
}

/* An attempt to connect that is cut short says less than an earlier one that failed. Another
 * projector may answer at this address next, so the class is asked anew. */
static void pjlink_abandon(struct transport *transport)
{
    struct pjlink *pjlink = pjlink_of(transport);
    if (pjlink->stage == STAGE_CHALLENGE)
        fall_back_to_md5(pjlink);
    if (pjlink->stage == STAGE_CONNECTING && pjlink->retry_pause == RETRY_PAUSE_MIN)
        transport->hint = connect_hints[pjlink->connection->connect_failure];
    pjlink->class = '\0';
    drop_command(pjlink, transport->hint);
}

static void pjlink_write(struct transport *transport, const char *bytes, size_t size)
{
    struct pjlink *pjlink = pjlink_of(transport);
    usec now = clock_now(pjlink->clock);
    if (pjlink->command.text[0])
        disconnect(pjlink);
    if (now >= pjlink->answered_at + TURN_TIME) {
        pjlink->burst_began_at = now;
    } else if (now >= pjlink->burst_began_at + BURST_TIME_MAX) {
        disconnect(pjlink);
        pjlink->burst_began_at = pjlink->not_before = later(pjlink->not_before, now + TURN_TIME);
    }
    pjlink->command.text[0] = '\0';
    text_append(pjlink->command.text, sizeof(pjlink->command.text), "%.*s",
                (int)size - (size > 0 && bytes[size - 1] == '\r'), bytes);
    pjlink->retry_pause = RETRY_PAUSE_MIN;
    timer_set(&pjlink->timer, later(now, pjlink->not_before));
}

static bool pjlink_is_stalled(struct transport *transport)
{
    return false;
}

static void pjlink_destroy(struct transport *transport)
{
    struct pjlink *pjlink = pjlink_of(transport);
    pjlink->connection->type->destroy(pjlink->connection);
    timer_finish(&pjlink->timer);
    free(pjlink->password);
    free(pjlink);
}

static json_t *pjlink_direct(struct transport *transport, const char *order, struct error *error)
{
    struct transport *connection = pjlink_of(transport)->connection;
    return connection->type->direct(connection, order, error);
}

struct transport *pjlink_transport_create(struct clock *clock, struct transport *connection,
                                          const char *password)
{
    static const struct transport_type real = {pjlink_open,    pjlink_abandon,
                                               pjlink_write,   pjlink_is_stalled,
                                               pjlink_destroy, .abandon = pjlink_abandon};
    static const struct transport_type simulated = {
        pjlink_open,   pjlink_abandon,           pjlink_write, pjlink_is_stalled, pjlink_destroy,
        pjlink_direct, .abandon = pjlink_abandon};
    static const struct transport_handler handler = {on_connected, on_input, on_failed};
    struct pjlink *pjlink = xcalloc(1, sizeof(*pjlink));
    *pjlink = (struct pjlink){.transport.type = connection->type->direct ? &simulated : &real,
                              .transport.hint = connect_hints[CONNECT_UNREACHABLE],
                              .connection = connection,
                              .clock = clock,
                              .password = password ? xstrdup(password) : NULL,
                              .not_before = LONG_AGO,
                              .answered_at = LONG_AGO};
    connection->handler = &handler;
    connection->data = pjlink;
    timer_init(&pjlink->timer, clock, on_timer, pjlink);
    return &pjlink->transport;
}
