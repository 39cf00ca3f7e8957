/* A chat message has one line for each run of notifications that say the same thing:
 *
 *     Mon 09:30 Hall 1, Hall 2, Hall 3: Not answering. Check that it has mains power ...
 *     Mon 09:31 Studio: Reports a lamp fault. ... https://av.example.edu/#/studio */
#include "notify/message.h"

#include "base/field.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#define ZERO_WIDTH_SPACE "\xE2\x80\x8B"

/* Discord takes 2,000 characters, and the others at least 4,000 bytes. Two parts, a link and a
 * time fit in the smaller limit, so there is always room for one notification. */
enum {
    DISCORD_TEXT_MAX = 1900,
    TEXT_MAX = 3000,
    PART_MAX = 700,
};

struct part {
    char text[PART_MAX];
};

/* Mattermost reads "@channel" as a mention however it is escaped, and Teams expands "{{DATE()}}"
 * even in plain text. An invisible space breaks both. */
static struct part escape(enum notify_format format, const char *text)
{
    struct part part = {""};
    bool is_markdown = format == NOTIFY_MATTERMOST || format == NOTIFY_DISCORD;
    for (size_t size, length = 0; (size = *text ? text_character_size(text, strlen(text)) : 0);
         text += size) {
        char one[16] = "";
        if (format == NOTIFY_SLACK && strchr("&<>", *text))
            text_copy(one, sizeof(one), *text == '&' ? "&amp;" : *text == '<' ? "&lt;" : "&gt;");
        else if ((is_markdown && *text == '@') || (format == NOTIFY_TEAMS && *text == '{'))
            text_append(one, sizeof(one), "%c" ZERO_WIDTH_SPACE, *text);
        else if (is_markdown && strchr("\\`*_~|[]<>#!&$", *text))
            text_append(one, sizeof(one), "\\%c", *text);
        else
            memcpy(one, text, size);
        if (length + strlen(one) >= sizeof(part.text))
            break;
        length = (size_t)(stpcpy(part.text + length, one) - part.text);
    }
    return part;
}

/* The page of the notification's projector or group. For any other notification, or for NULL, it is
 * the overview. The result is empty without http.public_url. */
static struct part link_to(const struct config *config, const json_t *notification)
{
    struct part link = {""};
    if (config->http.public_url)
        text_append(link.text, sizeof(link.text), "%s/#/%s%s", config->http.public_url,
                    field_text(notification, "projector"), field_text(notification, "group"));
    return link;
}

/* ---- Plain JSON ---- */

/* In this format, "daemon" is mqtt.name, or else the machine's short host name. An event's "at" is
 * when it was queued, so its trouble began earlier, by the target's `after`. Its "source" looks
 * like "schedule night", "calendar hall" or "feed of calendar hall". */
static json_t *json_body(const struct config *config, const json_t *notifications)
{
    json_t *events = json_array(), *notification;
    size_t i;
    json_array_foreach(notifications, i, notification) {
        json_t *event = json_copy(notification);
        json_object_del(event, "detail");
        if (!json_object_get(event, "projector"))
            json_object_set_new(event, "projector", json_null());
        json_object_set_new(event, "text",
                            json_sprintf("%s: %s", field_text(notification, "name"),
                                         field_text(notification, "detail")));
        if (config->http.public_url)
            json_object_set_new(event, "url", json_string(link_to(config, notification).text));
        json_array_append_new(events, event);
    }
    return json_pack("{ss so}", "daemon", config->name, "events", events);
}

/* ---- Chat ---- */

/* A message may be delivered hours late, so each line starts with its time. */
static void append_local_time(char *line, size_t size, const json_t *notification)
{
    usec at;
    struct tm local;
    char text[32] = "";
    if (text_to_time(field_text(notification, "at"), &at) &&
        localtime_r(&(time_t){(time_t)(at / SECONDS(1))}, &local))
        strftime(text, sizeof(text), "%a %H:%M ", &local);
    text_append(line, size, "%s", text);
}

/* Returns a list of {"text":...,"link":...}, with the text escaped. */
static json_t *chat_lines(const struct config *config, enum notify_format format,
                          const json_t *notifications, size_t *taken)
{
    json_t *lines = json_array();
    size_t room = format == NOTIFY_DISCORD ? DISCORD_TEXT_MAX : TEXT_MAX;
    const json_t *first, *next;
    for (*taken = 0; (first = json_array_get(notifications, *taken));) {
        struct part detail = escape(format, field_text(first, "detail"));
        struct part link = link_to(config, first);
        size_t ending = strlen(detail.text) + strlen(link.text) + strlen(":  <>\n"), names = 0;
        char line[TEXT_MAX] = "";
        append_local_time(line, sizeof(line), first);
        while ((next = json_array_get(notifications, *taken)) &&
               text_equal(field_text(next, "detail"), field_text(first, "detail"))) {
            struct part name = escape(format, field_text(next, "name"));
            if (*taken > 0 && strlen(line) + strlen(", ") + strlen(name.text) + ending > room)
                break;
            text_append(line, sizeof(line), "%s%s", names++ ? ", " : "", name.text);
            ++*taken;
        }
        if (names == 0)
            break;
        room -= (size_t)earlier((usec)room, (usec)(strlen(line) + ending));
        json_array_append_new(lines, json_pack("{so ss}", "text",
                                               json_sprintf("%s: %s", line, detail.text), "link",
                                               names > 1 ? link_to(config, NULL).text : link.text));
    }
    return lines;
}

/* The angle brackets keep Discord from showing a preview of each link. */
static json_t *join_lines(enum notify_format format, const json_t *lines)
{
    char text[2 * TEXT_MAX] = "";
    const json_t *line;
    size_t i;
    json_array_foreach(lines, i, line) {
        text_append(text, sizeof(text), "%s%s", i ? "\n" : "", field_text(line, "text"));
        if (field_text(line, "link")[0])
            text_append(text, sizeof(text), format == NOTIFY_DISCORD ? " <%s>" : " %s",
                        field_text(line, "link"));
    }
    return json_string(text);
}

/* An Adaptive Card for a Teams workflow. A RichTextBlock, unlike a TextBlock, reads no Markdown. */
static json_t *teams_body(const json_t *lines)
{
    json_t *blocks = json_array(), *line;
    size_t i;
    json_array_foreach(lines, i, line) {
        json_t *runs = json_pack("[{ss ss}]", "type", "TextRun", "text", field_text(line, "text"));
        if (field_text(line, "link")[0])
            json_array_append_new(runs, json_pack("{ss ss s{ss ss}}", "type", "TextRun", "text",
                                                  " Open", "selectAction", "type", "Action.OpenUrl",
                                                  "url", field_text(line, "link")));
        json_array_append_new(blocks,
                              json_pack("{ss so}", "type", "RichTextBlock", "inlines", runs));
    }
    return json_pack("{ss s[{ss sn s{ss ss ss so}}]}", "type", "message", "attachments",
                     "contentType", "application/vnd.microsoft.card.adaptive", "contentUrl",
                     "content", "$schema", "http://adaptivecards.io/schemas/adaptive-card.json",
                     "type", "AdaptiveCard", "version", "1.4", "body", blocks);
}

static json_t *ntfy_body(const struct config *config, const char *url, const json_t *lines,
                         const json_t *notifications, size_t count)
{
    size_t length;
    const char *topic = url_last_segment(url, &length);
    const char *link = field_text(json_array_get(lines, 0), "link");
    bool is_urgent = false;
    for (size_t i = 0; i < count; i++)
        is_urgent |= text_equal(field_text(json_array_get(notifications, i), "state"), "raised");
    return json_pack("{ss% ss so si ss*}", "topic", topic, length, "title", config->name, "message",
                     join_lines(NOTIFY_NTFY, lines), "priority", is_urgent ? 4 : 3, "click",
                     link[0] ? link : NULL);
}

json_t *message_build(const struct config *config, enum notify_format format, const char *url,
                      const json_t *notifications, size_t *taken)
{
    *taken = json_array_size(notifications);
    if (format == NOTIFY_JSON)
        return json_body(config, notifications);
    json_t *lines = chat_lines(config, format, notifications, taken), *body;
    if (format == NOTIFY_TEAMS)
        body = teams_body(lines);
    else if (format == NOTIFY_NTFY)
        body = ntfy_body(config, url, lines, notifications, *taken);
    else if (format == NOTIFY_DISCORD)
        body = json_pack("{so s{s[]}}", "content", join_lines(format, lines), "allowed_mentions",
                         "parse");
    else
        body = json_pack("{so so*}", "text", join_lines(format, lines), "mrkdwn",
                         format == NOTIFY_SLACK ? json_false() : NULL);
    json_decref(lines);
    return body;
}

/* ntfy parses JSON only at its root. Discord reports a message that it could not save only if it is
 * told to wait. */
char *message_url(enum notify_format format, const char *url)
{
    size_t length;
    const char *topic = url_last_segment(url, &length);
    if (format == NOTIFY_NTFY)
        return xasprintf("%.*s%s", (int)(topic - url), url, topic + length);
    if (format == NOTIFY_DISCORD && !strstr(url, "wait=true"))
        return xasprintf("%s%cwait=true", url, strchr(url, '?') ? '&' : '?');
    return xstrdup(url);
}
