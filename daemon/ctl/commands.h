/* The commands of projectorctl. main.c checks the command line and calls one handler, which
 * talks to the daemon through client.h and prints through output.h. */
#pragma once

#include "ctl/options.h"

/* What a command handler gets: the parsed command line, and where to send requests and failures. */
struct cli {
    const struct options *options;
    struct client *client; /* NULL if the options name several daemons */
    struct failure *failure;
    /* The command's arguments, ending with NULL. Their number has been checked, and none is
     * empty. */
    char **arguments;
};

/* Prints the command's result and returns true, or returns false with cli->failure set. */
typedef bool command_handler(const struct cli *cli);

/* status.c */
command_handler run_status;

/* controls.c */
command_handler run_get, run_controls, run_complete;

/* write.c */
command_handler run_set, run_do, run_scene;

/* schedules.c */
command_handler run_schedules, run_calendars;

/* operation.c */
command_handler run_cancel;

/* backup.c */
command_handler run_backup, run_restore, run_diff;

/* activity.c */
command_handler run_log, run_usage;

/* watch.c */
command_handler run_watch;

/* database.c */
command_handler run_database;

/* notify.c */
command_handler run_notify;

/* diagnose.c */
command_handler run_ports, run_trace, run_raw, run_report;
