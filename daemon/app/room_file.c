#include "app/room_file.h"

#include "base/text.h"
#include "protocol/protocol.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIRST_ID "main"

enum {
    ID_MAX = 60 /* an id has up to 64 characters, and "-999" may follow */
};

struct room_id room_projector_id(const char *port, int address)
{
    struct room_id id = {""};
    if (address == ADDRESS_NONE)
        text_copy(id.text, sizeof(id.text), port);
    else if (text_equal(port, FIRST_ID))
        text_append(id.text, sizeof(id.text), "unit%d", address);
    else
        text_append(id.text, sizeof(id.text), "%s-%d", port, address);
    return id;
}

/* Empty if none of the ids that a room may need is taken. */
static struct room_id find_taken(const struct config *config, const char *port)
{
    if (index_get(&config->ports_by_id, port))
        return room_projector_id(port, ADDRESS_NONE);
    for (int address = ADDRESS_NONE; address <= ADDRESS_MAX; address++) {
        struct room_id id = room_projector_id(port, address);
        if (index_get(&config->projectors_by_id, id.text) ||
            index_get(&config->groups_by_id, id.text))
            return id;
    }
    return (struct room_id){""};
}

struct room_id room_free_id(const struct config *config)
{
    struct room_id id = {FIRST_ID};
    for (int number = 2; find_taken(config, id.text).text[0]; number++)
        snprintf(id.text, sizeof(id.text), "room%d", number);
    return id;
}

static const struct port_config *find_port_on(const struct config *config, const char *device)
{
    const struct port_config *found = NULL;
    char *real = realpath(device, NULL);
    for (size_t i = 0; i < config->port_count && !found; i++) {
        const struct port_config *port = &config->ports[i];
        char *other = port->kind == DEVICE_PATH ? realpath(port->device, NULL) : NULL;
        if (port->kind == DEVICE_TCP ? strcasecmp(port->device, device) == 0
                                     : real && text_equal(real, other))
            found = port;
        free(other);
    }
    free(real);
    return found;
}

static bool fail_to_write(const char *path, struct error *error)
{
    return error_set(error, ERROR_REJECTED, "Cannot write %s: %s.%s", path, strerror(errno),
                     errno == EACCES ? " Try it with sudo." : "");
}

static bool check_place(const char *path, const char *id, struct error *error)
{
    char *folder = config_drop_in_folder(path), *file = xasprintf("%s/%s.yaml", folder, id);
    bool is_free = access(file, F_OK) != 0;
    bool writable =
        access(folder, W_OK) == 0 || (errno == ENOENT && access(dirname(folder), W_OK) == 0);
    if (!is_free)
        error_set(error, ERROR_REJECTED, "%s is there already; choose another id.", file);
    else if (!writable)
        fail_to_write(file, error);
    free(file);
    free(folder);
    return is_free && writable;
}

bool room_file_check(const struct config *config, const char *path, const char *id,
                     const char *device, struct error *error)
{
    if (!text_is_id(id) || id[0] == '-' || strlen(id) > ID_MAX || text_equal(id, "null"))
        return error_set(error, ERROR_BAD_REQUEST,
                         "--save takes an id such as hall: up to %d of a-z, 0-9, - and _", ID_MAX);
    const struct port_config *port = find_port_on(config, device);
    if (port)
        return error_set(error, ERROR_REJECTED, "The configuration has this device as port \"%s\".",
                         port->id);
    struct room_id taken = find_taken(config, id);
    if (taken.text[0])
        return error_set(error, ERROR_REJECTED,
                         "The configuration has a \"%s\" already; choose another id.", taken.text);
    return check_place(path, id, error);
}

/* The service runs as another user and must read both, whatever the umask. */
static bool write_new(const char *folder, const char *file, const char *text)
{
    if (mkdir(folder, 0755) == 0 && chmod(folder, 0755) != 0)
        return false;
    char *draft = xasprintf("%s/.probe-XXXXXX", folder);
    int fd = mkstemp(draft);
    bool written = fd >= 0 && dprintf(fd, "%s", text) >= 0 && fchmod(fd, 0644) == 0 &&
                   fsync(fd) == 0 && link(draft, file) == 0;
    int reason = errno;
    if (fd >= 0) {
        close(fd);
        unlink(draft);
    }
    free(draft);
    errno = reason;
    return written;
}

bool room_file_save(const char *path, const char *id, const char *text, struct error *error)
{
    char *folder = config_drop_in_folder(path), *file = xasprintf("%s/%s.yaml", folder, id);
    bool saved = write_new(folder, file, text) || fail_to_write(file, error);
    if (saved)
        fprintf(stderr, "Saved as %s. A reload puts it into force.\n", file);
    free(file);
    free(folder);
    return saved;
}
