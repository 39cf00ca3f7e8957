/* The transport for a path under /dev. An adapter's driver can keep a caller waiting, so a real
 * port is opened and closed by tasks. Those of one device run in order, even if a reload has put
 * another transport or another path in between, so an open never meets our own old lock. */
#include "base/channel.h"
#include "base/task.h"
#include "bus/serial.h"
#include "bus/transport.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define OPEN_TIME SECONDS(10)

/* The port from one open to its close, which may outlast the transport. */
struct handle {
    struct device *device; /* NULL once that has let go */
    struct task *opening;  /* or NULL */
    char key[32];          /* of its tasks */
    char *path;            /* with links resolved */
    int baud;
    /* These belong to the task while there is one. */
    struct serial serial;
    struct error error;
};

struct device {
    struct transport transport;
    struct clock *clock;
    char *path;
    int baud;
    struct handle *handle;   /* NULL while closed */
    struct timer deadline;   /* while opening */
    struct channel *channel; /* while open */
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
    serial_open(&handle->serial, handle->path, handle->baud, &handle->error);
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
        const struct error error = handle->error; /* the handler closes, which frees the handle */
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

/* Returns NULL with errno set. A link is followed anew each time, as a replug moves it. */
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
    *handle =
        (struct handle){.device = device, .path = path, .baud = device->baud, .serial.fd = -1};
    snprintf(handle->key, sizeof(handle->key), "device %llx", (unsigned long long)status.st_rdev);
    return handle;
}

static void release_handle(struct handle *handle, struct tasks *tasks)
{
    /* Awaited, or it would be the program's exit that waits for a stalled adapter. */
    static const struct task_type closing = {close_handle, free_handle, .awaited = true};
    handle->device = NULL;
    if (handle->opening ? task_withdraw(handle->opening) : handle->serial.fd < 0) {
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
        fail(device, serial_problem(errno));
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

struct transport *device_transport_create(struct clock *clock, const char *path, int baud)
{
    static const struct transport_type type = {device_open,       device_close,   device_write,
                                               device_is_stalled, device_destroy, NULL};
    struct device *device = xcalloc(1, sizeof(*device));
    *device = (struct device){
        .transport.type = &type, .clock = clock, .path = xstrdup(path), .baud = baud};
    timer_init(&device->deadline, clock, on_deadline, device);
    return &device->transport;
}
