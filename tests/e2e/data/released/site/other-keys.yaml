# The keys and forms of 0.1.0 that every-key.yaml cannot have too.
mqtt: {broker: localhost, name: rack, username: rack, password_file: secret, tls: true}
