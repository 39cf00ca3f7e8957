core_sources += files(
  'auto_off.c',
  'backup.c',
  'calendar_source.c',
  'feeds.c',
  'postponement.c',
  'restore.c',
  'schedule.c',
  'schedule_source.c',
)
