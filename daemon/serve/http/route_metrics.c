/* /metrics, in Prometheus's text format. docs/reference/metrics.md lists the names, and leaves it
 * to the HELP texts here to explain them. A value that is not known has no sample.
 *
 * The format wants all samples of a metric family together, but the response is built one projector
 * or port at a time. So each family collects its samples in its own section of the sliced response,
 * and the sections are joined at the end. */
#include "serve/http/routes.h"

#include "base/field.h"
#include "base/text.h"
#include "control/state_json.h"
#include "serve/http/access.h"

#include <inttypes.h>
#include <string.h>

struct family {
    const char *name, *type, *help;
};

/* Where one family's samples for one projector or port go, and the label that identifies them. */
struct series {
    struct evbuffer *out;
    const char *name;
    const char *label, *id;
};

static void add_label_value(struct evbuffer *out, const char *text)
{
    for (;; text++) {
        size_t plain = strcspn(text, "\\\"\n");
        evbuffer_add(out, text, plain);
        text += plain;
        if (!*text)
            return;
        evbuffer_add_printf(out, "\\%c", *text == '\n' ? 'n' : *text);
    }
}

/* `labels` has names and values in turn, and ends with NULL. */
static void add_sample(struct series series, const char *suffix, double value,
                       const char *const *labels)
{
    evbuffer_add_printf(series.out, "projectord_%s%s{%s=\"", series.name, suffix, series.label);
    add_label_value(series.out, series.id);
    for (; *labels; labels += 2) {
        evbuffer_add_printf(series.out, "\",%s=\"", labels[0]);
        add_label_value(series.out, labels[1]);
    }
    evbuffer_add_printf(series.out, "\"} %.15g\n", value);
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define NO_LABELS ((const char *const[]){NULL})

static void add_heading(struct evbuffer *out, struct family family)
{
    evbuffer_add_printf(out, "# HELP projectord_%s %s\n# TYPE projectord_%s %s\n", family.name,
                        family.help, family.name, family.type);
}

struct number_text {
    char text[32];
};

static struct number_text number_text(double number)
{
    struct number_text result = {""};
    text_append(result.text, sizeof(result.text), "%.15g", number);
    return result;
}

static void write_info(struct series series, const json_t *state)
{
    add_sample(series, "", 1,
               LABELS("name", field_text(state, "name"), "model", field_text(state, "model"),
                      "port", field_text(state, "port")));
}

/* A tag's name is the value of a label, because a label's own name cannot hold any text. */
static void write_tags(struct series series, const json_t *state)
{
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(state, "tags"), name, value)
        add_sample(series, "", 1, LABELS("tag", name, "value", json_string_value(value)));
}

static void write_online(struct series series, const json_t *state)
{
    add_sample(series, "", field_is_true(state, "online"), NO_LABELS);
}

static void write_power(struct series series, const json_t *state)
{
    for (const char *const *name = power_names; *name; name++)
        add_sample(series, "", text_equal(field_text(state, "power"), *name),
                   LABELS("state", *name));
}

static void write_faults(struct series series, const json_t *state)
{
    if (!field_is_true(state, "online"))
        return;
    for (const char *const *name = fault_names; *name; name++)
        add_sample(series, "", field_lists(state, "faults", *name), LABELS("fault", *name));
}

static void write_attention(struct series series, const json_t *state)
{
    for (const char *const *name = attention_names; *name; name++)
        add_sample(series, "", field_lists(state, "attention", *name), LABELS("reason", *name));
}

static void write_silent(struct series series, const json_t *state)
{
    add_sample(series, "", field_text_or_null(state, "silent_since") != NULL, NO_LABELS);
}

static void write_power_assumed(struct series series, const json_t *state)
{
    add_sample(series, "", field_lists(state, "assumed", "power"), NO_LABELS);
}

/* Adds a sample for each item of the list that has a number or a boolean under `key`. The label's
 * value is the item's position, counted from 1. */
static void write_each(struct series series, const json_t *list, const char *label, const char *key)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *value = json_object_get(json_array_get(list, i), key);
        if (json_is_number(value) || json_is_boolean(value))
            add_sample(series, "", json_is_true(value) ? 1 : json_number_value(value),
                       LABELS(label, number_text((double)i + 1).text));
    }
}

static void write_temperatures(struct series series, const json_t *state)
{
    write_each(series, json_object_get(state, "temperatures"), "sensor", "celsius");
}

static void write_sensor_states(struct series series, const json_t *state)
{
    static const char *const names[] = {"ok", "warning", "critical", "error", "unknown", NULL};
    const json_t *sensor;
    size_t i;
    json_array_foreach(json_object_get(state, "temperatures"), i, sensor) {
        for (const char *const *name = names; *name; name++)
            add_sample(series, "", text_equal(field_text(sensor, "state"), *name),
                       LABELS("sensor", number_text((double)i + 1).text, "state", *name));
    }
}

static void write_lamp_hours(struct series series, const json_t *state)
{
    write_each(series, json_object_get(state, "lamps"), "lamp", "hours");
}

static void write_lamps_lit(struct series series, const json_t *state)
{
    write_each(series, json_object_get(state, "lamps"), "lamp", "lit");
}

static void write_lamp_limit(struct series series, const json_t *state)
{
    if (json_object_get(state, "lamp_limit"))
        add_sample(series, "", json_number_value(json_object_get(state, "lamp_limit")), NO_LABELS);
}

static void write_maintenance(struct series series, const json_t *state)
{
    if (field_text_or_null(state, "maintenance"))
        add_sample(series, "", 1, NO_LABELS);
}

static void write_hint(struct series series, const json_t *state)
{
    if (field_text_or_null(state, "hint"))
        add_sample(series, "", 1, LABELS("hint", field_text(state, "hint")));
}

static const struct {
    struct family family;
    void (*write)(struct series series, const json_t *state);
} projector_families[] = {
    {{"projector_info", "gauge", "Always 1. Join on it for the name, model and port."}, write_info},
    {{"projector_tag", "gauge", "1 for each of the projector's tags."}, write_tags},
    {{"projector_online", "gauge", "1 if the projector answers."}, write_online},
    {{"projector_power", "gauge", "1 for the present state: off, warming, on, cooling or unknown."},
     write_power},
    {{"projector_fault", "gauge", "1 or 0 for each fault. Absent while the projector is offline."},
     write_faults},
    {{"projector_attention", "gauge",
      "1 or 0 for each reason for a visit, as in the API's attention."},
     write_attention},
    {{"projector_silent", "gauge", "1 while status reads go unanswered."}, write_silent},
    {{"projector_power_assumed", "gauge", "1 while the power state is inferred, and not read."},
     write_power_assumed},
    {{"projector_temperature_celsius", "gauge",
      "What each sensor reads. Absent while the projector is offline."},
     write_temperatures},
    {{"projector_temperature_state", "gauge",
      "1 for each sensor's present state: ok, warning, critical, error or unknown."},
     write_sensor_states},
    {{"projector_lamp_hours", "gauge",
      "Each lamp's hours, as the projector counts them. They fall when a lamp is changed, and stay "
      "while the projector is offline."},
     write_lamp_hours},
    {{"projector_lamp_lit", "gauge", "1 if the lamp is lit."}, write_lamps_lit},
    {{"projector_lamp_limit_hours", "gauge", "The projector's lamp_limit, if it has one."},
     write_lamp_limit},
    {{"projector_maintenance", "gauge",
      "1 while the projector is under maintenance; otherwise absent."},
     write_maintenance},
    {{"projector_hint", "gauge",
      "1 while the label has a likely cause of trouble; otherwise absent."},
     write_hint},
};

/* The samples come from the same JSON as the API serves, so that the two cannot disagree. */
static void add_projector(struct sliced_response *sliced, const struct projector *projector)
{
    json_t *state = state_json_build(projector);
    for (size_t i = 0; i < COUNT_OF(projector_families); i++)
        projector_families[i].write((struct series){sliced_response_section(sliced, i),
                                                    projector_families[i].family.name, "projector",
                                                    projector->config->id},
                                    state);
    json_decref(state);
}

static void write_open(struct series series, const struct port *port)
{
    add_sample(series, "", line_is_open(port->line), NO_LABELS);
}

static void write_queue_depth(struct series series, const struct port *port)
{
    add_sample(series, "", (double)port->load, NO_LABELS);
}

static void write_latency(struct series series, const struct port *port)
{
    const struct line_counters *counters = line_counters(port->line);
    for (size_t i = 0; i < LATENCY_BUCKET_COUNT; i++)
        add_sample(series, "_bucket", (double)counters->latencies[i],
                   LABELS("le", number_text((double)latency_buckets[i] / 1e6).text));
    add_sample(series, "_bucket", (double)counters->replies, LABELS("le", "+Inf"));
    add_sample(series, "_sum", (double)counters->latency_sum / 1e6, NO_LABELS);
    add_sample(series, "_count", (double)counters->replies, NO_LABELS);
}

#define COUNTER(member) .counter = offsetof(struct line_counters, member)

static const struct port_family {
    struct family family;
    void (*write)(struct series series, const struct port *port); /* NULL for a counter */
    size_t counter; /* the offset of the counter in struct line_counters */
} port_families[] = {
    {{"port_open", "gauge", "1 if the device is open."}, write_open},
    {{"port_queue_depth", "gauge", "Operations, reads and raw frames that have not ended."},
     write_queue_depth},
    {{"port_sent_total", "counter",
      "Frames sent. A port's counters start again when a reload changes its device or baud rate."},
     COUNTER(sent)},
    {{"port_timeouts_total", "counter", "Frames that drew no reply in time."}, COUNTER(timeouts)},
    {{"port_strays_total", "counter", "Frames that came unasked or misshapen."}, COUNTER(strays)},
    {{"port_voided_total", "counter", "Exchanges that drew two replies."}, COUNTER(voided)},
    {{"port_shared_total", "counter", "Reads that shared another client's reply."},
     COUNTER(shared)},
    {{"port_opens_total", "counter",
      "Times that the device was opened. It climbs with a loose adapter."},
     COUNTER(opens)},
    {{"port_reply_seconds", "histogram",
      "Time from sending a frame to its reply, with buckets from 10 ms to 5 s."},
     write_latency},
};

_Static_assert(COUNT_OF(projector_families) + COUNT_OF(port_families) <= RESPONSE_SECTIONS_MAX,
               "each family needs a section");

static struct evbuffer *port_section(struct sliced_response *sliced, size_t family)
{
    return sliced_response_section(sliced, COUNT_OF(projector_families) + family);
}

static void add_port(struct sliced_response *sliced, const struct port *port)
{
    const char *counters = (const char *)line_counters(port->line);
    for (size_t i = 0; i < COUNT_OF(port_families); i++) {
        const struct port_family *row = &port_families[i];
        const struct series series = {port_section(sliced, i), row->family.name, "port",
                                      port->config->id};
        if (row->write)
            row->write(series, port);
        else
            add_sample(series, "", (double)*(const uint64_t *)(counters + row->counter), NO_LABELS);
    }
}

static void add_total(struct evbuffer *out, struct family family, uint64_t value)
{
    add_heading(out, family);
    evbuffer_add_printf(out, "projectord_%s %" PRIu64 "\n", family.name, value);
}

static void add_daemon(struct evbuffer *out, const struct site *site, const struct scope *scope)
{
    add_heading(out, (struct family){"build_info", "gauge", "Always 1. The version is a label."});
    add_sample((struct series){out, "build_info", "version", VERSION}, "", 1, NO_LABELS);
    if (!scope->is_whole)
        return;
    add_total(out,
              (struct family){"operations_total", "counter",
                              "Operations accepted. A write to a group counts once for "
                              "the group and once for each member."},
              site->operations.accepted_count);
    add_total(out,
              (struct family){"operations_pending", "gauge",
                              "Operations that have not ended. A write to a group counts "
                              "once for the group and once for each member."},
              site->operations.pending_count);
}

static void send_metrics(struct http_request *request, struct sliced_response *sliced)
{
    struct evbuffer *out = response_body(request);
    add_daemon(out, request->http->site, request->scope);
    for (size_t i = 0; i < COUNT_OF(projector_families); i++) {
        add_heading(out, projector_families[i].family);
        evbuffer_add_buffer(out, sliced_response_section(sliced, i));
    }
    for (size_t i = 0; i < COUNT_OF(port_families); i++) {
        add_heading(out, port_families[i].family);
        evbuffer_add_buffer(out, port_section(sliced, i));
    }
    response_send(request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8");
}

/* `position` walks through the projectors, and then `inner_position` through the ports. */
static bool add_next(struct http_request *request, struct sliced_response *sliced)
{
    const struct projector *projector = request_next_projector(request, &sliced->position);
    const struct port *port =
        projector ? NULL : request_next_port(request, &sliced->inner_position);
    if (projector)
        add_projector(sliced, projector);
    else if (port)
        add_port(sliced, port);
    else
        send_metrics(request, sliced);
    return projector || port;
}

bool get_metrics(struct http_request *request, struct error *error)
{
    sliced_response_start(request, add_next);
    return true;
}
