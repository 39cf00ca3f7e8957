"""Operations through the real programs, for one model of each protocol.

Gaps and ignoring windows are the specifications' own. Only warm-up, cooling and the power lock,
which the daemon learns by asking, are cut short. tests/unit has every model, and the time bounds.
"""

import itertools
import time
from datetime import datetime

import pytest

from harness import FAST, EventStream, eventually, free_port, one_projector

SANYO_TIMES = {"warm_up": "3s", "cooling": "4s"}
MODELS = {
    "eiki-lc-wgc500": {"input": "input2", "on": b"C00", "off": b"C01", "switch": b"C07",
                       "timing": SANYO_TIMES},
    "eiki-lc-hdt2000": {"input": "input2", "on": b"CF POWER ON", "off": b"CF POWER OFF",
                        "switch": b"CF INPUT 3", "timing": SANYO_TIMES},
    "mitsubishi-xl8u": {"input": "video1", "on": b"00!", "off": b'00"', "switch": b"00_v2",
                        "timing": {"power_lock": "22s"}},
}


class Room:
    def __init__(self, model, daemon, simulator, raw_client):
        self.words = MODELS[model]
        self.simulator = simulator(model, timing=self.words["timing"])
        port = free_port()
        self.daemon = daemon(one_projector(model, self.simulator.device, raw={"listen": port}))
        self.raw = raw_client(port)
        self.scene = {"power": "on", "input": self.words["input"], "video_mute": True}
        self.daemon.await_state(power="off")

    def start(self, settings):
        return self.daemon.post("projectors/p?wait=0", settings).json["id"]

    def outcome(self, operation):
        return self.daemon.get(f"operations/{operation}?wait=100s").json

    @property
    def unit(self):
        return self.simulator.report()["units"][0]


@pytest.fixture(params=MODELS)
def room(request, daemon, simulator, raw_client):
    room = Room(request.param, daemon, simulator, raw_client)
    yield room
    assert room.simulator.report()["last_breaches"] == []


@pytest.mark.parametrize("start", ["off", "cooling"])
def test_one_request_sets_a_scene_and_no_frame_is_ignored(room, start):
    room.simulator.order(f"power {start}")
    response = room.daemon.post("projectors/p?wait=0", room.scene)
    assert response.status == 202
    assert room.daemon.state()["target"] == room.scene

    assert room.daemon.get(response.headers["Location"] + "?wait=100s").json["state"] == "done"
    assert room.unit["power"] == "on"
    assert room.unit["values"].items() >= {"input": room.scene["input"], "video_mute": True}.items()
    assert room.simulator.report()["last_ignored"] == []
    assert room.daemon.state().items() >= {**room.scene, "target": {}}.items()


def test_on_off_on_ends_on_and_power_never_goes_backwards(room):
    with EventStream(room.daemon) as events:
        first, second, last = [room.start({"power": power}) for power in ("on", "off", "on")]
        assert room.outcome(last)["state"] == "done"
        powers = []
        for name, data in events:
            if name == "state":
                powers.append(data["power"])
            if powers[-1:] == ["on"]:
                break
    assert [power for power, _ in itertools.groupby(powers)] == ["off", "warming", "on"]
    assert {room.outcome(first)["state"], room.outcome(second)["state"]} <= {"superseded", "done"}
    assert room.unit["power"] == "on"


@pytest.mark.parametrize("mishap", ["overheat", "remote off"])
def test_a_projector_that_goes_off_in_warm_up_fails_the_operation_and_stays_off(room, mishap):
    operation = room.start(room.scene)
    eventually(lambda: room.unit["power"] != "off")
    room.simulator.order(mishap)
    error = room.outcome(operation)["error"]
    assert error["code"] == "wrong_state"
    if mishap == "overheat" and room.words["timing"] is SANYO_TIMES:
        assert "temperature fault" in error["message"]
    room.daemon.await_state(power="off", seconds=40)
    time.sleep(2)
    assert room.daemon.sent().count(room.words["on"].decode()) == 1
    assert room.unit["power"] == "off"


def test_a_raw_clients_power_on_and_input_switch_delay_http_writes(room):
    room.raw.ask(room.words["on"])
    room.daemon.set(video_mute=False)
    room.raw.ask(room.words["switch"])
    room.daemon.set(video_mute=True)
    assert room.unit["values"]["video_mute"] is True
    assert room.simulator.report()["last_ignored"] == []


def test_a_raw_power_off_supersedes_a_pending_power_on_unless_it_is_refused(room):
    room.simulator.order("power cooling")
    operation = room.start(room.scene)
    refused = room.raw.ask(room.words["off"]) == b"101"
    assert refused == room.words["off"].startswith(b"CF")
    assert room.outcome(operation)["state"] == ("done" if refused else "superseded")
    assert (room.words["on"].decode() in room.daemon.sent()) == refused


def test_a_lens_hold_has_the_line_to_itself_and_ends_by_itself(daemon, simulator):
    projector = simulator("eiki-lc-wgc500")
    projector.order("power on")
    started = daemon(one_projector("eiki-lc-wgc500", projector.device))
    started.await_state(power="on")
    response = started.post("projectors/p/controls/zoom_in?wait=1m", {"hold_ms": 4000})
    assert response.json["state"] == "done"

    trace = started.get("ports/line/trace").json["trace"]
    sent = [entry for entry in trace if entry["kind"] == "sent"]
    held = [at for at, entry in enumerate(sent) if entry["frame"] == "C47"]
    assert held == list(range(held[0], held[-1] + 1))
    times = [datetime.fromisoformat(sent[at]["time"][:-1]).timestamp() for at in held]
    assert len(times) > 1 and times[-1] - times[0] < 4.1 + (times[1] - times[0])
    assert projector.report()["last_breaches"] == []


@pytest.fixture
def stage(daemon):
    unit = {"model": "sanyo-pdg-dht100l", "port": "line", "timing": FAST}
    return daemon({
        "http": {"get_writes": True},
        "ports": {"line": {"device": "simulated", "bus_gap": "5ms"}},
        "projectors": {"a": {**unit, "address": 1}, "b": {**unit, "address": 2}},
        "groups": {"stage": ["a", "b"]},
    })


def test_a_group_is_written_with_one_broadcast_and_shown_as_a_whole(stage):
    operation = stage.get("groups/stage/set?power=on&wait=1m").json
    assert {name: member["verified"] for name, member in operation["members"].items()} == {
        "a": True, "b": True}
    assert [frame for frame in stage.sent() if frame.endswith("C00")] == ["AFFFC00"]
    assert stage.post("groups/stage/controls/freeze?wait=1m", {"value": True}).status == 200
    stage.set("b", power="off")
    [group] = stage.get("groups").json["groups"]
    assert (group["members"], group["power"]) == (["a", "b"], "mixed")

    response = stage.post("groups/stage?wait=1m", {"freeze": False})
    assert response.error == (409, "wrong_state")
    assert response.json["members"]["a"]["state"] == "done"


def test_cancel_releases_a_hold_and_stops_anything_else(stage):
    stage.order("1 power on")
    stage.await_state("a", power="on")
    hold = stage.post("projectors/a/controls/zoom_in?wait=0", {"hold_ms": 10000}).json["id"]
    eventually(lambda: stage.get(f"operations/{hold}").json["waiting_for"] == "hold")
    assert stage.post(f"operations/{hold}/cancel?wait=1m").json["state"] == "done"

    stage.order("2 status 20")
    waiting = stage.post("projectors/b?wait=0", {"power": "on"}).json["id"]
    eventually(lambda: stage.get(f"operations/{waiting}").json["waiting_for"] == "cooling")
    assert stage.post(f"operations/{waiting}/cancel").json["state"] == "cancelled"
    assert stage.state("b")["target"] == {}


def test_events_begin_with_a_snapshot_and_keep_alive_when_nothing_changes(stage):
    with EventStream(stage) as events:
        name, snapshot = next(events)
        assert name == "snapshot"
        assert [each["id"] for each in snapshot["projectors"]] == ["a", "b"]
        assert snapshot["groups"] == [{"id": "stage", "name": "stage", "members": ["a", "b"]}]
        done, seen = ("operation", stage.set("a", power="on")), []
        for event in events:
            if event[0] == "comment" and done in seen:
                break
            seen.append(event)
    operations = [(data["state"], data["waiting_for"]) for name, data in seen
                  if name == "operation"]
    assert ("pending", "warm_up") in operations
    assert operations[-1] == ("done", None)
    states = [{**data, "updated_at": 0} for name, data in seen
              if name == "state" and data["id"] == "a"]
    assert states[-1]["power"] == "on"
    assert all(before != after for before, after in itertools.pairwise(states))
