serve_sources += files(
  'access.c',
  'http.c',
  'request.c',
  'route_activity.c',
  'route_database.c',
  'route_events.c',
  'route_metrics.c',
  'route_notify.c',
  'route_operations.c',
  'route_ports.c',
  'route_projectors.c',
  'route_service.c',
  'router.c',
  'tls.c',
)

serve_sources += custom_target(
  output: 'embedded_openapi.c',
  input: 'openapi.yaml',
  command: [embed, 'embedded_openapi', '@OUTPUT@', '@INPUT@'],
)
