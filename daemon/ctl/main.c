/* projectorctl, the command-line client of the daemon's HTTP API. This file holds the table of
 * commands and the help text, runs one command, and turns its failure into the exit status. */
#include "base/text.h"
#include "ctl/commands.h"
#include "ctl/operation.h"
#include "ctl/output.h"

#include <limits.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>

static const struct command {
    const char *name, *synopsis;
    const char *summary; /* NULL hides the command from --help */
    command_handler *run;
    int min_arguments, max_arguments;
    unsigned accepts; /* bits of enum accepted_options */
} commands[] = {
    {"status", "[ID]...", "show all projectors, some, or one in full", run_status, 0, INT_MAX,
     ACCEPTS_CSV | ACCEPTS_FILTER | ACCEPTS_SEVERAL_DAEMONS},
    {"get", "ID CONTROL", "read a value from the projector", run_get, 2, 2, ACCEPTS_MAX_AGE},
    {"set", "ID CONTROL=VALUE...", "set values, or step them with += and -=", run_set, 2, INT_MAX,
     ACCEPTS_WAIT | ACCEPTS_CSV | ACCEPTS_SEVERAL_DAEMONS},
    {"do", "ID ACTION [VALUE]", "press a key or move the lens", run_do, 2, 3,
     ACCEPTS_WAIT | ACCEPTS_REPETITION},
    {"scene", "[SCENE]", "run a scene, or list them", run_scene, 0, 1, ACCEPTS_WAIT | ACCEPTS_ONLY},
    {"schedules", "", "show when each runs next, and how it last ended", run_schedules, 0, 0,
     ACCEPTS_CSV | ACCEPTS_SEVERAL_DAEMONS},
    {"calendars", "[CALENDAR]", "show the last fetch and the next bookings", run_calendars, 0, 1},
    {"backup", "ID", "print a projector's settings, to be kept in a file", run_backup, 1, 1},
    {"restore", "ID FILE", "write the settings of a backup that differ", run_restore, 2, 2,
     ACCEPTS_WAIT},
    {"diff", "ID FILE", "show how a projector differs from a backup", run_diff, 2, 2},
    {"controls", "ID [CONTROL]", "list the controls, or explain one", run_controls, 1, 2},
    {"cancel", "OPERATION", "cancel an operation that is pending", run_cancel, 1, 1},
    {"raw", "ID COMMAND", "send a command as the projector's manual has it", run_raw, 2, INT_MAX},
    {"watch", "[ID]...", "print changes as they happen", run_watch, 0, INT_MAX},
    {"log", "[ID]", "show who did what, and what changed", run_log, 0, 1,
     ACCEPTS_PERIOD | ACCEPTS_KIND | ACCEPTS_LIMIT | ACCEPTS_CSV | ACCEPTS_SEVERAL_DAEMONS},
    {"usage", "[ID]", "show hours of use and starts", run_usage, 0, 1,
     ACCEPTS_PERIOD | ACCEPTS_CSV | ACCEPTS_SEVERAL_DAEMONS},
    {"database", "[FILE]", "save a copy of the history while the daemon runs", run_database, 0, 1},
    {"notify", "[TARGET]", "show the notification targets, or test one", run_notify, 0, 1},
    {"ports", "", "show the serial ports", run_ports, 0, 0, ACCEPTS_CSV | ACCEPTS_SEVERAL_DAEMONS},
    {"trace", "PORT|ID", "print the last frames on a port", run_trace, 1, 1, ACCEPTS_FOLLOW},
    {"report", "ID", "write down how it answers each read of its model", run_report, 1, 1},
    {"complete", "WHAT [ID [CONTROL]]", NULL, run_complete, 1, 3},
};

static const char options_help[] =
    "\n"
    "An ID names a projector or, for most commands, a group or a pattern: 'b1-*'.\n"
    "\n"
    "  --url URL           default: $PROJECTORD_URL, or http://127.0.0.1:8232\n"
    "  --url-file FILE     ask each daemon in it, or repeat --url; for status, set,\n"
    "                      log, usage, ports and schedules\n"
    "  --token-file FILE   default: $PROJECTORD_TOKEN_FILE; or set PROJECTORD_TOKEN\n"
    "  --ca-file FILE      whom to trust for https; default: $PROJECTORD_CA_FILE\n"
    "  --timeout DURATION  the longest silence; default: 60s, or 10s for several\n"
    "  --json              print the daemon's JSON\n"
    "  --csv               print for a spreadsheet; same commands as --url-file\n"
    "  --on                status: only those that are on or warming up\n"
    "  --attention         status: only those that need a visit\n"
    "  --wait DURATION     set, do, scene, restore: stop waiting after this long\n"
    "  --no-wait           the same: succeed once the daemon has accepted it\n"
    "  --only ID           scene: run a per_room scene for this projector or group\n"
    "  --repeat COUNT      do: so many times\n"
    "  --hold DURATION     do: keep a lens or volume key down\n"
    "  --max-age DURATION  get: a reading this recent will do\n"
    "  --since WHEN        log, usage: a date, a time, or a duration such as 7d\n"
    "  --until WHEN        the same; a date includes that whole day\n"
    "  --kind KIND,...     log: only these kinds, such as lamp,replaced\n"
    "  --limit COUNT       log: so many entries; default: 100, or all with --csv\n"
    "  -f, --follow        trace: keep printing\n"
    "  --version, --help\n"
    "\n"
    "Example: projectorctl set hall power=on input=input2\n"
    "`man projectorctl` lists the exit statuses.\n";

static void print_help(void)
{
    puts("Usage: projectorctl [OPTION]... COMMAND [ARGUMENT]...\n"
         "Operates projectors through projectord.\n");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        char usage[40] = "";
        text_append(usage, sizeof(usage), "%s %s", commands[i].name, commands[i].synopsis);
        if (commands[i].summary)
            printf("  %-25s%s\n", usage, commands[i].summary);
    }
    fputs(options_help, stdout);
}

static const struct command *find_command(const char *name, struct failure *failure)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_equal(commands[i].name, name))
            return &commands[i];
        suggestion_consider(&suggestion, commands[i].name);
    }
    failure_set(failure, EXIT_USAGE, "there is no command \"%s\"%s", name,
                suggestion.best ? suggestion.hint : "; see projectorctl --help");
    return NULL;
}

static bool is_utf8(const char *text)
{
    json_t *string = json_string(text);
    json_decref(string);
    return string != NULL;
}

static bool check_arguments(const struct command *command, char **arguments,
                            struct failure *failure)
{
    int count = 0;
    for (; arguments[count]; count++) {
        if (!arguments[count][0] || !is_utf8(arguments[count]))
            return failure_set(failure, EXIT_USAGE, "argument %d of %s is %s", count + 1,
                               command->name, arguments[count][0] ? "not UTF-8" : "empty");
    }
    return (count >= command->min_arguments && count <= command->max_arguments) ||
           failure_set(failure, EXIT_USAGE, "usage: projectorctl %s %s", command->name,
                       command->synopsis);
}

static bool run_command(const struct options *options, char **words, struct failure *failure)
{
    const struct command *command = find_command(words[0], failure);
    if (!command || !check_arguments(command, words + 1, failure) ||
        !options_check(options, command->name, command->accepts, failure))
        return false;
    struct cli cli = {options, NULL, failure, words + 1};
    if (options_has_several_daemons(options))
        return command->run(&cli);
    cli.client = client_create(&options->client, failure);
    bool done = cli.client && command->run(&cli);
    client_destroy(cli.client);
    return done;
}

static bool run(const struct options *options, char **words, struct failure *failure)
{
    if (options->help || text_equal(words[0], "help"))
        print_help();
    else if (options->version)
        printf("projectorctl %s\nfeatures: %copenssl\n", VERSION, "-+"[HAVE_OPENSSL]);
    else if (words[0])
        return run_command(options, words, failure);
    else
        return failure_set(failure, EXIT_USAGE,
                           "name a command, such as status; --help lists them");
    return true;
}

static void print_failure(const struct options *options, const struct failure *failure)
{
    if (options->json && failure->answer)
        print_json(failure->answer);
    fflush(stdout);
    if (failure->message[0])
        print_line(stderr, "projectorctl: %s", failure->message);
}

int main(int count, char **words)
{
    struct options options;
    struct failure failure = {0};
    alloc_init();
    setlocale(LC_CTYPE, "C.UTF-8"); /* so that tables can measure the daemon's UTF-8 text */
    signal(SIGPIPE, SIG_IGN);
    char **positional = options_parse(&options, count, words, &failure);
    if (!positional || !run(&options, positional, &failure) || !print_flush(&failure))
        print_failure(&options, &failure);
    enum exit_status status = failure.status;
    failure_clear(&failure);
    options_finish(&options);
    if (operation_was_interrupted())
        /* Die of the signal, so that a shell script that ran this program stops too. */
        raise(SIGINT);
    return (int)status;
}
