#include "sim/outlet.h"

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

static void hang_up(struct outlet *outlet)
{
    if (outlet->channel)
        channel_destroy(outlet->channel);
    if (outlet->fd >= 0)
        close(outlet->fd);
    outlet->channel = NULL;
    outlet->fd = -1;
}

static bool rates_match(const struct outlet *outlet)
{
    struct termios actual, wanted = {0};
    cfsetspeed(&wanted, (speed_t)outlet->baud);
    return outlet->address ||
           (tcgetattr(outlet->fd, &actual) == 0 && cfgetospeed(&actual) == cfgetospeed(&wanted));
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct outlet *outlet = data;
    if (rates_match(outlet))
        chain_input(outlet->chain, bytes, size);
}

static void on_ended(void *data, int error)
{
    hang_up(data);
}

static void on_output(void *data, const char *bytes, size_t size)
{
    struct outlet *outlet = data;
    if (outlet->channel && channel_unsent(outlet->channel) < UNSENT_MAX)
        channel_write(outlet->channel, bytes, size);
}

static void attach(struct outlet *outlet, int fd)
{
    static const struct channel_handler handler = {on_input, on_ended};
    outlet->fd = fd;
    outlet->channel = channel_create(outlet->chain->clock->events, fd, &handler, outlet);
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
}

static bool open_socket(struct outlet *outlet)
{
    outlet->kept_fd = socket_listen(outlet->address, SOCK_STREAM);
    if (outlet->kept_fd < 0)
        return false;
    outlet->accepting = must(event_new(outlet->chain->clock->events, outlet->kept_fd,
                                       EV_READ | EV_PERSIST, on_acceptable, outlet));
    event_add(outlet->accepting, NULL);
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
static bool open_pty(struct outlet *outlet)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (master < 0)
        return false;
    attach(outlet, master);
    char slave[64];
    struct termios settings;
    if (unlockpt(master) != 0 || ptsname_r(master, slave, sizeof(slave)) != 0 ||
        (outlet->kept_fd = open(slave, O_RDWR | O_NOCTTY | O_CLOEXEC)) < 0 ||
        tcgetattr(master, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    cfsetspeed(&settings, (speed_t)outlet->baud);
    if (!outlet->link)
        text_copy(outlet->device, sizeof(outlet->device), slave);
    return tcsetattr(master, TCSANOW, &settings) == 0 &&
           (!outlet->link || replace_link(slave, outlet->link));
}

bool outlet_open(struct outlet *outlet, struct error *error)
{
    outlet->fd = outlet->kept_fd = -1;
    outlet->chain->output = on_output;
    outlet->chain->data = outlet;
    text_copy(outlet->device, sizeof(outlet->device),
              outlet->address ? "tcp://"
              : outlet->link  ? outlet->link
                              : "a pty");
    if (outlet->address)
        text_append(outlet->device, sizeof(outlet->device), "%s",
                    address_format(outlet->address).text);
    return (outlet->address ? open_socket(outlet) : open_pty(outlet)) ||
           error_set(error, ERROR_PORT_DOWN, "cannot make %s: %s", outlet->device, strerror(errno));
}

void outlet_close(struct outlet *outlet)
{
    char target[64] = "", slave[64];
    if (outlet->link && outlet->fd >= 0 && ptsname_r(outlet->fd, slave, sizeof(slave)) == 0 &&
        readlink(outlet->link, target, sizeof(target) - 1) > 0 && strcmp(target, slave) == 0)
        unlink(outlet->link);
    hang_up(outlet);
    if (outlet->accepting)
        event_free(outlet->accepting);
    if (outlet->kept_fd >= 0)
        close(outlet->kept_fd);
    outlet->accepting = NULL;
    outlet->kept_fd = -1;
}
