/* The protocols that a model may name. Each is a `struct protocol` in protocol/. */
#pragma once

/* The end of its C name, its name in a model file, and whether its frames can hold an address. */
#define PROTOCOLS(X)                                                                               \
    X(sanyo_basic, "sanyo-basic", true)                                                            \
    X(sanyo_expand, "sanyo-expand", true)                                                          \
    X(mitsubishi, "mitsubishi", false)
