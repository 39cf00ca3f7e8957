extend: mitsubishi-xl8u
name: ECHOING
timing: {gap: 10ms, repeat_gap: 10ms, timeout: 1s, after_power_on: 0s, reads_after_power_on: 0s,
         after_input: 0s, settle: 1s, warm_up: 1s, cooling: 1s, power_lock: 0s, latency: 1ms}
controls:
  video_mute: {get: null, poll: null}
  unlock: {type: pin, set: "UNLOCK{}", success: "1", failure: "0"}
