#include "serve/pjlink/adapter.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MAC_SIZE = 6
};

/* Connecting a datagram socket makes the kernel choose a source address. */
static struct address source_toward(const struct address *local, const struct address *peer)
{
    struct address source = {local->ip, 0};
    struct sockaddr_storage storage;
    socklen_t size = address_to_socket(peer, &storage), room = sizeof(storage);
    int fd = socket_listen(&source, SOCK_DGRAM);
    if (fd < 0)
        return source;
    if (connect(fd, (struct sockaddr *)&storage, size) == 0 &&
        getsockname(fd, (struct sockaddr *)&storage, &room) == 0)
        source = address_from_socket((struct sockaddr *)&storage);
    close(fd);
    return source;
}

static bool has_family(const struct ifaddrs *entry, int family)
{
    return entry->ifa_addr && entry->ifa_addr->sa_family == family;
}

static bool subnet_holds(const struct ifaddrs *entry, const struct address *address)
{
    if (!entry->ifa_netmask || !has_family(entry, address_is_ipv4(address) ? AF_INET : AF_INET6))
        return false;
    struct address own = address_from_socket(entry->ifa_addr);
    struct address mask = address_from_socket(entry->ifa_netmask);
    for (size_t i = 0; i < sizeof(own.ip.s6_addr); i++) {
        if ((own.ip.s6_addr[i] ^ address->ip.s6_addr[i]) & mask.ip.s6_addr[i])
            return false;
    }
    return true;
}

/* Loopback answers to its whole subnet, so failing the address itself, its subnet will do. */
static const struct ifaddrs *find_entry(const struct ifaddrs *all, const struct address *address)
{
    const struct ifaddrs *found = NULL;
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        if (!subnet_holds(entry, address))
            continue;
        struct address own = address_from_socket(entry->ifa_addr);
        if (!found || IN6_ARE_ADDR_EQUAL(&own.ip, &address->ip))
            found = entry;
    }
    return found;
}

/* An alias may be called eth0:1. */
static const unsigned char *find_mac(const struct ifaddrs *all, const char *name)
{
    size_t length = strcspn(name, ":");
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        const struct sockaddr_ll *link = (const struct sockaddr_ll *)entry->ifa_addr;
        if (has_family(entry, AF_PACKET) && link->sll_halen == MAC_SIZE &&
            strncmp(entry->ifa_name, name, length) == 0 && !entry->ifa_name[length])
            return link->sll_addr;
    }
    return NULL;
}

struct pjlink_adapter pjlink_adapter_find(const struct address *local, const struct address *peer)
{
    struct pjlink_adapter adapter = {"00:00:00:00:00:00", false};
    struct address source = source_toward(local, peer);
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return adapter;
    const struct ifaddrs *entry = find_entry(all, &source);
    const unsigned char *mac = entry ? find_mac(all, entry->ifa_name) : NULL;
    if (mac)
        snprintf(adapter.mac, sizeof(adapter.mac), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
                 mac[2], mac[3], mac[4], mac[5]);
    adapter.peer_is_neighbor = entry && subnet_holds(entry, peer);
    /* Sending from an absent address fails by itself with IPv4 only. */
    adapter.is_down = entry ? !(entry->ifa_flags & IFF_RUNNING) : !address_is_ipv4(&source);
    freeifaddrs(all);
    return adapter;
}
