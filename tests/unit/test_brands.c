/* The makes that the protocol engine runs. The bytes are from the vendors' descriptions, not the
 * model files. */
#include "rig.h"

#include "model/catalog.h"
#include "protocol/example.h"

#include <string.h>

#define EPSON "epson-generic"
#define NEC "nec-generic"
#define PANASONIC "panasonic-generic"
#define IMEVENT "IMEVENT=0001 03 00000002 00000000 T1 F1\r:"

struct wire_example {
    const char *model, *extra, *order;
    const char *request, *reply; /* in hex */
    const char *control, *value; /* what the daemon knows afterwards; or NULL */
};

static const struct wire_example examples[] = {
    {EPSON, "", "power on", "50 57 52 3F 0D", "50 57 52 3D 30 31 0D 3A", "status",
     "{'code':'01','name':'on'}"},
    {EPSON, "", "power on", "53 4F 55 52 43 45 20 33 30 0D", "3A"},
    {EPSON, "", "set lamp_hours [1234]", "4C 41 4D 50 3F 0D", "4C 41 4D 50 3D 31 32 33 34 0D 3A",
     "lamp_hours", "[1234]"},
    {EPSON, "", "power on", "53 4F 55 52 43 45 20 39 39 0D", "45 52 52 0D 3A"},
    {EPSON, "", "power off", "0D", "3A"},
    {NEC, "", "power off", "02 00 00 00 00 02", "22 00 01 10 00 33"},
    {NEC, "", "power on", "02 03 00 00 02 01 A1 A9", "22 03 01 10 01 00 37"},
    {NEC, "", "power off", "02 03 00 00 02 01 A1 A9", "A2 03 01 10 02 02 0D C7"},
    {NEC, "", "set lamp_hours [1500]", "03 96 00 00 02 00 01 9C",
     "23 96 01 10 06 00 01 C0 65 52 00 48", "lamp_hours", "[1500]"},
    {PANASONIC, "", "power off", "02 41 44 5A 5A 3B 50 4F 4E 03", "02 50 4F 4E 03"},
    {PANASONIC, ", address: 1", "power off", "02 41 44 5A 5A 3B 50 4F 4E 03", "02 50 4F 4E 03"},
    {PANASONIC, ", address: 1", "power warming", "02 41 44 30 31 3B 51 24 53 03", "02 31 03",
     "status", "{'code':'1','name':'warming'}"},
    {PANASONIC, "", "power on", "02 41 44 5A 5A 3B 4F 53 48 3A 31 03", "02 4F 53 48 3A 31 03"},
    {PANASONIC, "", "power off", "02 51 49 4E 03", "02 45 52 34 30 31 03"},
};

/* What the projector sends in place of the simulator's replies. */
static struct {
    struct frame bytes;
    bool singly;
} script;

static struct frame from_hex(const char *hex)
{
    struct frame frame;
    assert_true(frame_from_hex(&frame, hex));
    return frame;
}

static struct frame from_text(const char *text)
{
    struct frame frame = {0};
    frame_add_text(&frame, text);
    return frame;
}

static void play_script(void *data, const struct received_command *received)
{
    size_t step = script.singly ? 1 : script.bytes.size;
    for (size_t i = 0; i < script.bytes.size; i += step)
        chain_emit(chain(), script.bytes.bytes + i, step);
}

static void answer_with(struct frame bytes, bool singly)
{
    script.bytes = bytes;
    script.singly = singly;
    chain()->on_command = play_script;
    order("drop 1000");
}

static void keep_reply(void *data, const struct frame *reply, const struct error *error)
{
    struct hex_text *kept = data;
    *kept = reply ? frame_to_hex(reply) : (struct hex_text){"silence"};
}

/* As a raw client of the port. The reply is in hex, and valid until the next call. */
static const char *exchange_raw(struct frame request)
{
    static struct hex_text reply;
    struct passthrough *passthrough =
        passthrough_create(rig.site, PASSTHROUGH_PORT, "line", "raw", keep_reply, &reply);
    passthrough_send(passthrough, &(struct raw_frame){&request, .cut = CUT_FRAME}, 0);
    for (usec deadline = now() + SECONDS(200); passthrough_pending(passthrough) > 0;)
        assert_true(virtual_clock_step(&rig.clock, deadline));
    passthrough_destroy(passthrough);
    return reply.text;
}

static void start_quiet(const char *model, const char *extra, const char *first_order)
{
    char keys[64] = "";
    text_append(keys, sizeof(keys), ", poll: off%s", extra);
    rig_start_one(model, keys);
    pass(SECONDS(10));
    order(first_order);
}

static void check_example(const struct wire_example *example)
{
    assert_string_equal(exchange_raw(from_hex(example->request)), example->reply);
    assert_string_equal(frame_to_hex(&chain()->frame).text, example->request);
    if (example->control) {
        order("silence");
        assert_string_equal(read_control("p", example->control, SECONDS(60)), example->value);
    }
    rig_stop();
}

static void check_scripted(const struct wire_example *example, struct frame before,
                           struct frame after)
{
    struct frame bytes = before, reply = from_hex(example->reply);
    frame_add(&bytes, reply.bytes, reply.size);
    frame_add(&bytes, after.bytes, after.size);
    for (int singly = 0; singly < 2; singly++) {
        start_quiet(example->model, example->extra, example->order);
        answer_with(bytes, singly);
        check_example(example);
    }
}

static void the_simulator_gives_each_example_byte_for_byte(void **state)
{
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        start_quiet(examples[i].model, examples[i].extra, examples[i].order);
        check_example(&examples[i]);
    }
}

static void each_example_is_understood_whole_or_a_byte_at_a_time(void **state)
{
    for (size_t i = 0; i < COUNT_OF(examples); i++)
        check_scripted(&examples[i], from_hex(""), from_hex(""));
}

/* The last two hold bytes that begin or end a frame of one of the three. */
static void each_example_is_understood_after_garbage(void **state)
{
    static const char *const garbage[] = {"00", "FF F8 80", "FE 03 0D 02 E0", "A2 9C A3 02 FF"};
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        for (size_t j = 0; j < COUNT_OF(garbage); j++)
            check_scripted(&examples[i], from_hex(garbage[j]), from_hex(""));
        /* Epson's bare prompt is not believed after spoilt text, as a test below shows. */
        if (!text_equal(examples[i].reply, "3A"))
            check_scripted(&examples[i], from_text("#a\2\xff"), from_hex(""));
    }
}

/* Only Epson is known to send any. For a NEC, the reply to another command stands in. */
static void each_example_is_understood_with_an_unasked_message_before_or_after(void **state)
{
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        if (text_equal(examples[i].model, PANASONIC))
            continue;
        struct frame unasked = text_equal(examples[i].model, EPSON) ? from_text(IMEVENT)
                                                                    : from_hex("22 10 01 10 00 43");
        check_scripted(&examples[i], unasked, from_hex(""));
        check_scripted(&examples[i], from_hex(""), unasked);
    }
}

static void one_request_takes_five_brands_from_standby_to_a_muted_input(void **state)
{
    static const char *const models[] = {"sanyo-plv-z4", "mitsubishi-generic", EPSON, NEC,
                                         PANASONIC};
    char ports[256] = "", projectors[512] = "";
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        text_append(ports, sizeof(ports), "l%zu: {device: simulated},", i);
        text_append(projectors, sizeof(projectors), "p%zu: {model: %s, port: l%zu},", i, models[i],
                    i);
    }
    rig_start("ports: {%s}\nprojectors: {%s}\ngroups: {all: [p0, p1, p2, p3, p4]}", ports,
              projectors);
    pass(SECONDS(15));
    struct operation *all = write_to("all", "{'power':'on','input':'hdmi1','video_mute':true}");
    assert_done(all);
    assert_int_equal(all->member_count, COUNT_OF(models));
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        const struct unit *unit = &simulated_chain(rig.cables[i].far_end)->members[0].unit;
        assert_int_equal(unit->power, POWER_ON);
        assert_string_equal(json_string_value(json_object_get(unit->values, "input")), "hdmi1");
        assert_true(json_is_true(json_object_get(unit->values, "video_mute")));
        assert_int_equal(all->members[i]->verified, i > 0); /* a Sanyo's mute cannot be read */
    }
}

static void every_write_is_spelled_as_its_vendor_has_it_and_read_back(void **state)
{
    static const struct {
        const char *model, *settings, *frame;
    } writes[] = {
        {EPSON, "{'power':'off'}", "PWR OFF\r"},
        {EPSON, "{'input':'hdmi1'}", "SOURCE 30\r"},
        {EPSON, "{'input':'s_video'}", "SOURCE 42\r"},
        {EPSON, "{'input':'network'}", "SOURCE 53\r"},
        {EPSON, "{'video_mute':true}", "MUTE ON\r"},
        {EPSON, "{'freeze':true}", "FREEZE ON\r"},
        {EPSON, "{'volume':1}", "VOL 12\r"},
        {EPSON, "{'volume':6}", "VOL 73\r"},
        {EPSON, "{'volume':20}", "VOL 243\r"},
        {NEC, "{'power':'off'}", "02 01 00 00 00 03"},
        {NEC, "{'input':'video'}", "02 03 00 00 02 01 06 0E"},
        {NEC, "{'input':'hdmi1'}", "02 03 00 00 02 01 A1 A9"},
        {NEC, "{'video_mute':true}", "02 10 00 00 00 12"},
        {NEC, "{'video_mute':false}", "02 11 00 00 00 13"},
        {NEC, "{'audio_mute':true}", "02 12 00 00 00 14"},
        {NEC, "{'audio_mute':false}", "02 13 00 00 00 15"},
        {NEC, "{'freeze':true}", "01 98 00 00 01 01 9B"},
        {NEC, "{'freeze':false}", "01 98 00 00 01 02 9C"},
        {NEC, "{'volume':10}", "03 10 00 00 05 05 00 00 0A 00 27"},
        {PANASONIC, "{'power':'off'}", "\2POF\3"},
        {PANASONIC, "{'input':'hdmi1'}", "\2IIS:HD1\3"},
        {PANASONIC, "{'input':'hdbaset'}", "\2IIS:DL1\3"},
        {PANASONIC, "{'video_mute':true}", "\2OSH:1\3"},
        {PANASONIC, "{'audio_mute':true}", "\2AMT:1\3"},
        {PANASONIC, "{'freeze':true}", "\2OFZ:1\3"},
        {PANASONIC, "{'volume':30}", "\2AVL:030\3"},
    };
    for (size_t i = 0; i < COUNT_OF(writes); i++) {
        const struct frame wanted =
            (text_equal(writes[i].model, NEC) ? from_hex : from_text)(writes[i].frame);
        bool seen = false;
        rig_start_on(writes[i].model, "");
        struct operation *operation = write_to("p", writes[i].settings);
        while (operation->state == OPERATION_PENDING && virtual_clock_step(&rig.clock, NEVER))
            seen |= frame_equal(&chain()->frame, &wanted);
        assert_done(operation);
        assert_true(seen && operation->verified);
        rig_stop();
    }
}

static struct frame with_sum(const char *hex, size_t data_size)
{
    struct frame frame = from_hex(hex);
    unsigned sum = 0;
    while (frame.size < 5 + data_size)
        frame_add(&frame, "", 1);
    for (size_t i = 0; i < frame.size; i++)
        sum += (unsigned char)frame.bytes[i];
    frame_add(&frame, (const char[]){(char)sum}, 1);
    return frame;
}

static void check_read(const char *model, const char *control, struct frame request,
                       struct frame reply, const char *value)
{
    start_quiet(model, "", "power on");
    answer_with(reply, false);
    assert_string_equal(read_control("p", control, 0), value);
    assert_string_equal(frame_to_hex(&chain()->frame).text, frame_to_hex(&request).text);
    rig_stop();
}

static void every_read_of_text_is_understood_as_its_vendor_has_it(void **state)
{
    static const char *const reads[][5] = {
        {EPSON, "power", "PWR?\r", "PWR=04\r:", "off"},
        {EPSON, "power", "PWR?\r", "PWR=03\r:", "cooling"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=1F\r:", "computer1"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=50\r:", "network"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=C0\r:", "hdmi3"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=60\r:", "sdi"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=40\r:", "video"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=51\r:", "usb_display"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=A3\r:", "hdmi2"},
        {EPSON, "input", "SOURCE?\r", "SOURCE=59\r:", "screen_mirroring"},
        {EPSON, "error", "ERR?\r", "ERR=15\r:", "obstacle"},
        {EPSON, "projector_hours", "ONTIME?\r", "ONTIME=2345\r:", "2345"},
        {PANASONIC, "input", "\2QIN\3", "\2AU2,DP1\3", "slot2"},
        {PANASONIC, "signal", "\2QVX:NSGS1\3", "\2NSGS1=NO SIGNAL\3", "false"},
        {PANASONIC, "signal", "\2QVX:NSGS1\3", "\2NSGS1=1920x1200/60\3", "true"},
        {PANASONIC, "signal", "\2QVX:NSGS1\3", "\2NSGS1=\3", "(unexpected_reply)"},
        {EPSON, "volume", "VOL?\r", "VOL=73\r:", "6"},
        {EPSON, "volume", "VOL?\r", "VOL=249\r:", "20"},
        {EPSON, "lamp_hours", "LAMP?\r", "LAMP=1234 56\r:", "[1234,56]"},
        {EPSON, "error", "ERR?\r", "ERR=07\r:", "lamp_cover"},
        {EPSON, "signal", "SIGNAL?\r", "SIGNAL=00\r:", "false"},
        {EPSON, "serial_number", "SNO?\r", "SNO=X4JK8300123\r:", "X4JK8300123"},
        {PANASONIC, "power", "\2Q$S\3", "\0023\3", "cooling"},
        {PANASONIC, "input", "\2QIN\3", "\2RG2\3", "computer2"},
        {PANASONIC, "input", "\2QIN\3", "\2QIN:SVD\3", "s_video"},
        {PANASONIC, "video_mute", "\2QSH\3", "\0021\3", "true"},
        {PANASONIC, "volume", "\2QAV\3", "\002030\3", "30"},
        {PANASONIC, "projector_hours", "\2QST\3", "\00201234\3", "1234"},
        {PANASONIC, "model_name", "\2QID\3", "\2DZ6710\3", "DZ6710"},
    };
    for (size_t i = 0; i < COUNT_OF(reads); i++)
        check_read(reads[i][0], reads[i][1], from_text(reads[i][2]), from_text(reads[i][3]),
                   reads[i][4]);
}

/* Each reply is filled up with zeros to the length that it names. */
static void every_binary_read_is_understood_as_its_vendor_has_it(void **state)
{
    static const char *const reads[][4] = {
        {"power", "00 85 00 00 01 01 87", "20 85 07 40 10 00 00 01 01 00 05", "cooling"},
        {"power", "00 85 00 00 01 01 87", "20 85 01 10 10 00 00 00 00 00 10", "off"},
        {"power", "00 85 00 00 01 01 87", "20 85 01 10 10 00 00 00 00 01 03", "warming"},
        {"power", "00 85 00 00 01 01 87", "20 85 01 10 10 00 00 FF FF FF FF", "unknown"},
        {"input", "00 85 00 00 01 02 88", "20 85 01 10 10 00 00 02 21", "hdmi2"},
        {"input", "00 85 00 00 01 02 88", "20 85 01 10 10 00 00 01 06", "hdmi1"},
        {"input", "00 85 00 00 01 02 88", "20 85 01 10 10 00 00 03 06", "hdmi2"},
        {"input", "00 85 00 00 01 02 88", "20 85 01 10 10 00 00 02 06", "displayport"},
        {"signal", "00 BF 00 00 01 02 C2", "20 BF 01 10 10 02 04 02", "true"},
        {"signal", "00 BF 00 00 01 02 C2", "20 BF 01 10 10 02 04 03", "true"},
        {"signal", "00 BF 00 00 01 02 C2", "20 BF 01 10 10 02 04 04", "true"},
        {"video_mute", "00 85 00 00 01 03 89", "20 85 01 10 10 01 00", "true"},
        {"audio_mute", "00 85 00 00 01 03 89", "20 85 01 10 10 01 00", "false"},
        {"signal", "00 BF 00 00 01 02 C2", "20 BF 01 10 10 02 04 01", "false"},
        {"freeze", "00 BF 00 00 01 02 C2", "20 BF 01 10 10 02 04 00 01 01 00 00 00 00 01", "true"},
        {"volume", "03 05 00 00 03 05 00 00 10", "23 05 01 10 10 02 1F 00 00 00 10 00 1A 00", "26"},
        {"model_name", "00 85 00 00 01 04 8A", "20 85 01 10 20 4E 50 2D 4D 33 30 30 58 00 7F",
         "NP-M300X"},
        {"serial_number", "00 BF 00 00 02 01 06 C8", "20 BF 01 10 12 01 06 31 32 41", "12A"},
    };
    for (size_t i = 0; i < COUNT_OF(reads); i++)
        check_read(NEC, reads[i][0], from_hex(reads[i][1]),
                   with_sum(reads[i][2], (size_t)from_hex(reads[i][2]).bytes[4]), reads[i][3]);
}

static void a_necs_fault_bits_become_faults(void **state)
{
    static const char *const cases[][2] = {
        {"20 88 01 10 0C 00", "[]"},
        {"20 88 01 10 0C 01", "['cover']"},
        {"20 88 01 10 0C 12", "['temperature','fan']"},
        {"20 88 01 10 0C 60", "['power','lamp']"},
        {"20 88 01 10 0C 00 04", "['lamp']"},
        {"20 88 01 10 0C 00 00 00 04", "['temperature']"},
        {"20 88 01 10 0C 80", "[]"},
        {"20 88 01 10 0C 00 00 40", "[]"},
        {"20 88 01 10 0C 00 00 80", "['lamp']"},
        {"20 88 01 10 0C 00 00 00 00 00 00 00 00 01", "[]"},
        {"20 88 01 10 0C 04", "['other']"},
        {"20 88 01 10 0C 01 80", "['cover','other']"},
        {"20 88 01 10 0C 00 00 00 00 00 00 00 00 02", "['other']"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start_quiet(NEC, "", "power on");
        answer_with(with_sum(cases[i][0], 12), false);
        exchange_raw(from_hex("00 88 00 00 00 88"));
        assert_string_equal(shown("p", "faults"), cases[i][1]);
        rig_stop();
    }
}

static void any_other_state_of_a_nec_is_a_transition(void **state)
{
    start_quiet(NEC, "", "power on");
    assert_string_equal(read_control("p", "power", 0), "on");
    answer_with(with_sum("20 85 01 10 10 00 00 01 00 01 11", 16), false);
    exchange_raw(from_hex("00 85 00 00 01 01 87"));
    assert_string_equal(shown("p", "power"), "on");
}

static void an_overheated_unit_shows_it(void **state)
{
    static const char *const models[] = {EPSON, NEC, PANASONIC};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        rig_start_on(models[i], "");
        order("overheat");
        pass(SECONDS(120));
        assert_non_null(strstr(shown("p", "faults"), "temperature"));
        assert_string_equal(shown("p", "power"), "off");
        rig_stop();
    }
}

static void an_epson_may_take_100_seconds_to_answer_power_on(void **state)
{
    rig_start_one(EPSON, ", timing: {warm_up: 100s}");
    pass(SECONDS(10));
    struct operation *operation = write_to("p", "{'power':'on','input':'hdmi1'}");
    pass(SECONDS(95));
    assert_string_equal(rig.heard[rig.heard_count - 1].text, "PWR ON");
    assert_done(operation);
    assert_true(operation->verified);
    assert_int_equal(count_heard("PWR ON"), 1);
    assert_null(strstr(rig.powers + 1, "unknown"));
}

/* As by a unit that was silent, and is just ending its cooling. */
static void a_power_on_that_was_sent_blind_and_declined_is_tried_again(void **state)
{
    rig_start_one(EPSON, "");
    order("eco waking");
    pass(SECONDS(300));
    assert_string_equal(shown("p", "online"), "false");
    struct operation *operation = write_to("p", "{'power':'on'}");
    order("reply ERR");
    while (count_heard("PWR ON") == 0)
        assert_true(virtual_clock_step(&rig.clock, NEVER));
    order("eco off");
    assert_done(operation);
    assert_int_equal(count_heard("PWR ON"), 2);
}

static void an_epson_that_is_reloaded_away_mid_command_holds_up_no_other_port(void **state)
{
    rig_start("ports: {a: {device: simulated}}\nprojectors: {p: {model: " EPSON ", port: a}}");
    write_to("p", "{'power':'on'}");
    pass(SECONDS(5));
    assert_int_equal(count_heard("PWR ON"), 1);
    rig_reload("ports: {a: {device: simulated, baud: 19200}, b: {device: simulated}}\n"
               "projectors: {p: {model: " EPSON ", port: a}, q: {model: " NEC ", port: b}}");
    forget_heard();
    pass(SECONDS(15));
    assert_string_equal(shown("q", "power"), "off");
    assert_int_equal(count_heard("PWR?"), 0);
}

static void an_epsons_events_are_no_answer_and_cast_no_doubt(void **state)
{
    start_quiet(EPSON, "", "power on");
    chain_emit(chain(), IMEVENT, strlen(IMEVENT));
    pass(SECONDS(1));
    assert_string_equal(read_control("p", "input", 0), "computer1");
    assert_int_equal(count_heard("SOURCE?"), 1);
    answer_with(from_text(IMEVENT), false);
    assert_string_equal(exchange_raw(from_text("MUTE ON\r")), "silence");
}

static void a_spoilt_refusal_is_not_taken_for_an_epsons_prompt(void **state)
{
    start_quiet(EPSON, "", "power on");
    answer_with(from_text("ER\xf8\r:"), true);
    assert_string_equal(exchange_raw(from_text("VOL INC\r")), "silence");
    answer_with(from_text("\r:"), true);
    assert_string_equal(exchange_raw(from_text("VOL INC\r")), "0D 3A");
    answer_with(from_text("ERR\r:"), true);
    assert_string_equal(exchange_raw(from_text("\r")), "45 52 52 0D 3A");
    answer_with(from_text("T=1:2\r:"), true);
    assert_string_equal(exchange_raw(from_text("T?\r")), "54 3D 31 3A 32 0D 3A");
}

static void a_nec_reply_with_a_wrong_sum_or_a_bad_result_is_no_success(void **state)
{
    start_quiet(NEC, "", "power on");
    answer_with(from_hex("22 10 01 10 00 44"), false);
    assert_string_equal(exchange_raw(from_hex("02 10 00 00 00 12")), "silence");
    rig_stop();

    rig_start_on(NEC, ", poll: off");
    read_control("p", "power", 0);
    order("reply 2203011001FF");
    struct operation *operation = write_to("p", "{'input':'video'}");
    assert_failed(operation, "rejected");
    assert_string_equal(operation_error(operation).device_code, "FF");
}

static void a_nec_client_may_name_the_units_id(void **state)
{
    rig_start_on(NEC, ", poll: {input: 1h}");
    assert_string_equal(shown("p", "video_mute"), "false");
    assert_string_equal(exchange_raw(from_hex("02 10 FF F0 00 01")), "22 10 01 10 00 43");
    assert_string_equal(frame_to_hex(&chain()->frame).text, "02 10 FF F0 00 01");
    pass(SECONDS(2));
    assert_string_equal(shown("p", "video_mute"), "true");
}

static void a_nec_lifts_its_mute_with_the_input_so_the_mute_comes_last(void **state)
{
    rig_start_on(NEC, "");
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_done(write_to("p", "{'input':'video'}"));
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    assert_done(write_to("p", "{'audio_mute':true,'video_mute':true,'volume':3,'input':'hdmi1'}"));
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    assert_string_equal(simulated_value(0, "audio_mute"), "true");
}

static void a_refusal_is_put_down_to_a_switch_off_that_had_not_been_seen(void **state)
{
    static const char *const models[] = {EPSON, NEC, PANASONIC};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        rig_start_on(models[i], ", poll: off");
        assert_string_equal(read_control("p", "power", 0), "on");
        order("remote off");
        struct operation *operation = write_to("p", "{'input':'hdmi1'}");
        assert_failed(operation, "wrong_state");
        assert_non_null(strstr(operation_error(operation).message, "is cooling"));
        rig_stop();
    }
}

static void an_older_nec_gets_its_own_code_for_hdmi(void **state)
{
    rig_start_on(NEC, "");
    order("generation 2");
    struct operation *operation = write_to("p", "{'input':'hdmi1'}");
    assert_done(operation);
    assert_true(operation->verified);
    assert_true(nth_heard("020300000201A1", 0)->at < nth_heard("0203000002011A", 0)->at);
}

static void a_lamp_whose_number_is_refused_as_a_bad_value_is_not_polled_again(void **state)
{
    static const char *const cases[][3] = {{NEC, "03960000020101", "reply A3960110020100"},
                                           {PANASONIC, "Q$L:2", "reply ER402"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on(cases[i][0], ", poll: {status: 1h, input: off, temperature: off, lamps: 5m}");
        order(cases[i][2]);
        raw_ask(raw_client(), cases[i][1]);
        forget_heard();
        pass(SECONDS(700));
        assert_int_equal(count_heard(cases[i][1]), 0);
        assert_string_equal(read_control("p", "lamp_hours", 0), "[410]");
        rig_stop();
    }
}

static void a_panasonic_chain_is_addressed_unit_by_unit(void **state)
{
    rig_start_chain(PANASONIC, 3, "");
    pass(SECONDS(10));
    struct operation *operation = write_to("all", "{'power':'on','input':'dvi'}");
    while (operation->state == OPERATION_PENDING && virtual_clock_step(&rig.clock, NEVER))
        assert_memory_equal(chain()->frame.bytes, "\2AD0", 4);
    assert_done(operation);
    assert_true(operation->verified);
    assert_done(write_to("p2", "{'video_mute':true}"));
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    assert_string_equal(simulated_value(1, "video_mute"), "true");
}

static void the_answer_to_a_frame_to_all_is_the_clients_alone(void **state)
{
    rig_start_chain(PANASONIC, 2, ", poll: {status: 1h}");
    order("1 power on");
    pass(SECONDS(10));
    struct client *client = raw_client();
    assert_string_equal(raw_ask(client, "ADZZ;Q$S"), "2");
    assert_string_equal(shown("p2", "power"), "off");
    order("2 power on");
    assert_string_equal(raw_ask(client, "ADZZ;OSH:1"), "OSH:1");
    assert_string_equal(simulated_value(1, "video_mute"), "true");
    order("1 drop");
    assert_string_equal(raw_ask(client, "ADZZ;OSH:0"), "(none)");
    assert_string_equal(raw_ask(client, "AD0A;PON"), "(bad_request)");
}

static void an_unknown_fault_code_shows_as_other_while_it_lasts(void **state)
{
    static const char *const replies[][2] = {
        {"ERR=7E\r:", "['other']"}, {"ERR=00\r:", "[]"}, {":", "[]"}, {"ERR=7E\r:", "['other']"}};
    start_quiet(EPSON, "", "power on");
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        answer_with(from_text(replies[i][0]), false);
        exchange_raw(from_text("ERR?\r"));
        assert_string_equal(shown("p", "faults"), replies[i][1]);
    }
    answer_with(from_text(""), false);
    for (int i = 0; i < 3; i++)
        exchange_raw(from_text("PWR?\r"));
    assert_string_equal(shown("p", "online"), "false");
    assert_string_equal(shown("p", "faults"), "[]");
}

/* As a NEC that refuses A2, and on which 1B is DisplayPort. */
static struct operation *ask_for_hdmi2_in_vain(const char *settings)
{
    forget_heard();
    struct operation *operation = write_to("p", settings);
    while (operation->state == OPERATION_PENDING && virtual_clock_step(&rig.clock, NEVER)) {
        if (text_equal(simulated_value(0, "input"), "hdmi2"))
            order("set input displayport");
    }
    return operation;
}

static void a_code_that_is_refused_or_selects_another_input_is_tried_no_more(void **state)
{
    static const char *const requests[] = {"{'power':'on','input':'hdmi2'}", "{'input':'hdmi2'}"};
    rig_start_one(NEC, ", poll: {input: off}");
    order("generation 2");
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct operation *operation = ask_for_hdmi2_in_vain(requests[i]);
        assert_failed(operation, "not_applied");
        assert_non_null(strstr(operation_error(operation).message, "selects displayport instead"));
        assert_int_equal(count_heard("020300000201A2"), 1);
        assert_int_equal(count_heard("0203000002011B"), i == 0 ? 2 : 1);
        assert_true(now() < nth_heard("020300000201A2", 0)->at + SECONDS(15));
    }
    assert_done(write_to("p", "{'input':'hdmi2'}"));
}

static void a_code_that_was_only_lost_is_tried_again_without_the_refused_one(void **state)
{
    rig_start_on(NEC, "");
    order("generation 2");
    struct operation *operation = write_to("p", "{'input':'hdmi2'}");
    while (count_heard("020300000201A2") == 0)
        assert_true(virtual_clock_step(&rig.clock, NEVER));
    order("ignore");
    assert_done(operation);
    assert_int_equal(count_heard("020300000201A2"), 1);
    assert_int_equal(count_heard("0203000002011B"), 2);
}

/* The remote control's input shows in place of ours, as a wrong code's would. */
static void the_remote_control_does_not_discredit_a_code_that_has_worked(void **state)
{
    rig_start_on(NEC, "");
    order("generation 2");
    assert_done(write_to("p", "{'input':'hdmi2'}"));
    assert_done(write_to("p", "{'input':'hdmi1'}"));
    forget_heard();
    struct operation *operation = write_to("p", "{'input':'hdmi2'}");
    while (operation->state == OPERATION_PENDING && virtual_clock_step(&rig.clock, NEVER)) {
        if (text_equal(simulated_value(0, "input"), "hdmi2") && count_heard("0203000002011B") <= 2)
            order("set input displayport");
    }
    assert_done(operation);
    assert_int_equal(count_heard("0203000002011B"), 3);
}

static struct {
    char sent[2048], received[2048];
    struct passthrough *passthrough;
} lengthy;

static void send_lengthy(void *data, const struct received_command *received)
{
    for (const char *byte = lengthy.sent; *byte; byte++)
        chain_emit(chain(), byte, 1);
}

static void keep_lengthy(void *data, const struct frame *reply, const struct error *error)
{
    if (reply)
        text_append(lengthy.received, sizeof(lengthy.received), "%.*s", (int)reply->size,
                    reply->bytes);
}

/* The reply is filled to this size between its two ends. Returns what the client got. */
static const char *exchange_lengthy(const char *request, const char *head, const char *tail,
                                    size_t size)
{
    const struct frame frame = from_text(request);
    text_copy(lengthy.sent, sizeof(lengthy.sent), head);
    while (strlen(lengthy.sent) + strlen(tail) < size)
        text_append(lengthy.sent, sizeof(lengthy.sent), "%c",
                    "0123456789 :N"[strlen(lengthy.sent) % 13]);
    text_append(lengthy.sent, sizeof(lengthy.sent), "%s", tail);
    lengthy.received[0] = '\0';
    chain()->on_command = send_lengthy;
    order("drop 1000");
    lengthy.passthrough =
        passthrough_create(rig.site, PASSTHROUGH_PORT, "line", "raw", keep_lengthy, NULL);
    passthrough_send(lengthy.passthrough, &(struct raw_frame){&frame, .cut = CUT_FRAME}, 0);
    pass(SECONDS(30));
    passthrough_destroy(lengthy.passthrough);
    return lengthy.received;
}

static void a_long_reply_is_passed_on_whole_although_it_outlasts_a_chains_timeout(void **state)
{
    static const size_t sizes[] = {255, 256, 257, 258, 259, 519, 1000, 20};
    static const char *const cases[][5] = {
        {EPSON, "", "SOURCELIST?\r", "SOURCELIST=", "\r:"},
        {PANASONIC, ", address: 1", "\2AD01;QVX:ERRS1\3", "\2ERRS1=", "\3"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *const *each = cases[i];
        start_quiet(each[0], each[1], "power on");
        assert_string_equal(exchange_lengthy(each[2], each[3], each[4], 1001), "");
        assert_string_equal(exchange_lengthy(each[2], each[3], each[4], 1500), "");
        for (size_t j = 0; j < COUNT_OF(sizes); j++)
            assert_string_equal(exchange_lengthy(each[2], each[3], each[4], sizes[j]),
                                lengthy.sent);
        rig_stop();
    }
}

static void a_long_reply_stays_whole_after_noise_and_gives_no_control_a_value(void **state)
{
    start_quiet(EPSON, "", "power on");
    assert_string_equal(exchange_lengthy("SOURCELIST?\r", "a\xffSOURCELIST=", "\r:", 400),
                        lengthy.sent + strlen("a\xff"));
    assert_string_equal(exchange_lengthy("SNO?\r", "SNO=", "\r:", 400), lengthy.sent);
    assert_null(state_value(&projector("p")->state,
                            model_find_control(projector("p")->model, "serial_number", NULL)));
}

static void a_nec_reply_with_128_bytes_of_data_is_passed_on(void **state)
{
    const struct frame reply = with_sum("20 C0 01 10 80", 128);
    start_quiet(NEC, "", "power on");
    answer_with(reply, true);
    assert_string_equal(exchange_raw(from_hex("00 C0 00 00 00 C0")), frame_to_hex(&reply).text);
}

/* A projector that is only a table of requests and replies, and refuses all else. */
static struct {
    const char *const (*table)[2];
    size_t count;
    int writes; /* how many it has received */
} mock;

static void answer_from_table(void *data, const struct received_command *received)
{
    bool is_nec = text_equal(received->member->unit.model->id, NEC);
    const char *text = received->command->text, *found = NULL;
    char refusal[32] = "";
    mock.writes += received->command->kind != COMMAND_READ;
    for (size_t i = 0; i < mock.count; i++)
        found = text_equal(mock.table[i][0], text) ? mock.table[i][1] : found;
    text_append(refusal, sizeof(refusal), "A%.3s 01 10 02 00 00", text + 1);
    found = found ? found : is_nec ? refusal : "\2ER401\3";
    const struct frame reply =
        is_nec ? with_sum(found, (unsigned char)from_hex(found).bytes[4]) : from_text(found);
    chain_emit(chain(), reply.bytes, reply.size);
}

static void start_mock(const char *model, const char *const (*table)[2], size_t count)
{
    rig_start_one(model, "");
    mock.table = table;
    mock.count = count;
    mock.writes = 0;
    chain()->on_command = answer_from_table;
    order("drop 100000");
    pass(SECONDS(60));
}

static void a_nec_with_only_its_basic_information_is_read(void **state)
{
    static const char *const table[][2] = {
        {"00BF00000102", "20 BF 01 10 10 02 04 03 03 06 00 01 00 00 00"},
        {"0304000003050000", "23 04 01 10 0D 02 1F 00 00 00 10 00 1A 00"},
        {"0395000000", "23 95 01 10 08 C0 65 52 00"}};
    start_mock(NEC, table, COUNT_OF(table));
    assert_string_equal(shown("p", "power"), "on");
    assert_string_equal(shown("p", "input"), "hdmi2");
    assert_string_equal(shown("p", "video_mute"), "true");
    assert_string_equal(shown("p", "audio_mute"), "false");
    assert_string_equal(shown("p", "signal"), "true");
    assert_string_equal(read_control("p", "volume", 0), "26");
    assert_string_equal(read_control("p", "filter_hours", 0), "1500");
    assert_string_equal(read_control("p", "model_name", 0), "(unsupported)");
}

static void a_laser_panasonic_is_read(void **state)
{
    static const char *const table[][2] = {{"QVX:POWI1", "\2POWI1=+00003\3"},
                                           {"QVX:LRTS3=00", "\2LRTS3=00:12345\3"},
                                           {"Q$L:1", "\0029999\3"},
                                           {"QVX:RTMS1", "\2RTMS1=23456\3"},
                                           {"QFI:0", "\0020321\3"},
                                           {"QIN", "\2DL1:HD1\3"},
                                           {"VXX:LNSI5=+00000", "\2LNSI5=+00000\3"}};
    start_mock(PANASONIC, table, COUNT_OF(table));
    assert_string_equal(shown("p", "power"), "on");
    assert_string_equal(shown("p", "input"), "hdbaset");
    assert_string_equal(shown("p", "signal"), "null");
    assert_string_equal(shown("p", "lamps"), "[{'hours':12345,'lit':true}]");
    assert_string_equal(read_control("p", "projector_hours", 0), "23456");
    assert_string_equal(read_control("p", "filter_hours", 0), "321");
    assert_done(write_to("p", "{'zoom_in':true}"));
}

static void a_home_panasonic_is_switched_on(void **state)
{
    static const char *const off[][2] = {{"QPW", "\002000\3"}, {"PON", "\2PON\3"}};
    static const char *const on[][2] = {{"QPW", "\002001\3"}, {"PON", "\2PON\3"}};
    start_mock(PANASONIC, off, COUNT_OF(off));
    assert_string_equal(shown("p", "power"), "off");
    struct operation *operation = write_to("p", "{'power':'on'}");
    pass(SECONDS(3));
    mock.table = on;
    assert_done(operation);
    assert_true(operation->verified);
    assert_int_equal(mock.writes, 1);
    pass(SECONDS(600));
    assert_string_equal(shown("p", "power"), "on");
    assert_string_equal(shown("p", "attention"), "[]");
    assert_non_null(strstr(shown("p", "lacks"), "'errors'"));
}

static void a_unit_that_lacks_the_first_reads_is_controlled_and_verified(void **state)
{
    static const char *const cases[][4] = {
        {PANASONIC, "lack Q$S", "lack QVX:POWI1", "Q$S"},
        {NEC, "lack 008500000102", "lack 008500000103", "008500000102"},
        {NEC, "lack 008500000101", "report", "008500000101"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], "");
        order(cases[i][1]);
        order(cases[i][2]);
        for (int round = 0; round < 2; round++) { /* the second begins while it cools */
            forget_heard();
            struct operation *on =
                write_to("p", "{'power':'on','input':'hdmi1','video_mute':true}");
            assert_done(on);
            assert_true(on->verified);
            assert_string_equal(simulated_value(0, "input"), "hdmi1");
            assert_string_equal(simulated_value(0, "video_mute"), "true");
            assert_string_equal(shown("p", "lacks"), "[]");
            assert_done(write_to("p", "{'power':'off'}"));
        }
        assert_int_equal(count_heard(cases[i][3]), 0);
        order("silence");
        pass(SECONDS(120));
        assert_string_not_equal(shown("p", "silent_since"), "null");
        rig_stop();
    }
}

static void a_read_that_was_refused_only_for_a_moment_stays_in_use(void **state)
{
    rig_start_one(PANASONIC, "");
    order("reply 2x ER401");
    pass(SECONDS(30));
    assert_int_equal(count_heard("QPW"), 1);
    order("power warming");
    assert_string_equal(read_control("p", "power", 0), "warming");
    assert_string_equal(raw_ask(raw_client(), "QPW"), "001");
    assert_string_equal(shown("p", "power"), "warming");
}

static void a_panasonics_codes_become_faults_but_its_warnings_do_not(void **state)
{
    static const char *const cases[][2] = {
        {"\2ERRS2=F062\3", "['lamp']"},     {"\2ERRS2=\3", "[]"},
        {"\2ERRS2=F437\3", "['lamp']"},     {"\2ERRS2=H001\3", "[]"},
        {"\2ERRS2=U255 F328\3", "['fan']"}, {"\2ERRS2=U358\3", "['temperature']"},
        {"\2ERRS2=F999\3", "['other']"}};
    start_quiet(PANASONIC, "", "power on");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        answer_with(from_text(cases[i][0]), false);
        exchange_raw(from_text("\2QVX:ERRS2\3"));
        assert_string_equal(shown("p", "faults"), cases[i][1]);
    }
    rig_stop();
    rig_start_on(PANASONIC, "");
    order("lamp_failure");
    pass(SECONDS(120));
    assert_string_equal(shown("p", "faults"), "['lamp']");
}

static void lens_keys_are_spelled_as_the_vendor_has_them_and_can_be_held(void **state)
{
    static const char *const cases[][2] = {
        {EPSON, "ZOOM INC"}, {NEC, "02180000020003"}, {PANASONIC, "VXX:LNSI5=+00000"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_on(cases[i][0], "");
        assert_done(write_to("p", "{'zoom_in':{'hold_ms':3000}}"));
        assert_true(count_heard(cases[i][1]) >= 3);
        rig_stop();
    }
}

static void a_code_that_two_inputs_share_selects_displayport_on_an_older_nec(void **state)
{
    rig_start_on(NEC, "");
    order("generation 2");
    for (int round = 0; round < 2; round++) {
        struct operation *operation = ask_for_hdmi2_in_vain("{'input':'displayport'}");
        assert_done(operation);
        assert_true(operation->verified);
        assert_int_equal(count_heard("020300000201A6"), round == 0);
        assert_int_equal(count_heard("0203000002011B"), 1);
        assert_done(write_to("p", "{'input':'video'}"));
    }
}

static void a_code_that_two_inputs_share_is_given_up_if_it_selects_the_other(void **state)
{
    rig_start_on(NEC, "");
    order("generation 2");
    struct operation *operation = write_to("p", "{'input':'displayport'}");
    assert_failed(operation, "not_applied");
    assert_non_null(strstr(operation_error(operation).message, "selects hdmi2 instead"));
}

static void a_necs_unlisted_reads_are_no_use(void **state)
{
    static const char *const reads[] = {
        "03 8C 00 00 00 8F",       "00 81 00 00 00 81",         "00 C0 00 00 00 C0",
        "03 9A 00 00 01 00 9E",    "03 B0 00 00 01 07 BB",      "02 22 00 00 01 00 25",
        "02 28 00 00 00 2A",       "02 1C 00 00 02 00 00 20",   "02 20 00 00 01 00 23",
        "03 96 00 00 02 00 04 9F", "00 D0 00 00 03 00 03 01 D7"};
    start_quiet(NEC, "", "power on");
    assert_string_equal(read_control("p", "power", 0), "on");
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        char header[16] = "";
        text_append(header, sizeof(header), "2%.4s 01 10 10", reads[i] + 1);
        answer_with(with_sum(header, 16), false);
        assert_memory_equal(exchange_raw(from_hex(reads[i])), header, 5);
        assert_int_equal(projector("p")->state.written_at, LONG_AGO);
    }
    answer_with(with_sum("22 0F 01 10 01", 1), false); /* a key of the remote control */
    exchange_raw(from_hex("02 0F 00 00 02 06 00 19"));
    assert_int_not_equal(projector("p")->state.written_at, LONG_AGO);
}

static void a_write_resets_only_what_it_names_and_asks_no_question(void **state)
{
    rig_start_on(NEC, ", poll: {input: 1h}");
    const struct model *model = projector("p")->model;
    assert_false(model->input->confirm || model_find_control(model, "volume", NULL)->confirm);
    assert_done(write_to("p", "{'volume':3}"));
    pass(SECONDS(10));
    assert_int_equal(count_heard("008500000103"), 1);
    assert_int_equal(count_heard("008500000102") + count_heard("03960000020001"), 0);
}

static void the_simulator_answers_common_clients_as_the_real_ones_do(void **state)
{
    start_quiet(NEC, "", "power off");
    assert_memory_equal(exchange_raw(from_hex("00 BF 00 00 01 02 C2")), "20 BF 01 10 10 02 00", 20);
    order("power on");
    order("set input hdmi1");
    order("set video_mute true");
    assert_string_equal(
        exchange_raw(from_hex("00 BF 00 00 01 02 C2")),
        frame_to_hex((struct frame[]){with_sum("20 BF 01 10 10 02 04 00 01 21 00 01", 16)}).text);
    rig_stop();

    start_quiet(PANASONIC, "", "power off");
    assert_string_equal(raw_ask(raw_client(), "QPW"), "000");
    order("power on");
    assert_string_equal(raw_ask(raw_client(), "QPW"), "001");
    assert_string_equal(raw_ask(raw_client(), "QVX:POWI1"), "POWI1=+00003");
}

/* Of Sanyo's two reads, only CR TEMP can give a warning. */
static void a_simulated_sensor_can_warn_or_break(void **state)
{
    static const char *const cases[][3] = {{"eiki-lc-hdt2000", "warning", "['temperature']"},
                                           {"eiki-lc-hdt2000", "error", "['sensor']"},
                                           {"eiki-lc-wgc500", "error", "['sensor']"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[80] = "";
        text_append(text, sizeof(text), "set temperatures [{\"celsius\":52,\"state\":\"%s\"},30]",
                    cases[i][1]);
        rig_start_on(cases[i][0], "");
        order(text);
        read_control("p", "temperatures", 0);
        assert_string_equal(shown("p", "attention"), cases[i][2]);
        rig_stop();
    }
}

static void count_events(void *data, const char *bytes, size_t size)
{
    *(int *)data += memmem(bytes, size, "IMEVENT", 7) != NULL;
}

static void a_simulated_epson_sends_events_only_when_ordered_to(void **state)
{
    for (int ordered = 0; ordered < 2; ordered++) {
        struct chain own;
        struct error error;
        int events = 0;
        start_quiet(EPSON, "", "power off");
        chain_init(&own, &rig.clock.clock, 0);
        chain_add(&own, projector("p")->model, &projector("p")->model->timing, ADDRESS_NONE);
        own.output = count_events;
        own.data = &events;
        assert_true(!ordered || chain_run_order(&own, "announce", &error));
        chain_input(&own, "PWR ON\r", 7);
        pass(SECONDS(60));
        assert_int_equal(events, ordered);
        chain_finish(&own);
        rig_stop();
    }
}

static void a_mitsubishis_reply_beyond_ascii_reaches_the_client_that_asked(void **state)
{
    start_quiet("mitsubishi-xl8u", "", "power on");
    pass(SECONDS(15));
    answer_with(from_text("00NAMEH\xf6r\r"), false);
    assert_string_equal(exchange_raw(from_text("00NAME\r")), "30 30 4E 41 4D 45 48 F6 72 0D");
    answer_with(from_text("00vP\xf6\r"), false);
    assert_string_equal(exchange_raw(from_text("00vP\r")), "silence");
}

static const char *const described[][2] = {
    {"benq-generic", "hdmi1"},   {"optoma-generic", "hdmi1"},  {"sony-adcp-generic", "hdmi1"},
    {"sony-generic", "input_c"}, {"hitachi-generic", "hdmi1"}, {"viewsonic-generic", "hdmi1"}};

static void each_described_make_is_simulated_from_standby_to_a_blanked_input_and_back(void **state)
{
    for (size_t i = 0; i < COUNT_OF(described); i++) {
        char settings[80] = "";
        text_append(settings, sizeof(settings), "{'power':'on','input':'%s','video_mute':true}",
                    described[i][1]);
        rig_start_one(described[i][0], "");
        pass(SECONDS(15));
        struct operation *operation = write_to("p", settings);
        assert_done(operation);
        assert_true(operation->verified);
        assert_string_equal(simulated_value(0, "input"), described[i][1]);
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        assert_string_equal(read_control("p", "lamp_hours", 0), "[410]");
        const struct model *model = projector("p")->model;
        for (size_t j = 0; j < model->control_count; j++) {
            if (model->controls[j].get)
                assert_int_not_equal(read_control("p", model->controls[j].name, 0)[0], '(');
        }
        assert_string_equal(shown("p", "faults"), "[]");
        assert_done(write_to("p", "{'power':'off'}"));
        assert_int_not_equal(unit(0)->power, POWER_ON);
        rig_stop();
    }
}

static void a_command_that_is_never_answered_is_no_silence_and_is_sent_again_if_lost(void **state)
{
    rig_start_one("sony-generic", "");
    pass(SECONDS(15));
    order("ignore");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(count_heard("172E000000"), 2);
    assert_int_equal(line_counters(projector("p")->port->line)->timeouts, 0);
}

static void only_the_first_copy_of_a_benqs_command_is_its_echo(void **state)
{
    start_quiet("benq-generic", "", "power on");
    answer_with(from_text("*blank=on#\r\r\n"), true);
    assert_string_equal(exchange_raw(from_text("\r*blank=on#\r")), "silence");
    answer_with(from_text("*blank=on#\r\r\n*blank=on#\r\n"), true);
    assert_string_equal(exchange_raw(from_text("\r*blank=on#\r")),
                        "2A 62 6C 61 6E 6B 3D 6F 6E 23 0D 0A");
    answer_with(from_text(">*blank=on#\r\r\n*Block item#\r\n"), true);
    assert_string_equal(exchange_raw(from_text("\r*blank=on#\r")),
                        "2A 42 6C 6F 63 6B 20 69 74 65 6D 23 0D 0A");
}

/* The noise is a piece of the make's own reply, so that it often looks like the start of a frame.
 */
static void noise_puts_no_make_out_of_step_for_more_than_one_exchange(void **state)
{
    unsigned seed = 1;
    for (size_t i = 0; i < COUNT_OF(described); i++) {
        start_quiet(described[i][0], "", "power on");
        const struct span reply = projector("p")->model->examples[1].reply;
        for (int round = 0; round < 50; round++) {
            struct frame noise = {0};
            seed = seed * 1664525 + 1013904223;
            frame_add(&noise, reply.text, (seed >> 8) % reply.size);
            frame_add(&noise, (const char[]){(char)(seed >> 24), (char)(seed >> 16)},
                      seed >> 4 & 2);
            chain_emit(chain(), noise.bytes, noise.size);
            read_control("p", "power", 0);
            pass(SECONDS(10));
            assert_string_equal(read_control("p", "power", 0), "on");
        }
        rig_stop();
    }
}

static void every_built_in_example_comes_out_right(void **state)
{
    struct catalog *catalog = catalog_create();
    struct diagnostics diagnostics = {0};
    size_t position = 0;
    for (const struct model *model; (model = catalog_next(catalog, &position));) {
        assert_true(model->example_count > 0);
        examples_check(model, &diagnostics);
    }
    assert_string_equal(diagnostics_first_mistake(&diagnostics).message, "");
    catalog_destroy(catalog);
}

/* Fails if a projector of this model would take any of the bytes for a write that it knows. */
static void hear_only_reads(const struct model *model, struct framer *framer, struct frame bytes)
{
    const struct protocol *protocol = model->protocol;
    struct frame frame;
    for (size_t i = 0; i < bytes.size; i++) {
        framer_push(framer, bytes.bytes[i]);
        for (enum cut_kind cut; (cut = framer_take(framer, &protocol->requests, &frame));) {
            struct wire_text text, bare;
            struct command command;
            int address;
            if (cut != CUT_FRAME || !framing_unwrap(&protocol->requests, &frame, &text) ||
                !protocol_split_address(protocol, text.text, &address, &bare))
                continue;
            command_init(&command, model, bare.text);
            command_finish(&command);
            /* Bytes that pass a binary make's checksum are a command, listed or not. */
            if (command.kind != COMMAND_READ && (command.control || !protocol->is_text))
                fail_msg("%s takes a read for the write %s", model->id, bare.text);
        }
    }
}

/* The probe sends each make's status read to whatever is there, one after another. */
static void no_makes_status_read_is_a_command_to_another(void **state)
{
    struct catalog *catalog = catalog_create();
    const struct model *hearer, *first, *second;
    for (size_t i = 0; (hearer = catalog_next(catalog, &i));) {
        for (size_t j = 0; (first = catalog_next(catalog, &j));) {
            for (size_t k = 0; (second = catalog_next(catalog, &k));) {
                struct framer framer = {0};
                hear_only_reads(
                    hearer, &framer,
                    protocol_request(first->protocol, ADDRESS_NONE, first->status->get));
                hear_only_reads(
                    hearer, &framer,
                    protocol_request(second->protocol, ADDRESS_NONE, second->status->get));
            }
        }
    }
    catalog_destroy(catalog);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(the_simulator_gives_each_example_byte_for_byte),
        RIG_TEST(each_example_is_understood_whole_or_a_byte_at_a_time),
        RIG_TEST(each_example_is_understood_after_garbage),
        RIG_TEST(each_example_is_understood_with_an_unasked_message_before_or_after),
        RIG_TEST(one_request_takes_five_brands_from_standby_to_a_muted_input),
        RIG_TEST(every_write_is_spelled_as_its_vendor_has_it_and_read_back),
        RIG_TEST(every_read_of_text_is_understood_as_its_vendor_has_it),
        RIG_TEST(every_binary_read_is_understood_as_its_vendor_has_it),
        RIG_TEST(a_necs_fault_bits_become_faults),
        RIG_TEST(any_other_state_of_a_nec_is_a_transition),
        RIG_TEST(an_overheated_unit_shows_it),
        RIG_TEST(an_epson_may_take_100_seconds_to_answer_power_on),
        RIG_TEST(a_power_on_that_was_sent_blind_and_declined_is_tried_again),
        RIG_TEST(an_epson_that_is_reloaded_away_mid_command_holds_up_no_other_port),
        RIG_TEST(an_epsons_events_are_no_answer_and_cast_no_doubt),
        RIG_TEST(a_spoilt_refusal_is_not_taken_for_an_epsons_prompt),
        RIG_TEST(a_nec_reply_with_a_wrong_sum_or_a_bad_result_is_no_success),
        RIG_TEST(a_nec_client_may_name_the_units_id),
        RIG_TEST(a_nec_lifts_its_mute_with_the_input_so_the_mute_comes_last),
        RIG_TEST(a_refusal_is_put_down_to_a_switch_off_that_had_not_been_seen),
        RIG_TEST(an_older_nec_gets_its_own_code_for_hdmi),
        RIG_TEST(a_lamp_whose_number_is_refused_as_a_bad_value_is_not_polled_again),
        RIG_TEST(a_panasonic_chain_is_addressed_unit_by_unit),
        RIG_TEST(the_answer_to_a_frame_to_all_is_the_clients_alone),
        RIG_TEST(an_unknown_fault_code_shows_as_other_while_it_lasts),
        RIG_TEST(a_code_that_is_refused_or_selects_another_input_is_tried_no_more),
        RIG_TEST(a_code_that_was_only_lost_is_tried_again_without_the_refused_one),
        RIG_TEST(the_remote_control_does_not_discredit_a_code_that_has_worked),
        RIG_TEST(a_long_reply_is_passed_on_whole_although_it_outlasts_a_chains_timeout),
        RIG_TEST(a_long_reply_stays_whole_after_noise_and_gives_no_control_a_value),
        RIG_TEST(a_nec_reply_with_128_bytes_of_data_is_passed_on),
        RIG_TEST(a_nec_with_only_its_basic_information_is_read),
        RIG_TEST(a_laser_panasonic_is_read),
        RIG_TEST(a_home_panasonic_is_switched_on),
        RIG_TEST(a_unit_that_lacks_the_first_reads_is_controlled_and_verified),
        RIG_TEST(a_read_that_was_refused_only_for_a_moment_stays_in_use),
        RIG_TEST(a_panasonics_codes_become_faults_but_its_warnings_do_not),
        RIG_TEST(lens_keys_are_spelled_as_the_vendor_has_them_and_can_be_held),
        RIG_TEST(a_code_that_two_inputs_share_selects_displayport_on_an_older_nec),
        RIG_TEST(a_code_that_two_inputs_share_is_given_up_if_it_selects_the_other),
        RIG_TEST(a_necs_unlisted_reads_are_no_use),
        RIG_TEST(a_write_resets_only_what_it_names_and_asks_no_question),
        RIG_TEST(the_simulator_answers_common_clients_as_the_real_ones_do),
        RIG_TEST(a_simulated_sensor_can_warn_or_break),
        RIG_TEST(a_simulated_epson_sends_events_only_when_ordered_to),
        RIG_TEST(a_mitsubishis_reply_beyond_ascii_reaches_the_client_that_asked),
        RIG_TEST(each_described_make_is_simulated_from_standby_to_a_blanked_input_and_back),
        RIG_TEST(a_command_that_is_never_answered_is_no_silence_and_is_sent_again_if_lost),
        RIG_TEST(only_the_first_copy_of_a_benqs_command_is_its_echo),
        RIG_TEST(noise_puts_no_make_out_of_step_for_more_than_one_exchange),
        cmocka_unit_test(every_built_in_example_comes_out_right),
        cmocka_unit_test(no_makes_status_read_is_a_command_to_another),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
