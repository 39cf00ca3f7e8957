embedded_models = custom_target(
  output: 'embedded_models.c',
  input: files(
    'models/benq-generic.yaml',
    'models/eiki-basic.yaml',
    'models/eiki-lc-hdt2000.yaml',
    'models/eiki-lc-wgc500.yaml',
    'models/eiki-lc-xb40n.yaml',
    'models/epson-generic.yaml',
    'models/hitachi-generic.yaml',
    'models/mitsubishi-common.yaml',
    'models/mitsubishi-generic.yaml',
    'models/mitsubishi-sl4u.yaml',
    'models/mitsubishi-xl4u.yaml',
    'models/mitsubishi-xl8u.yaml',
    'models/nec-generic.yaml',
    'models/optoma-generic.yaml',
    'models/panasonic-generic.yaml',
    'models/pjlink-generic.yaml',
    'models/sanyo-basic.yaml',
    'models/sanyo-expand-generic.yaml',
    'models/sanyo-generic.yaml',
    'models/sanyo-installation.yaml',
    'models/sanyo-pdg-dht100l.yaml',
    'models/sanyo-plv-z4.yaml',
    'models/sanyo-remote.yaml',
    'models/sanyo-status.yaml',
    'models/sony-adcp-generic.yaml',
    'models/sony-generic.yaml',
    'models/viewsonic-generic.yaml',
    'models/vocabulary.yaml',
  ),
  command: [embed, 'embedded_models', '@OUTPUT@', '@INPUT@'],
)

embedded_protocols = custom_target(
  output: 'embedded_protocols.c',
  input: files(
    'protocols/sanyo-basic.yaml',
    'protocols/sanyo-expand.yaml',
    'protocols/mitsubishi.yaml',
    'protocols/epson.yaml',
    'protocols/nec.yaml',
    'protocols/panasonic.yaml',
  ),
  command: [embed, 'embedded_protocols', '@OUTPUT@', '@INPUT@'],
)

embedded_demo = custom_target(
  output: 'embedded_demo.c',
  input: 'demo.yaml',
  command: [embed, 'embedded_demo', '@OUTPUT@', '@INPUT@'],
)

install_data('projectord.yaml', install_dir: examples_dir)
install_subdir('models', install_dir: examples_dir)
install_subdir('protocols', install_dir: examples_dir)
meson.add_install_script(
  find_program('../tools/install_config.sh'),
  files('projectord.yaml'),
  config_dir / 'projectord.yaml',
)
install_emptydir(config_dir / 'projectord.d')

install_data('alerts.yaml', 'alertmanager.yaml', install_dir: get_option('datadir') / 'projectord')
