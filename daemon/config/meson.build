core_sources += files(
  'config.c',
  'files.c',
  'groups.c',
  'loader.c',
  'notify.c',
  'ports.c',
  'print.c',
  'projectors.c',
  'scenes.c',
  'schedule_times.c',
  'schedules.c',
  'services.c',
)
