/* The other tests trust the simulator to count breaches and to be awkward. Here it must show that
 * it does, with frames put straight on its wire. */
#include "rig.h"

#include <string.h>

static char received[256];

static void collect(void *data, const char *bytes, size_t size)
{
    text_append(received, sizeof(received), "%.*s", (int)size, bytes);
}

static void start(const char *model, int units)
{
    if (units > 1)
        rig_start_chain(model, units, ", poll: off");
    else
        rig_start_one(model, ", poll: off");
    chain()->output = collect;
}

/* Returns what came back within the time. */
static const char *put(const char *bytes, int milliseconds)
{
    received[0] = '\0';
    chain_input(chain(), bytes, strlen(bytes));
    pass(MILLISECONDS(milliseconds));
    return received;
}

static void assert_breach(const char *words)
{
    struct incident_log *breaches = &chain()->breaches;
    assert_int_equal(json_array_size(breaches->notes), 1);
    assert_non_null(strstr(json_string_value(json_array_get(breaches->notes, 0)), words));
    json_array_clear(breaches->notes);
}

static void it_counts_a_command_within_the_gap(void **state)
{
    start("eiki-lc-wgc500", 1);
    put("CR0\r", 505);
    put("CR0\r", 520);
    assert_breach("within the gap");
    put("C47\r", 115);
    put("C47\r", 115);
    put("CR0\r", 600);
    assert_breach("within the gap");
}

static void it_counts_a_command_before_the_reply_or_the_timeout(void **state)
{
    start("eiki-lc-hdt2000", 1);
    put("CR STATUS\rCR INPUT\r", 100);
    assert_breach("before the reply");
    order("drop");
    put("CR STATUS\r", 7900);
    put("CR STATUS\r", 100);
    assert_breach("before the reply");
}

static void it_counts_collisions_and_haste_after_a_broadcast(void **state)
{
    start("sanyo-pdg-dht100l", 2);
    put("A001CR0\rA002CR0\r", 600);
    assert_breach("collides");
    assert_string_equal(put("AFFFC00\r", 400), "");
    assert_string_equal(put("A002CR0\r", 600), "40\r");
    assert_breach("within the gap");
}

static void it_drops_a_frame_that_is_too_slow_or_holds_a_line_feed(void **state)
{
    start("eiki-lc-wgc500", 1);
    put("CR", 1100);
    assert_string_equal(put("0\r", 600), "");
    assert_breach("more than a second");
    assert_string_equal(put("CR\n0\r", 600), "?\r");
}

static void a_reply_takes_its_wire_time(void **state)
{
    start("eiki-lc-wgc500", 1);
    assert_string_equal(put("CR6\r", 18), "");
    assert_string_equal(put("", 2), " 31.5  35.2  33.4\r");
}

static void it_acknowledges_what_it_ignores(void **state)
{
    start("eiki-lc-wgc500", 1);
    assert_string_equal(put("C06\r", 600), "\x06\r");
    put("C00\r", 10000);
    assert_string_equal(put("C06\r", 20000), "\x06\r");
    assert_string_equal(simulated_value(0, "input"), "input1");
    put("C07\r", 600);
    assert_string_equal(put("CR1\r", 4000), "1\r");
    put("C0D\r", 600);
    assert_string_equal(put("CR1\r", 600), "3\r");
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    assert_int_equal(chain()->ignored.count, 3);
}

static void mitsubishi_locks_its_power_for_a_minute(void **state)
{
    start("mitsubishi-xl8u", 1);
    assert_string_equal(put("00!\r", 50000), "00!\r");
    assert_string_equal(put("00\"\r", 1000), "00\"\r");
    assert_string_equal(put("00vPK\r", 10000), "00vPK0\r");
    assert_string_equal(put("00vP\r", 1000), "00vP1\r");
    assert_string_equal(put("00S-00\r", 3000), "");
    put("00\"\r", 1000);
    assert_string_equal(put("00vP\r", 1000), "00vP0\r");
}

static void its_faults_give_their_status_codes(void **state)
{
    const char *cases[][3] = {{"overheat", "28\r", "88\r"},
                              {"lamp_failure", "21\r", "81\r"},
                              {"power_failure", "10\r", "10\r"},
                              {"power_save", "24\r", "04\r"}};
    start("eiki-lc-wgc500", 1);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        order("power on");
        order(cases[i][0]);
        assert_string_equal(put("CR0\r", 91000), cases[i][1]);
        assert_string_equal(put("CR0\r", 1000), cases[i][2]);
    }
}

static void a_press_on_the_remote_control_opens_a_window_and_the_reading_lags(void **state)
{
    start("eiki-lc-wgc500", 1);
    order("power on");
    order("remote input input3");
    order("remote input input2");
    assert_string_equal(put("CR1\r", 3500), "1\r");
    assert_string_equal(put("C0D\r", 2000), "\x06\r");
    assert_string_equal(put("CR1\r", 600), "3\r");
    assert_string_equal(simulated_value(0, "video_mute"), "false");
    order("remote video_mute on");
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void it_can_be_busy_silent_or_refusing_in_a_transition(void **state)
{
    start("sanyo-pdg-dht100l", 1);
    order("power on");
    order("after_input busy 8s");
    put("C06\r", 7000);
    assert_string_equal(put("CR0\r", 1100), "02\r");
    assert_string_equal(put("CR0\r", 600), "00\r");
    rig_stop();
    start("mitsubishi-xl8u", 1);
    order("after_power_on refusing 20s");
    order("after_input silent 10s");
    put("00!\r", 19000);
    assert_string_equal(put("00_v1\r", 1100), "00_v1:N\r");
    assert_string_equal(put("00_v1\r", 8000), "00_v1\r");
    assert_string_equal(put("00vI\r", 2100), "");
    assert_string_equal(put("00vI\r", 1000), "00vIv1\r");
}

static void a_pin_lock_asks_anew_after_each_power_on(void **state)
{
    start("eiki-lc-hdt2000", 1);
    order("power on");
    order("pin_lock 1234");
    assert_string_equal(put("CF INPUT 2\r", 100), "402\r");
    assert_string_equal(put("CF PJPINCODE 4321\r", 100), "102\r");
    assert_string_equal(put("CF PJPINCODE 1234\r", 100), "000\r");
    assert_string_equal(put("CF INPUT 2\r", 100), "000\r");
    order("power warming");
    assert_string_equal(put("CR PJLOCKNOW\r", 100), "000 LOCK\r");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(it_counts_a_command_within_the_gap),
        RIG_TEST(it_counts_a_command_before_the_reply_or_the_timeout),
        RIG_TEST(it_counts_collisions_and_haste_after_a_broadcast),
        RIG_TEST(it_drops_a_frame_that_is_too_slow_or_holds_a_line_feed),
        RIG_TEST(a_reply_takes_its_wire_time),
        RIG_TEST(it_acknowledges_what_it_ignores),
        RIG_TEST(mitsubishi_locks_its_power_for_a_minute),
        RIG_TEST(a_press_on_the_remote_control_opens_a_window_and_the_reading_lags),
        RIG_TEST(it_can_be_busy_silent_or_refusing_in_a_transition),
        RIG_TEST(a_pin_lock_asks_anew_after_each_power_on),
        RIG_TEST(its_faults_give_their_status_codes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
