lecture = declare_dependency(
  link_with: static_library(
    'lecture',
    'claims.c',
    'display.c',
    'drivers.c',
    'lecture.c',
    'rooms.c',
    'world.c',
    dependencies: rig,
  ),
  dependencies: rig,
)

# In two halves, for two cores.
test_properties = executable('test_properties', 'test_properties.c', dependencies: lecture)
foreach first_seed : ['1', '5001']
  test('properties from ' + first_seed, test_properties, args: [first_seed, '5000'], timeout: 900)
endforeach

soak = executable('soak', 'soak.c', dependencies: lecture)
