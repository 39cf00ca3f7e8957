if libmosquitto.found()
  serve_sources += files(
    'broker.c',
    'discovery.c',
    'mqtt.c',
    'outbox.c',
    'publisher.c',
    'topic.c',
    'trust.c',
  )
else
  serve_sources += files('absent.c')
endif
