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
    struct wire_text frame; /* of data or a refusal */
};

struct inquiry {
    const char *device;
    const struct endpoint *endpoint; /* NULL unless it is a device server */
    struct timing timing;            /* the caller may change it between questions */
    struct error error;              /* once the device has failed, every question gets silence */

    struct clock *clock;
    struct timer alarm;
    struct line *line;
    usec rest_at; /* when the timeouts at earlier baud rates will have run out */
    bool waiting;
    struct response response;
};

void inquiry_init(struct inquiry *inquiry, const char *device, const struct endpoint *endpoint);
/* Waits until the next program may use the device at once. */
void inquiry_finish(struct inquiry *inquiry);

/* Opens the device at this rate, unless it is open so. A device server keeps its own. */
void inquiry_tune(struct inquiry *inquiry, int baud);
/* Sends a read as the model would, and again if the response is muddled. */
struct response inquiry_ask(struct inquiry *inquiry, const struct model *model, int address,
                            const char *command);

static inline bool inquiry_failed(const struct inquiry *inquiry)
{
    return inquiry->error.code != ERROR_NONE;
}
