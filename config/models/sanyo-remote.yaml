# The remote control's keys as basic commands. To be laid over sanyo-basic.
abstract: true
controls:
  # Picture and screen
  image_mode_next:
    type: action
    category: picture
    description: Steps through the image modes, as the IMAGE key does.
    set: C27
  screen:
    values: {normal: {set: C0F}}
  digital_zoom_in: {set: C30}
  digital_zoom_out: {set: C31}
  auto_adjust: {set: C89}

  # Geometry
  orientation:
    get: CR4
    values: {normal: "11", rear: "01", ceiling: "00", rear_ceiling: "10"}
  keystone_up: {set: C8E}
  keystone_down: {set: C8F}

  # Menu
  menu:
    values: {false: {set: C1D}, true: {set: C1C}}
  menu_up: {set: C3C}
  menu_down: {set: C3D}
  menu_left: {set: C3B}
  menu_right: {set: C3A}
  menu_enter: {set: C3F}
  display_clear:
    type: action
    category: menu
    description: Removes every menu and message from the screen.
    set: C1E
  presentation_timer_button:
    type: action
    category: menu
    description: Presses the key that runs the on-screen presentation timer.
    set: C8A
