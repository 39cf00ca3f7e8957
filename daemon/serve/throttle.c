#include "serve/throttle.h"

#define PENALTY SECONDS(2)
#define TURN SECONDS(1)
#define TURNS_IN_HAND (10 * TURN)
#define TURN_WAIT_MAX SECONDS(10)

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

usec throttle_take_turn(struct throttle *throttle, const struct address *peer, usec now)
{
    usec *ready_at = &throttle->ready_at[slot_of(peer)];
    *ready_at = earlier(later(*ready_at, now) + TURN, now + TURNS_IN_HAND + TURN_WAIT_MAX);
    return *ready_at - TURNS_IN_HAND;
}
