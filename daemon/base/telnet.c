/* RFC 854.
 *
 *     ff fb 1f               an offer, request or refusal, and its option
 *     ff fa 18 ... ff f0     parameters of an option
 *     ff f1                  a command by itself
 */
#include "base/telnet.h"

enum {
    SE = 0xf0,
    SB = 0xfa,
    IAC = 0xff,
    PARAMETERS_MAX = 64, /* so that noise cannot swallow all that follows */
};

/* An escape before anything but a command was noise, and stays in to spoil its frame. */
static size_t filter_command(struct telnet *telnet, unsigned char byte, char data[2])
{
    *telnet = (struct telnet){byte == SB                 ? TELNET_PARAMETERS
                              : byte > SB && byte != IAC ? TELNET_OPTION
                                                         : TELNET_DATA};
    data[0] = (char)IAC;
    data[1] = (char)byte;
    return byte == IAC ? 1 : byte < SE ? 2 : 0;
}

size_t telnet_filter(struct telnet *telnet, char byte, char data[2])
{
    unsigned char code = (unsigned char)byte;
    switch (telnet->state) {
    case TELNET_DATA:
        telnet->state = code == IAC ? TELNET_COMMAND : TELNET_DATA;
        data[0] = byte;
        return code != IAC;
    case TELNET_COMMAND:
        return filter_command(telnet, code, data);
    case TELNET_OPTION:
        telnet->state = TELNET_DATA;
        break;
    case TELNET_PARAMETERS:
        telnet->state = code == IAC                          ? TELNET_PARAMETERS_COMMAND
                        : ++telnet->skipped < PARAMETERS_MAX ? TELNET_PARAMETERS
                                                             : TELNET_DATA;
        break;
    case TELNET_PARAMETERS_COMMAND:
        telnet->state =
            code == SE || ++telnet->skipped >= PARAMETERS_MAX ? TELNET_DATA : TELNET_PARAMETERS;
        break;
    }
    return 0;
}
