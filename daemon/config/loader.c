/* Reads the kinds of value that occur in several sections: paths, secrets, labels and lists. */
#include "config/loader.h"

#include "base/encoding.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    SECRET_MAX = 256,
    URL_MAX = 2048, /* the URL of a Teams workflow alone is longer than other secrets may be */
    NAME_MAX_BYTES = 100,
    PJLINK_PASSWORD_MAX = 32,
};

/* ---- Warnings about values that can work, but are seldom what the writer meant ---- */

bool path_exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

/* YAML reads `name: Room #2` as "Room" followed by a comment. */
static void warn_if_label_cut_off(struct loader *loader, const struct node *node)
{
    if (node && node->cut_off)
        reader_warn(&loader->reader, node,
                    "\"%s\" ends before the #, which starts a comment; did you mean \"%s%s%s\", "
                    "in quotes?",
                    node->spelling, node->text, node->text[0] ? " " : "", node->cut_off);
}

static bool is_placeholder(const char *secret)
{
    static const char *const words[] = {"changeme",     "changeit",      "changethis", "replaceme",
                                        "password",     "secret",        "token",      "example",
                                        "todo",         "hidden",        "yourtoken",  "yoursecret",
                                        "yourpassword", "yourtokenhere", NULL};
    char letters[SECRET_MAX + 1] = "";
    for (size_t length = 0; *secret && length < SECRET_MAX; secret++) {
        if (!strchr("-_ <>()!.", *secret))
            letters[length++] = *secret;
    }
    return text_find(words, letters) >= 0;
}

/* True for "${TOKEN}", "{{ token }}" and "$TOKEN". */
static bool is_variable(const char *secret)
{
    return text_starts_with(secret, "${") || text_starts_with(secret, "{{") ||
           (secret[0] == '$' && secret[1] &&
            !secret[1 + strspn(secret + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_")]);
}

static bool looks_like_file_name(const struct node *node, const char *path)
{
    const char *ending = strrchr(node->text, '.');
    return text_equal(ending, ".token") || text_equal(ending, ".txt") ||
           (strpbrk(node->text, "./") && path_exists(path));
}

/* `as_path` is the inline secret resolved as if it were a path. The secret itself must stay out of
 * every message. */
static void warn_if_secret_suspect(struct loader *loader, const struct node *node, const char *key,
                                   const char *secret, const char *as_path)
{
    struct reader *reader = &loader->reader;
    bool is_inline = text_equal(node->key, key);
    if (is_placeholder(secret))
        reader_warn(reader, node,
                    "the %s is a placeholder that anyone can guess; put one of your own there",
                    key);
    else if (is_inline && is_variable(secret))
        reader_warn(reader, node,
                    "variables are not expanded, so the %s is this very text; use \"%s_file\"", key,
                    key);
    else if (is_inline && looks_like_file_name(node, as_path))
        reader_warn(reader, node, "the %s looks like a file's name; did you mean \"%s_file\"?", key,
                    key);
    else if (is_inline && node->cut_off)
        reader_warn(reader, node,
                    "the %s ends before the #, which starts a comment; put all of it in quotes",
                    key);
}

void loader_warn_if_empty(struct loader *loader, const struct node *map, const char *key,
                          const char *advice)
{
    const struct node *node = node_find(map, key);
    if (node && node->kind == NODE_NULL && !node->text[0])
        reader_warn(&loader->reader, node, "\"%s\" has no value, so it is off; %s", key, advice);
}

/* ---- Values that several sections have ---- */

void *loader_alloc(struct loader *loader, size_t count, size_t size)
{
    return arena_alloc(&loader->config->arena, count, size);
}

const char *load_path(struct loader *loader, const struct node *node)
{
    const char *given = read_text(&loader->reader, node, NULL);
    if (!given || given[0] == '/')
        return given;
    char *path = loader_alloc(loader, strlen(loader->folder) + strlen(given) + 1, 1);
    stpcpy(stpcpy(path, loader->folder), given);
    return path;
}

static const char *load_secret_file(struct loader *loader, const struct node *node)
{
    struct error error;
    const char *path = load_path(loader, node);
    char *text = path ? encoding_read_file(path, &error) : NULL;
    /* A URL that was given in place of the path is the secret itself, and must not be quoted. */
    if (path && !text && strstr(path, "://"))
        reader_fail(&loader->reader, node, "\"%s\" takes the path of a file, not a URL", node->key);
    else if (path && !text)
        reader_fail(&loader->reader, node, "cannot read %s", error.message);
    if (!text)
        return NULL;
    const char *secret = arena_strdup(&loader->config->arena, text_trim(text));
    free(text);
    if (!secret[0] || text_has_control(secret))
        reader_fail(&loader->reader, node, "%s must hold the secret on one line, and nothing else",
                    path);
    return secret;
}

const char *load_secret(struct loader *loader, const struct node *map, const char *key)
{
    char file_key[32] = "";
    text_append(file_key, sizeof(file_key), "%s_file", key);
    const struct node *inline_node = node_get(map, key), *file = node_get(map, file_key);
    if (inline_node && file)
        reader_fail(&loader->reader, file, "give \"%s\" or \"%s\", not both", key, file_key);
    const struct node *named = node_find(map, node_find(map, key) ? key : file_key);
    if (named && !inline_node && !file)
        reader_fail(
            &loader->reader, named,
            "\"%s\" has no value; put it in quotes if it starts with # or &, or remove the key",
            named->key);
    const char *secret =
        file ? load_secret_file(loader, file) : read_text(&loader->reader, inline_node, NULL);
    size_t max = text_equal(key, "url") ? URL_MAX : SECRET_MAX;
    if (secret && strlen(secret) > max)
        reader_fail(&loader->reader, map, "\"%s\" is longer than %zu bytes", key, max);
    if (secret && (file || inline_node))
        warn_if_secret_suspect(loader, file ? file : inline_node, key, secret,
                               load_path(loader, inline_node));
    /* After a mistake, return a stand-in, so that the caller does not also report a missing
     * secret. */
    bool faulty = reader_has_blamed(&loader->reader, file) || (named && !secret);
    return faulty ? "?" : secret;
}

const char *load_pjlink_password(struct loader *loader, const struct node *map)
{
    const char *password = load_secret(loader, map, "password");
    const struct node *file = node_get(map, "password_file");
    const struct node *given = file ? file : node_get(map, "password");
    if (!password || !given)
        return password;
    loader_require_feature(loader, given, HAVE_OPENSSL, "OpenSSL");
    if (!password[0] || strlen(password) > PJLINK_PASSWORD_MAX)
        reader_fail(&loader->reader, given, "a PJLink password has 1 to %d characters",
                    PJLINK_PASSWORD_MAX);
    return password;
}

const char *load_label(struct loader *loader, const struct node *given, const char *fallback)
{
    const struct node *node = given && given->kind != NODE_NULL ? given : NULL;
    const char *label = read_text(&loader->reader, node, fallback);
    if (node && strlen(label) > NAME_MAX_BYTES)
        reader_fail(&loader->reader, node, "\"%s\" is longer than %d bytes", node->key,
                    NAME_MAX_BYTES);
    warn_if_label_cut_off(loader, given);
    return label;
}

struct string_list load_words(struct loader *loader, const struct node *node)
{
    struct nodes items = read_list(node);
    struct string_list names = {loader_alloc(loader, items.count, sizeof(const char *)),
                                items.count};
    for (size_t i = 0; i < items.count; i++)
        names.at[i] = read_word(&loader->reader, &items.at[i], "");
    return names;
}

void loader_require_feature(struct loader *loader, const struct node *node, bool built_in,
                            const char *feature)
{
    if (!built_in)
        reader_fail(&loader->reader, node,
                    "\"%s\" needs %s, and this projectord was built without it", node->key,
                    feature);
}
