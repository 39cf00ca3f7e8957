"""PJLink, as control systems and libraries use it."""

import errno
import hashlib
import json
import os
import random
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
import yaml

from harness import (ACK, FAST, ROOT, RawClient, eventually, free_port, needs_feature,
                     one_projector, run)
from platforms import need

BASIC, EXPAND, MITSUBISHI = "eiki-lc-wgc500", "eiki-lc-hdt2000", "mitsubishi-xl8u"
PASSWORD = "JBMIAProjectorLink"
PENALTY = 2
BRISK = {"status": "200ms", "input": "200ms", "temperature": "200ms", "lamps": "200ms"}
ENDLESS_WARM_UP = {**FAST, "warm_up": "4m"}

needs_openssl = needs_feature("openssl")


class Client(RawClient):
    """Calling it sends a command, and gives what follows the = of the reply."""

    def __init__(self, port, **options):
        super().__init__(port, **options)
        self.greeting = self.receive().decode()

    def __call__(self, command, proof=""):
        reply = self.ask((proof + command).encode()).decode()
        if reply == "PJLINK ERRA":
            return "ERRA"
        assert reply.startswith(command[:6].upper() + "="), reply
        return reply[7:]

    def await_answer(self, command, wanted):
        try:
            eventually(lambda: self(command) == wanted)
        except AssertionError:
            assert self(command) == wanted

    def md5(self, password=PASSWORD):
        nonce = re.fullmatch("PJLINK 1 ([0-9a-f]{8})", self.greeting)[1]
        return hashlib.md5((nonce + password).encode()).hexdigest()

    def sha256(self, password=PASSWORD):
        nonce = re.fullmatch("PJLINK 2 ([0-9a-f]{32})", self.ask(b"PJLINK 2").decode())[1]
        own = random.getrandbits(128)
        mixed = f"{own ^ int(nonce, 16):032x}"
        return f"{own:032x}" + hashlib.sha256((mixed + password).encode()).hexdigest()


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def configure(port):
    def configuration(model=BASIC, pjlink=None, **projector):
        return one_projector(model, **{"timing": FAST, "poll": BRISK, **projector},
                             pjlink={"listen": port, **(pjlink or {})})
    return configuration


@pytest.fixture
def connect(cleanup, port):
    return lambda **options: cleanup.enter_context(Client(port, **options))


@pytest.fixture
def room(daemon, configure, connect):
    """The daemon, with a simulated projector that is on or off, and a client."""
    def start(model=BASIC, power="on", **options):
        started = daemon(configure(model, **options))
        started.order(f"power {power}")
        started.await_state(power=power)
        return started, connect()
    return start


@pytest.fixture
def guarded(daemon, configure):
    started = daemon(configure(pjlink={"password": PASSWORD}))
    started.await_state(power="off")
    return started


@pytest.fixture
def npm_client(cleanup, port):
    need("The npm package pjlink", (ROOT / "node_modules/pjlink").exists())

    def start(password):
        script = Path(__file__).with_name("pjlink_client.js")
        process = cleanup.enter_context(subprocess.Popen(
            ["timeout", "120", "node", script, str(port), *([password] if password else [])],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))

        def call(*request, error=None):
            print(json.dumps(request), file=process.stdin, flush=True)
            reply = json.loads(process.stdout.readline())
            assert reply["error"] == error
            return reply["values"]
        return call
    return start


def writes(started):
    return [frame for frame in started.sent() if not frame.startswith("CR")]


def await_operations(started):
    started.await_state(target={})


# A real client


@pytest.mark.parametrize("password", [None, pytest.param(PASSWORD, marks=needs_openssl)])
@pytest.mark.parametrize("model, maker, code, name, hours", [
    (BASIC, "Eiki", "21", "input3", [410, 410]),
    (EXPAND, "Eiki", "31", "input3", [410] * 4),
    (MITSUBISHI, "Mitsubishi", "22", "video2", [0]),
])
def test_the_npm_client_operates_a_projector(daemon, configure, npm_client, password, model, maker,
                                             code, name, hours):
    started = daemon(configure(model, {"password": password} if password else {}, name="Aula"))
    started.await_state(power="off")
    call = npm_client(password)
    assert [call(method) for method in ("getPowerState", "getName", "getManufacturer")] == [
        [0], ["Aula"], [maker]]
    assert code in [each["code"] for each in call("getInputs")[0]]
    call("setInput", code, error="Unavailable time")

    call("powerOn")
    call("setInput", code)
    started.await_state(power="on", input=name, target={})
    assert call("getPowerState") == [1]
    assert call("getInput")[0]["code"] == code
    call("setMute", {"video": True, "audio": True})
    started.await_state(video_mute=True)
    assert call("getMute") == [{"video": True, "audio": True}]
    assert call("getLamps") == [[{"hours": each, "on": True} for each in hours]]
    assert call("getErrors") == [None]

    call("powerOff")
    started.await_state(power="off")
    assert call("getPowerState") == [0]
    assert started.order("report")["last_breaches"] == []


@needs_openssl
def test_the_npm_client_is_told_of_a_wrong_password_at_every_call(guarded, npm_client):
    call = npm_client("mistyped")
    call("powerOn", error="Authorization failed")
    call("powerOn", error="Authorization failed")
    assert writes(guarded) == []


# Lines


def test_every_line_end_and_letter_case_gets_the_same_reply(room):
    _, client = room()
    assert client.greeting == "PJLINK 0"
    for line in (b"%1POWR ?\r", b"%1powr ?\r\n", b"%1PoWr ?\n", b"\n\0%1POWR ?\r\0", b"%1POWR ? \r",
                 b"5d8409bc1c3fa39749434aa3a5c38682%1POWR ?\r"):
        client.send(line)
        assert (client.receive(), client.pending) == (b"%1POWR=1", b"")


def test_a_malformed_line_is_met_with_silence_and_does_nothing(room):
    started, client = room()
    client.send(b"\r".join([
        b"hello", b"%", b"%1", b"%1POWR", b"%1POWR0", b"%1POWR=0", b"%POWR 0", b"%1POW 0",
        b"%1POWER 0", b"%1PO=R 0", b"%1PO\xffR 0", b"say %1POWR 0", b"0" * 97 + b"%1POWR 0",
        b"%1POWR " + b"0" * 129, b"%1POWR " + b"0" * 5000, b"PJLINK 2", b""]))
    assert client("%1CLSS ?") == "2"
    assert writes(started) == []


def test_unknown_commands_get_err1_and_bad_parameters_err2(room):
    started, client = room()
    unknown = ["%1INF0 ?", "%1FILT ?", "%1FREZ ?", "%1FREZ 1", "%3POWR ?", "%0POWR 0", "%2MVOL 1",
               "%2SRCH ?"]
    bad = ["%1POWR 2", "%1POWR 00", "%1POWR ??", "%1POWR  0", "%1POWR " + "0" * 128, "%1INPT 19",
           "%1INPT 1", "%1INPT 111", "%1INPT 61", "%1AVMT 41", "%1AVMT 12", "%1AVMT 3",
           "%1AVMT 311", "%2FREZ 2", "%2SVOL ?", "%2SVOL 2", "%1NAME x", "%2INNM ?", "%2INNM ?19",
           "%2INNM 11"]
    assert {command: client(command) for command in unknown + bad} == {
        **dict.fromkeys(unknown, "ERR1"), **dict.fromkeys(bad, "ERR2")}
    assert writes(started) == []


def test_commands_in_one_packet_are_answered_in_order_before_the_end(room):
    _, client = room()
    client.send(b"%1AVMT 11\r%1AVMT ?\r%1AVMT 21\r%1AVMT ?\r")
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.receive() for _ in range(5)] == [
        b"%1AVMT=OK", b"%1AVMT=11", b"%1AVMT=OK", b"%1AVMT=31", b""]


def test_a_slow_reader_gets_every_reply_whole_before_the_end(room):
    _, client = room(input_labels={"input1": "x" * 60})
    client.send(b"%2INNM ?11\r" * 3000)
    client.socket.shutdown(socket.SHUT_WR)
    time.sleep(1)
    assert list(iter(client.receive, b"")) == [b"%2INNM=" + b"x" * 60] * 3000
    assert client.pending == b""


def test_commands_sent_before_the_greeting_and_a_hang_up_are_carried_out(room, raw_client, port):
    started, _ = room(power="off")
    hasty = raw_client(port)
    hasty.send(b"%1POWR 1\r%1INPT 12\r")
    hasty.socket.close()
    started.await_state(power="on", input="input2")


def test_the_reply_to_a_command_that_came_first_keeps_apart_from_the_greeting(room, raw_client,
                                                                              port):
    started, _ = room()
    started.process.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, started.process.pid, os.WSTOPPED)
        hasty = raw_client(port)
        hasty.send(b"%1CLSS ?\r")
        began = time.monotonic()
    finally:
        started.process.send_signal(signal.SIGCONT)
    assert [hasty.receive(), hasty.receive()] == [b"PJLINK 0", b"%1CLSS=2"]
    assert time.monotonic() - began >= 0.1


def test_a_connection_that_speaks_http_is_closed(room):
    started, client = room()
    client.send(b"POST / HTTP/1.1\r\nHost: projector\r\n\r\n%1POWR 0\r")
    assert client.receive() == b""
    assert writes(started) == []


def test_a_connection_is_closed_30_seconds_after_its_last_reply(room, connect):
    _, talker = room()
    began = time.monotonic()
    idler = connect()
    while idler.receive(seconds=5) is None:
        assert time.monotonic() - began < 90
        assert talker("%1POWR ?") == "1"
    assert time.monotonic() - began >= 30
    assert talker("%1POWR ?") == "1"


# Passwords


@needs_openssl
@pytest.mark.parametrize("scheme", [Client.md5, Client.sha256])
def test_after_a_login_the_digest_may_be_repeated_or_left_out(guarded, connect, scheme):
    client = connect()
    proof = scheme(client)
    assert [client("%1POWR ?", each) for each in (proof, "", proof)] == ["0"] * 3


@needs_openssl
def test_the_digest_may_come_in_upper_case_and_in_a_write_of_its_own(guarded, connect):
    client = connect()
    client.send(client.md5().upper().encode())
    assert client.receive(seconds=0.2) is None
    assert client("%1POWR ?") == "0"


@needs_openssl
def test_an_md5_without_its_leading_zeros_logs_in(guarded, port):
    for _ in range(1000):
        with Client(port) as client:
            if client.md5().startswith("0"):
                assert client("%1POWR ?", client.md5().lstrip("0")) == "0"
                return
    pytest.fail("no nonce gave a digest with a leading zero")


@needs_openssl
def test_each_connection_has_a_nonce_of_its_own(guarded, connect):
    clients = [connect() for _ in range(8)]
    assert len({client.greeting for client in clients}) == len(clients)
    assert [client("%1POWR ?", client.md5()) for client in clients] == ["0"] * len(clients)
    assert connect()("%1POWR 1", clients[0].md5()) == "ERRA"


@needs_openssl
@pytest.mark.parametrize("scheme", [Client.md5, Client.sha256])
def test_a_wrong_password_does_nothing_and_gets_no_second_guess(guarded, connect, scheme):
    client = connect()
    assert client("%1POWR 1", scheme(client, "mistyped")) == "ERRA"
    assert client("%1POWR 1", client.md5()) == "ERRA"
    assert writes(guarded) == []
    assert "wrong password from 127.0.0.1" in guarded.log and PASSWORD not in guarded.log


@needs_openssl
def test_a_command_without_a_digest_is_refused_and_the_login_may_follow(guarded, connect):
    client = connect()
    assert [client("%1POWR 1"), client("%1NAME ?")] == ["ERRA", "ERRA"]
    assert client("%1POWR ?", client.md5()) == "0"
    assert writes(guarded) == []


@needs_openssl
def test_more_connections_do_not_make_guessing_faster(guarded, connect):
    first, second, last = connect(), connect(), connect()
    began = time.monotonic()
    for client in first, second:
        client.send(f"{client.md5('mistyped')}%1POWR ?\r".encode())
    assert [first.receive(), second.receive()] == [b"PJLINK ERRA"] * 2
    assert time.monotonic() - began >= 2 * PENALTY
    assert last("%1POWR ?", last.md5()) == "0"


@needs_openssl
def test_hanging_up_after_a_guess_does_not_hasten_the_next_verdict(guarded, connect):
    first, second = connect(), connect()
    began = time.monotonic()
    first.send(f"{first.md5('mistyped')}%1POWR ?\r".encode())
    first.socket.close()
    eventually(lambda: "wrong password" in guarded.log)
    assert second("%1POWR ?", second.md5()) == "0"
    assert time.monotonic() - began >= PENALTY


def test_a_host_outside_the_allow_list_is_not_greeted(daemon, configure, connect):
    daemon(configure(pjlink={"allow": ["127.0.0.2"]}))
    assert connect().greeting == ""
    assert connect(source="127.0.0.2").greeting == "PJLINK 0"


# Queries


def test_in_standby_it_says_what_it_is_and_has_err3_for_the_picture(room):
    started, client = room(power="off", name="Stage left")
    version = run("projectord", "--version").stdout.split()[1]
    expected = {
        "%1CLSS ?": "2", "%1POWR ?": "0", "%2POWR ?": "0", "%1NAME ?": "Stage left",
        "%1INF1 ?": "Eiki", "%1INF2 ?": "LC-WGC500", "%1INFO ?": f"projectord {version}",
        "%1ERST ?": "000000", "%1LAMP ?": "410 0 410 0", "%2INNM ?11": "input1",
        **dict.fromkeys(["%1INPT ?", "%1AVMT ?", "%2FREZ ?", "%2IRES ?", "%1INPT 11", "%1AVMT 31",
                         "%2FREZ 1", "%2SVOL 1"], "ERR3"),
        "%1POWR 0": "OK",
    }
    assert {command: client(command) for command in expected} == expected
    assert writes(started) == []


@pytest.mark.parametrize("model, serial_number", [(BASIC, ""), (EXPAND, "G1234567"),
                                                  (MITSUBISHI, "")])
def test_every_query_has_an_answer_for_a_projector_that_is_on(room, model, serial_number):
    _, client = room(model)
    expected = {"%1INPT ?": "11", "%2INPT ?": "11", "%1AVMT ?": "30", "%2FREZ ?": "0",
                "%2SNUM ?": serial_number, "%2SVER ?": "", "%2IRES ?": "*", "%2RRES ?": "0x0",
                "%2FILT ?": "0", "%2RLMP ?": "", "%2RFIL ?": ""}
    for query, answer in expected.items():
        client.await_answer(query, answer)


def test_a_query_reads_what_memory_lacks_and_only_once(daemon, configure, scripted, connect):
    projector = scripted({b"CR0": b"00", b"CR1": b"2", b"CR3": b"01234 00987"})
    daemon(configure(device=projector.device, poll="off"))
    client = connect()
    for _ in range(3):
        client.await_answer("%1POWR ?", "1")
        client.await_answer("%1INPT ?", "12")
        client.await_answer("%1LAMP ?", "1234 1 987 1")
    assert projector.frames == [b"CR0", b"CR1", b"CR3"]


def test_a_query_does_not_wait_for_a_silent_projector(daemon, configure, scripted, connect):
    projector = scripted({})
    started = daemon(configure(device=projector.device, timing={"timeout": "50s"}))
    assert connect()("%1POWR ?") == "ERR3"
    assert started.get("ports/line").json["counters"]["timeouts"] == 0
    projector.write(b"80\r")


def test_names_are_cut_between_characters_and_carry_no_equals_sign(room):
    _, client = room(name="a=b" + "ö" * 40, input_labels={"input2": "=語" * 25})
    assert client("%1NAME ?") == "a-b" + "ö" * 30
    assert client("%2INNM ?12") == "-語" * 25


def test_hours_and_the_signal_follow_the_projector(room):
    started, client = room(EXPAND)
    for order in ("set lamp_hours [1, 20, 300, 99999]", "set filter_hours 77", "set signal false",
                  'set lamp_status ["on", "failed", "on", "failed"]'):
        started.order(order)
    client.await_answer("%1LAMP ?", "1 1 20 0 300 1 99999 0")
    client.await_answer("%2FILT ?", "77")
    client.await_answer("%2IRES ?", "-")


def test_each_fault_has_its_digit(room):
    started, client = room(EXPAND)
    for order, digits in [
        ("set filter_status nearly_clogged", "000010"), ("set filter_status clogged", "000020"),
        ("set filter_status clean", "000000"), ("set shutter_status failed", "000002"),
        ("set shutter_status ok", "000000"), ("status 81", "020000"), ("status 88", "002000"),
        ("status 10", "000002"), ("status 08", "000001"),
    ]:
        started.order(order)
        client.await_answer("%1ERST ?", digits)


def test_a_sensor_warns_before_the_projector_shuts_down(daemon, configure, scripted, connect):
    replies = {b"CR STATUS": b"000 00"}
    daemon(configure(EXPAND, device=scripted(lambda frame: replies.get(frame, b"101")).device))
    client = connect()
    for sensor, digits in [(b" 50.5W", "001000"), (b" 78.5F", "002000"), (b" 00.0E", "001000"),
                           (b" 35.2S", "000000")]:
        replies[b"CR TEMP"] = b"000  31.5S " + sensor
        client.await_answer("%1ERST ?", digits)


@pytest.mark.parametrize("order", ["silence", "unplug"])
def test_a_projector_out_of_reach_has_err3_for_power_and_an_error_in_erst(room, order):
    started, client = room()
    client.await_answer("%1LAMP ?", "410 1 410 1")
    started.order(order)
    started.await_state(online=False)
    expected = {"%1POWR ?": "ERR3", "%1ERST ?": "000002", "%1LAMP ?": "410 0 410 0",
                "%1INPT 11": "ERR3", "%1POWR 0": "ERR3", "%1INF1 ?": "Eiki"}
    assert {command: client(command) for command in expected} == expected


# Inputs


def listed_inputs(client):
    return {code: client(f"%2INNM ?{code}") for code in client("%2INST ?").split(" ")}


# Installers have these codes in their programs: a model may gain inputs, but none may move.
@pytest.mark.parametrize("model, codes", [
    (BASIC, "11 input1, 12 input2, 13 input1_analog, 14 input2_analog, 21 input3, 22 input1_scart, "
            "23 input2_ypbpr, 24 input2_video, 25 input3_video, 26 input3_s_video, 31 input1_hdmi, "
            "51 input4"),
    ("eiki-lc-xb40n", "11 computer2, 12 computer1_analog, 13 computer2_analog, 21 video, "
                      "22 computer2_ypbpr, 23 computer2_scart, 24 video_auto, 25 video_video, "
                      "26 video_s_video, 31 computer1, 32 computer1_digital, 33 computer1_hdcp, "
                      "41 viewer, 51 wired, 52 wireless"),
    (EXPAND, "11 input1, 12 input2, 31 input3, 32 input4"),
    ("sanyo-pdg-dht100l", "11 input1, 12 input2, 21 input3, 31 input4"),
    ("sanyo-generic", "11 input1, 12 input2, 21 input3, 31 input4"),
    (MITSUBISHI, "11 computer, 21 video1, 22 video2"),
])
def test_the_input_codes_of_a_model_are_fixed(daemon, configure, connect, model, codes):
    daemon(configure(model))
    listed = listed_inputs(connect())
    assert ", ".join(f"{code} {name}" for code, name in listed.items()) == codes


def test_an_input_that_was_chosen_with_its_source_reads_back_as_that(room):
    started, client = room(input_labels={"input1_hdmi": "Laptop"})
    assert [client("%2INNM ?31"), client("%1INPT 31")] == ["Laptop", "OK"]
    await_operations(started)
    assert writes(started) == ["C4F"]
    assert client("%1INPT ?") == "31"
    started.order("set input input2")
    client.await_answer("%1INPT ?", "12")


def test_a_slot_with_a_source_keeps_the_code_of_its_label(room):
    started, client = room(EXPAND, input_labels={"input2_hdmi": "Lectern", "input1": "Desk",
                                                 "input1_analog": "Old laptop"})
    eventually(lambda: "input4_sdi2" in listed_inputs(client).values())
    assert listed_inputs(client).items() >= {
        "11": "Desk", "12": "input2", "13": "Old laptop", "22": "input2_video", "31": "input3",
        "32": "input4", "33": "Lectern"}.items()
    assert client("%1INPT 33") == "OK"
    started.await_state(input="input2", source="hdmi", target={})
    assert client("%1INPT ?") == "33"
    for code in ("22", "12"):  # each reads back, though both show the same
        assert client(f"%1INPT {code}") == "OK"
        started.await_state(input="input2", source="video", target={})
        assert client("%1INPT ?") == code


def test_class_1_sees_no_code_with_a_letter_and_class_2_at_most_32(daemon, configure, connect,
                                                                   tmp_path):
    extra = {f"extra{n}": {"set": f"CA{n:02}", "reply": f"{n + 10}"} for n in range(40)}
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "many.yaml").write_text(yaml.safe_dump(
        {"extend": "sanyo-generic", "manufacturer": "Süd=" + "x" * 40,
         "controls": {"input": {"values": extra}}}, sort_keys=False))
    daemon({**configure("many"), "models_dir": "models"})
    client = connect()
    assert client("%1INST ?") == "11 12 13 14 15 16 17 18 19 21 31"
    assert client("%2INST ?").split(" ") == [
        *(f"1{n}" for n in "123456789ABCDEFGHIJKLMNOPQRSTU"), "21", "31"]
    assert [client("%1INPT 1A"), client("%2INPT 1A"), client("%2INNM ?1a")] == [
        "ERR2", "ERR3", "extra7"]
    assert client("%1INF1 ?") == "S?d-" + "x" * 28


# Writes


def test_writes_become_the_commands_of_the_specification(room):
    started, client = room()
    for command, frames in [
        ("%1AVMT 11", ["C0D"]), ("%1AVMT 10", ["C0E"]), ("%1AVMT 21", ["C0B"]),
        ("%1AVMT 20", ["C0C"]), ("%1AVMT 31", ["C0B", "C0D"]), ("%1AVMT 30", ["C0C", "C0E"]),
        ("%2FREZ 1", ["C43"]), ("%2FREZ 0", ["C44"]), ("%2SVOL 1", ["C09"]), ("%2SVOL 0", ["C0A"]),
        ("%2INPT 12", ["C06"]), ("%1POWR 0", ["C01"]),
    ]:
        assert client(command) == "OK"
        await_operations(started)
        eventually(lambda: sorted(writes(started)[-len(frames):]) == frames)


def test_a_mute_that_cannot_be_read_is_reported_as_it_was_last_set(room):
    started, client = room()
    assert started.state()["video_mute"] is None and client("%1AVMT ?") == "30"
    for setting, reported in ("21", "21"), ("11", "31"), ("20", "11"), ("10", "30"):
        assert client(f"%1AVMT {setting}") == "OK"
        await_operations(started)
        assert client("%1AVMT ?") == reported


def test_what_a_model_lacks_is_refused(room):
    _, client = room(EXPAND)
    assert [client(command) for command in ("%1AVMT 21", "%2SVOL 1", "%1AVMT 11", "%1AVMT ?")] == [
        "ERR2", "ERR1", "OK", "31"]


def test_a_mitsubishi_has_no_freeze_and_switches_no_input_while_muted(room):
    started, client = room(MITSUBISHI)
    assert [client("%2FREZ 1"), client("%2SVOL 1"), client("%1AVMT 31")] == ["ERR1", "OK", "OK"]
    await_operations(started)
    client.await_answer("%1INPT 21", "ERR3")


def test_during_warm_up_writes_are_taken_and_read_back_and_repeats_are_harmless(room, connect):
    started, client = room(power="off", timing=ENDLESS_WARM_UP)
    for _ in range(3):
        assert [connect()(command) for command in ("%1POWR 1", "%1INPT 12", "%1AVMT 11")] == [
            "OK"] * 3
        assert [client(query) for query in ("%1POWR ?", "%1INPT ?", "%1AVMT ?")] == [
            "3", "12", "11"]
    assert writes(started) == ["C00"]
    assert client("%1INPT 21") == "OK"
    started.order("power on")
    started.await_state(power="on", input="input3", video_mute=True, target={})
    assert "C06" not in writes(started)


def test_power_on_during_cooling_is_taken_and_reads_as_cooling_until_it_can_start(room):
    started, client = room(timing={**FAST, "cooling": "4m"})
    assert [client("%1POWR 0"), client("%1POWR ?")] == ["OK", "2"]
    started.await_state(power="cooling")
    assert [client("%1POWR 1"), client("%1POWR ?")] == ["OK", "2"]
    started.order("power off")
    client.await_answer("%1POWR ?", "1")


def test_a_refusal_is_err3_and_under_a_fault_err4(daemon, configure, scripted, connect):
    replies = {b"CR0": b"00", b"C0D": b"?"}
    started = daemon(configure(device=scripted(replies).device,
                               poll={**dict.fromkeys(BRISK, "off"), "status": "200ms"}))
    started.await_state(power="on")
    client = connect()
    client.await_answer("%1AVMT 11", "ERR3")
    assert client("%1AVMT ?") == "30"
    replies[b"CR0"] = b"10"
    started.await_state(faults=["power"])
    client.await_answer("%1POWR 1", "ERR4")
    assert client("%1POWR ?") == "0"


def test_a_slow_write_is_answered_with_ok_and_goes_on(daemon, configure, scripted, connect):
    projector = scripted({b"CR0": b"00"})
    started = daemon(configure(device=projector.device, poll="off",
                               timing={**FAST, "timeout": "50s"}))
    client = connect()
    assert client("%1AVMT 11") == "OK"
    assert started.state()["target"] == {"video_mute": True}
    eventually(lambda: b"C0D" in projector.frames)
    projector.write(ACK + b"\r")
    started.await_state(video_mute=True)


# Reloads


def test_a_connection_follows_its_projector_through_a_reload(room, configure):
    started, client = room()
    assert started.reload(configure(MITSUBISHI, name="New"))
    assert [client("%1NAME ?"), client("%1INST ?")] == ["New", "11 21 22"]
    assert started.reload(one_projector(BASIC))
    assert client.receive() == b""


@pytest.mark.parametrize("command", [b"%1POWR ?", b"%1POWR 1"])
@pytest.mark.parametrize("stays", [True, False])
def test_a_reload_may_come_while_a_command_waits(daemon, configure, scripted, connect, command,
                                                 stays):
    projector = scripted({})
    started = daemon(configure(device=projector.device, poll="off", timing={"timeout": "3s"}))
    client = connect()
    client.send(command + b"\r")
    eventually(lambda: projector.frames)
    assert started.reload(configure(MITSUBISHI) if stays else one_projector(BASIC))
    if stays:
        assert client.receive().startswith(b"%1POWR=")
        assert client("%1INF1 ?") == "Mitsubishi"
    else:
        eventually(lambda: client.receive() == b"")


# Datagrams. Every socket is on loopback, and nothing is broadcast.

PROJECTOR_HOST = "127.0.0.2"
NO_MAC = "00:00:00:00:00:00"  # that of loopback


class Controller:
    """Listens at a loopback address of its own, so that it can have port 4352."""

    def __init__(self, cleanup):
        self.host = "127." + ".".join(str(random.SystemRandom().randrange(1, 255)) for _ in "abc")
        self.sockets = [cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in "ab"]
        self.standard, self.other = self.sockets
        self.standard.bind((self.host, 4352))
        self.other.bind((self.host, 0))

    def receive(self, on=None, seconds=30):
        """The next datagram, which must come from the projector's address; None after silence."""
        on = on or self.standard
        on.settimeout(seconds)
        try:
            data, (host, _) = on.recvfrom(100)
        except TimeoutError:
            return None
        assert host == PROJECTOR_HOST and data.endswith(b"\r")
        return data[:-1].decode()


@pytest.fixture
def controller(cleanup):
    return lambda: Controller(cleanup)


@pytest.fixture
def own_address(port):
    return {"listen": f"{PROJECTOR_HOST}:{port}"}


def udp_port_is_free(port):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((PROJECTOR_HOST, port))
        except OSError as error:
            assert error.errno == errno.EADDRINUSE
            return False
        return True


def test_a_search_is_answered_to_those_who_are_allowed(daemon, configure, controller, own_address,
                                                       port):
    usual, odd, babbler, stranger = (controller() for _ in range(4))
    started = daemon(configure(pjlink={**own_address, "search": True,
                                       "allow": [usual.host, odd.host, babbler.host]}))
    target = (PROJECTOR_HOST, port)
    for text in b"", b"%1SRCH\r", b"%2SRCH\r" * 100, b"%2ACKN=00:00:00:00:00:00\r", b"%1POWR 1\r":
        babbler.standard.sendto(text, target)
    stranger.standard.sendto(b"%2SRCH\r", target)
    usual.standard.sendto(b"%2SRCH\r", target)
    odd.other.sendto(b"%2SRCH\r", target)

    assert babbler.receive(seconds=11) is None
    assert [usual.receive(), odd.receive(), odd.receive(odd.other)] == [f"%2ACKN={NO_MAC}"] * 3
    assert [each.receive(seconds=0.1) for each in (usual, stranger)] == [None, None]
    assert f"{stranger.host} is not in the allow list" in started.log
    assert writes(started) == []


def test_the_search_port_is_held_only_while_search_is_on(daemon, configure, controller, own_address,
                                                         port):
    started = daemon(configure(pjlink=own_address))
    assert udp_port_is_free(port)
    searcher = controller()
    for _ in range(2):
        assert started.reload(configure(pjlink={**own_address, "search": True}))
        assert not udp_port_is_free(port)
        searcher.standard.sendto(b"%2SRCH\r", (PROJECTOR_HOST, port))
    assert started.reload(configure(pjlink=own_address))
    assert udp_port_is_free(port)


def test_a_search_port_that_is_taken_fails_the_reload(daemon, configure, connect, own_address,
                                                      port):
    started = daemon(configure(pjlink=own_address, name="Before"))
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind((PROJECTOR_HOST, port))
        assert not started.reload(configure(pjlink={**own_address, "search": True}, name="After"))
    assert f"cannot listen for PJLink searches on UDP {PROJECTOR_HOST}:{port}" in started.log
    assert connect(host=PROJECTOR_HOST)("%1NAME ?") == "Before"


def test_every_change_is_notified_once_to_each_controller(daemon, configure, controller,
                                                          own_address):
    first, second = controller(), controller()
    notify = [first.host, f"{second.host}:{second.other.getsockname()[1]}"]
    started = daemon(configure(pjlink={**own_address, "notify": notify}))

    def expect(*datagrams):
        for datagram in datagrams:
            assert [first.receive(), second.receive(second.other)] == [datagram] * 2

    expect(f"%2LKUP={NO_MAC}", "%2POWR=0")
    started.set(power="on")
    expect("%2POWR=1", "%2INPT=11")
    started.set(input="input3")
    expect("%2INPT=21")
    started.order("overheat")
    expect("%2POWR=0", "%2ERST=002000")
    started.await_state(power="off")
    started.set(power="on")
    expect("%2POWR=1", "%2ERST=000000")
    started.order("unplug")
    expect("%2ERST=000002")
    started.order("plug")
    expect("%2ERST=000000")
    assert first.receive(seconds=0.5) is None


def test_a_reload_introduces_the_projector_to_new_controllers_only(daemon, configure, controller,
                                                                   own_address):
    old, new = controller(), controller()
    started = daemon(configure(pjlink={**own_address, "notify": [old.host]}))
    introduction = [f"%2LKUP={NO_MAC}", "%2POWR=0"]
    assert [old.receive(), old.receive()] == introduction
    assert started.reload(configure(pjlink={**own_address, "notify": [new.host, old.host]}))
    assert [new.receive(), new.receive()] == introduction
    assert started.reload(configure(pjlink={**own_address, "notify": [new.host]}))
    started.set(power="on")
    assert new.receive() == "%2POWR=1"
    assert old.receive(seconds=0.2) is None


def test_a_controller_that_cannot_be_reached_is_logged_once(daemon, configure, own_address):
    unreachable = f"[::1]:{free_port()}"  # from an IPv4 address
    started = daemon(configure(pjlink={**own_address, "notify": [unreachable]}))
    started.set(power="on")
    assert started.log.count(f"cannot notify {unreachable}") == 1


# A site's own inputs have the codes that 0.2.0 gave them. This "sdi" names no signal, so it is RGB.
@pytest.mark.parametrize("parent, own, codes", [
    ("epson-generic", {"sdi": {"code": "60"}, "stick": {"code": "C0", "signal": "digital"}},
     {"14": "sdi", "35": "stick", "36": "dock", "42": "card", "52": "cast", "37": "usb_display"}),
    ("nec-generic", {"bnc": "D1"},
     {"13": "bnc", "35": "dock", "42": "card", "52": "cast", "14": "computer3"}),
    ("panasonic-generic", {}, {"36": "dock", "41": "card", "51": "cast", "52": "network"})])
def test_a_sites_inputs_keep_their_codes_when_the_built_in_model_gains_some(
        daemon, configure, connect, tmp_path, parent, own, codes):
    values = {**own, "dock": {"code": "D0", "signal": "digital"},
              "card": {"code": "D2", "signal": "storage"},
              "cast": {"code": "D3", "signal": "network"}}
    folder = tmp_path / "models"
    folder.mkdir()
    (folder / "campus.yaml").write_text(yaml.safe_dump(
        {"extend": parent, "controls": {"input": {"values": values}}}, sort_keys=False))
    (folder / "hall.yaml").write_text("extend: campus\n")
    daemon({"models_dir": str(folder), **configure("hall")})
    client = connect()
    assert {code: client(f"%2INNM ?{code}") for code in codes} == codes
