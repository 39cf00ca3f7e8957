/* The HTTP front end, as the server sees it. */
#pragma once

#include "serve/http/tls.h"
#include "serve/listener.h"
#include "store/store.h"

struct http;
struct scheduler;

struct http *http_create(struct clock *clock);
/* Call before the loop runs. */
void http_serve(struct http *http, struct site *site, struct store *store,
                const struct scheduler *scheduler);
/* Its listener must be gone. */
void http_destroy(struct http *http);

struct listener_spec http_listener_spec(struct http *http, const struct http_config *config);
/* Takes it over, for new connections. NULL means plain HTTP. */
void http_set_tls(struct http *http, struct tls *tls);
/* Whether no request waits for its answer, and no answer to be sent. */
bool http_is_quiet(const struct http *http);
