/* Values on the wire, in each spelling that a model file can ask for. */
#include "rig.h"

#include "model/catalog.h"
#include "model/value.h"

#include <stdlib.h>
#include <string.h>

static struct catalog *catalog;
static const struct model *model;
static const struct control *control;

static int forget_model(void **state)
{
    if (catalog)
        catalog_destroy(catalog);
    catalog = NULL;
    return 0;
}

static void define_heir(const char *base, const char *name, const char *rest)
{
    struct error error;
    char *text = xasprintf("extend: %s\n%s", base, rest);
    forget_model(NULL);
    catalog = catalog_create();
    catalog_add(catalog, "own.yaml", text, &error);
    free(text);
    if (!(model = catalog_find(catalog, "own", &error)))
        fail_msg("%s", error.message);
    control = model_find_control(model, name, NULL);
}

static void define_model(const char *name, const char *rest)
{
    define_heir("sanyo-generic", name, rest);
}

static void define(const char *keys)
{
    char *rest = xasprintf("controls: {knob: {get: CR9, %s}}", keys);
    define_model("knob", rest);
    free(rest);
}

/* The value as JSON with ' for ", or "none". */
static const char *read_as(const char *reply)
{
    static char shown[256];
    json_t *value = codec_parse(model, &control->type, control->reply, reply, WIRE_REPLY);
    char *text = value ? value_to_text(value) : xstrdup("none");
    text_copy(shown, sizeof(shown), text);
    for (char *quote = shown; (quote = strchr(quote, '"'));)
        *quote = '\'';
    free(text);
    json_decref(value);
    return shown;
}

static void assert_both_ways(const char *reply, const char *wanted)
{
    assert_string_equal(read_as(reply), wanted);
    json_t *value = codec_parse(model, &control->type, control->reply, reply, WIRE_REPLY);
    struct wire_text again = codec_format(model, &control->type, control->reply, value, WIRE_REPLY);
    assert_string_equal(again.text, reply);
    json_decref(value);
}

static void a_divisor_rounds_down(void **state)
{
    define("type: integer, digits: 6, divisor: 100");
    assert_both_ways("041000", "410");
    assert_string_equal(read_as("041059"), "410");
    assert_string_equal(read_as("0410"), "none");
}

static void a_fraction_gives_the_steps_of_a_menu(void **state)
{
    define("type: integer, set: 'VOL {}', min: 0, max: 20, divisor: 256/21");
    assert_both_ways("0", "0");
    assert_both_ways("12", "1");
    assert_both_ways("121", "10");
    assert_both_ways("243", "20");
    assert_string_equal(read_as("255"), "20");
}

static void a_step_reads_back_from_a_menu_with_twice_as_many(void **state)
{
    define("type: integer, set: 'VOL {}', min: 0, max: 20, divisor: 256/21");
    for (int step = 0; step <= 20; step++) {
        for (int fine = 0; fine <= 40; fine++) {
            char reply[12] = "", wanted[12] = "";
            text_append(reply, sizeof(reply), "%d", 256 * fine / 41);
            text_append(wanted, sizeof(wanted), "%d", step);
            if (abs(256 * fine / 41 - 256 * step / 21) < 6)
                assert_string_equal(read_as(reply), wanted);
        }
    }
}

static void hex_numbers_go_in_either_order(void **state)
{
    define("type: integer, digits: 8, notation: hex_le, divisor: 3600");
    assert_both_ways("C0655200", "1500");
    assert_string_equal(read_as("FFFFFFFF"), "1193046");
    assert_string_equal(read_as("C06552"), "none");
    define("type: integer, digits: 3, notation: hex");
    assert_both_ways("5DC", "1500");
}

static void a_pattern_passes_over_characters_and_the_rest(void **state)
{
    define("type: integer, digits: 4, notation: hex_le, reply: '{?12}{}{...}'");
    assert_string_equal(read_as("0123456789AB0A00FFFF"), "10");
    assert_string_equal(read_as("0123456789AB0A00"), "10");
    assert_string_equal(read_as("0123"), "none");
}

static void flags_name_the_bits_that_are_set(void **state)
{
    define("type: list, packing: flags, item: {type: enum, values: {fan: '180', cover: '020'}}");
    assert_both_ways("000", "[]");
    assert_both_ways("120", "['fan','cover']");
    assert_string_equal(read_as("080"), "['fan']");
    assert_string_equal(read_as("E5F"), "[]");
    assert_string_equal(read_as("12"), "none");
    assert_string_equal(read_as("1200"), "none");
}

static void a_text_may_have_any_length(void **state)
{
    define("type: text");
    assert_both_ways("PT-EZ 570/U", "PT-EZ 570/U");
    assert_string_equal(read_as("WD8700U   "), "WD8700U");
    assert_string_equal(read_as("\xf8"), "none");
    define("type: text, notation: hex, length: 6");
    assert_both_ways("4E5034000000", "NP4");
    assert_string_equal(read_as("4E503400FF41"), "NP4");
    assert_string_equal(read_as("FF5034000000"), "none");
}

static void a_status_code_goes_before_a_pattern(void **state)
{
    define_model("status", "statuses: {'?8': {name: hot, power: cooling}}");
    assert_string_equal(read_as("48"), "{'code':'48','name':'hot'}");
    assert_string_equal(read_as("88"), "{'code':'88','name':'standby_after_overheat'}");
    assert_string_equal(read_as("47"), "{'code':'47','name':'unknown'}");
    assert_string_equal(read_as("x8"), "none");
}

static void a_status_may_stand_amid_other_data(void **state)
{
    define_model("power", "controls: {status: {reply: '{?4}{}{?2}'}}");
    assert_string_equal(read_as("00FF2000"), "cooling");
}

static void replace_drops_what_is_inherited(void **state)
{
    define_model("input",
                 "controls: {input: {replace: values, values: {a: {set: C06, reply: '1'}}}}");
    assert_int_equal(control->type.choice_count, 1);
    assert_string_equal(read_as("1"), "a");
}

static void status_codes_may_differ_in_length(void **state)
{
    define_heir("epson-generic", "power",
                "replace: statuses\n"
                "statuses: {'ON': {name: lit, power: on}, 'OFF': {name: dark, power: off}}");
    assert_string_equal(read_as("ON"), "on");
    assert_string_equal(read_as("OFF"), "off");
}

static void a_code_in_full_goes_before_a_pattern(void **state)
{
    define("type: enum, values: {any: {reply: '3{?}'}, one: '31', rest: {reply: 'X:{...}'}}");
    assert_string_equal(read_as("31"), "one");
    assert_string_equal(read_as("X:HD1"), "rest");
    assert_string_equal(read_as("3F "), "any");
    assert_both_ways("30", "any");
    assert_string_equal(read_as("3"), "none");
    assert_string_equal(read_as("300"), "none");
}

static void a_sites_additions_outlast_the_same_additions_to_the_built_in_model(void **state)
{
    define_heir("epson-generic", "input", "controls: {input: {values: {third: C0, cvbs: '40'}}}");
    assert_string_equal(read_as("C0"), "third");
    assert_string_equal(read_as("40"), "cvbs");
    assert_string_equal(read_as("41"), "video");
    assert_null(type_find_choice(&control->type, "hdmi3"));
    define_heir("panasonic-generic", "errors", "controls: {errors: {type: text, get: QER}}");
    assert_string_equal(read_as("none at all"), "none at all");
    define_heir("epson-generic", "eco",
                "controls: {eco: {type: enum, get: 'LUMINANCE?', values: {mid: {reply: '02'}}}}");
    assert_string_equal(read_as("02"), "mid");
    assert_null(model_find_control(model, "lamp_power", NULL));
    assert_non_null(model_find_control(model, "zoom_in", NULL));
}

static void an_input_whose_code_a_site_has_changed_is_read_by_that_code(void **state)
{
    define_heir("epson-generic", "input", "controls: {input: {values: {hdmi2: {code: C0}}}}");
    assert_string_equal(read_as("C0"), "hdmi2");
    define_heir("panasonic-generic", "input",
                "controls: {input: {values: {hdbaset: {code: DL2}}}}");
    assert_string_equal(read_as("DL2"), "hdbaset");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_divisor_rounds_down),
        cmocka_unit_test(a_fraction_gives_the_steps_of_a_menu),
        cmocka_unit_test(a_step_reads_back_from_a_menu_with_twice_as_many),
        cmocka_unit_test(hex_numbers_go_in_either_order),
        cmocka_unit_test(a_pattern_passes_over_characters_and_the_rest),
        cmocka_unit_test(flags_name_the_bits_that_are_set),
        cmocka_unit_test(a_text_may_have_any_length),
        cmocka_unit_test(a_status_code_goes_before_a_pattern),
        cmocka_unit_test(a_status_may_stand_amid_other_data),
        cmocka_unit_test(replace_drops_what_is_inherited),
        cmocka_unit_test(status_codes_may_differ_in_length),
        cmocka_unit_test(an_input_whose_code_a_site_has_changed_is_read_by_that_code),
        cmocka_unit_test(a_code_in_full_goes_before_a_pattern),
        cmocka_unit_test(a_sites_additions_outlast_the_same_additions_to_the_built_in_model),
    };
    return cmocka_run_group_tests(tests, NULL, forget_model);
}
