/* The commands that tell how things are: status, get and ports. */
#include "base/text.h"
#include "ctl/show.h"
#include "ctl/subject.h"
#include "ctl/table.h"

static struct phrase show_hottest(const json_t *state)
{
    struct phrase phrase = {""};
    const json_t *hottest = NULL, *sensor;
    size_t i;
    json_array_foreach(json_object_get(state, "temperatures"), i, sensor) {
        const json_t *celsius = json_object_get(sensor, "celsius");
        if (json_is_number(celsius) &&
            (!hottest || json_number_value(celsius) > json_number_value(hottest)))
            hottest = celsius;
    }
    if (hottest)
        snprintf(phrase.text, sizeof(phrase.text), "%.1f C", json_number_value(hottest));
    return phrase;
}

static struct phrase show_hours(const json_t *lamp)
{
    struct phrase phrase = show_at(lamp, "hours");
    text_append(phrase.text, sizeof(phrase.text), "%s", is_true_at(lamp, "or_more") ? "+" : "");
    return phrase;
}

static void add_note(struct phrase *notes, const char *label, const char *text)
{
    if (text[0])
        text_append(notes->text, sizeof(notes->text), "%s%s%s", notes->text[0] ? "; " : "", label,
                    text);
}

static struct phrase show_notes(const json_t *state)
{
    struct phrase notes = {""};
    add_note(&notes, "", text_at(state, "offline_reason"));
    add_note(&notes, "fault: ", show_state_at(state, "faults").text);
    add_note(&notes, "", is_true_at(state, "video_mute") ? "video muted" : "");
    add_note(&notes, "", is_true_at(state, "audio_mute") ? "audio muted" : "");
    add_note(&notes, "", is_true_at(state, "freeze") ? "frozen" : "");
    add_note(&notes, "pending: ", show_state_at(state, "target").text);
    return notes;
}

static void print_projectors(const json_t *states)
{
    struct table table = {0};
    const json_t *state;
    size_t i;
    TABLE_ADD(&table, "ID", "NAME", "POWER", "INPUT", "LAMP HOURS", "HOTTEST", "NOTES");
    json_array_foreach(states, i, state) {
        TABLE_ADD(&table, text_at(state, "id"), text_at(state, "name"),
                  is_true_at(state, "online") ? text_at(state, "power") : "offline",
                  text_at(state, "input"),
                  show_list(json_object_get(state, "lamps"), show_hours).text,
                  show_hottest(state).text, show_notes(state).text);
    }
    table_print(&table);
}

static void print_projector(json_t *state)
{
    struct table table = {0};
    const char *key;
    json_t *value;
    json_object_foreach(state, key, value) {
        struct phrase phrase = show_state_at(state, key);
        if (phrase.text[0])
            TABLE_ADD(&table, key, phrase.text);
    }
    table_print(&table);
}

static void print_status(json_t *answer)
{
    if (json_object_get(answer, "projectors"))
        print_projectors(json_object_get(answer, "projectors"));
    else
        print_projector(answer);
}

bool run_status(const struct job *job)
{
    json_t *answer = job->arguments[0]
                         ? subject_find(job, job->arguments[0])
                         : client_get(job->client, path_of("/projectors"), "projectors");
    return print_answer(answer, job->options->json, print_status);
}

static void print_value(json_t *answer)
{
    print_line(stdout, "%s", show_at(answer, "value").text);
}

bool run_get(const struct job *job)
{
    json_t *projector = subject_find_projector(job, job->arguments[0]);
    if (!projector)
        return false;
    struct path path = path_of("/projectors/*/controls/*?max_age=*", text_at(projector, "id"),
                               job->arguments[1], job->options->max_age);
    json_t *answer = client_get(job->client, path, "value");
    json_decref(projector);
    return print_answer(answer, job->options->json, print_value);
}

static void print_ports(json_t *answer)
{
    struct table table = {0};
    const json_t *port;
    size_t i;
    TABLE_ADD(&table, "ID", "DEVICE", "BAUD", "PROJECTORS", "QUEUE", "SENT", "TIMEOUTS", "STATE");
    json_array_foreach(json_object_get(answer, "ports"), i, port) {
        const json_t *counters = json_object_get(port, "counters");
        TABLE_ADD(&table, text_at(port, "id"), text_at(port, "device"), show_at(port, "baud").text,
                  show_list(json_object_get(port, "projectors"), show_value).text,
                  show_at(port, "queue").text, show_at(counters, "sent").text,
                  show_at(counters, "timeouts").text,
                  is_true_at(port, "open") ? "open" : text_at(port, "error"));
    }
    table_print(&table);
}

bool run_ports(const struct job *job)
{
    json_t *answer = client_get(job->client, path_of("/ports"), "ports");
    return print_answer(answer, job->options->json, print_ports);
}
