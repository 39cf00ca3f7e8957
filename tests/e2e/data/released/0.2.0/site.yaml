ports:
  line: {device: simulated}
  side: {device: simulated}
projectors:
  p:
    model: eiki-lc-hdt2000
    port: line
    timing: {gap: 10ms, timeout: 1s, after_power_on: 300ms, reads_after_power_on: 0s,
      after_input: 200ms, settle: 300ms, warm_up: 600ms, cooling: 600ms, power_lock: 0s,
      latency: 1ms}
    poll: {status: 100ms, input: 100ms, lamps: 100ms}
  slow:
    model: eiki-lc-wgc500
    port: side
    timing: {gap: 10ms, timeout: 1s, after_power_on: 300ms, reads_after_power_on: 0s,
      after_input: 200ms, settle: 300ms, warm_up: 4m, cooling: 600ms, power_lock: 0s,
      latency: 1ms}
groups:
  all: [p, slow]
schedules:
  night:
    at: '11:01:40'
    set:
      p: {power: 'off'}
