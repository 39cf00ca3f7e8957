# The keys and forms that 0.2.0 added. It is only checked, never run.
state_dir: state
keep_activity: 90d
http:
  tokens:
    - {name: tablet, role: room, projectors: [hall], token: the-token-of-the-tablet}
    - {name: porter, role: control, projectors: ["b1-*", building], token_file: secret}
ports:
  hall: {device: simulated, echo: true}
  b1-1: {device: simulated}
projectors:
  hall:
    model: eiki-lc-hdt2000
    port: hall
    input_labels: {input1: Laptop, input2: Camera}
    inputs: [Laptop, input2]
    lamp_limit: 2000
    auto_off: {idle: 4h, no_signal: 20m, muted: 1h}
  b1-1: {model: epson-generic, port: b1-1}
groups:
  b1: ["b1-*"]
  building: {name: The building, members: [b1, hall]}
scenes:
  lecture: {name: Lecture, set: {building: {power: on}, hall: {input: Laptop}}}
schedules:
  night: {at: "22:30:15", set: {"*": {power: off}}}
  morning: {at: "07:45", days: [mon-fri, sun], except: [2026-05-01, 2026-12-21..2027-01-04], scene: lecture}
