/* The format of a serial line's characters, which always have 8 data bits. */
#pragma once

#include "base/reader.h"

enum parity {
    PARITY_UNSET,
    PARITY_NONE,
    PARITY_EVEN,
    PARITY_ODD
};

extern const char *const parity_names[];

struct serial_format {
    enum parity parity;
    int stop_bits; /* 0 while unset */
};

/* Reads the keys "parity" and "stop_bits" of a model or a port. Absent keys stay unset. */
struct serial_format serial_format_read(struct reader *reader, const struct node *map);
/* Returns `format` with whatever is unset taken from `fallback`. */
struct serial_format serial_format_or(struct serial_format format, struct serial_format fallback);

static inline bool serial_format_equal(struct serial_format a, struct serial_format b)
{
    return a.parity == b.parity && a.stop_bits == b.stop_bits;
}
