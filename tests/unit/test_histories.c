/* The trace and the temperature history are rings. Each must give back the newest of what it was
 * given. */
#include "rig.h"

#include "bus/trace.h"

#include <string.h>

static unsigned draw(unsigned limit)
{
    static uint64_t seed = 1;
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(seed >> 33) % limit;
}

static void keep_newest(json_t *list, json_t *item, size_t most)
{
    json_array_append_new(list, item);
    if (json_array_size(list) > most)
        json_array_remove(list, 0);
}

/* Mostly a small change, and at times a large one. */
static int change(void)
{
    static const int rare[] = {126, 127, 128, 129, 253, 254, 255, 256, 900};
    return draw(8) ? (int)draw(7) : rare[draw(COUNT_OF(rare))];
}

static void the_temperature_log_has_the_last_six_hours_exactly(void **state)
{
    struct temperature_history log = {0};
    json_t *expected = json_array();
    usec wall = SECONDS(1800000000);
    int tenths[SENSORS_MAX] = {300, 400, -50, 0};
    for (unsigned round = 0, count = 3; round < 2000; round++) {
        json_t *sensors = json_array(), *celsius = json_array();
        wall += draw(50) ? SECONDS(change()) : -HOURS(1);
        count = draw(40) ? count : draw(SENSORS_MAX + 1);
        for (size_t i = 0; i < count; i++) {
            tenths[i] += tenths[i] > 300 ? -change() : change();
            json_t *value = draw(30) ? json_real(tenths[i] / 10.0) : json_null();
            json_array_append_new(sensors, json_pack("{sO}", "celsius", value));
            json_array_append_new(celsius, value);
        }
        temperature_history_append(&log, sensors, wall);
        json_decref(sensors);
        keep_newest(expected,
                    json_pack("{ss so}", "time", timestamp(wall).text, "celsius", celsius), 360);
        json_t *shown = round < 3 || round % 40 == 0 ? temperature_history_to_json(&log) : NULL;
        assert_true(!shown || json_equal(shown, expected));
        json_decref(shown);
    }
    json_decref(expected);
    temperature_history_finish(&log);
}

static void the_trace_has_its_last_entries_whatever_their_length(void **state)
{
    struct trace trace = {0};
    json_t *expected = json_array(), *entry;
    for (json_int_t number = 1; number < 1000; number++) {
        char frame[300] = "";
        memset(frame, 'A' + (int)draw(26), draw(4) ? draw(12) : draw(sizeof(frame)));
        enum trace_kind kind = draw(TRACE_TIMEOUT + 1);
        const char *sender = draw(2) ? "poll" : NULL;
        trace_add(&trace, kind, frame, sender ? sender : "");
        keep_newest(expected,
                    json_pack("{sI ss ss ss?}", "number", number, "kind", trace_kind_names[kind],
                              "frame", frame, "sender", sender),
                    TRACE_LENGTH);
        json_t *all = trace_to_json(&trace, 0), *last = trace_to_json(&trace, number - 1);
        assert_int_equal(json_array_size(last), 1);
        assert_true(
            json_equal(json_array_get(last, 0), json_array_get(all, json_array_size(all) - 1)));
        size_t i;
        json_array_foreach(all, i, entry)
            json_object_del(entry, "time");
        assert_true(json_equal(all, expected));
        json_decref(all);
        json_decref(last);
    }
    json_decref(expected);
    trace_finish(&trace);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_temperature_log_has_the_last_six_hours_exactly),
        cmocka_unit_test(the_trace_has_its_last_entries_whatever_their_length),

    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
