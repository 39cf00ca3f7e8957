/* One named thing that a model can do or tell. docs/models.md explains the keys. */
#pragma once

#include "model/type.h"

enum poll_group {
    POLL_STATUS,
    POLL_INPUT,
    POLL_TEMPERATURE,
    POLL_LAMPS,
    POLL_GROUP_COUNT,
    POLL_NEVER = POLL_GROUP_COUNT,
};

extern const char *const poll_group_names[];

struct control {
    const char *name, *category, *description;
    struct type type;
    const char *set, *get, *reply, *up, *down; /* patterns; each may be NULL but reply */
    const char *success, *failure;
    bool writable, momentary, hold, admin;
    bool read_only_while_on, works_while_warming, ignored_while_muted;
    bool confirm;           /* a person should be asked first */
    bool backup;            /* a backup holds it */
    bool room;              /* the role "room" may write it */
    unsigned unknown_fault; /* raised by a code or a bit that it does not list */
    enum poll_group poll;
    bool once;    /* polled only until it has a value */
    usec timeout; /* of its writes, or 0 for the model's */
    const struct control *toggles;
    const struct control *next_with_same_get; /* the next that has the same `get` */
    /* A list with `get_each` is joined from pieces: hidden controls that each read one item. Of
     * those for one item, the first that is answered counts. The list's `get` is the first's. */
    struct control *pieces;
    size_t piece_count;
    const struct control *whole; /* of a piece, */
    size_t position;             /* and its item */
    json_t *prerequisites;       /* {"screen":["custom"]}, or NULL */
    json_t *resets;              /* ["filter_hours"], or NULL */
    json_t *example;
};

/* Leaves toggles, prerequisites and resets to the model, which knows the other controls. */
void control_read(struct reader *reader, const struct node *node, struct control *control);
void control_finish(struct control *control);

/* While a model is read, one with a mistake keeps only its name. Nothing is checked against it. */
static inline bool control_is_valid(const struct control *control)
{
    return control && control->type.name;
}

/* How many characters a place such as "{?}" or "{?12}" passes over; 0 for any other. */
size_t pattern_skip_width(const char *placeholder);

/* Whether a read tells the present value of this field of an object. */
bool control_reads_field(const struct control *control, const struct type *field);
/* Fields that a value leaves out keep theirs, which takes a reading of each. Fails with
 * invalid_value where there can be none. */
bool control_check_fields(const struct control *control, const json_t *value, struct error *error);
/* The number that a step can shift by reading and then writing the control, or NULL. */
const struct type *control_steppable_number(const struct control *control);

/* A scalar as a string, a list as an array and a map as an object. The caller owns it. */
json_t *node_to_json(const struct node *node);
