# The home-cinema line. Its inputs have commands of their own, and C05 to C08 do nothing.
extend: [sanyo-basic, sanyo-remote]
manufacturer: Sanyo
name: PLV-Z4
grade: specification
yields_id: true
timing: {after_power_on: 7s, after_input: 5s, cooling: 60s}
# The status 88 is shown as overheating, but on this model it may mean the door.
statuses:
  "2C": null
  "8C": null
controls:
  # Power and status
  power_button:
    type: action
    category: power
    description: Presses the standby key, which asks first and switches off on a second press.
    set: C02
    toggles: power
    works_while_warming: true
  power_management:
    values: {off: {set: C2B}, ready: {set: C2A}}
  # The specification calls CR5 unused, but a driver reads the model with it.
  model_name: {get: CR5, example: PLV-Z4}

  input:
    values:
      video: {set: C23, reply: "0", signal: video}
      s_video: {set: C24, reply: "1", signal: video}
      component: {set: C25, reply: "2", signal: video}
      component2: {set: C26, reply: "3", signal: video}
      hdmi1: {set: C53, reply: "4", signal: digital}
      computer1: {set: C50, reply: "5", signal: rgb}
      scart: {set: C51, reply: "6", signal: video}

  # Picture and screen
  image_mode:
    values:
      living: {set: C11}
      creative_cinema: {set: C12}
      pure_cinema: {set: C13}
      vivid: {set: C18}
      dynamic: {set: C19}
      powerful: {set: C1A}
      natural: {set: C1B}
      image1: {set: C14}
      image2: {set: C15}
      image3: {set: C16}
      image4: {set: C17}
  screen:
    values:
      full: {set: C10}
      zoom: {set: C2C}
      natural_wide1: {set: C2D}
      natural_wide2: {set: C2E}
      caption: {set: C63}
      full_unscaled: {set: C65}
      normal_unscaled: {set: C66}

  # Geometry
  ceiling:
    type: boolean
    category: geometry
    description: Turns the picture upside down for a ceiling mount.
    values: {true: {set: C76}, false: {set: C77}}
    confirm: true
  rear:
    type: boolean
    category: geometry
    description: Mirrors the picture for projection from behind the screen.
    values: {true: {set: C78}, false: {set: C79}}
    confirm: true

  lamp_power:
    values: {auto1: {set: C72}, auto2: {set: C73}, normal: {set: C74}, eco: {set: C75}}

  # What the business models have, and this one lacks.
  freeze: null
  digital_zoom_in: null
  digital_zoom_out: null
  image_mode_next: null
  presentation_timer_button: null
