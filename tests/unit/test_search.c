/* The search of --probe, in simulated time. The linker gives the scanner a virtual clock, and a
 * cable whose two ends each have a rate and parity of their own. */
#include "app/search.h"
#include "base/log.h"
#include "base/text.h"
#include "sim/chain.h"
#include "virtual_clock.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

struct uart {
    int baud;
    enum parity parity;
};

/* A frame that the scanner sent. */
struct sent {
    struct frame frame;
    struct uart uart;
};

static struct catalog *catalog;

static struct bench {
    struct virtual_clock clock;
    struct transport transport;
    bool is_open, is_device_server;
    struct uart near, far; /* the scanner's end, and the projectors' */
    struct chain chain;
    /* If not NULL, this stands in for the chain. It returns the reply to the bytes, or NULL. */
    const char *(*script)(const char *bytes);
    struct sent *sent;
    size_t sent_count;

    struct catalog *site_catalog; /* If not NULL, it stands in for the built-in one. */
    struct search_options options;
    struct search_result result;
    struct error error;
    char *progress;
    usec took;
} bench;

/* ---- The cable ---- */

static int bits_per_byte(struct uart uart)
{
    return uart.parity > PARITY_NONE ? 11 : 10;
}

/* The level of the wire at a time in seconds after the frame began. */
static bool level_at(const struct frame *frame, struct uart uart, double time)
{
    size_t bits = (size_t)(time * uart.baud), at = bits / (size_t)bits_per_byte(uart);
    int bit = (int)(bits % (size_t)bits_per_byte(uart));
    if (at >= frame->size || bit == bits_per_byte(uart) - 1)
        return true;
    unsigned byte = (unsigned char)frame->bytes[at];
    return bit == 9 ? __builtin_parity(byte) != (uart.parity == PARITY_ODD)
                    : bit > 0 && byte >> (bit - 1) & 1;
}

/* Returns what a receiver makes of a frame. It waits for a falling edge and samples the middle of
 * each bit. It keeps bytes with a framing or parity error, which is the worst case. */
static struct frame receive(const struct frame *frame, struct uart from, struct uart to)
{
    struct frame heard = {0};
    double next_start = 0;
    for (size_t bit = 0; bit < frame->size * (size_t)bits_per_byte(from); bit++) {
        double edge = (double)bit / from.baud, half = 0.5 / from.baud;
        if (edge < next_start || level_at(frame, from, edge + half) ||
            (bit > 0 && !level_at(frame, from, edge - half)))
            continue;
        unsigned byte = 0;
        for (int i = 0; i < 8; i++)
            byte |= (unsigned)level_at(frame, from, edge + (i + 1.5) / to.baud) << i;
        frame_add(&heard, &(char){(char)byte}, 1);
        next_start = edge + (bits_per_byte(to) - 0.5) / to.baud;
    }
    return heard;
}

static void cable_open(struct transport *transport)
{
    bench.is_open = true;
    transport->handler->opened(transport->data);
}

static void cable_close(struct transport *transport)
{
    bench.is_open = false;
}

static bool cable_is_stalled(struct transport *transport)
{
    return false;
}

static void cable_write(struct transport *transport, const char *bytes, size_t size)
{
    struct sent sent = {.uart = bench.near};
    frame_add(&sent.frame, bytes, size);
    bench.sent = xrealloc(bench.sent, (bench.sent_count + 1) * sizeof(sent));
    bench.sent[bench.sent_count++] = sent;
    const struct frame heard = receive(&sent.frame, bench.near, bench.far);
    const char *reply = bench.script ? bench.script(heard.bytes) : NULL;
    if (reply)
        chain_emit(&bench.chain, reply, strlen(reply));
    chain_input(&bench.chain, heard.bytes, heard.size);
}

static void on_chain_output(void *data, const char *bytes, size_t size)
{
    struct frame frame = {0};
    frame_add(&frame, bytes, size);
    frame = receive(&frame, bench.far, bench.near);
    if (bench.is_open)
        bench.transport.handler->input(bench.transport.data, frame.bytes, frame.size);
}

static struct transport *plug_in(struct uart uart)
{
    static const struct transport_type type = {cable_open, cable_close, cable_write,
                                               cable_is_stalled, cable_close};
    bench.near = uart;
    if (bench.chain.echoes) /* A loop works at any rate. */
        bench.far = uart;
    bench.transport = (struct transport){&type};
    return &bench.transport;
}

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*): the linker's --wrap fixes these names */
struct clock *__wrap_clock_create(void);
void __wrap_clock_destroy(struct clock *clock);
void __wrap_loop_run_once(struct clock *clock);
struct transport *__wrap_serial_transport_create(struct clock *clock, const char *path, int baud,
                                                 struct serial_format format);
struct transport *__wrap_tcp_transport_create(struct clock *clock, const struct endpoint *endpoint);

struct clock *__wrap_clock_create(void)
{
    return &bench.clock.clock;
}

void __wrap_clock_destroy(struct clock *clock)
{
}

void __wrap_loop_run_once(struct clock *clock)
{
    assert_true(virtual_clock_step(&bench.clock, bench.clock.now + HOURS(1)));
}

struct transport *__wrap_serial_transport_create(struct clock *clock, const char *path, int baud,
                                                 struct serial_format format)
{
    return plug_in((struct uart){baud, format.parity});
}

struct transport *__wrap_tcp_transport_create(struct clock *clock, const struct endpoint *endpoint)
{
    return plug_in(bench.far);
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */

/* ---- The bench ---- */

static int clear_bench(void **state)
{
    if (bench.chain.clock)
        chain_finish(&bench.chain);
    free(bench.sent);
    free(bench.progress);
    free(bench.result.projectors);
    if (bench.site_catalog)
        catalog_destroy(bench.site_catalog);
    bench = (struct bench){0};
    return 0;
}

/* Starts anew with an empty cable, whose far end has this rate and parity. */
static void begin(int baud, enum parity parity)
{
    clear_bench(NULL);
    bench.far = (struct uart){baud, parity};
    bench.options.range = (struct address_range){1, USUAL_LAST_ADDRESS};
    virtual_clock_init(&bench.clock);
    chain_init(&bench.chain, &bench.clock.clock, baud);
    bench.chain.output = on_chain_output;
}

static struct unit *attach(const char *id, int address)
{
    const struct model *model = catalog_find(catalog, id, &bench.error);
    assert_non_null(model);
    chain_add(&bench.chain, model, &model->timing, address);
    return &bench.chain.members[bench.chain.member_count - 1].unit;
}

static void give_addresses(int first, int last)
{
    bench.options.range = (struct address_range){first, last};
    bench.options.expects_chain = true;
}

static bool search(void)
{
    struct scanner scanner;
    struct search_result result;
    const struct endpoint endpoint = {0};
    size_t size;
    usec began = bench.clock.now;
    FILE *progress = open_memstream(&bench.progress, &size);
    scanner_init(&scanner, "cable", bench.is_device_server ? &endpoint : NULL);
    bool found = search_run(&scanner, bench.site_catalog ? bench.site_catalog : catalog,
                            &bench.options, progress, &result, &bench.error);
    scanner_finish(&scanner);
    fclose(progress);
    bench.took = bench.clock.now - began;
    if (found)
        bench.result = result;
    return found;
}

/* Runs the search. `expected` is the models, each with any address: "a@1 b@2". */
static void assert_finds(const char *expected)
{
    char found[256] = "";
    search();
    for (size_t i = 0; i < bench.result.count; i++) {
        const struct found_projector *each = &bench.result.projectors[i];
        text_append(found, sizeof(found), "%s%s", i ? " " : "", each->identity.model->id);
        if (each->responder.address != ADDRESS_NONE)
            text_append(found, sizeof(found), "@%d", each->responder.address);
    }
    if (!text_equal(found, expected))
        fail_msg("found \"%s\" for \"%s\"\n%s%s", found, expected, bench.progress,
                 bench.error.message);
    assert_int_equal(bench.near.baud, bench.far.baud);
    assert_int_equal(bench.near.parity, bench.far.parity);
}

static void assert_says(const char *text, const char *words)
{
    if (!strstr(text, words))
        fail_msg("no \"%s\" in %s", words, text);
}

/* ---- Finding ---- */

static const struct factory_setting {
    const char *model, *found_as;
    struct uart uart;
} factory_settings[] = {
    {"benq-generic", "benq-generic", {115200, PARITY_NONE}},
    {"eiki-lc-hdt2000", "eiki-lc-hdt2000@1", {19200, PARITY_NONE}},
    {"eiki-lc-wgc500", "eiki-lc-wgc500", {19200, PARITY_NONE}},
    {"eiki-lc-xb40n", "eiki-lc-xb40n", {19200, PARITY_NONE}},
    {"epson-generic", "epson-generic", {9600, PARITY_NONE}},
    {"hitachi-generic", "hitachi-generic", {19200, PARITY_NONE}},
    {"mitsubishi-generic", "mitsubishi-generic", {9600, PARITY_NONE}},
    {"mitsubishi-xl8u", "mitsubishi-xl8u", {9600, PARITY_NONE}},
    {"nec-generic", "nec-generic", {38400, PARITY_NONE}},
    {"optoma-generic", "optoma-generic", {9600, PARITY_NONE}},
    {"panasonic-generic", "panasonic-generic@1", {9600, PARITY_NONE}},
    {"sanyo-expand-generic", "sanyo-expand-generic@1", {19200, PARITY_NONE}},
    {"sanyo-pdg-dht100l", "sanyo-pdg-dht100l@1", {19200, PARITY_NONE}},
    {"sanyo-plv-z4", "sanyo-plv-z4", {19200, PARITY_NONE}},
    {"sony-adcp-generic", "sony-adcp-generic", {38400, PARITY_EVEN}},
    {"sony-generic", "sony-generic", {38400, PARITY_EVEN}},
    {"viewsonic-generic", "viewsonic-generic", {115200, PARITY_NONE}},
};

static struct unit *begin_at_factory_settings(const struct factory_setting *setting,
                                              enum power power)
{
    begin(setting->uart.baud, setting->uart.parity);
    struct unit *unit = attach(setting->model, ADDRESS_NONE);
    unit_force_power(unit, power, bench.clock.now);
    return unit;
}

static void each_make_is_named_within_45_seconds_and_left_as_it_was(void **state)
{
    for (size_t i = 0; i < 2 * COUNT_OF(factory_settings); i++) {
        struct unit *unit = begin_at_factory_settings(&factory_settings[i / 2], POWER_ON);
        json_t *before = unit_to_json(unit);
        bench.is_device_server = i % 2;
        assert_finds(factory_settings[i / 2].found_as);
        assert_in_range(bench.took, 0, SECONDS(45));
        assert_string_equal(bench.result.projectors->identity.power, "on");
        json_t *after = unit_to_json(unit);
        assert_true(json_equal(before, after));
        json_decref(before);
        json_decref(after);
    }
}

/* Siblings cannot all be told apart in standby. */
static void each_make_is_found_in_standby_within_45_seconds(void **state)
{
    for (size_t i = 0; i < COUNT_OF(factory_settings); i++) {
        const struct unit *unit = begin_at_factory_settings(&factory_settings[i], POWER_OFF);
        assert_true(search());
        assert_in_range(bench.took, 0, SECONDS(45));
        const struct identity *identity = &bench.result.projectors->identity;
        assert_true(protocols_can_share_line(identity->model->protocol, unit->model->protocol));
        assert_string_equal(identity->power, "off");
    }
}

static void each_make_is_found_at_each_common_rate(void **state)
{
    for (size_t i = 0; i < COUNT_OF(factory_settings); i++) {
        for (int baud = 9600; baud <= 38400; baud *= 2) {
            struct factory_setting setting = factory_settings[i];
            setting.uart.baud = baud;
            begin_at_factory_settings(&setting, POWER_ON);
            assert_finds(setting.found_as);
            assert_in_range(bench.took, 0, SECONDS(180));
        }
    }
}

static void a_nec_is_found_at_each_rate_of_its_menu(void **state)
{
    static const int rates[] = {4800, 57600, 115200};
    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        begin(rates[i], PARITY_NONE);
        attach("nec-generic", ADDRESS_NONE);
        assert_finds("nec-generic");
    }
}

static void a_named_make_is_asked_alone_and_at_every_rate(void **state)
{
    static const char *const names[] = {"EPSON", "epson-generic"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        begin(2400, PARITY_NONE);
        attach("epson-generic", ADDRESS_NONE);
        bench.options.make = names[i];
        assert_finds("epson-generic");
        for (size_t j = 0; j < bench.sent_count; j++)
            assert_string_equal(bench.sent[j].frame.bytes, "PWR?\r");
    }
}

static void an_unknown_make_is_refused_with_the_known_ones(void **state)
{
    begin(9600, PARITY_NONE);
    bench.options.make = "epsom";
    assert_false(search());
    assert_int_equal(bench.error.code, ERROR_BAD_REQUEST);
    assert_says(bench.error.message, "Eiki, Epson, Hitachi");
    assert_int_equal(bench.sent_count, 0);
}

static void a_projector_that_takes_almost_two_seconds_to_answer_is_found(void **state)
{
    begin(9600, PARITY_NONE);
    attach("epson-generic", ADDRESS_NONE)->timing.latency = MILLISECONDS(1800);
    assert_finds("epson-generic");
}

/* ---- Chains ---- */

static void a_chain_at_its_factory_rate_is_found_with_no_collision(void **state)
{
    begin(19200, PARITY_NONE);
    attach("sanyo-pdg-dht100l", 2);
    attach("eiki-lc-hdt2000", 8);
    assert_finds("sanyo-pdg-dht100l@2 eiki-lc-hdt2000@8");
    assert_int_equal(bench.chain.breaches.count, 0);

    begin(9600, PARITY_NONE);
    attach("panasonic-generic", 3);
    attach("panasonic-generic", 4);
    assert_finds("panasonic-generic@3 panasonic-generic@4");
    assert_int_equal(bench.chain.breaches.count, 0);
}

static void a_chain_at_another_rate_is_found_and_with_addresses_draws_no_collision(void **state)
{
    for (int with_addresses = 0; with_addresses < 2; with_addresses++) {
        begin(9600, PARITY_NONE);
        attach("sanyo-pdg-dht100l", 2);
        attach("eiki-lc-hdt2000", 3);
        if (with_addresses)
            give_addresses(2, 3);
        assert_finds("sanyo-pdg-dht100l@2 eiki-lc-hdt2000@3");
        assert_false(bench.result.has_unclear_addresses);
    }
    assert_int_equal(bench.chain.breaches.count, 0);
}

static void a_chain_outside_the_range_is_not_taken_for_one_projector(void **state)
{
    begin(19200, PARITY_NONE);
    attach("sanyo-generic", 11);
    attach("sanyo-generic", 12);
    assert_false(search());
    assert_says(bench.error.message, "Several projectors answer at once");
    assert_says(bench.error.message, "--addresses");
}

static void a_long_range_is_searched_to_its_end_with_progress(void **state)
{
    begin(19200, PARITY_NONE);
    attach("sanyo-pdg-dht100l", 999);
    give_addresses(1, 999);
    assert_finds("sanyo-pdg-dht100l@999");
    assert_says(bench.progress, "now at address 981 (about ");
}

/* ---- Projectors that owe nothing to the model files ---- */

static const char *home_panasonic(const char *bytes)
{
    if (text_equal(bytes, "\2QPW\3"))
        return "\002001\3";
    return bytes[0] == '\2' ? "\2ER401\3" : NULL;
}

static const char *home_panasonic_that_ignores_addresses(const char *bytes)
{
    return text_starts_with(bytes, "\2AD") ? NULL : home_panasonic(bytes);
}

static void a_panasonic_that_refuses_the_usual_status_read_is_found(void **state)
{
    for (int i = 0; i < 2; i++) {
        begin(9600, PARITY_NONE);
        bench.script = i ? home_panasonic : home_panasonic_that_ignores_addresses;
        assert_finds("panasonic-generic");
        assert_in_range(bench.took, 0, SECONDS(45));
    }
}

static const char *hitachi_that_refuses_like_a_sanyo(const char *bytes)
{
    return text_starts_with(bytes, "\xBE\xEF") ? "\x1D\x01\x01" : "?\r";
}

static void a_status_counts_for_more_than_an_earlier_refusal(void **state)
{
    begin(19200, PARITY_NONE);
    bench.script = hitachi_that_refuses_like_a_sanyo;
    assert_finds("hitachi-generic");
}

/* It keeps whatever comes until a CR, however long that takes. */
static const char *mitsubishi_with_a_long_memory(const char *bytes)
{
    static bool has_rest;
    bool had_rest = has_rest;
    has_rest = !bytes[0] || bytes[strlen(bytes) - 1] != '\r';
    return had_rest                       ? NULL
           : text_equal(bytes, "00vP\r")  ? "00vP0\r"
           : text_equal(bytes, "00vST\r") ? "00vST0\r"
                                          : NULL;
}

static void a_projector_that_keeps_other_makes_frames_in_its_buffer_is_found(void **state)
{
    begin(9600, PARITY_NONE);
    bench.script = mitsubishi_with_a_long_memory;
    assert_finds("mitsubishi-generic");
    assert_in_range(bench.took, 0, SECONDS(45));
}

static const char *later_mitsubishi(const char *bytes)
{
    static char refusal[64];
    snprintf(refusal, sizeof(refusal), "%.*s:N\r", (int)strcspn(bytes, "\r"), bytes);
    return text_equal(bytes, "00vP\r")     ? "00vP1\r"
           : text_equal(bytes, "00vST\r")  ? "00vST2\r"
           : text_starts_with(bytes, "00") ? refusal
                                           : NULL;
}

static void a_later_mitsubishi_gets_the_generic_model_whatever_else_it_lacks(void **state)
{
    begin(9600, PARITY_NONE);
    bench.script = later_mitsubishi;
    assert_finds("mitsubishi-generic");
}

static const char *epson_with_events(const char *bytes)
{
    if (text_equal(bytes, "PWR?\r"))
        return "IMEVENT=0001 03 00000002 00000000 T1 F1\r:PWR=01\r:";
    return strchr(bytes, '\r') ? "ERR\r:" : NULL;
}

static void an_epsons_events_are_no_second_projector(void **state)
{
    begin(9600, PARITY_NONE);
    bench.script = epson_with_events;
    assert_finds("epson-generic");
}

static const char *sanyo_with_expand_commands(const char *bytes)
{
    static const char *const replies[][2] = {
        {"CR0\r", "00\r"},
        {"CR STATUS\r", "000 00\r"},
        {"CR LAMPSTS\r", "000 1I\r"},
        {"CR LAMPH\r", "000 00410\r"},
        {"CR LAMPREPL\r", "000 1N\r"},
        {"CR LAMPMODE\r", "000 ECO1\r"},
    };
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        if (text_equal(bytes, replies[i][0]))
            return replies[i][1];
    }
    return "?\r";
}

static void a_sibling_with_expand_commands_needs_no_address(void **state)
{
    begin(19200, PARITY_NONE);
    bench.script = sanyo_with_expand_commands;
    assert_finds("sanyo-expand-generic");
}

static const char *late_reply_at_2_and_a_sanyo_at_3(const char *bytes)
{
    if (text_starts_with(bytes, "A003"))
        return text_equal(bytes, "A003CR0\r") ? "80\r" : "?\r";
    return bench.sent_count == 2 ? "80\r" : NULL;
}

static void a_late_reply_does_not_make_a_projector_of_the_next_address(void **state)
{
    begin(19200, PARITY_NONE);
    bench.script = late_reply_at_2_and_a_sanyo_at_3;
    assert_finds("sanyo-generic@3");
    assert_string_equal(bench.sent[1].frame.bytes, "A002CR0\r");
}

/* ---- A site's own makes ---- */

/* Describes a make that answers `get` with "OK0" or "OK1", and is switched on by `power_on`. */
static void add_site_make(const char *id, const char *settings, const char *get,
                          const char *power_on)
{
    char *path = xasprintf("%s.yaml", id);
    char *text =
        xasprintf("extend: vocabulary\n"
                  "manufacturer: Zenith\n"
                  "%s\n"
                  "protocol:\n"
                  "  name: %s\n"
                  "  request: {end: \"\\r\"}\n"
                  "  reply: {end: \"\\r\"}\n"
                  "  replies: [{match: \"OK{data}\", means: data}, {match: OK, means: done}]\n"
                  "timing: {gap: 200ms, timeout: 3s}\n"
                  "statuses:\n"
                  "  \"0\": {name: standby, power: off, accepts: [on]}\n"
                  "  \"1\": {name: on, power: on, accepts: [off]}\n"
                  "controls:\n"
                  "  power: {get: \"%s\", values: {on: {set: \"%s\"}, off: {set: REST}}}\n"
                  "  status: {get: \"%s\", poll: status}\n",
                  settings, id, get, power_on, get);
    if (!bench.site_catalog)
        bench.site_catalog = catalog_create();
    if (!catalog_add(bench.site_catalog, path, text, &bench.error) ||
        !catalog_find(bench.site_catalog, id, &bench.error))
        fail_msg("%s", bench.error.message);
    free(path);
    free(text);
}

static const char *zenith(const char *bytes)
{
    return text_equal(bytes, "STATE\r") ? "OK1\r" : NULL;
}

static void a_sites_make_is_named_within_45_seconds_at_its_own_rate_and_parity(void **state)
{
    begin(2400, PARITY_ODD);
    add_site_make("other", "baud: 57600", "HOW", "WAKE");
    add_site_make("zenith", "baud: 2400\nparity: odd", "STATE", "WAKE");
    bench.script = zenith;
    assert_finds("zenith");
    assert_in_range(bench.took, 0, SECONDS(45));
    assert_says(bench.progress, "Trying zenith at 2400 baud, odd parity");
}

static bool was_sent(const char *bytes)
{
    for (size_t i = 0; i < bench.sent_count; i++) {
        if (text_equal(bench.sent[i].frame.bytes, bytes))
            return true;
    }
    return false;
}

/* C01 switches a Sanyo off, and PWR? is an Epson's status read. */
static void a_read_that_is_a_command_to_another_make_is_sent_only_on_request(void **state)
{
    for (int is_named = 0; is_named < 2; is_named++) {
        begin(9600, PARITY_NONE);
        add_site_make("zenith", "baud: 9600", "C01", "PWR?");
        bench.options.make = is_named ? "zenith" : NULL;
        assert_false(search());
        assert_int_equal(was_sent("C01\r"), is_named);
        assert_false(was_sent("PWR?\r"));
        if (is_named)
            continue;
        assert_true(was_sent("CR0\r"));
        assert_says(bench.progress, "Leaving out zenith, whose status read is a command to ");
        assert_says(bench.progress, "epson-generic, whose status read is a command to zenith.");
    }
}

/* ---- Giving up ---- */

static void silence_is_given_up_within_three_minutes_as_foretold(void **state)
{
    for (int i = 0; i < 4; i++) {
        begin(9600, PARITY_NONE);
        bench.is_device_server = i & 1;
        bench.options.make = i & 2 ? "sanyo" : NULL;
        assert_false(search());
        assert_in_range(bench.took, 0, SECONDS(180));
        assert_true(text_starts_with(bench.error.message, "Nothing answers."));
        assert_says(bench.error.message, "--make");
        assert_says(bench.error.message,
                    "--addresses RANGE, a chain is sought at other addresses than 1 to 8.");
        assert_true(text_starts_with(bench.progress, "[1/"));
        usec foretold = SECONDS(strtol(strstr(bench.progress, "(about ") + 7, NULL, 10));
        assert_in_range(foretold, bench.took * 9 / 10, bench.took * 11 / 10);
    }
}

static void noise_is_no_projector_and_is_given_up_within_three_minutes(void **state)
{
    begin(19200, PARITY_NONE);
    chain_set_babbling(&bench.chain, true);
    assert_false(search());
    assert_in_range(bench.took, 0, SECONDS(180));
    assert_says(bench.error.message, "Only noise");
}

static void a_looped_cable_is_no_projector(void **state)
{
    begin(9600, PARITY_NONE);
    bench.chain.echoes = true;
    assert_false(search());
    assert_in_range(bench.took, 0, SECONDS(180));
    assert_says(bench.error.message, "looped");
}

/* ---- Only reads ---- */

/* Fails if a projector of this model would take any of the bytes for a write. Bytes that pass a
 * binary make's checksum count as one even if the model does not list it, unless a wrong rate has
 * garbled them: no choice of reads keeps such bytes from ever passing a sum of eight bits. */
static void hear(const struct model *model, struct framer *framer, const struct frame *bytes,
                 bool is_garbled)
{
    const struct protocol *protocol = model->protocol;
    struct frame frame;
    for (size_t i = 0; i < bytes->size; i++) {
        framer_push(framer, bytes->bytes[i]);
        for (enum cut_kind cut; (cut = framer_take(framer, &protocol->requests, &frame));) {
            struct wire_text text, bare;
            struct command command;
            int address;
            if (cut != CUT_FRAME || !framing_unwrap(&protocol->requests, &frame, &text) ||
                !protocol_split_address(protocol, text.text, &address, &bare))
                continue;
            command_init(&command, model, bare.text);
            command_finish(&command);
            if (command.kind != COMMAND_READ &&
                (command.control || (!protocol->is_text && !is_garbled)))
                fail_msg("%s hears the write %s", model->id, bare.text);
        }
    }
}

/* Returns the different frames of the last search. */
static struct frame *collect_frames(size_t *count)
{
    struct frame *frames = NULL;
    for (size_t i = 0; i < bench.sent_count; i++) {
        size_t at = 0;
        while (at < *count && !frame_equal(&frames[at], &bench.sent[i].frame))
            at++;
        if (at < *count)
            continue;
        frames = xrealloc(frames, ++*count * sizeof(*frames));
        frames[at] = bench.sent[i].frame;
    }
    return frames;
}

/* A projector may join the end of one frame to the start of the next. */
static void no_read_and_no_two_reads_in_a_row_are_a_write_to_any_model(void **state)
{
    size_t count = 0, position = 0;
    begin(9600, PARITY_NONE);
    search();
    struct frame *frames = collect_frames(&count);
    assert_null(strstr(bench.progress, "Leaving out"));
    assert_true(count > COUNT_OF(factory_settings));
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        for (size_t i = 0; i < count * count; i++) {
            struct framer framer = {0};
            hear(model, &framer, &frames[i / count], false);
            hear(model, &framer, &frames[i % count], false);
        }
    }
    free(frames);
}

/* The model hears the last search at a rate, as one stream and also frame by frame. */
static void hear_search(const struct model *model, int baud)
{
    struct framer stream = {0};
    bool is_stream_garbled = false;
    const struct uart uart = {baud, model->format.parity};
    for (const struct sent *sent = bench.sent; sent < bench.sent + bench.sent_count; sent++) {
        bool is_garbled = !bench.is_device_server && sent->uart.baud != baud;
        const struct frame heard =
            bench.is_device_server ? sent->frame : receive(&sent->frame, sent->uart, uart);
        is_stream_garbled |= is_garbled;
        hear(model, &stream, &heard, is_stream_garbled);
        hear(model, &(struct framer){0}, &heard, is_garbled);
    }
}

/* The reads that tell siblings apart are sent only to a projector that has answered in their
 * protocol. */
static void telling_siblings_apart_writes_to_none_of_them(void **state)
{
    for (size_t i = 0; i < COUNT_OF(factory_settings); i++) {
        const struct unit *unit = begin_at_factory_settings(&factory_settings[i], POWER_ON);
        size_t position = 0;
        assert_true(search());
        for (const struct model *model; (model = catalog_next(catalog, &position));) {
            if (protocols_can_share_line(model->protocol, unit->model->protocol))
                hear_search(model, bench.far.baud);
        }
    }
}

static void a_whole_search_holds_no_write_at_any_rate_or_address(void **state)
{
    static const int rates[] = {1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200};
    static const char *const makes[] = {NULL,         "benq", "epson",    "hitachi",
                                        "mitsubishi", "nec",  "optoma",   "panasonic",
                                        "sanyo",      "sony", "viewsonic"};
    const struct model *model;
    for (size_t make = 0; make < COUNT_OF(makes); make++) {
        begin(9600, PARITY_NONE);
        bench.options.make = makes[make];
        assert_false(search());
        assert_true(bench.sent_count > 0);
        for (size_t position = 0; (model = catalog_next(catalog, &position));) {
            for (size_t i = 0; i < COUNT_OF(rates); i++)
                hear_search(model, rates[i]);
        }
    }

    begin(9600, PARITY_NONE);
    bench.is_device_server = true;
    give_addresses(1, ADDRESS_MAX);
    assert_false(search());
    for (size_t position = 0; (model = catalog_next(catalog, &position));)
        hear_search(model, model->baud);
}

#define TEST(name) cmocka_unit_test_teardown(name, clear_bench)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(each_make_is_named_within_45_seconds_and_left_as_it_was),
        TEST(each_make_is_found_in_standby_within_45_seconds),
        TEST(each_make_is_found_at_each_common_rate),
        TEST(a_nec_is_found_at_each_rate_of_its_menu),
        TEST(a_named_make_is_asked_alone_and_at_every_rate),
        TEST(an_unknown_make_is_refused_with_the_known_ones),
        TEST(a_projector_that_takes_almost_two_seconds_to_answer_is_found),
        TEST(a_chain_at_its_factory_rate_is_found_with_no_collision),
        TEST(a_chain_at_another_rate_is_found_and_with_addresses_draws_no_collision),
        TEST(a_chain_outside_the_range_is_not_taken_for_one_projector),
        TEST(a_long_range_is_searched_to_its_end_with_progress),
        TEST(a_panasonic_that_refuses_the_usual_status_read_is_found),
        TEST(a_status_counts_for_more_than_an_earlier_refusal),
        TEST(a_projector_that_keeps_other_makes_frames_in_its_buffer_is_found),
        TEST(a_later_mitsubishi_gets_the_generic_model_whatever_else_it_lacks),
        TEST(an_epsons_events_are_no_second_projector),
        TEST(a_sibling_with_expand_commands_needs_no_address),
        TEST(a_late_reply_does_not_make_a_projector_of_the_next_address),
        TEST(a_sites_make_is_named_within_45_seconds_at_its_own_rate_and_parity),
        TEST(a_read_that_is_a_command_to_another_make_is_sent_only_on_request),
        TEST(silence_is_given_up_within_three_minutes_as_foretold),
        TEST(noise_is_no_projector_and_is_given_up_within_three_minutes),
        TEST(a_looped_cable_is_no_projector),
        TEST(no_read_and_no_two_reads_in_a_row_are_a_write_to_any_model),
        TEST(telling_siblings_apart_writes_to_none_of_them),
        TEST(a_whole_search_holds_no_write_at_any_rate_or_address),
    };
    log_init(LOG_LEVEL_ERROR);
    catalog = catalog_create();
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    catalog_destroy(catalog);
    return failures;
}
