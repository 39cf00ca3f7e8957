# What the Eiki models with basic commands add: sound, brightness and power settings. To be laid
# over sanyo-basic.
abstract: true
manufacturer: Eiki
statuses:
  "40": {accepts: [off]}
controls:
  # Power
  power_button:
    type: action
    category: power
    description: Presses the standby key, which asks first and switches off on a second press.
    set: C02
    toggles: power
    works_while_warming: true
  auto_power_on:
    values: {false: {set: C29}, true: {set: C28}}
  power_management:
    values: {off: {set: C2B}, ready: {set: C2A}, shutdown: {set: C2E}}

  # Sound
  audio_mute:
    values: {false: {set: C0C}, true: {set: C0B}}
  volume: {up: C09, down: C0A, hold: true}
  volume_up: {set: C09, hold: true}
  volume_down: {set: C0A, hold: true}

  # Picture
  brightness: {up: C20, down: C21}
  brightness_up:
    type: action
    category: picture
    description: Makes the picture one step brighter.
    set: C20
  brightness_down:
    type: action
    category: picture
    description: Makes the picture one step darker.
    set: C21
