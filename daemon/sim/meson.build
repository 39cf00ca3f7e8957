core_sources += files('chain.c', 'orders.c', 'pjlink.c', 'simulated.c', 'unit.c')

projectorsim_sources = files('main.c')
