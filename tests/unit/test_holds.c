/* A hold runs while its key is down, and at no other time. */
#include "rig.h"

#define ZOOM(milliseconds) "{'zoom_in':{'hold_ms':" #milliseconds "}}"

static size_t zooms(int address, usec *last_at)
{
    size_t count = 0;
    for (size_t i = 0; i < rig.heard_count; i++) {
        if (rig.heard[i].address == address && text_equal(rig.heard[i].text, "C47")) {
            *last_at = later(*last_at, rig.heard[i].at);
            count++;
        }
    }
    return count;
}

static void a_hold_that_ends_within_a_window_does_not_run(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    write_as("a", "p", "{'input':'input2'}");
    pass(MILLISECONDS(600));
    usec pressed_at = now();
    assert_failed(write_to("p", ZOOM(1000)), "busy");
    assert_in_range(now() - pressed_at, SECONDS(1), MILLISECONDS(1010));
    pass(SECONDS(20));
    assert_int_equal(count_heard("C47"), 0);
}

static void a_hold_that_outlasts_a_window_runs_only_for_what_is_left(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    raw_ask(raw_client(), "C06");
    usec pressed_at = now(), last_at = 0;
    assert_done(write_to("p", ZOOM(7000)));
    pass(SECONDS(20));
    assert_in_range(zooms(1, &last_at), 12, 19);
    assert_in_range(last_at - pressed_at, MILLISECONDS(6880), SECONDS(7));
    assert_int_equal(chain()->ignored.count, 0);
}

static void a_hold_does_not_run_after_warm_up_or_behind_a_long_queue(void **state)
{
    rig_start_one("sanyo-pdg-dht100l", "");
    assert_failed(write_to("p", "{'power':'on','zoom_in':{'hold_ms':1000}}"), "busy");
    write_to("p", "{'menu_up':{'repeat':20}}");
    assert_failed(write_to("p", ZOOM(1000)), "busy");
    assert_int_equal(count_heard("C47"), 0);
}

static void a_tap_that_is_shorter_than_the_gap_still_sends_one_frame(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    read_control("p", "power", 0);
    assert_done(write_to("p", ZOOM(50)));
    assert_int_equal(count_heard("C47"), 1);
}

static void power_off_ends_a_hold_whoever_sends_it(void **state)
{
    for (int raw = 0; raw < 2; raw++) {
        rig_start_on("eiki-lc-wgc500", "");
        struct operation *hold = write_as("a", "p", ZOOM(10000));
        pass(SECONDS(2));
        usec asked_at = now(), last_at = 0;
        if (raw)
            raw_ask(raw_client(), "C01");
        else
            assert_done(write_as("b", "p", "{'power':'off'}"));
        assert_done(hold);
        zooms(1, &last_at);
        assert_true(last_at <= asked_at + MILLISECONDS(1));
        assert_in_range(nth_heard("C01", 0)->at - asked_at, 0, MILLISECONDS(1200));
        rig_stop();
    }
}

static void a_hold_does_not_go_on_after_a_lost_link(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    struct operation *hold = write_to("p", ZOOM(10000));
    pass(SECONDS(2));
    order("unplug");
    order("plug");
    forget_heard();
    assert_failed(hold, "port_down");
    pass(SECONDS(10));
    assert_int_equal(count_heard("C47"), 0);
}

static void a_groups_hold_moves_every_member_of_a_chain_alike(void **state)
{
    for (int shift_ms = 0; shift_ms < 3000; shift_ms += 110) {
        int units = 2 + shift_ms % 3;
        rig_start_chain("sanyo-pdg-dht100l", units, "");
        order("power on");
        pass(SECONDS(15) + MILLISECONDS(shift_ms));
        usec pressed_at = now(), last_at = 0;
        assert_done(write_to("all", ZOOM(4000)));
        size_t count = zooms(1, &last_at);
        assert_in_range(count, 30 / units - 1, 40 / units + 1);
        for (int address = 2; address <= units; address++)
            assert_int_equal(zooms(address, &last_at), count);
        assert_in_range(last_at - pressed_at, 0, SECONDS(4) + MILLISECONDS(120) * (units - 1));
        rig_stop();
    }
}

static void a_groups_hold_moves_members_on_different_ports_alike(void **state)
{
    rig_start("ports: {line: {device: simulated}, other: {device: simulated}}\n"
              "projectors:\n"
              "  a: {model: sanyo-pdg-dht100l, port: line, address: 1}\n"
              "  b: {model: sanyo-pdg-dht100l, port: other, address: 2}\n"
              "groups: {all: [a, b]}");
    assert_done(write_to("all", "{'power':'on'}"));
    for (int i = 0; i < 10; i++) {
        pass(MILLISECONDS(2300));
        read_control("b", "power", 0);
        forget_heard();
        usec last_at = 0;
        assert_done(write_to("all", ZOOM(2000)));
        assert_in_range(zooms(1, &last_at), 13, 19);
        assert_int_equal(zooms(1, &last_at), zooms(2, &last_at));
    }
}

static void posting_a_groups_hold_again_extends_it_and_a_release_leaves_them_level(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("power on");
    pass(SECONDS(15));
    struct operation *hold = write_to("all", ZOOM(1000));
    for (int i = 0; i < 8; i++) {
        pass(MILLISECONDS(730));
        assert_ptr_equal(write_to("all", ZOOM(1000)), hold);
    }
    operation_cancel(hold);
    assert_done(hold);
    usec last_at = 0;
    assert_in_range(zooms(1, &last_at), 22, 28);
    assert_int_equal(zooms(1, &last_at), zooms(2, &last_at));
}

static void a_member_that_is_off_does_not_stop_the_others(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, "");
    order("1 power on");
    pass(SECONDS(15));
    struct operation *hold = write_to("all", ZOOM(3000));
    assert_failed(hold, "wrong_state");
    assert_int_equal(hold->members[0]->state, OPERATION_DONE);
    assert_in_range(count_heard("C47"), 18, 28);
}

static void a_hold_without_end_lets_the_status_be_read(void **state)
{
    rig_start_on("eiki-lc-wgc500", "");
    usec since = now();
    for (int i = 0; i < 120; i++) {
        write_to("p", ZOOM(1000));
        pass(MILLISECONDS(500));
    }
    assert_in_range(longest_without("CR0", 1, since), SECONDS(10), SECONDS(14));
}

static void count_wake(void *data)
{
    ++*(int *)data;
}

static void a_member_that_waits_for_another_is_woken_when_that_leaves(void **state)
{
    rig_start_one("sanyo-generic", "");
    int wakes[3] = {0};
    struct timer alarms[3];
    struct hold_sync_member *members[3];
    struct hold_sync *lockstep = hold_sync_create(3);
    for (size_t i = 0; i < 3; i++) {
        timer_init(&alarms[i], rig.site->clock, count_wake, &wakes[i]);
        members[i] = hold_sync_join(lockstep, &alarms[i]);
    }
    hold_sync_count_frame(members[0]);
    hold_sync_count_frame(members[1]);
    assert_int_equal(hold_sync_lead(members[0]), HOLD_AHEAD);
    hold_sync_leave(members[2]); /* it never moved, so the others go on */
    pass(MILLISECONDS(1));
    assert_int_equal(wakes[0], 1);
    assert_int_equal(hold_sync_lead(members[0]), HOLD_LEVEL);
    hold_sync_leave(members[1]);
    pass(MILLISECONDS(1));
    assert_int_equal(wakes[0], 2);
    assert_int_equal(hold_sync_lead(members[0]), HOLD_OVER);
    hold_sync_leave(members[0]);
    for (size_t i = 0; i < 3; i++)
        timer_finish(&alarms[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_member_that_waits_for_another_is_woken_when_that_leaves),
        RIG_TEST(a_hold_that_ends_within_a_window_does_not_run),
        RIG_TEST(a_hold_that_outlasts_a_window_runs_only_for_what_is_left),
        RIG_TEST(a_hold_does_not_run_after_warm_up_or_behind_a_long_queue),
        RIG_TEST(a_tap_that_is_shorter_than_the_gap_still_sends_one_frame),
        RIG_TEST(power_off_ends_a_hold_whoever_sends_it),
        RIG_TEST(a_hold_does_not_go_on_after_a_lost_link),
        RIG_TEST(a_groups_hold_moves_every_member_of_a_chain_alike),
        RIG_TEST(a_groups_hold_moves_members_on_different_ports_alike),
        RIG_TEST(posting_a_groups_hold_again_extends_it_and_a_release_leaves_them_level),
        RIG_TEST(a_member_that_is_off_does_not_stop_the_others),
        RIG_TEST(a_hold_without_end_lets_the_status_be_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
