#include "model/status.h"

#include "base/text.h"

#include <string.h>

const char *const power_names[] = {"unknown", "off", "warming", "on", "cooling", NULL};
const char *const fault_names[] = {"power", "temperature", "lamp",  "filter", "shutter",
                                   "fan",   "cover",       "other", NULL};

unsigned fault_read(struct reader *reader, const struct node *node)
{
    int bit = read_choice(reader, node, fault_names, -1);
    return bit < 0 ? 0 : 1U << bit;
}

void status_read(struct reader *reader, const struct node *node, struct status *status)
{
    READ_KEYS(reader, node, "name", "power", "fault", "accepts", "bars_on_for", "asleep",
              "ask_again");
    size_t length = strspn(node->key, "0123456789abcdefghijklmnopqrstuvwxyz-?");
    if (length == 0 || length > 8 || node->key[length])
        reader_fail(reader, node, "\"%s\" cannot be a status code", node->spelling);
    char *code = text_to_upper(arena_strdup(reader->arena, node->key));
    status->pattern = strchr(code, '?') ? arena_strdup(reader->arena, code) : NULL;
    for (char *any = code; (any = strchr(any, '?'));)
        *any = '0';
    status->code = code;
    status->name = read_word(reader, read_required(reader, node, "name"), "");
    const struct node *ask_again = node_get(node, "ask_again");
    status->ask_again = ask_again && read_boolean(reader, ask_again, true);
    if (!status->ask_again)
        status->power =
            read_choice(reader, read_required(reader, node, "power"), power_names, POWER_UNKNOWN);
    status->fault = fault_read(reader, node_get(node, "fault"));
    status->asleep = read_boolean(reader, node_get(node, "asleep"), false);

    struct nodes accepted = read_list(node_get(node, "accepts"));
    for (size_t i = 0; i < accepted.count; i++)
        *(read_boolean(reader, &accepted.at[i], true) ? &status->accepts_on
                                                      : &status->accepts_off) = true;

    const struct node *bar = node_get(node, "bars_on_for");
    status->bars_on_for = read_duration(reader, bar, SECONDS(240), 0);
    if (bar && !status->accepts_on)
        reader_fail(reader, bar, "\"bars_on_for\" needs \"accepts\" with on");
}

bool status_pattern_fits(const struct status *status, const char *code)
{
    const char *pattern = status->pattern;
    if (!pattern || strlen(pattern) != strlen(code))
        return false;
    for (; *pattern; pattern++, code++) {
        if (*pattern == '?' ? !strchr("0123456789ABCDEF", *code) : *pattern != *code)
            return false;
    }
    return true;
}

json_t *faults_to_json(unsigned faults)
{
    json_t *names = json_array();
    for (unsigned bit = 0; fault_names[bit]; bit++) {
        if (faults & 1U << bit)
            json_array_append_new(names, json_string(fault_names[bit]));
    }
    return names;
}
