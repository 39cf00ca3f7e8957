abstract: true
manufacturer: Example
protocol: sanyo-expand
baud: 19200
addressable: true
timing:
  gap: 10ms
  repeat_gap: 20ms
  timeout: 1s
  after_power_on: 30ms
  reads_after_power_on: 5ms
  after_input: 40ms
  settle: 300ms
  warm_up: 100ms
  cooling: 200ms
  power_lock: 0s
  latency: 1ms
statuses:
  "00": {name: "on", power: on, accepts: [off]}
  "80": {name: standby, power: off, accepts: [on]}
  "40": {name: countdown, power: warming}
  "20": {name: cooling, power: cooling}
  "88": {name: standby_after_overheat, power: off, fault: temperature, accepts: [on]}
  "04": {name: power_save, power: off, asleep: true, accepts: [on, off]}
  "02": {name: busy, ask_again: true}
controls:
  power: {type: power, get: CR STATUS, set: "CF POWER {}", values: {on: "ON", off: "OFF"}}
  status: {type: status, get: CR STATUS, poll: status}
