projectord_sources = files(
  'daemon.c',
  'identify.c',
  'main.c',
  'probe.c',
  'scanner.c',
  'systemd.c',
)
