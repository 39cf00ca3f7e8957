core_sources += files(
  'catalog.c',
  'command_check.c',
  'control.c',
  'describe.c',
  'model.c',
  'pattern.c',
  'protocols.c',
  'serial_format.c',
  'type.c',
  'value.c',
)
