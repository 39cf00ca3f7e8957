/* projectord-helper reads one request from its standard input, posts a message or reads a feed,
 * prints the answer and exits. helper.h says why it exists. Times are in seconds, since 1970.
 *
 *     > {"url":"https://chat.example.org/hook","timeout":10,"post":{"text":"..."}}
 *     < {"status":429,"retry_after":30,"error":"HTTP 429 rate_limited"}
 *
 *     > {"file":"b1.ics","from":1806000000,"until":1807000000,"rooms":[{"location":"Hall 1"}]}
 *     < [0,1806300000,1806305400]
 *     < {}
 *
 * The URL is a secret, so no error quotes it, nor a server's page that might repeat it. */
#include "base/field.h"
#include "base/text.h"
#include "helper/feed.h"

#include <dirent.h>
#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#if HAVE_CURL
#include <curl/curl.h>
#endif

enum {
    BODY_MEGABYTES_MAX = 8,
    REDIRECTS_MAX = 5,
    ORPHAN_SECONDS_MAX = 60, /* the daemon kills the helper sooner, unless it has died itself */
};

static bool check_size(struct evbuffer *body, struct error *error)
{
    return evbuffer_get_length(body) <= (size_t)BODY_MEGABYTES_MAX << 20 ||
           error_set(error, ERROR_REJECTED, "it is larger than %d MB", BODY_MEGABYTES_MAX);
}

/* ---- HTTP ---- */

#if HAVE_CURL

/* The bytes are counted here because libcurl's own limit misses chunked and compressed bodies. */
static size_t on_body(char *bytes, size_t size, size_t count, void *body)
{
    struct error unused;
    evbuffer_add(body, bytes, size * count);
    return check_size(body, &unused) ? size * count : 0;
}

static void set_url(CURL *curl, const char *url)
{
    bool is_plain = strncasecmp(url, "http:", strlen("http:")) == 0;
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(curl, CURLOPT_REDIR_PROTOCOLS_STR, is_plain ? "http,https" : "https");
}

/* Slack explains a refusal with one word, such as channel_is_archived. */
static bool fail_with_status(long status, struct evbuffer *body, const char *url,
                             struct error *error)
{
    char word[40] = "";
    evbuffer_copyout(body, word, sizeof(word) - 1);
    bool is_word = text_is_id(word) && evbuffer_get_length(body) == strlen(word) &&
                   !strcasestr(url, word) && !word[strspn(word, "abcdefghijklmnopqrstuvwxyz_")];
    return error_set(error, ERROR_REJECTED, "HTTP %ld%s%s", status, is_word ? " " : "",
                     is_word ? word : "");
}

/* Makes the request, and adds the status to the outcome. A POST follows no redirect, because
 * libcurl would repeat it as a GET without the message, and report success. */
static bool transfer(const json_t *request, struct evbuffer *body, json_t *outcome,
                     struct error *error)
{
    const char *url = field_text_or_null(request, "url"),
               *agent = field_text_or_null(request, "user_agent");
    char *message = json_dumps(json_object_get(request, "post"), JSON_COMPACT);
    long timeout = (long)json_integer_value(json_object_get(request, "timeout")), status = 0;
    curl_off_t retry_after = 0;
    struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");
    headers = curl_slist_append(headers, "Expect:");
    CURL *curl = must(curl_easy_init());
    set_url(curl, url);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, timeout);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, agent ? agent : "projectord/" VERSION);
    curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, body);
    curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, message ? 0L : 1L);
    curl_easy_setopt(curl, CURLOPT_MAXREDIRS, (long)REDIRECTS_MAX);
    if (message) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, message);
        curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    }
    CURLcode code = curl_easy_perform(curl);
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &retry_after);
    curl_easy_cleanup(curl);
    curl_slist_free_all(headers);
    json_object_set_new(outcome, "status", json_integer(status));
    json_object_set_new(outcome, "retry_after", json_integer(retry_after));

    /* Once a webhook has given its status, the rest of its answer does not matter. */
    if (message && status >= 200)
        code = CURLE_OK;
    free(message);
    if (code == CURLE_OK)
        return status / 100 == 2 || fail_with_status(status, body, url, error);
    if (code == CURLE_OPERATION_TIMEDOUT)
        return error_set(error, ERROR_NO_REPLY, "no complete answer came within %ld s", timeout);
    if (code == CURLE_TOO_MANY_REDIRECTS)
        return error_set(error, ERROR_REJECTED, "it redirects more than %d times", REDIRECTS_MAX);
    return check_size(body, error) &&
           error_set(error, ERROR_NO_REPLY, "%s", curl_easy_strerror(code));
}

#else

static bool transfer(const json_t *request, struct evbuffer *body, json_t *outcome,
                     struct error *error)
{
    return error_set(error, ERROR_UNSUPPORTED, "this projectord was built without libcurl");
}

#endif

/* ---- Feeds ---- */

#if HAVE_ICAL

static bool read_file(const char *path, struct evbuffer *body, struct error *error)
{
    char block[16384];
    FILE *file = fopen(path, "rb");
    while (file && check_size(body, error) && !feof(file) && !ferror(file))
        evbuffer_add(body, block, fread(block, 1, sizeof(block), file));
    if (!file || ferror(file))
        error_set(error, ERROR_NOT_FOUND, "cannot read %s: %s", path, strerror(errno));
    if (file)
        fclose(file);
    return error->code == ERROR_NONE;
}

static bool file_holds(const char *path, const char *bytes, size_t size)
{
    struct error error = {0};
    struct evbuffer *old = must(evbuffer_new());
    bool same = read_file(path, old, &error) && evbuffer_get_length(old) == size &&
                memcmp(evbuffer_pullup(old, -1), bytes, size) == 0;
    evbuffer_free(old);
    return same;
}

/* Replaces the file whole or not at all, and spares a memory card if nothing has changed. A full
 * disk is only logged, since the bookings are good all the same. */
static void save_copy(const char *path, const char *bytes, size_t size)
{
    if (file_holds(path, bytes, size))
        return;
    char *temporary = xasprintf("%s.new", path);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    errno = fd < 0 ? errno : ENOSPC; /* a short write sets no errno */
    if (fd < 0 || write(fd, bytes, size) != (ssize_t)size || fsync(fd) != 0 ||
        rename(temporary, path) != 0) {
        fprintf(stderr, "cannot keep a copy of a feed in %s: %s\n", path, strerror(errno));
        unlink(temporary);
    }
    if (fd >= 0)
        close(fd);
    free(temporary);
}

static void print_bookings(const json_t *request, struct evbuffer *body, json_t *outcome,
                           struct error *error)
{
    const char *file = field_text_or_null(request, "file"),
               *copy = field_text_or_null(request, "copy");
    if (!(file ? read_file(file, body, error) : transfer(request, body, outcome, error)))
        return;
    size_t size = evbuffer_get_length(body), i;
    const char *bytes = size ? (const char *)evbuffer_pullup(body, -1) : "";
    json_t *bookings = feed_list_bookings(bytes, size, request, error), *booking;
    if (bookings && copy)
        save_copy(copy, bytes, size);
    json_array_foreach(bookings, i, booking) {
        json_dumpf(booking, stdout, JSON_COMPACT);
        putchar('\n');
    }
    json_decref(bookings);
}

#else

static void print_bookings(const json_t *request, struct evbuffer *body, json_t *outcome,
                           struct error *error)
{
    error_set(error, ERROR_UNSUPPORTED, "this projectord was built without libical");
}

#endif

/* ---- The process ---- */

/* The helper inherits blocked signals, and the descriptors that the daemon's libraries open without
 * close-on-exec. It must not keep a serial port or a broker's socket open. */
static void drop_inheritance(void)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    signal(SIGPIPE, SIG_IGN);
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        return;
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        long fd;
        if (text_to_integer(entry->d_name, &fd) && fd > STDERR_FILENO && fd != dirfd(descriptors))
            close((int)fd);
    }
    closedir(descriptors);
}

int main(void)
{
    drop_inheritance();
    alarm(ORPHAN_SECONDS_MAX);
    alloc_init();
    struct error error = {0};
    struct evbuffer *body = must(evbuffer_new());
    json_t *request = json_loadf(stdin, JSON_DISABLE_EOF_CHECK, NULL), *outcome = json_object();
    if (field_text_or_null(request, "url") && json_object_get(request, "post"))
        transfer(request, body, outcome, &error);
    else if (field_text_or_null(request, "url") || field_text_or_null(request, "file"))
        print_bookings(request, body, outcome, &error);
    else
        error_set(&error, ERROR_BAD_REQUEST, "the request names no URL and no file in UTF-8");
    if (error.code != ERROR_NONE)
        json_object_set_new(outcome, "error", json_string(error.message));
    json_dumpf(outcome, stdout, JSON_COMPACT);
    putchar('\n');
    json_decref(outcome);
    json_decref(request);
    evbuffer_free(body);
    return error.code == ERROR_NONE ? EXIT_SUCCESS : EXIT_FAILURE;
}
