"""What the daemon makes of each form of reply: status codes, readings, refusals and nonsense."""

import pytest

from harness import ACK, eventually
from specs import AT_ONCE, DHT100L, HDT2000, WGC500, XB40N, XL8U

# code: power, fault, and a word that its name must have
STATUSES = {
    "00": ("on", None, "on"), "80": ("off", None, "standby"), "40": ("warming", None, "countdown"),
    "20": ("cooling", None, "cooling"), "10": ("off", "power", "power_failure"),
    "28": ("cooling", "temperature", "overheat"), "88": ("off", "temperature", "overheat"),
    "24": ("cooling", None, "power_save"), "04": ("off", None, "power_save"),
    "21": ("cooling", "lamp", "lamp"), "81": ("off", "lamp", "lamp"),
    "2C": ("cooling", None, "shutter"), "8C": ("off", None, "shutter"),
    "08": ("unknown", None, "unknown"), "28-0": ("unknown", None, "unknown"),
}


def state_after(line, control, frame, reply):
    line.replies[frame] = reply
    response = line.read(control)
    assert response.status == 200, (reply, response)
    return line.daemon.state()


def sensor(celsius, state="ok"):
    return {"celsius": celsius, "state": state}


@pytest.mark.parametrize("model, frame, start", [
    (XB40N, b"CR0", b""), (WGC500, b"CR0", b""), (DHT100L, b"CR0", b""),
    (HDT2000, b"CR STATUS", b"000 "),
])
def test_every_status_code_gives_its_power_and_its_fault(bench, model, frame, start):
    line = bench(model)
    for code, (power, fault, word) in STATUSES.items():
        state = state_after(line, "status", frame, start + code.encode())
        assert (state["online"], state["power"]) == (True, power), code
        assert state["faults"] == ([fault] if fault else []), code
        assert state["status"]["code"] == code and word in state["status"]["name"]


def test_status_02_is_asked_again_and_never_shown(bench):
    line = bench(DHT100L)
    assert state_after(line, "status", b"CR0", [b"02", b"02", b"80"])["power"] == "off"
    line.replies[b"CR0"] = b"02"
    assert line.read("status").error == (429, "busy")
    assert line.daemon.state()["status"]["code"] == "80"


def test_a_mitsubishi_in_standby_is_cooling_while_its_power_is_locked(bench):
    line = bench(XL8U)
    assert state_after(line, "power", b"00vP", b"00vP0")["power"] == "off"
    assert state_after(line, "power_ready", b"00vPK", b"00vPK0")["power"] == "cooling"
    assert state_after(line, "power_ready", b"00vPK", b"00vPK1")["power"] == "off"
    assert state_after(line, "power", b"00vP", b"00vP1")["power"] == "on"


@pytest.mark.parametrize("model, frame, forms", [
    (WGC500, b"CR6", {
        b" 31.5  35.2  33.4": [sensor(31.5), sensor(35.2), sensor(33.4)],
        b" 31.5  35.2 33.4 ": [sensor(31.5), sensor(35.2), sensor(33.4)],
        b"31.5 35.2": [sensor(31.5), sensor(35.2)],
        b"-05.5  00.0 -00.1   104.0": [sensor(-5.5), sensor(0), sensor(-0.1), sensor(104)],
        b"E00.0  35.2 E00.0": [sensor(None, "error"), sensor(35.2), sensor(None, "error")],
        b" 31.5  ----  ----": [sensor(31.5), sensor(None, "unknown"), sensor(None, "unknown")],
    }),
    (HDT2000, b"CR TEMP", {
        b"000  31.5F  35.2S": [sensor(31.5, "critical"), sensor(35.2)],
        b"000 -05.5F  35.2W": [sensor(-5.5, "critical"), sensor(35.2, "warning")],
        b"000  31.5N  00.0E": [sensor(31.5), sensor(None, "error")],
        b"000  ----N  ----N": [sensor(None, "unknown")] * 2,
        b"000  ---- N  ---- N": [sensor(None, "unknown")] * 2,
    }),
])
def test_every_form_of_temperature_reaches_the_state(bench, model, frame, forms):
    line = bench(model)
    for reply, sensors in forms.items():
        state = state_after(line, "temperatures", frame, reply)
        assert state["temperatures"] == sensors
        assert state["faults"] == ["temperature"] * (b"F" in reply)


def test_lamp_hours_are_read_for_up_to_four_lamps_in_either_width(bench):
    line = bench(XB40N)
    for reply, hours in [(b"00410", [410]), (b"0410", [410]), (b"00410 12345", [410, 12345]),
                         (b"0001 0002 0003 9999", [1, 2, 3, 9999])]:
        lamps = state_after(line, "lamp_hours", b"CR3", reply)["lamps"]
        assert lamps == [{"hours": each, "lit": None} for each in hours]


def test_the_dht100l_tells_which_lamp_is_lit_and_stops_counting_at_9999(bench):
    line = bench(DHT100L)
    line.read("power")
    assert len(state_after(line, "lamp_hours", b"CR3", b"0410 0410 0410 0410")["lamps"]) == 2
    state_after(line, "lamp_hours", b"CR3", b"9999 0410")
    assert state_after(line, "lamp_status", b"CR7", b"22")["lamps"] == [
        {"hours": 9999, "lit": False, "or_more": True}, {"hours": 410, "lit": True}]


def test_the_wgc500s_lamps_are_lit_by_its_status_whatever_cr7_says(bench):
    line = bench(WGC500)
    state_after(line, "lamp_hours", b"CR3", b"00410 00410")
    for status, lit in (b"00", True), (b"80", False):
        state_after(line, "power", b"CR0", status)
        for code in b"00", b"01":
            lamps = state_after(line, "lamp_code", b"CR7", code)["lamps"]
            assert [lamp["lit"] for lamp in lamps] == [lit, lit]


def test_an_input_that_the_model_does_not_list_is_passed_on(bench):
    line = bench(DHT100L)
    for reply, name in (b"HDMI 1", "hdmi_1"), (b"5", "input5"), (b"2", "input2"):
        assert state_after(line, "input", b"CR1", reply)["input"] == name


def test_lamp_filter_and_shutter_trouble_is_polled_and_shows_in_faults(bench):
    line = bench(HDT2000, poll={"status": "off", "input": "off", "lamps": "off",
                                "temperature": "200ms"})
    trouble = {b"CR LAMPSTS": b"000 4IOXI", b"CR FILCOND": b"000 CLOG", b"CR SHUTCOND": b"000 FAIL"}
    line.replies.update(trouble)
    line.daemon.await_state(faults=["lamp", "filter", "shutter"])
    for frame, reply, faults in [(b"CR FILCOND", b"000 WARN", ["lamp", "shutter"]),
                                 (b"CR LAMPSTS", b"000 4IOOI", ["shutter"]),
                                 (b"CR SHUTCOND", b"000 SAFE", [])]:
        line.replies[frame] = reply
        line.daemon.await_state(faults=faults)


def test_an_earlier_overheating_is_no_fault(bench):
    state = state_after(bench(HDT2000), "overheat_temperatures", b"CR TEMPFAIL", b"000  61.5F")
    assert state["faults"] == []


# control, command, a good reply, and bad ones
MISSHAPEN = {
    WGC500: [
        ("status", b"CR0", b"80",
         [ACK, b"1", b"000", b"0O", b"00 1", b"00410", b"\xb0\xb0", b" 31.5  35.2  33.4"]),
        ("input", b"CR1", b"2", [ACK, b"00", b"8C", b"00410 00410", b"E00.0 E00.0"]),
        ("lamp_hours", b"CR3", b"00007",
         [b"00", b"410", b"004100", b"-0410", b"00410 1", b"0001 0002 0003 0004 0005"]),
        ("temperatures", b"CR6", b" 31.5  35.2",
         [b" 31.5", b"31 35", b" 31.5  35.", b"20", b" 31.535.2", b" 31.5X  35.2X"]),
        ("orientation", b"CR4", b"11", [b"1", b"20", b"110"]),
    ],
    HDT2000: [
        ("brightness", b"CR BRIGHT", b"000 032",
         [ACK, b"000", b"000 ", b"000 32", b"000 0032", b"000 -32", b"000 ON", b"101 033"]),
        ("freeze", b"CR FREEZE", b"000 OFF", [b"ON", b"000 ONE", b"000 ON OFF", b"000 1"]),
        ("blend_width_left", b"CR BLEND", b"000 0001 0002 0003 0004",
         [b"000 0100 0100 0100", b"000 0100 0100 0100 0100 0100"]),
        ("lamp_status", b"CR LAMPSTS", b"000 4IIII", [b"000 4IOX", b"000 4NYYN"]),
    ],
    XL8U: [
        ("power", b"00vP", b"00vP1", [b"00vPK0", b"vP0", b"00vP00", b"00vIv1"]),
        ("tint", b"00S", b"00S+01", [b"00SS1", b"00S10", b"00S+1", b"00T+10", b"00S+10+10"]),
        ("contrast", b"00P", b"00P+01+02+03", [b"00P+10+00", b"00P+10+00-05+00", b"00PASS1234"]),
    ],
}


@pytest.mark.parametrize("model", MISSHAPEN)
def test_a_reply_of_the_wrong_shape_is_not_taken_for_a_reading(bench, model):
    line = bench(model)
    for control, frame, good, replies in MISSHAPEN[model]:
        for reply in replies:
            line.replies[frame] = [reply + b"\r" + good, good]
            assert line.read(control).status == 200
            trace = line.daemon.get("ports/line/trace").json["trace"]
            taken = {entry["frame"].encode() for entry in trace if entry["kind"] == "received"}
            assert good in taken and taken <= {row[2] for row in MISSHAPEN[model]}, reply


def test_the_hdt2000_may_acknowledge_with_000_or_with_ack(bench):
    line = bench(HDT2000)
    for reply in b"000", ACK:
        line.replies[b"CF KEYSTONE UP"] = reply
        response, frames = line.write("keystone_up")
        assert (response.json["state"], frames) == ("done", [b"CF KEYSTONE UP"])


def refusal(response):
    return *response.error, response.json["error"].get("device_code")


def test_each_error_code_becomes_its_api_error_and_is_not_retried(bench):
    line = bench(HDT2000)
    for reply, status, code in [
            ("101", 409, "wrong_state"), ("102", 400, "invalid_value"), ("103", 404, "unsupported"),
            ("201", 400, "invalid_value"), ("?", 502, "rejected"), ("? ", 502, "rejected"),
            ("-", 502, "rejected"), (" - ", 502, "rejected"), ("777", 502, "rejected")]:
        expected = status, code, reply.strip()
        for frame, body in (b"CF BRIGHT 032", {"value": 32}), (b"CF BRIGHT UP", {"step": 3}):
            line.replies[frame] = reply.encode()
            response, frames = line.write("brightness", body)
            assert (refusal(response), frames) == (expected, [frame])
        line.replies[b"CR BRIGHT"] = [reply.encode(), b"000 032"]
        assert refusal(line.read("brightness")) == expected


LATER = [b"301", b"302", b"303", b"402"]


def test_a_setting_is_sent_again_after_each_code_that_means_later(bench):
    line = bench(HDT2000)
    line.replies.update({b"CF BRIGHT 032": [*LATER, b"000"], b"CR BRIGHT": b"000 032"})
    response, frames = line.write("brightness", {"value": 32})
    assert (response.json["verified"], frames) == (True, [b"CF BRIGHT 032"] * 5)


def test_a_setting_that_is_put_off_five_times_ends_as_busy(bench):
    line = bench(HDT2000)
    line.replies[b"CF BRIGHT 032"] = b"301"
    response, frames = line.write("brightness", {"value": 32})
    assert (refusal(response), frames) == ((429, "busy", "301"), [b"CF BRIGHT 032"] * 5)


def test_a_read_that_is_put_off_five_times_ends_as_busy(bench):
    line = bench(HDT2000)
    line.replies[b"CR BRIGHT"] = list(LATER)
    assert refusal(line.read("brightness")) == (429, "busy", "402")
    assert line.projector.frames == [b"CR BRIGHT"] * 5


EVENTS = [("brightness", {"step": 2}, b"CF BRIGHT UP"), ("keystone_up", None, b"CF KEYSTONE UP"),
          ("corner_top_left", {"value": "up"}, b"CF CORNER-UL UP"),
          ("unlock", {"value": "1234"}, b"CF PJPINCODE 1234")]


def test_a_step_or_an_action_that_is_put_off_is_not_sent_twice(bench):
    line = bench(HDT2000)
    for reply in LATER:
        for control, body, frame in EVENTS:
            line.replies[frame] = [reply, b"000"]
            response, frames = line.write(control, body)
            assert (refusal(response), frames) == ((429, "busy", reply.decode()), [frame])


@pytest.mark.parametrize("control, body, frame", EVENTS[:2])
def test_a_step_or_an_action_that_gets_no_reply_is_not_sent_twice(bench, control, body, frame):
    line = bench(HDT2000, timing={**AT_ONCE["timing"], "timeout": "2s"})
    line.replies[frame] = None
    response, _ = line.write(control, body)
    assert response.error == (504, "no_reply")
    eventually(lambda: line.read("power").status == 200)
    assert line.projector.frames.count(frame) == 1


def test_a_basic_projectors_question_mark_is_a_rejection(bench):
    line = bench(XB40N)
    line.replies.update({b"C43": b"?", b"CR4": b"?"})
    response, frames = line.write("freeze", {"value": True})
    assert (refusal(response), frames) == ((502, "rejected", "?"), [b"C43"])
    assert refusal(line.read("orientation")) == (502, "rejected", "?")


def test_the_password_lock_goes_by_its_success_digit(bench):
    line, frame = bench(XL8U), b"00PSLOCK21230"
    for digit, outcome in (b"1", (200, None)), (b"0", (502, "rejected")), (b"", (502, "rejected")):
        line.replies[frame] = frame + digit
        response, frames = line.write("password_lock", {"mode": "menu_access", "pin": "1230"})
        assert (response.error, frames) == (outcome, [frame])
        assert b"1230" not in response.body


def test_a_mitsubishi_echo_is_not_taken_for_success(bench):
    line = bench(XL8U)
    line.replies.update({b"00VL": b"00VL15", b"00MUTE": b"00MUTE0", b"00VL21": b"00VL21:N"})
    assert line.write("volume", {"value": 20})[0].error == (502, "not_applied")
    assert refusal(line.write("volume", {"value": 21})[0]) == (502, "rejected", ":N")
