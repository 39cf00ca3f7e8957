"""Raw TCP, as control processors use it."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ACK, FAST, eventually, free_port, one_projector

QUIET = {"timing": FAST, "poll": "off"}


@pytest.fixture
def bridge(daemon, scripted, raw_client):
    """A client on the port listener of one scripted projector, with no polls in between."""
    def start(replies, model="eiki-lc-wgc500", **raw):
        projector, port = scripted(replies), free_port()
        listener = {"raw": {"listen": port, **raw}}
        started = daemon(one_projector(model, projector.device, listener, **QUIET))
        return started, projector, raw_client(port)
    return start


@pytest.fixture
def chain(daemon, scripted):
    projector = scripted(lambda frame: None if frame[:4] == b"AFFF" else
                         frame[3:4] if frame.endswith(b"CR1") else ACK)
    line, second = free_port(), free_port()
    unit = {"model": "sanyo-pdg-dht100l", "port": "line", **QUIET}
    daemon({
        "ports": {"line": {"device": projector.device, "bus_gap": "5ms", "raw": {"listen": line}}},
        "projectors": {"a": {**unit, "address": 1},
                       "b": {**unit, "address": 2, "raw": {"listen": second}}},
    })
    return projector, line, second


def test_four_clients_get_40_of_40_of_their_own_replies(daemon, simulator, raw_client):
    projector, port = simulator("eiki-lc-wgc500"), free_port()
    daemon(one_projector("eiki-lc-wgc500", projector.device, {"raw": {"listen": port}}))
    expected = {b"CR0": b"80", b"CR1": b"1", b"CR3": b"00410 00410", b"CR6": b" 31.5  35.2  33.4"}
    clients = {command: raw_client(port) for command in expected}

    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda command: [clients[command].ask(command) for _ in range(10)],
                           expected)

    assert list(replies) == [[reply] * 10 for reply in expected.values()]
    assert projector.report()["last_breaches"] == []


@pytest.mark.parametrize("sent", [b"C05\r\n", b"C05\n", b"C05\r", b"C05\r\0", b"C05 \r",
                                  b"\r\n\r\nC05\r\n\r\n"])
def test_every_line_end_gives_the_same_frame(bridge, sent):
    _, projector, client = bridge({b"C05": ACK, b"CR1": b"1"})
    client.send(sent + b"CR1\r")
    assert [client.receive(), client.receive()] == [ACK, b"1"]
    assert projector.frames == [b"C05", b"CR1"]


def test_a_frame_sent_byte_by_byte_reaches_the_line_whole(bridge, raw_client):
    _, projector, slow = bridge({b"C05": ACK, b"CR1": b"1"})
    slow.send(b"C0")
    assert raw_client(slow.socket.getpeername()[1]).ask(b"CR1") == b"1"
    assert slow.ask(b"5") == ACK
    assert projector.frames == [b"CR1", b"C05"]


def test_unknown_commands_pass_and_replies_come_byte_for_byte(bridge):
    replies = {b"CRZ": b" \xe4 odd ", b"C99": b"?", b"CF NEW 1": b"000", b"hello": b"there"}
    _, _, client = bridge(replies)
    assert {command: client.ask(command) for command in replies} == replies


def test_a_timeout_is_silence_and_nothing_unasked_is_sent(bridge):
    started, projector, client = bridge({b"CR1": b"2"})
    client.send(b"CR4\r")
    eventually(lambda: started.get("ports/line").json["counters"]["timeouts"])
    projector.write(b"00\r")
    eventually(lambda: started.get("ports/line").json["counters"]["strays"])
    assert client.ask(b"CR1") == b"2"


def test_frames_are_carried_out_after_the_client_has_hung_up(bridge):
    _, projector, client = bridge(lambda frame: ACK)
    client.send(b"C09\r" * 100 + b"C0")
    client.socket.close()
    eventually(lambda: len(projector.frames) == 100)
    time.sleep(0.2)
    assert projector.frames == [b"C09"] * 100


def test_a_half_closed_client_gets_its_replies_and_then_the_end(bridge):
    _, _, client = bridge({b"C05": ACK, b"CR1": b"1"})
    client.send(b"C05\rCR1\r")
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.receive() for _ in range(3)] == [ACK, b"1", b""]


def test_a_recent_status_is_reused_until_a_write(bridge):
    _, projector, client = bridge({b"CR0": b"00", b"C43": ACK}, max_age="50s")
    replies = [client.ask(frame) for frame in (b"CR0", b"CR0", b"C43", b"CR0")]
    assert replies == [b"00", b"00", ACK, b"00"]
    assert projector.frames == [b"CR0", b"C43", b"CR0"]


def test_refusals_keep_their_place_among_the_replies(bridge):
    _, projector, client = bridge({b"CR1": b"1", b"CR4": b"11"})
    client.send(b"CR1\rC0\x1a5\r" + b"C" * 257 + b"\rCR4\r")
    assert [client.receive() for _ in range(4)] == [b"1", b"?", b"?", b"11"]
    assert projector.frames == [b"CR1", b"CR4"]


def test_what_passes_updates_the_state(bridge):
    started, _, client = bridge({b"CR0": b"00", b"CR1": b"3", b"C0D": ACK})
    assert [client.ask(frame) for frame in (b"CR0", b"CR1")] == [b"00", b"3"]
    time.sleep(0.4)  # until no window from before the start can be open
    assert client.ask(b"C0D") == ACK
    started.await_state(power="on", input="input3", video_mute=True, assumed=["video_mute"])


def test_mitsubishi_frames_pass_with_their_own_address(bridge):
    _, projector, client = bridge({b"00vP": b"00zz\r00vP1"}, model="mitsubishi-xl8u")
    assert client.ask(b"00vP") == b"00vP1"
    assert client.ask(b"vP") == b"?"
    assert projector.frames == [b"00vP"]


def test_on_a_chain_the_port_listener_needs_addresses(chain, raw_client):
    projector, line, _ = chain
    client = raw_client(line)
    client.send(b"CR1\rA002CR1\rAFFFC0D\rA007CR1\r")
    assert [client.receive() for _ in range(3)] == [b"?", b"2", b"7"]
    assert projector.frames == [b"A002CR1", b"AFFFC0D", b"A007CR1"]


def test_a_projector_listener_is_that_projector_alone(chain, raw_client):
    projector, _, second = chain
    client = raw_client(second)
    replies = [client.ask(frame) for frame in (b"CR1", b"A002C05", b"A001C05", b"AFFFC01")]
    assert replies == [b"2", ACK, b"?", b"?"]
    assert projector.frames == [b"A002CR1", b"A002C05"]
