/* The words that make a simulated projector misbehave. projectorsim(1) lists them. */
#pragma once

#include "sim/chain.h"

/* Carries out an order such as "overheat", or "2 late 6s" for the unit with address 2 alone.
 * The caller acts on a change of chain->unplugged. */
bool chain_run_order(struct chain *chain, const char *order, struct error *error);
