# What BenQ's projectors share. Written from BenQ's RS232 guides, public drivers and owners'
# captures.
extend: vocabulary
manufacturer: BenQ
name: Generic
grade: specification
yields_id: true
baud: 115200
other_bauds: [9600, 19200, 38400, 57600]
protocol:
  name: benq
  request: {start: "\r*", end: "#\r"}
  # Some models leave out the * or the # of a reply, so the rules deal with those.
  reply: {end: "\r\n"}
  skip: ">"
  echo: [">*{command}#", "*{command}#"]
  ignore: "*{...}={[?]}#"  # a W1100 echoes twice
  ignore_case: true
  reads: "{...}={[?]}"
  parts: "{name}={...}"
  bad_request: "*Illegal format#"
  replies:
    - {match: &refusal ["*{code}#", "{code}", "{...}={code}#"], code: Block item,
       means: declined, error: wrong_state}
    - {match: *refusal, code: Unsupported item, means: refused, error: unsupported}
    # This also answers a mute that is set already, and a read that the model lacks.
    - {match: *refusal, code: Illegal format, means: declined,
       reason: "it does not understand this, or has the value already"}
    - {for: read, match: ["*{name}={data}#", "{name}={data}#", "*{name}={data}"], means: data}
    - {match: ["*{name}={...}", "{name}={...}", "*{command}#"], for: write, means: done}
    - {match: "{...}={...}", means: unsolicited}
    - {command: "modelname={[?]}", match: ["*{data}#", "{data}"], means: data}
  simulator:
    - {when: [done, at_limit], send: "*{command}#"}
    - {when: bad_value, send: "*Illegal format#"}
  examples:
    - {command: "pow=?", request: "\r*pow=?#\r", reply: ">*pow=?#\r\r\n*POW=ON#\r\n",
       means: data, value: "on"}
    - {command: "pow=?", request: "\r*pow=?#\r", reply: ">*pow=?#\r\r\n*POW=Block item#\r\n",
       means: declined}
    - {command: "ltim=?", request: "\r*ltim=?#\r", reply: ">*ltim=?#\r\r\n*LTIM= 1383\r\n",
       means: data, value: 1383}
timing:
  gap: 500ms  # no figure was found; one unit hung when it was asked five times a second
  timeout: 5s
  settle: 5s
  warm_up: 90s  # a W4100i may be silent for so long
  cooling: 90s
  latency: 50ms
  input_lag: 1s
statuses:
  "OFF": {name: standby, power: off, accepts: [on]}
  "ON": {name: on, power: on, accepts: [off]}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: {code: "off", reply: "OFF"}, true: {code: "on", reply: "ON"}}
controls:
  power:
    get: pow=?
    values: {on: {set: pow=on}, off: {set: pow=off}}
  status: {get: pow=?, poll: status}
  input:
    set: sour={}
    get: sour=?
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: rgb, signal: rgb}
      computer2: {code: rgb2, signal: rgb}
      computer3: {code: rgb3, signal: rgb}
      hdmi1: {code: hdmi, signal: digital}
      hdmi2: {code: hdmi2, signal: digital}
      dvi: {code: dvid, signal: digital}
      dvi_analog: {code: dvia, signal: rgb}
      displayport: {code: dp, signal: digital}
      hdbaset: {code: hdbaset, signal: digital}
      sdi: {code: sdi, signal: digital}
      video: {code: vid, signal: video}
      s_video: {code: svid, signal: video}
      component: {code: ypbr, signal: video}
      component2: {code: ypbr2, signal: video}
      usb: {code: usbreader, signal: storage}
      usb_display: {code: usbdisplay, signal: digital}
      network: {code: network, signal: network}
  video_mute: {<<: *switch, set: "blank={}", get: blank=?}
  audio_mute: {<<: *switch, set: "mute={}", get: mute=?}
  freeze: {<<: *switch, set: "freeze={}", get: freeze=?}
  # Every model takes steps, but only some take a number.
  volume:
    set: vol={}
    get: vol=?
    up: vol=+
    down: vol=-
    read_only_while_on: true
    min: 0
    max: 20
    example: 10
  lamp_hours: {get_each: [ltim=?, ltim2=?], poll: lamps, example: [410]}
  model_name: {get: modelname=?, read_only_while_on: true, example: W1070}
