scenario = declare_dependency(
  link_with: static_library(
    'scenario',
    'ground_truth.c',
    'operation_invariants.c',
    'raw_clients.c',
    'scenario.c',
    'setups.c',
    'state_invariants.c',
    dependencies: rig,
  ),
  dependencies: rig,
)

# tools/jobs/properties runs many more scenarios.
test_properties = executable('test_properties', 'test_properties.c', dependencies: scenario)
test('properties', test_properties, args: ['1', '1000'], timeout: 600)

# Each of these scenarios is a rare one that has failed.
foreach seed : ['12747', '13705', '14286', '15779', '18792', '21344', '22510', '23875']
  test('scenario ' + seed, test_properties, args: [seed, '1'])
endforeach

soak = executable('soak', 'soak.c', dependencies: scenario)

if sqlite.found()
  test_restarts = executable('test_restarts', 'test_restarts.c', dependencies: box)
  test('restarts', test_restarts, args: ['1', '100'], timeout: 600)
endif
