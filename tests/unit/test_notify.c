/* Notifications in simulated time: what is told, when, how often, and in which words. This file
 * defines helper_post and helper_cancel itself, so a mock server takes the helper's place. */
#include "rig.h"

#include "model/value.h"
#include "notify/message.h"
#include "notify/notifier.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MINUTES(count) SECONDS(60 * (count))
#define ZERO_WIDTH_SPACE "\xE2\x80\x8B"

static struct {
    struct store *store;
    struct notifier *notifier;
    struct post_result answer;
    usec latency;
    json_t *delivered; /* the bodies that the server took */
    int attempts;
} box;

struct helper {
    struct timer timer;
    json_t *body;
    post_callback *callback;
    void *data;
};

void helper_cancel(struct helper *helper)
{
    if (!helper)
        return;
    timer_finish(&helper->timer);
    json_decref(helper->body);
    free(helper);
}

static void on_answer(void *data)
{
    struct helper *helper = data;
    if (!box.answer.error)
        json_array_append(box.delivered, helper->body);
    helper->callback(helper->data, &box.answer);
    helper_cancel(helper);
}

struct helper *helper_post(struct clock *clock, const char *url, const json_t *body,
                           post_callback *callback, void *data)
{
    struct helper *helper = xcalloc(1, sizeof(*helper));
    *helper = (struct helper){.body = json_deep_copy(body), .callback = callback, .data = data};
    timer_init(&helper->timer, clock, on_answer, helper);
    timer_set_after(&helper->timer, box.latency);
    box.attempts++;
    return helper;
}

static usec wall(void)
{
    return now() + DAYS(21000);
}

/* The projectors p1 to pN on one port, and the target "desk". Valid until the next call. */
static const char *site(int count, const char *projector_keys, const char *target_keys)
{
    static char yaml[4096];
    text_copy(yaml, sizeof(yaml),
              "ports: {line: {device: simulated}}\ngroups: {all: ['*']}\n"
              "schedules: {night: {at: '22:00', set: {all: {power: off}}}}\nprojectors:\n");
    for (int i = 1; i <= count; i++)
        text_append(yaml, sizeof(yaml),
                    "  p%d: {name: Room %d, model: eiki-lc-hdt2000, port: line, address: %d%s}\n",
                    i, i, i, projector_keys);
    text_append(yaml, sizeof(yaml), "notify: {desk: {url: 'http://127.0.0.1/hook'%s}}",
                target_keys);
    return yaml;
}

static void start(const char *yaml)
{
    rig_start("%s", yaml);
    box.answer = (struct post_result){.status = 200};
    box.latency = MILLISECONDS(100);
    box.attempts = 0;
    box.delivered = json_array();
    box.store = store_create(&rig.clock.clock, &(struct store_settings){NULL, DAYS(1), 10, wall});
    box.notifier = notifier_create(rig.site, box.store, wall);
    pass(MINUTES(1));
}

static void restart(void)
{
    site_stop(rig.site, false);
    pass(SECONDS(10));
    assert_true(notifier_is_quiet(box.notifier));
    notifier_destroy(box.notifier);
    rig_restart();
    box.notifier = notifier_create(rig.site, box.store, wall);
}

static int stop(void **state)
{
    notifier_destroy(box.notifier);
    store_destroy(box.store);
    json_decref(box.delivered);
    return rig_teardown(state);
}

static void silence(int count, bool on)
{
    for (int i = 0; i < count; i++)
        chain()->members[i].silent = on;
}

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* Sums up the JSON messages since the last call: "[+offline p1 -fault p2][+help p1]". */
static const char *told(void)
{
    static char text[1024];
    const json_t *body, *event;
    size_t i, j;
    text[0] = '\0';
    json_array_foreach(box.delivered, i, body) {
        json_array_foreach(json_object_get(body, "events"), j, event)
            text_append(text, sizeof(text), "%s%c%s %s%s%s%s", j ? " " : "[",
                        text_equal(text_at(event, "state"), "raised") ? '+' : '-',
                        text_at(event, "kind"), text_at(event, "projector"),
                        text_at(event, "group"), text_at(event, "port"), text_at(event, "source"));
        text_append(text, sizeof(text), "]");
    }
    json_array_clear(box.delivered);
    return text;
}

static void assert_told_within(usec span, const char *expected)
{
    pass(span);
    assert_string_equal(told(), expected);
}

static json_int_t webhook_number(const char *key)
{
    json_t *json = webhook_describe(notifier_webhook(box.notifier, rig.config->notify));
    json_int_t number = json_integer_value(json_object_get(json, key));
    json_decref(json);
    return number;
}

static void assert_one_message_names_ten_rooms(const char *news)
{
    assert_int_equal(json_array_size(box.delivered), 1);
    const char *text = text_at(json_array_get(box.delivered, 0), "text");
    for (int i = 1; i <= 10; i++) {
        char name[16] = "";
        text_append(name, sizeof(name), "Room %d", i);
        const char *found = strstr(text, name);
        assert_non_null(i == 1 && found == strstr(text, "Room 10") ? strstr(found + 1, name)
                                                                   : found);
    }
    assert_non_null(strstr(text, news));
    json_array_clear(box.delivered);
}

static void ten_rooms_go_and_return_in_one_message_each_across_a_restart(void **state)
{
    start(site(10, "", ", format: slack"));
    silence(10, true);
    pass(MINUTES(10));
    assert_one_message_names_ten_rooms("Not answering.");
    restart();
    pass(MINUTES(10));
    rig_reload(site(10, "", ", format: slack"));
    pass(MINUTES(10));
    assert_int_equal(box.attempts, 1);
    silence(10, false);
    pass(MINUTES(10));
    assert_one_message_names_ten_rooms("Answering again.");
}

static void a_trouble_that_ended_during_a_restart_is_cleared(void **state)
{
    start(site(1, "", ""));
    silence(1, true);
    assert_told_within(MINUTES(5), "[+offline p1]");
    silence(1, false);
    restart();
    assert_told_within(MINUTES(5), "[-offline p1]");
    restart();
    assert_told_within(HOURS(2), "");
}

static void brief_troubles_far_apart_are_not_told(void **state)
{
    start(site(1, "", ""));
    for (int i = 0; i < 5; i++) {
        silence(1, true);
        pass(MINUTES(1));
        silence(1, false);
        assert_told_within(MINUTES(10), "");
    }
}

static void flap(int times, usec span)
{
    for (int i = 0; i < 2 * times; i++) {
        silence(1, i % 2 == 0);
        pass(span);
    }
}

static void fast_flapping_is_told_once_and_slow_flapping_twice(void **state)
{
    start(site(1, "", ""));
    flap(20, MINUTES(1));
    assert_told_within(HOURS(2), "[+offline p1][-offline p1]");
    flap(12, MINUTES(10));
    assert_told_within(0, "[+offline p1][-offline p1][+offline p1]");
    assert_told_within(HOURS(1), "[-offline p1]");
}

static void a_dead_port_is_one_trouble_also_at_a_start(void **state)
{
    start(site(3, "", ""));
    order("unplug");
    pass(MINUTES(5));
    assert_string_equal(
        text_at(json_array_get(json_object_get(json_array_get(box.delivered, 0), "events"), 0),
                "name"),
        "Room 1, Room 2, Room 3 (port line)");
    assert_told_within(0, "[+offline line]");
    restart();
    assert_told_within(MINUTES(10), "");
    order("plug");
    assert_told_within(HOURS(2), "[-offline line]");
    order("unplug");
    restart();
    assert_told_within(MINUTES(5), "[+offline line]");
}

static void a_fault_does_not_end_because_its_projector_falls_silent(void **state)
{
    start(site(1, "", ", events: [fault], after: 0"));
    order("power on");
    pass(MINUTES(1));
    order("lamp_failure");
    assert_told_within(MINUTES(1), "[+fault p1]");
    silence(1, true);
    assert_told_within(MINUTES(10), "");
    order("power off");
    silence(1, false);
    assert_told_within(MINUTES(10), "[-fault p1]");
}

static void the_other_reasons_for_attention_are_told_as_faults(void **state)
{
    start(site(1, ", poll: {temperature: off}", ", events: [fault]"));
    order("ignore 1000");
    assert_failed(write_to("p1", "{'power':'on'}"), "not_applied");
    assert_told_within(MINUTES(5), "[+fault p1]");
    restart();
    assert_told_within(MINUTES(10), "");
    order("ignore 0");
    assert_done(write_to("p1", "{'power':'on'}"));
    assert_told_within(MINUTES(5), "[-fault p1]");

    order("status 77");
    assert_told_within(MINUTES(5), "[+fault p1]");
    order("status");
    assert_told_within(MINUTES(5), "[-fault p1]");

    rig_reload(site(1, ", poll: off", ", events: [fault]"));
    order("reply 000 31.5S 55.0W ----E");
    read_control("p1", "temperatures", 0);
    assert_told_within(MINUTES(5), "[+fault p1 +fault p1]");
    read_control("p1", "temperatures", 0);
    assert_told_within(MINUTES(5), "[-fault p1 -fault p1]");
}

static void a_worn_lamp_is_told_until_its_limit_is_raised(void **state)
{
    start(site(1, ", lamp_limit: 100", ""));
    order("power on");
    assert_told_within(MINUTES(20), "[+lamp p1]");
    restart();
    assert_told_within(MINUTES(20), "");
    rig_reload(site(1, ", lamp_limit: 5000", ""));
    assert_told_within(MINUTES(20), "[-lamp p1]");
}

static void a_target_hears_only_of_its_projectors_and_not_during_maintenance(void **state)
{
    start(site(2, ", maintenance: new lamp on order", ", projectors: [p2]"));
    assert_string_equal(shown("p1", "maintenance"), "new lamp on order");
    silence(2, true);
    assert_told_within(MINUTES(10), "");
    rig_reload(site(2, ", maintenance: false", ", projectors: [p2]"));
    assert_told_within(MINUTES(10), "[+offline p2]");
    rig_reload(site(2, ", maintenance: true", ", projectors: [p2]"));
    silence(2, false);
    assert_told_within(MINUTES(10), "");
    rig_reload(site(2, "", ", projectors: [p2]"));
    assert_told_within(MINUTES(10), "[-offline p2]");
}

static void run_schedule(void)
{
    struct error error;
    assert_non_null(members_write(rig.site, SUBJECT_SCHEDULE, "night",
                                  rig.config->schedules->run.set, "schedule night", &error));
    pass(MINUTES(10));
}

static void a_schedule_that_fails_is_told_once_until_a_run_succeeds(void **state)
{
    start(site(2, "", ", events: [schedule]"));
    run_schedule();
    assert_told_within(0, "");
    silence(1, true);
    run_schedule();
    assert_told_within(0, "[+schedule schedule night]");
    restart();
    run_schedule();
    silence(1, false);
    assert_told_within(HOURS(1), "");
    run_schedule();
    assert_told_within(0, "[-schedule schedule night]");

    json_t *projectors = rig.config->schedules->run.set;
    notifier_set_schedule_trouble(box.notifier, "feed", projectors, "It is cut short.");
    restart();
    assert_told_within(MINUTES(5), "[+schedule feed]");
    notifier_set_schedule_trouble(box.notifier, "feed", NULL, NULL);
    assert_told_within(MINUTES(5), "[-schedule feed]");
}

static void a_failing_webhook_loses_nothing_within_a_day(void **state)
{
    static const struct {
        struct post_result answer;
        int attempts_max;
    } failures[] = {{{"no answer"}, 150},
                    {{"HTTP 503", 503}, 150},
                    {{"HTTP 429", 429, MINUTES(30)}, 48},
                    {{"HTTP 404", 404}, 25}};
    start(site(1, ", poll: {status: 1m}", ""));
    for (size_t i = 0; i < COUNT_OF(failures); i++) {
        box.answer = failures[i].answer;
        box.attempts = 0;
        silence(1, true);
        pass(MINUTES(20));
        silence(1, false);
        pass(HOURS(11));
        restart();
        assert_told_within(HOURS(11), "");
        assert_in_range(box.attempts, 20, failures[i].attempts_max);
        assert_int_equal(webhook_number("backlog"), 2);
        box.answer = (struct post_result){.status = 200};
        assert_told_within(HOURS(1), "[+offline p1 -offline p1]");
    }
}

static void add_many(int count)
{
    for (int i = 0; i < count; i++) {
        json_t *notification =
            json_pack("{ss so ss}", "state", "raised", "name", json_sprintf("R%04d", i), "detail",
                      i % 100 ? "Not answering." : "Reports a fault.");
        webhook_add(notifier_webhook(box.notifier, rig.config->notify), notification, false);
        json_decref(notification);
    }
}

static void the_queue_is_bounded_in_length_and_age(void **state)
{
    start(site(1, ", poll: off", ""));
    box.answer = (struct post_result){"HTTP 500", 500};
    add_many(2600);
    assert_int_equal(webhook_number("backlog"), 2500);
    assert_int_equal(webhook_number("dropped"), 100);
    pass(HOURS(25));
    assert_int_equal(webhook_number("backlog"), 0);
    assert_int_equal(webhook_number("dropped"), 2600);
}

static void a_burst_too_long_for_one_message_is_split_and_loses_no_name(void **state)
{
    start(site(1, "", ", format: discord"));
    add_many(1000);
    pass(MINUTES(1));
    const json_t *body;
    size_t i;
    long next = 0;
    json_array_foreach(box.delivered, i, body) {
        assert_true(strlen(text_at(body, "content")) <= 2000);
        for (const char *at = text_at(body, "content"); (at = strstr(at, " R0")); at++)
            assert_int_equal(strtol(at + 2, NULL, 10), next++);
    }
    assert_int_equal(next, 1000);
    assert_in_range(json_array_size(box.delivered), 4, 6);
}

static const char *help_state(struct room room)
{
    static char state[16];
    json_t *json = notifier_describe_help(box.notifier, room);
    text_copy(state, sizeof(state), text_at(json, "state"));
    json_decref(json);
    return state;
}

static void help_goes_at_once_and_once_in_five_minutes(void **state)
{
    struct error error;
    start(site(2, ", maintenance: true", ", projectors: [p1]"));
    struct room room = {&rig.config->projectors[0]}, group = {.group = rig.config->groups};
    assert_false(
        notifier_ask_for_help(box.notifier, (struct room){&rig.config->projectors[1]}, "", &error));
    assert_true(notifier_ask_for_help(box.notifier, room, "test", &error));
    assert_string_equal(help_state(room), "queued");
    assert_told_within(SECONDS(1), "[+help p1]");
    pass(MINUTES(4));
    assert_true(notifier_ask_for_help(box.notifier, room, "test", &error));
    assert_string_equal(help_state(room), "sent");
    assert_told_within(MINUTES(2), "");
    assert_string_equal(help_state(room), "");

    box.answer = (struct post_result){"HTTP 500", 500};
    add_many(1);
    pass(HOURS(1));
    assert_true(notifier_ask_for_help(box.notifier, group, "test", &error));
    pass(SECONDS(3));
    assert_string_equal(help_state(group), "queued");
    box.answer = (struct post_result){.status = 200};
    assert_told_within(SECONDS(15), "[+help all + ]");
    assert_string_equal(help_state(group), "sent");
}

static void assert_message(enum notify_format format, const char *expected)
{
    const struct config config = {.http.public_url = "https://av.example.org", .name = "av"};
    json_t *list = json_pack("[{ss ss ss ss ss ss ss}]", "id", "7", "at", "2027-01-04T09:30:00Z",
                             "kind", "fault", "state", "raised", "projector", "hall", "name",
                             "<!here> @all *[a](b)* {{x}}", "detail", "Hot.");
    size_t taken;
    json_t *body = message_build(&config, format, "https://n.example.org/av?auth=x", list, &taken);
    char *text = value_to_text(body);
    for (char *quote; (quote = strchr(text, '"'));)
        *quote = '\'';
    assert_string_equal(text, expected);
    free(text);
    json_decref(body);
    json_decref(list);
}

#define LINK "https://av.example.org/#/hall"
#define MARKDOWN                                                                                   \
    "Mon 09:30 \\\\<\\\\!here\\\\> @" ZERO_WIDTH_SPACE "all \\\\*\\\\[a\\\\](b)\\\\* {{x}}: Hot."

static void a_name_stays_text_in_every_format(void **state)
{
    assert_message(NOTIFY_JSON,
                   "{'daemon':'av','events':[{'id':'7','at':'2027-01-04T09:30:00Z','kind':'fault',"
                   "'state':'raised','projector':'hall','name':'<!here> @all *[a](b)* {{x}}',"
                   "'text':'<!here> @all *[a](b)* {{x}}: Hot.','url':'" LINK "'}]}");
    assert_message(NOTIFY_SLACK, "{'text':'Mon 09:30 &lt;!here&gt; @all *[a](b)* {{x}}: Hot. " LINK
                                 "','mrkdwn':false}");
    assert_message(NOTIFY_MATTERMOST, "{'text':'" MARKDOWN " " LINK "'}");
    assert_message(NOTIFY_DISCORD,
                   "{'content':'" MARKDOWN " <" LINK ">','allowed_mentions':{'parse':[]}}");
    assert_message(NOTIFY_NTFY, "{'topic':'av','title':'av','message':'Mon 09:30 <!here> @all "
                                "*[a](b)* {{x}}: Hot. " LINK "','priority':4,'click':'" LINK "'}");
    assert_message(
        NOTIFY_TEAMS,
        "{'type':'message','attachments':[{'contentType':'application/vnd.microsoft.card.adaptive',"
        "'contentUrl':null,'content':{'$schema':'http://adaptivecards.io/schemas/"
        "adaptive-card.json'"
        ",'type':'AdaptiveCard','version':'1.4','body':[{'type':'RichTextBlock','inlines':[{'type':"
        "'TextRun','text':'Mon 09:30 <!here> @all *[a](b)* {" ZERO_WIDTH_SPACE "{" ZERO_WIDTH_SPACE
        "x}}: Hot.'},{'type':'TextRun','text':' Open','selectAction':{'type':'Action.OpenUrl',"
        "'url':'" LINK "'}}]}]}}]}");
}

#define NOTIFY_TEST(test) cmocka_unit_test_teardown(test, stop)

int main(void)
{
    setenv("TZ", "UTC", 1);
    tzset();
    const struct CMUnitTest tests[] = {
        NOTIFY_TEST(ten_rooms_go_and_return_in_one_message_each_across_a_restart),
        NOTIFY_TEST(a_trouble_that_ended_during_a_restart_is_cleared),
        NOTIFY_TEST(brief_troubles_far_apart_are_not_told),
        NOTIFY_TEST(fast_flapping_is_told_once_and_slow_flapping_twice),
        NOTIFY_TEST(a_dead_port_is_one_trouble_also_at_a_start),
        NOTIFY_TEST(a_fault_does_not_end_because_its_projector_falls_silent),
        NOTIFY_TEST(the_other_reasons_for_attention_are_told_as_faults),
        NOTIFY_TEST(a_worn_lamp_is_told_until_its_limit_is_raised),
        NOTIFY_TEST(a_target_hears_only_of_its_projectors_and_not_during_maintenance),
        NOTIFY_TEST(a_schedule_that_fails_is_told_once_until_a_run_succeeds),
        NOTIFY_TEST(a_failing_webhook_loses_nothing_within_a_day),
        NOTIFY_TEST(the_queue_is_bounded_in_length_and_age),
        NOTIFY_TEST(a_burst_too_long_for_one_message_is_split_and_loses_no_name),
        NOTIFY_TEST(help_goes_at_once_and_once_in_five_minutes),
        cmocka_unit_test(a_name_stays_text_in_every_format),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
