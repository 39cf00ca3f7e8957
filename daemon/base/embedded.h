/* Files that the build puts into the program. */
#pragma once

#include <stddef.h>

struct embedded_file {
    const char *name;  /* without its folder; NULL ends a table */
    const char *bytes; /* followed by a NUL */
    size_t size;
};
