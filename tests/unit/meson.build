rig = declare_dependency(
  link_with: static_library('rig', 'cable.c', 'rig.c', 'virtual_clock.c', dependencies: [core, cmocka]),
  include_directories: include_directories('.'),
  dependencies: [core, cmocka],
)

foreach name : [
  'line',
  'line_faults',
  'polling',
  'operations',
  'jobs',
  'readiness',
  'holds',
  'contention',
  'healing',
  'state',
  'groups',
  'schedules',
  'backups',
  'auto_off',
  'siblings',
  'simulator',
  'values',
  'brands',
  'makes',
  'histories',
  'pjlink_client',
]
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: rig), timeout: 300)
endforeach

test('store', executable('test_store', 'test_store.c', dependencies: rig), timeout: 300)

if sqlite.found()
  test('restart', executable('test_restart', 'test_restart.c', dependencies: [serve, rig]), timeout: 300)

  box = declare_dependency(
    sources: files('box.c'),
    link_args: ['-Wl,--wrap=wall_time,--wrap=task_start,--wrap=tasks_wait'],
    dependencies: [serve, rig, sqlite],
  )
  test('promises', executable('test_promises', 'test_promises.c', dependencies: box), timeout: 300)
  if have_ical and libcurl.found()
    test('calendars', executable('test_calendars', 'test_calendars.c', dependencies: [box, feed]), timeout: 300)
  endif
  test('inventory', executable('test_inventory', 'test_inventory.c', dependencies: box), timeout: 300)
endif

test(
  'pjlink digest',
  executable('test_pjlink_digest', 'test_pjlink_digest.c', dependencies: [serve, cmocka]),
)

test_search = executable(
  'test_search',
  'test_search.c',
  search_sources,
  link_args: [
    '-Wl,--wrap=clock_create,--wrap=clock_destroy,--wrap=loop_run_once',
    '-Wl,--wrap=serial_transport_create,--wrap=tcp_transport_create',
  ],
  dependencies: rig,
)
test('search', test_search, timeout: 300)

test('tcp', executable('test_tcp', 'test_tcp.c', dependencies: [core, cmocka]))

test('typed', executable('test_typed', 'test_typed.c', dependencies: [core, cmocka]))

test('clock', executable('test_clock', 'test_clock.c', dependencies: [core, cmocka]))

if libcurl.found()
  test('notify', executable('test_notify', 'test_notify.c', dependencies: rig), timeout: 300)
endif

if have_ical
  # A program looks for the helper beside itself.
  helper_copy = custom_target(
    input: helper,
    output: 'projectord-helper',
    command: ['cp', '@INPUT@', '@OUTPUT@'],
    build_by_default: true,
  )
  test_helper = executable('test_helper', 'test_helper.c', dependencies: [core, cmocka])
  test('helper', test_helper, depends: helper_copy, timeout: 120)
endif
