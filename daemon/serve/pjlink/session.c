/* One PJLink client on TCP. With a password, a session goes like this:
 *
 *   daemon: PJLINK 1 498e4a67
 *   client: 5d8409bc1c3fa39749434aa3a5c38682%1POWR 1
 *   daemon: %1POWR=OK
 *   client: %1POWR ?
 *   daemon: %1POWR=3
 *
 * Commands are handled one at a time, and the client is not read until the answer has been sent.
 * A query is answered from the projector's state, after a read if the value is missing. A write
 * is answered when its operation ends. Neither waits longer than ANSWER_TIMEOUT. commands.c
 * knows what each command means. */
#include "serve/pjlink/pjlink.h"

#include "base/text.h"
#include "control/read.h"
#include "control/write.h"
#include "protocol/frame.h"
#include "protocol/pjlink_digest.h"
#include "serve/pjlink/commands.h"
#include "serve/stream.h"

#include <stdlib.h>

#define IDLE_TIME_MAX SECONDS(30)
#define GREETING_PAUSE MILLISECONDS(100)
#define DRAIN_PAUSE MILLISECONDS(20)

/* The longest wait for a read or a write. PJLink promises a reply within 2 s. */
#define ANSWER_TIMEOUT MILLISECONDS(1500)

#define AUTH_ERROR_LINE "PJLINK ERRA\r"

enum access {
    ACCESS_PENDING,
    ACCESS_GRANTED,
    ACCESS_DENIED, /* A connection gets only one attempt at the password. */
};

enum session_state {
    /* Ready for the next line. In the next three states, `timer` ends the wait. */
    SESSION_READING,
    SESSION_PAUSED,    /* waiting to read on, after a greeting or a reply */
    SESSION_THROTTLED, /* waiting until this host may try a password */
    SESSION_REFUSING,  /* delaying the answer to a wrong password */
    SESSION_RUNNING,   /* carrying out `request`; answer_timer ends the wait */
};

struct session {
    struct stream stream;
    enum access access;
    enum session_state state;
    struct timer timer, idle_timer;
    struct pjlink_challenge challenge;
    struct pjlink_request request;

    struct site *site;
    /* A reload may replace the projector, so it is looked up by id each time. A reload that
     * removes the projector also closes the session. */
    char *projector_id;
    char sender[64];
    struct timer answer_timer;
    struct client_read *read;     /* the read that a query waits for, or NULL */
    struct operation *operation;  /* the write that is waited for, or NULL */
    struct subscriber subscriber; /* registered while there is an operation */
    struct waiter saving;         /* started once the answer to the write is due */
};

static struct session *session_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct session, stream);
}

static const char *password_of(const struct session *session)
{
    return session->stream.connection.listener->spec.password;
}

static void pause_reading(struct session *session, usec span)
{
    session->state = SESSION_PAUSED;
    timer_set_after(&session->timer, span);
}

/* Reads the next line, or closes the session if the client has hung up. Both wait until the
 * kernel has taken the last reply: closing earlier would cut that reply short, and some clients
 * hang for ever on half a line. */
static void resume_reading(struct session *session)
{
    if (channel_unsent(session->stream.channel) > 0) {
        pause_reading(session, DRAIN_PAUSE);
        return;
    }
    session->state = SESSION_READING;
    if (session->stream.state == STREAM_ENDED)
        stream_close(&session->stream);
    else
        stream_resume(&session->stream);
}

static void send_line(struct session *session, const char *line)
{
    stream_write(&session->stream, line);
    resume_reading(session);
}

static struct projector *projector_of(const struct session *session)
{
    return site_find_projector(session->site, session->projector_id, NULL);
}

/* Cancels the read, or stops watching the write. The write itself goes on. */
static void stop_waiting(struct session *session)
{
    if (session->read)
        client_read_cancel(session->read);
    if (session->operation)
        events_unsubscribe(&session->subscriber);
    waiter_finish(&session->saving);
    operation_unref(session->operation);
    session->read = NULL;
    session->operation = NULL;
}

static void send_answer(struct session *session, struct pjlink_value value)
{
    char reply[sizeof("%1POWR=\r") + PJLINK_PARAMETER_MAX] = "";
    text_append(reply, sizeof(reply), "%%%d%s=%s\r", session->request.class, session->request.body,
                value.text);
    stop_waiting(session);
    timer_set_after(&session->idle_timer, IDLE_TIME_MAX);
    send_line(session, reply);
}

/* Answers as soon as the write has ended, or has to wait for something slow such as warm-up or
 * cooling, which would outlast ANSWER_TIMEOUT anyway. */
static void on_site_event(void *data, const struct site_event *event)
{
    struct session *session = data;
    const struct operation *operation = event->operation;
    if (event->kind == EVENT_OPERATION && operation == session->operation &&
        (operation->state != OPERATION_PENDING || waiting_is_long(operation->waiting)))
        timer_set_after(&session->answer_timer, 0);
}

static void start_write(struct session *session, struct projector *projector,
                        const json_t *settings)
{
    struct error error;
    struct operation *operation = projector_write(
        projector, &(struct write){settings, session->sender, ROLE_CONTROL}, &error);
    if (!operation) {
        send_answer(session, pjlink_command_outcome(&error, projector));
        return;
    }
    session->operation = operation_ref(operation);
    events_subscribe(&session->site->events, &session->subscriber, on_site_event, session);
    timer_set_after(&session->answer_timer,
                    waiting_is_long(operation->waiting) ? 0 : ANSWER_TIMEOUT);
}

/* Answers the request from what is known now, or starts its write. */
static void execute_request(struct session *session)
{
    struct projector *projector = projector_of(session);
    struct pjlink_value value;
    json_t *settings = pjlink_command_interpret(&session->request, projector, &value);
    if (settings)
        start_write(session, projector, settings);
    else
        send_answer(session, value);
    json_decref(settings);
}

/* An operation that is still pending has no error, and so is answered with OK. */
static void on_write_saved(void *data)
{
    struct session *session = data;
    const struct error error = operation_error(session->operation);
    timer_set(&session->answer_timer, NEVER);
    send_answer(session, pjlink_command_outcome(&error, projector_of(session)));
}

/* Ends the wait for a read or a write. OK is a promise, so the write must be saved first. */
static void on_answer_timer(void *data)
{
    struct session *session = data;
    if (!session->operation)
        execute_request(session);
    else if (!session->saving.operation)
        waiter_start(&session->saving, session->operation, 0, on_write_saved, session);
}

/* If the read succeeded, the value is in the projector's state now. The answer is left to the
 * timer, because this callback can run during a reload, when no projector can be looked up. */
static void on_read_done(void *data, const json_t *value, const struct error *error)
{
    struct session *session = data;
    session->read = NULL;
    timer_set_after(&session->answer_timer, 0);
}

static void begin_request(struct session *session)
{
    session->state = SESSION_RUNNING;
    timer_set(&session->idle_timer, NEVER);
    struct projector *projector = projector_of(session);
    const struct control *missing = pjlink_command_missing_reading(&session->request, projector);
    struct error error;
    if (missing)
        session->read = client_read_start(projector, missing, 0, session->sender, on_read_done,
                                          session, &error);
    if (session->read)
        timer_set_after(&session->answer_timer, ANSWER_TIMEOUT);
    else
        execute_request(session);
}

/* Checks the digest in front of the first command. After a wrong password, the throttle delays
 * both the refusal and the next attempt from the same host. */
static void authenticate(struct session *session)
{
    usec when;
    bool right =
        pjlink_digest_verify(session->request.digest, &session->challenge, password_of(session));
    enum password_result guess =
        connection_check_password(&session->stream.connection, right, &when);
    timer_set(&session->timer, when);
    if (guess == PASSWORD_TOO_SOON) {
        session->state = SESSION_THROTTLED;
    } else if (guess == PASSWORD_RIGHT) {
        session->access = ACCESS_GRANTED;
        begin_request(session);
    } else {
        session->access = ACCESS_DENIED;
        session->state = SESSION_REFUSING;
        timer_set_after(&session->idle_timer, IDLE_TIME_MAX);
    }
}

/* A command without a digest does not count as a wrong password and is not throttled, because
 * the client may have sent the command before the greeting arrived. */
static void refuse_missing_digest(struct session *session)
{
    struct connection *connection = &session->stream.connection;
    listener_warn(connection->listener, "no password from %s",
                  address_host(&connection->peer).text);
    send_line(session, AUTH_ERROR_LINE);
}

/* Answers "PJLINK 2", with which a client of PJLink 2.10 asks to log in with SHA-256. */
static void send_sha256_challenge(struct session *session)
{
    char line[sizeof("PJLINK 2 \r") + sizeof(session->challenge.sha256)] = "";
    pjlink_nonce_fill(session->challenge.sha256, sizeof(session->challenge.sha256));
    text_append(line, sizeof(line), "PJLINK 2 %s\r", session->challenge.sha256);
    send_line(session, line);
}

static void handle_request(struct session *session)
{
    const char *digest = session->request.digest;
    if (session->access == ACCESS_DENIED)
        send_line(session, AUTH_ERROR_LINE);
    else if (session->access == ACCESS_PENDING && !digest[0])
        refuse_missing_digest(session);
    else if (session->access == ACCESS_PENDING)
        authenticate(session);
    else if (pjlink_digest_is_hex(digest)) /* Some clients repeat the digest every time. */
        begin_request(session);
}

static void on_frame(struct stream *stream, const struct frame *frame, enum cut_kind cut)
{
    struct session *session = session_of(stream);
    struct wire_text line;
    if (cut != CUT_FRAME || !lines_unwrap(frame, &line))
        return;
    if (session->access == ACCESS_PENDING && text_equal(line.text, "PJLINK 2"))
        send_sha256_challenge(session);
    else if (pjlink_request_parse(&session->request, line.text))
        handle_request(session);
}

static void on_timer(void *data)
{
    struct session *session = data;
    if (session->state == SESSION_THROTTLED)
        authenticate(session);
    else if (session->state == SESSION_REFUSING)
        send_line(session, AUTH_ERROR_LINE);
    else
        resume_reading(session);
}

static void on_idle(void *data)
{
    struct session *session = data;
    timer_set(&session->timer, NEVER);
    stream_close(&session->stream);
}

static bool is_ready(struct stream *stream)
{
    return session_of(stream)->state == SESSION_READING;
}

/* The client has sent its last line. If a command is still running, resume_reading() closes the
 * session after the answer. */
static void on_ended(struct stream *stream)
{
    if (is_ready(stream))
        stream_close(stream);
}

static void on_closed(struct stream *stream)
{
    struct session *session = session_of(stream);
    stop_waiting(session);
    timer_finish(&session->answer_timer);
    timer_finish(&session->timer);
    timer_finish(&session->idle_timer);
    free(session->projector_id);
    free(session);
}

static void send_greeting(struct session *session)
{
    char line[sizeof("PJLINK 1 \r") + sizeof(session->challenge.md5)] = "", first;
    if (password_of(session)) {
        pjlink_nonce_fill(session->challenge.md5, sizeof(session->challenge.md5));
        text_append(line, sizeof(line), "PJLINK 1 %s\r", session->challenge.md5);
    }
    session->access = line[0] ? ACCESS_PENDING : ACCESS_GRANTED;
    /* The npm pjlink client may send its command before the greeting, and mistakes two lines
     * that arrive together for one line. So leave a pause between the greeting and the answer. */
    if (recv(session->stream.fd, &first, 1, MSG_PEEK | MSG_DONTWAIT) > 0)
        pause_reading(session, GREETING_PAUSE);
    stream_write(&session->stream, line[0] ? line : "PJLINK 0\r");
    timer_set_after(&session->idle_timer, IDLE_TIME_MAX);
}

static void on_accept(struct evconnlistener *acceptor, evutil_socket_t fd, struct sockaddr *peer,
                      int size, void *data)
{
    static const struct stream_handler handler = {is_ready, NULL, on_frame, on_ended, on_closed};
    struct listener *listener = data;
    struct session *session = xcalloc(1, sizeof(*session));
    if (!stream_open(&session->stream, listener, fd, peer, &handler)) {
        free(session);
        return;
    }
    timer_init(&session->timer, listener->listeners->clock, on_timer, session);
    timer_init(&session->idle_timer, listener->listeners->clock, on_idle, session);
    timer_init(&session->answer_timer, listener->listeners->clock, on_answer_timer, session);
    session->site = listener->listeners->site;
    session->projector_id = xstrdup(listener->spec.target);
    /* The sender name leaves out the TCP port. Many clients connect anew for each command, and
     * still expect their commands to be carried out in order. */
    text_append(session->sender, sizeof(session->sender), "pjlink %s",
                address_host(&session->stream.connection.peer).text);
    send_greeting(session);
}

static void start(struct listener *listener)
{
    evconnlistener_set_cb(listener->acceptor, on_accept, listener);
}

struct listener_spec pjlink_offer(const struct projector_config *projector)
{
    static const struct service service = {"PJLink", start, stream_stop_listener};
    const struct pjlink_config *pjlink = projector->pjlink;
    return (struct listener_spec){&service, &pjlink->listen, projector->id, pjlink->password,
                                  pjlink};
}
