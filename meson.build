project(
  'projectord',
  'c',
  version: '0.3.0',
  license: 'MIT',
  meson_version: '>=0.61',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized', 'sysconfdir=/etc'],
)

cc = meson.get_compiler('c')

if not cc.has_header('sys/queue.h')
  error(
    'The header sys/queue.h is missing, as it is with musl. Install it',
    '(on Alpine Linux: bsd-compat-headers), or name its folder with -Dc_args=-I...',
  )
endif

libevent = [dependency('libevent_core', version: '>=2.1.8'), dependency('libevent_extra')]
jansson = dependency('jansson', version: '>=2.13')
libyaml = dependency('yaml-0.1')
libserialport = dependency('libserialport')
librt = cc.find_library('rt', required: false)
threads = dependency('threads')

openssl = dependency('openssl', version: '>=1.1.1', required: get_option('openssl'))
libevent_openssl = dependency('libevent_openssl', required: get_option('openssl'))
libsystemd = dependency('libsystemd', required: get_option('systemd'))
libmosquitto = dependency('libmosquitto', version: '>=2.0', required: get_option('mqtt'))
sqlite = dependency('sqlite3', version: '>=3.31', required: get_option('sqlite'))
libcurl = dependency('libcurl', version: '>=7.85', required: get_option('curl'))
libical = dependency('libical', version: ['>=3.0', '<3.99'], required: get_option('ical'))
icu = dependency('icu-i18n', required: get_option('ical'))
icu_common = dependency('icu-uc', required: get_option('ical'))
have_ical = libical.found() and icu.found() and icu_common.found()
have_openssl = openssl.found() and libevent_openssl.found()
tls = have_openssl ? [openssl, libevent_openssl] : []

config_dir = get_option('prefix') / get_option('sysconfdir') / 'projectord'
helper_dir = get_option('prefix') / get_option('libexecdir') / 'projectord'
examples_dir = get_option('datadir') / 'doc/projectord/examples'

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DVERSION="@0@"'.format(meson.project_version()),
  '-DCONFIG_PATH="@0@"'.format(config_dir / 'projectord.yaml'),
  '-DHELPER_DIR="@0@"'.format(helper_dir),
  '-DHAVE_OPENSSL=@0@'.format(have_openssl.to_int()),
  '-DHAVE_SYSTEMD=@0@'.format(libsystemd.found().to_int()),
  '-DHAVE_MOSQUITTO=@0@'.format(libmosquitto.found().to_int()),
  '-DHAVE_SQLITE=@0@'.format(sqlite.found().to_int()),
  '-DHAVE_CURL=@0@'.format(libcurl.found().to_int()),
  '-DHAVE_ICAL=@0@'.format(have_ical.to_int()),
  cc.get_supported_arguments(
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    # Callbacks have fixed signatures, initializers rely on zeroing, and messages are cut to fit.
    '-Wno-unused-parameter',
    '-Wno-missing-field-initializers',
    '-Wno-format-truncation',
  ),
  language: 'c',
)

embed = [find_program('tools/embed.py')]

subdir('config')
subdir('daemon')
subdir('man')
subdir('systemd')
subdir('tests')

summary(
  {
    'OpenSSL': have_openssl,
    'systemd': libsystemd.found(),
    'MQTT': libmosquitto.found(),
    'SQLite': sqlite.found(),
    'libcurl': libcurl.found(),
    'libical': have_ical,
  },
  section: 'Optional features',
  bool_yn: true,
)
