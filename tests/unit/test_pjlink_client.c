/* The daemon as a PJLink client, against the simulator in simulated time. */
#include "rig.h"

#include "sim/pjlink.h"

#include <string.h>

#define PJLINK "pjlink-generic"
#define BLANKED "{'power':'on','input':'digital2','video_mute':true}"

static void start_with_password(void)
{
    rig_start("ports: {line: {device: simulated, password: right}}\n"
              "projectors: {p: {model: " PJLINK ", port: line}}");
}

static void assert_blanks_with_no_timeout(const char *quirk)
{
    order(quirk);
    assert_done(write_to("p", BLANKED));
    assert_string_equal(simulated_value(0, "input"), "digital2");
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    pass(SECONDS(120));
    assert_string_equal(shown("p", "video_mute"), "true");
    assert_string_equal(rig.powers, "off warming on ");
    assert_int_equal(line_counters(rig.site->ports[0]->line)->timeouts, 0);
    rig_stop();
}

static void no_quirk_of_the_simulator_is_an_outage(void **state)
{
    static const char *const quirks[] = {
        "pjlink class1",     "pjlink one_command", "pjlink lower_case", "pjlink nuls",
        "pjlink both_mutes", "pjlink no_names",    "pjlink idle 100ms"};
    static const char *const login_quirks[] = {"report", "pjlink md5_only", "pjlink md5_silent"};
    for (size_t i = 0; i < COUNT_OF(quirks); i++) {
        rig_start_one(PJLINK, "");
        assert_blanks_with_no_timeout(quirks[i]);
    }
    for (size_t i = 0; HAVE_OPENSSL && i < COUNT_OF(login_quirks); i++) {
        start_with_password();
        assert_blanks_with_no_timeout(login_quirks[i]);
    }
}

static void lamps_and_faults_are_read_seldom_and_a_fault_shows_within_30_s(void **state)
{
    rig_start_on(PJLINK, "");
    pass(SECONDS(600));
    assert_in_range(count_heard("1LAMP ?"), 1, 2);
    assert_in_range(count_heard("1ERST ?"), 20, 40);
    assert_int_equal(count_heard("2INST ?"), 0);
    order("set errors [\"cover_error\"]");
    pass(SECONDS(30));
    assert_string_equal(shown("p", "faults"), "['cover']");
}

/* Returns the longest time for which the projector has a connection, within this span. */
static usec longest_connection(usec span, usec *total)
{
    usec longest = 0, since = now();
    *total = 0;
    for (usec end = now() + span; now() < end;) {
        pass(MILLISECONDS(10));
        since = chain()->pjlink->connected ? since : now();
        *total += chain()->pjlink->connected ? MILLISECONDS(10) : 0;
        longest = later(longest, now() - since);
    }
    return longest;
}

static void the_projector_is_left_free_for_other_controllers(void **state)
{
    usec total;
    rig_start_on(PJLINK, "");
    assert_in_range(longest_connection(SECONDS(60), &total), 1, SECONDS(1));
    assert_in_range(total, 1, SECONDS(10));
    raw_flood(raw_client(), "1INF1 ?");
    assert_in_range(longest_connection(SECONDS(60), &total), SECONDS(1), SECONDS(6));
    assert_in_range(total, SECONDS(30), SECONDS(56));
}

static void all_polls_share_the_connections_of_the_status_poll(void **state)
{
    size_t connections = 0;
    rig_start_on(PJLINK, "");
    bool was_connected = chain()->pjlink->connected;
    for (usec end = now() + SECONDS(300); virtual_clock_step(&rig.clock, end);) {
        connections += chain()->pjlink->connected && !was_connected;
        was_connected = chain()->pjlink->connected;
    }
    assert_in_range(connections, 90, count_heard("1POWR ?"));
    assert_in_range(longest_without("2INPT ?", 1, now() - SECONDS(300)), SECONDS(10), SECONDS(13));
}

static void a_write_waits_while_another_controller_is_served(void **state)
{
    rig_start_on(PJLINK, "");
    order("pjlink busy");
    struct operation *operation = write_to("p", "{'volume_up':{'repeat':1}}");
    pass(SECONDS(4));
    order("pjlink busy off");
    assert_done(operation);
    assert_int_equal(count_heard("2SVOL 1"), 1);
    assert_int_equal(line_counters(rig.site->ports[0]->line)->timeouts, 0);
}

static void a_write_that_has_failed_is_not_sent_when_the_projector_is_back(void **state)
{
    rig_start_on(PJLINK, "");
    order("pjlink busy");
    assert_failed(write_to("p", "{'freeze':true}"), "no_reply");
    order("pjlink busy off");
    pass(SECONDS(60));
    assert_string_equal(shown("p", "online"), "true");
    assert_int_equal(count_heard("2FREZ 1"), 0);
}

static void a_write_that_is_cancelled_before_there_is_a_connection_is_not_sent(void **state)
{
    rig_start_on(PJLINK, "");
    read_control("p", "power", 0);
    order("pjlink busy");
    struct operation *operation = write_to("p", "{'freeze':true}");
    pass(SECONDS(2));
    assert_true(line_awaits_reply(rig.site->ports[0]->line));
    operation_cancel(operation);
    order("pjlink busy off");
    pass(SECONDS(20));
    assert_int_equal(count_heard("2FREZ 1"), 0);
    assert_int_equal(line_counters(rig.site->ports[0]->line)->timeouts, 0);
}

static void a_hold_takes_no_step_after_its_time(void **state)
{
    rig_start_on(PJLINK, "");
    struct operation *operation = write_to("p", "{'volume_up':{'hold_ms':2000}}");
    pass(SECONDS(1));
    order("pjlink busy");
    pass(SECONDS(3));
    size_t steps = count_heard("2SVOL 1");
    order("pjlink busy off");
    assert_done(operation);
    pass(SECONDS(10));
    assert_true(steps > 1);
    assert_int_equal(count_heard("2SVOL 1"), steps);
}

static void a_wrong_password_is_tried_slowly_until_it_is_right(void **state)
{
    if (!HAVE_OPENSSL)
        skip();
    start_with_password();
    order("pjlink password other");
    char nonce[sizeof(chain()->pjlink->challenge.md5)] = "";
    int connections = 0;
    for (usec end = now() + SECONDS(300); virtual_clock_step(&rig.clock, end);) {
        connections += !text_equal(nonce, chain()->pjlink->challenge.md5);
        text_copy(nonce, sizeof(nonce), chain()->pjlink->challenge.md5);
    }
    assert_in_range(connections, 5, 10);
    assert_non_null(strstr(shown("p", "hint"), "rejects the PJLink password"));
    order("pjlink password right");
    pass(SECONDS(45));
    assert_string_equal(shown("p", "online"), "true");
    assert_string_equal(shown("p", "hint"), "null");
}

static void a_spoilt_login_costs_no_command(void **state)
{
    if (!HAVE_OPENSSL)
        skip();
    start_with_password();
    assert_done(write_to("p", "{'power':'on'}"));
    order("pjlink new_nonce");
    assert_done(write_to("p", "{'volume_up':{'repeat':2}}"));
    assert_int_equal(count_heard("2SVOL 1"), 2);
    assert_int_equal(line_counters(rig.site->ports[0]->line)->timeouts, 0);
}

static void a_warning_does_not_hold_up_a_switch_of_input(void **state)
{
    rig_start_on(PJLINK, "");
    order("pjlink warning");
    usec began_at = now();
    assert_done(write_to("p", "{'input':'digital2'}"));
    assert_true(now() - began_at < SECONDS(3));
    pass(SECONDS(600));
    assert_string_equal(shown("p", "lacks"), "[]");
    order("pjlink warning off");
    pass(SECONDS(15));
    assert_string_equal(shown("p", "input"), "digital2");
}

static void labels_outlast_an_outage_and_a_replaced_projector_is_learnt_anew(void **state)
{
    rig_start_on(PJLINK, "");
    assert_string_equal(projector_label(projector("p"), "digital2"), "HDMI 2");
    order("unplug");
    pass(SECONDS(60));
    assert_string_equal(shown("p", "offline_reason"), "no_reply");
    assert_string_equal(projector_label(projector("p"), "digital2"), "HDMI 2");
    order("pjlink class1");
    order("set input_list 11 33");
    order("plug");
    pass(SECONDS(60));
    assert_null(projector_label(projector("p"), "digital2"));
    assert_done(write_to("p", "{'input':'digital3'}"));
    assert_non_null(strstr(shown("p", "lacks"), "freeze"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(no_quirk_of_the_simulator_is_an_outage),
        RIG_TEST(lamps_and_faults_are_read_seldom_and_a_fault_shows_within_30_s),
        RIG_TEST(the_projector_is_left_free_for_other_controllers),
        RIG_TEST(all_polls_share_the_connections_of_the_status_poll),
        RIG_TEST(a_write_waits_while_another_controller_is_served),
        RIG_TEST(a_write_that_has_failed_is_not_sent_when_the_projector_is_back),
        RIG_TEST(a_write_that_is_cancelled_before_there_is_a_connection_is_not_sent),
        RIG_TEST(a_hold_takes_no_step_after_its_time),
        RIG_TEST(a_wrong_password_is_tried_slowly_until_it_is_right),
        RIG_TEST(a_spoilt_login_costs_no_command),
        RIG_TEST(a_warning_does_not_hold_up_a_switch_of_input),
        RIG_TEST(labels_outlast_an_outage_and_a_replaced_projector_is_learnt_anew),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
