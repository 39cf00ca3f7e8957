"""Runs the commands of the guides backup.md and upgrade.md, with a folder in place of each box.

The test plays sudo, systemctl and apt; all other commands run as written. PROJECTORD_OLD_PROGRAMS
may name a folder with the programs of a release, which old.deb then installs.
"""

import contextlib
import os
import re
import shlex
import sqlite3
import subprocess

import yaml

import harness
from harness import ENVIRONMENT, PROGRAMS, ROOT, eventually, free_port, needs_feature
from test_docs import blocks
from test_history import site

pytestmark = needs_feature("sqlite")
PACKAGES = {"./new.deb": PROGRAMS,
            "./old.deb": ROOT / os.environ.get("PROJECTORD_OLD_PROGRAMS", PROGRAMS)}


class Box:
    def __init__(self, daemon, monkeypatch, root, package, **projectors):
        self.daemon, self.monkeypatch, self.root = daemon, monkeypatch, root
        self.programs, self.port = PACKAGES[package], free_port()
        self.etc, self.state = root / "etc/projectord", root / "var/lib/projectord"
        self.etc.mkdir(parents=True)
        self.state.mkdir(parents=True)
        self.configure(**projectors)
        self.start()

    def configure(self, **projectors):
        config = site("../../var/lib/projectord", **projectors)
        config["http"] = {"listen": f"127.0.0.1:{self.port}"}
        (self.etc / "projectord.yaml").write_text(yaml.safe_dump(config))

    def start(self):
        path = self.etc / "projectord.yaml"
        self.port = int(re.search(r"127.0.0.1:(\d+)", path.read_text())[1])
        self.monkeypatch.setattr(harness, "PROGRAMS", self.programs)
        self.service = self.daemon(None, arguments=["--config", path], port=self.port)
        assert "var/lib" not in self.service.log

    def follow(self, block, folder):
        for line in block.splitlines():
            words = shlex.split(line.removeprefix("sudo "))
            if words == ["systemctl", "stop", "projectord"]:
                self.service.__exit__()
            elif words == ["systemctl", "start", "projectord"]:
                self.start()
            elif words[:2] == ["apt", "install"]:
                self.programs = PACKAGES[words[-1]]
            else:
                self.run(words, folder)

    def run(self, words, folder):
        assert words[0] in ("mkdir", "tar", "rm", "install", "mv", "projectorctl"), words
        owners = {"-o": str(os.getuid()), "-g": str(os.getgid())}
        words = [f"{self.root}{word}" if word.startswith("/") else owners.get(before, word)
                 for before, word in zip(["", *words], words)]
        if words[0] == "projectorctl":
            words[:1] = self.programs / "projectorctl", "--url", f"127.0.0.1:{self.port}"
        result = subprocess.run(words, cwd=folder, env=ENVIRONMENT, capture_output=True, timeout=60)
        assert result.returncode == 0, (words, result.stderr)

    def use(self, projector, input):
        self.service.set(projector, power="on", input=input)
        self.service.set(projector, power="off")
        self.service.await_state(projector, power="off")

    def history(self):
        """The inputs that were written, oldest first, and how often the lamp was struck."""
        entries = reversed(self.service.get("activity?limit=1000").json["activity"])
        return ([(entry["projector"], entry["values"]["input"]) for entry in entries
                 if entry["kind"] == "write" and "input" in entry["values"]],
                sum(row["starts"] for row in self.service.get("usage").json["usage"]))


def test_a_backup_restores_on_a_box_that_has_crashed_with_its_own_history(daemon, monkeypatch,
                                                                          tmp_path):
    back_up, restore = blocks("docs/guides/backup.md", "sh")
    old = Box(daemon, monkeypatch, tmp_path / "old", "./new.deb", hall={})
    new = Box(daemon, monkeypatch, tmp_path / "new", "./new.deb", other={})
    old.use("hall", "input2")
    new.use("other", "input1")
    for _ in "first", "again":
        old.follow(back_up, tmp_path)
    old.service.kill()
    new.service.kill()
    assert (new.state / "projectord.db-wal").stat().st_size > 0
    new.follow(restore, tmp_path)
    assert new.history() == ([("hall", "input2")], 1)


def test_an_upgrade_and_going_back_keep_the_history(daemon, monkeypatch, tmp_path):
    upgrade, go_back, old_history = blocks("docs/guides/upgrade.md", "sh")
    box = Box(daemon, monkeypatch, tmp_path / "box", "./old.deb", hall={})
    box.use("hall", "input2")
    box.follow(upgrade, tmp_path)
    assert box.history() == ([("hall", "input2")], 1)
    box.configure(aula={"formerly": "hall", "tags": {"floor": 1}, "poll": {"lamps": "100ms"}})
    assert box.service.reload()
    box.use("aula", "input1")
    box.service.order("set lamp_hours [0]", "aula")
    eventually(lambda: box.service.get("activity?kind=lamp").json["activity"])
    assert box.history() == ([("aula", "input2"), ("aula", "input1")], 2)
    box.follow(go_back, tmp_path)
    assert box.history() == ([("hall", "input2"), ("aula", "input1")], 2)
    assert "lamp" in [entry["kind"] for entry in box.service.get("activity").json["activity"]]
    box.use("hall", "input3")
    assert box.history()[1] == 3
    box.follow(old_history, tmp_path)
    assert box.history() == ([("hall", "input2")], 1)


def test_the_database_keeps_the_version_and_the_tables_that_0_2_0_needs(daemon, tmp_path):
    def shape(path):
        with contextlib.closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
            tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            return {"version": database.execute("PRAGMA user_version").fetchall(),
                    **{name: database.execute(f"PRAGMA table_info({name})").fetchall()
                       for [name] in tables.fetchall()}}

    daemon(site(tmp_path, p={})).__exit__()
    released = shape(ROOT / "tests/e2e/data/released/0.2.0/projectord.db")
    assert "activity" in released and released.items() <= shape(tmp_path / "projectord.db").items()
