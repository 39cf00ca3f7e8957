projectord_sources = files(
  'daemon.c',
  'identify.c',
  'main.c',
  'notify.c',
  'probe.c',
  'room_file.c',
  'scan_plan.c',
  'scanner.c',
)
