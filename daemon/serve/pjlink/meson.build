serve_sources += files(
  'adapter.c',
  'commands.c',
  'digest.c',
  'inputs.c',
  'notifier.c',
  'report.c',
  'request.c',
  'search.c',
  'session.c',
  'transaction.c',
)
