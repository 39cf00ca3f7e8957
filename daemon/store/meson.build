core_sources += files(
  'activity.c',
  'renames.c',
  'store.c',
  'usage.c',
)

if sqlite.found()
  core_sources += files(
    'boot_time.c',
    'db.c',
    'writer.c',
  )
else
  core_sources += files('no_sqlite.c')
endif
