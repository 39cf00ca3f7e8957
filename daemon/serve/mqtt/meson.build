if libmosquitto.found()
  serve_sources += files(
    'broker.c',
    'discovery.c',
    'mqtt.c',
    'outbox.c',
    'publisher.c',
    'tls.c',
    'topic.c',
  )
else
  serve_sources += files('absent.c')
endif
