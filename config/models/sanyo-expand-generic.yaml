# For Sanyo, Eiki, Christie and Canon models with expand commands and one, two or four lamps. The
# commands are the LC-HDT2000's, and so is the timing, with the longest gap of any sibling.
extend: sanyo-status
manufacturer: Sanyo
name: Generic with expand commands
grade: specification
yields_id: true
protocol: sanyo-expand
addressable: true
timing: {gap: 500ms, timeout: 8200ms}
statuses:
  "10": {accepts: [on], bars_on_for: 60s}
aliases:
  C00: CF POWER ON
  C01: CF POWER OFF
  C05: CF INPUT 1
  C06: CF INPUT 2
  C07: CF INPUT 3
  C08: CF INPUT 4
  C0D: CF VMUTE ON
  C0E: CF VMUTE OFF
  C43: CF FREEZE ON
  C44: CF FREEZE OFF
  CR0: CR STATUS
  CR1: CR INPUT
anchors:
  switch: &switch {false: "OFF", true: "ON"}
controls:
  power:
    set: CF POWER {}
    get: CR STATUS
    values: {on: "ON", off: "OFF"}
  status: {get: CR STATUS, poll: status}

  # Lamps. They stand first because --probe asks in this order, and they tell siblings apart.
  lamp_status:
    get: CR LAMPSTS
    reply: "{#}{}"
    poll: temperature
    packing: none
    max_items: 4
    item:
      type: enum
      values: {off: O, on: I, failed: {code: X, fault: lamp}}
    example: [on, on]
  lamp_hours:
    get: CR LAMPH
    poll: lamps
    item: {digits: 5, reply_digits: [4, 5]}
    example: [410, 410]
  lamp_replacement_due:
    type: list
    category: lamp
    description: Whether each lamp has burned long enough to need replacing.
    get: CR LAMPREPL
    reply: "{#}{}"
    packing: none
    max_items: 4
    item: {type: boolean, values: {false: "N", true: "Y"}}
    example: [false, false]
  # Each model has its own modes, and one with a single lamp gives that lamp's power here.
  lamp_mode:
    get: CR LAMPMODE
    open: read
    values: {full: FULL, half: HALF, lamp_1: LAMP1, lamp_2: LAMP2}
  lamp_switching:
    type: enum
    category: lamp
    description: Reads normal unless the projector is changing between lamps.
    get: CR INFLAMP
    open: read
    values: {normal: NML, changing: CNG}
  lamp_power:
    set: CF AUTOLAMPCONTRL {}
    get: CR AUTOLAMPCONTRL
    open: read
    values: {normal: NORMAL, eco1: ECO1, eco2: ECO2, auto: AUTO}

  # Models with slots take numbers. The PLC-WU3800 takes names, and gives numbers all the same; its
  # specification prints CONPUTER1.
  input:
    set: CF INPUT {}
    get: CR INPUT
    poll: input
    open: read
    values:
      input1: {code: ["1", COMPUTER1, CONPUTER1], reply: "1", signal: rgb}
      input2: {code: ["2", COMPUTER2], reply: "2", signal: rgb}
      input3: {code: ["3", HDMI], reply: "3", signal: digital}
      input4: {code: ["4", VIDEO], reply: "4", signal: video}
      input5: {code: S-VIDEO, reply: "5", signal: video}
  signal: {get: CR SIGNAL, poll: input, values: *switch, example: true}
  auto_adjust: {set: CF KEYEMU AUTOPC}

  # Picture and screen
  video_mute: {set: "CF VMUTE {}", get: CR VMUTE, poll: input, values: *switch}
  freeze: {set: "CF FREEZE {}", get: CR FREEZE, poll: input, values: *switch}
  brightness: {set: "CF BRIGHT {}", get: CR BRIGHT, min: 0, max: 63, digits: 3, example: 32}
  contrast: {set: "CF CONT {}", get: CR CONT, min: 0, max: 63, digits: 3, example: 32}
  orientation:
    get: CR MOUNTING
    values: {normal: FDESKTOP, rear: RDESKTOP, ceiling: FCEILING, rear_ceiling: RCEILING}

  # Menu
  menu: {set: "CF MENU {}", values: *switch}
  menu_up: {set: CF KEYEMU UP}
  menu_down: {set: CF KEYEMU DN}
  menu_left: {set: CF KEYEMU LEFT}
  menu_right: {set: CF KEYEMU RIGHT}
  menu_enter: {set: CF KEYEMU SELECT}

  # Health and identity
  temperatures:
    get: CR TEMP
    poll: temperature
    max_items: 4
    example: [{celsius: 31.5, state: ok}, {celsius: 35.2, state: ok}]
  filter_hours:
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: CR FILH
    poll: lamps
    min: 0
    max: 99999
    digits: 5
    reply_digits: [4, 5]
    unit: h
  serial_number: {get: CR SERIALNO, poll: lamps, once: true, example: G1234567}
  unlock: {set: "CF PJPINCODE {}", momentary: true, admin: true}
