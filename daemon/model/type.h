/* The type of a control's value: what users may send, and how it is spelled on the wire. */
#pragma once

#include "base/reader.h"

enum type_kind {
    TYPE_ACTION,
    TYPE_BOOLEAN,
    TYPE_ENUM,
    TYPE_INTEGER,
    TYPE_OBJECT,
    TYPE_LIST,
    TYPE_TEXT,
    TYPE_PIN,
    TYPE_TEMPERATURE,
    TYPE_POWER,
    TYPE_STATUS,
};

enum openness {
    OPEN_NEVER,
    OPEN_READ,
    OPEN_BOTH
};
enum packing {
    PACKING_SPACES,
    PACKING_NONE,
    PACKING_BITS,
    PACKING_FLAGS
};
enum notation {
    NOTATION_PLAIN,
    NOTATION_HEX,
    NOTATION_HEX_LE /* the lowest byte first */
};
enum signal_kind {
    SIGNAL_RGB,
    SIGNAL_VIDEO,
    SIGNAL_DIGITAL,
    SIGNAL_STORAGE,
    SIGNAL_NETWORK
};

enum {
    WIRE_TEXT_MAX = 48, /* of a command pattern or a code */
    OPEN_NAME_MAX = 24,
    FIELDS_MAX = 4,
    VARIANTS_MAX = 4,
};

extern const char *const type_names[];

/* One named value of a boolean, an enum or power. */
struct choice {
    const char *name;
    const char *code;     /* stands for {} in the control's command, or NULL */
    const char *set;      /* a whole command of its own, or NULL */
    const char **replies; /* the codes that read as this; ends with NULL */
    /* What generations take in place of `set`, or else of `code`. It is the first of them. */
    const char **variants;
    size_t variant_count;
    const char *reads_as, *source, *with_source;
    const char *slot;     /* of an input: the control that tells which board it has, or NULL */
    const char **sources; /* of a board: those that it takes. Ends with NULL; or is NULL */
    enum signal_kind signal;
    unsigned fault;
};

struct type {
    enum type_kind kind;
    const char *name; /* of the control or the field */

    struct choice *choices;
    size_t choice_count;
    enum openness open;

    bool ranged, always_signed;
    long min, max, multiple_of, scale;
    long divisor, divisor_per; /* so many units of the wire to so many of the value */
    enum notation notation;    /* of a text too */
    int digits;
    unsigned reply_widths; /* bit n: a reply may be n wide. 0: any */
    const char *unit;

    struct type *fields;
    size_t field_count;
    const struct type *main;
    const char *fallback; /* a field's default, or NULL */

    struct type *item;
    size_t min_items, max_items;
    size_t keep_items; /* those of a reply beyond so many mean nothing */
    enum packing packing;

    size_t length; /* 0: any */
};

const struct choice *type_find_choice(const struct type *type, const char *name);
/* The choice that a JSON value stands for, or NULL. */
const struct choice *type_choice_of(const struct type *type, const json_t *value);
const struct type *type_find_field(const struct type *type, const char *name, size_t length);
bool type_has_pin(const struct type *type);

static inline bool choice_is_writable(const struct choice *choice)
{
    return choice->code || choice->set;
}

/* Whether a text is as long as it likes, and so can only be read. */
static inline bool type_is_free_text(const struct type *type)
{
    return type->kind == TYPE_TEXT && (type->length == 0 || type->notation == NOTATION_HEX);
}

json_t *choice_to_json(const struct type *type, const struct choice *choice);

/* ---- Reading model files (for model/ only) ---- */

#define TYPE_KEYS                                                                                  \
    "type", "values", "open", "min", "max", "multiple_of", "scale", "digits", "reply_digits",      \
        "signed", "unit", "fields", "main", "item", "min_items", "max_items", "packing", "length", \
        "divisor", "notation", "keep_items"

/* Reads the TYPE_KEYS of a node. The caller has checked that there are no strangers among them. */
/* Returns whether the type is whole, so that values can be checked against it. */
bool type_read(struct reader *reader, const struct node *node, struct type *type);
/* Text that goes on the wire: printable ASCII of a bounded length. */
const char *read_wire_text(struct reader *reader, const struct node *node);
/* The same for a whole command, which has no place for a value. */
const char *read_command(struct reader *reader, const struct node *node);
