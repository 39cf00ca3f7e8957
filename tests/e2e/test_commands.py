"""Every command in the specifications, through /controls: to the wire, and to the simulator."""

from collections import defaultdict

import pytest

from harness import one_projector
from specs import (AT_ONCE, COMMAND_COUNTS, DHT100L, FAST_PORT, HDT2000, MODELS, WGC500, XB40N,
                   XL8U, spec_of)

every_model = pytest.mark.parametrize("model", MODELS)


@pytest.fixture
def simulated(daemon):
    """A simulated projector that is on."""
    def start(model, **timing):
        started = daemon(one_projector(model, port=FAST_PORT, poll="off",
                                       timing={**AT_ONCE["timing"], **timing}))
        started.order("power on")
        return started
    return start


def controls_of(started, model):
    return started.get(f"models/{model}").json["controls"]


def power_last(writes):
    """Off and then on, once all else is done."""
    return sorted(writes, key=lambda write: write.control == "power" and (
        1 + (write.body["value"] == "on")))


@every_model
def test_the_catalog_has_the_commands_and_values_of_the_specification_and_no_others(bench, model):
    spec, controls = spec_of(model), controls_of(bench(model).daemon, model)
    assert len(spec.commands) == COMMAND_COUNTS[model]
    assert {name for control in controls.values() for name in control["wire"]} == spec.commands

    for name, control in controls.items():
        bodies = [write.body for write in spec.writes if write.control == name]
        readings = [read.value for read in spec.reads if read.control == name]
        written = [body.get("value") for body in bodies if "step" not in body]
        assert control["write"] == bool(written), name
        assert control["read"] == bool(readings) or name == "status", name
        if control["type"] == "enum":
            assert set(control["values"]) == set(written or readings), name


@every_model
def test_every_parameter_and_both_ends_of_every_range_reach_the_wire(bench, model):
    line = bench(model)
    for write in power_last(line.spec.writes):
        response, frames = line.write(write.control, write.body)
        assert (response.status, frames) == (200, [write.frame]), (write, response)


@pytest.mark.parametrize("model", [HDT2000, XL8U])
def test_one_past_either_end_of_a_range_is_refused_before_the_line(bench, model):
    line = bench(model)
    ranged = {name for name, control in controls_of(line.daemon, model).items() if control["write"]
              and any(part["type"] in ("integer", "pin")
                      for part in [control, *control.get("fields", {}).values()])}
    cases = [(write.control, write.body) for write in line.spec.beyond]
    if model == HDT2000:
        cases += [("pip_size", {"main": main, "sub": sub})
                  for main, sub in [(0, 10), (110, 10), (10, 0), (10, 60), (15, 10)]]
        cases += [("display_dots", {"value": 1023}), ("filter_cleaning_interval", {"value": 200})]
    else:
        cases += [("password_lock", {"mode": "off", "pin": pin}) for pin in (-1, 10000, "123")]
    assert {control for control, _ in cases} == ranged

    for control, body in cases:
        response, _ = line.write(control, body)
        assert response.error == (400, "invalid_value"), (control, body)
        assert control in response.json["error"]["message"]
    assert line.projector.frames == []


@every_model
def test_every_reply_that_the_specification_lists_is_read(bench, model):
    line = bench(model)
    # What the daemon makes of power carries over to other reads, so power comes last.
    for read in sorted(line.spec.reads, key=lambda read: (
            {"power": 1, "power_ready": 2}.get(read.control, 0), read.value == "on")):
        line.replies[read.frame] = read.reply
        before = len(line.projector.frames)
        assert line.read(read.control).json == {"value": read.value}, read
        assert line.projector.frames[before:] == [read.frame], read


@pytest.mark.parametrize("model, examples", [
    (XB40N, [("input", "computer1", b"C05"), ("input", "video", b"C07")]),
    (WGC500, [("input", "input1", b"C05")]),
    (DHT100L, [("input", "input3", b"C07")]),
    (HDT2000, [("brightness", 32, b"CF BRIGHT 032"), ("total_dots", 1344, b"CF TDOTS 1344"),
               ("logo", "user", b"CF LOGO 0000 USER"), ("system", "sxga2", b"CF SYSTEM SXGA2"),
               ("blend_black_red", -1, b"CF BLENDBLK R -001")]),
    (XL8U, [("input", "computer", bytes.fromhex("30 30 5F 72 31")),
            ("volume", 15, bytes.fromhex("30 30 56 4C 31 35")),
            ("menu_toggle", None, bytes.fromhex("30 30 72 35 34")),
            ("auto_power_on", True, bytes.fromhex("30 30 41 50 4F 4E 31")),
            ("contrast", {"red": 10, "main": 0, "blue": -5},
             bytes.fromhex("30 30 50 2B 31 30 2B 30 30 2D 30 35")),
            ("tint", 0, b"00S+00"), ("color", "-0", b"00T+00"), ("sharpness", -1, b"00R-01"),
            ("power", "off", bytes.fromhex("30 30 22")),
            ("power", "on", bytes.fromhex("30 30 21"))]),
])
def test_the_worked_examples_of_commands_are_byte_exact(bench, model, examples):
    line = bench(model)
    for control, value, frame in examples:
        response, frames = line.write(control, {"value": value})
        assert (response.status, frames) == (200, [frame])


@pytest.mark.parametrize("model, examples", [
    (XB40N, [("input", b"CR1", b"1", "computer1"), ("lamp_hours", b"CR3", b"00410", [410])]),
    (WGC500, [("lamp_hours", b"CR3", b"00410 00410", [410, 410])]),
    (DHT100L, [("lamp_hours", b"CR3", b"0410 0410 0410 0410", [410] * 2)]),
    (HDT2000, [("total_dots", b"CR TDOTS", b"000 1344", 1344),
               ("pc_mode_status", b"CR PCSTORE", b"000 FFFFFFFF", ["free"] * 8),
               ("pc_mode_status", b"CR PCSTORE", b"000 SFFFFFFFF", ["stored"] + ["free"] * 8),
               ("pip_adjust_status", b"CR PIPADJ", b"000 SSSS", ["stored"] * 4)]),
    (XL8U, [("input", bytes.fromhex("30 30 76 49"), bytes.fromhex("30 30 76 49 76 31"), "video1"),
            ("tint", bytes.fromhex("30 30 53"), bytes.fromhex("30 30 53 2B 31 30"), 10)]),
])
def test_the_worked_examples_of_reads_are_byte_exact(bench, model, examples):
    line = bench(model)
    for control, frame, reply, value in examples:
        line.replies[frame] = reply
        assert line.read(control).json == {"value": value}
    assert line.projector.frames == [frame for _, frame, _, _ in examples]


@pytest.mark.parametrize("model, frames", [(DHT100L, [b"A001CR0", b"A001C05"]),
                                           (HDT2000, [b"A001CR0", b"A001CF INPUT 1"])])
def test_an_address_goes_before_the_command_as_in_the_examples(bench, model, frames):
    line = bench(model, address=1)
    line.replies.update({b"A001CR0": b"00", b"A001CR1": b"1", b"A001CR INPUT": b"000 1"})
    assert line.daemon.set(input="input1")["verified"]
    assert line.projector.frames[:2] == frames


@pytest.mark.parametrize("control, letter", [("contrast", b"P"), ("brightness", b"Q")])
def test_a_bare_number_or_a_step_keeps_mitsubishis_color_offsets(bench, control, letter):
    line, command = bench(XL8U), b"00" + letter
    line.replies[b"00MUTE"] = b"00MUTE0"
    for value, before, after in [(7, b"+10+00-05", b"+10+07-05"),
                                 ("-30", b"-01+07+30", b"-01-30+30"),
                                 ({"blue": 2}, b"+10+07-05", b"+10+07+02")]:
        line.replies[command] = [command + before, command + after]
        response, frames = line.write(control, {"value": value})
        assert (response.json["verified"], frames) == (True, [command + after])

    line.replies[command] = [command + b"+10+00-05", command + b"+10-01-05"]
    assert line.write(control, {"step": -1})[1] == [command + b"+10-01-05"]


def test_nothing_is_written_where_the_offsets_cannot_be_read(bench):
    response, frames = bench(XL8U).write("contrast", {"value": 7})
    assert (response.error, frames) == ((409, "wrong_state"), [])


def reading_after(control, value):
    """What the specifications say that a read gives once this has been written."""
    if control == "input":
        return "wireless" if value == "viewer" else value.split("_")[0]
    if isinstance(value, dict):
        return {name: reading_after(name, part) for name, part in value.items() if name != "pin"}
    return "ypbpr" if value == "ycbcr" else value


def sample(writes):
    """Leaves out the middle of the long lists of values, which the simulator treats alike."""
    groups = defaultdict(list)
    for write in writes:
        groups[write.control, *write.frame.split()[:2]].append(write)
    return [write for group in groups.values() for write in group[:3] + group[3:][-3:]]


def prepare(started, write, control):
    """Gives the simulator what the write needs, and room for a step."""
    for other, values in control.get("requires", {}).items():
        started.order(f"set {other} {str(values[0]).lower()}")
    if "step" in write.body and "min" in control:
        started.order(f"set {write.control} {control['min' if write.body['step'] > 0 else 'max']}")


@every_model
def test_the_simulator_answers_every_command_and_gives_back_every_setting(simulated, model):
    started, spec = simulated(model), spec_of(model)
    controls = controls_of(started, model)
    for name in {read.control for read in spec.reads}:
        assert started.get(f"projectors/p/controls/{name}").status == 200, name

    for write in power_last(sample(spec.writes)):
        control, path = controls[write.control], f"projectors/p/controls/{write.control}"
        prepare(started, write, control)
        response = started.post(path + "?wait=100s", write.body)
        assert response.status == 200, (write, response)
        if write.control == "power":
            assert response.json["verified"]
        elif control["read"] and "value" in write.body:
            expected = reading_after(write.control, write.body["value"])
            assert started.get(path).json == {"value": expected}, write
        # Neither may stand in the way of what follows.
        if write.control.startswith("video_mute"):
            started.set(video_mute=False)
        if write.control == "password_lock":
            started.order("pin")


def effects(started):
    unit = started.order("report")["units"][0]
    return unit["power"], unit["values"], unit["events"]


def send(started, model, frame):
    """The reply to a frame, past everything that the daemon would do to protect the client."""
    address = "00" * spec_of(model).echoes
    response = started.post("projectors/p/raw", {"command": frame.decode()[len(address):]})
    return (address + response.json["reply"]).encode()


def one_per_command(writes):
    return {tuple(write.frame.split()[:2]): write for write in writes}.values()


LENS = {b"C46", b"C47", b"C4A", b"C4B", b"C5D", b"C5E", b"C5F", b"C60"}


@pytest.mark.parametrize("model, power, working", [
    (XB40N, "off", {b"C00"}), (XB40N, "warming", {b"C00", b"C01", b"C02"}),
    (XB40N, "cooling", set()), (WGC500, "warming", {b"C00", b"C01", b"C02", *LENS}),
    (DHT100L, "warming", {b"C00"}), (DHT100L, "cooling", set()),
    (HDT2000, "off", {b"CF POWER ON"}), (HDT2000, "warming", {b"CF POWER ON"}),
    (HDT2000, "cooling", set()), (XL8U, "off", {b"00!"}),
])
def test_the_simulator_carries_out_only_what_its_state_allows(simulated, model, power, working):
    started, spec = simulated(model, warm_up="10m", cooling="10m"), spec_of(model)
    switches = [write for write in spec.writes if write.control == "power"]
    started.order(f"power {power}")
    before, effective = effects(started), set()
    for write in [*one_per_command(spec.writes), *switches]:
        reply = send(started, model, write.frame)
        if effects(started) != before:
            effective.add(write.frame)
            started.order(f"power {power}")
            before = effects(started)
        elif spec.expand:
            assert reply == b"101", write
        elif write.control != "password_lock":
            assert reply == spec.acceptance(write.frame), write
    assert effective == working


@pytest.mark.parametrize("order, frames", [
    ("set screen normal", [b"CF VSCALE 001", b"CF HSCALE UP", b"CF VPOS 001", b"CF HPOS 001"]),
    ("set signal false", [b"CF VSCALE 001", b"CF FSYNC 0001", b"CF PCSTORE MODE1"]),
    ("set source video", [b"CF TDOTS 1344", b"CF CLAMP DN", b"CF DZCENT CENT"]),
    ("set pip off", [b"CF PIPSIZE 5 2", b"CF PIPPOSITION POS1", b"CF PIPPOSITION POS8"]),
    ("set menu false", [b"CF KEYEMU UP", b"CF KEYEMU SELECT"]),
])
def test_the_simulator_answers_101_in_a_mode_that_lacks_the_function(simulated, order, frames):
    started = simulated(HDT2000)
    assert {send(started, HDT2000, frame) for frame in frames} == {b"000"}
    started.order(order)
    assert {send(started, HDT2000, frame) for frame in frames} == {b"101"}


def test_a_muted_mitsubishi_ignores_inputs_and_settings_but_can_be_read(simulated):
    started, spec = simulated(XL8U), spec_of(XL8U)
    started.set(video_mute=True)
    before = effects(started)
    for write in spec.writes:
        if write.control not in ("power", "video_mute", "password_lock", "unlock") \
                and not write.frame.startswith(b"00r"):
            assert send(started, XL8U, write.frame) == write.frame
    assert effects(started) == before
    assert send(started, XL8U, b"00VL") == b"00VL15"
