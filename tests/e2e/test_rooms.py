"""Offered inputs, scenes, schedules, auto-off, backups and CSV, through the real daemon."""

import csv
import datetime
import io
import json
import re
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from harness import (FAST, ROOT, RawClient, eventually, free_port, needs_feature, one_projector,
                     run)

HDT2000, XL8U = "eiki-lc-hdt2000", "mitsubishi-xl8u"
SITE = """
ports: {a: {device: simulated}, b: {device: simulated}, c: {device: simulated}}
projectors:
  b1-left: {model: eiki-lc-hdt2000, port: a, input_labels: {input1_hdmi: Laptop}}
  b1-right: {model: mitsubishi-xl8u, port: b, input_labels: {computer: laptop}}
  side: {model: eiki-lc-wgc500, port: c, %s}
"""


def check(tmp_path, more, side=""):
    (tmp_path / "site.yaml").write_text(SITE % side + more)
    return run("projectord", "--check", "--config", tmp_path / "site.yaml")


def switched_on(daemon, model, **projector):
    started = daemon(one_projector(model, timing=FAST, **projector))
    started.order("power on")
    started.await_state(power="on")
    return started


def test_groups_hold_groups_and_patterns_and_the_narrowest_target_wins(tmp_path):
    result = check(tmp_path, """
groups:
  hall: {name: Main hall, members: [side, front, b1-left]}
  front: ["b1-*"]
scenes:
  s:
    set:
      b1-left: {freeze: on}
      side: {power: off}
      front: {input: LAPTOP, video_mute: yes}
      "b1-*": {video_mute: no}
      hall: {power: on, input: nothing}
schedules:
  night: {at: 7:05:09, days: [Sat-Mon, wednesday], except: 2026-12-21 .. 2027-01-04, scene: S}
""")
    printed = yaml.load(result.stdout, yaml.BaseLoader)
    assert printed["groups"]["hall"] == {"name": "Main hall",
                                         "members": ["side", "b1-left", "b1-right"]}
    assert printed["scenes"]["s"]["set"] == {
        "b1-left": {"power": "on", "input": "input1_hdmi", "video_mute": "false", "freeze": "true"},
        "b1-right": {"power": "on", "input": "computer", "video_mute": "false"},
        "side": {"power": "off"}}
    assert printed["schedules"]["night"] == {"at": "07:05:09", "days": ["mon", "wed", "sat", "sun"],
                                             "except": ["2026-12-21..2027-01-04"], "scene": "s"}
    (tmp_path / "again.yaml").write_text(result.stdout)
    assert run("projectord", "--check", "--config", tmp_path / "again.yaml").stdout == result.stdout


def test_what_people_type_is_printed_in_the_usual_form(tmp_path):
    (tmp_path / "site.yaml").write_text("""
ports: {p: {device: simulated, baud: "19,200"}}
projectors:
  p:
    model: eiki-lc-wgc500
    port: p
    lamp_limit: 2,000h
    auto_off: {idle: 1h30m}
schedules:
  a: {at: 10:30 PM, days: Mon\u2013Fri, except: [24.12.2026, 12/28/2026], set: {p: {power: off}}}
  b: {at: 24:00, days: weekends, set: {p: {power: off}}}
""")
    result = run("projectord", "--check", "--config", tmp_path / "site.yaml")
    printed = yaml.load(result.stdout, yaml.BaseLoader)
    projector, (a, b) = printed["projectors"]["p"], printed["schedules"].values()
    assert (printed["ports"]["p"]["baud"], projector["lamp_limit"], projector["auto_off"]) == (
        "19200", "2000", {"idle": "90m"})
    assert (a["at"], a["days"], a["except"]) == (
        "22:30", ["mon", "tue", "wed", "thu", "fri"], ["2026-12-24", "2026-12-28"])
    assert (b["at"], b["days"]) == ("24:00", ["sat", "sun"])


def test_a_schedule_takes_one_room_of_a_per_room_scene(daemon):
    def site(**run):
        return {"ports": {id: {"device": "simulated"} for id in "ab"},
                "projectors": {id: {"model": "eiki-lc-wgc500", "port": id} for id in "ab"},
                "scenes": {"s": {"per_room": True, "set": {"*": {"power": "off"}}}},
                "schedules": {"night": {"at": "3am", **run}}}
    started = daemon(site(scene="s", only="B"))
    assert started.get("schedules").json["schedules"][0]["set"] == {"b": {"power": "off"}}
    for wrong in ({"scene": "s", "only": "c"}, {"scene": "s", "only": None},
                  {"set": {"a": {"power": "off"}}, "only": "a"}):
        assert not started.reload(site(**wrong))
    assert 'no projector "c"' in started.log and '"only" goes with "scene"' in started.log


def test_mistakes_are_named_with_their_line(tmp_path):
    off = "set: {side: {power: off}}"
    for more, side, message in [
        ("groups: {g: [h], h: [g]}", "", "holds itself"),
        ("groups: {g: ['b2-*']}", "", "matches no projector"),
        ("groups: {g: {name: G}}", "", "needs a list of projectors"),
        ("scenes: {s: {set: {sid: {power: on}}}}", "", 'did you mean "side"'),
        ("scenes: {s: {set: {'*': {input: input1}}}}", "", 'for "b1-right": input takes'),
        ("scenes: {s: {set: {side: {contrast: 1}}}}", "", 'no control "contrast"'),
        ("scenes: {s: {set: {b1-left: {factory_reset: true}}}}", "", "needs the admin role"),
        ("scenes: {s: {set: {side: {input: input2}, '*': {power: off}}}}", "",
         'switches "side" off, so "side" must say power'),
        ("scenes: {s: {set: {side: on}}}", "", "needs controls and values"),
        ("schedules: {s: {at: '22:30'}}", "", 'either "scene" or "set"'),
        ("schedules: {s: {at: '22:30', scene: x}}", "", 'no scene "x"'),
        *[(f"schedules: {{s: {{at: '{at}', {off}}}}}", "", '"at" takes a time')
          for at in ("24:01", "7", "7:5", "13:30 pm", "1350", "")],
        (f"schedules: {{s: {{at: '1:00', days: [mo], {off}}}}}", "", '"days" takes'),
        (f"schedules: {{s: {{at: '1:00', days: [], {off}}}}}", "", '"days" is empty'),
        *[(f"schedules: {{s: {{at: '1:00', except: [{day}], {off}}}}}", "", '"except" takes')
          for day in ("2026-02-30", "01.12.2026", "26-12-21")],
        (f"schedules: {{s: {{at: '1:00', except: [2027-01-04..2026-12-21], {off}}}}}", "",
         "ends before it begins"),
        ("scenes: {s: {set: {b1-left: {input: Labtop}}}}", "", 'did you mean "Laptop"'),
        ("", "input_labels: {input1: Büro}, inputs: [BÜRO]", 'did you mean "Büro"'),
        ("", "inputs: [hdmi]", 'no input "hdmi"'),
        ("", "inputs: [input1, INPUT1]", "twice"),
        ("", "auto_off: {no_signal: 20m}", "cannot tell whether it has a signal"),
        ("", "auto_off: {muted: 1h}", "cannot tell whether its picture is muted"),
        ("", "auto_off: {idle: 1h}, poll: off", 'needs the poll "status"'),
        ("", "auto_off: {idle: 4}", "needs a unit"),
        ("", "lamp_limit: 2.000", "whole number"),
    ]:
        result = check(tmp_path, more, side)
        assert re.search(rf"site.yaml:{7 if more else 6}: .*{message}", result.stderr), result
        assert result.returncode != 0


def test_the_boards_decide_what_is_offered_and_every_name_is_accepted(daemon, scripted):
    replies = {b"CR STATUS": b"000 80", b"CR IDSLOT1": b"000 32", b"CR IDSLOT2": b"000 42",
               b"CR IDSLOT3": b"000 99", b"CR IDSLOT4": b"000 08"}
    projector, port = scripted(lambda frame: replies.get(frame, b"?")), free_port()
    started = daemon(one_projector(HDT2000, projector.device, timing=FAST, pjlink={"listen": port},
                                   poll={"lamps": "100ms"}))
    wanted = ["input1", "input2", "input4", "input1_analog", "input1_digital", "input1_hdcp",
              "input1_hdmi", "input1_scart", "input2_analog", "input2_video", "input2_s_video",
              "input2_ypbpr", "input4_sdi1", "input4_sdi2"]
    eventually(lambda: started.get("projectors/p/controls").json["inputs"] == wanted)
    eventually(lambda: projector.frames.count(b"CR LAMPH") > 3)
    assert projector.frames.count(b"CR IDSLOT1") == 1
    assert started.post("projectors/p", {"input": "input3_sdi1"}).error == (409, "wrong_state")
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1INST ?") == b"%1INST=11 12 13 14 21 22 23 24 32 33 34 35 36 37"
        assert client.ask(b"%2INNM ?22") == b"%2INNM=input2_video"


def test_configured_inputs_keep_their_order_and_codes_and_a_label_is_a_name(daemon):
    port = free_port()
    started = switched_on(daemon, XL8U, inputs=["video2", "Laptop"], pjlink={"listen": port},
                          input_labels={"computer": "Laptop", "video1": "video2"})
    assert started.get("projectors/p/controls").json["inputs"] == ["video2", "computer"]
    assert b"did you mean" in started.post("projectors/p", {"input": "Labtop"}).body
    assert b"volume takes" in started.post("projectors/p", {"input": "Laptop", "volume": 99}).body
    assert started.set(input="video2")["values"] == {"input": "video2"}
    assert started.post("projectors/p/controls/input?wait=60s",
                        {"value": "laptop"}).json["values"] == {"input": "computer"}
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1INST ?") == b"%1INST=11 22"


def test_the_model_says_what_needs_a_question_and_a_sites_own_has_defaults(daemon, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/own.yaml").write_text(
        "extend: eiki-lc-hdt2000\nanchors: {s: &s {type: boolean, values: {false: A, true: B}}}\n"
        "controls:\n  plain: {<<: *s, set: 'CF X {}', get: CR X}\n"
        "  guarded: {<<: *s, set: 'CF Y {}', get: CR Y, admin: true}\n")
    controls = daemon({"models_dir": "models"}).get("models/own").json["controls"]
    asked = {name for name in controls if controls[name]["confirm"]}
    drastic = {name for name in controls
               if controls[name]["momentary"] and re.search("(^|_)(reset|free|store|lock)$", name)}
    assert asked >= drastic | {"key_lock", "ceiling", "rear", "guarded"}
    assert not asked & {"plain", "contrast", "input", "unlock"}
    assert (controls["plain"]["backup"], controls["guarded"]["backup"]) == (True, False)


def test_attention_gives_its_reasons(daemon):
    started = switched_on(daemon, HDT2000, lamp_limit=410, poll={"status": "100ms"})
    assert started.await_state(attention=[])["lamp_limit"] == 410
    started.order("set lamp_hours [1, 411]")
    started.get("projectors/p/controls/lamp_hours")
    started.order("lamp_failure")
    started.await_state(attention=["fault", "lamp_limit"])
    started.order("unplug")
    started.await_state(attention=["offline", "lamp_limit"])


def test_auto_off_can_be_put_off_and_then_switches_off(daemon):
    started = switched_on(daemon, HDT2000, auto_off={"idle": "4s"}, poll={"status": "100ms"})
    first = started.state()["auto_off_at"]
    assert started.post("projectors/p/keep_on", {"for": "2h"}).error == (400, "bad_request")
    eventually(lambda: started.post("projectors/p/keep_on").json["auto_off_at"] > first)
    started.await_state(power="off", auto_off_at=None)
    assert eventually(lambda: [each["sender"] for each in started.get("activity").json["activity"]
                               if each["kind"] == "write"]) == ["auto_off"]


@needs_feature("sqlite")
def test_a_run_that_fell_while_the_daemon_was_away_is_made_up_once(daemon, tmp_path):
    def start(zone):
        return daemon({**one_projector(HDT2000, timing=FAST), "state_dir": str(tmp_path / "state"),
                       "schedules": {"on": {"at": at, "set": {"p": {"power": "on"}}}}},
                      env={"TZ": zone})

    def last(started):
        return started.get("schedules").json["schedules"][0]["last"] or {}

    at = (datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(hours=1)).strftime("%R")
    with start("UTC0") as early:
        assert not last(early)
    with start("AHEAD-1:02") as late:  # where that time has just passed
        eventually(lambda: last(late).get("state") == "done")
        run_of_today = last(late)
        operation = late.get(f"operations/{run_of_today['operation']}").json
        assert (operation["schedule"], list(operation["members"])) == ("on", ["p"])
        assert "from schedule on" in late.log
    again = start("AHEAD-1:02")
    again.await_state(power="off")
    assert last(again) == run_of_today and "from schedule on" not in again.log


@pytest.mark.parametrize("model", [HDT2000, XL8U])
def test_a_backup_from_the_first_release_that_had_them_is_restored(daemon, model):
    body = (ROOT / f"tests/e2e/data/backup-1-{model}.json").read_bytes()
    started = switched_on(daemon, model)
    operation = started.post("projectors/p/settings?wait=100s", body).json
    assert (operation["state"], operation["not_set"]) == ("done", {})
    assert len(operation["changed"]) >= 4
    assert operation["progress"]["done"] == operation["progress"]["total"]
    saved, present = json.loads(body), started.get("projectors/p/settings").json
    assert {name: present["settings"][name] for name in saved["settings"]} == saved["settings"]
    assert len(re.findall(r"operation \d+ from", started.log)) == 1


def test_a_backup_for_another_model_or_a_broken_one_changes_nothing_and_says_why(daemon):
    started = switched_on(daemon, HDT2000, poll={"status": "100ms"})
    good = {"model": HDT2000, "settings": {"contrast": 1}}
    for body, message in [
        ({**good, "model": XL8U}, f'is for the model "{XL8U}"'),
        (json.dumps(good)[:-2], "not valid JSON"),
        ("", "not a backup"), ({"contrast": 1}, "not a backup"),
        ({**good, "settings": []}, "not a backup"), ({**good, "tint": 1}, 'has no "tint"'),
        *[({**good, "settings": {"contrast": 1, **bad}}, message) for bad, message in [
            ({"tint": 64}, "tint takes 0 to 63"), ({"tnt": 1}, 'no control "tnt"'),
            ({"Contrast": 2}, "twice"), ({"tint": {"step": 1}}, "not given a value"),
            ({"factory_reset": True}, "not given a value"), ({"tint": None}, "tint takes")]],
    ]:
        response = started.post("projectors/p/settings", body)
        assert response.status == 400 and message in response.json["error"]["message"], response
    assert not [frame for frame in started.sent() if frame.startswith("CF")]


def test_a_backup_streams_its_progress_and_stops_when_its_client_goes(daemon):
    def events():
        text = started.get("projectors/p/settings?format=events").body.decode()
        return [(name, json.loads(data))
                for name, data in re.findall("event: (.*)\ndata: (.*)\n\n", text)]

    started = switched_on(daemon, XL8U)
    *progress, (name, backup) = events()
    total = len(backup["settings"])
    assert name == "settings" and backup == started.get("projectors/p/settings").json
    assert progress == [("progress", {"done": done, "total": total}) for done in range(total + 1)]
    with socket.create_connection(("127.0.0.1", started.port)) as client:
        client.sendall(b"GET /api/v1/projectors/p/settings?format=events HTTP/1.1\r\n\r\n")
        client.recv(100)
    eventually(lambda: started.get("ports/line").json["queue"] == 0)
    started.order("power off")
    assert [(name, data["error"]["code"]) for name, data in events()] == [("error", "wrong_state")]


def test_one_write_may_name_every_setting_of_a_model(daemon):
    started = switched_on(daemon, HDT2000)
    settings = started.get("projectors/p/settings").json["settings"]
    assert len(settings) > 64 and started.set(**settings)["values"].keys() == settings.keys()


def test_csv_opens_right_and_no_cell_becomes_a_formula(daemon):
    plain = ['Hörsaal "Süd", 講堂', "a;b", "3 + 4"]
    risky = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1", '"=1', "a;=1+1", 'x",=1']
    names = dict(zip("abcdefghijkl", plain + risky))
    started = daemon({
        "http": {"tokens": [{"name": "x;=2", "role": "admin", "token": "t"}]},
        "ports": {key: {"device": "simulated"} for key in names},
        "projectors": {key: {"model": HDT2000, "port": key, "name": name, "timing": FAST}
                       for key, name in names.items()}}, env={"TZ": "EAST-5"})
    started.token = "t"
    started.await_state("a", power="off")
    started.set("a", power="on", contrast=3)
    eventually(lambda: started.state("a")["lamps"])
    tables = {}
    for path in ("projectors", "activity", "usage"):
        response = started.get(f"{path}?format=csv")
        assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
        assert response.body.startswith(b"\xef\xbb\xbf") and response.body.endswith(b"\r\n")
        text = response.body.decode("utf-8-sig")
        for delimiter in ",;":
            cells = sum(csv.reader(io.StringIO(text), delimiter=delimiter), [])
            assert not [cell for cell in cells if re.match(r"\s*[-=+@＝]", cell)]
        tables[path] = list(csv.DictReader(io.StringIO(text), strict=True))
        assert all(None not in [*row, *row.values()] for row in tables[path])
        assert started.get(f"{path}?format=xls").status == 400
    assert [row["name"] for row in tables["projectors"][:3]] == plain
    assert [row["name"].replace("'", "") for row in tables["projectors"][3:]] == risky
    first = tables["projectors"][0]
    assert (first["power"], first["lamp_hours"], first["address"]) == ("on", "410", "")
    since = datetime.datetime.fromisoformat(first["power_since"] + "+05:00")
    assert since == datetime.datetime.strptime(started.state("a")["power_since"],
                                               "%Y-%m-%dT%H:%M:%S%z")
    [write] = [row for row in tables["activity"] if row["kind"] == "write"]
    assert json.loads(write["values"]) == {"power": "on", "contrast": 3}
    assert tables["usage"][0]["starts"] == "1"


def test_the_host_that_holds_the_most_connections_gives_way(daemon, raw_client):
    port = free_port()
    started = daemon(one_projector("sanyo-generic", raw={"listen": port}, timing=FAST),
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    loyal = raw_client(port, source="127.0.0.2")
    greedy = [raw_client(started.port, source="127.0.0.3") for _ in range(25)]
    eventually(lambda: "refused a client" in started.log)
    newcomer = raw_client(port, source="127.0.0.4")
    assert [newcomer.ask(b"CR0"), loyal.ask(b"CR0")] == [b"80", b"80"]
    assert raw_client(port, source="127.0.0.3").receive() == b""
    assert started.get("projectors").status == 200
    assert b"" in [client.receive(0.05) for client in greedy[:20]]


def test_wrong_tokens_are_slowed_and_right_ones_are_not(daemon):
    started = daemon({"http": {"tokens": [{"name": "a", "role": "read", "token": "right"}]}})
    began = time.monotonic()
    with ThreadPoolExecutor(14) as pool:
        wrong = [pool.submit(started.get, "session?token=wrong") for _ in range(14)]
        eventually(lambda: sum(each.done() for each in wrong) >= 10)
        assert started.get("session?token=right").status == 200
        assert not all(each.done() for each in wrong)
        assert {each.result().error for each in wrong} == {(401, "unauthorized")}
    assert time.monotonic() - began >= 4
