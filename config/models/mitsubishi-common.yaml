# What the XL8U, XL4U and SL4U share.
abstract: true
extend: vocabulary
manufacturer: Mitsubishi
protocol: mitsubishi
baud: 9600
timing:
  gap: 400ms
  timeout: 2s
  after_power_on: 10s
  reads_after_power_on: 10s
  after_input: 5s  # the specification gives no figure
  quiet_after_input: 30s  # later models, which also take these commands, may say nothing meanwhile
  power_lock: 60s
  settle: 5s
  latency: 380ms
statuses:
  "0": {name: standby, power: off, accepts: [on]}
  "1": {name: on, power: on, accepts: [off]}
anchors:
  setting: &setting {read_only_while_on: true, ignored_while_muted: true}
  off_on: &off_on {false: "0", true: "1"}
  level: &level {type: integer, min: -30, max: 30, digits: 2, signed: true}
controls:
  # Power
  power:
    get: vP
    values: {on: {set: "!"}, off: {set: '"'}}
  status: {get: vP, poll: status}
  power_ready:
    type: boolean
    category: power
    description: Whether power commands work, which they do not for a minute after the last one.
    get: vPK
    values: *off_on
    example: true
  auto_power_on:
    <<: *setting
    set: APON{}
    get: APON
    values: *off_on
  auto_power_off:
    <<: *setting
    type: enum
    category: power
    description: Minutes without a signal before the projector switches itself off.
    set: APOF{}
    get: APOF
    values: {off: "00", 5: "05", 10: "10", 15: "15", 30: "30", 60: "60"}

  # Input
  input:
    get: vI
    poll: input
    ignored_while_muted: true
    values:
      computer: {set: _r1, reply: r1, signal: rgb}
      video1: {set: _v1, reply: v1, signal: video}
      video2: {set: _v2, reply: v2, signal: video}
  signal:
    get: vSM
    poll: input
    values: *off_on
    example: true
  system:
    <<: *setting
    set: VS{}
    get: VS
    values:
      auto: "0"
      ntsc: "1"
      pal: "2"
      secam: "3"
      ntsc443: "4"
      pal-m: "5"
      pal-n: "6"
      pal-60: "7"
  computer_input:
    <<: *setting
    type: enum
    category: input
    description: The kind of signal that the computer terminal expects.
    set: CIN{}
    get: CIN
    values: {rgb: "0", ypbpr: "1"}
  scart:
    <<: *setting
    type: boolean
    category: input
    description: Takes a SCART signal on the computer terminal.
    set: SRT{}
    get: SRT
    values: *off_on

  # Picture
  contrast:
    <<: *setting
    type: object
    description: The white level, with red and blue as offsets from green that sRGB ignores.
    set: P{red}{main}{blue}
    get: P
    reply: "{red}{main}{blue}"
    fields: {red: *level, main: *level, blue: *level}
    main: main
  brightness:
    <<: *setting
    type: object
    description: The black level, with red and blue as offsets from green that sRGB ignores.
    set: Q{red}{main}{blue}
    get: Q
    reply: "{red}{main}{blue}"
    fields: {red: *level, main: *level, blue: *level}
    main: main
  color:
    <<: *setting
    set: T{}
    get: T
    min: -10
    max: 10
    digits: 2
    signed: true
  tint:
    <<: *setting
    set: S{}
    get: S
    min: -10
    max: 10
    digits: 2
    signed: true
  sharpness:
    <<: *setting
    set: R{}
    get: R
    min: -5
    max: 5
    digits: 2
    signed: true
  color_temperature:
    <<: *setting
    set: A{}
    get: A
    values: {standard: "1", high: "2", low: "3", user: "4"}
  gamma_mode:
    <<: *setting
    set: GS{}
    get: GS
    values: {dynamic: "0", standard: "1", theater: "2", auto: "3"}
    example: standard
  srgb:
    <<: *setting
    type: boolean
    category: picture
    description: Reproduces colors by the sRGB standard.
    set: SRGB{}
    get: SRGB
    values: *off_on
  cinema_mode:
    <<: *setting
    type: enum
    category: picture
    description: Detects video that was shot on film and deinterlaces it to suit.
    set: CINE{}
    get: CINE
    values: {off: "0", auto: "1"}

  # Color matrix
  color_matrix:
    <<: *setting
    type: enum
    category: color_matching
    description: The set of color corrections that is applied.
    set: CMT{}
    get: CMT
    values: {video: "1", computer: "2", user: "3", off: "4"}
  color_matrix_rgb:
    <<: *setting
    type: object
    category: color_matching
    description: The user matrix's correction of red, green and blue.
    set: MRGB{red}{green}{blue}
    get: MRGB
    reply: "{red}{green}{blue}"
    fields: {red: *level, green: *level, blue: *level}
  color_matrix_ycm:
    <<: *setting
    type: object
    category: color_matching
    description: The user matrix's correction of yellow, cyan and magenta.
    set: MYCM{yellow}{cyan}{magenta}
    get: MYCM
    reply: "{yellow}{cyan}{magenta}"
    fields: {yellow: *level, cyan: *level, magenta: *level}
  color_matrix_tint:
    <<: *setting
    type: integer
    category: color_matching
    description: The color matrix's shift of hue for RGB signals.
    set: MT{}
    get: MT
    min: -20
    max: 20
    digits: 2
    signed: true

  # Screen
  # MUTE is assumed to be readable, like the menu settings. If the read gets no reply, write
  # "video_mute: {get: null, poll: null}" in a sibling model.
  video_mute:
    set: MUTE{}
    get: MUTE
    poll: input
    read_only_while_on: true
    values: *off_on
  video_mute_toggle:
    type: action
    category: screen
    description: Blanks the picture or brings it back.
    set: ra6
    toggles: video_mute
    room: true
  video_mute_screen:
    <<: *setting
    type: enum
    category: screen
    description: What is shown while the picture is muted.
    set: MM{}
    get: MM
    values: {black: "0", image: "1"}
  freeze_toggle:
    type: action
    category: screen
    description: Holds the picture still or lets it run again.
    set: ra4
    room: true
  background:
    <<: *setting
    set: BB{}
    get: BB
    values: {black: "0", blue: "1", image: "2"}
  splash_screen:
    <<: *setting
    type: boolean
    category: screen
    description: Shows the start-up picture after power on.
    set: SS{}
    get: SS
    values: *off_on
  anamorphic:
    <<: *setting
    type: enum
    category: screen
    description: Squeezes the picture to 16:9 and chooses where it sits.
    set: SC{}
    get: SC
    values: {off: "0", center: "1", upper: "2", lower: "3"}
  expand_button:
    type: action
    category: screen
    description: Presses the key that magnifies a part of the picture.
    set: r02
  expand_mode:
    <<: *setting
    type: enum
    category: screen
    description: Whether the expand key magnifies or shows the signal pixel for pixel.
    set: EX{}
    get: EX
    values: {expand: "0", real: "1"}
  pip_button:
    type: action
    category: pip
    description: Presses the picture-in-picture key.
    set: r04

  # Sound
  # VL is assumed to be readable, like the menu settings.
  volume:
    <<: *setting
    set: VL{}
    get: VL
    min: 0
    max: 31
    digits: 2
    up: r06
    down: r07
    example: 15
  volume_up: {set: r06, hold: true, ignored_while_muted: true}
  volume_down: {set: r07, hold: true, ignored_while_muted: true}
  audio_mode:
    <<: *setting
    type: enum
    category: sound
    description: The inputs that have sound.
    set: AU{}
    get: AU
    values: {mute: "0", computer: "1", video: "2", computer_video: "3"}
    example: computer_video

  # Geometry
  # KS is assumed to be readable, like the menu settings.
  keystone_vertical:
    <<: *setting
    type: integer
    category: geometry
    description: Corrects a picture that is wider at the top or the bottom.
    set: KS{}
    get: KS
    min: -45
    max: 45
    digits: 2
    signed: true
  keystone_button:
    type: action
    category: geometry
    description: Presses the key that opens the keystone adjustment.
    set: r43
  orientation:
    <<: *setting
    set: IR{}
    get: IR
    values: {normal: "0", rear: "1", rear_ceiling: "2", ceiling: "3"}

  # Menu
  menu_toggle:
    type: action
    category: menu
    description: Opens or closes the on-screen menu.
    set: r54
  menu_up: {set: r53}
  menu_down: {set: r2b}
  menu_left: {set: r4f}
  menu_right: {set: r59}
  menu_enter: {set: r10}
  menu_position:
    <<: *setting
    type: enum
    category: menu
    description: The corner in which the menu appears.
    set: MP{}
    get: MP
    values: {upper_left: "0", lower_right: "1"}
  language:
    <<: *setting
    set: LG{}
    get: LG
    values:
      japanese: "0"
      english: "1"
      spanish: "2"
      german: "3"
      french: "4"
      italian: "5"
      chinese: "6"
      korean: "7"
      russian: "8"
      portuguese: "9"
    example: english

  # Computer signals
  auto_adjust: {set: r09}
  fine_sync:
    <<: *setting
    set: FN{}
    get: FN
    min: 0
    max: 31
    digits: 2
  clamp:
    <<: *setting
    set: CLP{}
    get: CLP
    min: 0
    max: 63
    digits: 2
  clamp_width:
    <<: *setting
    type: integer
    category: computer
    description: For how long in each line the black level is sampled.
    set: CLW{}
    get: CLW
    min: 1
    max: 63
    digits: 2
  sync_hold:
    <<: *setting
    type: boolean
    category: computer
    description: Holds the sampling clock around vertical sync, against a bent top edge.
    set: HLD{}
    get: HLD
    values: *off_on
  sync_hold_begin:
    <<: *setting
    type: integer
    category: computer
    description: Where the hold of the sampling clock begins.
    set: HLB{}
    get: HLB
    min: 0
    max: 15
    digits: 2
  sync_hold_end:
    <<: *setting
    type: integer
    category: computer
    description: Where the hold of the sampling clock ends.
    set: HLE{}
    get: HLE
    min: 0
    max: 15
    digits: 2
  vertical_sync:
    <<: *setting
    type: enum
    category: computer
    description: Whether the projector follows the frame rate of the signal.
    set: VSC{}
    get: VSC
    values: {auto: "0", off: "1"}
  blanking_top:
    <<: *setting
    type: integer
    category: computer
    description: How much of the top edge of the picture is masked.
    set: SHU{}
    get: SHU
    min: 0
    max: 20
    digits: 2
  blanking_bottom:
    <<: *setting
    type: integer
    category: computer
    description: How much of the bottom edge of the picture is masked.
    set: SHL{}
    get: SHL
    min: 0
    max: 20
    digits: 2
  blanking_left:
    <<: *setting
    type: integer
    category: computer
    description: How much of the left edge of the picture is masked.
    set: SHLS{}
    get: SHLS
    min: 0
    max: 20
    digits: 2
  blanking_right:
    <<: *setting
    type: integer
    category: computer
    description: How much of the right edge of the picture is masked.
    set: SHRS{}
    get: SHRS
    min: 0
    max: 20
    digits: 2

  # Lamp, setup and security
  lamp_power:
    <<: *setting
    set: LM{}
    get: LM
    values: {standard: "0", low: "1"}
  factory_reset:
    set: RSTALL
    admin: true
    ignored_while_muted: true
    resets: [all]
  password_lock:
    type: object
    category: security
    description: Sets or lifts the password lock, given its PIN.
    set: PSLOCK{mode}{pin}
    momentary: true
    admin: true
    success: "1"
    failure: "0"
    fields:
      mode:
        type: enum
        values: {off: "0", display_input: "1", menu_access: "2", splash_id_screen: "3"}
      pin: {type: pin}
  unlock:
    set: PASS{}
    momentary: true
    admin: true
