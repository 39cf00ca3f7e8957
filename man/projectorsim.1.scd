projectorsim(1)

# NAME

projectorsim - simulate RS-232 projectors on a pty or a TCP port

# SYNOPSIS

*projectorsim* [_option_]... _model_[*@*_address_]...

# DESCRIPTION

projectorsim plays one projector, or a chain if several are named, each with its
address. A unit starts in standby, warms up and cools down, ignores what its
specification says it ignores, and notes every frame that comes too early. On a
pty it is silent at any baud rate but its own. *projectord --list-models* shows
the models.

The first line of output is the device, as a configuration names it. Each line
of input is an order, and is answered with one line of JSON: a report on the
units and on breaches of timing, or an error. *SIGTERM* and *SIGINT* end it, with a
last report.

# OPTIONS

*--pty* _link_
	Also make a symbolic link to the pty.

*--listen* _ip_:_port_
	Be a serial device server, in place of the pty. With the model
	*pjlink-generic*, be a network projector that serves one controller at a time.

*--baud* _rate_
	The default is the model's.

*--timing* _key_=_time_
	Change one of the times under *timing* in *projectord.yaml*(5), such as
	*warm_up=2s*. May be repeated.

*--instant*
	Answer at once, with no latency and no wire time.

*--models-dir* _folder_
	Read a site's own models.

*--verbose*
	Show each frame on standard error.

*--version*, *-h*, *--help*
	Show the version, or the options.

# ORDERS

Type an order, or post it to a simulated port of *projectord*(8). It applies to
every unit, or to one if its address comes first: *2 overheat*.

*report*
	Only report.

*power* off | warming | on | cooling
	Put the unit into that state at once.

*remote* on | off | _control_ _value_
	Use the remote control: *remote input input3*. Like a command, a value has no
	effect while the unit is not ready.

*overheat*, *lamp_failure*, *power_failure*, *power_save*
	Switch off for that reason.

*eco* [answering | silent | waking | off]
	Eco standby: it answers but ignores power on, or hears nothing, or hears power
	on alone.

*set* _control_ _value_
	Change a value in any state: *set lamp_hours [10, 20]*. A sensor may be given a
	state, which shows if the model's read can tell it:
	*set temperatures [{"celsius": 52, "state": "warning"}, 30]*.

*announce* [on | off]
	Tell of each change of power unasked, as with Epson's IMEVENT.

*generation* _number_
	Where a value has several codes, take this one and refuse the others.

*lack* _control_ | _read_ | nothing
	Treat that control, or that one read, as unknown.

*status* [_code_], *pin* [_digits_]
	Force a status code, or set the PIN. With no argument, clear it.

*pin_lock* [_digits_]
	Set the PIN, and ask for it now and after each power on.

*occupied* _manner_ _time_
	Carry out no write for so long. The manner is *ignoring* (acknowledge it),
	*busy* (the same, with a status that says "ask again"), *refusing* (answer
	every command with "later") or *silent*.

*after_power_on*, *after_input* _manner_ _time_
	Be occupied like that after each power on, or each input switch.

*lag* _time_
	Report the old input for so long after a switch.

*disregard* [_control_]
	Acknowledge every write to that control without effect, or stop doing so.

*silence* [on | off]
	Hear nothing and say nothing.

*mains* [on | off]
	Without mains it is silent, and it comes back in standby.

*drop*, *garble*, *double*, *split*, *clip* [_count_]
	Do that to the next reply, or to so many. A clipped reply lacks its last byte.

*lose* [_count_]
	Never hear the next command, or so many.

*ignore* [_count_]
	Acknowledge the next write, and do not carry it out.

*late* _time_
	Delay the next reply.

*reply* [_count_*x*] _text_
	Answer the next command with this text, and do not carry it out.

*stray* _text_, *babble* [on | off]
	Send one frame unasked, or noise without end. The text *ACK* stands for 0x06.

*stale* _text_
	Greet the next connection with this frame, as if it were left in a buffer.

*deaf* [on | off]
	Let nothing come back until the port is opened anew.

*echo* [on | off]
	Return every byte that arrives, as two-wire RS-485 does.

*unplug*, *plug*
	Take the pty or the TCP port away, or bring it back.

*pjlink* *password* [_text_], *pjlink* *idle* _time_
	Have a network projector ask for this password, or for none; or hang up after
	so long without a command, in place of 30s.

*pjlink* _quirk_ [on | off]
	Give a network projector one of these quirks.

	- *class1*: it lacks class 2.
	- *md5_only*, *md5_silent*: it refuses the request for SHA-256, or ignores it.
	- *new_nonce*: it rejects the next login, as after another controller's.
	- *busy*: it hangs up at once, as if it served another controller.
	- *one_command*: it hangs up after each reply.
	- *lower_case*, *nuls*: it answers in lower case, or adds NULs.
	- *both_mutes*: it mutes picture and sound only together.
	- *no_names*: it does not tell the names of its inputs.
	- *warning*: it has a filter warning, and answers ERR4 to reads of the input,
	  the mutes and the lamp.

# THE REPORT

*frames*
	How many have arrived.

*breaches*, *last_breaches*
	Frames that broke a timing rule: they came within a gap, before the reply or
	the timeout, or over another unit's reply, or took over a second.

*ignored*, *last_ignored*
	Commands that came at a time when they have no effect.

*units*
	Each unit's *power*, *status* and *values*, and under *events* how often it
	carried out each action.

# EXIT STATUS

0 after a signal, 1 if the pty or the port cannot be made, and 2 if the command
line is wrong.

# EXAMPLE

A chain of two that warm up quickly, and a search for it:

```
projectorsim --pty /tmp/stage --timing warm_up=2s \\
    sanyo-pdg-dht100l@1 sanyo-pdg-dht100l@2 &
projectord --probe /tmp/stage
```

# SEE ALSO

*projectord*(8), *projectord.yaml*(5), *projectorctl*(1)
