serve_sources += files(
  'commands.c',
  'digest.c',
  'inputs.c',
  'session.c',
  'udp.c',
)
