/* /database, a copy of the store's file that is consistent although the daemon goes on writing. */
#include "serve/http/routes.h"

#include <inttypes.h>
#include <stdio.h>

static void read_next_piece(struct http_request *request);

static bool start_download(struct http_request *request, const struct file_piece *piece)
{
    char length[24];
    snprintf(length, sizeof(length), "%" PRId64, piece->file_size);
    response_set_header(request, "Content-Length", length);
    return response_start_download(request, "application/vnd.sqlite3", "projectord.db");
}

static void on_piece(void *data, const struct store_answer *answer)
{
    struct http_request *request = data;
    const struct file_piece *piece = &answer->piece;
    bool is_first = request->copied_size == 0;
    struct error error;
    request->store_query = NULL;
    if (piece->size == 0 && is_first) {
        error_set(&error, ERROR_WRONG_STATE,
                  "the database cannot be read at the moment; the daemon's log says why");
        response_send_error(request, &error);
    } else if (piece->size == 0) {
        response_abort_download(request);
    } else if (!is_first || start_download(request, piece)) {
        evbuffer_add(response_body(request), piece->bytes, piece->size);
        request->copied_size += (int64_t)piece->size;
        response_send_piece(request, request->copied_size < piece->file_size ? read_next_piece
                                                                             : response_end_stream);
    }
}

static void read_next_piece(struct http_request *request)
{
    request->store_query =
        store_read_copy(request->http->store, request->copied_size, on_piece, request);
}

bool get_database(struct http_request *request, struct error *error)
{
    if (!store_begin_copy(request->http->store, error))
        return false;
    request->is_copying = true;
    request->copied_size = 0;
    read_next_piece(request);
    return true;
}
