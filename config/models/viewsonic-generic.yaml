# ViewSonic's projectors with 06 14 frames. Written from ViewSonic's RS-232 protocol R1.19 and from
# public drivers. The PJL models speak Hitachi's protocol instead.
# Warming, cooling, the newer inputs and the identity are known only from a driver. Models with
# shorter frames, such as the PJ513D, are not supported.
extend: vocabulary
manufacturer: ViewSonic
name: Generic
grade: specification
yields_id: true
baud: 115200
other_bauds: [19200, 9600]
protocol:
  name: viewsonic
  encoding: hex
  request:
    begins: "0{[267]} 14 00"
    length: &length {at: 3, bits: 16, order: low_first, plus: 6, max: 64}
    checksum: &sum {type: sum, from: 1}
  reply:
    - {begins: "0{[035]} 14 00", length: *length, checksum: *sum}
    - {begins: 00 00 00 00 00 00, length: 6}
  reads: "07 {...}"
  replies:
    - {for: write, match: 03 14 00 0000, means: done}
    - {for: read, match: "05 14 00 {?4} 0000 {data}", means: data}
    - {match: "{code?2} 14 00 0000", code: "00", means: declined, error: wrong_state,
       reason: the setting is greyed out}
    # In standby some models answer everything with six zeros, which for power is the status.
    - {command: 07 14 00 0500 34 0000 1100, match: "00 00 00 00 00 {data}", means: data}
    - {match: "00 00 00 00 00 {code}", means: declined, error: wrong_state,
       reason: it is in standby}
  examples:
    - {command: 06 14 00 04 00 34 11 00 00, request: 06 14 00 04 00 34 11 00 00 5D,
       reply: 03 14 00 00 00 14, means: done}
    - {command: 07 14 00 05 00 34 00 00 15 01, request: 07 14 00 05 00 34 00 00 15 01 63,
       reply: 05 14 00 06 00 00 00 B8 0B 00 00 DD, means: data, value: [3000]}
    - {command: 06 14 00 04 00 34 12 09 01, request: 06 14 00 04 00 34 12 09 01 68,
       reply: 00 14 00 00 00 14, means: declined}
  temperature: {match: "{celsius?8}{?8}", notation: hex_le, digits: 8, divisor: 10}
timing:
  gap: 200ms  # no figure was found
  timeout: 3s
  settle: 5s
  warm_up: 60s
  cooling: 60s
  latency: 30ms
  input_lag: 1s
statuses:
  "00": {name: standby, power: off, accepts: [on]}
  "01": {name: on, power: on, accepts: [off]}
  "02": {name: warming, power: warming}
  "03": {name: cooling, power: cooling}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "00", true: "01"}
controls:
  power:
    get: "07140005003400001100"
    values: {on: {set: "061400040034110000"}, off: {set: "061400040034110100"}}
  status: {get: "07140005003400001100", poll: status}
  input:
    set: "0614000400341301{}"
    get: "07140005003400001301"
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: "00", signal: rgb}
      computer2: {code: "08", signal: rgb}
      hdmi1: {code: "03", signal: digital}
      hdmi2: {code: "07", signal: digital}
      hdmi3: {code: "09", signal: digital}
      hdmi4: {code: 0E, signal: digital}
      dvi: {code: 0A, signal: digital}
      hdbaset: {code: 0C, signal: digital}
      usb_c: {code: 0F, signal: digital}
      video: {code: "05", signal: video}
      s_video: {code: "06", signal: video}
      component: {code: 0B, signal: video}
      usb: {code: 1A, signal: storage}
      usb_display: {code: 1C, signal: digital}
      network: {code: 1B, signal: network}
      none: {reply: "10"}
  video_mute: {<<: *switch, set: "0614000400341209{}", get: "07140005003400001209"}
  audio_mute: {<<: *switch, set: "0614000400341400{}", get: "07140005003400001400"}
  freeze: {<<: *switch, set: "0614000400341300{}", get: "07140005003400001300"}
  # The top of the range goes by model.
  volume:
    set: "061400040034132A{}"
    get: "07140005003400001403"
    up: "061400040034140100"
    down: "061400040034140200"
    read_only_while_on: true
    min: 0
    max: 100
    notation: hex
    digits: 2
    example: 10
  temperatures:
    get: "07140005003400001503"
    poll: temperature
    read_only_while_on: true
    example: [{celsius: 31.5, state: ok}]
  lamp_hours:
    get: "07140005003400001501"
    poll: lamps
    read_only_while_on: true
    item: {notation: hex_le, digits: 8}
    example: [410]
  model_name: {get: 07140005003400000C0A, read_only_while_on: true, notation: hex, example: PX701}
  serial_number:
    get: 07140005003400000C09
    read_only_while_on: true
    poll: lamps
    once: true
    notation: hex
    example: VS1830123
