#include "sim/connector.h"

#include "base/channel.h"
#include "base/text.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

enum {
    UNSENT_MAX = 4096
};

static void hang_up(struct connector *connector)
{
    if (connector->channel)
        channel_destroy(connector->channel);
    if (connector->fd >= 0)
        close(connector->fd);
    connector->channel = NULL;
    connector->fd = -1;
}

static bool rates_match(const struct connector *connector)
{
    struct termios actual, wanted = {0};
    cfsetspeed(&wanted, (speed_t)connector->baud);
    return connector->address ||
           (tcgetattr(connector->fd, &actual) == 0 && cfgetospeed(&actual) == cfgetospeed(&wanted));
}

static void on_line_input(void *data, const char *bytes, size_t size)
{
    struct connector *connector = data;
    if (rates_match(connector))
        chain_input(connector->chain, bytes, size);
}

static void on_line_ended(void *data, int error)
{
    hang_up(data);
}

static void on_chain_output(void *data, const char *bytes, size_t size)
{
    struct connector *connector = data;
    if (connector->channel && channel_unsent(connector->channel) < UNSENT_MAX)
        channel_write(connector->channel, bytes, size);
}

static void attach(struct connector *connector, int fd)
{
    static const struct channel_handler handler = {on_line_input, on_line_ended};
    connector->fd = fd;
    connector->channel = channel_create(connector->chain->clock->events, fd, &handler, connector);
}

/* Like most device servers, it lets a new connection take the place of the old. */
static void on_acceptable(evutil_socket_t listener, short what, void *data)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    hang_up(data);
    socket_tune(fd, 60);
    attach(data, fd);
    chain_connect(((struct connector *)data)->chain);
}

static bool open_socket(struct connector *connector)
{
    connector->passive_fd = socket_listen(connector->address, SOCK_STREAM);
    if (connector->passive_fd < 0)
        return false;
    connector->accepting = must(event_new(connector->chain->clock->events, connector->passive_fd,
                                          EV_READ | EV_PERSIST, on_acceptable, connector));
    event_add(connector->accepting, NULL);
    return true;
}

static bool replace_link(const char *target, const char *link)
{
    struct stat status;
    if (lstat(link, &status) == 0 && S_ISLNK(status.st_mode))
        unlink(link);
    return symlink(target, link) == 0;
}

/* The slave stays open here too, or the master would read as hung up between two users. */
static bool open_pty(struct connector *connector)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (master < 0)
        return false;
    attach(connector, master);
    char slave[64];
    struct termios settings;
    if (unlockpt(master) != 0 || ptsname_r(master, slave, sizeof(slave)) != 0 ||
        (connector->passive_fd = open(slave, O_RDWR | O_NOCTTY | O_CLOEXEC)) < 0 ||
        tcgetattr(master, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)connector->baud);
    if (!connector->link)
        text_copy(connector->device, sizeof(connector->device), slave);
    return tcsetattr(master, TCSANOW, &settings) == 0 &&
           (!connector->link || replace_link(slave, connector->link));
}

bool connector_open(struct connector *connector, struct error *error)
{
    connector->fd = connector->passive_fd = -1;
    connector->chain->output = on_chain_output;
    connector->chain->data = connector;
    text_copy(connector->device, sizeof(connector->device),
              connector->address ? "tcp://"
              : connector->link  ? connector->link
                                 : "a pty");
    if (connector->address)
        text_append(connector->device, sizeof(connector->device), "%s",
                    address_format(connector->address).text);
    return (connector->address ? open_socket(connector) : open_pty(connector)) ||
           error_set(error, ERROR_PORT_DOWN, "cannot make %s: %s", connector->device,
                     strerror(errno));
}

void connector_close(struct connector *connector)
{
    char target[64] = "", slave[64];
    if (connector->link && connector->fd >= 0 &&
        ptsname_r(connector->fd, slave, sizeof(slave)) == 0 &&
        readlink(connector->link, target, sizeof(target) - 1) > 0 && strcmp(target, slave) == 0)
        unlink(connector->link);
    hang_up(connector);
    if (connector->accepting)
        event_free(connector->accepting);
    if (connector->passive_fd >= 0)
        close(connector->passive_fd);
    connector->accepting = NULL;
    connector->passive_fd = -1;
}
