# The LC-XB40N runs at 19200 baud, and can be set to 9600 in its service mode.
extend: [sanyo-basic, sanyo-remote, eiki-basic]
name: LC-XB40N
grade: specification
timing: {gap: 100ms}
controls:
  input:
    values:
      computer1: {set: C05, reply: "1", signal: digital}
      computer2: {set: C06, reply: "2", signal: rgb}
      video: {set: C07, reply: "3", signal: video}
      wired: {set: C81, reply: "4", signal: network}
      # The wireless and viewer inputs read alike, so a switch to either is not verified.
      wireless: {set: C82, reply: "5", signal: network}
      viewer: {set: C83, reads_as: wireless, signal: storage}
      computer1_analog: {set: C50, reads_as: computer1, source: analog, signal: rgb}
      computer1_digital: {set: C52, reads_as: computer1, source: digital, signal: digital}
      computer1_hdcp: {set: C53, reads_as: computer1, source: hdcp, signal: digital}
      computer2_analog: {set: C25, reads_as: computer2, source: analog, signal: rgb}
      computer2_ypbpr: {set: C24, reads_as: computer2, source: ypbpr, signal: video}
      computer2_scart: {set: C26, reads_as: computer2, source: scart, signal: video}
      video_auto: {set: C32, reads_as: video, source: auto, signal: video}
      video_video: {set: C33, reads_as: video, source: video, signal: video}
      video_s_video: {set: C34, reads_as: video, source: s_video, signal: video}

  # Picture and screen
  image_mode:
    values:
      standard: {set: C11}
      real: {set: C12}
      cinema: {set: C13}
      dynamic: {set: C19}
      blackboard: {set: C18}
      image1: {set: C14}
      image2: {set: C15}
      image3: {set: C16}
      image4: {set: C17}
  screen:
    values: {wide: {set: C10}}

  # Keys for a computer on the USB port
  page_up:
    type: action
    category: computer
    description: Presses Page Up on the computer that is attached by USB.
    set: C59
  page_down:
    type: action
    category: computer
    description: Presses Page Down on the computer that is attached by USB.
    set: C5A
