"""projectorctl with several daemons: set, ports, schedules, usage and log."""

import json
import signal
import socket
import time
import urllib.parse

import pytest

from harness import FAST, eventually, free_port, needs_feature, one_projector, run
from test_ctl import CLEAN, SLOW_WARM_UP, Ctl, background, mock
from test_ctl_rooms import sheet
from test_history import seed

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
    operations = json.loads(result.stdout)["operations"]
    assert [(each["daemon"], each["state"]) for each in operations] == [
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
        process = background(first, "--url", one.url, "--url", two.url, "--timeout=1h", "set",
                             "all", "power=on", "input=input2")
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


OLD_LOG = [{"id": 2500 - n, "at": f"2025-{month}-10T12:00:00Z", "projector": "old", "kind": kind}
           for n, (month, kind) in enumerate(
               [("07", "power")] * 1200 + [("05", "write")] * 1200 + [("04", "power")])]
OLD_USE = {"2025-03-01T00:00:00Z": (9000, 7), "2025-07-01T00:00:00Z": (1800, 2)}


def released(method, target):
    """Answers as version 0.2.0 does: it refuses a date, and ignores `until` and `kind`."""
    path, query = urllib.parse.urlsplit(target)[2:4]
    query = dict(urllib.parse.parse_qsl(query))
    since = query.get("since", "30d")
    if not since.endswith(("Z", "h", "d")):
        return 400, json.dumps({"error": {"code": "bad_request", "message": "since takes"}})
    seconds, starts = OLD_USE.get(since, (0, 0))
    entries = [each for each in OLD_LOG if each["id"] < int(query.get("before", 9999))]
    return 200, json.dumps({
        "usage": {"usage": [{"projector": "old", "on_seconds": seconds, "starts": starts}]},
        "activity": {"activity": entries[:int(query.get("limit", 100))]},
        "projectors": {"projectors": [
            {"id": "old", "name": "=Annex", "lamps": [{"hours": 5}, {"hours": 900}]}]},
    }[path.rsplit("/", 1)[1]])


def test_a_term_is_one_csv_with_every_tag_and_a_released_daemon(box, campus, mock):
    one, two = box("a", tags={"asset": "A-1"}), box("b", tags={"floor": "2", "daemon": "x"})
    old, down = mock(released), f"http://127.0.0.1:{free_port()}"
    eventually(lambda: one.daemon.state("a")["lamps"] and two.daemon.state("b")["lamps"])
    ctl = campus(one.url, old.url, down, two.url)
    result = ctl("usage", "--since", "1 March 2025", "--until", "30.06.2025", "--csv")
    assert result.returncode == 3
    assert columns(result.stdout, "daemon", "name", "hours", "starts", "lamp_hours", "asset",
                   "floor", "tags.daemon") == [
        (one.url, "a", "0.00", "0", "410", "A-1", "", ""),
        (old.url, "'=Annex", "2.00", "5", "900", "", "", ""),
        (two.url, "b", "0.00", "0", "410", "", "2", "x"),
        (down, "", "", "", "", "", "", "")]
    assert sheet(result.stdout)[-1]["error"].startswith("cannot connect")
    result = ctl("usage", "--since", "01/03/2025")
    assert (result.returncode, result.stdout) == (2, "")
    assert "2025-03-01 or 2025-01-03" in result.stderr
    assert "2025-03-01 or 2025-01-03" in one.fails(2, "usage", "--since", "01/03/2025")
    result = campus(one.url, two.url)("usage", "b")
    assert result.returncode == 0
    assert [line.split() for line in result.stdout.splitlines()[1:]] == [[two.url, "b", "0.0", "0"]]


def test_logs_are_merged_by_time_and_a_released_daemon_is_filtered(box, campus, mock):
    new, old = box("a"), mock(released)
    new.daemon.set("a", power="on")
    ctl = campus(old.url, new.url)
    whole = columns(ctl("log", "--csv").stdout, "daemon", "at")
    assert whole[0][0] == new.url and [each[0] for each in whole].count(old.url) == len(OLD_LOG)
    assert [each[1] for each in whole] == sorted((each[1] for each in whole), reverse=True)
    assert len(json.loads(ctl("log", "--json", "--limit", "1,100").stdout)["activity"]) == 1100
    assert ctl("log").stdout.splitlines()[-1].startswith(new.url)
    result = ctl("log", "--since", "2025-03-01", "--until", "6/30/2025", "--kind=power", "--csv")
    assert result.returncode == 0
    assert columns(result.stdout, "daemon", "at") == [(old.url, "2025-04-10 12:00:00")]


@needs_feature("sqlite")
def test_a_period_that_the_default_limit_cuts_short_says_so(daemon, campus, tmp_path):
    began = int(time.time()) - 7200
    seed(tmp_path / "state", [((began + n) * 10**6, "p", "lamp") for n in range(101)])
    one = Ctl(daemon({**one_projector("eiki-lc-wgc500"), "state_dir": str(tmp_path / "state")}))
    for ctl in campus(one.url), lambda *words: run("projectorctl", "--url", one.url, *words):
        result = ctl("log", "--kind=lamp", "--since=1d")
        assert (result.returncode, len(result.stdout.splitlines())) == (0, 101)
        assert "only the newest 100 entries" in result.stderr
        for words in ["--since=1d", "--csv"], ["--since=1d", "--limit=100"], ["--since=1h"], []:
            assert ctl("log", "--kind=lamp", *words).stderr == ""


def test_a_daemon_that_cannot_read_its_disk_keeps_its_rows_but_fails(campus, mock):
    partial = mock(lambda *_: (200, json.dumps(
        {"usage": [{"projector": "p", "starts": 1}], "until": "", "partial": True})))
    result = campus(partial.url)("usage", "--csv")
    assert result.returncode == 1 and "cannot read its disk" in result.stderr
    assert columns(result.stdout, "projector", "starts") == [("p", "1"), ("", "")]
