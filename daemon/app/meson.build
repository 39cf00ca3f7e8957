projectord_sources = files(
  'daemon.c',
  'identify.c',
  'main.c',
  'notify.c',
  'probe.c',
  'scanner.c',
)
