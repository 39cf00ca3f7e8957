#include "serve/throttle.h"

#define PENALTY SECONDS(2)

/* An IPv6 host has a whole /64 to choose addresses from. */
static size_t slot_of(const struct address *peer)
{
    size_t hash = 0;
    for (size_t i = 0; i < (address_is_ipv4(peer) ? 16 : 8); i++)
        hash = hash * 31 + peer->ip.s6_addr[i];
    return hash % THROTTLE_SLOTS;
}

usec throttle_ready_at(const struct throttle *throttle, const struct address *peer)
{
    return throttle->ready_at[slot_of(peer)];
}

void throttle_penalize(struct throttle *throttle, const struct address *peer, usec now)
{
    throttle->ready_at[slot_of(peer)] = now + PENALTY;
}
