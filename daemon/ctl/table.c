#include "ctl/table.h"

#include "base/clock.h"
#include "base/text.h"
#include "ctl/show.h"

#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

enum {
    COLUMNS_MAX = 12,
    GUTTER = 2,
    ALIGNED_WIDTH_MAX = 80, /* a wider cell moves only the rest of its own row */
};

void table_add(struct table *table, const char *const *cells)
{
    json_t *row = json_array();
    for (size_t i = 0; i < COLUMNS_MAX && cells[i]; i++)
        json_array_append_new(row, json_string_nocheck(cells[i][0] ? cells[i] : "-"));
    if (!table->rows)
        table->rows = json_array();
    json_array_append_new(table->rows, row);
}

/* In a terminal's cells: an accent takes none, and a Chinese character two. */
static int display_width(const char *text)
{
    wchar_t wide[sizeof(struct short_text)];
    size_t count = mbstowcs(wide, text, COUNT_OF(wide));
    int width = count == (size_t)-1 ? -1 : wcswidth(wide, count);
    return width < 0 ? (int)strlen(text) : width;
}

static void print_row(const json_t *row, const int *widths)
{
    struct evbuffer *line = must(evbuffer_new());
    for (size_t i = 0, count = json_array_size(row); i < count; i++) {
        const char *cell = json_string_value(json_array_get(row, i));
        int padding = i + 1 < count ? (int)later(widths[i] - display_width(cell), 0) + GUTTER : 0;
        evbuffer_add_printf(line, "%s%*s", cell, padding, "");
    }
    print_line(stdout, "%.*s", (int)evbuffer_get_length(line), (char *)evbuffer_pullup(line, -1));
    evbuffer_free(line);
}

void table_print(struct table *table)
{
    int widths[COLUMNS_MAX] = {0};
    size_t i, column;
    json_t *row, *cell;
    json_array_foreach(table->rows, i, row) {
        json_array_foreach(row, column, cell) {
            int width = display_width(json_string_value(cell));
            if (width > widths[column] && width <= ALIGNED_WIDTH_MAX)
                widths[column] = width;
        }
    }
    json_array_foreach(table->rows, i, row)
        print_row(row, widths);
    json_decref(table->rows);
    table->rows = NULL;
}
