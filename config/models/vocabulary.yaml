# One name, type, category and description for each function that several models have.
abstract: true
vocabulary:
  # Power and status
  power: {type: power, category: power, description: Switches the projector on or to standby.}
  auto_power_on:
    type: boolean
    category: power
    description: Starts the projector as soon as it gets mains power.
  power_management:
    type: enum
    category: power
    description: What the projector does when it has had no signal for a while.
  status:
    type: status
    category: status
    description: The projector's own status code and its meaning.
  temperatures:
    type: list
    item: {type: temperature}
    category: status
    description: The reading of each temperature sensor.
  serial_number: {type: text, category: status, description: The projector's serial number.}
  model_name: {type: text, category: status, description: The name that the projector gives itself.}
  projector_hours:
    type: integer
    min: 0
    max: 99999
    unit: h
    category: status
    description: How long the projector has run in all.

  # Input
  input: {type: enum, category: input, description: The input that is shown.}
  signal: {type: boolean, category: input, description: Whether the current input has a signal.}
  system:
    type: enum
    category: input
    description: The signal format that the input is decoded as.

  # Picture
  brightness: {type: integer, category: picture, description: The black level of the picture.}
  contrast: {type: integer, category: picture, description: The white level of the picture.}
  color: {type: integer, category: picture, description: The saturation of the colors.}
  tint: {type: integer, category: picture, description: Shifts the hue between green and purple.}
  sharpness: {type: integer, category: picture, description: How strongly edges are enhanced.}
  color_temperature: {type: enum, category: picture, description: How warm or cool white looks.}
  gamma_mode: {type: enum, category: picture, description: The preset gamma curve.}
  image_mode:
    type: enum
    category: picture
    description: The preset or stored set of picture settings.

  # Screen
  video_mute: {type: boolean, category: screen, description: Blanks the picture.}
  freeze: {type: boolean, category: screen, description: Holds the current picture still.}
  screen: {type: enum, category: screen, description: How the picture is fitted to the screen.}
  background: {type: enum, category: screen, description: What is shown while there is no signal.}
  digital_zoom_in:
    type: action
    category: screen
    description: Magnifies the picture electronically by one step.
  digital_zoom_out:
    type: action
    category: screen
    description: Shrinks the picture electronically by one step.

  # Sound
  audio_mute: {type: boolean, category: sound, description: Silences the speaker.}
  volume:
    type: integer
    category: sound
    description: The loudness of the speaker.
    room: true
  volume_up:
    type: action
    category: sound
    description: Makes the speaker one step louder.
    room: true
  volume_down:
    type: action
    category: sound
    description: Makes the speaker one step quieter.
    room: true

  # Lens
  zoom_in: {type: action, category: lens, description: Zooms the lens for a larger picture.}
  zoom_out: {type: action, category: lens, description: Zooms the lens for a smaller picture.}
  focus_far: {type: action, category: lens, description: Moves the focus farther away.}
  focus_near: {type: action, category: lens, description: Moves the focus closer.}
  lens_shift_up: {type: action, category: lens, description: Shifts the lens to raise the picture.}
  lens_shift_down:
    type: action
    category: lens
    description: Shifts the lens to lower the picture.
  lens_shift_left:
    type: action
    category: lens
    description: Shifts the lens to move the picture left.
  lens_shift_right:
    type: action
    category: lens
    description: Shifts the lens to move the picture right.

  # Geometry
  orientation:
    type: enum
    category: geometry
    description: How the picture is flipped for rear or ceiling mounting.
    confirm: true
  keystone_up:
    type: action
    category: geometry
    description: Narrows the top of the picture by one step.
  keystone_down:
    type: action
    category: geometry
    description: Narrows the bottom of the picture by one step.
  keystone_left:
    type: action
    category: geometry
    description: Shortens the left side of the picture by one step.
  keystone_right:
    type: action
    category: geometry
    description: Shortens the right side of the picture by one step.

  # Menu
  menu: {type: boolean, category: menu, description: Shows the on-screen menu.}
  menu_up: {type: action, category: menu, description: Moves the menu cursor up.}
  menu_down: {type: action, category: menu, description: Moves the menu cursor down.}
  menu_left: {type: action, category: menu, description: Moves the menu cursor left.}
  menu_right: {type: action, category: menu, description: Moves the menu cursor right.}
  menu_enter: {type: action, category: menu, description: Chooses the menu item under the cursor.}
  language: {type: enum, category: menu, description: The language of the on-screen menu.}

  # Computer signals
  auto_adjust:
    type: action
    category: computer
    description: Fits timing and position to the computer's signal.
    room: true
  fine_sync:
    type: integer
    category: computer
    description: The sampling phase, which cures flicker in fine detail.
  clamp:
    type: integer
    category: computer
    description: Where in each line the black level is sampled.

  # Lamps
  lamp_hours:
    type: list
    item: {type: integer, min: 0, max: 99999, unit: h}
    max_items: 4
    category: lamp
    description: How long each lamp has burned.
  lamp_status: {type: list, category: lamp, description: Whether each lamp is lit.}
  lamp_mode: {type: enum, category: lamp, description: Which of the lamps are used.}
  lamp_power:
    type: enum
    category: lamp
    description: How hard the lamps are driven, trading brightness for life.

  # Setup and security
  factory_reset:
    type: action
    category: setup
    description: Puts the settings back to how they left the factory.
  unlock:
    type: pin
    category: security
    description: Enters the PIN that a locked projector asks for.
    confirm: false
