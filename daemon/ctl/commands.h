/* The commands. Each prints its result, or else returns false with the failure set. */
#pragma once

#include "ctl/options.h"

struct cli {
    const struct options *options;
    struct client *client; /* NULL if the options name a campus */
    struct failure *failure;
    char **arguments; /* as many as the command takes, none of them empty, and then NULL */
};

typedef bool command_handler(const struct cli *cli);

/* status.c, reads.c */
command_handler run_status, run_get, run_ports;

/* scenes.c */
command_handler run_scene, run_schedules;

/* settings.c */
command_handler run_backup, run_restore, run_diff;

/* controls.c, complete.c */
command_handler run_controls, run_complete;

/* writes.c */
command_handler run_set, run_do, run_cancel, run_raw;

/* activity.c */
command_handler run_log, run_usage;

/* watch.c, trace.c, report.c */
command_handler run_watch, run_trace, run_report;
