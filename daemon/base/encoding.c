#include "base/encoding.h"

#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define UTF8_BOM "\xef\xbb\xbf"

enum {
    ACCENTS_IN_A_ROW_MAX = 4
};

/* Returns the length of the longest prefix that is valid UTF-8. */
static size_t utf8_prefix_length(const char *bytes, size_t size)
{
    size_t at = 0;
    for (size_t step; at < size && (step = text_character_size(bytes + at, size - at)) > 0;)
        at += step;
    return at;
}

static bool is_utf8(const char *bytes, size_t size)
{
    return utf8_prefix_length(bytes, size) == size;
}

/* Almost any bytes are valid Windows-1252, so this rules out two likelier cases. Text that also has
 * valid multi-byte characters is UTF-8 with a stray byte. Text with long runs of non-ASCII bytes is
 * in the code page of another script, such as Cyrillic. */
static bool looks_like_windows_1252(const char *bytes, size_t size)
{
    for (size_t at = 0, run = 0; at < size; at++) {
        run = bytes[at] & 0x80 ? run + 1 : 0;
        if (run > ACCENTS_IN_A_ROW_MAX || text_character_size(bytes + at, size - at) > 1)
            return false;
    }
    return true;
}

/* Returns iconv's name for the encoding. Our texts start with an ASCII character, so without a
 * byte-order mark the zero bytes of that character show the width and the byte order. */
static const char *detect_encoding(const char *bytes, size_t size)
{
    if (size >= 4 && size % 4 == 0 && !bytes[0] && !bytes[1])
        return "UTF-32BE";
    if (size >= 4 && size % 4 == 0 && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0]))
        return "UTF-16BE";
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || !bytes[1]))
        return "UTF-16LE";
    return is_utf8(bytes, size) || !looks_like_windows_1252(bytes, size) ? "UTF-8" : "WINDOWS-1252";
}

/* Converts up to the first invalid character or NUL, and returns true if there was none. `text`
 * must be zeroed and have room for 3 * size + 1 bytes, since no character grows more than
 * threefold. */
static bool convert_to_utf8(const char *encoding, const char *bytes, size_t size, char *text)
{
    if (strcmp(encoding, "UTF-8") == 0) {
        memcpy(text, bytes, utf8_prefix_length(bytes, size));
        return strlen(text) == size;
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *from = (char *)bytes, *to = text;
    size_t room = size * 3;
    bool converted = iconv(converter, &from, &size, &to, &room) != (size_t)-1;
    iconv_close(converter);
    return converted && text + strlen(text) == to;
}

char *encoding_decode(const char *bytes, size_t size, struct error *error)
{
    const char *encoding = detect_encoding(bytes, size);
    char *text = xcalloc(size * 3 + 1, 1);
    if (!convert_to_utf8(encoding, bytes, size, text)) {
        error_set(error, ERROR_BAD_REQUEST, "line %d is not valid %s text; save it as UTF-8",
                  text_line_at(text, SIZE_MAX), encoding);
        free(text);
        return NULL;
    }
    if (text_starts_with(text, UTF8_BOM))
        memmove(text, text + 3, strlen(text) - 2);
    return text;
}

/* Returns the number of bytes read, or -1. */
static ssize_t read_up_to(const char *path, char *bytes, size_t limit)
{
    /* O_NONBLOCK keeps a named pipe that has no writer from hanging a reload in open(). */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return -1;
    fcntl(fd, F_SETFL, 0);
    size_t size = 0;
    ssize_t count = 0;
    while (size < limit && (count = read(fd, bytes + size, limit - size)) > 0)
        size += (size_t)count;
    int reason = errno;
    close(fd);
    errno = reason;
    return count < 0 ? -1 : (ssize_t)size;
}

char *encoding_read_file(const char *path, struct error *error)
{
    /* Reading a serial port would never end, and opening it would disturb the line. */
    struct stat status;
    if (stat(path, &status) == 0 && (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode))) {
        error_set(error, ERROR_BAD_REQUEST, "%s: this is a device, not a file", path);
        return NULL;
    }
    char *bytes = xrealloc(NULL, FILE_MAX_SIZE + 1);
    char *text = NULL;
    ssize_t size = read_up_to(path, bytes, FILE_MAX_SIZE + 1);
    if (size < 0)
        error_set(error, ERROR_BAD_REQUEST, "%s", strerror(errno));
    else if (size > FILE_MAX_SIZE)
        error_set(error, ERROR_BAD_REQUEST, "the file is larger than %d MiB", FILE_MAX_SIZE >> 20);
    else
        text = encoding_decode(bytes, (size_t)size, error);
    if (!text)
        error_prefix(error, path);
    free(bytes);
    return text;
}
