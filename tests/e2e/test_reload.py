"""SIGHUP and SIGTERM."""

import copy
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from harness import (ACK, ENVIRONMENT, FAST, PROGRAMS, EventStream, eventually, free_port,
                     one_projector)
from probes import (HEALTH, PATIENT, QUIET, Gate, Traffic, ask, ask_once, connect, descriptors,
                    log_lines, port_of, post_bytes, read_response, read_to_end)

REPLIES = {b"CR0": b"00", b"CR1": b"2", b"CR4": b"11", b"C05": ACK, b"C09": ACK}


@pytest.fixture
def bridge(daemon, scripted):
    """A daemon, its configuration, its scripted projector and the port of its raw listener."""
    def start(replies=REPLIES, **settings):
        projector, port = scripted(replies), free_port()
        config = one_projector("sanyo-generic", projector.device,
                               **{"raw": {"listen": port}, **PATIENT, **settings})
        return daemon(config), copy.deepcopy(config), projector, port
    return start


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def test_a_bad_file_changes_nothing_and_the_log_says_why(bridge, raw_client):
    started, config, _, port = bridge()
    client = raw_client(port)
    for text, cause in {"ports:\n  line: {devise: x}": ':2: unknown key "devise"', "": "is empty",
                        "\0\0\0": "not valid", "http: [": "did not find"}.items():
        assert not started.reload(text)
        assert cause in started.log.splitlines()[-1]
    started.path.unlink()
    assert not started.reload() and "No such file" in started.log
    assert client.ask(b"CR1") == b"2"
    assert started.reload(config) and port_of(started)["counters"]["opens"] == 1


def test_an_address_in_use_undoes_the_whole_reload(bridge, raw_client):
    started, config, _, port = bridge()
    client, new_ports = raw_client(port), [free_port(), free_port()]
    assert client.ask(b"CR1") == b"2"
    before = descriptors(started)
    with socket.create_server(("127.0.0.1", 0)) as other:
        config["http"] = {"listen": new_ports[0]}
        config["ports"]["line"]["raw"] = {"listen": other.getsockname()[1]}
        config["projectors"]["p"].update(name="New", raw={"listen": new_ports[1]})
        assert not started.reload(config) and "Address already in use" in started.log
    assert not any(map(is_listening, new_ports))
    assert started.state()["name"] == "p" and client.ask(b"CR1") == b"2"
    eventually(lambda: descriptors(started) == before)
    assert raw_client(port).ask(b"CR1") == b"2"


def test_what_has_not_changed_is_kept(bridge, raw_client):
    started, config, projector, port = bridge()
    client = raw_client(port)
    assert [client.ask(b"CR0"), client.ask(b"CR1")] == [b"00", b"2"]
    with connect(started.port) as panel, EventStream(started) as events:
        assert ask(panel).status == 200 and next(events)[0] == "snapshot"
        config["ports"] = {"new": {"device": "simulated"}, **config["ports"]}
        config["projectors"] = {"q": {"model": "mitsubishi-xl8u", "port": "new", **QUIET},
                                "p": {**config["projectors"]["p"], "name": "Renamed"}}
        assert started.reload(config)
        assert ask(panel).status == 200
        snapshot = next(data for name, data in events if name == "snapshot")
    assert [each["id"] for each in snapshot["projectors"]] == ["q", "p"]
    assert {"name": "Renamed", "power": "on", "input": "input2"}.items() <= started.state().items()
    assert client.ask(b"CR4") == b"11"
    assert projector.frames == [b"CR0", b"CR1", b"CR4"]
    assert port_of(started)["counters"]["opens"] == 1


def test_a_frame_in_flight_and_those_behind_it_outlive_a_reload(bridge, raw_client):
    gate = Gate(b"CR1", REPLIES)
    started, _, _, port = bridge(gate)
    client = raw_client(port)
    client.send(b"CR1\rCR4\r")
    assert gate.reached.wait(30)
    with connect(started.port) as panel:
        panel.sendall(b"GET /api/v1/projectors/p/controls/power HTTP/1.1\r\n\r\n")
        eventually(lambda: port_of(started)["queue"] == 3)
        assert started.reload()
        gate.opened.set()
        assert read_response(panel).json == {"value": "on"}
    assert [client.receive(), client.receive()] == [b"2", b"11"]


def warming(daemon):
    """A daemon with a group's operation that waits for a warm-up which will not end by itself."""
    config = one_projector("sanyo-generic", timing={**FAST, "warm_up": "200s"})
    config["groups"] = {"g": ["p"]}
    started = daemon(config)
    panel = connect(started.port)
    panel.sendall(post_bytes("groups/g?wait=100s", b"power=on&input=input2"))
    started.await_state(power="warming", assumed=[])
    return started, config, panel


def test_a_pending_operation_goes_on_after_a_reload(daemon):
    started, config, panel = warming(daemon)
    with panel:
        assert started.reload({**config, "groups": {}})
        started.order("power on")
        assert read_response(panel).json["state"] == "done"
    assert started.state()["input"] == "input2"


@pytest.mark.parametrize("change", [{"projectors": {}, "groups": {}},
                                    one_projector("mitsubishi-xl8u")], ids=["removed", "replaced"])
def test_an_operation_whose_projector_goes_is_answered(daemon, change):
    started, config, panel = warming(daemon)
    with panel:
        assert started.reload({**config, **change})
        answer = read_response(panel)
    assert answer.status >= 400 and answer.json["state"] in ("failed", "cancelled")


def test_those_who_wait_for_a_port_that_goes_are_answered(bridge, raw_client):
    gate = Gate(b"C09", REPLIES)
    started, _, projector, port = bridge(gate)
    client = raw_client(port)
    with connect(started.port) as first, connect(started.port) as second:
        first.sendall(post_bytes("projectors/p/raw", b"command=C09"))
        assert gate.reached.wait(30)
        second.sendall(b"GET /api/v1/projectors/p/controls/power HTTP/1.1\r\n\r\n")
        client.send(b"C05\r")
        eventually(lambda: port_of(started)["queue"] == 3)
        assert started.reload({})
        gate.opened.set()
        assert [read_response(each).status for each in (first, second)] in ([503, 503], [503, 404])
    assert client.receive() == b"" and not is_listening(port)
    assert projector.frames == [b"C09"]


@pytest.mark.parametrize("change", ["nothing", "the port's id", "the model"])
def test_the_gap_is_kept_across_a_reload(bridge, raw_client, change):
    times = []
    timing = {**PATIENT["timing"], "gap": "1s"}
    started, config, _, port = bridge(lambda frame: times.append(time.monotonic()) or ACK,
                                      timing=timing)
    client = raw_client(port)
    if change == "the port's id":
        config["ports"] = {"other": config["ports"]["line"]}
        config["projectors"]["p"]["port"] = "other"
    elif change == "the model":
        config["projectors"]["p"]["model"] = "eiki-lc-xb40n"
    started.write_config(config)
    assert client.ask(b"C05") == ACK
    assert started.reload()
    eventually(lambda: started.get("ports").json["ports"][0]["open"])
    assert client.ask(b"C05") == ACK
    assert times[1] - times[0] >= 1


def tokens(**roles):
    return {"http": {"tokens": [{"name": name, "role": role, "token": name}
                                for name, role in roles.items()]}}


def test_changed_tokens_hold_at_once_on_open_connections(daemon):
    started = daemon(tokens(kept="admin", revoked="admin"))
    request = b"GET /api/v1/session?token=%s HTTP/1.1\r\n\r\n"
    with connect(started.port) as panel, EventStream(started, "?token=kept") as kept, \
            EventStream(started, "?token=revoked") as revoked:
        assert ask(panel, request % b"revoked").status == 200
        assert started.reload(tokens(kept="read", new="control"))
        answers = [ask(panel, request % name) for name in (b"revoked", b"kept", b"new")]
        assert [answer.json.get("role") for answer in answers] == [None, "read", "control"]
        assert [next(kept)[0], next(kept)[0]] == ["snapshot"] * 2
        assert [name for name, _ in revoked] == ["snapshot"]


def test_first_tokens_end_the_event_streams_that_had_none(daemon):
    started = daemon({})
    with EventStream(started) as events:
        assert started.reload(tokens(first="read"))
        assert [name for name, _ in events] == ["snapshot"]


def test_a_narrower_allow_list_drops_only_those_that_it_leaves_out(bridge, raw_client):
    started, config, _, port = bridge()
    raws = [raw_client(port, source=source) for source in ("127.0.0.1", "127.0.0.2")]
    with connect(started.port) as kept, connect(started.port, "127.0.0.2") as dropped:
        assert [ask(kept).status, ask(dropped).status, raws[1].ask(b"CR1")] == [200, 200, b"2"]
        config["http"] = {"allow": ["127.0.0.1"]}
        config["projectors"]["p"]["raw"]["allow"] = ["127.0.0.1"]
        assert started.reload(config)
        assert (ask(kept).status, read_to_end(dropped)) == (200, b"")
    assert [raws[0].ask(b"CR1"), raws[1].receive()] == [b"2", b""]


def test_a_new_raw_password_makes_everyone_log_in_again(bridge, raw_client, tmp_path):
    port, file = free_port(), tmp_path / "password"
    file.write_text("old\n")
    started, _, _, _ = bridge(raw={"listen": port, "login": {"password_file": "password"}})
    client = raw_client(port)
    assert client.ask(b"old") == b"PASSWORD:Hello"
    assert started.reload() and client.ask(b"CR1") == b"2"
    file.write_text("new\n")
    assert started.reload() and client.receive() == b""
    assert raw_client(port).ask(b"new") == b"PASSWORD:Hello"


def test_two_listeners_may_trade_addresses(bridge, raw_client):
    started, config, _, port = bridge()
    config["http"] = {"listen": port}
    config["projectors"]["p"]["raw"] = {"listen": started.port}
    assert started.reload(config)
    assert ask_once(port).status == 200 and raw_client(started.port).ask(b"CR1") == b"2"


def test_a_changed_model_file_is_read_again(daemon, tmp_path):
    model = tmp_path / "own/own.yaml"
    model.parent.mkdir()
    model.write_text("extend: sanyo-generic\nbaud: 9600")
    started = daemon({**one_projector("own"), "models_dir": "own"})
    model.write_text("extend: sanyo-generic\nbaud: 4800")
    assert started.reload() and port_of(started)["baud"] == 4800


def test_100_reloads_under_traffic_lose_nothing(daemon, simulator, raw_client):
    timing = {**FAST, "timeout": "60s"}
    projector, port = simulator("sanyo-generic", timing=timing), free_port()
    projector.order("power on")
    plain = one_projector("sanyo-generic", projector.device, {"raw": {"listen": port}},
                          timing=timing)
    more = copy.deepcopy(plain)
    more["ports"]["extra"] = {"device": "simulated", "raw": {"listen": free_port()}}
    more["projectors"]["q"] = {"model": "sanyo-generic", "port": "extra", "timing": FAST,
                               "pjlink": {"listen": free_port()}}
    started = daemon(plain)
    started.await_state(power="on")
    client = raw_client(port)

    def raw():
        assert [client.ask(b"CR0"), client.ask(b"CR3")] == [b"00", b"00410"]

    def write():
        started.set(freeze=True)

    def read():
        assert started.get("projectors/p/controls/input").json == {"value": "input1"}

    def disturb():
        assert started.post("projectors/q?power=on&wait=60s").status in (200, 404, 409, 503)

    with EventStream(started) as events:
        raw()
        before = descriptors(started)
        with Traffic(raw, write, read, disturb, lambda: next(events)) as traffic:
            for number in range(100):
                assert started.reload(plain if number % 2 else more)
            traffic.stopped.set()
            started.reload()  # an event for the thread that waits for one
        eventually(lambda: descriptors(started) <= before)
    assert port_of(started)["counters"]["opens"] == 1
    assert projector.report()["last_breaches"] == []
    assert len(log_lines(started, "port line is")) == 1


def test_sigterm_finishes_the_frame_in_flight_and_answers_everyone(bridge, raw_client):
    gate = Gate(b"CR1", REPLIES)
    started, _, projector, port = bridge(gate)
    client = raw_client(port)
    client.send(b"CR1\rC05\r")
    assert gate.reached.wait(30)
    with connect(started.port) as writer, connect(started.port) as relay, \
            connect(started.port) as slow, EventStream(started) as events:
        writer.sendall(post_bytes("projectors/p?wait=100s", b"power=on"))
        relay.sendall(post_bytes("projectors/p/raw", b"command=C09"))
        slow.sendall(HEALTH[:9])
        eventually(lambda: port_of(started)["queue"] == 4)
        started.process.terminate()
        assert [read_response(each).error for each in (writer, relay)] == [(503, "port_down")] * 2
        started.process.send_signal(signal.SIGHUP)
        assert started.post("projectors/p?power=on").error == (503, "port_down")
        gate.opened.set()
        assert [client.receive(), client.receive()] == [b"2", b""]
        assert [data["state"] for name, data in events if name == "operation"][-1] == "failed"
    assert started.process.wait(30) == 0
    assert projector.frames == [b"CR1"] and "reloaded" not in started.log


def test_sigterm_answers_an_operation_that_waits_for_warm_up(daemon):
    started, _, panel = warming(daemon)
    with panel:
        started.process.terminate()
        assert read_response(panel).error == (503, "port_down")
    assert started.process.wait(30) == 0


def test_a_sighup_while_the_file_is_first_read_reloads_once_the_daemon_runs(tmp_path):
    path, log, padding = tmp_path / "site.yaml", tmp_path / "log", 3 << 20
    path.write_text(f"http: {{listen: '127.0.0.1:{free_port()}'}}\n" + "#\n" * (padding // 2))
    with log.open("w") as errors, subprocess.Popen([PROGRAMS / "projectord", "--config", path],
                                                   stderr=errors, env=ENVIRONMENT) as process:
        counters = Path(f"/proc/{process.pid}/io")
        while process.poll() is None and int(counters.read_text().split()[1]) < padding:
            time.sleep(0.001)
        process.send_signal(signal.SIGHUP)
        eventually(lambda: "reloaded" in log.read_text() or process.poll() is not None)
        process.terminate()
    assert process.returncode == 0 and "not reloaded" not in log.read_text()
