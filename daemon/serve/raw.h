/* The raw TCP front end, for control processors. A client sends the projector's own commands and
 * gets the projector's own replies, as if it were on the serial cable.
 *
 * If a password is configured, the session starts with the login of Sanyo's LAN interface: the
 * daemon sends "PASSWORD:", and answers the right password with "Hello". */
#pragma once

#include "serve/listener.h"

/* The first service passes frames to a whole port, and the second to one projector. The `settings`
 * of the listener's spec must be its struct raw_config. */
extern const struct service raw_port_service, raw_projector_service;
