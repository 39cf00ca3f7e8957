core_sources += files(
  'backlog.c',
  'entries.c',
  'kept.c',
  'memory.c',
  'meter.c',
  'question.c',
  'store.c',
  'tally.c',
)

if sqlite.found()
  core_sources += files(
    'database.c',
    'disk.c',
    'disk_task.c',
    'moment.c',
    'sql.c',
    'tables.c',
    'worker.c',
  )
else
  core_sources += files('absent.c')
endif
