/* The status reads and baud rates that between them reach every model. */
#pragma once

#include "model/catalog.h"

/* One status read at one rate, on behalf of all the models that answer it. */
struct scan_pass {
    const struct model *model; /* whose read it is */
    int baud;
    struct timing timing; /* the longest timeout of those models, and the longest gap of any */
    bool addressable;     /* some of them are */
    bool usual;           /* some of them leave the factory at this rate */
};

/* The usual ones come first, and among them the quickest. A rate that is only among a model's
 * other_bauds comes last, and with that model's read alone. The caller frees the list. */
struct scan_pass *scan_plan_create(struct catalog *catalog, size_t *count);
