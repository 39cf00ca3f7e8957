/* Describes a file that the build compiles into the program, such as a model or a part of the
 * panel. tools/embed.py generates the tables of these. */
#pragma once

#include <stddef.h>

struct embedded_file {
    const char *name;  /* without its folder; NULL ends a table */
    const char *bytes; /* followed by a NUL */
    size_t size;
};
