projectord_sources = files(
  'daemon.c',
  'explain.c',
  'identify.c',
  'main.c',
  'probe.c',
  'scanner.c',
  'systemd.c',
)
