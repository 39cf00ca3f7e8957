serve_sources += files(
  'arguments.c',
  'listener.c',
  'raw.c',
  'server.c',
  'stream.c',
)

subdir('http')
subdir('mqtt')
subdir('pjlink')
