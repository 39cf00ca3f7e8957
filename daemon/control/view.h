/* A projector's state as clients see it. */
#pragma once

#include "control/projector.h"

struct view_end {
    char text[64];
};

/* The caller owns it. */
json_t *view_to_json(const struct projector *projector);
/* The same as compact text, which is kept until the state changes: use it at once. */
const char *view_text(struct projector *projector);
void view_invalidate(struct projector *projector);

/* For telling whether anything but updated_at has changed. The caller frees it. */
char *view_timeless_text(const struct projector *projector);
/* What makes that text whole, in place of its last brace. */
struct view_end view_end(const struct projector *projector);
/* "on (input2), faults: lamp", for the log. The caller frees it. */
char *view_summary(const struct projector *projector);
