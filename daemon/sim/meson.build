core_sources += files(
  'chain.c',
  'console.c',
  'reads.c',
  'simulated.c',
  'unit.c',
)

projectorsim_sources = files('connector.c', 'main.c')
