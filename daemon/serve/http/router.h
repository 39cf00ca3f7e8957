/* Finds the route for a request, and checks who is asking. */
#pragma once

#include "serve/http/call.h"

/* Answers the call's request, or leaves it held. */
void route(struct call *call);
