/* The protocols that a model may name. Each is a `struct protocol` in protocol/. */
#pragma once

/* The end of its C name, its name in a model file, the family of those that can share a line, and
 * its highest address, or 0 if it has none. */
#define PROTOCOLS(X)                                                                               \
    X(sanyo_basic, "sanyo-basic", "sanyo", 999)                                                    \
    X(sanyo_expand, "sanyo-expand", "sanyo", 999)                                                  \
    X(mitsubishi, "mitsubishi", "mitsubishi", 0)                                                   \
    X(epson, "epson", "epson", 0)                                                                  \
    X(nec, "nec", "nec", 0)                                                                        \
    X(panasonic, "panasonic", "panasonic", 64)
