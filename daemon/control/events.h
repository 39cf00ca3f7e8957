/* Events tell the rest of the daemon what has changed at a site. The activity log, the restart
 * state, the log, MQTT, the event stream and PJLink all subscribe here.
 *
 * The core only posts an event, which is cheap. Events are delivered later, from the loop and
 * normally in the order of posting. So no subscriber runs in the midst of an exchange or of the
 * executor's pass, and a raw client has its reply before anything is recorded. */
#pragma once

#include "base/index.h"
#include "bus/exchange.h"

struct operation;
struct projector;

enum event_kind {
    /* These four have an old value and a new value. The first value that the daemon finds after its
     * start is compared with the last run's, if that is known. A value that only becomes unknown is
     * no change. */
    EVENT_ONLINE, /* true or false */
    EVENT_POWER,  /* "off", "warming", "on" or "cooling" */
    EVENT_INPUT,  /* the input's name; the old value is null if the projector was found dark */
    EVENT_FAULTS, /* a list of names */

    /* These say what to look at. Several changes in quick succession give one event. */
    EVENT_READINGS,     /* anything that is known of the projector, even if clients do not see it */
    EVENT_STATE,        /* the projector's state as clients see it, other than updated_at */
    EVENT_INPUT_LIST,   /* the result of projector_inputs, or a label */
    EVENT_OPERATION,    /* the operation was accepted, waits for something else, or has ended */
    EVENT_RESUME_STATE, /* only what a restart would resume of the operation */

    EVENT_RAW_WRITE,    /* a raw client's write has been on the line */
    EVENT_RECONFIGURED, /* any port or projector may be gone or new */
    /* The daemon was not running from gap_since until its start. This is posted after a long gap,
     * or else before the first change that is found to have happened in it. */
    EVENT_GAP,
};

/* What came of a raw client's write. */
struct raw_write {
    struct command command;
    struct error error; /* ERROR_NONE if the projector took the write */
};

struct site_event {
    TAILQ_ENTRY(site_event) link;
    enum event_kind kind;
    struct projector *projector; /* NULL in the events of an operation or a reload */
    struct operation *operation; /* set only in the events of an operation */
    json_t *old_value, *new_value;
    /* Who caused it: the sender of the command, or empty if no command explains the change. For
     * going offline, it is "no_reply" or "port_down". */
    char cause[64];
    /* For a change that was found after a gap, the time of day when that gap began; else 0. */
    usec gap_since;
    struct raw_write *write; /* set only in EVENT_RAW_WRITE */
};

/* The event is valid only during the call. The callback may end its own subscription, but no other,
 * and must not reload or destroy the site. */
typedef void event_callback(void *data, const struct site_event *event);

struct subscriber {
    LIST_ENTRY(subscriber) link;
    event_callback *callback;
    void *data;
};

struct events {
    LIST_HEAD(, subscriber) subscribers;
    TAILQ_HEAD(, site_event) queue;
    size_t projector_event_count; /* of the queued events that point to a projector */
    struct timer timer;           /* delivers the next batch */
    struct index reported;        /* what was last reported of each projector, by id */
};

void events_init(struct events *events, struct clock *clock);
/* Delivers what is left. */
void events_finish(struct events *events);
void events_subscribe(struct events *events, struct subscriber *subscriber,
                      event_callback *callback, void *data);
void events_unsubscribe(struct subscriber *subscriber);
/* Delivers every posted event now, at a start or a shutdown. */
void events_flush(struct events *events);
/* Delivers the events that point to a projector now, as a reload is about to free projectors. */
void events_flush_projectors(struct events *events);
bool events_are_delivered(const struct events *events);

/* For the core. */

/* Compares the projector with what was last reported, and posts an event for each difference. */
void events_note_state(struct events *events, struct projector *projector);
/* Notes the sender of a write as the cause of the change that follows. `taken` is the result of
 * state_observe. */
void events_note_write(struct events *events, struct projector *projector,
                       const struct exchange *exchange, bool taken);
/* Call after the state has learnt from a read. It may show that a command had no effect. */
void events_note_read(struct events *events, struct projector *projector);
void events_post_input_list(struct events *events, struct projector *projector);
/* `kind` is EVENT_OPERATION or EVENT_RESUME_STATE. An operation has one event in the queue at most,
 * and a group's event comes after those of its members. */
void events_post_operation(struct events *events, struct operation *operation,
                           enum event_kind kind);
/* Delivers EVENT_RECONFIGURED at once, because subscribers point into the old configuration.
 * Forgets the projectors whose ids are not among those given. */
void events_note_reload(struct events *events, const struct index *projector_ids);
/* Forgets what was last reported under this id, so that its next readings count as no change. */
void events_forget_projector(struct events *events, const char *id);

/* What the next run must know so that it reports nothing twice. The caller owns the record. */
json_t *events_serialize(struct events *events, const struct projector *projector);
/* After a restart, treats the saved record (which may be NULL), power and input as already
 * reported. Only changes during the downtime then post events. The last run was last seen at the
 * time of day `last_seen`, which was `downtime` ago. `power_cause` is the sender whose warm-up or
 * cooling was under way then, or NULL. Returns whether that cause still counts. */
bool events_resume(struct events *events, struct projector *projector, const json_t *record,
                   const char *power_cause, usec last_seen, usec downtime);
