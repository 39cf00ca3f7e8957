# What Panasonic's projectors share.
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
  "00001": {get: "QVX:POWI1", name: standby, power: off, accepts: [on]}
  "00002": {get: "QVX:POWI1", name: warming, power: warming}
  "00003": {get: "QVX:POWI1", name: on, power: on, accepts: [off]}
  "00004": {get: "QVX:POWI1", name: cooling, power: cooling}
  "000": {get: QPW, name: standby, power: off, accepts: [on]}
  "001": {get: QPW, name: on, power: on, accepts: [off]}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "0", true: "1"}
controls:
  power:
    get: Q$S
    values: {on: {set: PON}, off: {set: POF}}
  # Home and entry models have only QPW, which tells nothing of warming or cooling.
  status: {get: [Q$S, {command: "QVX:POWI1", reply: "+{}"}, QPW], poll: status}

  # The read is the vendor's, but the codes are from an owner. Warnings raise no fault.
  errors:
    yields: true
    type: list
    category: status
    description: The faults that the projector reports.
    get: QVX:ERRS2
    poll: temperature
    unknown_fault: other
    min_items: 0
    item:
      type: enum
      values:
        low_mains: {reply: U081}
        no_lens: {reply: U090}
        heat_warning: {reply: [U201, "U2{[0-5]}{?}"]}
        cold_warning: {reply: U280}
        fan_warning: {reply: [F200, "F2{[0-2]}{?}"]}
        clock_battery: {reply: H001}
        too_hot: {reply: [U300, "U3{[0-5]}{?}"], fault: temperature}
        too_cold: {reply: U380, fault: temperature}
        shutter: {reply: F011, fault: shutter}
        lamp: {reply: [F061, "F06{[2-6]}", "F4{[0-5]}{?}", "F46{[01]}"], fault: lamp}
        color_wheel: {reply: [F110, F111], fault: other}
        pump: {reply: [F250, "F25{?}"], fault: temperature}
        fan: {reply: [F300, "F3{[0-2]}{?}"], fault: fan}
        heat_sensor: {reply: [H011, "H0{[12]}{?}"], fault: temperature}
  input:
    set: IIS:{}
    get: QIN
    poll: input
    read_only_while_on: true
    yields_codes: true
    values:
      computer1: {code: RG1, signal: rgb}
      computer2: {code: RG2, signal: rgb}
      hdmi1: {code: HD1, signal: digital}
      hdmi2: {code: HD2, signal: digital}
      dvi: {code: DVI, signal: digital}
      hdbaset: {code: DL1, reply: ["{}", "DL1:{...}"], signal: digital}  # a switcher adds its own
      sdi: {code: SD1, signal: digital}
      video: {code: VID, signal: video}
      s_video: {code: SVD, signal: video}
      network: {code: NWP, signal: network, yields: true}
      viewer: {code: MV1, signal: storage, yields: true}
      slot1: {reply: ["AU1,SD1", "AU1,{...}"], signal: digital, yields: true}
      slot2: {reply: ["AU2,SD1", "AU2,{...}"], signal: digital, yields: true}

  # The reply is the signal's name. A refusal or an empty name may also mean that there is none, but
  # that is not sure enough to switch a projector off on.
  signal:
    yields: true
    get: QVX:NSGS1
    poll: input
    read_only_while_on: true
    values: {false: {reply: NO SIGNAL}, true: {reply: [1080/60p, "{?}{...}"]}}
    example: true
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
    # A laser's hours outgrow the four digits of Q$L.
    get_each: [["QVX:LRTS3=00", "Q$L:1", Q$L], ["QVX:LRTS3=01", "Q$L:2"]]
    poll: lamps
    item: {digits: 4, reply_digits: [1, 2, 3, 4, 5]}
    example: [410]
  filter_hours:
    yields: true
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: QFI:0
    poll: lamps
    min: 0
    max: 99999
    unit: h
    example: 120
  projector_hours:
    get: [QST, "QVX:RTMS1"]
    digits: 5
    reply_digits: [1, 2, 3, 4, 5]
    example: 1250
  model_name: {get: QID, example: DZ6710}
  serial_number: {get: QSN, poll: lamps, example: SW0101234}
  firmware:
    yields: true
    type: text
    category: status
    description: The version of the projector's firmware.
    get: QVX:SVRS0
    example: "1.00"

  # The lens keys are offered on every unit, and a unit without motors refuses them.
  # These are the slowest steps. Which way is which is from a driver.
  zoom_in: {set: "VXX:LNSI5=+00000", hold: true, yields: true}
  zoom_out: {set: "VXX:LNSI5=+00001", hold: true, yields: true}
  focus_far: {set: "VXX:LNSI4=+00000", hold: true, yields: true}
  focus_near: {set: "VXX:LNSI4=+00001", hold: true, yields: true}
  lens_shift_up: {set: "VXX:LNSI3=+00000", hold: true, yields: true}
  lens_shift_down: {set: "VXX:LNSI3=+00001", hold: true, yields: true}
  lens_shift_left: {set: "VXX:LNSI2=+00001", hold: true, yields: true}
  lens_shift_right: {set: "VXX:LNSI2=+00000", hold: true, yields: true}
  lens_center:
    yields: true
    type: action
    category: lens
    description: Drives the lens shift back to the middle.
    set: VXX:LNSI1=+00001
  lens_memory:
    yields: true
    type: enum
    category: lens
    description: Drives the lens to a position that was stored in the projector's menu.
    momentary: true
    set: VXX:LNMI1=+0000{}
    values: {memory1: "0", memory2: "1", memory3: "2", memory4: "3", memory5: "4",
             memory6: "5", memory7: "6", memory8: "7", memory9: "8", memory10: "9"}
