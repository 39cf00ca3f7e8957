"""Name servers and networks that are slow, dead or late. Each test has a private network."""

import contextlib
import functools
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from harness import BUILD, FAST, eventually, free_port, one_projector
from probes import assert_at_rest, log_lines, port_of

ISOLATE = ["unshare", "--map-root-user", "--mount", "--net"]
A, AAAA = b"\0\1", b"\0\x1c"


def isolated(test):
    """Runs the test in another pytest, in mount and network namespaces of its own."""
    if os.environ.get("PROJECTORD_ISOLATED"):
        return test

    @functools.wraps(test)
    def outside(request, tmp_path):
        if subprocess.run([*ISOLATE, "true"], capture_output=True).returncode != 0:
            pytest.skip("it takes mount and network namespaces")
        result = subprocess.run(
            [*ISOLATE, sys.executable, "-m", "pytest", "-qrs", "-pno:cacheprovider",
             f"{__file__}::{request.node.name}"], capture_output=True, text=True, timeout=300,
            env={**os.environ, "PROJECTORD_ISOLATED": "1", "PROJECTORD_BUILD": str(BUILD),
                 "TMPDIR": str(tmp_path), "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"})
        assert result.returncode == 0, result.stdout + result.stderr
        if "SKIPPED" in result.stdout:
            pytest.skip(result.stdout.partition("SKIPPED")[2].splitlines()[0])
    del outside.__wrapped__  # or pytest would set up the test's own fixtures out here
    return outside


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


class NameServer(contextlib.AbstractContextManager):
    """`answer` takes a name and a record type. It gives an IPv4 address, "" if there is no such
    name, or None for silence. `asked` lists the names."""

    def __init__(self, host, answer):
        self.answer, self.asked = answer, []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.socket.bind((host, 53))
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                query, client = self.socket.recvfrom(512)
                name, kind = query[13:13 + query[12]].decode(), query[-4:-2]
                self.asked.append(name)
                if (address := self.answer(name, kind)) is None:
                    continue
                found = bool(address) and kind == A
                header = bytes([0x81, 0x80 if address else 0x83, 0, 1, 0, found, 0, 0, 0, 0])
                record = b"\xc0\x0c\0\1\0\1\0\0\0\1\0\4" + socket.inet_aton(address or "0")
                self.socket.sendto(query[:2] + header + query[12:] + record * found, client)

    def __exit__(self, *exception):
        self.socket.close()


@pytest.fixture
def name_servers(cleanup, tmp_path):
    """Starts a server for each function, and makes them the system's. A name is NAME.test."""
    def start(*answers, timeout=1, hosts=""):
        ip("link set lo up")
        addresses = [f"127.0.53.{number + 1}" for number in range(len(answers))]
        files = {"nsswitch.conf": "hosts: files dns\n", "hosts": hosts,
                 "resolv.conf": "".join(f"nameserver {each}\n" for each in addresses)
                 + f"search .\noptions timeout:{timeout} attempts:1\n"}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
            subprocess.run(["mount", "--bind", tmp_path / name, f"/etc/{name}"], check=True)
        if os.path.isdir("/run/nscd"):  # it would answer from outside
            subprocess.run(["mount", "-t", "tmpfs", "none", "/run/nscd"], check=True)
        return [cleanup.enter_context(NameServer(*each)) for each in zip(addresses, answers)]
    return start


@pytest.fixture
def rack(cleanup):
    """Makes a device server that takes connections, and says nothing."""
    def listen(host="127.0.0.1"):
        listener = cleanup.enter_context(socket.create_server((host, 4001), backlog=2000))
        listener.settimeout(20)
        return listener
    return listen


def dead(name, kind):
    return None


def sound(name, kind):
    return "127.0.0.1"


def named_ports(names):
    return {"ports": {name: {"device": f"tcp://{name}.test:4001"} for name in names}}


def count_open(started):
    return sum(port["open"] for port in started.get("ports").json["ports"])


def threads(started):
    return len(os.listdir(f"/proc/{started.process.pid}/task"))


def switches(started):
    status = Path(f"/proc/{started.process.pid}/status").read_text()
    return [line for line in status.splitlines() if "ctxt_switches" in line]


@isolated
def test_the_second_name_server_is_asked_if_the_first_is_dead(name_servers, daemon, simulator):
    first, _ = name_servers(dead, sound)
    simulator("--listen", "127.0.0.1:4001", "eiki-lc-wgc500")
    started = daemon(one_projector("eiki-lc-wgc500", "tcp://rack.test:4001"))
    started.await_state(power="off")
    assert "rack" in first.asked and "is down" not in started.log


@isolated
def test_48_names_resolve_though_the_name_server_ignores_aaaa(name_servers, rack, daemon):
    name_servers(lambda name, kind: None if kind == AAAA else "127.0.0.1")
    rack()
    started = daemon(named_ports(f"old{number}" for number in range(48)))
    eventually(lambda: threads(started) > 1)
    assert started.reload(named_ports(f"new{number}" for number in range(48)))
    eventually(lambda: count_open(started) == 48)


@isolated
def test_1000_names_resolve_and_leave_the_daemon_asleep(name_servers, rack, daemon):
    name_servers(sound, timeout=5)
    rack()
    started = daemon(named_ports(f"rack{number}" for number in range(1000)))
    eventually(lambda: count_open(started) == 1000, 60)
    eventually(lambda: threads(started) == 1)

    def sleeps_for_a_second():
        before = switches(started)
        time.sleep(1.1)
        return switches(started) == before
    eventually(sleeps_for_a_second)


@isolated
def test_names_that_hang_take_a_bounded_number_of_threads_and_hold_up_no_stop(name_servers, daemon):
    server, = name_servers(dead, timeout=30)
    started = daemon(named_ports(f"rack{number}" for number in range(300)))
    eventually(lambda: len(set(server.asked)) >= 64)
    assert started.reload(named_ports(f"other{number}" for number in range(300)))
    assert_at_rest(started)
    assert threads(started) == 1 + 64
    started.process.terminate()
    assert started.process.wait(15) == 0


@isolated
def test_one_name_that_hangs_on_many_ports_keeps_no_other_waiting(name_servers, rack, daemon):
    name_servers(lambda name, kind: None if name == "hung" else "127.0.0.1", timeout=30,
                 hosts="127.0.0.1 listed.test\n")
    rack()
    hung = {f"hung{number}": {"device": f"tcp://hung.test:{number + 1}"} for number in range(200)}
    started = daemon({"ports": {**hung, **named_ports(["served", "listed"])["ports"]}})
    eventually(lambda: count_open(started) == 2)
    eventually(lambda: threads(started) == 2)


@isolated
def test_a_name_is_tried_until_it_is_known(name_servers, rack, daemon):
    server, = name_servers(dead)
    rack()
    started = daemon(one_projector("sanyo-generic", "tcp://rack.test:4001", timing=FAST))
    eventually(lambda: "port line is down: no name server answers" in started.log)
    assert started.post("projectors/p?power=on").error == (503, "port_down")
    server.answer = lambda name, kind: ""
    eventually(lambda: "port line is down: the host name is not known" in started.log)
    server.answer = sound
    eventually(lambda: port_of(started)["open"])


@isolated
def test_reconnecting_follows_the_name_but_does_not_depend_on_it(name_servers, rack, daemon):
    server, = name_servers(sound, timeout=30)
    old, new = rack(), rack("127.0.0.2")
    started = daemon(named_ports(["rack"]))
    connection, _ = old.accept()
    for answer in (lambda name, kind: "127.0.0.2", dead):
        server.answer = answer
        connection.close()
        connection, _ = new.accept()
    connection.close()
    assert "name" not in started.log


def notifying(source, controller):
    pjlink = {"listen": f"{source}:{free_port()}", "allow": ["any"], "notify": [controller]}
    return one_projector("sanyo-generic", pjlink=pjlink, timing=FAST)


def datagrams(controller, count):
    controller.settimeout(20)
    return [controller.recv(100).decode().rstrip("\r") for _ in range(count)]


@pytest.fixture
def controller(cleanup):
    ip("link set lo up")
    listener = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    listener.bind(("0.0.0.0", 4352))
    return listener


@isolated
def test_pjlink_introduces_the_projector_when_its_address_comes(daemon, controller):
    started = daemon(notifying("192.0.2.21", "192.0.2.5"))
    started.await_state(power="off")
    ip("address add 192.0.2.21/24 dev lo")
    assert datagrams(controller, 2) == ["%2LKUP=00:00:00:00:00:00", "%2POWR=0"]

    ip("address del 192.0.2.21/24 dev lo")
    started.set(power="on")
    started.await_state(power="on")
    ip("address add 192.0.2.21/24 dev lo")
    assert datagrams(controller, 2) == ["%2LKUP=00:00:00:00:00:00", "%2POWR=1"]
    assert len(log_lines(started, "cannot notify")) == 2


@isolated
def test_pjlink_introduces_the_projector_when_the_cable_is_plugged_in(daemon, controller):
    try:
        ip("link add near address 02:00:00:00:00:21 up type veth peer name far")
    except subprocess.CalledProcessError:
        pytest.skip("it takes a veth pair")
    for address in ("192.0.2.21", "192.0.2.5"):
        ip(f"address add {address}/24 dev near")
    started = daemon(notifying("192.0.2.21", "192.0.2.5"))
    started.await_state(power="off")
    with pytest.raises(BlockingIOError):
        controller.recv(100, socket.MSG_DONTWAIT)
    ip("link set far up")
    assert datagrams(controller, 2) == ["%2LKUP=02:00:00:00:00:21", "%2POWR=0"]
