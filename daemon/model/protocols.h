/* The list of protocols that a model file may name, with the facts about each that are needed to
 * check model files and the configuration. The code that speaks a protocol is the matching `struct
 * protocol` in protocol/. */
#pragma once

#include "model/control.h"

/* The columns are:
 *   1. the end of the C name: `epson` stands for protocol_epson
 *   2. the name in a model file
 *   3. the family; only projectors of one family can share a line
 *   4. the highest address, or 0 if the protocol has no addresses
 *   5. if commands are bytes in hex, the size of their header, whose last byte counts the bytes
 *      that follow; otherwise 0
 *   6. an fnmatch() pattern that every read matches and no write does, or NULL
 *   7. an fnmatch() pattern for a command that starts with an address, or NULL
 * The first three protocols have no patterns, because those would refuse model files that are in
 * use. */
#define PROTOCOLS(X)                                                                               \
    X(sanyo_basic, "sanyo-basic", "sanyo", 999, 0, NULL, NULL)                                     \
    X(sanyo_expand, "sanyo-expand", "sanyo", 999, 0, NULL, NULL)                                   \
    X(mitsubishi, "mitsubishi", "mitsubishi", 0, 0, NULL, NULL)                                    \
    X(epson, "epson", "epson", 0, 0, "*[?]*", NULL)                                                \
    X(nec, "nec", "nec", 0, 5, NULL, NULL)                                                         \
    X(panasonic, "panasonic", "panasonic", 64, 0, "Q*", "AD??;*")

/* These columns are indexed by model->protocol. protocol_names ends with NULL. */
extern const char *const protocol_names[], *const protocol_families[];
extern const int protocol_address_max[];

/* Reports each command of the control that is not well formed in the protocol. The control must
 * have been read without a mistake. */
void protocol_check_control(struct reader *reader, const struct node *node,
                            const struct control *control, int protocol);
