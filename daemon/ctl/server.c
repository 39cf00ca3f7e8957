#include "ctl/server.h"

#include "base/text.h"

#include <errno.h>
#include <event2/http.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    DEFAULT_PORT = 8232
};

static bool server_set_from_uri(struct server *server, const struct evhttp_uri *uri, bool bare)
{
    static const char *const schemes[] = {"http", "https", NULL};
    const char *host = evhttp_uri_get_host(uri), *path = evhttp_uri_get_path(uri);
    int scheme = evhttp_uri_get_scheme(uri) ? text_find(schemes, evhttp_uri_get_scheme(uri)) : -1;
    int port = evhttp_uri_get_port(uri);
    size_t length = strlen(path);
    if (scheme < 0 || !host || evhttp_uri_get_userinfo(uri) || evhttp_uri_get_query(uri) ||
        evhttp_uri_get_fragment(uri) || length >= sizeof(server->prefix))
        return false;
    server->secure = scheme == 1;
    if (port < 0)
        port = bare ? DEFAULT_PORT : server->secure ? 443 : 80;
    while (length > 0 && path[length - 1] == '/')
        length--;
    text_copy(server->prefix, length + 1, path);
    text_append(server->authority, sizeof(server->authority), "%s:%d", host, port);
    text_append(server->url, sizeof(server->url), "%s://%s%s", schemes[scheme], server->authority,
                server->prefix);
    return endpoint_parse(&server->endpoint, server->authority, 0);
}

bool server_parse(struct server *server, const char *url, struct failure *failure)
{
    bool bare = !strstr(url, "://");
    char *whole = xasprintf("%s%s", bare ? "http://" : "", url);
    struct evhttp_uri *uri = evhttp_uri_parse(whole);
    *server = (struct server){0};
    bool valid = uri && server_set_from_uri(server, uri, bare);
    if (uri)
        evhttp_uri_free(uri);
    free(whole);
    /* The URL is not repeated, because a token is the likeliest thing to be wrong with it. */
    return valid || failure_set(failure, EXIT_USAGE,
                                "the URL must look like http://host:8232 or https://host:8232, "
                                "with no user, password or query");
}

/* Returns 0, or an errno. */
static int try_connect(const struct addrinfo *address, usec timeout)
{
    struct timeval span = timeval_from_usec(timeout);
    int fd = socket(address->ai_family, SOCK_STREAM, 0);
    if (fd < 0)
        return errno;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &span, sizeof(span));
    int reason = connect(fd, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    close(fd);
    return reason == EINPROGRESS ? ETIMEDOUT : reason;
}

/* evhttp would try a name's first address only, and not say why it failed. To fall back after a
 * request has failed would risk sending a command twice, so the addresses are tried beforehand. */
bool server_resolve(struct server *server, usec timeout, struct failure *failure)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *addresses;
    if (server->address.text[0])
        return true;
    int reason =
        getaddrinfo(server->endpoint.host, strrchr(server->authority, ':') + 1, &hints, &addresses);
    if (reason != 0)
        return failure_set(failure, EXIT_UNREACHABLE, "cannot find the host %s: %s",
                           server->endpoint.host, gai_strerror(reason));
    const struct addrinfo *each = addresses;
    while (each && (reason = try_connect(each, timeout)) != 0)
        each = each->ai_next;
    if (each) {
        struct address address = address_from_socket(each->ai_addr);
        server->address = address_host(&address);
    }
    freeaddrinfo(addresses);
    return reason == 0 ||
           failure_set(failure, EXIT_UNREACHABLE,
                       "cannot connect to %s: %s; is projectord running there? --url names another",
                       server->url, strerror(reason));
}
