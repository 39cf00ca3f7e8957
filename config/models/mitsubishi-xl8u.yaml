extend: mitsubishi-common
name: XL8U
grade: specification
anchors:
  setting: &setting {category: geometry, read_only_while_on: true, ignored_while_muted: true}
controls:
  # KSH is assumed to be readable, like the menu settings.
  keystone_horizontal:
    <<: *setting
    type: integer
    description: Corrects a picture that is taller on one side than on the other.
    set: KSH{}
    get: KSH
    min: -45
    max: 45
    digits: 2
    signed: true
  auto_keystone:
    <<: *setting
    type: boolean
    description: Corrects the keystone from the projector's own tilt.
    set: AKS{}
    get: AKS
    values: {false: "0", true: "1"}
