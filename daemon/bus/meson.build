core_sources += files(
  'line.c',
  'link.c',
  'pjlink.c',
  'queue.c',
  'reply_match.c',
  'serial.c',
  'tcp.c',
  'trace.c',
)
