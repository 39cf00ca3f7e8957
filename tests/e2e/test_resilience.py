"""Ports, clients and resources that fail, and what the log says about it."""

import contextlib
import os
import re
import resource
import select
import socket
import subprocess
import termios
import time
import tty

import pytest

from harness import (ACK, BUILD, ENVIRONMENT, FAST, PROGRAMS, EventStream, eventually, free_port,
                     one_projector)
from probes import (HEALTH, PATIENT, QUIET, Gate, Traffic, ask, ask_once, assert_at_rest, connect,
                    descriptors, log_lines, port_of, post_bytes, read_response, read_to_end, reset)

EVENTS = b"GET /api/v1/events HTTP/1.1\r\n\r\n"
STATUS_ONLY = {"status": "20ms", "input": "off", "temperature": "off", "lamps": "off"}


class Adapter:
    """A pty behind a link, as a USB adapter is behind /dev/serial/by-id."""

    def __init__(self, folder):
        self.device = str(folder / "adapter")

    def plug(self):
        self.fd, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.symlink(os.ttyname(self.slave), self.device)

    def unplug(self, cycle):
        os.unlink(self.device)
        os.close(self.fd)
        os.close(self.slave)

    def close(self):
        pass


class DeviceServer:
    def __init__(self, folder):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(30)
        self.device = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"

    def plug(self):
        self.connection, _ = self.listener.accept()
        self.fd = self.connection.fileno()

    def unplug(self, cycle):
        (reset if cycle % 2 else socket.socket.close)(self.connection)

    def close(self):
        self.listener.close()


def read_frame(fd):
    frame = b""
    while not frame.endswith(b"\r"):
        assert select.select([fd], [], [], 30)[0], frame
        frame += os.read(fd, 1)
    return frame[:-1]


def beside_a_sound_port(config, scripted):
    config["ports"]["sound"] = {"device": scripted({b"CR1": b"3"}).device}
    config["projectors"]["sound"] = {"model": "sanyo-generic", "port": "sound", **PATIENT}
    return config


def use_sound_port(started):
    assert started.post("projectors/sound/raw?command=CR1").json == {"reply": "3"}


@pytest.mark.parametrize("kind", [Adapter, DeviceServer])
def test_100_disconnects_under_traffic_leak_and_replay_nothing(daemon, scripted, raw_client,
                                                               cleanup, tmp_path, kind):
    cable, port = cleanup.enter_context(contextlib.closing(kind(tmp_path))), free_port()
    # After a frame with no reply the projector is left alone for its timeout, so that is short.
    config = one_projector("sanyo-generic", cable.device, raw={"listen": port}, poll="off",
                           timing={**FAST, "gap": "0s", "timeout": "170ms"})
    started = daemon(beside_a_sound_port(config, scripted))
    client, panel = raw_client(port), cleanup.enter_context(connect(started.port))
    counts, errors = [], set()
    with Traffic(lambda: use_sound_port(started) or time.sleep(0.2)):
        for cycle in range(100):
            cable.plug()
            time.sleep(0.17)
            eventually(lambda: port_of(started)["counters"]["opens"] > cycle)
            client.send(b"CRA%d\r" % cycle + b"C%d\r" % cycle * 20)
            assert read_frame(cable.fd) == b"CRA%d" % cycle
            os.write(cable.fd, b"reply\r")
            assert read_frame(cable.fd) == b"C%d" % cycle
            counts.append(descriptors(started))
            panel.sendall(post_bytes("projectors/p/raw", b"command=C01"))
            os.write(cable.fd, b"half a rep")
            cable.unplug(cycle)
            errors.add(read_response(panel).error)
    assert (503, "port_down") in errors and errors <= {(503, "port_down"), (504, "no_reply")}
    client.socket.shutdown(socket.SHUT_WR)
    assert set(iter(client.receive, b"")) == {b"reply"}
    cable.close()
    eventually(lambda: not port_of(started)["open"])
    assert started.post("projectors/p?power=on").error == (503, "port_down")
    assert_at_rest(started)
    assert min(counts[-10:]) <= max(counts[:10])


def test_babble_gives_no_false_state_and_stalls_no_other_port(daemon, scripted):
    config = one_projector("sanyo-generic", timing=FAST, poll={"status": "50ms"})
    started = daemon(beside_a_sound_port(config, scripted))
    started.await_state(power="off")
    with EventStream(started) as events, Traffic(lambda: use_sound_port(started)) as traffic:
        started.order("babble")
        eventually(lambda: port_of(started)["counters"]["strays"] > 50)
        traffic.await_round()
        assert started.reload()
        next(events)
        states = iter(lambda: next(events)[1].get("power", "snapshot"), "snapshot")
        assert set(states) <= {"off", "unknown"}
    assert len(started.log.splitlines()) < 15


def test_a_flood_from_one_port_stalls_no_other(daemon, scripted, tmp_path):
    server = DeviceServer(tmp_path)
    started = daemon(beside_a_sound_port(one_projector("sanyo-generic", server.device), scripted))
    server.plug()
    with contextlib.closing(server), server.connection:
        with Traffic(lambda: server.connection.sendall(b"\xaa" * 30000 + b"\xaa\r" * 500)) as flood:
            for _ in range(20):
                flood.await_round()
                use_sound_port(started)
        assert started.state()["power"] == "unknown"


def test_a_port_that_stops_taking_bytes_stalls_no_other_and_sends_nothing_late(daemon, scripted):
    projector = scripted(lambda frame: ACK)
    config = one_projector("sanyo-generic", projector.device, **QUIET)
    started = daemon(beside_a_sound_port(config, scripted))
    termios.tcflow(projector.slave, termios.TCOOFF)
    with Traffic(lambda: use_sound_port(started)) as traffic:
        assert started.post("projectors/p/raw?command=C01").error == (503, "port_down")
        traffic.await_round()
    assert "port line is down: the device does not take what is sent to it" in started.log
    assert_at_rest(started)
    termios.tcflow(projector.slave, termios.TCOON)
    eventually(lambda: started.post("projectors/p/raw?command=C05").status == 200)
    assert set(projector.frames) == {b"C05"}


@pytest.mark.parametrize("leave", [reset, socket.socket.close], ids=["reset", "close"])
def test_clients_that_vanish_at_any_stage_leave_nothing_behind(daemon, scripted, leave):
    gate = Gate(b"CR0", {b"CR0": b"00", b"CR1": b"1", b"C09": ACK, b"C43": ACK})
    projector, line, own, pjlink = scripted(gate), free_port(), free_port(), free_port()
    started = daemon(one_projector(
        "sanyo-generic", projector.device, {"raw": {"listen": line}}, pjlink={"listen": pjlink},
        raw={"listen": own, "login": {"password": ""}}, **PATIENT))
    eventually(lambda: "is open" in started.log)
    before = descriptors(started)
    write = post_bytes("projectors/p?wait=60s", b"freeze=on")
    held = [write, post_bytes("projectors/p/raw", b"command=C09"), write + HEALTH,
            b"GET /api/v1/projectors/p/controls/input HTTP/1.1\r\n\r\n",
            b"GET /api/v1/operations/1?wait=60s HTTP/1.1\r\n\r\n"]
    stages = {
        started.port: [b"", write[:9], write[:-11], write[:-1], *held, HEALTH * 50, EVENTS,
                       write[:-11] + b"Expect: 100-continue\r\n\r\n", b"\xff\0\r\n\r\n"],
        line: [b"", b"CR", b"CR1\r", b"CR1\r" * 40, b"C" * 300],
        own: [b"", b"\r", b"\rCR1\r", b"wro"],
        pjlink: [b"", b"%1PO", b"%1FREZ 1\r", b"%1INPT ?\r" * 3],
    }
    first = connect(line)
    first.sendall(b"CR0\r")
    assert gate.reached.wait(30)
    leave(first)
    for has_been_read in (False, True):
        for port, starts in stages.items():
            for start in starts:
                client = connect(port)
                client.sendall(start)
                if has_been_read:
                    assert ask_once(started.port).status == 200
                leave(client)
    assert_at_rest(started)
    gate.opened.set()
    eventually(lambda: descriptors(started) == before)
    eventually(lambda: port_of(started)["queue"] == 0)
    assert started.state()["freeze"] is True


def test_a_half_closed_http_client_gets_its_answer(daemon, scripted):
    gate = Gate(b"CR1", {b"CR1": b"1"})
    started = daemon(one_projector("sanyo-generic", scripted(gate).device, **PATIENT))
    with connect(started.port) as client, connect(started.port) as quick:
        client.sendall(post_bytes("projectors/p/raw", b"command=CR1"))
        quick.sendall(HEALTH)
        for each in (client, quick):
            each.shutdown(socket.SHUT_WR)
        assert gate.reached.wait(30)
        assert_at_rest(started)
        gate.opened.set()
        assert read_response(client).json == {"reply": "1"}
        assert read_response(quick).status == 200


def test_a_request_may_come_byte_by_byte_and_with_line_ends_after_it(daemon, scripted):
    started = daemon(one_projector("sanyo-generic", scripted({b"CR1": b"1"}).device, **PATIENT))
    request = post_bytes("projectors/p/raw", b"command=CR1")
    with connect(started.port) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in request:
            client.send(bytes([byte]))
            time.sleep(0.002)
        answers = [read_response(client), ask(client, request + b"\r\n"),
                   ask(client, b"\r\n" + request + b"\0"), ask(client, request)]
    assert [answer.body for answer in answers] == [b'{"reply":"1"}\n'] * 4


def test_an_http_client_that_does_not_read_is_dropped(daemon):
    started = daemon({})
    before = descriptors(started)
    with connect(started.port, small_window=True) as client:
        client.sendall(b"GET /api/v1/models/eiki-lc-hdt2000 HTTP/1.1\r\n\r\n" * 1000)
        eventually(lambda: descriptors(started) > before)
        assert ask_once(started.port).status == 200
        eventually(lambda: descriptors(started) == before, 90)


def test_an_event_client_that_does_not_read_is_dropped_and_others_miss_nothing(daemon):
    started = daemon(one_projector("sanyo-generic", **QUIET))
    with connect(started.port, small_window=True) as deaf, connect(started.port) as panel, \
            EventStream(started) as events:
        deaf.sendall(EVENTS)
        for number in range(1, 5000):
            posted = ask(panel, post_bytes("projectors/p?wait=0", b"freeze=on")).json["id"]
            assert any(name == "operation" and data["id"] == posted for name, data in events)
            if number % 50 == 0 and "does not read its events" in started.log:
                break
        assert len(read_to_end(deaf)) < 200_000
    assert len(log_lines(started, "dropped 127.0.0.1, which does not read its events")) == 1


def test_an_event_client_that_talks_on_costs_nothing(daemon):
    started = daemon({})
    with connect(started.port) as client:
        client.sendall(EVENTS + b"x" * 150_000)
        assert client.recv(100).startswith(b"HTTP/1.1 200")
        assert_at_rest(started)


def test_a_raw_client_that_does_not_read_is_dropped(daemon, scripted, raw_client):
    projector, port = scripted({b"CRZ": b"z" * 250, b"CR1": b"1"}), free_port()
    started = daemon(one_projector("sanyo-generic", projector.device, raw={"listen": port},
                                   **PATIENT))
    other = raw_client(port)
    with connect(port, small_window=True) as deaf:
        deaf.sendall(b"CRZ\r" * 2000)
        eventually(lambda: other.ask(b"CR1") == b"1" and "does not read its replies" in started.log)
        assert len(read_to_end(deaf)) < 100_000
    assert other.ask(b"CR1") == b"1"


def test_clients_cannot_take_the_descriptors_that_a_port_needs(daemon, cleanup, tmp_path):
    cable, port = Adapter(tmp_path), free_port()
    started = daemon(one_projector("sanyo-generic", cable.device, raw={"listen": port}, **PATIENT),
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    clients = [cleanup.enter_context(connect(port)) for _ in range(100)]
    assert read_to_end(clients[-1]) == b""
    assert ask_once(started.port).error == (429, "busy")
    cable.plug()
    eventually(lambda: "port line is open" in started.log)
    assert started.reload()
    clients[0].sendall(b"C05\r")
    assert read_frame(cable.fd) == b"C05"
    cable.unplug(0)


def test_with_no_descriptor_left_the_daemon_waits_and_recovers(daemon, scripted, raw_client):
    projector, port = scripted({b"CR1": b"1"}), free_port()
    started = daemon(one_projector("sanyo-generic", projector.device, raw={"listen": port},
                                   **PATIENT))
    early = raw_client(port)
    assert early.ask(b"CR1") == b"1"
    usual = resource.prlimit(started.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(started.process.pid, resource.RLIMIT_NOFILE, (3, usual[1]))
    try:
        late, panel = raw_client(port), connect(started.port)
        eventually(lambda: len(log_lines(started, "cannot accept a connection")) == 2)
        assert_at_rest(started)
        assert early.ask(b"CR1") == b"1"
        assert not started.reload()
    finally:
        resource.prlimit(started.process.pid, resource.RLIMIT_NOFILE, usual)
    with panel:
        assert (late.ask(b"CR1"), ask(panel).status) == (b"1", 200)
    assert len(log_lines(started, "cannot accept a connection: Too many open files")) == 2


def messages(started, subject):
    return [line.split(" ", 1)[1] for line in log_lines(started, f": {subject} ")]


def test_the_log_has_one_line_for_each_change(daemon, scripted):
    replies = {b"CR0": b"80"}
    projector = scripted(replies)
    started = daemon(one_projector("sanyo-generic", projector.device, timing=PATIENT["timing"],
                                   poll=STATUS_ONLY))
    for code in (b"80", b"40", b"28", b"88"):
        replies[b"CR0"] = code
        enough = len(projector.frames) + 4
        eventually(lambda: len(projector.frames) > enough)
    lines = messages(started, "projector p")
    assert [re.match(r"(\w+): projector p is (\w+)", line).groups() for line in lines] == \
        [("info", "off"), ("info", "warming"), ("warning", "cooling"), ("warning", "off")]
    assert lines[-1].endswith("with a temperature fault")


def test_a_silent_projector_is_logged_once_with_likely_causes_as_is_its_return(daemon, scripted):
    replies = {}
    projector = scripted(replies)
    started = daemon(one_projector("sanyo-pdg-dht100l", projector.device, address=7, timing=FAST,
                                   poll=STATUS_ONLY))
    started.await_state(offline_reason="no_reply")
    assert started.post("projectors/p/raw?command=CR0").error == (504, "no_reply")
    replies[b"A007CR0"] = b"80"
    started.await_state(power="off", seconds=60)
    silent, back = messages(started, "projector p")
    assert silent.startswith("warning: projector p does not answer on port line")
    assert all(cause in silent for cause in ("eco standby", "crossed", "other than 7", "19200"))
    assert back.startswith("info: projector p answers again, and is off")


def test_a_missing_port_is_logged_once_and_so_is_its_return(daemon, tmp_path):
    cable = Adapter(tmp_path)
    started = daemon(one_projector("sanyo-generic", cable.device))
    time.sleep(2.5)  # for several tries
    cable.plug()
    eventually(lambda: port_of(started)["open"])
    assert messages(started, "port line") == [
        "warning: port line is down: no such device; is the adapter plugged in?",
        "info: port line is open at 19200 baud"]
    assert messages(started, "projector p") == []
    cable.unplug(0)


def test_a_device_server_that_hangs_up_at_once_does_not_fill_the_log(daemon, tmp_path):
    with contextlib.closing(DeviceServer(tmp_path)) as server:
        started = daemon(one_projector("sanyo-generic", server.device, timing=FAST))
        for cycle in range(4):
            server.plug()
            read_frame(server.fd)
            server.unplug(cycle)
        server.plug()
        lines = messages(started, "port line")
        server.unplug(0)
    assert len(lines) <= 4 and any("is down" in line for line in lines), lines


def test_every_port_is_open_by_the_time_the_daemon_says_that_it_runs(daemon, simulator):
    model = "sanyo-generic"
    ports = {f"line{number}": {"device": simulator(model).device} for number in range(3)}
    started = daemon({"ports": ports,
                      "projectors": {id + "p": {"model": model, "port": id} for id in ports}})
    assert started.log.partition("is running")[0].count("is open") == len(ports)


def test_a_loop_that_cannot_wait_ends_the_daemon_with_the_reason(tmp_path):
    path = tmp_path / "projectord.yaml"
    path.write_text(f"http: {{listen: '127.0.0.1:{free_port()}'}}\n"
                    "ports: {line: {device: simulated}}\n"
                    "projectors: {p: {model: sanyo-generic, port: line}}")
    ended = subprocess.run(
        [PROGRAMS / "projectord", "--config", path], capture_output=True, text=True, timeout=60,
        env={**ENVIRONMENT, "LD_PRELOAD": str(BUILD / "tests/shim/libold_kernel.so"),
             "ASAN_OPTIONS": "verify_asan_link_order=0"})
    assert ended.returncode == 1
    assert "cannot wait for events: Function not implemented" in ended.stderr
