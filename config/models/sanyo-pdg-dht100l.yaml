# The PDG-DHT100L runs at 19200 baud, and can be set to 9600 in its service mode. Its specification
# is unclear about C0D, which is taken to be the video mute. It also lists the status 88 twice, and
# the second is taken to be 8C.
# The cable from the computer goes into SERIAL PORT IN.
extend: sanyo-installation
name: PDG-DHT100L
grade: specification
controls:
  lamp_hours:
    item: {max: 9999, digits: 4}
    keep_items: 2  # the specification's example has four fields for the two lamps
    example: [410, 410]

  # CR7 answers with one character for the mode and one for the lamps that are lit.
  lamp_mode:
    get: CR7
    reply: "{}{?}"
    values: {two_lamps: "0", lamp_1: "1", lamp_2: "2"}
  lamp_status:
    get: CR7
    reply: "{?}{}"
    poll: lamps
    packing: bits
    max_items: 2
    item:
      type: enum
      values: {off: "0", on: "1"}
    example: [on, on]
