core_sources += files(
  'auto_off.c',
  'backup.c',
  'restore.c',
  'schedule.c',
)
