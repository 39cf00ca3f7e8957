#include "box.h"

#include "base/task.h"
#include "notify/notifier.h"
#include "persist/activity_log.h"
#include "persist/restart_state.h"
#include "rooms/auto_off.h"
#include "sim/chain.h"

#include <event2/event.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct box box;

/* The store's one task. It takes effect all at once, when its time is over. */
static struct {
    const struct task_type *type; /* NULL if there is none */
    void *data;
    struct timer timer;
} disk;

static json_t *entries;

static void finish_task(void *data)
{
    const struct task_type *type = disk.type;
    disk.type = NULL;
    timer_set(&disk.timer, NEVER);
    type->work(disk.data);
    type->done(disk.data);
}

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*): the linker's --wrap fixes these names */
usec __wrap_wall_time(void);
struct task *__wrap_task_start(struct tasks *tasks, const struct task_type *type, const char *key,
                               void *data);
bool __wrap_tasks_wait(struct tasks *tasks, usec timeout);

usec __wrap_wall_time(void)
{
    return now() + box.wall_offset;
}

struct task *__wrap_task_start(struct tasks *tasks, const struct task_type *type, const char *key,
                               void *data)
{
    disk.type = type;
    disk.data = data;
    timer_set_after(&disk.timer, box.disk_time);
    return NULL;
}

bool __wrap_tasks_wait(struct tasks *tasks, usec timeout)
{
    finish_task(NULL);
    return true;
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */

void box_set_clock(const char *time)
{
    assert_true(text_to_time(time, &box.wall_offset));
    box.wall_offset -= now();
}

static void start_subscribers(void)
{
    box.store = store_create(&rig.clock.clock, &(struct store_settings){box.folder, DAYS(400), 1});
    box.restart_state = restart_state_create(rig.site, box.store);
    box.activity_log = activity_log_create(rig.site, box.store);
    box.notifier = notifier_create(rig.site, box.store, wall_time);
    box.scheduler = scheduler_create(rig.site, box.store, box.notifier, wall_time);
    box.auto_off = auto_off_create(rig.site);
    restart_state_resume(box.restart_state);
}

void box_boot(void)
{
    rig_restart();
    start_subscribers();
}

void box_start(const char *time)
{
    box = (struct box){.disk_time = MILLISECONDS(20)};
    /* A sync costs real time, except in memory. */
    text_append(box.folder, sizeof(box.folder), "%s/projectord-box-XXXXXX",
                access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    assert_non_null(mkdtemp(box.folder));
    setenv("TZ", "UTC", 1);
    setenv("PROJECTORD_BOOT_ID", "1", 1);
    box_set_clock(time);
    rig.clock.clock.events = event_base_new();
    timer_init(&disk.timer, &rig.clock.clock, finish_task, NULL);
    box_boot();
}

/* The rig always has a daemon, so the one that stands for none has its line stopped. */
static void go_down(void)
{
    auto_off_destroy(box.auto_off);
    scheduler_destroy(box.scheduler);
    notifier_destroy(box.notifier);
    activity_log_destroy(box.activity_log);
    restart_state_destroy(box.restart_state);
    store_destroy(box.store);
    box.store = NULL;
    rig_restart();
    line_stop(rig.site->ports[0]->line);
}

void box_stop(void)
{
    site_stop(rig.site, store_make_durable(box.store));
    for (usec until = now() + SECONDS(10); !site_is_quiet(rig.site) && now() < until;)
        pass(MILLISECONDS(10));
    events_flush(&rig.site->events);
    go_down();
}

struct path {
    char text[96];
};

static struct path path_of(const char *name, const char *suffix)
{
    struct path path;
    snprintf(path.text, sizeof(path.text), "%s/%s%s", box.folder, name, suffix);
    return path;
}

static void set_aside(const char *suffix)
{
    char bytes[4096];
    FILE *from = must(fopen(path_of("projectord.db", suffix).text, "r"));
    FILE *to = must(fopen(path_of("copy", suffix).text, "w"));
    while (!feof(from) && !ferror(from))
        fwrite(bytes, 1, fread(bytes, 1, sizeof(bytes), from), to);
    fclose(from);
    fclose(to);
}

void box_kill(void)
{
    set_aside("");
    set_aside("-wal");
    go_down();
    assert_int_equal(rename(path_of("copy", "").text, path_of("projectord.db", "").text), 0);
    assert_int_equal(rename(path_of("copy", "-wal").text, path_of("projectord.db", "-wal").text),
                     0);
}

int box_teardown(void **state)
{
    glob_t files;
    if (box.store)
        go_down();
    timer_finish(&disk.timer);
    event_base_free(rig.clock.clock.events);
    json_decref(entries);
    entries = NULL;
    /* No daemon can keep the gap after a frame that a killed one has sent. */
    json_array_clear(chain()->breaches.notes);
    rig_stop();
    glob(path_of("*", "").text, 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++)
        unlink(files.gl_pathv[i]);
    globfree(&files);
    return rmdir(box.folder);
}

static void on_woken(void *data)
{
    waiter_finish(data);
}

struct operation *box_answer(struct operation *operation, usec wait)
{
    struct waiter waiter;
    waiter_start(&waiter, operation, wait, on_woken, &waiter);
    while (waiter.operation)
        assert_true(virtual_clock_step(&rig.clock, NEVER - 1));
    return operation;
}

static void on_answer(void *data, const struct store_answer *answer)
{
    json_t *found = answer->activity ? answer->activity : answer->outcome;
    assert_false(answer->partial);
    *(json_t **)data = found ? json_incref(found) : json_null();
}

static json_t *await_answer(json_t *const *answer)
{
    while (!*answer)
        virtual_clock_step(&rig.clock, NEVER);
    return *answer;
}

const char *box_state_of(const char *id)
{
    static char state[16];
    const struct operation *operation = operation_table_find(&rig.site->operations, id);
    json_t *outcome = NULL;
    if (operation)
        return operation_state_names[operation->state];
    store_find_outcome(box.store, id, on_answer, &outcome);
    const char *saved = text_in(await_answer(&outcome), "state");
    text_copy(state, sizeof(state), saved ? saved : "unknown");
    json_decref(outcome);
    return state;
}

json_t *box_entries(const char *kind)
{
    json_t *all = NULL;
    store_find_activity(box.store, &(struct store_filter){.limit = 10000}, on_answer, &all);
    json_decref(entries);
    entries = json_array();
    for (size_t i = json_array_size(await_answer(&all)); i-- > 0;) {
        if (text_equal(text_in(json_array_get(all, i), "kind"), kind))
            json_array_append(entries, json_array_get(all, i));
    }
    json_decref(all);
    return entries;
}

const char *box_last_run(size_t schedule)
{
    static char state[16];
    json_t *json = scheduler_describe(box.scheduler, &rig.site->config->schedules[schedule]);
    const char *last = text_in(json_object_get(json, "last"), "state");
    text_copy(state, sizeof(state), last ? last : "none");
    json_decref(json);
    return state;
}
