"""What outlasts a stop and a kill -9, and who is said to have done what.

PROJECTORD_KILLS sets how often the daemon is killed under traffic.
"""

import contextlib
import fcntl
import http.client
import json
import os
import random
import re
import sqlite3
import statistics
import subprocess
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from harness import (ACK, BUILD, ENVIRONMENT, FAST, PROGRAMS, RawClient, eventually, free_port,
                     needs_feature, one_projector)
from test_mqtt import Broker, Client

pytestmark = needs_feature("sqlite")

BASIC, EXPAND, MITSUBISHI = "eiki-lc-wgc500", "eiki-lc-hdt2000", "mitsubishi-xl8u"
BRISK = {"timing": FAST, "poll": {"status": "100ms", "input": "100ms", "lamps": "100ms"}}
LOCAL = "127.0.0.1"
both_ways = pytest.mark.parametrize("how", ["stop", "kill"])


class Box:
    """A state folder, and one daemon after another on it, under tests/shim/bad_disk.c."""

    def __init__(self, daemon, folder):
        self.daemon, self.faults, self.folder = daemon, folder, folder / "state"
        self.file = self.folder / "projectord.db"
        self.config = self.running = None

    def start(self, config=None, **options):
        self.config = config or self.config
        self.running = self.daemon({**self.config, "state_dir": str(self.folder)}, env={
            "LD_PRELOAD": str(BUILD / "tests/shim/libbad_disk.so"), "BAD_DISK": str(self.faults),
            "ASAN_OPTIONS": "verify_asan_link_order=0"}, **options)
        return self.running

    def end(self, how="stop"):
        if how == "kill":
            time.sleep(0.3)
            self.running.get("activity")  # it is answered after the write that was due
            self.running.kill()
        else:
            self.running.process.terminate()
            assert self.running.process.wait(30) == 0, self.running.log

    def restart(self, how="stop", config=None):
        self.end(how)
        return self.start(config)

    def sql(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.file)) as database, database:
            return database.execute(statement, values).fetchall()

    def kept(self):
        return {name: json.loads(value) for name, value in self.sql("SELECT * FROM kept")}

    def keep(self, name, value):
        self.sql("REPLACE INTO kept VALUES (?, ?)", name, json.dumps(value))


@pytest.fixture
def box(daemon, tmp_path):
    return Box(daemon, tmp_path)


@pytest.fixture
def unit(simulator):
    """Starts a projector that outlives the daemon. It warms up until it is told "power on"."""
    def start(model=BASIC, power="off"):
        started = simulator("--listen", f"{LOCAL}:{free_port()}", model,
                            timing={**FAST, "warm_up": "4m"})
        started.order(f"power {power}")
        return started
    return start


def alone(projector, model=BASIC, **settings):
    return one_projector(model, projector.device, **{**BRISK, **settings})


def together(**projectors):
    return {"ports": {id: {"device": each.device} for id, each in projectors.items()},
            "projectors": {id: {"model": BASIC, "port": id, **BRISK} for id in projectors},
            "groups": {"all": list(projectors)}}


def seen(projector):
    return projector.report()["units"][0]


def ask(started, path="projectors/p", **settings):
    response = started.post(f"{path}?wait=0s", settings)
    assert response.status == 202, response
    return response.json


def outcome(started, operation):
    def check():
        response = started.get(f"operations/{operation['id']}")
        assert response.status == 200, (operation, response)
        return response.json["state"] != "pending" and response.json
    found = eventually(check, 60)
    assert (found["values"], found["created_at"]) == (operation["values"], operation["created_at"])
    return found


def entries(started, kind):
    """Oldest first."""
    return [entry for entry in started.get("activity?limit=1000").json["activity"][::-1]
            if entry["kind"] == kind]


@both_ways
def test_on_and_then_input_goes_on_under_its_id(box, unit, how):
    projector = unit()
    started = box.start(alone(projector))
    started.await_state(power="off")
    operation = ask(started, power="on", input="input2")
    started.await_state(power="warming")
    started = box.restart(how)
    assert started.state()["target"] == {"power": "on", "input": "input2"}
    projector.order("power on")
    done = outcome(started, operation)
    assert (done["state"], done["verified"]) == ("done", True)
    assert seen(projector)["values"]["input"] == "input2" and "C00" not in started.sent()
    assert [(entry["operation"], entry["sender"]) for entry in entries(started, "write")] == [
        (operation["id"], f"http {LOCAL}")]
    started = box.restart(how)
    assert outcome(started, operation) == done and started.state()["target"] == {}


@both_ways
def test_a_power_off_goes_on_and_the_on_before_it_does_not(box, unit, how):
    projector = unit("sanyo-pdg-dht100l")
    started = box.start(alone(projector, "sanyo-pdg-dht100l"))
    started.await_state(power="off")
    on = ask(started, power="on", input="input2")
    started.await_state(power="warming")
    off = ask(started, power="off")
    started = box.restart(how)
    projector.order("power on")
    assert [outcome(started, each)["state"] for each in (off, on)] == ["done", "superseded"]
    started.await_state(power="off", target={})
    assert [frame for frame in started.sent() if not frame.startswith("CR")] == ["C01"]


@pytest.mark.parametrize("path", ["projectors/a", "groups/all"])
def test_a_client_that_waits_gets_202_at_a_stop(box, unit, path):
    projector = unit()
    started = box.start(together(a=projector))
    started.await_state("a", power="off")
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(started.post, f"{path}?wait=100s", {"power": "on"})
        started.await_state("a", power="warming")
        box.end()
    assert (waiting.result().status, waiting.result().json["state"]) == (202, "pending")
    assert '{"power":"on"}: kept for the next start' in started.log
    projector.order("power on")
    assert outcome(box.start(), waiting.result().json)["state"] == "done"


@both_ways
def test_a_group_goes_on_with_the_members_that_had_ended(box, unit, how):
    quick, slow, broken = unit(power="on"), unit(), unit()
    broken.order("unplug")
    started = box.start(together(quick=quick, slow=slow, broken=broken))
    started.await_state("slow", power="off")
    started.await_state("quick", power="on")
    operation = ask(started, "groups/all", power="on", input="input2")
    before = {id: outcome(started, operation["members"][id]) for id in ("quick", "broken")}
    assert [each["state"] for each in before.values()] == ["done", "failed"]
    quick.order("set input input3")
    broken.order("plug")
    box.restart(how)
    started = box.restart(how)
    slow.order("power on")
    ended = outcome(started, operation)
    assert (ended["state"], ended["members"].pop("slow")["state"]) == ("failed", "done")
    assert ended["members"] == before and len(entries(started, "write")) == 3
    assert [seen(each)["values"]["input"] for each in (quick, slow)] == ["input3", "input2"]
    assert seen(broken)["power"] == "off"
    box.end(how)
    assert not [name for name in box.kept() if name.startswith("operation/")]


def test_a_large_group_outlasts_a_crash_just_after_a_start(box):
    ids = [f"p{number}" for number in range(40)]
    started = box.start({
        "ports": {id: {"device": "simulated"} for id in ids},
        "projectors": {id: {"model": BASIC, "port": id, "timing": {**FAST, "warm_up": "4m"}}
                       for id in ids},
        "groups": {"all": ids}})
    for id in ids:
        started.await_state(id, power="off")
    operation = ask(started, "groups/all", power="on")
    started = box.restart()
    started.get("activity")  # it is answered after the first write
    started.kill()
    found = box.start().get(f"operations/{operation['id']}")
    assert found.status == 200, found
    assert [each["id"] for each in found.json["members"].values()] == [
        each["id"] for each in operation["members"].values()]


@both_ways
@pytest.mark.parametrize("model, asked", [
    (BASIC, {"volume": {"step": 100}, "brightness_up": {"repeat": 100},
             "zoom_in": {"hold_ms": 10000}}),
    (EXPAND, {"unlock": {"value": "7391", "repeat": 100}})], ids=["steps, keys and holds", "PINs"])
def test_events_are_not_sent_again(box, bench, how, model, asked):
    stand = bench(model)
    stand.daemon.kill()
    before = drain(stand.projector)
    started = box.start(alone(stand.projector, model, timing={**FAST, "gap": "100ms"}))
    started.await_state(power="on")
    operations = {name: ask(started, **{name: value}) for name, value in asked.items()}
    eventually(lambda: any(frame[:2] != b"CR" for frame in stand.projector.frames[before:]))
    box.end(how)
    before = drain(stand.projector)
    started = box.start()
    for name, operation in operations.items():
        assert outcome(started, operation)["error"] == {"code": "port_down", "message": (
            "the daemon is stopping" if how == "stop" else
            f"the daemon restarted, and {name} is not sent again; it may not have been sent")}
    started.await_state(power="on")
    assert all(frame.startswith(b"CR") for frame in stand.projector.frames[before:])


def drain(projector):
    """How many frames a pty has had, with all that a daemon which is gone wrote to it."""
    mark = b"mark " + os.urandom(4).hex().encode()
    fcntl.ioctl(projector.slave, termios.TIOCNXCL)
    os.write(projector.slave, mark + b"\r")
    eventually(lambda: mark in projector.frames)
    return projector.frames.index(mark) + 1


def with_memories(box, projector):
    started = box.start(alone(projector))
    started.await_state(power="off")
    projector.order("set lamp_hours [12, 34]")
    projector.order("power on")
    started.set(input="input2_video", video_mute=True)
    eventually(lambda: started.state()["lamps"][0]["hours"] == 12)
    return started.await_state(source="video", video_mute=True)


@both_ways
def test_what_cannot_be_read_again_comes_back(box, unit, how):
    projector = unit()
    before = with_memories(box, projector)
    time.sleep(1)  # or a power_since that began anew could look the same
    box.restart(how).await_state(source="video", video_mute=True, assumed=before["assumed"],
                                 power_since=before["power_since"])
    box.end(how)
    projector.order("silence on")
    started = box.start()
    assert [lamp["hours"] for lamp in started.state()["lamps"]] == [12, 34]
    projector.order("set input input3")
    projector.order("silence off")
    assert started.await_state(input="input3")["source"] is None
    assert before["power_since"] and entries(started, "input")[-1]["values"] == {"input": "input3"}


@pytest.mark.parametrize("change", ["model", "port", "removal"])
def test_another_projector_under_the_same_id_inherits_nothing(box, unit, change):
    projector = unit()
    with_memories(box, projector)
    config = alone(projector, "eiki-lc-xb40n" if change == "model" else BASIC, poll="off")
    if change == "port":
        config["ports"] = {"other": config["ports"]["line"]}
        config["projectors"]["p"]["port"] = "other"
    if change == "removal":
        box.restart(config={"groups": {}})
    started = box.restart(config=config)
    assert started.get("projectors/p/controls/power").json["value"] == "on"
    state = started.state()
    assert (state["lamps"], state["video_mute"], state["power_since"]) == ([], None, None)


@pytest.mark.parametrize("change", ["model", "removal"])
def test_an_operation_fails_if_the_configuration_no_longer_allows_it(box, unit, change):
    projector = unit()
    started = box.start(alone(projector))
    started.await_state(power="off")
    operation = ask(started, power="on", input="input1_scart")
    started = box.restart(config=alone(projector, "sanyo-generic") if change == "model"
                          else {"groups": {}})
    assert "configuration" in outcome(started, operation)["error"]["message"]
    assert entries(started, "write")[0]["state"] == "failed"


def test_the_five_minutes_count_from_the_request(box, unit):
    projector = unit()
    box.start(alone(projector)).await_state(power="off")
    id = ask(box.running, power="on")["id"]
    box.end()
    record = box.kept()[f"operation/{id}"]
    box.keep(f"operation/{id}", {**record, "created": record["created"] - 301 * 10**6})
    assert "too long" in box.start().get(f"operations/{id}").json["error"]["message"]


def test_a_long_token_name_does_not_cost_an_operation_its_place(box, unit):
    projector = unit()
    tokens = [{"name": pad + "é" * 40, "role": "control", "token": f"secret-of-{pad}-lectern"}
              for pad in ("a", "ab")]
    started = box.start({**alone(projector), "http": {"tokens": tokens}})
    operations = []
    for token in tokens:
        started.token = token["token"]
        started.await_state(online=True)
        operations.append(ask(started, power="on"))
    started.await_state(power="warming")
    started = box.restart()
    started.token = tokens[0]["token"]
    projector.order("power on")
    assert [outcome(started, each)["state"] for each in operations] == ["done", "done"]


def new_id(started):
    started.await_state(power="off")
    return int(started.set(power="off")["id"])


def test_ids_go_on_rising_after_the_clock_went_back(box):
    box.start(one_projector(BASIC, **BRISK))
    box.end()
    ahead = (int(time.time()) + 365 * 86400) * 10**6  # as left by a run with its clock a year on
    box.keep("ids/reserved", ahead)
    ids = [new_id(box.start()), new_id(box.restart("kill")), new_id(box.restart())]
    assert ahead < ids[0] < ids[1] < ids[2] < 2**53


def test_ids_are_not_used_again_while_the_disk_is_full(box):
    ids = [new_id(box.start(one_projector(BASIC, **BRISK)))]
    box.end()
    (box.faults / "full").touch()
    ids += [new_id(box.start()), new_id(box.restart())]
    assert len(set(ids)) == 3


def spoiled(record):
    """The record with each member replaced in turn by each thing that does not belong there."""
    junk = [None, True, -1, 2**63 - 1, 2**60 - 1, 1.5, "", "é" * 300, [], [None, "1", "1", 5], {},
            {"power": 5, "input": [], "nothing": 1, "video_mute": "x", "zoom_in": True},
            {"code": "none", "message": "%s%n"}, {"volume": {"step": 1}}]
    return [{**record, key: each} for key in [*record, "members"] for each in junk] + junk


def test_kept_values_that_are_damaged_do_no_harm(box, unit):
    projector = unit()
    with_memories(box, projector)
    projector.order("silence on")
    id = ask(box.running, freeze=True)["id"]
    box.end()
    projector.order("silence off")
    kept = box.kept()
    config, memories = alone(projector), spoiled(kept["projector/p"])
    rows = {f"operation/{i + 1}": each for i, each in enumerate(spoiled(kept[f"operation/{id}"]))}
    rows.update({f"operation/{key}": kept[f"operation/{id}"]
                 for key in ["", "x", "01", "-1", "9" * 30]})
    rows.update({"ids/reserved": 2**62 - 2, ".lit/p": {"since": -2**63}, ".lit/": [], "x": 1})
    for i, memory in enumerate(memories):
        config["ports"][f"l{i}"] = {"device": "simulated"}
        config["projectors"][f"p{i}"] = {"model": BASIC, "port": f"l{i}", "timing": FAST}
        if isinstance(memory, dict) and memory.get("place") == ["line", 0]:
            memory = {**memory, "place": [f"l{i}", 0]}
        rows[f"projector/p{i}"] = memory
    with contextlib.closing(sqlite3.connect(box.file)) as database, database:
        database.executemany("REPLACE INTO kept VALUES (?, ?)", [
            *((name, json.dumps(value)) for name, value in rows.items()),
            ("operation/7000", "{"), ("operation/7001", None), ("projector/q", b"\xff")])
    started = box.start(config)
    for i in range(len(memories)):
        started.order("power on", f"l{i}")
    eventually(lambda: all(each["online"] for each in started.get("projectors").json["projectors"]))
    assert int(started.set(freeze=True)["id"]) < 2**53
    eventually(lambda: all(started.get(f"operations/{i + 1}").json.get("state") != "pending"
                           for i in range(len(rows))))
    assert started.get("activity").status == started.get("usage").status == 200
    assert not seen(projector)["events"]
    assert "C09" not in started.sent()
    box.end()
    assert not box.sql("SELECT name FROM kept WHERE name LIKE 'operation/%'")


@needs_feature("mqtt")
def test_each_front_end_is_named_as_the_sender(box, cleanup, raw_client, tmp_path):
    broker, raw, pjlink = cleanup.enter_context(Broker(tmp_path)), free_port(), free_port()
    started = box.start({
        **one_projector(BASIC, **BRISK, raw={"listen": raw}, pjlink={"listen": pjlink}),
        "http": {"tokens": [{"name": "lectern", "role": "admin", "token": "secret-of-lectern"}]},
        "mqtt": {"broker": f"{LOCAL}:{broker.port}", "prefix": "av", "username": "box",
                 "password": "secret-of-broker"}})
    started.token = "secret-of-lectern"
    mqtt, link = cleanup.enter_context(Client(broker)), raw_client(pjlink)
    mqtt.state(power="off")
    started.set(power="on")
    assert mqtt.command({"input": "input2"})["state"] == "done"
    time.sleep(0.5)  # until the projector takes another input
    assert raw_client(raw).ask(b"C07") == ACK
    started.await_state(input="input3")
    time.sleep(0.5)
    started.order("remote input input1")
    started.await_state(input="input1")
    assert (link.receive(), link.ask(b"%1POWR 0")) == (b"PJLINK 0", b"%1POWR=OK")
    started.await_state(power="off")
    started.order("remote on")
    started.await_state(power="on")

    http, raw, pjlink = f"http {LOCAL} lectern", f"raw {LOCAL}", f"pjlink {LOCAL}"
    writes = [(http, {"power": "on"}), ("mqtt", {"input": "input2"}), (raw, {"input": "input3"}),
              (pjlink, {"power": "off"})]
    assert [(each["sender"], each["values"]) for each in entries(started, "write")] == writes
    assert [(sender, json.loads(values)) for sender, values in
            re.findall(r" from (.*), p ({.*}): done", started.log)] == writes
    assert [(each["values"]["power"], each["sender"]) for each in entries(started, "power")] == [
        ("warming", http), ("on", http), ("cooling", pjlink), ("off", pjlink),
        ("warming", None), ("on", None)]
    assert [(each["values"]["input"], each["sender"])
            for each in entries(started, "input")][-3:] == [
        ("input2", "mqtt"), ("input3", raw), ("input1", None)]
    box.end()
    assert b"secret-of" not in box.file.read_bytes() + started.log.encode()


@needs_feature("mqtt")
def test_each_front_end_keeps_its_promise_across_a_kill(box, unit, cleanup, raw_client, tmp_path):
    broker, pjlink = cleanup.enter_context(Broker(tmp_path)), free_port()
    projector = unit()
    started = box.start({
        **alone(projector, pjlink={"listen": pjlink}),
        "mqtt": {"broker": f"{LOCAL}:{broker.port}", "prefix": "av", "username": "box",
                 "password": "secret-of-broker"}})
    mqtt = cleanup.enter_context(Client(broker))
    mqtt.state(power="off")
    mqtt.publish("av/p/set", {"power": "on", "request_id": "lecture"})
    started.await_state(power="warming")
    link = raw_client(pjlink)
    assert (link.receive(), link.ask(b"%1AVMT 21")) == (b"PJLINK 0", b"%1AVMT=OK")
    started.kill()
    started = box.start()
    assert started.state()["target"] == {"power": "on", "audio_mute": True}
    kept, dropped = ask(started, input="input2"), ask(started, freeze=True)
    assert started.post(f"operations/{dropped['id']}/cancel").json["state"] == "cancelled"
    started.kill()
    started = box.start()
    projector.order("power on")
    assert [outcome(started, each)["state"] for each in (kept, dropped)] == ["done", "cancelled"]
    assert [(each["request_id"], each["state"]) for each in mqtt.results(1)] == [
        ("lecture", "done")]


def test_a_driver_that_connects_anew_for_each_repeat_pushes_nothing_out(box, unit):
    port = free_port()
    started = box.start(alone(unit(power="on"), raw={"listen": port}))
    started.set(freeze=False)
    for _ in range(50):
        with RawClient(port) as client:
            assert client.ask(b"C0E") == ACK
    assert started.log.count("command from raw") < 10
    assert [(entry["values"], entry.get("count")) for entry in entries(box.restart(), "write")] == [
        ({"freeze": False}, None), ({"video_mute": False}, 50)]


@pytest.mark.parametrize("model, settings, frames", [
    (EXPAND, {"logo": {"pin": "7391", "mode": "user"}},
     ["CF PJPINCODE 7391", "cf pjpincode 7391", "CF PJPINCOD 7391", "CF PJPINCODE 73 91",
      "CF PJPINCODE 7-3-9-1", "CF PJPINCOD 73 91", "CF LOGO 7391 USER", "CF LOGO 7391 UP",
      "CF LOGO 7391", "CR PJPINCODE 7391", "7391"]),
    (MITSUBISHI, {"password_lock": {"mode": "menu_access", "pin": "7391"}},
     ["00PASS7391", "00pass7391", "00PAS7391", "00PASS 73 91", "00PSLOCK27391", "00PSLOCK7391"]),
], ids=["sanyo", "mitsubishi"])
def test_no_secret_reaches_the_file_or_the_log(box, unit, raw_client, model, settings, frames):
    raw, token, password = free_port(), "secret-of-lectern", "secret-of-raw"
    projector = unit(model, "on")
    started = box.start({
        **alone(projector, model, timing={**FAST, "timeout": "200ms"},
                raw={"listen": raw, "login": {"password": password}}),
        "groups": {"all": ["p"]},
        "http": {"tokens": [{"name": "lectern", "role": "admin", "token": token}]},
    }, arguments=["--log-level", "debug"])
    started.token = token
    started.await_state(power="on")
    for path in "projectors/p", "groups/all":
        for body in settings, {"unlock": "7391"}, {"unlock": "7391x"}, {"7391": "7391"}:
            started.post(f"{path}?wait=5s&token={token}", body)
    client = raw_client(raw)
    client.send(f"wrong-{password}\r{password}\r".encode())
    assert client.receive().endswith(b"Hello")
    for frame in frames:
        client.ask(frame.encode(), 0.3)
        started.post("projectors/p/raw", {"command": frame.removeprefix("00")})
    projector.order("silence on")
    ask(started, power="on", unlock="7391", **settings)
    box.end("kill")
    written = b"".join(path.read_bytes() for path in box.folder.iterdir()).decode("latin-1")
    assert "unlock" in written and "****" in written and "operation/" in written
    # The trace is logged too, and security.md says that it shows a misspelled command whole.
    log = re.sub(r'debug: port line: \w+ "(CF PJPINCOD |CR PJPINCODE |00PAS|)7.*', "", started.log)
    for text in written, log:
        text = re.sub(r"\d{9,}|[0-9a-f]{32}|127.0.0.1:\d+", "", text)  # ids and ports are random
        assert not re.findall(r".{,30}(?:7[ -]?3[ -]?9[ -]?1|secret-of).{,30}", text)


def send_traffic(started, chance, accepted):
    """Until the daemon is gone. It notes how long each answer took."""
    bodies = [{"volume": {"step": 1}}, {"brightness_up": {"repeat": 3}}, {"freeze": True},
              {"freeze": False}, {"video_mute": True}, {"zoom_in": {"hold_ms": 100}},
              {"audio_mute": False, "volume": {"step": 1}}]
    with contextlib.suppress(OSError, http.client.HTTPException):
        while True:
            path = chance.choice(["projectors/p", "groups/all"])
            asked_at = time.monotonic()
            response = started.post(f"{path}?wait=0s", chance.choice(bodies))
            if "id" in response.json:
                accepted.append((time.monotonic() - asked_at, response.json))
            time.sleep(chance.uniform(0, 0.06))


def kill_while_it_starts(started, delay):
    with subprocess.Popen([PROGRAMS / "projectord", "--config", started.path], env=ENVIRONMENT,
                          stderr=subprocess.DEVNULL) as process:
        time.sleep(delay)
        process.kill()


def test_kills_at_random_moments_lose_no_operation_and_repeat_no_event(box, scripted):
    rounds, seed = int(os.environ.get("PROJECTORD_KILLS", 3)), random.randrange(10**6)
    print("seed", seed)
    chance, ids, checked, cut_short = random.Random(seed), set(), 0, 0
    projector = scripted(lambda frame: {b"CR0": b"00", b"CR1": b"1"}.get(
        frame, b"?" if frame[:2] == b"CR" else ACK if frame[:1] == b"C" else None))
    started = box.start({**alone(projector, poll={"status": "1s"}), "groups": {"all": ["p"]}})
    for _ in range(rounds):
        accepted, of_this_round = [], set()
        started.await_state(power="on")
        with ThreadPoolExecutor() as pool:
            traffic = pool.submit(send_traffic, started, random.Random(chance.random()), accepted)
            time.sleep(chance.uniform(0.1, 2.5))
            started.kill()
        traffic.result()
        before = drain(projector)
        if chance.random() < 0.3:
            kill_while_it_starts(started, chance.uniform(0, 0.3))
            drain(projector)
        started = box.start()
        for waited, operation in accepted:
            if waited >= 0.25 and started.get(f"operations/{operation['id']}").status == 404:
                continue  # an answer waits no longer for a disk that a busy machine has slowed
            assert operation["id"] not in ids
            of_this_round.add(operation["id"])
            checked += 1
            cut_short += "is not sent again" in str(outcome(started, operation)["error"])
        ids |= of_this_round
        started.await_state(power="on", target={})
        assert not {b"C09", b"C20", b"C47"} & set(projector.frames[before:])
        assert "partial" not in started.get("activity").json
        assert str(box.folder) not in started.log
    box.end()
    assert checked and box.sql("PRAGMA integrity_check") == [("ok",)]
    print(f"{rounds} kills, {len(ids)} operations, {checked} with an outcome, {cut_short} of them",
          "cut short; the projector had",
          sum(frame in (b"C09", b"C20", b"C47") for frame in projector.frames), "events")


@pytest.mark.parametrize("fault, words", [
    (None, None), ("full", "disk is full"), ("read-only", "Read-only"), ("corrupt", "set aside"),
    ("slow", "is slow")])
def test_a_lens_hold_goes_on_whatever_the_disk_does(box, unit, fault, words):
    """With -rP it shows the pace. The shim ends a daemon whose loop touches the disk."""
    if fault == "corrupt":
        box.folder.mkdir()
        box.file.write_bytes(b"no database" * 100)
    started = box.start(alone(unit(power="on"), timing={**FAST, "repeat_gap": "100ms"},
                              poll={"status": "5s", "input": "5s"}))
    started.set(freeze=False)
    if fault:
        (box.faults / fault).touch()
    assert started.set(zoom_in={"hold_ms": 2500})["state"] == "done"
    times = [datetime.fromisoformat(entry["time"]).timestamp()
             for entry in started.get("ports/line/trace").json["trace"]
             if (entry["kind"], entry["frame"]) == ("sent", "C47")]
    gaps = [round((after - before) * 1000) for before, after in zip(times, times[1:])]
    print(f"{fault}: {len(times)} frames, {statistics.median(gaps)} ms apart, {max(gaps)} at most")
    if fault:
        eventually(lambda: words in started.log)
    assert started.log.count(str(box.folder)) == bool(fault)
    started.kill()


def test_a_promised_operation_is_not_denied_while_the_database_is_locked(box):
    started = box.start({"ports": {"line": {"device": "simulated"}},
                         "projectors": {"p": {"model": BASIC, "port": "line"}}})
    path = "operations/" + started.post("projectors/p?wait=0", {"power": "on"}).json["id"]
    box.end()
    with contextlib.closing(sqlite3.connect(box.file)) as reader:
        reader.executescript("BEGIN; SELECT * FROM kept")
        started = box.start()
        assert started.get(path).status == started.post(f"{path}/cancel").status == 429
    eventually(lambda: started.get(path).status == 200)
    assert started.post(f"{path}/cancel").json["state"] == "cancelled"
    assert started.get("operations/1").status == 404
