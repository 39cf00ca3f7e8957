projectord(8)

# NAME

projectord - put RS-232 projectors on the network

# SYNOPSIS

*projectord* [*--config* _file_ | *--demo*] [*--log-level* _level_]

*projectord* [*--config* _file_] *--check*

*projectord* [*--config* _file_] *--probe* _device_ [*--addresses* _range_] [*--save* _id_]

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
	Run simulated projectors of seven models on 127.0.0.1:8232, with no file.

*--list-ports*
	Show this machine's serial ports, by a stable name where there is one.

*--list-models*
	Show the models; with *--config*, the site's own too.

*--probe* _device_
	Find the projectors on a serial port or on *tcp://*_host_:_port_, and print
	their configuration. See *PROBING*.

*--save* _id_
	Also write what *--probe* finds to _projectord.d/id.yaml_ beside the
	configuration. The port and its projector are called _id_, and projectors
	with addresses _id_-1, _id_-2 and so on. An id, device or file that is in use
	is refused.

*--addresses* _range_
	The addresses that *--probe* tries: one, or a range such as *1-20*, from 1
	to 999. The default is *1-8*.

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

The probe sends reads only, to the one device, and keeps the longest pauses that
any model asks for. It tries Sanyo, Mitsubishi, Epson, NEC and Panasonic at each of
their baud rates, and then each other make at its own rates and parity; with *--config*, the site's own models count too. A
device server keeps its own rate. A port that a running daemon has open is
refused.

Addresses are tried first, at 0.6 seconds for each one that is silent. A frame
without an address, which every unit of a chain would answer at once, is sent
only if no address has a projector. An address that draws several replies is
reported and left out.

The model is a guess from the reads that the
projector answers, and others that fit are named in a comment. Some models can
be told apart only while they are on, and some not at all.

Progress goes to standard error and the configuration to standard output. Without
*--save* the port is called *main*, or *room2* and so on if that is taken.

# SIGNALS

*SIGHUP*
	Reload the configuration. What has not changed runs on undisturbed. If the
	new file cannot be put into force, the old one stays and the log says why.

*SIGTERM*, *SIGINT*
	Finish the exchanges that are on a line, fail all that wait, and exit. A
	further *SIGINT* exits at once.

# ENVIRONMENT

*NOTIFY_SOCKET*, *WATCHDOG_USEC*
	Set by *systemd*(1). The daemon reports that it is ready once it listens,
	keeps a status line with how many projectors are online, and feeds the
	watchdog.

*JOURNAL_STREAM*
	Set by *systemd*(1). Log lines then carry a priority in place of the time.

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
	The service's activity and usage.

_/usr/share/doc/projectord/examples/_
	The commented configuration, and a udev rule for stable device names.

# SEE ALSO

*projectord.yaml*(5), *projectorctl*(1), *projectorsim*(1)
