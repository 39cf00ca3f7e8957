# What Epson's projectors with ESC/VP21 share.
extend: vocabulary
manufacturer: Epson
name: Generic
grade: drivers
yields_id: true
protocol: epson
baud: 9600
silent_standby: true
announces: false  # IMEVENT has been seen only on the network port
timing:
  gap: 0  # the prompt says that it is ready
  timeout: 3s
  settle: 3s
  warm_up: 35s
  cooling: 10s
  latency: 20ms
  input_lag: 1500ms
statuses:
  "01": {name: on, power: on, accepts: [off]}
  "00": {name: standby, power: off, accepts: [on]}
  "02": {name: warming, power: warming}
  "03": {name: cooling, power: cooling}
  "04": {name: network_standby, power: off, accepts: [on]}
  "05": {name: standby_after_fault, power: off, fault: other, accepts: [on]}
  "09": {name: av_standby, power: off, accepts: [on]}
aliases: {pwr on: PWR ON, pwr off: PWR OFF}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "OFF", true: "ON"}
controls:
  power:
    get: PWR?
    timeout: 135s  # three strikes of the lamp take 100 s, and old models cool for 130 s
    values: {on: {set: PWR ON}, off: {set: PWR OFF}}
  status: {get: PWR?, poll: status}
  error:
    type: enum
    category: status
    description: The fault that the projector reports, if any.
    get: ERR?
    poll: temperature
    unknown_fault: other
    yields_codes: true
    values:
      none: {reply: "00"}
      fan: {reply: "01", fault: fan}
      lamp: {reply: "06", fault: lamp}
      lamp_did_not_strike: {reply: "03", fault: lamp}
      too_hot: {reply: "04", fault: temperature}
      lamp_cover: {reply: "07", fault: cover}
      iris: {reply: 0A, fault: other}
      subsystem: {reply: 0B, fault: other}
      air_flow: {reply: 0C, fault: filter}
      air_sensor: {reply: 0D, fault: other}
      power_supply: {reply: "13", fault: power}
      ballast: {reply: 0E, fault: power}
      shutter: {reply: 0F, fault: shutter}
      cooling: {reply: ["10", "11"], fault: temperature}
      cinema_filter: {reply: "08", fault: other}
      capacitor: {reply: "09", fault: other}
      lens_iris: {reply: "12", fault: other}
      exhaust_shutter: {reply: "14", fault: shutter}
      obstacle: {reply: "15", fault: other}
      interface_board: {reply: "16", fault: other}

  # The first digit names the terminal. A read may give the group, or the kind of signal on it.
  input:
    set: SOURCE {}
    get: SOURCE?
    poll: input
    read_only_while_on: true
    timeout: 10s
    yields_codes: true
    values:
      computer1: {code: ["10", 1F, "11"], signal: rgb}
      # 21, 24 and 2F go by analogy with computer 1.
      computer2: {code: "20", reply: ["20", "21", "24", 2F], signal: rgb}
      bnc: {code: B0, reply: ["{}", "B{?}"], signal: rgb}
      hdmi1: {code: "30", reply: ["{}", "3{?}"], signal: digital}
      hdmi2: {code: A0, reply: ["{}", "A{?}"], signal: digital}  # DVI-D on some models
      displayport: {code: "70", reply: ["{}", "7{?}"], signal: digital}
      hdbaset: {code: "80", reply: ["{}", "8{?}"], signal: digital}
      video: {code: "41", reply: ["{}", "40"], signal: video}
      s_video: {code: "42", signal: video}
      component: {code: "14", signal: video}
      usb: {code: "52", signal: storage}
      network: {code: "53", reply: ["53", "50"], signal: network}
      hdmi3: {code: C0, reply: ["{}", "C{?}"], signal: digital, yields: true}
      sdi: {code: "60", reply: ["{}", "6{?}"], signal: digital, yields: true}
      usb_display: {code: "51", signal: digital, yields: true}
      usb2: {code: "54", signal: storage, yields: true}
      sd_player: {code: "57", signal: storage, yields: true}
      spotlight: {code: "58", signal: storage, yields: true}
      screen_mirroring: {code: ["56", "59"], signal: network, yields: true}
  signal:
    get: SIGNAL?
    poll: input
    read_only_while_on: true
    values: {false: {reply: ["00", FF]}, true: {reply: "01"}}  # FF: one that it cannot show
    example: true
  video_mute: {<<: *switch, set: "MUTE {}", get: MUTE?}  # the sound too
  freeze: {<<: *switch, set: "FREEZE {}", get: FREEZE?}

  # The wire has 0 to 255, but a read gives only the steps of the menu.
  volume:
    set: VOL {}
    get: VOL?
    up: VOL INC
    down: VOL DEC
    read_only_while_on: true
    min: 0
    max: 20
    divisor: 256/21
    example: 10
  lamp_hours: {get: LAMP?, poll: lamps, example: [410]}
  serial_number: {get: SNO?, poll: lamps, example: X4JK8300123}
  projector_hours: {get: ONTIME?, example: 1250, yields: true}
  lamp_power:
    yields: true
    set: LUMINANCE {}
    get: LUMINANCE?
    read_only_while_on: true
    values: {normal: "00", eco: "01", extended: "04", custom: "05"}

  # The lens keys are offered on every unit, and a unit without motors refuses them.
  # No source says which way INC goes. MAX and MIN are left out, as they run to the end stop.
  zoom_in: {set: ZOOM INC, hold: true, yields: true}
  zoom_out: {set: ZOOM DEC, hold: true, yields: true}
  focus_far: {set: FOCUS INC, hold: true, yields: true}
  focus_near: {set: FOCUS DEC, hold: true, yields: true}
  lens_shift_up: {set: LENS INC, hold: true, yields: true}
  lens_shift_down: {set: LENS DEC, hold: true, yields: true}
  lens_shift_left: {set: HLENS DEC, hold: true, yields: true}
  lens_shift_right: {set: HLENS INC, hold: true, yields: true}
  lens_memory:
    yields: true
    type: enum
    category: lens
    description: Drives the lens to a position that was stored in the projector's menu.
    momentary: true
    set: POPLP {}
    timeout: 30s  # the prompt may wait for the motors
    values: {memory1: "01", memory2: "02", memory3: "03", memory4: "04", memory5: "05",
             memory6: "06", memory7: "07", memory8: "08", memory9: "09", memory10: "0A"}
