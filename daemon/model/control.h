/* A control is one named thing that a projector can be told or asked, such as power, brightness or
 * lamp_hours. It joins a type (type.h) to the commands that write, read and step the value.
 * Controls belong to their model and never change once it is built. Most fields mirror a key that
 * docs/reference/model-files.md explains. */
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
    /* Commands and patterns such as "CF BRIGHT {}". All but `reply` may be NULL. */
    const char *set, *get, *reply, *up, *down;
    /* For the input: the read of the projector's own label for the code in {}; or NULL. */
    const char *get_label;
    /* What the projector appends to its echo of a write to give the outcome. Both or neither are
     * set. */
    const char *success, *failure;
    /* A momentary write, such as a key press, leaves no lasting value and is never sent twice.
     * `hold` means that the control may be held down like a key. */
    bool writable, momentary, hold, admin;
    bool read_only_while_on, works_while_warming, ignored_while_muted;
    bool confirm; /* a person should be asked first */
    bool backup;  /* the value is included in backups */
    bool room;    /* the role "room" may write it */
    /* The fault raised by a reply with a code or a bit that the model does not list, or 0. */
    unsigned unknown_fault;
    enum poll_group poll;
    bool once;    /* polled only until it has a value */
    usec timeout; /* for writes; 0 means the model's timeout */
    /* The control whose value a write of this control flips, or NULL. */
    const struct control *toggles;
    /* One reply may carry several controls. This links all controls that share a `get` command. */
    const struct control *next_with_same_get;
    /* If "get" lists several reads, this control has the first. Each further read is a "fallback":
     * a hidden copy of the control with a `get` and `reply` of its own. A fallback has no reading,
     * and gives its value to its `primary`. */
    struct control *fallback;      /* the next read to try, or NULL */
    const struct control *primary; /* in a fallback, the control that it reads; otherwise NULL */
    /* A list with "get_each" is read one item at a time. Each of those read commands is a "piece":
     * a hidden control with the type of one item. An item may have several pieces, and the first
     * that the projector answers counts. The list's own `get` is that of its first piece. */
    struct control *pieces;
    size_t piece_count;
    const struct control *whole; /* in a piece, the list control; otherwise NULL */
    size_t position;             /* in a piece, the index of its item */
    /* In the two pieces that read the low and the high part of one number, what one unit of the
     * high part is worth; otherwise 0. The high piece directly follows the low piece. */
    long base;
    bool is_high;
    json_t *prerequisites; /* values needed before a write: {"screen":["custom"]}; or NULL */
    json_t *resets;        /* the controls that a write resets: ["filter_hours"]; or NULL */
    json_t *example;
};

/* Reads a control from a model file, and reports mistakes to the reader. `toggles`, `prerequisites`
 * and `resets` refer to other controls, so model.c fills those in afterwards. */
void control_read(struct reader *reader, const struct node *node, struct control *control);
void control_finish(struct control *control);

/* While a model is being read, a control with a mistake keeps only its name, so that references to
 * it cause no further mistakes. Returns false for such a control, and for NULL. */
static inline bool control_is_valid(const struct control *control)
{
    return control && control->type.name;
}

/* Returns the primary of a fallback, and any other control, or NULL, as it is. */
static inline const struct control *control_primary(const struct control *control)
{
    return control && control->primary ? control->primary : control;
}

/* Returns the control's fallback that has this read command, or else the control itself. */
const struct control *control_with_get(const struct control *control, const char *get);
/* True if a write to the control puts the other control back to its start. */
bool control_resets(const struct control *control, const struct control *other);

/* Returns how many characters a placeholder such as "{?}" or "{?12}" skips in a reply, or 0 for any
 * other placeholder. */
size_t pattern_skip_width(const char *placeholder);

/* True if the reply to the control's `get` has the present value of this field. */
bool control_reads_field(const struct control *control, const struct type *field);
/* Checks that an object value can be written. Omitted fields keep their present values, which must
 * first be read from the projector. Returns false with ERROR_INVALID_VALUE if an omitted field
 * cannot be read. */
bool control_check_fields(const struct control *control, const json_t *value, struct error *error);
/* A control without `up` and `down` commands can still be stepped by reading a number, adding to it
 * and writing it back. Returns the type of that number, or NULL if this is not possible. */
const struct type *control_steppable_number(const struct control *control);

/* Converts YAML to JSON: a scalar to a string, a list to an array and a map to an object. The
 * caller owns the result. */
json_t *node_to_json(const struct node *node);
