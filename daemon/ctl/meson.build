projectorctl_sources = files(
  'activity.c',
  'backup.c',
  'campus.c',
  'client.c',
  'controls.c',
  'database.c',
  'diagnose.c',
  'failure.c',
  'main.c',
  'notify.c',
  'operation.c',
  'options.c',
  'output.c',
  'schedules.c',
  'status.c',
  'subject.c',
  'tls.c',
  'watch.c',
  'write.c',
)

install_data(
  'projectorctl.bash',
  rename: 'projectorctl',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
)
