# What every projector with Sanyo's basic commands can do.
abstract: true
extend: sanyo-status
protocol: sanyo-basic
timing: {gap: 500ms, timeout: 5s, input_lag: 3s}
controls:
  power:
    get: CR0
    values: {on: {set: C00}, off: {set: C01}}
  status: {get: CR0, poll: status}
  input:
    get: CR1
    poll: input
    open: read  # some siblings answer with a name, such as "HDMI 1"
  video_mute:
    values: {true: {set: C0D}, false: {set: C0E}}
  freeze:
    values: {true: {set: C43}, false: {set: C44}}
  temperatures:
    get: CR6
    poll: temperature
    min_items: 2
    max_items: 4
    example: [{celsius: 31.5, state: ok}, {celsius: 35.2, state: ok}, {celsius: 33.4, state: ok}]
  lamp_hours:
    get: CR3
    poll: lamps
    item: {digits: 5, reply_digits: [4, 5]}
    example: [410]
