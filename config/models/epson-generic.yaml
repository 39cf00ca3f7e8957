# What Epson's projectors with ESC/VP21 share.
extend: vocabulary
manufacturer: Epson
name: Generic
grade: drivers
yields_id: true
protocol: epson
baud: 9600
silent_standby: true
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

  # The first digit names the terminal. A read may give the group, or the kind of signal on it.
  input:
    set: SOURCE {}
    get: SOURCE?
    poll: input
    read_only_while_on: true
    timeout: 10s
    values:
      computer1: {code: ["10", 1F, "11"], signal: rgb}
      # 21, 24 and 2F go by analogy with computer 1.
      computer2: {code: "20", reply: ["20", "21", "24", 2F], signal: rgb}
      bnc: {code: B0, signal: rgb}
      hdmi1: {code: "30", signal: digital}
      hdmi2: {code: A0, signal: digital}  # DVI-D on some models
      displayport: {code: "70", signal: digital}
      hdbaset: {code: "80", signal: digital}
      video: {code: "41", signal: video}
      s_video: {code: "42", signal: video}
      component: {code: "14", signal: video}
      usb: {code: "52", signal: storage}
      network: {code: "53", reply: ["53", "50"], signal: network}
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
