# With base.yaml and echoing.yaml, every key and type that a model file of 0.1.0 can have.
extend: [base]
name: EVERY-KEY
anchors:
  switch: &switch {type: boolean, values: {true: "ON", false: "OFF"}}
aliases: {C00: CF POWER ON}
vocabulary:
  level: {category: picture, description: How bright it is.}
controls:
  source: {type: enum, get: CR SOURCE, set: "CF SOURCE {}", open: both, values: {hdmi: HDMI}}
  input:
    type: enum
    get: CR INPUT
    set: "CF INPUT {}"
    poll: input
    open: read
    works_while_warming: true
    values:
      input1: {code: "1", with_source: "CF INPUT1 {}", signal: digital}
      input2: {code: "2", reply: ["2", "02"], signal: rgb}
      lectern: {set: CF LECTERN, reads_as: input2, source: hdmi}
      card: {reply: "9", signal: storage}
  video_mute: {<<: *switch, get: CR VMUTE, set: "CF VMUTE {}"}
  freeze: {<<: *switch, get: CR FREEZE, set: "CF FREEZE {}", ignored_while_muted: true}
  level:
    type: integer
    get: CR LEVEL
    set: "CF LEVEL {}"
    up: CF LEVEL UP
    down: CF LEVEL DN
    min: -100
    max: 900
    unit: lx
    multiple_of: 10
    scale: 10
    digits: 3
    reply_digits: [2, 3]
    read_only_while_on: true
    requires: {source: [hdmi]}
    example: 50
  shift:
    type: object
    category: lens
    description: Where the picture is.
    get: CR SHIFT
    reply: "{x} {*}"
    set: "CF SHIFT {x} {pin}"
    main: x
    fields:
      x: {type: integer, min: -9, max: 9, signed: true, description: To the right.}
      pin: {type: pin, default: "0000"}
  filter: {type: enum, get: CR FILTER, values: {clean: "0", clogged: {code: "1", fault: filter}}}
  serial_number: {type: text, length: 4, get: CR SERIAL, example: A123}
  store: {type: integer, set: "CF STORE {}", min: 1, max: 5, momentary: true}
  zoom_in: {type: action, set: CF ZOOM IN, hold: true}
  freeze_key: {type: action, set: CF KEY FREEZE, toggles: freeze}
  reset: {type: action, set: CF RESET, admin: true, resets: [level]}
  temperatures:
    {type: list, get: CR TEMP, poll: temperature, item: {type: temperature}, max_items: 3}
  lamp_hours:
    {type: list, get: CR LAMPH, poll: lamps, item: {type: integer, min: 0, max: 9999}, max_items: 2}
  lamp_status:
    type: list
    get: CR LAMPS
    packing: bits
    min_items: 2
    max_items: 2
    item: {type: enum, values: {off: "0", on: "1"}}
