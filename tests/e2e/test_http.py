"""The HTTP routes, and their patience with crude panels."""

import json
import socket

import pytest

from harness import ACK, FAST, eventually, one_projector

HDT = "eiki-lc-hdt2000"


@pytest.fixture
def lit(daemon):
    """An LC-HDT2000 that is on, with nothing on its line but what the test asks for."""
    started = daemon({**one_projector(HDT, timing=FAST, poll="off"), "http": {"get_writes": True}})
    started.order("power on")
    assert started.get("projectors/p/controls/power").json == {"value": "on"}
    return started


def exchange(daemon, request):
    """Sends bytes as they are, and returns the head and body of what comes before the close."""
    with socket.create_connection(("127.0.0.1", daemon.port), 30) as connection:
        connection.sendall(request)
        head, body = connection.makefile("rb").read().split(b"\r\n\r\n", 1)
    return head.decode(), body


def brightness(daemon):
    return daemon.order("report")["units"][0]["values"]["brightness"]


def test_the_state_has_the_documented_fields(daemon):
    started = daemon(one_projector("sanyo-pdg-dht100l", name="Stage left", address=1, timing=FAST))
    started.set(power="on", input="input2", video_mute=False)
    state = started.await_state(lamps=[{"hours": 410, "lit": True}] * 2)
    assert state.pop("updated_at").endswith("Z") and state.pop("power_since").endswith("Z")
    assert state.pop("temperatures")[0] == {"celsius": 31.5, "state": "ok"}
    assert state == {
        "id": "p", "name": "Stage left", "model": "sanyo-pdg-dht100l", "port": "line",
        "address": 1, "online": True, "offline_reason": None, "hint": None,
        "power": "on",
        "status": {"code": "00", "name": "on"}, "faults": [], "input": "input2", "source": None,
        "video_mute": False, "audio_mute": None, "freeze": None, "signal": None,
        "lamps": [{"hours": 410, "lit": True}] * 2, "assumed": ["video_mute"], "target": {},
        "silent_since": None, "attention": [], "auto_off_at": None,
        "lacks": [], "blind_to": ["signal"], "serial_number": None, "tags": {},
    }
    assert [each["id"] for each in started.get("projectors").json["projectors"]] == ["p"]


def test_the_largest_models_state_fits_a_small_panel_over_http_1_0(daemon):
    started = daemon(one_projector(HDT, name="N" * 100, address=999, timing=FAST))
    started.set(power="on", input="input4_dual_ycbcr1")
    eventually(lambda: None not in (started.state()[key] for key in ("signal", "freeze")))
    head, body = exchange(started, b"GET /api/v1/projectors/p HTTP/1.0\r\n\r\n")
    assert f"Content-Length: {len(body)}\r\n" in head
    assert len(json.loads(body)["lamps"]) == 4
    assert len(head) + 4 + len(body) < 1000


def test_a_control_is_read_from_the_projector_unless_a_recent_reading_will_do(lit):
    lit.order("set brightness 20")
    assert lit.get("projectors/p/controls/brightness").json == {"value": 20}
    lit.order("set brightness 21")
    assert lit.get("projectors/p/controls/brightness?max_age=5m").json == {"value": 20}
    assert lit.get("projectors/p/controls/brightness?format=text").body == b"21"
    assert lit.get("projectors/p/controls/input?format=text").body == b"input1"


def test_crude_requests_all_mean_the_same(lit):
    control = "projectors/p/controls/brightness"
    requests = [
        ("POST", control, '{"value":1}', {"Content-Type": "text/plain"}),
        ("PUT", control, '{"Value":"2"}', {}),
        ("PATCH", control, "value=3", {"Content-Type": "application/json"}),
        ("POST", control + "?value=4", None, {}),
        ("POST", control, "5", {}),
        ("POST", "Projectors/P/Controls/BRIGHTNESS/", ' {"value": 6.0}\r\n', {}),
        ("POST", "projectors/p", "Brightness=007&freeze=OFF", {}),
        ("POST", "projectors/p?brightness=8", '{"freeze":0}', {}),
        ("GET", "projectors/p/set?brightness=9&_=1766190000", None, {}),
        ("POST", control, '{"step":1}', {}),
    ]
    for value, (method, path, body, headers) in enumerate(requests, 1):
        path += ("&" if "?" in path else "?") + "wait=1m"
        assert lit.request(method, path, body, headers).status == 200, path
        assert brightness(lit) == value


def test_on_true_and_1_are_the_same(lit):
    for word in ("on", "TRUE", "1", 1, True):
        lit.order("set freeze false")
        assert lit.set(freeze=word, power=word)["verified"]
        assert lit.state()["freeze"] is True


def test_a_wrong_request_names_its_cause_and_nothing_reaches_the_line(lit):
    p = "projectors/p"
    cases = [
        (p, {"brightness": 64}, 400, "invalid_value", "brightness takes 0 to 63"),
        (p, {"freeze": True, "brightness": 1.5}, 400, "invalid_value", "brightness takes 0 to 63"),
        (p, {"power": "warming"}, 400, "invalid_value", "power takes one of on, off"),
        (p, {"freeze": "maybe"}, 400, "invalid_value", "freeze takes true or false"),
        (p, {"system": "a\rCF POWER OFF"}, 400, "invalid_value", "system takes"),
        (p, {"power": "off", "brighness": 3}, 404, "unsupported", 'did you mean "brightness"'),
        (p, {"lamp_hours": 0}, 404, "unsupported", "can only be read"),
        (p, {"freeze": True, "FREEZE": False}, 400, "bad_request", "given twice"),
        (p, {}, 400, "bad_request", "name one or more controls"),
        (p, '{"power":"on"', 400, "bad_request", "not valid JSON"),
        (p, '["power"]', 400, "bad_request", "JSON object"),
        (p + "?wait=5", {"freeze": True}, 400, "bad_request", "wait takes a duration"),
        (p + "?wait=6m", {"freeze": True}, 400, "bad_request", "up to 5m"),
        (p + "/controls/brightness", {"valeu": 3}, 400, "bad_request", "valeu"),
        (p + "/controls/brightness", {"step": 0}, 400, "invalid_value", "step"),
        (p + "/controls/brightness", {"value": 3, "repeat": 2}, 404, "unsupported", "repeated"),
        (p + "/controls/menu_up", {"hold_ms": 100}, 404, "unsupported", "cannot be held"),
        (p + "/controls/menu_up", {"repeat": 101}, 400, "invalid_value", "1 to 100"),
        (p + "/raw", {"command": "CR0\rC01"}, 400, "bad_request", "control character"),
        (p + "/raw", {"command": "A002CR0"}, 400, "bad_request", "address"),
        (p + "/raw", {"command": "C" * 257}, 400, "bad_request", "256 bytes"),
        (p + "/raw", {"cmd": "CR0"}, 400, "bad_request", '"command"'),
        ("projectors/q", {"power": "on"}, 404, "not_found", 'no projector "q"'),
        ("groups/p", {"power": "on"}, 404, "not_found", 'no group "p"'),
        ("operations/99/cancel", None, 404, "not_found", "no operation"),
        ("nowhere", None, 404, "not_found", "no such route"),
        ("models", None, 405, "bad_request", "takes GET"),
    ]
    before = lit.sent()
    for path, body, status, code, words in cases:
        response = lit.post(path, body)
        assert response.error == (status, code), (path, body, response)
        assert words in response.json["error"]["message"], response
    assert lit.get(p + "/controls/menu_up").error == (404, "unsupported")
    assert lit.get(p + "/controls/brightness?value=3").error == (400, "bad_request")
    assert lit.request("HEAD", p + "/set?power=off").status == 405
    assert lit.sent() == before


def test_a_body_without_a_length_is_explained(lit):
    head, body = exchange(lit, b'POST /api/v1/projectors/p HTTP/1.0\r\n\r\n{"freeze":true}')
    assert " 400 " in head and b"Content-Length" in body and b"query" in body


def test_writes_by_url_are_off_unless_configured(daemon):
    started = daemon(one_projector(HDT, poll="off"))
    response = started.get("projectors/p/set?power=on")
    assert response.error == (403, "forbidden") and b"get_writes" in response.body
    assert started.sent() == []


def test_raw_takes_and_gives_text_without_cr_or_address(daemon, scripted):
    sanyo = scripted({b"A010CR5": b"odd \xff", b"A010C05": ACK})
    mitsubishi = scripted({b"00vP": b"00vP1"})
    started = daemon({
        "ports": {"a": {"device": sanyo.device}, "b": {"device": mitsubishi.device}},
        "projectors": {
            "s": {"model": "sanyo-generic", "port": "a", "address": "010", "poll": "off",
                  "timing": FAST},
            "m": {"model": "mitsubishi-xl8u", "port": "b", "poll": "off", "timing": FAST}},
    })
    assert started.post("projectors/s/raw", {"command": "CR5"}).json == {"reply": "odd \xff"}
    assert started.post("projectors/s/raw", {"command": "C05"}).json == {"reply": "\x06"}
    assert started.post("projectors/s/raw", {"command": "CR9"}).error == (504, "no_reply")
    for command in ("vP", "00vP"):
        assert started.post("projectors/m/raw", {"command": command}).json == {"reply": "vP1"}


def test_the_trace_and_the_counters_show_what_passed(lit):
    last = lit.get("ports/line/trace").json["last"]
    lit.get("projectors/p/controls/tint")
    trace = lit.get(f"ports/line/trace?after={last}").json["trace"]
    assert [(entry["kind"], entry["frame"][:4], entry["sender"]) for entry in trace] == [
        ("sent", "CR T", "http 127.0.0.1"), ("received", "000 ", "http 127.0.0.1")]
    [port] = lit.get("ports").json["ports"]
    assert (port["open"], port["error"], port["queue"]) == (True, None, 0)
    assert (port["counters"]["sent"], port["counters"]["replies"]) == (2, 2)


def test_models_describe_their_controls(lit):
    assert HDT in [model["id"] for model in lit.get("models").json["models"]]
    control = lit.get(f"models/{HDT.upper()}").json["controls"]["brightness"]
    assert control.items() >= {"type": "integer", "min": 0, "max": 63, "read": True,
                               "write": True, "wire": ["CF BRIGHT", "CR BRIGHT"]}.items()
    assert lit.get("models/sanyo-basic").error == (404, "not_found")
    assert lit.get("/healthz").json["status"] == "ok"
