#include "protocol/framer.h"

enum framer_result framer_push_reply(struct framer *framer, char byte)
{
    if (byte == '\r') {
        size_t length = framer->length;
        framer->length = 0;
        framer->skipping = false;
        return length > 0 ? FRAMER_FRAME : FRAMER_MORE;
    }
    if (byte == '\n' || byte == '\0' || framer->skipping)
        return FRAMER_MORE;
    if (framer->length == FRAME_MAX) {
        framer->length = 0;
        framer->skipping = true;
        return FRAMER_TOO_LONG;
    }
    framer->text[framer->length++] = byte;
    framer->text[framer->length] = '\0';
    return FRAMER_MORE;
}

enum framer_result framer_push_request(struct framer *framer, char byte)
{
    if (byte != '\r' && byte != '\n')
        return framer_push_reply(framer, byte);
    while (framer->length > 0 && framer->text[framer->length - 1] == ' ')
        framer->text[--framer->length] = '\0';
    return framer_push_reply(framer, '\r');
}
