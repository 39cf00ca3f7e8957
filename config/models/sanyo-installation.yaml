# Installation projectors with basic commands: four numbered inputs and a motorized lens.
abstract: true
extend: [sanyo-generic, sanyo-remote]
statuses:
  "?8": null
controls:
  screen:
    values: {full: {set: C10}}
  keystone_left: {set: C91}
  keystone_right: {set: C90}

  # Lens
  zoom_in: {set: C47, hold: true}
  zoom_out: {set: C46, hold: true}
  focus_far: {set: C4B, hold: true}
  focus_near: {set: C4A, hold: true}
  lens_shift_up: {set: C5D, hold: true}
  lens_shift_down: {set: C5E, hold: true}
  lens_shift_left: {set: C5F, hold: true}
  lens_shift_right: {set: C60, hold: true}
