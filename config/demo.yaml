# What `projectord --demo` runs: a simulated projector of each named model, and a chain of three.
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
  lab: {device: simulated}
  stage:
    device: simulated
    raw: {listen: 127.0.0.1:4998}

projectors:
  hall:
    name: Lecture hall
    model: eiki-lc-wgc500
    port: hall
    input_labels: {input1: Lectern, input2: Guest laptop, input3: Document camera}
  seminar: {name: Seminar room, model: eiki-lc-xb40n, port: seminar}
  theatre: {name: Theatre, model: sanyo-pdg-dht100l, port: theatre}
  cinema: {name: Cinema, model: eiki-lc-hdt2000, port: cinema}
  library: {name: Library, model: mitsubishi-xl8u, port: library}
  studio: {name: Studio, model: mitsubishi-xl4u, port: studio}
  lab: {name: Lab, model: mitsubishi-sl4u, port: lab}
  left: {name: Stage left, model: sanyo-pdg-dht100l, port: stage, address: 1}
  center: {name: Stage center, model: sanyo-pdg-dht100l, port: stage, address: 2}
  right: {name: Stage right, model: sanyo-pdg-dht100l, port: stage, address: 3}

groups:
  stage: [left, center, right]
