"""A token with `projectors` neither changes nor learns anything of another projector.

All that it must not see has "hidden" in its id, name or values.
"""

import itertools
import re

import pytest
import yaml

from harness import ENVIRONMENT, FAST, ROOT, EventStream, eventually, needs_feature, run

PATHS = yaml.safe_load((ROOT / "daemon/serve/http/openapi.yaml").read_text())["paths"]
ROUTES = [(method.upper(), path) for path, item in PATHS.items() for method, operation
          in item.items() if method != "parameters" and "x-role" in operation]
ON = {"power": "on"}


def site(projectors=("ours",)):
    unit = {"model": "eiki-lc-hdt2000", "timing": FAST, "auto_off": {"idle": "1h"}}
    return {
        "http": {"get_writes": True, "tokens": [
            {"name": "boss", "role": "admin", "token": "boss"},
            {"name": "kept", "role": "admin", "token": "kept", "projectors": list(projectors)},
            {"name": "lectern", "role": "room", "token": "lectern", "projectors": ["ours"]}]},
        "ports": {name: {"device": "simulated"} for name in ("own", "chain", "hidden-port")},
        "projectors": {
            "mine": {**unit, "port": "own"},
            "linked": {**unit, "port": "chain", "address": 1},
            "hidden-mate": {**unit, "port": "chain", "address": 2},
            "hidden-far": {**unit, "port": "hidden-port"}},
        "groups": {"ours": ["mine", "linked"], "hidden-all": ["*"],
                   "hidden-shared": {"members": ["linked", "hidden-mate"], "room": False}},
        "scenes": {"talk": {"set": {"ours": {**ON, "contrast": 3}}},
                   "hidden-scene": {"set": {"hidden-shared": {**ON, "contrast": 4}}}},
        "schedules": {"daily": {"at": "03:00", "days": ["sun"], "scene": "talk",
                                "except": ["2000-01-01..2100-01-01"]},
                      "hidden-night": {"at": "03:00", "set": {"*": {"power": "off"}},
                                       "except": ["2000-01-01..2100-01-01"]}},
    }


def ask(started, token, method, path, body=None):
    return started.request(method, path, body, {"Authorization": f"Bearer {token}"})


def start(daemon, **more):
    started = daemon({**site(), **more})
    started.token = "boss"
    eventually(lambda: all(each["online"] for each in started.get("projectors").json["projectors"]))
    return started


@pytest.fixture
def started(daemon):
    return start(daemon)


def others(started):
    return ([started.order("report", port)["units"][-1] for port in ("chain", "hidden-port")],
            [started.state(each)["auto_off_at"] for each in ("hidden-mate", "hidden-far")])


def body_for(path):
    return ({"command": "CF CONT 001"} if path.endswith("raw") else
            {"order": "report"} if path.endswith("simulator") else
            {"model": "eiki-lc-hdt2000", "settings": {"tint": 1}}
            if path.endswith(("settings", "compare")) else
            {"value": 1} if "/controls/" in path else
            None if "/scenes/" in path or path.endswith(("keep_on", "help")) else {"color": 1})


def test_no_route_changes_or_tells_of_another_projector(started):
    whole = started.post("groups/hidden-all?wait=60s", ON).json
    shared = started.post("scenes/hidden-scene?wait=60s").json
    hold = started.post("projectors/hidden-far/controls/menu_up?wait=0", {"repeat": 100}).json
    own = started.post("scenes/talk?wait=60s").json
    ids = {  # those that it may use, and those that it may not
        "projectors": (["mine", "linked"], ["hidden-mate", "HIDDEN-FAR"]),
        "groups": (["ours"], ["hidden-shared", "hidden-all"]),
        "ports": (["own"], ["chain", "hidden-port"]),
        "scenes": (["talk"], ["hidden-scene"]),
        "models": (["eiki-lc-hdt2000"], []),
        "operations": ([own["id"], whole["members"]["linked"]["id"]],
                       [hold["id"], whole["id"], shared["id"],
                        whole["members"]["hidden-mate"]["id"]])}
    assert ask(started, "kept", "POST", f"operations/{hold['id']}/cancel").status == 404
    assert started.get(f"operations/{hold['id']}?wait=60s").json["state"] == "done"
    before, tried = others(started), set()

    for method, template in set(ROUTES) - {("GET", "/api/v1/events")}:
        def request(name):
            path = template.replace("{id}", name).replace("{name}", "contrast")
            path = path.replace("{number}", "1")
            query = "&color=1" * (path.endswith("/set") and "/scenes/" not in path)
            body = body_for(path) if method == "POST" and not query else None
            return ask(started, "kept", method, f"{path}?wait=60s{query}", body)

        if re.search("/notify|/database|/peers", template):  # these tell of the whole site
            assert request("desk").status == 403
            tried.add((method, template))
            continue
        allowed, barred = ids[template.split("/")[3]] if "{id}" in template else ([""], [])
        for name in allowed:
            response = request(name)
            no_target = method == "POST" and template.endswith("/help")
            assert (response.error == (404, "unsupported") if no_target
                    else response.status == 200), (method, template, name, response)
            assert not re.search(rb'(?<!_)hidden|{port="chain"|"id":"chain"', response.body), name
        for name in barred:
            missing = "9" * len(name) if name.isdigit() else "z" * len(name)
            response, absent = request(name), request(missing)
            assert response.status == 404, (method, template, name, response)
            assert response.body == absent.body.replace(missing.encode(), name.lower().encode())
            assert name.lower().encode() not in request(name[:-1]).body
        tried.add((method, template))

    assert len(tried) == len(ROUTES) - 1 > 35
    assert others(started) == before
    assert b"hidden-mate" in started.get("projectors/hidden-mat").body  # the hint that is withheld


def test_queries_and_other_formats_keep_to_the_scope(started):
    for path in ("scenes/hidden-scene", "scenes/talk"):
        started.post(f"{path}?wait=60s")
    started.post("groups/hidden-all?wait=60s", ON)
    assert b",talk" in ask(started, "kept", "GET", "activity?format=csv").body
    for path in ("activity", "usage", "projectors"):
        assert b"hidden" in started.get(f"{path}?format=csv").body
        kept = ask(started, "kept", "GET", f"{path}?format=csv").body
        assert b"linked" in kept and b"hidden" not in kept
    for path, name in itertools.product(("activity", "usage"),
                                        ("hidden-far", "hidden-shared", "hidden-fa")):
        response = ask(started, "kept", "GET", f"{path}?projector={name}")
        assert (response.status, response.body.count(b"hidden")) == (404, 1)
    for path in ("activity", "usage"):
        assert ask(started, "kept", "GET", f"{path}?projector=hidden*").status == 404
        kept = ask(started, "kept", "GET", f"{path}?projector=*").body
        assert b"linked" in kept and b"hidden" not in kept
    assert sum(day["starts"] for day in ask(started, "kept", "GET", "usage").json["days"]) == 2
    assert b"operations_total" not in ask(started, "kept", "GET", "/metrics").body
    assert ask(started, "kept", "GET", "session").json["projectors"] == ["mine", "linked"]


def test_a_raw_command_cannot_reach_along_the_chain(started):
    for command in ("A002CF POWER ON", "AFFFCF POWER ON"):
        for body in ({"command": command}, {"hex": f"{command}\r".encode().hex(" ")}):
            assert ask(started, "kept", "POST", "projectors/linked/raw", body).status == 400
    assert started.order("report", "chain")["units"][-1]["power"] == "off"


def test_events_keep_to_the_scope_and_follow_a_reload(started):
    started.post("groups/hidden-all?wait=0", ON)
    with EventStream(started, "?token=kept") as events:
        started.post("scenes/hidden-scene?wait=60s")
        last = started.post("scenes/talk?wait=60s").json
        seen = list(itertools.takewhile(lambda event: event[1] != last, events))
        assert {name for name, _ in seen} >= {"snapshot", "state", "operation"}
        assert "hidden" not in str(seen)
        assert started.reload(site(["hidden-far"]))
        snapshot = next(data for name, data in events if name == "snapshot")
        assert [each["id"] for each in snapshot["projectors"]] == ["hidden-far"]
        started.set("mine", freeze=True)
        last = started.set("hidden-far", freeze=True)
        assert "mine" not in str(list(itertools.takewhile(lambda event: event[1] != last, events)))


@needs_feature("sqlite")
def test_operations_of_an_earlier_run_keep_to_the_scope(daemon, tmp_path):
    first = start(daemon, state_dir=str(tmp_path / "state"))
    whole = first.post("groups/hidden-all?wait=60s", ON).json
    own = first.post("scenes/talk?wait=60s").json
    first.__exit__()
    second = start(daemon, state_dir=str(tmp_path / "state"))
    operations = [own, whole["members"]["mine"], whole, whole["members"]["hidden-far"]]
    for token, statuses in ("boss", [200] * 4), ("kept", [200, 200, 404, 404]):
        assert [ask(second, token, "GET", f"operations/{each['id']}").status
                for each in operations] == statuses


def test_the_room_role_has_the_everyday_controls_and_scenes(started):
    def status(method, path, body=None):
        return ask(started, "lectern", method, path, body).status

    assert status("POST", "scenes/talk?wait=60s") == 200
    everyday = {"power": "on", "input": "input2", "video_mute": True, "freeze": False,
                "auto_adjust": True}
    assert status("POST", "groups/ours?wait=60s", everyday) == 200
    assert status("POST", "projectors/mine/keep_on") == 200
    for refused in ({"ceiling": True}, {"menu": True}, {"video_mute": False, "contrast": 9}):
        assert status("POST", "projectors/mine", refused) == 403
        assert status("POST", "groups/ours", refused) == 403
    assert started.state("mine")["video_mute"] is True
    assert status("GET", "activity") == 403
    theirs = started.post("projectors/mine/controls/menu_up?wait=0", {"repeat": 100}).json
    assert status("POST", f"operations/{theirs['id']}/cancel") == 403
    own = ask(started, "lectern", "POST", "projectors/mine?wait=0", {"freeze": True}).json
    assert status("POST", f"operations/{own['id']}/cancel") == 200
    for model, more in [("mitsubishi-xl8u", {"video_mute_toggle", "freeze_toggle"}),
                        ("eiki-lc-wgc500", {"audio_mute", "freeze"})]:
        controls = started.get(f"models/{model}").json["controls"]
        assert {name for name in controls if controls[name]["room"]} == more | {
            "power", "input", "video_mute", "volume", "volume_up", "volume_down", "auto_adjust"}


@pytest.mark.parametrize("projectors", ["", "[]", "[typo]", "['typo*']"])
def test_a_list_of_projectors_that_is_wrong_opens_nothing(tmp_path, projectors):
    path = tmp_path / "site.yaml"
    path.write_text("http:\n  tokens:\n    - name: a\n      role: room\n      token: b\n"
                    f"      projectors: {projectors}\n")
    result = run("projectord", "--check", "--config", path)
    assert result.returncode != 0 and "site.yaml:6:" in result.stderr


def test_a_per_room_scene_is_seen_and_run_for_ones_own_room_alone(daemon):
    started = start(daemon, scenes={
        **site()["scenes"], "lecture": {"per_room": True, "set": {"*": ON}},
        "hidden-rooms": {"per_room": True, "set": {"hidden-*": ON}}})
    before = others(started)[0]

    def run_scene(token, path, body=None):
        return ask(started, token, "POST", f"scenes/{path}&wait=60s", body)

    listed = ask(started, "lectern", "GET", "scenes")
    assert b"hidden" not in listed.body and listed.json["scenes"][1] == {
        "id": "lecture", "name": "lecture", "per_room": True, "set": {"mine": ON, "linked": ON}}
    for name in "hidden-far", "hidden-shared", "hidden-fa":
        response, absent = (run_scene("lectern", f"lecture?only={each}") for each in (name, "zzzz"))
        assert response.status == 404
        assert response.body == absent.body.replace(b"zzzz", name.encode())
    assert run_scene("lectern", "hidden-rooms?only=mine").status == 404
    assert "sets nothing on mine" in run_scene("boss", "hidden-rooms?only=mine").body.decode()
    for path in "talk?only=mine", "lecture?only=", "lecture?only", "lecture?onyl=mine":
        assert run_scene("boss", path).error == (400, "bad_request"), path
    ctl = "projectorctl", "--url", f"127.0.0.1:{started.port}", "scene"
    as_boss = {**ENVIRONMENT, "PROJECTORD_TOKEN": "boss"}
    assert run(*ctl, "--only", "mine", env=as_boss).returncode == 2
    assert run(*ctl, "lecture", "--only", "\udcff", env=as_boss).returncode == 2
    assert run(*ctl, "lecture", "--only", "MINE", env=as_boss).stdout == "mine: done\n"
    assert started.state("linked")["power"] == "off"
    for token, path, body in (("boss", "lecture?only=ours", None), ("lectern", "lecture?_=1", None),
                              ("lectern", "lecture?_=1", {"only": "ours"})):
        response = run_scene(token, path, body)
        assert response.status == 200 and b"hidden" not in response.body
        assert list(response.json["members"]) == ["mine", "linked"]
    assert others(started)[0] == before
    assert len(run_scene("boss", "lecture?_=1").json["members"]) == 4
