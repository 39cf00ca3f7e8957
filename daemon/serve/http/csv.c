#include "serve/http/csv.h"

#include "base/text.h"

#include <strings.h>

bool csv_is_wanted(const struct call *call)
{
    const char *format = call_option(call, "format");
    return format && strcasecmp(format, "csv") == 0;
}

bool csv_check_format(const struct call *call, struct error *error)
{
    const char *format = call_option(call, "format");
    return !format || strcasecmp(format, "json") == 0 || csv_is_wanted(call) ||
           error_set(error, ERROR_BAD_REQUEST, "format takes json or csv");
}

void csv_end(struct call *call, const char *name)
{
    char disposition[80] = "";
    text_append(disposition, sizeof(disposition), "attachment; filename=\"%s.csv\"", name);
    call_set_header(call, "Content-Disposition", disposition);
    call_send(call, HTTP_OK, "text/csv; charset=utf-8");
}
