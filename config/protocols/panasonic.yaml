# A write is acknowledged by its echo, a read gets the bare value, and no reply says which unit it
# is from.
name: panasonic
request: &frame {start: "\x02", end: "\x03"}
reply: *frame
address: {format: "AD{};", max: 64, all: "ADZZ;", all_answered: true}
reads: "Q{...}"
parts: ["{name}:{argument}", "{name}"]
bad_request: ER401
temperature: {match: "{celsius}/{fahrenheit}", digits: 4}
replies:
  - {match: ER401, means: declined, reason: "it lacks this, or cannot do it at present"}
  - {match: ER402, means: refused, error: invalid_value, reason: it lacks this value}
  # Older models repeat the command first, and QVX:NAME0 is answered with NAME0=.
  # QVX:NAME0=00 asks about one of several things, and is answered with NAME0=00:.
  - {for: read, match: ["{name}:{data}", "{argument}={data}", "{argument}:{data}", "{data}"],
     means: data}
  # Older models echo a write without its value.
  - {match: ["{command}", "{name}"], means: done}
  - {command: "{name}:{item}:{...}", match: "{name}:{item}", means: done}
  - {command: "VXX:{...}", match: "{argument}", means: done}
simulator:
  - {when: data, command: "QVX:{...}={...}", send: "{argument}:{data}"}
  - {when: data, command: "QVX:{...}", send: "{argument}={data}"}
  - {when: data, send: "{data}"}
  - {when: at_limit, send: "{command}"}
  - {when: not_now, command: [PON, POF], send: "{command}"}
examples:
  - {command: "OSH:1", address: 1, request: "\x02AD01;OSH:1\x03", reply: "\x02OSH:1\x03",
     means: done}
  - {command: Q$S, request: "\x02Q$S\x03", reply: "\x022\x03", means: data, data: "2"}
  - {command: "QVX:LRTS3=00", request: "\x02QVX:LRTS3=00\x03", reply: "\x02LRTS3=00:12345\x03",
     means: data, data: "12345"}
  - {command: QIN, request: "\x02QIN\x03", reply: "\x02ER401\x03", means: declined}
