scdoc = find_program('scdoc', required: get_option('man'), native: true)

pages = [
  'projectorctl.1',
  'projectord.8',
  'projectord.yaml.5',
  'projectorsim.1',
]

foreach page : scdoc.found() ? pages : []
  custom_target(
    input: page + '.scd',
    output: page,
    command: scdoc,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[-1],
  )
endforeach
