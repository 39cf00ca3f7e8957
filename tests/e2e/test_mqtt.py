"""MQTT, against a real mosquitto."""

import contextlib
import json
import os
import select
import shutil
import signal
import socket
import ssl
import subprocess
import threading
import time
from pathlib import Path

import jinja2.sandbox
import paho.mqtt.client as paho
import pytest

from harness import FAST, eventually, free_port, needs_feature, one_projector

pytestmark = needs_feature("mqtt")

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
BASIC, EXPAND, MITSUBISHI = "eiki-lc-wgc500", "eiki-lc-hdt2000", "mitsubishi-xl8u"
PASSWORD = "correct horse"
DAEMON = "av/@daemon/box"
CONNECTED = "mqtt: connected"

# Packets of MQTT 5, for brokers that are scripted.
CONNACK = b"\x20\x03\x00\x00\x00"
SHUTTING_DOWN = b"\xe0\x01\x8b"


def incoming(command):
    packet = b"\x00\x08av/p/set\x00" + command
    return bytes([0x30, len(packet)]) + packet


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker(contextlib.AbstractContextManager):
    """mosquitto, with an open listener for the test and one with `settings` for the daemon."""

    def __init__(self, folder, settings=("allow_anonymous true",)):
        self.port, self.open_port = free_port(), free_port()
        self.path = folder / f"mosquitto{self.port}.conf"
        self.log_path = self.path.with_suffix(".log")
        self.path.write_text("\n".join([
            "user root", "per_listener_settings true", "max_queued_messages 10000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1", *settings,
            f"listener {self.open_port} 127.0.0.1", "allow_anonymous true", ""]))
        self.start()

    def start(self):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self.path], stderr=log)
        eventually(lambda: is_listening(self.open_port))

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()


class Client(contextlib.AbstractContextManager):
    """Subscribes to everything, and keeps what it hears."""

    def __init__(self, broker):
        self.messages = []
        self.paho = paho.Client()
        self.paho.on_message = lambda _, __, message: self.messages.append(
            (message.topic, message.payload.decode(errors="replace")))
        self.paho.connect("127.0.0.1", broker.open_port)
        self.paho.subscribe("#")
        self.paho.loop_start()
        self.catch_up()

    def catch_up(self):
        """Returns once all that the broker had for us has arrived."""
        mark = f"mark/{os.urandom(8).hex()}"
        self.paho.publish(mark, "x")
        eventually(lambda: self.heard(mark))

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish()

    def heard(self, topic):
        return [payload for each, payload in list(self.messages) if each == topic]

    def last(self, topic):
        return (self.heard(topic) or [None])[-1]

    def expect(self, topic, payload):
        eventually(lambda: self.last(topic) == payload, 45)

    def state(self, base="av/p", **wanted):
        def check():
            state = json.loads(self.last(f"{base}/state") or "{}")
            return state if state and wanted.items() <= state.items() else None
        return eventually(check)

    def results(self, count, base="av/p"):
        eventually(lambda: len(self.heard(f"{base}/result")) >= count, 60)
        return [json.loads(payload) for payload in self.heard(f"{base}/result")]

    def command(self, payload, base="av/p", retain=False):
        before = len(self.heard(f"{base}/result"))
        self.publish(f"{base}/set", payload, retain)
        return self.results(before + 1, base)[before]

    def __exit__(self, *exception):
        self.paho.disconnect()
        self.paho.loop_stop()


class Peer(contextlib.AbstractContextManager):
    """A TCP server that gives each connection to a function, in a thread."""

    def __init__(self, serve):
        self.port = free_port()
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.connections = []
        threading.Thread(target=self._accept, args=[serve], daemon=True).start()

    def _accept(self, serve):
        def serve_until_closed(connection):
            with contextlib.suppress(OSError, ValueError):
                serve(connection)

        with contextlib.suppress(OSError):
            while True:
                connection, _ = self.listener.accept()
                self.connections.append(connection)
                threading.Thread(target=serve_until_closed, args=[connection], daemon=True).start()

    def __exit__(self, *exception):
        self.listener.shutdown(socket.SHUT_RDWR)
        for each in [self.listener, *self.connections]:
            each.close()


def relay(connection, port, passes=lambda data: True):
    """Joins a connection to a port. `passes` judges what the connection sends."""
    with connection, socket.create_connection(("127.0.0.1", port)) as upstream:
        while True:
            source = select.select([connection, upstream], [], [])[0][0]
            if not (data := source.recv(65536)):
                return
            if source is upstream:
                connection.sendall(data)
            elif passes(data):
                upstream.sendall(data)


@pytest.fixture
def start_broker(cleanup, tmp_path):
    return lambda *settings: cleanup.enter_context(Broker(tmp_path, *settings))


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture
def listen(cleanup):
    return lambda broker: cleanup.enter_context(Client(broker))


@pytest.fixture
def client(broker, listen):
    return listen(broker)


@pytest.fixture
def peer(cleanup):
    return lambda serve: cleanup.enter_context(Peer(serve))


def retained(broker):
    """What a new subscriber is given."""
    with Client(broker) as client:
        return {topic: payload for topic, payload in client.messages if topic[:5] != "mark/"}


def room(port, projectors=None, groups=None, host="127.0.0.1", **mqtt):
    """Each projector, given as a model or as its settings, has a simulated port of its name."""
    projectors = {id: {"port": id, "timing": FAST, **({"model": p} if isinstance(p, str) else p)}
                  for id, p in (projectors or {"p": BASIC}).items()}
    return {
        "ports": {id: {"device": "simulated"} for id in projectors},
        "projectors": projectors,
        "groups": groups or {},
        "mqtt": {"broker": f"{host}:{port}", "prefix": "av", "name": "box", **mqtt},
    }


@pytest.fixture
def running(daemon, broker, client):
    """Starts a room on the broker, and waits until it takes commands."""
    def start(*arguments, port=None, **options):
        config = room(port or broker.port, *arguments, **options)
        started, mqtt = daemon(config), config["mqtt"]
        client.expect(f"{mqtt['prefix']}/@daemon/{mqtt['name']}/availability", "online")
        for id in config["projectors"]:
            client.expect(f"{mqtt['prefix']}/{id}/availability", "online")
        return started
    return start


def failure(result):
    return result["state"], (result["error"] or {}).get("code")


# State and availability

def test_a_late_subscriber_is_given_state_availability_and_owner(running, broker, client):
    started = running(groups={"all": ["p"]})
    client.state(power="off")

    topics = retained(broker)

    assert json.loads(topics.pop("av/p/state")).keys() == started.state().keys()
    info = json.loads(topics.pop(f"{DAEMON}/info"))
    assert (info["projectors"], info["groups"]) == ({"p": {"model": BASIC}}, {"all": ["p"]})
    assert topics == {"av/p/availability": "online", "av/p/daemon": "box",
                      f"{DAEMON}/availability": "online"}


def test_state_follows_the_remote_control_and_availability_the_cable(running, client):
    started = running({"p": {"model": BASIC, "poll": {"status": "200ms"}}})

    started.order("power on", "p")
    client.state(power="on")
    started.order("unplug", "p")
    client.expect("av/p/availability", "offline")
    started.order("plug", "p")
    client.expect("av/p/availability", "online")

    assert client.heard(f"{DAEMON}/availability") == ["online"]


def test_a_killed_daemon_goes_unavailable_and_its_neighbour_does_not(running, broker, client):
    killed = running()
    running({"q": BASIC}, name="other")

    killed.kill()

    client.expect(f"{DAEMON}/availability", "offline")
    topics = retained(broker)
    assert [topics[f"av/@daemon/{topics[f'av/{id}/daemon']}/availability"] for id in "pq"] == [
        "offline", "online"]


def test_a_restarted_daemon_is_online_only_after_stale_topics_are_put_right(
        running, daemon, broker, client):
    running().kill()
    client.expect(f"{DAEMON}/availability", "offline")
    config = room(broker.port)
    config["ports"]["p"]["device"] = f"tcp://127.0.0.1:{free_port()}"

    daemon(config)

    client.expect(f"{DAEMON}/availability", "online")
    assert [message for message in client.messages if "availability" in message[0]][-2:] == [
        ("av/p/availability", "offline"), (f"{DAEMON}/availability", "online")]


def test_a_clean_stop_reports_what_waited_and_marks_everything_unavailable(running, broker, client):
    started = running({"p": {"model": BASIC, "timing": {**FAST, "warm_up": "100s"}}, "q": BASIC})
    client.publish("av/p/set", {"power": "on", "input": "input2"})
    client.state(power="warming")

    started.process.terminate()

    assert started.process.wait(30) == 0
    assert [failure(result) for result in client.results(1)] == [("failed", "port_down")]
    topics = retained(broker)
    assert [topics[f"{base}/availability"] for base in ("av/p", "av/q", DAEMON)] == ["offline"] * 3


# Commands

@pytest.mark.parametrize("model, input", [
    (BASIC, "input2"), (EXPAND, "input2"), (MITSUBISHI, "video1")])
def test_a_command_is_carried_out_and_its_state_comes_before_its_result(
        running, client, model, input):
    started = running({"p": model})

    result = client.command({"power": "on", "input": input, "request_id": "a1"})

    operation = started.get(f"operations/{result['id']}").json
    assert result == {**operation, "daemon": "box", "request_id": "a1"}
    assert (result["state"], result["verified"]) == ("done", True)
    earlier = client.messages[:[topic for topic, _ in client.messages].index("av/p/result")]
    state = json.loads(dict(earlier)["av/p/state"])
    assert (state["power"], state["input"]) == ("on", input)


def test_every_bad_command_gets_one_result_and_reaches_no_projector(running, client):
    started = running({"p": {"model": EXPAND, "poll": {"status": "60s"}}})
    bad = [
        (b"", "bad_request"),
        (b'{"power":', "bad_request"),
        (b"[1]", "bad_request"),
        (b"\x00\x01\xff", "bad_request"),
        (b'{"power":"on","request_id":[]}', "bad_request"),
        (b'{"power":"on","request_id":"%s"}' % (b"x" * 129), "bad_request"),
        (b'{"power":"on"}'.ljust(65537), "bad_request"),
        (b'{"power":"sideways"}', "invalid_value"),
        (b"power=on&warp=9", "unsupported"),
        (b'{"power":"on","factory_reset":null}', "forbidden"),
        (b'{"unlock":"4711"}', "forbidden"),
        (b"input=input2", "wrong_state"),
    ]

    for payload, _ in bad:
        client.publish("av/p/set", payload)
    client.results(len(bad))
    last = client.command("power=off&request_id=last")

    results = client.results(len(bad) + 1)
    assert [failure(result) for result in results[:-1]] == [("failed", code) for _, code in bad]
    assert (last["state"], last["request_id"]) == ("done", "last")
    assert all(result.keys() == last.keys() for result in results)
    assert [frame for frame in started.sent("p") if not frame.startswith("CR")] == []
    assert "4711" not in started.log + "".join(client.heard("av/p/result"))


def test_the_broker_keeps_huge_messages_from_the_daemon_and_goes_on_sending_others(running, client):
    started = running()
    client.paho.unsubscribe("#")
    client.paho.subscribe("av/p/result")

    for _ in range(21):
        client.publish("av/p/set", b"power=on".ljust(1 << 20))

    assert client.command({"power": "off", "request_id": 7})["request_id"] == 7
    assert started.log.count(CONNECTED) == 1


def test_a_burst_of_commands_gets_one_result_each(running, client):
    running({"p": EXPAND})
    client.command({"power": "on"})

    for number in range(400):
        client.paho.publish("av/p/set", f"brightness={number % 70}&request_id={number}")

    results = client.results(401)[1:]
    assert sorted(int(result["request_id"]) for result in results) == list(range(400))
    assert {"done", "failed"} <= {result["state"] for result in results}


def test_retained_commands_are_never_carried_out(running, client):
    client.publish("av/p/set", {"power": "on", "request_id": "stored"}, retain=True)
    started = running()

    live = client.command({"power": "on", "request_id": "live"}, retain=True)

    assert (failure(live), live["request_id"]) == (("failed", "bad_request"), "live")
    assert "retain" in live["error"]["message"]
    assert client.command({"power": "off"})["state"] == "done"
    assert "C00" not in started.sent("p")


def test_a_group_gets_one_result_with_its_members(running, client):
    running({"p": BASIC, "q": MITSUBISHI}, {"all": ["p", "q"]})

    result = client.command({"power": "on"}, "av/all")
    refusal = client.command({"power": "up"}, "av/all")

    assert (result["group"], result["state"], *result["members"]) == ("all", "done", "p", "q")
    assert (refusal["group"], failure(refusal)) == ("all", ("failed", "invalid_value"))
    assert client.heard("av/p/result") == []


def test_two_daemons_under_one_prefix_answer_for_their_own_ids_only(running, client):
    running({"p": BASIC}, {"all": ["p"]})
    second = running({"q": BASIC}, {"all": ["q"]}, name="other")

    client.publish("av/nobody/set", {"power": "on"})
    client.command({"power": "on"})
    assert second.state("q")["power"] == "off"
    client.command({"power": "on"}, "av/q")
    client.publish("av/all/set", {"power": "off"})

    assert sorted(result["daemon"] for result in client.results(2, "av/all")) == ["box", "other"]
    assert [[result["daemon"] for result in client.results(0, f"av/{id}")]
            for id in ("p", "q", "nobody")] == [["box"], ["other"], []]


def test_two_daemons_with_one_id_are_reported(running):
    first = running()
    running(name="other")

    eventually(lambda: 'the daemon other has a projector "p" under av too' in first.log)


def test_two_daemons_with_one_name_are_reported(running, daemon, broker):
    first, second = running(), daemon(room(broker.port, {"q": BASIC}))

    eventually(lambda: 'give each its own "name"' in first.log + second.log, 60)


# The connection

def test_a_broker_that_restarts_empty_is_told_everything_again(running, broker, listen):
    started = running(home_assistant=True)
    eventually(lambda: started.state()["lamps"] and started.state()["temperatures"])
    before = eventually(lambda: (topics := retained(broker)) and all(
        word in str(topics) for word in ("lamp_hours_1", "temperature_1")) and topics)

    broker.__exit__()
    eventually(lambda: "mqtt: lost" in started.log)
    started.set(power="on")
    broker.start()

    client = listen(broker)
    client.expect(f"{DAEMON}/availability", "online")
    client.state(power="on")
    assert retained(broker).keys() == before.keys()
    assert client.command({"power": "off"})["state"] == "done"


def test_a_repeated_error_is_logged_once_and_so_is_the_recovery(daemon, broker):
    broker.__exit__()
    started = daemon(room(broker.port), arguments=["--log-level", "debug"])
    eventually(lambda: started.log.count("Connection refused") >= 3)

    broker.start()

    eventually(lambda: CONNECTED in started.log, 45)
    assert len([line for line in started.log.splitlines()
                if "mqtt" in line and "warning" in line]) == 1


def test_a_result_that_a_broken_connection_swallowed_is_sent_again(running, broker, client, peer):
    def swallow_first_result(connection):
        def passes(data):
            if b"av/p/result" in data and len(proxy.connections) == 1:
                raise ConnectionError
            return True
        relay(connection, broker.port, passes)

    proxy = peer(swallow_first_result)
    started = running(port=proxy.port)

    assert client.command({"power": "on"})["state"] == "done"
    assert started.log.count(CONNECTED) == 2
    assert client.command({"power": "off", "request_id": 2})["request_id"] == 2


def test_a_broker_that_says_goodbye_with_results_unanswered_gets_them_all_later(
        running, broker, client, peer):
    def command_and_leave(connection):
        if len(proxy.connections) > 1:
            return relay(connection, broker.port)
        connection.recv(4096)
        commands = b"".join(incoming(b"request_id=%d" % number) for number in range(30))
        connection.sendall(CONNACK + commands + SHUTTING_DOWN)

    proxy = peer(command_and_leave)

    running(port=proxy.port)

    assert [int(result["request_id"]) for result in client.results(30)] == list(range(30))


def test_a_broker_without_mqtt_5_is_served_with_3_1_1(running, broker, client, peer):
    def refuse_version_5(connection):
        if b"\x00\x04MQTT\x05" in connection.recv(16, socket.MSG_PEEK):
            connection.sendall(b"\x20\x02\x00\x01")
        else:
            relay(connection, broker.port)

    client.publish("av/p/set", {"power": "on"}, retain=True)
    started = running(port=peer(refuse_version_5).port)

    result = client.command({"power": "off", "request_id": 1})

    assert (result["state"], result["request_id"]) == ("done", 1)
    assert "with MQTT 3.1.1" in started.log
    assert "C00" not in started.sent("p")


def test_pings_keep_the_brokers_own_interval_and_a_mute_broker_is_left(daemon, peer):
    received = []

    def accept_with_a_keep_alive_of_2_s(connection):
        connection.recv(4096)
        connection.sendall(b"\x20\x06\x00\x00\x03\x13\x00\x02")
        while data := connection.recv(65536):
            received.append(data)

    mute = peer(accept_with_a_keep_alive_of_2_s)
    started = daemon(room(mute.port))

    eventually(lambda: len(mute.connections) > 1)
    assert "it has stopped answering" in started.log
    assert b"\xc0\x00" in b"".join(received)


def test_commands_are_dropped_not_piled_up_while_a_broker_takes_no_results(daemon, peer):
    def flood(connection):
        connection.recv(4096)
        commands = incoming(b"power=sideways&request_id=" + b"x" * 80) * 3500
        connection.sendall(CONNACK + commands + incoming(b"power=on") + SHUTTING_DOWN)

    started = daemon(room(peer(flood).port, name="n" * 128))

    eventually(lambda: "Server shutting down" in started.log, 60)
    assert started.log.count("commands are dropped") == 1
    assert "cannot publish" not in started.log
    assert started.state()["target"] == {} and "C00" not in started.sent("p")


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def unaccepting_port(cleanup):
    """Its backlog is full, so that a connection to it never completes."""
    address = ("127.0.0.1", free_port())
    cleanup.enter_context(socket.create_server(address, backlog=0))
    for _ in range(3):
        filler = cleanup.enter_context(socket.socket())
        filler.setblocking(False)
        filler.connect_ex(address)
    return address[1]


BAD_BROKERS = {
    "mute": lambda connection: None,
    "hanging up": lambda connection: connection.close(),
    "babbling": lambda connection: connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9),
    "mute after accepting": lambda connection: connection.sendall(CONNACK),
}


@pytest.mark.parametrize("kind, tls", [
    *((kind, False)
      for kind in ("dead", "unaccepting", "mute", "babbling", "mute after accepting")),
    *(pytest.param(kind, True, marks=needs_feature("openssl"))
      for kind in ("dead", "unaccepting", "mute", "hanging up")),
])
def test_a_bad_broker_neither_stalls_the_line_nor_spins_the_loop(
        daemon, simulator, peer, cleanup, certificates, kind, tls):
    port = (free_port() if kind == "dead" else unaccepting_port(cleanup) if kind == "unaccepting"
            else peer(BAD_BROKERS[kind]).port)
    timing = {**FAST, "gap": "100ms"}
    projector = simulator(BASIC, timing=timing)
    mqtt = room(port, tls=tls and {"ca_file": str(certificates / "ca.pem")})["mqtt"]
    started = daemon({**one_projector(BASIC, projector.device, timing=timing), "mqtt": mqtt})
    cpu, wall = cpu_seconds(started.process), time.monotonic()

    assert started.set(power="on", input="input2")["verified"]

    assert cpu_seconds(started.process) - cpu < (time.monotonic() - wall) / 5
    assert projector.report()["last_breaches"] == []


# Passwords and TLS

@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Two authorities, and NAME.pem with NAME.key signed by the first."""
    folder = tmp_path_factory.mktemp("certificates")

    def make(name, *options):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:prime256v1", "-nodes", "-subj", f"/CN=test {name}",
                        "-keyout", f"{name}.key", "-out", f"{name}.pem", *options],
                       cwd=folder, check=True, capture_output=True)

    make("ca")
    make("stranger")
    for name, subject in {"localhost": "DNS:localhost", "address": "IP:127.0.0.1",
                          "elsewhere": "DNS:broker.example.org"}.items():
        make(name, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", f"subjectAltName={subject}")
    return folder


def tls_settings(folder, name):
    return [f"cafile {folder}/ca.pem", f"certfile {folder}/{name}.pem",
            f"keyfile {folder}/{name}.key"]


@pytest.fixture
def password_file(tmp_path):
    path = tmp_path / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", path, "box", PASSWORD], check=True)
    return f"password_file {path}"


def test_a_wrong_password_is_named_and_no_password_is_logged(
        daemon, start_broker, listen, password_file):
    broker = start_broker([password_file])
    client = listen(broker)
    started = daemon(room(broker.port, username="box", password="wrong horse"),
                     arguments=["--log-level", "debug"])
    eventually(lambda: "it refused the connection: Not authorized" in started.log)

    assert started.reload(room(broker.port, username="box", password=PASSWORD))

    client.expect(f"{DAEMON}/availability", "online")
    assert "horse" not in started.log + str(client.messages)


def test_a_topic_that_the_brokers_rules_forbid_is_logged_once(
        daemon, start_broker, listen, password_file, tmp_path):
    (tmp_path / "rules").write_text("pattern readwrite av/%u/#\n")
    broker = start_broker([password_file, f"acl_file {tmp_path}/rules"])
    client = listen(broker)

    started = daemon(room(broker.port, prefix="av/box", username="box", password=PASSWORD,
                          home_assistant=True))

    client.expect("av/box/@daemon/box/availability", "online")
    assert client.command({"power": "on"}, "av/box/p")["state"] == "done"
    assert started.log.count("cannot publish on homeassistant/") == 1


@needs_feature("openssl")
@pytest.mark.parametrize("host, certificate", [
    ("localhost", "localhost"), ("127.0.0.1", "address")])
def test_tls_with_a_password_carries_commands(
        daemon, start_broker, listen, certificates, password_file, host, certificate):
    broker = start_broker([password_file, *tls_settings(certificates, certificate)])
    client = listen(broker)

    daemon(room(broker.port, host=host, username="box", password=PASSWORD,
                tls={"ca_file": str(certificates / "ca.pem")}))

    client.expect(f"{DAEMON}/availability", "online")
    assert client.command(b"power=on".ljust(60000))["state"] == "done"


@needs_feature("openssl")
@pytest.mark.parametrize("host, certificate, authority, reason", [
    ("localhost", "elsewhere", "ca", "hostname mismatch"),
    ("localhost", "address", "ca", "hostname mismatch"),
    ("127.0.0.1", "localhost", "ca", "ip address mismatch"),
    ("localhost", "localhost", "stranger", "certificate"),
    ("localhost", "localhost", None, "certificate"),
])
def test_a_certificate_for_another_name_or_from_a_stranger_is_refused(
        daemon, start_broker, certificates, host, certificate, authority, reason):
    broker = start_broker(["allow_anonymous true", *tls_settings(certificates, certificate)])
    tls = {"ca_file": str(certificates / f"{authority}.pem")} if authority else True

    started = daemon(room(broker.port, host=host, tls=tls))

    eventually(lambda: "its certificate is not trusted: " in started.log)
    assert reason in started.log.partition("is not trusted: ")[2].lower()
    assert retained(broker) == {}


@needs_feature("openssl")
def test_tls_true_trusts_the_systems_authorities(daemon, start_broker, certificates):
    broker = start_broker(["allow_anonymous true", *tls_settings(certificates, "localhost")])

    started = daemon(room(broker.port, host="localhost", tls=True),
                     env={"SSL_CERT_FILE": str(certificates / "ca.pem")})

    eventually(lambda: CONNECTED in started.log)


@needs_feature("openssl")
def test_a_broker_that_wants_a_client_certificate_gets_it(daemon, start_broker, certificates):
    broker = start_broker(["require_certificate true", "use_identity_as_username true",
                           *tls_settings(certificates, "address")])
    tls = {"ca_file": str(certificates / "ca.pem")}
    started = daemon(room(broker.port, tls=tls))
    eventually(lambda: "mqtt: cannot reach" in started.log)
    tls["certificate"] = str(certificates / "elsewhere.pem")

    assert not started.reload(room(broker.port, tls={**tls, "key": str(certificates / "ca.key")}))
    assert "ca.key is not the certificate's key" in started.log
    tls["key"] = str(certificates / "elsewhere.key")
    assert started.reload(room(broker.port, tls=tls))

    eventually(lambda: CONNECTED in started.log)


@needs_feature("openssl")
@pytest.mark.parametrize("host, asked_for", [("localhost", "localhost"), ("127.0.0.1", None)])
def test_the_handshake_asks_for_the_brokers_name(daemon, peer, certificates, host, asked_for):
    names = []
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.sni_callback = lambda _, name, __: names.append(name)
    server = peer(lambda connection: context.wrap_socket(connection, server_side=True))

    daemon(room(server.port, host=host, tls={"ca_file": str(certificates / "ca.pem")}))

    assert eventually(lambda: names)[0] == asked_for


# Reloading

def about(topics, id):
    return {topic for topic in topics if f"/{id}/" in topic or f"_{id}/" in topic}


def test_a_reload_keeps_the_connection_and_clears_what_is_gone(running, broker, client):
    slow = {"model": BASIC, "timing": {**FAST, "warm_up": "100s"}}
    started = running({"p": BASIC, "gone": slow}, home_assistant=True)
    client.publish("av/gone/set", {"power": "on", "input": "input2"})
    client.state("av/gone", power="warming")
    before = retained(broker)

    assert started.reload(room(broker.port, {"p": BASIC, "new": BASIC}, home_assistant=True))

    client.expect("av/new/availability", "online")
    client.publish("av/gone/set", {"power": "off"})
    assert client.command({"power": "on"}, "av/new")["state"] == "done"
    after = retained(broker)
    assert len(about(before, "gone")) > 3 and about(after, "gone") == set()
    assert about(before, "p") <= about(after, "p")
    assert [result["state"] for result in client.results(1, "av/gone")] == ["failed"]
    assert client.heard(f"{DAEMON}/availability") == ["online"]
    assert started.log.count(CONNECTED) == 1


def test_a_restart_clears_what_was_removed_meanwhile(running, broker, client):
    running({"p": BASIC, "gone": BASIC}, home_assistant=True).kill()
    client.expect(f"{DAEMON}/availability", "offline")

    running({"p": MITSUBISHI}, home_assistant=True)

    client.expect("av/gone/daemon", "")
    client.command({"power": "off"})
    topics = retained(broker)
    assert about(topics, "gone") == set()
    assert set(entities(topics)) == ENTITIES[MITSUBISHI]


def test_a_projector_that_moves_to_another_daemon_keeps_its_topics(running, broker, client):
    old = running({"p": BASIC, "q": BASIC})
    running({"p": BASIC}, name="other")

    assert old.reload(room(broker.port, {"q": BASIC}))

    eventually(lambda: client.heard("av/p/daemon")[-2:] == ["", "other"])
    eventually(lambda: len(about(retained(broker), "p")) == 3)


def test_a_new_prefix_leaves_nothing_under_the_old_and_no_section_nothing_at_all(
        running, broker, client):
    started = running(home_assistant=True)
    config = room(broker.port, prefix="campus/b1")

    assert started.reload(config)

    client.expect("campus/b1/@daemon/box/availability", "online")
    assert [topic for topic in retained(broker) if not topic.startswith("campus/b1/")] == []
    assert client.command({"power": "on"}, "campus/b1/p")["state"] == "done"

    assert started.reload({**config, "mqtt": None})
    eventually(lambda: retained(broker) == {})


def test_a_new_broker_gets_the_result_that_was_owed_and_the_old_one_a_farewell(
        running, broker, client, start_broker, listen):
    projectors = {"p": {"model": BASIC, "timing": {**FAST, "warm_up": "100s"}}}
    started, new_broker = running(projectors), start_broker()
    new_client = listen(new_broker)
    client.publish("av/p/set", {"power": "on", "input": "input2"})
    client.state(power="warming")

    assert started.reload(room(new_broker.port, projectors))

    new_client.expect("av/p/availability", "online")
    topics = retained(broker)
    assert (topics["av/p/availability"], topics[f"{DAEMON}/availability"]) == ("offline", "offline")
    started.order("power on", "p")
    assert new_client.results(1)[0]["state"] == "done"


def test_a_frozen_broker_holds_up_no_reload(running, broker, start_broker, listen):
    started, new_broker = running(), start_broker()
    broker.process.send_signal(signal.SIGSTOP)

    assert started.reload(room(new_broker.port))

    listen(new_broker).expect("av/p/availability", "online")


# Home Assistant

EVERY_MODEL = {"switch/power", "sensor/power_state", "binary_sensor/problem", "select/input",
               "switch/video_mute"}
SANYO = EVERY_MODEL | {"switch/freeze", "sensor/lamp_hours_1",
                       *(f"sensor/temperature_{n}" for n in (1, 2, 3))}
ENTITIES = {
    "sanyo-generic": SANYO,
    "sanyo-pdg-dht100l": SANYO | {"sensor/lamp_hours_2"},
    "eiki-lc-xb40n": SANYO | {"switch/audio_mute"},
    BASIC: SANYO | {"switch/audio_mute", "sensor/lamp_hours_2"},
    EXPAND: SANYO - {"sensor/temperature_3"} | {
        "binary_sensor/signal", *(f"sensor/lamp_hours_{n}" for n in (2, 3, 4))},
    MITSUBISHI: EVERY_MODEL | {"binary_sensor/signal"},
}


def entities(topics, device="av_p"):
    """Discovery entries by "component/key"."""
    parts = ((topic.split("/"), payload) for topic, payload in dict(topics).items() if payload)
    return {f"{path[1]}/{path[3]}": json.loads(payload) for path, payload in parts
            if path[::2] == ["homeassistant", device, "config"]}


def render(template, **values):
    return jinja2.sandbox.ImmutableSandboxedEnvironment(
        undefined=jinja2.StrictUndefined).from_string(template).render(values)


class HomeAssistant:
    """Shows and operates entities by their discovery entries, as Home Assistant does."""

    def __init__(self, client):
        self.client = client

    def entity(self, key):
        entity = eventually(lambda: entities(list(self.client.messages)).get(key))
        return {name: value.replace("~", entity["~"]) if name.endswith("_topic") else value
                for name, value in entity.items()}

    def shows(self, key):
        entity = self.entity(key)
        test = all if entity["availability_mode"] == "all" else any
        if not test(self.client.last(each["topic"]) == "online" for each in entity["availability"]):
            return "unavailable"
        return render(entity["value_template"],
                      value_json=json.loads(self.client.last(entity["state_topic"])))

    def operate(self, key, value):
        entity = self.entity(key)
        payload = (render(entity["command_template"], value=value) if "options" in entity
                   else entity[f"payload_{value.lower()}"])
        result = self.client.command(payload, entity["command_topic"].removesuffix("/set"))
        assert result["state"] == "done", result
        assert self.shows(key) == value


@pytest.mark.parametrize("model", ENTITIES)
def test_discovery_gives_a_model_what_it_has_and_every_entity_works(running, broker, client, model):
    started = running({"p": {"model": model, "name": "Stage left"}}, home_assistant=True)
    home = HomeAssistant(client)
    assert [home.shows(key) for key in ("switch/power", "sensor/power_state")] == ["OFF", "off"]

    home.operate("switch/power", "ON")
    if model == EXPAND:  # once its boards have been read
        eventually(lambda: "input4_sdi1" in home.entity("select/input")["options"])
        assert "input3_hdmi" not in home.entity("select/input")["options"]
    second_input = home.entity("select/input")["options"][1]
    home.operate("select/input", "input1_hdmi" if model == EXPAND else second_input)
    for key in sorted(ENTITIES[model]):
        if key.startswith("switch/") and key != "switch/power":
            home.operate(key, "ON")
            home.operate(key, "OFF")

    eventually(lambda: all(home.shows(key) != "None" for key in ENTITIES[model]))
    found = entities(retained(broker))
    assert set(found) == ENTITIES[model]
    assert len({entity["unique_id"] for entity in found.values()}) == len(found)
    assert {entity["device"]["name"] for entity in found.values()} == {"Stage left"}
    if "sensor/lamp_hours_1" in found:
        assert (home.shows("sensor/lamp_hours_1"), home.shows("sensor/temperature_1")) == (
            "410", "31.5")
    started.kill()
    eventually(lambda: {home.shows(key) for key in found} == {"unavailable"})


def test_a_scene_is_discovered_and_run_and_withdrawn(daemon, broker, client):
    def scenes():
        return [json.loads(payload) for topic, payload in retained(broker).items()
                if payload and topic.startswith("homeassistant/scene/")]

    config, base = room(broker.port, home_assistant=True), f"{DAEMON}/scenes/talk"
    talk = {"name": "Talk", "set": {"p": {"power": "on"}}}
    started = daemon({**config, "scenes": {"talk": talk}})
    client.expect("av/p/availability", "online")
    [scene] = eventually(scenes)
    assert (scene["name"], scene["command_topic"]) == ("Talk", f"{base}/set")
    for refused in ("", {"power": "off"}):
        assert client.command(refused, base)["error"]["code"] == "bad_request"
    assert started.state()["power"] == "off"
    result = client.command(scene["payload_on"], base)
    assert (result["scene"], result["members"]["p"]["state"]) == ("talk", "done")
    assert started.reload(config)
    eventually(lambda: not scenes())


def test_a_per_room_scene_runs_only_for_the_room_that_is_named(daemon, broker, client):
    on = {"set": {"*": {"power": "on"}}}
    started = daemon({**room(broker.port, dict.fromkeys("abc", BASIC), {"wing": ["a", "b"]}),
                      "scenes": {"talk": {**on, "per_room": True}, "whole": on}})
    client.expect("av/c/availability", "online")
    talk, whole = f"{DAEMON}/scenes/talk", f"{DAEMON}/scenes/whole"
    for base, only, code in ((whole, "a", "bad_request"), (talk, "attic", "not_found"),
                             (talk, "", "bad_request"), (talk, None, "bad_request")):
        assert failure(client.command({"only": only}, base)) == ("failed", code)
    for only, members in ("a", {"a"}), ("wing", {"a", "b"}):
        result = client.command({"only": only, "request_id": only}, talk)
        assert (result["state"], result["request_id"]) == ("done", only)
        assert result["members"].keys() == members
        assert {id for id in "abc" if started.state(id)["power"] == "on"} == members


def test_discovery_withdraws_what_the_unit_lacks(running, broker):
    started = running({"p": {"model": "sanyo-expand-generic", "poll": {"input": "1s"}}},
                      home_assistant=True)
    started.order("lack freeze", "p")
    eventually(lambda: "switch/freeze" in entities(retained(broker)))
    started.order("power on", "p")
    eventually(lambda: "switch/freeze" not in entities(retained(broker)))
    assert {"switch/video_mute", "sensor/lamp_hours_2"} <= entities(retained(broker)).keys()


def test_a_fault_turns_the_problem_sensor_on(running, client):
    started = running({"p": {"model": BASIC, "poll": {"status": "200ms"}}}, home_assistant=True)
    home = HomeAssistant(client)
    assert home.shows("binary_sensor/problem") == "OFF"

    started.order("lamp_failure", "p")

    eventually(lambda: home.shows("binary_sensor/problem") == "ON")
    template = home.entity("binary_sensor/problem")["json_attributes_template"]
    attributes = json.loads(render(template, value_json=client.state()))
    assert (attributes["faults"], attributes["attention"]) == (["lamp"], ["fault"])


def test_a_worn_lamp_turns_the_problem_sensor_on(running, client):
    running({"p": {"model": BASIC, "lamp_limit": 1}}, home_assistant=True)
    home = HomeAssistant(client)
    eventually(lambda: home.shows("binary_sensor/problem") == "ON")


def test_input_labels_stay_text_and_stay_apart(running, client):
    odd = '"}} {{ 7*7 }} \\ Büro 🎥'
    labels = {"input1": odd, "input2": "Laptop", "input3": "Laptop", "input4": "None"}
    running({"p": {"model": BASIC, "input_labels": labels}}, home_assistant=True)
    home = HomeAssistant(client)
    home.operate("switch/power", "ON")
    options = home.entity("select/input")["options"][:4]
    assert options == [odd, "Laptop", "Laptop (input3)", "None (input4)"]

    for option, input in zip(options, labels):
        home.operate("select/input", option)
        assert client.state()["input"] == input


def test_an_input_chosen_with_its_source_is_shown_with_it(running, client):
    running(home_assistant=True)
    home = HomeAssistant(client)
    home.operate("switch/power", "ON")

    home.operate("select/input", "input1_hdmi")

    assert client.state()["source"] == "hdmi"


def test_rooms_with_similar_prefixes_are_different_devices(running, broker):
    for prefix, id in (("av/b1", "p"), ("av_b1", "p"), ("av", "b1_p")):
        running({id: MITSUBISHI}, prefix=prefix, home_assistant=True, discovery_prefix="ha")

    topics = retained(broker)

    assert {topic.split("/")[2] for topic in topics if topic.startswith("ha/")} == {
        "av-2fb1_p", "av-5fb1_p", "av_b1_p"}


def test_epson_nec_and_panasonic_take_commands_and_show_their_state(running, client):
    brands = ["epson", "nec", "panasonic"]
    running({brand: f"{brand}-generic" for brand in brands})
    wanted = {"power": "on", "input": "hdmi1", "video_mute": True}
    for brand in brands:
        assert client.command({**wanted, "volume": 5}, f"av/{brand}")["verified"]
        client.state(f"av/{brand}", **wanted)
