# For Sanyo, Eiki and Christie siblings that have no file of their own. The timing is the most
# cautious of the specifications at hand.
extend: sanyo-basic
manufacturer: Sanyo
name: Generic
grade: specification
addressable: true
timing: {after_power_on: 7s, after_input: 5s, repeat_gap: 100ms}
statuses:
  "?8": {name: temperature_fault, power: unknown, fault: temperature, accepts: [on, off]}  # Canon
controls:
  input:
    values:
      input1: {set: C05, reply: "1", signal: rgb}
      input2: {set: C06, reply: "2", signal: rgb}
      input3: {set: C07, reply: "3", signal: video}
      input4: {set: C08, reply: "4", signal: digital}
