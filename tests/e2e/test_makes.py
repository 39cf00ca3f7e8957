"""Makes that a model file describes. The mocks owe nothing to the model files or the simulator."""

import os
import re
import select
import shlex
import termios

import pytest
import yaml

from harness import (FAST, ROOT, RawClient, ScriptedProjector, eventually, free_port, one_projector,
                     run)

SEEDS = ROOT / "tests/fuzz/corpus/model"
TIMING = {**FAST, "after_power_on": "0s", "after_input": "0s"}


def wire(text):
    return bytes.fromhex(text)


def benq(command, reply):
    return b"\r*%s#\r" % command, b">\0*%s#\r\r\n*%s#\r\n" % (command, reply)


def hitachi(rest):
    return wire("BE EF 03 06 00" + rest)


def viewsonic(value):
    return wire(f"05 14 00 03 00 00 00 {value:02X} {0x17 + value:02X}")


SONY_ACK, VIEWSONIC_ACK = wire("A9 00 00 03 00 00 03 9A"), wire("03 14 00 00 00 14")

# For each of power, input and blank: the write and its reply, the read and its reply before the
# write, and its reply afterwards. Then the read of 1000 lamp hours, and the name of the input.
MAKES = {
    "benq-generic": (
        (*benq(b"pow=on", b"pow=on"), *benq(b"pow=?", b"POW=OFF"), benq(b"pow=?", b"POW=ON")[1]),
        (*benq(b"sour=hdmi", b"SOUR=HDMI"), *benq(b"sour=?", b"SOUR=RGB"),
         benq(b"sour=?", b"SOUR=HDMI")[1]),
        (*benq(b"blank=on", b"BLANK=ON"), *benq(b"blank=?", b"BLANK=OFF"),
         benq(b"blank=?", b"BLANK=ON")[1]),
        benq(b"ltim=?", b"LTIM=1000"), "hdmi1"),
    "optoma-generic": (
        (b"~0000 1\r", b"INFO1\rP\r", b"~00124 1\r", b"OK0\r", b"Ok1\r"),
        (b"~0012 1\r", b"P\r", b"~00121 1\r", b"OK2\r", b"Ok7\r\n"),
        (b"~0002 1\r", b"P\r", b"~00355 1\r", b"OK0\r", b"OK1\r"),
        (b"~00108 1\r", b"OK01000\r"), "hdmi1"),
    "sony-adcp-generic": (
        (b'power "on"\r\n', b"ok\r\n", b"power_status ?\r\n", b'"standby"\r\n', b'"on"\r\n'),
        (b'input "hdmi1"\r\n', b"OK\r\n", b"input ?\r\n", b'"rgb1"\r\n', b'"hdmi1"\r\n'),
        (b'blank "on"\r\n', b"ok\r\n", b"blank ?\r\n", b'"off"\r\n', b'"on"\r\n'),
        (b"timer ?\r\n", b'[{"operation":2100},{"prev_light_src":7},{"light_src":1000}]\r\n'),
        "hdmi1"),
    "sony-generic": (
        (wire("A9 17 2E 00 00 00 3F 9A"), b"", wire("A9 01 02 01 00 00 03 9A"),
         wire("A9 01 02 02 00 00 03 9A"), wire("A9 01 02 02 00 03 03 9A")),
        (wire("A9 00 01 00 00 04 05 9A"), SONY_ACK, wire("A9 00 01 01 00 00 01 9A"),
         wire("A9 00 01 02 00 02 03 9A"), wire("A9 00 01 02 00 04 07 9A")),
        (wire("A9 00 30 00 00 01 31 9A"), SONY_ACK, wire("A9 00 30 01 00 00 31 9A"),
         wire("A9 00 30 02 00 00 32 9A"), wire("A9 00 30 02 00 01 33 9A")),
        (wire("A9 01 13 01 00 00 13 9A"), wire("A9 01 13 02 03 E8 FB 9A")), "input_c"),
    "hitachi-generic": (
        (hitachi("BA D2 01 00 00 60 01 00"), b"\6", hitachi("19 D3 02 00 00 60 00 00"),
         wire("1D 00 00"), wire("1D 01 00")),
        (hitachi("0E D2 01 00 00 20 03 00"), b"\6", hitachi("CD D2 02 00 00 20 00 00"),
         wire("1D 00 00"), wire("1D 03 00")),
        (hitachi("6B D9 01 00 20 30 01 00"), b"\6", hitachi("C8 D8 02 00 20 30 00 00"),
         wire("1D 00 00"), wire("1D 01 00")),
        (hitachi("C2 FF 02 00 90 10 00 00"), wire("1D E8 03")), "hdmi1"),
    "viewsonic-generic": (
        (wire("06 14 00 04 00 34 11 00 00 5D"), VIEWSONIC_ACK,
         wire("07 14 00 05 00 34 00 00 11 00 5E"), bytes(6), viewsonic(1)),
        (wire("06 14 00 04 00 34 13 01 03 63"), VIEWSONIC_ACK,
         wire("07 14 00 05 00 34 00 00 13 01 61"), viewsonic(0), viewsonic(3)),
        (wire("06 14 00 04 00 34 12 09 01 68"), VIEWSONIC_ACK,
         wire("07 14 00 05 00 34 00 00 12 09 68"), viewsonic(0), viewsonic(1)),
        (wire("07 14 00 05 00 34 00 00 15 01 63"), wire("05 14 00 06 00 00 00 E8 03 00 00 05")),
        "hdmi1"),
}
# What each make answers to any other request.
REFUSALS = {"benq-generic": b">\r\r\n*Unsupported item#\r\n",
            "optoma-generic": b"F\r", "sony-adcp-generic": b"err_cmd\r\n",
            "sony-generic": wire("A9 01 01 03 00 00 03 9A"), "hitachi-generic": wire("1C 00 00"),
            "viewsonic-generic": wire("00 14 00 00 00 14")}


class Mock(ScriptedProjector):
    """Takes each burst of bytes for one request, as the daemon writes a frame at once."""

    def __init__(self, model):
        *self.settings, lamp, self.input = MAKES[model]
        self.refusal, self.written = REFUSALS[model], []
        super().__init__({lamp[0]: lamp[1], **{each[2]: each[3] for each in self.settings}})

    def _serve(self):
        while self.running:
            if select.select([self.master], [], [], 0.05)[0]:
                self.write(self._answer(os.read(self.master, 4096)))

    def _answer(self, request):
        for position, (write, acknowledgement, read, _, after) in enumerate(self.settings):
            if request == write:
                self.written.append(position)
                self.replies[read] = after
                return acknowledgement
        return self.replies.get(request, self.refusal)


@pytest.mark.parametrize("model", MAKES)
def test_one_request_takes_a_make_from_standby_to_a_blanked_input(daemon, model):
    with Mock(model) as mock:
        started = daemon(one_projector(model, mock.device, timing=TIMING))
        started.await_state(power="off")
        done = started.post("projectors/p?wait=100s",
                            {"power": "on", "input": mock.input, "video_mute": True})
        assert done.status == 200 and done.json["verified"], done
        assert mock.written == [0, 1, 2]
        assert started.get("projectors/p/controls/lamp_hours").json["value"] == [1000]


def test_a_later_hitachi_gives_its_hours_in_two_reads(daemon):
    with Mock("hitachi-generic") as mock:
        mock.replies[hitachi("C2 FF 02 00 90 10 00 00")] = wire("1D E8 00")
        mock.replies[hitachi("2A FD 02 00 9E 10 00 00")] = wire("1D 03 00")
        started = daemon(one_projector("hitachi-generic", mock.device, timing=TIMING))
        started.await_state(lamps=[{"hours": 1000, "lit": False}])


def test_a_sony_tells_its_warnings_and_the_state_of_its_filter(daemon):
    with Mock("sony-adcp-generic") as mock:
        mock.replies[b"warning ?\r\n"] = b'["warn_light_src_life","warn_temp"]\r\n'
        mock.replies[b"filter_status ?\r\n"] = b'"replace"\r\n'
        started = daemon(one_projector("sony-adcp-generic", mock.device, timing=TIMING))
        started.await_state(faults=["filter"])
        assert started.get("projectors/p/controls/warnings").json["value"] == [
            "lamp_worn", "heat_warning"]


def test_a_raw_client_gets_the_prompt_and_the_echo_as_on_a_cable(daemon):
    with Mock("benq-generic") as mock:
        port = free_port()
        started = daemon(one_projector("benq-generic", mock.device, {"raw": {"listen": port}},
                                       timing=TIMING))
        started.await_state(power="off")
        with RawClient(port) as client:
            for request, reply in benq(b"pow=?", b"POW=OFF"), benq(b"pow=on", b"pow=on"):
                client.send(request)
                assert client.receive(end=b"#\r\n") + b"#\r\n" == reply
        assert started.post("projectors/p/raw", {"command": "ltim=?"}).json == {
            "reply": "*LTIM=1000#"}
        shown = run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "status", "p")
        assert re.search(r"blind_to +faults,? temperatures,? signal", shown.stdout), shown


# Replies that the manuals allow or that owners have reported, and the value in each.
ODD_REPLIES = [
    ("benq", "pow=?", r"*pow=?#\r\r\n*POW=ON#\r\n", '"on"'),
    ("benq", "pow=?", r">*pow=?#\r*POW=ON#\r", '"on"'),
    ("benq", "pow=?", r">*pow=?#\r\r\nPOW=OFF#\r\n", '"standby"'),
    ("benq", "pow=?", r"\r\n\x00>\x00\r\r\n*POW=ON#\r\n", '"on"'),
    ("benq", "ltim=?", r">*ltim=?#\r\r\n*ltim=?#\r\n*LTIM= 1383\r\n", "1383"),
    ("benq", "modelname=?", r">*modelname=?#\r\r\nW700\r\n", '"W700"'),
    ("optoma", "lamp_hours", r"0123\r", "[123]"),
    ("optoma", "input", r"INFO3\rOk16\r\n", '"hdbaset"'),
    ("sony-adcp", "signal", r'"1080/60p"\r\n', "true"),
    ("sony-adcp", "signal", r'"Invalid"\r\n', "false"),
    ("sony", "lamp_hours", "A9 01 13 02 A9 9A BB 9A", "[43418]"),
    ("sony", "errors", "A9 01 01 02 00 0A 0B 9A", '["fan", "too_hot"]'),
    ("sony", "pin_locked", "A9 01 1F 02 00 01 1F 9A", "true"),
    ("hitachi", "020090100000", "1D 06 15", "5382"),
    ("hitachi", "error", "1D 0C 00", '"cover"'),
    ("viewsonic", "temperatures", "05 14 00 0A 00 00 00 3B 01 00 00 00 00 00 00 5A", "31.5"),
    ("viewsonic", "model_name", "05 14 00 07 00 00 00 50 58 37 00 00 FA", '"PX7"')]


@pytest.mark.parametrize("make, read, reply, value", ODD_REPLIES)
def test_an_odd_reply_gives_its_value(make, read, reply, value):
    result = run("projectord", "--explain", f"{make}-generic", "--send", read, "--reply", reply)
    assert re.search(rf"^value +\S+ = .*{re.escape(value)}", result.stdout, re.M), result


def test_a_hitachi_is_sent_a_write_again_that_it_did_not_understand(daemon):
    class MissesOnce(Mock):
        missed = False

        def _answer(self, request):
            if request == self.settings[0][0] and not self.missed:
                self.missed = True
                return b"\x15"
            return super()._answer(request)

    with MissesOnce("hitachi-generic") as mock:
        started = daemon(one_projector("hitachi-generic", mock.device, timing=TIMING))
        done = started.post("projectors/p?wait=100s", {"power": "on"})
        assert done.status == 200 and done.json["verified"] and mock.missed, done


def test_a_command_that_begins_like_an_id_is_sent_whole(daemon):
    with Mock("optoma-generic") as mock:
        started = daemon(one_projector("optoma-generic", mock.device, timing=TIMING))
        started.await_state(power="off")
        for command in "124 1", "00124 1":
            assert started.post("projectors/p/raw", {"command": command}).json == {"reply": "OK0"}


def test_a_port_takes_its_parity_from_the_model_unless_it_has_its_own(daemon, scripted):
    projector = scripted({})
    started = daemon({
        "ports": {"a": {"device": "simulated"}, "b": {"device": "simulated"},
                  "c": {"device": projector.device, "parity": "odd", "stop_bits": 2}},
        "projectors": {port: {"model": model, "port": port} for port, model in
                       [("a", "sony-generic"), ("b", "nec-generic"), ("c", "sony-generic")]}})
    eventually(lambda: started.get("ports/c").json["open"])
    ports = [started.get(f"ports/{port}").json for port in "abc"]
    assert [(port["parity"], port["stop_bits"]) for port in ports] == [
        ("even", 1), ("none", 1), ("odd", 2)]
    assert termios.tcgetattr(projector.slave)[2] & termios.CSTOPB


@pytest.fixture
def site(tmp_path):
    """Writes model files, and runs projectord in a site that has them."""
    (tmp_path / "models").mkdir()
    (tmp_path / "projectord.yaml").write_text("models_dir: models\n")

    def run_with(files, *arguments):
        for name, text in files.items():
            (tmp_path / f"models/{name}.yaml").write_text(text)
        return run("projectord", "--config", "projectord.yaml", *arguments, cwd=tmp_path)
    return run_with


GUIDE = (ROOT / "docs/guides/add-a-make.md").read_text()
FILES = dict(re.findall(r"```yaml\n# models/(\S+)\.yaml\n(.*?)```", GUIDE, re.S))
TEXT, BINARY = FILES["acme-text"], FILES["acme-binary"]


def test_the_guide_prints_what_it_shows(site):
    shown = re.findall(r"\$ projectord --config projectord.yaml (.*)\n([^`]*)```", GUIDE)
    assert len(shown) == 2
    for arguments, output in shown:
        assert site(FILES, *shlex.split(arguments)).stdout == output


def test_the_guides_makes_and_other_kinds_of_protocol_pass_the_check_and_are_simulated(
        site, daemon, tmp_path):
    files = {**FILES, **{path.name: path.read_text() for path in SEEDS.glob("like-*")}}
    checked = site(files, "--check")
    assert (checked.returncode, checked.stderr) == (0, "") and len(files) > 5
    started = daemon({
        "models_dir": str(tmp_path / "models"),
        "ports": {name: {"device": "simulated"} for name in files},
        "projectors": {name: {"model": name, "port": name, "timing": TIMING} for name in files},
        "groups": {"all": list(files)}})
    done = started.post("groups/all?wait=100s", {"power": "on"})
    assert done.status == 200 and done.json["verified"], done.json
    assert started.post("projectors/like-lg/raw", {"command": "ka 01 FF"}).json == {
        "reply": "a 00 OK01"}


def explained(site, text, send, reply):
    return site({"m": text}, "--explain", "m", "--send", send, "--reply", reply).stdout


ESCAPING = TEXT.replace('reply: {end: "\\r\\n"}', r"""reply:
    {start: "(", end: ")", escape: {"(": '\(', ")": '\)', '\': '\\'}}""").replace(
    '"{name}={data}"', '"{name}={data} {...}"')
ESCAPING = re.sub(r"  examples:\n(    - .*\n)+", "", ESCAPING)


@pytest.mark.parametrize("reply", [
    r"(SRC=2 HDMI \x5C(slot 1\x5C))", r"(SRC=2 C:\x5C\x5C)", r"(SRC=1 cut(SRC=2 whole)",
    r"(SRC=2 Entr\xC3\xA9e)"])
def test_a_caption_may_have_escaped_marks_and_any_language(site, reply):
    assert 'input = "hdmi1"' in explained(site, ESCAPING, "input", reply)


def test_noise_in_the_data_before_a_caption_is_garbage(site):
    assert "means    garbage" in explained(site, ESCAPING, "input", r"(SRC=2\xC3 HDMI)")


# A unit that speaks text in binary frames, and acknowledges a read before it gives the data.
SPELLING = """
extend: vocabulary
baud: 19200
protocol:
  name: spelling
  encoding: hex
  request: {end: 0A}
  reply: {end: 0A}
  reads: "3F 89 {...}"
  parts: ["3F 89 {asked?4}", "21 89 {item?4}{...}"]
  echo: "06 89 {asked}"
  replies:
    - {match: "06 89 {item}", means: done}
    - {match: "40 89 {asked} {data}", means: data}
timing: {timeout: 2s}
statuses:
  "30": {name: standby, power: off, accepts: [on]}
  "31": {name: on, power: on, accepts: [off]}
controls:
  power: {get: 3F895057, values: {on: {set: "2189505731"}, off: {set: "2189505730"}}}
  status: {get: 3F895057, poll: status}
  lamp_hours: {get: 3F894C54, example: [1234],
               item: {notation: hex, digits: 4, max: 65535, ascii: true}}
  level: {type: integer, set: "21894C56{}", get: 3F894C56, min: -50, max: 50, digits: 2,
          signed: true, ascii: true}
"""


def test_a_number_in_a_binary_frame_may_be_spelled_in_ascii(site):
    for send, reply, shown in [
            ("lamp_hours", b"@\x89LT04D2\n", "lamp_hours = [1234]"),
            ("lamp_hours", b"@\x89LT04\0\0\n", "value    none"),
            ("level", b"@\x89LV-07\n", "level = -7"),
            ("level=12", b"\x06\x89LV\n", "request  21 89 4C 56 2B 31 32 0A")]:
        assert shown in explained(site, SPELLING, send, reply.hex(" "))


def test_a_raw_client_gets_the_acknowledgement_that_comes_before_the_data(site, daemon, tmp_path):
    assert site({"m": SPELLING}, "--check").returncode == 0
    port = free_port()
    started = daemon({"models_dir": str(tmp_path / "models"),
                      **one_projector("m", timing=TIMING, raw={"listen": port})})
    started.set(power="on")
    with RawClient(port) as client:
        client.send(b"?\x89LT\n!\x89LV+05\n")
        assert [client.receive(end=b"\n") for _ in range(3)] == [
            b"\x06\x89LT", b"@\x89LT04D2", b"\x06\x89LV"]


@pytest.mark.parametrize("right, wrong, warning", [
    ("set: PWR 1", 'set: "#PWR 1"', '26: .*"#PWR 1" begins with the start mark'),
    (", accepts: [on]", "", r'20: .*no status has "accepts: \[on\]"')])
def test_a_likely_slip_gets_a_warning(site, right, wrong, warning):
    result = site({"m": TEXT.replace(right, wrong)}, "--check")
    assert result.returncode == 0 and re.search(rf"m\.yaml:{warning}", result.stderr), result


def test_a_place_beyond_a_commands_frame_is_named(site):
    slips = {"a": ("at: 3,", "at: 30,", "to reach the length field at 30"),
             "b": ("at: 1,", "at: 9,", 'ends before byte 9, where "address" puts the id'),
             "c": ("from: 1}", "from: 40}", 'frame of 5 bytes, but "checksum" covers byte 40')}
    result = site({name: BINARY.replace(right, wrong) for name, (right, wrong, _) in slips.items()},
                  "--check")
    for name, (_, _, cause) in slips.items():
        assert re.search(rf'/{name}\.yaml:29: "1100" .*{cause}', result.stderr), result


MISTAKES = [
    (TEXT, "match: OK,", 'match: "",', "matches nothing"),
    (TEXT, "match: ERR 2", "match: ERR 1", "never reached"),
    (TEXT, 'reply: {end: "\\r\\n"}', 'reply: {start: "*"}', 'needs "end" or "length"'),
    (TEXT, 'reply: {end: "\\r\\n"}', "reply: {end: '\\r'}", "needs double quotes"),
    (TEXT, '"EVENT {...}"', '"{...}"', "matches everything"),
    (TEXT, "match: OK,", 'match: "{...}",', "matches everything"),
    (TEXT, "match: OK,", 'match: "OK\\r",', "matches nothing"),
    (TEXT, "match: OK,", 'match: "OK{[9-0]}",', "matches nothing"),
    (TEXT, "match: OK,", "match: [],", "matches nothing"),
    (TEXT, "match: OK,", 'match: "OK{",', "has a placeholder that is none of"),
    (TEXT, '"{name}={data}"', '"{nam}={data}"', "{nam} stands for nothing"),
    (TEXT, '"{name}={data}"', '"{name}={...}"', "needs {data}"),
    (TEXT, "means: done}\n    - {match", "means: dome}\n    - {match", 'did you mean "done"'),
    (TEXT, '["LAMP ?"]', '["LAMP"]', '"LAMP" is no read'),
    (TEXT, 'request: "#PWR 1\\r"', 'request: "#PWR 1\\n"', 'comes out as "#PWR 1\\r"'),
    (TEXT, 'reply: "OK\\r\\n"', 'reply: "OK!\\r\\n"', "means unexpected, not done"),
    (TEXT, "value: 1234", "value: 123", "the value comes out as 1234"),
    (TEXT, 'ignore: "EVENT {...}"', "fault_messages: {lmap: EVENT 4}", 'did you mean "lamp"'),
    (TEXT, '["LAMP ?"]', '[{low: "LAMP ?"}]', '"high"'),
    (BINARY, "parity: even", "parity: mark", "none, even"),
    (BINARY, "start: AA", "start: A", "takes bytes in hex"),
    (BINARY, "{at: 3, plus: 5}", "{at: 30, plus: 5, max: 8}", "lies beyond the frame"),
    (BINARY, "{at: 3, plus: 5}", "2", "leaves no room"),
    (BINARY, "from: 1}", "from: 1, to: 400}", "which the frame does not have"),
    (BINARY, "from: 1}", "at: 0}", "must lie between the frame's marks"),
    (BINARY, "{type: sum,", "{type: crc,", '"polynomial"'),
    (BINARY, '"{?2} 00"', '"{?2} 0"', "odd number of hex digits"),
    (BINARY, '"{?2} 00"', '"{?2} OO"', "more than hex digits"),
    (BINARY, 'get: "2000"', 'get: "200021"', "leave out the checksum"),
    (BINARY, "41 11 01 56", "41 11 01 57", "means garbage, not done"),
]


def test_a_mistake_in_a_description_is_given_with_its_line_and_cause(site, tmp_path):
    # An example runs only in a site that loads, so those mistakes get a run of their own.
    for in_example in False, True:
        chosen = {f"m{number}": each for number, each in enumerate(MISTAKES)
                  if bool(re.search("comes out|, not ", each[3])) == in_example}
        for old in (tmp_path / "models").iterdir():
            old.unlink()
        result = site({name: text.replace(right, wrong, 1)
                       for name, (text, right, wrong, _) in chosen.items()}, "--check")
        assert result.returncode == 1
        for name, (text, right, _, cause) in chosen.items():
            line = text[:text.index(right)].count("\n") + 1
            assert re.search(rf"/{name}\.yaml:{line}: .*{re.escape(cause)}", result.stderr), (
                name, cause, result.stderr)


def test_a_built_in_protocol_can_be_extended(site):
    own = yaml.safe_dump({"extend": "panasonic-generic",
                          "protocol": {"extend": "panasonic", "ignore": "HELLO"}})
    result = site({"own": own}, "--explain", "own", "--reply", r"\x02HELLO\x03\x022\x03")
    assert result.returncode == 0 and "ignored" in result.stdout and '"on"' in result.stdout


@pytest.mark.parametrize("arguments, status, message", [
    (["--explain", "nec-generic", "--reply", "20 85 01"], 1, "no whole frame"),
    (["--explain", "nec-generic", "--reply", "PWR"], 2, "in hex"),
    (["--explain", "epson-generic", "--reply", "\\x1"], 2, "as text"),
    (["--explain", "epson-generic", "--send", "input=hdmi9"], 2, "hdmi1"),
    (["--explain", "nec-generic", "--send", "inptu"], 2, "no control"),
    (["--explain", "nec-generik"], 1, "did you mean"),
    (["--send", "power"], 2, "go with --explain")])
def test_explain_says_what_is_wrong(arguments, status, message):
    result = run("projectord", *arguments)
    assert result.returncode == status and message in result.stdout + result.stderr
