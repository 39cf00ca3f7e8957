# The status codes that the Sanyo and Eiki specifications share. A model that never sends one of
# them loses nothing by knowing it.
abstract: true
extend: vocabulary
baud: 19200
timing: {settle: 5s, warm_up: 25s, cooling: 90s, latency: 8ms}
statuses:
  "00": {name: on, power: on, accepts: [off]}
  "80": {name: standby, power: off, accepts: [on]}
  "40": {name: countdown, power: warming}
  "20": {name: cooling, power: cooling}
  "10": {name: power_failure, power: off, fault: power}
  "28": {name: cooling_after_overheat, power: cooling, fault: temperature}
  "88": {name: standby_after_overheat, power: off, fault: temperature, accepts: [on]}
  "24": {name: cooling_for_power_save, power: cooling, asleep: true}
  "04": {name: power_save, power: off, asleep: true, accepts: [on, off]}
  "21": {name: cooling_after_lamp_failure, power: cooling, fault: lamp}
  "81": {name: standby_after_lamp_failure, power: off, fault: lamp, accepts: [on]}
  "2C": {name: cooling_by_shutter_management, power: cooling}
  "8C": {name: standby_by_shutter_management, power: off, accepts: [on]}
  "02": {name: busy, ask_again: true}
