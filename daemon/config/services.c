/* Loads the sections that say how the daemon is reached: "http" with its tokens, "raw", "pjlink"
 * and "mqtt". No two listeners may share an address, and a listener that is not on loopback needs
 * either an "allow" list or a credential. */
#include "config/loader.h"

#include "base/date.h"
#include "base/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
    HTTP_PORT = 8232,
    MQTT_PORT = 1883,
    MQTT_TLS_PORT = 8883,
    TOKENS_MAX = 256,
    PANEL_URL_MAX = 200,
};

#define EXPIRY_WARNING_TIME DAYS(14)

/* ---- Listeners ---- */

/* Which listener uses an address, and where the configuration says so. */
struct listener_claim {
    struct address address;
    const char *key, *file;
    int line;
};

static void fail_address_taken(struct loader *loader, const struct node *node,
                               const struct address *address, const struct listener_claim *other)
{
    bool here = text_equal(other->file, node->file);
    reader_fail(&loader->reader, node,
                "%s is taken by the %s listener (%s%s%d); choose another port",
                address_format(address).text, other->key, here ? "line" : other->file,
                here ? " " : ":", other->line);
}

/* Records a listener's address, and reports a collision with an earlier listener. Comparing all
 * pairs would be too slow for a large site, which has PJLink on the same port of many addresses.
 * Each claim is therefore indexed under its own address and under the wildcard addresses that it
 * would collide with. */
static void claim_address(struct loader *loader, const struct node *node, const char *key,
                          const struct address *address)
{
    struct address names[] = {*address, {.port = address->port}, {.port = address->port}};
    address_parse(&names[2], address_is_ipv4(address) ? "0.0.0.0" : "::", address->port);
    struct listener_claim *claim = loader_alloc(loader, 1, sizeof(*claim));
    *claim = (struct listener_claim){*address, key, node->file, node->line};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct listener_claim *other =
            index_get(&loader->listeners, address_format(&names[i]).text);
        if (other && other != claim && address_collides(&other->address, address))
            fail_address_taken(loader, node, address, other);
        index_put(&loader->listeners, address_format(&names[i]).text, claim);
    }
}

/* A bare port number means that port on loopback. */
static void load_address(struct loader *loader, const struct node *node, int default_port,
                         struct address *address)
{
    const char *text = read_word(&loader->reader, node, "127.0.0.1");
    struct endpoint endpoint = {"127.0.0.1", 0};
    long number;
    if (text_to_integer(text, &number) && number >= 1 && number <= 65535)
        endpoint.port = (int)number;
    else if (!endpoint_parse(&endpoint, text, default_port))
        endpoint.host[0] = '\0';
    const char *host = strcmp(endpoint.host, "localhost") == 0 ? "127.0.0.1" : endpoint.host;
    if (!address_parse(address, host, endpoint.port) && node)
        reader_fail(&loader->reader, node,
                    "\"%s\" takes an IP address and a port, such as 127.0.0.1:4999, "
                    "0.0.0.0:4999 or \"[::]:4999\", not \"%s\"",
                    node->key, text);
}

/* Warns if the listener is on loopback but "allow" lists only other machines. */
static void warn_if_allow_unreachable(struct loader *loader, const struct node *node,
                                      const struct listen_config *listen)
{
    for (size_t i = 0; i < listen->allow_names.count; i++) {
        if (network_contains(&listen->allow[i], &listen->address) ||
            address_is_loopback(&(struct address){listen->allow[i].ip, 0}))
            return;
    }
    if (address_is_loopback(&listen->address))
        reader_warn(&loader->reader, node,
                    "nobody in \"allow\" can reach %s; did you mean \"listen: 0.0.0.0:%d\"?",
                    address_format(&listen->address).text, listen->address.port);
}

/* Loads "listen" and "allow". `missing_credential` is NULL if the section has a password or tokens.
 * Otherwise it names, for the message, what could protect the listener in place of "allow". */
static void load_listen(struct loader *loader, const struct node *section, const char *key,
                        int default_port, const char *missing_credential,
                        struct listen_config *listen)
{
    struct reader *reader = &loader->reader;
    const struct node *node = node_get(section, "listen"), *allow = node_get(section, "allow");
    const struct node *place = node ? node : section;
    load_address(loader, node, default_port, &listen->address);
    bool known = listen->address.port && !reader_has_blamed(reader, place);
    if (known)
        claim_address(loader, place, key, &listen->address);

    size_t mistakes = reader->diagnostics->mistakes;
    listen->allow_names = load_words(loader, allow);
    listen->allow = loader_alloc(loader, listen->allow_names.count, sizeof(*listen->allow));
    for (size_t i = 0; i < listen->allow_names.count; i++) {
        if (!network_parse(&listen->allow[i], listen->allow_names.at[i]))
            reader_fail(
                reader, &read_list(allow).at[i],
                "\"allow\" takes addresses, networks such as 192.0.2.0/24, or any, not \"%s\"",
                listen->allow_names.at[i]);
    }
    if (allow && listen->allow_names.count == 0)
        reader_fail(reader, allow, "\"allow\" is empty; list who may connect, or remove it");
    if (known && allow && reader->diagnostics->mistakes == mistakes)
        warn_if_allow_unreachable(loader, allow, listen);
    if (known && !allow && missing_credential && !reader_has_blamed(reader, section) &&
        !address_is_loopback(&listen->address))
        reader_fail(reader, place,
                    "%s would be open to the whole network; add \"allow: [192.0.2.0/24]\" "
                    "with your network, or \"allow: [any]\", or %s",
                    address_format(&listen->address).text, missing_credential);
}

static const char *load_readable_path(struct loader *loader, const struct node *node)
{
    const char *path = load_path(loader, node);
    if (path && access(path, R_OK) != 0)
        reader_fail(&loader->reader, node, "cannot read %s: %s", path, strerror(errno));
    return path;
}

/* ---- HTTP ---- */

/* A token that has expired is no mistake, because the daemon must still start on the day after. */
static usec load_expiry(struct loader *loader, const struct node *token, const char *name)
{
    struct reader *reader = &loader->reader;
    const struct node *node = node_get(token, "expires");
    const char *text = read_text(reader, node, NULL);
    struct hint hint = {""};
    usec expires = NEVER, now = wall_time();
    loader_warn_if_empty(loader, token, "expires", "give a date, or remove the key");
    if (text && !text_to_moment(text, DAY_END, &expires, &hint))
        reader_fail(reader, node,
                    "\"expires\" takes a date such as 2027-03-31, which a time may follow, "
                    "not \"%s\"%s",
                    text, hint.text);
    else if (expires < now + EXPIRY_WARNING_TIME)
        reader_warn(reader, node, "token \"%s\" %s valid until %s", name,
                    expires <= now ? "has expired; it was" : "expires soon; it is",
                    text_from_end(expires).text);
    return expires;
}

/* Loads the next token. `nodes` has the nodes of all tokens, so that a duplicate can be reported
 * with the position of the earlier token. */
static void load_token(struct loader *loader, const struct node *nodes, struct http_config *http)
{
    const struct node *node = &nodes[http->token_count];
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "name", "role", "token", "token_file", "projectors", "expires");
    struct token_config token = {read_text(reader, read_required(reader, node, "name"), "")};
    token.role = read_choice(reader, read_required(reader, node, "role"), role_names, ROLE_READ);
    token.expires = load_expiry(loader, node, token.name);
    token.secret = load_secret(loader, node, "token");
    if (!token.secret || !token.secret[0])
        reader_fail(reader, node, "token \"%s\" needs a \"token\" or a \"token_file\"", token.name);
    const struct node *file = node_find(node, "token_file");
    if (reader_has_blamed(reader, file ? file : node_find(node, "token")))
        token.secret = NULL;
    for (size_t i = 0; i < http->token_count && i < TOKENS_MAX; i++) {
        if ((token.secret && text_equal(http->tokens[i].secret, token.secret)) ||
            (node_get(node, "name") && text_equal(http->tokens[i].name, token.name)))
            reader_fail(
                reader, node,
                "tokens \"%s\" and \"%s\" have the same name or secret; the first is at %s:%d",
                http->tokens[i].name, token.name, nodes[i].file, nodes[i].line);
    }
    http->tokens[http->token_count++] = token;
}

static struct string_list load_origins(struct loader *loader, const struct node *node)
{
    struct string_list origins = load_words(loader, node);
    for (size_t i = 0; i < origins.count; i++) {
        const char *host = strstr(origins.at[i], "://");
        if (!host || !host[3] || strpbrk(host + 3, "/* "))
            reader_fail(&loader->reader, &read_list(node).at[i],
                        "\"cors_origins\" takes origins such as "
                        "https://panel.example.org, with no path and no *, not \"%s\"",
                        origins.at[i]);
    }
    return origins;
}

static void warn_if_hosts_not_bare(struct loader *loader, const struct node *node)
{
    struct nodes hosts = read_list(node);
    for (size_t i = 0; i < hosts.count; i++) {
        if (hosts.at[i].text && strpbrk(hosts.at[i].text, "/*, "))
            reader_warn(&loader->reader, &hosts.at[i],
                        "no request will match \"%s\"; \"hosts\" takes bare names, as in "
                        "[av.example.org, av]",
                        hosts.at[i].text);
    }
}

/* The URL goes into chat messages unescaped, so it may hold nothing that they read as markup. */
const char *load_panel_url(struct loader *loader, const struct node *node)
{
    const char *given = read_text(&loader->reader, node, NULL);
    if (!given)
        return NULL;
    char *url = arena_strdup(&loader->config->arena, given);
    if (!url_is_http(url) || strpbrk(url, "?#&@<>|\\\"`*") || strlen(url) > PANEL_URL_MAX) {
        reader_fail(&loader->reader, node,
                    "\"%s\" takes the address of the panel, such as "
                    "https://av.example.org:8232, with no query and no password",
                    node->key);
        return NULL;
    }
    for (size_t length = strlen(url); length > 0 && url[length - 1] == '/';)
        url[--length] = '\0';
    return url;
}

void load_http(struct loader *loader, const struct node *node, const struct node *root)
{
    struct reader *reader = &loader->reader;
    struct http_config *http = &loader->config->http;
    READ_KEYS(reader, node, "listen", "allow", "tokens", "get_writes", "cors_origins", "hosts",
              "tls", "public_url");
    struct nodes tokens = read_list(node_get(node, "tokens"));
    if (tokens.count > TOKENS_MAX)
        reader_fail(reader, node_get(node, "tokens"), "there are more than %d tokens", TOKENS_MAX);
    http->tokens = loader_alloc(loader, tokens.count, sizeof(*http->tokens));
    for (size_t i = 0; i < tokens.count && loader_can_continue(loader); i++)
        load_token(loader, tokens.at, http);
    load_listen(loader, node ? node : root, "http", HTTP_PORT, tokens.count ? NULL : "\"tokens\"",
                &http->listen);
    http->get_writes = read_boolean(reader, node_get(node, "get_writes"), false);
    http->cors_origins = load_origins(loader, node_get(node, "cors_origins"));
    http->hosts = load_words(loader, node_get(node, "hosts"));
    warn_if_hosts_not_bare(loader, node_get(node, "hosts"));
    http->public_url = load_panel_url(loader, node_get(node, "public_url"));
    loader_warn_if_empty(loader, node, "tls", "indent \"certificate\" and \"key\" under it");

    const struct node *tls = node_get(node, "tls");
    if (tls) {
        loader_require_feature(loader, tls, HAVE_OPENSSL, "OpenSSL");
        READ_KEYS(reader, tls, "certificate", "key");
        http->certificate = load_readable_path(loader, read_required(reader, tls, "certificate"));
        http->key = load_readable_path(loader, read_required(reader, tls, "key"));
    }
}

/* ---- Raw TCP and PJLink ---- */

struct raw_config *load_raw(struct loader *loader, const struct node *node)
{
    if (!node)
        return NULL;
    struct reader *reader = &loader->reader;
    struct raw_config *raw = loader_alloc(loader, 1, sizeof(*raw));
    READ_KEYS(reader, node, "listen", "allow", "max_age", "login");
    read_required(reader, node, "listen");
    raw->max_age = read_duration(reader, node_get(node, "max_age"), SECONDS(60), -1);
    const struct node *login = node_get(node, "login");
    if (login) {
        READ_KEYS(reader, login, "password", "password_file");
        const char *password = load_secret(loader, login, "password");
        raw->password = password ? password : "";
    }
    bool guarded = (raw->password && raw->password[0]) || reader_has_blamed(reader, login);
    load_listen(loader, node, "raw", 0, guarded ? NULL : "a \"login\" with a password",
                &raw->listen);
    return raw;
}

struct pjlink_config *load_pjlink(struct loader *loader, const struct node *node)
{
    if (!node)
        return NULL;
    struct reader *reader = &loader->reader;
    struct pjlink_config *pjlink = loader_alloc(loader, 1, sizeof(*pjlink));
    READ_KEYS(reader, node, "listen", "allow", "password", "password_file", "search", "notify");
    pjlink->password = load_pjlink_password(loader, node);
    load_listen(loader, node, "pjlink", PJLINK_PORT, pjlink->password ? NULL : "a \"password\"",
                &pjlink->listen);
    pjlink->search = read_boolean(reader, node_get(node, "search"), false);
    struct nodes targets = read_list(node_get(node, "notify"));
    pjlink->notify = loader_alloc(loader, targets.count, sizeof(*pjlink->notify));
    for (size_t i = 0; i < targets.count; i++)
        load_address(loader, &targets.at[i], PJLINK_PORT, &pjlink->notify[pjlink->notify_count++]);
    return pjlink;
}

/* ---- MQTT ---- */

static const char *load_topic(struct loader *loader, const struct node *node, const char *fallback,
                              const char *forbidden)
{
    const char *topic = read_text(&loader->reader, node, fallback);
    size_t length = strlen(topic);
    if (node && (length == 0 || length > 128 || strpbrk(topic, forbidden) || topic[0] == '$' ||
                 topic[length - 1] == '/'))
        reader_fail(&loader->reader, node,
                    "\"%s\" goes into MQTT topics: it takes 1 to 128 characters "
                    "with none of \"%s\", no $ first and no / last",
                    node->key, forbidden);
    return topic;
}

const char *loader_host_name(struct loader *loader)
{
    char *name = loader_alloc(loader, 65, 1);
    gethostname(name, 64);
    name[strspn(text_to_lower(name), "abcdefghijklmnopqrstuvwxyz0123456789-_")] = '\0';
    return name[0] ? name : "projectord";
}

static void load_mqtt_tls(struct loader *loader, const struct node *node, struct mqtt_config *mqtt)
{
    if (!node || node->kind != NODE_MAP) {
        mqtt->tls = read_boolean(&loader->reader, node, false);
        return;
    }
    READ_KEYS(&loader->reader, node, "ca_file", "certificate", "key");
    mqtt->tls = true;
    mqtt->ca_file = load_readable_path(loader, node_get(node, "ca_file"));
    mqtt->certificate = load_readable_path(loader, node_get(node, "certificate"));
    mqtt->key = load_readable_path(loader, node_get(node, "key"));
    if (!node_get(node, "certificate") != !node_get(node, "key"))
        reader_fail(&loader->reader, node, "\"certificate\" and \"key\" go together");
}

struct mqtt_config *load_mqtt(struct loader *loader, const struct node *node)
{
    if (!node)
        return NULL;
    struct reader *reader = &loader->reader;
    struct mqtt_config *mqtt = loader_alloc(loader, 1, sizeof(*mqtt));
    loader_require_feature(loader, node, HAVE_MOSQUITTO, "libmosquitto");
    READ_KEYS(reader, node, "broker", "prefix", "name", "username", "password", "password_file",
              "tls", "home_assistant", "discovery_prefix");
    load_mqtt_tls(loader, node_get(node, "tls"), mqtt);
    loader_warn_if_empty(loader, node, "tls", "write \"tls: true\"");
    const struct node *broker = read_required(reader, node, "broker");
    if (broker && !endpoint_parse(&mqtt->broker, read_word(reader, broker, ""),
                                  mqtt->tls ? MQTT_TLS_PORT : MQTT_PORT))
        reader_fail(reader, broker,
                    "\"broker\" takes a host and a port, such as broker.example.org:1883");
    mqtt->prefix = load_topic(loader, node_get(node, "prefix"), "projectord", "+#");
    mqtt->name = load_topic(loader, node_get(node, "name"), loader_host_name(loader), "+#/ ");
    mqtt->username = read_text(reader, node_get(node, "username"), NULL);
    mqtt->password = load_secret(loader, node, "password");
    if (mqtt->password && !node_get(node, "username"))
        reader_fail(reader, node, "an MQTT password needs a \"username\"");
    mqtt->home_assistant = read_boolean(reader, node_get(node, "home_assistant"), false);
    mqtt->discovery_prefix =
        load_topic(loader, node_get(node, "discovery_prefix"), "homeassistant", "+#");
    return mqtt;
}
