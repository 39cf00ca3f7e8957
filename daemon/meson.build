core_sources = files(
  'base/alloc.c',
  'base/channel.c',
  'base/clock.c',
  'base/document.c',
  'base/encoding.c',
  'base/error.c',
  'base/index.c',
  'base/interrupt.c',
  'base/task.c',
  'base/log.c',
  'base/lookup.c',
  'base/net.c',
  'base/netwatch.c',
  'base/reader.c',
  'base/telnet.c',
  'base/text.c',
  'model/catalog.c',
  'model/control.c',
  'model/describe.c',
  'model/layer.c',
  'model/model.c',
  'model/status.c',
  'model/timing.c',
  'model/type.c',
  'model/type_read.c',
  'model/value.c',
  'config/calendar.c',
  'config/config.c',
  'config/equipment.c',
  'config/groups.c',
  'config/loader.c',
  'config/lookup.c',
  'config/print.c',
  'config/room.c',
  'config/scenes.c',
  'config/scopes.c',
  'config/services.c',
  'protocol/command.c',
  'protocol/frame.c',
  'protocol/framer.c',
  'protocol/lines.c',
  'protocol/mitsubishi.c',
  'protocol/protocol.c',
  'protocol/reply.c',
  'protocol/sanyo.c',
  'protocol/wire_format.c',
  'protocol/wire_parse.c',
  'bus/device.c',
  'bus/echo.c',
  'bus/line.c',
  'bus/link.c',
  'bus/pacing.c',
  'bus/pairing.c',
  'bus/queue.c',
  'bus/serial.c',
  'bus/station.c',
  'bus/tap.c',
  'bus/tcp.c',
  'bus/trace.c',
  'control/driver.c',
  'control/fetch.c',
  'control/poller.c',
  'control/port.c',
  'control/projector.c',
  'control/relay.c',
  'control/resume.c',
  'control/route.c',
  'control/site.c',
  'control/survey.c',
  'control/view.c',
  'control/watchers.c',
  'control/write.c',
  'control/known/hint.c',
  'control/known/observe.c',
  'control/known/observe_read.c',
  'control/known/observe_write.c',
  'control/known/pieces.c',
  'control/known/readiness.c',
  'control/known/reading.c',
  'control/known/recall.c',
  'control/known/repertoire.c',
  'control/known/state.c',
  'control/known/temperatures.c',
  'control/known/transition.c',
  'control/known/windows.c',
  'control/plan/event.c',
  'control/plan/moves.c',
  'control/plan/plan.c',
  'control/plan/power.c',
  'control/plan/ready.c',
  'control/plan/setting.c',
  'control/rooms/auto_off.c',
  'control/rooms/backup.c',
  'control/rooms/idleness.c',
  'control/rooms/loans.c',
  'control/rooms/offer.c',
  'control/rooms/restore.c',
  'control/rooms/saved.c',
  'control/rooms/scheduler.c',
  'control/rooms/stepper.c',
  'control/rooms/timetable.c',
  'control/wanted/change.c',
  'control/wanted/group.c',
  'control/wanted/intent.c',
  'control/wanted/job.c',
  'control/wanted/operation.c',
  'control/wanted/precedence.c',
  'control/wanted/progress.c',
  'control/wanted/sequence.c',
  'control/wanted/team.c',
  'sim/chain.c',
  'sim/console.c',
  'sim/reads.c',
  'sim/simulated.c',
  'sim/unit.c',
)

store_sources = files(
  'store/backlog.c',
  'store/entries.c',
  'store/kept.c',
  'store/memory.c',
  'store/meter.c',
  'store/question.c',
  'store/store.c',
  'store/tally.c',
)

if sqlite.found()
  store_sources += files(
    'store/database.c',
    'store/disk.c',
    'store/disk_task.c',
    'store/moment.c',
    'store/sql.c',
    'store/tables.c',
    'store/worker.c',
  )
else
  store_sources += files('store/absent.c')
endif

serve_sources = files(
  'serve/arguments.c',
  'serve/journal.c',
  'serve/keeper.c',
  'serve/listener.c',
  'serve/raw.c',
  'serve/server.c',
  'serve/stream.c',
  'serve/throttle.c',
  'serve/http/activity.c',
  'serve/http/assets.c',
  'serve/http/call.c',
  'serve/http/csv.c',
  'serve/http/events.c',
  'serve/http/guard.c',
  'serve/http/http.c',
  'serve/http/metrics.c',
  'serve/http/instalments.c',
  'serve/http/lists.c',
  'serve/http/openapi.c',
  'serve/http/ports.c',
  'serve/http/reach.c',
  'serve/http/reads.c',
  'serve/http/report.c',
  'serve/http/rooms.c',
  'serve/http/router.c',
  'serve/http/tls.c',
  'serve/http/writes.c',
  'serve/pjlink/adapter.c',
  'serve/pjlink/commands.c',
  'serve/pjlink/digest.c',
  'serve/pjlink/inputs.c',
  'serve/pjlink/notifier.c',
  'serve/pjlink/report.c',
  'serve/pjlink/request.c',
  'serve/pjlink/search.c',
  'serve/pjlink/session.c',
  'serve/pjlink/transaction.c',
)

subdir('web')

serve_sources += custom_target(
  output: 'embedded_openapi.c',
  input: 'serve/http/openapi.yaml',
  command: [embed, 'embedded_openapi', '@OUTPUT@', '@INPUT@'],
)

if libmosquitto.found()
  serve_sources += files(
    'serve/mqtt/broker.c',
    'serve/mqtt/commands.c',
    'serve/mqtt/discovery.c',
    'serve/mqtt/mqtt.c',
    'serve/mqtt/outbox.c',
    'serve/mqtt/publisher.c',
    'serve/mqtt/session.c',
    'serve/mqtt/topic.c',
    'serve/mqtt/trust.c',
  )
else
  serve_sources += files('serve/mqtt/absent.c')
endif

includes = include_directories('.')

# Everything below the front ends, and the simulator.
core_libraries = [libevent, jansson, libyaml, libserialport, libm, librt, sqlite, threads]
core = declare_dependency(
  link_with: static_library(
    'core',
    core_sources,
    store_sources,
    embedded_models,
    dependencies: core_libraries,
  ),
  include_directories: includes,
  dependencies: core_libraries,
)

if have_openssl
  tls += declare_dependency(
    link_with: static_library('certificate', 'base/certificate.c', dependencies: [core, tls]),
  )
endif

serve_libraries = [core, tls, libmosquitto]
serve = declare_dependency(
  link_with: static_library('serve', serve_sources, embedded_panel, dependencies: serve_libraries),
  dependencies: serve_libraries,
)

executable(
  'projectord',
  'app/daemon.c',
  'app/identify.c',
  'app/main.c',
  'app/notify.c',
  'app/probe.c',
  'app/scan_plan.c',
  'app/scanner.c',
  embedded_demo,
  dependencies: [serve, libsystemd],
  install: true,
)

executable('projectorsim', 'sim/main.c', 'sim/connector.c', dependencies: core, install: true)

# Of the core it uses base/ alone.
executable(
  'projectorctl',
  'ctl/activity.c',
  'ctl/catalog.c',
  'ctl/client.c',
  'ctl/complete.c',
  'ctl/controls.c',
  'ctl/failure.c',
  'ctl/field.c',
  'ctl/main.c',
  'ctl/operation.c',
  'ctl/options.c',
  'ctl/reads.c',
  'ctl/report.c',
  'ctl/server.c',
  'ctl/show.c',
  'ctl/subject.c',
  'ctl/table.c',
  'ctl/tls.c',
  'ctl/trace.c',
  'ctl/watch.c',
  'ctl/writes.c',
  dependencies: [core, tls],
  install: true,
)

install_data(
  'ctl/projectorctl.bash',
  rename: 'projectorctl',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
)
