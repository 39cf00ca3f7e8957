# What NEC's projectors share. A command is the hex digits of its frame without the checksum, and a
# reply's pattern starts at the data, so {?4} passes over two bytes.
extend: vocabulary
manufacturer: NEC
name: Generic
grade: drivers
yields_id: true
protocol: nec
baud: 38400
other_bauds: [115200, 57600, 19200, 9600, 4800]
silent_standby: true
timing:
  gap: 200ms
  timeout: 5s
  settle: 5s
  warm_up: 20s
  cooling: 60s
  latency: 20ms
  input_lag: 1500ms
statuses:
  "00": {name: standby, power: off, accepts: [on]}
  "01": {name: starting, power: warming}
  "02": {name: warming, power: warming}
  "03": {name: nearly_on, power: warming}  # a transition; its direction goes by its place
  "04": {name: on, power: on, accepts: [off]}
  "05": {name: cooling, power: cooling}
  "06": {name: standby_after_fault, power: off, fault: other, accepts: [on]}
  0F: {name: power_saving_standby, power: off, accepts: [on]}
  "10": {name: network_standby, power: off, accepts: [on]}
  FF: {name: unsupported, power: unknown, accepts: [on, off]}
  "??": {name: changing, ask_again: true}
anchors:
  # Many models have only this read for the status, the input and the mutes.
  basic_information: &basic 00BF00000102
controls:
  power:
    get: "008500000101"
    timeout: 15s
    values: {on: {set: "0200000000"}, off: {set: "0201000000"}}
  status:
    get: ["008500000101", {command: *basic, reply: "02{}{?28}"}]
    reply: "{?10}{}{?20}"
    poll: status
  errors:
    type: list
    category: status
    description: The faults that the projector reports.
    get: "0088000000"
    poll: temperature
    unknown_fault: other
    packing: flags
    item:
      type: enum
      yields_codes: true
      values:
        cover: {code: "010000000000000000000000", fault: cover}
        too_hot: {code: "020000000000000000000000", fault: temperature}
        fan: {code: "180000000000000000000000", fault: fan}
        power: {code: "200000000000000000000000", fault: power}
        lamp: {code: "400000000000000000000000", fault: lamp}
        lamp_worn: {code: "800000000000000000000000"}
        lamp_past_its_limit: {code: "000100000000000000000000", fault: lamp}
        lamp2: {code: "000400000000000000000000", fault: lamp}
        heat_sensor: {code: "000004000000000000000000", fault: temperature}
        too_hot_from_dust: {code: "000000040000000000000000", fault: temperature}
        formatter: {code: "000200000000000000000000", fault: other}
        fpga: {code: "000002000000000000000000", fault: other}
        lamp_missing: {code: "000008000000000000000000", fault: lamp}
        lamp_data: {code: "000010000000000000000000", fault: lamp}
        mirror_cover: {code: "000020000000000000000000", fault: cover}
        lamp2_worn: {code: "000040000000000000000000"}
        lamp2_past_its_limit: {code: "000080000000000000000000", fault: lamp}
        lamp2_missing: {code: "000000010000000000000000", fault: lamp}
        lamp2_data: {code: "000000020000000000000000", fault: lamp}
        foreign_object: {code: "000000080000000000000000", fault: other}
        pump: {code: "000000100000000000000000", fault: temperature}
        ballast: {code: "000000200000000000000000", fault: power}
        iris: {code: "000000400000000000000000", fault: other}
        lens_not_seated: {code: "000000800000000000000000", fault: other}
        # Drivers disagree on whether this is a fault.
        portrait_cover_side_up: {code: "000000000000000001000000"}
        interlock_open: {code: "000000000000000002000000", fault: other}
        system: {code: "00000000000000000C000000", fault: other}

  # It is read as a number and a kind. Of two codes, the second is that of older models, on
  # some of which 1B is HDMI 2 and on others DisplayPort.
  # Asking such a model for the one that it lacks selects the other, and the operation fails.
  input:
    set: "020300000201{}"
    get: ["008500000102", {command: *basic, reply: "02{?4}{}{?22}"}]
    reply: "{?4}{}{?24}"
    poll: input
    read_only_while_on: true
    resets: [video_mute, audio_mute]
    yields_codes: true
    values:
      computer1: {code: "01", reply: "0101", signal: rgb}
      computer2: {code: "02", reply: "0201", signal: rgb}
      hdmi1: {code: [A1, 1A], reply: ["0121", "0106"], signal: digital}
      hdmi2: {code: [A2, 1B], reply: ["0221", "0306"], signal: digital}
      displayport: {code: [A6, 1B], reply: ["0122", "0206"], signal: digital}
      hdbaset: {code: BF, reply: ["0127", "0128"], signal: digital}
      dvi: {reply: "0120", signal: digital}
      video: {code: "06", reply: "0102", signal: video}
      s_video: {code: 0B, reply: "0103", signal: video}
      component: {code: "10", reply: "0104", signal: video}
      viewer: {code: 1F, reply: ["0107", "{?2}23"], signal: storage}
      network: {code: "20", reply: "0207", signal: network}
      computer3: {code: "03", reply: "0301", signal: rgb, yields: true}
      usb_display: {code: "22", reply: "0407", signal: digital, yields: true}
      apps: {code: "23", reply: "0507", signal: storage, yields: true}
  video_mute:
    get: ["008500000103", {command: *basic, reply: "02{?10}{}{?18}"}]
    reply: "{}{?30}"
    poll: input
    read_only_while_on: true
    values: {false: {set: "0211000000", reply: "00"}, true: {set: "0210000000", reply: "01"}}
  audio_mute:
    get: ["008500000103", {command: *basic, reply: "02{?12}{}{?16}"}]
    reply: "{?2}{}{?28}"
    poll: input
    read_only_while_on: true
    values: {false: {set: "0213000000", reply: "00"}, true: {set: "0212000000", reply: "01"}}
  freeze:
    set: "0198000001{}"
    get: *basic
    reply: "02{?16}{}{?12}"
    poll: input
    read_only_while_on: true
    values: {false: {code: "02", reply: "00"}, true: {code: "01", reply: "01"}}
  signal:
    get: *basic
    reply: "02{?2}{}{?26}"
    poll: input
    read_only_while_on: true
    # 02 to 05 are the viewer, test patterns and the network, and 10 is a change of signal.
    values: {false: {reply: "01"}, true: {reply: ["00", "0{[2-5]}", "10"]}}
    example: true

  # Some models go only to 31, and refuse more.
  volume:
    set: "0310000005050000{}"
    get: ["0305000003050000", {command: "0304000003050000", reply: "{?14}{}{?8}"}]
    reply: "{?14}{}{?14}"
    read_only_while_on: true
    resets: [audio_mute]
    min: 0
    max: 63
    notation: hex_le
    digits: 4
    example: 16
  lamp_hours:
    get_each: ["03960000020001", "03960000020101"]
    reply: "{?2}01{}"
    poll: lamps
    item: {notation: hex_le, digits: 8, divisor: 3600}
    example: [410]
  model_name: {get: "008500000104", notation: hex, length: 32, example: NP-M300X}
  serial_number:
    get: 00BF0000020106
    reply: "0106{}"
    poll: lamps
    notation: hex
    length: 16
    example: 1200123AB
  filter_hours:
    yields: true
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: ["0395000000", {command: 038A000000, reply: "{?172}{}{?16}"}]
    reply: "{}{...}"
    notation: hex_le
    digits: 8
    divisor: 3600
    poll: lamps
    min: 0
    max: 99999
    unit: h
    example: 120
  projector_hours:
    yields: true
    get: 038A000000
    reply: "{?188}{}"
    notation: hex_le
    digits: 8
    divisor: 3600
    example: 1250

  # The lens keys are offered on every unit, and a unit without motors refuses them.
  # Each runs the motor for a quarter of a second, so a lost frame cannot leave it running. No
  # source says which way is which.
  zoom_in: {set: "02180000020003", hold: true, yields: true}
  zoom_out: {set: "021800000200FD", hold: true, yields: true}
  focus_far: {set: "02180000020103", hold: true, yields: true}
  focus_near: {set: "021800000201FD", hold: true, yields: true}
  lens_shift_up: {set: "02180000020303", hold: true, yields: true}
  lens_shift_down: {set: "021800000203FD", hold: true, yields: true}
  lens_shift_left: {set: "021800000202FD", hold: true, yields: true}
  lens_shift_right: {set: "02180000020203", hold: true, yields: true}
  shutter:
    yields: true
    type: boolean
    category: screen
    description: Closes the shutter behind the lens.
    values: {false: {set: "0217000000"}, true: {set: "0216000000"}}
