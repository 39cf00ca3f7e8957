# What `projectord --demo` runs: simulated projectors of several makes, and a chain.
# The panel has room pages at /#/room/hall and /#/room/stage.
http:
  get_writes: true

ports:
  seminar: {device: simulated}
  hall:
    device: simulated
    raw: {listen: 127.0.0.1:4999}
  theatre: {device: simulated}
  cinema: {device: simulated}
  library: {device: simulated}
  studio: {device: simulated}
  boardroom: {device: simulated}
  lab: {device: simulated}
  atrium: {device: simulated}
  stage:
    device: simulated
    raw: {listen: 127.0.0.1:4998}

projectors:
  hall:
    name: Lecture hall
    model: eiki-lc-wgc500
    port: hall
    input_labels: {input1: Lectern, input2: Guest laptop, input3: Document camera}
    inputs: [input1, input2, input3]
    lamp_limit: 2000
    auto_off: {idle: 4h}
  seminar: {name: Seminar room, model: eiki-lc-xb40n, port: seminar}
  theatre: {name: Theatre, model: sanyo-pdg-dht100l, port: theatre}
  cinema: {name: Cinema, model: eiki-lc-hdt2000, port: cinema}
  library: {name: Library, model: mitsubishi-xl8u, port: library}
  studio: {name: Studio, model: mitsubishi-xl4u, port: studio}
  boardroom: {name: Boardroom, model: benq-generic, port: boardroom}
  lab: {name: Lab, model: mitsubishi-sl4u, port: lab}
  atrium: {name: Atrium, model: pjlink-generic, port: atrium}
  left: {name: Stage left, model: sanyo-pdg-dht100l, port: stage, address: 1}
  center: {name: Stage center, model: sanyo-pdg-dht100l, port: stage, address: 2}
  right: {name: Stage right, model: sanyo-pdg-dht100l, port: stage, address: 3}

groups:
  stage: {name: Stage, members: [left, center, right]}

scenes:
  lecture: {name: Lecture, set: {hall: {power: on, input: input1, video_mute: false}}}
  show: {name: Show, set: {stage: {power: on, input: input1}, center: {input: input2}}}

schedules:
  night: {at: "22:30", set: {"*": {power: off}}}
