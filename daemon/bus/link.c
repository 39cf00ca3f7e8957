#include "bus/link.h"

#include "base/log.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define RETRY_SOON MILLISECONDS(200)
#define RETRY_LATER SECONDS(1)
#define REOPEN_AFTER_MIN SECONDS(30)
#define REOPEN_AFTER_MAX SECONDS(300)
/* A device server may take this long to notice that its only client has left. */
#define REOPEN_GRACE SECONDS(3)

static void report_open(struct link *link)
{
    if (!link->transport->type->abandon) /* a network projector has no rate, and is not open yet */
        log_info("port %s is open at %d baud", link->name, link->baud);
    link->reported = REPORTED_OPEN;
}

/* Logs a failure unless it repeats the last. A device that keeps opening and failing without
 * ever answering is logged once as flapping, and not at every round. */
static void report_down(struct link *link, const char *reason)
{
    if (link->answered || strncmp(reason, link->problem, sizeof(link->problem) - 1) != 0) {
        log_warning("port %s is down: %s", link->name, reason);
        link->reported = REPORTED_DOWN;
    } else if (link->reported == REPORTED_OPEN) {
        log_warning("port %s keeps going down: %s", link->name, reason);
        link->reported = REPORTED_FLAPPING;
    }
}

/* A failure just after reopening is retried quietly. A device server that is still busy with the
 * old connection may refuse the new connection, or accept it and hang up. */
static void on_failed(void *data, const char *reason)
{
    struct link *link = data;
    bool was_up = link_is_up(link), was_down = link->state == LINK_DOWN;
    link->transport->type->close(link->transport);
    if (was_up && clock_now(link->clock) < link->reopening_until) {
        link->state = LINK_REOPENING;
        timer_set_after(&link->timer, RETRY_SOON);
        return;
    }
    report_down(link, reason);
    text_copy(link->problem, sizeof(link->problem), reason);
    timer_set_after(&link->timer, link->answered ? RETRY_SOON : RETRY_LATER);
    link->state = LINK_DOWN;
    link->answered = false;
    if (!was_down)
        line_on_link_closed(link->line);
}

static void on_opened(void *data)
{
    struct link *link = data;
    bool reopened = link->state == LINK_REOPENING;
    if (link->reported == REPORTED_DOWN)
        report_open(link);
    link->state = LINK_UP;
    link->silent_since = NEVER;
    line_on_link_opened(link->line, reopened);
}

static void on_input(void *data, const char *bytes, size_t size)
{
    struct link *link = data;
    line_on_link_input(link->line, bytes, size);
}

static bool confirm(void *data)
{
    struct link *link = data;
    return line_on_link_sending(link->line);
}

static void on_timer(void *data)
{
    struct link *link = data;
    link->transport->type->open(link->transport);
}

void link_init(struct link *link, struct clock *clock, struct transport *transport,
               const char *name, int baud, struct line *line)
{
    static const struct transport_handler handler = {on_opened, on_input, on_failed, confirm};
    *link = (struct link){clock,
                          transport,
                          xstrdup(name),
                          baud,
                          line,
                          .problem = "it is being opened",
                          .silent_since = NEVER,
                          .reopening_until = LONG_AGO,
                          .reopen_after = REOPEN_AFTER_MIN};
    transport->handler = &handler;
    transport->data = link;
    timer_init(&link->timer, clock, on_timer, link);
    timer_set_after(&link->timer, 0);
}

void link_finish(struct link *link)
{
    link->transport->type->close(link->transport);
    link->transport->type->destroy(link->transport);
    timer_finish(&link->timer);
    free(link->name);
}

void link_write(struct link *link, const char *bytes, size_t size)
{
    link->reopening_until = LONG_AGO;
    link->transport->type->write(link->transport, bytes, size);
}

void link_abandon(struct link *link)
{
    if (link->transport->type->abandon)
        link->transport->type->abandon(link->transport);
}

void link_note_input(struct link *link, bool understood)
{
    link->silent_since = NEVER;
    /* Only a reply resets the back-off. A device server that sends a greeting on every
     * connection would otherwise be reopened at the shortest interval for ever. */
    if (!understood)
        return;
    link->reopen_after = REOPEN_AFTER_MIN;
    link->answered = true;
    if (link->reported == REPORTED_FLAPPING)
        report_open(link);
}

bool link_note_silence(struct link *link, usec sent_at)
{
    link->silent_since = earlier(link->silent_since, sent_at);
    if (!link->transport->type->is_stalled(link->transport))
        return true;
    on_failed(link, "the device does not take what is sent to it");
    return false;
}

usec link_reopen_at(const struct link *link)
{
    return earlier(link->silent_since + link->reopen_after, NEVER);
}

void link_reopen(struct link *link)
{
    log_debug("port %s has been silent, and is opened anew", link->name);
    link->transport->type->close(link->transport);
    link->state = LINK_REOPENING;
    link->reopening_until = clock_now(link->clock) + REOPEN_GRACE;
    link->reopen_after = earlier(2 * link->reopen_after, REOPEN_AFTER_MAX);
    timer_set_after(&link->timer, 0);
}
