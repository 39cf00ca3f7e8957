projectord.yaml(5)

# NAME

projectord.yaml - configuration of projectord

# DESCRIPTION

The file is YAML, of at most 4 MiB, and by default
_/etc/projectord/projectord.yaml_. Every section is optional, but a file of no
bytes is taken for an accident and refused. This is enough for one projector:

```
ports:
  main:
    device: /dev/ttyUSB0
projectors:
  main: {model: sanyo-generic, port: main}
```

An unknown or repeated key is an error.

# SEVERAL FILES

Files in the folder _projectord.d_ beside this file add to it, in the order of
their names, if those end in _.yaml_ or _.yml_ and do not start with a dot. Each
may have any section, and may use the ids of the others. Their *tokens* make one
list. Nothing is overridden: an id or a setting that two files give is an error.
Anchors hold within one file.

# VALUES

_id_
	The key of a port, projector, group, scene, schedule or calendar: a-z, 0-9, -
	and \_.

_time_
	A number with a unit: *500ms*, *3s*, *1.5m*, *4h*, *30d*, *2 weeks*. *0*
	needs none. Units may be joined, as in *1h30m* or *1:30:00*. *1:30* and
	*1,500s* could be read in two ways, and are refused.

_boolean_
	*true*, *yes*, *on* or *1*, and their opposites.

_number_
	Always decimal: *010* is ten. *2,000* and *2 000* are two thousand, and
	*2.000* is refused. A number that has a unit may name it: *lamp_limit: 2000h*.
	Between braces or brackets, put a value that has a comma in quotes.

_date_
	*2026-12-24*, *24.12.2026*, *12/24/2026* or *24 Dec 2026*. A date that could be
	read in two ways, such as *01/02/2026* or *01.02.2026*, is refused.

_path_
	A relative one starts at the folder of the main file, in _projectord.d_ too.

_list_
	A lone value counts as a list of one.

_target_
	The id of a projector or group, or a shell pattern for projector ids, in
	quotes: *"b1-\*"*. A pattern must match at least one.

_secret_
	At most 256 bytes, or 2,048 for a URL. Each has a second key, ending in
	*\_file*, for the path of a file that holds it on one line. Give one of the two.

# SECTIONS

Each of *http*, *ports*, *projectors*, *scenes*, *schedules*, *calendars*, *mqtt*,
*notify* and *peers* has a part of its own below. All but *http* and *mqtt* list
their items by id.

*groups*
	Lists of _targets_, by an id that no projector has: *stage: [left, right]*.
	With *name* and *members*: *hall: {name: Main hall, members: [stage, side]}*.
	Beside these, *room* says whether the group is one room, of at most 32
	projectors. Use of any member then counts for the *auto_off* and
	*unless_used_within* of all. The default is true for a group that lists up to
	eight projectors by their ids, and false for any other.

*models_dir* _path_
	A folder of the site's own model files, each named _id_.yaml.

*state_dir* _path_
	The folder for the database, which is made if its parent exists. A change takes
	effect at the next start, and moves nothing. Default: *$STATE_DIRECTORY*, which
	the service sets to _/var/lib/projectord_.

*keep_activity* _time_
	How long activity is kept, from *1h* to *3650d*. Default: 400d. A reload puts
	it into force at once, so a shorter time deletes older entries for good.

*anchors*
	Ignored: a place for YAML anchors, to merge elsewhere with *<<*.

# LISTENERS

*http*, *raw* and *pjlink* all take these two keys. A listener beyond loopback
is refused unless it has *allow*, or a token or password.

*listen* _address_
	An IP address and a port: *127.0.0.1:4999*, *0.0.0.0:4999*, or *"[::]:4999"*,
	which takes IPv4 too. A bare port number is on 127.0.0.1. The address need
	not be up yet.

*allow* _list_
	Who may connect: addresses, networks such as *192.0.2.0/24*, or *any*.
	Loopback is not implied.

# HTTP

*listen* defaults to 127.0.0.1:8232.

*tokens* _list_
	Up to 256. With none, everyone who may connect is an admin. Each has:

	*name* _text_
		Shown in logs and traces. Required.

	*role* read | room | control | admin
		*read* looks, *room* has the everyday controls, *control* nearly all, and
		*admin* also raw commands, resets and PINs. Required.

	*projectors* _list_
		The _targets_ that it is kept to. It sees no other projector, and no group,
		port, scene, schedule or calendar that involves one. Default: all.

	*expires* _date_
		The last day on which it works, in local time. A time of day may follow:
		*2027-03-31 17:00*. *--check* warns from 14 days before. Default: never.

	*token*, *token_file* _secret_
		A client puts it in a Bearer header, in *?token=*, or in the password of
		Basic authentication. Required.

*get_writes* _boolean_
	Lets a panel write by URL alone. Default: false.

*cors_origins* _list_
	Other sites whose pages may use the API, such as
	*https://panel.example.org*, with no path and no wildcard.

*hosts* _list_
	The DNS names by which clients reach this machine. Where there are no
	tokens, a request for an unknown name is refused.

*public_url* _url_
	Where people reach the panel, such as *https://av.example.org:8232*.
	Notifications then link to it.

*tls*
	Serves HTTPS in place of HTTP. Needs a build with OpenSSL.

	*certificate* _path_
		The certificate and its chain, in PEM. Required.

	*key* _path_
		Its private key, in PEM. Required.

# PORTS

*device* _path_ | tcp://_host_:_port_ | pjlink://_host_[:_port_] | simulated
	A serial port or a pty, a device server in raw TCP mode, a network projector,
	or built-in simulations of the port's projectors. Required.

	A network projector has the model *pjlink-generic*, and by default the TCP
	port 4352. Of the keys below it takes only the password and *raw*.

*password* _text_, *password_file* _path_
	A network projector's PJLink password, of 1 to 32 characters. Needs a build
	with OpenSSL.

*baud* _number_
	1200, 2400, 4800, 9600, 19200, 38400, 57600 or 115200. Default: the model's.
	There are always 8 data bits and no flow control. For a device server it
	serves only to work out times.

*parity* *none* | *even* | *odd*
	Default: the model's. A device server keeps its own.

*stop_bits* *1* | *2*
	Default: the model's. A device server keeps its own.

*bus_gap* _time_
	The pause before turning to another address, up to 10s. Default: 100ms.

*chain_timeout* _time_
	How long a silent address may hold the line after a read or a basic Sanyo
	command, from 60ms to 60s. Default: 500ms.

*broadcast* _boolean_
	Whether a group that holds every projector of the port may be served by one
	frame to all. Units that this file leaves out would obey that frame too, so
	set it to false if there are any.
	Default: true.

*echo* _boolean_
	Set it if the adapter returns every byte that is sent, as two-wire RS-485
	does.
	Default: false.

*raw*
	A listener for the whole line, whose clients write their own addresses; see
	*RAW TCP*.

# PROJECTORS

*model* _id_
	One of *projectord --list-models*. Required.

*port* _id_
	Required. Only models that have addresses can share a port.

*address* _number_
	1 to 999, or to 64 on a Panasonic. Required where the port has several projectors.

*name* _text_
	Shown to people; up to 100 bytes. Default: the id.

*input_labels*
	Names for inputs, of up to 100 bytes: *{input1: Laptop}*. A label is accepted
	wherever the input's name is, unless it could mean another input too.
	Default: a network projector's own names, which scenes and schedules cannot use.

*inputs* _list_
	The inputs that people are offered, in order. Any other is still accepted.
	Default: the model's, less those that the boards in its slots rule out, or
	those that a network projector lists.

*lamp_limit* _number_
	Hours, beyond which a lamp makes the projector need attention.

*tags*
	Up to 32 texts by name, such as *{asset: A-1742, floor: 1}*. They appear in
	its state, in the metrics, and as columns of the usage CSV. A name is put
	into lower case, and a text stays as it is written.

*formerly* _ids_
	The ids that this projector had before. It gets the activity and usage that
	were recorded under them, for as long as the key stays. Only one projector
	may list an id.

*maintenance* _text_
	Why the projector is out of service, in up to 100 bytes. Its troubles are then
	kept out of notifications, and its state shows the text.

*auto_off*
	Switches the projector off once one of these has lasted for a _time_, from 1s
	to 30d. A rule is refused if the model cannot read what it needs, or that poll
	is off.

	*idle*
		Nothing was written, and no change of input, mute, freeze or signal was seen.

	*no_signal*
		The input has no signal.

	*muted*
		The picture is muted.

*raw*
	A listener for this projector alone, to whose frames the daemon adds the
	address; see *RAW TCP*.

*pjlink*
	A PJLink listener; see *PJLINK*.

*poll*
	How often to read each of these: a _time_ up to a day, or *off*. *poll: off*
	stops them all.

	*status*
		Default: 3s.

	*input*
		Default: 10s.

	*temperature*
		Default: 15s.

	*lamps*
		Default: 5m.

*timing*
	Overrides the model's times, each up to 10m. *projectord --check* shows those
	in force.

	*gap*
		The pause after a reply.

	*repeat_gap*
		The pause between two lens or volume commands.

	*timeout*
		How long a reply may take; at least 10ms.

	*after_power_on*, *reads_after_power_on*
		How long the projector ignores writes, and reads, after power on.

	*after_input*
		How long it ignores writes after an input switch.

	*quiet_after_input*
		How long it may be silent after an input switch without being offline.

	*settle*
		How long a reading may lag behind a power or input command.

	*warm_up*, *cooling*
		How long these usually take. A projector that answers a power command only
		when it is done is asked again 5s later. One with no status for
		warming or cooling is shown so for at most this long. A simulated one takes
		this long.

	*power_lock*, *latency*, *input_lag*
		For a simulated projector only: how long it refuses power commands after
		one, takes to reply, and reports the old input.

# SCENES

*name* _text_
	Shown to people; up to 100 bytes. Default: the id.

*set*
	Controls and their values, by _target_:
	*{stage: {power: on, input: input1}, side: {power: off}}*. An action takes
	*true*. Controls that need the admin role are refused. Required.

	If several targets include a projector, their values are merged. For a control
	that two of them set, the target with fewer projectors counts, or else the later
	one. *power: off* also drops the other values of larger targets. To exempt a
	projector from a group's *power: off*, give it its own *power*.

*per_room* _boolean_
	Lets the scene be run for one projector or group alone. A token with
	*projectors* then sees and runs its own part of the scene. Default: false.

# SCHEDULES

*at* _time of day_
	The machine's local time: *22:30*, *22:30:15*, *22h30*, *10:30 PM* or *noon*.
	*24:00* is the end of each of the *days*. Required.

*days* _list_
	Days and ranges: *[mon-fri, sun]*, *Monday to Friday* or *weekends*. Default: every day.

*dates*, *except* _list_
	Dates and ranges, with both ends included:
	*[2026-05-01, 2026-12-21..2027-01-04]*. A schedule runs on those of its *days*
	that are in *dates* and not in *except*. Default: every date, and none.

*scene* _id_, *set*
	A scene to run, or values as in a scene. Give one of the two.

*only* _id_
	Runs a scene that has *per_room* for this projector or group alone. Default:
	the whole scene.

*unless_used_within* _time_
	A projector that is to go off, but was used this recently, goes off only once
	it has been left alone this long. Up to 6h. Needs its *status* poll.

Two schedules that give one control of a projector different values at the same
time get a warning.

# CALENDARS

Needs a build with libical, and for a URL with libcurl.

*url*, *url_file* _secret_, *file* _path_
	The iCalendar feed; a URL starts with *https://*, *http://* or *webcal://*.
	Give one of the three. Calendars with the same address share one fetch.

*location* _text_
	Only the events with this LOCATION count. Default: all.

*start*, *end*
	What to set at the start and the end of each booking, with *scene*, *only* or
	*set* as in a schedule. Give at least one.

	*before* _time_
		For *start*: how much earlier it runs; up to 6h. Default: 0.

	*after* _time_
		For *end*: how much later it runs; up to 6h. Default: 0.

	*unless_used_within* _time_
		For *end*: as in a schedule.

*join* _time_
	Bookings that are closer than this are one; up to 6h. So are those with no
	more than *before* plus *after* between them. Default: 0.

*refresh* _time_
	How often the feed is fetched, from 1m to 1d. For a shared feed, the shortest
	counts. Default: 15m.

*user_agent* _text_
	The User-Agent header. For a shared feed, the first counts. Default:
	projectord and its version.

# RAW TCP

*listen* is required. Raw access is full access.

*max_age* _time_
	A status read may be answered with a reply this young, if nothing was
	written since. Up to 60s; 0 always asks the projector. Default: its *gap*.

*login*
	Plays the greeting of Sanyo's network port, which some drivers wait for.

	*password*, *password_file* _secret_
		Default: empty, which does not stand in for *allow*.

# PJLINK

*listen* defaults to 127.0.0.1:4352.

*password*, *password_file* _secret_
	1 to 32 characters; some clients take only letters and digits. Needs a build
	with OpenSSL.

*search* _boolean_
	Answers class 2 searches over UDP. Default: false.

*notify* _list_
	IP addresses that are sent class 2 notifications. The port defaults to 4352.

# MQTT

Needs a build with libmosquitto, and for *tls* with OpenSSL.

*broker* _host_[:_port_]
	Required. The port defaults to 1883, or 8883 with *tls*.

*prefix* _text_
	The start of every topic. It may have several levels, as in *av/b1-101*.
	Default: projectord.

*name* _text_
	Tells this daemon from others, and must be unique under its prefix.
	Default: the short host name.

*username* _text_
	Required with a password.

*password*, *password_file* _secret_
	Without *tls* it travels in the clear. Default: none.

*tls*
	The broker's certificate must bear the host as it is written in *broker*, and
	that check cannot be turned off. Give *true* to trust the system's
	authorities, or these keys:

	*ca_file* _path_
		The authorities to trust, in place of the system's.

	*certificate*, *key* _path_
		A client certificate and its private key. They go together.

*home_assistant* _boolean_
	Announces the projectors to Home Assistant. Default: false.

*discovery_prefix* _text_
	The start of those announcements' topics. Default: homeassistant.

# NOTIFY

Up to 32 webhooks. Needs a build with libcurl.

*url*, *url_file* _secret_
	Where to post, with *https://* or *http://*. For ntfy it ends with the topic.
	Required.

*format* json | slack | mattermost | teams | discord | ntfy
	Default: json.

*events* _list_
	Of *fault*, *offline*, *lamp*, *schedule* and *help*. Default: all.

*projectors* _list_
	The _targets_ to tell of. Default: all.

*after* _time_
	How long a trouble, or its end, must last before it is told; up to 1d. A
	request for help goes at once. Default: 2m.

*gather* _time_
	How long to wait for more to put in the same message; up to 1h. Default: 30s.

# PEERS

Up to 64 boxes. The browser talks to each one itself, so each must list this
box's panel in its *cors_origins*. A box may be among its own peers.

*url* _url_
	The address of the peer's panel, such as *https://av-library.example.edu:8232*.
	The panel sends its user's token there. Required.

*name* _text_
	What the panel calls the box. Default: the id.

# SEE ALSO

*projectord*(8), *projectorctl*(1), *projectorsim*(1)
