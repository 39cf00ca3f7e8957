/* The commands for what the configuration has prepared: scene and schedules. */
#include "base/text.h"
#include "ctl/operation.h"
#include "ctl/show.h"
#include "ctl/table.h"

static struct short_text format_projector_ids(const json_t *item)
{
    struct short_text out = {""};
    const char *id;
    json_t *unused;
    json_object_foreach(json_object_get(item, "set"), id, unused)
        text_append(out.text, sizeof(out.text), "%s%s", out.text[0] ? ", " : "", id);
    return out;
}

static void print_scenes(json_t *answer)
{
    struct table table = {0};
    const json_t *scene;
    size_t i;
    TABLE_ADD(&table, "ID", "NAME", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "scenes"), i, scene)
        TABLE_ADD(&table, field_text(scene, "id"), field_text(scene, "name"),
                  format_projector_ids(scene).text);
    table_print(&table);
}

bool run_scene(const struct cli *cli)
{
    if (cli->arguments[0])
        return operation_run(cli, path_format("/scenes/*", cli->arguments[0]), json_object());
    json_t *answer = client_get(cli->client, path_format("/scenes"), "scenes");
    return print_answer(answer, cli->options->json, print_scenes);
}

static void print_schedules(json_t *answer)
{
    struct table table = {0};
    const json_t *schedule;
    size_t i;
    TABLE_ADD(&table, "ID", "NEXT", "LAST", "RESULT", "SCENE", "PROJECTORS");
    json_array_foreach(json_object_get(answer, "schedules"), i, schedule) {
        const json_t *last = json_object_get(schedule, "last");
        TABLE_ADD(&table, field_text(schedule, "id"), format_local_time(schedule, "next").text,
                  format_local_time(last, "at").text, field_text(last, "state"),
                  field_text(schedule, "scene"), format_projector_ids(schedule).text);
    }
    table_print(&table);
}

bool run_schedules(const struct cli *cli)
{
    json_t *answer = client_get(cli->client, path_format("/schedules"), "schedules");
    return print_answer(answer, cli->options->json, print_schedules);
}
