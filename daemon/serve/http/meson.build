serve_sources += files(
  'activity.c',
  'assets.c',
  'call.c',
  'csv.c',
  'events.c',
  'guard.c',
  'http.c',
  'instalments.c',
  'lists.c',
  'metrics.c',
  'openapi.c',
  'ports.c',
  'reach.c',
  'reads.c',
  'report.c',
  'rooms.c',
  'router.c',
  'tls.c',
  'writes.c',
)

serve_sources += custom_target(
  output: 'embedded_openapi.c',
  input: 'openapi.yaml',
  command: [embed, 'embedded_openapi', '@OUTPUT@', '@INPUT@'],
)
