# Any network projector with PJLink, class 1 or 2, on a pjlink:// port. The port logs in, and keeps
# class 2 commands from a class 1 projector. Written from Sony's manuals and public drivers.
extend: vocabulary
manufacturer: PJLink
name: Generic
grade: drivers
yields_id: true
baud: 115200  # There is no serial line. A high rate keeps the computed time on the wire short.
protocol:
  name: pjlink
  request: &line {start: "%", end: "\r"}
  reply: *line
  ignore_case: true
  utf8: true
  replies_name_command: true
  reads: "{?5} {[?]}{...}"
  parts: "{name?5} {...}"
  respell: {from: "1IN{kind[PS]}T {value}", to: "2IN{kind}T {value}"}
  replies:
    - {match: &refusal "{name}={code}", code: ERR1, means: refused, error: unsupported}
    - command: "1AVMT 2{?}"
      match: *refusal
      code: ERR2
      means: refused
      error: unsupported
      reason: it cannot mute the sound alone
    - {match: *refusal, code: ERR2, means: refused, error: invalid_value}
    # A projector that has failed may tell nothing else of its power, so this counts as a status.
    - {command: "1POWR {[?]}", match: "{name}=ERR{data[4]}", means: data}
    # Neither of these shows that the projector lacks the command. Some say ERR4 for a mere warning.
    - {match: *refusal, code: ERR3, means: later, error: wrong_state, reason: not at this time}
    - match: *refusal
      code: ERR4
      means: refused
      error: wrong_state
      reason: it has a fault or a warning, which the control "errors" names
    - {for: write, match: "{name}=OK", means: done}
    - {for: read, match: "{name}={data}", means: data}
    - {match: "{...}", means: unsolicited}
  simulator:
    - {when: data, send: "{name}={data}"}
    - {when: later, send: "{name}=ERR3"}
  examples:
    - {command: 1POWR 1, request: "%1POWR 1\r", reply: "%1POWR=OK\r", means: done}
    - {command: "1POWR ?", request: "%1POWR ?\r", reply: "%1powr=3\r", means: data, value: warming}
    - {command: "1POWR ?", request: "%1POWR ?\r", reply: "%1POWR=ERR4\r", means: data, value: failed}
    - {command: "1LAMP ?", request: "%1LAMP ?\r", reply: "%1LAMP=40 1 20 0\r", means: data,
       value: [40, 20]}
    - {command: "1ERST ?", request: "%1ERST ?\r", reply: "%1ERST=201000\r", means: data,
       value: [fan_error, temperature_warning]}
timing:
  gap: 20ms
  timeout: 8s  # This includes connecting and logging in, perhaps twice.
  settle: 5s
  warm_up: 30s
  cooling: 30s
  latency: 20ms
  input_lag: 1s
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: on, power: on, accepts: [off]}
  "2": {name: cooling, power: cooling}
  "3": {name: warming, power: warming}
  "4": {name: failed, power: unknown, fault: other, accepts: [on, off]}
aliases: {1AVMT 31: 1AVMT 11, 1AVMT 30: 1AVMT 10}
anchors:
  picture: &picture {poll: input, read_only_while_on: true}
  identity: &identity {type: text, category: status}
controls:
  power: {get: "1POWR ?", values: {on: {set: 1POWR 1}, off: {set: 1POWR 0}}}
  status: {get: "1POWR ?", poll: status}
  errors:
    type: list
    category: status
    description: The faults and warnings that the projector reports.
    get: 1ERST ?
    poll: temperature
    packing: flags
    item:
      type: enum
      values:
        fan_error: {code: "200000", fault: fan}
        fan_warning: "100000"
        lamp_error: {code: "020000", fault: lamp}
        lamp_warning: "010000"
        temperature_error: {code: "002000", fault: temperature}
        temperature_warning: "001000"
        cover_error: {code: "000200", fault: cover}
        cover_warning: "000100"
        filter_error: {code: "000020", fault: filter}
        filter_warning: "000010"
        other_error: {code: "000002", fault: other}
        other_warning: "000001"
  input:
    <<: *picture
    set: 2INPT {}
    get: 2INPT ?
    get_label: 2INNM ?{}
    example: rgb1
    values: {
      rgb1: "11", rgb2: "12", rgb3: "13", rgb4: "14", rgb5: "15", rgb6: "16", rgb7: "17",
      rgb8: "18", rgb9: "19", rgb10: "1A", rgb11: "1B", rgb12: "1C", rgb13: "1D", rgb14: "1E",
      rgb15: "1F", rgb16: "1G", rgb17: "1H", rgb18: "1I", rgb19: "1J", rgb20: "1K", rgb21: "1L",
      rgb22: "1M", rgb23: "1N", rgb24: "1O", rgb25: "1P", rgb26: "1Q", rgb27: "1R", rgb28: "1S",
      rgb29: "1T", rgb30: "1U", rgb31: "1V", rgb32: "1W", rgb33: "1X", rgb34: "1Y", rgb35: "1Z",
      video1: "21", video2: "22", video3: "23", video4: "24", video5: "25", video6: "26",
      video7: "27", video8: "28", video9: "29", video10: "2A", video11: "2B", video12: "2C",
      video13: "2D", video14: "2E", video15: "2F", video16: "2G", video17: "2H", video18: "2I",
      video19: "2J", video20: "2K", video21: "2L", video22: "2M", video23: "2N", video24: "2O",
      video25: "2P", video26: "2Q", video27: "2R", video28: "2S", video29: "2T", video30: "2U",
      video31: "2V", video32: "2W", video33: "2X", video34: "2Y", video35: "2Z",
      digital1: "31", digital2: "32", digital3: "33", digital4: "34", digital5: "35",
      digital6: "36", digital7: "37", digital8: "38", digital9: "39", digital10: "3A",
      digital11: "3B", digital12: "3C", digital13: "3D", digital14: "3E", digital15: "3F",
      digital16: "3G", digital17: "3H", digital18: "3I", digital19: "3J", digital20: "3K",
      digital21: "3L", digital22: "3M", digital23: "3N", digital24: "3O", digital25: "3P",
      digital26: "3Q", digital27: "3R", digital28: "3S", digital29: "3T", digital30: "3U",
      digital31: "3V", digital32: "3W", digital33: "3X", digital34: "3Y", digital35: "3Z",
      storage1: "41", storage2: "42", storage3: "43", storage4: "44", storage5: "45",
      storage6: "46", storage7: "47", storage8: "48", storage9: "49", storage10: "4A",
      storage11: "4B", storage12: "4C", storage13: "4D", storage14: "4E", storage15: "4F",
      storage16: "4G", storage17: "4H", storage18: "4I", storage19: "4J", storage20: "4K",
      storage21: "4L", storage22: "4M", storage23: "4N", storage24: "4O", storage25: "4P",
      storage26: "4Q", storage27: "4R", storage28: "4S", storage29: "4T", storage30: "4U",
      storage31: "4V", storage32: "4W", storage33: "4X", storage34: "4Y", storage35: "4Z",
      network1: "51", network2: "52", network3: "53", network4: "54", network5: "55",
      network6: "56", network7: "57", network8: "58", network9: "59", network10: "5A",
      network11: "5B", network12: "5C", network13: "5D", network14: "5E", network15: "5F",
      network16: "5G", network17: "5H", network18: "5I", network19: "5J", network20: "5K",
      network21: "5L", network22: "5M", network23: "5N", network24: "5O", network25: "5P",
      network26: "5Q", network27: "5R", network28: "5S", network29: "5T", network30: "5U",
      network31: "5V", network32: "5W", network33: "5X", network34: "5Y", network35: "5Z",
      internal1: "61", internal2: "62", internal3: "63", internal4: "64", internal5: "65",
      internal6: "66", internal7: "67", internal8: "68", internal9: "69", internal10: "6A",
      internal11: "6B", internal12: "6C", internal13: "6D", internal14: "6E", internal15: "6F",
      internal16: "6G", internal17: "6H", internal18: "6I", internal19: "6J", internal20: "6K",
      internal21: "6L", internal22: "6M", internal23: "6N", internal24: "6O", internal25: "6P",
      internal26: "6Q", internal27: "6R", internal28: "6S", internal29: "6T", internal30: "6U",
      internal31: "6V", internal32: "6W", internal33: "6X", internal34: "6Y", internal35: "6Z",
    }
  input_list:
    type: text
    category: input
    description: The codes of the inputs that the projector has.
    get: 2INST ?
    poll: temperature
    once: true
    example: 11 21 31 32
  signal:
    <<: *picture
    get: 2IRES ?
    reply: "{}{...}"
    values: {false: {reply: "-"}, true: {reply: ["*", "1", "2", "3", "4", "5", "6", "7", "8", "9"]}}
    example: true
  video_mute:
    <<: *picture
    get: 1AVMT ?
    values:
      false: {set: 1AVMT 10, reply: ["30", "21", "10", "20"]}
      true: {set: 1AVMT 11, reply: ["11", "31"]}
  audio_mute:
    <<: *picture
    get: 1AVMT ?
    values:
      false: {set: 1AVMT 20, reply: ["30", "11", "10", "20"]}
      true: {set: 1AVMT 21, reply: ["21", "31"]}
  freeze: {<<: *picture, set: "2FREZ {}", get: "2FREZ ?", values: {false: "0", true: "1"}}
  volume_up: {set: 2SVOL 1, hold: true}
  volume_down: {set: 2SVOL 0, hold: true}
  lamp_hours: {get: "1LAMP ?", poll: lamps, max_items: 8, skip_words: 1, example: [410]}
  filter_hours:
    type: integer
    min: 0
    max: 99999
    unit: h
    category: filter
    description: How long the filter has been in use.
    get: 2FILT ?
    poll: lamps
    example: 120
  manufacturer:
    <<: *identity
    description: The maker's name, as the projector gives it.
    get: 1INF1 ?
    example: Example
  model_name: {get: "1INF2 ?", example: NP-1}
  projector_name:
    <<: *identity
    description: The name that was given to the projector in its menu.
    get: 1NAME ?
    example: Simulated
  serial_number: {get: "2SNUM ?", poll: lamps, once: true, example: "012345678"}
  software_version:
    <<: *identity
    description: The version of the projector's software.
    get: 2SVER ?
    example: "1.0"
