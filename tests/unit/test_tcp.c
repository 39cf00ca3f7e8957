/* The transport for a device server, on loopback and in real time. */
#include "bus/transport.h"

#include <event2/event.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

#include <cmocka.h>

static void on_opened(void *data)
{
    event_base_loopbreak(data);
}

static void on_failed(void *data, const char *reason)
{
    fail_msg("%s", reason);
}

static int listen_anywhere(struct endpoint *endpoint)
{
    struct address address;
    struct sockaddr_storage bound;
    address_parse(&address, "127.0.0.1", 0);
    int listener = socket_listen(&address, SOCK_STREAM);
    assert_int_equal(getsockname(listener, (struct sockaddr *)&bound, &(socklen_t){sizeof(bound)}),
                     0);
    *endpoint = (struct endpoint){"127.0.0.1", address_from_socket((struct sockaddr *)&bound).port};
    return listener;
}

static void a_server_has_time_to_see_the_old_connection_end_before_the_new_one(void **state)
{
    static const struct transport_handler handler = {.opened = on_opened, .failed = on_failed};
    struct endpoint endpoint;
    int listener = listen_anywhere(&endpoint);
    struct clock *clock = clock_create();
    struct transport *transport = tcp_transport_create(clock, &endpoint);
    transport->handler = &handler;
    transport->data = clock->events;
    usec closed_at = LONG_AGO;
    for (int round = 0; round < 3; round++) {
        transport->type->open(transport);
        transport->type->close(transport); /* an attempt that is given up leaves no trace */
        transport->type->open(transport);
        event_base_dispatch(clock->events);
        assert_true(clock_now(clock) - closed_at >= MILLISECONDS(100));
        closed_at = clock_now(clock);
        transport->type->close(transport);
        int connection = accept(listener, NULL, NULL);
        assert_int_equal(read(connection, &(char){0}, 1), 0);
        assert_int_equal(accept(listener, NULL, NULL), -1);
        close(connection);
    }
    transport->type->destroy(transport);
    clock_destroy(clock);
    close(listener);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_server_has_time_to_see_the_old_connection_end_before_the_new_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
