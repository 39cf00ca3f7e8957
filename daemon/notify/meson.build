core_sources += files(
  'help.c',
  'message.c',
  'notifier.c',
  'trouble.c',
  'webhook.c',
)
