/* The HTTP front end, as the server sees it. It serves the REST API, the event stream, the metrics
 * and the web panel.
 *
 * It is set up in two steps, because sockets are bound before the site exists: http_create() comes
 * before the listeners are configured, and http_serve() after the site has been created. */
#pragma once

#include "serve/http/tls.h"
#include "serve/listener.h"
#include "store/store.h"

struct http;
struct notifier;
struct scheduler;

struct http *http_create(struct clock *clock);
/* Call this before the loop runs. It takes over none of its arguments. */
void http_serve(struct http *http, struct site *site, struct store *store,
                const struct scheduler *scheduler, struct notifier *notifier);
/* The HTTP listener must have been closed first. */
void http_destroy(struct http *http);

/* Describes the HTTP listener for listeners_configure(). */
struct listener_spec http_listener_spec(struct http *http, const struct http_config *config);
/* Takes over `tls`, and uses it for connections accepted from now on. NULL means plain HTTP. */
void http_set_tls(struct http *http, struct tls *tls);
/* True if no request waits for its response, and no response waits to be written. Event streams do
 * not count. */
bool http_is_quiet(const struct http *http);
