"""The catalog of models, the site's own model files, and the pages that describe them."""

import re
import subprocess
import sys
from collections import defaultdict

import pytest
import yaml

from harness import ACK, PROGRAMS, ROOT, one_projector, run
from specs import AT_ONCE, DHT100L, HDT2000, MODELS, WGC500, XB40N, XL8U, spec_of

GENERIC, EXPAND, LATER = "sanyo-generic", "sanyo-expand-generic", "mitsubishi-generic"
INSTALLATION = 19200, "500ms", "100ms", "5s", "7s", "5s"
MITSUBISHI = 9600, "400ms", "400ms", "2s", "10s", "5s"
TIMING_KEYS = "gap", "repeat_gap", "timeout", "after_power_on", "after_input"
OTHER_BRANDS = {
    "epson-generic": (False, 9600, "0s", "0s", "3s", "0s", "0s"),
    "nec-generic": (False, 38400, "200ms", "200ms", "5s", "0s", "0s"),
    "panasonic-generic": (True, 9600, "500ms", "500ms", "10s", "0s", "0s"),
    "benq-generic": (False, 115200, "500ms", "500ms", "5s", "0s", "0s"),
    "optoma-generic": (False, 9600, "300ms", "300ms", "5s", "0s", "0s"),
    "sony-adcp-generic": (False, 38400, "100ms", "100ms", "5s", "0s", "0s"),
    "sony-generic": (False, 38400, "100ms", "100ms", "3s", "0s", "0s"),
    "hitachi-generic": (False, 19200, "40ms", "40ms", "3s", "0s", "0s"),
    "pjlink-generic": (False, 115200, "20ms", "20ms", "8s", "0s", "0s"),
    "viewsonic-generic": (False, 115200, "200ms", "200ms", "3s", "0s", "0s"),
}
LINES = {
    XB40N: (False, 19200, "100ms", "100ms", "5s", "0s", "0s"),
    WGC500: (False, *INSTALLATION), DHT100L: (True, *INSTALLATION), GENERIC: (True, *INSTALLATION),
    HDT2000: (True, 19200, "0s", "0s", "8200ms", "0s", "0s"),
    "sanyo-plv-z4": (False, 19200, "500ms", "500ms", "5s", "7s", "5s"),
    EXPAND: (True, 19200, "500ms", "500ms", "8200ms", "0s", "0s"),
    LATER: (False, 9600, "400ms", "400ms", "2s", "20s", "5s"),
    **OTHER_BRANDS,
    **{model: (False, *MITSUBISHI) for model in MODELS if model.startswith("mitsubishi")},
}

# Factory resets, counter resets, and whatever locks or takes a PIN.
ADMIN = {
    HDT2000: {"CF FDEFAULT", "CF CMFDEFAULT", "CF FILH", "CF PJPINCODE", "CF LOGO", "CF KEYDIS",
              "CF SHUTRCPROT", "CF SHUTKEYPROT"},
    EXPAND: {"CF PJPINCODE"},
    **{model: {"RSTALL", "PSLOCK", "PASS"} for model in MODELS if model.startswith("mitsubishi")},
}


@pytest.fixture
def catalog(daemon):
    started = daemon(one_projector(GENERIC, poll="off"))
    return {model["id"]: started.get(f"models/{model['id']}").json
            for model in started.get("models").json["models"]}


def named(model, flag):
    return {name for name, control in model["controls"].items() if control[flag]}


def test_each_model_has_the_speed_and_the_pauses_of_its_specification(catalog):
    assert {name: (model["addressable"], model["baud"], *map(model["timing"].get, TIMING_KEYS))
            for name, model in catalog.items()} == LINES
    assert catalog[XL8U]["timing"]["power_lock"] == "1m"


def test_only_lens_and_volume_actions_can_be_held(catalog):
    for model in catalog.values():
        assert named(model, "hold") == {name for name in model["controls"]
                                        if re.match("zoom_|focus_|lens_shift_|volume_", name)}


def test_the_same_function_has_the_same_name_category_and_type_everywhere(catalog):
    kinds, owners = defaultdict(set), defaultdict(set)
    for model in catalog.values():
        for name, control in model["controls"].items():
            assert re.fullmatch("[a-z][a-z0-9]*(_[a-z0-9]+)*", name)
            assert re.fullmatch(r"[A-Z].{15,90}\.", control["description"]), name
            bare = control["fields"][control["main"]] if "main" in control else control
            kinds[name].add((control["category"], bare["type"]))
            owners[control["description"]].add(name)
    assert {name: found for name, found in kinds.items() if len(found) > 1} == {}
    assert [names for names in owners.values() if len(names) > 1] == []

    for name, model in catalog.items():
        assert {"power", "status", "input", "video_mute"} <= model["controls"].keys()
        if name not in (GENERIC, *OTHER_BRANDS):
            assert {"auto_adjust", "menu_up", "menu_enter"} <= model["controls"].keys()


def test_the_generic_model_sends_only_what_the_dht100l_would(catalog):
    controls = catalog[GENERIC]["controls"]
    assert {"power", "input", "video_mute", "freeze", "status"} <= controls.keys()
    for name, control in controls.items():
        assert control["wire"] == catalog[DHT100L]["controls"][name]["wire"]


def test_resets_locks_and_pins_are_the_admin_controls(catalog):
    for name, model in catalog.items():
        assert {model["controls"][control]["wire"][0]
                for control in named(model, "admin")} == ADMIN.get(name, set())


@pytest.mark.parametrize("model", [HDT2000, XL8U])
def test_a_control_token_cannot_send_an_admin_command(bench, model):
    tokens = [{"name": role, "role": role, "token": f"{role}-0123456789abcdef"}
              for role in ("control", "admin")]
    line = bench(model, config={"http": {"tokens": tokens}})
    starts = tuple(line.spec.frame(command + " " * line.spec.expand) for command in ADMIN[model])
    writes = [write for write in spec_of(model).writes if write.frame.startswith(starts)]
    assert len(writes) > len(starts)
    for write in writes:
        for token, outcome in zip(tokens, [(403, []), (200, [write.frame])]):
            line.daemon.token = token["token"]
            response, frames = line.write(write.control, write.body)
            assert (response.status, frames) == outcome


def test_the_table_of_what_each_model_can_do_is_current():
    made = subprocess.check_output([sys.executable, ROOT / "tools/controls_doc.py",
                                    PROGRAMS / "projectord"], text=True, timeout=100)
    page = (ROOT / "docs/reference/controls.md").read_text()
    assert made == page, "contributing.md says how to refresh it"


def test_the_worked_example_in_the_manual_adds_a_model(daemon, scripted, tmp_path):
    page = (ROOT / "docs/guides/add-a-model.md").read_text()
    files = dict(re.findall(r"```yaml\n# (\S+\.yaml)\n(.*?)```", page, re.DOTALL))
    assert len(files) == 2
    (tmp_path / "models").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert run("projectord", "--check", "--config", tmp_path / "projectord.yaml").returncode == 0

    config = yaml.safe_load(files["projectord.yaml"])
    started = daemon(config)
    started.order("power on", "hall")
    model = started.get("models/sanyo-plc-example").json
    assert (model["name"], model["timing"]["gap"]) == ("PLC-EXAMPLE", "300ms")
    assert model["controls"]["input"]["values"] == ["input1", "input2", "input3", "input1_hdmi"]
    started.await_state("hall", power="on")

    projector = scripted(lambda frame: {b"CR0": b"00", b"CR1": b"1"}.get(frame, ACK))
    config["ports"]["hall"]["device"] = projector.device
    config["projectors"]["hall"].update(AT_ONCE)
    started = daemon(config)
    started.set("hall", input="input1_hdmi", audio_mute=True)
    assert [frame for frame in projector.frames if frame[:2] != b"CR"] == [b"C4F", b"C0B"]
    started.await_state("hall", input="input1", source="hdmi", audio_mute=True)
    assert started.post("projectors/hall", {"input": "input4"}).error == (400, "invalid_value")


@pytest.fixture
def check(tmp_path):
    """What --check says of a site with these model files."""
    def check_files(**files):
        (tmp_path / "models").mkdir(exist_ok=True)
        for name, text in files.items():
            (tmp_path / f"models/{name.replace('_', '-')}.yaml").write_text(text)
        config = tmp_path / "site.yaml"
        config.write_text(yaml.safe_dump({"models_dir": "models", **one_projector(GENERIC)}))
        result = run("projectord", "--check", "--config", config)
        assert result.returncode == bool(result.stderr), result
        return result.stderr
    return check_files


def control(*lines, name="knob", base=GENERIC):
    """A model whose control starts on line 3, with the given lines from line 4."""
    return f"extend: {base}\ncontrols:\n  {name}:\n" + "".join(f"    {x}\n" for x in lines)


NUMBER = "type: integer", "set: CF KNOB {}", "min: 0", "max: 9"
EPSON, NEC, PANASONIC = "epson-generic", "nec-generic", "panasonic-generic"

MISTAKES = [
    ("extend: sanyo-generik\n", 1, 'did you mean "sanyo-generic"'),
    ("name: Loop\nextend: mine\n", 2, "circle"),
    ("", 1, 'needs "extend"'),
    (f"extend: {GENERIC}\ncontrol: {{}}\n", 2, 'did you mean "controls"'),
    (f"extend: {GENERIC}\nname: A\nname: B\n", 3, '"name"'),
    (f"extend: {GENERIC}\ntiming:\n  gap: 300\n", 3, "needs a unit"),
    (f"extend: {GENERIC}\nbaud: 19201\n", 2, "19200"),
    (f"extend: {XL8U}\naddressable: true\n", 2, "no addresses"),
    (f"extend: {GENERIC}\nstatuses:\n  '08': {{name: hot, power: of}}\n", 3, '"power"'),
    (f"extend: {GENERIC}\ncontrols:\n  power: null\n", 2, '"power" and "status"'),
    (f"extend: {GENERIC}\ncontrols:\n  frezee: null\n", 3, 'did you mean "freeze"'),
    (control("set: C99"), 3, '"type"'),
    (control("type: actoin", "set: C99"), 4, 'did you mean "action"'),
    (control("type: action"), 3, "has no command"),
    (control("type: action", r'set: "C9\r9"'), 5, "control character"),
    (control("type: action", "set: C99", "min: 1"), 6, '"min" does not go with the type action'),
    (control("type: action", "set: C99", "toggles: frieze"), 6, 'did you mean "freeze"'),
    (control("type: integer", "set: CF KNOB", "max: 9"), 5, "{} in it once"),
    (control("type: integer", "set: CF KNOB {}"), 3, '"min" and "max"'),
    (control("type: integer", "set: CF KNOB {}", "min: 5", "max: 1"), 7, '"max"'),
    (control(*NUMBER, "get: CR KNOB {}"), 8, "cannot hold {"),
    (control(*NUMBER, "up: CF KNOB UP"), 3, '"up" and "down"'),
    (control(*NUMBER, "example: 10"), 8, "0 to 9"),
    (control(*NUMBER, "requires: {freeze: [maybe]}"), 8, "true or false"),
    (control("type: enum", "set: C9{}", "values:", "  a: '1'", "  b: '1'"), 8, '"a" and "b"'),
    (control("type: enum", "values:", "  a: {set: 'C9{}'}"), 6, "cannot hold {"),
    (control("type: object", "set: C{pin}", "fields:", "  pin: {type: pin, default: 1}"), 7,
     "4 digits"),
    (control("values:", "  hdmi: {set: C05}", name="input"), 5, '"input1" and "hdmi"'),
    (control("values:", "  hdmi: {set: C4F, reply: '1'}", name="input"), 5, '"input1" and "hdmi"'),
    (control("values:", "  hdmi: {set: C4F}", name="input"), 5, '"reply" or "reads_as"'),
    (control("values:", "  hdmi: {set: C4F, reads_as: input9}", name="input"), 5, '"input9"'),
    (control("values:", "  input1: {with_source: CF INPUT1}", name="input"), 5, "end with {}"),
    (control("values:", "  input9: null", name="input"), 5, '"input9"'),
    (control("type: integer", "values: null", "get: CR9", name="freeze"), 3, "type boolean"),
    ("abstract: bogus\n", 1, "true or false"),
    (f"extend: {GENERIC}\nstatuses:\n  '77': {{name: x, ask_again: maybe}}\n", 3, "true or false"),
    (control("type: list", "get: CR9", "packing: flags", "item:", "  type: enum", "  values:",
             "    a: '01'", "    b: '-1'"), 11, "masks of one width"),
    (control("type: list", "get: CR9", "item:", "  type: enum", "  values:",
             "    a: {code: ['1', '2']}"), 9, "only one code"),
    (f"extend: {GENERIC}\ngrade: rumor\n", 2, "specification, drivers, hardware"),
    (control(*NUMBER, "divisor: 1/2"), 8, "such as 3600"),
    (control(*NUMBER, "divisor: 0"), 8, "such as 3600"),
    (control(*NUMBER, "divisor: 2", "scale: 3"), 8, "does not go with"),
    (control(*NUMBER, "notation: hex"), 8, 'needs "digits"'),
    (control(*NUMBER, "notation: hex_le", "digits: 3"), 8, "an even number"),
    (control(*NUMBER, "notation: hex", "digits: 1", "divisor: 2"), 8, "does not fit"),
    (control(*NUMBER, "get: CR9", "reply: '{...}{}'"), 9, '"reply"'),
    (control(*NUMBER, "get: CR9", "reply: '{?0}{}'"), 9, '"reply"'),
    (control(*NUMBER, "get_each: [CR8, CR9]"), 8, "is for a list"),
    (control("get_each: [CR8, CR9]", name="lamp_hours"), 4, 'no "get"'),
    (control("get: null", "get_each: [CR8, []]", name="lamp_hours"), 5, "1 to 4 reads"),
    (control("type: text", "set: CF NAME {}"), 3, 'needs a "length"'),
    (control("type: list", "get: CR9", "packing: flags",
             "item: {type: enum, values: {a: '01', b: '2'}}"), 7, "masks of one width"),
    (control("type: enum", "values:", "  a: {set: [C98, C99]}"), 6, "no reading tells"),
    (control("values:", "  input1: {set: []}", name="input"), 5, "1 to 4 codes"),
    (control("values:", "  input4: {set: [C08, C05]}", name="input"), 5, '"input1" and "input4"'),
    (control("replace: valeus", "values: {}", name="input"), 4, '"valeus"'),
    (control("type: action", "set: 02 0F 00 00 02 8A 00", base=NEC), 5, "without spaces"),
    (control("type: action", "set: 020F0000028A009D", base=NEC), 5, "leave out the checksum"),
    (control("type: text", "get: '008500000204'", base=NEC), 5, "its header says 2"),
    (control("get_each: ['0396']", name="lamp_hours", base=NEC), 4, "5 or more bytes"),
    (control("values:", "  hdmi1: {code: [A1, 1a]}", name="input", base=NEC), 5, "in capitals"),
    (control("type: object", "set: 0310000002{a}{b}", "fields:",
             "  a: {type: integer, digits: 2, notation: hex}",
             "  b: {type: enum, values: {x: '01', y: '0200'}}", base=NEC), 5, "header says 2"),
    (control("notation: decimal", name="volume", base=NEC), 4, "must be hex or hex_le"),
    (control("item:", "  notation: decimal", name="lamp_hours", base=NEC), 5, "must be hex"),
    (control("type: text", "get: PON", base=PANASONIC), 5, '"PON" is no read'),
    (control("type: text", "get: [QID, PON]", base=PANASONIC), 5, '"PON" is no read'),
    (control("type: text", "get: [QID, QID]", base=PANASONIC), 5, "has QID twice"),
    (control("type: text", "get: []", base=PANASONIC), 5, "1 to 4 reads"),
    (control("type: text", "get: [QID, {reply: 'X{}'}]", base=PANASONIC), 5, '"command"'),
    (control("type: enum", "get: QID", "values: {a: {reply: '{}'}}", base=PANASONIC), 6,
     'stands for "code"'),
    (control("get_each: [Q$L, AUU]", name="lamp_hours", base=PANASONIC), 4, '"AUU" is no read'),
    (control("type: integer", "get: BRIGHT", base=EPSON), 5, '"BRIGHT" is no read'),
    (control("type: action", "set: Q$S", base=PANASONIC), 5, '"Q$S" is a read'),
    (control("type: action", "set: AD01;OOS", base=PANASONIC), 5, "must not hold an address"),
    (control("values:", "  on: {set: ADZZ;PON}", name="power", base=PANASONIC), 5, "an address"),
    # These show only in what is inherited.
    (control("digits: 2", name="volume", base=NEC), 4, "its header says 5"),
    (f"extend: {HDT2000}\nname: Mine\ncontrols:\n  freeze: null\n  pip: null\n  rear: null\n", 5,
     'has no control "pip"'),
    (f"extend: {HDT2000}\ncontrols:\n  lamp_hours:\n    poll: lamps\n    min_items: 1\n"
     "    max_items: 1\nname: Mine\n", 6, '"example" of "lamp_hours"'),
    (control("values:", "  input1: {set: C06}", name="input"), 5, '"input1" and "input2"'),
    (f"extend: {WGC500}\ncontrols:\n  input:\n    values:\n      input3: null\n", 5, '"input3"'),
]


def test_a_mistake_in_a_model_file_is_given_with_file_line_and_cause(check):
    for text, line, cause in MISTAKES:
        [message] = check(mine=text).splitlines()
        assert f"models/mine.yaml:{line}: " in message and cause in message, text


def lines_at_fault(output):
    return [int(re.search(r"models/mine.yaml:(\d+): ", line)[1]) for line in output.splitlines()]


@pytest.mark.parametrize("base", [GENERIC, NEC, PANASONIC])
def test_no_mistake_in_a_control_hides_one_in_another(check, base):
    start = control(base=base)
    text, expected = start.removesuffix("  knob:\n"), []
    for number, (whole, line, _) in enumerate(MISTAKES):
        if whole.startswith(start):
            expected.append(text.count("\n") + line - 2)
            text += f"  knob{number}:\n" + whole.removeprefix(start)
    assert len(expected) > 2 and lines_at_fault(check(mine=text)) == expected


SPOILT = f"""\
extnd: {HDT2000}                # wrong
baud: 19201                     # wrong
name: A
name: B                         # wrong
timing:
  gapp: 1s                      # wrong
  timeout: 3                    # wrong
statuses:
  '00': {{power: yes please}}     # wrong
  '80': {{falt: lamp}}            # wrong
controls:
  frezee: null                  # wrong
  pip: null                     # wrong, and only in what is inherited
  power: {{hold: maybe}}          # wrong
  lamp_hours:
    max_items: 1                # wrong
  knob:
    type: enum
    set: CF KNOB {{}}
    confrim: true               # wrong
    poll: often                 # wrong
    toggles: frieze             # wrong
    values:
      a: {{code: []}}             # wrong
      b: {{}}                     # wrong
      d: {{code: D, reads_as: z}}  # wrong
  dial:
    type: object
    requires: {{knob: [c]}}
    admin: 7                    # wrong
    fields:
      x: {{type: integre}}        # wrong
      y: {{type: pin, default: 1}}  # wrong
"""


def test_every_mistake_in_a_model_file_is_told_and_none_that_follows_from_one(check):
    wrong = [number for number, line in enumerate(SPOILT.splitlines(), 1) if "# wrong" in line]
    assert lines_at_fault(check(mine=SPOILT, child="extend: mine")) == wrong


def test_an_empty_file_is_no_mistake_of_one_that_extends_it(check):
    assert lines_at_fault(check(mine="", other=f"extend: [{GENERIC}, mine]")) == [1]


def test_a_line_that_upsets_much_of_what_is_inherited_is_told_once(check):
    assert lines_at_fault(check(mine=f"extend: {GENERIC}\nprotocol: nec\nbaud: 1\n")) == [2, 3]


def test_a_mistake_in_an_extended_file_is_given_where_it_stands(check):
    message = check(a_child="extend: parent\n",
                    parent=f"abstract: true\nextend: {GENERIC}\ntiming: {{gapp: 1s}}\n")
    assert "models/parent.yaml:3: " in message


def test_a_mistake_that_shows_in_a_built_in_file_is_given_in_the_file_that_makes_it(check):
    message = check(a_child="extend: parent\nname: Child\n",
                    parent=f"abstract: true\nextend: {HDT2000}\ncontrols:\n  pip: null\n")
    assert "models/parent.yaml:4: " in message


def test_every_built_in_model_has_a_grade_that_a_sibling_does_not_inherit(catalog, check, tmp_path):
    assert {model["grade"] for model in catalog.values()} <= {"specification", "drivers"}
    check(mine=f"extend: {GENERIC}\n", tried=f"extend: {GENERIC}\ngrade: hardware\n")
    listed = run("projectord", "--list-models", "--config", tmp_path / "site.yaml").stdout
    assert {row.split()[0]: row.split()[4] for row in listed.splitlines()[1:]} == {
        "mine": "-", "tried": "hardware", **{name: catalog[name]["grade"] for name in catalog}}


def test_a_site_cannot_replace_a_built_in_model(check):
    assert "rename this file" in check(sanyo_generic=f"extend: {DHT100L}\n")


def test_a_site_keeps_an_id_that_it_may_have_had_first(check, tmp_path):
    assert check(sanyo_plv_z4=f"extend: {GENERIC}\nname: Ours\n") == ""
    listed = run("projectord", "--list-models", "--config", tmp_path / "site.yaml").stdout
    assert [row.split()[-1] for row in listed.splitlines() if "sanyo-plv-z4" in row] == ["Ours"]


def test_every_built_in_model_can_be_extended_under_a_new_id(check):
    assert check(**{f"my_{model}": f"extend: {model}\n" for model in LINES}) == ""


def test_a_read_that_a_projector_lacks_can_be_taken_out_as_the_manual_says(check):
    [remedy] = re.findall(r"`(video_mute: {.*?})`", (ROOT / "docs/reference/models.md").read_text())
    assert check(mine=f"extend: {XL8U}\ncontrols:\n  {remedy}\n") == ""


def test_a_baud_rate_may_have_leading_zeros(check):
    assert check(mine=f"extend: {GENERIC}\nbaud: 09600\n") == ""
