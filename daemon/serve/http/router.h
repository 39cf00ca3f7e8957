/* Finds the route for a request, and checks who is asking. */
#pragma once

#include "serve/http/call.h"

/* Answers the call's request, or leaves it held. */
void route(struct call *call);

/* The body and the query together, less the query's own options. The caller owns the object. */
json_t *call_arguments(struct call *call, struct error *error);
