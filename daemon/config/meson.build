core_sources += files(
  'calendar.c',
  'config.c',
  'files.c',
  'groups.c',
  'loader.c',
  'notify.c',
  'ports.c',
  'print.c',
  'projectors.c',
  'scenes.c',
  'services.c',
)
