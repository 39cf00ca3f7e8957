/* The commands for what the configuration has prepared: scene and schedules. */
#include "base/text.h"
#include "ctl/operation.h"
#include "ctl/show.h"
#include "ctl/table.h"

static struct phrase show_projectors(const json_t *item)
{
    struct phrase phrase = {""};
    const char *id;
    json_t *unused;
    json_object_foreach(json_object_get(item, "set"), id, unused)
        text_append(phrase.text, sizeof(phrase.text), "%s%s", phrase.text[0] ? ", " : "", id);
    return phrase;
}

static void print_scenes(json_t *answer)
{
    struct table table = {0};
    const json_t *scene;
    size_t i;
    TABLE_ADD(&table, "ID", "NAME", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "scenes"), i, scene)
        TABLE_ADD(&table, text_at(scene, "id"), text_at(scene, "name"),
                  show_projectors(scene).text);
    table_print(&table);
}

bool run_scene(const struct job *job)
{
    if (job->arguments[0])
        return operation_run(job, path_of("/scenes/*", job->arguments[0]), json_object());
    json_t *answer = client_get(job->client, path_of("/scenes"), "scenes");
    return print_answer(answer, job->options->json, print_scenes);
}

static void print_schedules(json_t *answer)
{
    struct table table = {0};
    const json_t *schedule;
    size_t i;
    TABLE_ADD(&table, "ID", "NEXT", "LAST", "RESULT", "SCENE", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "schedules"), i, schedule) {
        const json_t *last = json_object_get(schedule, "last");
        TABLE_ADD(&table, text_at(schedule, "id"), show_local_time(schedule, "next").text,
                  show_local_time(last, "at").text, text_at(last, "state"),
                  text_at(schedule, "scene"), show_projectors(schedule).text);
    }
    table_print(&table);
}

bool run_schedules(const struct job *job)
{
    json_t *answer = client_get(job->client, path_of("/schedules"), "schedules");
    return print_answer(answer, job->options->json, print_schedules);
}
