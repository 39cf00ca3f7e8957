#include "base/document.h"

#include "base/index.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

enum {
    MAX_DEPTH = 32,
    MAX_NODES = 500000,  /* counted as if every alias were expanded */
    BYTES_PER_NODE = 64, /* a long text counts as several nodes, as each use may copy it */
};

#define NO_BREAK_SPACE "\xc2\xa0"

struct anchor {
    struct node node;
    size_t weight; /* the number of nodes in the subtree */
    int height;    /* the number of levels in the subtree */
};

struct cursor {
    const char *at;
    size_t line, column; /* from 0, as libyaml counts */
};

struct parser {
    yaml_parser_t yaml;
    yaml_event_t event;
    struct arena *arena;
    struct index anchors;
    const char *file, *text;
    size_t weight;
    int depth, deepest, repeated_keys;
    struct cursor cursor;
    struct error *error;
    struct diagnostics *diagnostics; /* or NULL */
};

/* The entries of a map or the items of a list, while they are being collected. */
struct children {
    struct node *nodes;
    size_t count, capacity;
    struct index keys;
};

static bool parse_node(struct parser *parser, struct node *node);

static bool fail_at(struct parser *parser, int line, const char *problem)
{
    return error_set(parser->error, ERROR_BAD_REQUEST, "%s:%d: %s", parser->file, line, problem);
}

static int event_line(const struct parser *parser)
{
    return (int)parser->event.start_mark.line + 1;
}

static bool is_indented_with_tab(const char *text, int line)
{
    while (--line > 0) {
        text += strcspn(text, "\r\n");
        text += text_starts_with(text, "\r\n") ? 2 : *text != '\0';
    }
    return text[strspn(text, " ")] == '\t';
}

/* libyaml's messages say what it found, not what to change. This returns advice to append for the
 * common mistakes, or an empty string. */
static const char *hint_for_problem(const char *problem)
{
    static const char *const hints[][2] = {
        {"cannot start any token", "; remove any ``` line, and quote text that starts with ` @ %"},
        {"mapping values are not", "; check the indentation, and quote text that holds \": \""},
        {"expected ':'", "; write \"key: value\", with a space after the colon"},
        {"expected key", "; check the indentation, and quote text that starts with [ { or '"},
        {"expected ','", "; close the bracket, and quote text that holds [ ] { } or \": \""},
        {"expected node", "; quote text that starts with a bracket, as in \"[::]:8232\""},
        {"unexpected end of stream", "; close the quote"},
        {"escape", "; put text that holds a \\ into single quotes"},
    };
    for (size_t i = 0; i < COUNT_OF(hints); i++) {
        if (strstr(problem, hints[i][0]))
            return hints[i][1];
    }
    return "";
}

static bool fail_syntax(struct parser *parser)
{
    const yaml_parser_t *yaml = &parser->yaml;
    int line = yaml->error == YAML_READER_ERROR ? text_line_at(parser->text, yaml->problem_offset)
                                                : (int)yaml->problem_mark.line + 1;
    if (is_indented_with_tab(parser->text, line))
        return fail_at(parser, line, "a tab is used to indent; use spaces");
    const char *found = yaml->problem ? yaml->problem : "bad YAML";
    int start = (int)yaml->context_mark.line + 1;
    char problem[256] = "";
    text_append(problem, sizeof(problem), "%s", found);
    if (yaml->context && start != line)
        text_append(problem, sizeof(problem), " %s that starts on line %d", yaml->context, start);
    text_append(problem, sizeof(problem), "%s", hint_for_problem(found));
    return fail_at(parser, line, problem);
}

static bool next_event(struct parser *parser)
{
    yaml_event_delete(&parser->event);
    return yaml_parser_parse(&parser->yaml, &parser->event) || fail_syntax(parser);
}

/* Adds `weight` nodes that reach `height` levels below the current depth, and fails if the document
 * is now too large or too deep. A few nested aliases could otherwise expand to billions of nodes.
 */
static bool count_against_limits(struct parser *parser, size_t weight, int height)
{
    parser->weight += weight;
    if (parser->depth + height > parser->deepest)
        parser->deepest = parser->depth + height;
    if (parser->deepest > MAX_DEPTH)
        return fail_at(parser, event_line(parser), "nested more than 32 levels deep");
    if (parser->weight > MAX_NODES)
        return fail_at(parser, event_line(parser),
                       "more than 500000 values, or 32 MB, once aliases are expanded");
    return true;
}

static void children_add(struct children *children, const struct node *node)
{
    if (children->count == children->capacity) {
        children->capacity = children->capacity * 2 + 8;
        children->nodes = xrealloc(children->nodes, children->capacity * sizeof(*node));
    }
    children->nodes[children->count++] = *node;
}

/* Adds an entry to a map. Returns false, and adds nothing, if the map already has that key. */
static bool children_add_entry(struct children *children, const struct node *entry)
{
    if (index_get(&children->keys, entry->key))
        return false;
    index_put(&children->keys, entry->key, children);
    children_add(children, entry);
    return true;
}

static void children_move(struct children *children, struct arena *arena, struct node *parent)
{
    struct node *nodes = arena_alloc(arena, children->count, sizeof(*nodes));
    for (size_t i = 0; i < children->count; i++)
        nodes[i] = children->nodes[i];
    parent->children = nodes;
    parent->count = children->count;
    free(children->nodes);
    index_finish(&children->keys);
}

/* Returns the place in the text that a libyaml mark refers to. Marks come in order, so the cursor
 * only moves forward and the text is walked once in all. */
static const char *cursor_seek(struct cursor *cursor, yaml_mark_t mark)
{
    for (; *cursor->at && cursor->line < mark.line; cursor->line++, cursor->column = 0) {
        cursor->at += strcspn(cursor->at, "\r\n");
        cursor->at += cursor->at[0] == '\r' && cursor->at[1] == '\n' ? 2 : *cursor->at != '\0';
    }
    for (; *cursor->at && cursor->column < mark.column; cursor->column++) {
        do
            cursor->at++;
        while ((*cursor->at & 0xc0) == 0x80);
    }
    return cursor->at;
}

/* Returns the comment after the current scalar if it looks like part of the value, or NULL. That is
 * the case if one space precedes the #, and either no space or just a number follows it, as in
 * "Room #2" or "Room # 2". */
static const char *find_suspect_comment(struct parser *parser)
{
    const char *after = cursor_seek(&parser->cursor, parser->event.end_mark);
    if (after[0] != ' ' || after[1] != '#')
        return NULL;
    size_t length = strcspn(++after, "\r\n");
    char *comment = arena_alloc(parser->arena, length + 1, 1);
    comment = text_trim(memcpy(comment, after, length));
    long number;
    bool attached = comment[1] && (comment[1] != ' ' || text_to_integer(comment + 2, &number));
    return attached ? comment : NULL;
}

static bool parse_scalar(struct parser *parser, struct node *node)
{
    static const char *const nulls[] = {"", "~", "null", NULL};
    const char *text = (const char *)parser->event.data.scalar.value;
    if (strlen(text) != parser->event.data.scalar.length)
        return fail_at(parser, event_line(parser), "the text holds a NUL character");
    /* Tags are refused, or else "!secret door" would silently be read as "door", and "!door" as an
     * empty value. */
    const char *tag = (const char *)parser->event.data.scalar.tag;
    if (tag && !text_starts_with(tag, "tag:yaml.org,2002:"))
        return fail_at(parser, event_line(parser),
                       "a value starts with !, and there are no tags here; put it in quotes");
    bool plain = parser->event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
    node->kind = plain && text_find(nulls, text) >= 0 ? NODE_NULL : NODE_SCALAR;
    node->text = arena_strdup(parser->arena, text);
    node->cut_off = plain && parser->diagnostics ? find_suspect_comment(parser) : NULL;
    return count_against_limits(parser, strlen(text) / BYTES_PER_NODE, 0);
}

static bool parse_alias(struct parser *parser, struct node *node)
{
    const struct anchor *anchor =
        index_get(&parser->anchors, (const char *)parser->event.data.alias.anchor);
    if (!anchor)
        return fail_at(
            parser, event_line(parser),
            "this *alias has no complete &anchor before it; quote text that starts with *");
    node->kind = anchor->node.kind;
    node->text = anchor->node.text;
    node->children = anchor->node.children;
    node->count = anchor->node.count;
    return count_against_limits(parser, anchor->weight, anchor->height);
}

static bool parse_list(struct parser *parser, struct node *list, struct children *items)
{
    list->kind = NODE_LIST;
    while (next_event(parser)) {
        if (parser->event.type == YAML_SEQUENCE_END_EVENT)
            return true;
        struct node item = {
            .key = list->key, .spelling = list->spelling, .line = event_line(parser)};
        if (!parse_node(parser, &item))
            return false;
        children_add(items, &item);
    }
    return false;
}

static bool parse_entry(struct parser *parser, struct node *entry)
{
    struct node key = {.key = "", .spelling = "", .line = event_line(parser)};
    if (!parse_node(parser, &key))
        return false;
    if (!key.text)
        return fail_at(parser, key.line, "a key must be a plain name");
    *entry = (struct node){.key = text_to_lower(arena_strdup(parser->arena, key.text)),
                           .spelling = key.text,
                           .line = key.line};
    return next_event(parser) && parse_node(parser, entry);
}

/* Applies "<<: *a" or "<<: [*a, *b]". The map's own keys take precedence, and then the earlier
 * source. */
static bool apply_merge_key(struct parser *parser, const struct node *sources,
                            struct children *entries)
{
    bool several = sources->kind == NODE_LIST;
    for (size_t i = 0; i < (several ? sources->count : 1); i++) {
        const struct node *source = several ? &sources->children[i] : sources;
        if (source->kind != NODE_MAP)
            return fail_at(parser, sources->line, "\"<<\" takes a map or a list of maps");
        for (size_t j = 0; j < source->count; j++)
            children_add_entry(entries, &source->children[j]);
    }
    return true;
}

/* Reports a repeated key, and returns whether parsing can continue. If it can, the two values are
 * merged, so that later checks do not also report their contents as missing. */
static bool handle_repeated_key(struct parser *parser, struct node *first, const struct node *entry)
{
    error_set(parser->error, ERROR_BAD_REQUEST,
              "%s:%d: repeated key \"%s\", first on line %d; keep only one%s", parser->file,
              entry->line, entry->spelling, first->line,
              entry->kind == NODE_MAP && parser->depth == 1 ? ", with the entries of both" : "");
    if (!parser->diagnostics)
        return false;
    diagnostics_add(parser->diagnostics, DIAGNOSTIC_MISTAKE, "%s", parser->error->message);
    int line = first->line;
    *first = *document_overlay(parser->arena, first, entry);
    first->line = first->kind == NODE_MAP ? line : entry->line;
    return ++parser->repeated_keys < DIAGNOSTICS_MAX;
}

static struct node *children_find(struct children *children, const char *key)
{
    struct node *entry = children->nodes;
    while (strcmp(entry->key, key) != 0)
        entry++;
    return entry;
}

static bool parse_map(struct parser *parser, struct node *map, struct children *entries)
{
    struct node sources = {0};
    map->kind = NODE_MAP;
    while (next_event(parser)) {
        if (parser->event.type == YAML_MAPPING_END_EVENT)
            return !sources.key || apply_merge_key(parser, &sources, entries);
        struct node entry = {.key = ""};
        if (!parse_entry(parser, &entry))
            return false;
        bool merges = strcmp(entry.key, "<<") == 0;
        bool repeated = merges ? sources.key != NULL : !children_add_entry(entries, &entry);
        if (repeated && !handle_repeated_key(
                            parser, merges ? &sources : children_find(entries, entry.key), &entry))
            return false;
        if (merges && !repeated)
            sources = entry;
    }
    return false;
}

static bool parse_collection(struct parser *parser, struct node *node)
{
    struct children children = {0};
    parser->depth++;
    bool parsed =
        count_against_limits(parser, 0, 0) &&
        (parser->event.type == YAML_MAPPING_START_EVENT ? parse_map(parser, node, &children)
                                                        : parse_list(parser, node, &children));
    parser->depth--;
    children_move(&children, parser->arena, node);
    return parsed;
}

static const char *anchor_name(struct parser *parser)
{
    const yaml_event_t *event = &parser->event;
    const yaml_char_t *name = event->type == YAML_SCALAR_EVENT ? event->data.scalar.anchor
                              : event->type == YAML_MAPPING_START_EVENT
                                  ? event->data.mapping_start.anchor
                                  : event->data.sequence_start.anchor;
    return name ? arena_strdup(parser->arena, (const char *)name) : NULL;
}

/* Parses one node. The current event is the node's first on entry, and its last on return. The
 * caller has already set the node's key and line. */
static bool parse_node(struct parser *parser, struct node *node)
{
    node->file = parser->file;
    if (parser->event.type == YAML_ALIAS_EVENT)
        return parse_alias(parser, node);

    const char *name = anchor_name(parser);
    size_t weight_before = parser->weight;
    int deepest_before = parser->deepest;
    parser->deepest = parser->depth;
    bool scalar = parser->event.type == YAML_SCALAR_EVENT;
    if (!count_against_limits(parser, 1, 0) ||
        !(scalar ? parse_scalar : parse_collection)(parser, node))
        return false;
    if (name) {
        struct anchor *anchor = arena_alloc(parser->arena, 1, sizeof(*anchor));
        *anchor =
            (struct anchor){*node, parser->weight - weight_before, parser->deepest - parser->depth};
        index_put(&parser->anchors, name, anchor);
    }
    if (deepest_before > parser->deepest)
        parser->deepest = deepest_before;
    return true;
}

static bool parse_stream(struct parser *parser, struct node *root)
{
    while (next_event(parser)) {
        if (parser->event.type == YAML_STREAM_END_EVENT)
            return true;
        if (parser->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        struct node body = {.key = "", .spelling = "", .line = event_line(parser)};
        if (!next_event(parser) || !parse_node(parser, &body))
            return false;
        if (body.kind != NODE_NULL && root->kind != NODE_NULL)
            return fail_at(parser, body.line, "a second document starts here; remove the ---");
        if (body.kind != NODE_NULL)
            *root = body;
    }
    return false;
}

/* Returns a copy with ordinary spaces in place of no-break spaces. Text that is pasted from a web
 * page often has those, and YAML does not treat them as white space. */
static char *with_plain_spaces(const char *text)
{
    char *copy = xstrdup(text), *to = copy;
    for (; *text; text++) {
        bool pasted = text[0] == NO_BREAK_SPACE[0] && text[1] == NO_BREAK_SPACE[1];
        *to++ = (char)(pasted ? ' ' : *text);
        text += pasted;
    }
    *to = '\0';
    return copy;
}

static const struct node *parse_document(struct arena *arena, const char *file, const char *text,
                                         struct diagnostics *diagnostics, struct error *error)
{
    char *plain = with_plain_spaces(text);
    struct parser parser = {.arena = arena,
                            .file = arena_strdup(arena, file),
                            .text = plain,
                            .cursor = {plain},
                            .error = error,
                            .diagnostics = diagnostics};
    struct node *root = arena_alloc(arena, 1, sizeof(*root));
    *root = (struct node){.key = "", .spelling = "", .file = parser.file, .line = 1};
    must(yaml_parser_initialize(&parser.yaml) ? &parser : NULL);
    yaml_parser_set_input_string(&parser.yaml, (const unsigned char *)plain, strlen(plain));
    bool parsed = parse_stream(&parser, root);
    yaml_event_delete(&parser.event);
    yaml_parser_delete(&parser.yaml);
    index_finish(&parser.anchors);
    free(plain);
    return parsed ? root : NULL;
}

const struct node *document_parse(struct arena *arena, const char *file, const char *text,
                                  struct error *error)
{
    return parse_document(arena, file, text, NULL, error);
}

const struct node *document_check(struct arena *arena, const char *file, const char *text,
                                  struct diagnostics *diagnostics)
{
    struct error error;
    const struct node *root = parse_document(arena, file, text, diagnostics, &error);
    if (!root)
        diagnostics_add(diagnostics, DIAGNOSTIC_MISTAKE, "%s", error.message);
    return root;
}

const struct node *document_overlay(struct arena *arena, const struct node *under,
                                    const struct node *over)
{
    if (!under || under->kind != NODE_MAP || over->kind != NODE_MAP)
        return over;
    struct index changes = {0};
    struct children entries = {0};
    for (size_t i = 0; i < over->count; i++)
        index_put(&changes, over->children[i].key, &over->children[i]);
    for (size_t i = 0; i < under->count; i++) {
        const struct node *entry = &under->children[i];
        const struct node *change = index_get(&changes, entry->key);
        children_add_entry(&entries, change ? document_overlay(arena, entry, change) : entry);
    }
    for (size_t i = 0; i < over->count; i++)
        children_add_entry(&entries, &over->children[i]);
    index_finish(&changes);

    struct node *result = arena_alloc(arena, 1, sizeof(*result));
    *result = *over;
    children_move(&entries, arena, result);
    return result;
}

const struct node *node_find(const struct node *map, const char *key)
{
    for (size_t i = 0; map && map->kind == NODE_MAP && i < map->count; i++) {
        if (strcmp(map->children[i].key, key) == 0)
            return &map->children[i];
    }
    return NULL;
}

const struct node *node_get(const struct node *map, const char *key)
{
    const struct node *node = node_find(map, key);
    return node && node->kind != NODE_NULL ? node : NULL;
}
