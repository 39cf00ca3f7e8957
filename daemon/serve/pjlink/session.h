/* PJLink over TCP: the greeting, the password, and then one command after another. */
#pragma once

#include "serve/listener.h"

/* For a projector that has a pjlink section. */
struct listener_spec pjlink_offer(const struct projector_config *projector);
