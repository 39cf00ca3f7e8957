/* The real clock's timers. No test here depends on how fast the machine is. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/alloc.h"
#include "base/clock.h"

#include <event2/event.h>
#include <unistd.h>

static struct scene {
    struct clock *clock;
    struct timer timers[20];
    size_t fired, order[20], fired_before_input;
    int pipe[2];
} scene;

/* Each takes longer than a turn of the queue may. */
static void on_fired(void *data)
{
    if (scene.fired == 0)
        assert_int_equal(write(scene.pipe[1], "x", 1), 1);
    scene.order[scene.fired++] = (size_t)((struct timer *)data - scene.timers);
    usleep(1100);
}

static void on_input(evutil_socket_t fd, short what, void *data)
{
    scene.fired_before_input = scene.fired;
}

static int start(void **state)
{
    scene = (struct scene){clock_create()};
    for (size_t i = 0; i < COUNT_OF(scene.timers); i++)
        timer_init(&scene.timers[i], scene.clock, on_fired, &scene.timers[i]);
    return pipe(scene.pipe);
}

static int stop(void **state)
{
    for (size_t i = 0; i < COUNT_OF(scene.timers); i++)
        timer_finish(&scene.timers[i]);
    clock_destroy(scene.clock);
    return close(scene.pipe[0]) | close(scene.pipe[1]);
}

static void run_until_fired(size_t count)
{
    while (scene.fired < count)
        assert_int_equal(event_base_loop(scene.clock->events, EVLOOP_ONCE), 0);
}

static void input_is_handled_among_many_timers_that_are_due_and_they_keep_their_order(void **state)
{
    event_base_once(scene.clock->events, scene.pipe[0], EV_READ, on_input, NULL, NULL);
    for (size_t i = 0; i < COUNT_OF(scene.timers); i++)
        timer_set_after(&scene.timers[i], 0);
    run_until_fired(COUNT_OF(scene.timers));
    assert_in_range(scene.fired_before_input, 1, 2);
    for (size_t i = 0; i < COUNT_OF(scene.timers); i++)
        assert_int_equal(scene.order[i], i);
}

static void a_timer_that_waits_its_turn_can_still_be_stopped_or_put_off(void **state)
{
    usec put_off_until = clock_now(scene.clock) + MILLISECONDS(30);
    for (size_t i = 0; i < 4; i++)
        timer_set_after(&scene.timers[i], 0);
    timer_set(&scene.timers[1], NEVER);
    timer_set(&scene.timers[2], put_off_until);
    run_until_fired(3);
    assert_true(clock_now(scene.clock) >= put_off_until);
    assert_memory_equal(scene.order, ((size_t[]){0, 3, 2}), 3 * sizeof(size_t));
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(input_is_handled_among_many_timers_that_are_due_and_they_keep_their_order),
        TEST(a_timer_that_waits_its_turn_can_still_be_stopped_or_put_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
