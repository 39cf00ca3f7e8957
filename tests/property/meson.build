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

# tools/jobs/lectures runs many more.
test_properties = executable('test_properties', 'test_properties.c', dependencies: lecture)
test('properties', test_properties, args: ['1', '1000'], timeout: 600)

soak = executable('soak', 'soak.c', dependencies: lecture)
