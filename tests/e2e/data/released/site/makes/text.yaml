# With binary.yaml and derived.yaml, the keys that 0.3.0 added to model files.
extend: vocabulary
manufacturer: Acme
baud: 9600
parity: odd
stop_bits: 2
silent_standby: true
announces: false
protocol:
  name: text
  encoding: text
  request: {start: "(", end: ")\r", escape: {"(": '\(', ")": '\)', '\': '\\'}}
  reply: {end: "\r\n"}
  skip: ">"
  reads: "{...} {[?]}"
  parts: "{name} {...}"
  respell: {from: "POWER {rest}", to: "PWR {rest}"}
  echo: "{command}"
  ignore: "EVENT {...}"
  fault_messages: {lamp: [ALARM 1, ALARM 2]}
  ignore_case: true
  utf8: true
  ignores_unknown: true
  bad_request: ERR 1
  temperature: {match: "{celsius}C", notation: decimal, digits: 3, divisor: 10}
  replies:
    - {for: write, match: OK, means: done}
    - {for: [read, unlisted], match: "{name}={data}", means: data}
    - {match: "ERR {code}", code: "1", means: refused, error: unsupported, reason: it is unknown}
    - {match: ERR 2, means: declined, error: wrong_state}
    - {match: ERR 3, means: later}
    - {command: "PWR {...}", match: WAIT, means: unsolicited}
    - {match: "HUH", means: unexpected}
  simulator:
    - {when: bad_value, for: write, send: [ERR 2]}
    - {when: warming, send: [EVENT 2]}
  examples:
    - {command: PWR 1, request: "(PWR 1)\r", reply: "PWR 1\r\n>OK\r\n", means: done}
    - {command: "LAMP ?", request: "(LAMP ?)\r", reply: "lamp=123430\r\n", means: data, data: "123430",
       value: 1234}
    - {command: "NAME (a)", request: "(NAME \\(a\\))\r", reply: "ERR 3\r\n", means: later}
timing: {gap: 10ms, timeout: 2s, settle: 300ms, warm_up: 600ms, cooling: 600ms}
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: on, power: on, accepts: [off]}
  "?8": {name: failed, power: off, fault: lamp, get: "STATE ?"}
controls:
  power: {get: "PWR ?", values: {on: {set: PWR 1}, off: {set: PWR 0}}}
  status: {get: ["PWR ?", {command: "STATE ?", reply: "+{}"}], poll: status}
  input:
    set: SRC {}
    get: SRC ?
    get_label: LABEL{} ?
    poll: input
    read_only_while_on: true
    yields_codes: true
    values: {computer1: "1", hdmi1: {code: ["2", "3"], reply: ["{}", "2{?}"], signal: digital}}
  input_list: {type: text, get: "INPUTS ?", poll: lamps, example: 1 2}
  lamp_hours: {get_each: ["LAMP ?"], poll: lamps, item: {divisor: 100}}
  temperatures: {get_each: ["TEMP ?"], poll: temperature}
