/* Preloaded, it makes the pty $FAKE_TTY_PTY pass for the hardware port $FAKE_TTY, so that the real
 * libserialport will open and configure it. No real tty is touched, or even listed.
 *
 * With $FAKE_TTY_RENAMED, sysfs does not know the name. Two files bring on faults of a USB adapter
 * while they exist: with $FAKE_TTY_STALLED it takes no output, and with $FAKE_TTY_FROZEN no call
 * that needs an answer from it returns. A call that waits on the latter writes its name into it. */
#undef _FILE_OFFSET_BITS /* it would rename the functions that are defined here */
#undef _TIME_BITS
#undef _FORTIFY_SOURCE

#include <dlfcn.h>
#include <fcntl.h>
#include <glob.h>
#include <libserialport.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved */

static const char *setting(const char *name)
{
    const char *value = getenv(name);
    return value ? value : "";
}

static bool exists(const char *name)
{
    return access(setting(name), F_OK) == 0;
}

static atomic_int port_fd = -1;
static char unsent[4096];
static size_t unsent_size;

/* No signal ends this wait. */
static void await_adapter(const char *call)
{
    FILE *record = fopen(setting("FAKE_TTY_FROZEN"), "r+");
    if (!record)
        return;
    fputs(call, record);
    fclose(record);
    while (exists("FAKE_TTY_FROZEN"))
        usleep(10000);
}

static void send_unsent(void)
{
    if (unsent_size > 0 && !exists("FAKE_TTY_STALLED") &&
        REAL(write)(port_fd, unsent, unsent_size) > 0)
        unsent_size = 0;
}

ssize_t write(int fd, const void *bytes, size_t size)
{
    if (fd != port_fd || size > sizeof(unsent) - unsent_size)
        return REAL(write)(fd, bytes, size);
    memcpy(unsent + unsent_size, bytes, size);
    unsent_size += size;
    send_unsent();
    return (ssize_t)size;
}

/* As in the kernel, only a caught signal ends the wait early; the program's exit waits too. */
__attribute__((destructor)) static void drain(void)
{
    for (int waited = 0; unsent_size > 0 && waited < 3000 && usleep(10000) == 0; waited++)
        send_unsent();
    unsent_size = 0;
}

int close(int fd)
{
    if (fd == port_fd) {
        drain();
        await_adapter("close");
        port_fd = -1;
    }
    return REAL(close)(fd);
}

static bool is_in_sysfs(const char *path)
{
    if (getenv("FAKE_TTY_RENAMED"))
        return false;
    const char *name = strrchr(setting("FAKE_TTY"), '/');
    return name && strncmp(path, "/sys/class/tty/", 15) == 0 && strstr(path, name);
}

/* libserialport 0.1.2 resolves the name once more, into a buffer. */
char *realpath(const char *path, char *buffer)
{
    if (buffer && strcmp(path, setting("FAKE_TTY")) == 0)
        return memcpy(buffer, path, strlen(path) + 1);
    char *resolved = REAL(realpath)(path, buffer);
    if (buffer || !resolved || strcmp(resolved, setting("FAKE_TTY_PTY")) != 0)
        return resolved;
    free(resolved);
    return strdup(setting("FAKE_TTY"));
}

/* libserialport looks for the port's link in sysfs, to learn what kind it is. */
int lstat(const char *path, struct stat *status)
{
    return REAL(lstat)(is_in_sysfs(path) ? "/proc/self" : path, status);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): what older or fortified builds call instead */
int __lxstat(int version, const char *path, struct stat *status);
int __open_2(const char *path, int flags);
char *__realpath_chk(const char *path, char *buffer, size_t size);

int __lxstat(int version, const char *path, struct stat *status)
{
    return lstat(path, status);
}

int __open_2(const char *path, int flags)
{
    return open64(path, flags);
}

char *__realpath_chk(const char *path, char *buffer, size_t size)
{
    return realpath(path, buffer);
}
/* NOLINTEND(bugprone-reserved-identifier) */

int lstat64(const char *path, struct stat64 *status)
{
    return REAL(lstat64)(is_in_sysfs(path) ? "/proc/self" : path, status);
}

ssize_t readlink(const char *path, char *buffer, size_t size)
{
    return REAL(readlink)(is_in_sysfs(path) ? "/proc/self" : path, buffer, size);
}

int open64(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    int mode = flags & O_CREAT ? va_arg(arguments, int) : 0;
    va_end(arguments);
    if (strcmp(path, setting("FAKE_TTY")) != 0)
        return REAL(open64)(path, flags, mode);
    await_adapter("open");
    int fd = REAL(open64)(setting("FAKE_TTY_PTY"), flags, mode);
    if (port_fd < 0)
        port_fd = fd;
    return fd;
}

int open(const char *path, int flags, ...) __attribute__((alias("open64")));

/* A pty has no modem lines. */
int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    if (request == TIOCMGET)
        *(int *)argument = 0;
    if (request == TIOCOUTQ && fd == port_fd) {
        *(int *)argument = (int)unsent_size;
        return 0;
    }
    if (request == TIOCMGET || request == TIOCMBIS || request == TIOCMBIC)
        return 0;
    return REAL(ioctl)(fd, request, argument);
}

/* Records only what libserialport itself asks for. */
int tcsetattr(int fd, int when, const struct termios *settings)
{
    Dl_info caller;
    bool from_library =
        dladdr(__builtin_return_address(0), &caller) && strstr(caller.dli_fname, "libserialport");
    FILE *record = from_library ? fopen(setting("FAKE_TTY_RECORD"), "a") : NULL;
    if (record) {
        fprintf(record, "%u\n", settings->c_cflag);
        fclose(record);
    }
    if (fd == port_fd)
        await_adapter("tcsetattr");
    return REAL(tcsetattr)(fd, when, settings);
}

enum sp_return sp_list_ports(struct sp_port ***list)
{
    *list = calloc(2, sizeof(struct sp_port *));
    return sp_get_port_by_name(setting("FAKE_TTY"), *list);
}

int glob64(const char *pattern, int flags, int (*on_error)(const char *, int), glob64_t *found)
{
    return REAL(glob64)(setting("FAKE_TTY_LINKS"), flags, on_error, found);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
