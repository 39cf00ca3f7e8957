"""Holds the build to what has been released, which data/released has. Additions pass.

The YAML and text files there are written by hand. The JSON files are what a release's own programs
gave: at a release, PROJECTORD_RECORD=1 writes them anew once the build has passed against them.
The folder of a release has a database and a backup that it wrote, with the configuration that it
ran and what its API then answered.
"""

import copy
import http.server
import json
import os
import re
import shlex
import shutil
import string
import subprocess
import threading
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from compatibility import controls_breaks, openapi_breaks, tree_breaks
from harness import ENVIRONMENT, FAST, eventually, free_port, needs_feature, one_projector, run
from test_mqtt import Broker, Client, retained, room

RELEASED = Path(__file__).with_name("data") / "released"
MODELS = RELEASED / "site/models"
EXPAND = "eiki-lc-hdt2000"


def released(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def to_lines(node, depth):
    """JSON with a line for each member, down to that depth."""
    if depth == 0 or not isinstance(node, dict):
        return json.dumps(node, ensure_ascii=False)
    members = (f"{json.dumps(key)}: {to_lines(value, depth - 1)}" for key, value in node.items())
    return "{\n" + ",\n".join(members) + "\n}"


def hold(name, now, breaks=tree_breaks, depth=2):
    path = RELEASED / f"{name}.json"
    recording = os.environ.get("PROJECTORD_RECORD")
    if path.exists() or not recording:
        found = list(breaks(released(name), now))
        assert not found, "\n".join(found)
    if recording:
        path.write_text(to_lines(now, depth) + "\n")


def without(node, *keys):
    return {key: value for key, value in node.items() if key not in keys}


def test_the_api_keeps_its_routes_roles_and_fields(daemon):
    hold("openapi", daemon({}).get("/openapi.json").json, openapi_breaks, depth=3)


def test_each_model_keeps_its_controls_and_their_values(daemon):
    started = daemon({})
    models = [started.get(f"models/{model['id']}").json
              for model in started.get("models").json["models"]]
    hold("controls", {model["id"]: {name: without(control, "category", "description", "wire")
                                    for name, control in model["controls"].items()}
                      for model in models}, controls_breaks)


def in_milliseconds(text):
    """60m and 1h are the same setting."""
    units = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000}
    return re.sub(r"\b(\d+)(ms|s|m|h)\b", lambda time: f"{int(time[1]) * units[time[2]]}ms", text)


@needs_feature("openssl")
@needs_feature("sqlite")
@needs_feature("mqtt")
@pytest.mark.parametrize("name", [
    "every-key", "other-keys", "keys-0.2.0",
    pytest.param("keys-0.3.0", marks=[needs_feature("curl"), needs_feature("ical")])])
def test_a_configuration_with_every_key_keeps_its_meaning(tmp_path, name):
    site = shutil.copytree(RELEASED / "site", tmp_path / "site")
    (site / "secret").write_text("the-secret-in-a-file\n")
    (site / "address").write_text("https://example.org/the-address-in-a-file\n")
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                    "-keyout", "key.pem", "-out", "cert.pem"], cwd=site, check=True,
                   capture_output=True)
    result = run("projectord", "--config", site / f"{name}.yaml", "--check")
    assert result.returncode == 0, result.stderr
    hold(name, yaml.safe_load(in_milliseconds(result.stdout).replace(f"{site}/", "")))


def test_a_sites_model_with_every_key_keeps_its_meaning(daemon):
    started = daemon({"models_dir": str(MODELS), **one_projector("every-key", poll="off")})
    started.set(power="on", input="input1_hdmi")
    started.set(level=-50, shift=3, store=2)
    echoing, sibling = (started.get(f"models/{id}").json["controls"]
                        for id in ("echoing", "sibling"))
    assert not echoing["video_mute"]["read"] and "input4" not in sibling["input"]["values"]
    hold("site-models", {
        "every-key": started.get("models/every-key").json,
        "echoing": {"unlock": echoing["unlock"]},
        "sibling": {name: without(sibling[name], "category", "description")
                    for name in ("input", "audio_mute")},
        "writes": [frame for frame in started.sent() if frame.startswith("CF")],
    }, depth=3)


def test_a_sites_makes_with_every_key_keep_their_meaning(daemon):
    makes = ("text", "binary")
    started = daemon({"models_dir": str(RELEASED / "site/makes"),
                      "ports": {make: {"device": "simulated"} for make in makes},
                      "projectors": {make: {"model": make, "port": make} for make in makes}})
    for make in makes:
        assert started.post(f"projectors/{make}?wait=60s", {"power": "on"}).json["verified"]
    hold("site-makes", {make: started.get(f"models/{make}").json for make in makes}, depth=3)


class Refuser(http.server.BaseHTTPRequestHandler):
    """Answers with the error that the path starts with, or else as another program would."""

    def do_GET(self):
        code = self.path.split("/")[1]
        self.send_response(400)
        self.end_headers()
        error = {"error": {"code": code, "message": "no"}}
        self.wfile.write(b"<html>" if code == "api" else json.dumps(error).encode())


@pytest.fixture
def refuser(cleanup):
    server = cleanup.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Refuser))
    threading.Thread(target=server.serve_forever, args=[0.05]).start()
    cleanup.callback(server.shutdown)
    return f"http://127.0.0.1:{server.server_port}"


def status_of(words):
    variables = {name: value for name, value in ENVIRONMENT.items() if "PROJECTORD_" not in name}
    while "=" in words[0]:
        variables.update([words.pop(0).split("=", 1)])
    result = run(*words, env=variables, stdin=subprocess.DEVNULL)
    return result.returncode, result.stderr


def test_the_programs_keep_their_flags_and_exit_statuses(daemon, simulator, refuser, tmp_path):
    started = daemon(without(room(0, {"p": EXPAND, "lens": "sanyo-pdg-dht100l"}), "mqtt"))
    (tmp_path / "secret").write_text("any-token\n")
    (tmp_path / "urls").write_text(f"http://127.0.0.1:{started.port}\n")
    places = {
        "URL": f"http://127.0.0.1:{started.port}", "TAKEN": f"127.0.0.1:{started.port}",
        "NOWHERE": f"http://127.0.0.1:{free_port()}", "REFUSES": refuser, "CONFIG": started.path,
        "SIMULATOR": simulator("--instant", EXPAND).device, "MODELS": MODELS,
        "SECRET": tmp_path / "secret", "MISSING": tmp_path / "missing", "URLS": tmp_path / "urls",
        "BACKUP": RELEASED / "0.2.0/backup.json",
    }
    wrong = []
    for line in (RELEASED / "commands.txt").read_text().splitlines():
        if words := shlex.split(line, comments=True):
            status, errors = status_of([string.Template(word).substitute(places)
                                        for word in words[1:]])
            if status != int(words[0]):
                wrong.append(f"{line}\n    gave {status}: {errors}")
    assert not wrong, "\n".join(wrong)


def await_readings(started):
    started.set(power="on")
    eventually(lambda: all(started.state()[key] for key in ("lamps", "temperatures", "input"))
               and None not in (lamp["lit"] for lamp in started.state()["lamps"]))


def test_the_metrics_keep_their_names_types_and_labels(daemon):
    started = daemon(one_projector("eiki-lc-wgc500", timing=FAST))
    await_readings(started)
    families = text_string_to_metric_families(started.get("/metrics").body.decode())
    hold("metrics", {
        family.name: {"type": family.type,
                      "series": [[sample.name, without(sample.labels, "version")]
                                 for sample in family.samples]}
        for family in families}, depth=1)


def shape(node):
    """The types in place of the values, except for the ids that Home Assistant remembers."""
    if isinstance(node, dict):
        return {key: value if key in ("unique_id", "identifiers") else shape(value)
                for key, value in node.items()}
    if isinstance(node, list):
        return [shape(item) for item in node[:1]]
    return {bool: "boolean", str: "string", type(None): "null"}.get(type(node), "number")


@needs_feature("mqtt")
def test_mqtt_keeps_its_topics_and_their_fields(daemon, cleanup, tmp_path):
    broker = cleanup.enter_context(Broker(tmp_path))
    client = cleanup.enter_context(Client(broker))
    started = daemon(room(broker.port, groups={"all": ["p"]}, home_assistant=True))
    client.expect("av/@daemon/box/availability", "online")
    await_readings(started)
    for base in "av/p", "av/all":
        client.command({"video_mute": True, "request_id": "a"}, base)
    client.state(video_mute=True)
    kept = retained(broker)
    hold("mqtt", {
        topic: {"retained": topic in kept,
                "payload": shape(json.loads(payload)) if payload[:1] == "{" else payload}
        for topic, payload in sorted(dict(client.messages).items())
        if not topic.startswith("mark/") and not topic.endswith("/set")}, depth=1)


@needs_feature("sqlite")
def test_the_database_of_0_2_0_opens_whole(daemon, tmp_path):
    answers, file = released("0.2.0/answers"), tmp_path / "projectord.db"
    shutil.copy(RELEASED / "0.2.0/projectord.db", file)
    config = yaml.safe_load((RELEASED / "0.2.0/site.yaml").read_text())
    config["projectors"]["p"]["poll"] = "off"
    config["schedules"]["night"]["except"] = ["2026-01-01..2099-01-01"]
    started = daemon({**config, "state_dir": str(tmp_path), "keep_activity": "3650d"})
    newest, (*ended, pending) = answers["activity"][0]["id"], answers["operations"]
    assert started.get(f"activity?before={newest + 1}").json == {"activity": answers["activity"]}
    usage = started.get("usage?since=2026-12-25T00:00:00Z").json
    assert usage["usage"][0].items() >= answers["usage"].items() and "partial" not in usage
    assert [started.get(f"operations/{each['id']}").json for each in ended] == ended
    assert started.get(f"operations/{pending['id']}").json["values"] == pending["values"]
    assert started.get("schedules").json["schedules"][0]["last"] == answers["last_run"]
    assert [lamp["hours"] for lamp in started.state()["lamps"]] == answers["lamp_hours"]
    assert str(tmp_path) not in started.log


@needs_feature("sqlite")
def test_the_database_of_0_3_0_opens_whole(daemon, tmp_path):
    """It has what 0.2.0 lacked: a rename, a scene and a new lamp."""
    answers = released("0.3.0/answers")
    shutil.copy(RELEASED / "0.3.0/projectord.db", tmp_path)
    config = yaml.safe_load((RELEASED / "0.3.0/site.yaml").read_text())
    config["projectors"]["p"]["poll"] = "off"
    started = daemon({**config, "state_dir": str(tmp_path), "keep_activity": "3650d"})
    newest, (usage,) = answers["activity"][0]["id"], answers["usage"]
    scene, = answers["operations"]
    assert started.get(f"activity?before={newest + 1}").json == {"activity": answers["activity"]}
    assert started.get("usage?since=2026-12-31").json["usage"][0].items() >= usage.items()
    assert started.get(f"operations/{scene['id']}").json == scene
    assert str(tmp_path) not in started.log


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_released_backup_is_restored_whole(daemon, release):
    backup = released(f"{release}/backup")
    started = daemon(one_projector(EXPAND, timing=FAST))
    started.set(power="on", input="input2")
    restored = started.post("projectors/p/settings?wait=100s", backup).json
    assert (restored["state"], restored["not_set"]) == ("done", {})
    assert started.get("projectors/p/settings").json["settings"] == backup["settings"]


# The comparisons themselves. A change is a path into a released file, and a value to put there.

GONE = object()
SCHEMAS, ROUTE = "components schemas", "paths /api/v1/projectors/{id}"
COMPARISONS = {"openapi": openapi_breaks, "controls": controls_breaks}


def breaks_after(name, path, value):
    old = released(name)
    node = new = copy.deepcopy(old)
    *parents, last = path.split()
    for key in parents:
        node = node[key]
    if value is GONE:
        del node[last]
    else:
        node[last] = value(node[last]) if callable(value) else value
    assert new != old
    return list(COMPARISONS.get(name, tree_breaks)(old, new))


def plus(item):
    return lambda items: [*items, item]


def less_one(items):
    return items[1:]


@pytest.mark.parametrize("name, path, value, complaint", [
    ("openapi", ROUTE, GONE, "GET /api/v1/projectors/{id} is gone"),
    ("openapi", f"{ROUTE} post", GONE, "POST /api/v1/projectors/{id} is gone"),
    ("openapi", f"{ROUTE} post x-role", "admin", "x-role was 'room'"),
    ("openapi", f"{ROUTE} post operationId", "write", "operationId was"),
    ("openapi", f"{ROUTE} post responses 202", GONE, "202 is gone"),
    ("openapi", f"{ROUTE} post parameters", plus({"name": "x", "in": "query", "required": True}),
     "query x has become required"),
    ("openapi", "security", less_one, "'bearer': []} is gone"),
    ("openapi", "components parameters wait name", "patience", "query wait is gone"),
    ("openapi", "components responses Pending headers", GONE, "Location is gone"),
    ("openapi", "components requestBodies Settings content application/json", GONE, "json is gone"),
    ("openapi", f"{SCHEMAS} Projector properties freeze", GONE, "freeze is gone"),
    ("openapi", f"{SCHEMAS} Projector required", less_one, "required: 'id' is gone"),
    ("openapi", f"{SCHEMAS} Projector properties online nullable", True, "nullable was None"),
    ("openapi", f"{SCHEMAS} Lamp properties hours type", "string", "type was 'integer'"),
    ("openapi", f"{SCHEMAS} Error properties code enum", less_one, "'bad_request' is gone"),
    ("openapi", f"{SCHEMAS} Snapshot properties groups", GONE, "groups is gone"),
    ("openapi", f"{SCHEMAS} Value anyOf", less_one, "type was 'boolean'"),
    ("openapi", f"{SCHEMAS} Arguments properties repeat maximum", 99, "maximum has fallen"),
    ("openapi", f"{SCHEMAS} Arguments required", ["value"], "value has become required"),
    ("openapi", f"{SCHEMAS} Arguments maxProperties", 1, "maxProperties has fallen"),
    ("openapi", f"{SCHEMAS} Duration enum", ["1s"], "'any value' is gone"),
    ("controls", EXPAND, GONE, f"{EXPAND} is gone"),
    ("controls", f"{EXPAND} brightness", GONE, "brightness is gone"),
    ("controls", f"{EXPAND} brightness type", "enum", "type was 'integer'"),
    ("controls", f"{EXPAND} brightness min", 1, "min has risen"),
    ("controls", f"{EXPAND} brightness multiple_of", 2, "multiple_of was"),
    ("controls", f"{EXPAND} brightness write", False, "'write' is gone"),
    ("controls", f"{EXPAND} brightness admin", True, "admin was False"),
    ("controls", f"{EXPAND} input values", less_one, "'input1' is gone"),
    ("controls", f"{EXPAND} lamp_hours item type", "text", "item: type was"),
    ("every-key", "ports chain bus_gap", "100ms", "bus_gap was '150ms'"),
    ("site-models", "writes", less_one, "'CF POWER ON' is gone"),
    ("metrics", "projectord_projector_online", GONE, "online is gone"),
    ("metrics", "projectord_projector_online type", "counter", "type was 'gauge'"),
    ("metrics", "projectord_projector_power series", less_one, "is gone"),
    ("mqtt", "av/p/daemon", GONE, "av/p/daemon is gone"),
    ("mqtt", "av/p/state retained", False, "retained was True"),
    ("mqtt", "av/p/result payload id", "number", "id was 'string'"),
])
def test_a_break_is_found_and_named(name, path, value, complaint):
    assert complaint in "\n".join(breaks_after(name, path, value))


@pytest.mark.parametrize("name, path, value", [
    ("openapi", "paths /new", {"get": {"responses": {}}}),
    ("openapi", f"{ROUTE} post x-role", "read"),
    ("openapi", f"{ROUTE} post parameters", plus({"name": "x", "in": "query"})),
    ("openapi", f"{SCHEMAS} Projector properties new", {"type": "string"}),
    ("openapi", f"{SCHEMAS} Projector required", plus("new")),
    ("openapi", f"{SCHEMAS} Error properties code enum", plus("new")),
    ("openapi", f"{SCHEMAS} Arguments properties repeat maximum", 101),
    ("openapi", f"{SCHEMAS} Arguments maxProperties", 4),
    ("controls", f"{EXPAND} new", {"type": "action"}),
    ("controls", f"{EXPAND} brightness max", 255),
    ("controls", f"{EXPAND} input values", plus("new")),
    ("every-key", "ports chain new", True),
    ("mqtt", "av/p/state payload new", "string"),
])
def test_an_addition_passes(name, path, value):
    assert breaks_after(name, path, value) == []
