/* /openapi.json, which is openapi.yaml as JSON. */
#include "serve/http/routes.h"

#include "base/document.h"
#include "base/embedded.h"

#include <assert.h>
#include <string.h>

extern const struct embedded_file embedded_openapi[];

/* A scalar that JSON would read as a number or a boolean is one. */
static json_t *scalar_to_json(const char *text)
{
    json_t *value = json_loads(text, JSON_DECODE_ANY, NULL);
    if (json_is_number(value) || json_is_boolean(value))
        return value;
    json_decref(value);
    return json_string(text);
}

static json_t *tree_to_json(const struct node *node)
{
    if (node->kind == NODE_NULL)
        return json_null();
    if (node->kind == NODE_SCALAR)
        return scalar_to_json(node->text);
    json_t *json = node->kind == NODE_MAP ? json_object() : json_array();
    for (const struct node *child = node->children; child < node->children + node->count; child++) {
        if (node->kind == NODE_MAP)
            json_object_set_new(json, child->spelling, tree_to_json(child));
        else
            json_array_append_new(json, tree_to_json(child));
    }
    return json;
}

static char *make_document(void)
{
    struct arena arena = {0};
    struct error error;
    const struct node *root =
        document_parse(&arena, embedded_openapi->name, embedded_openapi->bytes, &error);
    assert(root);
    json_t *document = tree_to_json(root);
    json_object_set_new(json_object_get(document, "info"), "version", json_string(VERSION));
    char *text = must(json_dumps(document, JSON_COMPACT | JSON_REAL_PRECISION(10)));
    json_decref(document);
    arena_finish(&arena);
    return text;
}

bool get_openapi(struct call *call, struct error *error)
{
    static char *document; /* made once, because anyone may ask for it */
    if (!document)
        document = make_document();
    evbuffer_add_reference(call_body(call), document, strlen(document), NULL, NULL);
    call_send(call, HTTP_OK, "application/json");
    return true;
}
