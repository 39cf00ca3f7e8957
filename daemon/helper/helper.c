/* The helper's standard input and output are one socket. It gets a line of JSON, which keeps the
 * URL out of its argument list, and answers with lines of JSON: a list for each booking, and then
 * one object with the outcome. The daemon parses the lines as they come, so a long answer neither
 * holds the loop nor piles up in memory. main.c has an example.
 *
 * The loop never waits. One task starts the process, because that reads the disk, and a timer then
 * checks its limits. The callback runs as soon as the outcome is known. A second task, which has
 * the same key and so follows the first, kills and reaps the process, and frees the struct. */
#include "helper/helper.h"

#include "base/task.h"
#include "base/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PROGRAM "projectord-helper"
#define CHECK_INTERVAL MILLISECONDS(20)

enum {
    /* The first two limit the HTTP transfer, and the others the whole process. */
    POST_SECONDS = 10,
    FETCH_SECONDS = 15,
    TOTAL_SECONDS_MAX = 30,
    CPU_SECONDS_MAX = 8,
#ifdef __SANITIZE_ADDRESS__
    MEGABYTES_MAX = 1024, /* the sanitizer holds on to freed memory */
#else
    MEGABYTES_MAX = 128,
#endif
    LINE_BYTES_MAX = 4096,
    BOOKINGS_MAX = 20000,
    BOOKINGS_STEP = 16, /* by which the list of a room grows */
};

struct helper {
    post_callback *on_post;
    feed_callback *on_feed;
    void *data;
    struct bufferevent *socket; /* NULL once the helper has answered or been cancelled */
    struct timer timer;
    usec deadline;
    struct bookings *rooms;
    size_t booking_count, room_count;
    char task_key[32];
    bool is_starting;

    /* The first task owns these while is_starting is set. */
    int child_socket, start_error;
    pid_t pid; /* 0 if there is no process */
};

/* ---- Ending ---- */

static void reap(void *data)
{
    const struct helper *helper = data;
    if (helper->pid && waitpid(helper->pid, NULL, WNOHANG) == 0 && kill(helper->pid, SIGKILL) == 0)
        waitpid(helper->pid, NULL, 0);
}

void helper_cancel(struct helper *helper)
{
    static const struct task_type reaping = {reap, free, .awaited = true};
    if (!helper)
        return;
    task_start(helper->timer.clock->tasks, &reaping, helper->task_key, helper);
    timer_finish(&helper->timer);
    bufferevent_free(helper->socket);
    helper->socket = NULL;
    for (size_t i = 0; i < helper->room_count; i++)
        free(helper->rooms[i].at);
    free(helper->rooms);
}

/* `outcome` is the helper's last line, or NULL. */
static void answer(struct helper *helper, const char *error, const json_t *outcome)
{
    json_int_t pause = json_integer_value(json_object_get(outcome, "retry_after"));
    if (helper->on_post)
        helper->on_post(helper->data,
                        &(struct post_result){
                            error, (int)json_integer_value(json_object_get(outcome, "status")),
                            SECONDS(earlier(later(pause, 0), INT_MAX))});
    if (helper->on_feed)
        helper->on_feed(helper->data, &(struct feed_result){error, error ? NULL : helper->rooms});
    helper_cancel(helper);
}

/* ---- Limits ---- */

static long megabytes_of(pid_t pid)
{
    char path[32] = "", line[128] = "";
    text_append(path, sizeof(path), "/proc/%d/statm", (int)pid);
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    const char *resident = fgets(line, sizeof(line), file) ? strchr(line, ' ') : NULL;
    fclose(file);
    return resident ? strtol(resident, NULL, 10) / ((1 << 20) / sysconf(_SC_PAGESIZE)) : 0;
}

static long cpu_seconds_of(pid_t pid)
{
    clockid_t clock;
    struct timespec used;
    return clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &used) == 0
               ? (long)used.tv_sec
               : 0;
}

/* The daemon watches the memory, and sets no resource limit, because libical answers a failed
 * allocation by leaving events out. */
static void enforce_limits(void *data)
{
    struct helper *helper = data;
    char error[160] = "";
    pid_t pid = helper->is_starting ? 0 : helper->pid;
    if (clock_now(helper->timer.clock) >= helper->deadline)
        text_append(error, sizeof(error), PROGRAM " was killed after %d s", TOTAL_SECONDS_MAX);
    else if (pid && cpu_seconds_of(pid) >= CPU_SECONDS_MAX)
        text_append(error, sizeof(error), PROGRAM " was killed after computing for %d s%s",
                    CPU_SECONDS_MAX, helper->on_feed ? "; a rule in the feed has run away" : "");
    else if (pid && megabytes_of(pid) > MEGABYTES_MAX)
        text_append(error, sizeof(error), PROGRAM " was killed for using over %d MB of memory",
                    MEGABYTES_MAX);
    if (error[0])
        answer(helper, error, NULL);
    else
        timer_set_after(&helper->timer, CHECK_INTERVAL);
}

/* ---- Reading the answer ---- */

static bool add_booking(struct helper *helper, json_t *line)
{
    json_int_t room, start, end;
    if (json_unpack(line, "[III]", &room, &start, &end) != 0 || room < 0 ||
        room >= (json_int_t)helper->room_count || start >= end || start < INT32_MIN ||
        end > NEVER / SECONDS(1))
        return false;
    struct bookings *list = &helper->rooms[room];
    if (list->count % BOOKINGS_STEP == 0)
        list->at = xrealloc(list->at, (list->count + BOOKINGS_STEP) * sizeof(struct booking));
    list->at[list->count++] = (struct booking){SECONDS(start), SECONDS(end)};
    helper->booking_count++;
    return true;
}

static void on_readable(struct bufferevent *socket, void *data)
{
    struct helper *helper = data;
    struct evbuffer *input = bufferevent_get_input(socket);
    char *text;
    while (helper->socket && (text = evbuffer_readln(input, NULL, EVBUFFER_EOL_LF))) {
        json_t *line = json_loads(text, 0, NULL);
        if (json_is_object(line))
            answer(helper, json_string_value(json_object_get(line, "error")), line);
        else if (helper->booking_count == BOOKINGS_MAX)
            answer(helper, "the feed has more than 20,000 bookings", NULL);
        else if (!add_booking(helper, line))
            answer(helper, PROGRAM " gave a malformed answer", NULL);
        json_decref(line);
        free(text);
    }
    if (helper->socket && evbuffer_get_length(input) > LINE_BYTES_MAX)
        answer(helper, PROGRAM " gave a malformed answer", NULL);
}

static void on_closed(struct bufferevent *socket, short what, void *data)
{
    answer(data, PROGRAM " ended without an answer", NULL);
}

/* ---- Starting ---- */

/* A helper beside the daemon is preferred, so that a build runs before it is installed. */
static char *find_program(void)
{
    char own[PATH_MAX] = "";
    if (readlink("/proc/self/exe", own, sizeof(own) - 1) > 0 && strrchr(own, '/')) {
        *strrchr(own, '/') = '\0';
        text_append(own, sizeof(own), "/" PROGRAM);
    }
    return xstrdup(access(own, X_OK) == 0 ? own : HELPER_DIR "/" PROGRAM);
}

static void spawn(void *data)
{
    struct helper *helper = data;
    if (helper->start_error)
        return;
    char *arguments[] = {find_program(), NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, helper->child_socket, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, helper->child_socket, STDOUT_FILENO);
    helper->start_error =
        posix_spawn(&helper->pid, arguments[0], &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    free(arguments[0]);
}

static void on_spawned(void *data)
{
    struct helper *helper = data;
    helper->is_starting = false;
    if (helper->child_socket >= 0)
        close(helper->child_socket);
    if (helper->start_error)
        helper->pid = 0;
    if (helper->socket && helper->start_error) {
        char *error =
            xasprintf("cannot start " HELPER_DIR "/" PROGRAM ": %s", strerror(helper->start_error));
        answer(helper, error, NULL);
        free(error);
    } else if (helper->socket) {
        bufferevent_enable(helper->socket, EV_READ | EV_WRITE);
    }
}

/* Takes over the request. */
static struct helper *start(struct clock *clock, struct helper callbacks, json_t *request)
{
    static const struct task_type spawning = {spawn, on_spawned, .awaited = true};
    struct helper *helper = xmemdup(&callbacks, sizeof(callbacks));
    int ends[2] = {-1, -1};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0)
        evutil_make_socket_nonblocking(ends[0]);
    else
        helper->start_error = errno;
    helper->child_socket = ends[1];
    helper->socket = must(bufferevent_socket_new(clock->events, ends[0], BEV_OPT_CLOSE_ON_FREE));
    bufferevent_setcb(helper->socket, on_readable, NULL, on_closed, helper);
    bufferevent_disable(helper->socket, EV_WRITE);

    /* jansson packs only UTF-8, which a path need not be. The helper reports the empty request. */
    char *text = json_dumps(request, JSON_COMPACT);
    evbuffer_add_printf(bufferevent_get_output(helper->socket), "%s\n", text ? text : "{}");
    free(text);
    json_decref(request);

    helper->deadline = clock_now(clock) + SECONDS(TOTAL_SECONDS_MAX);
    timer_init(&helper->timer, clock, enforce_limits, helper);
    timer_set_after(&helper->timer, CHECK_INTERVAL);
    helper->is_starting = true;
    text_append(helper->task_key, sizeof(helper->task_key), "helper %p", (void *)helper);
    task_start(clock->tasks, &spawning, helper->task_key, helper);
    return helper;
}

struct helper *helper_post(struct clock *clock, const char *url, const json_t *body,
                           post_callback *callback, void *data)
{
    return start(clock, (struct helper){.on_post = callback, .data = data},
                 json_pack("{ss si sO}", "url", url, "timeout", POST_SECONDS, "post", body));
}

struct helper *helper_read_feed(struct clock *clock, const struct feed_request *request,
                                feed_callback *callback, void *data)
{
    json_t *rooms = json_array();
    for (size_t i = 0; i < request->room_count; i++)
        json_array_append_new(rooms,
                              json_pack("{ss* sI}", "location", request->rooms[i].location, "join",
                                        (json_int_t)(request->rooms[i].join / SECONDS(1))));
    return start(clock,
                 (struct helper){.on_feed = callback,
                                 .data = data,
                                 .rooms = xcalloc(request->room_count, sizeof(struct bookings)),
                                 .room_count = request->room_count},
                 json_pack("{ss* ss* ss* ss* si sI sI so}", "url", request->url, "file",
                           request->file, "user_agent", request->user_agent, "copy", request->copy,
                           "timeout", FETCH_SECONDS, "from",
                           (json_int_t)(request->from / SECONDS(1)), "until",
                           (json_int_t)(request->until / SECONDS(1)), "rooms", rooms));
}
