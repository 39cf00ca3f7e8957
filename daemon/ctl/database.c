/* The command `database`, which saves a copy of the daemon's database. */
#include "base/text.h"
#include "ctl/commands.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool download(const struct cli *cli, FILE *out)
{
    return client_download(cli->client, path_format("/database"), "application/vnd.sqlite3", out);
}

static bool fail_to_write(const struct cli *cli, const char *path)
{
    return failure_set(cli->failure, EXIT_UNEXPECTED, "cannot write %s: %s", path, strerror(errno));
}

/* The file is replaced only by a whole copy, so a failure leaves an earlier backup as it is. */
static bool save(const struct cli *cli, const char *path)
{
    char *temporary = xasprintf("%s.XXXXXX", path);
    int fd = mkstemp(temporary);
    if (fd < 0) {
        fail_to_write(cli, path);
        free(temporary);
        return false;
    }
    FILE *out = must(fdopen(fd, "w"));
    bool saved = download(cli, out);
    if (saved && (fflush(out) != 0 || fsync(fd) != 0 || rename(temporary, path) != 0))
        saved = fail_to_write(cli, path);
    fclose(out);
    if (!saved)
        unlink(temporary);
    free(temporary);
    return saved;
}

bool run_database(const struct cli *cli)
{
    const char *path = cli->arguments[0];
    struct stat status;
    if (!path || text_equal(path, "-"))
        return isatty(STDOUT_FILENO)
                   ? failure_set(cli->failure, EXIT_USAGE,
                                 "name a file for the copy, as in: projectorctl database copy.db")
                   : download(cli, stdout);
    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return failure_set(cli->failure, EXIT_USAGE,
                           "%s is not a plain file; name one, or redirect the output", path);
    /* SQLite would apply a write-ahead log that lies beside the copy. */
    char *log = xasprintf("%s-wal", path);
    bool has_log = access(log, F_OK) == 0;
    free(log);
    if (has_log)
        return failure_set(cli->failure, EXIT_USAGE,
                           "%s-wal exists and would override the copy; name another file", path);
    return save(cli, path);
}
