/* Pacing, fairness, sharing and chains. The times are the specifications'. */
#include "rig.h"

#define NO_POLLS ", poll: off"

/* From one command to the next lie the command, the unit's delay, the reply and the gap. */
static void assert_paced(const char *model, const char *first, const char *second, usec gap,
                         usec exchange)
{
    rig_start_one(model, NO_POLLS);
    order("power on");
    struct client *client = raw_client();
    raw_ask(client, first); /* the first reply on a link is listened to for longer */
    pass(SECONDS(1));
    forget_heard();
    raw_send(client, first);
    raw_send(client, second);
    raw_await(client);
    assert_int_equal(rig.heard_count, 2);
    assert_in_range(rig.heard[1].at - rig.heard[0].at, gap + exchange - MILLISECONDS(5),
                    gap + exchange + MILLISECONDS(10));
    rig_stop();
}

static void each_model_gets_its_own_gap_and_no_more(void **state)
{
    assert_paced("eiki-lc-xb40n", "C43", "C44", MILLISECONDS(100), MILLISECONDS(11));
    assert_paced("eiki-lc-wgc500", "C43", "CR0", MILLISECONDS(500), MILLISECONDS(11));
    assert_paced("sanyo-pdg-dht100l", "CR0", "CR1", MILLISECONDS(500), MILLISECONDS(11));
    assert_paced("sanyo-generic", "CR0", "C43", MILLISECONDS(500), MILLISECONDS(11));
    assert_paced("eiki-lc-hdt2000", "CF FREEZE ON", "CR FREEZE", 0, MILLISECONDS(15));
    assert_paced("mitsubishi-xl8u", "00vP", "00vI", MILLISECONDS(400), MILLISECONDS(390));
}

static void only_two_lens_or_volume_commands_get_the_short_gap(void **state)
{
    assert_paced("eiki-lc-wgc500", "C09", "C09", MILLISECONDS(100), MILLISECONDS(11));
    assert_paced("eiki-lc-wgc500", "C47", "C4A", MILLISECONDS(100), MILLISECONDS(11));
    assert_paced("eiki-lc-wgc500", "C47", "CR0", MILLISECONDS(500), MILLISECONDS(11));
    assert_paced("eiki-lc-wgc500", "CR0", "C47", MILLISECONDS(500), MILLISECONDS(11));
    assert_paced("sanyo-pdg-dht100l", "C5D", "C5D", MILLISECONDS(100), MILLISECONDS(11));
}

static void nothing_follows_an_unanswered_command_until_its_timeout(void **state)
{
    const struct {
        const char *model, *command;
        usec timeout;
    } cases[] = {{"eiki-lc-wgc500", "CR1", SECONDS(5)},
                 {"eiki-lc-hdt2000", "CR INPUT", SECONDS(8)},
                 {"mitsubishi-xl8u", "00vI", SECONDS(2)}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i].model, NO_POLLS);
        order("drop");
        struct client *client = raw_client();
        assert_string_equal(raw_ask(client, cases[i].command), "(no_reply)");
        raw_ask(client, cases[i].command);
        assert_in_range(rig.heard[1].at - rig.heard[0].at, cases[i].timeout,
                        cases[i].timeout + MILLISECONDS(300));
        rig_stop();
    }
}

static void clients_take_turns_and_keep_their_own_order(void **state)
{
    const char *expected[] = {"C3A", "C43", "C3B", "C44", "C3C", "C3D"};
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    struct client *busy = raw_client(), *modest = raw_client();
    raw_send(busy, "C3A");
    raw_send(busy, "C3B");
    raw_send(busy, "C3C");
    raw_send(busy, "C3D");
    raw_send(modest, "C43");
    raw_send(modest, "C44");
    raw_await(busy);
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_string_equal(rig.heard[i].text, expected[i]);
}

static void a_stream_of_lens_commands_does_not_shut_out_another_client(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    raw_flood(raw_client(), "C47");
    pass(SECONDS(2));
    usec asked_at = now();
    assert_string_equal(raw_ask(raw_client(), "CR4"), "11");
    assert_in_range(now() - asked_at, 0, MILLISECONDS(700));
}

static void identical_reads_that_wait_together_share_one_exchange(void **state)
{
    struct client *clients[10];
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    for (size_t i = 0; i < COUNT_OF(clients); i++) {
        raw_send(clients[i] = raw_client(), "CR4");
        raw_send(clients[i], "CR4");
    }
    pass(SECONDS(1));
    for (size_t i = 0; i < COUNT_OF(clients); i++) {
        assert_int_equal(clients[i]->count, 2);
        assert_string_equal(clients[i]->replies[1], "11");
    }
    assert_int_equal(rig.heard_count, 1);
}

static void reads_with_a_write_between_them_do_not_share(void **state)
{
    rig_start_one("eiki-lc-hdt2000", NO_POLLS);
    order("power on");
    order("set brightness 10");
    struct client *before = raw_client(), *writer = raw_client(), *after = raw_client();
    raw_send(before, "CR BRIGHT");
    raw_send(writer, "CF BRIGHT 020");
    raw_send(after, "CR BRIGHT");
    raw_await(after);
    assert_string_equal(before->replies[0], "000 010");
    assert_string_equal(after->replies[0], "000 020");
}

static void a_chain_serves_other_addresses_during_a_gap(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 3, NO_POLLS);
    struct client *client = raw_client();
    raw_ask(client, "A001CR4");
    forget_heard();
    raw_send(client, "A001CR4");
    raw_send(client, "A002CR4");
    raw_send(client, "A003CR4");
    raw_send(client, "A001CR4");
    raw_await(client);
    assert_in_range(rig.heard[1].at - rig.heard[0].at, MILLISECONDS(110), MILLISECONDS(120));
    assert_in_range(rig.heard[3].at - rig.heard[0].at, MILLISECONDS(510), MILLISECONDS(520));
}

static void every_gap_runs_from_the_end_of_a_broadcast(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, NO_POLLS);
    struct client *client = raw_client();
    raw_send(client, "AFFFC00");
    raw_send(client, "A002CR0");
    raw_await(client);
    assert_string_equal(client->replies[0], "(none)");
    assert_string_equal(client->replies[1], "40");
    assert_in_range(nth_heard("CR0", 0)->at - nth_heard("C00", 1)->at, MILLISECONDS(504),
                    MILLISECONDS(530));
}

static void a_broadcast_gets_through_on_a_chain_that_is_never_at_rest(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, NO_POLLS);
    raw_flood(raw_client(), "A001C3A");
    pass(MILLISECONDS(250));
    raw_flood(raw_client(), "A002C3A");
    pass(SECONDS(2));
    usec asked_at = now();
    raw_ask(raw_client(), "AFFFC43");
    assert_in_range(now() - asked_at, 0, MILLISECONDS(1300));
}

static void assert_dead_unit_harms_nobody(const char *model, const char *command)
{
    rig_start_chain(model, 4, "");
    order("1 power on");
    order("4 lamp_failure");
    order("3 silence");
    pass(SECONDS(15));
    struct client *client = raw_client();
    for (int i = 0; i < 600; i++) {
        char frame[32] = "";
        text_append(frame, sizeof(frame), "A00%c%s", "124"[i % 3], command);
        usec asked_at = now();
        assert_int_not_equal(raw_ask(client, frame)[0], '(');
        assert_in_range(now() - asked_at, 0, MILLISECONDS(1300));
        pass(MILLISECONDS(i * 37 % 900));
        assert_string_equal(shown("p1", "power"), "on");
        assert_string_equal(shown("p2", "status"), "{'code':'80','name':'standby'}");
        assert_string_equal(shown("p3", "online"), "false");
        assert_string_equal(shown("p4", "faults"), "['lamp']");
    }
    order("3 silence off");
    pass(SECONDS(12));
    assert_string_equal(shown("p3", "power"), "off");
    rig_stop();
}

static void a_dead_unit_on_a_chain_of_four_harms_nobody_and_comes_back(void **state)
{
    assert_dead_unit_harms_nobody("sanyo-pdg-dht100l", "C43");
    assert_dead_unit_harms_nobody("eiki-lc-hdt2000", "CR BRIGHT");
}

static void a_broadcast_that_waits_for_dead_units_is_sent_and_delays_nobody(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 4, "");
    for (char silence[] = "1 silence"; silence[0] <= '3'; silence[0]++) {
        order(silence);
        pass(SECONDS(13));
    }
    struct client *broadcaster = raw_client(), *other = raw_client();
    for (int i = 0; i < 20; i++) {
        usec asked_at = now();
        raw_send(broadcaster, "AFFFC43");
        raw_ask(other, "A004C44");
        assert_in_range(now() - asked_at, 0, MILLISECONDS(2200));
        raw_await(broadcaster);
        assert_in_range(now() - asked_at, 0, SECONDS(6));
        pass(MILLISECONDS(1700));
    }
}

static void a_unit_that_released_the_line_is_left_alone_for_its_full_timeout(void **state)
{
    rig_start_chain("sanyo-pdg-dht100l", 2, NO_POLLS);
    order("1 drop");
    struct client *client = raw_client();
    raw_send(client, "A001C43");
    raw_send(client, "A002C43");
    raw_send(client, "A001C44");
    raw_await(client);
    assert_in_range(rig.heard[1].at - rig.heard[0].at, MILLISECONDS(600), MILLISECONDS(630));
    assert_in_range(rig.heard[2].at - rig.heard[0].at, SECONDS(5), MILLISECONDS(5030));
}

static void a_port_takes_256_requests_and_raw_backlogs_only_half(void **state)
{
    struct error error;
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    for (int i = 0; i < 8; i++) {
        for (struct client *client = raw_client();
             passthrough_has_room(client->passthrough, &error);)
            raw_send(client, "C3A");
    }
    const struct port *port = rig.site->ports[0];
    assert_int_equal(port->load, 4 * 32 + 1 + 3);
    while (port_admit(port, 1, &error))
        write_to("p", "{'menu_up':true}");
    assert_int_equal(port->load, 256);
    assert_int_equal(error.code, ERROR_BUSY);
}

static void a_reload_that_renames_a_port_keeps_the_gap(void **state)
{
    rig_start_one("eiki-lc-wgc500", NO_POLLS);
    struct client *client = raw_client();
    raw_ask(client, "CR4");
    forget_heard();
    raw_ask(client, "CR4");
    rig_reload(
        "ports: {new: {device: simulated}}\nprojectors: {p: {model: eiki-lc-wgc500, port: new}}");
    pass(SECONDS(1));
    assert_in_range(rig.heard[1].at - rig.heard[0].at, MILLISECONDS(510), MILLISECONDS(520));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_model_gets_its_own_gap_and_no_more),
        RIG_TEST(only_two_lens_or_volume_commands_get_the_short_gap),
        RIG_TEST(nothing_follows_an_unanswered_command_until_its_timeout),
        RIG_TEST(clients_take_turns_and_keep_their_own_order),
        RIG_TEST(a_stream_of_lens_commands_does_not_shut_out_another_client),
        RIG_TEST(identical_reads_that_wait_together_share_one_exchange),
        RIG_TEST(reads_with_a_write_between_them_do_not_share),
        RIG_TEST(a_chain_serves_other_addresses_during_a_gap),
        RIG_TEST(every_gap_runs_from_the_end_of_a_broadcast),
        RIG_TEST(a_broadcast_gets_through_on_a_chain_that_is_never_at_rest),
        RIG_TEST(a_dead_unit_on_a_chain_of_four_harms_nobody_and_comes_back),
        RIG_TEST(a_broadcast_that_waits_for_dead_units_is_sent_and_delays_nobody),
        RIG_TEST(a_unit_that_released_the_line_is_left_alone_for_its_full_timeout),
        RIG_TEST(a_port_takes_256_requests_and_raw_backlogs_only_half),
        RIG_TEST(a_reload_that_renames_a_port_keeps_the_gap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
