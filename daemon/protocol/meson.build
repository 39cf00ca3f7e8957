core_sources += files(
  'codec.c',
  'command.c',
  'epson.c',
  'example.c',
  'frame.c',
  'framing.c',
  'pjlink_digest.c',
  'protocol.c',
  'reply.c',
  'sanyo.c',
)
