/* Warnings about values that can work, but are seldom what the writer meant. */
#include "config/loader.h"

#include "base/text.h"

#include <ctype.h>
#include <string.h>
#include <sys/stat.h>

struct guess {
    char text[320];
};

static bool exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

/* "/dev/ttyusb0", "ttyUSB0", "dev/ttyUSB0", "usb-FTDI_example-if00-port0". */
static bool guess_serial_port(const char *given, struct guess *guess)
{
    static const char *const starts[][2] = {
        {"ttyUSB", "/dev/"},          {"ttyACM", "/dev/"},
        {"ttyAMA", "/dev/"},          {"ttyS", "/dev/"},
        {"serial", "/dev/"},          {"by-id/", "/dev/serial/"},
        {"by-path/", "/dev/serial/"}, {"usb-", "/dev/serial/by-id/"},
    };
    const char *name = given + (given[0] == '/');
    name += strncasecmp(name, "dev/", 4) == 0 ? 4 : 0;
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        size_t length = strlen(starts[i][0]);
        bool numbered = isalpha((unsigned char)starts[i][0][length - 1]);
        if (strncasecmp(name, starts[i][0], length) != 0 ||
            (numbered && !isdigit((unsigned char)name[length]) && name[length] != '/'))
            continue;
        text_append(guess->text, sizeof(guess->text), "%s%s%s", starts[i][1], starts[i][0],
                    name + length);
        return true;
    }
    return false;
}

/* "192.0.2.7:4001", "tcp:server:4001", "192.0.2.7". */
static bool guess_device_server(const char *given, struct guess *guess)
{
    struct endpoint endpoint;
    struct address address;
    if (strncasecmp(given, "tcp:", 4) == 0 || strncasecmp(given, "tcp/", 4) == 0)
        given += 3 + strspn(given + 3, ":/");
    bool has_port = !strchr(given, '/') && endpoint_parse(&endpoint, given, 0);
    if (!has_port && !address_parse(&address, given, 0))
        return false;
    text_append(guess->text, sizeof(guess->text), "tcp://%s%s", given, has_port ? "" : ":PORT");
    return true;
}

static bool guess_simulated(const char *given, struct guess *guess)
{
    static const char *const words[] = {"sim", "simulation", "demo", "mock", "dummy", "fake", NULL};
    struct suggestion suggestion = {.typed = given};
    suggestion_consider(&suggestion, "simulated");
    text_copy(guess->text, sizeof(guess->text), "simulated");
    return !strchr(given, '/') && (suggestion.best || text_find(words, given) >= 0);
}

/* A device that is merely absent is no cause: its adapter may be plugged in later. */
void doubt_device(struct loader *loader, const struct node *node, const char *path)
{
    struct guess guess = {""};
    const char *given = node->text;
    bool guessed = guess_serial_port(given, &guess) || guess_device_server(given, &guess) ||
                   guess_simulated(given, &guess);
    if (guessed && !text_equal(guess.text, given) && !exists(path))
        reader_warn(&loader->reader, node,
                    "\"device\" is taken for the file %s, which is not there; did you mean \"%s\"?",
                    path, guess.text);
}

void doubt_label(struct loader *loader, const struct node *node)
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

static bool is_variable(const char *secret)
{
    return text_starts_with(secret, "${") || text_starts_with(secret, "{{") ||
           (secret[0] == '$' && secret[1] &&
            !secret[1 + strspn(secret + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_")]);
}

static bool names_a_file(const struct node *node, const char *path)
{
    const char *ending = strrchr(node->text, '.');
    return text_equal(ending, ".token") || text_equal(ending, ".txt") ||
           (strpbrk(node->text, "./") && exists(path));
}

/* The secret itself stays out of every message. */
void doubt_secret(struct loader *loader, const struct node *node, const char *key,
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
    else if (is_inline && names_a_file(node, as_path))
        reader_warn(reader, node, "the %s looks like a file's name; did you mean \"%s_file\"?", key,
                    key);
    else if (is_inline && node->cut_off)
        reader_warn(reader, node,
                    "the %s ends before the #, which starts a comment; put all of it in quotes",
                    key);
}

void doubt_allow(struct loader *loader, const struct node *node, const struct listen_config *listen)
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

void doubt_hosts(struct loader *loader, const struct node *node)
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

void doubt_empty(struct loader *loader, const struct node *map, const char *key, const char *mend)
{
    const struct node *node = node_find(map, key);
    if (node && node->kind == NODE_NULL && !node->text[0])
        reader_warn(&loader->reader, node, "\"%s\" has no value, so it is off; %s", key, mend);
}
