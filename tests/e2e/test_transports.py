"""Real ttys, ptys and device servers, present and absent."""

import fcntl
import termios

import pytest

from harness import BUILD, ENVIRONMENT, FAST, eventually, free_port, one_projector, run

FAKE_TTY = "/dev/ttyPROJECTORD0"


def with_fake_tty(pty, **settings):
    """The environment in which libserialport sees the pty, and none of this machine's ports."""
    shim = BUILD / "tests/shim/libfake_tty.so"
    assert shim.exists()
    return {**ENVIRONMENT, "LD_PRELOAD": str(shim), "FAKE_TTY": FAKE_TTY,
            "ASAN_OPTIONS": "verify_asan_link_order=0",  # ASan's realpath would hide the shim's
            "FAKE_TTY_PTY": pty, **settings}


@pytest.mark.parametrize("model, speed, replies", [
    ("eiki-lc-wgc500", termios.B19200, {b"CR0": b"80"}),
    ("mitsubishi-xl8u", termios.B9600, {b"00vP": b"00vP0", b"00vPK": b"00vPK1"}),
])
def test_libserialport_sets_8n1_and_exchanges_frames(daemon, scripted, tmp_path, model, speed,
                                                     replies):
    projector = scripted(replies)
    wrong = termios.tcgetattr(projector.slave)
    wrong[0] |= termios.IXON | termios.ICRNL
    wrong[2] |= termios.CSTOPB | termios.CRTSCTS
    wrong[3] |= termios.ECHO | termios.ICANON
    wrong[4:6] = termios.B1200, termios.B1200
    termios.tcsetattr(projector.slave, termios.TCSANOW, wrong)
    link, record = tmp_path / "usb-by-id", tmp_path / "record"
    link.symlink_to(projector.device)

    started = daemon(one_projector(model, str(link)),
                     env=with_fake_tty(projector.device, FAKE_TTY_RECORD=str(record)))

    started.await_state(power="off")
    # A pty always reads back as eight bits without parity, so the shim records what was asked.
    asked = int(record.read_text().split()[-1])
    framing = termios.CSIZE | termios.PARENB | termios.CSTOPB
    assert asked & framing == termios.CS8
    inputs, _, control, local, *speeds, _ = termios.tcgetattr(projector.slave)
    assert speeds == [speed, speed] and not control & termios.CRTSCTS
    assert not inputs & (termios.IXON | termios.ICRNL) and not local & termios.ECHO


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


def test_the_demo_has_all_seven_models_and_a_chain_of_three(daemon):
    demo = daemon(None, arguments=["--demo"], port=8232)
    eventually(lambda: all(each["online"] for each in demo.get("projectors").json["projectors"]))
    projectors = demo.get("projectors").json["projectors"]
    assert len({each["model"] for each in projectors}) == 7
    assert [each["address"] for each in projectors if each["port"] == "stage"] == [1, 2, 3]


def test_list_models_names_every_model():
    listed = [line.split()[0] for line in run("projectord", "--list-models").stdout.splitlines()]
    assert sorted(listed[1:]) == [
        "eiki-lc-hdt2000", "eiki-lc-wgc500", "eiki-lc-xb40n", "mitsubishi-sl4u", "mitsubishi-xl4u",
        "mitsubishi-xl8u", "sanyo-generic", "sanyo-pdg-dht100l"]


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
