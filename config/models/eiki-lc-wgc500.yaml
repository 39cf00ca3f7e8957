# The LC-WGC500's rate of 19200 baud, and its cable, are assumed from its siblings.
extend: [sanyo-installation, eiki-basic]
name: LC-WGC500
grade: specification
addressable: false
controls:
  input:
    values:
      input4: {signal: network}
      input1_analog: {set: C50, reads_as: input1, source: analog, signal: rgb}
      input1_scart: {set: C51, reads_as: input1, source: scart, signal: video}
      input1_hdmi: {set: C4F, reads_as: input1, source: hdmi, signal: digital}
      input2_analog: {set: C25, reads_as: input2, source: analog, signal: rgb}
      input2_ypbpr: {set: C24, reads_as: input2, source: ypbpr, signal: video}
      input2_video: {set: C23, reads_as: input2, source: video, signal: video}
      input3_video: {set: C33, reads_as: input3, source: video, signal: video}
      input3_s_video: {set: C34, reads_as: input3, source: s_video, signal: video}

  # The lens moves during the countdown too.
  zoom_in: {works_while_warming: true}
  zoom_out: {works_while_warming: true}
  focus_far: {works_while_warming: true}
  focus_near: {works_while_warming: true}
  lens_shift_up: {works_while_warming: true}
  lens_shift_down: {works_while_warming: true}
  lens_shift_left: {works_while_warming: true}
  lens_shift_right: {works_while_warming: true}

  # Lamps
  lamp_hours: {example: [410, 410]}
  # The specification has 00 for a lit lamp and those of its siblings have 01, so the code is
  # passed on as it comes. A lamp's "lit" follows the status instead.
  lamp_code:
    type: text
    length: 2
    category: lamp
    description: The projector's own two-character code for the state of its lamp.
    get: CR7
    example: "00"
