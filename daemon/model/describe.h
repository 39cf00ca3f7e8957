/* A model as the API shows it. The caller owns the results. */
#pragma once

#include "model/model.h"

json_t *model_summarize(const struct model *model);
json_t *model_describe_controls(const struct model *model);
/* The summary, with timing and every control. */
json_t *model_describe(const struct model *model);
