"""Telnet bytes, deaf connections, old bytes, echoes and unknown values, over real links."""

import contextlib
import select
import socket
import threading
import time

import pytest

from harness import ACK, FAST, eventually, free_port, one_projector, run
from probes import PATIENT, log_lines, port_of

WGC, HDT, XL8U = "eiki-lc-wgc500", "eiki-lc-hdt2000", "mitsubishi-xl8u"
PUTTY = bytes.fromhex("ff fb 1f ff fb 18 ff fd 03")
WINDOW_SIZE = bytes.fromhex("ff fa 1f 00 50 00 0d ff f0")  # 13 rows, which is also CR
STATUS_ONLY = {"status": "200ms", "input": "off", "temperature": "off", "lamps": "off"}


class DeviceServer(contextlib.AbstractContextManager):
    """Serves one connection at a time, and hangs up on any other.

    `replies` is a dict from a frame without CR to all the bytes that it draws. The connections
    whose numbers are in `deaf` take bytes and send none.
    """

    def __init__(self, replies, greeting=b""):
        self.replies, self.greeting = replies, greeting
        self.connections, self.deaf = 0, set()
        self.client, self.pending = None, b""
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.device = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.running = True
        self.thread = threading.Thread(target=self._serve)
        self.thread.start()

    def _serve(self):
        while self.running:
            ready = select.select([self.listener, *filter(None, [self.client])], [], [], 0.05)[0]
            if self.client in ready:
                self._answer()
            elif ready:
                self._accept()

    def _accept(self):
        client = self.listener.accept()[0]
        if self.client:
            client.close()
            return
        client.sendall(self.greeting)
        self.client, self.pending = client, b""
        self.connections += 1

    def _answer(self):
        with contextlib.suppress(ConnectionError):
            if data := self.client.recv(4096):
                *frames, self.pending = (self.pending + data).split(b"\r")
                for frame in frames if self.connections not in self.deaf else []:
                    self.client.sendall(self.replies.get(frame, b""))
                return
        self.client.close()
        self.client = None

    def __exit__(self, *exception):
        self.running = False
        self.thread.join()
        for each in filter(None, [self.listener, self.client]):
            each.close()


@pytest.fixture
def device_server(cleanup):
    return lambda *arguments: cleanup.enter_context(DeviceServer(*arguments))


@pytest.fixture
def relayed(daemon, raw_client):
    """A daemon, and a client of its port's raw listener."""
    def start(model, device, port=None, raw=None, projector=PATIENT):
        number = free_port()
        port = {**(port or {}), "raw": {"listen": f"127.0.0.1:{number}", **(raw or {})}}
        started = daemon(one_projector(model, device, port, **projector))
        eventually(lambda: port_of(started)["open"])
        return started, raw_client(number)
    return start


def at_once(client, data):
    client.send(data)


def byte_by_byte(client, data):
    for byte in data:
        client.send(bytes([byte]))
        time.sleep(0.005)


def echoing(replies):
    """Each frame comes back, as on two-wire RS-485, and then its reply if it has one."""
    return lambda frame: b"\r".join([frame, *filter(None, [replies.get(frame)])])


def await_hint(started, words):
    return eventually(lambda: words in (hint := started.state()["hint"] or "") and hint)


@pytest.mark.parametrize("send", [at_once, byte_by_byte])
@pytest.mark.parametrize("end", [b"\r\n", b"\r\0"])
def test_a_telnet_client_logs_in_and_is_answered(relayed, scripted, send, end):
    projector = scripted({b"CR0": b"80", b"C00": ACK})
    _, client = relayed(WGC, projector.device, raw={"login": {"password": "0000"}})

    assert client.receive(end=b":") == b"PASSWORD"
    send(client, PUTTY + b"0000" + end)
    assert client.receive() == b"Hello"
    send(client, PUTTY + b"C" + WINDOW_SIZE + b"00" + end)

    assert client.receive() == ACK
    assert projector.frames == [b"C00"]


@pytest.mark.parametrize("send", [at_once, byte_by_byte])
def test_telnet_options_before_the_first_command_are_skipped(relayed, scripted, send):
    projector = scripted({b"00vP": b"00vP1"})
    _, client = relayed(XL8U, projector.device)

    send(client, PUTTY + WINDOW_SIZE + b"00vP\r\n")

    assert client.receive() == b"00vP1"
    assert set(projector.frames) == {b"00vP"}


def test_telnet_options_from_a_device_server_are_skipped(relayed, device_server):
    server = device_server({b"CR0": PUTTY + b"8" + WINDOW_SIZE + b"0\r\0"}, PUTTY)
    started, client = relayed(WGC, server.device)

    assert client.ask(b"CR0") == b"80"
    assert started.state()["power"] == "off" and port_of(started)["counters"]["strays"] == 0


@pytest.mark.parametrize("noise", [b"\xff", b"\xff\xfb", b"\xff\xfa"], ids=bytes.hex)
def test_noise_that_looks_like_telnet_does_not_spoil_the_next_reply(relayed, device_server, noise):
    server = device_server({b"CR0": b"80\r" + noise, b"C00": ACK + b"\r"})
    _, client = relayed(WGC, server.device)

    assert client.ask(b"CR0") == b"80"
    assert client.ask(b"C00", 10) == ACK


def test_a_connection_that_goes_deaf_is_replaced_unnoticed(relayed, device_server):
    server = device_server({b"CR0": b"80\r"})
    started, client = relayed(WGC, server.device, projector={"timing": FAST, "poll": STATUS_ONLY})
    started.await_state(online=True)

    server.deaf.add(1)
    started.await_state(online=False)
    started.await_state(online=True, seconds=90)

    assert server.connections == 2 and client.ask(b"CR0") == b"80"
    assert len(log_lines(started, "port line is")) == 1, started.log


@pytest.mark.parametrize("model, old, replies", [
    (WGC, b"00\r00\r0", {b"CR0": b"80\r"}),
    (HDT, b"000 00\r", {b"CR0": b"80\r", b"CR STATUS": b"000 80\r"}),
    (XL8U, b"00vP1\r00v", {b"00vP": b"00vP0\r", b"00vPK": b"00vPK1\r"}),
])
def test_old_bytes_on_a_new_connection_are_not_believed(daemon, device_server, model, old,
                                                        replies):
    started = daemon(one_projector(model, device_server(replies, old).device, poll=STATUS_ONLY))

    started.await_state(power="off")

    assert port_of(started)["counters"]["strays"] > 0
    assert len(log_lines(started, "projector p")) == 1, started.log


@pytest.mark.parametrize("echo", [True, False])
@pytest.mark.parametrize("model, read, status, write, acknowledgement", [
    (WGC, b"CR0", b"00", b"C05", ACK),
    (XL8U, b"00vP", b"00vP1", b"00_r1", b"00_r1"),
])
def test_a_client_gets_the_reply_and_not_the_echo(relayed, scripted, echo, model, read, status,
                                                  write, acknowledgement):
    projector = scripted(echoing({read: status, write: acknowledgement}))
    started, client = relayed(model, projector.device, {"echo": echo})

    assert [client.ask(frame) for frame in (read, write, read)] == [status, acknowledgement, status]

    assert started.state()["power"] == "on" and port_of(started)["counters"]["strays"] == 0
    assert len(log_lines(started, 'set "echo: true"')) == (0 if echo else 1)


@pytest.mark.parametrize("echo, words", [(True, "Nothing answers"), (False, '"echo: true"')])
@pytest.mark.parametrize("model", [WGC, XL8U])
def test_an_echo_alone_is_no_projector(daemon, scripted, model, echo, words):
    started = daemon(one_projector(model, scripted(echoing({})).device, {"echo": echo},
                                   timing={**FAST, "timeout": "200ms"}))

    await_hint(started, words)

    assert not started.state()["online"] and not log_lines(started, "projector p is")


@pytest.mark.parametrize("model, control, frame, reply, others", [
    (XL8U, "input", b"00vI", b"00vId1", {b"00vP": b"00vP1"}),
    (HDT, "lamp_status", b"CR LAMPSTS", b"000 2II", {b"CR STATUS": b"000 00"}),
])
def test_a_value_that_the_model_lacks_is_passed_on_and_logged_once(relayed, scripted, model,
                                                                   control, frame, reply, others):
    started, client = relayed(model, scripted({frame: reply, **others}).device)

    for _ in range(3):
        assert client.ask(frame) == reply
        response = started.get(f"projectors/p/controls/{control}")
        assert response.error == (502, "unexpected_reply")
        assert f'"{reply.decode()}"' in response.json["error"]["message"]

    assert started.state()["online"] and len(log_lines(started, reply.decode())) == 1


def test_hex_is_sent_as_given_and_the_reply_comes_as_hex_too(relayed, scripted):
    projector = scripted({b"C05": ACK, b"CR0": b"00"})
    started, _ = relayed(WGC, projector.device)

    assert started.post("projectors/p/raw", {"hex": "43 30 35 0D"}).json == {
        "reply": "\x06", "hex": "06 0D"}
    assert projector.frames == [b"C05"]
    assert started.post("projectors/p/raw", {"hex": "4352300d"}).json == {
        "reply": "00", "hex": "30 30 0D"}


def test_bad_hex_is_refused_with_its_cause_and_nothing_is_sent(relayed, scripted):
    projector = scripted({b"C05": ACK})
    started, client = relayed(WGC, projector.device)

    for body, cause in [
        ({"hex": "43 3"}, "two digits"),
        ({"hex": "0x43 0x0D"}, "two digits"),
        ({"hex": "43" * 2000 + "0D"}, "for up to"),
        ({"hex": ""}, "hex"),
        ({"hex": "43 30 30"}, "one whole frame"),
        ({"hex": "43 30 30 0D 43 30 31 0D"}, "one whole frame"),
        ({"hex": "43 30 30 0D 43"}, "one whole frame"),
        ({"hex": "43 07 30 0D"}, "control character"),
        ({"hex": "41 30 30 32 43 30 30 0D"}, "address"),
        ({"hex": 43}, "nothing else"),
        ({"hex": "43 30 30 0D", "command": "C00"}, "nothing else"),
    ]:
        response = started.post("projectors/p/raw", body)
        assert response.error == (400, "bad_request"), body
        assert cause in response.json["error"]["message"], body

    assert client.ask(b"C05") == ACK and projector.frames == [b"C05"]


def test_the_hint_is_in_the_state_in_errors_and_in_projectorctl(daemon, scripted):
    projector = scripted({})
    started = daemon(one_projector(WGC, projector.device, timing={**FAST, "timeout": "200ms"}))

    hint = await_hint(started, "Nothing answers")

    for response in (started.get("projectors/p/controls/input"),
                     started.post("projectors/p?wait=100s", {"power": "off"}),
                     started.post("projectors/p/raw", {"command": "CR0"})):
        assert response.error == (504, "no_reply")
        assert response.json["error"]["message"].endswith(hint)
    status = run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "status", "p")
    assert hint in status.stdout

    projector.replies = {b"CR0": b"80"}
    projector.write(b"\xfe")  # a sign of life, so that it is asked again at once
    started.await_state(online=True, hint=None)


@pytest.mark.parametrize("model, reply, words", [
    (WGC, b"\xf8\x80\xfe", "baud rate is probably wrong"),
    (WGC, b"ERR:", "protocol"),
    (XL8U, b"?", "protocol"),
])
def test_the_hint_tells_a_wrong_baud_rate_from_a_wrong_model(daemon, scripted, model, reply, words):
    started = daemon(one_projector(model, scripted(lambda frame: reply).device,
                                   timing={**FAST, "timeout": "200ms"}))

    await_hint(started, words)

    assert started.state()["power"] == "unknown"


def test_a_unit_that_has_left_the_configuration_is_not_said_to_answer(daemon, scripted):
    chain = scripted({b"A001CR0": b"80"})
    quick = {"model": "sanyo-pdg-dht100l", "port": "line", "timing": {**FAST, "timeout": "200ms"},
             "poll": STATUS_ONLY}
    config = {"ports": {"line": {"device": chain.device}},
              "projectors": {"gone": {**quick, "address": 1}, "p": {**quick, "address": 2}}}
    started = daemon(config)
    await_hint(started, "Others on its chain answer")

    del config["projectors"]["gone"]
    assert started.reload(config)
    started.post("projectors/p/raw", {"command": "CR0"})

    await_hint(started, "Nothing answers")
