"""Configurations and bodies as people write them, and what is said about wrong ones."""

import os
import socket

import pytest
import yaml

from harness import has_feature, needs_feature, one_projector, run
from probes import QUIET

PLAIN = """\
http:
  get_writes: true
ports:
  rack:
    device: simulated
    baud: 19200
projectors:
  left:
    name: Hörsaal – Süd
    model: sanyo-generic
    port: rack
    poll:
      status: 4s
"""
PORT = "ports: {a: {device: simulated}}\n"


@pytest.fixture
def check(tmp_path):
    def check(content, **files):
        for name, data in {"site.yaml": content, **files}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return run("projectord", "--check", "--config", "site.yaml", cwd=tmp_path)
    return check


def effective(result):
    assert (result.returncode, result.stderr) == (0, "")
    return yaml.safe_load(result.stdout)


def refusal(result):
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.count("\n") == 1
    return result.stderr


SAME = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Windows-1252": PLAIN.encode("cp1252"),
    "CR alone": PLAIN.replace("\n", "\r"),
    "no-break spaces": PLAIN.replace(" ", "\xa0").replace("\n", "\xa0\n"),
    "letter case": PLAIN.replace("model: sanyo", "Model: SANYO").replace("t: rack", "T: Rack"),
    "spellings": PLAIN.replace("true", "Yes").replace("19200", '"19200"').replace("4s", "4 s"),
    "merges": "anchors: [&unit {model: sanyo-generic, name: x}]\n"
              + PLAIN.replace("model: sanyo-generic", "<<: *unit"),
    "document marks": f"---\n{PLAIN}...\n",
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_means_the_same_however_it_was_saved(check, form):
    config = effective(check(SAME[form]))
    left = config["projectors"]["left"]
    assert (config["http"]["get_writes"], config["ports"]["rack"]["baud"]) == (True, 19200)
    assert (left["name"], left["model"], left["port"], left["poll"]["status"]) == \
        ("Hörsaal – Süd", "sanyo-generic", "rack", "4s")


def test_an_address_with_a_leading_zero_is_decimal(check):
    config = effective(check(
        PORT + "projectors: {p: {model: sanyo-pdg-dht100l, port: a, address: 010}}"))
    assert config["projectors"]["p"]["address"] == 10


def test_a_model_file_may_be_saved_the_same_ways(check):
    model = "Extend: Sanyo-Generic\r\nbaud: '9600'\r\ntiming:\r\n\xa0\xa0gap: 0.3 s\r\n"
    config = effective(check(f"models_dir: own\n{PORT}projectors: {{p: {{model: own, port: a}}}}",
                             **{"own/Own.YML": model.encode("utf-16")}))
    assert config["ports"]["a"]["baud"] == 9600
    assert config["projectors"]["p"]["timing"]["gap"] == "300ms"


def test_what_check_prints_is_a_configuration_with_the_same_meaning(check):
    printed = run("projectord", "--demo", "--check").stdout
    assert "lc-hdt2000" in printed and check(printed).stdout == printed


def projectors(*units, port="{device: simulated}"):
    """The first is on line 4."""
    return f"ports:\n  a: {port}\nprojectors:\n" + "".join(
        f"  p{number}: {{port: a, {unit}}}\n" for number, unit in enumerate(units))


def raw_listeners(*addresses):
    return "ports:\n" + "".join(f"  p{number}: {{device: simulated, raw: {{listen: '{address}', "
                                "allow: [any]}}\n" for number, address in enumerate(addresses))


CHAINED = "model: sanyo-pdg-dht100l"
GENERIC = "model: sanyo-generic"

# The file, then the line, the cause and the mend that the message must have.
WRONG = [
    (projectors(f"{CHAINED}, adress: 1"), 4, 'unknown key "adress"', 'did you mean "address"?'),
    ("http: {}\ncolour: red\n", 2, 'unknown key "colour"', "expected one of http, ports"),
    ("http:\n  listen: 1\n  Listen: 2\n", 3, 'repeated key "Listen"', "keep only one"),
    ("http:\n\tlisten: 1\n", 2, "a tab", "use spaces"),
    ("http:\n  listen:8232\n", 1, '"http" takes keys with values', '"key: value"'),
    ("http:\n  listen: 1\n    hosts: a\n", 3, "not allowed", "check the indentation"),
    ("http:\n  listen: [::]:8232\n", 2, "did not find", '"[::]:8232"'),
    ("```yaml\nhttp: {}\n```\n", 1, "cannot start", "remove any ``` line"),
    ("http:\n  hosts: ['a]\n", 3, "starts on line 2", "close the quote"),
    ("http: {}\n---\nports: {}\n", 2, "second document", "remove the ---"),
    ("http: *base\n", 1, "no complete &anchor", "quote text that starts with *"),
    ("ports:\n  a: {device: ‘simulated’}\n", 2, "curly quotes", "straight"),
    ("ports:\n  a: {baud: 9600}\n", 2, '"a" needs a value', '"device"'),
    ("ports:\n  a: {device: COM3}\n", 2, '"COM3"', "/dev/ttyUSB0"),
    ("ports:\n  a: {device: 'tcp://server'}\n", 2, "a host and a port", "tcp://192.0.2.7:4001"),
    ("ports:\n  a: {device: simulated, baud: 1920}\n", 2, "1920", "19200"),
    ("ports:\n  a: {device: simulated, bus_gap: 100}\n", 2, "needs a unit", "100ms"),
    ("ports:\n  a: {device: simulated, bus_gap: '1,500s'}\n", 2, "such as 500ms", "1.5s or 1500s"),
    ("ports:\n  a: {device: simulated, broadcast: maybe}\n", 2, '"maybe"', "true or false"),
    ("ports:\n  Room 1: {device: simulated}\n", 2, "cannot be an id", "a-z, 0-9"),
    ("ports:\n  a: {device: secret}\n  b: {device: ./secret}\n", 3, "same device", "one port"),
    (projectors("model: eiki-lc-wgc50"), 4, "unknown model", '"eiki-lc-wgc500"'),
    (PORT + f"projectors:\n  p: {{{GENERIC}, port: b}}\n", 3, 'no port "b"', 'did you mean "a"'),
    (projectors(f"{CHAINED}, address: 1000"), 4, '"1000"', "from 1 to 999"),
    (projectors(f"{CHAINED}, address: 1", CHAINED), 5, "several projectors", '"address"'),
    (projectors(f"{CHAINED}, address: 1", f"{CHAINED}, address: 01"), 5, "both have address 1",
     "another"),
    (projectors(f"{CHAINED}, address: 1", "model: eiki-lc-xb40n"), 5, "has no addresses",
     "port of its own"),
    (projectors("model: mitsubishi-xl8u, address: 1"), 4, "has no addresses", 'remove "address"'),
    (projectors(f"{GENERIC}, input_labels: {{input_1: PC}}"), 4, "no input", '"input1"'),
    (projectors(f"{GENERIC}, name: Hall, left"), 4, "no value", "quote text that holds a comma"),
    (projectors(f'{GENERIC}, name: "a\\nb"'), 4, "control character", '"name"'),
    (projectors(GENERIC) + "groups:\n  all: [p0, p9]\n", 6, "not a projector", '"p0"'),
    (projectors(GENERIC) + "groups:\n  p0: [p0]\n", 6, "projector already", "another id"),
    ("http:\n  listen: 0.0.0.0:8232\n", 2, "open to the whole network", '"tokens"'),
    ("ports:\n  a:\n    device: simulated\n    raw: {listen: '[::]:1', login: {password: ''}}\n", 4,
     "open to the whole network", "allow: ["),
    (projectors(f"{GENERIC}, pjlink: {{listen: 0.0.0.0}}"), 4, "open to the whole", '"password"'),
    ("http:\n  listen: av.example.org:80\n", 2, "av.example.org", "an IP address"),
    ("http:\n  allow: [192.0.2.*]\n", 2, '"192.0.2.*"', "192.0.2.0/24"),
    ("http:\n  allow: []\n", 2, "is empty", "remove it"),
    ("http:\n  cors_origins: ['*']\n", 2, "no *", "https://panel.example.org"),
    (raw_listeners("8232"), 2, "taken by the http listener", "another port"),
    (raw_listeners("127.0.0.2:1", "[::1]:1", "0.0.0.0:1"), 4, "(line 2)", "another port"),
    (raw_listeners("0.0.0.0:1", "[::1]:1", "127.0.0.2:1"), 4, "(line 2)", "another port"),
    (raw_listeners("[::]:1", "127.0.0.2:1"), 3, "(line 2)", "another port"),
    ("http:\n  tokens:\n  - {name: a, role: owner, token: b}\n", 3, '"owner"', "control, admin"),
    ("http:\n  tokens:\n  - {name: a, role: read, token_file: gone}\n", 3, "cannot read", "gone"),
    ("http:\n  tokens:\n  - {name: a, role: read, token_file: site.yaml}\n", 3, "site.yaml",
     "on one line"),
    ("keep_activity: 90\n", 1, "from 1h to 3650d", "such as 90d"),
    ("keep_activity: 0\n", 1, "from 1h to 3650d", 'not "0"'),
    ("keep_activity: 99999999d\n", 1, "from 1h to 3650d", "99999999d"),
    ("models_dir: gone\n", 1, "cannot read", "gone"),
]


@pytest.mark.parametrize("content, line, cause, mend", WRONG, ids=[each[2] for each in WRONG])
def test_a_mistake_is_told_with_file_line_cause_and_mend(check, content, line, cause, mend):
    message = refusal(check(content, secret="word"))
    assert message.startswith(f"site.yaml:{line}: ") and cause in message and mend in message


@pytest.mark.parametrize("password, mend", [
    ("!secret door", "quotes"), ("!door", "quotes"), ("#door", "quotes"), ("&door", "quotes"),
    ("", "remove the key")])
def test_a_password_that_yaml_would_swallow_is_refused(check, password, mend):
    message = refusal(check("ports:\n a:\n  device: simulated\n  raw:\n   listen: 1\n"
                            f"   login:\n    password: {password}\n"))
    assert message.startswith("site.yaml:7: ") and mend in message


@pytest.mark.parametrize("token", [
    "{name: a, role: read, token:hunter2}", "{name: a, role: read, token hunter2}",
    "{name: a, role: read, token=hunter2}", "{name: a, role: read, token: x,hunter2}",
    "{name: a, role: read, token: [hunter2]}", "{name: a, role: read, token: “hunter2”}",
    "hunter2", "{name: a, role: read, token: hunter2}, {name: b, role: read, token: hunter2}"])
def test_a_mistake_beside_a_secret_does_not_show_it(check, token):
    message = refusal(check(f"http:\n  tokens: [{token}]\n"))
    assert message.startswith("site.yaml:2: ") and "hunter2" not in message


@pytest.mark.parametrize("content", [
    PLAIN.encode().replace(b"S\xc3\xbcd", b"S\xfcd"),
    PLAIN.replace("Hörsaal – Süd", "Аудитория").encode("cp1251"),
    PLAIN.replace("Hörsaal – Süd", "报告厅").encode("gbk"),
    PLAIN.replace("saal", "\0").encode()], ids=["mixed", "Cyrillic", "Chinese", "NUL"])
def test_text_that_would_be_misread_is_refused_by_its_line(check, content):
    assert refusal(check(content)) == \
        "site.yaml: line 9 is not valid UTF-8 text; save it as UTF-8\n"


def test_an_empty_file_is_not_taken_for_an_empty_site(check):
    assert "the file is empty" in refusal(check(""))
    assert effective(check("{}"))["ports"] == {}


def test_a_serial_port_in_the_place_of_a_file_is_not_read(check, scripted):
    device = scripted({}).device
    message = refusal(check(f"http: {{tokens: {{name: a, role: read, token_file: {device}}}}}"))
    assert f"{device}: this is a device" in message


def test_a_pipe_with_no_writer_does_not_hang(check, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "pipe" in refusal(check("http: {tokens: {name: a, role: read, token_file: pipe}}"))


def test_a_mistake_in_a_model_names_the_model_file(check):
    files = {"own/own.yml": "extend: sanyo-generic\nbaut: 1\n"}
    message = refusal(check("models_dir: own", **files))
    assert "own.yml:2: " in message and 'did you mean "baud"?' in message


@pytest.mark.parametrize("feature, library, content", [
    ("sqlite", "SQLite", "state_dir: state"),
    ("mqtt", "libmosquitto", "mqtt: {broker: 127.0.0.1}"),
    ("openssl", "OpenSSL", projectors(f"{GENERIC}, pjlink: {{password: word}}")),
    ("openssl", "OpenSSL", "ports: {a: {device: 'pjlink://127.0.0.1', password: word}}\n"
                           "projectors: {p: {model: pjlink-generic, port: a}}")])
def test_a_feature_is_refused_by_name_unless_it_is_built_in(check, feature, library, content):
    result = check(content)
    assert effective(result) if has_feature(feature) else f"needs {library}" in refusal(result)


@needs_feature("openssl")
def test_a_file_that_is_no_certificate_is_named(check):
    message = refusal(check("http: {tls: {certificate: secret, key: secret}}", secret="word"))
    assert "secret is not a certificate in PEM" in message


def test_an_address_in_use_ends_the_start_with_the_mend(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        (tmp_path / "site.yaml").write_text(f"http: {{listen: {port}}}")
        message = refusal(run("projectord", "--config", tmp_path / "site.yaml"))
    assert f"127.0.0.1:{port}: Address already in use; stop the program" in message


def test_a_body_means_the_same_however_it_was_encoded(daemon, scripted):
    projector = scripted(lambda frame: b"000")
    started = daemon(one_projector("eiki-lc-hdt2000", projector.device, **QUIET))
    text = '\r\n{"Command": "CF X"}\r\n'
    bodies = [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")]
    for body in [*bodies, text.encode() + b"\0", b"command=CF+X\r\n", b"&COMMAND=CF%20X&"]:
        assert started.post("projectors/p/raw", body).json == {"reply": "000"}, body
    assert projector.frames == [b"CF X"] * 7


def test_a_body_that_is_almost_json_is_refused_with_the_cause(daemon, scripted):
    projector = scripted({})
    started = daemon(one_projector("sanyo-generic", projector.device, **QUIET))
    for body, cause in {
        b'{"power":"on",}': "line 1, column 15",
        b'// lectern\n{"power":"on"}': "nothing before it",
        b'```json\n{"power":"on"}\n```': "nothing before it",
        b"'{power:on}'": "starts with '",
        b'[{"power":"on"}]': "starts with [",
        b'{"power":"on","POWER":"off"}': "given twice",
        b"power=on%00": "NUL",
    }.items():
        response = started.post("projectors/p", body)
        assert response.error == (400, "bad_request"), body
        assert cause in response.json["error"]["message"]
    assert projector.frames == []


@pytest.mark.parametrize("first, second, clashes", [
    ("", "", True),
    ("", "at: '08:30:01',", False),
    ("days: [mon-fri],", "days: [sat],", False),
    ("", "dates: [2026-03-02],", False),
    ("days: [mon-fri],", "dates: [2083-02-13..2083-02-14],", False),
    ("days: [mon-fri],", "dates: [2083-02-13..2083-02-15],", True),
    ("except: [2083-02-08..2083-02-12],", "dates: [2083-02-09, 2083-02-12],", False),
    ("except: [2083-02-08..2083-02-12],", "dates: [2083-02-09, 2083-03-12],", True)])
def test_two_schedules_that_clash_get_a_warning(check, first, second, clashes):
    second += "" if "at:" in second else "at: '08:30',"
    result = check(PLAIN + f"""schedules:
  usual: {{{first} at: '08:30', set: {{left: {{power: on}}}}}}
  same: {{{first} at: '08:30', set: {{left: {{power: on}}}}}}
  exam: {{{second} set: {{left: {{power: off}}}}}}""")
    assert (result.returncode, result.stderr.count("\n")) == (0, clashes), result.stderr
    assert ('"same" and "exam" set power of "left"' in result.stderr) == clashes


def test_dates_and_unless_used_within_are_checked(check):
    night = PLAIN + "schedules: {night: {at: '22:30', set: {left: {power: off}}, %s}}"
    assert '"dates" is empty' in refusal(check(night % "dates: []"))
    assert '"dates" takes' in refusal(check(night % "dates: [2027-02-30]"))
    assert "never runs" in check(night % "dates: [2027-02-13], days: [mon]").stderr
    assert 'needs the poll "status"' in refusal(
        check(night.replace("status: 4s", "status: off") % "unless_used_within: 20m"))
