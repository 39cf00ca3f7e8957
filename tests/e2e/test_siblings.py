"""The sibling models, byte for byte. The frames are the specifications', not the model files'."""

import pytest

from harness import ACK, RawClient, free_port, one_projector
from specs import AT_ONCE, FAST_PORT

Z4, EXPAND, LATER = "sanyo-plv-z4", "sanyo-expand-generic", "mitsubishi-generic"


@pytest.fixture
def unit(daemon, scripted):
    """A projector that is on. `effects` gives the replies that a write changes."""
    def start(model, replies, effects=None, **keys):
        def answer(frame):
            replies.update((effects or {}).get(frame, {}))
            if frame in replies:
                return replies[frame]
            if model == LATER:
                return frame if frame in (effects or {}) else frame + b":N"
            if frame.startswith(b"CR"):
                return b"?"
            return ACK if model == Z4 else b"000" if frame in (effects or {}) else b"102"

        replies.update({b"CR0": b"00", b"CR STATUS": b"000 00", b"00vST": b"00vST2",
                        b"00MUTE": b"00MUTE0"})
        projector = scripted(answer)
        started = daemon(one_projector(model, projector.device, FAST_PORT, **{**AT_ONCE, **keys}))
        started.frames = projector.frames
        return started
    return start


def read(started, control):
    response = started.get(f"projectors/p/controls/{control}")
    return response.json["value"] if response.status == 200 else response.error[1]


def test_the_z4_selects_and_reads_back_each_input(unit):
    inputs = [("video", b"C23"), ("s_video", b"C24"), ("component", b"C25"), ("component2", b"C26"),
              ("hdmi1", b"C53"), ("computer1", b"C50"), ("scart", b"C51")]
    started = unit(Z4, {b"CR1": b"6"},
                   {frame: {b"CR1": b"%d" % code} for code, (_, frame) in enumerate(inputs)})
    for name, _ in inputs:
        assert started.set(input=name)["verified"]
    assert [frame for frame in started.frames if frame[:2] != b"CR"] == [f for _, f in inputs]


def test_the_z4_has_its_own_codes_for_its_settings(unit):
    settings = {
        "image_mode": "living C11 creative_cinema C12 pure_cinema C13 image1 C14 image2 C15 "
                      "image3 C16 image4 C17 vivid C18 dynamic C19 powerful C1A natural C1B",
        "screen": "normal C0F full C10 zoom C2C natural_wide1 C2D natural_wide2 C2E caption C63 "
                  "full_unscaled C65 normal_unscaled C66",
        "lamp_power": "auto1 C72 auto2 C73 normal C74 eco C75",
        "ceiling": "on C76 off C77", "rear": "on C78 off C79", "video_mute": "on C0D off C0E",
        "power_management": "ready C2A off C2B",
    }
    started = unit(Z4, {b"CR3": b"01234", b"CR6": b" ----  ----  ----"})
    for control, row in settings.items():
        for value, frame in zip(row.split()[::2], row.split()[1::2]):
            started.set(**{control: value})
            assert [each for each in started.frames if each[:2] != b"CR"][-1] == frame.encode()
    assert read(started, "lamp_hours") == [1234]
    assert [sensor["state"] for sensor in read(started, "temperatures")] == ["unknown"] * 3
    assert started.post("projectors/p", {"freeze": True}).error == (404, "unsupported")


@pytest.mark.parametrize("model, rows", {
    EXPAND: [
        ("lamp_status", b"CR LAMPSTS", b"000 1I", ["on"]),
        ("lamp_status", b"CR LAMPSTS", b"000 2IX", ["on", "failed"]),
        ("lamp_status", b"CR LAMPSTS", b"000 4IOOI", ["on", "off", "off", "on"]),
        ("lamp_status", b"CR LAMPSTS", b"000 4II", "unexpected_reply"),
        ("lamp_replacement_due", b"CR LAMPREPL", b"000 1Y", [True]),
        ("lamp_hours", b"CR LAMPH", b"000 00410", [410]),
        ("lamp_hours", b"CR LAMPH", b"000 0410 0020", [410, 20]),
        ("lamp_mode", b"CR LAMPMODE", b"000 HALF", "half"),
        ("lamp_mode", b"CR LAMPMODE", b"000 LAMP2", "lamp_2"),
        ("lamp_mode", b"CR LAMPMODE", b"000 ECO1", "eco1"),
        ("lamp_switching", b"CR INFLAMP", b"000 CNG", "changing"),
        ("input", b"CR INPUT", b"000 6", "input6"),
        ("orientation", b"CR MOUNTING", b"000 FCEILING", "ceiling"),
        ("orientation", b"CR MOUNTING", b"000 RDESKTOP", "rear"),
    ],
    LATER: [
        ("lamp_hours", b"00vLE", b"00vLE123459", [1234]),
        ("lamp_hours", b"00vLE1L", b"00vLE1L001230", [12]),
        ("lamp_hours", b"00vLE2L", b"00vLE2L200000", [12, 2000]),
        ("lamp_status", b"00vLST", b"00vLST12", ["on", "failed"]),
        ("filter_hours", b"00vFLTT", b"00vFLTT00123", 123),
        ("model_name", b"00vMDL", b"00vMDLWD8700U", "WD8700U"),
        ("computer_input", b"00CIN", b"00CIN2", "auto"),
        ("clamp", b"00CLP", b"00CLP255", 255),
        *(("input", b"00vI", b"00vI" + code, name) for code, name in [
            (b"r1", "computer1"), (b"r2", "computer2"), (b"v1", "video"), (b"v2", "s_video"),
            (b"d1", "hdmi1"), (b"d2", "dvi"), (b"c1", "component")]),
        *(("power", b"00vST", b"00vST%d" % code, power) for code, power in enumerate(
            ["off", "warming", "on", "cooling", "off", "on", "on"])),
    ],
    "sanyo-generic": [("status", b"CR0", b"48", {"code": "48", "name": "temperature_fault"})],
}.items(), ids=lambda each: each if isinstance(each, str) else "")
def test_replies_are_read_as_the_specifications_say(unit, model, rows):
    replies = {}
    started = unit(model, replies)
    for control, frame, reply, value in rows:
        replies[frame] = reply
        assert read(started, control) == value, reply


def test_each_bit_of_a_mitsubishis_errors_raises_its_fault(unit):
    replies = {}
    started = unit(LATER, replies)
    for bits, faults in [(b"800", ["fan"]), (b"400", ["lamp"]), (b"200", ["lamp"]), (b"100", []),
                         (b"080", ["temperature"]), (b"040", []), (b"020", ["cover"]), (b"010", []),
                         (b"008", ["other"]), (b"8A0", ["temperature", "fan", "cover"])]:
        replies[b"00vER"] = b"00vER" + bits
        assert len(read(started, "errors")) == bin(int(bits, 16) & ~0x010).count("1")
        assert started.state()["faults"] == faults


def test_pjlink_tells_of_fan_and_cover_and_lists_the_inputs(unit):
    port = free_port()
    started = unit(LATER, {b"00vER": b"00vER820"}, pjlink={"listen": f"127.0.0.1:{port}"})
    read(started, "power")
    read(started, "errors")
    with RawClient(port) as client:
        assert client.receive() == b"PJLINK 0"
        assert client.ask(b"%1ERST ?") == b"%1ERST=200200"
        assert client.ask(b"%1INST ?") == b"%1INST=11 12 21 22 23 31 32"


def test_a_later_mitsubishi_switches_to_hdmi(unit):
    started = unit(LATER, {b"00vI": b"00vIr1"}, {b"00_d1": {b"00vI": b"00vId1"}})
    assert started.set(input="hdmi1")["verified"]


def test_a_wu3800_gets_an_inputs_name_once_it_has_refused_the_number(unit):
    started = unit(EXPAND, {b"CR INPUT": b"000 1"}, {b"CF INPUT HDMI": {b"CR INPUT": b"000 3"}})
    assert started.set(input="input3")["verified"]
    assert [frame for frame in started.frames if frame[:2] == b"CF"] == [b"CF INPUT 3",
                                                                         b"CF INPUT HDMI"]


def test_a_control_that_is_refused_as_unknown_is_not_offered_until_it_answers(unit):
    replies = {}
    started = unit(EXPAND, replies)
    read(started, "power")
    for offered in True, True, False:
        assert ("orientation" in started.get("projectors/p/controls").json["controls"]) == offered
        assert read(started, "orientation") == "rejected"
    assert started.state()["lacks"] == ["orientation"]
    assert "orientation" in started.get(f"models/{EXPAND}").json["controls"]
    replies[b"CR MOUNTING"] = b"000 FDESKTOP"
    assert read(started, "orientation") == "normal"
    assert "orientation" in started.get("projectors/p/controls").json["controls"]
