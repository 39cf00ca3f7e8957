#include "serve/http/instalments.h"

#include "serve/http/call.h"

#define INSTALMENT_TIME MILLISECONDS(1)
/* A timer that is due at once could run before the loop has looked for input. */
#define PAUSE (MILLISECONDS(1) / 10)

static void write_instalment(struct call *call)
{
    struct clock *clock = call->http->clock;
    usec end = clock_now(clock) + INSTALMENT_TIME;
    while (call->instalments->add_next(call, call->instalments)) {
        if (clock_now(clock) >= end) {
            call_enter(call, CALL_HELD);
            timer_set_after(&call->timer, PAUSE);
            return;
        }
    }
}

void instalments_start(struct call *call, bool (*add_next)(struct call *, struct instalments *))
{
    call->instalments = xcalloc(1, sizeof(*call->instalments));
    *call->instalments = (struct instalments){add_next, call->http->site->configurations};
    write_instalment(call);
}

bool instalments_resume(struct call *call)
{
    struct evhttp_request *request = call->request;
    if (call->instalments->configuration == call->http->site->configurations) {
        write_instalment(call);
        return true;
    }
    evbuffer_drain(call_body(call), evbuffer_get_length(call_body(call)));
    evhttp_clear_headers(evhttp_request_get_output_headers(request));
    call_release(call);
    call->request = request;
    return false;
}

bool instalments_end_json(struct call *call, const char *end)
{
    buffer_add_text(call_body(call), end);
    call_send(call, HTTP_OK, "application/json");
    return false;
}

struct evbuffer *instalments_part(struct instalments *instalments, size_t number)
{
    if (!instalments->parts[number])
        instalments->parts[number] = must(evbuffer_new());
    return instalments->parts[number];
}
