/* The filter skips these sequences of RFC 854:
 *
 *     ff fb 1f               IAC, then WILL, WONT, DO or DONT, then an option
 *     ff fa 18 ... ff f0     IAC SB, an option and its parameters, then IAC SE
 *     ff f1                  IAC and any other command */
#include "base/telnet.h"

enum {
    SE = 0xf0,           /* end of subnegotiation */
    SB = 0xfa,           /* start of subnegotiation */
    IAC = 0xff,          /* "interpret as command" */
    PARAMETERS_MAX = 64, /* so that noise that looks like SB cannot swallow all later data */
};

/* Handles the byte after an IAC. A second IAC stands for one data byte of 0xff. If the byte is no
 * command at all, the IAC was line noise; both bytes are then passed on, so that the damaged frame
 * is rejected and not silently repaired. */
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
