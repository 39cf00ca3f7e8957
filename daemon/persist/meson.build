core_sources += files(
  'activity_log.c',
  'restart_state.c',
)
