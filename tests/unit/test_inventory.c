/* New lamps and replaced projectors go on record once, whenever they were changed. */
#include "box.h"

#include "model/value.h"

#include <stdlib.h>

#define SITE "ports: {line: {device: simulated}}\nprojectors: {%s}"
#define EPSON "p: {model: epson-generic, port: line}"

static void start(const char *projectors)
{
    rig_start(SITE, projectors);
    order("power on");
    box_start("2026-01-05T12:00:00Z");
    pass(MINUTES(1));
}

static void configure(const char *projectors, bool is_reload)
{
    if (!is_reload)
        box_stop();
    snprintf(rig.yaml, sizeof(rig.yaml), SITE, projectors);
    if (is_reload)
        rig_reload(rig.yaml);
    else
        box_boot();
    pass(MINUTES(10));
}

/* Compares the projector and the values of each entry of a kind. JSON is written with ' for ". */
static void assert_entries(const char *kind, const char *expected)
{
    const json_t *entries = box_entries(kind), *entry;
    char found[512] = "";
    size_t i;
    json_array_foreach(entries, i, entry) {
        char *values = value_to_text(json_object_get(entry, "values"));
        text_append(found, sizeof(found), "%s%s%s", text_in(entry, "projector"), values,
                    text_in(entry, "gap_since") ? " after a gap" : "");
        free(values);
    }
    for (char *at = found; *at; at++)
        *at = (char)(*at == '"' ? '\'' : *at);
    assert_string_equal(found, expected);
}

static void hours_that_fall_are_a_new_lamp_and_hours_that_rise_are_not(void **state)
{
    start(EPSON);
    order("set lamp_hours [1900]");
    pass(MINUTES(6));
    order("set lamp_hours [0]");
    pass(MINUTES(20));
    box_kill();
    box_boot();
    pass(MINUTES(20));
    assert_entries("lamp", "p{'lamp':1,'hours':0,'previous_hours':1900}");
    assert_entries("replaced", "");
}

static void one_of_several_lamps_is_changed_while_the_daemon_is_down(void **state)
{
    start("p: {model: eiki-lc-hdt2000, port: line}");
    order("set lamp_hours [500, 600]");
    pass(MINUTES(6));
    box_kill();
    order("set lamp_hours [510, 2]");
    pass(DAYS(2));
    box_boot();
    pass(MINUTES(10));
    assert_entries("lamp", "p{'lamp':2,'hours':2,'previous_hours':600} after a gap");
}

/* This model has no serial number to wait for, so it is compared before its hours are read. */
static void the_old_hours_are_kept_until_the_new_ones_are_read(void **state)
{
    start("p: {model: eiki-lc-wgc500, port: line}");
    order("set lamp_hours [500, 600]");
    pass(MINUTES(6));
    order("unplug");
    pass(MINUTES(1));
    order("set lamp_hours [510, 2]");
    order("plug");
    pass(MINUTES(10));
    assert_entries("lamp", "p{'lamp':2,'hours':2,'previous_hours':600} after a gap");
}

static void assert_replacement_is_no_new_lamp(const char *model, const char *serial, bool is_down)
{
    char text[256] = "";
    text_append(text, sizeof(text), "p: {model: %s, port: line}", model);
    start(text);
    if (is_down)
        box_stop();
    else
        order("unplug");
    pass(MINUTES(1));
    order("set lamp_hours [3]");
    order("set serial_number NEW1");
    order("power off");
    if (is_down)
        box_boot();
    else
        order("plug");
    pass(MINUTES(20));
    order("power on");
    pass(MINUTES(20));
    snprintf(text, sizeof(text),
             "p{'model':'%s','serial_number':'NEW1','previous_model':'%s',"
             "'previous_serial_number':'%s'} after a gap",
             model, model, serial);
    assert_entries("replaced", text);
    assert_entries("lamp", "");
    assert_string_equal(shown("p", "serial_number"), "NEW1");
    order("set lamp_hours [1]");
    pass(MINUTES(6));
    assert_entries("lamp", "p{'lamp':1,'hours':1,'previous_hours':3}");
}

static void another_serial_number_after_a_loss_of_contact_is_a_replacement(void **state)
{
    assert_replacement_is_no_new_lamp("epson-generic", "X4JK8300123", false);
}

static void another_serial_number_after_a_stop_is_a_replacement(void **state)
{
    assert_replacement_is_no_new_lamp("epson-generic", "X4JK8300123", true);
}

static void a_serial_number_that_is_told_only_while_on_is_waited_for(void **state)
{
    assert_replacement_is_no_new_lamp("optoma-generic", "Q8EJ8300123", true);
}

static void another_model_is_a_replacement_once_it_answers(void **state)
{
    start("p: {model: eiki-lc-wgc500, port: line}");
    configure("p: {model: eiki-lc-xb40n, port: line}", true);
    assert_entries("replaced", "p{'model':'eiki-lc-xb40n','serial_number':null,"
                               "'previous_model':'eiki-lc-wgc500','previous_serial_number':null}");
    assert_entries("lamp", "");
}

static void a_lamp_that_is_changed_along_with_the_id_is_found(void **state)
{
    start(EPSON);
    order("set lamp_hours [7]");
    configure("q: {model: epson-generic, port: line, formerly: p}", false);
    assert_entries("lamp", "q{'lamp':1,'hours':7,'previous_hours':410} after a gap");
    assert_entries("replaced", "");
}

static void assert_swap_is_no_news(bool is_reload)
{
#define ON_CHAIN "{model: eiki-lc-hdt2000, port: line, address: "
    start("a: " ON_CHAIN "1}, b: " ON_CHAIN "2}");
    order("2 set lamp_hours [5, 5]");
    order("2 power off");
    pass(MINUTES(10));
    size_t lamps = json_array_size(box_entries("lamp")),
           powers = json_array_size(box_entries("power"));
    configure("b: " ON_CHAIN "1, formerly: a}, a: " ON_CHAIN "2, formerly: b}", is_reload);
    assert_int_equal(lamps, 2);
    assert_int_equal(json_array_size(box_entries("lamp")), lamps);
    assert_string_equal(text_in(json_array_get(box_entries("lamp"), 0), "projector"), "a");
    assert_int_equal(json_array_size(box_entries("power")), powers);
}

static void ids_that_are_swapped_by_a_reload_are_no_news(void **state)
{
    assert_swap_is_no_news(true);
}

static void ids_that_are_swapped_across_a_restart_are_no_news(void **state)
{
    assert_swap_is_no_news(false);
}

#define TEST(test) cmocka_unit_test_teardown(test, box_teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(hours_that_fall_are_a_new_lamp_and_hours_that_rise_are_not),
        TEST(one_of_several_lamps_is_changed_while_the_daemon_is_down),
        TEST(the_old_hours_are_kept_until_the_new_ones_are_read),
        TEST(another_serial_number_after_a_loss_of_contact_is_a_replacement),
        TEST(another_serial_number_after_a_stop_is_a_replacement),
        TEST(a_serial_number_that_is_told_only_while_on_is_waited_for),
        TEST(another_model_is_a_replacement_once_it_answers),
        TEST(a_lamp_that_is_changed_along_with_the_id_is_found),
        TEST(ids_that_are_swapped_by_a_reload_are_no_news),
        TEST(ids_that_are_swapped_across_a_restart_are_no_news),
    };
    alloc_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
