extend: vocabulary
manufacturer: Acme
baud: 19200
parity: even
addressable: true
protocol:
  name: binary
  encoding: hex
  request:
    start: AA
    length: {at: 3, bits: 8, plus: 5, max: 20}
    checksum: {type: sum, from: 1}
  reply:
    - begins: "FF"
      start: AA
      length: {at: 3, bits: 16, order: low_first, plus: 7}
      checksum: {type: crc, size: 2, order: low_first, at: -2, from: 0, to: -3, initial: FFFF,
                 polynomial: "8005", reflected: true, final_xor: "0000"}
    - {start: AB, end: CD, length: 5, checksum: {type: xor}}
  address: {at: 1, format: "{}", digits: 2, notation: hex, max: 99, default: "01", all: FE,
            all_answered: true}
  some_reads: "{?2} 00"
  unanswered: "30 {...}"
  parts: "{item?2}{...}"
  replies_name_command: true
  replies:
    - {for: read, match: "FF {?6} 41 {item} {data}", means: data}
    - {match: "FF {?6} 41 {item} {...}", means: done}
    - {match: "{item} {code?2}", means: declined}
  examples:
    - {command: 11 01 01, address: 2, request: AA 11 02 01 01 15, reply: AA FF 02 03 00 41 11 01 1D 65, means: done}
    - {command: 11 00, request: AA 11 01 00 12, reply: AA FF 01 03 00 41 11 01 1D 56, means: data, value: on}
    - {command: 22 00, request: AA 22 01 00 23, reply: AA FF 01 06 00 41 22 30 34 44 32 96 7A, means: data, value: 1234}
    - {command: 11 01 00, request: AA 11 01 01 00 13, reply: AB 11 07 BD CD, means: declined}
timing: {gap: 10ms, timeout: 2s, settle: 300ms, warm_up: 600ms, cooling: 600ms}
statuses:
  "00": {name: standby, power: off, accepts: [on]}
  "01": {name: on, power: on, accepts: [off]}
controls:
  power: {get: "1100", values: {on: {set: "110101"}, off: {set: "110100"}}}
  status: {get: "1100", poll: status}
  lamp_hours:
    get_each: [{low: "2000", high: "2100", base: 200}]
    item: {notation: hex, digits: 2, max: 255}
  filter_hours: {type: integer, get: "2200", notation: hex, digits: 4, min: 0, max: 65535, ascii: true}
  menu: {type: action, set: "300101", yields: true}
