/* Reads a type from a model file, and checks it. */
#pragma once

#include "base/reader.h"
#include "model/type.h"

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
