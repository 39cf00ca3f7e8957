"""projectorctl with several daemons: set, ports, schedules, usage and log."""

import json
import signal
import socket
import urllib.parse

import pytest

from harness import FAST, eventually, free_port, one_projector, run
from test_ctl import CLEAN, SLOW_WARM_UP, Ctl, background, mock
from test_ctl_rooms import sheet

__all__ = ["background", "mock"]  # fixtures


@pytest.fixture
def box(daemon):
    def start(*ids, timing=FAST, **keys):
        unit = one_projector("eiki-lc-wgc500", timing=timing, **keys)["projectors"]["p"]
        started = daemon({
            "ports": {f"to-{id}": {"device": "simulated"} for id in ids},
            "projectors": {id: {**unit, "port": f"to-{id}"} for id in ids},
            "groups": {"all": ["*"]},
            "schedules": {"night": {"at": "24:00", "except": ["1 Jan 2020 to 12/31/2199"],
                                    "set": {"all": {"power": "off"}}}}})
        for id in ids:
            started.await_state(id, power="off")
        return Ctl(started)
    return start


@pytest.fixture
def campus(tmp_path):
    def over(*urls):
        (tmp_path / "campus.txt").write_text("\n".join(urls))
        return lambda *words: run("projectorctl", "--url-file", tmp_path / "campus.txt", *words,
                                  env={**CLEAN, "TZ": "UTC"})
    return over


def columns(text, *names):
    return [tuple(row[name] for name in names) for row in sheet(text)]


def test_set_reaches_every_daemon_that_has_the_name(box, campus):
    one, two = box("b1-a", "b1-b"), box("b2-a")
    ctl = campus(one.url, two.url)
    result = ctl("set", "b1-a", "power=on")
    assert result.returncode == 0 and result.stdout.splitlines()[1].split()[:2] == [one.url, "b1-a"]
    assert (one.daemon.state("b1-a")["power"], two.daemon.state("b2-a")["power"]) == ("on", "off")
    result = ctl("set", "*-a", "input=input2", "--json")
    assert result.returncode == 6 and "1 of 2 projectors failed" in result.stderr
    assert [(each["daemon"], each["state"]) for each in json.loads(result.stdout)["operations"]] == [
        (one.url, "done"), (two.url, "failed")]
    result = ctl("set", "all", "power=maybe")
    assert result.returncode == 2 and result.stdout.count("power takes") == 2
    result = ctl("set", "attic", "power=on")
    assert (result.returncode, result.stdout) == (5, "") and "no daemon has" in result.stderr
    down = f"http://127.0.0.1:{free_port()}"
    result = campus(down, one.url, two.url)("set", "all", "power=on", "--csv")
    assert result.returncode == 3 and "1 of 3 daemons failed" in result.stderr
    assert columns(result.stdout, "daemon", "projector", "state") == [
        (one.url, "b1-a", "done"), (one.url, "b1-b", "done"), (two.url, "b2-a", "done"),
        (down, "", "")]


def test_a_hung_daemon_delays_no_write_and_ctrl_c_cancels_on_all(box, background):
    one, two = box("a", timing=SLOW_WARM_UP), box("b", timing=SLOW_WARM_UP)
    with socket.create_server(("127.0.0.1", 0)) as hung:
        first = Ctl(None, f"http://127.0.0.1:{hung.getsockname()[1]}")
        process = background(first, "--url", one.url, "--url", two.url, "--timeout=1h", "set", "all",
                             "power=on", "input=input2")
        one.daemon.await_state("a", power="warming")
        two.daemon.await_state("b", power="warming")
        process.send_signal(signal.SIGINT)
        eventually(lambda: not (one.daemon.state("a")["target"] or two.daemon.state("b")["target"]))
    table = process.stdout.read().splitlines()
    assert process.wait() == -signal.SIGINT
    assert ["cancelled" in line for line in table[1:]] == [True, True, False]


def test_ports_and_schedules_come_as_one_table_or_csv(box, campus):
    one, two, down = box("a", "b"), box("c"), f"http://127.0.0.1:{free_port()}"
    ctl = campus(one.url, down, two.url)
    for command, ids in ("ports", ["to-a", "to-b", "to-c"]), ("schedules", ["night", "night"]):
        result = ctl(command)
        table = [line.split() for line in result.stdout.splitlines()]
        assert result.returncode == 3 and [row[1] for row in table] == ["ID", *ids, "-"]
        assert table[-2][0] == two.url and table[-1][0] == down and "connect" in table[-1]
    ports = sheet(ctl("ports", "--csv").stdout)
    assert int(ports[0]["sent"]) > 0 and ports[-1]["error"].startswith("cannot connect")
    assert columns(one.out("schedules", "--csv"), "id", "projectors", "daemon") == [
        ("night", "a b", one.url)]
