core_sources += files('chain.c', 'orders.c', 'simulated.c', 'unit.c')

projectorsim_sources = files('main.c')
