core_sources += files(
  'line.c',
  'link.c',
  'pairing.c',
  'queue.c',
  'serial.c',
  'spill.c',
  'tcp.c',
  'trace.c',
)
