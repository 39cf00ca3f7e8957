"""Each limit is refused under a cap on memory and CPU time. Below them, cost is linear."""

import functools
import re
import resource
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ACK, ENVIRONMENT, PROGRAMS, eventually, free_port, one_projector, run
from probes import (HEALTH, PATIENT, QUIET, Gate, ask, ask_once, assert_at_rest, connect,
                    descriptors, log_lines, port_of, post_bytes, read_response, read_to_end)

KIB, MIB = 1 << 10, 1 << 20
MEMORY_MIB, CPU_SECONDS = 256, 10
CAPPED = {"ASAN_OPTIONS": f"hard_rss_limit_mb={MEMORY_MIB}:quarantine_size_mb=4"}


@functools.cache
def has_asan():
    return b"__asan_init" in (PROGRAMS / "projectord").read_bytes()


def cap():
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    if not has_asan():  # which reserves terabytes, and has a cap of its own
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_MIB * MIB,) * 2)


@pytest.fixture
def check(tmp_path):
    def check(text, env=CAPPED):
        (tmp_path / "site.yaml").write_text(text)
        return run("projectord", "--check", "--config", "site.yaml", cwd=tmp_path, preexec_fn=cap,
                   env={**ENVIRONMENT, **env})
    return check


@pytest.fixture
def bridge(daemon, scripted):
    """A capped daemon, its scripted projector and the port of its raw listener."""
    def start(replies=lambda frame: ACK, settings=PATIENT):
        projector, port = scripted(replies), free_port()
        config = one_projector("sanyo-generic", projector.device, raw={"listen": port}, **settings)
        return daemon(config, env=CAPPED, preexec_fn=cap), projector, port
    return start


def doubling(level, levels=40):
    return "anchors:\n- &a0 {k: v}\n" + "".join(
        f"- &a{number + 1} {level.replace('*', f'*a{number} ')}\n" for number in range(levels))


TOO_MUCH = {
    "size": (lambda: "{}".ljust(4 * MIB + 1), "larger than 4 MiB"),
    "33 levels": (lambda: "anchors: " + "[" * 32 + "]" * 32, "32 levels"),
    "a million lists": (lambda: "[" * 10**6, "32 levels"),
    "a million dashes": (lambda: "- " * 10**6, "32 levels"),
    "depth by aliases": (lambda: doubling("[*]"), "32 levels"),
    "aliases of aliases": (lambda: doubling("[*, *, *, *]"), "aliases are expanded"),
    "merges of merges": (lambda: doubling("{<<: [*, *, *, *]}"), "aliases are expanded"),
    "aliases of text": (lambda: f"anchors: &a {'x' * MIB}\nhttp: {{hosts: [{'*a,' * 10**5}]}}",
                        "aliases are expanded"),
    "values": (lambda: "anchors: [" + "1," * 10**6 + "]", "500000 values"),
    "tokens": (lambda: "http: {tokens: [" + "{}," * 257 + "]}", "more than 256 tokens"),
    "a secret": (lambda: f"http: {{tokens: {{name: a, role: read, token: {'x' * 257}}}}}",
                 "longer than 256 bytes"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_configuration_past_a_limit_is_refused(check, name):
    make, cause = TOO_MUCH[name]
    result = check(make())
    assert result.returncode == 1 and result.stderr.startswith("site.yaml:")
    assert cause in result.stderr


def test_a_configuration_at_the_limits_is_taken(check):
    assert check(("anchors: " + "[" * 31 + "]" * 31 + "\n#").ljust(4 * MIB)).returncode == 0


def test_models_that_extend_each_other_are_refused(check, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/a.yaml").write_text("extend: [b, b]")
    (tmp_path / "own/b.yaml").write_text("extend: [a, a]")
    assert "goes round in a circle" in check("models_dir: own").stderr


def test_a_body_may_have_64_kib(bridge):
    started, projector, _ = bridge()
    body = b'{"command":"C05"}'
    path = "projectors/p/raw"
    chunked = b"POST /api/v1/%s HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" % path.encode()
    assert ask_once(started.port, post_bytes(path, body.ljust(64 * KIB))).status == 200
    for request in (post_bytes(path, body.ljust(64 * KIB + 1)), post_bytes(path, length=1 << 40),
                    chunked + b"400\r\n%s\r\n" % body.ljust(KIB) * 65):
        assert ask_once(started.port, request).status == 413
    assert ask_once(started.port, post_bytes(path, body, length=-1)).status == 400
    assert projector.frames == [b"C05"]


def test_headers_may_have_16_kib(bridge):
    started, _, _ = bridge()
    start = b"GET /healthz HTTP/1.1\r\n"
    assert ask_once(started.port, start + b"A: %s\r\n\r\n" % (b"a" * 16000)).status == 200
    for request in (start + b"A: " + b"a" * 17 * KIB, start + b"A: a\r\n" * 5000,
                    b"GET /" + b"a" * 17 * KIB):
        assert ask_once(started.port, request).status in (400, 413)


def test_an_endless_chunk_header_is_cut_off(bridge):
    started, _, _ = bridge()
    with connect(started.port) as client:
        request = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" + b"0" * 200 * KIB
        assert ask(client, request).status in (400, 408)
    # To spin until the 10 s are over would take many more.
    assert cpu_seconds(started) < 1.5


def cpu_seconds(started):
    with open(f"/proc/{started.process.pid}/stat") as status:
        return sum(map(int, status.read().split()[13:15])) / 100


def test_bodies_that_are_deep_or_wide_are_refused(bridge):
    started, projector, _ = bridge()
    for body in (b'{"power":' + b"[" * 60000, b'{"power":%s%s}' % (b"[" * 2000, b"]" * 2000),
                 b'{"a":' * 10000, b"&".join(b"%x=1" % number for number in range(9000)),
                 b'{"power":1%s}' % (b"0" * 60000), b'{"power":"%s"}' % (b"o" * 60000)):
        response = started.post("projectors/p", body)
        assert response.status == 400 and len(response.body) < 600, body[:20]
    assert projector.frames == []


def test_a_frame_may_have_256_bytes(bridge, raw_client):
    started, projector, port = bridge()
    client = raw_client(port)
    assert [client.ask(b"C" * size) for size in (256, 257, 8 * MIB, 3)] == [ACK, b"?", b"?", ACK]
    response = started.post("projectors/p/raw", {"command": "C" * 257})
    assert response.status == 400 and "256 bytes" in response.json["error"]["message"]
    assert projector.frames == [b"C" * 256, b"CCC"]


def test_a_port_queues_256_requests(bridge, cleanup):
    gate = Gate(b"C09", {b"C09": ACK})
    started, projector, _ = bridge(gate)
    clients = [cleanup.enter_context(connect(started.port)) for _ in range(256)]
    for client in clients:
        client.sendall(post_bytes("projectors/p/raw", b"command=C09"))
    eventually(lambda: port_of(started)["queue"] == 256)
    for path in ("projectors/p/raw?command=C0A", "projectors/p?power=on"):
        assert started.post(path).error == (429, "busy")
    assert started.get("projectors/p/controls/input").error == (429, "busy")
    gate.opened.set()
    assert [read_response(client).status for client in clients] == [200] * 256
    assert projector.frames == [b"C09"] * 256


def test_a_raw_client_is_not_read_past_32_frames_and_loses_none(bridge, raw_client):
    frames = [b"C%03d" % number for number in range(500)]
    gate = Gate(frames[0], dict.fromkeys(frames, ACK))
    started, projector, port = bridge(gate)
    client = raw_client(port)
    client.send(b"\r".join(frames) + b"\r")
    assert gate.reached.wait(30)
    assert_at_rest(started)
    assert port_of(started)["queue"] == 32
    gate.opened.set()
    assert [client.receive() for _ in frames] == [ACK] * 500
    assert projector.frames == frames


def test_there_may_be_1024_connections_of_all_kinds_together(bridge, cleanup, raw_client):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 1500:
        pytest.skip("this user may not have enough descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(min(hard, 8192), 1500), hard))
    started, _, port = bridge()
    eventually(lambda: "is open" in started.log)  # the pty is a descriptor too
    before = descriptors(started)
    clients = [cleanup.enter_context(connect(port)) for _ in range(1023)]
    eventually(lambda: descriptors(started) == before + 1023)
    with connect(started.port) as last:
        assert ask(last).status == 200
        refused = ask_once(started.port)
        assert refused.error == (429, "busy") and b"1024 connections" in refused.body
        with connect(port) as client:
            assert read_to_end(client) == b""
        clients[0].sendall(b"C05\r")
        assert clients[0].recv(10) == ACK + b"\r"
    eventually(lambda: descriptors(started) == before + 1023)
    assert raw_client(port).ask(b"C05") == ACK
    assert len(log_lines(started, "refused a client")) == 2


def test_an_abandoned_connection_makes_room_for_its_successor(daemon, scripted, raw_client):
    projector, port = scripted(lambda frame: ACK), free_port()
    config = one_projector("sanyo-generic", projector.device, raw={"listen": port}, **PATIENT)
    started = daemon(config,
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    loyal = raw_client(port, source="127.0.0.2")
    abandoned = [raw_client(port) for _ in range(30)]
    assert abandoned[-1].receive() == b""
    assert ask_once(started.port).status == 429
    time.sleep(61)
    assert raw_client(port).ask(b"C05") == ACK
    assert [abandoned[0].receive(), abandoned[1].ask(b"C05"), loyal.ask(b"C05")] == [b"", ACK, ACK]


def test_a_request_has_10_s_but_an_idle_or_waiting_client_is_kept(bridge, cleanup, raw_client):
    gate = Gate(b"C09", {b"C09": ACK, b"C05": ACK})
    started, projector, port = bridge(gate)
    idle_raw, half_frame = raw_client(port), raw_client(port)
    half_frame.send(b"C0")
    idle, waiting, mute, short, dripping = (
        cleanup.enter_context(connect(started.port)) for _ in range(5))
    assert ask(idle, HEALTH + b"\r\n").status == 200
    waiting.sendall(post_bytes("projectors/p/raw", b"command=C09"))
    assert gate.reached.wait(30)
    began = time.monotonic()
    short.sendall(post_bytes("projectors/p/raw", b"command=C01", length=12))
    dripping.sendall(b"GET /healthz HTTP/1.1\r\nA: ")
    while not select.select([dripping], [], [], 0.7)[0]:
        dripping.sendall(b"a")
        assert time.monotonic() < began + 60

    assert time.monotonic() >= began + 10
    for client in (short, dripping):
        assert read_response(client).error == (408, "bad_request")
    assert read_to_end(short) == read_to_end(mute) == b""
    gate.opened.set()
    assert [read_response(waiting).status, ask(idle).status] == [200, 200]
    assert [idle_raw.ask(b"C05"), half_frame.ask(b"C05")] == [ACK, ACK]
    assert projector.frames == [b"C09", b"C05", b"C05"]


def test_requests_sent_ahead_beyond_the_buffer_are_all_answered(bridge):
    started, _, _ = bridge(settings=QUIET)
    request = HEALTH.replace(b"Host", b"A: %s\r\nHost" % (b"a" * 2000))
    with connect(started.port) as client:
        client.sendall(request * 299 + request.replace(b"Host", b"Connection: close\r\nHost"))
        assert read_to_end(client).count(b"HTTP/1.1 200 ") == 300


def campus(size):
    numbers = range(size)
    return "".join([
        "anchors: [&unit {model: sanyo-generic, poll: {status: 5s}}]\nports:\n",
        *(f"  l{n}: {{device: simulated}}\n" for n in numbers), "projectors:\n",
        *(f"  p{n}: {{<<: *unit, port: l{n}, pjlink: {{listen: 127.1.{n // 256}.{n % 256}}}}}\n"
          for n in numbers),
        f"groups: {{all: [{', '.join(f'p{n}' for n in numbers)}]}}\n"])


COUNTED = {"ASAN_OPTIONS": "atexit=1:print_stats=1:log_path=stats"}


def allocations(folder):
    """From the statistics that ASan left."""
    if not has_asan():
        pytest.skip("it takes ASan to count allocations")
    path, = folder.glob("stats.*")
    text = path.read_text()
    path.unlink()
    return int(re.search(r"malloced .* by (\d+) calls", text)[1])


def assert_linear(cost, usual):
    fixed, once, tenfold = cost(1), cost(1 + usual), cost(1 + 10 * usual)
    assert once > fixed and tenfold - fixed < 12 * (once - fixed)


def test_ten_times_the_projectors_take_ten_times_the_allocations(check, tmp_path):
    def cost(size):
        assert check(campus(size), COUNTED).returncode == 0
        return allocations(tmp_path)
    assert_linear(cost, 100)


def test_ten_times_the_clients_take_ten_times_the_allocations(daemon, scripted, tmp_path):
    def cost(count):
        projector, port = scripted(lambda frame: ACK), free_port()
        started = daemon(one_projector("sanyo-generic", projector.device, raw={"listen": port},
                                       **PATIENT), env=COUNTED, cwd=tmp_path)
        clients = [connect(port) for _ in range(count)]
        for client in clients:
            client.sendall(b"C09\r" * 5)
            client.shutdown(socket.SHUT_WR)
            assert started.get("projectors/p").status == 200
        for client in clients:
            with client:
                assert read_to_end(client) == (ACK + b"\r") * 5
        started.process.terminate()
        started.process.wait(30)
        return allocations(tmp_path)
    assert_linear(cost, 20)


def site_of(count, name):
    return {"ports": {f"l{i}": {"device": "simulated"} for i in range(count // 4)},
            "projectors": {f"p{i}": {"model": "sanyo-pdg-dht100l", "port": f"l{i // 4}",
                                     "address": i % 4 + 1, "name": name, "poll": "off"}
                           for i in range(count)},
            "groups": {"all": ["p*"], "one": ["p0"]}}


def test_a_long_answer_is_of_one_configuration_whatever_reloads_come_between(daemon):
    sizes = {"old": 400, "new": 200}
    started = daemon(site_of(sizes["old"], "old"))

    def names_in_metrics():
        text = started.get("/metrics").body.decode()
        assert text.count("# TYPE projectord_projector_info") == 1
        return re.findall(r'^projectord_projector_info\{.*name="(\w+)"', text, re.M)

    def names_in_groups():
        response = started.get("groups")
        assert len(response.headers.get_all("Content-Type")) == 1
        whole, one = response.json["groups"]
        assert [each["id"] for each in whole["projectors"]] == whole["members"]
        return [each["name"] for each in whole["projectors"][1:] + one["projectors"]]

    with ThreadPoolExecutor(8) as pool:
        for name in ["new", "old"] * 2:
            started.write_config(site_of(sizes[name], name))
            answers = [pool.submit(ask) for ask in [names_in_metrics, names_in_groups] * 4]
            answers[1].result()
            assert started.reload()
            for names in (answer.result() for answer in answers):
                assert names == [names[0]] * sizes[names[0]]
