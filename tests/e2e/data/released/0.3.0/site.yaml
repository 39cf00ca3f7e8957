ports:
  line: {device: simulated}
projectors:
  p:
    model: eiki-lc-hdt2000
    port: line
    formerly: [old]
    timing: {gap: 10ms, timeout: 1s, after_power_on: 300ms, reads_after_power_on: 0s,
      after_input: 200ms, settle: 300ms, warm_up: 600ms, cooling: 600ms, power_lock: 0s,
      latency: 1ms}
    poll: {status: 100ms, input: 100ms, lamps: 100ms}
scenes:
  talk: {set: {"*": {input: input2, brightness: 41}}}
