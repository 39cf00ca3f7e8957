/* The transport for a path under /dev. libserialport takes neither ptys nor symbolic links, so the
 * path is resolved here, and a pty is set up by hand. */
#include "base/channel.h"
#include "base/text.h"
#include "bus/serial.h"
#include "bus/transport.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

struct device {
    struct transport transport;
    struct clock *clock;
    char *path;
    int baud;
    int fd;                 /* -1 while closed */
    struct sp_port *serial; /* owns fd, unless it is a pty */
    struct channel *channel;
};

static bool fail(struct error *error, int reason)
{
    const char *text = reason == ENOENT   ? "no such device; is the adapter plugged in?"
                       : reason == EACCES ? "permission denied; is this user in the dialout group?"
                       : reason == EBUSY || reason == EWOULDBLOCK
                           ? "busy: another program has it open"
                       : reason == ENOTTY ? "not a serial port"
                                          : strerror(reason);
    return error_set(error, ERROR_PORT_DOWN, "%s", text);
}

/* Takes the lock before anything changes the settings under another owner. */
static int open_locked(const char *path, struct error *error)
{
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0 && isatty(fd) && flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    fail(error, errno);
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool configure_pty(int fd, int baud, struct error *error)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return fail(error, errno);
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)baud);
    settings.c_cflag |= CLOCAL | CREAD;
    return (tcsetattr(fd, TCSANOW, &settings) == 0 && tcflush(fd, TCIOFLUSH) == 0) ||
           fail(error, errno);
}

static bool open_path(struct device *device, const char *path, struct error *error)
{
    device->fd = open_locked(path, error);
    if (device->fd < 0)
        return false;
    if (text_starts_with(path, "/dev/pts/"))
        return configure_pty(device->fd, device->baud, error);
    /* Later versions of libserialport want the lock for themselves. */
    close(device->fd);
    device->fd = -1;
    device->serial = serial_open(path, device->baud, &device->fd, error);
    return device->serial && (flock(device->fd, LOCK_EX | LOCK_NB) == 0 || fail(error, errno));
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct transport *transport = data;
    transport->handler->input(transport->data, bytes, size);
}

static void on_ended(void *data, int error)
{
    struct transport *transport = data;
    transport->handler->failed(transport->data,
                               error == 0 || error == EIO ? "the device is gone" : strerror(error));
}

static void device_open(struct transport *transport)
{
    static const struct channel_handler handler = {on_input, on_ended};
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    struct error error;
    char *path = realpath(device->path, NULL);
    bool opened = path ? open_path(device, path, &error) : fail(&error, errno);
    free(path);
    if (!opened) {
        transport->handler->failed(transport->data, error.message);
        return;
    }
    device->channel = channel_create(device->clock->events, device->fd, &handler, transport);
    transport->handler->opened(transport->data);
}

static bool device_is_stalled(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    int queued = 0;
    return channel_unsent(device->channel) > 0 ||
           (ioctl(device->fd, TIOCOUTQ, &queued) == 0 && queued > 0);
}

static void device_close(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    if (device->channel) {
        if (device_is_stalled(transport))
            tcflush(device->fd, TCOFLUSH); /* else close would wait for the bytes to drain */
        channel_destroy(device->channel);
    }
    if (device->serial)
        serial_close(device->serial);
    else if (device->fd >= 0)
        close(device->fd);
    device->channel = NULL;
    device->serial = NULL;
    device->fd = -1;
}

static void device_write(struct transport *transport, const char *bytes, size_t size)
{
    channel_write(CONTAINER_OF(transport, struct device, transport)->channel, bytes, size);
}

static void device_destroy(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    free(device->path);
    free(device);
}

struct transport *device_transport_create(struct clock *clock, const char *path, int baud)
{
    static const struct transport_type type = {device_open,       device_close,   device_write,
                                               device_is_stalled, device_destroy, NULL};
    struct device *device = xcalloc(1, sizeof(*device));
    *device = (struct device){
        .transport.type = &type, .clock = clock, .path = xstrdup(path), .baud = baud, .fd = -1};
    return &device->transport;
}
