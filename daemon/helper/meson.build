# The daemon's side. The program itself is built in the folder above, beside the daemon.
core_sources += files('helper.c')

helper_sources = files('main.c')
feed_sources = files('feed.c')
