/* The generic models, before units that have only part of what they allow. */
#include "rig.h"

static void assert_verified(struct operation *operation)
{
    assert_done(operation);
    assert_true(operation->verified);
}

static void each_comes_on_and_shows_a_muted_input(void **state)
{
    const char *cases[][3] = {
        {"sanyo-plv-z4", "{'power':'on','input':'hdmi1','video_mute':true}", "hdmi1"},
        {"sanyo-expand-generic", "{'power':'on','input':'input3','video_mute':true}", "input3"},
        {"mitsubishi-generic", "{'power':'on','input':'hdmi1','video_mute':true}", "hdmi1"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], "");
        pass(SECONDS(10));
        assert_done(write_to("p", cases[i][1]));
        assert_string_equal(simulated_value(0, "input"), cases[i][2]);
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        assert_verified(write_to("p", "{'power':'off'}"));
        pass(SECONDS(100));
        assert_string_equal(rig.powers, "off warming on cooling off ");
        rig_stop();
    }
}

static void a_mitsubishi_that_refuses_for_two_minutes_is_waited_for(void **state)
{
    rig_start_one("mitsubishi-generic", "");
    order("after_power_on refusing 115s");
    assert_verified(write_to("p", "{'power':'on','input':'hdmi1'}"));
    assert_string_equal(shown("p", "lacks"), "[]");
}

static void codes_are_tried_in_turn_and_the_one_that_worked_is_kept(void **state)
{
    rig_start_on("sanyo-expand-generic", "");
    order("generation 3");
    assert_verified(write_to("p", "{'input':'input3'}"));
    assert_verified(write_to("p", "{'input':'input1'}"));
    assert_true(nth_heard("CF INPUT 1", 0)->at < nth_heard("CF INPUT COMPUTER1", 0)->at);
    assert_true(nth_heard("CF INPUT COMPUTER1", 0)->at < nth_heard("CF INPUT CONPUTER1", 0)->at);
    forget_heard();
    assert_verified(write_to("p", "{'input':'input3'}"));
    assert_verified(write_to("p", "{'input':'input1'}"));
    assert_int_equal(count_heard("CF INPUT 3") + count_heard("CF INPUT 1"), 0);
    assert_int_equal(count_heard("CF INPUT HDMI") + count_heard("CF INPUT CONPUTER1"), 2);
}

static void the_right_code_is_tried_again_if_it_was_lost(void **state)
{
    rig_start_on("sanyo-expand-generic", "");
    order("ignore");
    assert_verified(write_to("p", "{'input':'input3'}"));
    assert_int_equal(count_heard("CF INPUT 3"), 2);
}

static void a_value_fails_once_every_code_is_refused(void **state)
{
    rig_start_on("sanyo-expand-generic", "");
    order("lack input");
    assert_failed(write_to("p", "{'input':'input1'}"), "rejected");
    assert_int_equal(count_heard("CF INPUT 1"), 1);
    assert_int_equal(count_heard("CF INPUT CONPUTER1"), 1);
}

static void an_unknown_control_is_left_alone_until_contact_is_lost(void **state)
{
    rig_start_one("sanyo-expand-generic", "");
    order("lack freeze");
    order("power on");
    pass(SECONDS(60));
    assert_string_equal(shown("p", "lacks"), "['freeze']");
    forget_heard();
    pass(SECONDS(600));
    assert_int_equal(count_heard("CR FREEZE"), 0);

    order("silence");
    pass(SECONDS(60));
    order("lack nothing");
    order("silence off");
    pass(SECONDS(60));
    assert_string_equal(shown("p", "lacks"), "[]");
    assert_string_equal(shown("p", "freeze"), "false");
}

static void a_control_that_has_answered_is_not_given_up(void **state)
{
    rig_start_on("sanyo-expand-generic", "");
    order("lack freeze");
    pass(SECONDS(120));
    assert_string_equal(shown("p", "lacks"), "[]");
    assert_true(count_heard("CR FREEZE") >= 10);
}

static void a_read_that_is_declined_is_asked_anew_after_the_next_start(void **state)
{
    rig_start_one("mitsubishi-generic", "");
    order("lack errors");
    order("lack MUTE");
    pass(SECONDS(120));
    assert_string_equal(shown("p", "lacks"), "[]"); /* standby is an excuse */
    order("power on");
    pass(SECONDS(300));
    assert_string_equal(shown("p", "lacks"), "['errors']"); /* it can still be muted */
    forget_heard();
    pass(SECONDS(300));
    assert_int_equal(count_heard("vER") + count_heard("MUTE"), 0);

    order("lack nothing");
    assert_done(write_to("p", "{'power':'off'}"));
    assert_done(write_to("p", "{'power':'on'}"));
    pass(SECONDS(30));
    assert_string_equal(shown("p", "lacks"), "[]");
    assert_true(count_heard("vER") > 0);
}

static void each_lamp_has_its_own_read(void **state)
{
    rig_start_on("mitsubishi-generic", "");
    order("set lamp_hours [12, 3456]");
    assert_string_equal(read_control("p", "lamp_hours", 0), "[12,3456]");
    assert_int_equal(count_heard("vLE1L") + count_heard("vLE2L"), 2);
    assert_int_equal(count_heard("vLE"), 0);
}

static void a_single_lamp_is_found_by_its_own_read(void **state)
{
    rig_start_one("mitsubishi-generic", "");
    order("lack vLE1L");
    order("set lamp_hours [77]");
    order("power on");
    assert_string_equal(read_control("p", "lamp_hours", 0), "[77]");
    pass(SECONDS(3600));
    order("set lamp_hours [78]");
    forget_heard();
    pass(SECONDS(1200));
    assert_string_equal(shown("p", "lamps"), "[{'hours':78,'lit':true}]");
    assert_string_equal(shown("p", "lacks"), "[]");
    assert_int_equal(count_heard("vLE1L") + count_heard("vLE2L"), 0);
}

static void a_list_none_of_whose_reads_is_known_is_refused(void **state)
{
    rig_start_one("mitsubishi-generic", "");
    order("lack lamp_hours");
    order("power on");
    assert_string_equal(read_control("p", "lamp_hours", 0), "(rejected)");
    pass(SECONDS(3600));
    assert_string_equal(shown("p", "lacks"), "['lamp_hours']");
}

static void an_error_status_yields_to_the_fault_that_is_read(void **state)
{
    rig_start_on("mitsubishi-generic", "");
    order("overheat");
    pass(SECONDS(120));
    assert_string_equal(shown("p", "status"), "{'code':'4','name':'error'}");
    assert_string_equal(shown("p", "faults"), "['temperature']");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_comes_on_and_shows_a_muted_input),
        RIG_TEST(a_mitsubishi_that_refuses_for_two_minutes_is_waited_for),
        RIG_TEST(codes_are_tried_in_turn_and_the_one_that_worked_is_kept),
        RIG_TEST(the_right_code_is_tried_again_if_it_was_lost),
        RIG_TEST(a_value_fails_once_every_code_is_refused),
        RIG_TEST(an_unknown_control_is_left_alone_until_contact_is_lost),
        RIG_TEST(a_control_that_has_answered_is_not_given_up),
        RIG_TEST(a_read_that_is_declined_is_asked_anew_after_the_next_start),
        RIG_TEST(each_lamp_has_its_own_read),
        RIG_TEST(a_single_lamp_is_found_by_its_own_read),
        RIG_TEST(a_list_none_of_whose_reads_is_known_is_refused),
        RIG_TEST(an_error_status_yields_to_the_fault_that_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
