"""An ordinary day's mishaps that only real processes can show: restarts, signals and lost links.

tests/unit has the same promises in simulated time, with the specifications' own figures.
"""

import contextlib
import re
import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import FAST, eventually, free_port, one_projector

BASIC, MITSUBISHI = "eiki-lc-wgc500", "mitsubishi-xl8u"
ENDLESS_WARM_UP = {**FAST, "warm_up": "4m"}


class DeviceServer(contextlib.AbstractContextManager):
    """Passes one connection at a time on to a listening simulator, and can be taken away."""

    def __init__(self, simulator_port):
        self.simulator_port = simulator_port
        self.port = free_port()
        self.device = f"tcp://127.0.0.1:{self.port}"
        self.plug()

    def plug(self):
        self.plugged = True
        listener = socket.create_server(("127.0.0.1", self.port))
        self.thread = threading.Thread(target=self._serve, args=[listener])
        self.thread.start()

    def unplug(self):
        self.plugged = False
        self.thread.join()

    def _serve(self, listener):
        with listener:
            while self.plugged:
                if select.select([listener], [], [], 0.02)[0]:
                    with (listener.accept()[0] as near,
                          socket.create_connection(("127.0.0.1", self.simulator_port)) as far,
                          contextlib.suppress(ConnectionError)):
                        self._pass_on({near: far, far: near})

    def _pass_on(self, other_end):
        while self.plugged:
            for end in select.select(list(other_end), [], [], 0.02)[0]:
                if not (data := end.recv(4096)):
                    return
                other_end[end].sendall(data)

    def __exit__(self, *exception):
        self.unplug()


def unit(projector, position=0):
    return projector.report()["units"][position]


def start(started, settings, path="projectors/p"):
    response = started.post(f"{path}?wait=0", settings)
    assert response.status == 202, response
    return response.json["id"]


def look_up(started, operation, wait="0"):
    return started.get(f"operations/{operation}?wait={wait}").json


def stop(started):
    started.process.terminate()
    assert started.process.wait(30) == 0


@pytest.mark.parametrize("end", [stop, lambda started: started.kill()], ids=["stop", "crash"])
def test_a_mute_takes_after_a_restart_just_after_an_input_switch(daemon, simulator, end):
    timing = {**FAST, "gap": "500ms", "after_input": "3s"}
    projector = simulator(BASIC, timing=timing)
    projector.order("power on")
    config = one_projector(BASIC, projector.device, timing=timing)
    first = daemon(config)
    start(first, {"input": "input2"})
    eventually(lambda: unit(projector)["values"]["input"] == "input2")
    end(first)

    second = daemon(config)
    eventually(lambda: second.get("ports/line").json["open"])
    second.set(video_mute=True)
    report = projector.report()
    assert report["units"][0]["values"]["video_mute"] is True
    assert (report["last_breaches"], report["last_ignored"]) == ([], [])
    assert second.state()["video_mute"] is True


@pytest.fixture
def warming(cleanup, daemon, simulator):
    """A scene that waits for a projector behind a device server to warm up."""
    port = free_port()
    projector = simulator("--listen", f"127.0.0.1:{port}", BASIC, timing=ENDLESS_WARM_UP)
    server = cleanup.enter_context(DeviceServer(port))
    started = daemon(one_projector(BASIC, server.device, timing=FAST))
    started.await_state(power="off")
    scene = start(started, {"power": "on", "input": "input2"})
    eventually(lambda: started.state()["power"] == "warming")
    return started, projector, server, scene


def test_a_scene_outlives_a_device_server_that_drops_the_link_in_warm_up(warming):
    started, projector, server, scene = warming
    server.unplug()
    time.sleep(0.2)
    server.plug()
    eventually(lambda: started.get("ports/line").json["counters"]["opens"] == 2)
    started.await_state(power="warming")
    assert unit(projector)["power"] == "warming"

    projector.order("power on")
    assert look_up(started, scene, "1m").items() >= {"state": "done", "verified": True}.items()
    assert unit(projector)["values"]["input"] == "input2"
    assert started.sent().count("C00") == 1


@pytest.fixture
def unplugged(daemon, simulator, tmp_path):
    """An input that was waiting for warm-up when the adapter went. Calling plug brings it back."""
    link = tmp_path / "adapter"
    first = simulator("--pty", link, BASIC, timing=ENDLESS_WARM_UP)
    first.order("power warming")
    started = daemon(one_projector(BASIC, str(link), timing=FAST))
    started.await_state(power="warming")
    operation = start(started, {"input": "input2"})
    first.order("unplug")
    eventually(lambda: not started.get("ports/line").json["open"])

    def plug():
        first.order("power on")
        first.order("plug")
        started.await_state(power="on")
    return started, first, operation, plug


def test_a_pending_write_outlives_a_short_unplug(unplugged):
    started, projector, operation, plug = unplugged
    assert look_up(started, operation, "2s")["state"] == "pending"
    assert started.state()["target"] == {"input": "input2"}
    plug()
    assert look_up(started, operation, "1m")["state"] == "done"
    assert unit(projector)["values"]["input"] == "input2"


def test_a_pending_write_fails_after_a_long_unplug_and_is_not_sent_later(unplugged):
    started, projector, operation, plug = unplugged
    assert look_up(started, operation, "1m")["error"]["code"] == "port_down"
    assert started.state()["target"] == {}
    plug()
    started.set(video_mute=True)
    assert unit(projector)["values"]["input"] == "input1"


def test_a_stop_logs_a_pending_power_off_and_its_id_is_not_used_again(daemon, scripted):
    locked = scripted({b"00vP": b"00vP1", b"00vPK": b"00vPK0"})
    config = one_projector(MITSUBISHI, locked.device, timing=FAST, poll="off")
    first = daemon(config)
    eventually(lambda: first.get("ports/line").json["open"])
    off = start(first, {"power": "off"})
    eventually(lambda: look_up(first, off)["waiting_for"] == "power_lock")
    stop(first)
    assert re.search(f'operation {off} from .*{{"power":"off"}}: failed: .*stopping', first.log)
    assert b'00"' not in locked.frames

    second = daemon(config)
    eventually(lambda: second.get("ports/line").json["open"])
    other = second.set(power="on")["id"]
    assert other.isdecimal() and int(other) > int(off)
    assert second.get(f"operations/{off}").error == (404, "not_found")


def test_a_mute_that_was_lifted_is_put_back_before_the_daemon_stops(daemon, simulator):
    timing = {**FAST, "after_input": "3s"}  # for so long the tint is tried again
    projector = simulator(MITSUBISHI, timing=timing)
    for order in ("power on", "set video_mute true", "disregard tint"):
        projector.order(order)
    started = daemon(one_projector(MITSUBISHI, projector.device, timing=timing))
    started.await_state(power="on", video_mute=True)
    operation = start(started, {"video_mute": True, "tint": 3})
    eventually(lambda: unit(projector)["values"]["video_mute"] is False)
    stop(started)
    assert unit(projector)["values"]["video_mute"] is True
    assert re.search(f"operation {operation} from .*: failed: .*stopping", started.log)


@pytest.fixture
def pjlink_room(daemon, simulator, raw_client):
    """A projector on input 3, and a function that sends a PJLink command and gives the answer."""
    def prepare(power):
        projector, port = simulator(BASIC, timing=ENDLESS_WARM_UP), free_port()
        projector.order("set input input3")
        projector.order(f"power {power}")
        started = daemon(one_projector(BASIC, projector.device, timing=FAST,
                                       pjlink={"listen": port},
                                       poll={"status": "200ms", "input": "200ms"}))
        started.await_state(power=power)
        client = raw_client(port)
        assert client.receive() == b"PJLINK 0"
        return started, projector, lambda command: client.ask(command)[7:]
    return prepare


def test_in_warm_up_pjlink_tells_the_last_known_input_and_then_the_wanted_one(pjlink_room):
    started, projector, ask = pjlink_room("on")
    started.await_state(input="input3")
    last = ask(b"%1INPT ?")
    assert last.isdigit()
    projector.order("power off")
    started.await_state(power="off")
    assert ask(b"%1POWR 1") == b"OK"
    started.await_state(power="warming")
    assert ask(b"%1INPT ?") == last
    start(started, {"input": "input2"})
    assert ask(b"%1INPT ?") == b"12" != last


def test_in_warm_up_pjlink_tells_the_input_though_the_daemon_has_never_seen_one(pjlink_room):
    started, projector, ask = pjlink_room("off")
    assert ask(b"%1POWR 1") == b"OK"
    started.await_state(power="warming")
    early = ask(b"%1INPT ?")
    projector.order("power on")
    started.await_state(power="on", input="input3")
    assert early.isdigit() and early == ask(b"%1INPT ?")


def test_a_groups_hold_that_is_posted_again_is_one_operation_and_moves_all_alike(daemon, simulator):
    model = "sanyo-pdg-dht100l"
    chain = simulator(f"{model}@1", f"{model}@2", timing=FAST)
    chain.order("power on")
    member = {"model": model, "port": "line", "timing": FAST}
    started = daemon({
        "ports": {"line": {"device": chain.device, "bus_gap": "5ms"}},
        "projectors": {"a": {**member, "address": 1}, "b": {**member, "address": 2}},
        "groups": {"stage": ["a", "b"]},
    })
    for name in "ab":
        started.await_state(name, power="on")

    def press(milliseconds):
        return start(started, {"hold_ms": milliseconds}, "groups/stage/controls/zoom_in")

    def frames():
        return [each["events"].get("zoom_in", 0) for each in chain.report()["units"]]

    hold = press(10000)
    for least in (2, 4, 6):
        eventually(lambda: min(frames()) >= least)
        assert press(10000) == hold
    assert started.post(f"operations/{hold}/cancel?wait=1m").json["state"] == "done"
    left, right = frames()
    assert left == right
    assert chain.report()["last_breaches"] == []
    assert press(10000) != hold


def test_four_raw_clients_and_http_share_one_pty_without_a_breach(daemon, simulator, raw_client):
    timing = {**FAST, "gap": "50ms"}
    projector, port = simulator(BASIC, timing=timing), free_port()
    projector.order("power on")
    started = daemon(one_projector(BASIC, projector.device, {"raw": {"listen": port}},
                                   timing=timing))
    started.await_state(power="on")
    expected = {b"CR0": b"00", b"CR3": b"00410 00410", b"CR6": b" 31.5  35.2  33.4", b"CR4": b"11"}
    finished = threading.Event()

    def poll(client, command):
        replies = {client.ask(command)}
        while not finished.is_set():
            replies.add(client.ask(command))
        return replies

    with ThreadPoolExecutor(4) as pool:
        polls = [pool.submit(poll, raw_client(port), command) for command in expected]
        try:
            for scene in ({"input": "input2", "video_mute": True},
                          {"input": "input3", "video_mute": False, "freeze": True}):
                started.set(**scene)
                assert unit(projector)["values"].items() >= scene.items()
        finally:
            finished.set()

    assert [each.result() for each in polls] == [{reply} for reply in expected.values()]
    report = projector.report()
    assert (report["last_breaches"], report["last_ignored"]) == ([], [])
