/* The type of a control's value: which values users may send, and how each is spelled on the wire.
 * value.h checks values against a type, and protocol/codec.h converts them to and from wire text. A
 * type belongs to its model. Most fields mirror a key in docs/reference/model-files.md. */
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

/* Whether an enum takes names that the model does not list: never, only in replies, or in writes
 * too. */
enum openness {
    OPEN_NEVER,
    OPEN_READ,
    OPEN_BOTH
};
/* How the items of a list are joined in a reply: with spaces, with nothing between them, as the
 * bits of one hex digit, or as a hex number in which each choice has a mask. */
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
/* The class of an input, as PJLink lists it. */
enum signal_kind {
    SIGNAL_RGB,
    SIGNAL_VIDEO,
    SIGNAL_DIGITAL,
    SIGNAL_STORAGE,
    SIGNAL_NETWORK
};

enum {
    WIRE_TEXT_MAX = 48, /* the longest command pattern or code */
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
    const char **replies; /* the codes or patterns that mean this in a reply; ends with NULL */
    /* The spellings that different generations of the projector take, to be tried in turn. They are
     * whole commands if `set` is given, and codes otherwise. The first equals `set` or `code`. */
    const char **variants;
    size_t variant_count;
    /* `reads_as` names the choice that a read gives after this one is written. For an input,
     * `source` is the source that it also selects, and `with_source` is a pattern such as "CF
     * INPUT1 {}". Each may be NULL. */
    const char *reads_as, *source, *with_source;
    const char *slot;     /* for an input, the control that reads the board in its slot; or NULL */
    const char **sources; /* for a board, the sources that it takes, ending with NULL; or NULL */
    enum signal_kind signal;
    unsigned fault;
    bool yields; /* it was added to a released model, so a site's own choices go first */
};

/* Each group of fields applies only to some kinds: choices to booleans, enums and power; ranges to
 * integers; fields to objects; the item to lists; and the length to texts and PINs. */
struct type {
    enum type_kind kind;
    const char *name; /* of the control or the field */

    struct choice *choices;
    size_t choice_count;
    enum openness open;

    bool ranged, always_signed;
    long min, max, multiple_of, scale;
    long divisor, divisor_per; /* `divisor` on the wire equals `divisor_per` in the value */
    enum notation notation;    /* also applies to texts */
    bool in_ascii; /* a number's characters are bytes of a binary frame, so 12 is "3132" */
    int digits;
    unsigned reply_widths; /* bit n allows a reply of n digits; 0 allows any width */
    const char *unit;

    struct type *fields;
    size_t field_count;
    /* The field that a bare value sets, or NULL. */
    const struct type *main;
    const char *fallback; /* a field's default, or NULL */

    struct type *item;
    size_t min_items, max_items;
    size_t keep_items; /* further items in a reply are padding, and are dropped */
    size_t skip_words; /* how many words after each item of a reply are passed over */
    enum packing packing;

    size_t length; /* 0 for any length */
};

/* These look-ups ignore letter case, and return NULL if there is no match. */
const struct choice *type_find_choice(const struct type *type, const char *name);
/* The choice that a JSON value stands for, or NULL. */
const struct choice *type_choice_of(const struct type *type, const json_t *value);
const struct type *type_find_field(const struct type *type, const char *name, size_t length);
/* True if the type is a PIN, or an object with a PIN among its fields. */
bool type_has_pin(const struct type *type);

static inline bool choice_is_writable(const struct choice *choice)
{
    return choice->code || choice->set;
}

/* True for a text without a fixed length, or in hex notation. Such a text can only be read. */
static inline bool type_is_free_text(const struct type *type)
{
    return type->kind == TYPE_TEXT && (type->length == 0 || type->notation == NOTATION_HEX);
}

/* Returns a JSON boolean for a boolean type, and otherwise the choice's name. The caller owns the
 * result. */
json_t *choice_to_json(const struct type *type, const struct choice *choice);

/* ---- Reading model files (for model/ only) ---- */

#define TYPE_KEYS                                                                                  \
    "type", "values", "open", "min", "max", "multiple_of", "scale", "digits", "reply_digits",      \
        "signed", "unit", "fields", "main", "item", "min_items", "max_items", "packing", "length", \
        "divisor", "notation", "keep_items", "yields_codes", "skip_words", "ascii"

/* Reads the TYPE_KEYS of a node. The caller must already have checked the node for unknown keys.
 * Returns true if the type is usable, so that values can be checked against it. */
bool type_read(struct reader *reader, const struct node *node, struct type *type);
/* Reads text that goes on the wire: 1 to WIRE_TEXT_MAX printable ASCII characters. Returns NULL for
 * a NULL node. */
const char *read_wire_text(struct reader *reader, const struct node *node);
/* Like read_wire_text(), for a complete command, which must not have a placeholder. */
const char *read_command(struct reader *reader, const struct node *node);
