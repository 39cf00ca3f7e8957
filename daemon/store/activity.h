/* The terms in which the store is told what happened, and asked for it. */
#pragma once

#include "base/clock.h"
#include "base/error.h"

enum activity_kind {
    ACTIVITY_WRITE,
    ACTIVITY_POWER,
    ACTIVITY_INPUT,
    ACTIVITY_FAULT,
    ACTIVITY_CONTACT,
};

struct activity {
    usec at; /* the time of day; 0 means now */
    const char *projector;
    enum activity_kind kind;
    const char *sender;        /* or NULL */
    const json_t *values;      /* an object */
    const char *state;         /* or NULL */
    const char *operation;     /* its id, or NULL */
    const struct error *error; /* NULL or ERROR_NONE for none */
};

/* A start is a change from DARK to LIT. */
enum store_lit {
    STORE_UNKNOWN,
    STORE_DARK,
    STORE_LIT,
};

struct store_filter {
    json_t *projectors; /* a list of ids; NULL for all */
    usec since;         /* the time of day; 0 for all that is kept */
    int64_t before;     /* only entries with a lower id; 0 for the newest */
    size_t limit;       /* the most entries */
};

/* The filter's projectors as the keys of an object, for the caller to own; or NULL. */
static inline json_t *filter_to_set(const struct store_filter *filter)
{
    json_t *set = filter->projectors ? json_object() : NULL, *id;
    size_t i;
    json_array_foreach(filter->projectors, i, id)
        json_object_set_new(set, json_string_value(id), json_true());
    return set;
}
