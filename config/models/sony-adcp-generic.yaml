# Sony's projectors with the text protocol ADCP, on the serial port. Written from public drivers
# and a digest of Sony's command list. The login of its TCP port is not supported.
extend: vocabulary
manufacturer: Sony
name: Generic ADCP
grade: drivers
yields_id: true
baud: 38400
parity: even
protocol:
  name: sony-adcp
  request: &line {end: "\r\n"}
  reply: *line
  ignore_case: true
  reads: "{...} {[?]}{...}"
  bad_request: err_cmd
  replies:
    - {match: err_cmd, means: refused, error: unsupported}
    - {match: [err_val, err_option], means: refused, error: invalid_value}
    - {match: err_inactive, means: declined, error: wrong_state}
    - {match: err_auth, means: refused, reason: it asks for a login}
    - {match: "err_{...}", means: declined, reason: it has an internal error}
    - {for: write, match: ok, means: done}
    - {command: "timer {[?]}", match: '[{...}"light_src":{data}}{...}', means: data}
    - {command: ["error {[?]}", "warning {[?]}"], match: "[{data}]", means: data}
    - {command: "volume {[?]}", match: "{data}", means: data}
    - {for: read, match: '"{data}"', means: data}
    - {command: "filter_status {[?]}", match: "{data}", means: data}
    - {for: unlisted, command: "{...} {[?]}{...}", match: "{data}", means: data}
  simulator:
    - when: data
      command: "timer {[?]}"
      send: '[{{"operation":{data}},{{"light_src":{data}},{{"prev_light_src":0}]'
  examples:
    - {command: power "on", request: "power \"on\"\r\n", reply: "ok\r\n", means: done}
    - {command: "power_status ?", request: "power_status ?\r\n", reply: "\"saving_standby\"\r\n",
       means: data, value: power_saving_standby}
    - command: timer ?
      request: "timer ?\r\n"
      reply: "[{\"operation\":2100},{\"light_src\":1500},{\"prev_light_src\":0}]\r\n"
      means: data
      value: [1500]
    - {command: "error ?", request: "error ?\r\n", reply: "[\"err_fan\",\"err_temp\"]\r\n",
       means: data, value: [fan, too_hot]}
timing:
  gap: 100ms
  timeout: 5s
  settle: 5s
  warm_up: 30s
  cooling: 60s
  latency: 50ms
  input_lag: 1s
statuses:
  standby: {name: standby, power: off, accepts: [on]}
  startup: {name: warming, power: warming}
  "on": {name: on, power: on, accepts: [off]}
  cooling1: {name: cooling, power: cooling}
  cooling2: {name: cooling_second_stage, power: cooling}
  saving_cooling1: {name: power_saving_cooling, power: cooling}
  saving_cooling2: {name: power_saving_cooling_second_stage, power: cooling}
  saving_standby: {name: power_saving_standby, power: off, accepts: [on]}
  update: {name: updating, power: unknown}
anchors:
  switch: &switch
    poll: input
    read_only_while_on: true
    values: {false: "off", true: "on"}
controls:
  power:
    get: power_status ?
    values: {on: {set: power "on"}, off: {set: power "off"}}
  status: {get: "power_status ?", poll: status}
  errors:
    type: list
    category: status
    description: The faults that the projector reports.
    get: error ?
    poll: temperature
    unknown_fault: other
    item:
      type: enum
      values:
        none: {reply: '"no_err"'}
        power: {reply: ['"err_power"', '"err_power2"'], fault: power}
        cover: {reply: ['"err_cover"', '"err_lens_cover"'], fault: cover}
        lamp: {reply: ['"err_light_src"', '"err_light_over"'], fault: lamp}
        too_hot: {reply: '"err_temp"', fault: temperature}
        fan: {reply: '"err_fan"', fault: fan}
        shutter: {reply: '"err_shutter"', fault: shutter}
        lens: {reply: ['"err_nolens"', '"err_lens_shift"'], fault: other}
        wheel: {reply: '"err_wheel"', fault: other}
        mounting: {reply: ['"err_shock"', '"err_attitude"', '"err_assy"'], fault: other}
        system:
          reply: ['"err_system2"', '"err_system3"', '"err_system4"', '"err_system5"']
          fault: other
  warnings:
    type: list
    category: status
    description: What the projector warns of, although it goes on working.
    get: warning ?
    poll: temperature
    item:
      type: enum
      values:
        none: {reply: '"no_warn"'}
        lamp_worn: {reply: '"warn_light_src_life"'}
        high_altitude: {reply: '"warn_highland"'}
        heat_warning: {reply: '"warn_temp"'}
        signal_frequency: {reply: '"warn_signal_freq"'}
        signal_type: {reply: '"warn_signal_sel"'}
  filter_status:
    type: enum
    category: filter
    description: Whether the air filter needs cleaning or replacing.
    get: filter_status ?
    poll: lamps
    values:
      normal: {reply: normal}
      needs_cleaning: {reply: [clean, cleanup_step1, cleanup_step2]}
      needs_replacing: {reply: replace, fault: filter}
  input:
    set: input "{}"
    get: input ?
    poll: input
    read_only_while_on: true
    values:
      computer1: {code: rgb1, signal: rgb}
      computer2: {code: rgb2, signal: rgb}
      hdmi1: {code: hdmi1, signal: digital}
      hdmi2: {code: hdmi2, signal: digital}
      dvi: {code: dvi1, signal: digital}
      hdbaset: {code: hdbaset1, signal: digital}
      option: {code: option1, signal: digital}
      video: {code: video1, signal: video}
      s_video: {code: svideo1, signal: video}
      usb: {code: usb_a, signal: storage}
      usb_display: {code: usb_b, signal: digital}
      network: {code: network, signal: network}
  # A signal is named by its format, such as 1080/60p.
  signal:
    get: signal ?
    reply: "{}{...}"
    poll: input
    read_only_while_on: true
    values: {false: {reply: Invalid}, true: {reply: ["1", "2", "3", "4", "5", "6", "7", "8", "9"]}}
    example: true
  video_mute: {<<: *switch, set: 'blank "{}"', get: "blank ?"}
  audio_mute: {<<: *switch, set: 'muting "{}"', get: "muting ?"}
  freeze: {<<: *switch, set: 'freeze "{}"', get: "freeze ?"}
  volume:
    set: volume {}
    get: volume ?
    read_only_while_on: true
    min: 0
    max: 100
    example: 25
  zoom_in: {set: key "lens_zoom_up", hold: true}
  zoom_out: {set: key "lens_zoom_down", hold: true}
  focus_far: {set: key "lens_focus_far", hold: true}
  focus_near: {set: key "lens_focus_near", hold: true}
  lens_shift_up: {set: key "lens_shift_up", hold: true}
  lens_shift_down: {set: key "lens_shift_down", hold: true}
  lens_shift_left: {set: key "lens_shift_left", hold: true}
  lens_shift_right: {set: key "lens_shift_right", hold: true}
  lamp_hours: {get: "timer ?", poll: lamps, example: [410]}
  model_name: {get: "modelname ?", example: VPL-FHZ65}
  serial_number: {get: "serialnum ?", poll: lamps, example: "012345678"}
