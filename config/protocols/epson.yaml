# ESC/VP21. Every message from the projector ends with its prompt, a colon, which after a write
# comes only once that has been carried out. A value may hold colons too, so replies are cut in C,
# and the text of a bare prompt is ":".
name: epson
native: epson
request: {end: "\r"}
reply: {end: "\r:"}
ignore_case: true
reads: ["{...}{[?]}{...}", ""]
parts: ["{name}{[? ]}{...}", "{name}"]
ignore: "IMEVENT={...}"
answers_when_done: true
bad_request: ERR
replies:
  - {match: ERR, means: declined, reason: "it lacks this, or cannot do it at present"}
  - {command: "{...}{[?]}{...}", match: ":", means: unexpected}
  - {match: ":", means: done}
  - {for: [read, unlisted], match: "{name}={data}", means: data}
  - {for: unlisted, match: "{...}", means: unexpected}
  # The answer to a write may take long, so the wait goes on after any other text.
  - {for: write, match: "{...}", means: unsolicited}
  - {match: "{...}={...}", means: unsolicited}
simulator:
  - {when: at_limit, send: ":"}
  - {when: [unknown, later], command: "", send: ":"}
  - {when: "off", send: IMEVENT=0001 01 00000000 00000000 T1 F1}
  - {when: warming, send: IMEVENT=0001 02 00000000 00000000 T1 F1}
  - {when: "on", send: IMEVENT=0001 03 00000000 00000000 T1 F1}
  - {when: cooling, send: IMEVENT=0001 04 00000000 00000000 T1 F1}
examples:
  - {command: SOURCE 30, request: "SOURCE 30\r", reply: ":", means: done}
  - {command: PWR?, request: "PWR?\r", reply: "PWR=01\r:", means: data, data: "01"}
  - {command: SOURCE 99, request: "SOURCE 99\r", reply: "ERR\r:", means: declined}
