# Every reply starts with an echo of its command, which proves receipt and no more. Other frames
# may come at any time.
name: mitsubishi
request: {end: "\r"}
reply: {end: "\r"}
address: {default: "00"}
some_reads: "v{...}"
replies_name_command: true
ignores_unknown: true
bad_request: "?"
replies:
  - match: &echo "00{command}{code}"
    code: ":N"
    means: declined
    reason: it does not take the command
  - {for: read, match: *echo, code: "", means: declined, error: wrong_state,
     reason: it cannot tell at present}
  - {for: write, match: "00{command}{success}", means: done}
  - {for: [read, unlisted], match: "00{command}{data}", means: data}
  - match: *echo
    code: ["{failure}", ""]
    means: refused
    reason: the PIN is wrong, or the lock cannot be changed now
  - {match: "00{command}{...}", means: unexpected}
  - {match: "{...}", means: unsolicited}
simulator:
  - {when: [not_now, at_limit, wrong_pin], send: "00{command}{failure}"}
  - {when: [not_now, at_limit, wrong_pin], send: "00{command}"}
examples:
  - {command: VL15, request: "00VL15\r", reply: "00VL15\r", means: done}
  - {command: vI, request: "00vI\r", reply: "00vIv1\r", means: data, data: v1}
  - {command: VL99, request: "00VL99\r", reply: "00VL99:N\r", means: declined}
