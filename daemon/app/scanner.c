#include "app/scanner.h"

#include "base/clock.h"
#include "base/text.h"

#define BUS_GAP MILLISECONDS(100)
#define CHAIN_TIMEOUT MILLISECONDS(500)

static void run_loop_once(struct scanner *scanner)
{
    const struct line *line = scanner->line;
    loop_run_once(scanner->clock);
    if (line && !line_is_open(line) && !line_is_starting(line) && !scanner_failed(scanner))
        error_set(&scanner->error, ERROR_PORT_DOWN, "%s: %s", scanner->device, line_problem(line));
}

static void on_wake(void *data)
{
    /* The timer exists only to make loop_run_once() return. */
}

static void pause_until(struct scanner *scanner, usec time)
{
    timer_set(&scanner->wake_timer, time);
    while (clock_now(scanner->clock) < time && !scanner_failed(scanner))
        run_loop_once(scanner);
    timer_set(&scanner->wake_timer, NEVER);
}

/* Returns when every gap and timeout will have run out, including those at earlier baud rates. */
static usec quiet_time(const struct scanner *scanner)
{
    return scanner->line ? later(scanner->quiet_at, line_idle_at(scanner->line))
                         : scanner->quiet_at;
}

static void on_done(void *data, const struct exchange *exchange)
{
    struct scanner *scanner = data;
    struct response *response = &scanner->response;
    scanner->waiting = false;
    scanner->asked_at = exchange->sent_at;
    response->kind = exchange->outcome == OUTCOME_TWO_REPLIES ? RESPONSE_SEVERAL : RESPONSE_NONE;
    if (exchange->outcome != OUTCOME_REPLY)
        return;
    /* A Mitsubishi may refuse a read by repeating it, but so does a looped cable. */
    if (exchange->reply.kind == REPLY_UNEXPECTED ||
        (exchange->may_be_echo && exchange->reply.kind != REPLY_DATA)) {
        response->kind = RESPONSE_NOISE;
        return;
    }
    response->kind = exchange->reply.kind == REPLY_DATA ? RESPONSE_DATA : RESPONSE_REFUSAL;
    response->frame = *exchange->frame;
}

void scanner_init(struct scanner *scanner, const char *device, const struct endpoint *endpoint)
{
    *scanner = (struct scanner){
        .device = device, .endpoint = endpoint, .clock = clock_create(), .quiet_at = LONG_AGO};
    timer_init(&scanner->wake_timer, scanner->clock, on_wake, NULL);
}

void scanner_finish(struct scanner *scanner)
{
    pause_until(scanner, quiet_time(scanner));
    if (scanner->line)
        line_destroy(scanner->line);
    timer_finish(&scanner->wake_timer);
    clock_destroy(scanner->clock);
}

void scanner_set_baud(struct scanner *scanner, int baud, struct serial_format format)
{
    struct clock *clock = scanner->clock;
    if (scanner->line)
        pause_until(scanner, scanner->asked_at + FRAME_DISCARD_TIME);
    if (scanner->line && ((scanner->baud == baud && serial_format_equal(scanner->format, format)) ||
                          scanner->endpoint))
        return;
    if (scanner->line) {
        scanner->quiet_at = quiet_time(scanner);
        line_destroy(scanner->line);
    }
    const struct line_settings settings = {"probe", baud, BUS_GAP, CHAIN_TIMEOUT,
                                           .not_before = LONG_AGO};
    struct transport *transport =
        scanner->endpoint ? tcp_transport_create(clock, scanner->endpoint)
                          : serial_transport_create(clock, scanner->device, baud, format);
    scanner->line = line_create(clock, transport, &settings);
    scanner->baud = baud;
    scanner->format = format;
    while (line_is_starting(scanner->line))
        run_loop_once(scanner);
}

void scanner_expect_addresses(struct scanner *scanner, const struct model *model, int first,
                              int last)
{
    for (int address = first; address <= last; address++)
        line_set_unit(scanner->line, address, model, &scanner->timing);
}

/* Returns what a response means if stray bytes came with it. On a chain they reveal a second unit.
 * In a protocol without addresses there is only one unit, and frames beside its data are its own,
 * such as an Epson's events. Anything less than data may then be a chance part of noise, since a
 * refusal may be a single byte. */
static enum response_kind judge_with_strays(const struct protocol *protocol,
                                            enum response_kind kind)
{
    if (kind == RESPONSE_NONE || kind == RESPONSE_NOISE)
        return RESPONSE_NOISE;
    if (protocol->address.max > 0 && !protocol->address.fallback)
        return RESPONSE_SEVERAL;
    return kind == RESPONSE_DATA ? RESPONSE_DATA : RESPONSE_NOISE;
}

static struct response ask_once(struct scanner *scanner, const struct model *model, int address,
                                const char *command)
{
    struct line *line = scanner->line;
    /* Every unit accepts a frame without an address, including the units that gave no reply
     * earlier. So wait until their timeouts have run out too. */
    if (address == ADDRESS_NONE)
        pause_until(scanner, quiet_time(scanner));
    if (scanner_failed(scanner))
        return (struct response){RESPONSE_NONE};

    uint64_t noise_before = line_noise_count(line);
    struct bus_unit *unit = line_set_unit(line, address, model, &scanner->timing);
    line_submit(
        line, &(struct request){unit, address, command, "probe", .done = on_done, .data = scanner});
    for (scanner->waiting = true; scanner->waiting;)
        run_loop_once(scanner);

    /* After any bytes have come, wait out the gap, because the unit that sent them may hear the
     * next frame whatever its address. */
    struct response response = scanner->response;
    if (response.kind != RESPONSE_NONE || line_noise_count(line) > noise_before)
        pause_until(scanner, clock_now(scanner->clock) + scanner->timing.gap);
    if (line_noise_count(line) > noise_before || response.kind == RESPONSE_SEVERAL)
        response.kind = judge_with_strays(model->protocol, response.kind);
    return response;
}

struct response scanner_ask(struct scanner *scanner, const struct model *model, int address,
                            const char *command)
{
    struct response response = ask_once(scanner, model, address, command);
    bool unclear = response.kind == RESPONSE_NOISE || response.kind == RESPONSE_SEVERAL;
    return unclear ? ask_once(scanner, model, address, command) : response;
}
