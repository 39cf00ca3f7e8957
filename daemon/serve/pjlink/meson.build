serve_sources += files(
  'commands.c',
  'inputs.c',
  'session.c',
  'udp.c',
)
