"""pinger.py PORT: asks for /healthz until its input ends, and prints the slowest answer's time."""

import select
import socket
import sys
import time


def ping(connection):
    start = time.perf_counter()
    connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
    assert connection.recv(4096).startswith(b"HTTP/1.1 200")
    return time.perf_counter() - start


with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as daemon:
    ping(daemon)
    print("ready", flush=True)
    slowest = 0.0
    while not select.select([sys.stdin], [], [], 0.0005)[0]:
        slowest = max(slowest, ping(daemon))
    print(slowest)
