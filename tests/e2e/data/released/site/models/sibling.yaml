extend: sanyo-generic
name: PLC-EXAMPLE
timing: {gap: 300ms}
controls:
  input:
    values:
      input4: null
      input1_hdmi: {set: C4F, reads_as: input1, source: hdmi}
  audio_mute:
    values: {true: {set: C0B}, false: {set: C0C}}
