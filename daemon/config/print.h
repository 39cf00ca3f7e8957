/* The effective configuration: every default filled in, and no secret. */
#pragma once

#include "config/config.h"

#include <stdio.h>

void config_print(const struct config *config, FILE *out);
/* {"input1":"Laptop"}. The caller owns it. */
json_t *projector_config_labels(const struct projector_config *projector);
json_t *names_to_json(struct names names);
/* The ids of its projectors, or NULL if it has all. The caller owns the list. */
json_t *scope_to_json(const struct scope *scope);
