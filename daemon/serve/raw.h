/* Raw TCP for control processors, with Sanyo's LAN greeting where it is configured. */
#pragma once

#include "serve/listener.h"

/* An offer's settings are its struct raw_config. */
extern const struct service raw_port_service, raw_projector_service;
