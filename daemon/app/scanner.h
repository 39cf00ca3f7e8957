/* Sends reads for --probe to a device on which nothing is known yet, and classifies what comes
 * back. The probe has nothing else to do meanwhile, so the scanner has its own event loop, and
 * each call runs that loop until the call is done. */
#pragma once

#include "bus/line.h"

/* A projector discards an unfinished frame after a second. That also clears the noise from a
 * wrong baud rate or protocol. */
#define FRAME_DISCARD_TIME MILLISECONDS(1100)
/* About how long it takes to ask an address at which there is no projector. */
#define SILENT_ADDRESS_TIME MILLISECONDS(630)

enum response_kind {
    RESPONSE_NONE,
    RESPONSE_DATA,
    RESPONSE_REFUSAL,
    /* Bytes came but made no reply: the rate is wrong, replies collided, or the cable is looped. */
    RESPONSE_NOISE,
    /* A reply came with more bytes after it, as when several units answer. */
    RESPONSE_SEVERAL,
};

struct response {
    enum response_kind kind;
    struct frame frame; /* set for RESPONSE_DATA and RESPONSE_REFUSAL */
};

struct scanner {
    const char *device;
    const struct endpoint *endpoint; /* NULL unless the device is a device server */
    struct timing timing;            /* The caller may change this between reads. */
    /* Set when the device fails. Every later read then gives RESPONSE_NONE. */
    struct error error;

    struct clock *clock;
    struct timer wake_timer;
    struct line *line;
    int baud;
    struct serial_format format;
    usec asked_at; /* when the last read was sent */
    usec quiet_at; /* when the timeouts at earlier baud rates run out */
    bool waiting;
    struct response response;
};

/* The device name and the endpoint must outlive the scanner. The device is not opened until
 * scanner_set_baud(), which must come before the first read. */
void scanner_init(struct scanner *scanner, const char *device, const struct endpoint *endpoint);
/* Waits until all gaps and timeouts have run out, so that the next program can use the device at
 * once, and then closes the device. */
void scanner_finish(struct scanner *scanner);

/* Waits until a projector would have discarded any partial frame, and opens the device at this
 * rate and format. A device server keeps its own. Check scanner_failed() afterwards. */
void scanner_set_baud(struct scanner *scanner, int baud, struct serial_format format);
/* Call this before asking a range of addresses. The line keeps a gap before its first frame to each
 * new address, and these gaps then pass together. */
void scanner_expect_addresses(struct scanner *scanner, const struct model *model, int first,
                              int last);
/* Sends a read in the model's protocol and waits for the response. After RESPONSE_NOISE or
 * RESPONSE_SEVERAL the read is repeated once, and the second response is returned. */
struct response scanner_ask(struct scanner *scanner, const struct model *model, int address,
                            const char *command);

static inline bool scanner_failed(const struct scanner *scanner)
{
    return scanner->error.code != ERROR_NONE;
}
