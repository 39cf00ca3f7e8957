# Hitachi and Maxell, and some Dukane, 3M and ViewSonic PJL models. Written from their manuals and
# from public drivers. A command is action, item and value, each with its low byte first.
# The newer inputs and faults, and the high byte of the hours, are known only from drivers.
extend: vocabulary
manufacturer: Hitachi
name: Generic
grade: specification
yields_id: true
baud: 19200
protocol:
  name: hitachi
  encoding: hex
  request:
    start: BE EF 03 06 00
    length: 13
    # The manuals give no rule. CRC-16/MODBUS over the whole frame fits all frames that they print.
    checksum: {type: crc, at: 5, polynomial: "8005", initial: FFFF, reflected: true}
  reply:
    - {begins: ["06", "15"], length: 1}
    - {begins: "1{[CDF]}", length: 3}
  reads: "0200 {...}"
  replies:
    - {for: write, match: "06", means: done}
    - {for: read, match: "1D {data}", means: data}
    - {match: "1C {?4}", means: declined, reason: "it lacks this, or cannot do it at present"}
    - {for: write, match: "15", means: later, reason: it did not understand the frame}
    - {match: "15", means: declined, reason: it does not understand the command}
    - {match: 1F 0400, means: refused, reason: it asks for a login}
    - {match: "1F {?4}", means: later}
  simulator:
    - {when: unknown, send: "15"}
  examples:
    - {command: 0100 0060 0100, request: BE EF 03 06 00 BA D2 01 00 00 60 01 00, reply: "06",
       means: done}
    - {command: 0200 0060 0000, request: BE EF 03 06 00 19 D3 02 00 00 60 00 00, reply: 1D 01 00,
       means: data, value: "on"}
timing:
  gap: 40ms
  timeout: 3s
  settle: 5s
  warm_up: 60s
  cooling: 60s
  latency: 30ms
  input_lag: 1s
statuses:
  "0000": {name: standby, power: off, accepts: [on]}
  "0100": {name: on, power: on, accepts: [off]}
  "0200": {name: cooling, power: cooling}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "0000", true: "0100"}
controls:
  power:
    get: "020000600000"
    values: {on: {set: "010000600100"}, off: {set: "010000600000"}}
  status: {get: "020000600000", poll: status}
  error:
    type: enum
    category: status
    description: The fault that the projector reports, if any.
    get: "020020600000"
    poll: temperature
    unknown_fault: other
    values:
      none: {reply: "0000"}
      cover: {reply: ["0100", 0C00], fault: cover}
      fan: {reply: "0200", fault: fan}
      lamp: {reply: "0300", fault: lamp}
      too_hot: {reply: "0400", fault: temperature}
      air_flow: {reply: "0500", fault: filter}
      lamp_past_its_limit: {reply: "0600", fault: lamp}
      too_cold: {reply: "0700", fault: temperature}
      filter: {reply: ["0800", "0900"], fault: filter}
      shutter: {reply: 0F00, fault: shutter}
      lamp_worn: {reply: ["1300", "2300"]}
      lens_shift: {reply: "1000", fault: other}
      humidity: {reply: "4100", fault: other}
      wheel: {reply: "5200", fault: other}
      iris: {reply: "5300", fault: other}
      power_supply: {reply: "6000", fault: power}
  input:
    set: "01000020{}"
    get: "020000200000"
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: "0000", signal: rgb}
      computer2: {code: "0400", signal: rgb}
      hdmi1: {code: "0300", signal: digital}  # DVI on old models
      hdmi2: {code: 0D00, signal: digital}
      dvi: {code: "0900", signal: digital}
      hdbaset: {code: "1100", signal: digital}
      sdi: {code: "1200", signal: digital}
      video: {code: "0100", signal: video}
      s_video: {code: "0200", signal: video}
      component: {code: "0500", signal: video}
      network: {code: 0B00, signal: network}
  video_mute: {<<: *switch, set: "01002030{}", get: "020020300000"}
  audio_mute: {<<: *switch, set: "01000220{}", get: "020002200000"}
  freeze: {<<: *switch, set: "01000230{}", get: "020002300000"}
  volume:
    get: "020001200000"
    up: "040001200000"
    down: "050001200000"
    read_only_while_on: true
    min: 0
    max: 255
    notation: hex_le
    digits: 4
    example: 16
  # Early models give all the hours in the first read, and later ones only the low byte.
  # The first read is therefore used alone if it is above 255, or if the second is refused.
  lamp_hours:
    get_each:
      - {low: "020090100000", high: "02009E100000"}
      - {low: "020090110000", high: "020091110000"}
    poll: lamps
    item: {notation: hex_le, digits: 4, max: 65535}
    example: [410]
