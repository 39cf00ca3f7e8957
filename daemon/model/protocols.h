/* The protocols that a model may name. Each is a `struct protocol` in protocol/. */
#pragma once

#include "model/control.h"

/* The end of its C name, its name in a model file, the family of those that can share a line, and
 * its highest address, or 0 if it has none. Then, if its commands are bytes in hex, the size of
 * their header, whose last byte counts the bytes that follow. Last, its `struct grammar`; the
 * first three have none, since it would refuse model files that are in use. */
#define PROTOCOLS(X)                                                                               \
    X(sanyo_basic, "sanyo-basic", "sanyo", 999, 0, NULL, NULL)                                     \
    X(sanyo_expand, "sanyo-expand", "sanyo", 999, 0, NULL, NULL)                                   \
    X(mitsubishi, "mitsubishi", "mitsubishi", 0, 0, NULL, NULL)                                    \
    X(epson, "epson", "epson", 0, 0, "*[?]*", NULL)                                                \
    X(nec, "nec", "nec", 0, 5, NULL, NULL)                                                         \
    X(panasonic, "panasonic", "panasonic", 64, 0, "Q*", "AD??;*")

/* In the order of model/protocols.h. The names end with NULL. */
extern const char *const protocol_names[], *const protocol_families[];
extern const int protocol_address_max[];

void protocol_check_control(struct reader *reader, const struct node *node,
                            const struct control *control, int protocol);
