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
test_properties = executable(
  'test_properties',
  'test_properties.c',
  dependencies: scenario,
  link_args: '-Wl,--wrap=state_json_take_change',
)
test('properties', test_properties, args: ['1', '1000'], timeout: 600)

# Each of these scenarios is a rare one that has failed: its seed, and its place in setups.c.
foreach seed, setup : {
  '178': '19',
  '247': '21',
  '268': '22',
  '464': '19',
  '547': '20',
  '661': '23',
  '761': '5',
  '1128': '21',
  '2771': '17',
  '3806': '26',
  '4867': '16',
  '6131': '2',
  '6503': '9',
  '7655': '20',
  '9699': '6',
  '11182': '12',
  '12747': '17',
  '13705': '6',
  '14088': '19',
  '14286': '17',
  '15779': '9',
  '18792': '1',
  '19022': '19',
  '21344': '7',
  '22510': '14',
  '23875': '11',
  '28381': '12',
  '34224': '18',
  '36375': '14',
  '39498': '11',
  '42223': '5',
  '46067': '19',
  '49759': '24',
  '57549': '16',
  '58367': '18',
  '61832': '9',
  '67444': '16',
  '71197': '6',
  '89427': '26',
  '90188': '15',
  '93670': '11',
  '97122': '1',
}
  test('scenario ' + seed, test_properties, args: [seed, '1', setup])
endforeach

soak = executable('soak', 'soak.c', dependencies: scenario)

if sqlite.found()
  test_restarts = executable('test_restarts', 'test_restarts.c', dependencies: box)
  test('restarts', test_restarts, args: ['1', '100'], timeout: 600)
endif
