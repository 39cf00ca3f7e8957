"""Activity and usage through the real daemon, on good disks and bad ones."""

import contextlib
import json
import re
import shutil
import sqlite3
import time
from datetime import date

import pytest
import yaml

from harness import (BUILD, ENVIRONMENT, FAST, ROOT, eventually, has_feature, needs_feature,
                     one_projector, run)

on_disk = needs_feature("sqlite")
CONFIG = one_projector("eiki-lc-wgc500", timing=FAST, poll={"status": "100ms", "input": "100ms"})
ON_AND_OFF = ["warming", "on", "cooling", "off"]
FIXTURE = (ROOT / "tests/e2e/data/store-1.sql").read_text()


class Disk:
    """A state folder, and daemons on it under tests/shim/bad_disk.c."""

    def __init__(self, daemon, folder):
        self.daemon, self.faults, self.folder = daemon, folder, folder / "state"
        self.file = self.folder / "projectord.db"

    def start(self, env=None, **config):
        started = self.daemon({**CONFIG, "state_dir": str(self.folder), **config}, env={
            "LD_PRELOAD": str(BUILD / "tests/shim/libbad_disk.so"), "BAD_DISK": str(self.faults),
            "ASAN_OPTIONS": "verify_asan_link_order=0", **(env or {})})
        started.await_state(power="off")
        return started

    def spoil(self, fault):
        (self.faults / fault).touch()

    def mend(self, fault):
        (self.faults / fault).unlink()

    def syncs(self):
        return (self.faults / "syncs").stat().st_size

    def run_sql(self, script):
        self.folder.mkdir(exist_ok=True)
        with contextlib.closing(sqlite3.connect(self.file)) as database:
            database.executescript(script)

    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def with_history(self):
        started = self.start()
        cycle(started)
        stop(started)


@pytest.fixture
def disk(daemon, tmp_path):
    return Disk(daemon, tmp_path)


def stop(started):
    started.process.terminate()
    assert started.process.wait(15) == 0


def cycle(started, projector="p"):
    for power in "on", "off":
        started.set(projector, power=power)
        started.await_state(projector, power=power)


def entries(started, kind, query=""):
    """Oldest first."""
    return [entry for entry in reversed(started.get(f"activity?{query}").json["activity"])
            if entry["kind"] == kind]


def powers(started):
    return [entry["values"]["power"] for entry in entries(started, "power")]


def lines(started, text):
    return [line for line in started.log.splitlines() if text in line]


def test_changes_are_recorded_without_a_folder(daemon):
    started = daemon(one_projector("eiki-lc-wgc500", timing={**FAST, "timeout": "200ms"},
                                   poll={"status": "100ms"}))
    started.await_state(power="off")
    assert started.get("activity").json == {"activity": []}
    started.set(power="on", input="input2")
    assert powers(started) == ["warming", "on"]
    assert entries(started, "input")[-1]["values"] == {"input": "input2"}
    started.order("overheat")
    assert eventually(lambda: entries(started, "fault"))[0]["values"] == {"faults": ["temperature"]}
    started.order("unplug")
    started.await_state(online=False)
    started.order("plug")
    started.await_state(online=True)
    assert [(entry["values"], entry["sender"]) for entry in entries(started, "contact")] == [
        ({"online": False, "offline_reason": "port_down"}, None), ({"online": True}, None)]
    assert started.get("usage").json["usage"][0]["starts"] == 1


def test_filters_pages_and_a_projector_that_is_removed(daemon):
    def site(*ids):
        return {"ports": {each: {"device": "simulated"} for each in ids},
                "projectors": {each: {**CONFIG["projectors"]["p"], "port": each} for each in ids},
                "groups": {"pair": ["a", "b"]}}

    started = daemon(site("a", "b", "c"))
    for each in "ac":
        started.await_state(each, power="off")
        started.set(each, power="on")
    assert {each["projector"] for each in entries(started, "power", "projector=PAIR")} == {"a"}
    everything = started.get("activity?since=2001-01-01t01:00:00.5+01:00").json["activity"]
    page = started.get(f"activity?limit=2&before={everything[0]['id']}").json["activity"]
    assert page == everything[1:3] and len(page) == 2
    assert entries(started, "power", "since=2999-01-01T00:00:00Z") == []
    usage = started.get("usage?projector=pair&since=2d").json
    assert [(row["projector"], row["starts"]) for row in usage["usage"]] == [("a", 1), ("b", 0)]
    assert usage["days"][-1]["date"] <= date.today().isoformat() and len(usage["days"]) in (2, 3, 4)
    assert started.reload(site("a", "b"))
    before = started.get("usage").json["usage"]
    eventually(lambda: started.get("usage").json["usage"][0]["on_seconds"] >=
               before[0]["on_seconds"] + 2)
    assert started.get("usage").json["usage"][2] == before[2] and before[2]["projector"] == "c"


def test_wrong_parameters_are_named(daemon):
    started = daemon(CONFIG)
    for query in ["since=24", "since", "since=-1h", "since=2026-02-30T00:00:00Z", "limit=0",
                  "since=01/05/2026", "since=2026-01-05T25:00:00Z", "since=2026-02-30",
                  "until", "until=soon", "until=2026-01-04&since=2026-01-05", "kind", "kind=power,",
                  "since=2026-01-05T09:30:00%2B25:00", "limit=1001", "before=x", "before=0"]:
        response = started.get(f"activity?{query}")
        assert response.error == (400, "bad_request"), query
        assert response.json["error"]["message"].startswith(query.split("=")[0] + " takes")
    assert started.get("usage?projector=q").error == (404, "not_found")
    for since in "0000-01-01T00:00:00Z", "9999-12-31T23:59:60Z", "9999999d", "0":
        assert started.get(f"usage?since={since}").json["usage"][0]["on_seconds"] == 0


def test_check_shows_the_folder_from_systemd_and_makes_none(tmp_path):
    (tmp_path / "site.yaml").write_text("keep_activity: 2160 hours")
    result = run("projectord", "--check", "--config", tmp_path / "site.yaml",
                 env={**ENVIRONMENT, "STATE_DIRECTORY": f"{tmp_path}/one:{tmp_path}/two"})
    config = yaml.safe_load(result.stdout)
    assert config["keep_activity"] == "90d" and not (tmp_path / "one").exists()
    assert config.get("state_dir") == (f"{tmp_path}/one" if has_feature("sqlite") else None)


@on_disk
def test_a_restart_and_a_kill_keep_activity_and_usage(disk):
    disk.with_history()
    assert set(disk.files()) == {"projectord.db"} and disk.file.stat().st_mode & 0o077 == 0
    started = disk.start()
    cycle(started)
    time.sleep(1)
    before = started.get("activity").json, started.get("usage").json["usage"]
    syncs = disk.syncs()
    time.sleep(0.5)
    assert disk.syncs() == syncs, "polls that change nothing write nothing"
    started.kill()
    started = disk.start()
    assert (started.get("activity").json, started.get("usage").json["usage"]) == before
    assert powers(started) == ON_AND_OFF * 2 and before[1][0]["starts"] == 2


@on_disk
def test_version_1_is_read_and_projectorctl_shows_it(disk):
    shift = (int(time.time()) - 1767607200) // 3600 - 1  # so that it never grows too old
    disk.run_sql(FIXTURE + f"""
        UPDATE activity SET at = at + {shift} * 3600000000; UPDATE hours SET hour = hour + {shift};
        UPDATE usage SET ended = ended + {shift} * 3600000000;
        UPDATE run SET wall = wall + {shift} * 3600000000""")
    started = disk.start()

    def at(seconds, shape="%Y-%m-%dT%H:%M:%SZ"):
        return time.strftime(shape, time.gmtime(1767603600 + shift * 3600 + seconds))

    def ctl(*arguments):
        result = run("projectorctl", "--url", f"127.0.0.1:{started.port}", *arguments,
                     env={**ENVIRONMENT, "TZ": "EAST-2"})
        return [re.split("  +", line) for line in (result.stdout + result.stderr).splitlines()]

    assert started.get("activity?limit=1").json["activity"] == [{
        "id": 812, "at": at(60), "projector": "p", "kind": "write", "operation": "41",
        "sender": "http 192.0.2.7 lectern", "values": {"input": "input2"}, "state": "failed",
        "error": {"code": "no_reply", "message": "p is silent"}, "count": 3, "last_at": at(180)}]
    assert ctl("log", "p", "--since", at(0)) == [
        ["TIME", "ID", "KIND", "VALUES", "SENDER", "RESULT"],
        [at(7200, "%F %T"), "p", "power", "power=on", "-", "-"],
        [at(7260, "%F %T"), "p", "write", "input=input2", "http 192.0.2.7 lectern",
         f"failed: p is silent; 3 times until {at(7380, '%F %T')}"]]
    assert ctl("usage")[1:] == [["p", "3.0", "2"], ["removed", "0.5", "0"]]
    assert len(json.loads(ctl("log", "--limit", "1", "--json")[0][0])["activity"]) == 1
    assert "since takes" in ctl("usage", "--since", "soon")[0][0]


@on_disk
@pytest.mark.parametrize("from_start", [True, False], ids=["at the start", "later"])
@pytest.mark.parametrize("fault, words", [("full", "disk is full"), ("read-only", "Read-only")])
def test_a_disk_that_takes_nothing_is_logged_once_and_made_up_for(disk, fault, words, from_start):
    disk.with_history()
    if from_start:
        disk.spoil(fault)
    started = disk.start()
    disk.spoil(fault)
    cycle(started)
    unreadable = fault == "read-only"
    eventually(lambda: lines(started, words))
    assert started.get("activity").json.get("partial", False) == unreadable
    assert powers(started) == ON_AND_OFF * (1 if unreadable else 2)
    disk.mend(fault)
    eventually(lambda: lines(started, "works again"))
    assert len(lines(started, str(disk.folder))) == 2
    started.kill()
    started = disk.start()
    assert powers(started) == ON_AND_OFF * 2
    assert started.get("usage").json["usage"][0]["starts"] == 2


@on_disk
def test_a_sync_of_five_seconds_holds_up_nothing_else(disk):
    started = disk.start()
    disk.spoil("slow")
    started.set(power="on")
    eventually(lambda: lines(started, "is slow"))
    syncs = disk.syncs()
    assert started.post("projectors/p/controls/zoom_in?wait=9s", {"hold_ms": 500}).status == 200
    started.set(power="off")
    assert disk.syncs() == syncs, "all of that took less than one sync"
    started.await_state(power="off")
    assert powers(started) == ON_AND_OFF
    disk.mend("slow")
    cycle(started)
    eventually(lambda: lines(started, "works again"))
    assert len(lines(started, str(disk.folder))) == 2


@on_disk
def test_a_disk_that_hangs_keeps_the_daemon_neither_from_starting_nor_from_stopping(disk):
    disk.with_history()
    disk.spoil("stuck")
    started = disk.start()
    cycle(started)
    assert powers(started) == ON_AND_OFF and started.get("usage").json["partial"]
    stop(started)
    assert len(lines(started, "is slow")) == len(lines(started, "without waiting longer")) == 1


@on_disk
def test_a_corrupt_file_is_set_aside(disk):
    disk.folder.mkdir()
    for number in 1, 2:
        disk.file.write_bytes(b"%d is no database" % number * 100)
        started = disk.start()
        cycle(started)
        stop(started)
        assert len(lines(started, str(disk.folder))) == len(lines(started, "is set aside")) == 1
    assert disk.files()["corrupt-1.db"] == b"1 is no database" * 100
    assert disk.files()["corrupt-2.db"] == b"2 is no database" * 100
    assert powers(disk.start()) == ON_AND_OFF


@on_disk
def test_damage_that_is_found_while_running_is_set_aside_too(disk):
    disk.with_history()
    with contextlib.closing(sqlite3.connect(disk.file)) as database:
        [[page]] = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'activity'")
    with disk.file.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"damage" * 100)
    started = disk.start()
    assert not lines(started, str(disk.folder))
    assert started.get("activity").json == {"activity": [], "partial": True}
    cycle(started)
    eventually(lambda: lines(started, "works again"))
    stop(started)
    assert len(lines(started, str(disk.folder))) == 2 and lines(started, "as corrupt-1.db")
    assert b"damage" * 100 in disk.files()["corrupt-1.db"]
    assert powers(disk.start()) == ON_AND_OFF


@on_disk
def test_a_newer_schema_is_left_untouched_with_its_log(disk):
    disk.folder.mkdir()
    with contextlib.closing(sqlite3.connect(disk.faults / "new.db")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE future (x);"
                               "PRAGMA user_version = 2")
        for suffix in "", "-wal":
            shutil.copy(disk.faults / f"new.db{suffix}", f"{disk.file}{suffix}")
    before, started = disk.files(), disk.start()
    cycle(started)
    assert powers(started) == ON_AND_OFF
    stop(started)
    assert len(lines(started, str(disk.folder))) == len(lines(started, "newer projectord")) == 1
    assert disk.files() == before


@on_disk
def test_a_second_daemon_leaves_the_folder_to_the_first_for_good(disk):
    first, second = disk.start(), disk.start()
    cycle(first)
    stop(first)
    cycle(second)
    assert powers(second) == ON_AND_OFF and len(lines(second, "another projectord")) == 1
    again = disk.start()
    stop(second)
    assert powers(again) == ON_AND_OFF
    assert not lines(first, str(disk.folder)) and not lines(again, str(disk.folder))


@on_disk
def test_a_reload_keeps_the_folder_and_one_that_is_removed_is_made_anew(disk):
    started = disk.start()
    assert started.reload({**CONFIG, "state_dir": "elsewhere"})
    assert lines(started, "state_dir changes only at a restart")
    shutil.rmtree(disk.folder)
    cycle(started)
    stop(started)
    assert powers(disk.start()) == ON_AND_OFF and not (disk.faults / "elsewhere").exists()
