core_sources += files('journal.c', 'keeper.c')
