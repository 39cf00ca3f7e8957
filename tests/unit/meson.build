rig = declare_dependency(
  link_with: static_library('rig', 'cable.c', 'rig.c', 'virtual_clock.c', dependencies: [core, cmocka]),
  dependencies: [core, cmocka],
)

foreach name : [
  'line',
  'line_faults',
  'polling',
  'operations',
  'wanted',
  'readiness',
  'holds',
  'groups',
  'simulator',
]
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: rig), timeout: 300)
endforeach

test(
  'pjlink digest',
  executable('test_pjlink_digest', 'test_pjlink_digest.c', dependencies: [serve, cmocka]),
)

# In two halves, for two cores.
test_properties = executable('test_properties', 'test_properties.c', 'trial.c', dependencies: rig)
foreach first_seed : ['1', '5001']
  test('properties from ' + first_seed, test_properties, args: [first_seed, '5000'], timeout: 900)
endforeach

soak = executable('soak', 'soak.c', 'trial.c', dependencies: rig)
