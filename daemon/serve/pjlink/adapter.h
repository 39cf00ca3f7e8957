/* The network adapter through which a PJLink listener is reached. Its hardware address is how the
 * projector names itself in datagrams. */
#pragma once

#include "base/net.h"

struct pjlink_adapter {
    char mac[sizeof("00:00:00:00:00:00")]; /* all zeros if it has none, or none was found */
    bool peer_is_neighbor;                 /* on the subnet of the local address */
    bool is_down;                          /* it has no carrier, or the address is not there yet */
};

/* local may be a wildcard; then it is the adapter that leads to the peer. Nothing is sent. */
struct pjlink_adapter pjlink_adapter_find(const struct address *local, const struct address *peer);
