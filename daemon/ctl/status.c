/* The status command. It shows one projector in full, or a table of the projectors of one daemon
 * or of several. */
#include "base/text.h"
#include "ctl/campus.h"
#include "ctl/output.h"
#include "ctl/subject.h"

#include <stdint.h>

static struct short_text format_hottest(const json_t *state)
{
    struct short_text out = {""};
    const json_t *hottest = NULL, *sensor;
    size_t i;
    json_array_foreach(json_object_get(state, "temperatures"), i, sensor) {
        const json_t *celsius = json_object_get(sensor, "celsius");
        if (json_is_number(celsius) &&
            (!hottest || json_number_value(celsius) > json_number_value(hottest)))
            hottest = celsius;
    }
    if (hottest)
        snprintf(out.text, sizeof(out.text), "%.1f C", json_number_value(hottest));
    return out;
}

static struct short_text format_lamp_hours(const json_t *lamp)
{
    struct short_text out = format_field(lamp, "hours");
    text_append(out.text, sizeof(out.text), "%s", field_is_true(lamp, "or_more") ? "+" : "");
    return out;
}

static void add_note(struct short_text *notes, const char *label, const char *text)
{
    if (text[0])
        text_append(notes->text, sizeof(notes->text), "%s%s%s", notes->text[0] ? "; " : "", label,
                    text);
}

static struct short_text format_notes(const json_t *state)
{
    struct short_text notes = {""};
    add_note(&notes, "", field_text(state, "offline_reason"));
    if (field_is_true(state, "online"))
        add_note(&notes, "silent since ", format_local_time(state, "silent_since").text);
    add_note(&notes, "fault: ", format_state_field(state, "faults").text);
    if (field_lists(state, "attention", "lamp_limit"))
        add_note(&notes, "lamp hours over ", format_field(state, "lamp_limit").text);
    add_note(&notes, "", field_lists(state, "attention", "temperature") ? "running hot" : "");
    add_note(&notes, "", field_lists(state, "attention", "sensor") ? "a sensor has failed" : "");
    add_note(&notes, "", field_lists(state, "attention", "unknown_status") ? "unknown status" : "");
    add_note(&notes, "", field_lists(state, "assumed", "power") ? "power is assumed" : "");
    add_note(&notes, "", field_is_true(state, "video_mute") ? "video muted" : "");
    add_note(&notes, "", field_is_true(state, "audio_mute") ? "audio muted" : "");
    add_note(&notes, "", field_is_true(state, "freeze") ? "frozen" : "");
    add_note(&notes, "pending: ", format_state_field(state, "target").text);
    add_note(&notes, "auto-off at ", format_local_time(state, "auto_off_at").text);
    add_note(&notes, "", field_text(state, "hint"));
    add_note(&notes, "", field_text(json_object_get(state, "error"), "message"));
    return notes;
}

/* Older daemons do not report "attention", so for them it is worked out here. */
static bool needs_attention(const json_t *state)
{
    const json_t *reasons = json_object_get(state, "attention");
    if (reasons)
        return json_array_size(reasons) > 0;
    return !field_is_true(state, "online") || json_array_size(json_object_get(state, "faults")) > 0;
}

static bool passes_filters(const struct options *options, const json_t *state)
{
    const char *power = field_text(state, "power");
    return (!options->on || text_equal(power, "on") || text_equal(power, "warming")) &&
           (!options->attention || needs_attention(state));
}

/* Adds a row, leaving out the NULL cells, which stand for columns that are not shown. */
static void add_cells(struct table *table, const char **cells, size_t count)
{
    size_t shown = 0;
    for (size_t i = 0; i < count; i++) {
        const char *cell = cells[i];
        cells[i] = NULL;
        if (cell)
            cells[shown++] = cell;
    }
    table_add(table, cells);
}

static void add_heading(struct table *table, const struct options *options)
{
    const char *cells[] = {options_has_several_daemons(options) ? "DAEMON" : NULL,
                           "ID",
                           "NAME",
                           "POWER",
                           options->on ? "SINCE" : NULL,
                           "INPUT",
                           "LAMP HOURS",
                           "HOTTEST",
                           "NOTES",
                           NULL};
    add_cells(table, cells, COUNT_OF(cells));
}

static void add_row(struct table *table, const struct options *options, const json_t *state)
{
    const struct short_text since = format_local_time(state, "power_since"),
                            hours = format_list(json_object_get(state, "lamps"), format_lamp_hours),
                            hottest = format_hottest(state), notes = format_notes(state);
    const char *power = json_object_get(state, "error")  ? "unknown"
                        : field_is_true(state, "online") ? field_text(state, "power")
                                                         : "offline";
    const char *cells[] = {options_has_several_daemons(options) ? field_text(state, "daemon")
                                                                : NULL,
                           field_text(state, "id"),
                           field_text(state, "name"),
                           power,
                           options->on ? since.text : NULL,
                           field_text(state, "input"),
                           hours.text,
                           hottest.text,
                           notes.text,
                           NULL};
    add_cells(table, cells, COUNT_OF(cells));
}

/* Prints projectors that need attention last, so that they stay on the screen after a long
 * table. */
static void print_table(const struct options *options, const json_t *rows)
{
    struct table table = {0};
    add_heading(&table, options);
    for (int attention = false; attention <= true; attention++) {
        for (size_t i = 0; i < json_array_size(rows); i++) {
            if (needs_attention(json_array_get(rows, i)) == attention)
                add_row(&table, options, json_array_get(rows, i));
        }
    }
    table_print(&table);
}

/* `failures` has a row for each daemon that failed. It is NULL if only one daemon was named. */
static void print_list(const struct options *options, const json_t *states, json_t *failures)
{
    json_t *rows = json_array(), *state;
    size_t i;
    json_array_foreach(states, i, state) {
        if (passes_filters(options, state))
            json_array_append(rows, state);
    }
    if (options->json) {
        json_t *answer = json_pack("{sO sO*}", "projectors", rows, "failures", failures);
        print_json(answer);
        json_decref(answer);
    } else {
        json_array_extend(rows, failures);
        if (options->csv)
            print_csv_list(failures ? CSV_CAMPUS : CSV_PROJECTORS, rows);
        else
            print_table(options, rows);
    }
    json_decref(rows);
}

static void print_projector(json_t *state)
{
    struct table table = {0};
    const char *key;
    json_t *value;
    json_object_foreach(state, key, value) {
        struct short_text out = format_state_field(state, key);
        if (out.text[0])
            TABLE_ADD(&table, key, out.text);
    }
    table_print(&table);
}

static bool print_subject(const struct cli *cli)
{
    const struct options *options = cli->options;
    json_t *subject = subject_find(cli, cli->arguments[0]);
    if (!subject || options->json || !subject_is_group(subject))
        return print_answer(subject, options->json, print_projector);
    print_table(options, json_object_get(subject, "projectors"));
    json_decref(subject);
    return true;
}

static bool print_one_daemon(const struct cli *cli)
{
    json_t *states = subject_list_states(cli, NULL);
    if (!states)
        return false;
    print_list(cli->options, states, NULL);
    json_decref(states);
    return true;
}

static void ask_for_states(const struct campus_query *query)
{
    json_t *states = subject_list_states(&query->cli, query->found);
    json_array_extend(query->rows, states);
    json_decref(states);
}

static void print_campus_states(const struct cli *cli, json_t *states, json_t *failures)
{
    print_list(cli->options, states, failures);
}

bool run_status(const struct cli *cli)
{
    const struct options *options = cli->options;
    char **ids = cli->arguments;
    if (options_has_several_daemons(options))
        return campus_run(cli,
                          &(struct campus_command){ask_for_states, print_campus_states, SIZE_MAX});
    bool names_one = ids[0] && !ids[1] && !text_is_pattern(ids[0]);
    return names_one && !options->on && !options->attention && !options->csv
               ? print_subject(cli)
               : print_one_daemon(cli);
}
