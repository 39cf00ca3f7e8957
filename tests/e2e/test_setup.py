"""Setting a site up: warnings, every mistake at once, projectord.d, and a second room."""

import os
import stat

import pytest
import yaml

from harness import eventually, run

GENERIC = "model: sanyo-generic"
CHAINED = "model: sanyo-pdg-dht100l"
PORT = "ports: {a: {device: simulated}}\n"


def room(name, more=""):
    return (f"ports:\n  {name}: {{device: simulated}}\n"
            f"projectors:\n  {name}: {{{GENERIC}, port: {name}}}\n{more}")


@pytest.fixture
def check(tmp_path):
    """Other files than site.yaml are given by their paths, where d/ is short for projectord.d/."""
    def check(content, files=None, arguments=()):
        for name, data in {"site.yaml": content, **(files or {})}.items():
            path = tmp_path / name.replace("d/", "projectord.d/")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        return run("projectord", "--check", "--config", "site.yaml", *arguments, cwd=tmp_path)
    return check


def assert_mistakes(result, *expected):
    """Each is the place that a line starts with, and words in it."""
    lines = result.stderr.splitlines()
    assert (result.returncode, result.stdout, len(lines)) == (1, "", len(expected)), result.stderr
    for line, (place, words) in zip(lines, expected):
        assert line.startswith(f"{place}: ") and words in line, result.stderr


def device(text):
    return f"ports:\n  a:\n    device: {text}\n"


def token(text):
    return f"http:\n  tokens:\n  - token: {text}\n    name: a\n    role: read\n"


def unit(text):
    return f"projectors:\n  p:\n    {text}\n    {GENERIC}\n    port: a\n{PORT}"


# The doubtful value is on line 3.
DOUBTFUL = [
    (device("127.0.0.1:4001"), '"tcp://127.0.0.1:4001"'),
    (device("tcp:server:4001"), '"tcp://server:4001"'),
    (device("192.0.2.7"), '"tcp://192.0.2.7:PORT"'),
    (device("ttyUSB0"), '"/dev/ttyUSB0"'),
    (device("/dev/ttyusb0"), '"/dev/ttyUSB0"'),
    (device("dev/serial/by-id/x"), '"/dev/serial/by-id/x"'),
    (device("usb-FTDI_x-if00-port0"), '"/dev/serial/by-id/usb-FTDI_x-if00-port0"'),
    (device("simulator"), '"simulated"'),
    (token("change-me"), "placeholder"),
    (token("<YOUR_TOKEN>"), "placeholder"),
    (token("(hidden)"), "placeholder"),
    (token("${hunter2}"), "not expanded"),
    (token("hunter2.token"), '"token_file"'),
    (token("hunter2 #hunter2"), "in quotes"),
    (unit("name: Hörsaal #2"), '"Hörsaal #2"'),
    (unit("name: Room # 2").replace("\n", "\r\n"), '"Room # 2"'),
    (unit("name: #2"), '"#2"'),
    (unit("pjlink:"), "pjlink: {}"),
    ("http:\n  get_writes: no\n  allow: [192.0.2.0/24]\n", "listen: 0.0.0.0:8232"),
    ("http:\n  get_writes: no\n  hosts: [http://av.example.org]\n", "bare names"),
    ("http:\n  get_writes: no\n  tls:\n", "it is off"),
]


@pytest.mark.parametrize("content, intent", DOUBTFUL, ids=[each[1] for each in DOUBTFUL])
def test_a_doubtful_value_loads_with_a_warning_that_names_the_intent(check, content, intent):
    result = check(content)
    [line] = result.stderr.splitlines()
    assert result.returncode == 0 and "http" in yaml.safe_load(result.stdout)
    assert line.startswith("warning: site.yaml:3: ") and intent in line and "hunter2" not in line


def test_what_is_meant_as_written_draws_no_warning(check):
    result = check(token("k3/x.9 # the lectern's") + f"""\
ports:
  a: {{device: /dev/serial/by-id/unplugged}}
  b: {{device: simulator}}
  c: {{device: serial-link}}
projectors:
  p:
    name: "Room #2" #upstairs
    {GENERIC} #for now
    port: a
    input_labels:
      input1: PC # the lectern
    pjlink: {{allow: [127.0.0.2]}}
""", {"simulator": ""})
    assert (result.returncode, result.stderr) == (0, "")


def test_the_check_keeps_warnings_back_at_the_level_that_the_service_gives_it(check):
    result = check(device("simulator"), arguments=["--log-level", "error"])
    assert (result.returncode, result.stderr) == (0, "")


def test_every_mistake_is_told_once_in_the_order_of_the_lines(check):
    assert_mistakes(check(f"""\
schedules:
  night: {{at: "25:00", scene: lecture, days: [mo, tue, fr]}}
ports:
  a: {{devise: simulated, baud: 1920}}
  b: {{device: simulated, baud: 960, raw: {{}}}}
  b: {{echo: perhaps}}
projectors:
  left: {{{CHAINED}, port: a, adress: 1}}
  right: {{{CHAINED}, port: a, address: 2000}}
  side: {{model: sanyo-generik, port: c, poll: {{status: 3}}, inputs: [input1]}}
group:
  all: [left, right, side, rigth]
scenes:
  lecture: {{set: {{all: {{power: on, inptu: input1}}}}}}
http:
  listen: 0.0.0.0:8232
  tokens:
  - {{name: a, role: rom, token_file: gone, projectors: [all]}}
  - {{name: b, role: read, token_file: gone}}
"""), *((f"site.yaml:{line}", words) for line, words in [
        (2, "25:00"), (2, '"mo"'), (2, '"fr"'), (4, "devise"), (4, "1920"), (5, "960"),
        (5, '"listen"'), (6, "first on line 5"), (6, "perhaps"), (8, "adress"), (9, "2000"),
        (10, "generik"), (10, 'no port "c"'), (10, "needs a unit"), (11, '"groups"'),
        (12, "rigth"), (14, "inptu"), (18, '"rom"'), (18, "gone"), (19, "gone")]))


def test_an_unknown_model_hides_no_mistake_that_any_model_would_have(check):
    keys = "input_labels: Laptop,\nauto_off: {idle: 4,\nmuted: an hour,\nno_signal: 0s}"
    assert_mistakes(check(f"ports: {{a: {{device: simulated}}}}\n"
                          f"projectors: {{p: {{model: x, port: a,\n{keys}}}}}"),
                    ("site.yaml:2", "unknown model"), ("site.yaml:3", "input_labels"),
                    ("site.yaml:4", "write 4m or 4h"), ("site.yaml:5", "such as 20m or 4h"),
                    ("site.yaml:6", "1s or more"))


ONE_MISTAKE = {
    "merged into many": "anchors: [&u {model: x, port: a}]\n" + PORT
                        + "projectors: {p: {<<: *u}, q: {<<: *u}}",
    "not indented": PORT + f"projectors:\np: {{{GENERIC}, port: a}}\ngroups: {{g: [p, 'p*']}}",
    "another word": "ports: {a: {serial: /dev/ttyUSB0}}",
    "a list for a map": f"ports: [a]\nprojectors: {{p: {{{GENERIC}, port: a}}}}",
    "no address":
        PORT + f"projectors: {{p: {{{CHAINED}, port: a, address: 1}},\n"
        f"q: {{{CHAINED}, port: a}},\nr: {{{CHAINED}, port: a, address: 3}}}}",
    "a circle": room("p", "groups: {a: [b, c], b: [c], c: [a, p]}"),
    "a used label": unit("input_labels: {imput1: PC}") + "scenes: {s: {set: {p: {input: PC}}}}",
    "no models": "models_dir: gone\n" + unit("name: x").replace(GENERIC, "model: own"),
    "no password": unit("raw: {listen: '0.0.0.0:1', login: {password_file: gone}}"),
    "a misspelled allow": "http: {listen: '0.0.0.0:1', alow: [any]}",
}


@pytest.mark.parametrize("case", ONE_MISTAKE)
def test_nothing_is_told_that_only_follows_from_a_mistake(check, case):
    result = check(ONE_MISTAKE[case])
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr


def test_a_flood_of_mistakes_is_cut_short_and_says_so(check):
    lines = check("ports:\n" + "".join(f"  p{n}: {{}}\n" for n in range(500))).stderr.splitlines()
    assert len(lines) == 101 and lines[-1] == "The check stops at 100 mistakes."


def test_each_wrong_model_file_is_told_and_its_users_are_not(check):
    result = check(f"models_dir: own\n{PORT}projectors:\n  p: {{model: b, port: a}}\n"
                   "  q: {model: d, port: a, colour: red}\n",
                   {"own/a.yaml": "extend: sanyo-generic\nbaut: 1\n", "own/b.yaml": "extend: a",
                    "own/c.yaml": "extend: sanyo-generic\n\nbaud: 1\n", "own/d.yaml": b"a\0\0b\0"})
    assert_mistakes(result, ("own/a.yaml:2", "baut"), ("own/c.yaml:3", "baud"),
                    ("own/d.yaml", "not valid"), ("site.yaml:5", "colour"))


def test_files_in_projectord_d_add_to_the_configuration(check, tmp_path):
    tokens = "http:\n  tokens: {{name: {0}, role: room, token_file: {0}.token}}\n".format
    result = check(room("hall", tokens("hall") + "groups: {all: ['*']}\nanchors: [1]"), {
        "hall.token": "first", "lab.token": "second", "d/z.YML": room("z").encode("utf-16"),
        "d/lab.yaml": room("lab", tokens("lab") + "  get_writes: true\nanchors: [2]"),
        "d/keep.yaml": "keep_activity: 2d\nports:\n  tty: {device: link}",
        "d/comment.yaml": "# later",
        "d/lab.yaml~": "[", "d/.lab.yaml": "[", "d/lab.yaml.dpkg-old": "["})
    assert (result.returncode, result.stderr) == (0, "")
    config = yaml.safe_load(result.stdout)
    assert config["groups"] == {"all": ["hall", "lab", "z"]}
    assert [each["name"] for each in config["http"]["tokens"]] == ["hall", "lab"]
    assert config["http"]["get_writes"] and config["ports"]["tty"]["device"] == "link"
    assert config["keep_activity"] == "2d" and "second" not in result.stdout


def test_what_two_files_give_is_refused_with_both_places(check):
    settings = "keep_activity: 2d\nhttp:\n  listen: 9\n"
    assert_mistakes(
        check(settings + room("main"), {
            "d/a.yaml": room("main").replace("  main: {m", "  other: {m") + settings,
            "d/b.yaml": "ports: {b: {device: simulated, raw: {listen: 9}}}\nprojectors: {Main: }"}),
        ("projectord.d/a.yaml:2", '"main" is under ports at site.yaml:5 already'),
        ("projectord.d/a.yaml:5", '"keep_activity" is set at site.yaml:1 already'),
        ("projectord.d/a.yaml:7", '"listen" is set at site.yaml:3 already'),
        ("projectord.d/b.yaml:1", "http listener (site.yaml:3)"),
        ("projectord.d/b.yaml:2", '"Main" is under projectors at site.yaml:7 already'))


def test_a_file_that_cannot_be_read_hides_no_other_mistake(check, tmp_path):
    (tmp_path / "projectord.d").mkdir()
    (tmp_path / "projectord.d/c.yaml").symlink_to("gone")
    assert_mistakes(
        check("groups: {all: [a, b, c]}", {"d/a.yaml": room("a", "\tx"), "d/b.yaml": "port: {}"}),
        ("projectord.d/a.yaml:5", "a tab"), ("projectord.d/b.yaml:1", '"ports"'),
        ("projectord.d/c.yaml", "No such file"))


def test_a_file_that_is_empty_or_passed_over_is_named(check):
    result = check("{}", {"d/a.yaml": "", "d/b.yaml.txt": room("b"), "d/c": room("c")})
    assert result.returncode == 0
    assert [line.split(": ")[:2] for line in result.stderr.splitlines()] == \
        [["warning", f"projectord.d/{name}"] for name in ("a.yaml", "b.yaml.txt", "c")]


def test_a_start_logs_every_mistake(tmp_path):
    (tmp_path / "site.yaml").write_text("prots: {}\ngrups: {}\n")
    result = run("projectord", "--config", tmp_path / "site.yaml")
    assert result.returncode == 1 and "prots" in result.stderr and "grups" in result.stderr


def test_a_reload_follows_projectord_d_and_logs_every_finding(daemon):
    started = daemon({})
    path = started.path.with_name("projectord.d") / "lab.yaml"
    path.parent.mkdir()
    path.write_text(unit("name: Lab #2"))
    assert started.reload() and started.get("projectors/p").status == 200
    assert f'warning: {path}:3: "name" ends before the #' in started.log
    path.write_text("prots: {}\ngrups: {}\n")
    assert not started.reload() and started.get("projectors/p").status == 200
    eventually(lambda: started.log.count("not reloaded") == 2)
    path.unlink()
    assert started.reload() and started.get("projectors/p").status == 404


@pytest.fixture
def probe(tmp_path, scripted):
    """Probes a new adapter with a projector at address 1, unless it is given a device."""
    def probe(*arguments, device=None):
        projector = scripted(lambda frame: b"80" if frame == b"A001CR0" else b"?")
        result = run("projectord", "--config", "site.yaml", "--probe", device or projector.device,
                     "--addresses", 1, *arguments, cwd=tmp_path, umask=0o077)
        result.frames, result.device = projector.frames, projector.device
        return result
    return probe


def test_the_probe_saves_a_second_room_beside_the_first(check, probe, tmp_path):
    (tmp_path / "own").mkdir()
    site = room("main", "models_dir: own")
    check(site)
    saved = probe("--save", "lab")
    assert saved.returncode == 0 and "projectord.d/lab.yaml" in saved.stderr
    folder = tmp_path / "projectord.d"
    assert os.listdir(folder) == ["lab.yaml"]
    assert [stat.S_IMODE(each.stat().st_mode) for each in (folder, folder / "lab.yaml")] == \
        [0o755, 0o644]
    config = yaml.safe_load(check(site).stdout)
    assert list(config["projectors"]) == ["main", "lab"]
    assert config["ports"]["lab"]["device"] == saved.device
    assert 'as port "lab"' in probe("--save", "again", device=saved.device).stderr


def test_what_the_probe_prints_has_ids_that_are_free(check, probe):
    site = room("main", "groups: {room2-1: [main]}")
    check(site)
    config = yaml.safe_load(check(site, {"d/new.yaml": probe().stdout}).stdout)
    assert config["projectors"]["room3-1"]["port"] == "room3"


def test_the_probe_refuses_to_save_before_it_sends_anything(check, probe, tmp_path):
    check(room("hall", "groups: {lab-7: [hall]}"), {"d/old.yaml": "# mine"})
    for name, status, words in [("hall", 1, '"hall" already'), ("lab", 1, '"lab-7" already'),
                                ("old", 1, "is there already"), ("../x", 2, "takes an id")]:
        result = probe("--save", name)
        assert (result.returncode, result.frames) == (status, []) and words in result.stderr
    assert probe("--save", "new", device=tmp_path / "unplugged").returncode == 1
    assert {path.name: path.read_text() for path in (tmp_path / "projectord.d").iterdir()} == \
        {"old.yaml": "# mine"}
