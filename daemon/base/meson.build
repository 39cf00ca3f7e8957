core_sources += files(
  'alloc.c',
  'channel.c',
  'clock.c',
  'csv.c',
  'date.c',
  'diagnostics.c',
  'document.c',
  'encoding.c',
  'error.c',
  'index.c',
  'log.c',
  'net.c',
  'quantity.c',
  'reader.c',
  'task.c',
  'telnet.c',
  'text.c',
)

certificate_sources = files('certificate.c')
