"""Sanyo's LAN greeting on a raw listener."""

import socket
import time

import pytest

from harness import ACK, FAST, eventually, free_port, one_projector

PENALTY = 2


def configuration(device, port, **login):
    return one_projector("eiki-lc-wgc500", device, timing=FAST, poll="off",
                         raw={"listen": port, "login": login})


@pytest.fixture
def projector(scripted):
    return scripted({b"C05": ACK, b"CR1": b"1"})


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def guarded(daemon, projector, port):
    return lambda password: daemon(configuration(projector.device, port, password=password))


@pytest.fixture
def prompted(raw_client, port):
    def connect(**options):
        client = raw_client(port, **options)
        await_prompt(client)
        return client
    return connect


def await_prompt(client):
    assert client.receive(end=b":") == b"PASSWORD"
    assert client.pending == b""


@pytest.mark.parametrize("password", ["", "0000"])
def test_the_password_is_met_with_hello_under_every_line_end(guarded, prompted, projector,
                                                             password):
    guarded(password)
    ends = [b"\r", b"\r\n", b"\n", b"\r\0", b" \r"]
    for end in ends:
        client = prompted()
        client.send(password.encode() + end)
        assert client.receive() == b"Hello"
        client.send(b"CR1" + end)
        assert client.receive() == b"1"
    assert projector.frames == [b"CR1"] * len(ends)


@pytest.mark.parametrize("password", ["", "0000"])
def test_commands_may_come_with_the_password_and_before_the_prompt(guarded, raw_client, port,
                                                                   password):
    guarded(password)
    client = raw_client(port)
    client.send(password.encode() + b"\r\nC05\r\nCR1\r\n")
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.receive() for _ in range(4)] == [b"PASSWORD:Hello", ACK, b"1", b""]


def test_a_password_may_be_typed_key_by_key(guarded, prompted):
    guarded("0000")
    client = prompted()
    for key in b"0000\r\n":
        client.send(bytes([key]))
    assert client.receive() == b"Hello"
    assert client.ask(b"CR1") == b"1"


def test_a_port_listener_greets_too(daemon, projector, port, prompted):
    listener = {"raw": {"listen": port, "login": {"password": "0000"}}}
    daemon(one_projector("eiki-lc-wgc500", projector.device, listener, poll="off"))
    assert prompted().ask(b"0000") == b"Hello"


@pytest.mark.parametrize("password, guess", [("0000", b""), ("0000", b"000"), ("0000", b"00000"),
                                             ("", b"0000"), ("", b"0" * 300)],
                         ids=["empty", "shorter", "longer", "unwanted", "overlong"])
def test_a_wrong_password_is_prompted_for_again(guarded, prompted, password, guess):
    guarded(password)
    client = prompted()
    client.send(guess + b"\r\n")
    await_prompt(client)
    assert client.ask(password.encode()) == b"Hello"


def test_three_wrong_passwords_end_the_connection_with_nothing_sent_or_logged(
        guarded, prompted, projector):
    started = guarded("secret")
    client = prompted()
    client.send(b"mistyped\rC05\rC05\r")
    assert client.receive() == b""
    assert client.pending == b"PASSWORD:" * 2
    assert projector.frames == []
    assert "wrong password from 127.0.0.1" in started.log
    assert "secret" not in started.log and "mistyped" not in started.log


def test_more_connections_do_not_make_guessing_faster(guarded, prompted):
    guarded("0000")
    clients = [prompted() for _ in range(3)]
    began = time.monotonic()
    for client in clients:
        client.send(b"1234\r")
    for client in clients:
        await_prompt(client)
    assert time.monotonic() - began >= PENALTY * len(clients)


def test_hanging_up_after_a_guess_does_not_hasten_the_next_verdict(guarded, prompted):
    started = guarded("0000")
    first, second = prompted(), prompted()
    began = time.monotonic()
    first.send(b"1234\r")
    first.socket.close()
    eventually(lambda: "wrong password" in started.log)
    assert second.ask(b"0000") == b"Hello"
    assert time.monotonic() - began >= PENALTY


def test_one_hosts_guesses_hold_up_no_other_host(guarded, prompted):
    guarded("0000")
    for _ in range(30):
        prompted(source="127.0.0.2").send(b"1234\r")
    assert prompted().ask(b"0000", seconds=20) == b"Hello"


def test_a_reload_ends_a_login_only_if_the_password_changes(guarded, prompted, projector, port):
    started = guarded("0000")
    client = prompted()
    assert client.ask(b"0000") == b"Hello"
    assert started.reload()
    assert client.ask(b"CR1") == b"1"
    assert started.reload(configuration(projector.device, port, password="1111"))
    assert client.receive() == b""
    assert prompted().ask(b"1111") == b"Hello"
