/* Loads the "notify" section, which names the webhooks that hear of trouble. A URL is a secret, so
 * no message here quotes it. */
#include "config/loader.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

enum {
    TARGETS_MAX = 32, /* each may have a helper process running */
    NTFY_TOPIC_MAX = 64,
};

const char *const notify_format_names[] = {"json",    "slack", "mattermost", "teams",
                                           "discord", "ntfy",  NULL};
const char *const notify_kind_names[] = {"fault", "offline", "lamp", "schedule", "help", NULL};

bool url_is_http(const char *url)
{
    size_t scheme = strncasecmp(url, "https://", 8) == 0  ? 8
                    : strncasecmp(url, "http://", 7) == 0 ? 7
                                                          : 0;
    return scheme && strcspn(url + scheme, "/?#") > 0 && text_is_ascii(url) && !strchr(url, ' ');
}

const char *url_last_segment(const char *url, size_t *length)
{
    const char *host = strstr(url, "://") + 3, *end = host + strcspn(host, "?#");
    const char *slash = memrchr(host, '/', (size_t)(end - host));
    *length = slash ? (size_t)(end - slash - 1) : 0;
    return end - *length;
}

static bool ends_with_ntfy_topic(const char *url)
{
    size_t length;
    const char *topic = url_last_segment(url, &length);
    return length > 0 && length <= NTFY_TOPIC_MAX &&
           strspn(topic, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_") ==
               length;
}

static void load_url(struct loader *loader, const struct node *node, struct notify_config *target)
{
    const struct node *given = node_find(node, node_find(node, "url_file") ? "url_file" : "url");
    target->url = load_secret(loader, node, "url");
    if (!target->url)
        reader_fail(&loader->reader, node, "target \"%s\" needs a \"url\" or a \"url_file\"",
                    target->id);
    else if (!url_is_http(target->url))
        reader_fail(&loader->reader, given,
                    "the url must start with https:// or http:// and a host, and be ASCII with no "
                    "spaces");
    else if (target->format == NOTIFY_NTFY && !ends_with_ntfy_topic(target->url))
        reader_fail(&loader->reader, given,
                    "the url for ntfy must end with the topic, as in https://ntfy.example.org/av");
}

/* An empty list is a mistake, because it could mean either all or none. */
static struct nodes read_choices(struct loader *loader, const struct node *node)
{
    struct nodes items = read_list(node);
    if (node && items.count == 0)
        reader_fail(&loader->reader, node, "\"%s\" is empty; list some, or remove the key for all",
                    node->key);
    return items;
}

static void load_target(struct loader *loader, const struct node *node,
                        struct notify_config *target)
{
    struct reader *reader = &loader->reader;
    READ_KEYS(reader, node, "url", "url_file", "format", "events", "projectors", "after", "gather");
    target->id = read_id(reader, node);
    target->format =
        read_choice(reader, node_get(node, "format"), notify_format_names, NOTIFY_JSON);
    load_url(loader, node, target);
    target->after = read_duration(reader, node_get(node, "after"), DAYS(1), SECONDS(120));
    target->gather = read_duration(reader, node_get(node, "gather"), HOURS(1), SECONDS(30));

    struct nodes kinds = read_choices(loader, node_get(node, "events"));
    target->kinds = kinds.count ? 0 : ~0U;
    for (size_t i = 0; i < kinds.count; i++)
        target->kinds |= 1U << read_choice(reader, &kinds.at[i], notify_kind_names, NOTIFY_FAULT);

    struct nodes listed = read_choices(loader, node_get(node, "projectors"));
    char referrer[96] = "";
    text_append(referrer, sizeof(referrer), "target \"%.64s\"", target->id);
    target->projectors = listed.count ? json_object() : NULL;
    for (size_t i = 0; i < listed.count; i++)
        loader_select_projectors(loader, &listed.at[i], referrer,
                                 read_word(reader, &listed.at[i], ""), target->projectors);
}

void load_notify(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    struct nodes entries = read_map(&loader->reader, node);
    if (entries.count > 0)
        loader_require_feature(loader, node, HAVE_CURL, "libcurl");
    if (entries.count > TARGETS_MAX)
        reader_fail(&loader->reader, node, "\"notify\" has more than %d targets", TARGETS_MAX);
    config->notify = loader_alloc(loader, entries.count, sizeof(*config->notify));
    for (size_t i = 0; i < entries.count && loader_can_continue(loader); i++) {
        struct notify_config *target = &config->notify[config->notify_count++];
        load_target(loader, &entries.at[i], target);
        index_put(&config->notify_by_id, target->id, target);
    }
}
