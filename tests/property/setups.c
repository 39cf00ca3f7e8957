#include "setups.h"

#include "base/text.h"

#define MENU_KEYS {"menu_up", "menu_down", "menu_left"}

static const struct command_set installation = {{"input1", "input3", "input2"},
                                                NULL,
                                                MENU_KEYS,
                                                {"C3C", "C3D", "C3B"},
                                                "zoom_in",
                                                "C47",
                                                {"C00", "C01", "C06", "C0D", "C0E"},
                                                {"CR0", "CR3", "CR1", "CR4"}};
static const struct command_set portable = {{"computer1", "video", "computer2"},
                                            NULL,
                                            MENU_KEYS,
                                            {"C3C", "C3D", "C3B"},
                                            "volume_up",
                                            "C09",
                                            {"C00", "C01", "C06", "C0D", "C0E"},
                                            {"CR0", "CR3", "CR6", "CR4"}};
static const struct command_set expand = {{"input1", "input3", "input2"},
                                          "brightness",
                                          MENU_KEYS,
                                          {"CF KEYEMU UP", "CF KEYEMU DN", "CF KEYEMU LEFT"},
                                          NULL,
                                          NULL,
                                          {"C00", "C01", "C06", "C0D", "C0E"},
                                          {"CR0", "CR LAMPH", "CR BRIGHT", "CR CONT"}};
static const struct command_set mitsubishi = {{"computer", "video2", "video1"},
                                              "tint",
                                              MENU_KEYS,
                                              {"r53", "r2b", "r4f"},
                                              "volume_up",
                                              "r06",
                                              {"00!", "00\"", "00_v1", "00MUTE1", "00nonsense"},
                                              {"00vP", "00vSM", "00vI", "00VL"}};
static const struct command_set epson = {
    {"hdmi1", "video", "displayport"},
    "volume",
    .raw_writes = {"PWR ON", "PWR OFF", "SOURCE 70", "MUTE ON", "NONSENSE 1"},
    .raw_reads = {"PWR?", "LAMP?", "SOURCE?", "VOL?"}};
static const struct command_set nec = {
    {"hdmi1", "video", "computer2"},
    "volume",
    .raw_writes = {"0200000000", "0201000000", "02030000020102", "0210FFF000", "0211000000"},
    .raw_reads = {"008500000101", "0088000000", "008500000102", "008500000103"}};
static const struct command_set panasonic = {
    {"hdmi1", "video", "computer2"},
    "volume",
    .raw_writes = {"PON", "POF", "IIS:RG2", "OSH:1", "OSH:0"},
    .raw_reads = {"Q$S", "Q$L", "QIN", "QSH"}};

static const struct command_set cinema = {{"hdmi1", "video", "s_video"},
                                          NULL,
                                          MENU_KEYS,
                                          {"C3C", "C3D", "C3B"},
                                          NULL,
                                          NULL,
                                          {"C00", "C01", "C24", "C0D", "C0E"},
                                          {"CR0", "CR3", "CR1", "CR4"}};
static const struct command_set later_mitsubishi = {
    {"hdmi1", "computer1", "video"},
    "volume",
    MENU_KEYS,
    {"r53", "r2b", "r4f"},
    NULL,
    NULL,
    {"00!", "00\"", "00_v1", "00MUTE1", "00nonsense"},
    {"00vST", "00vLE1L", "00vI", "00vER"}};

static const struct command_set benq = {
    {"hdmi1", "video", "computer2"},
    "volume",
    .raw_writes = {"pow=on", "pow=off", "sour=rgb2", "blank=on", "nonsense=1"},
    .raw_reads = {"pow=?", "ltim=?", "sour=?", "vol=?"}};
static const struct command_set optoma = {
    {"hdmi1", "video", "computer2"},
    .raw_writes = {"0000 1", "0000 0", "0012 6", "0002 1", "00999 1"},
    .raw_reads = {"00124 1", "00108 1", "00121 1", "00355 1"}};
static const struct command_set sony_adcp = {
    {"hdmi1", "video", "computer2"},
    "volume",
    .hold = "zoom_in",
    .hold_frame = "key \"lens_zoom_up\"",
    .raw_writes = {"power \"on\"", "power \"off\"", "input \"rgb2\"", "blank \"on\"", "nonsense 1"},
    .raw_reads = {"power_status ?", "timer ?", "input ?", "volume ?"}};
static const struct command_set sony = {
    {"input_c", "video", "input_b"},
    "volume",
    .raw_writes = {"172E000000", "172F000000", "0001000003", "0030000001", "0030000000"},
    .raw_reads = {"0102010000", "0113010000", "0001010000", "0016010000"}};
static const struct command_set hitachi = {
    {"hdmi1", "video", "computer2"},
    .raw_writes = {"010000600100", "010000600000", "010000200400", "010020300100", "010020300000"},
    .raw_reads = {"020000600000", "020090100000", "020000200000", "020020600000"}};
static const struct command_set viewsonic = {
    {"hdmi1", "video", "computer2"},
    "volume",
    .raw_writes = {"061400040034110000", "061400040034110100", "061400040034130108",
                   "061400040034120901", "061400040034120900"},
    .raw_reads = {"07140005003400001100", "07140005003400001501", "07140005003400001301",
                  "07140005003400001403"}};
static const struct command_set pjlink = {
    {"digital1", "video1", "rgb1"},
    NULL,
    {"volume_down"},
    {"2SVOL 0"},
    "volume_up",
    "2SVOL 1",
    .raw_writes = {"1POWR 1", "1POWR 0", "2INPT 11", "1AVMT 31", "1NONE 1"},
    .raw_reads = {"1POWR ?", "1LAMP ?", "2INPT ?", "2FREZ ?"}};
static const struct command_set pjlink_class_1 = {
    {"digital1", "video1", "rgb1"},
    .raw_writes = {"1POWR 1", "1POWR 0", "1INPT 11", "1AVMT 31", "1NONE 1"},
    .raw_reads = {"1POWR ?", "1LAMP ?", "1INPT ?", "1ERST ?"}};

#define PDG {"sanyo-pdg-dht100l", &installation}
#define HDT {"eiki-lc-hdt2000", &expand}
#define PANASONIC {"panasonic-generic", &panasonic}

const struct test_setup setups[] = {
    {{{"eiki-lc-xb40n", &portable}}},
    {{{"eiki-lc-wgc500", &installation}}},
    {{PDG}, {"after_input busy 5s"}},
    {{HDT}, {"lag 2s"}},
    {{HDT}, .pin = "1234"},
    {{{"mitsubishi-xl8u", &mitsubishi}}, {"lag 3s"}},
    {{{"mitsubishi-xl4u", &mitsubishi}}, {"after_power_on silent 20s", "after_input silent 10s"}},
    {{{"mitsubishi-sl4u", &mitsubishi}},
     {"after_power_on refusing 20s", "after_input refusing 8s"}},
    {{{"sanyo-plv-z4", &cinema}}},
    {{{"sanyo-expand-generic", &expand}}, {"generation 2", "lack filter_hours"}},
    {{{"mitsubishi-generic", &later_mitsubishi}}, {"after_input refusing 8s", "lack vLE2L"}},
    {{PDG, PDG}},
    {{PDG, HDT, PDG}},
    {{{"epson-generic", &epson}}, {"announce"}},
    {{{"epson-generic", &epson}}, {"after_power_on refusing 15s"}},
    {{{"nec-generic", &nec}}},
    {{{"nec-generic", &nec}}, {"generation 2"}},
    {{PANASONIC}, {"after_power_on silent 20s"}},
    {{PANASONIC, PANASONIC}},
    {{{"benq-generic", &benq}}},
    {{{"benq-generic", &benq}}, {"after_power_on silent 20s"}},
    {{{"optoma-generic", &optoma}}},
    {{{"sony-adcp-generic", &sony_adcp}}},
    {{{"sony-generic", &sony}}},
    {{{"hitachi-generic", &hitachi}}},
    {{{"hitachi-generic", &hitachi}}, {"after_power_on silent 6s"}},
    {{{"viewsonic-generic", &viewsonic}}},
    {{{"pjlink-generic", &pjlink}}, {"after_input refusing 4s"}},
    {{{"pjlink-generic", &pjlink}}, {"pjlink one_command", "pjlink nuls"}, .has_password = true},
    {{{"pjlink-generic", &pjlink_class_1}}, {"pjlink class1", "pjlink both_mutes"}},
};
const size_t setup_count = COUNT_OF(setups);

static struct config *templates[COUNT_OF(setups)][VARIANTS];

size_t setup_unit_count(const struct test_setup *setup)
{
    size_t size = 0;
    while (size < UNITS_MAX && setup->units[size].model)
        size++;
    return size;
}

/* Warm-up, cooling and the power lock are shortened, so that a scenario goes through many of
 * them. */
static struct config *make_template(const struct test_setup *setup, unsigned variant)
{
    char yaml[1024] = "";
    struct error error;
    size_t size = setup_unit_count(setup);
    const char *other_baud =
        text_starts_with(setup->units[0].model, "sony") ? ", baud: 19200" : ", baud: 38400";
    text_append(yaml, sizeof(yaml), "ports: {line: {device: simulated%s%s%s}}\nprojectors:\n",
                variant & VARIANT_BAUD ? other_baud : "",
                variant & VARIANT_ECHO ? ", echo: true" : "",
                setup->has_password && HAVE_OPENSSL ? ", password: word" : "");
    for (size_t i = 0; i < size; i++) {
        text_append(yaml, sizeof(yaml), "  p%zu: {model: %s, port: line, timing: {", i + 1,
                    setup->units[i].model);
        if (setup->units[i].commands == &mitsubishi)
            text_append(yaml, sizeof(yaml), "power_lock: 25s}");
        else
            text_append(yaml, sizeof(yaml), "warm_up: %zus, cooling: 14s}", 8 + 2 * i);
        if (variant & VARIANT_AUTO_OFF)
            text_append(yaml, sizeof(yaml), ", auto_off: {idle: 20s}");
        text_append(yaml, sizeof(yaml), size > 1 ? ", address: %zu}\n" : "}\n", i + 1);
    }
    text_append(yaml, sizeof(yaml), "groups: {all: [%.*s]}", (int)size * 3, "p1,p2,p3,");
    return must(config_parse("scenario.yaml", yaml, &error));
}

/* Parsing the model files would take longer than a scenario does. So each configuration is
 * parsed once, and every site gets a shallow copy that is safe to destroy. */
struct config *setup_config(const struct test_setup *setup, unsigned variant)
{
    struct config **template = &templates[setup - setups][variant];
    if (!*template)
        *template = make_template(setup, variant);
    struct config *shell = xcalloc(1, sizeof(*shell));
    *shell = **template;
    shell->arena = (struct arena){0};
    shell->catalog = catalog_create();
    json_incref(shell->ports_by_id.table);
    json_incref(shell->projectors_by_id.table);
    json_incref(shell->groups_by_id.table);
    json_incref(shell->formerly);
    for (size_t i = 0; i < shell->projector_count; i++)
        json_incref(shell->projectors[i].tags);
    return shell;
}

void setups_clean_up(void)
{
    for (size_t i = 0; i < VARIANTS * COUNT_OF(setups); i++) {
        if (templates[i / VARIANTS][i % VARIANTS])
            config_destroy(templates[i / VARIANTS][i % VARIANTS]);
    }
}
