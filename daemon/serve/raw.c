#include "serve/raw.h"

#include "base/text.h"
#include "control/passthrough.h"
#include "protocol/frame.h"
#include "serve/stream.h"

#include <stdlib.h>

enum {
    LOGIN_TRIES = 3
};

#define LOGIN_TIME SECONDS(30)
#define FULL_PORT_PAUSE MILLISECONDS(50)

/* The session's one timer has a different meaning in each stage. */
enum stage {
    STAGE_PROMPTED,    /* waiting for the password; the timer is the deadline */
    STAGE_THROTTLED,   /* a password has come; the timer is when it may be checked */
    STAGE_REFUSING,    /* the password was wrong; the timer is when to tell the client */
    STAGE_PASSTHROUGH, /* logged in; the timer polls a full port for room */
};

struct session {
    struct stream stream;
    enum stage stage;
    struct timer timer;
    struct passthrough *passthrough;
    bool password_was_right;
    int tries;
};

static struct session *session_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct session, stream);
}

static const struct raw_config *config_of(const struct session *session)
{
    return session->stream.connection.listener->spec.settings;
}

/* A client that has closed its side still gets the replies to what it has sent. */
static void close_if_done(struct session *session)
{
    bool busy = session->stage == STAGE_THROTTLED || passthrough_pending(session->passthrough) > 0;
    if (session->stream.state == STREAM_ENDED && !busy)
        stream_close(&session->stream);
}

static void on_reply(void *data, const struct frame *reply, const struct error *error)
{
    struct session *session = data;
    if (reply)
        stream_write_frame(&session->stream, reply);
    stream_resume(&session->stream);
    close_if_done(session);
}

static void prompt_for_password(struct session *session)
{
    session->stage = STAGE_PROMPTED;
    session->stream.wants_empty_frames = true;
    stream_write(&session->stream, "PASSWORD:");
    timer_set_after(&session->timer, LOGIN_TIME);
    stream_resume(&session->stream);
}

static void check_password(struct session *session)
{
    usec when;
    enum password_result result =
        connection_check_password(&session->stream.connection, session->password_was_right, &when);
    timer_set(&session->timer, when);
    if (result == PASSWORD_RIGHT) {
        session->stage = STAGE_PASSTHROUGH;
        stream_write(&session->stream, "Hello\r");
        stream_resume(&session->stream);
    } else if (result == PASSWORD_WRONG) {
        session->stage = STAGE_REFUSING;
    }
    close_if_done(session);
}

static void on_timer(void *data)
{
    struct session *session = data;
    if (session->stage == STAGE_PASSTHROUGH)
        stream_resume(&session->stream);
    else if (session->stage == STAGE_THROTTLED)
        check_password(session);
    else if (session->stage == STAGE_REFUSING && ++session->tries < LOGIN_TRIES)
        prompt_for_password(session);
    else
        stream_close(&session->stream);
}

static bool is_ready(struct stream *stream)
{
    struct session *session = session_of(stream);
    struct error error;
    if (session->stage != STAGE_PASSTHROUGH)
        return session->stage == STAGE_PROMPTED;
    if (passthrough_has_room(session->passthrough, &error))
        return true;
    /* If other clients have filled the port, no reply of ours will resume the stream, so poll. */
    if (passthrough_pending(session->passthrough) == 0)
        timer_set_after(&session->timer, FULL_PORT_PAUSE);
    return false;
}

static const struct protocol *current_protocol(struct stream *stream)
{
    const struct session *session = session_of(stream);
    return session->stage == STAGE_PASSTHROUGH ? passthrough_protocol(session->passthrough) : NULL;
}

static void on_frame(struct stream *stream, const struct frame *frame, enum cut_kind cut)
{
    struct session *session = session_of(stream);
    struct wire_text text;
    if (session->stage != STAGE_PROMPTED) {
        passthrough_send(session->passthrough,
                         &(struct raw_frame){frame, .cut = cut, .wants_preamble = true},
                         config_of(session)->max_age);
        return;
    }
    session->password_was_right = cut == CUT_FRAME && lines_unwrap(frame, &text) &&
                                  text_matches_secret(text.text, config_of(session)->password);
    session->stage = STAGE_THROTTLED;
    stream->wants_empty_frames = false;
    check_password(session);
}

static void on_ended(struct stream *stream)
{
    close_if_done(session_of(stream));
}

static void on_closed(struct stream *stream)
{
    struct session *session = session_of(stream);
    passthrough_destroy(session->passthrough);
    timer_finish(&session->timer);
    free(session);
}

static void on_accept(struct evconnlistener *acceptor, evutil_socket_t fd, struct sockaddr *peer,
                      int size, void *data)
{
    static const struct stream_handler handler = {is_ready, current_protocol, on_frame, on_ended,
                                                  on_closed};
    struct listener *listener = data;
    struct session *session = xcalloc(1, sizeof(*session));
    if (!stream_open(&session->stream, listener, fd, peer, &handler)) {
        free(session);
        return;
    }
    char sender[80] = "";
    text_append(sender, sizeof(sender), "raw %s",
                address_format(&session->stream.connection.peer).text);
    enum passthrough_scope scope =
        listener->spec.service == &raw_port_service ? PASSTHROUGH_PORT : PASSTHROUGH_PROJECTOR;
    session->passthrough = passthrough_create(listener->listeners->site, scope,
                                              listener->spec.target, sender, on_reply, session);
    session->stage = STAGE_PASSTHROUGH;
    timer_init(&session->timer, listener->listeners->clock, on_timer, session);
    if (config_of(session)->password)
        prompt_for_password(session);
}

static void on_listener_start(struct listener *listener)
{
    evconnlistener_set_cb(listener->acceptor, on_accept, listener);
}

const struct service raw_port_service = {"raw TCP", on_listener_start, stream_stop_listener};
const struct service raw_projector_service = {"raw TCP", on_listener_start, stream_stop_listener};
