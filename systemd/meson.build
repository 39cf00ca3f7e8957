install_data('70-projectord.rules', install_dir: examples_dir)

# The unit waits to be notified, which takes libsystemd. systemd looks in lib on every system,
# whatever libdir is.
if libsystemd.found()
  configure_file(
    input: 'projectord.service.in',
    output: 'projectord.service',
    configuration: {'bindir': get_option('prefix') / get_option('bindir')},
    install_dir: 'lib/systemd/system',
  )
  install_data('projectord.sysusers', rename: 'projectord.conf', install_dir: 'lib/sysusers.d')
endif
