#include "bus/serial.h"

#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libserialport.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>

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

static struct sp_port *fail(struct error *error, const char *what, enum sp_return result)
{
    error_set(error, ERROR_PORT_DOWN, "%s: %s", what,
              result == SP_ERR_FAIL ? strerror(sp_last_error_code()) : "not supported");
    return NULL;
}

struct sp_port *serial_open(const char *path, int baud, int *fd, struct error *error)
{
    struct sp_port *port;
    enum sp_return result = sp_get_port_by_name(path, &port);
    if (result != SP_OK)
        return fail(error, "not a serial port", result);
    result = sp_open(port, SP_MODE_READ_WRITE);
    if (result != SP_OK) {
        fail(error, "cannot open it as a serial port", result);
        sp_free_port(port);
        return NULL;
    }
    result = configure(port, baud);
    if (result != SP_OK) {
        fail(error, "cannot set the baud rate and 8N1", result);
        serial_close(port);
        return NULL;
    }
    sp_flush(port, SP_BUF_BOTH);
    sp_get_port_handle(port, fd);
    clear_hardware_flow_control(*fd);
    fcntl(*fd, F_SETFD, FD_CLOEXEC);
    ioctl(*fd, TIOCEXCL);
    return port;
}

void serial_close(struct sp_port *port)
{
    sp_close(port);
    sp_free_port(port);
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
