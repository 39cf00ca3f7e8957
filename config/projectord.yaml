# projectord's configuration; `man projectord.yaml` has every key.
# Check it with `projectord --check`, and put it into force with `systemctl reload projectord`.
#
# As it stands it runs no projector, opens no serial port and listens on 127.0.0.1:8232 alone.
#
# `projectord --list-ports` shows the devices, and `projectord --probe DEVICE --save hall` finds
# out what is on one and writes projectord.d/hall.yaml. The files in that folder add to this one.
# To set one projector up by hand instead, take the # off the next five lines.

#ports:
#  main:
#    device: /dev/ttyUSB0
#projectors:
#  main: {model: sanyo-generic, port: main}

# A larger site, in place of the lines above. Relative paths start at this file's folder.
#
#> http:
#>   listen: 127.0.0.1:8232        # 0.0.0.0:8232 or "[::]:8232" to serve the network,
#>   allow: [127.0.0.1, 192.0.2.0/24]  # which needs this list, or [any], or tokens
#>   tokens:                       # with none, everyone who may connect is an admin
#>     - {name: lectern, role: room, token_file: lectern.token}  # read, room, control or admin
#>   get_writes: false             # true lets a panel write by URL alone
#>   cors_origins: []              # other sites whose pages may use the API
#>   hosts: []                     # this machine's DNS names, where there are no tokens
#>
#> ports:
#>   rack:
#>     device: /dev/serial/by-id/usb-FTDI_example-if00-port0  # or tcp://host:port, pjlink://host, simulated
#>     baud: 19200                 # left out, the model decides
#>     bus_gap: 100ms              # rest between two units of a chain
#>     chain_timeout: 500ms        # the longest wait for a unit that is silent
#>     broadcast: true             # set false if this file omits a unit of the chain
#>     raw: {listen: 127.0.0.1:4999}  # the whole line; clients write their own addresses
#>
#> projectors:
#>   left:
#>     name: Stage left
#>     model: sanyo-pdg-dht100l
#>     port: rack
#>     address: 1                  # 1 to 999; needed where a port has several projectors
#>     input_labels: {input1: Laptop}
#>     raw: {listen: 127.0.0.1:10000, login: {password: "0000"}}  # this projector alone
#>     pjlink: {listen: 127.0.0.1:4352}
#>     timing: {gap: 500ms}        # in place of the model's times
#>     poll: {status: 3s, input: 10s, temperature: 15s, lamps: 5m}  # each may be off
#>   right: {model: sanyo-pdg-dht100l, port: rack, address: 2}
#>
#> groups:
#>   stage: [left, right]
#
# Also: http.tls ({certificate: cert.pem, key: key.pem}), models_dir (a folder of your own model
# files), keep_activity (400d), state_dir (where that is kept; the service has its own folder)
# and mqtt ({broker: 127.0.0.1:1883, prefix: projectord, home_assistant: true}).
