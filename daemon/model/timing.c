#include "model/timing.h"

#include "base/text.h"

#define KEY(name) {#name, offsetof(struct timing, name)}

static const struct {
    const char *name;
    size_t offset;
} keys[] = {
    KEY(gap),         KEY(repeat_gap), KEY(timeout), KEY(after_power_on), KEY(reads_after_power_on),
    KEY(after_input), KEY(settle),     KEY(warm_up), KEY(cooling),        KEY(power_lock),
    KEY(latency),     KEY(input_lag),
};

void timing_read(struct reader *reader, const struct node *node, struct timing *timing)
{
    const char *names[COUNT_OF(keys) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        names[i] = keys[i].name;
    read_keys(reader, node, names);

    bool one_gap = timing->repeat_gap == timing->gap;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        usec *value = (usec *)((char *)timing + keys[i].offset);
        *value = read_duration(reader, node_get(node, keys[i].name), SECONDS(600), *value);
    }
    if (!node_get(node, "repeat_gap"))
        timing->repeat_gap = one_gap ? timing->gap : earlier(timing->repeat_gap, timing->gap);
    if (node && timing->timeout < MILLISECONDS(10) &&
        !reader_has_blamed(reader, node_get(node, "timeout")))
        reader_fail(reader, node, "\"timing\" needs a \"timeout\" of at least 10ms");
}

json_t *timing_to_json(const struct timing *timing)
{
    json_t *json = json_object();
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const usec *value = (const usec *)((const char *)timing + keys[i].offset);
        json_object_set_new(json, keys[i].name, json_string(text_from_duration(*value).text));
    }
    return json;
}
