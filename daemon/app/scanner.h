/* Questions to a device on which nothing is known yet, one at a time. The probe has nothing else
 * to do meanwhile, so each call runs the loop until it is done. */
#pragma once

#include "bus/line.h"

enum response_kind {
    RESPONSE_NONE,
    RESPONSE_DATA,
    RESPONSE_REFUSAL,
    RESPONSE_NOISE,   /* bytes, but no reply: a wrong rate, or replies on top of each other */
    RESPONSE_SEVERAL, /* a reply, and more besides */
};

struct response {
    enum response_kind kind;
    struct frame frame; /* of data or a refusal */
};

struct scanner {
    const char *device;
    const struct endpoint *endpoint; /* NULL unless it is a device server */
    struct timing timing;            /* the caller may change it between questions */
    struct error error;              /* once the device has failed, every question gets silence */

    struct clock *clock;
    struct timer wake_timer;
    struct line *line;
    int baud;
    usec asked_at; /* the last time */
    usec quiet_at; /* when the timeouts at earlier baud rates will have run out */
    bool waiting;
    struct response response;
};

void scanner_init(struct scanner *scanner, const char *device, const struct endpoint *endpoint);
/* Waits until the next program may use the device at once. */
void scanner_finish(struct scanner *scanner);

/* Begins afresh at this rate, once a projector has forgotten what came before. A device server
 * keeps its own rate. */
void scanner_set_baud(struct scanner *scanner, int baud);
/* Sends a read as the model would, and again if the response is muddled. */
struct response scanner_ask(struct scanner *scanner, const struct model *model, int address,
                            const char *command);

static inline bool scanner_failed(const struct scanner *scanner)
{
    return scanner->error.code != ERROR_NONE;
}
