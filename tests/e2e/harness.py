"""Runs the real programs, on loopback and on ptys."""

import contextlib
import fcntl
import functools
import http.client
import itertools
import json
import os
import random
import re
import select
import signal
import socket
import subprocess
import tempfile
import threading
import time
import tty
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("PROJECTORD_BUILD", "build-test")
PROGRAMS = Path(os.environ.get("PROJECTORD_PROGRAMS", BUILD / "daemon"))
ENVIRONMENT = {**os.environ, "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
               "STATE_DIRECTORY": ""}

ACK = b"\x06"

# For tests that are not about the specifications' own times. Give it to both sides.
FAST = {
    "gap": "10ms", "timeout": "1s", "after_power_on": "300ms", "reads_after_power_on": "0s",
    "after_input": "200ms", "settle": "300ms", "warm_up": "600ms", "cooling": "600ms",
    "power_lock": "0s", "latency": "1ms",
}

_port_locks = []
_names = itertools.count()


def free_port():
    """A port below the ephemeral range, which no other test process will be given."""
    folder = Path(tempfile.gettempdir()) / f"projectord-test-ports-{os.getuid()}"
    folder.mkdir(exist_ok=True)
    while True:
        port = random.SystemRandom().randrange(20000, 32000)
        lock = open(folder / str(port), "w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            lock.close()
            continue
        _port_locks.append(lock)
        return port


def eventually(check, seconds=20):
    """Returns the first true result of check()."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still {result!r} after {seconds} s"
        time.sleep(0.02)
    return result


def run(program, *arguments, **options):
    """Runs one of the programs to its end."""
    options = {"capture_output": True, "text": True, "timeout": 60, "env": ENVIRONMENT, **options}
    result = subprocess.run([PROGRAMS / program, *map(str, arguments)], **options)
    assert_no_sanitizer_report(str(result.stderr))
    return result


def assert_no_sanitizer_report(text):
    assert "Sanitizer" not in text and "runtime error" not in text, text


@functools.cache
def has_feature(name):
    return f"+{name}" in run("projectord", "--version").stdout


def needs_feature(name):
    return pytest.mark.skipif(not has_feature(name), reason=f"built without {name}")


def one_projector(model, device="simulated", port=None, **projector):
    """A configuration with the projector "p" on the port "line"."""
    return {
        "ports": {"line": {"device": device, **(port or {})}},
        "projectors": {"p": {"model": model, "port": "line", **projector}},
    }


class Response:
    def __init__(self, response):
        self.status = response.status
        self.headers = response.headers
        self.body = response.read()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def error(self):
        return self.status, (self.json.get("error") or {}).get("code")

    def __repr__(self):
        return f"<{self.status} {self.body[:600]!r}>"


class Daemon(contextlib.AbstractContextManager):
    """projectord. The configuration is a dict; its http.listen is filled in unless it has one."""

    def __init__(self, folder, config, arguments=(), env=None, port=None, **popen):
        name = f"projectord{next(_names)}"
        self.port = port or free_port()
        self.token = None
        self.path = folder / f"{name}.yaml"
        self.log_path = folder / f"{name}.log"
        if config is not None:
            self.write_config(config)
            arguments = ["--config", self.path, *arguments]
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen([PROGRAMS / "projectord", *arguments], stderr=log,
                                            env={**ENVIRONMENT, **(env or {})}, **popen)
        eventually(lambda: "is running" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    def write_config(self, config):
        if isinstance(config, dict):
            http = {"listen": f"127.0.0.1:{self.port}", **config.get("http", {})}
            config = yaml.safe_dump({**config, "http": http}, sort_keys=False, allow_unicode=True)
        self.path.write_text(config)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def reload(self, config=None):
        """Returns whether the daemon took the file."""
        before = len(self.log)
        if config is not None:
            self.write_config(config)
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: "reloaded" in self.log[before:])
        return "not reloaded" not in self.log[before:]

    def request(self, method, path, body=None, headers=None):
        """A path without a leading slash is under /api/v1. A dict is sent as JSON."""
        headers = {**({"Authorization": f"Bearer {self.token}"} if self.token else {}),
                   **(headers or {})}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        with contextlib.closing(connection):
            connection.request(method, path if path.startswith("/") else f"/api/v1/{path}",
                               json.dumps(body) if isinstance(body, dict) else body, headers)
            return Response(connection.getresponse())

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.request("POST", path, body, **options)

    def state(self, projector="p"):
        return self.get(f"projectors/{projector}").json

    def await_state(self, projector="p", seconds=20, **wanted):
        def check():
            state = self.state(projector)
            return state if wanted.items() <= state.items() else None
        try:
            return eventually(check, seconds)
        except AssertionError:
            raise AssertionError(f"wanted {wanted}, have {self.state(projector)}") from None

    def set(self, projector="p", **settings):
        """Writes, waits, and insists on success."""
        response = self.post(f"projectors/{projector}?wait=100s", settings)
        assert response.status == 200, response
        return response.json

    def last_operation(self):
        """The one whose end the log has last."""
        number = re.findall(r"operation (\d+) from", self.log)[-1]
        return self.get(f"operations/{number}").json

    def order(self, order, port="line"):
        """Directs the simulator behind a simulated port, and returns its report."""
        response = self.post(f"ports/{port}/simulator", {"order": order})
        assert response.status == 200, response
        return response.json

    def sent(self, port="line"):
        """The last frames that were sent on a port."""
        trace = self.get(f"ports/{port}/trace").json["trace"]
        return [entry["frame"] for entry in trace if entry["kind"] == "sent"]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __exit__(self, *exception):
        killed = self.process.returncode == -signal.SIGKILL
        self.process.terminate()
        try:
            status = self.process.wait(30)
        finally:
            self.kill()
        assert_no_sanitizer_report(self.log)
        assert status == 0 or killed, self.log


class Simulator(contextlib.AbstractContextManager):
    """projectorsim, with its arguments. `device` is what a port needs to reach it."""

    def __init__(self, *arguments, timing=None, **popen):
        times = [f"--timing={key}={value}" for key, value in (timing or {}).items()]
        self.process = subprocess.Popen([PROGRAMS / "projectorsim", *times, *map(str, arguments)],
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                                        env=ENVIRONMENT, **popen)
        self.device = self.process.stdout.readline().strip()
        assert self.device

    def order(self, order):
        print(order, file=self.process.stdin, flush=True)
        report = json.loads(self.process.stdout.readline())
        assert "error" not in report, report
        return report

    def report(self):
        return self.order("report")

    def __exit__(self, *exception):
        self.process.terminate()
        self.process.communicate(timeout=30)
        assert self.process.returncode == 0


class ScriptedProjector(contextlib.AbstractContextManager):
    """A pty that owes nothing to the model files or the simulator.

    `replies` is a dict, or a function, from a frame to its reply, both bytes without CR. None is
    silence. `frames` lists what has arrived, and `received` has every byte.
    """

    def __init__(self, replies):
        self.replies = replies
        self.frames = []
        self.received = b""
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.device = os.ttyname(self.slave)
        self.running = True
        self.thread = threading.Thread(target=self._serve)
        self.thread.start()

    def _serve(self):
        pending = b""
        while self.running:
            if not select.select([self.master], [], [], 0.05)[0]:
                continue
            data = os.read(self.master, 4096)
            self.received += data
            *frames, pending = (pending + data).split(b"\r")
            for frame in frames:
                self.frames.append(frame)
                reply = self.replies(frame) if callable(self.replies) else self.replies.get(frame)
                if reply is not None:
                    self.write(reply + b"\r")

    def write(self, data):
        os.write(self.master, data)

    def __exit__(self, *exception):
        self.running = False
        self.thread.join()
        os.close(self.master)
        os.close(self.slave)


class RawClient(contextlib.AbstractContextManager):
    """A TCP client that speaks in lines ending with CR."""

    def __init__(self, port, host="127.0.0.1", source=None):
        self.socket = socket.create_connection((host, port), 30, source and (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.pending = b""

    def send(self, data):
        self.socket.sendall(data)

    def receive(self, seconds=30, end=b"\r"):
        """The next line without its end; None after silence, and b"" once closed."""
        self.socket.settimeout(seconds)
        while end not in self.pending:
            try:
                data = self.socket.recv(4096)
            except TimeoutError:
                return None
            except ConnectionResetError:
                data = b""
            if not data:
                return b""
            self.pending += data
        line, self.pending = self.pending.split(end, 1)
        return line

    def ask(self, frame, seconds=30):
        self.send(frame + b"\r")
        return self.receive(seconds)

    def __exit__(self, *exception):
        self.socket.close()


class EventStream(contextlib.AbstractContextManager):
    """Iterates over (name, data) of /api/v1/events."""

    def __init__(self, daemon, query=""):
        self.connection = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=30)
        self.connection.request("GET", f"/api/v1/events{query}")
        self.response = self.connection.getresponse()

    def __iter__(self):
        return self

    def __next__(self):
        fields = {}
        while (line := self.response.readline().decode()) != "\n":
            if not line:
                raise StopIteration
            name, value = line.rstrip("\n").split(": ", 1)
            fields[name] = value
        if "event" not in fields:
            return "comment", fields[""]
        return fields["event"], json.loads(fields["data"])

    def __exit__(self, *exception):
        self.response.close()
        self.connection.close()
