/* Where the daemon is. */
#pragma once

#include "base/clock.h"
#include "base/net.h"
#include "ctl/failure.h"

struct server {
    bool secure;
    struct endpoint endpoint;
    char authority[272]; /* host and port, as a Host header has them */
    char prefix[256];    /* the path under which a proxy has put the daemon, or empty */
    char url[544];       /* for messages */

    struct address_text address; /* the one that takes connections; empty until that is known */
};

/* Takes http[s]://HOST[:PORT][/PREFIX], or a bare HOST[:PORT] with the daemon's usual port. */
bool server_parse(struct server *server, const char *url, struct failure *failure);
/* Fills in the address, unless that has been done. It blocks. */
bool server_resolve(struct server *server, usec timeout, struct failure *failure);
