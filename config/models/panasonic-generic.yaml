# What Panasonic's projectors share. No read of faults is known well enough to be here.
extend: vocabulary
manufacturer: Panasonic
name: Generic
grade: drivers
yields_id: true
protocol: panasonic
baud: 9600
addressable: true
timing:
  gap: 500ms
  timeout: 10s
  settle: 5s
  warm_up: 20s
  cooling: 60s
  latency: 120ms
  input_lag: 1s
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: warming, power: warming}
  "2": {name: on, power: on, accepts: [off]}
  "3": {name: cooling, power: cooling}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "0", true: "1"}
controls:
  power:
    get: Q$S
    values: {on: {set: PON}, off: {set: POF}}
  status: {get: Q$S, poll: status}
  input:
    set: IIS:{}
    get: QIN
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: RG1, signal: rgb}
      computer2: {code: RG2, signal: rgb}
      hdmi1: {code: HD1, signal: digital}
      hdmi2: {code: HD2, signal: digital}
      dvi: {code: DVI, signal: digital}
      hdbaset: {code: DL1, signal: digital}
      sdi: {code: SD1, signal: digital}
      video: {code: VID, signal: video}
      s_video: {code: SVD, signal: video}
  video_mute: {<<: *switch, set: "OSH:{}", get: QSH}
  audio_mute: {<<: *switch, set: "AMT:{}", get: QAM}
  freeze: {<<: *switch, set: "OFZ:{}", get: QFZ}
  volume:
    set: AVL:{}
    get: QAV
    up: AUU
    down: AUD
    read_only_while_on: true
    min: 0
    max: 63
    digits: 3
    example: 20
  temperatures:
    get_each: ["QTM:0", "QTM:1"]
    poll: temperature
    read_only_while_on: true
    example: [{celsius: 26, state: ok}, {celsius: 41, state: ok}]
  lamp_hours:
    get_each: [["Q$L:1", Q$L], "Q$L:2"]
    poll: lamps
    item: {digits: 4}
    example: [410]
  projector_hours: {get: QST, digits: 5, example: 1250}
  model_name: {get: QID, example: DZ6710}
  serial_number: {get: QSN, poll: lamps, example: SW0101234}
