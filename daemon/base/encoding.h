/* Text as editors and panels save it, made into UTF-8. */
#pragma once

#include "base/error.h"

#include <stddef.h>

/* Takes UTF-8, UTF-16 and UTF-32 with or without a byte-order mark, and Windows-1252. Returns a
 * string for the caller to free, or NULL if the bytes are not text, or look like a mixture or
 * another code page. */
char *encoding_decode(const char *bytes, size_t size, struct error *error);

/* The same for a file of at most FILE_MAX_SIZE bytes. The error names the file. */
char *encoding_read_file(const char *path, struct error *error);

enum {
    FILE_MAX_SIZE = 4 << 20
};
