#include "control/site_log.h"

#include "base/log.h"
#include "control/projector.h"
#include "model/value.h"

#include <stdlib.h>

static void log_silence(const struct projector *projector)
{
    const struct projector_config *config = projector->config;
    char address[48] = "";
    /* The wiring and the settings are in doubt only for a projector that has never answered. */
    if (projector->state.diagnosis.heard != HEARD_NOTHING ||
        projector->state.diagnosis.transport_hint ||
        projector->state.power_record.power != POWER_UNKNOWN) {
        log_warning("projector %s does not answer on port %s. %s", config->id, config->port->id,
                    state_hint(&projector->state));
        return;
    }
    if (config->address)
        text_append(address, sizeof(address), "an address other than %d; ", config->address);
    log_warning(
        "projector %s does not answer on port %s. Likely causes: no mains power; eco standby; "
        "a straight cable for a crossed one, a TTL cable or another pinout; %sa baud rate other "
        "than %d",
        config->id, config->port->id, address, config->port->baud);
}

/* "on (status 00, power_on), showing input2". The caller frees it. */
static char *state_summary(const struct projector *projector)
{
    const struct state *state = &projector->state;
    const json_t *status = state_value(state, projector->model->status);
    const char *input = json_string_value(state_value(state, projector->model->input));
    char summary[256] = "";
    if (state->assumed_power != POWER_UNKNOWN || state_infers_power(state))
        text_append(summary, sizeof(summary), "%s (assumed)", power_names[state->power]);
    else
        text_append(summary, sizeof(summary), "%s (status %s, %s)", power_names[state->power],
                    json_string_value(json_object_get(status, "code")),
                    json_string_value(json_object_get(status, "name")));
    if (input)
        text_append(summary, sizeof(summary), ", showing %s", input);
    unsigned faults = state_faults(state);
    for (unsigned bit = 0; fault_names[bit]; bit++) {
        if (faults & 1U << bit)
            text_append(summary, sizeof(summary), ", with %s", fault_phrases[bit]);
    }
    return xstrdup(summary);
}

/* Logs the projector's summary if it differs from the last. A port that is down is not logged here:
 * the port does that once for all its projectors. */
static void log_change(struct projector *projector)
{
    const struct state *state = &projector->state;
    bool silent = state->presence == PRESENCE_OFFLINE && line_is_open(projector->port->line);
    if (!silent && state->assumed_power == POWER_UNKNOWN &&
        !state_value(state, projector->model->status))
        return;
    char *summary = silent ? xstrdup("") : state_summary(projector);
    bool recovered = text_equal(projector->logged, "");
    if (text_equal(summary, projector->logged)) {
        free(summary);
        return;
    }
    if (silent)
        log_silence(projector);
    else
        log_write(state_faults(state) ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "projector %s %s %s",
                  projector->config->id, recovered ? "answers again, and is" : "is", summary);
    free(projector->logged);
    projector->logged = summary;
}

static void log_outcome(const struct operation *operation)
{
    char *values = value_to_text(operation->values);
    bool failed = operation->state == OPERATION_FAILED;
    log_write(failed ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "operation %s from %s, %s %s: %s%s%s",
              operation->id, operation->sender, operation->subject, values,
              operation->state == OPERATION_SUSPENDED ? "kept for the next start"
                                                      : operation_state_names[operation->state],
              failed ? ": " : "", failed ? operation_error(operation).message : "");
    free(values);
}

void site_log_on_event(void *data, const struct site_event *event)
{
    const struct operation *operation = event->operation;
    if (event->kind == EVENT_STATE)
        log_change(event->projector);
    else if (event->kind == EVENT_OPERATION && operation->state != OPERATION_PENDING &&
             !operation->members)
        log_outcome(operation);
}
