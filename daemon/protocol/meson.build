core_sources += files(
  'codec.c',
  'command.c',
  'epson.c',
  'frame.c',
  'mitsubishi.c',
  'nec.c',
  'panasonic.c',
  'protocol.c',
  'reply.c',
  'sanyo.c',
)
