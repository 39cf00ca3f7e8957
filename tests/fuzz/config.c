/* A configuration file. One that loads is printed, and what is printed must load to the same. No
 * site is made of it, so no device or socket is opened. An error must name the file, and no secret
 * may be printed. */
#include "fuzz.h"

#include "base/encoding.h"
#include "base/text.h"
#include "config/config.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SECRET "in-the-file-only"

static const struct {
    const char *name, *text;
} files[] = {{"secret", SECRET "\n"}, {"own.yml", "extend: sanyo-generic\nbaud: 9600\n"}};

static char folder[] = "/tmp/projectord-fuzz-XXXXXX";

static struct wire_text path_of(const char *name)
{
    struct wire_text path = {""};
    text_append(path.text, sizeof(path.text), "%s/%s", folder, name);
    return path;
}

static void remove_folder(void)
{
    for (size_t i = 0; i < COUNT_OF(files); i++)
        unlink(path_of(files[i].name).text);
    rmdir(folder);
}

static void make_folder(void)
{
    static bool made;
    if (made)
        return;
    made = true;
    REQUIRE(mkdtemp(folder) && atexit(remove_folder) == 0);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        FILE *file = fopen(path_of(files[i].name).text, "w");
        REQUIRE(file && fputs(files[i].text, file) >= 0 && fclose(file) == 0);
    }
}

/* Any value might be taken for a path, and only these two forms lead out of the folder. */
static bool could_leave_folder(const struct node *node)
{
    if (node->text && (node->text[0] == '/' || strstr(node->text, "..")))
        return true;
    for (size_t i = 0; i < node->count; i++) {
        if (could_leave_folder(&node->children[i]))
            return true;
    }
    return false;
}

static bool is_confined(const char *text)
{
    struct arena arena = {0};
    struct error error;
    const struct node *root = document_parse(&arena, "", text, &error);
    bool confined = !root || !could_leave_folder(root);
    arena_finish(&arena);
    return confined;
}

static char *print(const struct config *config)
{
    char *text;
    size_t size;
    FILE *out = must(open_memstream(&text, &size));
    config_print(config, out);
    fclose(out);
    return text;
}

static void require_round_trip(const char *printed)
{
    struct error error;
    struct config *config = config_parse(path_of("printed").text, printed, &error);
    if (!config)
        fuzz_fail(__FILE__, __LINE__, error.message);
    char *again = print(config);
    REQUIRE(text_equal(printed, again));
    free(again);
    config_destroy(config);
}

static void load(const char *text)
{
    struct error error = {0};
    struct config *config = config_parse(path_of("given").text, text, &error);
    if (!config) {
        require_message(&error);
        REQUIRE(text_starts_with(error.message, folder));
        return;
    }
    char *printed = print(config);
    REQUIRE(text_starts_with(printed, "http:\n"));
    REQUIRE(!strstr(printed, SECRET) || strcasestr(text, SECRET));
    if (config->http.token_count < 2) /* hidden tokens are all alike */
        require_round_trip(printed);
    free(printed);
    config_destroy(config);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {0};
    make_folder();
    char *text = encoding_decode((const char *)data, size, &error);
    if (!text)
        require_message(&error);
    else if (is_confined(text))
        load(text);
    free(text);
    return 0;
}
