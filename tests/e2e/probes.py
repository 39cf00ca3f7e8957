"""Looks at a running daemon from outside, and keeps it busy."""

import contextlib
import http.client
import os
import socket
import struct
import threading
import time
from pathlib import Path

from harness import FAST, Response, eventually

QUIET = {"timing": FAST, "poll": "off"}
# No stall of the machine can pass for a timeout, and a reply can be held back at will.
PATIENT = {"timing": {**FAST, "gap": "0s", "timeout": "100s"}, "poll": "off"}
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


def descriptors(daemon):
    return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))


def assert_at_rest(daemon):
    """A process that spins is always runnable, however little of the CPU it is given."""
    def sleeps():
        time.sleep(0.01)
        return Path(f"/proc/{daemon.process.pid}/stat").read_text().split()[2] == "S"
    eventually(lambda: all(sleeps() for _ in range(5)))


def log_lines(daemon, text):
    return [line for line in daemon.log.splitlines() if text in line]


def port_of(daemon, port="line"):
    return daemon.get(f"ports/{port}").json


def connect(port, source=None, host="127.0.0.1", small_window=False):
    client = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    client.settimeout(60)
    if small_window:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    if source:
        client.bind((source, 0))
    client.connect((host, port))
    return client


def reset(client):
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


def read_response(client):
    with contextlib.closing(http.client.HTTPResponse(client)) as response:
        response.begin()
        return Response(response)


def ask(client, request=HEALTH):
    """The answer to the bytes of a request. It may come before all of them are taken."""
    with contextlib.suppress(ConnectionError):
        client.sendall(request)
    return read_response(client)


def ask_once(port, request=HEALTH, **options):
    with connect(port, **options) as client:
        return ask(client, request)


def read_to_end(client):
    received = b""
    with contextlib.suppress(ConnectionResetError):
        while data := client.recv(65536):
            received += data
    return received


def post_bytes(path, body=b"", length=None):
    length = len(body) if length is None else length
    return f"POST /api/v1/{path} HTTP/1.1\r\nContent-Length: {length}\r\n\r\n".encode() + body


class Gate:
    """Replies for a ScriptedProjector, of which those to one frame wait until it is opened."""

    def __init__(self, frame, replies):
        self.frame, self.replies = frame, replies
        self.reached, self.opened = threading.Event(), threading.Event()

    def __call__(self, frame):
        if frame == self.frame:
            self.reached.set()
            self.opened.wait(60)
        return self.replies.get(frame)


class Traffic(contextlib.AbstractContextManager):
    """Calls each function again and again in a thread of its own, and passes on what they raise."""

    def __init__(self, *functions):
        self.rounds = [0] * len(functions)
        self.failures = []
        self.stopped = threading.Event()
        self.threads = [threading.Thread(target=self._repeat, args=each)
                        for each in enumerate(functions)]
        for thread in self.threads:
            thread.start()

    def _repeat(self, position, function):
        try:
            while not self.stopped.wait(0.01):
                function()
                self.rounds[position] += 1
        except BaseException as failure:
            self.failures.append(failure)

    def await_round(self):
        before = list(self.rounds)
        eventually(lambda: self.failures or all(map(int.__gt__, self.rounds, before)), 60)

    def __exit__(self, *exception):
        self.stopped.set()
        for thread in self.threads:
            thread.join()
        if self.failures:
            raise self.failures[0]
        assert all(self.rounds)
