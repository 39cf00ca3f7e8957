/* Writes that take effect, on every model. Commands and times are the specifications'. */
#include "control/operation.h"
#include "rig.h"

#include <string.h>

struct dialect {
    const char *model;
    const char *address; /* that a raw client writes */
    const char *on, *off, *switch_input, *mute;
    const char *input;
    int gap_ms, ready_s, after_input_s; /* ready: from power on until it takes an input */
    int rest_s;                         /* from power off until it takes power on */
};

#define SANYO "", "C00", "C01", "C06", "C0D"
#define MITSUBISHI "00", "!", "\"", "_v1", "MUTE1", "video1", 400, 10, 5, 60

static const struct dialect dialects[] = {
    {"eiki-lc-xb40n", SANYO, "computer2", 100, 25, 0, 90},
    {"eiki-lc-wgc500", SANYO, "input2", 500, 25, 5, 90},
    {"sanyo-pdg-dht100l", SANYO, "input2", 500, 25, 5, 90},
    {"sanyo-generic", SANYO, "input2", 500, 25, 5, 90},
    {"eiki-lc-hdt2000", "", "CF POWER ON", "CF POWER OFF", "CF INPUT 2", "CF VMUTE ON", "input2", 0,
     25, 0, 90},
    {"mitsubishi-xl8u", MITSUBISHI},
    {"mitsubishi-xl4u", MITSUBISHI},
    {"mitsubishi-sl4u", MITSUBISHI},
};

static void for_every_model(void (*scenario)(const struct dialect *))
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        print_message("  %s\n", dialects[i].model);
        rig_start_one(dialects[i].model, "");
        scenario(&dialects[i]);
        rig_stop();
    }
}

#define ON_EVERY_MODEL(name)                                                                       \
    static void name##_on(const struct dialect *dialect);                                          \
    static void name(void **state)                                                                 \
    {                                                                                              \
        for_every_model(name##_on);                                                                \
    }                                                                                              \
    static void name##_on(const struct dialect *dialect)

static struct operation *write_scene(const struct dialect *dialect)
{
    char json[96] = "";
    text_append(json, sizeof(json), "{'video_mute':true,'input':'%s','power':'on'}",
                dialect->input);
    return write_to("p", json);
}

static void raw_command(const struct dialect *dialect, const char *command)
{
    char frame[32] = "";
    text_append(frame, sizeof(frame), "%s%s", dialect->address, command);
    raw_ask(raw_client(), frame);
}

/* One second, and the reply and gap of each frame since the projector allowed it, the last
 * included. */
static void assert_prompt(const struct dialect *dialect, const char *command, usec allowed_at)
{
    const struct heard *frame = nth_heard(command, 0);
    usec bound = SECONDS(1);
    int frames = 0;
    for (const struct heard *each = rig.heard; each <= frame; each++)
        frames += each->at >= allowed_at;
    bound += frames * (MILLISECONDS(dialect->gap_ms) + unit(0)->timing.latency);
    assert_in_range(frames, 1, dialect->gap_ms >= 400 ? 3 : 10);
    assert_in_range(frame->at - allowed_at, 0, bound);
    assert_int_equal(count_heard(command), 1);
}

static void assert_scene(const struct dialect *dialect, usec on_allowed_at)
{
    assert_done(write_scene(dialect));
    assert_int_equal(unit(0)->power, POWER_ON);
    assert_string_equal(simulated_value(0, "input"), dialect->input);
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    assert_string_equal(shown("p", "input"), dialect->input);
    assert_string_equal(shown("p", "video_mute"), "true");
    assert_string_equal(shown("p", "target"), "{}");
    assert_int_equal(chain()->ignored.count, 0);
    assert_prompt(dialect, dialect->on, on_allowed_at);
    assert_prompt(dialect, dialect->switch_input,
                  nth_heard(dialect->on, 0)->at + SECONDS(dialect->ready_s));
    assert_prompt(dialect, dialect->mute,
                  nth_heard(dialect->switch_input, 0)->at + SECONDS(dialect->after_input_s) + 1);
}

ON_EVERY_MODEL(one_request_takes_a_projector_from_standby_to_a_scene)
{
    pass(SECONDS(20));
    assert_scene(dialect, now());
    assert_string_equal(rig.powers, "off warming on ");
}

ON_EVERY_MODEL(one_request_takes_a_projector_from_cooling_to_a_scene)
{
    /* Each time it ends at another point between two readings. */
    for (int shift_ms = 0; shift_ms < 1000; shift_ms += 130) {
        rig_stop();
        rig_start_one(dialect->model, "");
        order("power on");
        pass(SECONDS(5) + MILLISECONDS(shift_ms));
        order("remote off");
        usec rested_at = now() + SECONDS(dialect->rest_s);
        pass(SECONDS(5));
        assert_scene(dialect, rested_at);
        assert_string_equal(rig.powers, "on cooling off warming on ");
    }
}

ON_EVERY_MODEL(on_off_on_in_quick_succession_ends_on)
{
    for (int pause_ms = 0; pause_ms <= 2400; pause_ms += 400) {
        rig_stop();
        rig_start_one(dialect->model, "");
        pass(SECONDS(5));
        const struct operation *first = write_to("p", "{'power':'on'}");
        pass(MILLISECONDS(pause_ms));
        const struct operation *second = write_to("p", "{'power':'off'}");
        pass(MILLISECONDS(pause_ms));
        assert_done(write_to("p", "{'power':'on'}"));
        pass(SECONDS(120));
        assert_int_equal(unit(0)->power, POWER_ON);
        assert_true(first->state == OPERATION_SUPERSEDED || first->state == OPERATION_DONE);
        assert_true(second->state == OPERATION_SUPERSEDED || second->state == OPERATION_DONE);
        assert_null(json_object_get(unit(0)->events, "countdown_ended"));
        assert_true(text_equal(rig.powers, "off warming on ") ||
                    text_equal(rig.powers, "off warming cooling off warming on "));
    }
}

ON_EVERY_MODEL(off_then_on_waits_out_a_status_that_still_says_on)
{
    order("power on");
    pass(SECONDS(5));
    raw_command(dialect, dialect->off);
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(count_heard(dialect->on), 1);
    assert_string_equal(rig.powers, "on cooling off warming on ");
}

static void a_power_off_that_arrives_just_as_the_countdown_ends_is_reckoned_with(void **state)
{
    rig_start_one("sanyo-pdg-dht100l", ", poll: off");
    order("power warming");
    read_control("p", "power", 0);
    pass(SECONDS(26));
    raw_ask(raw_client(), "C01");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(unit(0)->power, POWER_ON);
}

static void power_does_not_flicker_back_just_after_a_command(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    assert_done(write_to("p", "{'power':'off'}"));
    order("reply 00");
    read_control("p", "power", 0);
    assert_string_equal(rig.powers, "on cooling ");
}

ON_EVERY_MODEL(overheating_in_warm_up_fails_the_operation_and_the_lamp_is_not_struck_again)
{
    struct operation *operation = write_scene(dialect);
    pass(SECONDS(9));
    order("overheat");
    await(operation);
    assert_int_equal(operation->state, OPERATION_FAILED);
    /* Mitsubishi has no code for it, and only shows that it is off. */
    assert_non_null(strstr(operation_error(operation).message,
                           dialect->address[0] ? "went off again" : "temperature fault"));
    pass(SECONDS(600));
    assert_int_equal(count_heard(dialect->on), 1);
    assert_int_equal(unit(0)->power, POWER_OFF);
}

ON_EVERY_MODEL(a_projector_switched_off_by_its_remote_control_stays_off)
{
    struct operation *operation = write_scene(dialect);
    pass(SECONDS(9));
    order("remote off");
    assert_failed(operation, "wrong_state");
    pass(SECONDS(600));
    assert_done(write_scene(dialect));
    order("remote off");
    pass(SECONDS(600));
    assert_int_equal(count_heard(dialect->on), 2);
    assert_int_equal(unit(0)->power, POWER_OFF);
}

ON_EVERY_MODEL(a_raw_power_on_or_input_switch_delays_other_writes)
{
    pass(SECONDS(5));
    raw_command(dialect, dialect->on);
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_prompt(dialect, dialect->mute,
                  nth_heard(dialect->on, 0)->at + SECONDS(dialect->ready_s));
    assert_done(write_to("p", "{'video_mute':false}"));
    forget_heard();
    raw_command(dialect, dialect->switch_input);
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_prompt(dialect, dialect->mute,
                  nth_heard(dialect->switch_input, 0)->at + SECONDS(dialect->after_input_s) + 1);
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    assert_int_equal(chain()->ignored.count, 0);
}

/* The LC-HDT2000 refuses it while it cools, and its sender knows that. */
ON_EVERY_MODEL(a_raw_power_off_that_is_acknowledged_supersedes_a_pending_power_on)
{
    bool refuses = dialect->gap_ms == 0;
    order("power cooling");
    struct operation *operation = write_scene(dialect);
    pass(SECONDS(10));
    assert_string_equal(waiting_names[operation->waiting], "cooling");
    raw_command(dialect, dialect->off);
    assert_int_equal(await(operation)->state, refuses ? OPERATION_DONE : OPERATION_SUPERSEDED);
    pass(SECONDS(200));
    assert_int_equal(count_heard(dialect->on), refuses);
}

ON_EVERY_MODEL(a_setting_for_a_projector_that_is_off_fails_after_one_look)
{
    pass(SECONDS(5));
    forget_heard();
    assert_failed(write_to("p", "{'video_mute':true}"), "wrong_state");
    assert_int_equal(rig.heard_count, 1);
    assert_int_equal(count_heard(dialect->mute), 0);
}

ON_EVERY_MODEL(power_is_not_skipped_on_a_stale_reading)
{
    order("power on");
    read_control("p", "power", 0);
    order("power off");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(count_heard(dialect->on), 1);
}

static void a_reply_that_was_on_its_way_is_too_old_to_skip_a_write(void **state)
{
    rig_start_one("mitsubishi-xl8u", ", poll: off");
    order("power on");
    raw_send(raw_client(), "00vP");
    pass(MILLISECONDS(100));
    order("power off");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(unit(0)->power, POWER_ON);
}

ON_EVERY_MODEL(power_off_during_warm_up_takes_effect)
{
    write_to("p", "{'power':'on'}");
    pass(SECONDS(5));
    assert_done(write_to("p", "{'power':'off'}"));
    assert_true(power_is_dark(unit(0)->power));
    assert_int_equal(chain()->ignored.count, 0);
}

static void the_seven_seconds_hold_even_with_no_countdown(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", timing: {warm_up: 0s}");
    assert_done(write_to("p", "{'power':'on','input':'input2'}"));
    assert_in_range(nth_heard("C06", 0)->at - nth_heard("C00", 0)->at, SECONDS(7),
                    MILLISECONDS(7600));
}

static void a_hold_repeats_every_100_to_120_ms_with_nothing_between_and_ends_by_itself(void **state)
{
    const char *cases[][3] = {{"eiki-lc-wgc500", "{'zoom_in':{'hold_ms':4000}}", "C47"},
                              {"sanyo-pdg-dht100l", "{'lens_shift_up':{'hold_ms':4000}}", "C5D"},
                              {"eiki-lc-xb40n", "{'volume_up':{'hold_ms':4000}}", "C09"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_start_one(cases[i][0], ", poll: {status: 1s}");
        order("power on");
        raw_flood(raw_client(), "CR4");
        pass(SECONDS(2));
        usec pressed_at = now();
        assert_done(write_to("p", cases[i][1]));
        pass(SECONDS(5));
        size_t count = count_heard(cases[i][2]);
        const struct heard *first = nth_heard(cases[i][2], 0);
        for (size_t j = 1; j < count; j++) {
            assert_string_equal(first[j].text, cases[i][2]);
            assert_in_range(first[j].at - first[j - 1].at, MILLISECONDS(100), MILLISECONDS(120));
        }
        assert_in_range(first->at - pressed_at, 0, MILLISECONDS(600));
        assert_in_range(first[count - 1].at - pressed_at, MILLISECONDS(3880), SECONDS(4));
        rig_stop();
    }
}

static void posting_a_hold_again_extends_it_and_a_release_ends_it(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    struct operation *hold = write_to("p", "{'zoom_in':{'hold_ms':2000}}");
    for (int i = 0; i < 10; i++) {
        pass(MILLISECONDS(1500));
        assert_ptr_equal(write_to("p", "{'zoom_in':{'hold_ms':2000}}"), hold);
    }
    operation_cancel(hold);
    size_t count = count_heard("C47");
    assert_done(hold);
    pass(SECONDS(3));
    assert_in_range(count, 112,
                    127); /* of 135: it waited for a status, and at 10 s for two polls */
    assert_int_equal(count_heard("C47"), count);
}

static void repeat_and_step_send_just_so_many_commands(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    assert_done(write_to("p", "{'volume_up':{'repeat':3},'brightness':{'step':-2}}"));
    assert_int_equal(count_heard("C09"), 3);
    assert_int_equal(count_heard("C21"), 2);
}

static void a_value_with_no_step_commands_is_stepped_from_its_reading(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    order("power on");
    order("set tint 7");
    assert_true(await(write_to("p", "{'tint':{'step':5}}"))->verified);
    assert_int_equal(count_heard("S+10"), 1);
    order("set contrast {\"red\":10,\"main\":1,\"blue\":-5}");
    assert_true(await(write_to("p", "{'contrast':{'step':-1}}"))->verified);
    assert_int_equal(count_heard("P+10+00-05"), 1);
}

static void an_action_does_not_wait_for_warm_up_unless_it_works_there(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    write_to("p", "{'power':'on'}");
    pass(SECONDS(10));
    assert_failed(write_to("p", "{'menu_up':true}"), "wrong_state");
    assert_int_equal(unit(0)->power, POWER_WARMING);
    const struct operation *setting = write_to("p", "{'freeze':true}");
    assert_done(write_to("p", "{'zoom_in':true}"));
    assert_string_equal(waiting_names[setting->waiting], "warm_up");
    assert_string_equal(shown("p", "target"), "{'power':'on','freeze':true}");
    assert_string_equal(shown("p", "freeze"), "null");
}

static void a_newer_value_supersedes_just_its_own_control(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *older = write_to("p", "{'power':'on','input':'input2','freeze':true}");
    assert_done(write_as("another", "p", "{'input':'input3'}"));
    assert_ended(older, OPERATION_SUPERSEDED, "superseded");
    assert_string_equal(simulated_value(0, "input"), "input3");
    assert_string_equal(simulated_value(0, "freeze"), "true");
    assert_int_equal(count_heard("C06"), 0);
}

static void a_request_that_is_repeated_during_warm_up_is_sent_once(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    write_to("p", "{'power':'on'}");
    struct operation *first = write_to("p", "{'input':'input2'}");
    pass(SECONDS(10));
    assert_done(write_to("p", "{'input':'input2'}"));
    assert_done(first);
    assert_int_equal(count_heard("C06"), 1);
}

static void one_senders_operations_keep_their_order_and_senders_take_turns(void **state)
{
    rig_start_one("eiki-lc-wgc500", ", poll: off");
    order("power on");
    read_control("p", "power", 0);
    pass(SECONDS(8));
    forget_heard();
    read_control("p", "power", 0);
    write_as("a", "p", "{'menu_up':{'repeat':3}}");
    struct operation *last = write_as("a", "p", "{'menu_enter':true}");
    write_as("b", "p", "{'freeze':true}");
    assert_done(last);
    const char *expected[] = {"CR0", "C3C", "C43", "C3C", "C3C", "C3F"};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_string_equal(rig.heard[i].text, expected[i]);
}

static void a_cancelled_operation_sends_nothing_more(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *operation = write_to("p", "{'power':'on','input':'input2'}");
    pass(SECONDS(10));
    operation_cancel(operation);
    assert_ended(operation, OPERATION_CANCELLED, "cancelled");
    pass(SECONDS(60));
    assert_int_equal(count_heard("C06"), 0);
}

static void a_value_that_did_not_take_is_sent_again_for_as_long_as_patience_lasts(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    order("ignore 2");
    assert_true(await(write_to("p", "{'input':'input2'}"))->verified);
    assert_int_equal(count_heard("C06"), 3);
    order("ignore 100");
    assert_failed(write_to("p", "{'input':'input3'}"), "not_applied");
    usec tried_for = nth_heard("C07", count_heard("C07") - 1)->at - nth_heard("C07", 0)->at;
    assert_in_range(tried_for, SECONDS(30), SECONDS(37));
    rig_stop();
    rig_start_one("eiki-lc-hdt2000", "");
    order("power on");
    order("ignore 100");
    assert_failed(write_to("p", "{'brightness':9}"), "not_applied");
    assert_int_equal(count_heard("CF BRIGHT 009"), 3);
}

static void a_value_whose_reply_was_lost_is_read_and_not_sent_again(void **state)
{
    rig_start_one("eiki-lc-hdt2000", ", poll: off");
    order("power on");
    read_control("p", "power", 0);
    order("drop");
    assert_true(await(write_to("p", "{'brightness':9}"))->verified);
    assert_int_equal(count_heard("CF BRIGHT 009"), 1);
}

static void an_old_input_reading_does_not_verify_a_switch_back(void **state)
{
    rig_start_one("eiki-lc-xb40n", "");
    order("power on");
    pass(SECONDS(5));
    raw_ask(raw_client(), "C06");
    order("ignore");
    assert_true(await(write_to("p", "{'input':'computer1'}"))->verified);
    assert_string_equal(simulated_value(0, "input"), "computer1");
}

static void mitsubishi_is_unmuted_for_a_setting_only_when_asked(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    order("power on");
    assert_done(write_to("p", "{'video_mute':true}"));
    assert_failed(write_to("p", "{'input':'video2'}"), "wrong_state");
    assert_int_equal(count_heard("MUTE0"), 0);
    assert_true(await(write_to("p", "{'video_mute':true,'input':'video2'}"))->verified);
    assert_string_equal(simulated_value(0, "input"), "video2");
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    assert_int_equal(chain()->ignored.count, 0);
}

/* The specification does not say outright that MUTE can be read. */
static void a_mitsubishi_that_never_tells_its_mute_is_still_operated(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    struct config *config = config_parse("", "", &(struct error){0});
    struct error error;
    catalog_add(config->catalog, "m.yaml",
                "extend: mitsubishi-xl8u\ncontrols: {video_mute: {get: null, poll: null}}", &error);
    model_unref(unit(0)->model);
    unit(0)->model = model_ref(catalog_find(config->catalog, "m", &error));
    config_destroy(config);
    struct operation *operation =
        write_to("p", "{'power':'on','input':'video2','video_mute':true}");
    assert_done(operation);
    assert_false(operation->verified);
    assert_string_equal(simulated_value(0, "input"), "video2");
    assert_string_equal(simulated_value(0, "video_mute"), "true");
    pass(SECONDS(60));
    assert_string_equal(rig.powers, "off warming on ");
}

static void power_on_is_tried_in_every_kind_of_eco_standby(void **state)
{
    const char *cases[][2] = {
        {"eco waking", "none"}, {"eco silent", "no_reply"}, {"eco answering", "not_applied"}};
    for (size_t i = 0; i < COUNT_OF(cases) * 2; i++) {
        rig_start_one("eiki-lc-wgc500", "");
        order(cases[i / 2][0]);
        pass(SECONDS(i % 2 * 30));
        assert_string_equal(
            error_code_name(operation_error(await(write_to("p", "{'power':'on'}"))).code),
            cases[i / 2][1]);
        rig_stop();
    }
}

static void power_on_does_not_end_the_countdown_of_a_unit_that_was_offline(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("silence");
    pass(SECONDS(30));
    order("silence off");
    order("remote on");
    assert_done(write_to("p", "{'power':'on'}"));
    assert_int_equal(count_heard("C00"), 0);
}

static void a_raw_power_on_just_after_mitsubishis_lock_has_run_out_is_reckoned_with(void **state)
{
    rig_start_one("mitsubishi-xl8u", ", poll: {status: 20s}");
    order("power cooling");
    pass(SECONDS(59));
    read_control("p", "power_ready", 0);
    pass(SECONDS(1));
    raw_ask(raw_client(), "00!");
    assert_done(write_to("p", "{'input':'video2'}"));
    assert_null(strstr(rig.powers, "unknown"));
}

static void a_power_off_that_mitsubishi_cannot_hear_does_not_take_power_backwards(void **state)
{
    rig_start_one("mitsubishi-xl8u", "");
    pass(SECONDS(5));
    raw_ask(raw_client(), "00!");
    raw_ask(raw_client(), "00\"");
    pass(SECONDS(12));
    assert_string_equal(rig.powers, "off warming on ");
}

static void an_older_value_does_not_undo_a_newer_step(void **state)
{
    rig_start_one("eiki-lc-hdt2000", "");
    order("power on");
    pass(SECONDS(5));
    struct operation *older = write_as("a", "p", "{'brightness':20}");
    assert_done(write_as("b", "p", "{'brightness':{'step':1}}"));
    assert_ended(older, OPERATION_SUPERSEDED, "superseded");
    assert_string_equal(simulated_value(0, "brightness"), "21");
}

static void with_no_polls_an_old_status_refuses_nothing(void **state)
{
    rig_start_one("mitsubishi-xl8u", ", poll: off");
    read_control("p", "power", 0);
    order("remote on");
    pass(SECONDS(60));
    assert_string_equal(read_control("p", "tint", 0), "0");
    rig_stop();
    rig_start_one("eiki-lc-wgc500", ", poll: off");
    raw_ask(raw_client(), "C00");
    pass(SECONDS(60));
    assert_done(write_to("p", "{'menu_up':true}"));
}

static void a_projector_can_be_switched_on_after_a_fault_and_off_from_power_save(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("power on");
    order("overheat");
    assert_done(write_to("p", "{'power':'on'}"));
    order("power_save");
    assert_done(write_to("p", "{'power':'off'}"));
    assert_string_equal(shown("p", "status"), "{'code':'80','name':'standby'}");
    order("power_failure");
    assert_failed(write_to("p", "{'power':'on'}"), "wrong_state");
}

static void an_operation_ends_within_five_minutes(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    order("status 20");
    usec started_at = now();
    assert_failed(write_to("p", "{'power':'on'}"), "not_applied");
    assert_in_range(now() - started_at, SECONDS(299), SECONDS(300) + MILLISECONDS(1));
}

static void the_history_of_operations_is_bounded(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    pass(SECONDS(1));
    char ids[3000][24];
    for (int i = 0; i < 3000; i++)
        text_copy(ids[i], sizeof(ids[i]), await(write_to("p", "{'freeze':true}"))->id);
    assert_null(operation_table_find(&rig.site->operations, ids[1975]));
    assert_non_null(operation_table_find(&rig.site->operations, ids[1976]));
}

static void a_pending_operation_outlives_a_reload_but_not_its_projector(void **state)
{
    rig_start_one("eiki-lc-wgc500", "");
    struct operation *operation = write_to("p", "{'power':'on','input':'input2'}");
    pass(SECONDS(10));
    rig_reload("ports: {line: {device: simulated}}\nprojectors: {p: {model: eiki-lc-wgc500, port: "
               "line, name: New}}");
    assert_string_equal(shown("p", "name"), "New");
    assert_done(operation);
    operation = write_to("p", "{'power':'off'}");
    rig_reload("ports: {line: {device: simulated}}");
    assert_failed(operation, "port_down");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(one_request_takes_a_projector_from_standby_to_a_scene),
        RIG_TEST(one_request_takes_a_projector_from_cooling_to_a_scene),
        RIG_TEST(on_off_on_in_quick_succession_ends_on),
        RIG_TEST(off_then_on_waits_out_a_status_that_still_says_on),
        RIG_TEST(a_power_off_that_arrives_just_as_the_countdown_ends_is_reckoned_with),
        RIG_TEST(power_does_not_flicker_back_just_after_a_command),
        RIG_TEST(overheating_in_warm_up_fails_the_operation_and_the_lamp_is_not_struck_again),
        RIG_TEST(a_projector_switched_off_by_its_remote_control_stays_off),
        RIG_TEST(a_raw_power_on_or_input_switch_delays_other_writes),
        RIG_TEST(a_raw_power_off_that_is_acknowledged_supersedes_a_pending_power_on),
        RIG_TEST(a_setting_for_a_projector_that_is_off_fails_after_one_look),
        RIG_TEST(power_is_not_skipped_on_a_stale_reading),
        RIG_TEST(a_reply_that_was_on_its_way_is_too_old_to_skip_a_write),
        RIG_TEST(power_off_during_warm_up_takes_effect),
        RIG_TEST(the_seven_seconds_hold_even_with_no_countdown),
        RIG_TEST(a_hold_repeats_every_100_to_120_ms_with_nothing_between_and_ends_by_itself),
        RIG_TEST(posting_a_hold_again_extends_it_and_a_release_ends_it),
        RIG_TEST(repeat_and_step_send_just_so_many_commands),
        RIG_TEST(a_value_with_no_step_commands_is_stepped_from_its_reading),
        RIG_TEST(an_action_does_not_wait_for_warm_up_unless_it_works_there),
        RIG_TEST(a_newer_value_supersedes_just_its_own_control),
        RIG_TEST(a_request_that_is_repeated_during_warm_up_is_sent_once),
        RIG_TEST(one_senders_operations_keep_their_order_and_senders_take_turns),
        RIG_TEST(a_cancelled_operation_sends_nothing_more),
        RIG_TEST(a_value_that_did_not_take_is_sent_again_for_as_long_as_patience_lasts),
        RIG_TEST(a_value_whose_reply_was_lost_is_read_and_not_sent_again),
        RIG_TEST(an_old_input_reading_does_not_verify_a_switch_back),
        RIG_TEST(mitsubishi_is_unmuted_for_a_setting_only_when_asked),
        RIG_TEST(a_mitsubishi_that_never_tells_its_mute_is_still_operated),
        RIG_TEST(power_on_is_tried_in_every_kind_of_eco_standby),
        RIG_TEST(power_on_does_not_end_the_countdown_of_a_unit_that_was_offline),
        RIG_TEST(a_raw_power_on_just_after_mitsubishis_lock_has_run_out_is_reckoned_with),
        RIG_TEST(a_power_off_that_mitsubishi_cannot_hear_does_not_take_power_backwards),
        RIG_TEST(an_older_value_does_not_undo_a_newer_step),
        RIG_TEST(with_no_polls_an_old_status_refuses_nothing),
        RIG_TEST(a_projector_can_be_switched_on_after_a_fault_and_off_from_power_save),
        RIG_TEST(an_operation_ends_within_five_minutes),
        RIG_TEST(the_history_of_operations_is_bounded),
        RIG_TEST(a_pending_operation_outlives_a_reload_but_not_its_projector),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
