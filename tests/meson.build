if not get_option('tests').disabled()
  subdir('shim')
endif

if get_option('fuzzer') or not get_option('tests').disabled()
  subdir('fuzz')
endif

cmocka = dependency('cmocka', required: get_option('tests'))
if cmocka.found()
  subdir('unit')
  subdir('property')
endif
