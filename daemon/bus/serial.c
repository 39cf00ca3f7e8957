#include "bus/serial.h"

#include "base/interrupt.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libserialport.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

/* How long a close may wait: for a frame that has left the driver but not yet the adapter, and for
 * one that the adapter has not taken. */
#define DRAIN_TIME MILLISECONDS(250)
#define DISCARD_TIME MILLISECONDS(1)

const char *serial_problem(int reason)
{
    return reason == ENOENT   ? "no such device; is the adapter plugged in?"
           : reason == EACCES ? "permission denied; is this user in the dialout group?"
           : reason == EBUSY || reason == EWOULDBLOCK ? "busy: another program has it open"
           : reason == ENOTTY                         ? "not a serial port"
                                                      : strerror(reason);
}

static bool fail(struct error *error)
{
    return error_set(error, ERROR_PORT_DOWN, "%s", serial_problem(errno));
}

static bool lock(int fd, struct error *error)
{
    return flock(fd, LOCK_EX | LOCK_NB) == 0 || fail(error);
}

static bool configure_by_termios(int fd, int baud, struct error *error)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return fail(error);
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)baud);
    settings.c_iflag &= ~(IXOFF | IXANY);
    settings.c_cflag &= ~(CSTOPB | CRTSCTS);
    settings.c_cflag |= CLOCAL | CREAD;
    return (tcsetattr(fd, TCSANOW, &settings) == 0 && tcflush(fd, TCIOFLUSH) == 0) || fail(error);
}

static enum sp_return configure(struct sp_port *port, int baud)
{
    struct sp_port_config *config = NULL;
    sp_new_config(&config);
    sp_set_config_baudrate(must(config), baud);
    sp_set_config_bits(config, 8);
    sp_set_config_parity(config, SP_PARITY_NONE);
    sp_set_config_stopbits(config, 1);
    sp_set_config_flowcontrol(config, SP_FLOWCONTROL_NONE);
    enum sp_return result = sp_set_config(port, config);
    sp_free_config(config);
    return result;
}

/* libserialport 0.1.1 leaves RTS/CTS on if an earlier user set it, whatever it is told. With a
 * three-wire cable nothing would ever be sent. */
static void clear_hardware_flow_control(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) == 0 && settings.c_cflag & CRTSCTS) {
        settings.c_cflag &= ~CRTSCTS;
        tcsetattr(fd, TCSANOW, &settings);
    }
}

static bool check(enum sp_return result, const char *what, struct error *error)
{
    return result == SP_OK ||
           error_set(error, ERROR_PORT_DOWN, "%s: %s", what,
                     result == SP_ERR_FAIL ? strerror(sp_last_error_code()) : "not supported");
}

/* Later versions of libserialport want the lock for themselves, so our descriptor goes first. */
static bool reopen_by_library(struct serial *serial, struct sp_port *port, int baud,
                              struct error *error)
{
    serial_close(serial);
    serial->port = port;
    bool opened =
        check(sp_open(port, SP_MODE_READ_WRITE), "cannot open it as a serial port", error);
    sp_get_port_handle(port, &serial->fd);
    if (!opened || !lock(serial->fd, error) ||
        !check(configure(port, baud), "cannot set the baud rate and 8N1", error))
        return false;
    sp_flush(port, SP_BUF_BOTH);
    clear_hardware_flow_control(serial->fd);
    fcntl(serial->fd, F_SETFD, FD_CLOEXEC);
    return true;
}

static bool is_pty(const char *path)
{
    return text_starts_with(path, "/dev/pts/");
}

bool serial_may_block(const char *path)
{
    return !is_pty(path);
}

/* Takes the lock before anything changes the settings under another owner. */
static bool set_up(struct serial *serial, const char *path, int baud, struct error *error)
{
    if (serial->fd < 0 || !isatty(serial->fd))
        return fail(error);
    if (!lock(serial->fd, error))
        return false;
    struct sp_port *port;
    return !is_pty(path) && sp_get_port_by_name(path, &port) == SP_OK
               ? reopen_by_library(serial, port, baud, error)
               : configure_by_termios(serial->fd, baud, error);
}

bool serial_open(struct serial *serial, const char *path, int baud, struct error *error)
{
    *serial = (struct serial){.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    if (!set_up(serial, path, baud, error)) {
        serial_close(serial);
        return false;
    }
    serial->exclusive = !is_pty(path) && ioctl(serial->fd, TIOCEXCL) == 0;
    return true;
}

bool serial_has_unsent(const struct serial *serial)
{
    int queued = 0;
    return ioctl(serial->fd, TIOCOUTQ, &queued) == 0 && queued > 0;
}

static void close_descriptor(void *data)
{
    struct serial *serial = data;
    if (serial->port)
        sp_close(serial->port);
    else
        close(serial->fd);
}

/* USB drivers ignore tcflush. Their close waits 30 s for unsent bytes, and sends them if the
 * adapter recovers by then; a signal makes it drop them. */
void serial_close(struct serial *serial)
{
    bool stalled = serial->exclusive && serial_has_unsent(serial);
    if (stalled)
        tcflush(serial->fd, TCOFLUSH);
    if (serial->exclusive)
        ioctl(serial->fd, TIOCNXCL); /* it would last for as long as anyone has the port open */
    if (serial->fd >= 0)
        call_interrupted(close_descriptor, serial, stalled ? DISCARD_TIME : DRAIN_TIME);
    if (serial->port)
        sp_free_port(serial->port);
    *serial = (struct serial){.fd = -1};
}

static const char *find_link(const glob_t *links, const char *device)
{
    for (size_t i = 0; i < links->gl_pathc; i++) {
        char *target = realpath(links->gl_pathv[i], NULL);
        bool same = text_equal(target, device);
        free(target);
        if (same)
            return links->gl_pathv[i];
    }
    return NULL;
}

json_t *serial_list(void)
{
    json_t *list = json_array();
    struct sp_port **ports;
    if (sp_list_ports(&ports) != SP_OK)
        return list;
    glob_t links = {0};
    glob("/dev/serial/by-id/*", 0, NULL, &links);
    for (size_t i = 0; ports[i]; i++) {
        const char *device = sp_get_port_name(ports[i]);
        const char *given = sp_get_port_description(ports[i]);
        char description[128];
        text_copy(description, sizeof(description), given ? given : "");
        text_sanitize(description);
        json_array_append_new(list,
                              json_pack("{ss ss? ss}", "device", device, "stable_name",
                                        find_link(&links, device), "description", description));
    }
    globfree(&links);
    sp_free_port_list(ports);
    return list;
}
