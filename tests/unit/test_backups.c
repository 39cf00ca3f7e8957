/* Backups, and what a restore writes, names and puts back. */
#include "rig.h"

#include "model/value.h"
#include "persist/restart_state.h"
#include "rooms/backup.h"
#include "rooms/restore.h"

#include <stdlib.h>
#include <string.h>

#define HDT2000 "eiki-lc-hdt2000"
#define XL8U "mitsubishi-xl8u"

static void on_progress(void *data, size_t done, size_t total)
{
    assert_true(done <= total);
}

static void on_done(void *data, json_t *result, const struct error *error)
{
    *(json_t **)data = result ? json_incref(result) : error_to_json(error);
}

static json_t *back_up(void)
{
    static const struct backup_handler handler = {on_progress, on_done};
    json_t *result = NULL;
    struct error error;
    assert_non_null(backup_start(projector("p"), "test", &handler, &result, &error));
    while (!result)
        assert_true(virtual_clock_step(&rig.clock, now() + SECONDS(60)));
    return result;
}

/* Takes over the body. */
static struct operation *restore_as(enum role role, json_t *body)
{
    struct error error;
    struct operation *operation = restore_start(projector("p"), body, "test", role, &error);
    json_decref(body);
    if (!operation)
        fail_msg("%s", error.message);
    return operation;
}

static json_t *parse(const char *text)
{
    char *copy = xstrdup(text);
    for (char *quote = copy; (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *json = must(json_loads(copy, 0, NULL));
    free(copy);
    return json;
}

static struct operation *restore(const char *settings)
{
    return restore_as(ROLE_CONTROL, json_pack("{ss so}", "model", projector("p")->model->id,
                                              "settings", parse(settings)));
}

static const char *detail(const struct operation *operation, const char *key)
{
    static char names[256];
    const json_t *value = json_object_get(operation->details, key), *item;
    const char *name;
    size_t i;
    names[0] = '\0';
    json_array_foreach(value, i, item)
        text_append(names, sizeof(names), "%s ", json_string_value(item));
    json_object_foreach((json_t *)value, name, item)
        text_append(names, sizeof(names), "%s:%s ", name,
                    json_string_value(json_object_get(item, "code")));
    return names;
}

static json_t *another_value(const struct type *type, const json_t *value)
{
    if (type->kind == TYPE_INTEGER)
        return json_integer(json_integer_value(value) == type->max ? type->min : type->max);
    for (const struct choice *choice = type->choices; choice < type->choices + type->choice_count;
         choice++) {
        if (choice_is_writable(choice) && !choice->reads_as &&
            choice != type_choice_of(type, value))
            return choice_to_json(type, choice);
    }
    json_t *object = json_deep_copy(value);
    for (const struct type *field = type->fields; field < type->fields + type->field_count;
         field++) {
        if (field->kind != TYPE_PIN)
            json_object_set_new(object, field->name,
                                another_value(field, json_object_get(value, field->name)));
    }
    return object;
}

/* In the simulator itself, so that what is compared owes nothing to the daemon's readings. */
static void scramble(const json_t *backup)
{
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(backup, "settings"), name, value) {
        const struct type *type = &model_find_control(unit(0)->model, name, NULL)->type;
        json_t *other = another_value(type, json_object_get(unit(0)->values, name));
        assert_false(value_agrees(value, other));
        json_object_set_new(unit(0)->values, name, other);
    }
}

static void round_trip(size_t least)
{
    json_t *before = json_deep_copy(unit(0)->values), *backup = back_up();
    size_t count = json_object_size(json_object_get(backup, "settings"));
    assert_true(count >= least);
    assert_null(json_object_get(backup, "skipped"));
    scramble(backup);
    const struct operation *operation = await(restore_as(ROLE_ADMIN, json_incref(backup)));
    assert_string_equal(operation_error(operation).message, "");
    assert_int_equal(json_array_size(json_object_get(operation->details, "changed")), count);
    json_t *again = back_up();
    assert_true(json_equal(backup, again));
    assert_true(json_equal(before, unit(0)->values));
    assert_string_equal(detail(await(restore_as(ROLE_ADMIN, backup)), "changed"), "");
    json_decref(before);
    json_decref(again);
}

static void a_scrambled_hdt2000_is_restored_whether_or_not_its_backup_meets_requires(void **state)
{
    rig_start_on(HDT2000, "");
    round_trip(107);
    assert_done(write_to("p", "{'v_scale':5,'pip_size':{'main':50,'sub':20}}"));
    assert_done(write_to("p", "{'screen':'full','pip':'off'}"));
    round_trip(107);
}

static void a_scrambled_xl8u_is_restored_and_a_muted_one_is_muted_again(void **state)
{
    rig_start_on(XL8U, "");
    round_trip(43);
    assert_done(write_to("p", "{'video_mute':true}"));
    forget_heard();
    round_trip(43);
    assert_int_equal(count_heard("MUTE0"), 1);
    assert_string_equal(simulated_value(0, "video_mute"), "true");
}

static void a_backup_leaves_out_what_is_not_a_setting_and_names_what_it_cannot_hold(void **state)
{
    const char *left_out[] = {"power",        "input",       "source",
                              "video_mute",   "freeze",      "key_lock",
                              "filter_hours", "remote_code", "color_temperature"};
    rig_start_on(HDT2000, "");
    order("set color_temperature user");
    json_t *backup = back_up();
    for (size_t i = 0; i < COUNT_OF(left_out); i++)
        assert_null(json_object_get(json_object_get(backup, "settings"), left_out[i]));
    assert_non_null(json_object_get(json_object_get(backup, "skipped"), "color_temperature"));
    assert_int_equal(count_heard("CR BLEND"), 1);
    json_decref(backup);
}

static void neither_works_on_a_projector_that_is_off(void **state)
{
    rig_start_one(HDT2000, "");
    json_t *refusal = back_up();
    assert_int_equal(error_from_json(refusal).code, ERROR_WRONG_STATE);
    assert_failed(restore("{'contrast':3}"), "wrong_state");
    json_decref(refusal);
}

static void others_keep_their_turns_during_a_restore(void **state)
{
    rig_start_on(XL8U, "");
    json_t *backup = back_up();
    scramble(backup);
    const struct operation *operation = restore_as(ROLE_ADMIN, backup);
    pass(SECONDS(10));
    usec began = now();
    assert_string_equal(read_control("p", "signal", 0), "true");
    assert_true(now() - began < SECONDS(3));
    assert_int_equal(operation->state, OPERATION_PENDING); /* and so it is when the site goes */
}

static void what_fails_or_is_barred_is_named_and_the_rest_is_set(void **state)
{
    rig_start_on(HDT2000, "");
    order("set signal false");
    struct operation *operation = restore(
        "{'fine_sync':3,'logo':{'mode':'off'},'key_lock':'panel','power':'off','fan_speed':'max'}");
    assert_failed(operation, "not_applied");
    assert_string_equal(detail(operation, "changed"), "fan_speed ");
    assert_string_equal(
        detail(operation, "not_set"),
        "power:unsupported fine_sync:wrong_state logo:forbidden key_lock:unsupported ");
    assert_int_equal(count_heard("CF LOGO 0000 OFF") + count_heard("CF KEYDIS KEY"), 0);
    assert_int_equal(unit(0)->power, POWER_ON);
}

static void a_setting_that_was_disturbed_afterwards_is_written_again(void **state)
{
    rig_start_on(XL8U, "");
    struct operation *operation = restore("{'color':3,'volume':4}");
    while (count_heard("VL04") == 0)
        pass(MILLISECONDS(100));
    order("set color 9");
    assert_done(operation);
    assert_string_equal(simulated_value(0, "color"), "3");
}

static void await_heard(const char *text)
{
    for (usec deadline = now() + SECONDS(60); count_heard(text) == 0;)
        assert_true(virtual_clock_step(&rig.clock, deadline));
}

enum ending {
    CANCEL,
    STOP,
    STOP_RESUMABLY,
    CRASH,
    RELOAD,
    SILENCE,
    UNPLUG,
    ENDING_COUNT
};

static void suffer(enum ending ending, struct operation *operation)
{
    json_t *kept = json_pack("{so}", operation->id, operation_serialize(operation));
    if (ending == CANCEL) {
        operation_cancel(operation);
    } else if (ending == STOP || ending == STOP_RESUMABLY) {
        site_stop(rig.site, ending == STOP_RESUMABLY);
        for (usec deadline = now() + SECONDS(10); !site_is_quiet(rig.site);)
            assert_true(virtual_clock_step(&rig.clock, deadline));
    } else if (ending == RELOAD) {
        char yaml[256] = "";
        text_append(yaml, sizeof(yaml),
                    "ports: {line: {device: simulated}}\nprojectors: {q: {model: %s, port: line}}",
                    projector("p")->model->id);
        rig_reload(yaml);
    } else if (ending == CRASH) {
        line_stop(projector("p")->port->line); /* it is away for a second */
        pass(SECONDS(1));
        rig_restart();
        /* A long restore may have used up the five minutes that other operations have. */
        json_object_set_new(json_object_iter_value(json_object_iter(kept)), "created",
                            json_integer(wall_time() - HOURS(1)));
        operations_resume(rig.site, kept, SECONDS(1));
    } else {
        order(ending == SILENCE ? "silence" : "unplug");
        pass(SECONDS(40));
        order(ending == SILENCE ? "silence off" : "plug");
    }
    pass(SECONDS(90));
    assert_int_equal(rig.site->operations.pending_count, 0);
    json_decref(kept);
}

static void what_was_changed_for_a_while_is_put_back_however_it_ends(void **state)
{
    for (enum ending ending = 0; ending < ENDING_COUNT; ending++) {
        rig_start_on(XL8U, "");
        assert_done(write_to("p", "{'video_mute':true}"));
        struct operation *operation = restore("{'color':3,'tint':4,'volume':4}");
        await_heard("T+03");
        suffer(ending, operation);
        assert_string_equal(simulated_value(0, "video_mute"), "true");
        rig_stop();

        rig_start_on(HDT2000, "");
        order("set screen wide");
        operation = restore("{'v_scale':3,'h_scale':4}");
        await_heard("CF VSCALE 003");
        suffer(ending, operation);
        assert_string_equal(simulated_value(0, "screen"), "wide");
        rig_stop();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_scrambled_hdt2000_is_restored_whether_or_not_its_backup_meets_requires),
        RIG_TEST(a_scrambled_xl8u_is_restored_and_a_muted_one_is_muted_again),
        RIG_TEST(a_backup_leaves_out_what_is_not_a_setting_and_names_what_it_cannot_hold),
        RIG_TEST(neither_works_on_a_projector_that_is_off),
        RIG_TEST(others_keep_their_turns_during_a_restore),
        RIG_TEST(what_fails_or_is_barred_is_named_and_the_rest_is_set),
        RIG_TEST(a_setting_that_was_disturbed_afterwards_is_written_again),
        RIG_TEST(what_was_changed_for_a_while_is_put_back_however_it_ends),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
