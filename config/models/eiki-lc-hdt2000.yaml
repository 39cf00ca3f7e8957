# The LC-HDT2000 runs at 19200 baud, and can be set to 9600 in its service mode. Where its
# specification spells a command in several ways, this file uses one of them. The projector is left
# to check the limits that depend on the signal.
# The cable from the computer goes into SERIAL PORT IN.
extend: sanyo-status
manufacturer: Eiki
name: LC-HDT2000
grade: specification
protocol: sanyo-expand
addressable: true
timing: {gap: 0, timeout: 8200ms}
statuses:
  "10": {accepts: [on], bars_on_for: 60s}
aliases:
  C00: CF POWER ON
  C01: CF POWER OFF
  C05: CF INPUT 1
  C06: CF INPUT 2
  C07: CF INPUT 3
  C08: CF INPUT 4
  C0D: CF VMUTE ON
  C0E: CF VMUTE OFF
  C43: CF FREEZE ON
  C44: CF FREEZE OFF
  CR0: CR STATUS
  CR1: CR INPUT

anchors:
  # Value shapes
  switch: &switch
    type: boolean
    values: {false: OFF, true: ON}
  nudge: &nudge
    type: enum
    momentary: true
    values: {up: UP, down: DN, left: LEFT, right: RIGHT}
  level: &level {type: integer, min: 0, max: 63, digits: 3, example: 32}
  blend_across: &blend_across {type: integer, min: 0, max: 1024, digits: 3, reply_digits: [4]}
  blend_down: &blend_down {type: integer, min: 0, max: 540, digits: 3, reply_digits: [4]}
  black_level: &black_level {type: integer, min: -127, max: 127, digits: 4}
  thousandths: &thousandths {type: integer, min: 0, max: 1000, digits: 4}
  chromaticity: &chromaticity
    type: object
    fields: {x: *thousandths, y: *thousandths}
  logo_pin: &logo_pin {type: pin, default: "0000"}
  memory: &memory
    type: enum
    values: {free: F, stored: S}

  # States without which the projector refuses a write
  computer_source: &computer_source {source: [analog, digital]}
  computer_signal: &computer_signal {source: [analog, digital], signal: [true]}
  custom_screen: &custom_screen {screen: [custom], signal: [true]}
  pip_shown: &pip_shown {pip: [user1, user2, user3, user4, user5]}
  menu_shown: &menu_shown {menu: [true]}

  # Sources and boards
  sources: &sources
    analog: {code: ANALOG, signal: rgb}
    digital: {code: DIGITAL, signal: digital}
    hdcp: {code: HDCP, signal: digital}
    hdmi: {code: HDMI, signal: digital}
    video: {code: VIDEO, signal: video}
    s_video: {code: S-VIDEO, signal: video}
    ypbpr: {code: YPBPR, signal: video}
    scart: {code: SCART, signal: video}
    sdi1: {code: SDI1, signal: digital}
    sdi2: {code: SDI2, signal: digital}
    link_a_ycbcr: {code: LINKA-YCBCR, signal: digital}
    link_b_ycbcr: {code: LINKB-YCBCR, signal: digital}
    dual_ycbcr1: {code: DUAL-YCBCR1, signal: digital}
    dual_ycbcr2: {code: DUAL-YCBCR2, signal: digital}
    dual_ycbcr3: {code: DUAL-YCBCR3, signal: digital}
    dual_ycbcr4: {code: DUAL-YCBCR4, signal: digital}
    dual_rgb1: {code: DUAL-RGB1, signal: digital}
    dual_rgb2: {code: DUAL-RGB2, signal: digital}
  ycbcr: &ycbcr {ycbcr: {code: YCBCR, reads_as: ypbpr, signal: video}}
  no_source: &no_source {none: {reply: BLANK}, no_board: {reply: NOCARD}}
  slot_source: &slot_source
    type: enum
    values: {<<: [*sources, *no_source]}
  pip_input: &pip_input
    type: object
    fields:
      input:
        type: enum
        values: {input1: "1", input2: "2", input3: "3", input4: "4"}
      source:
        type: enum
        values: {<<: [*sources, *ycbcr]}
  board: &board
    type: enum
    values:
      rgb_hdmi: RGB-HDMI
      5bnc_video: 5BNC-VIDEO
      hdcp_dvi: HDCP-DVI2
      dual_sdi: DUAL-SDI
      dual_link_sdi: DUALLINK-SDI
      none: NOTERMINAL
  board_id: &board_id
    type: enum
    values:
      rgb_hdmi: {code: "32", sources: [analog, digital, hdcp, hdmi, scart]}
      5bnc_video: {code: "42", sources: [analog, video, s_video, ypbpr]}
      hdcp_dvi: {code: "18", sources: [analog, digital, hdcp, scart]}
      component_video: {code: "19", sources: [analog, video, s_video, ypbpr]}
      dual_sdi: {code: "08", sources: [sdi1, sdi2]}
      dual_link_sdi:
        code: "16"
        sources:
          [sdi1, sdi2, link_a_ycbcr, link_b_ycbcr, dual_ycbcr1, dual_ycbcr2, dual_ycbcr3,
           dual_ycbcr4, dual_rgb1, dual_rgb2]
      none: {code: "99", sources: []}

  # Signal names. The specification gives only some, so the controls that use them are open.
  systems: &systems
    {auto: AUTO, ntsc: NTSC, ntsc443: NTSC443, pal: PAL, secam: SECAM, pal-m: PAL-M, pal-n: PAL-N,
     vga1: VGA1, vga2: VGA2, xga1: XGA1, wxga3: WXGA3, 480i: 480I, 480p: 480P, 575i: 575I,
     575p: 575P, 720p: 720P, 1035i: 1035I, 1080i: 1080I, 1080p: 1080P, 1080psf/24: 1080PSF/24,
     1080psf/25: 1080PSF/25, 1080psf/30: 1080PSF/30, d-xga: D-XGA, d-xga1: D-XGA1,
     d-wxga3: D-WXGA3, d-480i: D-480I, d-480p: D-480P, d-575i: D-575I, d-575p: D-575P,
     d-720p: D-720P, d-1035i: D-1035I, d-1080i: D-1080I, d-1080p: D-1080P,
     d-1080psf/24: D-1080PSF/24, d-1080psf/25: D-1080PSF/25, d-1080psf/30: D-1080PSF/30}
  video_formats: &video_formats
    480i: 480I
    480p: 480P
    575i: 575I
    575p: 575P
    720p50: 720P50
    720p60: 720P60
    1035i: 1035I
    1080i50: 1080I50
    1080i60: 1080I60
    1080p24: 1080P24
    1080p25: 1080P25
    1080p30: 1080P30
    1080p50: 1080P50
    1080p60: 1080P60
    1080psf/24: 1080PSF/24
  pc_modes: &pc_modes
    mode1: MODE1
    mode2: MODE2
    mode3: MODE3
    mode4: MODE4
    mode5: MODE5
    mode6: MODE6
    mode7: MODE7
    mode8: MODE8
    mode9: MODE9
    mode10: MODE10
  extra_modes: &extra_modes
    {ext11: EXT11, ext12: EXT12, ext13: EXT13, ext14: EXT14, ext15: EXT15, ext16: EXT16,
     ext17: EXT17, ext18: EXT18, ext19: EXT19, ext20: EXT20, ext21: EXT21, ext22: EXT22,
     ext23: EXT23, ext24: EXT24, ext25: EXT25, ext26: EXT26, ext27: EXT27, ext28: EXT28,
     ext29: EXT29, ext30: EXT30, ext31: EXT31, ext32: EXT32, ext33: EXT33, ext34: EXT34,
     ext35: EXT35, ext36: EXT36, ext37: EXT37, ext38: EXT38, ext39: EXT39, ext40: EXT40,
     ext41: EXT41, ext42: EXT42, ext43: EXT43, ext44: EXT44, ext45: EXT45, ext46: EXT46,
     ext47: EXT47, ext48: EXT48, ext49: EXT49, ext50: EXT50, ext51: EXT51, ext52: EXT52,
     ext53: EXT53, ext54: EXT54, ext55: EXT55, ext56: EXT56, ext57: EXT57, ext58: EXT58,
     ext59: EXT59, ext60: EXT60}

controls:
  # Power
  power:
    set: CF POWER {}
    get: CR STATUS
    values: {on: ON, off: OFF}
  status: {get: CR STATUS, poll: status}
  auto_power_on:
    <<: *switch
    set: CF ON-STA {}
    get: CR ON-STA
    up: CF ON-STA UP
    down: CF ON-STA DN
  power_management:
    set: CF P-MANE {}
    get: CR P-MANE
    up: CF P-MANE UP
    down: CF P-MANE DN
    values: {off: OFF, ready: READY, shutdown: SHUTDOWN}
  power_management_time:
    type: integer
    category: power
    description: How long the signal may be missing before power management acts.
    set: CF P-MANETIME {}
    get: CR P-MANETIME
    up: CF P-MANETIME UP
    down: CF P-MANETIME DN
    min: 1
    max: 30
    digits: 2
    reply_digits: [3]
    unit: min
    example: 5

  # Input
  input:
    set: CF INPUT {}
    get: CR INPUT
    up: CF INPUT UP
    down: CF INPUT DN
    values:
      input1: {code: "1", with_source: "CF INPUT1 {}", signal: rgb, slot: slot1_board_id}
      input2: {code: "2", with_source: "CF INPUT2 {}", signal: rgb, slot: slot2_board_id}
      input3: {code: "3", with_source: "CF INPUT3 {}", signal: digital, slot: slot3_board_id}
      input4: {code: "4", with_source: "CF INPUT4 {}", signal: digital, slot: slot4_board_id}
    poll: input
  source:
    type: enum
    category: input
    description: The terminal or kind of signal that the current input uses.
    set: CF SOURCE {}
    get: CR SOURCE
    values: {<<: [*sources, *ycbcr, *no_source]}
    poll: input
    example: analog
  signal:
    <<: *switch
    get: CR SIGNAL
    poll: input
    example: true
  system:
    set: CF SYSTEM {}
    get: CR SYSTEM
    values: {<<: [*systems, *pc_modes, *extra_modes]}
    open: both
    example: xga1
  system_list:
    type: list
    category: input
    description: The formats that the current signal can be decoded as.
    get: CR SYSLIST
    min_items: 1
    max_items: 32
    item: {type: enum, open: read, values: *systems}
    example: [xga1, 1080i]
  video_format:
    type: enum
    category: input
    description: The format that was detected in the video signal.
    get: CR SERSYS
    values: {<<: *video_formats, no_signal: {reply: [NO_SIGNAL, NO SIGNAL]}}
    open: read
    example: 1080p60
  hdmi_range:
    type: enum
    category: input
    description: Whether HDMI signals use the normal or the enhanced range of levels.
    set: CF HDMISETUP {}
    get: CR HDMISETUP
    values: {normal: NORMAL, enhanced: ENHANCED}

  # Slots
  slot_count:
    type: integer
    category: input
    description: The number of input slots.
    get: CR HMSLOT
    min: 0
    max: 999
    digits: 3
    example: 4
  slot1_source:
    <<: *slot_source
    category: input
    description: The source that input 1 is set to.
    get: CR SRCINP1
    example: analog
  slot1_board:
    <<: *board
    category: input
    description: The board in slot 1, by the name that it reports.
    get: CR NMSLOT1
    example: rgb_hdmi
  slot1_board_id:
    <<: *board_id
    category: input
    description: The board in slot 1, by the ID that it reports.
    get: CR IDSLOT1
    poll: lamps
    once: true
    example: rgb_hdmi
  slot2_source:
    <<: *slot_source
    category: input
    description: The source that input 2 is set to.
    get: CR SRCINP2
    example: analog
  slot2_board:
    <<: *board
    category: input
    description: The board in slot 2, by the name that it reports.
    get: CR NMSLOT2
    example: 5bnc_video
  slot2_board_id:
    <<: *board_id
    category: input
    description: The board in slot 2, by the ID that it reports.
    get: CR IDSLOT2
    poll: lamps
    once: true
    example: 5bnc_video
  slot3_source:
    <<: *slot_source
    category: input
    description: The source that input 3 is set to.
    get: CR SRCINP3
    example: digital
  slot3_board:
    <<: *board
    category: input
    description: The board in slot 3, by the name that it reports.
    get: CR NMSLOT3
    example: hdcp_dvi
  slot3_board_id:
    <<: *board_id
    category: input
    description: The board in slot 3, by the ID that it reports.
    get: CR IDSLOT3
    poll: lamps
    once: true
    example: hdcp_dvi
  slot4_source:
    <<: *slot_source
    category: input
    description: The source that input 4 is set to.
    get: CR SRCINP4
    example: sdi1
  slot4_board:
    <<: *board
    category: input
    description: The board in slot 4, by the name that it reports.
    get: CR NMSLOT4
    example: dual_sdi
  slot4_board_id:
    <<: *board_id
    category: input
    description: The board in slot 4, by the ID that it reports.
    get: CR IDSLOT4
    poll: lamps
    once: true
    example: dual_sdi

  # Picture
  contrast:
    <<: *level
    set: CF CONT {}
    get: CR CONT
    up: CF CONT UP
    down: CF CONT DN
  brightness:
    <<: *level
    set: CF BRIGHT {}
    get: CR BRIGHT
    up: CF BRIGHT UP
    down: CF BRIGHT DN
  color:
    <<: *level
    set: CF COLOR {}
    get: CR COLOR
    up: CF COLOR UP
    down: CF COLOR DN
  tint:
    <<: *level
    set: CF TINT {}
    get: CR TINT
    up: CF TINT UP
    down: CF TINT DN
  sharpness:
    set: CF SHARP {}
    get: CR SHARP
    up: CF SHARP UP
    down: CF SHARP DN
    min: 0
    max: 31
    digits: 3
    example: 16
  gamma:
    type: integer
    category: picture
    description: The brightness of the middle tones.
    set: CF GAMMA {}
    get: CR GAMMA
    up: CF GAMMA UP
    down: CF GAMMA DN
    min: 0
    max: 15
    digits: 3
    example: 8
  gamma_mode:
    get: CR IMGGMD
    values: {standard: STD, real: REL, cinema: CNM, dynamic: DYN}
  # The codes of COLTEMP are assumed to count up from extra_low.
  color_temperature:
    set: CF COLTEMP {}
    get: CR COLTEMP
    values: {extra_low: "000", low: "001", mid: "002", high: "003", user: {reply: BLANK}}
    example: mid
  white_balance_red:
    <<: *level
    category: picture
    description: The amount of red in the bright parts of the picture.
    set: CF WBAL-R {}
    get: CR WBAL-R
    up: CF WBAL-R UP
    down: CF WBAL-R DN
  white_balance_green:
    <<: *level
    category: picture
    description: The amount of green in the bright parts of the picture.
    set: CF WBAL-G {}
    get: CR WBAL-G
    up: CF WBAL-G UP
    down: CF WBAL-G DN
  white_balance_blue:
    <<: *level
    category: picture
    description: The amount of blue in the bright parts of the picture.
    set: CF WBAL-B {}
    get: CR WBAL-B
    up: CF WBAL-B UP
    down: CF WBAL-B DN
  offset_red:
    <<: *level
    category: picture
    description: The amount of red in the dark parts of the picture.
    set: CF OFFSET-R {}
    get: CR OFFSET-R
    up: CF OFFSET-R UP
    down: CF OFFSET-R DN
  offset_green:
    <<: *level
    category: picture
    description: The amount of green in the dark parts of the picture.
    set: CF OFFSET-G {}
    get: CR OFFSET-G
    up: CF OFFSET-G UP
    down: CF OFFSET-G DN
  offset_blue:
    <<: *level
    category: picture
    description: The amount of blue in the dark parts of the picture.
    set: CF OFFSET-B {}
    get: CR OFFSET-B
    up: CF OFFSET-B UP
    down: CF OFFSET-B DN
  auto_picture_control:
    type: enum
    category: picture
    description: How strongly the picture settings follow the content.
    set: CF APCTRL {}
    get: CR APCTRL
    up: CF APCTRL UP
    down: CF APCTRL DN
    values: {off: OFF, level1: L1, level2: L2}
  advanced_color:
    type: enum
    category: picture
    description: Whether colors are enhanced automatically.
    set: CF ADVCOL {}
    get: CR ADVCOL
    up: CF ADVCOL UP
    down: CF ADVCOL DN
    values: {off: OFF, auto: AUTO}
  noise_reduction:
    <<: *switch
    category: picture
    description: Smooths grain out of the picture.
    set: CF NZRED {}
    get: CR NZRED
  progressive:
    type: enum
    category: picture
    description: How interlaced video is deinterlaced.
    set: CF PROGV {}
    get: CR PROGV
    values: {off: OFF, on: ON, film: FILM}
  video_delay:
    type: enum
    category: picture
    description: The level of video delay control.
    set: CF DELAYCTRL {}
    get: CR DELAYCTRL
    values: {off: OFF, low: LOW, mid: MID, high: HIGH}
  image_mode:
    set: CF IMAGE {}
    get: CR IMAGE
    values:
      standard: STAND
      real: REAL
      cinema: CINEMA
      dynamic: DYNAMIC
      image1: CUSTOM1
      image2: CUSTOM2
      image3: CUSTOM3
      image4: CUSTOM4
      image5: CUSTOM5
      image6: CUSTOM6
      image7: CUSTOM7
      image8: CUSTOM8
      image9: CUSTOM9
      image10: CUSTOM10
  image_store:
    type: integer
    category: picture
    description: Saves the picture settings as the image mode with this number.
    set: CF IMAGEADJ STR{}
    momentary: true
    min: 1
    max: 10
    digits: 1
    confirm: true
  image_reset:
    type: action
    category: picture
    description: Discards changes to the picture settings.
    set: CF IMAGEADJ RST
    resets:
      [contrast, brightness, color, tint, sharpness, gamma, color_temperature, white_balance_red,
       white_balance_green, white_balance_blue, offset_red, offset_green, offset_blue,
       auto_picture_control, advanced_color, noise_reduction, progressive]
  color_management_store:
    type: integer
    category: picture
    description: Saves the color management settings in this memory.
    set: CF COLMNSAV {}
    momentary: true
    min: 0
    max: 9
    digits: 3
    confirm: true
  color_management_load:
    type: integer
    category: picture
    description: Recalls the color management settings from this memory.
    set: CF COLMNLD {}
    momentary: true
    min: 0
    max: 9
    digits: 3

  # Computer signals. Where the maximum is 9999, the real one depends on the signal.
  auto_adjust: {set: CF KEYEMU AUTOPC}
  fine_sync:
    set: CF FSYNC {}
    get: CR FSYNC
    up: CF FSYNC UP
    down: CF FSYNC DN
    min: 0
    max: 31
    digits: 4
    requires: *computer_signal
    example: 16
  clamp:
    set: CF CLAMP {}
    get: CR CLAMP
    up: CF CLAMP UP
    down: CF CLAMP DN
    min: 0
    max: 4095
    digits: 4
    requires: *computer_signal
    example: 16
  total_dots:
    type: integer
    category: computer
    description: The number of samples in a whole line, blanking included.
    set: CF TDOTS {}
    get: CR TDOTS
    up: CF TDOTS UP
    down: CF TDOTS DN
    min: 256
    max: 9999
    digits: 4
    requires: *computer_signal
    example: 1344
  display_dots:
    type: integer
    category: computer
    description: The number of samples in the visible part of a line.
    set: CF DDOTS {}
    get: CR DDOTS
    up: CF DDOTS UP
    down: CF DDOTS DN
    min: 256
    max: 9998
    digits: 4
    multiple_of: 2
    requires: *computer_signal
    example: 1024
  display_lines:
    type: integer
    category: computer
    description: The number of visible lines.
    set: CF DLINE {}
    get: CR DLINE
    up: CF DLINE UP
    down: CF DLINE DN
    min: 100
    max: 9999
    digits: 4
    requires: *computer_signal
    example: 768
  pc_h_position:
    type: integer
    category: computer
    description: Where in each line the visible part begins.
    set: CF H-POS {}
    get: CR H-POS
    up: CF H-POS UP
    down: CF H-POS DN
    min: 0
    max: 9999
    digits: 4
    requires: *computer_signal
    example: 296
  pc_v_position:
    type: integer
    category: computer
    description: The line on which the visible part begins.
    set: CF V-POS {}
    get: CR V-POS
    up: CF V-POS UP
    down: CF V-POS DN
    min: 0
    max: 9999
    digits: 4
    requires: *computer_signal
    example: 35
  pc_original_signal:
    type: enum
    category: computer
    description: The signal format that the current computer mode is based on.
    set: CF ORGMODE {}
    get: CR ORGMODE
    values:
      <<: *video_formats
      vga1: VGA1
      vga2: VGA2
      xga1: XGA1
      wxga3: WXGA3
      1080psf/25: 1080PSF/25
      1080psf/30: 1080PSF/30
    open: both
    requires: {source: [analog], signal: [true]}
    example: xga1
  pc_mode_store:
    type: integer
    category: computer
    description: Saves the computer adjustments as the mode with this number.
    set: CF PCSTORE MODE{}
    momentary: true
    min: 1
    max: 10
    digits: 1
    requires: *computer_signal
    confirm: true
  pc_mode_free:
    type: integer
    category: computer
    description: Erases the computer mode with this number.
    set: CF PCMODEFREE MODE{}
    momentary: true
    min: 1
    max: 10
    digits: 1
    requires: *computer_signal
    confirm: true
  pc_mode_status:
    type: list
    category: computer
    description: Whether each of the ten computer modes is in use.
    get: CR PCSTORE
    packing: none
    min_items: 8  # the specification says ten, and its examples have eight or nine
    max_items: 10
    item: *memory
    example: [stored, free, free, free, free, free, free, free, free, free]
  pc_mode_list:
    type: list
    category: computer
    description: The stored computer modes that suit the current signal.
    get: CR MODELIST
    min_items: 0
    max_items: 10
    item: {type: enum, open: read, values: *pc_modes}
    example: [mode1]

  # Screen
  video_mute:
    <<: *switch
    set: CF VMUTE {}
    get: CR VMUTE
    poll: input
  freeze:
    <<: *switch
    set: CF FREEZE {}
    get: CR FREEZE
    up: CF FREEZE UP
    down: CF FREEZE DN
    poll: input
  screen:
    set: CF SCREEN {}
    get: CR SCREEN
    up: CF SCREEN UP
    down: CF SCREEN DN
    values:
      normal: NORMAL
      full: FULL
      wide: WIDE
      zoom: ZOOM
      true_size: TRUE
      natural_wide: NATURAL
      custom: CUSTOM
    example: custom
  screen_aspect:
    type: enum
    category: screen
    description: The shape of the screen that is projected on.
    set: CF SCREENASPECT {}
    get: CR SCREENASPECT
    values: {full: FULL, 4_3: 43MODE, 16_9: 169MODE, 16_10: 1610MODE}
  v_scale:
    type: integer
    category: screen
    description: Stretches or squeezes the height of the custom screen mode.
    set: CF VSCALE {}
    get: CR VSCALE
    up: CF VSCALE UP
    down: CF VSCALE DN
    min: -32
    max: 35
    digits: 3
    requires: *custom_screen
  h_scale:
    type: integer
    category: screen
    description: Stretches or squeezes the width of the custom screen mode.
    set: CF HSCALE {}
    get: CR HSCALE
    up: CF HSCALE UP
    down: CF HSCALE DN
    min: -32
    max: 35
    digits: 3
    requires: *custom_screen
  v_position:
    type: integer
    category: screen
    description: Moves the picture up or down in the custom screen mode.
    set: CF VPOS {}
    get: CR VPOS
    up: CF VPOS UP
    down: CF VPOS DN
    min: -15
    max: 15
    digits: 3
    requires: *custom_screen
  h_position:
    type: integer
    category: screen
    description: Moves the picture sideways in the custom screen mode.
    set: CF HPOS {}
    get: CR HPOS
    up: CF HPOS UP
    down: CF HPOS DN
    min: -15
    max: 15
    digits: 3
    requires: *custom_screen
  screen_reset:
    type: action
    category: screen
    description: Discards changes to the scale and position of the picture.
    set: CF SCREEN RST
    resets: [v_scale, h_scale, v_position, h_position]
  digital_zoom_in:
    set: CF SCREEN DZOOM UP
    requires: *computer_source
  digital_zoom_out:
    set: CF SCREEN DZOOM DN
    requires: *computer_source
  digital_zoom_reset:
    type: action
    category: screen
    description: Leaves the digital zoom.
    set: CF DZCENT CENT
    requires: *computer_source
    confirm: true
  background:
    set: CF BACKGND {}
    get: CR BACKGND
    up: CF BACKGND UP
    down: CF BACKGND DN
    values: {blue: BLUE, user: USER, black: BLACK}
  test_pattern:
    type: enum
    category: screen
    description: The built-in pattern that is shown in place of the input.
    set: CF TESTPAT {}
    get: CR TESTPAT
    values:
      off: OFF
      color_bars: COLOR
      gray_steps1: GRAD1
      gray_steps2: GRAD2
      gray_steps3: GRAD3
      gray_steps4: GRAD4
      white: WHITE
      black: BLACK
      cross: CROSS
  closed_caption:
    type: enum
    category: screen
    description: The caption channel that is shown with NTSC video.
    set: CF CCAPTIONDISP {}
    get: CR CCAPTIONDISP
    values: {off: OFF, cc1: CC1, cc2: CC2, cc3: CC3, cc4: CC4}
  closed_caption_color:
    type: enum
    category: screen
    description: Whether captions appear in their own colors or in white.
    set: CF CCAPTIONCOLOR {}
    get: CR CCAPTIONCOLOR
    values: {color: COLOR, white: WHITE}

  # Shutter
  shutter_fade:
    type: enum
    category: screen
    description: How the picture fades as the shutter closes and opens.
    set: CF SHUTEFFECT {}
    get: CR SHUTEFFECT
    values: {off: OFF, fast: L1, slow: L2}
  shutter_release:
    type: enum
    category: screen
    description: The keys that open a closed shutter.
    set: CF SHUTRELEASE {}
    get: CR SHUTRELEASE
    values: {any_key: ANY, shutter_key: SHUTTER}
  shutter_timeout:
    type: integer
    category: screen
    description: How long the shutter may stay closed before the projector switches off.
    set: CF SHUTH {}
    get: CR SHUTH
    up: CF SHUTH UP
    down: CF SHUTH DN
    min: 5
    max: 480
    digits: 3
    unit: min
    example: 180

  # Lens and geometry
  lens_center:
    type: action
    category: lens
    description: Drives the lens shift back to the middle.
    set: CF KEYEMU LENSSHIFT
  ceiling:
    <<: *switch
    category: geometry
    description: Turns the picture upside down for a ceiling mount.
    set: CF CEIL {}
    get: CR CEIL
    confirm: true
  rear:
    <<: *switch
    category: geometry
    description: Mirrors the picture for projection from behind the screen.
    set: CF REAR {}
    get: CR REAR
    confirm: true
  keystone_up: {set: CF KEYSTONE UP}
  keystone_down: {set: CF KEYSTONE DN}
  keystone_left: {set: CF KEYSTONE LEFT}
  keystone_right: {set: CF KEYSTONE RIGHT}
  keystone_up_coarse:
    type: action
    category: geometry
    description: Narrows the top of the picture by a large step.
    set: CF KEYSTONE FUP
  keystone_down_coarse:
    type: action
    category: geometry
    description: Narrows the bottom of the picture by a large step.
    set: CF KEYSTONE FDN
  keystone_left_coarse:
    type: action
    category: geometry
    description: Shortens the left side of the picture by a large step.
    set: CF KEYSTONE FLFT
  keystone_right_coarse:
    type: action
    category: geometry
    description: Shortens the right side of the picture by a large step.
    set: CF KEYSTONE FRGT
  keystone_reset:
    type: action
    category: geometry
    description: Removes the keystone correction.
    set: CF KEYSTONE RST
    confirm: true
  keystone_mode:
    type: enum
    category: geometry
    description: Whether the keystone correction is kept or dropped when mains power goes.
    set: CF KYSTNMODE {}
    get: CR KYSTNMODE
    values: {store: STR, reset: RST}
  corner_top_left:
    <<: *nudge
    category: geometry
    description: Moves the top left corner of the picture by one step.
    set: CF CORNER-UL {}
  corner_top_right:
    <<: *nudge
    category: geometry
    description: Moves the top right corner of the picture by one step.
    set: CF CORNER-UR {}
  corner_bottom_left:
    <<: *nudge
    category: geometry
    description: Moves the bottom left corner of the picture by one step.
    set: CF CORNER-DL {}
  corner_bottom_right:
    <<: *nudge
    category: geometry
    description: Moves the bottom right corner of the picture by one step.
    set: CF CORNER-DR {}
  corner_test_pattern:
    type: enum
    category: geometry
    description: The color of the pattern for lining up the corners.
    set: CF CORNERTESTPAT {}
    get: CR CORNERTESTPAT
    values: {off: OFF, red: RED, white: WHITE, blue: BLUE}

  # Menu
  menu:
    <<: *switch
    set: CF MENU {}
    example: true
  menu_up:
    set: CF KEYEMU UP
    requires: *menu_shown
  menu_down:
    set: CF KEYEMU DN
    requires: *menu_shown
  menu_left:
    set: CF KEYEMU LEFT
    requires: *menu_shown
  menu_right:
    set: CF KEYEMU RIGHT
    requires: *menu_shown
  menu_enter:
    set: CF KEYEMU SELECT
    requires: *menu_shown
  menu_move:
    <<: *nudge
    category: menu
    description: Moves the menu across the screen by one step.
    set: CF MENUPOSITION {}
  menu_size:
    type: enum
    category: menu
    description: The size of the on-screen menu.
    set: CF MENUSIZE {}
    get: CR MENUSIZE
    values: {normal: NORMAL, double: DOUBLE}
  language:
    set: CF LANG {}
    get: CR LANG
    values:
      english: ENG
      german: DEU
      french: FRA
      italian: ITA
      spanish: ESP
      portuguese: POR
      dutch: NED
      swedish: SVE
      japanese: JPN
      chinese: CHI
      korean: KOR
      russian: RUS
  on_screen_display:
    type: enum
    category: menu
    description: Whether messages and the start-up countdown are shown.
    set: CF DISP {}
    get: CR DISP
    up: CF DISP UP
    down: CF DISP DN
    values: {on: ON, countdown_off: {code: CNTDWNOFF, reply: [CNTDWNOFF, CNTDWN OFF]}, off: OFF}
  presentation_timer:
    type: enum
    category: menu
    description: Runs, halts or dismisses the on-screen presentation timer.
    set: CF PTIMER {}
    values: {start: START, stop: STOP, resume: RESTART, reset: RST, exit: EXIT}
    momentary: true
  presentation_timer_status:
    type: enum
    category: menu
    description: What the presentation timer is doing.
    get: CR PTIMER
    values: {off: OFF, running: ON, stopped: STOP}
  presentation_timer_mode:
    type: enum
    category: menu
    description: The direction in which the presentation timer counts.
    set: CF PTIMEMODE {}
    get: CR PTIMEMODE
    values: {count_up: COUNTUP, count_down: COUNTDN}
  presentation_timer_length:
    type: integer
    category: menu
    description: The time that the presentation timer counts down from.
    set: CF PTIME {}
    get: CR PTIME
    min: 1
    max: 180
    digits: 3
    unit: min
    example: 10

  # Picture in picture
  pip:
    type: enum
    category: pip
    description: The stored layout with which two inputs are shown at once.
    set: CF PIP {}
    get: CR PIP
    values: {off: OFF, user1: USER1, user2: USER2, user3: USER3, user4: USER4, user5: USER5}
    example: user1
  pip_mode:
    type: enum
    category: pip
    description: Whether the second picture lies inside the main one or beside it.
    set: CF PIPMODE {}
    get: CR PIPMODE
    values: {picture_in_picture: PINP, picture_by_picture: PBYP}
  pip_main_input:
    <<: *pip_input
    category: pip
    description: The input and source of the main picture.
    set: CF PIPMAININP {input} {source}
    get: CR PIPMAININP
    example: {input: input1, source: analog}
  pip_sub_input:
    <<: *pip_input
    category: pip
    description: The input and source of the second picture.
    set: CF PIPSUBINP {input} {source}
    get: CR PIPSUBINP
    example: {input: input2, source: video}
  pip_size:
    type: object
    category: pip
    description: The sizes of the main and the second picture.
    set: CF PIPSIZE {main} {sub}
    get: CR PIPSIZE
    fields:
      main:
        type: integer
        min: 10
        max: 100
        multiple_of: 10
        scale: 10
        unit: "%"
        digits: 1
        reply_digits: [1, 2]
      sub:
        type: integer
        min: 10
        max: 50
        multiple_of: 10
        scale: 10
        unit: "%"
        digits: 1
    requires: *pip_shown
    example: {main: 100, sub: 30}
  pip_main_size:
    type: integer
    category: pip
    description: Steps the size of the main picture.
    up: CF PIPSIZEMAIN UP
    down: CF PIPSIZEMAIN DN
  pip_sub_size:
    type: integer
    category: pip
    description: Steps the size of the second picture.
    up: CF PIPSIZESUB UP
    down: CF PIPSIZESUB DN
  pip_main_move:
    type: enum
    category: pip
    description: Moves the main picture by one step.
    set: CF PIPPOSITION {}
    values: {up: POS1, down: POS2, left: POS3, right: POS4}
    momentary: true
    requires: *pip_shown
  pip_sub_move:
    type: enum
    category: pip
    description: Moves the second picture by one step.
    set: CF PIPPOSITION {}
    values: {up: POS5, down: POS6, left: POS7, right: POS8}
    momentary: true
    requires: *pip_shown
  pip_frame_lock:
    type: enum
    category: pip
    description: The picture whose frame rate the projector follows.
    set: CF PIPFRAMELOCK {}
    get: CR PIPFRAMELOCK
    values: {main: MAIN, sub: SUB}
  pip_store:
    type: integer
    category: pip
    description: Saves the layout under this user number.
    set: CF PIPSTORE USER{}
    momentary: true
    min: 1
    max: 5
    digits: 1
    confirm: true
  pip_free:
    type: integer
    category: pip
    description: Erases the layout with this user number.
    set: CF PIPMODEFREE USER{}
    momentary: true
    min: 1
    max: 5
    digits: 1
    confirm: true
  pip_reset:
    type: action
    category: pip
    description: Discards changes to the current layout.
    set: CF PIPRST RST
    resets: [pip_mode, pip_main_input, pip_sub_input, pip_size, pip_frame_lock]
  pip_store_status:
    type: list
    category: pip
    description: Whether each of the five layouts is in use.
    get: CR PIPSTORE
    packing: none
    min_items: 5
    max_items: 5
    item: *memory
    example: [stored, free, free, free, free]
  pip_adjust_status:
    type: list
    category: pip
    description: Whether each of the five layouts is free, stored or being adjusted.
    get: CR PIPADJ
    packing: none
    min_items: 4  # the specification says five, and its examples have four
    max_items: 5
    item:
      type: enum
      values: {free: F, stored: S, adjusting: A}
    example: [stored, free, free, free, free]

  # Edge blending
  edge_blending:
    <<: *switch
    category: blending
    description: Fades the edges so that the picture can overlap its neighbors.
    set: CF EDGEBLENDING {}
    get: CR EDGEBLENDING
  blend_width_left:
    <<: *blend_across
    category: blending
    description: The width of the fade at the left edge.
    set: CF BLEND LEFT {}
    get: CR BLEND
    reply: "{} {*} {*} {*}"
  blend_width_right:
    <<: *blend_across
    category: blending
    description: The width of the fade at the right edge.
    set: CF BLEND RIGHT {}
    get: CR BLEND
    reply: "{*} {} {*} {*}"
  blend_width_top:
    <<: *blend_down
    category: blending
    description: The width of the fade at the top edge.
    set: CF BLEND TOP {}
    get: CR BLEND
    reply: "{*} {*} {} {*}"
  blend_width_bottom:
    <<: *blend_down
    category: blending
    description: The width of the fade at the bottom edge.
    set: CF BLEND BOTTOM {}
    get: CR BLEND
    reply: "{*} {*} {*} {}"
  blend_start_left:
    <<: *blend_across
    category: blending
    description: How far from the left edge the fade begins.
    set: CF BLENDSTART LEFT {}
    get: CR BLENDSTART
    reply: "{} {*} {*} {*}"
  blend_start_right:
    <<: *blend_across
    category: blending
    description: How far from the right edge the fade begins.
    set: CF BLENDSTART RIGHT {}
    get: CR BLENDSTART
    reply: "{*} {} {*} {*}"
  blend_start_top:
    <<: *blend_down
    category: blending
    description: How far from the top edge the fade begins.
    set: CF BLENDSTART TOP {}
    get: CR BLENDSTART
    reply: "{*} {*} {} {*}"
  blend_start_bottom:
    <<: *blend_down
    category: blending
    description: How far from the bottom edge the fade begins.
    set: CF BLENDSTART BOTTOM {}
    get: CR BLENDSTART
    reply: "{*} {*} {*} {}"
  blend_black_red:
    <<: *black_level
    category: blending
    description: The red part of the black level that is matched to the overlap.
    set: CF BLENDBLK R {}
    get: CR BLENDBLK
    reply: "{} {*} {*}"
  blend_black_green:
    <<: *black_level
    category: blending
    description: The green part of the black level that is matched to the overlap.
    set: CF BLENDBLK G {}
    get: CR BLENDBLK
    reply: "{*} {} {*}"
  blend_black_blue:
    <<: *black_level
    category: blending
    description: The blue part of the black level that is matched to the overlap.
    set: CF BLENDBLK B {}
    get: CR BLENDBLK
    reply: "{*} {*} {}"
  blend_black:
    type: integer
    category: blending
    description: Steps the red, green and blue black levels together.
    up: CF BLENDBLKALL UP
    down: CF BLENDBLKALL DN
  blend_test_pattern:
    <<: *switch
    category: blending
    description: Shows the pattern for lining up the blend.
    set: CF BLENDTESTPAT {}
    get: CR BLENDTESTPAT
  blend_menu:
    <<: *switch
    category: blending
    description: Shows the blending menu and its edge lines.
    set: CF BLENDMENU {}
  blend_menu_hidden:
    type: boolean
    category: blending
    description: Hides the open blending menu and its edge lines for the moment.
    set: CF BLENDMENUOFF {}
    values: {false: RST, true: SET}
  blend_reset:
    type: action
    category: blending
    description: Discards the blending adjustments.
    set: CF BLENDRST RST
    resets:
      [blend_width_left, blend_width_right, blend_width_top, blend_width_bottom, blend_start_left,
       blend_start_right, blend_start_top, blend_start_bottom, blend_black_red, blend_black_green,
       blend_black_blue]

  # Color matching
  color_matching:
    <<: *switch
    category: color_matching
    description: Corrects the colors so that several projectors look alike.
    set: CF COLORMATCHING {}
    get: CR COLORMATCHING
  color_match_measured_red:
    <<: *chromaticity
    category: color_matching
    description: The measured chromaticity of red, in thousandths.
    set: CF CMMSXY RED {x} {y}
    get: CR CMMSXY RED
    example: {x: 640, y: 330}
  color_match_measured_green:
    <<: *chromaticity
    category: color_matching
    description: The measured chromaticity of green, in thousandths.
    set: CF CMMSXY GREEN {x} {y}
    get: CR CMMSXY GREEN
    example: {x: 300, y: 600}
  color_match_measured_blue:
    <<: *chromaticity
    category: color_matching
    description: The measured chromaticity of blue, in thousandths.
    set: CF CMMSXY BLUE {x} {y}
    get: CR CMMSXY BLUE
    example: {x: 150, y: 60}
  color_match_luminance_red:
    <<: *thousandths
    category: color_matching
    description: The measured luminance of red.
    set: CF CMMSL RED {}
    get: CR CMMSL RED
    example: 213
  color_match_luminance_green:
    <<: *thousandths
    category: color_matching
    description: The measured luminance of green.
    set: CF CMMSL GREEN {}
    get: CR CMMSL GREEN
    example: 715
  color_match_luminance_blue:
    <<: *thousandths
    category: color_matching
    description: The measured luminance of blue.
    set: CF CMMSL BLUE {}
    get: CR CMMSL BLUE
    example: 72
  color_match_target_red:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that red should have, in thousandths.
    set: CF CMTGXY RED {x} {y}
    get: CR CMTGXY RED
    example: {x: 640, y: 330}
  color_match_target_green:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that green should have, in thousandths.
    set: CF CMTGXY GREEN {x} {y}
    get: CR CMTGXY GREEN
    example: {x: 300, y: 600}
  color_match_target_blue:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that blue should have, in thousandths.
    set: CF CMTGXY BLUE {x} {y}
    get: CR CMTGXY BLUE
    example: {x: 150, y: 60}
  color_match_target_white:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that white should have, in thousandths.
    set: CF CMTGXY WHITE {x} {y}
    get: CR CMTGXY WHITE
    example: {x: 313, y: 329}
  color_match_target_cyan:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that cyan should have, in thousandths.
    set: CF CMTGXY CYAN {x} {y}
    get: CR CMTGXY CYAN
    example: {x: 225, y: 329}
  color_match_target_magenta:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that magenta should have, in thousandths.
    set: CF CMTGXY MAGENTA {x} {y}
    get: CR CMTGXY MAGENTA
    example: {x: 321, y: 154}
  color_match_target_yellow:
    <<: *chromaticity
    category: color_matching
    description: The chromaticity that yellow should have, in thousandths.
    set: CF CMTGXY YELLOW {x} {y}
    get: CR CMTGXY YELLOW
    example: {x: 419, y: 505}
  color_match_gain_red:
    <<: *thousandths
    category: color_matching
    description: The gain that red should have.
    set: CF CMTGG RED {}
    get: CR CMTGG RED
    example: 1000
  color_match_gain_green:
    <<: *thousandths
    category: color_matching
    description: The gain that green should have.
    set: CF CMTGG GREEN {}
    get: CR CMTGG GREEN
    example: 1000
  color_match_gain_blue:
    <<: *thousandths
    category: color_matching
    description: The gain that blue should have.
    set: CF CMTGG BLUE {}
    get: CR CMTGG BLUE
    example: 1000
  color_match_gain_white:
    <<: *thousandths
    category: color_matching
    description: The gain that white should have.
    set: CF CMTGG WHITE {}
    get: CR CMTGG WHITE
    example: 1000
  color_match_gain_cyan:
    <<: *thousandths
    category: color_matching
    description: The gain that cyan should have.
    set: CF CMTGG CYAN {}
    get: CR CMTGG CYAN
    example: 1000
  color_match_gain_magenta:
    <<: *thousandths
    category: color_matching
    description: The gain that magenta should have.
    set: CF CMTGG MAGENTA {}
    get: CR CMTGG MAGENTA
    example: 1000
  color_match_gain_yellow:
    <<: *thousandths
    category: color_matching
    description: The gain that yellow should have.
    set: CF CMTGG YELLOW {}
    get: CR CMTGG YELLOW
    example: 1000
  color_match_auto_test_pattern:
    <<: *switch
    category: color_matching
    description: Shows the color that is being adjusted as a test pattern.
    set: CF CMAUTOTESTPAT {}
    get: CR CMAUTOTESTPAT
  color_match_measured_test_pattern:
    type: enum
    category: color_matching
    description: The color that is shown for measuring.
    set: CF CMMSTESTPAT {}
    get: CR CMMSTESTPAT
    values: {off: OFF, red: RED, green: GREEN, blue: BLUE}
  color_match_target_test_pattern:
    type: enum
    category: color_matching
    description: The color that is shown for checking its target.
    set: CF CMTGTESTPAT {}
    get: CR CMTGTESTPAT
    values:
      off: OFF
      red: RED
      green: GREEN
      blue: BLUE
      white: WHITE
      cyan: CYAN
      magenta: MAGENTA
      yellow: YELLOW
  color_match_menu:
    <<: *switch
    category: color_matching
    description: Shows the advanced color matching menu.
    set: CF CMMENU {}
  color_match_menu_hidden:
    type: boolean
    category: color_matching
    description: Hides the open advanced color matching menu for the moment.
    set: CF CMMENUOFF {}
    values: {false: RST, true: SET}
  color_match_store:
    type: enum
    category: color_matching
    description: Saves the standard or the advanced color matching settings.
    set: CF CMSTORE {}
    values: {standard: CMSTR, advanced: ADCSTR}
    momentary: true
    confirm: true
  color_match_reset:
    type: enum
    category: color_matching
    description: Discards changes to the standard or the advanced color matching settings.
    set: CF CMRST {}
    values: {standard: CMRST, advanced: ADCRST}
    momentary: true
    confirm: true
  color_match_factory_reset:
    type: action
    category: color_matching
    description: Puts the color targets back to how they left the factory.
    set: CF CMFDEFAULT RST
    admin: true
    resets:
      [color_match_target_red, color_match_target_green, color_match_target_blue,
       color_match_target_white, color_match_target_cyan, color_match_target_magenta,
       color_match_target_yellow, color_match_gain_red, color_match_gain_green,
       color_match_gain_blue, color_match_gain_white, color_match_gain_cyan,
       color_match_gain_magenta, color_match_gain_yellow]

  # Lamps
  lamp_hours:
    get: CR LAMPH
    poll: lamps
    min_items: 2
    item: {digits: 5}
    example: [410, 410, 410, 410]
  lamp_hours_weighted:
    type: integer
    category: lamp
    description: The lamp time multiplied by a wear factor.
    get: CR LAMPCORRESPH
    min: 0
    max: 99999
    digits: 5
    unit: h
    example: 410
  lamp_status:
    get: CR LAMPSTS
    reply: "4{}"
    poll: temperature
    packing: none
    min_items: 4
    max_items: 4
    item:
      type: enum
      values: {off: O, on: I, failed: {code: X, fault: lamp}}
    example: [on, on, on, on]
  lamp_replacement_due:
    type: list
    category: lamp
    description: Whether each lamp has burned long enough to need replacing.
    get: CR LAMPREPL
    reply: "4{}"
    packing: none
    min_items: 4
    max_items: 4
    item:
      type: boolean
      values: {false: N, true: Y}
    example: [false, false, false, false]
  lamp_count:
    type: integer
    category: lamp
    description: The number of lamps.
    get: CR HMLAMP
    min: 0
    max: 999
    digits: 3
    example: 4
  lamp_mode:
    set: CF LAMPMODE {}
    get: CR LAMPMODE
    values:
      four_lamps: 4LAMP
      three_lamps_auto: 3LAMPAUTO
      lamps_1_2_3: 3LAMP123
      lamps_2_3_4: 3LAMP234
      lamps_1_3_4: 3LAMP134
      lamps_1_2_4: 3LAMP124
      two_lamps_auto: 2LAMPAUTO
      lamps_2_3: 2LAMP23
      lamps_1_4: 2LAMP14
      constant: CONSTANT
  lamp_switching:
    type: enum
    category: lamp
    description: Reads normal unless the projector is changing between lamps.
    get: CR INFLAMP
    values: {normal: NML}
    open: read
  lamp_power:
    set: CF AUTOLAMPCONTRL {}
    get: CR AUTOLAMPCONTRL
    values: {normal: NORMAL, eco1: ECO1, eco2: ECO2, auto: AUTO}
  lamp_constant_target:
    type: integer
    category: lamp
    description: The light output that the constant lamp mode aims for.
    set: CF LAMPCONSTTAR {}
    get: CR LAMPCONSTTAR
    min: 0
    max: 1024
    digits: 4
    example: 800
  lamp_constant_current:
    type: integer
    category: lamp
    description: The light output that the constant lamp mode now gives.
    get: CR LAMPCONSTCUR
    min: 0
    max: 1024
    digits: 4
    example: 800
  lamp_interval:
    type: enum
    category: lamp
    description: The hours after which the lamps in use are swapped for resting ones.
    set: CF LAMPINTERVAL {}
    get: CR LAMPINTERVAL
    values: {off: OFF, 24: "0024", 200: "0200", 500: "0500", 1000: "1000", 2000: "2000"}
  lamp_life_control:
    type: enum
    category: lamp
    description: How the projector treats a lamp at the end of its life.
    set: CF LAMPLIFECONTRL {}
    get: CR LAMPLIFECONTRL
    values: {mode1: MODE1, mode2: MODE2}
    read_only_while_on: true

  # Filter
  filter_hours:
    type: integer
    category: filter
    description: How long the air filter has been in use.
    get: CR FILH
    min: 0
    max: 99999
    digits: 5
    unit: h
    poll: lamps
  filter_status:
    type: enum
    category: filter
    description: How clogged the air filter is.
    get: CR FILCOND
    values: {clean: CLEAN, nearly_clogged: WARN, clogged: {code: CLOG, fault: filter}}
    poll: temperature
  filter_remaining:
    type: integer
    category: filter
    description: How much of the air filter's life is left.
    get: CR FILREMAIN
    min: 0
    max: 100
    digits: 3
    unit: "%"
    example: 100
  filter_replacement_due:
    type: boolean
    category: filter
    description: Whether the filter has been in use for longer than its timer allows.
    get: CR FILREPL
    reply: "1{}"
    values: {false: N, true: Y}
  filter_timer:
    type: enum
    category: filter
    description: Hours of use before the filter warning; 10 to 20 are for a smoke filter.
    set: CF FILTIMER {}
    get: CR FILTIMER
    values:
      off: OFF
      10: "00010"
      15: "00015"
      20: "00020"
      4000: "04000"
      8000: "08000"
      12000: "12000"
      16000: "16000"
    example: 12000
  filter_cleaning_interval:
    type: integer
    category: filter
    description: The time between two automatic cleanings of the filter.
    set: CF FILCLEANTIMER {}
    get: CR FILCLEANTIMER
    up: CF FILCLEANTIMER UP
    down: CF FILCLEANTIMER DN
    min: 50
    max: 150
    digits: 3
    multiple_of: 50
    unit: h
    example: 100
  filter_clean:
    type: action
    category: filter
    description: Schedules a cleaning of the filter.
    set: CF FILCTL SKD
  filter_hours_reset:
    type: action
    category: filter
    description: Sets the filter's hour counter to zero.
    set: CF FILH RST
    admin: true
    resets: [filter_hours, filter_remaining, filter_replacement_due]

  # Setup
  fan_speed:
    type: enum
    category: setup
    description: How fast the cooling fans run.
    set: CF FANSPEED {}
    get: CR FANSPEED
    values: {normal: NOR, max: MAX}
  remote_code:
    type: integer
    category: setup
    description: The code of the remote control that the projector obeys.
    set: CF RCODE {}
    get: CR RCODE
    up: CF RCODE UP
    down: CF RCODE DN
    min: 1
    max: 8
    digits: 3
    confirm: true
    backup: false
  remote_sensors:
    type: enum
    category: setup
    description: The infrared receivers that listen to the remote control.
    set: CF RSENS {}
    get: CR RSENS
    up: CF RSENS UP
    down: CF RSENS DN
    values:
      all: ALL
      front_top: FRONTTOP
      back_top: BACKTOP
      front_back: FRONTBACK
      front: FRONT
      top: TOP
      back: BACK
    confirm: true
  logo:
    type: object
    category: setup
    description: The picture that is shown at start-up; the PIN counts only under the logo lock.
    set: CF LOGO {pin} {mode}
    get: CR LOGO
    reply: "{mode}"
    admin: true
    main: mode
    fields:
      pin: *logo_pin
      mode:
        type: enum
        values: {default: DFLT, user: USER, off: OFF}
    backup: true
  logo_step:
    type: object
    category: setup
    description: Chooses the next or the previous start-up picture.
    set: CF LOGO {pin} {direction}
    momentary: true
    admin: true
    main: direction
    fields:
      pin: *logo_pin
      direction:
        type: enum
        values: {up: UP, down: DN}
  factory_reset:
    set: CF FDEFAULT RST
    admin: true
    resets: [all]

  # Security
  unlock:
    set: CF PJPINCODE {}
    momentary: true
    admin: true
  pin_locked:
    type: boolean
    category: security
    description: Whether the projector is waiting for its PIN.
    get: CR PJLOCKNOW
    values: {false: FREE, true: LOCK}
  pin_lock_mode:
    type: enum
    category: security
    description: The PIN lock that is chosen in the menu.
    get: CR PJLOCKMENU
    values: {off: OFF, on1: ON1, on2: ON2}
  security_lock:
    <<: *switch
    category: security
    description: Whether the menu's security setting is switched on.
    get: CR SECURITY
  logo_lock:
    <<: *switch
    category: security
    description: Whether changing the start-up picture takes a PIN.
    get: CR LOGOLOCK
  key_lock:
    type: enum
    category: security
    description: Disables the remote control or the projector's own keys.
    set: CF KEYDIS {}
    get: CR KEYDIS
    values: {off: NONE, remote: RC, panel: KEY}
    admin: true
  shutter_remote_lock:
    <<: *switch
    category: security
    description: Keeps the remote control from working the shutter.
    set: CF SHUTRCPROT {}
    get: CR SHUTRCPROT
    admin: true
  shutter_panel_lock:
    <<: *switch
    category: security
    description: Keeps the projector's own keys from working the shutter.
    set: CF SHUTKEYPROT {}
    get: CR SHUTKEYPROT
    admin: true

  # Status
  temperatures:
    get: CR TEMP
    poll: temperature
    min_items: 2
    max_items: 4
    example: [{celsius: 31.5, state: ok}, {celsius: 35.2, state: ok}]
  overheat_temperatures:
    type: list
    category: status
    description: What each sensor read at the last overheating, or zero if there was none.
    get: CR TEMPFAIL
    min_items: 1
    max_items: 4
    item: {type: temperature}
    example: [{celsius: 0.0, state: ok}, {celsius: 0.0, state: ok}]
  shutter_status:
    type: enum
    category: status
    description: Whether the shutter works.
    get: CR SHUTCOND
    values: {ok: SAFE, failed: {code: FAIL, fault: shutter}}
    poll: temperature
  projector_hours:
    type: integer
    category: status
    description: How long the projector has run in all.
    get: CR PROJH
    min: 0
    max: 99999
    digits: 7
    unit: h
    example: 410
  serial_number:
    type: text
    category: status
    description: The projector's serial number.
    get: CR SERIALNO
    poll: lamps
    once: true
    length: 8
    example: G1234567
  option_control_number:
    type: text
    category: status
    description: The number that identifies the fitted options.
    get: CR OPTCTRLNO
    length: 4
    example: A001
