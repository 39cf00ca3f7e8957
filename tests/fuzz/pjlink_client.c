/* What a network projector sends, from its greeting on. The input is the password on a line, which
 * may be empty, and then a line for each thing that happens:
 *
 *     >2INPT 31        the line writes this command, and gives up the one before
 *     !                the projector hangs up, or refuses the connection
 *     .                the next timer fires, however far off it is
 *     PJLINK 0\r       any other line is bytes from the projector
 *
 * The password must never be sent, and an unanswered write must not be repeated. */
#include "fuzz.h"

#include "base/text.h"
#include "bus/pjlink.h"

#include <string.h>

static struct {
    struct bench bench;
    struct transport connection;
    struct timer *timer; /* the transport's only timer */
    bool is_open, is_connected, has_input;
    bool is_awaited;   /* the line still waits for the reply to its command */
    bool has_written;  /* the command is a write, and has been sent */
    bool has_answered; /* the projector has sent more than a greeting since */
} run;

static void note_timer(struct timer *timer)
{
    run.timer = timer;
}

static void ignore_timer(struct timer *timer)
{
}

static usec read_clock(const struct clock *clock)
{
    return run.bench.now;
}

static void connection_open(struct transport *transport)
{
    REQUIRE(!run.is_open && run.is_awaited);
    run.is_open = true;
}

static void connection_close(struct transport *transport)
{
    run.is_open = run.is_connected = run.has_input = false;
}

/* Before the command there may be only a digest, so the password itself is never sent. */
static void connection_write(struct transport *transport, const char *bytes, size_t size)
{
    REQUIRE(run.is_connected && run.has_input && run.is_awaited);
    REQUIRE(size > 0 && memchr(bytes, '\r', size) == bytes + size - 1);
    if (size == strlen("PJLINK 2\r") && memcmp(bytes, "PJLINK 2\r", size) == 0)
        return;
    const char *command = memchr(bytes, '%', size);
    REQUIRE(command);
    struct wire_text digest = input_text((struct input){bytes, (size_t)(command - bytes)});
    size_t digits = strspn(digest.text, "0123456789abcdef");
    REQUIRE(bytes + digits == command && (digits == 0 || digits == 32 || digits == 96));
    if (command[7] == '?')
        return;
    REQUIRE(!run.has_written || run.has_answered);
    run.has_written = true;
    run.has_answered = false;
}

static void on_opened(void *data)
{
}

static void on_input(void *data, const char *bytes, size_t size)
{
    REQUIRE(size > 1 && bytes[0] == '%' && memchr(bytes, '\r', size) == bytes + size - 1);
    bench_hear(&run.bench, &run.bench.command, (struct input){bytes, size}, false);
}

static void on_failed(void *data, const char *reason)
{
    REQUIRE(!"a hang-up takes the port down");
}

static void fire_timer(void)
{
    run.bench.now = later(run.bench.now, run.timer->due);
    run.timer->due = NEVER;
    run.timer->fire(run.timer->data);
}

static void write_command(struct transport *pjlink, struct input line)
{
    struct wire_text text = input_text(line);
    const struct protocol *protocol = run.bench.model->protocol;
    pjlink->type->abandon(pjlink);
    run.is_awaited = strlen(text.text) > 6 && strlen(text.text) < 100 && text_is_ascii(text.text) &&
                     !text_has_control(text.text);
    run.has_written = false;
    if (!run.is_awaited)
        return;
    command_finish(&run.bench.command);
    command_init(&run.bench.command, run.bench.model, text.text);
    const struct frame frame = protocol_request(protocol, ADDRESS_NONE, text.text);
    pjlink->type->write(pjlink, frame.bytes, frame.size);
}

static void send_bytes(struct input line)
{
    struct transport *connection = &run.connection;
    run.has_answered |= run.has_input;
    if (!run.is_connected) {
        run.is_connected = true;
        connection->handler->opened(connection->data);
    }
    run.has_input = true;
    connection->handler->input(connection->data, line.bytes, line.size);
    run.has_answered |= memchr(line.bytes, '\r', line.size) != memrchr(line.bytes, '\r', line.size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct transport_type type = {connection_open, connection_close, connection_write,
                                               .destroy = connection_close};
    static const struct transport_handler handler = {on_opened, on_input, on_failed};
    struct clock clock = {read_clock, note_timer, ignore_timer};
    struct input input = {(const char *)data, size}, model = {"pjlink-generic", 14};
    struct wire_text password = input_text(input_take(&input, '\n'));
    memset(&run, 0, sizeof(run));
    run.connection.type = &type;
    bench_init(&run.bench, input_take_model(&model));
    struct transport *pjlink = pjlink_transport_create(
        &clock, &run.connection, HAVE_OPENSSL && password.text[0] ? password.text : NULL);
    pjlink->handler = &handler;
    pjlink->type->open(pjlink);
    while (input.size > 0) {
        struct input line = input_take(&input, '\n');
        const char *first = line.size > 0 ? line.bytes : "";
        if (*first == '>')
            write_command(pjlink, (struct input){line.bytes + 1, line.size - 1});
        else if (*first == '.' && run.timer && run.timer->due != NEVER)
            fire_timer();
        else if (*first == '!' && run.is_open)
            run.connection.handler->failed(run.connection.data, "hung up");
        else if (*first != '.' && run.is_open)
            send_bytes(line);
        REQUIRE(pjlink->hint && pjlink->hint[0]);
    }
    pjlink->type->close(pjlink);
    REQUIRE(!run.is_open);
    pjlink->type->destroy(pjlink);
    bench_finish(&run.bench);
    return 0;
}
