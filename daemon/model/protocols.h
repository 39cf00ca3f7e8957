/* A protocol's description: how frames are made, and what replies mean. It is read from the key
 * "protocol" of a model file, which holds either the description or the name of one in
 * config/protocols/. Most fields mirror a key that docs/reference/protocols.md explains. This is
 * only data; the engine that runs it is in protocol/.
 *
 * Equal descriptions share one `struct protocol`, which is never freed. A line or a raw client may
 * therefore keep its pointer across a reload, in the middle of a frame. */
#pragma once

#include "model/control.h"
#include "model/pattern.h"
#include "model/serial_format.h"

#include <stdint.h>

enum {
    ADDRESS_NONE = 0,
    ADDRESS_MAX = 999,
    ADDRESS_ALL = 1000,
    MARK_MAX = 16,
    /* The most bytes in a binary frame, whose text has two digits for each. */
    BINARY_FRAME_MAX = 500,
};

/* The parts that a few makes have in C. */
enum native {
    NATIVE_NONE,
    NATIVE_EPSON,       /* the framing */
    NATIVE_SANYO_BASIC, /* the replies and temperatures */
    NATIVE_SANYO_EXPAND,
};

/* ---- Frames ---- */

struct mark {
    size_t size;
    char bytes[MARK_MAX];
};

static inline bool is_line_end(char byte)
{
    return byte == '\r' || byte == '\n';
}

/* A frame has `plus` bytes, and as many more as its length field says. With no `bits` there is no
 * such field, and with no `plus` either the frame ends at its end mark. */
struct length {
    size_t at, bits, plus, max;
    bool little_endian;
};

static inline size_t length_field_size(const struct length *length)
{
    return (length->bits + 7) / 8;
}

/* A position counts the bytes of the whole frame from 0, or back from its end if it is negative.
 * Returns the position as counted from 0, in a frame of this size. */
static inline long position_in(size_t size, long position)
{
    return position < 0 ? (long)size + position : position;
}

struct checksum {
    enum {
        CHECKSUM_NONE,
        CHECKSUM_SUM,
        CHECKSUM_NEGATED_SUM,
        CHECKSUM_OR,
        CHECKSUM_XOR,
        CHECKSUM_CRC
    } type;
    long at, from, to; /* positions, for position_in() */
    size_t size;       /* of the number, in bytes */
    size_t width;      /* in the frame: a text has two hex digits for each byte */
    unsigned initial, polynomial, final_xor;
    bool little_endian, reflected;
};

/* One layout that frames may have. */
struct layout {
    /* In a text, line ends before the start mark are sent but not required, so they are kept apart
     * as `lead`. `line_end` repeats the line ends with which the end mark finishes. */
    struct mark lead, start, end, line_end;
    const char **begins; /* patterns for the start of the text, or NULL for any */
    struct length length;
    struct checksum checksum;
    struct escape {
        char byte;
        struct mark sent;
    } *escapes;
    size_t escape_count;
};

static inline bool layout_has_length(const struct layout *layout)
{
    return layout->length.plus || layout->length.bits;
}

/* The frames of one direction. */
struct framing {
    /* Each receiver is lenient about line ends in its own way. */
    enum {
        FROM_CLIENT,    /* the daemon receives a raw client's requests */
        FROM_PROJECTOR, /* the daemon receives replies */
        AS_PROJECTOR,   /* the simulator receives requests */
    } role;
    bool is_text;
    enum native native;
    const struct layout *layouts;
    size_t layout_count;
    struct mark skip; /* each of these bytes is dropped between frames */
};

struct addressing {
    size_t at;                  /* in characters of the command's text */
    const char *before, *after; /* the text around the number, or NULL if there are no numbers */
    int digits, max;
    bool is_hex;
    const char *all, *fallback; /* the whole text for ADDRESS_ALL and ADDRESS_NONE, or NULL */
};

/* ---- Replies ---- */

/* What a received frame means for the command that was sent. The refusals must stay last, for
 * reply_is_refusal(). */
enum reply_kind {
    /* The frame is malformed, as from line noise or a wrong baud rate. */
    REPLY_GARBAGE,
    REPLY_UNSOLICITED, /* well formed, but clearly not the answer to this command */
    REPLY_UNEXPECTED,  /* well formed and possibly the answer, but not understood */
    REPLY_ACCEPTED,
    REPLY_DATA,
    REPLY_REFUSED,
    REPLY_DECLINED, /* refused, but "never" and "not now" cannot be told apart */
    /* The projector is busy, and the same command may work later. */
    REPLY_LATER,
};

/* The words for these in a model file. The list ends with NULL. */
extern const char *const reply_kind_names[];

/* The outcome of a command in the simulator, which the protocol turns into the make's reply. */
enum answer {
    ANSWER_DONE,
    ANSWER_DATA,
    ANSWER_NOT_NOW, /* the command has no effect in the projector's present state */
    ANSWER_LATER,   /* as ANSWER_NOT_NOW, but the reply says so if the protocol can */
    ANSWER_BAD_VALUE,
    ANSWER_AT_LIMIT,
    ANSWER_WRONG_PIN,
    ANSWER_UNKNOWN_COMMAND,
};

/* The bit in a simulator rule's `cases` for entering a power state, after those of enum answer. */
#define CASE_OF_POWER(power) (1U << (ANSWER_UNKNOWN_COMMAND + (power)))

enum {
    FOR_READ = 1 << 0,
    FOR_WRITE = 1 << 1,
    FOR_UNLISTED = 1 << 2
};

/* An entry of "replies" or of "simulator". Every list of patterns ends with NULL. */
struct rule {
    unsigned kinds;        /* the FOR_ bits of the commands that it applies to, or 0 for all */
    const char **commands; /* or NULL for all */
    const char **texts;    /* the replies that it matches, or the frames that the simulator sends */

    const char **codes; /* what {code} must be, or NULL for anything */
    enum reply_kind means;
    enum error_code error;
    const char *reason;

    unsigned cases; /* for the simulator: bits 1 << enum answer, and CASE_OF_POWER */
};

struct rules {
    struct rule *at;
    size_t count;
};

struct protocol {
    const char *name;
    bool is_text; /* if false, any byte may be data and frames are shown in hex */
    struct framing requests, replies, simulated_requests;
    /* True if a reply may be longer than FRAME_MAX, up to LONG_FRAME_MAX. Such a reply is passed on
     * to raw clients, but gives no control a value. */
    bool has_long_replies;
    struct addressing address;
    /* True if a frame to ADDRESS_ALL may be answered, by one unit or by several at once. */
    bool answers_broadcasts;
    /* True if each reply names its command, so that it cannot be taken for another command's
     * reply. */
    bool replies_name_command;
    bool answers_when_done; /* a change of power or input is answered only once it is over */
    bool ignores_unknown;   /* a command or value that the projector lacks gets no reply */
    unsigned pattern_flags; /* PATTERN_IGNORE_CASE, and PATTERN_8_BIT_DATA for UTF-8 */

    /* These lists of patterns may be empty, but are never NULL. */
    const char **reads, **parts, **unanswered, **echo, **ignore;
    bool knows_all_reads;
    /* Among the messages that come unasked, those that tell of a fault. The list ends with an entry
     * whose `fault` is 0. */
    struct fault_message {
        unsigned fault;
        const char **patterns;
    } *fault_messages;
    const char **respell_from, *respell_to;
    const char *bad_request; /* or NULL */
    struct rules rules, simulator;

    struct {
        const char **patterns; /* or NULL for a plain decimal number */
        enum notation notation;
        int digits;
        long divisor;
    } temperature;

    uint64_t framing_digest; /* equal for protocols whose projectors can share a line */
    uint64_t digest;
    struct arena arena;
    struct protocol *next;
};

/* Bytes from the vendor's document, with what they mean. protocol/example.h runs them. */
struct example {
    const char *place; /* FILE:LINE */
    const char *command;
    int address;
    struct span request, reply; /* the text of `reply` is NULL if the example has none */
    enum reply_kind means;
    const char *data; /* or NULL */
    /* The value that the reply gives its control, as JSON text. It is NULL in an inherited example,
     * because the extending file may have changed the control. */
    const char *value;
};

struct model;

/* Sets the model's protocol and examples from the key "protocol" of its document. After a mistake
 * the protocol is NULL. */
void protocol_read(struct reader *reader, const struct node *document, struct model *model);

static inline bool protocol_is_sanyo(const struct protocol *protocol)
{
    return protocol->replies.native >= NATIVE_SANYO_BASIC;
}

static inline bool protocols_can_share_line(const struct protocol *a, const struct protocol *b)
{
    return a->framing_digest == b->framing_digest;
}

/* True if the command has something of an address's shape, in a protocol whose frames need none. */
bool protocol_finds_address_in(const struct protocol *protocol, const char *command);
/* Returns the number in a length field, whose first byte is at `field`. */
size_t length_read(const struct length *length, const char *field);
/* True if the text is whole bytes in hex, in capitals and without spaces. */
bool is_hex_bytes(const char *text);
/* Converts hex digits to bytes in place, and returns the number of bytes. */
size_t decode_hex(char *text);
