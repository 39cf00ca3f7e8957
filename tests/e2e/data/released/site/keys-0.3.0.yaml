# The keys and forms that 0.3.0 added. It is only checked, never run.
models_dir: makes
http:
  public_url: https://av.example.org:8232
  tokens:
    - {name: guest, role: room, token_file: secret, expires: 2099-03-31 17:00}
ports:
  hall: {device: simulated, parity: even, stop_bits: 2}
  lab: {device: simulated}
  store: {device: simulated}
  seminar: {device: "pjlink://192.0.2.30", password_file: secret}
  studio: {device: "pjlink://192.0.2.31:14352", password: panasonic}
projectors:
  hall:
    model: text
    port: hall
    tags: {asset: A-1742, floor: 1}
    formerly: [aula]
    maintenance: new lamp on order
    lamp_limit: "2,000h"
  lab: {model: binary, port: lab, address: 2}
  store: {model: derived, port: store}
  seminar: {model: pjlink-generic, port: seminar}
  studio: {model: pjlink-generic, port: studio}
groups:
  annex: {members: [seminar, studio], room: false}
scenes:
  start: {per_room: true, set: {"*": {power: on}}}
schedules:
  exam: {at: 8:30 AM, days: Monday to Friday, dates: [24.12.2099, 2099-02-08..2099-02-12],
         scene: start, only: annex}
  night: {at: 22h30, days: daily, set: {hall: {power: off}}, unless_used_within: 1h30m}
calendars:
  hall:
    url: https://timetable.example.org/b1.ics
    location: Hall 1
    start: {before: 5m, scene: start, only: hall}
    end: {after: 10m, set: {hall: {power: off}}, unless_used_within: 15m}
    join: 30m
    refresh: 1h
    user_agent: Mozilla/5.0
  lab: {file: lab.ics, end: {set: {lab: {power: off}}}}
  annex: {url_file: address, start: {scene: start, only: annex}}
notify:
  helpdesk:
    url_file: address
    format: teams
    events: [fault, offline, lamp, schedule, help]
    projectors: [annex, "h*"]
    after: 5m
    gather: 1m
  plain: {url: "https://hooks.example.org/av"}
peers:
  library: {url: "https://av-library.example.org:8232", name: Library}
