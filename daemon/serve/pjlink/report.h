/* What is known of a projector, in PJLink's words: the answer to each query. docs/pjlink.md gives
 * the reasons for the answers where nothing is known, or where a write is pending. */
#pragma once

#include "control/projector.h"
#include "serve/pjlink/request.h"

#define PJLINK_OK "OK"
#define PJLINK_UNSUPPORTED "ERR1"
#define PJLINK_OUT_OF_RANGE "ERR2"
#define PJLINK_NOT_NOW "ERR3"
#define PJLINK_FAULT "ERR4"

/* What follows the = of a reply. */
struct pjlink_value {
    char text[PJLINK_PARAMETER_MAX + 1];
};

struct pjlink_query {
    const struct projector *projector;
    const json_t *view; /* from state_json_build */
    int class;
    const char *argument; /* what follows the ?; only INNM looks at it */
};

struct pjlink_value pjlink_value(const char *text);

typedef struct pjlink_value pjlink_report(const struct pjlink_query *query);

pjlink_report pjlink_report_power, pjlink_report_input, pjlink_report_mute, pjlink_report_freeze,
    pjlink_report_errors, pjlink_report_lamps, pjlink_report_filter, pjlink_report_signal,
    pjlink_report_inputs, pjlink_report_input_name, pjlink_report_name, pjlink_report_manufacturer,
    pjlink_report_model, pjlink_report_serial_number;
