"""The daemon as a PJLink client. tests/unit/test_pjlink_client.c has what depends on time."""

import json
import socket

import pytest
import yaml

from harness import (FAST, EventStream, eventually, free_port, has_feature, needs_feature,
                     one_projector, run)
from pjlink_mock import PjlinkProjector

MODEL, PASSWORD = "pjlink-generic", "JBMIAProjectorLink"
TIMING = {**FAST, "timeout": "5s"}
BLANKED = {"power": "on", "input": "digital2", "video_mute": True}
needs_openssl = needs_feature("openssl")


def config_for(device, password=None, **projector):
    return one_projector(MODEL, device, {"password": password} if password else {},
                         **{"timing": TIMING, **projector})


@pytest.fixture
def mock(cleanup):
    return lambda **quirks: cleanup.enter_context(PjlinkProjector(**quirks))


@pytest.fixture
def room(daemon, mock):
    """Returns a daemon and the mock projector that it controls."""
    def start(poll=None, **quirks):
        unit = mock(**quirks)
        return daemon(config_for(unit.device, unit.password, poll=poll or {})), unit
    return start


@pytest.fixture
def check(tmp_path):
    def check(config):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(config))
        return run("projectord", "--check", "--config", tmp_path / "site.yaml")
    return check


def read(started, control, projector="p"):
    response = started.get(f"projectors/{projector}/controls/{control}?max_age=0")
    return response.json["value"] if response.status == 200 else response.error


def offered(started, projector="p"):
    controls = started.get(f"projectors/{projector}/controls").json
    return {name: controls["input_labels"].get(name) for name in controls["inputs"]}


def with_password(name, **quirks):
    return pytest.param({"password": PASSWORD, **quirks}, id=name, marks=needs_openssl)


@pytest.mark.parametrize("quirks", [
    pytest.param({}, id="none"),
    pytest.param({"pjlink_class": 1}, id="class 1"),
    pytest.param({"one_command": True}, id="one command"),
    pytest.param({"idle": 0.1}, id="idle"),
    pytest.param({"lower_case": True}, id="lower case"),
    pytest.param({"ending": b"\0\r\n\0"}, id="NULs"),
    pytest.param({"both_mutes": True}, id="both mutes"),
    pytest.param({"lacks": ("LAMP", "INNM")}, id="laser"),
    pytest.param({"standby_refuses": ("CLSS", "INST", "INNM", "LAMP", "ERST")}, id="ERR3"),
    pytest.param({"lose_reply": "2INPT 32"}, id="lost reply"),
    with_password("SHA-256"),
    with_password("MD5 after ERRA", to_sha256="PJLINK ERRA"),
    with_password("MD5 after ERR1", to_sha256="%1ERR1"),
    with_password("MD5 after an echo", to_sha256="PJLINK 2"),
    with_password("MD5 after silence", to_sha256="silence"),
    with_password("MD5 after a close", to_sha256="close"),
    with_password("all at once", to_sha256="PJLINK ERRA", pjlink_class=1, one_command=True,
                  lower_case=True, ending=b"\r\0", both_mutes=True)])
def test_one_request_leads_from_standby_to_a_blanked_picture_on_another_input(room, quirks):
    started, unit = room(**quirks)
    assert started.set(**BLANKED)["verified"]
    assert (unit.power, unit.input, unit.video_mute) == ("1", "32", True)
    assert unit.audio_mute == unit.both_mutes and unit.commands.count("1POWR 1") == 1
    started.await_state(online=True, hint=None, **BLANKED)
    assert "does not answer" not in started.log and "is down" not in started.log
    assert unit.pjlink_class == 2 or not any(each.startswith("2") for each in unit.commands)
    if unit.password:
        assert set(unit.logins) == {"sha256" if unit.to_sha256 == "offer" else "md5"}
        assert unit.to_sha256 == "offer" or unit.lines.count("PJLINK 2") == 1


@pytest.mark.parametrize("password", [None, pytest.param(PASSWORD, marks=needs_openssl)])
def test_the_same_request_works_against_the_daemons_own_server(daemon, password):
    port = free_port()
    listener = {"listen": f"127.0.0.1:{port}", **({"password": password} if password else {})}
    server = daemon(one_projector("eiki-lc-hdt2000", timing=FAST, pjlink=listener,
                                  inputs=["input1_analog", "input2_video"],
                                  input_labels={"input2_video": "Player"}))
    client = daemon(config_for(f"pjlink://127.0.0.1:{port}", password,
                               timing={**TIMING, "settle": "5s"}))
    eventually(lambda: "Player" in offered(client).values())
    assert client.set(power="on", input="Player", video_mute=True)["verified"]
    server.await_state(power="on", input="input2", source="video", video_mute=True)


def test_a_class_2_projector_tells_and_does_all_that_pjlink_has(room):
    started, unit = room(power="1", errors="201000")
    eventually(lambda: offered(started) == {"rgb1": "Computer", "digital1": "Laptop",
                                            "digital2": "Hörsaal-PC", "digital10": "HDBaseT"})
    state = started.await_state(faults=["fan"], signal=True, input="rgb1", freeze=False)
    assert "fault" in state["attention"]
    started.await_state(serial_number="A-123")  # by a poll, since nothing has asked for it
    wanted = {"errors": ["fan_error", "temperature_warning"], "lamp_hours": [40, 20],
              "filter_hours": 77, "manufacturer": "Acme", "model_name": "Beam 9",
              "projector_name": "Aula Süd", "serial_number": "A-123", "software_version": "2.01"}
    assert {name: read(started, name) for name in wanted} == wanted
    for unit.signal, signal in (("-", False), ("*", True)):
        assert read(started, "signal") is signal
    assert started.set(input="hdbaset", audio_mute=True, freeze=True)["verified"]
    started.set(volume_up={"repeat": 3})
    started.set(volume_down={"repeat": 1})
    assert (unit.input, unit.video_mute, unit.audio_mute, unit.freeze, unit.volume) == (
        "3A", False, True, "1", 2)
    assert started.post("projectors/p?wait=60s", {"input": "video9"}).error == (
        400, "invalid_value")
    assert started.set(power="off")["verified"]
    started.await_state(power="off")
    assert started.get("ports/line").json["baud"] == 0


def test_what_is_refused_in_standby_is_read_as_soon_as_the_projector_is_on(room):
    started, unit = room(standby_refuses=("INST", "LAMP", "SNUM"), lacks=("FILT",),
                         poll={"temperature": "10m", "lamps": "1h"})
    eventually(lambda: {"2INST ?", "1LAMP ?", "2FILT ?", "2SNUM ?"} <= set(unit.commands))
    started.set(power="on")
    started.await_state(lacks=["filter_hours"])
    eventually(lambda: [lamp["hours"] for lamp in started.state()["lamps"]] == [40, 20])
    eventually(lambda: "digital1" in offered(started))
    started.await_state(serial_number="A-123")


def test_people_are_told_the_projectors_own_inputs_and_not_all_that_pjlink_has(room):
    started, unit = room(standby_refuses=("INST", "INNM"))

    def refusal(label):
        response = started.post("projectors/p", {"input": label})
        assert response.error == (400, "invalid_value")
        return response.json["error"]["message"]

    def ctl(*arguments):
        return run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", *arguments).stdout

    assert "has not told its own labels" in refusal("Laptop")
    started.set(power="on")
    eventually(lambda: offered(started).get("digital10"))
    assert refusal("Lpatop").endswith('"Lpatop"; it has rgb1 (Computer), digital1 (Laptop), '
                                      "digital2 (Hörsaal-PC), digital10 (HDBaseT)")
    assert " rgb1, digital1, digital2, digital10\n" in ctl("controls", "p", "input")
    assert ctl("complete", "values", "p", "input").split() == list(offered(started))


def test_what_a_projector_lacks_is_refused_as_unsupported(room):
    started, unit = room(power="1", pjlink_class=1, both_mutes=True, lacks=("LAMP",))
    eventually(lambda: {"freeze", "signal", "lamp_hours", "filter_hours"}
               <= set(started.state()["lacks"]))
    assert offered(started) == {"rgb1": None, "digital1": None, "digital2": None}
    for settings in ({"freeze": True}, {"audio_mute": True}):
        assert started.post("projectors/p?wait=60s", settings).error == (404, "unsupported")
    assert started.set(video_mute=True)["verified"] and started.set(video_mute=False)["verified"]
    assert not unit.video_mute and not unit.audio_mute


def test_err4_for_a_warning_is_no_outage_and_takes_no_control_away(room):
    started, unit = room(power="1", warning=True, errors="000010")
    assert read(started, "errors") == ["filter_warning"]
    assert not started.set(input="digital1")["verified"] and unit.input == "31"
    refused = started.post("projectors/p?wait=60s", {"video_mute": True})
    assert refused.error == (409, "wrong_state") and "warning" in refused.json["error"]["message"]
    started.await_state(online=True, power="on", faults=[], lacks=[])
    unit.warning = False
    assert started.set(**BLANKED)["verified"] and read(started, "lamp_hours") == [40, 20]


def test_a_fault_of_no_known_kind_is_logged_as_unspecified(room):
    started, unit = room(power="1", errors="000002")
    eventually(lambda: "with an unspecified fault" in started.log)


def test_a_key_whose_reply_is_lost_is_not_sent_again(daemon, mock):
    unit = mock(power="1", lose_reply="2SVOL 1")
    started = daemon(config_for(unit.device, timing={**TIMING, "timeout": "3s"}))
    assert started.post("projectors/p?wait=60s", {"volume_up": {"repeat": 1}}).error == (
        504, "no_reply")
    assert read(started, "power") == "on" and unit.volume == 1


@needs_openssl
def test_a_login_that_another_controller_has_spoilt_is_repeated(room):
    started, unit = room(power="1", password=PASSWORD)
    started.await_state(power="on")
    unit.spoil_login = True
    assert started.set(input="digital1")["verified"] and not unit.spoil_login
    assert started.get("ports/line").json["counters"]["timeouts"] == 0


def test_another_controller_gets_its_turn_and_the_daemon_waits_for_its_own(room, raw_client):
    started, unit = room(power="1", poll={"status": "100ms"})
    started.await_state(power="on")

    def connect():
        other = raw_client(unit.port)
        return other if other.receive() == b"PJLINK 0" else other.socket.close()

    other = eventually(connect)
    pending = started.post("projectors/p?wait=0", {"video_mute": True}).json["id"]
    assert other.ask(b"%1INPT 31") == b"%1INPT=OK" and not unit.video_mute
    other.socket.close()
    assert started.get(f"operations/{pending}?wait=60s").json["verified"]
    assert read(started, "input") == "digital1" and "does not answer" not in started.log


def test_a_serial_and_a_network_projector_run_one_scene_by_input_label(daemon, mock, simulator):
    unit, serial = mock(), simulator("eiki-lc-wgc500", timing=FAST)
    started = daemon({
        "ports": {"old": {"device": serial.device}, "new": {"device": unit.device}},
        "projectors": {
            "old": {"model": "eiki-lc-wgc500", "port": "old", "timing": FAST,
                    "input_labels": {"input2": "Lectern", "input3": "Laptop"}},
            "new": {"model": MODEL, "port": "new", "timing": TIMING,
                    "input_labels": {"digital2": "Lectern"}}},
        "groups": {"hall": ["old", "new"]},
        "scenes": {"talk": {"set": {"hall": {"power": "on", "input": "Lectern"}}}}})

    def inputs():
        return serial.report()["units"][0]["values"]["input"], unit.input

    assert started.post("scenes/talk?wait=60s").json["verified"]
    assert inputs() == ("input2", "32")
    eventually(lambda: offered(started, "new")["digital1"] == "Laptop")  # the projector's own
    assert started.post("groups/hall?wait=60s", {"input": "Laptop"}).json["verified"]
    assert inputs() == ("input3", "31") and offered(started, "new")["digital2"] == "Lectern"


def test_the_event_stream_tells_of_inputs_that_become_known_later(room):
    started, unit = room(standby_refuses=("INST", "INNM"), poll={"temperature": "500ms"})
    with EventStream(started) as events:
        assert next(events)[1]["input_labels"] == {"p": {}}
        unit.power = "1"
        told = next(data for name, data in events if name == "inputs" and data["input_labels"])
    assert told["id"] == "p" and told["inputs"] == ["rgb1", "digital1", "digital2", "digital10"]
    assert told["input_labels"]["digital10"] == "HDBaseT"


def test_each_cause_of_silence_has_its_own_hint(daemon, mock):
    """The resolver refuses a name with an empty label by itself, so no name server is asked."""
    locked = mock(password=PASSWORD)
    ports = {
        "asks for a PJLink password": {"device": locked.device},
        "refuses the connection": {"device": f"pjlink://127.0.0.1:{free_port()}"},
        "host name is not found": {"device": "pjlink://no..host"},
        "is not PJLink": {"device": mock(greeting=b"SSH-2.0-OpenSSH_9.2\r\n").device},
        "there is not PJLink": {"device": mock(greeting=b"login: ").device},
        "sends no PJLink greeting": {"device": mock(greeting=b"").device}}
    if has_feature("openssl"):
        ports["rejects the PJLink password"] = {"device": mock(password=PASSWORD).device,
                                                "password": "wrong"}
    ids = {f"p{number}": words for number, words in enumerate(ports)}
    started = daemon({"ports": {id: ports[words] for id, words in ids.items()},
                      "projectors": {id: {"model": MODEL, "port": id, "timing": FAST}
                                     for id in ids}})
    for id, words in ids.items():
        eventually(lambda: words in (started.state(id)["hint"] or ""))
        started.await_state(id, offline_reason="no_reply")
        assert words in started.post(f"projectors/{id}?wait=60s", {"freeze": True}).json[
            "error"]["message"]
        eventually(lambda: words in started.log)
    assert "baud" not in started.log and locked.lines == []


@needs_openssl
def test_the_password_appears_nowhere_and_a_reload_takes_a_new_one(daemon, mock, tmp_path):
    unit, wrong = mock(password=PASSWORD, to_sha256="PJLINK ERRA"), "NotTheRightOne"
    (tmp_path / "password").write_text(f"{wrong}\n")
    (tmp_path / "state").mkdir()
    started = daemon(one_projector(MODEL, unit.device, {"password_file": "password"},
                                   timing={**TIMING, "timeout": "3s"}),
                     arguments=["--log-level", "debug"],
                     env={"STATE_DIRECTORY": str(tmp_path / "state")})
    eventually(lambda: "rejects" in (started.state()["hint"] or ""))
    shown = [started.get(path).body.decode() for path in ("projectors/p", "ports/line/trace")]
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    assert started.reload()
    assert started.set(**BLANKED)["verified"]
    for path in ("projectors", "projectors/p/controls", "ports", "ports/line/trace", "activity",
                 "/metrics"):
        response = started.get(path)
        assert response.status == 200, path
        shown.append(response.body.decode())
    for result in (run("projectord", "--check", "--config", started.path),
                   run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "report", "p")):
        assert result.returncode == 0 and MODEL in result.stdout, result.stderr
        shown += [result.stdout, result.stderr]
    shown += [started.log, *(file.read_text("latin-1") for file in (tmp_path / "state").iterdir())]
    digests = [line[:32] for line in unit.lines if line.find("%") == 32]
    assert digests and "POWR 1" in started.log
    for secret in (PASSWORD, wrong, *digests):
        assert not any(secret in text for text in shown), secret
    assert not any(PASSWORD in line for line in unit.lines)


@pytest.mark.parametrize("config, words", [
    (config_for("pjlink://admin:secret@127.0.0.1"), 'a password goes in "password_file"'),
    (config_for("pjlink://"), "takes only a host"),
    (config_for("tcp://127.0.0.1:4352"), "must start with pjlink://"),
    (one_projector("sanyo-generic", "pjlink://127.0.0.1"), "use the model pjlink-generic"),
    (one_projector(MODEL, "pjlink://127.0.0.1", {"baud": 9600}), "is not for a pjlink://"),
    (one_projector("sanyo-generic", "tcp://127.0.0.1:1", {"password": "secret"}), "is only for"),
    pytest.param(config_for("pjlink://127.0.0.1", "secret" * 6), "1 to 32", marks=needs_openssl),
    ({**config_for("pjlink://127.0.0.1"), "scenes": {"s": {"set": {"p": {"input": "Laptop"}}}}},
     'only if it is in "input_labels"')])
def test_a_mistake_in_the_configuration_is_named(check, config, words):
    result = check(config)
    assert result.returncode == 1 and words in result.stderr and "secret" not in result.stderr


@pytest.mark.parametrize("scheme", ["pjlink", "tcp"])
def test_the_probe_writes_a_configuration_that_works(daemon, mock, scheme):
    unit = mock()
    result = run("projectord", "--probe", f"{scheme}://127.0.0.1:{unit.port}")
    assert result.returncode == 0 and "Acme" in result.stdout and "Beam 9" in result.stdout
    assert all(line.endswith(" ?") for line in unit.lines)
    daemon(yaml.safe_load(result.stdout)).await_state("main", model=MODEL, power="off")


def test_the_probe_tries_no_password_and_names_what_is_wrong(mock):
    locked = mock(password=PASSWORD)
    result = run("projectord", "--probe", locked.device)
    assert result.returncode == 0
    assert "password_file" not in yaml.safe_load(result.stdout)["ports"]["main"]
    uncommented = yaml.safe_load(result.stdout.replace("#password_file", "password_file"))
    assert uncommented["ports"]["main"]["password_file"] == "main.password"
    assert locked.lines == []
    for device, words in [(mock(greeting=b"220 ready\r\n").device, "is not PJLink"),
                          (f"pjlink://127.0.0.1:{free_port()}", "refused"),
                          ("pjlink://secret@127.0.0.1", "--probe takes")]:
        result = run("projectord", "--probe", device)
        assert result.returncode != 0 and result.stdout == ""
        assert words in result.stderr and "secret" not in result.stderr


@needs_openssl
def test_projectorsim_is_a_network_projector_for_one_controller(daemon, simulator, raw_client):
    port = free_port()
    unit = simulator("--listen", f"127.0.0.1:{port}", MODEL, timing=FAST)
    first = raw_client(port)
    assert first.receive() == b"PJLINK 0" and first.ask(b"%1POWR ?") == b"%1POWR=0"
    assert first.ask(b"%1INPT ?") == b"%1INPT=ERR3" and first.ask(b"%1NONE ?") == b"%1NONE=ERR1"
    assert raw_client(port).receive() == b""
    first.socket.shutdown(socket.SHUT_RDWR)
    for order in (f"password {PASSWORD}", "one_command", "lower_case"):
        unit.order(f"pjlink {order}")
    assert daemon(config_for(unit.device, PASSWORD)).set(**BLANKED)["verified"]
    report = unit.report()
    assert report["units"][0]["values"]["input"] == "digital2"
    assert PASSWORD not in json.dumps(report)


def test_a_raw_client_needs_no_greeting_or_login(daemon, mock, raw_client):
    unit, port = mock(power="1", pjlink_class=1), free_port()
    started = daemon(config_for(unit.device, raw={"listen": port}))
    client = raw_client(port)
    assert client.ask(b"%1INPT 31") == b"%1INPT=OK" and client.ask(b"%1INFO ?") == b"%1INFO=ERR1"
    started.await_state(input="digital1")


def test_the_daemons_server_passes_a_network_projectors_own_codes_on(daemon, mock, raw_client):
    unit, port = mock(power="1"), free_port()
    started = daemon(config_for(unit.device, pjlink={"listen": f"127.0.0.1:{port}"}))
    eventually(lambda: offered(started).get("digital10"))
    client = raw_client(port)
    assert client.receive() == b"PJLINK 0"
    assert client.ask(b"%1INST ?") == b"%1INST=11 31 32"
    assert client.ask(b"%2INNM ?3A") == b"%2INNM=HDBaseT"
    assert client.ask(b"%2INPT 3A") == b"%2INPT=OK"
    eventually(lambda: unit.input == "3A")
