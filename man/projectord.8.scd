projectord(8)

# NAME

projectord - put RS-232 projectors on the network

# SYNOPSIS

*projectord* [*--config* _file_ | *--demo*] [*--log-level* _level_]

*projectord* [*--config* _file_] *--check*

*projectord* [*--config* _file_] *--probe* _device_ [*--make* _name_] [*--addresses* _range_] [*--save* _id_]

*projectord* [*--config* _file_] *--list-models*

*projectord* [*--config* _file_] *--explain* _model_ [*--send* _what_] [*--reply* _bytes_]

*projectord* *--list-ports*

# DESCRIPTION

projectord owns the serial lines of projectors and lets any number of clients
share them, over a JSON REST API, raw TCP, PJLink and MQTT. It runs in the
foreground and logs to standard error. If a serial device is absent, at the start
or later, it keeps trying to open it.

# OPTIONS

*-c*, *--config* _file_
	The configuration; see *projectord.yaml*(5).

*--check*
	Check the configuration, and print it with its defaults and without its
	secrets. It opens no port, so it is safe beside a running daemon. Every
	mistake is listed with its file and line, up to 100. A syntax error hides the
	rest of its file, as does a model's *extend* that leads nowhere. A value that is
	unlikely to be what was meant draws a warning, and still loads. Once all
	loads, the *examples* of the site's models and of those in use are run.

*--demo*
	Run simulated projectors of several makes on 127.0.0.1:8232, with no file.

*--list-ports*
	Show this machine's serial ports, by a stable name where there is one.

*--list-models*
	Show the models; with *--config*, the site's own too.

*--probe* _device_
	Find the projectors on a serial port, on *tcp://*_host_:_port_ or on
	*pjlink://*_host_, and print their configuration. See *PROBING*.

*--save* _id_
	Also write what *--probe* finds to _projectord.d/id.yaml_ beside the
	configuration. The port and its projector are called _id_. The projectors
	of a chain are called _id_-1, _id_-2 and so on, by their addresses. An id,
	device or file that is in use is refused.

*--make* _name_
	Have *--probe* try only this make, at every baud rate from 1200 to 115200. The
	name is a manufacturer, such as *epson*, or the id of a model.

*--addresses* _range_
	The addresses that *--probe* tries: one, or a range such as *1-20*, from 1
	to 999. The default is *1-8*. With this option they are tried at every rate
	of the search before anything else is sent.

*--explain* _model_
	Show how a model builds one frame; with *--config*, a site's model too. It
	opens no port.

*--send* _what_
	What *--explain* builds: a control to read, _control_*=*_value_, or a command
	as a model file gives it. The default is *status*.

*--reply* _bytes_
	Have *--explain* also show how these bytes are cut into frames and judged. They
	are hex for a binary protocol, and otherwise text with \\r, \\n and \\x02. The
	exit status is 1 if they hold no reply that is understood.

*--log-level* _level_
	*error*, *warning*, *info* (the default) or *debug*, which shows every frame.

*--version*
	Show the version, and which optional features were built in.

*-h*, *--help*
	Show the options.

# PROBING

The probe sends reads only. With *--config*, the site's own models count too. It
first tries each make at its factory settings, and names such a projector within
45 seconds. It then tries other common rates, and gives up within 3 minutes. Each
address beyond eight adds 0.6 seconds at each rate. A network projector is known by
its PJLink greeting, and no password is tried.

Every unit of a chain answers a frame without an address, so give *--addresses* for
a chain that is not at its factory rate. An address that draws several replies is
reported and left out.

The model is a guess from the reads that the projector answers. Others that fit are
named in a comment. Some models can be told apart only while they are on.

# SIGNALS

*SIGHUP*
	Reload the configuration. What has not changed runs on undisturbed. If the
	new file cannot be put into force, the old one stays and the log says why.

*SIGTERM*, *SIGINT*
	Finish the exchanges that are on a line, and exit. With a *state_dir*, pending
	operations go on at the next start; without one, they fail. A further *SIGINT*
	exits at once.

# ENVIRONMENT

*NOTIFY_SOCKET*, *WATCHDOG_USEC*, *JOURNAL_STREAM*
	Set by *systemd*(1), for readiness, the watchdog and log priorities.

*STATE_DIRECTORY*
	Set by *systemd*(1). The default for *state_dir*.

*PROJECTORD_BOOT_ID*
	Set by the service, which cannot read the kernel's boot id itself. It tells
	a restart of the daemon from a reboot.

# EXIT STATUS

*0*
	Success.

*1*
	The configuration is wrong, a listener cannot be opened, or the probe found
	no projector.

*2*
	The command line is wrong.

# FILES

_/etc/projectord/projectord.yaml_
	The default configuration. *--help* shows the path of this build.

_/etc/projectord/projectord.d/_
	Files that add to it.

_/var/lib/projectord/projectord.db_
	The service's activity and usage. The newest records are in _projectord.db-wal_
	beside it, so copy it with *projectorctl database*.

_/var/lib/projectord/feed-\*.ics_
	The last good copy of each calendar's feed.

_/usr/share/doc/projectord/examples/_
	The commented configuration, and a udev rule for stable device names.

# SEE ALSO

*projectord.yaml*(5), *projectorctl*(1), *projectorsim*(1)
