#include "app/probe_pjlink.h"

#include "base/text.h"
#include "bus/pjlink.h"
#include "config/config.h"

#include <string.h>

/* A greeting is due within 2 s. A device server sends none, so on a port other than PJLink's own
 * the wait is kept short. */
#define GREETING_TIME SECONDS(8)
#define GREETING_TIME_ELSEWHERE SECONDS(1)
#define REPLY_TIME SECONDS(4)

/* One wait for a line from a transport. */
struct listener {
    struct transport *transport;
    struct timer timer;
    bool waiting;
    char line[160];
    char problem[160];
};

static void stop_waiting(void *data)
{
    ((struct listener *)data)->waiting = false;
}

static void on_opened(void *data)
{
    struct listener *listener = data;
    text_copy(listener->problem, sizeof(listener->problem),
              "no PJLink greeting comes; another controller may be connected");
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct listener *listener = data;
    for (size_t i = 0; i < size && listener->waiting; i++) {
        listener->waiting = bytes[i] != '\r' && bytes[i] != '\n';
        text_append(listener->line, sizeof(listener->line), "%.*s", listener->waiting, bytes + i);
    }
}

static void on_failed(void *data, const char *reason)
{
    struct listener *listener = data;
    if (listener->transport->connect_failure != CONNECT_UNREACHABLE || !listener->problem[0])
        text_copy(listener->problem, sizeof(listener->problem), reason);
    listener->transport->type->close(listener->transport);
    listener->waiting = false;
}

static void open_transport(struct listener *listener, struct transport *transport)
{
    static const struct transport_handler handler = {on_opened, on_input, on_failed};
    listener->transport = transport;
    transport->handler = &handler;
    transport->data = listener;
    transport->type->open(transport);
}

/* Returns the next line, which is empty if none comes in time. */
static const char *await_line(struct listener *listener, usec time)
{
    listener->line[0] = '\0';
    timer_set_after(&listener->timer, time);
    for (listener->waiting = true; listener->waiting;)
        loop_run_once(listener->timer.clock);
    text_sanitize(listener->line);
    return text_trim(listener->line);
}

/* Prints the answer to a query as a comment, if there is an answer. */
static void print_answer(struct listener *listener, const char *what, const char *query, FILE *out)
{
    listener->transport->type->write(listener->transport, query, strlen(query));
    const char *answer = strchr(await_line(listener, REPLY_TIME), '=');
    if (answer && answer[1] && strncasecmp(answer + 1, "ERR", 3) != 0 && text_is_ascii(answer))
        fprintf(out, "    # %s: %s\n", what, answer + 1);
}

/* Asks a projector that needs no password what it is. */
static void print_identity(struct listener *listener, FILE *out)
{
    open_transport(listener,
                   pjlink_transport_create(listener->timer.clock, listener->transport, NULL));
    print_answer(listener, "Maker", "%1INF1 ?\r", out);
    print_answer(listener, "Model", "%1INF2 ?\r", out);
    print_answer(listener, "PJLink class", "%1CLSS ?\r", out);
    listener->transport->type->close(listener->transport);
}

static void print_configuration(struct listener *listener, const char *address, const char *id,
                                bool has_password, FILE *out)
{
    json_t *device = json_sprintf("pjlink://%s", address);
    fprintf(out, "ports:\n  %s:\n    device: ", id);
    json_dumpf(device, out, JSON_ENCODE_ANY);
    json_decref(device);
    if (has_password)
        fprintf(out,
                "\n    # It asks for a password. Put that into a file, and remove the # below.\n"
                "    #password_file: %s.password",
                id);
    fprintf(out, "\nprojectors:\n  %s:\n", id);
    if (!has_password)
        print_identity(listener, out);
    fprintf(out, "    model: pjlink-generic\n    port: %s\n", id);
}

enum pjlink_probe_result probe_pjlink(const char *device, const char *id, FILE *out,
                                      struct error *error)
{
    struct endpoint endpoint;
    bool is_pjlink = strncasecmp(device, "pjlink://", 9) == 0;
    if (!is_pjlink && strncasecmp(device, "tcp://", 6) != 0)
        return PJLINK_PROBE_OTHER_DEVICE;
    const char *address = strstr(device, "://") + 3;
    if (!text_is_ascii(address) || strchr(address, '@') ||
        !endpoint_parse(&endpoint, address, is_pjlink ? PJLINK_PORT : 0))
        return PJLINK_PROBE_OTHER_DEVICE;

    struct clock *clock = clock_create();
    struct listener listener = {0};
    timer_init(&listener.timer, clock, stop_waiting, &listener);
    open_transport(&listener, tcp_transport_create(clock, &endpoint));
    usec wait = is_pjlink || endpoint.port == PJLINK_PORT ? GREETING_TIME : GREETING_TIME_ELSEWHERE;
    enum pjlink_greeting greeting = pjlink_greeting_parse(await_line(&listener, wait));
    listener.transport->type->close(listener.transport);
    if (greeting != PJLINK_GREETING_INVALID)
        print_configuration(&listener, address, id, greeting == PJLINK_GREETING_PASSWORD, out);
    listener.transport->type->destroy(listener.transport);
    timer_finish(&listener.timer);
    clock_destroy(clock);

    if (greeting != PJLINK_GREETING_INVALID)
        return PJLINK_PROBE_FOUND;
    if (!is_pjlink)
        return PJLINK_PROBE_OTHER_DEVICE;
    error_set(error, ERROR_NO_REPLY, "%s: %s", device,
              listener.line[0]      ? "what answers there is not PJLink"
              : listener.problem[0] ? listener.problem
                                    : "the host cannot be reached");
    return PJLINK_PROBE_FAILED;
}
