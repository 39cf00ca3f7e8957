/* Loads the "peers" section, which names the other boxes whose projectors the panel shows. The
 * daemon never contacts a peer. It only hands the list to the panel. */
#include "config/loader.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

enum {
    PEERS_MAX = 64, /* a browser holds a connection to each */
};

static void check_host(struct loader *loader, const struct node *node, const char *url)
{
    char *host = arena_strdup(&loader->scratch, strstr(url, "://") + 3);
    struct endpoint endpoint;
    host[strcspn(host, "/")] = '\0';
    if (!endpoint_parse(&endpoint, host, 80))
        reader_fail(&loader->reader, node, "\"%s\" is not a host with a port from 1 to 65535",
                    host);
}

static void load_peer(struct loader *loader, const struct node *node, struct peer_config *peer)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "url", "name");
    peer->id = read_id(reader, node);
    peer->name = load_label(loader, node_get(node, "name"), peer->id);
    const struct node *url = read_required(reader, node, "url");
    peer->url = load_panel_url(loader, url);
    if (!peer->url)
        return;
    check_host(loader, url, peer->url);
    for (const struct peer_config *other = loader->config->peers; other < peer; other++) {
        if (other->url && strcasecmp(other->url, peer->url) == 0)
            reader_fail(reader, url, "peer \"%s\" has this url already", other->id);
    }
    if (loader->config->http.certificate && strncasecmp(peer->url, "http://", 7) == 0)
        reader_warn(reader, url,
                    "a browser will not let this box's https panel reach \"%s\" over http; give "
                    "that box \"tls\" too",
                    peer->id);
}

void load_peers(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    if (entries.count > PEERS_MAX) {
        reader_fail(&loader->reader, node,
                    "\"peers\" has more than %d boxes; watch that many with MQTT or Prometheus",
                    PEERS_MAX);
        return;
    }
    config->peers = loader_alloc(loader, entries.count, sizeof(*config->peers));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++)
        load_peer(loader, &entries.at[i], &config->peers[config->peer_count++]);
}
