search_sources = files('identify.c', 'scanner.c', 'search.c')

projectord_sources = search_sources + files(
  'daemon.c',
  'explain.c',
  'main.c',
  'probe.c',
  'probe_pjlink.c',
  'systemd.c',
)
