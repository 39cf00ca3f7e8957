core_sources += files(
  'message.c',
  'notifier.c',
  'webhook.c',
)
