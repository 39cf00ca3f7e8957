#include "raw_clients.h"

#include "base/log.h"
#include "control/passthrough.h"

#include <string.h>

enum {
    ANSWERS_KEPT = 64
};

/* How much older than a read its answer may be. The read may share an exchange that was under
 * way, or get a cached status that is no older than the gap. */
#define READ_AGE_MAX MILLISECONDS(1200)

/* How long a write may wait behind its own client's other frames, on a line that works. */
#define RAW_WRITE_AGE_MAX SECONDS(90)

struct sent_frame {
    size_t position;
    const char *command;
    usec sent_at;
};

struct unit_answer {
    size_t position;
    char command[24], reply[96];
    usec at;
    bool is_late;
};

struct raw_client {
    struct passthrough *passthrough;
    struct sent_frame sent_frames[PASSTHROUGH_FRAMES_MAX];
    size_t asked, answered;

    struct timer timer;
    size_t polled_position;
    usec pause, polls_until;
};

static struct raw_client clients[RAW_CLIENTS];
static struct unit_answer answers[ANSWERS_KEPT];
static size_t answer_count;

/* Where the protocol has an echo, the reply is the last of the frames. */
struct wire_text reply_text(const struct frame *reply)
{
    const struct protocol *protocol = truth_unit(0)->model->protocol;
    struct wire_text text = {""};
    struct framer framer = {0};
    struct frame last = *reply, frame;
    for (size_t i = 0; protocol->echo[0] && i < reply->size; i++) {
        framer_push(&framer, reply->bytes[i]);
        while (framer_take(&framer, &protocol->replies, &frame) != CUT_MORE)
            last = frame;
    }
    if (last.size > 0)
        framing_unwrap(&protocol->replies, &last, &text);
    return text;
}

void raw_clients_on_frame(const struct received_command *received)
{
    struct unit_answer *answer = &answers[answer_count++ % ANSWERS_KEPT];
    *answer = (struct unit_answer){position_of(received), .at = now(),
                                   .is_late = received->injected == INJECT_LATE};
    text_copy(answer->command, sizeof(answer->command), received->command->text);
    /* A binary reply without a checksum is still a valid frame with a byte of its data garbled. */
    const struct protocol *protocol = received->member->unit.model->protocol;
    struct frame reply = *received->reply;
    if (received->injected == INJECT_GARBLE && reply.size > 0 && !protocol->is_text &&
        !protocol->replies.layouts->checksum.type)
        reply.bytes[(reply.size - 1) / 2] = '\xf8';
    text_copy(answer->reply, sizeof(answer->reply), reply_text(&reply).text);
}

/* A write may wait its turn on a busy line, but only 10 s behind a silent unit. The daemon knows of
 * a silence at the latest when a poll has come due and timed out. */
static bool is_timely(const struct sent_frame *sent, const struct received_command *received)
{
    const struct unit *unit = &received->member->unit;
    const struct unit_history *history = &truth.histories[position_of(received)];
    usec silent_for = history->silenced_at - later(sent->sent_at, history->silent_from);
    bool held_up = silent_for > SECONDS(10) + 2 * unit->timing.timeout &&
                   sent->position < UNITS_MAX && received->command->control != unit->model->power;
    return !held_up && now() < sent->sent_at + RAW_WRITE_AGE_MAX;
}

bool raw_clients_await(const struct received_command *received)
{
    for (const struct raw_client *client = clients; client < clients + RAW_CLIENTS; client++) {
        for (size_t i = client->answered; i < client->asked; i++) {
            const struct sent_frame *sent = &client->sent_frames[i % PASSTHROUGH_FRAMES_MAX];
            struct wire_text command;
            int address;
            protocol_split_address(truth_unit(0)->model->protocol, sent->command, &address,
                                   &command);
            if ((sent->position == UNITS_MAX || sent->position == position_of(received)) &&
                text_equal(command.text, received->command->text) && is_timely(sent, received))
                return true;
        }
    }
    return false;
}

static bool is_read(const struct sent_frame *sent)
{
    bool read = false;
    for (size_t i = 0; i < COUNT_OF(commands_of(0)->raw_reads); i++)
        read |= sent->command == commands_of(sent->position % UNITS_MAX)->raw_reads[i];
    return read;
}

/* Whether the unit really gave this reply to this frame, or the daemon could not have known
 * otherwise. */
static bool was_answered_with(const struct sent_frame *sent, const char *reply)
{
    static const char *const generic_replies[] = {"\x06",
                                                  ":",
                                                  "ERR",
                                                  "ER401",
                                                  "000",
                                                  "*Block item#",
                                                  "*Unsupported item#",
                                                  "P",
                                                  "F",
                                                  "ok",
                                                  "err_inactive",
                                                  "err_cmd",
                                                  "0000030000",
                                                  "010A030000",
                                                  "06",
                                                  "1C0000",
                                                  "0314000000",
                                                  "0014000000",
                                                  NULL};
    size_t position = sent->position % UNITS_MAX; /* The first unit answers a broadcast. */
    struct wire_text command;
    int address;
    protocol_split_address(truth_unit(0)->model->protocol, sent->command, &address, &command);
    bool read = is_read(sent);
    /* These replies fit any command. After a fault, a late reply of this kind cannot be detected
     * for a write, because a write must not be sent again. An Epson's prompt may also take the
     * place of a lost reply to a read. */
    if ((!read || text_equal(reply, ":")) && text_find(generic_replies, reply) >= 0 &&
        !truth_fault_free_since(sent->sent_at))
        return true;
    /* Unless the port is configured for echo, an echo looks like a reply that repeats the command.
     * A read may share an exchange that is still listening for something better. */
    bool is_looped = truth.chain->echoes && !truth.echo_is_configured;
    if ((is_looped || truth.looped_at + SECONDS(3) >= sent->sent_at) &&
        text_equal(reply, sent->command))
        return true;
    /* A stray of the right shape that arrives just before the true reply cannot be detected in
     * time. */
    if (truth.stray_at >= sent->sent_at - (read ? READ_AGE_MAX : 0) &&
        text_equal(reply, truth.stray))
        return true;
    /* Without a checksum, neither can a stray that completes a reply whose end mark was lost. */
    if (truth.stray_at >= sent->sent_at && truth.stray && strlen(reply) > strlen(truth.stray) &&
        truth.clipped_at >= sent->sent_at - READ_AGE_MAX &&
        text_equal(reply + strlen(reply) - strlen(truth.stray), truth.stray))
        return true;
    /* Neither can stale bytes that arrive after a link's first frame, in place of a lost reply.  */
    if (text_equal(reply, truth.stale) && truth.fault_at >= sent->sent_at - SECONDS(1))
        return true;
    /* A late reply may name its command, but not which sending of that command. */
    usec age = !truth_fault_free_since(sent->sent_at) ? SECONDS(9) : read ? READ_AGE_MAX : 0;
    for (size_t i = 0; i < ANSWERS_KEPT && i < answer_count; i++) {
        const struct unit_answer *answer = &answers[i];
        if (answer->position == position && answer->at >= sent->sent_at - age &&
            text_equal(answer->command, command.text) && text_equal(answer->reply, reply))
            return true;
        /* A port that is new does not know which late reply its predecessor was still owed. Nor
         * is a late reply expected if the stale bytes of a new link have taken its place. */
        if (answer->is_late && answer->at <= truth.contact_at + (truth.stale ? SECONDS(2) : 0) &&
            now() < answer->at + SECONDS(10) && text_equal(answer->reply, reply))
            return true;
    }
    return false;
}

/* Only a broadcast, the projector's own silence or a fault may leave a frame without a reply.
 * After a silence, the daemon drops reads until it has seen the projector answer again. To the
 * daemon a silence lasts until the last unanswered frame has timed out, and it drops a write that
 * the silence has made stale. */
static bool may_go_unanswered(const struct sent_frame *sent)
{
    usec occupied_at = truth.histories[sent->position % UNITS_MAX].occupied_at;
    bool is_stale =
        now() >= sent->sent_at + SECONDS(10) &&
        occupied_at + truth_unit(sent->position % UNITS_MAX)->timing.timeout >= sent->sent_at;
    return sent->position == UNITS_MAX || was_answered_with(sent, "") ||
           !truth_fault_free_since(sent->sent_at - SECONDS(2)) ||
           occupied_at + SECONDS(is_read(sent) ? 15 : 3) >= sent->sent_at || is_stale;
}

static void on_reply(void *data, const struct frame *frame, const struct error *error)
{
    struct raw_client *client = data;
    const struct wire_text text = frame ? reply_text(frame) : (struct wire_text){""};
    const char *reply = frame ? text.text : NULL;
    INVARIANT(client->answered < client->asked, "a raw frame was answered twice");
    const struct sent_frame *sent =
        &client->sent_frames[client->answered++ % PASSTHROUGH_FRAMES_MAX];
    if (reply)
        INVARIANT((sent->position < UNITS_MAX ||
                   passthrough_protocol(client->passthrough)->answers_broadcasts) &&
                      was_answered_with(sent, reply),
                  "a raw %s got \"%s\", which was not the projector's answer to it", sent->command,
                  reply);
    else
        INVARIANT(may_go_unanswered(sent), "a raw %s got no reply: %s", sent->command,
                  error->message);
    truth.totals->raw_replies += reply != NULL;
    if (client->answered == client->asked && now() < client->polls_until)
        timer_set_after(&client->timer, client->pause);
}

void raw_clients_send(size_t index, size_t position, const char *command)
{
    struct raw_client *client = &clients[index];
    struct error error;
    const struct protocol *protocol = passthrough_protocol(client->passthrough);
    if (!passthrough_has_room(client->passthrough, &error))
        return;
    const struct wire_text addressed = protocol_add_address(
        protocol, position < UNITS_MAX ? (int)position + 1 : ADDRESS_ALL, command);
    client->sent_frames[client->asked++ % PASSTHROUGH_FRAMES_MAX] =
        (struct sent_frame){position, command, now()};
    log_debug("%.3f: raw client %zu sends %s", (double)now() / 1e6, index, addressed.text);
    /* Power off ends a hold. The frame may wait behind others, so allow it 10 s. */
    if (text_equal(command, "C01") || text_equal(command, "power \"off\""))
        truth.hold_cut_at = now() + SECONDS(10);
    const struct frame wrapped =
        framing_wrap(&protocol->requests, truth.size > 1 ? addressed.text : command);
    passthrough_send(client->passthrough,
                     &(struct raw_frame){&wrapped, .cut = CUT_FRAME, .wants_preamble = true}, -1);
    truth.totals->requests++;
}

static void on_poll_due(void *data)
{
    const struct raw_client *client = data;
    raw_clients_send((size_t)(client - clients), client->polled_position,
                     commands_of(client->polled_position)->raw_reads[client->asked % 2]);
}

void raw_clients_poll(size_t index, size_t position, usec pause, usec until)
{
    struct raw_client *client = &clients[index];
    client->polled_position = position;
    client->pause = pause;
    client->polls_until = until;
    timer_set_after(&client->timer, 0);
}

void raw_clients_init(void)
{
    answer_count = 0;
}

void raw_clients_connect(void)
{
    for (struct raw_client *client = clients; client < clients + RAW_CLIENTS; client++) {
        *client = (struct raw_client){
            passthrough_create(truth.site, PASSTHROUGH_PORT, "line", "raw", on_reply, client)};
        timer_init(&client->timer, &truth.clock.clock, on_poll_due, client);
    }
}

void raw_clients_disconnect(void)
{
    for (struct raw_client *client = clients; client < clients + RAW_CLIENTS; client++) {
        passthrough_destroy(client->passthrough);
        timer_finish(&client->timer);
        *client = (struct raw_client){0};
    }
}

bool raw_clients_are_busy(void)
{
    for (const struct raw_client *client = clients; client < clients + RAW_CLIENTS; client++) {
        if (client->answered < client->asked || now() < client->polls_until)
            return true;
    }
    return false;
}
