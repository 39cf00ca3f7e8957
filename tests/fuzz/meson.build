# With -Dfuzzer=true each target is linked to libFuzzer. Otherwise it is a test that replays its
# corpus.
fuzz_targets = [
  'config',
  'framing',
  'model',
  'pjlink',
  'pjlink_client',
  'reply',
  'request',
]
if have_ical
  fuzz_targets += 'feed'
endif

fuzzing = get_option('fuzzer')
strict = {'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'}
fuzz_support = static_library('fuzz', 'fuzz.c', fuzzing ? [] : 'replay.c', dependencies: serve)

foreach name : fuzz_targets
  target = executable(
    name,
    name + '.c',
    link_with: fuzz_support,
    dependencies: [serve, name == 'feed' ? feed : []],
    link_args: fuzzing ? '-fsanitize=fuzzer' : [],
  )
  if not fuzzing
    corpus = meson.current_source_dir() / 'corpus' / name
    test(name, target, args: corpus, suite: 'corpus', timeout: 120, env: strict)
  endif
endforeach
