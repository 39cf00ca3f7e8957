"""Real ttys, ptys and device servers, present and absent."""

import fcntl
import os
import signal
import struct
import termios
import time

import pytest

from harness import ACK, BUILD, ENVIRONMENT, FAST, eventually, free_port, one_projector, run
from probes import PATIENT, QUIET, assert_at_rest, descriptors, port_of

FAKE_TTY = "/dev/ttyPROJECTORD0"
TIOCGEXCL = 0x80045440


def with_fake_tty(pty, **settings):
    """The environment in which libserialport sees the pty, and none of this machine's ports."""
    shim = BUILD / "tests/shim/libfake_tty.so"
    assert shim.exists()
    return {**ENVIRONMENT, "LD_PRELOAD": str(shim), "FAKE_TTY": FAKE_TTY,
            "ASAN_OPTIONS": "verify_asan_link_order=0",  # ASan's realpath would hide the shim's
            "FAKE_TTY_PTY": pty, **settings}


def upset(fd):
    """Leaves the settings as another program might."""
    wrong = termios.tcgetattr(fd)
    wrong[0] |= termios.IXON | termios.IXOFF | termios.ICRNL
    wrong[2] |= termios.CSTOPB | termios.CRTSCTS
    wrong[3] |= termios.ECHO | termios.ICANON
    wrong[4:6] = termios.B1200, termios.B1200
    termios.tcsetattr(fd, termios.TCSANOW, wrong)


def assert_set_up(fd, speed):
    inputs, _, control, local, *speeds, _ = termios.tcgetattr(fd)
    assert speeds == [speed, speed] and not control & (termios.CRTSCTS | termios.CSTOPB)
    assert not inputs & (termios.IXON | termios.IXOFF | termios.ICRNL) and not local & termios.ECHO


def is_exclusive(fd):
    return struct.unpack("i", fcntl.ioctl(fd, TIOCGEXCL, bytes(4))) != (0,)


@pytest.mark.parametrize("model, speed, replies", [
    ("eiki-lc-wgc500", termios.B19200, {b"CR0": b"80"}),
    ("mitsubishi-xl8u", termios.B9600, {b"00vP": b"00vP0", b"00vPK": b"00vPK1"}),
])
def test_libserialport_sets_8n1_and_exchanges_frames(daemon, scripted, tmp_path, model, speed,
                                                     replies):
    projector = scripted(replies)
    upset(projector.slave)
    link, record = tmp_path / "usb-by-id", tmp_path / "record"
    link.symlink_to(projector.device)

    started = daemon(one_projector(model, str(link)),
                     env=with_fake_tty(projector.device, FAKE_TTY_RECORD=str(record)))

    started.await_state(power="off")
    # A pty always reads back as eight bits without parity, so the shim records what was asked.
    asked = int(record.read_text().split()[-1])
    framing = termios.CSIZE | termios.PARENB | termios.CSTOPB
    assert asked & framing == termios.CS8
    assert_set_up(projector.slave, speed)


def test_a_node_under_a_name_that_sysfs_does_not_know_is_opened(daemon, scripted):
    projector = scripted({b"CR0": b"80"})
    upset(projector.slave)
    started = daemon(one_projector("eiki-lc-wgc500", projector.device),
                     env=with_fake_tty(projector.device, FAKE_TTY_RENAMED="1"))
    started.await_state(power="off")
    assert_set_up(projector.slave, termios.B19200)
    assert is_exclusive(projector.slave)
    assert started.reload({})
    eventually(lambda: not is_exclusive(projector.slave))


class FaultyAdapter:
    """A daemon with an adapter on the port "line", and a pty on "sound". The files `stalled` and
    `frozen` bring on the shim's faults."""

    def __init__(self, daemon, scripted, folder):
        self.stalled, self.frozen = folder / "stalled", folder / "frozen"
        self.projector = scripted(lambda frame: ACK)
        self.config = one_projector("sanyo-generic", self.projector.device, **QUIET)
        self.config["ports"]["sound"] = {"device": scripted({b"CR1": b"3"}).device}
        self.config["projectors"]["sound"] = {"model": "sanyo-generic", "port": "sound", **PATIENT}
        self.daemon = daemon(self.config, env=with_fake_tty(
            self.projector.device, FAKE_TTY_STALLED=str(self.stalled),
            FAKE_TTY_FROZEN=str(self.frozen)))
        self.await_open()

    def await_open(self):
        eventually(lambda: port_of(self.daemon)["open"])

    def send(self, command):
        return self.daemon.post(f"projectors/p/raw?command={command}")

    def reload(self, **port):
        self.config["ports"]["line"].update(port)
        assert self.daemon.reload(self.config)

    def assert_the_rest_is_served(self):
        assert self.daemon.get("/healthz").status == 200
        assert self.daemon.post("projectors/sound/raw?command=CR1").json == {"reply": "3"}

    def assert_it_stops(self):
        self.daemon.process.terminate()
        assert self.daemon.process.wait(20) == 0  # a driver that is left to itself waits for 30 s


@pytest.fixture
def adapter(daemon, scripted, tmp_path):
    return FaultyAdapter(daemon, scripted, tmp_path)


def test_a_stalled_adapter_is_reopened_without_its_unsent_bytes(adapter):
    adapter.stalled.touch()
    deadline = time.monotonic() + 25  # a driver that is left to itself waits for 30 s
    assert adapter.send("C01").error == (503, "port_down")
    adapter.assert_the_rest_is_served()
    adapter.await_open()
    assert time.monotonic() < deadline
    adapter.stalled.unlink()
    assert adapter.send("C05").status == 200
    assert adapter.projector.frames == [b"C05"]
    assert "does not take what is sent" in adapter.daemon.log and "busy" not in adapter.daemon.log


@pytest.mark.parametrize("ending", ["reload", "stop"])
def test_unsent_bytes_hold_up_no_reload_and_no_stop(adapter, ending):
    adapter.config["projectors"]["p"].update(PATIENT)
    adapter.reload()
    adapter.stalled.touch()
    assert adapter.daemon.post("projectors/p?power=on&wait=0s").status == 202
    eventually(adapter.daemon.sent)
    if ending == "reload":
        adapter.reload(baud=9600)
        adapter.await_open()
    else:
        adapter.daemon.process.terminate()
        eventually(lambda: "stopping" in adapter.daemon.log)
        adapter.daemon.process.send_signal(signal.SIGINT)  # so that it waits for no reply
        assert adapter.daemon.process.wait(20) == 0
    adapter.stalled.unlink()
    adapter.assert_it_stops()
    assert adapter.projector.frames == [] and "busy" not in adapter.daemon.log


def test_a_port_that_is_still_closing_is_awaited_under_any_name(adapter, tmp_path):
    (tmp_path / "link").symlink_to(adapter.projector.device)
    adapter.frozen.touch()
    adapter.reload(device=str(tmp_path / "link"))
    eventually(lambda: adapter.frozen.read_text() == "close")
    for baud in (9600, 19200):
        adapter.reload(baud=baud)
        adapter.assert_the_rest_is_served()
    assert_at_rest(adapter.daemon)
    assert adapter.frozen.read_text() == "close"
    adapter.frozen.unlink()
    adapter.await_open()
    assert "is down" not in adapter.daemon.log


@pytest.mark.parametrize("ending", ["reload", "deadline", "stop"])
def test_an_adapter_that_hangs_in_open_holds_up_nothing(adapter, ending):
    before = descriptors(adapter.daemon)
    adapter.reload(device="simulated")
    eventually(lambda: len(os.listdir(f"/proc/{adapter.daemon.process.pid}/task")) == 1
               and not is_exclusive(adapter.projector.slave))
    adapter.frozen.touch()
    adapter.reload(device=adapter.projector.device)
    eventually(lambda: adapter.frozen.read_text() == "open")
    adapter.assert_the_rest_is_served()
    if ending == "stop":
        adapter.assert_it_stops()
        return
    if ending == "reload":
        adapter.reload(baud=9600)
    else:
        eventually(lambda: "port line is down: the adapter does not respond" in adapter.daemon.log)
    adapter.frozen.unlink()
    adapter.await_open()
    assert adapter.send("C05").status == 200
    assert "busy" not in adapter.daemon.log
    eventually(lambda: descriptors(adapter.daemon) <= before)


@pytest.mark.parametrize("kind", ["tty", "pty"])
def test_a_port_that_is_closed_and_at_once_opened_never_fails(daemon, scripted, kind):
    projector = scripted(lambda frame: ACK)
    started = daemon({}, env=with_fake_tty(projector.device) if kind == "tty" else None)
    for baud in [9600, 19200] * 15:
        assert started.reload(one_projector("sanyo-generic", projector.device, {"baud": baud},
                                            **QUIET))
        eventually(lambda: port_of(started)["open"])
    assert started.post("projectors/p/raw?command=C05").status == 200
    assert "is down" not in started.log


def test_it_serves_with_its_device_absent_and_picks_it_up_later(daemon, simulator, tmp_path):
    link = tmp_path / "adapter"
    started = daemon(one_projector("eiki-lc-wgc500", str(link)))
    eventually(lambda: "plugged in" in started.get("ports/line").json["error"])
    started.await_state(online=False, offline_reason="port_down", power="unknown")
    assert started.post("projectors/p", {"power": "on"}).error == (503, "port_down")
    assert started.get("projectors/p/controls/power").error == (503, "port_down")

    projector = simulator("--pty", link, "eiki-lc-wgc500")
    started.await_state(online=True, power="off")
    assert projector.report()["units"][0]["power"] == "off"


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_device_server_is_found_when_it_comes_up(daemon, simulator, host):
    port = free_port()
    started = daemon(one_projector("eiki-lc-hdt2000", f"tcp://{host}:{port}", timing=FAST))
    eventually(lambda: "refused" in started.get("ports/line").json["error"])
    projector = simulator("--listen", f"127.0.0.1:{port}", "eiki-lc-hdt2000", timing=FAST)
    started.await_state(online=True)
    assert started.set(power="on", brightness=7)["verified"]
    assert projector.report()["units"][0]["values"]["brightness"] == 7


def test_a_port_that_another_program_holds_is_left_as_it_is(daemon, scripted):
    projector = scripted({b"CR0": b"80"})
    fcntl.flock(projector.slave, fcntl.LOCK_EX)
    settings = termios.tcgetattr(projector.slave)
    started = daemon(one_projector("eiki-lc-wgc500", projector.device))
    eventually(lambda: "busy" in started.get("ports/line").json["error"])
    assert termios.tcgetattr(projector.slave) == settings
    fcntl.flock(projector.slave, fcntl.LOCK_UN)
    started.await_state(online=True)


def test_a_file_is_not_taken_for_a_port(daemon, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("keep me")
    started = daemon(one_projector("eiki-lc-wgc500", str(path)))
    eventually(lambda: started.get("ports/line").json["error"] == "not a serial port")
    assert path.read_text() == "keep me"


def test_a_chain_of_four_over_a_pty_lives_with_a_dead_unit(daemon, simulator):
    model = "sanyo-pdg-dht100l"
    chain = simulator(*(f"{model}@{address}" for address in range(1, 5)))
    for order in ("1 power on", "3 silence", "4 power_failure"):
        chain.order(order)
    started = daemon({
        "ports": {"line": {"device": chain.device}},
        "projectors": {f"p{n}": {"model": model, "port": "line", "address": n}
                       for n in range(1, 5)},
    })
    started.await_state("p3", offline_reason="no_reply")
    started.await_state("p2", power="off", faults=[])
    started.await_state("p4", power="off", faults=["power"])
    assert started.set("p1", input="input2")["verified"]
    chain.order("3 silence off")
    started.await_state("p3", online=True, seconds=40)


def test_the_demo_has_several_makes_and_a_chain_of_three(daemon):
    demo = daemon(None, arguments=["--demo"], port=8232)
    eventually(lambda: all(each["online"] for each in demo.get("projectors").json["projectors"]))
    projectors = demo.get("projectors").json["projectors"]
    assert {each["model"] for each in projectors} >= {
        "benq-generic", "eiki-lc-hdt2000", "eiki-lc-wgc500", "eiki-lc-xb40n", "mitsubishi-sl4u",
        "mitsubishi-xl4u", "mitsubishi-xl8u", "pjlink-generic", "sanyo-pdg-dht100l"}
    assert [each["address"] for each in projectors if each["port"] == "stage"] == [1, 2, 3]


def test_list_models_names_every_model():
    listed = [line.split()[0] for line in run("projectord", "--list-models").stdout.splitlines()]
    assert sorted(listed[1:]) == [
        "benq-generic", "eiki-lc-hdt2000", "eiki-lc-wgc500", "eiki-lc-xb40n", "epson-generic",
        "hitachi-generic", "mitsubishi-generic", "mitsubishi-sl4u", "mitsubishi-xl4u",
        "mitsubishi-xl8u", "nec-generic", "optoma-generic", "panasonic-generic",
        "pjlink-generic",
        "sanyo-expand-generic", "sanyo-generic", "sanyo-pdg-dht100l", "sanyo-plv-z4",
        "sony-adcp-generic", "sony-generic", "viewsonic-generic"]


def test_list_ports_prefers_the_name_that_survives_a_replug(tmp_path):
    link = tmp_path / "usb-FTDI_example-if00-port0"
    link.symlink_to("/dev/null")
    result = run("projectord", "--list-ports",
                 env=with_fake_tty("/dev/null", FAKE_TTY_LINKS=f"{tmp_path}/*"))
    assert result.stdout == f"{link}\tttyPROJECTORD0, now {FAKE_TTY}\n"


@pytest.mark.parametrize("arguments, words", [
    (["eiki-lc-wgc50"], 'did you mean "eiki-lc-wgc500"'),
    (["eiki-lc-wgc500@2"], "has no addresses"),
    (["sanyo-generic@1", "sanyo-generic"], "needs an address"),
    (["sanyo-generic@1", "sanyo-generic@001"], "two units"),
    (["--timing", "gap=5", "sanyo-generic"], "needs a unit"),
])
def test_the_simulator_explains_a_wrong_command_line(arguments, words):
    result = run("projectorsim", *arguments)
    assert result.returncode == 2 and words in result.stderr
