# Every key of 0.1.0, but for those that exclude one here; other-keys.yaml has them.
# It is only checked, never run. The test makes the files that it names.
anchors:
  local: &local {allow: [127.0.0.1, 127.0.1.0/24, "::1"]}
models_dir: models

http:
  <<: *local
  listen: 127.0.0.1:8443
  tokens:
    - {name: wall, role: read, token: the-token-of-the-wall}
    - {name: lectern, role: control, token_file: secret}
    - {name: staff, role: admin, token: the-token-of-the-staff}
  get_writes: yes
  cors_origins: [https://panel.example.org]
  hosts: av.example.org
  tls: {certificate: cert.pem, key: key.pem}

ports:
  chain:
    device: /dev/serial/by-id/usb-example-if00-port0
    baud: 38400
    bus_gap: 150ms
    chain_timeout: 1.5s
    broadcast: off
    raw:
      <<: *local
      listen: 4998
      max_age: 0
      login: {password: "0000"}
  server: {device: "tcp://127.0.0.1:4001"}
  spare_1: {device: simulated}

projectors:
  left:
    model: every-key
    port: chain
    address: 1
    name: Bühne links
    input_labels: {input1: Lectern}
    raw:
      listen: "[::1]:4999"
      allow: any
      max_age: 2s
      login: {password_file: secret}
    pjlink:
      <<: *local
      listen: 127.0.0.1:4352
      password: beamer
      search: true
      notify: [127.0.0.2, "127.0.0.3:4353"]
    poll: {status: 2s, input: 1m, temperature: off, lamps: 1h}
  right:
    model: sibling
    port: chain
    address: 010
    pjlink: {listen: 4354, password_file: secret}
    poll: off
    timing: &timing
      gap: 200ms
      repeat_gap: 50ms
      timeout: 3s
      after_power_on: 8s
      reads_after_power_on: 1s
      after_input: 4s
      settle: 2s
      warm_up: 20s
      cooling: 1.5m
      power_lock: 1m
      latency: 10ms
  hall: {model: eiki-lc-wgc500, port: server, timing: *timing}
  spare-1: {model: echoing, port: spare_1}

groups:
  stage: [left, right]
  alone: hall

mqtt:
  broker: 127.0.0.1:8884
  prefix: av/b1
  name: rack
  username: rack
  password: the-password-of-the-rack
  tls: {ca_file: cert.pem, certificate: cert.pem, key: key.pem}
  home_assistant: true
  discovery_prefix: ha
