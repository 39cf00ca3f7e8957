/* The transport for a serial port or a pty, and the list of the machine's serial ports.
 *
 * The first half opens, configures and closes a port with calls that may block. libserialport
 * accepts only ports that sysfs knows by the name of their node, so ptys and renamed nodes, as
 * in a container, are configured through termios.
 *
 * The second half is the transport. A USB adapter's driver can block an open or a close for many
 * seconds, so for a real port both run as tasks on another thread. The tasks of one device run
 * in order, even if a reload has replaced the transport or named the device by another path. An
 * open therefore never runs into our own earlier lock. */
#include "base/channel.h"
#include "base/task.h"
#include "base/text.h"
#include "bus/transport.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libserialport.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

/* How long a close may wait for a frame that has left the driver but not yet the adapter. */
#define DRAIN_TIME MILLISECONDS(250)
/* How long a close may wait if the adapter has stopped taking bytes. */
#define DISCARD_TIME MILLISECONDS(1)

struct serial_settings {
    int baud;
    struct serial_format format;
};

struct serial {
    int fd;               /* Non-blocking, or -1 while closed. */
    struct sp_port *port; /* Owns `fd` if libserialport opened the port; else NULL. */
    bool exclusive;       /* This is a real port, on which we have set TIOCEXCL. */
};

/* Puts an errno into words that help someone who is setting up a port. */
static const char *describe_errno(int reason)
{
    return reason == ENOENT   ? "no such device; is the adapter plugged in?"
           : reason == EACCES ? "permission denied; is this user in the dialout group?"
           : reason == EBUSY || reason == EWOULDBLOCK ? "busy: another program has it open"
           : reason == ENOTTY                         ? "not a serial port"
                                                      : strerror(reason);
}

static bool fail_with_errno(struct error *error)
{
    return error_set(error, ERROR_PORT_DOWN, "%s", describe_errno(errno));
}

static bool lock_port(int fd, struct error *error)
{
    return flock(fd, LOCK_EX | LOCK_NB) == 0 || fail_with_errno(error);
}

/* A pty has no parity, and glibc reports an error if it is asked for one. */
static bool configure_by_termios(int fd, bool has_parity, struct serial_settings wanted,
                                 struct error *error)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return fail_with_errno(error);
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)wanted.baud);
    settings.c_iflag &= ~(IXOFF | IXANY);
    settings.c_cflag &= ~(CSTOPB | CRTSCTS | PARODD);
    settings.c_cflag |= CLOCAL | CREAD | (wanted.format.stop_bits == 2 ? CSTOPB : 0);
    if (has_parity && wanted.format.parity != PARITY_NONE)
        settings.c_cflag |= PARENB | (wanted.format.parity == PARITY_ODD ? PARODD : 0);
    return (tcsetattr(fd, TCSANOW, &settings) == 0 && tcflush(fd, TCIOFLUSH) == 0) ||
           fail_with_errno(error);
}

static enum sp_return configure_by_library(struct sp_port *port, struct serial_settings wanted)
{
    static const enum sp_parity parities[] = {[PARITY_NONE] = SP_PARITY_NONE,
                                              [PARITY_EVEN] = SP_PARITY_EVEN,
                                              [PARITY_ODD] = SP_PARITY_ODD};
    struct sp_port_config *config = NULL;
    sp_new_config(&config);
    sp_set_config_baudrate(must(config), wanted.baud);
    sp_set_config_bits(config, 8);
    sp_set_config_parity(config, parities[wanted.format.parity]);
    sp_set_config_stopbits(config, wanted.format.stop_bits);
    sp_set_config_flowcontrol(config, SP_FLOWCONTROL_NONE);
    enum sp_return result = sp_set_config(port, config);
    sp_free_config(config);
    return result;
}

/* libserialport 0.1.1 leaves RTS/CTS on if an earlier user of the port set it, whatever the
 * configuration says. With a three-wire cable, nothing would ever be sent. */
static void clear_hardware_flow_control(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) == 0 && settings.c_cflag & CRTSCTS) {
        settings.c_cflag &= ~CRTSCTS;
        tcsetattr(fd, TCSANOW, &settings);
    }
}

/* Whether the driver still has bytes to send. Never blocks. */
static bool serial_has_unsent(const struct serial *serial)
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

/* Closes the port, if it is open, and drops any unsent bytes. USB drivers ignore tcflush: their
 * close waits 30 s for unsent bytes, and sends them if the adapter recovers by then.
 * Interrupting the close with a signal makes the driver drop the bytes. */
static void serial_close(struct serial *serial)
{
    bool stalled = serial->exclusive && serial_has_unsent(serial);
    if (stalled)
        tcflush(serial->fd, TCOFLUSH);
    if (serial->exclusive)
        ioctl(serial->fd, TIOCNXCL); /* Else TIOCEXCL lasts while anyone has the port open. */
    if (serial->fd >= 0)
        call_interrupted(close_descriptor, serial, stalled ? DISCARD_TIME : DRAIN_TIME);
    if (serial->port)
        sp_free_port(serial->port);
    *serial = (struct serial){.fd = -1};
}

static bool check_library_result(enum sp_return result, const char *what, struct error *error)
{
    return result == SP_OK ||
           error_set(error, ERROR_PORT_DOWN, "%s: %s", what,
                     result == SP_ERR_FAIL ? strerror(sp_last_error_code()) : "not supported");
}

/* Opens the port again through libserialport. Our own descriptor is closed first, because later
 * versions of the library take the lock themselves. */
static bool reopen_by_library(struct serial *serial, struct sp_port *port,
                              struct serial_settings settings, struct error *error)
{
    serial_close(serial);
    serial->port = port;
    bool opened = check_library_result(sp_open(port, SP_MODE_READ_WRITE),
                                       "cannot open it as a serial port", error);
    sp_get_port_handle(port, &serial->fd);
    if (!opened || !lock_port(serial->fd, error) ||
        !check_library_result(configure_by_library(port, settings),
                              "cannot set the baud rate, parity and stop bits", error))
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

/* Whether opening and closing this path can take many seconds, and so need a task. */
static bool serial_may_block(const char *path)
{
    return !is_pty(path);
}

/* Takes the lock first, so as not to change the settings of a port that another program is
 * using. */
static bool lock_and_configure(struct serial *serial, const char *path,
                               struct serial_settings settings, struct error *error)
{
    if (serial->fd < 0 || !isatty(serial->fd))
        return fail_with_errno(error);
    if (!lock_port(serial->fd, error))
        return false;
    struct sp_port *port;
    return !is_pty(path) && sp_get_port_by_name(path, &port) == SP_OK
               ? reopen_by_library(serial, port, settings, error)
               : configure_by_termios(serial->fd, !is_pty(path), settings, error);
}

/* Opens and locks a port, with 8 data bits and no flow control. The path must not be a symbolic
 * link. Like serial_close(), this is safe on any thread. */
static bool serial_open(struct serial *serial, const char *path, struct serial_settings settings,
                        struct error *error)
{
    *serial = (struct serial){.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    if (!lock_and_configure(serial, path, settings, error)) {
        serial_close(serial);
        return false;
    }
    serial->exclusive = !is_pty(path) && ioctl(serial->fd, TIOCEXCL) == 0;
    return true;
}

#define OPEN_TIME SECONDS(10)

/* One use of the port, from open to close. A handle can outlive its transport, because a task
 * may still be opening or closing the port. */
struct handle {
    struct device *device; /* NULL once the transport has released the handle. */
    struct task *opening;  /* The task that is opening the port, or NULL. */
    char key[32];          /* Tasks with the same key run in order. */
    char *path;            /* The path with symbolic links resolved. */
    struct serial_settings settings;
    /* While a task runs, only that task may touch these two. */
    struct serial serial;
    struct error error;
};

/* The transport itself. */
struct device {
    struct transport transport;
    struct clock *clock;
    char *path;
    struct serial_settings settings;
    struct handle *handle;   /* NULL while closed. */
    struct timer deadline;   /* Fails an open that takes longer than OPEN_TIME. */
    struct channel *channel; /* NULL unless open. */
};

static void fail(struct device *device, const char *reason)
{
    device->transport.handler->failed(device->transport.data, reason);
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct device *device = data;
    device->transport.handler->input(device->transport.data, bytes, size);
}

static void on_ended(void *data, int error)
{
    fail(data, error == 0 || error == EIO ? "the device is gone" : strerror(error));
}

static void on_deadline(void *data)
{
    fail(data, "the adapter does not respond; try unplugging it");
}

static void open_handle(void *data)
{
    struct handle *handle = data;
    serial_open(&handle->serial, handle->path, handle->settings, &handle->error);
}

static void on_opened(void *data)
{
    static const struct channel_handler handler = {on_input, on_ended};
    struct handle *handle = data;
    struct device *device = handle->device;
    handle->opening = NULL;
    if (!device)
        return;
    timer_set(&device->deadline, NEVER);
    if (handle->serial.fd < 0) {
        /* Copy the error, because the handler closes the transport, which frees the handle. */
        const struct error error = handle->error;
        fail(device, error.message);
        return;
    }
    device->channel = channel_create(device->clock->events, handle->serial.fd, &handler, device);
    device->transport.handler->opened(device->transport.data);
}

static void close_handle(void *data)
{
    struct handle *handle = data;
    serial_close(&handle->serial);
}

static void free_handle(void *data)
{
    struct handle *handle = data;
    free(handle->path);
    free(handle);
}

/* Returns NULL, with errno set, if the path is no character device. A symbolic link is resolved
 * at every open, because replugging an adapter can change its target. */
static struct handle *create_handle(struct device *device)
{
    struct stat status;
    if (stat(device->path, &status) != 0)
        return NULL;
    errno = ENOTTY;
    char *path = S_ISCHR(status.st_mode) ? realpath(device->path, NULL) : NULL;
    if (!path)
        return NULL;
    struct handle *handle = xcalloc(1, sizeof(*handle));
    *handle = (struct handle){
        .device = device, .path = path, .settings = device->settings, .serial.fd = -1};
    snprintf(handle->key, sizeof(handle->key), "device %llx", (unsigned long long)status.st_rdev);
    return handle;
}

/* Detaches the handle from its transport, then closes and frees it, in a task if closing may
 * block. */
static void release_handle(struct handle *handle, struct tasks *tasks)
{
    /* Shutdown waits for this task. Otherwise the kernel would close the port at exit, and a
     * stalled adapter would block the exit itself. */
    static const struct task_type closing = {close_handle, free_handle, .awaited = true};
    handle->device = NULL;
    if (handle->opening ? task_try_cancel(handle->opening) : handle->serial.fd < 0) {
        free_handle(handle);
    } else if (serial_may_block(handle->path)) {
        task_start(tasks, &closing, handle->key, handle);
    } else {
        close_handle(handle);
        free_handle(handle);
    }
}

static void device_open(struct transport *transport)
{
    static const struct task_type opening = {open_handle, on_opened};
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    struct handle *handle = device->handle = create_handle(device);
    if (!handle) {
        fail(device, describe_errno(errno));
    } else if (serial_may_block(handle->path)) {
        handle->opening = task_start(device->clock->tasks, &opening, handle->key, handle);
        timer_set_after(&device->deadline, OPEN_TIME);
    } else {
        open_handle(handle);
        on_opened(handle);
    }
}

static void device_close(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    timer_set(&device->deadline, NEVER);
    if (device->channel)
        channel_destroy(device->channel);
    if (device->handle)
        release_handle(device->handle, device->clock->tasks);
    device->channel = NULL;
    device->handle = NULL;
}

static void device_write(struct transport *transport, const char *bytes, size_t size)
{
    channel_write(CONTAINER_OF(transport, struct device, transport)->channel, bytes, size);
}

static bool device_is_stalled(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    return channel_unsent(device->channel) > 0 || serial_has_unsent(&device->handle->serial);
}

static void device_destroy(struct transport *transport)
{
    struct device *device = CONTAINER_OF(transport, struct device, transport);
    timer_finish(&device->deadline);
    free(device->path);
    free(device);
}

struct transport *serial_transport_create(struct clock *clock, const char *path, int baud,
                                          struct serial_format format)
{
    static const struct transport_type type = {device_open,       device_close,   device_write,
                                               device_is_stalled, device_destroy, NULL};
    struct device *device = xcalloc(1, sizeof(*device));
    *device = (struct device){
        .transport.type = &type, .clock = clock, .path = xstrdup(path), .settings = {baud, format}};
    timer_init(&device->deadline, clock, on_deadline, device);
    return &device->transport;
}

/* Returns the link in /dev/serial/by-id that points to the device, or NULL. */
static const char *find_stable_name(const glob_t *links, const char *device)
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
        json_array_append_new(list, json_pack("{ss ss? ss}", "device", device, "stable_name",
                                              find_stable_name(&links, device), "description",
                                              description));
    }
    globfree(&links);
    sp_free_port_list(ports);
    return list;
}
