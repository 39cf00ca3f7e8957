# Each folder lists its own sources.
core_sources = []
serve_sources = []
subdir('base')
subdir('model')
subdir('config')
subdir('protocol')
subdir('bus')
subdir('store')
subdir('control')
subdir('helper')
subdir('notify')
subdir('rooms')
subdir('persist')
subdir('sim')
subdir('serve')
subdir('web')
subdir('app')
subdir('ctl')

includes = include_directories('.')

# Everything below the front ends, and the simulator.
core_libraries = [libevent, jansson, libyaml, libserialport, librt, sqlite, threads]
if have_openssl
  core_libraries += openssl
endif
core = declare_dependency(
  link_with: static_library('core', core_sources, embedded_models, embedded_protocols, dependencies: core_libraries),
  include_directories: includes,
  dependencies: core_libraries,
)

if have_openssl
  tls += declare_dependency(
    link_with: static_library('certificate', certificate_sources, dependencies: [core, tls]),
  )
endif

serve_libraries = [core, tls, libmosquitto]
serve = declare_dependency(
  link_with: static_library('serve', serve_sources, embedded_panel, dependencies: serve_libraries),
  dependencies: serve_libraries,
)

executable(
  'projectord',
  projectord_sources,
  embedded_demo,
  dependencies: [serve, libsystemd],
  install: true,
)

executable('projectorsim', projectorsim_sources, dependencies: core, install: true)

# Of the core, projectorctl uses base/ alone.
executable('projectorctl', projectorctl_sources, dependencies: [core, tls], install: true)

# Only the helper links libcurl and libical.
feed = []
if have_ical
  feed_libraries = [core, libical, icu, icu_common]
  feed = declare_dependency(
    link_with: static_library('feed', feed_sources, dependencies: feed_libraries),
    dependencies: feed_libraries,
  )
endif

if libcurl.found() or have_ical
  helper = executable(
    'projectord-helper',
    helper_sources,
    dependencies: [core, libcurl, feed],
    install: true,
    install_dir: helper_dir,
  )
endif
