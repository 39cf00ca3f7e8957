# For the later models, which have vST and refuse with :N. One that lacks vST is closer to the XL8U.
# The later models include the FD630U, UD740U and WD8700U. Their cable is assumed to be crossed.
extend: vocabulary
manufacturer: Mitsubishi
name: Generic
grade: specification
yields_id: true
protocol: mitsubishi
baud: 9600
refuses_aloud: true
timing:
  gap: 400ms
  timeout: 2s
  after_power_on: 20s  # and up to 2 minutes, for which a refusal means "later"
  after_input: 5s  # the specifications give no figure
  quiet_after_input: 30s  # nor for this, so it is generous
  settle: 5s
  warm_up: 60s
  cooling: 90s
  latency: 100ms
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: first_minute, power: warming}
  "2": {name: on, power: on, accepts: [off]}
  "3": {name: cooling, power: cooling}
  "4": {name: error, power: off, fault: other, accepts: [on]}
  "5": {name: on_with_menu_mute_or_freeze, power: on, accepts: [off]}
  "6": {name: asking_for_password, power: on, accepts: [off]}
anchors:
  setting: &setting {read_only_while_on: true, ignored_while_muted: true}
  off_on: &off_on {false: "0", true: "1"}
controls:
  # Power and status
  power:
    get: vST
    values: {on: {set: "!"}, off: {set: '"'}}
  status: {get: vST, poll: status}
  switched_on:
    type: boolean
    category: status
    description: Whether it is switched on, with no word of warm-up or cooling.
    get: vP
    values: *off_on
  errors:
    type: list
    category: status
    description: The faults that the projector reports.
    get: vER
    poll: temperature
    packing: flags
    item:
      type: enum
      values:
        fan: {code: "800", fault: fan}
        lamp: {code: "400", fault: lamp}
        lamp_past_its_limit: {code: "200", fault: lamp}
        lamp_worn: "100"
        too_hot: {code: "080", fault: temperature}
        heat_warning: "040"
        cover: {code: "020", fault: cover}
        other: {code: "008", fault: other}
  model_name: {get: vMDL, example: WD8700U}

  # Input. For c1 and d2 only the reply is documented; the commands follow the rule of the others.
  input:
    get: vI
    poll: input
    ignored_while_muted: true
    values:
      computer1: {set: _r1, reply: r1, signal: rgb}
      computer2: {set: _r2, reply: r2, signal: rgb}
      video: {set: _v1, reply: v1, signal: video}
      s_video: {set: _v2, reply: v2, signal: video}
      component: {set: _c1, reply: c1, signal: video}
      hdmi1: {set: _d1, reply: d1, signal: digital}
      dvi: {set: _d2, reply: d2, signal: digital}
  signal: {get: vSM, poll: input, values: *off_on, example: true}
  computer_input:
    <<: *setting
    type: enum
    category: input
    description: The kind of signal that the computer terminal expects.
    set: CIN{}
    get: CIN
    values: {rgb: "0", ypbpr: "1", auto: "2"}
  auto_adjust: {set: r09}
  clamp: {<<: *setting, set: "CLP{}", get: CLP, min: 1, max: 255, digits: 3}

  # Screen and sound
  # MUTE and VL are assumed to be readable, like the menu settings.
  video_mute: {set: "MUTE{}", get: MUTE, poll: input, read_only_while_on: true, values: *off_on}
  freeze_toggle:
    type: action
    category: screen
    description: Holds the picture still or lets it run again.
    set: ra4
    room: true
  volume: {<<: *setting, set: "VL{}", get: VL, min: 0, max: 31, digits: 2, example: 15}
  volume_up: {set: r06, hold: true, ignored_while_muted: true}
  volume_down: {set: r07, hold: true, ignored_while_muted: true}

  # Menu
  menu_toggle:
    type: action
    category: menu
    description: Opens or closes the on-screen menu.
    set: r54
  menu_up: {set: r53}
  menu_down: {set: r2b}
  menu_left: {set: r4f}
  menu_right: {set: r59}
  menu_enter: {set: r10}

  # Lamps. A time is hhhhmm. The name vLE, for a single lamp, is inferred from the other two.
  lamp_hours:
    get_each: [[vLE1L, vLE], vLE2L]
    poll: lamps
    item: {max: 9999, digits: 6, divisor: 100}
    example: [410, 410]
  lamp_status:
    get: vLST
    poll: temperature
    packing: none
    max_items: 2
    item:
      type: enum
      values: {off: "0", on: "1", failed: {code: "2", fault: lamp}}
    example: [on, on]
  filter_hours:
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: vFLTT
    poll: lamps
    min: 0
    max: 99999
    unit: h
