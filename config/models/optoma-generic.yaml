# What Optoma's projectors share. Written from the function lists in Optoma's manuals and from
# public drivers. In standby only the status is read: any other read has silenced one model.
# The fault messages, mute reads, volume keys and newer inputs are known only from drivers.
extend: vocabulary
manufacturer: Optoma
name: Generic
grade: specification
yields_id: true
baud: 9600
protocol:
  name: optoma
  request: {start: "~", end: "\r"}
  reply: {end: "\r"}
  address: {format: "{}", default: "00"}
  ignore: "INFO{...}"
  # No read tells a fault. INFO8, a lamp that is nearly spent, is none.
  fault_messages:
    lamp: [INFO4, INFO10]
    temperature: [INFO5, INFO7]
    fan: [INFO6, "INFO1{[4-8]}"]
    cover: INFO9
    other: INFO12  # the colour wheel
  ignore_case: true
  some_reads: ["108 {?}", "12{[1-9]} 1", "15{[01]} {?}", "321 1", "35{[356]} 1"]
  bad_request: F
  replies:
    - {match: F, means: declined, reason: "it lacks this, or cannot do it at present"}
    - {for: write, match: P, means: done}
    - {for: [read, unlisted], match: "OK{data}", means: data}
    - {command: "108 1", match: "{data}", means: data}  # the EX785 gives its hours bare
  simulator:
    - {when: warming, send: INFO1}
    - {when: cooling, send: INFO2}
  examples:
    - {command: "00 1", request: "~0000 1\r", reply: "P\r", means: done}
    - {command: "124 1", request: "~00124 1\r", reply: "INFO1\rOK1\r", means: data, value: "on"}
    - {command: "121 1", request: "~00121 1\r", reply: "Ok7\r", means: data, value: hdmi1}
timing:
  gap: 300ms  # no figure was found
  timeout: 5s
  settle: 5s
  warm_up: 60s
  cooling: 60s
  latency: 50ms
  input_lag: 1s
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: on, power: on, accepts: [off]}
aliases: {"00 2": "00 0", "02 2": "02 0", "03 2": "03 0", "04 2": "04 0"}
anchors:
  off_on: &off_on {false: "0", true: "1"}
controls:
  power:
    get: 124 1
    values: {on: {set: 00 1}, off: {set: 00 0}}
  status: {get: 124 1, poll: status}
  # An input is read in other numbers than it is written. The W351 and W501 have their own.
  input:
    set: 12 {}
    get: 121 1
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: "5", reply: ["2", "02"], signal: rgb}
      computer2: {code: "6", reply: ["3", "03"], signal: rgb}
      hdmi1: {code: "1", reply: ["7", "07"], signal: digital}
      hdmi2: {code: "15", reply: ["8", "08"], signal: digital}
      displayport: {code: "20", reply: "15", signal: digital}
      hdbaset: {code: "21", reply: "16", signal: digital}
      video: {code: "10", reply: ["5", "05"], signal: video}
      s_video: {code: "9", reply: ["4", "04"], signal: video}  # the number read is inferred
      none: {reply: ["0", "00"]}
  # Only newer models have these two reads.
  video_mute: {set: "02 {}", get: 355 1, poll: input, read_only_while_on: true, values: *off_on}
  audio_mute: {set: "03 {}", get: 356 1, poll: input, read_only_while_on: true, values: *off_on}
  freeze: {set: "04 {}", values: *off_on}
  volume: {set: "81 {}", min: 0, max: 10}
  # The volume cannot be read, so it is stepped with the remote control's keys.
  volume_up: {set: 140 18, hold: true}
  volume_down: {set: 140 17, hold: true}
  lamp_hours: {get: 108 1, poll: lamps, read_only_while_on: true, example: [410]}
  filter_hours:
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: 321 1
    read_only_while_on: true
    unit: h
    example: 120
  model_name: {get: 151 3, read_only_while_on: true, example: UHZ68LV}
  serial_number:
    get: 353 1
    read_only_while_on: true
    poll: lamps
    once: true
    example: Q8EJ8300123
