#include "model/grammar.h"

#include <fnmatch.h>

static bool fits(const char *pattern, const char *command)
{
    return pattern && fnmatch(pattern, command, 0) == 0;
}

static void check_command(struct reader *reader, const struct node *node, const char *command,
                          bool reads, const struct grammar *grammar)
{
    if (!command)
        return;
    if (fits(grammar->addressed, command))
        reader_fail(reader, node,
                    "\"%s\" must not hold an address; give the projector an \"address\" instead",
                    command);
    else if (grammar->read && fits(grammar->read, command) != reads)
        reader_fail(reader, node, "\"%s\" is %s read in this protocol, so it cannot %s a value",
                    command, reads ? "no" : "a", reads ? "get" : "set");
}

void grammar_check_control(struct reader *reader, const struct node *node,
                           const struct control *control, const struct grammar *grammar)
{
    for (size_t i = 0; i < control->piece_count; i++)
        check_command(reader, node_get(node, "get_each"), control->pieces[i].get, true, grammar);
    if (!control->pieces)
        check_command(reader, node_get(node, "get"), control->get, true, grammar);
    check_command(reader, node_get(node, "set"), control->set, false, grammar);
    check_command(reader, node_get(node, "up"), control->up, false, grammar);
    check_command(reader, node_get(node, "down"), control->down, false, grammar);
    for (size_t i = 0; i < control->type.choice_count; i++) {
        const struct choice *choice = &control->type.choices[i];
        for (size_t j = 0; choice->set && j < choice->variant_count; j++)
            check_command(reader, node_get(node_get(node, "values"), choice->name),
                          choice->variants[j], false, grammar);
    }
}
