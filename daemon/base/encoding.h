/* Converts text to UTF-8 from the encodings that editors and control panels commonly produce, so
 * that a file saved by Notepad, for example, loads as it is. */
#pragma once

#include "base/error.h"

#include <stddef.h>

/* Accepts UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and Windows-1252. Returns a
 * string that the caller frees. Returns NULL and sets the error if the bytes are not text, or look
 * like a mixture of encodings or like another code page. */
char *encoding_decode(const char *bytes, size_t size, struct error *error);

/* Reads a file of at most FILE_MAX_SIZE bytes, and decodes it like encoding_decode. It blocks. The
 * error names the file. */
char *encoding_read_file(const char *path, struct error *error);

enum {
    FILE_MAX_SIZE = 4 << 20
};
