/* Groups, and when one broadcast may stand for a chain. */
#include "rig.h"

#include "control/operation.h"

#include <stdlib.h>

static size_t broadcasts(void)
{
    return chain()->members[0].frames + chain()->members[1].frames + chain()->members[2].frames -
           chain()->frames;
}

static void a_whole_chain_is_switched_by_one_broadcast_and_each_unit_is_read_back(void **state)
{
    const char *models[] = {"sanyo-pdg-dht100l", "eiki-lc-hdt2000"};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        rig_start_chain(models[i], 3, "");
        pass(SECONDS(5));
        assert_true(await(write_to("all", "{'power':'on'}"))->verified);
        assert_true(await(write_to("all", "{'input':'input2'}"))->verified);
        assert_true(await(write_to("all", "{'power':'off'}"))->verified);
        assert_int_equal(broadcasts(), 3 * 2); /* each is one frame, heard three times */
        assert_int_equal(chain()->ignored.count, 0);
        rig_stop();
    }
}

static void equal_writes_to_a_warming_group_stop_adding_jobs(void **state)
{
    for (int one_is_on = 0; one_is_on < 2; one_is_on++) {
        rig_start_chain("sanyo-pdg-dht100l", 3, "");
        if (one_is_on)
            order("2 power on");
        struct operation *last = NULL;
        for (int i = 0; i < 1000; i++) {
            last = write_to("all", "{'power':'on'}");
            pass(MILLISECONDS(15));
        }
        assert_int_equal(last->state, OPERATION_PENDING);
        assert_in_range(projector("p1")->executor.jobs.job_count, 1, 16);
        if (!one_is_on)
            assert_in_range(rig.site->operations.pending_count, 1, 16 * 4);
        assert_done(operation_ref(last));
        assert_int_equal(last->member_count, 3);
        operation_unref(last);
        assert_done(write_to("all", "{'power':'off'}"));
        rig_stop();
    }
}

static void a_pattern_selects_in_the_order_of_the_configuration_and_in_any_case(void **state)
{
    rig_start("ports: {line: {device: simulated}}\n"
              "anchors: {a: &a {model: sanyo-pdg-dht100l, port: line}}\n"
              "projectors: {b1-z: {<<: *a, address: 1}, c1: {<<: *a, address: 2},"
              "  b1-a: {<<: *a, address: 3}, b10: {<<: *a, address: 4}, a: {<<: *a, address: 5}}\n"
              "groups: {g: ['B1-*', '?1']}");
    const struct string_list members = rig.site->config->groups[0].members;
    assert_int_equal(members.count, 3);
    assert_string_equal(members.at[0], "b1-z");
    assert_string_equal(members.at[1], "b1-a");
    assert_string_equal(members.at[2], "c1");
}

static void a_unit_that_missed_the_broadcast_is_told_again_alone(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    order("power on");
    order("2 ignore");
    assert_true(await(write_to("all", "{'input':'input2'}"))->verified);
    assert_int_equal(count_heard("C06"), 4);
    assert_int_equal(nth_heard("C06", 3)->address, 2);
}

static void no_broadcast_ends_the_countdown_of_a_unit_that_is_warming(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    pass(SECONDS(5));
    order("2 remote on");
    assert_done(write_to("all", "{'power':'on'}"));
    assert_int_equal(broadcasts(), 0);
    assert_null(json_object_get(unit(1)->events, "countdown_ended"));
}

#define THREE_UNITS                                                                                \
    "projectors:\n"                                                                                \
    "  a: {model: sanyo-pdg-dht100l, port: line, address: 1}\n"                                    \
    "  b: {model: sanyo-pdg-dht100l, port: line, address: 2}\n"                                    \
    "  c: {model: sanyo-pdg-dht100l, port: line, address: 3}\n"

static void there_is_no_broadcast_for_part_of_a_chain_or_where_it_is_turned_off(void **state)
{
    rig_start("ports: {line: {device: simulated}}\n" THREE_UNITS "groups: {g: [a, c]}");
    assert_done(write_to("g", "{'power':'on'}"));
    assert_int_equal(unit(1)->power, POWER_OFF);
    rig_stop();
    rig_start("ports: {line: {device: simulated, broadcast: false}}\n" THREE_UNITS
              "groups: {g: [a, b, c]}");
    assert_done(write_to("g", "{'power':'on'}"));
    assert_int_equal(broadcasts(), 0);
}

static void a_group_fails_if_one_member_does_and_the_others_go_on(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    order("3 silence");
    pass(SECONDS(20));
    struct operation *group = write_to("all", "{'power':'on','video_mute':true}");
    assert_failed(group, "no_reply");
    assert_true(text_starts_with(operation_error(group).message,
                                 "p3 does not answer. Others on its chain answer"));
    assert_int_equal(group->members[0]->state, OPERATION_DONE);
    assert_string_equal(simulated_value(1, "video_mute"), "true");
}

static void a_broadcast_that_cannot_be_read_back_is_not_done_for_a_unit_that_has_died(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    order("power on");
    pass(SECONDS(10));
    order("3 silence");
    assert_failed(write_to("all", "{'video_mute':true}"), "no_reply");
}

static void a_repeated_action_reaches_each_member_just_so_often(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    order("power on");
    assert_done(write_to("all", "{'menu_up':{'repeat':4}}"));
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(json_integer_value(json_object_get(unit(i)->events, "menu_up")), 4);
}

static void a_group_spans_ports_and_models_and_must_suit_them_all(void **state)
{
    rig_start("ports: {line: {device: simulated}, other: {device: simulated}}\n"
              "projectors: {a: {model: eiki-lc-hdt2000, port: line}, b: {model: mitsubishi-xl8u, "
              "port: other}}\n"
              "groups: {g: [a, b]}");
    struct error error;
    json_t *settings = json_pack("{ss ss}", "power", "on", "input", "input1");
    assert_null(group_write(rig.site, site_find_group(rig.site, "g", NULL),
                            &(struct write){settings, "test", ROLE_CONTROL}, &error));
    json_decref(settings);
    assert_string_equal(error.message, "b: input takes one of computer, video1, video2");
    pass(SECONDS(5));
    assert_int_equal(count_heard("CF POWER ON"), 0);

    assert_true(await(write_to("g", "{'power':'on','video_mute':true}"))->verified);
    assert_string_equal(shown("a", "video_mute"), "true");
    assert_string_equal(shown("b", "video_mute"), "true");
}

static void cancelling_a_group_cancels_its_members(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, "");
    struct operation *group = write_to("all", "{'power':'on','input':'input2'}");
    pass(SECONDS(5));
    operation_cancel(group);
    assert_ended(group, OPERATION_CANCELLED, "cancelled");
    pass(SECONDS(60));
    assert_int_equal(count_heard("C06"), 0);
    write_to("all", "{'power':'off'}"); /* and one is still pending when the site goes */
}

enum {
    LARGE = BATCH_SIZE + 8
};

static struct news {
    struct subscriber subscriber;
    size_t firing, in_firing, most_in_firing; /* of the clock's timers */
    size_t members_ended, members_ended_before_group;
    bool group_ended;
    struct waiter waiter;
    json_t *answer;
} news;

static void on_event(void *data, const struct site_event *event)
{
    const struct operation *operation = event->operation;
    if (event->kind != EVENT_OPERATION)
        return;
    news.in_firing = news.firing == rig.clock.firings ? news.in_firing + 1 : 1;
    news.firing = rig.clock.firings;
    if (news.in_firing > news.most_in_firing)
        news.most_in_firing = news.in_firing;
    if (operation->state == OPERATION_PENDING)
        return;
    if (operation->members) {
        assert_false(news.group_ended);
        news.group_ended = true;
        news.members_ended_before_group = news.members_ended;
    } else {
        news.members_ended++;
    }
}

static void on_waited(void *data)
{
    char *text = operation_to_text(news.waiter.operation, NULL);
    assert_true(news.group_ended);
    news.answer = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    free(text);
    waiter_finish(&news.waiter);
}

static struct operation *write_to_large_group(const char *before, const char *json)
{
    rig_start_chain("sanyo-pdg-dht100l", LARGE, "");
    order(before);
    pass(SECONDS(30));
    news = (struct news){0};
    events_subscribe(&rig.site->events, &news.subscriber, on_event, NULL);
    struct operation *group = write_to("all", json);
    waiter_start(&news.waiter, group, NEVER, on_waited, NULL);
    return group;
}

static void assert_all_told(const char *state)
{
    while (!news.answer)
        assert_true(virtual_clock_step(&rig.clock, now() + SECONDS(60)));
    events_unsubscribe(&news.subscriber);
    assert_in_range(news.most_in_firing, 1, BATCH_SIZE + 1);
    assert_int_equal(news.members_ended_before_group, LARGE);
    assert_int_equal(news.members_ended, LARGE);
    assert_string_equal(json_string_value(json_object_get(news.answer, "state")), state);
    json_t *members = json_object_get(news.answer, "members"), *member;
    const char *id;
    assert_int_equal(json_object_size(members), LARGE);
    json_object_foreach(members, id, member) {
        assert_string_equal(json_string_value(json_object_get(member, "projector")), id);
        assert_string_equal(json_string_value(json_object_get(member, "state")), state);
    }
    json_decref(news.answer);
}

static void news_of_a_large_group_comes_in_batches_and_its_own_end_last(void **state)
{
    write_to_large_group("power on", "{'input':'input2'}");
    assert_all_told("done");
}

static void so_does_the_news_that_no_member_was_admitted(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", LARGE, "");
    pass(SECONDS(30));
    site_stop(rig.site, false);
    news = (struct news){0};
    events_subscribe(&rig.site->events, &news.subscriber, on_event, NULL);
    waiter_start(&news.waiter, write_to("all", "{'power':'on'}"), 0, on_waited, NULL);
    assert_false(site_is_quiet(rig.site));
    assert_all_told("failed");
}

static void a_large_group_is_cancelled_to_its_last_member(void **state)
{
    struct operation *group = write_to_large_group("power off", "{'power':'on'}");
    operation_cancel(group);
    assert_all_told("cancelled");
    pass(SECONDS(30));
    assert_int_equal(count_heard("C00"), 0);
}

static void a_stop_just_after_a_cancel_keeps_no_member_for_the_next_start(void **state)
{
    operation_cancel(write_to_large_group("power off", "{'power':'on'}"));
    site_stop(rig.site, true);
    assert_all_told("cancelled");
}

static void a_write_that_overtakes_the_start_of_a_large_group_still_comes_after_it(void **state)
{
    struct operation *group = write_to_large_group("power on", "{'input':'input2'}");
    assert_true(group->member_count < LARGE);
    assert_null(operation_table_find(&rig.site->operations, group->id));
    struct operation *own = write_as("another", "p40", "{'input':'input3'}");
    assert_done(await(own));
    await(group);
    pass(SECONDS(30));
    assert_int_equal(group->member_count, LARGE);
    assert_string_equal(shown("p40", "input"), "input3");
    assert_string_equal(shown("p39", "input"), "input2");
    events_unsubscribe(&news.subscriber);
    json_decref(news.answer);
}

static void so_does_a_raw_frame(void **state)
{
    struct operation *group = write_to_large_group("power on", "{'input':'input2'}");
    raw_send(raw_client(), "A040C07");
    assert_int_equal(group->member_count, LARGE);
    await(group);
    pass(SECONDS(30));
    assert_string_equal(shown("p40", "input"), "input3");
    events_unsubscribe(&news.subscriber);
    json_decref(news.answer);
}

static void of_two_large_writes_at_once_the_later_holds_for_every_member(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", LARGE, "");
    order("power on");
    pass(SECONDS(30));
    write_as("one", "all", "{'input':'input2'}");
    assert_done(await(write_as("another", "all", "{'input':'input3'}")));
    pass(SECONDS(30));
    for (size_t i = 0; i < LARGE; i++)
        assert_string_equal(simulated_value(i, "input"), "input3");
}

static void a_reload_or_a_stop_finds_a_large_group_started(void **state)
{
    struct operation *group = write_to_large_group("power on", "{'input':'input2'}");
    rig_reload(rig.yaml);
    assert_int_equal(group->member_count, LARGE);
    assert_all_told("done");
    group = write_to("all", "{'input':'input3'}");
    site_stop(rig.site, true);
    assert_int_equal(group->member_count, LARGE);
    for (size_t i = 0; i < LARGE; i++)
        assert_int_equal(group->members[i]->state, OPERATION_SUSPENDED);
    write_to("all", "{'input':'input1'}"); /* and one is still starting when the site goes */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_whole_chain_is_switched_by_one_broadcast_and_each_unit_is_read_back),
        RIG_TEST(equal_writes_to_a_warming_group_stop_adding_jobs),
        RIG_TEST(a_pattern_selects_in_the_order_of_the_configuration_and_in_any_case),
        RIG_TEST(a_unit_that_missed_the_broadcast_is_told_again_alone),
        RIG_TEST(no_broadcast_ends_the_countdown_of_a_unit_that_is_warming),
        RIG_TEST(there_is_no_broadcast_for_part_of_a_chain_or_where_it_is_turned_off),
        RIG_TEST(a_group_fails_if_one_member_does_and_the_others_go_on),
        RIG_TEST(a_broadcast_that_cannot_be_read_back_is_not_done_for_a_unit_that_has_died),
        RIG_TEST(a_repeated_action_reaches_each_member_just_so_often),
        RIG_TEST(a_group_spans_ports_and_models_and_must_suit_them_all),
        RIG_TEST(cancelling_a_group_cancels_its_members),
        RIG_TEST(news_of_a_large_group_comes_in_batches_and_its_own_end_last),
        RIG_TEST(so_does_the_news_that_no_member_was_admitted),
        RIG_TEST(a_large_group_is_cancelled_to_its_last_member),
        RIG_TEST(a_stop_just_after_a_cancel_keeps_no_member_for_the_next_start),
        RIG_TEST(a_write_that_overtakes_the_start_of_a_large_group_still_comes_after_it),
        RIG_TEST(so_does_a_raw_frame),
        RIG_TEST(of_two_large_writes_at_once_the_later_holds_for_every_member),
        RIG_TEST(a_reload_or_a_stop_finds_a_large_group_started),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
