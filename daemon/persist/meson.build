core_sources += files(
  'activity_log.c',
  'inventory.c',
  'restart_state.c',
)
