if get_option('fuzzer') or not get_option('tests').disabled()
  subdir('fuzz')
endif
