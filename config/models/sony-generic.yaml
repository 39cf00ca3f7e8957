# Sony's projectors with 8-byte frames. Written from Sony's protocol manuals and from public
# drivers. A command is item, type and data. The VPL-ES3 and EX3 need "parity: none" on their port.
# Power, input, the mutes and the volume are known only from drivers.
extend: vocabulary
manufacturer: Sony
name: Generic
grade: specification
yields_id: true
baud: 38400
parity: even
silent_standby: true  # in the standby mode "Low", only the power keys work
protocol:
  name: sony
  encoding: hex
  request: &frame {start: A9, end: 9A, length: 8, checksum: {type: or, from: 1}}
  reply: *frame
  reads: "{?4} 01 {?4}"
  unanswered: "1{[79]} {?2} 00 {?4}"  # the keys of the remote control, and so power too
  parts: "{item?4}{...}"
  replies:
    - {for: read, match: "{item} 02 {data}", means: data}
    - {match: "{?4} 02 {?4}", means: unsolicited}
    - {for: write, match: "0000 03 0000", means: done}
    - {match: &refusal "{code?4} 03 {?4}", code: "0101", means: refused, error: unsupported}
    - {match: *refusal, code: "010{[564]}", means: refused, error: invalid_value}
    - {match: *refusal, code: 010A, means: declined, error: wrong_state}
    - {match: *refusal, code: "F0{?2}", means: later, reason: the frame reached it garbled}
  examples:
    - {command: 172E 00 0000, request: A9 17 2E 00 00 00 3F 9A}
    - {command: 0113 01 0000, request: A9 01 13 01 00 00 13 9A, reply: A9 01 13 02 03 E8 FB 9A,
       means: data, value: [1000]}
    - {command: 0030 00 0001, request: A9 00 30 00 00 01 31 9A, reply: A9 00 00 03 00 00 03 9A,
       means: done}
    - {command: 0001 00 0004, request: A9 00 01 00 00 04 05 9A, reply: A9 01 0A 03 00 00 0B 9A,
       means: declined}
timing:
  gap: 100ms  # 45 ms after a key
  timeout: 3s
  settle: 5s
  warm_up: 30s
  cooling: 60s
  latency: 50ms
  input_lag: 1s
statuses:
  "0000": {name: standby, power: off, accepts: [on]}
  "0001": {name: starting, power: warming}
  "0002": {name: warming, power: warming}
  "0003": {name: on, power: on, accepts: [off]}
  "0004": {name: cooling, power: cooling}
  "0005": {name: cooling_second_stage, power: cooling}
  "0006": {name: power_saving_cooling, power: cooling}
  "0007": {name: power_saving_cooling_second_stage, power: cooling}
  "0008": {name: power_saving_standby, power: off, accepts: [on]}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "0000", true: "0001"}
controls:
  power:
    get: "0102010000"
    values: {on: {set: 172E000000}, off: {set: 172F000000}}
  status: {get: "0102010000", poll: status}
  errors:
    type: list
    category: status
    description: The faults that the projector reports.
    get: "0101010000"
    poll: temperature
    unknown_fault: other
    packing: flags
    item:
      type: enum
      values:
        lamp: {code: "0001", fault: lamp}
        fan: {code: "0002", fault: fan}
        cover: {code: "0004", fault: cover}
        too_hot: {code: "0008", fault: temperature}
        power: {code: "0030", fault: power}
        heat_warning: "0040"
        memory: {code: "0080", fault: other}
  pin_locked:
    type: boolean
    category: security
    description: Whether the projector is waiting for its password.
    get: 011F010000
    read_only_while_on: true
    values: {false: "0000", true: "0001"}
  # Which letter is HDMI goes by model.
  input:
    set: "000100{}"
    get: "0001010000"
    poll: input
    read_only_while_on: true
    values:
      input_a: {code: "0002", signal: rgb}
      input_b: {code: "0003", signal: rgb}
      input_c: {code: "0004", signal: digital}
      input_d: {code: "0005", signal: digital}
      video: {code: "0000", signal: video}
      s_video: {code: "0001", signal: video}
      usb: {reply: "0006", signal: storage}
      network: {reply: "0007", signal: network}
  video_mute: {<<: *switch, set: "003000{}", get: "0030010000"}
  audio_mute: {<<: *switch, set: "003100{}", get: "0031010000"}
  volume:
    set: "001600{}"
    get: "0016010000"
    read_only_while_on: true
    min: 0
    max: 100
    notation: hex
    digits: 4
    example: 20
  lamp_hours:
    get: "0113010000"
    poll: lamps
    item: {notation: hex, digits: 4, max: 65535}
    example: [410]
