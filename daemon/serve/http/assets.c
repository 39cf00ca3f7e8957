/* The routes that serve the panel's files, which are built into the program. */
#include "serve/http/routes.h"

#include "base/embedded.h"
#include "base/text.h"

#include <string.h>

extern const struct embedded_file embedded_panel[];

/* Nothing inline, nothing from elsewhere, no string parsed as markup, and no other page around it.
 */
static const char security_policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

static const char *content_type_of(const char *name)
{
    static const struct {
        const char *extension, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (text_equal(strrchr(name, '.'), types[i].extension))
            return types[i].type;
    }
    return "application/octet-stream";
}

static bool send_file(struct call *call, const char *name, struct error *error)
{
    const struct embedded_file *file = embedded_panel;
    while (file->name && !text_equal(file->name, name))
        file++;
    if (!file->name)
        return error_set(error, ERROR_NOT_FOUND, "the panel has no such file");
    call_set_header(call, "Content-Security-Policy", security_policy);
    call_set_header(call, "X-Frame-Options", "DENY");
    /* With no-referrer, the panel's own writes would come from the origin "null". */
    call_set_header(call, "Referrer-Policy", "same-origin");
    evbuffer_add_reference(call_body(call), file->bytes, file->size, NULL, NULL);
    call_send(call, HTTP_OK, content_type_of(name));
    return true;
}

bool get_panel(struct call *call, struct error *error)
{
    return send_file(call, "index.html", error);
}

bool get_panel_file(struct call *call, struct error *error)
{
    return send_file(call, call->places[0], error);
}
