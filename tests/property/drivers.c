#include "drivers.h"

#include "control/passthrough.h"

#include <string.h>

enum {
    ANSWERS_KEPT = 64
};

/* A read may share an exchange that was under way, or get a status that is no older than the gap.
 */
#define READ_AGE_MAX MILLISECONDS(1200)

struct question {
    size_t position;
    const char *command;
    usec sent_at;
};

struct answer_given {
    size_t position;
    char command[24], reply[48];
    usec at;
};

struct driver_client {
    struct passthrough *relay;
    struct question questions[PASSTHROUGH_FRAMES_MAX];
    size_t asked, answered;

    struct timer timer;
    size_t polled_position;
    usec pause, polls_until;
};

static struct driver_client clients[DRIVERS];
static struct answer_given answers[ANSWERS_KEPT];
static size_t answer_count;

struct wire_text reply_text(const struct frame *reply)
{
    struct wire_text text = {""};
    if (reply->size > 0)
        protocol_of(world_unit(0)->model)->replies.unwrap(reply, &text);
    return text;
}

void drivers_hear(const struct hearing *hearing)
{
    struct answer_given *answer = &answers[answer_count++ % ANSWERS_KEPT];
    *answer = (struct answer_given){position_of(hearing), .at = now()};
    text_copy(answer->command, sizeof(answer->command), hearing->command->text);
    text_copy(answer->reply, sizeof(answer->reply), reply_text(hearing->reply).text);
}

static bool is_read(const struct question *question)
{
    bool read = false;
    for (size_t i = 0; i < COUNT_OF(dialect_of(0)->raw_reads); i++)
        read |= question->command == dialect_of(question->position % UNITS_MAX)->raw_reads[i];
    return read;
}

static bool was_answered_with(const struct question *question, const char *reply)
{
    static const char *const nameless[] = {"\x06", ":", "ERR", "ER401", NULL};
    size_t position = question->position % UNITS_MAX; /* the first unit answers a broadcast */
    struct wire_text command;
    int address;
    protocol_of(world_unit(0)->model)->split_address(question->command, &address, &command);
    bool read = is_read(question);
    /* These answer any command alike, and a write cannot be sent again to tell a late one. */
    if (!read && text_find(nameless, reply) >= 0 && !world_was_sound_since(question->sent_at))
        return true;
    /* Until the port is told of an echo, that looks like an answer which repeats the command. */
    if (world.looped_at >= question->sent_at && text_equal(reply, question->command))
        return true;
    /* A stray of the right shape that just beats the true reply cannot be told from it in time. */
    if (world.stray_at >= question->sent_at && text_equal(reply, world.stray))
        return true;
    /* Nor can old bytes that come after the first frame, in place of a reply that is lost. */
    if (text_equal(reply, world.stale) && world.fault_at >= question->sent_at - SECONDS(1))
        return true;
    usec age = !read ? 0 : world_was_sound_since(question->sent_at) ? READ_AGE_MAX : SECONDS(9);
    for (size_t i = 0; i < ANSWERS_KEPT && i < answer_count; i++) {
        const struct answer_given *answer = &answers[i];
        if (answer->position == position && answer->at >= question->sent_at - age &&
            text_equal(answer->command, command.text) && text_equal(answer->reply, reply))
            return true;
    }
    return false;
}

/* Only the projector's own silence, or a fault, may leave a frame without its reply. Reads are
 * dropped until it is seen to be back. */
static bool may_go_unanswered(const struct question *question)
{
    return question->position == UNITS_MAX || was_answered_with(question, "") ||
           !world_was_sound_since(question->sent_at - SECONDS(2)) ||
           world.records[question->position].occupied_at + SECONDS(is_read(question) ? 15 : 3) >=
               question->sent_at;
}

static void on_relayed(void *data, const struct frame *frame, const struct error *error)
{
    struct driver_client *client = data;
    const struct wire_text text = frame ? reply_text(frame) : (struct wire_text){""};
    const char *reply = frame ? text.text : NULL;
    PROMISE(client->answered < client->asked, "a raw frame was answered twice");
    const struct question *question =
        &client->questions[client->answered++ % PASSTHROUGH_FRAMES_MAX];
    if (reply)
        PROMISE((question->position < UNITS_MAX ||
                 passthrough_protocol(client->relay)->answers_broadcasts) &&
                    was_answered_with(question, reply),
                "a raw %s got \"%s\", which was not the projector's answer to it",
                question->command, reply);
    else
        PROMISE(may_go_unanswered(question), "a raw %s got no reply: %s", question->command,
                error->message);
    world.totals->raw_replies += reply != NULL;
    if (client->answered == client->asked && now() < client->polls_until)
        timer_set_after(&client->timer, client->pause);
}

void drivers_send(size_t driver, size_t position, const char *command)
{
    struct driver_client *client = &clients[driver];
    struct error error;
    const struct protocol *protocol = passthrough_protocol(client->relay);
    if (!passthrough_has_room(client->relay, &error))
        return;
    const struct wire_text addressed =
        protocol->add_address(position < UNITS_MAX ? (int)position + 1 : ADDRESS_ALL, command);
    client->questions[client->asked++ % PASSTHROUGH_FRAMES_MAX] =
        (struct question){position, command, now()};
    if (text_equal(command, "C01"))
        world.hold_cut_at = now() + SECONDS(10); /* it may be queued behind other frames */
    const struct frame wrapped = protocol->requests.wrap(world.size > 1 ? addressed.text : command);
    passthrough_send(client->relay, &(struct raw_frame){&wrapped, .cut = CUT_FRAME}, -1);
    world.totals->requests++;
}

static void on_poll_due(void *data)
{
    const struct driver_client *client = data;
    drivers_send((size_t)(client - clients), client->polled_position,
                 dialect_of(client->polled_position)->raw_reads[client->asked % 2]);
}

void drivers_poll(size_t driver, size_t position, usec pause, usec until)
{
    struct driver_client *client = &clients[driver];
    client->polled_position = position;
    client->pause = pause;
    client->polls_until = until;
    timer_set_after(&client->timer, 0);
}

void drivers_connect(void)
{
    answer_count = 0;
    for (struct driver_client *client = clients; client < clients + DRIVERS; client++) {
        *client = (struct driver_client){
            passthrough_create(world.site, PASSTHROUGH_PORT, "line", "raw", on_relayed, client)};
        timer_init(&client->timer, &world.clock.clock, on_poll_due, client);
    }
}

void drivers_disconnect(void)
{
    for (struct driver_client *client = clients; client < clients + DRIVERS; client++) {
        passthrough_destroy(client->relay);
        timer_finish(&client->timer);
        *client = (struct driver_client){0};
    }
}

bool drivers_are_busy(void)
{
    for (const struct driver_client *client = clients; client < clients + DRIVERS; client++) {
        if (client->answered < client->asked || now() < client->polls_until)
            return true;
    }
    return false;
}
