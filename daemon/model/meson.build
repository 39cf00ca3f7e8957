core_sources += files(
  'catalog.c',
  'control.c',
  'describe.c',
  'model.c',
  'pattern.c',
  'protocols.c',
  'type.c',
  'value.c',
)
