/* Preloaded, it spoils the disk for files whose path has "projectord.db" in it. A file in the
 * folder $BAD_DISK switches each fault on: "full", "read-only", "slow" (a sync takes 5 s) and
 * "stuck" (a read waits until that file is gone). A call from the main thread ends the program. */
#undef _FILE_OFFSET_BITS /* it would rename the functions that are defined here */
#undef _TIME_BITS
#undef _FORTIFY_SOURCE

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved */

static bool has_fault(const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%s/%s", getenv("BAD_DISK"), name);
    return access(path, F_OK) == 0;
}

static bool is_store(const char *path)
{
    bool ours = strstr(path, "projectord.db");
    if (ours && gettid() == getpid())
        abort();
    return ours;
}

static bool suffers(int fd, const char *fault)
{
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof(path) - 1) > 0 && is_store(path) && has_fault(fault);
}

static int fail(int reason)
{
    errno = reason;
    return -1;
}

int open64(const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    if (is_store(path) && (flags & O_ACCMODE) != O_RDONLY && has_fault("read-only"))
        return fail(EROFS);
    return REAL(open64)(path, flags, mode);
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    if (suffers(fd, "full"))
        return fail(ENOSPC);
    return suffers(fd, "read-only") ? fail(EROFS) : REAL(pwrite64)(fd, bytes, size, offset);
}

ssize_t pread64(int fd, void *bytes, size_t size, off64_t offset)
{
    while (suffers(fd, "stuck"))
        usleep(20000);
    return REAL(pread64)(fd, bytes, size, offset);
}

/* It adds a line to $BAD_DISK/syncs, so that a test can count them. */
int fdatasync(int fd)
{
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%s/syncs", getenv("BAD_DISK"));
    for (int i = 0; i < 250 && suffers(fd, "slow"); i++)
        usleep(20000);
    int result = REAL(fdatasync)(fd);
    FILE *count = fopen(path, "ae");
    if (count) {
        fputc('\n', count);
        fclose(count);
    }
    return result;
}

int fsync(int fd)
{
    return fdatasync(fd);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
