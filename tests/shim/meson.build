shared_library(
  'bad_disk',
  'bad_disk.c',
  dependencies: cc.find_library('dl', required: false),
  override_options: ['b_sanitize=none', 'b_lundef=false'],
)

shared_library(
  'fake_tty',
  'fake_tty.c',
  dependencies: [cc.find_library('dl', required: false), libserialport.partial_dependency(compile_args: true)],
  override_options: ['b_sanitize=none', 'b_lundef=false'],
)

shared_library('old_kernel', 'old_kernel.c', override_options: ['b_sanitize=none'])
