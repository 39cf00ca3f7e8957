projectorctl(1)

# NAME

projectorctl - operate projectors through projectord

# SYNOPSIS

*projectorctl* [_option_]... _command_ [_argument_]...

# DESCRIPTION

*projectorctl* is a client of projectord's HTTP API. An _id_ names a projector
or, where a command can work on several, a group or a pattern. A pattern such as
'b1-\*' matches the ids of projectors; quote it for the shell. A _duration_ needs
its unit: 500ms, 30s, 1h30m. Numbers and dates are written as in
*projectord.yaml*(5). Options may stand anywhere; put *--* before an argument that
starts with a dash.

Results go to standard output, and progress and errors to standard error. Tables
are for people and may change. Scripts should use *get*, *--json* and the exit
status.

# COMMANDS

*status* [_id_]...
	Shows a table of all projectors or of those named, or all that is known of
	one. Those that need attention come last, with the likeliest cause. It comes
	from the daemon's memory, and sends nothing on a line.

*get* _id_ _control_
	Reads a control from the projector and prints the bare value. A list or an
	object is printed as JSON.

*set* _id_ _control_=_value_...
	Sets the controls in one operation, and waits until it has ended. The daemon
	orders the steps, waits out warm-up and cooling, and reads the values back.
	_control_+=_n_ and _control_-=_n_ step a control. A value that starts with {
	or [ is JSON.

	"done" means that every value was read back. "done, but not read back" means
	that the projector took every command, but cannot report the effect of at
	least one. A group gets one line for each member, with failures last. A
	pattern starts an operation for each projector, so one that refuses the
	values does not stop the others.

	Ctrl-C cancels the operation. What has been sent by then is not undone.

*do* _id_ _action_ [_value_]
	Carries out an action, such as a menu key or a lens movement, and waits as
	*set* does. Ctrl-C releases a hold.

*scene* [_scene_]
	Runs a scene and waits as *set* does, or lists the scenes.

*schedules*
	Shows when each schedule runs next, and how its last run ended.

*calendars* [_calendar_]
	Shows each calendar's next booking, last run and last fetch, or lists the
	next bookings of one.

*backup* _id_
	Prints the settings of a projector that is on, as JSON to be kept in a file.

*restore* _id_ _file_
	Writes the settings of a backup that differ, and waits as *set* does. It
	names what it changed, and what it could not set.

*diff* _id_ _file_
	Lists the settings of a backup that the projector has otherwise, or that
	cannot be read now. It writes nothing.

*controls* _id_ [_control_]
	Lists the controls, or explains one with all its values. The USE column
	says which of *get*, *set*, stepping, *do* and *--hold* a control takes, and
	whether writing it needs the admin role. A group has the controls that all
	its members have.

*cancel* _operation_
	Cancels an operation that was left pending, and prints how it ended.

*raw* _id_ _command_...
	Sends a command as the projector's manual spells it, without address or CR,
	and prints the reply. Bytes that do not print are shown as <ACK> or <1B>.
	Any reply is a success, a refusal too. Needs the admin role.

*watch* [_id_]...
	Prints the present state, and then each change of state and each operation,
	until it is interrupted or the daemon goes away.

*log* [_id_]
	Shows the latest activity, oldest first and in local time: writes with their
	sender, and changes of power, input, faults, contact, lamp and projector.
	Needs the control role.

*usage* [_id_]
	Shows how many hours each projector was on, and how often it started. The
	CSV also has its name, its present lamp hours and its tags.

*database* [_file_]
	Saves a consistent copy of the daemon's database while it runs, to _file_ or
	to standard output. _file_ is replaced only by a whole copy, and only its
	owner can read it. Needs the admin role, and a token with no *projectors*.

*notify* [_target_]
	Shows the last result and the backlog of each target of notifications. With a
	_target_, sends it a test message, which needs the admin role. The exit status
	is then 7 if the webhook refuses the message, and 8 if it does not answer.

*ports*
	Shows each port's device, counters and queue, and why it is not open.

*trace* _port_|_id_
	Prints the last 128 things that happened on a port, or on a projector's port,
	with time and sender. Needs the admin role.

*report* _id_
	Sends each read of the projector's model once, and prints the replies as
	JSON, with their bytes and how long they took. Those that the model did not
	expect are marked, and listed on standard error. It changes nothing, and
	leaves out names, serial numbers and PINs, so that the file can be published.
	Needs the admin role.

# SEVERAL DAEMONS

With *--url-file* or a repeated *--url*, the commands *status*, *set*, *log*,
*usage*, *ports* and *schedules* ask all those daemons at once. They print one table or
CSV, which names the daemon in each row. An _id_ counts on every daemon that has
it, and is an error only if none has.

A daemon that fails is a row at the end, whatever the filter, and the first such
daemon sets the exit status. So does one whose records are incomplete because it
cannot read its disk. In JSON each item has its "daemon", and these rows are
under "failures".

*set* prints a row for each projector, which JSON has under "operations". *log*
puts the entries in the order of time, and *--limit* counts them all together.
For a daemon of version 0.2.0, *projectorctl* itself applies dates, *--until* and
*--kind*, by this machine's time zone. Such a daemon has no tags and no record of
lamp changes.

# OPTIONS

*--url* _url_
	Where the daemon is: http[s]://_host_[:_port_][/_prefix_], or _host_[:_port_]
	for plain HTTP with 8232 as the default port. Default: http://127.0.0.1:8232.

*--url-file* _file_
	A file with one URL on each line; see *SEVERAL DAEMONS*. A second word names
	that daemon's own token file, relative to the list. # starts a comment.

*--token-file* _file_
	A file that holds the token. No option takes the token itself, since other
	users can see a command line.

*--ca-file* _file_
	For https: the PEM certificates to trust in place of the system's. It may
	be the daemon's own. The certificate must be valid for the URL's host, and
	there is no way to skip the check.

*--timeout* _duration_
	How long the daemon may stay silent. Default: 60s, or 10s with several
	daemons. It does not limit an operation, and *watch* allows at least 45s.

*--json*
	Prints the daemon's answer as one line of JSON, its errors too. *trace*
	prints a line for each entry, and *watch* a line {"event":...,"data":...}
	for each event.

*--csv*
	For *status*, *set*, *log*, *usage*, *ports* and *schedules*: prints CSV for a
	spreadsheet, with the API's columns and this machine's local time.

*--on*, *--attention*
	For *status*: shows only projectors that are on or warming up, and since
	when; or only those that need a visit: they are offline, at fault, hot or
	over their lamp limit, or have a failed sensor or an unknown status.

*--wait* _duration_
	For *set*, *do*, *scene* and *restore*: stops waiting after this long, with
	status 10. The operation goes on. The daemon ends every operation but a
	restore within 5 minutes.

*--no-wait*
	For the same commands: succeeds as soon as the daemon has accepted the
	operation, and prints its number.

*--only* _id_
	For *scene*: runs a scene that has *per_room* for this projector or group
	alone.

*--repeat* _count_
	For *do*: sends the action up to 100 times.

*--hold* _duration_
	For *do*: keeps a lens or volume key down, for up to 10s.

*--max-age* _duration_
	For *get*: takes a reading this recent from the daemon's memory.

*--since* _when_
	For *log* and *usage*: a date such as 2026-01-05 or *today*, in the daemon's
	time zone; a duration before now, such as 7d; or a time such as
	2026-01-05T09:30:00Z. Without it, *usage* covers 30 days.

*--until* _when_
	The end of that period. A date includes that whole day.

*--kind* _kind_[,_kind_]...
	For *log*: shows only write, power, input, fault, contact, gap, lamp or
	replaced.

*--limit* _count_
	For *log*: shows this many entries, up to 1000 from one *--url*. Default: 100,
	or all with *--csv*.

*-f*, *--follow*
	For *trace*: keeps printing. If the line outruns it, it says how many
	entries it missed.

*-h*, *--help*, *--version*
	Print the usage or the version.

# ENVIRONMENT

An option overrides its variable, and an empty variable counts as unset.

*PROJECTORD_URL*, *PROJECTORD_TOKEN_FILE*, *PROJECTORD_CA_FILE*, *PROJECTORD_TIMEOUT*
	As *--url*, *--token-file*, *--ca-file* and *--timeout*.

*PROJECTORD_JSON*
	1 or true is *--json*.

*PROJECTORD_TOKEN*
	The token itself, used if no file is named.

# EXIT STATUS

The names in brackets are the API's error codes.

*0*
	Done.

*1*
	The answer was not projectord's, or the output could not be written.

*2*
	A mistake in the command line or in a value (bad_request, invalid_value).

*3*
	The daemon could not be reached or trusted, or was lost. If a command may
	have been carried out, the message says so. No request is sent twice.

*4*
	The token is missing, wrong or expired, or its role is too low (unauthorized,
	forbidden).

*5*
	No such projector, group, scene, port, operation or control (not_found,
	unsupported).

*6*
	The projector is in the wrong state, or another client overrode the
	operation (wrong_state, superseded, cancelled).

*7*
	The projector refused the command or ignored it (rejected, not_applied).

*8*
	The port is down or the projector is silent (port_down, no_reply).

*9*
	Too much is waiting already; try again (busy).

*10*
	The operation was still pending when *--wait* ran out.

*11*
	*diff* found a difference.

# EXAMPLE

Start a lecture, and return when the picture is up:

```
projectorctl set hall power=on input=input2 video_mute=false
```

# COMPLETION

With bash-completion, Tab completes commands and options, and asks the daemon
for ids, controls and values.

# SEE ALSO

*projectord*(8), *projectord.yaml*(5), *projectorsim*(1)
